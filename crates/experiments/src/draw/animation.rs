//! The moments of an animation, and the points that move along the curves.

use output::{Figure, Marker, RGBColor, Series, significant};

use crate::measure::plane::mesh::{PlanePoint, between};
use crate::measure::plane::walls::GAP;

/// An animation has a moment at its start, and this many more.
const STEPS: u32 = 100;
/// The radius of a moving point.
pub(super) const RADIUS: f64 = 5.0;

/// For each moment, the series that are drawn on top of a panel.
pub(super) type Marks = Vec<Vec<Series>>;

/// The times that an animation shows. A still figure has none.
#[derive(Default)]
pub(super) struct Clock {
    pub times: Vec<f64>,
    headings: Vec<String>,
}

impl Clock {
    /// Equal steps from `start` to `end`. If `log_from` is given, they are equal in log t from there.
    pub fn new(start: f64, end: f64, log_from: Option<f64>) -> Self {
        let log_from = log_from
            .map(|from| from.max(start))
            .filter(|&from| 0.0 < from && from < end);
        let step = (end - start) / f64::from(STEPS);
        let moment = |k: u32| {
            let t = match log_from {
                _ if k == 0 => start,
                _ if k == STEPS => end,
                Some(from) => from * (end / from).powf(f64::from(k) / f64::from(STEPS)),
                None => start + step * f64::from(k),
            };
            // A heading whose width keeps changing is hard to read.
            let heading = match log_from.is_none() && (1e-5..1e4).contains(&step) {
                true => format!(
                    "t = {t:.*}",
                    (-step.log10() - 1e-9).ceil().max(0.0) as usize
                ),
                false => format!("t = {}", significant(t, 3)),
            };
            (t, heading)
        };
        let (times, headings) = (0..=if end > start { STEPS } else { 0 })
            .map(moment)
            .unzip();
        Self { times, headings }
    }

    /// The figure, as an animation if there are moments.
    pub fn on(&self, figure: Figure) -> Figure {
        figure.clock(self.headings.clone())
    }

    /// The series that `mark` makes at each time.
    pub fn marks(&self, mark: impl Fn(f64) -> Series) -> Marks {
        Vec::from_iter(self.times.iter().map(|&t| vec![mark(t)]))
    }

    /// A point that moves along a `curve` whose horizontal coordinate is the time.
    pub fn along(&self, curve: &[PlanePoint], mark: impl Fn(PlanePoint) -> Series) -> Marks {
        let times = Vec::from_iter(curve.iter().map(|point| point.0));
        self.marks(|t| mark(position(&times, curve, t)))
    }
}

/// Where a path through `points` at ascending `times` is at time `t`; a gap before and after it.
pub(super) fn position(times: &[f64], points: &[PlanePoint], t: f64) -> PlanePoint {
    let next = times.partition_point(|&time| time < t);
    match (next.checked_sub(1), times.get(next)) {
        (_, Some(&time)) if time == t => points[next],
        (Some(last), Some(time)) => between(
            points[last],
            points[next],
            (t - times[last]) / (time - times[last]),
        ),
        _ => GAP,
    }
}

/// The present state of a run.
pub(super) fn bead(at: PlanePoint, colour: RGBColor) -> Series {
    Series::markers([at])
        .marker(Marker::Circle)
        .prominent(colour, RADIUS)
}

/// The present minimum of a problem that moves. It shows around a bead that has caught up with it.
pub(super) fn target(at: PlanePoint, colour: RGBColor) -> Series {
    Series::markers([at])
        .marker(Marker::Diamond)
        .prominent(colour, 1.4 * RADIUS)
}
