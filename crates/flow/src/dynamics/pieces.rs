//! The smooth pieces of a flow whose formula depends on which walls count.

use crate::problem::Bounds;
use crate::slack::nearest::Side;

/// A piece names the wall that counts for each coordinate, if any.
pub(crate) struct Pieces {
    /// That of the point last evaluated without extension.
    pub own: Vec<Side>,
    /// That which an implicit step keeps to.
    pub held: Vec<Side>,
    /// The speeds at that point for which the held piece is the right one.
    pub speeds: Vec<Bounds>,
    /// Whether the held piece stands for the flow everywhere.
    pub is_extended: bool,
    /// Whether it did so at the last stage, so that the step being tried has no kink.
    pub spans_step: bool,
}

impl Pieces {
    pub fn new(size: usize) -> Self {
        Self {
            own: vec![Side::Free; size],
            held: vec![Side::Free; size],
            speeds: vec![Bounds::FREE; size],
            is_extended: false,
            spans_step: false,
        }
    }
}
