//! Problem files with exact sparse derivatives.
