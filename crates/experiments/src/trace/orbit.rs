//! Notices a trajectory that goes round and round.

use flow::Flow;
use integrators::Tolerance;

use crate::options::Options;

/// A window is judged once the path in it is this many times its extent.
const LAPS: f64 = 20.0;
/// An extent that keeps this share from one window to the next is not shrinking.
const STEADY: f64 = 0.999;
/// An extent of fewer tolerances than this may be the integrator's own noise.
const NOISE_WIDTH: f64 = 1e3;

/// The path length and the extent of a trajectory over windows of time that double.
pub(crate) struct Orbit {
    /// A flow that lowers F cannot circle, unless steps without error control make it.
    is_possible: bool,
    window_end: f64,
    last: Vec<f64>,
    ranges: Vec<(f64, f64)>,
    path: f64,
    /// The extent in the window before, if that held many laps.
    previous: Option<f64>,
}

impl Orbit {
    pub const REASON: &str = "it is not converging: the trajectory circles on an orbit";

    pub fn new(flow: &Flow<'_>, options: &Options) -> Self {
        let x = flow.x();
        Self {
            is_possible: !flow.descends() || !options.controls_error(),
            window_end: 0.0,
            last: x.to_vec(),
            ranges: x.iter().map(|&x| (x, x)).collect(),
            path: 0.0,
            previous: None,
        }
    }

    /// Takes the next point, and tells whether many laps have brought it no nearer to rest.
    pub fn closes(&mut self, t: f64, x: &[f64], tolerance: Tolerance) -> bool {
        if !self.is_possible {
            return false;
        }
        let mut stride = 0.0_f64;
        for ((last, (low, high)), &x) in self.last.iter_mut().zip(&mut self.ranges).zip(x) {
            stride = stride.max((x - *last).abs());
            (*last, *low, *high) = (x, low.min(x), high.max(x));
        }
        self.path += stride;
        if t < self.window_end {
            return false;
        }
        let wide = self
            .ranges
            .iter()
            .filter(|(low, high)| high - low > NOISE_WIDTH * tolerance.at(high.abs().max(0.01)));
        let extent = wide.fold(0.0, |most, (low, high)| f64::max(most, high - low));
        let circles = extent > 0.0 && self.path > LAPS * extent;
        let previous = std::mem::replace(&mut self.previous, circles.then_some(extent));
        (self.window_end, self.path) = (2.0 * t, 0.0);
        (self.ranges.iter_mut().zip(x)).for_each(|(range, &x)| *range = (x, x));
        circles && previous.is_some_and(|previous| extent >= STEADY * previous)
    }
}
