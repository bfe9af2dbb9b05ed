//! How one coordinate of z = (x, s) is carried in an integrator's state.
//!
//! The distance to a wall can fall below the smallest float, and later grow again. So a bounded
//! coordinate is carried as the logarithm y of that distance, which is also nearly linear in time.
//! A *chart* is this map between z and y.

use integrators::Tolerance;

use crate::linalg::extremes::smaller;
use crate::problem::Bounds;
use crate::problem::barrier::Barrier;
use crate::slack::place::{Place, side};

/// The value that is evaluated stays this far from a wall, relative to the wall's size.
pub(crate) const MARGIN: f64 = 32.0 * f64::EPSILON;
/// A smaller distance is evaluated as this distance, and has the weight 0.
const LEAST_DISTANCE: f64 = 1e-300;
/// A wall that can be reached may be overshot by this much, relative to its size.
const SNAP: f64 = 1e-12;
/// The error allowed in a logarithm y is the relative tolerance times 1 + this·|y|.
pub(crate) const DEPTH_ALLOWANCE: f64 = 1e-3;

/// A wall beyond this is ignored. A trajectory that got so far has diverged, and the product of two
/// such distances could overflow.
const OUT_OF_REACH: f64 = 1e100;

/// What happens at the walls of a coordinate.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Contact {
    /// The walls are approached but never reached, unless the barrier reaches them in finite time.
    Asymptotic,
    /// The walls can be reached and left.
    Reachable,
    /// Any point beyond a wall is refused.
    Strict,
    /// The walls are ignored.
    Open,
}

#[derive(Clone, Copy, Debug, PartialEq)]
enum Shape {
    /// y = z, moved onto the wall if it is no more than `snap` beyond.
    Plain { snap: f64 },
    /// y = z, even beyond a wall.
    Open,
    /// z never moves.
    Pinned { z: f64 },
    /// y = log(distance below / its unit)
    Lower,
    /// y = −log(distance above / its unit)
    Upper,
    /// y = log(distance below / its unit) − log(distance above / its unit)
    Both,
}

#[derive(Clone, Debug)]
pub(crate) struct Chart {
    pub bounds: Bounds,
    pub barrier: Barrier,
    /// −1 for the maximising player.
    pub sign: f64,
    /// A factor of the weight, which is 1 unless a wall is [far](Self::discount_far_walls).
    pub pace: f64,
    shape: Shape,
    /// The distances below and above at y = 0.
    pub units: (f64, f64),
    /// Whether y = 0 stands for z = 0, which keeps z accurate when its walls are far away.
    anchored: bool,
    /// The least distances from the lower and the upper wall at which z is evaluated.
    pub margins: (f64, f64),
}

impl Chart {
    pub fn new(bounds: Bounds, barrier: Barrier, sign: f64) -> Self {
        let bounds = bounds.open_beyond(OUT_OF_REACH.next_up());
        let quarter = (bounds.upper - bounds.lower) / 4.0;
        let margin = |wall: f64| (MARGIN * wall.abs() + LEAST_DISTANCE).min(quarter);
        Self {
            bounds,
            barrier,
            sign,
            pace: 1.0,
            shape: Shape::Open,
            units: (1.0, 1.0),
            anchored: false,
            margins: (margin(bounds.lower), margin(bounds.upper)),
        }
    }

    /// Divides the weight by ξ(|wall|) for each wall at [`Bounds::FAR`] or beyond, which often
    /// means "no limit". Such a wall is still enforced, but it no longer makes its coordinate 10²⁰
    /// times faster than the others.
    pub fn discount_far_walls(&mut self) {
        let Bounds { lower, upper } = self.bounds;
        let walls = [-lower, upper].into_iter();
        let far = walls.filter(|wall| (Bounds::FAR..f64::INFINITY).contains(wall));
        self.pace = far.fold(1.0, |pace, wall| pace / self.barrier.value(wall));
    }

