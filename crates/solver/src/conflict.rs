//! What keeps a run out of the set.

use crate::point::Point;
use crate::tuning::entry::{AT_BOUND, NEGLIGIBLE};
use crate::vector::{greatest, span};

/// Constraints and bounds that cannot all be met, those that matter most first.
pub(crate) struct Conflict {
    pub rows: Vec<usize>,
    /// The variables whose bounds take part.
    pub variables: Vec<usize>,
}

impl Conflict {
    /// The rows that `point` breaks, and those of their variables that are at a bound.
    ///
    /// A barrier holds a variable that presses lightly far off its bound, and a list that lacks
    /// one is false, so the test is lenient.
    pub fn at(point: &Point) -> Self {
        let form = point.form;
        let violations: Vec<_> = (0..form.m).map(|j| point.row_violation(j)).collect();
        let least = NEGLIGIBLE * greatest(violations.iter().copied());
        let mut rows: Vec<_> = (0..form.m).filter(|&j| violations[j] > least).collect();
        rows.sort_by(|&a, &b| violations[b].total_cmp(&violations[a]));
        let columns = rows.iter().flat_map(|&j| form.pattern.columns(j));
        let mut variables: Vec<_> = columns.copied().collect();
        variables.retain(|&i| form.room(i, point.z[i]) <= AT_BOUND.sqrt() * span(point.z[i]));
        variables.sort_unstable();
        variables.dedup();
        Self { rows, variables }
    }
}
