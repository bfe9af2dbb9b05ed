//! The system (1.3), and symmetric saddle systems.

pub mod gram;
pub mod size;
pub mod symmetric;
