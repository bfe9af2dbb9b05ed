//! The readers and the derivatives, through the public interface.

mod arrays;
mod data;
mod derivatives;
mod files;
mod functions;
mod memory;
mod mps;
mod mutation;
mod nl;
mod problem_file;
mod scale;
mod support;
