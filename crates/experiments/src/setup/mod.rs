//! What is settled before a run: the options, the start, and the problem that the flow runs on.

pub(crate) mod arrays;
pub(crate) mod basis;
pub(crate) mod choices;
pub(crate) mod course;
pub(crate) mod lineup;
pub(crate) mod options;
pub(crate) mod region;
pub(crate) mod start;
