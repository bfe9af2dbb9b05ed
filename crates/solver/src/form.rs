//! The slack form: z = (x, s) lies in a box, and on the manifold c(z) = R(x) − s = 0.

use flow::{Bounds, Degree, Evaluation, Pattern, Player, Problem, Undefined};

use crate::Error;
use crate::settings::LOOSE;

/// Terms that cancel count for this share of their size in what a violation is relative to.
const CANCELLING: f64 = 1e-5;

/// A problem in slack form. An equality is a constraint whose slack is fixed.
pub(crate) struct Form<'a> {
    pub problem: &'a dyn Problem,
    /// The number of variables, which come first in z.
    pub n: usize,
    /// The number of constraints.
    pub m: usize,
    pub pattern: Pattern,
    /// The box.
    pub bounds: Vec<Bounds>,
    /// The rows that cannot affect a step: those without bounds, or without a free variable.
    pub idle: Vec<bool>,
    /// The size below which each row's violation is taken absolutely.
    least_sizes: Vec<f64>,
}

impl<'a> Form<'a> {
    pub fn new(problem: &'a dyn Problem) -> Result<Self, Error> {
        let (variables, rows) = (problem.variables(), problem.constraints());
        let (n, m) = (variables.len(), rows.len());
        if let Some(variable) = variables.iter().find(|v| v.player == Player::Max) {
            return Err(Error::Minimax(variable.name.clone()));
        }
        let named = variables.iter().map(|v| (&v.name, v.bounds));
        let mut bounds = Vec::with_capacity(n + m);
        for (name, b) in named.chain(rows.iter().map(|row| (&row.name, row.bounds))) {
            if !(b.lower <= b.upper && b.lower < f64::INFINITY && b.upper > f64::NEG_INFINITY) {
                return Err(Error::EmptyBounds(name.clone()));
            }
            bounds.push(b);
        }
        let pattern = problem.jacobian_pattern();
        if pattern.rows() != m || pattern.entries().any(|(_, i)| i >= n) {
            return Err(Error::Pattern("Jacobian"));
        }
        let is_empty = |j| pattern.columns(j).iter().all(|&i| bounds[i].is_equality());
        let idle = (0..m).map(|j| bounds[n + j] == Bounds::FREE || is_empty(j));
        Ok(Self {
            idle: idle.collect(),
            least_sizes: vec![1.0; m],
            problem,
            n,
            m,
            pattern,
            bounds,
        })
    }

    /// Makes a violation count for no less than it does in the user's units, where rounding allows.
    pub fn measured_in(mut self, row_units: &[f64]) -> Self {
        for (least, unit) in self.least_sizes.iter_mut().zip(row_units) {
            *least = unit.recip().clamp(CANCELLING, 1.0);
        }
        self
    }

    /// Whether coordinate `k` of z takes part in a step.
    pub fn moves(&self, k: usize) -> bool {
        !self.bounds[k].is_equality() && (k < self.n || !self.idle[k - self.n])
    }

