//! The field (1.2) of the paper's example, written by hand.

use relaxflow::integrators::{Field, Refusal};

pub struct Example;

impl Field for Example {
    #[inline]
    fn derivative(&mut self, _: f64, x: &[f64], dx: &mut [f64]) -> Result<(), Refusal> {
        let (&[x1, x2, x3], [dx1, dx2, dx3]) = (x, dx) else {
            return Err(Refusal::Undefined);
        };
        let (sum, difference) = (2.0 * (x1 + 3.0 * x2 + x3), 8.0 * (x1 - x3));
        let (f1, f2, f3) = (sum + difference, 3.0 * sum, sum - difference);
        let (h1, h2, h3) = (3.0 * x1 * x1, -6.0, -4.0);
        let slack = 4.0 * x3 + 6.0 * x2 - x1 * x1 * x1 - 3.0;

        // (1.3), by Cramer's rule.
        let (w1, w2, w3) = (x1 * h1, x2 * h2, x3 * h3);
        let (gg, gh) = (x1 + x2 + x3, w1 + w2 + w3);
        let hh = w1 * h1 + w2 * h2 + w3 * h3 + slack;
        let (gf, hf) = (x1 * f1 + x2 * f2 + x3 * f3, w1 * f1 + w2 * f2 + w3 * f3);
        let inverse = 1.0 / (gg * hh - gh * gh);
        let (u, v) = ((gh * hf - hh * gf) * inverse, (gh * gf - gg * hf) * inverse);

        *dx1 = -x1 * (f1 + u + v * h1);
        *dx2 = -x2 * (f2 + u + v * h2);
        *dx3 = -x3 * (f3 + u + v * h3);
        Ok(())
    }

    fn is_smooth(&self) -> bool {
        true
    }
}
