//! A comparison as a table.

use output::{Table, cells, significant};

use super::{Comparison, Run};
use crate::run::results::Record;

impl Comparison {
    /// A row for each run, under the names of [`Run`]'s fields.
    pub fn table(&self) -> Table {
        let is_column = |name: &str| name != "reason";
        let mut table = Table::new(Run::NAMES.iter().copied().filter(|name| is_column(name)));
        for run in &self.runs {
            let results = (run.results().into_iter()).filter(|(name, _)| is_column(name));
            table.push(results.map(|(_, value)| value.cell()));
        }
        table
    }

    /// The [table](Self::table) in fewer columns and digits, for a reader.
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
