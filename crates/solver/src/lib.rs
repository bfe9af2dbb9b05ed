//! Finds a feasible start, and follows the flow to a verified minimum.
