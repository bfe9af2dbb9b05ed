//! The exact Jacobian of a flow z' = −W·H, for implicit steps, as one symmetric sparse system.
//!
//! An implicit step solves (σI − J)k = r, where J is the Jacobian of y' and σ is a multiple of 1/h.
//! The state y has dz/dy = stretch and y' = −mobility·H, so W = stretch·mobility. Off the manifold
//! R(x) = s, the field is that of the pulled-back point. So k has a part tangent to the manifold
//! and a part normal to it:
//!
//! ```text
//! tangent:  [ (σ + damping)/W + H_xx   Aᵀ ] [ δz ]   [ r/mobility ]     δz = stretch·k
//!           [ A                        0  ] [ w  ] = [ 0          ]
//!
//! normal:   mobility·Aᵀμ,   where   σ·G·μ = A·stretch·r − (A·stretch)'·k
//! ```
//!
//! The normal part comes from differentiating A·z' = 0. The tangent system is solved with δz scaled
//! by W^½. If H_xx is [bordered](Hessian::bordered), the rows of its border come last in that system.
//!
//! The flows differ in their weights, and in which slacks they carry. The stable flow is not pulled
//! back, but has A·z' = −τ·(R(x) − s). Its normal part has σ + τ in place of σ, and moves x, so it
//! goes on the right of A·δz in the first system. The two are then solved in turn.

mod dense;

use integrators::Refusal;

use crate::linalg::gram::Gram;
use crate::linalg::gram::weighted::{Target, Weighted};
use crate::linalg::symmetric::{LARGEST_DENSE, SymmetricSystem};
use crate::problem::evaluation::Evaluation;
use crate::problem::hessian::Hessian;
use crate::problem::pattern::dot_and_add;
use crate::problem::{Degree, Undefined};
use crate::slack::form::{ROUNDING, SlackForm};
use crate::slack::place::Place;
use dense::DenseJacobian;

/// A step with a sparse Hessian costs about as much as this many evaluations of the field.
const SPARSE_COST: f64 = 18.0;
/// The time that an evaluation spends on a coordinate or an entry of R_x, in multiplications.
const PRODUCTS_PER_TERM: f64 = 50.0;
/// A long row of the Hessian is eliminated in dense blocks, where multiplications are this many times
/// faster.
const BLOCK_SPEED: f64 = 16.0;
/// The time that it takes to move an entry into such a block and out again, in multiplications.
const PRODUCTS_PER_MOVE: f64 = 64.0;
/// A difference of R_x moves a variable by at most √ε times this multiple of its distance from a
/// wall. That is about 0.15 of the distance, so x stays inside.
const PROBE_REACH: f64 = 1e7;
/// An entry of k is taken from δz if its own equation cancels to this share of its terms.
const CANCELLATION: f64 = 1e-3;
/// δz is not accurate enough for that if W^½ is below this.
const LEAST_ROOT_WEIGHT: f64 = 1e-8;

/// The two parts of a step of the stable flow are solved in turn at most so often, or until A·δz is
/// right to this share of its terms. Each round gains the ratio of the turning of A to σ + τ.
const COUPLING: (usize, f64) = (4, 1e-7);

/// What the Jacobian needs to know of one coordinate.
#[derive(Clone, Copy, Default)]
struct LinearisedCoordinate {
    place: Place,
    sign: f64,
    /// W^½, or 0 for a row that is dropped.
    root_weight: f64,
    /// The derivative of −y' through the mobility alone.
    damping: f64,
    /// The rate of change of log(stretch).
    stretch_rate: f64,
}

