//! The size of each quantity at a point, in its own units.

use crate::problem::evaluation::Evaluation;
use crate::problem::hessian::Hessian;
use crate::problem::item::Item;
use crate::problem::pattern::Pattern;
use crate::problem::{Degree, Problem};

/// The rounding in a value or a slope, relative to the size of its terms.
pub(super) const ROUNDING: f64 = 64.0 * f64::EPSILON;
/// Over a variable's size, the rounding of its slope may account for this share of F at most.
const TOLERABLE: f64 = 1e-6;
/// A smaller share of a size, a push or a curvature is as good as nothing.
pub(super) const NOISE: f64 = 1e-10;
/// A variable that stays at zero has this share of the size at which it would matter to others.
const UNNOTICED: f64 = 1e-6;
/// The size of a variable that has been nothing but zero, and that nothing else depends on.
const LEAST_SIZE: f64 = 1e-100;

/// A point with the multipliers that it is judged by.
#[derive(Clone, Copy)]
pub(super) struct Candidate<'a> {
    pub problem: &'a dyn Problem,
    pub pattern: &'a Pattern,
    pub point: &'a Evaluation,
    pub v: &'a [f64],
}

/// How large the variables have been in a run, and between which values F has moved.
pub(super) struct Extent {
    pub sizes: Vec<f64>,
    lowest: f64,
    highest: f64,
}

impl Extent {
    pub fn new(n: usize) -> Self {
        Self {
            sizes: vec![0.0; n],
            lowest: f64::INFINITY,
            highest: f64::NEG_INFINITY,
        }
    }

    pub fn clear(&mut self) {
        self.sizes.fill(0.0);
        (self.lowest, self.highest) = (f64::INFINITY, f64::NEG_INFINITY);
    }

    #[inline]
    pub fn widen(&mut self, x: &[f64], objective: f64) {
        (self.sizes.iter_mut().zip(x)).for_each(|(size, x)| *size = size.max(x.abs()));
        (self.lowest, self.highest) = (self.lowest.min(objective), self.highest.max(objective));
    }

    /// What F has done.
    fn range(&self) -> f64 {
        (self.highest - self.lowest).max(0.0)
    }

    /// The curved constraint that pushes hardest, and that push in multiples of the push of F.
    pub fn strongest_push(&self, at: Candidate<'_>) -> (usize, f64) {
        let size = |i: usize| self.sizes[i].max(at.point.x[i].abs());
        let slopes = at.point.gradient.iter().enumerate();
        let of_objective: f64 = slopes.map(|(i, g)| g.abs() * size(i)).sum();
        let rows = at.problem.constraints().iter().enumerate();
        let pushes = rows
            .filter(|(_, row)| row.degree != Degree::Linear)
            .flat_map(|(j, _)| {
                let entries = at.pattern.row(j, &at.point.jacobian);
                entries.map(move |(i, a)| (j, (at.v[j] * a).abs() * size(i)))
            });
        // Where F is level, multipliers of zero would do.
        match pushes
            .max_by(|a, b| a.1.total_cmp(&b.1))
            .filter(|_| of_objective > 0.0)
        {
            Some((j, push)) => (j, push / of_objective.max(self.range())),
            None => (0, 0.0),
        }
    }
}

/// One coordinate of z = (x, s).
#[derive(Clone, Copy, Default)]
pub(super) struct Coordinate {
    /// −1 for the maximising player.
    pub sign: f64,
    /// Its own size, which is positive.
    pub size: f64,
    /// The distances to its walls, less their rounding.
    pub below: f64,
    pub above: f64,
    /// Its entry of H_z = (H_x, −v).
    pub slope: f64,
    /// The sum of the terms that cancel in the slope, and the slope's rounding.
    pub terms: f64,
    pub rounding: f64,
    /// How far the slope would change if the variables that are all but on their walls got there.
    pub drift: f64,
    /// H_ii·|x_i| − Σ |H_ij·x_j|. Where positive, it is a term that cancels within the gradient.
    pub dominance: f64,
    /// The curvature of the Lagrangian along it.
    pub curvature: f64,
    /// The distance to its nearest wall as evaluated, and the most that rounding has changed that.
    pub gap: f64,
    pub gap_rounding: f64,
}

impl Coordinate {
    /// The distance to the wall that a slope pushes it towards.
    pub fn ahead(&self, slope: f64) -> f64 {
        if self.sign * slope > 0.0 {
            self.below
        } else {
            self.above
        }
    }

