//! A comparison as a table.

use output::{Table, cells, significant};

use super::Comparison;

impl Comparison {
    /// A row for each run, under the names of [`Run`](crate::Run)'s fields.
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
}
