//! Fits the logarithms of the units to an overdetermined linear system with outliers.
//!
//! This is the least-squares scaling of Curtis and Reid (J. Inst. Math. Appl. 10, 1972),
//! iteratively reweighted so that it tends to a fit of least absolute values.

use crate::tuning::units::*;
use crate::units::logarithm::log2;
use crate::vector::{add, dot, larger, magnitude, multiply};

/// The equation `log` + `power`·log₂(unit `times`) − log₂(unit `over`) = 0, which says that a
/// scaled quantity is near 1. For a Jacobian entry a, it is |a|·(unit of x)/(unit of the row) = 1.
pub(super) struct SizeEquation {
    times: u32,
    over: u32,
    log: f64,
    weight: f32,
    power: u8,
    is_global: bool,
}

pub(super) struct SizeEquations {
    list: Vec<SizeEquation>,
    /// Whether the equations added next hold at every x, as those of a linear row do.
    pub are_global: bool,
}

impl SizeEquations {
    pub fn with_capacity(count: usize) -> Self {
        Self {
            list: Vec::with_capacity(count),
            are_global: true,
        }
    }

    /// Adds the equation |`size`|·Π(units in `times`)/(unit `over`) = 1. `times` repeats one index.
    pub fn add(&mut self, size: f64, times: &[usize], over: usize, weight: f64) {
        if size.is_normal() {
            self.list.push(SizeEquation {
                times: times.first().copied().unwrap_or(over) as u32,
                power: times.len() as u8,
                over: over as u32,
                log: log2(size),
                weight: weight as f32,
                is_global: self.are_global,
            });
        }
    }

    /// Fits `logs`, whose values on entry serve as the prior.
    pub fn fit(&self, logs: &mut [f64]) {
        let prior = logs.to_vec();
        let mut weights: Vec<_> = self.list.iter().map(|equation| equation.weight()).collect();
        for _ in 0..MAX_FITS {
            self.solve(&weights, &prior, logs);
            let mut has_outliers = false;
            for (weight, equation) in weights.iter_mut().zip(&self.list) {
                let excess = equation.error(logs) / OUTLIER_ERROR;
                // A term may be negligible in its row but cannot dwarf it, so small terms lose more
                // weight.
                *weight = equation.weight() / (magnitude(excess) * larger(-excess, 1.0));
                has_outliers |= excess.abs() > REFIT_RATIO;
            }
            if !has_outliers {
                break;
            }
        }
    }

    /// The weighted mean error in bits: of the equations that hold at every x, and of all
    /// equations.
    pub fn misfits(&self, logs: &[f64]) -> [f64; 2] {
        let (mut errors, mut weights) = ([0.0; 2], [f64::MIN_POSITIVE; 2]);
        for equation in &self.list {
            let error = equation.error(logs).abs();
            for k in usize::from(!equation.is_global)..2 {
                errors[k] += equation.weight() * error;
                weights[k] += equation.weight();
            }
        }
        [0, 1].map(|k| errors[k] / weights[k])
    }

    /// Weighted least squares, by conjugate gradients with the diagonal as preconditioner.
    fn solve(&self, weights: &[f64], prior: &[f64], logs: &mut [f64]) {
        let mut diagonal = vec![PRIOR_WEIGHT; logs.len()];
        let pull = |k: usize| PRIOR_WEIGHT * (prior[k] - logs[k]);
        let mut residual: Vec<_> = (0..logs.len()).map(pull).collect();
        let mut couplings = Vec::with_capacity(self.list.len());
        for (equation, weight) in self.list.iter().zip(weights) {
            let (times, power, over) = equation.terms();
            let error = equation.error(logs);
            residual[times] -= weight * power * error;
            residual[over] += weight * error;
            diagonal[times] += weight * power * power;
            diagonal[over] += weight;
            if power > 0.0 {
                couplings.push((over as u32, times as u32, weight * power));
            }
        }
        let inverses: Vec<_> = diagonal.iter().map(|entry| entry.recip()).collect();
        let [mut moves, mut direction, mut image] = [(); 3].map(|()| vec![0.0; logs.len()]);
        let mut previous = f64::INFINITY;
        // `gain` is the fall in the weighted sum of squares since the last check.
        let (total_weight, mut gain): (f64, _) = (weights.iter().sum(), 0.0);
        for step in 1..=MAX_CG_STEPS {
            multiply(&mut moves, &residual, &inverses);
            if moves.iter().all(|bits| bits.abs() < CG_TOL) {
                break;
            }
            let square = dot(&moves, &residual);
            let beta = square / previous;
            (direction.iter_mut().zip(&moves)).for_each(|(d, bits)| *d = bits + beta * *d);
            multiply(&mut image, &direction, &diagonal);
            for row in couplings.chunk_by(|a, b| a.0 == b.0) {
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
            if step % CG_CHECK_INTERVAL == 0
                && std::mem::take(&mut gain) < MIN_CG_GAIN * total_weight
                && step * couplings.len() > MIN_CG_WORK
            {
                break;
            }
        }
    }
}

impl SizeEquation {
    /// `times`, `power` and `over`
    fn terms(&self) -> (usize, f64, usize) {
        (self.times as usize, self.power.into(), self.over as usize)
    }

    fn weight(&self) -> f64 {
        self.weight.into()
    }

    fn error(&self, logs: &[f64]) -> f64 {
        let (times, power, over) = self.terms();
        power * logs[times] - logs[over] + self.log
    }
}
