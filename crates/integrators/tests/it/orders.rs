use ode_solvers::{OutputType, System, Vector2};
use relaxflow_integrators::*;

use crate::{events, integrate};

/// Nonlinear and time-dependent, with the solution (2 + sin t, 1/(2 + sin t)).
fn field(t: f64, y: &[f64], dy: &mut [f64]) {
    dy[0] = y[0] * y[1] * t.cos() + y[0].powi(2) - (2.0 + t.sin()).powi(2);
    dy[1] = -y[1] * y[1] * t.cos();
}

const START: [f64; 2] = [2.0, 0.5];

type Build = fn(f64) -> Box<dyn Method>;

fn slope(error: impl Fn(f64) -> f64, h: f64) -> f64 {
    (error(h) / error(h / 2.0)).log2()
}

#[test]
fn each_method_has_its_order() {
    let methods: [(Build, f64, f64); 4] = [
        (|h| Box::new(Euler::new(h)), 1.0, 1e-3),
        (|h| Box::new(Rk4::new(h)), 4.0, 1e-2),
        (|h| Box::new(Dopri5::fixed(h)), 5.0, 2e-2),
        // Shorter steps would see the error of a Jacobian taken by differences.
        (|h| Box::new(Rosenbrock::fixed(h)), 5.0, 0.0625),
    ];
    for (build, order, h) in methods {
        let error = |h| {
            let (y, _) = integrate(&mut field, &mut *build(h), &START, Plan::until(1.0));
            let exact = 2.0 + 1.0_f64.sin();
            (y[0] - exact).hypot(y[1] - 1.0 / exact)
        };
        let measured = slope(error, h);
        assert!((measured - order).abs() < 0.2, "order {order}: {measured}");
    }
}

#[test]
fn dense_output_has_its_order() {
    let methods: [(Build, f64); 4] = [
        (|h| Box::new(Euler::new(h)), 1.0),
        (|h| Box::new(Rk4::new(h)), 3.0),
        (|h| Box::new(Dopri5::fixed(h)), 4.0),
        (|h| Box::new(Rosenbrock::fixed(h)), 4.0),
    ];
    let mut decay = |_: f64, y: &[f64], dy: &mut [f64]| dy[0] = -y[0] * y[0];
    for (build, order) in methods {
        let mut error = |h: f64| {
            let plan = Plan::until(h).with_outputs([0.3 * h]);
            let (t, y) = events(&mut decay, &mut *build(h), &[1.0], plan, Event::Output)[0];
            (y - 1.0 / (1.0 + t)).abs()
        };
        // Inside one step the error is local, and so one order higher.
        let measured = (error(0.02) / error(0.01)).log2() - 1.0;
        assert!((measured - order).abs() < 0.2, "order {order}: {measured}");
    }
}

/// Rounding hides an error of order 8 until the steps are long, and its slope settles late there.
#[test]
fn dop853_has_order_eight_and_dense_output_of_order_seven() {
    let mut rotation = |_: f64, y: &[f64], dy: &mut [f64]| dy.copy_from_slice(&[-y[1], y[0]]);
    let mut linear_error = |h| {
        let (y, _) = integrate(
            &mut rotation,
            &mut Dop853::fixed(h),
            &[1.0, 0.0],
            Plan::until(6.0),
        );
        (y[0] - 6.0_f64.cos()).hypot(y[1] - 6.0_f64.sin())
    };
    let linear = (linear_error(0.5) / linear_error(0.25)).log2();
    assert!((linear - 8.0).abs() < 0.2, "{linear}");

    let error = |h| {
        let (y, _) = integrate(&mut field, &mut Dop853::fixed(h), &START, Plan::until(1.0));
        (y[0] - 2.0 - 1.0_f64.sin()).abs()
    };
    assert!(slope(error, 0.1) > 7.5, "{}", slope(error, 0.1));

    let mut decay = |_: f64, y: &[f64], dy: &mut [f64]| dy[0] = -y[0];
    let mut inside = |h: f64| {
        let plan = Plan::until(h).with_outputs([0.3 * h]);
        let (t, y) = events(
            &mut decay,
            &mut Dop853::fixed(h),
            &[1.0],
            plan,
            Event::Output,
        )[0];
        (y - (-t).exp()).abs()
    };
    let dense = (inside(0.2) / inside(0.1)).log2() - 1.0;
    assert!((dense - 7.0).abs() < 0.2, "{dense}");
}

#[test]
fn adaptive_error_follows_the_tolerance() {
    let mut rotation = |_: f64, y: &[f64], dy: &mut [f64]| dy.copy_from_slice(&[-y[1], y[0]]);
    for rtol in [1e-4, 1e-7, 1e-10] {
        for method in [
            &mut Dopri5::new() as &mut dyn Method,
            &mut Rosenbrock::new(),
        ] {
            let plan = Plan::until(6.0).with_tolerance(Tolerance::relative(rtol));
            let (y, _) = integrate(&mut rotation, method, &[1.0, 0.0], plan);
            let error = (y[0] - 6.0_f64.cos()).hypot(y[1] - 6.0_f64.sin());
            assert!(error < 5.0 * rtol && error > 1e-3 * rtol, "{rtol}: {error}");
        }
    }
}

#[test]
fn dopri5_agrees_with_ode_solvers_for_no_more_work() {
    struct Predators;
    fn predators(_: f64, y: &[f64], dy: &mut [f64]) {
        dy.copy_from_slice(&[y[0] * (1.5 - y[1]), y[1] * (y[0] - 3.0)]);
    }
    impl System<f64, Vector2<f64>> for Predators {
        fn system(&self, t: f64, y: &Vector2<f64>, dy: &mut Vector2<f64>) {
            predators(t, y.as_slice(), dy.as_mut_slice());
        }
    }
    let mut peer = ode_solvers::Dopri5::new(
        Predators,
        0.0,
        10.0,
        10.0,
        Vector2::new(1.0, 1.0),
        1e-10,
        1e-12,
    );
    peer.set_output(OutputType::Sparse);
    let theirs = peer.integrate().unwrap();
    let plan = Plan::until(10.0).with_tolerance(Tolerance::relative(1e-10));
    let (y, work) = integrate(&mut predators, &mut Dopri5::new(), &[1.0, 1.0], plan);
    assert!((Vector2::new(y[0], y[1]) - peer.y_out().last().unwrap()).norm() < 1e-8);
    assert!((work.evaluations as f64) < 1.02 * f64::from(theirs.num_eval));
}
