//! The exact Jacobian of the barrier flow, for implicit steps, as one symmetric sparse system.
//!
//! Off the manifold the field is that of the pulled-back point. So the k of (σI − J)k = r has a
//! tangent part, which with δz = stretch·k solves
//!
//! ```text
//! [ (σ + mobility'·H)/W + H_xx   Aᵀ ] [ δz ]   [ r/mobility ]
//! [ A                            0  ] [ w  ] = [ 0          ]
//! ```
//!
//! and a normal part mobility·Aᵀμ, which one solve with G gives. Both are scaled by W^½ here.

use integrators::Refusal;

use crate::linalg::gram::Gram;
use crate::linalg::gram::weighted::{Target, Weighted};
use crate::linalg::symmetric::SymmetricSystem;
use crate::problem::Degree;
use crate::problem::evaluation::Evaluation;
use crate::problem::hessian::Hessian;
use crate::slack::form::{ROUNDING, SlackForm};
use crate::slack::place::Place;

/// A step with a sparse Hessian is worth this many evaluations of the field.
const SPARSE_COST: f64 = 18.0;
/// The time that an evaluation spends on a coordinate or an entry of R_x, in multiplications.
const PRODUCTS_PER_TERM: f64 = 50.0;

/// What the Jacobian needs to know of one coordinate.
#[derive(Clone, Copy, Default)]
struct Coordinate {
    place: Place,
    sign: f64,
    /// W^½, or 0 for a row that is dropped.
    root: f64,
    /// The derivative of −y' through the mobility alone.
    damping: f64,
    /// The rate of change of log(stretch).
    swelling: f64,
}

pub(crate) struct Implicit {
    coordinates: Vec<Coordinate>,
    point: Evaluation,
    weights: Vec<f64>,
    hessian: Hessian,
    /// The rate of change of the Jacobian of R along the flow; empty if R is linear.
    turning: Vec<f64>,
    /// The absolute values of that Jacobian.
    magnitudes: Vec<f64>,
    gram: Gram,
    system: SymmetricSystem,
    values: Vec<f64>,
    sigma: f64,
    /// The scaled δz, and then w.
    solution: Vec<f64>,
    response: Vec<f64>,
    /// What each coordinate adds to the right side of the normal part, and the size of its terms.
    share: Vec<f64>,
    share_size: Vec<f64>,
    normal: Target,
}

impl Implicit {
    pub fn new(form: &SlackForm<'_>) -> Self {
        let (n, size) = (form.n, form.charts.len());
        let m = size - n;
        let hessian = Hessian::new(form.problem);
        let is_linear = (form.problem.constraints().iter()).all(|row| row.degree == Degree::Linear);
        let nonzeros = form.pattern.nonzeros();
        let entries: Vec<_> = (0..size + m)
            .map(|k| (k, k))
            .chain(hessian.pattern().entries())
            .chain(form.pattern.entries().map(|(j, i)| (size + j, i)))
            .chain((0..m).map(|j| (size + j, n + j)))
            .collect();
        Self {
            coordinates: vec![Coordinate::default(); size],
            point: form.point.clone(),
            weights: vec![0.0; size],
            hessian,
            turning: vec![0.0; if is_linear { 0 } else { nonzeros }],
            magnitudes: vec![0.0; nonzeros],
            gram: Gram::new(&form.pattern, n),
            values: Vec::with_capacity(entries.len()),
            system: SymmetricSystem::new(size + m, size, entries),
            sigma: 0.0,
            solution: vec![0.0; size + m],
            response: vec![0.0; size],
            share: vec![0.0; size],
            share_size: vec![0.0; size],
            normal: Target::zero(m),
        }
    }

    /// Roughly how many evaluations of the field a step is worth, from the Hessian's pattern.
    pub fn cost(form: &SlackForm<'_>) -> f64 {
        let n = form.n as f64;
        let v = vec![0.0; form.pattern.rows()];
        let is_undefined = || (form.problem.hessian(&form.point.x, 1.0, &v, &mut [])).is_err();
        let (probes, entries, products) = match form.problem.hessian_pattern() {
            // The problem's way to say that its Hessian is too dense to hold.
            Some(pattern) if pattern.nonzeros() == 0 && is_undefined() => return f64::INFINITY,
            Some(pattern) => {
                let lengths = (0..form.n).map(|i| pattern.columns(i).len() as f64);
                let products = lengths.map(|length| length * length).sum();
                (0.0, pattern.nonzeros() as f64, products)
            }
            None => (n, 0.0, n * n * n / 3.0),
        };
        let terms = (form.charts.len() + form.pattern.nonzeros()) as f64;
        SPARSE_COST + probes + products / (PRODUCTS_PER_TERM * terms + entries)
    }