    pub fn nearest(&self) -> f64 {
        self.below.min(self.above)
    }
}

/// Every coordinate at a point, and the sizes of F there.
pub(super) struct Scales {
    pub coordinates: Vec<Coordinate>,
    /// Σ terms·|x|: what a relative change of x does to the terms of the Lagrangian.
    pub local: f64,
    /// Σ |H_ii|·x², and what the other entries add to that: the same to second order.
    pub curved: f64,
    /// What F has done.
    pub range: f64,
    /// The same, or what it could do over the sizes of the variables if that is less.
    pub global: f64,
    sums: Vec<f64>,
    thresholds: Vec<f64>,
}

impl Scales {
    pub fn new(n: usize, m: usize) -> Self {
        Self {
            coordinates: vec![Coordinate::default(); n + m],
            local: 0.0,
            curved: 0.0,
            range: 0.0,
            global: 0.0,
            sums: vec![0.0; n],
            thresholds: vec![0.0; n],
        }
    }

    /// A size of F that does not vanish unless F is constant.
    pub fn objective(&self) -> f64 {
        self.local.max(self.global).max(self.curved)
    }

    pub fn measure(&mut self, at: Candidate<'_>, extent: &Extent, hessian: Option<&Hessian>) {
        let entries = || {
            let all = hessian.into_iter();
            all.flat_map(|h| h.pattern().entries().zip(h.values().iter().copied()))
        };
        self.size_variables(at, extent, entries);
        let (x, n) = (&at.point.x, at.point.x.len());
        let (variables, slacks) = self.coordinates.split_at_mut(n);
        for ((i, j), entry) in entries() {
            variables[i].rounding += ROUNDING * (entry * x[j]).abs();
            match i == j {
                true => {
                    variables[i].curvature += entry;
                    variables[i].dominance += variables[i].sign * entry * x[i].abs();
                }
                false => {
                    variables[j].rounding += ROUNDING * (entry * x[i]).abs();
                    for (a, b) in [(i, j), (j, i)] {
                        variables[a].dominance -= (entry * x[b]).abs();
                        if variables[b].gap <= NOISE * variables[b].size {
                            variables[a].drift += entry.abs() * variables[b].gap;
                        }
                    }
                }
            }
        }
        // Where the rounding of x alone changes F by much, a slope is unknown rather than small.
        let felt = TOLERABLE * extent.range().max(at.point.objective.abs());
        (variables.iter_mut()).for_each(|c| c.rounding = c.rounding.min(felt / c.size));
        for (j, slack) in slacks.iter_mut().enumerate() {
            let (body, bounds) = (at.point.bodies[j], Item::Constraint(j).bounds(at.problem));
            let (mut terms, mut size, mut curvature) = (body.abs(), 0.0, f64::INFINITY);
            for (i, a) in at.pattern.row(j, &at.point.jacobian) {
                variables[i].slope += a * at.v[j];
                variables[i].terms += (a * at.v[j]).abs();
                terms += (a * x[i]).abs();
                size += a.abs() * variables[i].size;
                // A function of this body alone would curve so in each of its variables.
                let across = variables[i].curvature / (a * a);
                if across.abs() < curvature.abs() {
                    curvature = across;
                }
            }
            *slack = Coordinate {
                sign: (at.pattern.columns(j).first()).map_or(1.0, |&i| variables[i].sign),
                size: size.max(body.abs()).max(LEAST_SIZE),
                below: (body - bounds.lower - ROUNDING * terms).max(0.0),
                above: (bounds.upper - body - ROUNDING * terms).max(0.0),
                slope: -at.v[j],
                curvature: if curvature.is_finite() {
                    curvature
                } else {
                    0.0
                },
                gap: (body - bounds.lower).min(bounds.upper - body),
                gap_rounding: 0.5 * f64::EPSILON * terms,
                ..Coordinate::default()
            };
        }
        let sum = |term: &dyn Fn(&Coordinate, f64) -> f64| -> f64 {
            variables.iter().zip(x).map(|(c, &x)| term(c, x)).sum()
        };
        // Neither counts for more than the length over which it holds, which is short beside √x.
        self.local = sum(&|c, x| c.terms * x.abs().min(c.terms / c.curvature.abs()));
        self.curved = sum(&|c, x| c.curvature.abs() * x.abs().min(c.gap).powi(2));
        // At the saddle of x·y the diagonal is zero, and F may have been so all along.
        for ((i, j), entry) in entries().filter(|((i, j), _)| i != j) {
            let [a, b] = [i, j].map(|k| (variables[k].curvature, x[k].abs().min(variables[k].gap)));
            self.curved += (entry.abs() - (a.0 * b.0).abs().sqrt()).max(0.0) * (a.1 * b.1).abs();
        }
        let reach = sum(&|c, _| (c.terms + c.curvature.abs() * c.size) * c.size);
        self.range = extent.range();
        // Without the curvature, nothing tells how far F could go from a stationary point.
        self.global = extent.range().min(hessian.map_or(f64::INFINITY, |_| reach));
        self.round_multipliers(at);
    }

