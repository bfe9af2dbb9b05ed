//! The slack form: its charts, the pull-back onto it, and implicit steps along it.

pub mod accuracy;
mod approach;
pub mod block;
pub mod catch_up;
pub mod chart;
pub mod form;
pub mod implicit;
pub mod mismatch;
pub mod nearest;
pub mod place;
pub mod pull_back;
mod ridge;
pub mod series;
