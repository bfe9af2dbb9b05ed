//! The system (1.3), and symmetric saddle systems.

pub mod extremes;
pub mod gram;
mod listed;
pub mod size;
pub mod symmetric;
