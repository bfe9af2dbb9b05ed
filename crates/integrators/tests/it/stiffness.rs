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

/// One step multiplies y by less than 1, and by a factor that falls like 1/λ.
#[test]
fn rosenbrock_is_l_stable() {
    let factor = |lambda: f64| {
        let method = &mut Rosenbrock::fixed(1.0);
        integrate(&mut Linear(-lambda), method, &[1.0], Plan::until(1.0)).0[0]
    };
    assert!((-8..40).all(|k| factor(1.5_f64.powi(k)).abs() < 1.0));
    let fall = factor(1e6) / factor(1e9);
    assert!((fall / 1e3 - 1.0).abs() < 1e-3, "{fall}");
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
