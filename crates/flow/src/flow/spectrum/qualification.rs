//! The linear independence constraint qualification at a limit, tested in a way that ignores units.

use super::tangent::{Activity, NullSpaceBasis};
use crate::flow::Flow;
use crate::problem::Degree;
use crate::problem::item::Item;

/// The test is dense, so it is left to the sparse factors above this many entries.
const LARGEST_TABLEAU: usize = 8_000_000;
/// At a limit, an active row is on its wall to within this fraction of its terms.
const ON_WALL: f64 = 1e-12;
/// A pivot vanishes at the limit if an error of `ON_WALL` changes it by more than this fraction.
const VANISHING_PIVOT: f64 = 0.2;

impl Flow<'_> {
    /// Whether the constraint qualification of Definition 2 holds for the equalities and `walls`, at
    /// a limit. Linear equalities may repeat each other. `sizes` holds how large each variable has
    /// been.
    ///
    /// # Panics
    /// If `sizes` has not one entry for each variable.
    pub fn is_qualified(&self, walls: impl IntoIterator<Item = Item>, sizes: &[f64]) -> bool {
        let form = &self.form;
        let mut activities = Activity::at(form, &[]);
        for k in walls.into_iter().map(|item| form.index(item)) {
            if !form.charts[k].is_pinned() {
                activities[k] = Activity::StronglyActive;
            }
        }
        let is_free = |&k: &usize| activities[k] == Activity::Free;
        let active = (form.n..activities.len()).filter(|k| !is_free(k)).count();
        if active * (form.n + active) > LARGEST_TABLEAU {
            let free = (0..activities.len()).filter(is_free);
            let distance = free.fold(1.0, |least, k| form.places[k].nearest().min(least));
            return self.dependent_constraints(distance / 2.0) == 0;
        }
        let lengths = Vec::from_iter(sizes.iter().map(|size| size.max(f64::MIN_POSITIVE.sqrt())));
        let basis = NullSpaceBasis::choose(form, &activities, &lengths);
        basis.is_independent && !self.has_vanishing_pivot(&basis, &activities, sizes)
    }

    /// Detects tangent constraints. Their gradients are independent at every point but the limit,
    /// so look for a pivot that changes greatly when x moves within the rounding of the
    /// constraints.
    fn has_vanishing_pivot(
        &self,
        basis: &NullSpaceBasis,
        activities: &[Activity],
        sizes: &[f64],
    ) -> bool {
        let (form, rows) = (&self.form, self.problem().constraints());
        if (basis.pivots.iter()).all(|&(j, _)| rows[j].degree == Degree::Linear) {
            return false;
        }
        let (tableau, pivots) = basis.solve(form, &form.point.jacobian, activities);
        let error = |&(j, _): &(usize, usize)| ON_WALL * self.extent(form.n + j, sizes);
        let errors = Vec::from_iter(basis.pivots.iter().map(error));
        let mut moved = form.point.clone();
        for (line, &(_, i)) in tableau.iter().zip(&basis.pivots) {
            let shifts = line[form.n..].iter().zip(&errors);
            let shift: f64 = shifts.map(|(entry, error)| entry.0.abs() * error).sum();
            // Away from the nearer bound, beyond which a constraint may be undefined.
            let (below, above) = (form.places[i].below, form.places[i].above);
            let direction = if below <= above { 1.0 } else { -1.0 };
            moved.x[i] += shift.min(below.max(above) / 2.0).copysign(direction);
        }
        moved.update_bodies(form.problem).is_ok() && {
            let (_, others) = basis.solve(form, &moved.jacobian, activities);
            (pivots.iter().zip(others))
                .any(|(pivot, other)| (other / pivot - 1.0).abs() > VANISHING_PIVOT)
        }
    }
}
