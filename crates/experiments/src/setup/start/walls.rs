//! The slack that a point has at each wall, relative to the size of that wall's own terms.

use flow::{Degree, Evaluation, Item, Pattern, Problem};

/// A constraint that holds to this fraction of its terms holds exactly, as far as rounding can
/// tell.
pub(super) const EXACT: f64 = 1e-12;

/// One side of a bound or of an inequality.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) struct Wall {
    pub item: Item,
    /// The limit that the variable or the constraint has there.
    pub value: f64,
    /// 1 for a lower side and −1 for an upper one.
    pub inward: f64,
    /// The size of the constraint's terms, or the width of its range if that is less.
    pub scale: f64,
}

impl Wall {
    /// The lower sides of the variables that are fixed.
    pub fn of_fixed(problem: &dyn Problem) -> Vec<Self> {
        let variables = problem.variables().iter().enumerate();
        let fixed = variables.filter(|(_, x)| x.bounds.is_equality());
        let wall = |(i, x): (usize, &flow::Variable)| Self {
            item: Item::Variable(i),
            value: x.bounds.lower,
            inward: 1.0,
            scale: 0.0,
        };
        fixed.map(wall).collect()
    }
}

/// A point in or near the set, with its constraints evaluated.
pub(super) struct Slacks<'a> {
    pub problem: &'a dyn Problem,
    pub pattern: Pattern,
    pub point: Evaluation,
    /// The typical size of each variable. Beside a bound at zero, its value is no guide to that.
    sizes: Vec<f64>,
}

impl<'a> Slacks<'a> {
    /// `None` if the constraints are undefined at `x`.
    pub fn new(problem: &'a dyn Problem, x: &[f64], given: &[Option<f64>]) -> Option<Self> {
        let pattern = problem.jacobian_pattern();
        let mut point = Evaluation::new(&pattern, x);
        point.update_bodies(problem).ok()?;
        let typical_sizes = typical_sizes(problem, &pattern, &point);
        let size = |i: usize| {
            let start = given.get(i).copied().flatten().unwrap_or(0.0).abs();
            let mut guesses = [start, typical_sizes[i]].into_iter();
            x[i].abs()
                .max(guesses.find(|&size| size > 0.0).unwrap_or(1.0))
        };
        Some(Self {
            sizes: (0..x.len()).map(size).collect(),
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
                let body = self.point.bodies[j];
                let entries = self.pattern.row(j, &self.point.jacobian);
                let terms: f64 = entries.map(|(i, a)| a.abs() * self.sizes[i]).sum();
                (body, body.abs() + terms)
            }
        }
    }

    /// The walls whose slack is at most this fraction of their scale.
    pub fn walls_within(&self, fraction: f64) -> Vec<Wall> {
        let near = |item: Item| {
            let (bounds, (z, size)) = (item.bounds(self.problem), self.measure(item));
            let (value, inward) = match z - bounds.lower <= bounds.upper - z {
                true => (bounds.lower, 1.0),
                false => (bounds.upper, -1.0),
            };
            let scale = size.min(bounds.upper - bounds.lower);
            let is_near = !bounds.is_equality() && inward * (z - value) <= fraction * scale;
            is_near.then_some(Wall {
                item,
                value,
                inward,
                scale,
            })
        };
        Item::all(self.problem).filter_map(near).collect()
    }

    /// Whether every constraint holds to this fraction of its terms.
    pub fn holds_to(&self, fraction: f64) -> bool {
        Item::all(self.problem).all(|item| {
            let (z, size) = self.measure(item);
            item.bounds(self.problem).excess(z) <= fraction * size
        })
    }
}

/// A guess at each variable's size. It is the largest |b/a| over the linear constraints a·x + … ≤ b
/// that the variable is in, or else the size of a nonzero bound below 1, or else 0.
fn typical_sizes(problem: &dyn Problem, pattern: &Pattern, point: &Evaluation) -> Vec<f64> {
    let mut typical_sizes = vec![0.0_f64; point.x.len()];
    for (j, row) in problem.constraints().iter().enumerate() {
        let entries = || pattern.row(j, &point.jacobian).filter(|&(_, a)| a != 0.0);
        let terms = || entries().map(|(i, a)| a * point.x[i]);
        let (sum, size): (f64, f64) = (terms().sum(), terms().map(f64::abs).sum());
        let constant_at = |end: f64| (end - point.bodies[j] + sum).abs();
        let constant = constant_at(row.bounds.lower).min(constant_at(row.bounds.upper));
        if row.degree == Degree::Linear && constant.is_finite() && constant > EXACT * size {
            for (i, a) in entries() {
                // A limit far beyond the terms is no guide to their size, so it is capped.
                let reach = (constant / a.abs()).min((size / a.abs()).max(1.0));
                typical_sizes[i] = typical_sizes[i].max(reach);
            }
        }
    }
    for (reach, variable) in typical_sizes.iter_mut().zip(problem.variables()) {
        let ends = [variable.bounds.lower, variable.bounds.upper].map(f64::abs);
        let nonzero = ends.into_iter().filter(|&end| end > 0.0);
        let nearer = nonzero.fold(f64::INFINITY, f64::min);
        if *reach == 0.0 && nearer < 1.0 {
            *reach = nearer;
        }
    }
    typical_sizes
}
