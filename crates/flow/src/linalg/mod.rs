//! The system (1.3), and symmetric saddle systems.

pub mod eigen;
pub mod extremes;
pub mod gram;
pub mod kkt;
mod listed;
pub mod permutation;
pub mod random;
pub mod size;
pub mod symmetric;
