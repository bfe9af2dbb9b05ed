use relaxflow_integrators::*;

use crate::integrate;

/// y' = λy, with its exact Jacobian.
struct Linear(f64);

impl Field for Linear {
    fn derivative(&mut self, _: f64, y: &[f64], dy: &mut [f64]) -> Result<(), Refusal> {
        dy[0] = self.0 * y[0];
        Ok(())
    }

    fn jacobian(&mut self, _: &State, out: &mut [f64]) -> bool {
        out[0] = self.0;
        true
    }
}

#[test]
fn rosenbrock_is_l_stable() {
    for lambda in [1e3, 1e6, 1e9] {
        let (y, _) = integrate(
            &mut Linear(-lambda),
            &mut Rosenbrock::fixed(1.0),
            &[1.0],
            Plan::until(1.0),
        );
        assert!(y[0].abs() < 10.0 / lambda, "{lambda}: {y:?}");
    }
}

#[test]
fn dopri5_notices_the_stiffness_that_rosenbrock_steps_over() {
    let run = |method: &mut dyn Method, lambda: f64| {
        let mut forced =
            |t: f64, y: &[f64], dy: &mut [f64]| dy[0] = -lambda * (y[0] - t.cos()) - t.sin();
        let plan = Plan::until(2.0).with_tolerance(Tolerance::relative(1e-6));
        let (y, work) = integrate(&mut forced, method, &[1.0], plan);
        assert!((y[0] - 2.0_f64.cos()).abs() < 1e-5);
        (work.evaluations, method.met_stiffness())
    };
    let (explicit, stiff) = run(&mut Dopri5::new(), 1e5);
    assert!(stiff && !run(&mut Dopri5::new(), 1.0).1);
    assert!(run(&mut Dop853::new(), 1e5).1 && !run(&mut Dop853::new(), 1.0).1);
    assert!(100 * run(&mut Rosenbrock::new(), 1e5).0 < explicit);
}
