//! The room that a point has at each wall, on the scale of that wall's own terms.

use flow::{Degree, Evaluation, Item, Pattern, Problem};

/// One side of a bound or of an inequality.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) struct Wall {
    pub item: Item,
    /// Where it stands.
    pub value: f64,
    /// 1 for a lower side and −1 for an upper one.
    pub inward: f64,
    /// The size of the terms that meet there, or the width of a narrower range.
    pub scale: f64,
}

impl Wall {
    pub fn is_flat(&self, problem: &dyn Problem) -> bool {
        match self.item {
            Item::Variable(_) => true,
            Item::Constraint(j) => problem.constraints()[j].degree == Degree::Linear,
        }
    }
}

/// A point in or next to the set.
pub(super) struct Site<'a> {
    pub problem: &'a dyn Problem,
    pub pattern: Pattern,
    pub point: Evaluation,
    /// The size of each variable. At a wall that stands at zero, only its start can tell that.
    pub sizes: Vec<f64>,
}

impl<'a> Site<'a> {
    /// `None` if the constraints are undefined at `x`.
    pub fn new(problem: &'a dyn Problem, x: &[f64], given: &[Option<f64>]) -> Option<Self> {
        let pattern = problem.jacobian_pattern();
        let mut point = Evaluation::new(&pattern, x);
        point.update_bodies(problem).ok()?;
        let size = |((x, given), variable): ((&f64, &Option<f64>), &flow::Variable)| {
            let ends = [variable.bounds.lower, variable.bounds.upper].map(f64::abs);
            let unit = (ends.into_iter().filter(|&end| end > 0.0)).fold(1.0, f64::min);
            let start = given.map(f64::abs).filter(|&start| start > 0.0);
            x.abs().max(start.unwrap_or(unit))
        };
        let sizes = x.iter().zip(given).zip(problem.variables()).map(size);
        Some(Self {
            sizes: sizes.collect(),
            problem,
            pattern,
            point,
        })
    }

    /// The value of a variable or of a body, and the size of its terms.
    fn measure(&self, item: Item) -> (f64, f64) {
        match item {
            Item::Variable(i) => (self.point.x[i], self.sizes[i]),
            Item::Constraint(j) => {
                let (body, entries) = (
                    self.point.bodies[j],
                    self.pattern.row(j, &self.point.jacobian),
                );
                let terms: f64 = entries.map(|(i, a)| a.abs() * self.sizes[i]).sum();
                (body, body.abs() + terms)
            }
        }
    }

    /// The walls that leave no more than this share of their scale.
    pub fn walls_within(&self, share: f64) -> Vec<Wall> {
        let near = |item: Item| {
            let (bounds, (z, size)) = (item.bounds(self.problem), self.measure(item));
            let (value, inward) = match z - bounds.lower <= bounds.upper - z {
                true => (bounds.lower, 1.0),
                false => (bounds.upper, -1.0),
            };
            let scale = size.min(bounds.upper - bounds.lower);
            let is_near = !bounds.is_equality() && inward * (z - value) <= share * scale;
            is_near.then_some(Wall {
                item,
                value,
                inward,
                scale,
            })
        };
        Item::all(self.problem).filter_map(near).collect()
    }

    /// Whether every constraint holds to this share of its terms.
    pub fn holds_to(&self, share: f64) -> bool {
        Item::all(self.problem).all(|item| {
            let (z, size) = self.measure(item);
            item.bounds(self.problem).excess(z) <= share * size
        })
    }
}