pub(crate) struct Implicit {
    coordinates: Vec<LinearisedCoordinate>,
    /// Whether each variable that moves has the weight 1. Then δz gives all of k, and no product
    /// with H_xx is needed. That saves about 6% of the time of the benchmark row "Blur".
    is_unweighted: bool,
    /// R_x at the point of linearisation, and the weights there.
    point: Evaluation,
    weights: Vec<f64>,
    /// x' and v there.
    velocity: Vec<f64>,
    multipliers: Vec<f64>,
    hessian: Hessian,
    /// Whether the Hessian is constant and has been evaluated.
    is_hessian_final: bool,
    /// The rate of change of R_x along the flow; empty if R is linear.
    jacobian_rate: Vec<f64>,
    /// |R_x|
    magnitudes: Vec<f64>,
    /// G, for the normal part.
    gram: Gram,
    /// The tangent part's matrix, and its entries.
    system: SymmetricSystem,
    values: Vec<f64>,
    sigma: f64,
    /// τ, or 0 for a flow that is pulled back.
    attraction: f64,
    /// r and then k for every coordinate, carried or not.
    whole: Vec<f64>,
    /// The scaled δz, then w, and then the unknowns of the border.
    solution: Vec<f64>,
    /// A change of H: first H_xx·δx + Aᵀw, and later Aᵀμ.
    h_change: Vec<f64>,
    /// The vector d with G·μ = A·d, apart from the curvature of R, and the size of the terms of
    /// each entry.
    defect: Vec<f64>,
    defect_terms: Vec<f64>,
    /// G·μ
    normal: Target,
    /// The dense Jacobian that a small system uses instead, and whether it holds the present
    /// factor.
    dense: Option<DenseJacobian>,
    is_dense: bool,
}

impl Implicit {
    pub fn new(form: &SlackForm<'_>, attraction: f64) -> Self {
        let (n, size) = (form.n, form.charts.len());
        let m = size - n;
        let hessian = Hessian::bordered(form.problem);
        let border = hessian.border().len();
        let is_linear = (form.problem.constraints().iter()).all(|row| row.degree == Degree::Linear);
        let nonzeros = form.pattern.nonzeros();
        let mut gram = Gram::new(&form.pattern, n);
        gram.reserve(&form.pattern, n);
        let entries: Vec<_> = (0..size + m)
            .map(|k| (k, k))
            .chain(hessian.places(size + m))
            .chain(form.pattern.entries().map(|(j, i)| (size + j, i)))
            .chain((0..m).map(|j| (size + j, n + j)))
            .collect();
        Self {
            coordinates: vec![LinearisedCoordinate::default(); size],
            is_unweighted: false,
            point: form.point.clone(),
            weights: vec![0.0; size],
            velocity: vec![0.0; n],
            multipliers: vec![0.0; m],
            hessian,
            is_hessian_final: false,
            jacobian_rate: vec![0.0; if is_linear { 0 } else { nonzeros }],
            magnitudes: vec![0.0; nonzeros],
            gram,
            values: Vec::with_capacity(entries.len()),
            system: SymmetricSystem::bordered(size + m, size, border, entries),
            sigma: 0.0,
            attraction,
            whole: vec![0.0; size],
            solution: vec![0.0; size + m + border],
            h_change: vec![0.0; size],
            defect: vec![0.0; size],
            defect_terms: vec![0.0; size],
            normal: Target::zero(m),
            dense: (border == 0 && (1..=LARGEST_DENSE).contains(&(size + m)))
                .then(|| DenseJacobian::new(size, m)),
            is_dense: false,
        }
    }

    /// Roughly how many evaluations of the field cost as much as a step, from the Hessian's
    /// pattern.
    pub fn cost(form: &SlackForm<'_>) -> f64 {
        let n = form.n as f64;
        let v = vec![0.0; form.pattern.rows()];
        let is_undefined = || (form.problem.hessian(&form.point.x, 1.0, &v, &mut [])).is_err();
        let per_entry = |length: f64| length.min(PRODUCTS_PER_MOVE + length / BLOCK_SPEED);
        let (probes, entries, products) = match Hessian::given_pattern(form.problem) {
            // An empty pattern with undefined values means that the Hessian is too dense to hold.
            Some(pattern) if pattern.nonzeros() == 0 && is_undefined() => return f64::INFINITY,
            Some(pattern) => {
                let border = pattern.rows() - form.n;
                let lengths = (0..form.n).map(|i| (pattern.columns(i).len() + border) as f64);
                let products = lengths.map(|length| length * per_entry(length)).sum();
                (0.0, pattern.nonzeros() as f64, products)
            }
            None => (n, 0.0, n * n * n / 3.0),
        };
        let terms = (form.charts.len() + form.pattern.nonzeros()) as f64;
        SPARSE_COST + probes + products / (PRODUCTS_PER_TERM * terms + entries)
    }

