//! A dense Jacobian and its factors, for a field that has no linear solver of its own.
//!
//! A field without a Jacobian gets one by finite differences. At every fourth step each difference
//! is checked against a shorter one. If they disagree, a better increment is searched for.

use std::fmt;

use crate::field::{Field, Refusal, State};
use crate::lu::Lu;
use crate::method::Step;

/// The usual increment is √ε of a component's size (Hairer and Wanner, IV.8). A field may be too
/// noisy for that, or curve on a far smaller scale, as x·log x does near 0. So other increments are
/// tried, given here as (ratio, count): down to about a hundred roundings, and up to a
/// two-thousandth of the size.
const INCREMENT_SEARCHES: [(f64, u32); 2] = [(1.0 / 32.0, 4), (32.0, 3)];
/// Two increments agree if their columns differ by less than this fraction. It is ε^¼: midway, in
/// digits, between a perfect difference and a useless difference.
const AGREEMENT: f64 = 1e-4;
/// Columns that differ by this fraction have no digit in common.
const MAX_DISAGREEMENT: f64 = 0.5;
/// Choosing the increments doubles the cost of a Jacobian, so it is done only once in this many.
const CHOICE_PERIOD: u32 = 4;

/// A dense Jacobian J, and the LU factors of σI − J.
pub(crate) struct DenseJacobian {
    /// J, with each component in units of its size, so that pivoting keeps the small ones accurate.
    jacobian: Vec<f64>,
    sizes: Vec<f64>,
    /// The increment of each component, in the same units.
    lengths: Vec<f64>,
    updates: u32,
    lu: Lu,
    probe: State,
    /// The column from the previous increment.
    column: Vec<f64>,
}

impl DenseJacobian {
    pub fn new(n: usize) -> Self {
        Self {
            jacobian: vec![0.0; n * n],
            sizes: vec![1.0; n],
            lengths: vec![0.0; n],
            updates: 0,
            lu: Lu::new(n),
            probe: State::new(0.0, &vec![0.0; n]),
            column: vec![0.0; n],
        }
    }

    pub fn order(&self) -> usize {
        self.probe.y.len()
    }

    /// Forgets the increments of an earlier run.
    pub fn reset(&mut self) {
        self.updates = 0;
    }

    /// Takes J from the field, or from differences.
    pub fn update(&mut self, field: &mut dyn Field, step: Step<'_>) {
        match field.jacobian(step.from, &mut self.jacobian) {
            true => self.sizes.fill(1.0),
            false => self.take_differences(field, step),
        }
    }

    fn take_differences(&mut self, field: &mut dyn Field, step: Step<'_>) {
        let (from, tolerance) = (step.from, step.tolerance);
        field.error_scale(&from.y, &from.y, tolerance, &mut self.sizes);
        for (size, y) in self.sizes.iter_mut().zip(&from.y) {
            *size = y.abs() + size.min(tolerance.at(0.0)) / tolerance.relative;
            // At zero, and without an absolute tolerance, nothing gives a component a size.
            *size = size.max(if *y == 0.0 { 1e-100 } else { 0.0 });
        }
        self.probe.y.copy_from_slice(&from.y);
        for j in 0..from.y.len() {
            if self.updates.is_multiple_of(CHOICE_PERIOD) {
                self.choose_increment(field, from, j);
            } else {
                self.difference(field, from, j, self.lengths[j]);
                store(&mut self.jacobian, j, &self.probe.dy);
            }
        }
        self.updates = self.updates.wrapping_add(1);
    }

    /// Tries shorter and then longer increments than the usual, until two successive increments
    /// agree. Stores the column from the longer increment of the pair that agrees best.
    fn choose_increment(&mut self, field: &mut dyn Field, from: &State, j: usize) {
        let mut least = f64::INFINITY;
        for (ratio, count) in INCREMENT_SEARCHES {
            let mut length = f64::EPSILON.sqrt();
            self.difference(field, from, j, length);
            for _ in 0..count {
                std::mem::swap(&mut self.column, &mut self.probe.dy);
                let before = length;
                length *= ratio;
                self.difference(field, from, j, length);
                // Two zero columns are believed at the usual increment. Elsewhere they may be
                // rounding.
                let is_first = least.is_infinite();
                let if_zero = if is_first { 0.0 } else { MAX_DISAGREEMENT };
                let disagreement = disagreement(&self.column, &self.probe.dy).unwrap_or(if_zero);
                if disagreement < least {
                    let (old, new) = (&self.column, &self.probe.dy);
                    store(&mut self.jacobian, j, if ratio < 1.0 { old } else { new });
                    (self.lengths[j], least) = (before.max(length), disagreement);
                }
                if least < AGREEMENT {
                    return;
                }
            }
        }
    }

    /// Leaves column `j` in `probe.dy`, by a forward difference if the field allows, and otherwise
    /// by a backward difference. If it refuses both, the column is zero, so the step is explicit in
    /// this component.
    fn difference(&mut self, field: &mut dyn Field, from: &State, j: usize, length: f64) {
        let (y, size) = (from.y[j], self.sizes[j]);
        let mut probe = |length: f64| {
            self.probe.y[j] = y + length * size;
            let outcome = field.derivative(from.t, &self.probe.y, &mut self.probe.dy);
            outcome.ok().map(|()| (self.probe.y[j] - y) / size)
        };
        let length = probe(length).or_else(|| probe(-length));
        self.probe.y[j] = y;
        for ((slope, f), size) in self.probe.dy.iter_mut().zip(&from.dy).zip(&self.sizes) {
            *slope = length.map_or(0.0, |length| (*slope - f) / size / length);
        }
    }

    pub fn factor(&mut self, sigma: f64) -> Result<(), Refusal> {
        let is_regular = self.lu.factor(sigma, &self.jacobian);
        is_regular.then_some(()).ok_or(Refusal::Singular)
    }

    pub fn solve(&mut self, r: &mut [f64]) {
        (r.iter_mut().zip(&self.sizes)).for_each(|(r, size)| *r /= size);
        self.lu.solve(r);
        (r.iter_mut().zip(&self.sizes)).for_each(|(r, size)| *r *= size);
    }
}

/// The relative difference of two columns, unless both are zero.
fn disagreement(first: &[f64], second: &[f64]) -> Option<f64> {
    let (mut gap, mut size) = (0.0_f64, 0.0_f64);
    for (a, b) in first.iter().zip(second) {
        (gap, size) = (gap.max((a - b).abs()), size.max(a.abs()).max(b.abs()));
    }
    (size > 0.0).then(|| (gap / size).min(MAX_DISAGREEMENT))
}

/// Writes ∂f/∂t at the start of a step. The difference stays within the step, as f may jump beyond.
pub(crate) fn time_derivative(
    field: &mut dyn Field,
    Step { from, h, .. }: Step<'_>,
    out: &mut [f64],
) -> Result<(), Refusal> {
    let later = from.t + (f64::EPSILON.sqrt() * from.t.abs().max(h)).min(h);
    if field.is_autonomous() || later == from.t {
        out.fill(0.0);
        return Ok(());
    }
    field.derivative(later, &from.y, out)?;
    for (f_t, f) in out.iter_mut().zip(&from.dy) {
        *f_t = (*f_t - f) / (later - from.t);
    }
    Ok(())
}

fn store(matrix: &mut [f64], j: usize, column: &[f64]) {
    let rows = matrix.chunks_exact_mut(column.len());
    rows.zip(column).for_each(|(row, entry)| row[j] = *entry);
}

impl fmt::Debug for DenseJacobian {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("DenseJacobian").finish_non_exhaustive()
    }
}
