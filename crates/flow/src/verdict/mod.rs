//! Decides what a point is, for every command, by a rule that does not depend on units.
//!
//! `rule.rs` states the rule, and docs/verdicts.md explains it to users. It rests on the sizes in
//! `coordinates.rs`, Newton's step in `newton.rs`, and the test for a zero in `zeros.rs`.
//!
//! This serves the other crates, and is not part of the stable interface.

mod coordinates;
mod examiner;
mod nature;
mod newton;
mod rest;
mod rule;
mod sensitivity;
mod singular;
mod zeros;

pub use crate::linalg::random::pseudo_random;
pub use examiner::{Examiner, MOVING, NOT_KKT};
pub use nature::{KKT_POINT, Nature, is_game};
pub use rest::Rest;
pub use rule::{Assessment, Closeness};
pub use sensitivity::{Irregular, KktDerivative};
