//! The method that chooses between explicit and implicit steps.

use std::ops::ControlFlow;

use relaxflow_integrators::*;

use crate::{events, integrate};

/// y' = −λ(t)·(y − cos t) − sin t, whose solution from 1 is cos t whatever λ is.
fn forced(lambda: impl Fn(f64) -> f64) -> impl FnMut(f64, &[f64], &mut [f64]) {
    move |t, y, dy| dy[0] = -lambda(t) * (y[0] - t.cos()) - t.sin()
}

/// Stiff only around t = 30.
fn passing(t: f64) -> f64 {
    1e6 * (-(t - 30.0).powi(2)).exp()
}

#[test]
fn it_follows_stiffness_in_and_out() {
    let (mut field, mut method) = (forced(passing), Auto::new());
    let mut run = Integration::new(&mut field, &mut method, &[1.0], Plan::until(60.0)).unwrap();
    let (mut implicit, mut times) = (0, Vec::new());
    while run.step().unwrap().is_none() {
        if std::mem::replace(&mut implicit, run.work().implicit) < implicit {
            times.push(run.state().t);
        }
    }
    let (first, last) = (times[0], times[times.len() - 1]);
    assert!(
        25.0 < first && first < 29.0 && 31.0 < last && last < 45.0,
        "{first} {last}"
    );
    let explicit = integrate(
        &mut forced(passing),
        &mut Dopri5::new(),
        &[1.0],
        Plan::until(60.0),
    );
    assert!(
        100 * run.work().evaluations < explicit.1.evaluations,
        "{:?}",
        run.work()
    );
}

#[test]
fn steps_and_outputs_keep_the_tolerance_across_the_switches() {
    for relative in [1e-5, 1e-8, 1e-11] {
        let plan = Plan::until(60.0)
            .with_tolerance(Tolerance::relative(relative))
            .with_outputs((0..6000).map(|k| f64::from(k) / 100.0));
        for kind in [Event::Step, Event::Output] {
            let seen = events(
                &mut forced(passing),
                &mut Auto::new(),
                &[1.0],
                plan.clone(),
                kind,
            );
            let worst = seen
                .iter()
                .fold(0.0, |most, (t, y)| (y - t.cos()).abs().max(most));
            assert!(worst < 30.0 * relative, "{kind:?} at {relative}: {worst}");
        }
    }
}

#[test]
fn without_stiffness_it_costs_what_dopri5_does() {
    let mut rotation = |_: f64, y: &[f64], dy: &mut [f64]| dy.copy_from_slice(&[-y[1], y[0]]);
    let mut run = |method: &mut dyn Method, end| {
        integrate(&mut rotation, method, &[1.0, 0.0], Plan::until(end))
    };
    assert_eq!(run(&mut Auto::new(), 10.0), run(&mut Dopri5::new(), 10.0));
    let (ours, plain) = (run(&mut Auto::new(), 1e3).1, run(&mut Dopri5::new(), 1e3).1);
    assert!(ours.implicit == 0 && 100 * ours.evaluations < 101 * plain.evaluations);
}

#[test]
fn a_method_that_is_used_again_forgets_its_last_run() {
    let mut method = Auto::new();
    let mut run = || integrate(&mut forced(passing), &mut method, &[1.0], Plan::until(30.0));
    assert_eq!(run(), run());
}

#[test]
fn a_system_too_large_for_implicit_steps_stays_explicit() {
    /// The field claims that implicit steps are cheap, so that `auto` wants them at once.
    struct Large;

    impl Field for Large {
        fn derivative(&mut self, _: f64, y: &[f64], dy: &mut [f64]) -> Result<(), Refusal> {
            (dy.iter_mut().zip(y)).for_each(|(dy, y)| *dy = -1e4 * (y - 1.0));
            dy[0] = -y[0];
            Ok(())
        }

        fn implicit_cost(&self) -> Option<f64> {
            Some(1.0)
        }
    }

    let mut method = Auto::new();
    let (y, work) = integrate(&mut Large, &mut method, &[2.0; 5001], Plan::until(0.5));
    assert!((y[0] - 2.0 * (-0.5_f64).exp()).abs() < 1e-8);
    assert!(work.implicit == 0 && method.met_stiffness());
}

#[test]
fn an_autonomous_field_gets_through_a_transient_too_short_to_change_t() {
    struct Neck(bool);

    impl Field for Neck {
        // dt/dy = y² + w, so t = (y³ − y₀³)/3 + w·(y − y₀).
        fn derivative(&mut self, _: f64, y: &[f64], dy: &mut [f64]) -> Result<(), Refusal> {
            dy[0] = (y[0] * y[0] + 1e-12).recip();
            Ok(())
        }

        fn is_autonomous(&self) -> bool {
            self.0
        }
    }

    let end = |is_autonomous| {
        let (mut field, mut method) = (Neck(is_autonomous), Dopri5::new());
        let mut run = Integration::new(&mut field, &mut method, &[-3.0], Plan::until(18.0))?;
        run.run(|_, _, _| ControlFlow::Continue(()))?;
        Ok(run.state().y[0])
    };
    assert!((end(true).unwrap() - 3.0).abs() < 1e-6);
    assert!(matches!(end(false), Err(Error::StepTooSmall { .. })));
}
