//! Decides what a point is, for every command, in a way that does not depend on units.
//!
//! The residual of (1.6) takes every quantity to be near 1. So a point must also be one from which
//! Newton's step is short beside each variable's own size, and gains little beside what F has done.
//!
//! This serves the other crates, and is not part of the stable interface.

mod cancel;
mod closeness;
mod examiner;
mod nature;
mod newton;
mod rest;
mod scales;

pub use cancel::Combination;
pub use closeness::{Closeness, Finding};
pub use examiner::{Examiner, MOVING, NOT_KKT};
pub use nature::{KKT_POINT, Nature, is_game};
pub use rest::Rest;