    /// Linearises at the point where `form` is, whose reduced gradient is `h`. `slope` gives the
    /// derivative of each weight.
    pub fn update(
        &mut self,
        form: &SlackForm<'_>,
        h: &[f64],
        slope: &dyn Fn(usize) -> f64,
    ) -> Result<(), Refusal> {
        self.weights.copy_from_slice(&form.weights);
        for (k, (chart, mut place)) in form
            .charts
            .iter()
            .zip(form.places.iter().copied())
            .enumerate()
        {
            let (push, bend) = (chart.sign * h[k], chart.bend(&place));
            let weight = Some(form.weights[k])
                .filter(|w| w.is_finite())
                .unwrap_or(0.0);
            if !chart.is_logarithmic() {
                place.mobility = weight;
            }
            self.coordinates[k] = LinearisedCoordinate {
                place,
                sign: chart.sign,
                root_weight: weight.sqrt(),
                damping: (slope(k) - place.mobility * bend) * push,
                stretch_rate: -bend * place.mobility * push,
            };
            match k.checked_sub(form.n) {
                None => self.velocity[k] = -weight * push,
                Some(j) => self.multipliers[j] = -h[k],
            }
        }
        self.is_unweighted = (self.coordinates[..form.n].iter())
            .all(|c| c.root_weight == 1.0 || c.place.mobility == 0.0);
        if !self.is_hessian_final {
            let updated =
                (self.hessian).update(form.problem, &form.point.x, 1.0, &self.multipliers);
            updated.map_err(|_| Refusal::Undefined)?;
            self.is_hessian_final = self.jacobian_rate.is_empty()
                && form.problem.objective_degree() <= Degree::Quadratic;
        }
        if !self.jacobian_rate.is_empty() {
            self.update_jacobian_rate(form)
                .map_err(|_| Refusal::Undefined)?;
        }
        self.point.jacobian.copy_from_slice(&form.point.jacobian);
        for (magnitude, a) in self.magnitudes.iter_mut().zip(&self.point.jacobian) {
            *magnitude = a.abs();
        }
        let a = Weighted::new(&form.pattern, &self.point.jacobian, &self.weights);
        let log = |k: usize| form.charts[k].log_weight(form.y[k], &form.places[k], a.weights[k]);
        self.gram.factor(form.size(), a, log)?;
        if let Some(dense) = &mut self.dense {
            let rows = (a, &self.jacobian_rate[..]);
            let all = (&self.coordinates[..], self.attraction);
            dense.update(all, &self.hessian, rows, &mut self.gram);
        }
        Ok(())
    }

    /// Differentiates R_x along x', exactly if the problem can.
    fn update_jacobian_rate(&mut self, form: &SlackForm<'_>) -> Result<(), Undefined> {
        let (x, velocity) = (&form.point.x, &self.velocity);
        self.jacobian_rate.fill(0.0);
        if let Some(exact) = form
            .problem
            .jacobian_derivative(x, velocity, &mut self.jacobian_rate)
        {
            return exact;
        }
        let length = |i: usize| {
            x[i].abs()
                .max(1.0)
                .min(PROBE_REACH * form.places[i].nearest())
        };
        let speeds = (0..form.n).map(|i| velocity[i].abs() / length(i));
        let dt = f64::EPSILON.sqrt() / speeds.fold(0.0, f64::max);
        if dt.is_normal() {
            for (i, probe) in self.point.x.iter_mut().enumerate() {
                *probe = x[i] + dt * velocity[i];
            }
            self.point.update_bodies(form.problem)?;
            for (entry, rate) in self.jacobian_rate.iter_mut().enumerate() {
                *rate = (self.point.jacobian[entry] - form.point.jacobian[entry]) / dt;
            }
        }
        Ok(())
    }

