//! Fits the logarithms of units to many statements about them, of which some are far off.
//!
//! This is the scaling of Curtis and Reid, reweighted so that it tends to least absolute values.

use crate::tuning::units::*;
use crate::vector::{add, assign, dot};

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
            self.list.push(Statement {
                terms,
                log: size.abs().log2(),
                trust,
                is_direct: self.are_direct,
            });
        }
    }

    /// Improves `logs`.
    pub fn fit(&self, logs: &mut [f64]) {
        let prior = logs.to_vec();
        let mut weights: Vec<_> = self.list.iter().map(|statement| statement.trust).collect();
        for _ in 0..REWEIGHTINGS {
            self.solve(&weights, &prior, logs);
            let mut has_outliers = false;
            for (weight, statement) in weights.iter_mut().zip(&self.list) {
                let excess = statement.error(logs) / OUTLYING;
                // A term may well be negligible in its row, but cannot dwarf it.
                let power = if excess < 0.0 { 2 } else { 1 };
                *weight = statement.trust / excess.abs().max(1.0).powi(power);
                has_outliers |= excess.abs() > FAR_OUT;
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
            let error = statement.error(logs).abs();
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
        let pull = |k: usize| PRIOR * (prior[k] - logs[k]);
        let mut residual: Vec<_> = (0..logs.len()).map(pull).collect();
        for (statement, weight) in statements() {
            statement.spread(-weight * statement.error(logs), &mut residual);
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
            for (d, bits) in direction.iter_mut().zip(moves()) {
                *d = bits + square / previous * *d;
            }
            assign(&mut image, PRIOR, &direction);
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
    fn error(&self, logs: &[f64]) -> f64 {
        self.apply(logs) + self.log
    }

    #[inline]
    fn apply(&self, logs: &[f64]) -> f64 {
        self.terms.iter().map(|&(k, sign)| sign * logs[k]).sum()
    }

    #[inline]
    fn spread(&self, amount: f64, out: &mut [f64]) {
        (self.terms.iter()).for_each(|&(k, sign)| out[k] += sign * amount);
    }
}
