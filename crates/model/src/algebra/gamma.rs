//! The first two derivatives of ln|Γ|, which are all that gradients and Hessians need.

use std::f64::consts::PI;

/// From here up, the asymptotic series below is exact to rounding.
const ASYMPTOTIC: f64 = 15.0;
/// B₂, B₄, …, B₁₂
const BERNOULLI: [f64; 6] = [
    1.0 / 6.0,
    -1.0 / 30.0,
    1.0 / 42.0,
    -1.0 / 30.0,
    5.0 / 66.0,
    -691.0 / 2730.0,
];

/// The digamma function for `order` 0, and the trigamma function for 1; otherwise NaN. It uses the
/// reflection formula, the recurrence and the asymptotic series (Abramowitz and Stegun, 6.3 and 6.4).
pub(super) fn polygamma(order: i32, mut x: f64) -> f64 {
    if order > 1 || x <= 0.0 && x.fract() == 0.0 {
        return f64::NAN;
    } else if x < 0.0 {
        let (mirrored, angle) = (polygamma(order, 1.0 - x), PI * (x - x.round()));
        return match order {
            0 => mirrored - PI / angle.tan(),
            _ => (PI / angle.sin()).powi(2) - mirrored,
        };
    }
    let mut sum = 0.0;
    while x < ASYMPTOTIC {
        sum += x.powi(-order - 1);
        x += 1.0;
    }
    let terms = (BERNOULLI.iter().zip(1..)).map(|(b, k)| (b * x.powi(-2 * k), f64::from(2 * k)));
    match order {
        0 => x.ln() - 0.5 / x - terms.map(|(term, k)| term / k).sum::<f64>() - sum,
        _ => (1.0 + 0.5 / x + terms.map(|term| term.0).sum::<f64>()) / x + sum,
    }
}