    /// Linearises at the point where `form` is, whose reduced gradient is `h`.
    pub fn update(&mut self, form: &SlackForm<'_>, h: &[f64]) -> Result<(), Refusal> {
        let n = form.n;
        self.weights.copy_from_slice(&form.weights);
        for (k, (chart, &place)) in form.charts.iter().zip(&form.places).enumerate() {
            let (push, bend) = (chart.sign * h[k], chart.bend(&place));
            let weight = if form.weights[k].is_finite() {
                form.weights[k]
            } else {
                0.0
            };
            self.coordinates[k] = Coordinate {
                place,
                sign: chart.sign,
                root: weight.sqrt(),
                damping: (chart.weight_slope(&place) - place.mobility * bend) * push,
                swelling: -bend * place.mobility * push,
            };
            self.response[k] = if k < n { -weight * push } else { -h[k] };
        }
        let (x, v) = (&form.point.x, &self.response[n..]);
        let updated = self.hessian.update(form.problem, x, 1.0, v);
        updated.map_err(|_| Refusal::Undefined)?;
        self.update_turning(form)?;
        self.point.jacobian.copy_from_slice(&form.point.jacobian);
        (self.magnitudes.iter_mut().zip(&self.point.jacobian))
            .for_each(|(size, a)| *size = a.abs());
        let a = Weighted {
            pattern: &form.pattern,
            jacobian: &self.point.jacobian,
            weights: &self.weights,
        };
        let log = |k: usize| form.charts[k].log_weight(form.y[k], &form.places[k], a.weights[k]);
        self.gram.factor(form.size(), a, log)
    }

    /// Differentiates the Jacobian of R along x', which the response holds.
    fn update_turning(&mut self, form: &SlackForm<'_>) -> Result<(), Refusal> {
        let (problem, x, velocity) = (form.problem, &form.point.x, &self.response[..form.n]);
        self.turning.fill(0.0);
        if self.turning.is_empty() {
            return Ok(());
        }
        if let Some(exact) = problem.jacobian_derivative(x, velocity, &mut self.turning) {
            return exact.map_err(|_| Refusal::Undefined);
        }
        let rates = velocity.iter().zip(x).zip(&form.places);
        let rates =
            rates.map(|((v, x), place)| v.abs() / x.abs().max(1.0).min(1e7 * place.nearest()));
        let dt = f64::EPSILON.sqrt() / rates.fold(0.0, f64::max);
        if dt.is_normal() {
            for (i, probe) in self.point.x.iter_mut().enumerate() {
                *probe = x[i] + dt * velocity[i];
            }
            (self.point.update_bodies(problem)).map_err(|_| Refusal::Undefined)?;
            let pairs = self.point.jacobian.iter().zip(&form.point.jacobian);
            for (turning, (after, before)) in self.turning.iter_mut().zip(pairs) {
                *turning = (after - before) / dt;
            }
        }
        Ok(())
    }

    pub fn factor(&mut self, form: &SlackForm<'_>, sigma: f64) -> Result<(), Refusal> {
        self.sigma = sigma;
        let (all, n) = (&self.coordinates, form.n);
        let is_dropped = |j: usize| self.weights[n + j] == f64::INFINITY;
        let rows = 0..form.pattern.rows();
        let (curvature, values) = (self.hessian.pattern(), &mut self.values);
        values.clear();
        values.extend(all.iter().map(|c| c.sign * (sigma + c.damping)));
        values.extend(rows.clone().map(|j| if is_dropped(j) { -1.0 } else { 0.0 }));
        for (i, c) in all[..curvature.rows()].iter().enumerate() {
            let entries = curvature.row(i, self.hessian.values());
            values.extend(entries.map(|(j, entry)| c.root * entry * all[j].root));
        }
        for j in rows.clone() {
            let entries = form.pattern.row(j, &self.point.jacobian);
            values.extend(entries.map(|(i, a)| if is_dropped(j) { 0.0 } else { a * all[i].root }));
        }
        values.extend(rows.map(|j| -all[n + j].root));
        let factored = self.system.factor(&self.values);
        factored.map(|_| ()).map_err(|_| Refusal::Singular)
    }