    /// Factors the tangent part's matrix, whose entries come in the order that `new` lists them.
    pub fn factor(&mut self, form: &SlackForm<'_>, sigma: f64) -> Result<(), Refusal> {
        self.is_dense = self.dense.as_mut().is_some_and(|dense| dense.factor(sigma));
        if self.is_dense {
            return Ok(());
        }
        self.sigma = sigma;
        let (all, values) = (&self.coordinates, &mut self.values);
        let root = |k: usize| all[k].root_weight;
        let is_dropped = |j: usize| self.weights[form.n + j] == f64::INFINITY;
        let rows = || 0..form.pattern.rows();
        values.clear();
        values.extend(all.iter().map(|c| c.sign * (sigma + c.damping)));
        values.extend(rows().map(|j| if is_dropped(j) { -1.0 } else { 0.0 }));
        // Until the next solve, `solution` holds the scale of each row and column of H_xx. That is
        // W^½, or 1 in the border.
        let scales = &mut self.solution[..self.hessian.pattern().rows()];
        (scales.iter_mut().zip(all)).for_each(|(scale, c)| *scale = c.root_weight);
        scales[form.n..].fill(1.0);
        for (i, &scale) in scales.iter().enumerate() {
            let entries = self.hessian.pattern().row(i, self.hessian.values());
            values.extend(entries.map(|(j, entry)| scale * entry * scales[j]));
        }
        for j in rows() {
            let entries = form.pattern.row(j, &self.point.jacobian);
            values.extend(entries.map(|(i, a)| if is_dropped(j) { 0.0 } else { a * root(i) }));
        }
        values.extend(rows().map(|j| -root(form.n + j)));
        self.system.factor(values).map_err(|_| Refusal::Singular)?;
        Ok(())
    }

    /// Replaces r by k. A step whose multipliers are frozen leaves the normal part to the pull-back.
    pub fn solve(&mut self, form: &SlackForm<'_>, is_frozen: bool, carried: &mut [f64]) {
        let mut r = std::mem::take(&mut self.whole);
        r[..carried.len()].copy_from_slice(carried);
        r[carried.len()..].fill(0.0);
        if let Some(dense) = self.dense.as_mut().filter(|_| self.is_dense) {
            dense.solve(&mut r);
        } else {
            self.solution.fill(0.0);
            self.normal.values.fill(0.0);
            for round in 0..COUPLING.0 {
                let has_changed = self.attraction > 0.0 && self.aim_across(form, &r);
                if round == 0 || has_changed {
                    self.solve_tangent_system(&r);
                } else {
                    break;
                }
            }
            self.find_h_change(form);
            self.take_tangent_part(&mut r);
            if !is_frozen {
                self.add_normal_part(form, &mut r);
            }
        }
        carried.copy_from_slice(&r[..carried.len()]);
        self.whole = r;
    }

    /// Changes an `error` of y as the pull-back would, to first order, at the point where `form` is.
    pub fn project(&mut self, form: &mut SlackForm<'_>, error: &mut [f64]) {
        for ((dz, error), place) in self.defect.iter_mut().zip(&*error).zip(&form.places) {
            *dz = place.stretch * error;
        }
        for (j, residual) in self.normal.values.iter_mut().enumerate() {
            let change = form.pattern.dot(j, &form.point.jacobian, &self.defect);
            *residual = change - self.defect[form.n + j];
        }
        self.normal.noise.fill(0.0);
        self.h_change.fill(0.0);
        form.refine_once_more(Some(&self.normal), &mut self.h_change);
        for ((error, normal), place) in error.iter_mut().zip(&self.h_change).zip(&form.places) {
            *error -= place.mobility * normal;
        }
    }

    /// Sets `normal` to the A·δz that goes with the last δz, and returns whether that is a change.
    fn aim_across(&mut self, form: &SlackForm<'_>, r: &[f64]) -> bool {
        let (pattern, dz) = (&form.pattern, &self.solution);
        for (k, c) in self.coordinates.iter().enumerate() {
            self.defect[k] = c.place.stretch * r[k] - c.stretch_rate * dz[k];
            self.defect_terms[k] = dz[k].abs();
        }
        let mut has_changed = false;
        for (j, aim) in self.normal.values.iter_mut().enumerate() {
            let mut sum =
                pattern.dot(j, &self.point.jacobian, &self.defect) - self.defect[form.n + j];
            if !self.jacobian_rate.is_empty() {
                sum -= pattern.dot(j, &self.jacobian_rate, dz);
            }
            let new = sum / (self.sigma + self.attraction);
            let terms = pattern.dot(j, &self.magnitudes, &self.defect_terms) + dz[form.n + j].abs();
            has_changed |= (std::mem::replace(aim, new) - new).abs() > COUPLING.1 * terms;
        }
        has_changed
    }

    fn solve_tangent_system(&mut self, r: &[f64]) {
        self.solution.fill(0.0);
        self.solution[r.len()..][..self.normal.values.len()].copy_from_slice(&self.normal.values);
        for ((scaled, c), r) in self.solution.iter_mut().zip(&self.coordinates).zip(r) {
            if c.root_weight > 0.0 {
                *scaled = c.sign * r * c.root_weight / c.place.mobility;
            }
        }
        self.system.solve_another(&mut self.solution);
        for (dz, c) in self.solution.iter_mut().zip(&self.coordinates) {
            *dz *= c.root_weight;
        }
    }

