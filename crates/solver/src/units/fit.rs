//! Fits the logarithms of units to many statements about them, of which some are far off.
//!
//! This is the scaling of Curtis and Reid, reweighted so that it tends to least absolute values.

use crate::tuning::units::*;
use crate::vector::{add, dot, multiply};

/// That a size, times a power of one unit and over another, is near 1.
pub(super) struct Statement {
    times: usize,
    power: f64,
    over: usize,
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
    /// States that `size`, times a unit as often as `times` lists it and over another, is near 1.
    pub fn add(&mut self, size: f64, times: &[usize], over: usize, trust: f64) {
        if size.is_normal() {
            self.list.push(Statement {
                times: times.first().copied().unwrap_or(over),
                power: times.len() as f64,
                over,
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
        let mut diagonal = vec![PRIOR; logs.len()];
        let pull = |k: usize| PRIOR * (prior[k] - logs[k]);
        let mut residual: Vec<_> = (0..logs.len()).map(pull).collect();
        let mut ties = Vec::with_capacity(self.list.len());
        for (statement, weight) in self.list.iter().zip(weights) {
            let Statement {
                times, power, over, ..
            } = *statement;
            let error = statement.error(logs);
            residual[times] -= weight * power * error;
            residual[over] += weight * error;
            diagonal[times] += weight * power * power;
            diagonal[over] += weight;
            if power > 0.0 {
                ties.push((over as u32, times as u32, weight * power));
            }
        }
        let inverses: Vec<_> = diagonal.iter().map(|entry| entry.recip()).collect();
        let [mut moves, mut direction, mut image] = [(); 3].map(|()| vec![0.0; logs.len()]);
        let mut previous = f64::INFINITY;
        // What the last few steps have taken off the weighted squares.
        let (trust, mut gain): (f64, _) = (weights.iter().sum(), 0.0);
        for step in 1..=MOST_STEPS {
            multiply(&mut moves, &residual, &inverses);
            if moves.iter().all(|bits| bits.abs() < SETTLED) {
                break;
            }
            let square = dot(&moves, &residual);
            let kept = square / previous;
            (direction.iter_mut().zip(&moves)).for_each(|(d, bits)| *d = bits + kept * *d);
            multiply(&mut image, &direction, &diagonal);
            for row in ties.chunk_by(|a, b| a.0 == b.0) {
                let (over, mut sum) = (row[0].0 as usize, 0.0);
                let along = direction[over];
                for &(_, times, weight) in row {
                    sum += weight * direction[times as usize];
                    image[times as usize] -= weight * along;
                }
                image[over] -= sum;
            }
            let length = square / dot(&direction, &image);
            add(logs, length, &direction);
            add(&mut residual, -length, &image);
            (previous, gain) = (square, gain + length * square);
            if step % REVIEW == 0
                && std::mem::take(&mut gain) < LEAST_GAIN * trust
                && step * ties.len() > FREE_WORK
            {
                break;
            }
        }
    }
}

impl Statement {
    fn error(&self, logs: &[f64]) -> f64 {
        self.power * logs[self.times] - logs[self.over] + self.log
    }
}