    /// Replaces r by k.
    pub fn solve(&mut self, form: &SlackForm<'_>, r: &mut [f64]) {
        self.solution.fill(0.0);
        for ((scaled, c), r) in self.solution.iter_mut().zip(&self.coordinates).zip(&*r) {
            if c.root > 0.0 {
                *scaled = c.sign * r * c.root / c.place.mobility;
            }
        }
        self.system.solve(&mut self.solution);
        (self.solution.iter_mut().zip(&self.coordinates)).for_each(|(dz, c)| *dz *= c.root);
        self.share.copy_from_slice(r);
        self.tangent_part(form, r);
        self.aim_normal_part(form, r);
        let a = Weighted {
            pattern: &form.pattern,
            jacobian: &self.point.jacobian,
            weights: &self.weights,
        };
        self.response.fill(0.0);
        self.gram
            .solve(form.size(), a, Some(&self.normal), &mut self.response);
        for ((k, c), normal) in r.iter_mut().zip(&self.coordinates).zip(&self.response) {
            *k += c.place.mobility * normal;
        }
    }

    /// σGμ = A·stretch·r − (A·stretch)'·k, from differentiating A·z' = 0. The shares hold r.
    ///
    /// The `tangent` part should add nothing to A·stretch·k. At a degenerate vertex it does, since
    /// w is then lost in rounding; the normal part, whose solve is graded, makes up for that.
    fn aim_normal_part(&mut self, form: &SlackForm<'_>, tangent: &[f64]) {
        let (dz, pattern, inverse) = (&self.solution, &form.pattern, 1.0 / self.sigma);
        let shares = self.share.iter_mut().zip(&mut self.share_size);
        for (k, ((share, size), c)) in shares.zip(&self.coordinates).enumerate() {
            let wanted = (c.place.stretch * *share - c.swelling * dz[k]) * inverse;
            let given = c.place.stretch * tangent[k];
            (*share, *size) = (wanted - given, wanted.abs() + given.abs());
        }
        for j in 0..pattern.rows() {
            let turned = match self.turning.is_empty() {
                true => 0.0,
                false => pattern.dot(j, &self.turning, dz) * inverse,
            };
            let sum = pattern.dot(j, &self.point.jacobian, &self.share) - self.share[form.n + j];
            let size = pattern.dot(j, &self.magnitudes, &self.share_size);
            self.normal.values[j] = sum - turned;
            self.normal.noise[j] = ROUNDING * (size + self.share_size[form.n + j] + turned.abs());
        }
    }

    /// Replaces r by the tangent part of k. Near a wall δz has underflowed, so that entry comes
    /// from its own equation; where the curvature outweighs σ, that equation would cancel.
    fn tangent_part(&mut self, form: &SlackForm<'_>, r: &mut [f64]) {
        let (dz, w) = self.solution.split_at(r.len());
        let response = &mut self.response;
        response.fill(0.0);
        form.pattern
            .add_transposed(&self.point.jacobian, w, response);
        (response[form.n..].iter_mut().zip(w)).for_each(|(response, w)| *response = -w);
        let (curvature, entries) = (self.hessian.pattern(), self.hessian.values());
        for i in 0..curvature.rows() {
            // The row serves as a column too, but its diagonal entry counts once.
            let row = response[i] + curvature.dot(i, entries, dz);
            curvature.add_row(i, entries, dz[i], response);
            response[i] = row;
        }
        for (k, (r, c)) in r.iter_mut().zip(&self.coordinates).enumerate() {
            let left = *r - c.sign * c.place.mobility * response[k];
            let cancels = left.abs() < 1e-3 * r.abs() && c.root > 1e-8;
            *r = if cancels {
                dz[k] / c.place.stretch
            } else {
                left / (self.sigma + c.damping)
            };
        }
    }
}
