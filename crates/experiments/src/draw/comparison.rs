//! The work–precision diagram of a comparison.

use output::{Axis, Figure, Marker, Panel, Series, significant};

use crate::draw::looks::Look;
use crate::draw::trajectories::did_not_finish;
use crate::measure::compare::{Comparison, Run};

/// A run's integrator, its work, and its error if it reached the end.
pub(crate) type WorkAndError = (String, f64, Option<f64>);

impl Comparison {
    /// Error against evaluations of the field. Unlike seconds, these are the same on every run.
    pub fn panel(&self) -> Panel {
        self.panel_against("field evaluations", |run| run.field_evaluations as f64)
            .name("evaluations")
    }

    /// Error against evaluations and against time.
    pub fn figure(&self, title: &str) -> Figure {
        let against_time = self
            .panel_against("seconds", |run| run.seconds)
            .name("seconds");
        Figure::new(title).panel(self.panel()).panel(against_time)
    }

    fn panel_against(&self, label: &str, work: impl Fn(&Run) -> f64) -> Panel {
        let points = self
            .runs
            .iter()
            .map(|run| (run.integrator.clone(), work(run), run.error));
        work_precision_panel(label, Some(self.t_end), &points.collect::<Vec<_>>())
    }
}

/// A line for each integrator. Runs that failed are crosses along the top.
pub(crate) fn work_precision_panel(
    work: &str,
    t_end: Option<f64>,
    points: &[WorkAndError],
) -> Panel {
    let errors = points.iter().filter_map(|point| point.2);
    let top = 30.0 * errors.fold(1e-3, f64::max);
    let mut panel = Panel::new(
        Axis::log(work),
        Axis::log(t_end.map_or("error in x at the end".to_owned(), |t| {
            format!("error in x at t = {}", significant(t, 6))
        })),
    );
    let contenders: Vec<_> = points.chunk_by(|a, b| a.0 == b.0).collect();
    let looks = Look::of_all(&Vec::from_iter(
        contenders.iter().map(|runs| runs[0].0.as_str()),
    ));
    for (runs, look) in contenders.into_iter().zip(looks) {
        let finished = runs
            .iter()
            .filter_map(|&(_, work, error)| Some((work, error?.max(1e-17))));
        let failed = runs
            .iter()
            .filter(|run| run.2.is_none())
            .map(|run| (run.1, top));
        panel = panel
            .series(
                look.on(Series::line_and_markers(finished))
                    .label(&runs[0].0),
            )
            .series(look.on(Series::markers(failed).marker(Marker::Cross)));
    }
    panel.all_series(
        points
            .iter()
            .any(|point| point.2.is_none())
            .then(did_not_finish),
    )
}
