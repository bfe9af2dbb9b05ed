//! One coordinate of z in lanes: its logarithmic chart, and where it is, for ξ(z) = z.

use integrators::Tolerance;
use integrators::lanes::Lanes;

use crate::problem::Bounds;
use crate::slack::chart::{Chart, DEPTH_ALLOWANCE, MARGIN};
use crate::slack::series::SeriesStart;

pub(super) struct LaneChart {
    pub bounds: Bounds,
    /// −1 for the maximising player.
    pub sign: f64,
    /// W over the stretch, which is constant for this barrier.
    pub mobility: f64,
    /// As in [`Place`](crate::slack::place::Place).
    pub below: Lanes,
    pub above: Lanes,
    pub stretch: Lanes,
    margins: (f64, f64),
    /// The distances below and above at y = 0.
    unit_below: Lanes,
    unit_above: Lanes,
    /// The size of a variable at the start, up to 1.
    typical: Lanes,
    /// Its share of the absolute tolerance.
    share: Lanes,
}

impl LaneChart {
    pub fn new(chart: &Chart) -> Self {
        let width = chart.bounds.upper - chart.bounds.lower;
        Self {
            bounds: chart.bounds,
            sign: chart.sign,
            mobility: if width.is_finite() { width } else { 1.0 },
            below: f64::INFINITY.into(),
            above: f64::INFINITY.into(),
            stretch: 1.0.into(),
            margins: chart.margins,
            unit_below: 1.0.into(),
            unit_above: 1.0.into(),
            typical: Lanes::ZERO,
            share: 1.0.into(),
        }
    }

    /// Gives a lane the chart of a run. `start` is the first value of a variable, and 0 for a
    /// slack.
    pub fn load(&mut self, lane: usize, chart: &Chart, start: f64, share: f64) {
        (self.unit_below.0[lane], self.unit_above.0[lane]) = chart.units;
        self.typical.0[lane] = start.abs().min(1.0);
        self.share.0[lane] = share;
    }

    #[inline(always)]
    pub fn has_walls(&self) -> bool {
        let Bounds { lower, upper } = self.bounds;
        lower < upper && (lower.is_finite() || upper.is_finite())
    }

    /// The distance to the nearest wall.
    #[inline(always)]
    pub fn nearest(&self) -> Lanes {
        self.below.at_most(self.above)
    }

    /// Moves to `y`, and returns z.
    #[inline(always)]
    pub fn move_to(&mut self, y: Lanes) -> Lanes {
        let Bounds { lower, upper } = self.bounds;
        match (lower.is_finite(), upper.is_finite()) {
            _ if lower == upper => lower.into(),
            (false, false) => y,
            (true, false) => {
                self.below = self.unit_below * y.exp();
                self.stretch = self.below;
                self.z_from_below()
            }
            (false, true) => {
                self.above = self.unit_above * (-y).exp();
                self.stretch = self.above;
                self.z_from_above()
            }
            (true, true) => {
                // below : above = p : q, with the exponential on the side where it cannot overflow.
                let (shrink, is_low) = ((-y.abs()).exp(), y.below(0.0));
                let p = self.unit_below * is_low.choose(shrink, 1.0);
                let q = self.unit_above * is_low.choose(1.0, shrink);
                let scale = Lanes::from(upper - lower) / (p + q);
                self.below = p * scale;
                self.above = q * scale;
                self.stretch = self.below * self.above * (upper - lower).recip();
                p.below(q).choose(self.z_from_below(), self.z_from_above())
            }
        }
    }

    #[inline(always)]
    fn z_from_below(&self) -> Lanes {
        self.below.at_least(self.margins.0) + self.bounds.lower
    }

    #[inline(always)]
    fn z_from_above(&self) -> Lanes {
        -self.above.at_least(self.margins.1) + self.bounds.upper
    }

    /// This coordinate at the start of a series.
    #[inline(always)]
    pub fn series_start(&self) -> SeriesStart<Lanes> {
        let Bounds { lower, upper } = self.bounds;
        SeriesStart {
            mobility: self.mobility,
            stretch: self.stretch,
            bend: match self.bounds.is_range() {
                true => (self.above - self.below) * self.mobility.recip(),
                false => (f64::from(lower.is_finite()) - f64::from(upper.is_finite())).into(),
            },
        }
    }

    /// [`Chart::rounding_scale`]
    #[inline(always)]
    pub fn rounding_scale(&self, z: Lanes) -> Lanes {
        let scale = if self.has_walls() {
            z.abs() + self.stretch
        } else {
            z.abs()
        };
        scale.at_least(self.typical)
    }

    /// [`Chart::error_scale`] for a y of this `size`. `x` is the value of a variable, and `None`
    /// for a slack.
    #[inline(always)]
    pub fn error_scale(&self, size: Lanes, x: Option<Lanes>, tolerance: Tolerance) -> Lanes {
        let absolute = self.share * tolerance.absolute + f64::MIN_POSITIVE;
        if !self.has_walls() {
            return size * tolerance.relative + absolute;
        }
        let mut scale = (size * DEPTH_ALLOWANCE + 1.0) * tolerance.relative;
        if let Some(x) = x {
            scale = scale.at_most((x.abs() * tolerance.relative + absolute) / self.stretch);
        }
        scale + size * MARGIN
    }
}
