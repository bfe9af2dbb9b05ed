use std::time::Duration;

use relaxflow_integrators::*;

use crate::{events, integrate};

fn decay(_: f64, y: &[f64], dy: &mut [f64]) {
    dy[0] = -y[0];
}

#[test]
fn lands_exactly_on_the_end_without_a_sliver() {
    for (h, end, steps) in [
        (0.1, 1.0, 10),
        (0.3, 1.0, 4),
        (0.1, 100.0, 1000),
        (5.0, 0.5, 1),
    ] {
        let seen = events(
            &mut decay,
            &mut Rk4::new(h),
            &[1.0],
            Plan::until(end),
            Event::Step,
        );
        assert_eq!((seen.len(), seen[steps - 1].0), (steps, end));
    }
    let seen = events(
        &mut decay,
        &mut Dopri5::new(),
        &[1.0],
        Plan::until(0.7),
        Event::Step,
    );
    assert_eq!(seen.last().unwrap().0, 0.7);
}

#[test]
fn outputs_come_at_their_times_and_leave_the_steps_alone() {
    let times = [0.0, 0.001, 0.001, 5.0, 10.0];
    let plan = Plan::until(10.0).with_outputs(times);
    let seen = events(
        &mut decay,
        &mut Dopri5::new(),
        &[1.0],
        plan.clone(),
        Event::Output,
    );
    assert_eq!(seen.iter().map(|s| s.0).collect::<Vec<_>>(), times);
    assert!(seen.iter().all(|(t, y)| (y - (-t).exp()).abs() < 1e-8));
    let steps = |plan| events(&mut decay, &mut Dopri5::new(), &[1.0], plan, Event::Step);
    assert_eq!(steps(plan), steps(Plan::until(10.0)));
}

#[test]
fn budgets_stop_the_run() {
    let mut plan = Plan::until(f64::INFINITY);
    plan.max_steps = 7;
    let (mut field, mut method) = (decay, Euler::new(0.5));
    let mut run = Integration::new(&mut field, &mut method, &[1.0], plan.clone()).unwrap();
    assert_eq!(run.step(), Ok(None));
    assert_eq!(run.finish(), Ok(Stop::StepLimit));
    assert_eq!(run.state().y, [0.5_f64.powi(7)]);
    plan.time_limit = Some(Duration::ZERO);
    let mut run = Integration::new(&mut field, &mut method, &[1.0], plan).unwrap();
    assert_eq!(run.finish(), Ok(Stop::TimeLimit));
}

#[test]
fn bad_settings_are_errors() {
    let fails = |method: &mut dyn Method, plan| {
        matches!(
            Integration::new(&mut decay, method, &[1.0], plan).err(),
            Some(Error::Setting { .. })
        )
    };
    for bad in [-1.0, f64::NAN] {
        assert!(fails(&mut Euler::new(bad), Plan::until(1.0)));
        assert!(fails(&mut Dopri5::fixed(bad), Plan::until(1.0)));
        assert!(fails(&mut Dopri5::new(), Plan::until(bad)));
        assert!(fails(
            &mut Dopri5::new(),
            Plan::until(1.0).with_outputs([bad])
        ));
        assert!(fails(
            &mut Dopri5::new(),
            Plan::until(1.0).with_tolerance(Tolerance::relative(bad))
        ));
    }
}

#[test]
fn a_zero_start_needs_no_absolute_tolerance() {
    let mut growth = |_: f64, y: &[f64], dy: &mut [f64]| dy[0] = 1.0 - y[0];
    let plan = Plan::until(1.0).with_tolerance(Tolerance {
        relative: 1e-8,
        absolute: 0.0,
    });
    let (y, _) = integrate(&mut growth, &mut Dopri5::new(), &[0.0], plan);
    assert!((y[0] + (-1.0_f64).exp_m1()).abs() < 1e-8);
}

#[test]
fn descent_methods_refuse_a_field_without_merit() {
    for method in [
        &mut SplittingEuler::new(1.0) as &mut dyn Method,
        &mut SteepestDescent::new(),
    ] {
        let error = Integration::new(&mut decay, method, &[1.0], Plan::until(1.0)).err();
        assert!(matches!(error, Some(Error::NoMerit { .. })));
    }
}
