//! `relaxflow solve --at`: the path of minima of a problem that moves.

use std::path::Path;
use std::time::Instant;

use experiments::internal::Minima;
use experiments::output::Table;
use experiments::{Options, Sensitivity, TraceCsv, Trajectory, cells};
use flow::Problem;
use flow::internal::Moment;
use model::Model;
use serde_json::{Value, json};
use solver::{Solution, Status};

use super::{Arguments, Solved};
use crate::cli::{Failure, deadline, set_cutoff, title};

impl Arguments {
    pub(super) fn follow_minimum(
        &self,
        model: Model,
        file: &Path,
        options: &Options,
    ) -> Result<Solved, Failure> {
        let (clock, mut options) = (Instant::now(), options.clone());
        let end = deadline(options.time_limit);
        set_cutoff(&mut options, end);
        let (path, notes) = Minima::along(&model, &options)?;
        let (end, solution) = path[path.len() - 1].clone();
        let sensitivity = {
            let _end = Moment::at(&model, end);
            Sensitivity::of_minimum(&model, &solution, &options)?
        };
        let seconds = clock.elapsed().as_secs_f64();
        let (mut rows, mut trajectory) = (
            Table::new(TraceCsv::columns(&model)),
            Trajectory::of(&model),
        );
        for (t, found) in &path {
            let (x, objective) = (
                minimum(found),
                found.objective.filter(|_| found.status == Status::Optimal),
            );
            trajectory.push(*t, &x, objective.unwrap_or(f64::NAN), f64::NAN);
            let measures = cells![
                objective,
                None::<f64>,
                found.kkt_residual,
                found.max_violation
            ];
            rows.push([*t].into_iter().chain(x).map(Into::into).chain(measures));
        }
        (self.outputs.csv.iter()).try_for_each(|path| rows.save_csv(path))?;
        let draw = |_| trajectory.figure_on(&model, &title(&model, file));
        Ok(Solved {
            figure: self.outputs.plot.as_ref().map(draw),
            model,
            solution,
            sensitivity,
            path,
            notes,
            seconds,
        })
    }
}

/// The point that was found, or NaN if it is no minimum.
fn minimum(found: &Solution) -> Vec<f64> {
    match found.status {
        Status::Optimal => found.x.clone(),
        _ => vec![f64::NAN; found.x.len()],
    }
}

impl Solved {
    pub(super) fn path_table(&self) -> Table {
        let names = self.model.variables().iter().map(|x| x.name.as_str());
        let mut table = Table::new(["t", "status", "objective"].into_iter().chain(names)).digits(8);
        for (t, found) in &self.path {
            let first = cells![*t, found.status.to_string(), found.objective];
            table.push(
                first
                    .into_iter()
                    .chain(minimum(found).into_iter().map(Into::into)),
            );
        }
        table
    }

    pub(super) fn path_json(&self) -> Value {
        let point = |(t, found): &(f64, Solution)| {
            json!({
                "t": t,
                "status": found.status.to_string(),
                "x": found.x,
                "objective": found.objective,
                "multipliers": found.multipliers,
            })
        };
        self.path.iter().map(point).collect()
    }
}
