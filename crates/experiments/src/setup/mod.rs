//! What is settled before a run: the options, the start, and the problem that the flow runs on.

pub(crate) mod arrays;
pub(crate) mod choices;
pub(crate) mod course;
pub(crate) mod flow_choice;
pub(crate) mod formulation;
pub(crate) mod lineup;
pub(crate) mod option_keys;
pub(crate) mod option_types;
pub(crate) mod options;
pub(crate) mod region;
pub(crate) mod settings;
pub(crate) mod start;
mod validation;
pub(crate) mod vectors;
