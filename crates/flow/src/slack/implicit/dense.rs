//! The Jacobian of a flow z' = −W·H as a full matrix, for a small system:
//!
//! ```text
//! J = (−B + Z·(C·B − C'))·(I − Z·C),   B = damping + mobility·H_xx·stretch,
//!                                      C = A·stretch,   Z = mobility·Aᵀ·G⁻¹
//! ```
//!
//! The stable flow has C' + τ·C in place of C', and no last factor, which is the pull-back's.
//!
//! The rounding of J is that of its largest terms, so it serves only while those do not dwarf σ. Without
//! it, the benchmark row "Stiff" takes 1.3 times the instructions.

use integrators::Lu;
use integrators::lanes::combine;

use super::LinearisedCoordinate;
use crate::linalg::extremes::larger;
use crate::linalg::gram::Gram;
use crate::linalg::gram::weighted::{Target, Weighted};
use crate::problem::hessian::Hessian;
use crate::problem::pattern::{dot, sum_of};

/// With terms up to this multiple of σ, half the digits of a step are left.
const LARGEST_TERMS: f64 = 1e8;

pub(super) struct DenseJacobian {
    order: usize,
    /// J by rows, and the size of its terms.
    jacobian: Vec<f64>,
    terms: f64,
    lu: Lu,
    /// A row for each constraint: of C, of C·B − C', and of Zᵀ.
    normals: Vec<f64>,
    normal_rates: Vec<f64>,
    corrections: Vec<f64>,
    /// Scratch with an entry for each constraint.
    unit: Target,
    /// Scratch for a row of J.
    row: Vec<f64>,
}

impl DenseJacobian {
    pub fn new(order: usize, m: usize) -> Self {
        Self {
            order,
            jacobian: vec![0.0; order * order],
            terms: f64::INFINITY,
            lu: Lu::new(order),
            normals: vec![0.0; m * order],
            normal_rates: vec![0.0; m * order],
            corrections: vec![0.0; m * order],
            unit: Target::zero(m),
            row: vec![0.0; order],
        }
    }

    /// Forms J, unless the G that `gram` holds is nearly singular.
    pub fn update(
        &mut self,
        (all, attraction): (&[LinearisedCoordinate], f64),
        hessian: &Hessian,
        (a, jacobian_rate): (Weighted<'_>, &[f64]),
        gram: &mut Gram,
    ) {
        let is_plain = a.pattern.rows() == 0 || gram.is_fast();
        self.terms = f64::INFINITY;
        if is_plain && a.weights.iter().all(|weight| weight.is_finite()) {
            let fastest = self.write_curvature(all, hessian) + attraction;
            self.write_normals((all, attraction), a, jacobian_rate);
            self.terms = fastest * self.write_corrections(all, a, gram);
            self.project(attraction == 0.0);
        }
    }

    /// Writes −B, and returns the fastest rate in it or in C'.
    fn write_curvature(&mut self, all: &[LinearisedCoordinate], hessian: &Hessian) -> f64 {
        let (order, mut fastest) = (self.order, 0.0);
        self.jacobian.fill(0.0);
        for i in 0..hessian.pattern().rows() {
            for (k, entry) in hessian.pattern().row(i, hessian.values()) {
                for (row, column) in [(i, k), (k, i)] {
                    let speed = -all[row].sign * all[row].place.mobility;
                    self.jacobian[row * order + column] = speed * entry * all[column].place.stretch;
                }
                fastest = larger(
                    entry.abs() * all[i].root_weight * all[k].root_weight,
                    fastest,
                );
            }
        }
        for (k, c) in all.iter().enumerate() {
            self.jacobian[k * order + k] -= c.damping;
            fastest = larger(c.damping.abs() + c.stretch_rate.abs(), fastest);
        }
        fastest
    }

    fn write_normals(
        &mut self,
        (all, attraction): (&[LinearisedCoordinate], f64),
        a: Weighted<'_>,
        jacobian_rate: &[f64],
    ) {
        let rows = (self.normals.chunks_exact_mut(self.order))
            .zip(self.normal_rates.chunks_exact_mut(self.order));
        for (j, (normal, normal_rate)) in rows.enumerate() {
            for (k, entry) in a
                .pattern
                .row(j, a.jacobian)
                .chain([(a.variables() + j, -1.0)])
            {
                normal[k] = entry * all[k].place.stretch;
            }
            combine(normal_rate, None, 1.0, normal, &self.jacobian);
            for ((normal_rate, normal), c) in normal_rate.iter_mut().zip(&*normal).zip(all) {
                *normal_rate = -*normal_rate - normal * (c.stretch_rate + attraction);
            }
            if !jacobian_rate.is_empty() {
                for (i, rate) in a.pattern.row(j, jacobian_rate) {
                    normal_rate[i] -= rate * all[i].place.stretch;
                }
            }
        }
    }

    /// Writes Zᵀ, and returns the factor by which the terms of C·Z = I cancel.
    fn write_corrections(
        &mut self,
        all: &[LinearisedCoordinate],
        a: Weighted<'_>,
        gram: &mut Gram,
    ) -> f64 {
        let (size, mut cancellation) = ((a.variables(), a.pattern.rows()), 1.0);
        for (j, column) in self.corrections.chunks_exact_mut(self.order).enumerate() {
            self.unit.values.fill(0.0);
            self.unit.values[j] = 1.0;
            column.fill(0.0);
            gram.solve(size, a, Some(&self.unit), column);
            (column.iter_mut().zip(all)).for_each(|(entry, c)| *entry *= c.place.mobility);
            let normal = &self.normals[j * self.order..][..self.order];
            cancellation = larger(sum_of(normal, column, |a, b| (a * b).abs()), cancellation);
        }
        cancellation
    }

    /// Turns −B into J.
    fn project(&mut self, is_pulled_back: bool) {
        let (order, weights) = (self.order, &mut self.unit.values);
        for (k, row) in self.jacobian.chunks_exact_mut(order).enumerate() {
            for (j, weight) in weights.iter_mut().enumerate() {
                *weight = self.corrections[j * order + k];
            }
            combine(&mut self.row, Some(row), 1.0, weights, &self.normal_rates);
            if !is_pulled_back {
                row.copy_from_slice(&self.row);
                continue;
            }
            for (j, weight) in weights.iter_mut().enumerate() {
                *weight = -dot(&self.row, &self.corrections[j * order..][..order]);
            }
            combine(row, Some(&self.row), 1.0, weights, &self.normals);
        }
    }

    /// Factors σI − J, and returns whether that can be trusted.
    pub fn factor(&mut self, sigma: f64) -> bool {
        self.terms <= LARGEST_TERMS * sigma && self.lu.factor(sigma, &self.jacobian)
    }

    pub fn solve(&mut self, r: &mut [f64]) {
        self.lu.solve(r);
    }
}
