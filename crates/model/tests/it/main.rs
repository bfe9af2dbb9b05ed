//! The readers and the derivatives, through the public interface.

mod derivatives;
mod support;
