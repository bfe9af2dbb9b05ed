//! The time of functions that move, and their derivatives in it by differences.

use relaxflow::flow::Evaluation;
use relaxflow::flow::internal::{Clock, Moment};
use relaxflow::{Bounds, Problem, Undefined};

use super::Functions;
use super::differences::Differencer;
use super::lengths::StepRules;

impl Functions<'_> {
    /// Writes the derivatives in time of what `function` writes, which has this relative `noise`.
    /// They are NaN if it has no values on either side of the present.
    fn drift(
        &self,
        noise: f64,
        function: &mut dyn FnMut(&mut [f64]) -> Result<(), Undefined>,
        out: &mut [f64],
    ) {
        let (now, rules) = (self.time(), StepRules::new(noise));
        // The rounding of t grows with t, but the problem moves no slower for that.
        let lengths = rules.lengths(now.abs().max(1.0).cbrt(), Bounds::FREE);
        let slopes = function(out).and_then(|()| {
            let probe = &mut |t: &[f64], out: &mut [f64]| {
                // Data that begin at t = 0 need have no past.
                if t[0] < 0.0 && now >= 0.0 {
                    return Err(Undefined);
                }
                let _then = Moment::at(self, t[0]);
                function(out)
            };
            let mut differencer = Differencer {
                x: &[now],
                values: out,
                rules,
                probe,
            };
            differencer.column(0, lengths)
        });
        match slopes {
            Ok(slopes) => out.copy_from_slice(&slopes),
            Err(Undefined) => out.fill(f64::NAN),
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
