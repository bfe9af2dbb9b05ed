//! A coordinate's value, its distances from its walls, and what the barrier makes of them.

use crate::problem::Bounds;
use crate::problem::barrier::Barrier;

/// Where a coordinate of z = (x, s) is, as its [chart](super::chart) finds it from the entry y of
/// the state.
#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct Place {
    /// The value at which the problem is evaluated. It keeps a small margin from the walls.
    pub z: f64,
    /// The distance to the lower wall, to full relative accuracy.
    pub below: f64,
    /// The distance to the upper wall, likewise.
    pub above: f64,
    /// dz/dy
    pub stretch: f64,
    /// The weight over the stretch, so that y' = −mobility·H.
    pub mobility: f64,
}

impl Place {
    /// The place of a coordinate that is carried as it is, with y = z.
    #[inline(always)]
    pub fn plain(z: f64, bounds: Bounds, barrier: &Barrier, pace: f64) -> Self {
        let (below, above) = (z - bounds.lower, bounds.upper - z);
        Self {
            z,
            below,
            above,
            stretch: 1.0,
            mobility: side(barrier, below) * pace * side(barrier, above),
        }
    }

    /// The place of a coordinate that is carried as the logarithm of its `distance` from its only
    /// wall.
    #[inline(always)]
    pub fn one_sided(
        z: f64,
        (below, above): (f64, f64),
        distance: f64,
        barrier: &Barrier,
        pace: f64,
    ) -> Self {
        Self {
            z,
            below,
            above,
            stretch: distance,
            mobility: barrier.ratio(distance) * pace,
        }
    }

    /// Copies `other`, and returns its weight. Each arm of a `match` calls this, because a place
    /// that is written once after the `match` goes through the stack, which stalls the loads that
    /// follow.
    #[inline(always)]
    pub fn set(&mut self, other: Self) -> f64 {
        *self = other;
        other.mobility * other.stretch
    }

    #[inline]
    pub fn nearest(&self) -> f64 {
        if self.below < self.above {
            self.below
        } else {
            self.above
        }
    }

    /// The distance to the wall that the flow moves towards where H has the sign of `push`.
    #[inline]
    pub fn ahead(&self, push: f64) -> f64 {
        if push > 0.0 { self.below } else { self.above }
    }
}

/// One wall's factor in the weight. Beyond the wall ξ is continued as an odd function.
#[inline(always)]
pub(crate) fn side(barrier: &Barrier, distance: f64) -> f64 {
    if distance == f64::INFINITY {
        1.0
    } else if let Barrier::Linear = barrier {
        distance
    } else {
        barrier.value(distance.abs()).copysign(distance)
    }
}
