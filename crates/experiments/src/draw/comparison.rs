//! A comparison as a table and as a work–precision diagram.

use output::{Axis, Figure, Marker, Panel, Series, Table, cells, significant};

use crate::draw::looks::Look;
use crate::draw::trajectories::did_not_finish;
use crate::measure::compare::{Comparison, Run};

/// A run's contender, its work, and its error if it reached the end.
pub(crate) type Point = (String, f64, Option<f64>);

impl Comparison {
    /// A row for each run, under the names of [`Run`]'s fields.
    pub fn table(&self) -> Table {
        let mut table = Table::new([
            "integrator",
            "rtol",
            "step",
            "status",
            "t",
            "error",
            "field_evaluations",
            "accepted",
            "rejected_error",
            "rejected_barrier",
            "seconds",
            "max_violation",
            "evaluations_outside",
            "drift",
        ]);
        for run in &self.runs {
            table.push(cells![
                run.integrator.as_str(),
                run.rtol,
                run.step,
                run.status.to_string(),
                run.t,
                run.error,
                run.field_evaluations,
                run.accepted,
                run.rejected_error,
                run.rejected_barrier,
                run.seconds,
                run.max_violation,
                run.evaluations_outside,
                run.drift,
            ]);
        }
        table
    }

    /// The same in fewer columns and digits, for a reader.
    pub fn summary(&self) -> Table {
        let columns = [
            "integrator",
            "rtol",
            "step",
            "error",
            "evaluations",
            "rejected",
            "seconds",
            "violation",
            "drift",
            "",
        ];
        let mut table = Table::new(columns).digits(2);
        for run in &self.runs {
            let rejected = format!("{} + {}", run.rejected_error, run.rejected_barrier);
            let end = (run.error.is_none())
                .then(|| format!("{} at t = {}", run.status, significant(run.t, 3)));
            table.push(cells![
                run.integrator.as_str(),
                run.rtol,
                run.step,
                run.error,
                run.field_evaluations,
                rejected,
                run.seconds,
                run.max_violation,
                run.drift,
                end,
            ]);
        }
        table
    }

    /// Error against evaluations of the field, which is the same on every run.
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

/// A line for each contender. Runs that failed are crosses above all the others.
pub(crate) fn work_precision_panel(work: &str, t_end: Option<f64>, points: &[Point]) -> Panel {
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
