//! Notices a trajectory that circles on an orbit, and finds its time average.
//!
//! Time is cut into windows that double in length. The trajectory circles in a window if its path
//! there is much longer than its extent, and is on an orbit if that extent no longer shrinks.

use std::f64::consts::PI;

use flow::Flow;
use flow::verdict::is_game;
use integrators::Tolerance;
use output::significant;

use super::fading::Fading;
use super::progress::TIGHTEST_TOLERANCE;
use crate::setup::course::Course;
use crate::setup::options::Options;
use crate::setup::vectors::largest;
use crate::value::listed;

/// The trajectory circles in a window if its path there is this many times its extent.
const PATH_TO_EXTENT: f64 = 20.0;
/// An extent that keeps this fraction from one window to the next is not shrinking.
const STEADY_EXTENT: f64 = 0.999;
/// An extent of fewer tolerances than this may be the integrator's own noise.
const NOISE_WIDTH: f64 = 1e3;
/// While x circles, the errors allowed in all the steps of a window are kept below this fraction of
/// its extent. Otherwise they can feed a fading oscillation, so that it seems to be an orbit.
const ERROR_SHARE: f64 = 1e-4;

/// The path length and the extent of a trajectory over windows of time that double.
pub(crate) struct Orbit {
    /// A flow that lowers F cannot circle, unless steps without error control make it.
    is_possible: bool,
    /// Whether the path between steps is a curve that follows the velocity.
    is_smooth: bool,
    window_end: f64,
    last: Vec<f64>,
    ranges: Vec<(f64, f64)>,
    path: f64,
    steps: u32,
    /// The error that one step may make, and the size of x, if x circled in the last window.
    allowance: Option<(f64, f64)>,
    /// The extent in the window before, if that held many laps.
    previous: Option<f64>,
    /// The running mean over the present window, kept only while the trajectory circles.
    mean: Option<Mean>,
    /// The mean of x over the last window, if that held many laps.
    pub time_average: Option<Vec<f64>>,
    /// Whether those laps brought it no nearer to rest.
    pub is_closed: bool,
    /// The length of each variable's range in the window before.
    widths: Vec<f64>,
    pub(super) fading: Fading,
}

/// The mean of x over a window of time. A weight that fades out at both ends removes the error of a
/// lap that is not whole, which would fall only like 1/t.
struct Mean {
    window: (f64, f64),
    /// The last time, and there the weighted x and its derivative. A last entry stands for x = 1.
    t: f64,
    last: Vec<(f64, f64)>,
    sums: Vec<f64>,
}

impl Mean {
    fn add(&mut self, t: f64, flow: &Flow<'_>, is_smooth: bool) {
        let (frequency, h) = (PI / (self.window.1 - self.window.0), t - self.t);
        let (sine, cosine) = (frequency * (t - self.window.0)).min(PI).sin_cos();
        let (weight, slope) = (sine.powi(6), 6.0 * frequency * sine.powi(5) * cosine);
        let points = flow
            .x()
            .iter()
            .copied()
            .zip(flow.velocity())
            .chain([(1.0, 0.0)]);
        for ((sum, last), (x, velocity)) in self.sums.iter_mut().zip(&mut self.last).zip(points) {
            let new = (weight * x, slope * x + weight * velocity);
            // The trapezoid rule, with Hermite's correction.
            *sum += h / 2.0 * (last.0 + new.0);
            if is_smooth {
                *sum += h * h / 12.0 * (last.1 - new.1);
            }
            *last = new;
        }
        self.t = t;
    }

    fn finish(mut self) -> Option<Vec<f64>> {
        let total = self.sums.pop().filter(|total| *total > 0.0)?;
        Some(self.sums.iter().map(|sum| sum / total).collect())
    }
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
            steps: 0,
            allowance: None,
            previous: None,
            mean: None,
            time_average: None,
            is_closed: false,
            widths: vec![0.0; x.len()],
            fading: Fading::new(flow.start_time(), x),
            is_smooth: options.controls_error(),
        }
    }

    /// This tolerance, or a tighter one if the present oscillation needs that.
    pub fn tightened(&self, tolerance: Tolerance) -> Tolerance {
        let share = self
            .allowance
            .map_or(1.0, |(error, size)| error / tolerance.at(size));
        let share = share.max(TIGHTEST_TOLERANCE / tolerance.relative).min(1.0);
        Tolerance {
            relative: share * tolerance.relative,
            absolute: share * tolerance.absolute,
        }
    }

    /// Takes the next point.
    pub fn visit(&mut self, t: f64, flow: &Flow<'_>, tolerance: Tolerance) {
        if !self.is_possible {
            return;
        }
        let x = flow.x();
        (self.mean.iter_mut()).for_each(|mean| mean.add(t, flow, self.is_smooth));
        let mut stride = 0.0_f64;
        for ((last, (low, high)), &x) in self.last.iter_mut().zip(&mut self.ranges).zip(x) {
            stride = stride.max((x - *last).abs());
            (*last, *low, *high) = (x, low.min(x), high.max(x));
        }
        (self.path, self.steps) = (self.path + stride, self.steps.saturating_add(1));
        self.fading.visit(t, x);
        if t < self.window_end {
            return;
        }
        let noise = |high: f64| NOISE_WIDTH * tolerance.at(high.abs().max(0.01));
        let wide = (self.ranges.iter()).filter(|&&(low, high)| high - low > noise(high));
        let extent = wide.fold(0.0, |most, (low, high)| f64::max(most, high - low));
        let circles = extent > 0.0 && self.path > PATH_TO_EXTENT * extent;
        self.allowance =
            circles.then(|| (ERROR_SHARE * extent / f64::from(self.steps), largest(x)));
        let mut is_any_growing = false;
        for (&(low, high), width) in self.ranges.iter().zip(&mut self.widths) {
            is_any_growing |= high - low > std::mem::replace(width, high - low).max(noise(high));
        }
        self.fading.end_window(x, circles && !is_any_growing);
        let previous = std::mem::replace(&mut self.previous, circles.then_some(extent));
        self.time_average = self.mean.take().filter(|_| circles).and_then(Mean::finish);
        self.mean = circles.then(|| Mean {
            window: (t, 2.0 * t),
            t,
            last: vec![(0.0, 0.0); x.len() + 1],
            sums: vec![0.0; x.len() + 1],
        });
        (self.window_end, self.path, self.steps) = (2.0 * t, 0.0, 0);
        (self.ranges.iter_mut().zip(x)).for_each(|(range, &x)| *range = (x, x));
        // Noise may widen the range in one window, although x converges.
        let is_steady = previous.is_some_and(|previous| extent >= STEADY_EXTENT * previous);
        self.is_closed = circles && is_steady && !flow.traits().is_noisy;
    }
}

impl Course<'_> {
    /// For a game, a note that relates the orbit to the equilibrium.
    pub(crate) fn orbit_note(&self, time_average: &[f64]) -> Option<String> {
        let size = largest(time_average);
        // An entry that is converging to 0 is shown as 0.
        let shown = |&x: &f64| significant(if x.abs() < 1e-4 * size { 0.0 } else { x }, 3);
        is_game(self.problem).then(|| {
            format!(
                "the game orbits, with the time average ({}), which in a matrix game is the \
                 equilibrium; {} finds the equilibrium itself",
                listed(time_average.iter().map(shown)),
                self.options.spelling.argument("flow", Some("newton"))
            )
        })
    }
}
