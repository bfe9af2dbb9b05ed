//! Euler's summation of a truncated Taylor series.
//!
//! A decaying solution has its singularities at negative times, yet they limit the radius of its
//! series in the time θ. Euler's transformation re-expands the same terms in w = θ/(a + θ). That
//! moves those singularities away, so the series reaches further ahead. An infinite a gives the
//! plain sum.

use crate::lanes::Number;

pub(crate) const MAX_TERMS: usize = 24;
/// The a that is tried, as a multiple of the longest step that the plain sum allows.
pub(crate) const POLE_RATIO: f64 = 5.0;
/// Cap on w. The series is singular at w = 1, which is infinite time.
pub(crate) const MAX_W: f64 = 0.5;

/// A weight for each term of the series of y'.
pub(crate) type Weights<T> = [T; MAX_TERMS];

/// C(m, k + 1) at [m][k]
const BINOMIALS: [Weights<f64>; MAX_TERMS + 1] = {
    let (mut table, mut m) = ([[0.0; MAX_TERMS]; MAX_TERMS + 1], 1);
    while m <= MAX_TERMS {
        let mut k = 0;
        while k < m {
            table[m][k] = table[m - 1][k] + if k == 0 { 1.0 } else { table[m - 1][k - 1] };
            k += 1;
        }
        m += 1;
    }
    table
};

/// 1/(k + 1), which integrates the term of order k.
const RECIPROCALS: Weights<f64> = {
    let (mut values, mut k) = ([0.0; MAX_TERMS], 0);
    while k < MAX_TERMS {
        values[k] = 1.0 / (k + 1) as f64;
        k += 1;
    }
    values
};

/// Writes the weights that give the terms of dy/dw·w in w^(order − 1) and in w^order.
#[inline(always)]
pub(crate) fn last_terms<T: Number>(order: usize, a: T, [before, last]: &mut [Weights<T>; 2]) {
    let mut power = a;
    for k in 0..order {
        (before[k], last[k]) = (power * BINOMIALS[order - 1][k], power * BINOMIALS[order][k]);
        power = power * a;
    }
}

/// Writes the weights that give the mean of y' up to `theta`, and y' there. The `ratio` is θ/a.
///
/// The weight of the term in θᵏ is a binomial tail: the probability of k or more successes in
/// `order` trials, each of which fails with probability w.
#[inline(always)]
pub(crate) fn sums<T: Number>(
    order: usize,
    theta: T,
    ratio: T,
    [mean, slope]: &mut [Weights<T>; 2],
) {
    let success = T::from(1.0) / (ratio + T::from(1.0));
    let (w, mut power, mut chance) = (ratio * success, T::from(1.0), T::from(1.0));
    for weight in &mut slope[..order] {
        (*weight, power, chance) = (power, power * theta, chance * success);
    }
    let mut at_least = T::from(0.0);
    for k in (0..order).rev() {
        let (power, exactly) = (slope[k], chance * BINOMIALS[order][k]);
        at_least += exactly;
        mean[k] = power * at_least * RECIPROCALS[k];
        slope[k] = power * (at_least - w * exactly);
        chance = chance * ratio;
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    /// y = θ/(a + θ) is w itself, so the sum is exact even beyond the radius a of its series.
    #[test]
    fn a_pole_at_minus_a_is_summed_exactly() {
        let (order, a, theta) = (9, 0.5_f64, 0.8);
        let term = |k: usize| (k + 1) as f64 / a * (-a).powi(-(k as i32));
        let sum = |weights: Weights<f64>| (0..order).map(|k| weights[k] * term(k)).sum::<f64>();
        let mut weights = [[0.0; MAX_TERMS]; 2];
        sums(order, theta, theta / a, &mut weights);
        let [mean, slope] = weights.map(sum);
        assert!((mean - 1.0 / (a + theta)).abs() < 1e-13);
        assert!((slope - a / (a + theta).powi(2)).abs() < 1e-13);
        last_terms(order, a, &mut weights);
        assert_eq!(weights.map(sum), [0.0; 2]);
    }
}
