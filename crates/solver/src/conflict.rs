//! The constraints and bounds that keep a run from becoming feasible.

use crate::point::SlackPoint;
use crate::tuning::entry::{AT_BOUND, NEGLIGIBLE_VIOLATION};
use crate::vector::{magnitude, max_of};

/// Constraints and bounds that cannot all be met. The most important rows come first.
pub(crate) struct Conflict {
    pub rows: Vec<usize>,
    /// The variables whose bounds take part.
    pub variables: Vec<usize>,
}

impl Conflict {
    /// The rows that `point` violates, and those of their variables that are at a bound.
    ///
    /// The test for "at a bound" is lenient. A barrier keeps a variable with a small multiplier far
    /// from its bound, and a conflict that omits a needed bound is a false report.
    pub fn at(point: &SlackPoint) -> Self {
        let form = point.form;
        let violations: Vec<_> = (0..form.m).map(|j| point.row_violation(j)).collect();
        let least = NEGLIGIBLE_VIOLATION * max_of(violations.iter().copied());
        let mut rows: Vec<_> = (0..form.m).filter(|&j| violations[j] > least).collect();
        rows.sort_by(|&a, &b| violations[b].total_cmp(&violations[a]));
        let columns = rows.iter().flat_map(|&j| form.pattern.columns(j));
        let mut variables: Vec<_> = columns.copied().collect();
        variables.retain(|&i| {
            form.distance_inside(i, point.z[i]) <= AT_BOUND.sqrt() * magnitude(point.z[i])
        });
        variables.sort_unstable();
        variables.dedup();
        Self { rows, variables }
    }
}