    /// Fits the chart to a trajectory that starts at `z`, and returns the y of that point.
    pub fn start_at(&mut self, z: f64, walls: Contact) -> f64 {
        let Bounds { lower, upper } = self.bounds;
        let sides = (lower.is_finite(), upper.is_finite());
        let on_wall = z == lower || z == upper;
        self.shape = match (walls, sides) {
            _ if self.bounds.is_equality() => Shape::Pinned { z: lower },
            (Contact::Open, _) | (_, (false, false)) => Shape::Open,
            (Contact::Strict, _) => Shape::Plain { snap: 0.0 },
            (Contact::Reachable, _) => self.reachable(),
            _ if on_wall => Shape::Pinned { z },
            _ if self.barrier.exponent() < 1.0 => self.reachable(),
            (_, (true, false)) => Shape::Lower,
            (_, (false, true)) => Shape::Upper,
            (_, (true, true)) => Shape::Both,
        };
        self.anchored = lower < -1.0 && upper > 1.0;
        let origin = if self.anchored { 0.0 } else { z };
        self.units = ((origin - lower).max(1e-100), (upper - origin).max(1e-100));
        let is_origin =
            self.is_logarithmic() && self.units == (z - lower, upper - z) && !self.anchored;
        if is_origin { 0.0 } else { self.coordinate(z) }
    }

    fn reachable(&self) -> Shape {
        let Bounds { lower, upper } = self.bounds;
        let size = lower.abs().min(upper.abs()).max(1.0);
        Shape::Plain {
            snap: SNAP * size.min(upper - lower),
        }
    }

    #[inline]
    pub fn is_logarithmic(&self) -> bool {
        matches!(self.shape, Shape::Lower | Shape::Upper | Shape::Both)
    }

    /// Whether z = wall + unit·exp(y) and y' = −H, as a [`Block`](super::block::Block) needs.
    pub fn is_plain_exponential(&self) -> bool {
        self.shape == Shape::Lower
            && !self.anchored
            && self.sign > 0.0
            && matches!(self.barrier, Barrier::Linear)
    }

    pub fn is_pinned(&self) -> bool {
        matches!(self.shape, Shape::Pinned { .. })
    }

    /// The y of a value strictly inside.
    pub fn coordinate(&self, z: f64) -> f64 {
        let log = |distance: f64, unit: f64, from_zero: f64| {
            if self.anchored && from_zero > -0.5 * unit {
                (from_zero / unit).ln_1p()
            } else {
                (distance / unit).ln()
            }
        };
        let below = || log(z - self.bounds.lower, self.units.0, z);
        let above = || log(self.bounds.upper - z, self.units.1, -z);
        match self.shape {
            Shape::Lower => below(),
            Shape::Upper => -above(),
            Shape::Both => below() - above(),
            _ => z,
        }
    }

    /// Where `y` is, or `None` if that is outside.
    pub fn place(&self, y: f64) -> Option<Place> {
        let mut place = Place::default();
        self.move_under(&self.barrier, y, &mut place).map(|_| place)
    }

    /// Sets `place` to where `y` is and returns the weight there, or `None` if that is outside.
    /// The usual barrier gets code of its own.
    #[inline(always)]
    pub fn move_to(&self, y: f64, place: &mut Place) -> Option<f64> {
        if let Barrier::Linear = self.barrier {
            return self.move_under(&Barrier::Linear, y, place);
        }
        *place = self.place(y)?;
        Some(place.mobility * place.stretch)
    }

    #[inline(always)]
    fn move_under(&self, barrier: &Barrier, y: f64, place: &mut Place) -> Option<f64> {
        let Bounds { lower, upper } = self.bounds;
        let plain = |z: f64| Place::plain(z, self.bounds, barrier, self.pace);
        Some(match self.shape {
            Shape::Lower => {
                let (z, below) = self.above_wall(y, self.units.0, lower, self.margins.0);
                place.set(Place::one_sided(
                    z,
                    (below, f64::INFINITY),
                    below,
                    barrier,
                    self.pace,
                ))
            }
            Shape::Upper => {
                let (z, above) = self.above_wall(-y, self.units.1, -upper, self.margins.1);
                place.set(Place::one_sided(
                    -z,
                    (f64::INFINITY, above),
                    above,
                    barrier,
                    self.pace,
                ))
            }
            Shape::Both => self.move_between_walls(y, place),
            Shape::Pinned { z } => place.set(Place {
                z,
                below: z - lower,
                above: upper - z,
                stretch: 1.0,
                mobility: 0.0,
            }),
            Shape::Plain { .. } if lower <= y && y <= upper => place.set(plain(y)),
            Shape::Plain { snap } if self.bounds.excess(y) > snap => return None,
            Shape::Plain { .. } => place.set(plain(y.clamp(lower, upper))),
            Shape::Open => place.set(plain(y)),
        })
    }

