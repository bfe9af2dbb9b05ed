//! The time of functions that move, and their derivatives in it by differences.

use relaxflow::flow::Evaluation;
use relaxflow::flow::internal::{Clock, Moment};
use relaxflow::{Problem, Undefined};

use super::Functions;
use super::differences::SHRINKINGS;
use super::lengths::StepRules;

/// Five values lie on one smooth piece if their fourth difference is below this share of the
/// differences on each side.
const SMOOTH: f64 = 1e-2;

/// h·f'(t), from f at t − 2h, …, t + 2h, which is NaN where it has no value.
///
/// A schedule often has kinks and jumps, and a difference across one would show a speed that the
/// function never has. So beside one, only the smoother side is used.
fn rise([far_past, past, now, next, far_next]: [f64; 5]) -> f64 {
    let side = |near: f64, far: f64| [near - now, (far - near) - (near - now)];
    let ([back, back_bend], [ahead, ahead_bend]) = (side(past, far_past), side(next, far_next));
    let fourth = back_bend - 2.0 * (back + ahead) + ahead_bend;
    let least = (back.abs() + back_bend.abs()).min(ahead.abs() + ahead_bend.abs());
    if fourth.abs() <= SMOOTH * least {
        (8.0 * (next - past) - (far_next - far_past)) / 12.0
    } else if back_bend.abs() < ahead_bend.abs() || ahead_bend.is_nan() {
        back_bend / 2.0 - back
    } else {
        ahead - ahead_bend / 2.0
    }
}

impl Functions<'_> {
    /// Writes the derivatives in time of what `function` writes, which has this relative `noise`.
    /// They are NaN if it has no values on either side of the present.
    fn drift(
        &self,
        noise: f64,
        function: &mut dyn FnMut(&mut [f64]) -> Result<(), Undefined>,
        out: &mut [f64],
    ) {
        let now = self.time();
        // The rounding of t grows with t, but the problem moves no slower for that.
        let usual = StepRules::new(noise).share * now.abs().max(1.0).cbrt();
        for share in SHRINKINGS {
            // A power of 2 keeps the times exact.
            let h = (share * usual).log2().ceil().exp2();
            let values = [-2.0, -1.0, 0.0, 1.0, 2.0].map(|k| {
                let (t, mut values) = (now + k * h, vec![0.0; out.len()]);
                let _then = Moment::at(self, t);
                // Data that begin at t = 0 need have no past.
                if t < now.min(0.0) || function(&mut values).is_err() {
                    values.fill(f64::NAN);
                }
                values
            });
            for (j, slope) in out.iter_mut().enumerate() {
                *slope = rise(values.each_ref().map(|values| values[j])) / h;
            }
            if out.iter().all(|slope| slope.is_finite()) {
                return;
            }
        }
    }
}

impl Clock for Functions<'_> {
    fn time(&self) -> f64 {
        self.time.get()
    }

    fn set_time(&self, t: f64) {
        self.time.set(t);
        self.objective.set_time(t);
        (self.blocks.iter().flatten()).for_each(|user| user.set_time(t));
    }

    fn bodies_drift(&self, x: &[f64], out: &mut [f64]) {
        for ((_, rows, _), user) in self.own.blocks().zip(&self.blocks) {
            let out = &mut out[rows];
            match user {
                Some(user) => self.drift(user.noise.share(), &mut |out| user.values(x, out), out),
                None => out.fill(0.0),
            }
        }
    }

    fn gradient_drift(&self, x: &[f64], v: &[f64], out: &mut [f64]) {
        let (pattern, is_inside) = (&self.own.pattern, self.require_inside(x, None).is_ok());
        let mut at = Evaluation::new(pattern, x);
        let slopes = &mut |out: &mut [f64]| {
            // At another time a wall may have passed x.
            if is_inside {
                self.require_inside(x, None)?;
            }
            self.bodies(x, &mut at.bodies, &mut at.jacobian)?;
            self.objective(x, out)?;
            pattern.add_transposed(&at.jacobian, v, out);
            Ok(())
        };
        self.drift(self.precision(), slopes, out);
    }
}