    /// The rows that take part in a step.
    pub fn rows(&self) -> impl Iterator<Item = usize> + '_ {
        (0..self.m).filter(|&j| !self.idle[j])
    }

    pub fn has_linear_rows(&self) -> bool {
        let constraints = self.problem.constraints();
        self.rows().all(|j| constraints[j].degree == Degree::Linear)
    }

    pub fn names(&self, rows: impl IntoIterator<Item = usize>) -> Vec<String> {
        let constraints = self.problem.constraints();
        (rows.into_iter().map(|j| constraints[j].name.clone())).collect()
    }

    /// How far `value` lies inside the bounds of coordinate `k`; negative outside.
    pub fn room(&self, k: usize, value: f64) -> f64 {
        (value - self.bounds[k].lower).min(self.bounds[k].upper - value)
    }

    /// The distance from `value` to the bound of coordinate `k` that a slope of this sign presses on.
    pub fn room_downhill(&self, k: usize, value: f64, slope: f64) -> f64 {
        if slope > 0.0 {
            value - self.bounds[k].lower
        } else {
            self.bounds[k].upper - value
        }
    }

    /// The residual of (1.6), or its rounding error if `v` is so large that it means nothing.
    pub fn kkt_residual(&self, at: &Evaluation, v: &[f64]) -> f64 {
        let residual = at.kkt_residual(self.problem, &self.pattern, v);
        let rounding = f64::EPSILON / span(largest(&at.gradient));
        if residual > 1e-2 || rounding * largest(v) * largest(&at.jacobian) <= LOOSE {
            return residual;
        }
        // For each variable, the sum of the terms of H_x and the largest of them.
        let mut sums: Vec<_> = at.gradient.iter().map(|&g| (g, 0.0_f64)).collect();
        for ((j, i), a) in self.pattern.entries().zip(&at.jacobian) {
            sums[i] = (sums[i].0 + a * v[j], sums[i].1.max((a * v[j]).abs()));
        }
        let doubts = sums.iter().enumerate().map(|(i, &(h, term))| {
            let room = |slope| self.room_downhill(i, at.x[i], slope).clamp(0.0, 1.0);
            let error = f64::EPSILON * term;
            rounding * term * room(h + error).max(room(h - error))
        });
        doubts
            .filter(|&doubt| doubt > LOOSE)
            .fold(residual, f64::max)
    }

    /// The point of the bounds of coordinate `k` that is nearest to `value` and at least `depth`
    /// inside, or as far inside as `share` of their width.
    pub fn inside(&self, k: usize, value: f64, depth: f64, share: f64) -> f64 {
        let Bounds { lower, upper } = self.bounds[k];
        let depth = depth.min(share * (upper - lower));
        value.max(lower + depth).min(upper - depth)
    }
}

/// A point z of the box, with the problem's functions at its x.
#[derive(Clone)]
pub(crate) struct Point {
    pub z: Vec<f64>,
    pub at: Evaluation,
    /// R(x) − s, and 0 for idle rows.
    pub c: Vec<f64>,
}

impl Point {
    /// The point with this x, not yet evaluated.
    pub fn new(form: &Form, x: &[f64]) -> Self {
        let slacks = (form.n..form.n + form.m).map(|k| form.inside(k, 0.0, 0.0, 0.0));
        Self {
            z: x.iter().copied().chain(slacks).collect(),
            at: Evaluation::new(&form.pattern, x),
            c: vec![0.0; form.m],
        }
    }

    /// Evaluates R, its Jacobian and c at z.
    pub fn update_bodies(&mut self, form: &Form) -> Result<(), Undefined> {
        let x = &self.z[..form.n];
        if !x.iter().all(|x| x.is_finite()) {
            return Err(Undefined);
        }
        self.at.x.copy_from_slice(x);
        self.at.update_bodies(form.problem)?;
        for j in form.rows() {
            self.c[j] = self.at.bodies[j] - self.z[form.n + j];
        }
        Ok(())
    }

    /// Writes H_z, the gradient of `weight`·F + v·c.
    pub fn reduced_gradient(&self, form: &Form, weight: f64, v: &[f64], out: &mut [f64]) {
        out.fill(0.0);
        if weight != 0.0 {
            add(out, weight, &self.at.gradient);
        }
        form.pattern.add_transposed(&self.at.jacobian, v, out);
        add(&mut out[form.n..], -1.0, v);
    }

    pub fn set_slack(&mut self, form: &Form, j: usize, slack: f64) {
        self.z[form.n + j] = slack;
        self.c[j] = self.at.bodies[j] - slack;
    }

    /// The most that F changes, to first order, when one variable changes by its own size.
    pub fn sensitivity(&self, form: &Form) -> f64 {
        let free = (0..form.n).filter(|&i| form.moves(i));
        let changes = free.map(|i| (self.at.gradient[i] * span(self.z[i])).abs());
        let most = changes.fold(0.0, f64::max);
        if most > 1e-100 { most } else { 1.0 }
    }

