//! A basis of the tangent space of the active constraints, by eliminating one variable for each.
//!
//! An orthonormal basis would add up quantities in different units, and lose the small ones.

use faer::Mat;

use super::walls::ActiveWall;
use crate::problem::Degree;
use crate::slack::form::SlackForm;

/// An entry below this fraction of the terms that made it has cancelled to zero. The fraction is
/// well above rounding, because a limit is known only to a tolerance.
const CANCELLED: f64 = 1e-10;

/// What a coordinate does near the limit.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Activity {
    /// It stays away from its walls.
    Free,
    /// It approaches a wall with a multiplier that is not zero.
    StronglyActive,
    /// It approaches a wall with a zero multiplier.
    WeaklyActive,
    /// It never moves.
    Fixed,
}

impl Activity {
    /// The activity of each coordinate, if these `walls` are active.
    pub fn at(form: &SlackForm<'_>, walls: &[ActiveWall]) -> Vec<Self> {
        let off_walls = |&w: &f64| if w > 0.0 { Self::Free } else { Self::Fixed };
        let mut activities = Vec::from_iter(form.weights.iter().map(off_walls));
        for wall in walls {
            activities[form.index(wall.item)] = match wall.is_degenerate {
                true => Self::WeaklyActive,
                false => Self::StronglyActive,
            };
        }
        activities
    }

    /// Whether a coordinate of this `weight` moves along the face. An ignored row does not.
    pub fn moves(self, weight: f64) -> bool {
        self == Self::Free && weight.is_finite()
    }
}

/// A null-space basis by variable elimination (Nocedal and Wright, §15.3).
pub(super) struct NullSpaceBasis {
    /// Each active row, and the variable that it is solved for.
    pub pivots: Vec<(usize, usize)>,
    /// The other moving variables, which are the coordinates of the tangent space.
    pub free: Vec<usize>,
    /// Whether the active rows are independent, but for linear equalities that repeat others.
    pub is_independent: bool,
}

impl NullSpaceBasis {
    /// Solves each row for the variable that changes it most over that variable's `length`.
    pub fn choose(form: &SlackForm<'_>, activities: &[Activity], lengths: &[f64]) -> Self {
        let can_move = |j: usize| {
            let mut columns = form.pattern.columns(j).iter();
            columns.any(|&i| activities[i] != Activity::Fixed)
        };
        let rows = (0..form.pattern.rows()).filter(|&j| activities[form.n + j] != Activity::Free);
        let rows: Vec<_> = rows.filter(|&j| can_move(j)).collect();
        let mut tableau = tableau(form, &form.point.jacobian, activities, &rows);
        let mut free = Vec::from_iter((0..form.n).filter(|&i| activities[i] == Activity::Free));
        let (mut pivots, mut is_independent) = (Vec::new(), true);
        for (line, &row) in rows.iter().enumerate() {
            let entries = &tableau[line];
            let effect = |&place: &usize| (entries[free[place]].0 * lengths[free[place]]).abs();
            let best = (0..free.len()).max_by(|a, b| effect(a).total_cmp(&effect(b)));
            match best.filter(|place| effect(place) > 0.0) {
                Some(place) => {
                    let column = free.remove(place);
                    eliminate(&mut tableau, line, column);
                    pivots.push((row, column));
                }
                None => is_independent &= entries.iter().all(|entry| entry.0 == 0.0),
            }
        }
        Self {
            pivots,
            free,
            is_independent,
        }
    }

    /// The rows of `jacobian`, solved for their variables, and the pivots that this took.
    pub fn solve(
        &self,
        form: &SlackForm<'_>,
        jacobian: &[f64],
        activities: &[Activity],
    ) -> (Tableau, Vec<f64>) {
        let rows: Vec<_> = self.pivots.iter().map(|pivot| pivot.0).collect();
        let mut tableau = tableau(form, jacobian, activities, &rows);
        let step = |line: usize| eliminate(&mut tableau, line, self.pivots[line].1);
        let pivots = (0..rows.len()).map(step).collect();
        (tableau, pivots)
    }

    /// Z, whose columns say how x changes with each free variable at the point of `form`.
    pub fn tangents(&self, form: &SlackForm<'_>, activities: &[Activity]) -> Mat<f64> {
        let (tableau, _) = self.solve(form, &form.point.jacobian, activities);
        let mut tangents = Mat::zeros(form.n, self.free.len());
        for (c, &i) in self.free.iter().enumerate() {
            tangents[(i, c)] = 1.0;
            for (line, &(_, basic)) in tableau.iter().zip(&self.pivots) {
                tangents[(basic, c)] = -line[i].0;
            }
        }
        tangents
    }
}

/// Rows of the Jacobian under Gauss–Jordan elimination, as (entry, its largest term). A last block
/// of columns marks the inequalities and the nonlinear rows. So when a row cancels to zero, that
/// block shows whether anything but linear equalities took part.
type Tableau = Vec<Vec<(f64, f64)>>;

fn tableau(
    form: &SlackForm<'_>,
    jacobian: &[f64],
    activities: &[Activity],
    rows: &[usize],
) -> Tableau {
    let line = |(place, &j): (usize, &usize)| {
        let mut line = vec![(0.0, 0.0); form.n + rows.len()];
        for (i, a) in form.pattern.row(j, jacobian) {
            if activities[i] != Activity::Fixed {
                line[i] = (a, a.abs());
            }
        }
        let is_linear = form.problem.constraints()[j].degree == Degree::Linear;
        if !is_linear || activities[form.n + j] != Activity::Fixed {
            line[form.n + place] = (1.0, 1.0);
        }
        line
    };
    rows.iter().enumerate().map(line).collect()
}

/// A step of Gauss–Jordan elimination, which returns its pivot.
fn eliminate(tableau: &mut Tableau, line: usize, column: usize) -> f64 {
    let mut source = std::mem::take(&mut tableau[line]);
    let pivot = source[column].0;
    (source.iter_mut()).for_each(|entry| *entry = (entry.0 / pivot, entry.1 / pivot.abs()));
    for other in tableau.iter_mut().filter(|other| !other.is_empty()) {
        let multiple = other[column].0;
        if multiple == 0.0 {
            continue;
        }
        for (entry, &(value, _)) in other.iter_mut().zip(&source) {
            let left = entry.0 - multiple * value;
            let term = entry.1.max((multiple * value).abs());
            let has_cancelled = left.abs() <= CANCELLED * term;
            *entry = (if has_cancelled { 0.0 } else { left }, term);
        }
    }
    tableau[line] = source;
    pivot
}
