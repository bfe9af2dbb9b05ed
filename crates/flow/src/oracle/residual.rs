//! The constraints and the bounds of a problem, as g = 0 and h ≤ 0.

use crate::problem::Problem;
use crate::problem::evaluation::Evaluation;
use crate::problem::item::Item;
use crate::problem::pattern::Pattern;

/// An entry of g or of h: sign·(the item's value − limit).
#[derive(Clone, Copy)]
pub(super) struct Residual {
    pub item: Item,
    pub sign: f64,
    limit: f64,
}

/// The entries of g, and of h. A lower side comes before an upper, and the bounds come last.
pub(super) fn residuals(problem: &dyn Problem) -> [Vec<Residual>; 2] {
    let rows = (0..problem.constraints().len()).map(Item::Constraint);
    let (mut g, mut h) = (Vec::new(), Vec::new());
    for item in rows.chain((0..problem.variables().len()).map(Item::Variable)) {
        let bounds = item.bounds(problem);
        let sides = [(-1.0, bounds.lower), (1.0, bounds.upper)];
        let sides = sides.map(|(sign, limit)| Residual { item, sign, limit });
        match item {
            Item::Constraint(_) if bounds.is_equality() => g.push(sides[1]),
            _ => h.extend(sides.iter().filter(|side| side.limit.is_finite())),
        }
    }
    [g, h]
}

impl Residual {
    pub fn value(&self, at: &Evaluation) -> f64 {
        let value = match self.item {
            Item::Variable(i) => at.x[i],
            Item::Constraint(j) => at.bodies[j],
        };
        self.sign * (value - self.limit)
    }

    /// Shows the place and the value of each nonzero of its gradient.
    pub fn gradient(&self, pattern: &Pattern, at: &Evaluation, mut show: impl FnMut(usize, f64)) {
        match self.item {
            Item::Variable(i) => show(i, self.sign),
            Item::Constraint(j) => {
                (pattern.row(j, &at.jacobian)).for_each(|(i, a)| show(i, self.sign * a));
            }
        }
    }
}
