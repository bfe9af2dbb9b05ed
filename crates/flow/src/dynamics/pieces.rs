//! The smooth pieces of a flow whose formula depends on which walls count.

use crate::problem::Bounds;
use crate::slack::nearest::Side;

/// A smooth piece of the field is identified by the wall, if any, that counts for each coordinate.
pub(crate) struct Pieces {
    /// The piece on which the point last evaluated without extension really lies.
    pub own: Vec<Side>,
    /// The piece that the present implicit step uses for all of its stages.
    pub held: Vec<Side>,
    /// The range of each coordinate's speed, at that point, for which the held piece is the right
    /// one.
    pub speeds: Vec<Bounds>,
    /// Whether the formula of the held piece is being used everywhere.
    pub is_extended: bool,
    /// Whether the last stage used the held piece, so that the step being tried sees no kink.
    pub spans_step: bool,
    /// For each row, whether the present evaluation ignores it. It is empty if none is ignored.
    pub ignored: Vec<bool>,
}

impl Pieces {
    pub fn new(size: usize) -> Self {
        Self {
            own: vec![Side::Free; size],
            held: vec![Side::Free; size],
            speeds: vec![Bounds::FREE; size],
            is_extended: false,
            spans_step: false,
            ignored: Vec::new(),
        }
    }
}
