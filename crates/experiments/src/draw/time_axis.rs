//! Chooses between a linear and a logarithmic horizontal axis, so that neither a transient nor a law
//! is hidden.

use output::Axis;

use super::curves::power_of;
use crate::measure::plane::mesh::PlanePoint;
use crate::run::columns::LOG_PHI;
use crate::run::trajectory::Trajectory;
use crate::setup::choices::Against;
use crate::setup::vectors::extent;

/// Runs whose lengths differ by more than this factor share a logarithmic axis.
const UNEVEN: f64 = 30.0;
/// A transient is hidden within this share of a linear axis.
const SLIVER: f64 = 0.03;
/// A curve has begun to move, or has settled, when this share of its change is done, or is left.
const VISIBLE: f64 = 0.01;
/// The logarithm of φ has a transient worth seeing if that is this share of its fall.
const STEEP: f64 = 0.2;

/// The label of an axis of work. A term of a Taylor series is counted like an evaluation, although
/// it may cost less or more.
pub(super) fn work_label(may_have_series: bool) -> &'static str {
    match may_have_series {
        true => "field evaluations or Taylor terms",
        false => "field evaluations",
    }
}

/// When a curve begins to move, when it has all but stopped, and when it ends.
pub(super) struct Span {
    pub begins: f64,
    pub settles: f64,
    pub ends: f64,
}

impl Span {
    pub fn of(curve: &[PlanePoint]) -> Option<Self> {
        let points = || {
            curve
                .iter()
                .filter(|(at, f)| at.is_finite() && f.is_finite())
        };
        let (&(_, first), &(ends, last)) = points().next().zip(points().next_back())?;
        let visible = VISIBLE * points().fold(0.0, |most, (_, f)| f64::max(most, (f - last).abs()));
        let moving = points().find(|(at, f)| *at > 0.0 && (f - first).abs() > visible);
        let unsettled = points().rfind(|(_, f)| (f - last).abs() > visible);
        Some(Self {
            begins: moving.map_or(ends, |point| point.0),
            settles: unsettled.map_or(ends, |point| point.0),
            ends,
        })
    }

    /// That of a run's objective, or without one, of φ.
    pub fn of_run(run: &Trajectory, against: Against) -> Option<Self> {
        let has_objective = run.objective.iter().any(|f| f.is_finite());
        let heights = run.column(if has_objective { "objective" } else { "phi" });
        Self::of(&run.points(against, &heights))
    }
}

/// The horizontal axis of some runs.
pub(super) struct TimeAxis {
    /// The number of points, if they are drawn against their numbers.
    count: Option<usize>,
    label: &'static str,
    is_uneven: bool,
    /// Whether it is logarithmic under curves on a linear axis, and under decays on a logarithmic one.
    pub is_log_for_values: bool,
    is_log_for_decays: bool,
}

impl TimeAxis {
    /// It is logarithmic under a power law, and where a linear one would squeeze into a sliver a whole
    /// run, or the transient of every run.
    pub fn of(runs: &[&Trajectory], against: Against) -> Self {
        let has_success = runs.iter().any(|run| !run.has_failed);
        let (mut longest, mut spans, mut decays) = (0.0_f64, Vec::new(), Vec::new());
        for run in runs {
            let span = Span::of_run(run, against);
            longest = longest.max(span.as_ref().map_or(0.0, |span| span.ends));
            if let Some(span) =
                span.filter(|span| span.ends > 0.0 && !(run.has_failed && has_success))
            {
                spans.push(span);
                decays.push(run.points(against, &run.heights(LOG_PHI.name, LOG_PHI.scale)));
            }
        }
        let is_uneven = spans.iter().any(|span| longest > UNEVEN * span.ends);
        let is_log_for_decays = is_uneven
            || decays.iter().any(|curve| power_of(curve).is_some())
            || !decays.is_empty() && decays.iter().all(|curve| falls_at_once(curve));
        let settle_at_once =
            !spans.is_empty() && spans.iter().all(|span| span.settles < SLIVER * span.ends);
        let count = runs.iter().map(|run| run.t.len()).fold(2, usize::max);
        Self {
            count: runs.iter().all(|run| run.is_counted).then_some(count),
            label: match against {
                Against::Time => "t",
                Against::Evaluations => work_label(runs.iter().any(|run| !run.has_no_series)),
            },
            is_uneven,
            is_log_for_values: is_log_for_decays || settle_at_once,
            is_log_for_decays,
        }
    }

    /// Suits the decays to the laws that were measured, so that those are straight lines.
    pub fn suit(&mut self, has_power_law: bool) {
        self.is_log_for_decays = has_power_law || self.is_uneven;
        self.is_log_for_values |= has_power_law;
    }

    /// The axis under decays on a logarithmic axis, or else under other values.
    pub fn axis(&self, has_decays: bool) -> Axis {
        match self.count {
            Some(count) => Axis::linear("iteration")
                .whole()
                .range(0.0, count as f64 - 1.0),
            None if has_decays => Axis::elapsed(self.label, self.is_log_for_decays),
            None => Axis::elapsed(self.label, self.is_log_for_values),
        }
    }
}

/// Whether a curve of decimal logarithms makes much of its fall within a sliver of its length.
fn falls_at_once(curve: &[PlanePoint]) -> bool {
    let known = || curve.iter().filter(|point| point.1.is_finite());
    let (start, end) = extent(known().map(|point| point.0));
    let top_after = |share: f64| {
        let later = known().filter(|point| point.0 >= start + share * (end - start));
        extent(later.map(|point| point.1)).1
    };
    let [top, early, late] = [0.0, SLIVER, 1.0 - SLIVER].map(top_after);
    top - early > (STEEP * (top - late)).max(1.0)
}
