//! `solve` and `find_interior` against answers that are known beforehand.

mod bad_problems;
mod cases;
mod closed_forms;
mod endings;
mod planted;
mod promises;
mod rust_problems;
mod scale;
mod support;
