//! Fits the logarithms of units to many statements about them, of which some are far off.
//!
//! This is the scaling of Curtis and Reid, reweighted so that it tends to least absolute values.

use crate::form::{add, dot};

/// A statement that is off by more bits than this weighs less.
const OUTLYING: f64 = 3.0;
const REWEIGHTINGS: usize = 4;
/// The weight of the first guess, which decides only what nothing else does.
const PRIOR: f64 = 1e-6;
/// Conjugate gradients end when no unknown would move by this many bits, or after so many steps.
const SETTLED: f64 = 1e-2;
const MOST_STEPS: usize = 200;

/// That Σ signs·log₂(units) + log₂(size) is 0.
pub(super) struct Statement {
    terms: [(usize, f64); 3],
    log: f64,
    trust: f64,
    is_direct: bool,
}

#[derive(Default)]
pub(super) struct Statements {
    list: Vec<Statement>,
    /// Whether those added next hold wherever x is, and not just at a point that may be untypical.
    pub are_direct: bool,
}

impl Statements {
    /// States that `size` times the units `times`, over the unit `over`, is near 1.
    pub fn add(&mut self, size: f64, times: &[usize], over: usize, trust: f64) {
        if size.is_normal() {
            let mut terms = [(over, -1.0), (0, 0.0), (0, 0.0)];
            (terms[1..].iter_mut().zip(times)).for_each(|(term, &k)| *term = (k, 1.0));
            let log = size.abs().log2();
            self.list.push(Statement {
                terms,
                log,
                trust,
                is_direct: self.are_direct,
            });
        }
    }

    /// Improves `logs`.
    pub fn fit(&self, logs: &mut [f64]) {
        let (prior, mut weights) = (logs.to_vec(), Vec::new());
        weights.extend(self.list.iter().map(|statement| statement.trust));
        for _ in 0..REWEIGHTINGS {
            self.solve(&weights, &prior, logs);
            let mut has_outliers = false;
            for (weight, statement) in weights.iter_mut().zip(&self.list) {
                let excess = (statement.apply(logs) + statement.log) / OUTLYING;
                // A term may well be negligible in its row, but cannot dwarf it.
                let power = if excess < 0.0 { 2 } else { 1 };
                *weight = statement.trust / excess.abs().max(1.0).powi(power);
                has_outliers |= excess.abs() > 2.0;
            }
            if !has_outliers {
                break;
            }
        }
    }

    /// By how many bits the statements are off on average: the direct ones, and all.
    pub fn misfits(&self, logs: &[f64]) -> [f64; 2] {
        let (mut errors, mut trusts) = ([0.0; 2], [f64::MIN_POSITIVE; 2]);
        for statement in &self.list {
            let error = (statement.apply(logs) + statement.log).abs();
            for k in usize::from(!statement.is_direct)..2 {
                errors[k] += statement.trust * error;
                trusts[k] += statement.trust;
            }
        }
        [0, 1].map(|k| errors[k] / trusts[k])
    }

    /// Weighted least squares, by conjugate gradients with the diagonal as preconditioner.
    fn solve(&self, weights: &[f64], prior: &[f64], logs: &mut [f64]) {
        let statements = || self.list.iter().zip(weights);
        let mut diagonal = vec![PRIOR; logs.len()];
        let mut residual: Vec<_> = (prior.iter().zip(&*logs))
            .map(|(prior, log)| PRIOR * (prior - log))
            .collect();
        for (statement, weight) in statements() {
            statement.spread(
                -weight * (statement.apply(logs) + statement.log),
                &mut residual,
            );
            (statement.terms.iter()).for_each(|&(k, sign)| diagonal[k] += weight * sign * sign);
        }
        let (mut direction, mut image) = (vec![0.0; logs.len()], vec![0.0; logs.len()]);
        let mut previous = f64::INFINITY;
        for _ in 0..MOST_STEPS {
            let moves = || residual.iter().zip(&diagonal).map(|(r, d)| r / d);
            if moves().all(|bits| bits.abs() < SETTLED) {
                break;
            }
            let square: f64 = moves().zip(&residual).map(|(bits, r)| bits * r).sum();
            (direction.iter_mut().zip(moves()))
                .for_each(|(d, bits)| *d = bits + square / previous * *d);
            (image.iter_mut().zip(&direction)).for_each(|(image, d)| *image = PRIOR * d);
            for (statement, weight) in statements() {
                statement.spread(weight * statement.apply(&direction), &mut image);
            }
            let length = square / dot(&direction, &image);
            add(logs, length, &direction);
            add(&mut residual, -length, &image);
            previous = square;
        }
    }
}

impl Statement {
    #[inline]
    fn apply(&self, logs: &[f64]) -> f64 {
        self.terms.iter().map(|&(k, sign)| sign * logs[k]).sum()
    }

    #[inline]
    fn spread(&self, amount: f64, out: &mut [f64]) {
        (self.terms.iter()).for_each(|&(k, sign)| out[k] += sign * amount);
    }
}