    /// The size below which F counts as negligible in a run that starts here: 1, or less if F is
    /// small throughout.
    pub fn least_size(&self, form: &Form) -> f64 {
        let changes = self
            .at
            .gradient
            .iter()
            .zip(&self.at.x)
            .map(|(g, x)| (g * x).abs());
        let size = changes.fold(self.at.objective.abs(), f64::max);
        if size > 1e-100 {
            size
        } else {
            self.sensitivity(form)
        }
        .min(1.0)
    }

    /// The size of the terms that make up row `j`, which sets its rounding error.
    pub fn terms(&self, form: &Form, j: usize) -> f64 {
        let row = form.pattern.row(j, &self.at.jacobian);
        let products: f64 = row.map(|(i, a)| (a * self.at.x[i]).abs()).sum();
        products.max(self.at.bodies[j].abs())
    }

    /// The largest derivative of row `j` by a free variable.
    pub fn steepness(&self, form: &Form, j: usize) -> f64 {
        let row = form.pattern.row(j, &self.at.jacobian);
        (row.filter(|&(i, _)| form.moves(i))).fold(0.0, |most, (_, a)| a.abs().max(most))
    }

    /// What the violation of row `j` is relative to. Terms that cancel count only for as much
    /// as their rounding makes necessary.
    pub fn size(&self, form: &Form, j: usize) -> f64 {
        (CANCELLING * self.terms(form, j)).max(self.at.bodies[j].abs().max(form.least_sizes[j]))
    }

    /// The residual of row `j` below which a further correction gains nothing.
    pub fn resolution(&self, form: &Form, j: usize) -> f64 {
        let small = 1e-13 * self.steepness(form, j).clamp(1e-30, 1.0);
        small.max(16.0 * f64::EPSILON * self.terms(form, j))
    }

    pub fn row_violation(&self, form: &Form, j: usize) -> f64 {
        let excess = form.bounds[form.n + j].excess(self.at.bodies[j]);
        if excess > 0.0 {
            excess / self.size(form, j)
        } else {
            0.0
        }
    }

    /// The largest relative violation of a constraint.
    pub fn violation(&self, form: &Form) -> f64 {
        (0..form.m).fold(0.0, |most, j| self.row_violation(form, j).max(most))
    }

    /// Whether x lies strictly inside every bound and inequality.
    pub fn is_inside(&self, form: &Form) -> bool {
        let values = self.at.x.iter().chain(&self.at.bodies).enumerate();
        (values.filter(|&(k, _)| form.moves(k))).all(|(k, &value)| form.room(k, value) > 0.0)
    }
}

/// The length on which a variable with this value is taken to vary.
pub(crate) fn span(value: f64) -> f64 {
    value.abs().max(1.0)
}

pub(crate) fn dot(a: &[f64], b: &[f64]) -> f64 {
    a.iter().zip(b).map(|(a, b)| a * b).sum()
}

pub(crate) fn largest(values: &[f64]) -> f64 {
    values.iter().fold(0.0, |most, v| v.abs().max(most))
}

/// `target` += `multiple` · `source`
pub(crate) fn add(target: &mut [f64], multiple: f64, source: &[f64]) {
    (target.iter_mut().zip(source)).for_each(|(t, s)| *t += multiple * s);
}

/// A number in [−1, 1) that looks random, but depends only on `index` (SplitMix64).
pub(crate) fn scatter(index: usize) -> f64 {
    let mut bits = (index as u64 + 1).wrapping_mul(0x9e37_79b9_7f4a_7c15);
    bits = (bits ^ (bits >> 30)).wrapping_mul(0xbf58_476d_1ce4_e5b9);
    bits = (bits ^ (bits >> 27)).wrapping_mul(0x94d0_49bb_1331_11eb);
    (bits >> 11) as f64 / (1u64 << 52) as f64 - 1.0
}
