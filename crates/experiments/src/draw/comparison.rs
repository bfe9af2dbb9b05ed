//! The work–precision diagram of a comparison.

use output::{Axis, Figure, Panel, Series, significant};

use super::time_axis::work_label;
use crate::draw::looks::Look;
use crate::draw::parts::{crosses, did_not_finish, figure_with};
use crate::measure::compare::{Comparison, Run};
use crate::setup::choices::Integrator;

/// A run's integrator, its work, and its error if it reached the end.
pub(crate) type WorkAndError = (String, f64, Option<f64>);

impl Comparison {
    /// Error against evaluations of the field. Unlike seconds, these are the same on every run.
    pub fn panel(&self) -> Panel {
        self.panel_against(None, |run| run.field_evaluations as f64)
            .name("evaluations")
    }

    /// Error against evaluations and against time.
    pub fn figure(&self, title: &str) -> Figure {
        let against_time = self.panel_against(Some("seconds"), |run| run.seconds);
        figure_with(title, [self.panel(), against_time.name("seconds")])
    }

    fn panel_against(&self, label: Option<&str>, work: impl Fn(&Run) -> f64) -> Panel {
        let point = |run: &Run| (run.integrator.clone(), work(run), run.error);
        let points: Vec<_> = self.runs.iter().map(point).collect();
        work_precision_panel(label, Some(self.t_end), &points)
    }
}

/// A line for each integrator. Runs that failed are crosses along the top. The `work` is counted in
/// evaluations, unless it is named.
pub(crate) fn work_precision_panel(
    work: Option<&str>,
    t_end: Option<f64>,
    points: &[WorkAndError],
) -> Panel {
    let errors = points.iter().filter_map(|point| point.2);
    let top = 30.0 * errors.fold(1e-3, f64::max);
    let end = t_end.map_or("the end".to_owned(), |t| {
        format!("t = {}", significant(t, 6))
    });
    let may_have_series = |point: &WorkAndError| {
        let name = point
            .0
            .split(", ")
            .next()
            .and_then(|name| name.parse().ok());
        matches!(name, Some(Integrator::Taylor | Integrator::Auto))
    };
    let work = work.unwrap_or(work_label(points.iter().any(may_have_series)));
    let mut panel = Panel::new(Axis::log(work), Axis::log(format!("error in x at {end}")));
    let contenders: Vec<_> = points.chunk_by(|a, b| a.0 == b.0).collect();
    let names = Vec::from_iter(contenders.iter().map(|runs| runs[0].0.as_str()));
    for (runs, look) in contenders.iter().zip(Look::of_all(&names)) {
        let finished = (runs.iter()).filter_map(|run| Some((run.1, run.2?.max(1e-17))));
        let line = Series::line_and_markers(finished).label(&runs[0].0);
        let failed = runs.iter().filter(|run| run.2.is_none());
        let marks = crosses(failed.map(|run| (run.1, top)));
        panel = panel.series(look.on(line)).series(look.on(marks));
    }
    let has_failure = points.iter().any(|point| point.2.is_none());
    panel.all_series(has_failure.then(did_not_finish))
}