    /// z and its distance from the wall, for a coordinate that has only a lower wall.
    #[inline(always)]
    fn above_wall(&self, y: f64, unit: f64, wall: f64, margin: f64) -> (f64, f64) {
        if self.anchored && y > -0.5 {
            let z = unit * y.exp_m1();
            return (z, unit + z);
        }
        let distance = flushed(unit * exp(y));
        (
            wall + if distance < margin { margin } else { distance },
            distance,
        )
    }

    /// [`Self::move_to`] for a coordinate that has two walls.
    #[inline(never)]
    fn move_between_walls(&self, y: f64, place: &mut Place) -> f64 {
        let Bounds { lower, upper } = self.bounds;
        let ((a, b), width) = (self.units, upper - lower);
        let shrink = exp(-y.abs());
        let (p, q) = if y < 0.0 {
            (a * shrink, b)
        } else {
            (a, b * shrink)
        };
        let scale = width / (p + q);
        let (below, above) = (flushed(p * scale), flushed(q * scale));
        let z = if self.anchored && y.abs() < 0.5 {
            a * y.exp_m1() * (above / width)
        } else if below < above {
            lower + below.max(self.margins.0)
        } else {
            upper - above.max(self.margins.1)
        };
        place.set(Place {
            z,
            below,
            above,
            stretch: below * (above / width),
            mobility: self.barrier.ratio(below) * self.pace * self.barrier.ratio(above) * width,
        })
    }

    /// The derivative of the weight in z.
    pub fn weight_slope(&self, place: &Place) -> f64 {
        let slope = |distance: f64| match self.barrier.slope(distance) {
            slope if distance.is_finite() && slope.is_finite() => slope,
            _ => 0.0,
        };
        match self.shape {
            Shape::Pinned { .. } => 0.0,
            _ => {
                slope(place.below) * self.pace * side(&self.barrier, place.above)
                    - slope(place.above) * self.pace * side(&self.barrier, place.below)
            }
        }
    }

    /// The derivative of log(stretch) in y.
    pub fn bend(&self, place: &Place) -> f64 {
        match self.shape {
            Shape::Lower => 1.0,
            Shape::Upper => -1.0,
            Shape::Both => (place.above - place.below) / (place.above + place.below),
            _ => 0.0,
        }
    }

    /// The logarithm of the distance to the nearest wall, which never underflows.
    pub fn log_distance(&self, y: f64, place: &Place) -> f64 {
        let (a, b) = self.units;
        match self.shape {
            _ if place.nearest() > 0.0 => place.nearest().ln(),
            Shape::Lower => a.ln() + y,
            Shape::Upper => b.ln() - y,
            Shape::Both if y < 0.0 => (place.above * a / b).ln() + y,
            Shape::Both => (place.below * b / a).ln() - y,
            _ => f64::NEG_INFINITY,
        }
    }

    /// The logarithm of a weight of this coordinate, even if it has underflowed.
    pub fn log_weight(&self, y: f64, place: &Place, weight: f64) -> f64 {
        if weight > LEAST_DISTANCE || !self.is_logarithmic() {
            weight.max(0.0).ln()
        } else {
            place.mobility.ln() + self.log_distance(y, place)
        }
    }

    /// The y after z has moved by stretch·`change`, or `None` if that crosses a wall.
    pub fn shift(&self, y: f64, change: f64) -> Option<f64> {
        let moved = match self.shape {
            Shape::Lower => y + change.ln_1p(),
            Shape::Upper => y - (-change).ln_1p(),
            Shape::Both => {
                let Place { below, above, .. } = self.place(y)?;
                let share = change / (below + above);
                y + (share * above).ln_1p() - (-share * below).ln_1p()
            }
            _ => y + change,
        };
        moved.is_finite().then_some(moved)
    }

