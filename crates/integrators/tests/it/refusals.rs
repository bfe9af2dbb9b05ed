use relaxflow_integrators::*;

use crate::{events, integrate};

#[test]
fn an_undefined_start_is_an_immediate_error() {
    let mut root = |_: f64, u: &[f64], du: &mut [f64]| du[0] = (u[0] - 2.0).sqrt();
    let error = Integration::new(&mut root, &mut Dopri5::new(), &[1.0], Plan::until(1.0)).err();
    assert!(matches!(error, Some(Error::Start { .. })));
}

#[test]
fn a_hill_equation_stays_positive() {
    let (k, n, d) = (9.087101071878903_f64, 2.5163255503214117, 4.638316464318106);
    let mut hill = |_: f64, u: &[f64], du: &mut [f64]| {
        du[0] = u[0].powf(n) / (k.powf(n) + u[0].powf(n)) - d * u[0]
    };
    for rtol in [1e-3, 1e-6, 1e-9] {
        let plan = Plan::until(20.0).with_tolerance(Tolerance::relative(rtol));
        let plan = plan.with_outputs((0..=200).map(|i| f64::from(i) / 10.0));
        for method in [
            &mut Dopri5::new() as &mut dyn Method,
            &mut Dop853::new(),
            &mut Rosenbrock::new(),
        ] {
            for kind in [Event::Step, Event::Output] {
                let seen = events(&mut hill, method, &[0.2], plan.clone(), kind);
                assert_eq!(seen.last().unwrap().0, 20.0);
                assert!(seen.iter().all(|&(_, u)| u > 0.0));
            }
        }
        let (_, work) = integrate(&mut hill, &mut Dopri5::new(), &[0.2], plan);
        assert!(work.rejected_barrier > 0 && work.accepted < 400, "{work:?}");
    }
}

#[test]
fn a_wall_and_a_blow_up_end_the_run_where_they_are() {
    let mut wall =
        |_: f64, y: &[f64], dy: &mut [f64]| dy[0] = if y[0] <= 2.0 { 1.0 } else { f64::NAN };
    let mut blow_up = |_: f64, y: &[f64], dy: &mut [f64]| dy[0] = y[0] * y[0];
    for field in [&mut wall as &mut dyn Field, &mut blow_up] {
        let mut method = Dopri5::new();
        let mut run = Integration::new(field, &mut method, &[1.0], Plan::until(5.0)).unwrap();
        assert!(matches!(run.finish(), Err(Error::StepTooSmall { .. })));
        assert!((run.state().t - 1.0).abs() < 1e-7 && run.work().evaluations < 20_000);
    }
}

#[test]
fn a_fixed_step_is_never_shortened() {
    let mut decay = |_: f64, y: &[f64], dy: &mut [f64]| dy[0] = -y[0].sqrt().powi(2);
    let mut method = Euler::new(1.5);
    let mut run = Integration::new(&mut decay, &mut method, &[1.0], Plan::until(5.0)).unwrap();
    assert!(matches!(run.finish(), Err(Error::Refused { t: 0.0, .. })));
    assert_eq!(run.state().y, [1.0]);
}

#[test]
fn an_endless_run_at_rest_ends() {
    let mut rest = |_: f64, _: &[f64], dy: &mut [f64]| dy[0] = 0.0;
    let mut method = Dopri5::new();
    let mut run =
        Integration::new(&mut rest, &mut method, &[1.0], Plan::until(f64::INFINITY)).unwrap();
    assert_eq!(run.finish(), Err(Error::OutOfTime));
}