    /// H_xx·δx + Aᵀw
    fn find_h_change(&mut self, form: &SlackForm<'_>) {
        let (dz, rest) = self.solution.split_at(self.coordinates.len());
        let (w, border) = rest.split_at(form.pattern.rows());
        let change = &mut self.h_change;
        change.fill(0.0);
        form.pattern.add_transposed(&self.point.jacobian, w, change);
        for (change, w) in change[form.n..].iter_mut().zip(w) {
            *change = -w;
        }
        if self.is_unweighted {
            return;
        }
        let (triangle, entries) = (self.hessian.pattern(), self.hessian.values());
        for (row, unknown) in self.hessian.border().zip(border) {
            let (_, columns, u) = self.hessian.border_term(row);
            (columns.iter().zip(u)).for_each(|(&i, u)| change[i] += u * unknown);
        }
        for i in 0..form.n {
            // The diagonal entry counts once.
            let (before, row) = (change[i], (triangle.columns(i), &entries[triangle.span(i)]));
            change[i] = before + dot_and_add(row, (dz, 0.0), (dz[i], change));
        }
    }

    /// Replaces r by the tangent part of k, and sets `defect` for the normal part.
    fn take_tangent_part(&mut self, r: &mut [f64]) {
        let inverse = 1.0 / (self.sigma + self.attraction);
        for (k, (r, c)) in r.iter_mut().zip(&self.coordinates).enumerate() {
            // Near a wall δz has underflowed, so the entry of k comes from its own row of (σI − J)k
            // = r. Where the curvature outweighs σ that row cancels, and δz is the more accurate.
            let (dz, stretch) = (self.solution[k], c.place.stretch);
            let left = *r - c.sign * c.place.mobility * self.h_change[k];
            let cancels = left.abs() < CANCELLATION * r.abs() && c.root_weight > LEAST_ROOT_WEIGHT;
            let tangent = if cancels || self.is_unweighted && c.root_weight == 1.0 {
                dz / stretch
            } else {
                left / (self.sigma + c.damping)
            };
            // A·given should vanish. At a degenerate vertex it does not, since w is then lost in
            // rounding; the normal part, whose solve is graded, makes up for that.
            let wanted = (stretch * *r - c.stretch_rate * dz) * inverse;
            let given = stretch * tangent;
            self.defect[k] = wanted - given;
            self.defect_terms[k] = wanted.abs() + given.abs();
            *r = tangent;
        }
    }

    fn add_normal_part(&mut self, form: &SlackForm<'_>, k: &mut [f64]) {
        let (pattern, inverse) = (&form.pattern, 1.0 / (self.sigma + self.attraction));
        for j in 0..pattern.rows() {
            let from_curvature = match self.jacobian_rate.is_empty() {
                true => 0.0,
                false => pattern.dot(j, &self.jacobian_rate, &self.solution) * inverse,
            };
            let sum = pattern.dot(j, &self.point.jacobian, &self.defect) - self.defect[form.n + j];
            let terms = pattern.dot(j, &self.magnitudes, &self.defect_terms);
            self.normal.values[j] = sum - from_curvature;
            self.normal.noise[j] =
                ROUNDING * (terms + self.defect_terms[form.n + j] + from_curvature.abs());
        }
        let a = Weighted::new(pattern, &self.point.jacobian, &self.weights);
        self.h_change.fill(0.0);
        self.gram
            .solve(form.size(), a, Some(&self.normal), &mut self.h_change);
        for ((k, c), normal) in k.iter_mut().zip(&self.coordinates).zip(&self.h_change) {
            *k += c.place.mobility * normal;
        }
        // The slack of a row that is out of reach follows its body, so it takes up the row's defect.
        if form.reach.is_finite() {
            for ((dz, c), normal) in
                (self.defect.iter_mut().zip(&self.coordinates)).zip(&self.h_change)
            {
                *dz = c.place.mobility * normal;
            }
            for j in (0..pattern.rows()).filter(|&j| a.slack_weight(j) == f64::INFINITY) {
                k[form.n + j] += pattern.dot(j, a.jacobian, &self.defect) - self.normal.values[j];
            }
        }
    }
}