    /// How far the evaluated value stays from the nearest wall.
    #[inline]
    pub fn margin(&self, place: &Place) -> f64 {
        match self.is_logarithmic() {
            true if place.below < place.above => self.margins.0,
            true => self.margins.1,
            false => 0.0,
        }
    }

    /// The size to which the rounding of z is proportional.
    #[inline]
    pub fn rounding_scale(&self, place: &Place) -> f64 {
        if self.is_logarithmic() && !self.anchored {
            place.z.abs() + place.stretch
        } else {
            place.z.abs()
        }
    }

    /// The error allowed in a y of this `size`. `place` is given for a variable, whose value is
    /// held to the tolerance too, and is `None` for a slack.
    #[inline]
    pub fn error_scale(&self, size: f64, place: Option<&Place>, tolerance: Tolerance) -> f64 {
        match self.is_logarithmic() {
            true => log_error(size, tolerance, place),
            false => tolerance.at(size),
        }
    }
}

/// [`Chart::error_scale`] for a logarithm. A distance is held to the relative tolerance however
/// small it is, because the time at which the coordinate leaves the wall again depends on it.
#[inline(always)]
pub(super) fn log_error(size: f64, tolerance: Tolerance, place: Option<&Place>) -> f64 {
    let in_distance = tolerance.relative * (1.0 + DEPTH_ALLOWANCE * size);
    let in_value = place.map_or(f64::INFINITY, |at| tolerance.at(at.z.abs()) / at.stretch);
    smaller(in_value, in_distance) + MARGIN * size
}

/// eʸ, without the library's slow report of an underflow, which every deep coordinate would cause.
#[inline(always)]
fn exp(y: f64) -> f64 {
    if y < -746.0 { 0.0 } else { y.exp() }
}

/// A distance, or 0 if it is below [`LEAST_DISTANCE`].
#[inline(always)]
pub(super) fn flushed(distance: f64) -> f64 {
    if distance < LEAST_DISTANCE {
        0.0
    } else {
        distance
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    const INTERVALS: [Bounds; 6] = [
        Bounds::at_least(0.0),
        Bounds::at_most(3.0),
        Bounds::at_least(-1e12),
        Bounds::between(0.1, 2.0),
        Bounds::between(-1e9, 1e15),
        Bounds::between(-2.0, 2.0),
    ];

    fn chart(bounds: Bounds) -> Chart {
        let mut chart = Chart::new(bounds, Barrier::Linear, 1.0);
        chart.start_at(0.7, Contact::Asymptotic);
        chart
    }

    #[test]
    fn values_survive_the_round_trip_even_with_far_walls() {
        for chart in INTERVALS.map(chart) {
            for z in [0.125, 0.7, 1.999] {
                let back = chart.place(chart.coordinate(z)).unwrap().z;
                assert!((back - z).abs() < 2e-15, "{chart:?}: {back} for {z}");
            }
        }
    }

    #[test]
    fn a_shift_is_straight_in_z() {
        for chart in INTERVALS.map(chart) {
            let y = chart.coordinate(0.7);
            let stretch = chart.place(y).unwrap().stretch;
            let moved = chart.shift(y, 0.5 / stretch).unwrap();
            assert!((chart.place(moved).unwrap().z - 1.2).abs() < 2e-15);
        }
    }

    #[test]
    fn a_deep_point_is_evaluated_strictly_inside() {
        let chart = chart(Bounds::between(0.1, 2.0));
        for (y, at_start) in [(-5000.0, 0.6 / 1.3), (5000.0, 1.3 / 0.6)] {
            let place = chart.place(y).unwrap();
            assert!(0.1 < place.z && place.z < 2.0);
            let expected = f64::ln(1.9 * at_start) - 5000.0;
            assert!((chart.log_distance(y, &place) - expected).abs() < 1e-10);
        }
    }
}
