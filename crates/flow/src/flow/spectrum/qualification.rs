//! Whether the active constraints at a limit have independent gradients, in any units.

use super::tangent::{Basis, Role};
use crate::flow::Flow;
use crate::problem::Degree;
use crate::problem::item::Item;

/// The test is dense, so it is left to the sparse factors above this many entries.
const LARGEST_TABLEAU: usize = 8_000_000;
/// At a limit a row is on its wall to within this share of its terms.
const ON_WALL: f64 = 1e-12;
/// A pivot that changes by more than this share within that uncertainty vanishes at the limit.
const CHANGED: f64 = 0.2;

impl Flow<'_> {
    /// Whether the constraint qualification of Definition 2 holds for the equalities and `walls`, at
    /// a limit. Linear equalities may repeat each other. `sizes` holds how large each variable has
    /// been.
    ///
    /// # Panics
    /// If `sizes` has not one entry for each variable.
    pub fn is_qualified(&self, walls: impl IntoIterator<Item = Item>, sizes: &[f64]) -> bool {
        let form = &self.form;
        let mut roles = Role::apart_from_walls(form);
        for k in walls.into_iter().map(|item| form.index(item)) {
            if !form.charts[k].is_pinned() {
                roles[k] = Role::Firm;
            }
        }
        let active = roles[form.n..]
            .iter()
            .filter(|&&role| role != Role::Moving)
            .count();
        if active * (form.n + active) > LARGEST_TABLEAU {
            let room = (0..roles.len()).filter(|&k| roles[k] == Role::Moving);
            let room = room.map(|k| form.places[k].nearest()).fold(1.0, f64::min);
            return self.dependent_constraints(room / 2.0) == 0;
        }
        let lengths: Vec<_> = sizes
            .iter()
            .map(|size| size.max(f64::MIN_POSITIVE.sqrt()))
            .collect();
        let basis = Basis::choose(form, &roles, &lengths);
        basis.is_independent && !self.has_vanishing_pivot(&basis, &roles, sizes)
    }

    /// Curved walls that touch are independent at every point but the limit. Near it, rounding in
    /// their values moves x far enough to change a pivot altogether.
    fn has_vanishing_pivot(&self, basis: &Basis, roles: &[Role], sizes: &[f64]) -> bool {
        let (form, rows) = (&self.form, self.problem().constraints());
        if (basis.pivots.iter()).all(|&(j, _)| rows[j].degree == Degree::Linear) {
            return false;
        }
        let (tableau, pivots) = basis.solve(form, &form.point.jacobian, roles);
        let errors = basis.pivots.iter();
        let errors: Vec<_> = errors
            .map(|&(j, _)| ON_WALL * self.extent(form.n + j, sizes))
            .collect();
        let mut moved = form.point.clone();
        for (line, &(_, i)) in tableau.lines.iter().zip(&basis.pivots) {
            let shifts = line[form.n..].iter().zip(&errors);
            let shift: f64 = shifts.map(|(entry, error)| entry.0.abs() * error).sum();
            // Away from the nearer bound, beyond which a constraint may be undefined.
            let place = &form.places[i];
            moved.x[i] += shift.min(place.below.max(place.above) / 2.0).copysign(
                match place.below <= place.above {
                    true => 1.0,
                    false => -1.0,
                },
            );
        }
        moved.update_bodies(form.problem).is_ok() && {
            let (_, others) = basis.solve(form, &moved.jacobian, roles);
            (pivots.iter().zip(others)).any(|(pivot, other)| (other / pivot - 1.0).abs() > CHANGED)
        }
    }
}