    /// Sets what is known of each variable without the multipliers.
    fn size_variables<E: Iterator<Item = ((usize, usize), f64)>>(
        &mut self,
        at: Candidate<'_>,
        extent: &Extent,
        hessian: impl Fn() -> E,
    ) {
        // A threshold is the least change of a variable that doubles a row, or another's slope.
        let (sizes, sums, thresholds) = (&extent.sizes, &mut self.sums, &mut self.thresholds);
        let mut refine = |i: usize, threshold: f64| {
            if threshold > 0.0 {
                thresholds[i] = if thresholds[i] > 0.0 {
                    thresholds[i].min(threshold)
                } else {
                    threshold
                };
            }
        };
        for j in 0..at.pattern.rows() {
            let entries = || at.pattern.row(j, &at.point.jacobian);
            let size: f64 = entries().map(|(i, a)| a.abs() * sizes[i]).sum();
            entries().for_each(|(i, a)| refine(i, size / a.abs()));
        }
        sums.fill(0.0);
        for ((i, j), entry) in hessian() {
            sums[i] += entry.abs() * sizes[j];
            sums[j] += entry.abs() * sizes[i];
        }
        for ((i, j), entry) in hessian().filter(|&((i, j), _)| i != j) {
            refine(i, sums[j] / entry.abs());
            refine(j, sums[i] / entry.abs());
        }
        for (i, variable) in at.problem.variables().iter().enumerate() {
            let (x, bounds, slope) = (at.point.x[i], variable.bounds, at.point.gradient[i]);
            let threshold = Some(std::mem::take(&mut self.thresholds[i]))
                .filter(|threshold| threshold.is_finite());
            let unnoticed = UNNOTICED * threshold.unwrap_or(0.0).min(bounds.upper - bounds.lower);
            self.coordinates[i] = Coordinate {
                sign: variable.player.sign(),
                size: sizes[i].max(unnoticed).max(LEAST_SIZE),
                below: (x - bounds.lower - ROUNDING * x.abs()).max(0.0),
                above: (bounds.upper - x - ROUNDING * x.abs()).max(0.0),
                slope,
                terms: slope.abs(),
                gap: (x - bounds.lower).min(bounds.upper - x),
                ..Coordinate::default()
            };
        }
    }

    /// A multiplier is rounded like F as a whole, which matters where it should vanish. It cancels
    /// if it is small among the terms of every slope that it enters.
    fn round_multipliers(&mut self, at: Candidate<'_>) {
        let objective = self.local.max(self.global);
        let (variables, slacks) = self.coordinates.split_at_mut(at.point.x.len());
        (variables.iter_mut()).for_each(|variable| variable.rounding += ROUNDING * variable.terms);
        for (j, slack) in slacks.iter_mut().enumerate() {
            let entries = at.pattern.row(j, &at.point.jacobian);
            (slack.terms, slack.rounding) = entries.filter(|&(_, a)| a != 0.0).fold(
                (f64::MAX, f64::MAX),
                |(terms, rounding), (i, a)| {
                    let other = &variables[i];
                    (
                        terms.min(other.terms / a.abs()),
                        rounding.min(other.rounding / a.abs()),
                    )
                },
            );
        }
        for (j, slack) in slacks.iter_mut().enumerate() {
            let room = Some(slack.nearest()).filter(|room| room.is_finite());
            let rounding = f64::EPSILON * objective / slack.size.max(room.unwrap_or(f64::MAX));
            slack.rounding = slack.rounding.max(rounding);
            for (i, a) in at.pattern.row(j, &at.point.jacobian) {
                variables[i].rounding += a.abs() * rounding;
            }
        }
    }
}
