//! What a step must not miss: a rise of F, a wall that starts to count, and stiffness along any flow.

use std::ops::ControlFlow;

use relaxflow::experiments::{Starts, Status, Sweep};
use relaxflow::flow::{Bounds, FnProblem};
use relaxflow::{Model, Problem};

use crate::support::*;

const ADAPTIVE: [&str; 4] = ["auto", "dopri5", "dop853", "rosenbrock"];
const DESCENDING: [&str; 5] = ["barrier", "release", "safe", "projected", "stable"];

/// A well that is only a few tolerances wide.
fn far_well(centre: f64, width: f64) -> Model {
    let goal = format!("minimize -exp(-((x - {centre:?})/{width:?})^2)");
    problem(
        &goal,
        &[],
        &[&format!("x: start = {:?}", centre + width / 2.0)],
    )
}

/// Least squares for a·exp(−k·t), with readings a `period` apart. Its condition grows like period².
fn decay(period: f64) -> Model {
    let readings = [100, 61, 36, 23].into_iter().zip(0..);
    let squares = readings.map(|(y, i)| format!("(a*exp(-k*{:?}) - {y})^2", f64::from(i) * period));
    let goal = format!("minimize {}", squares.collect::<Vec<_>>().join(" + "));
    let k = format!("k: start = {:?}, lower = 0", 0.3 / period);
    problem(&goal, &[], &["a: start = 90, lower = 0", &k])
}

/// The last x of a trace that converges, and in which no step raises F.
#[track_caller]
fn descend(problem: &dyn Problem, keys: &str) -> Vec<f64> {
    let mut last = f64::INFINITY;
    let end = watch(problem, keys, |sample| {
        let objective = sample.objective();
        assert!(
            objective <= last + 1e-9 * objective.abs(),
            "{keys}: {last} to {objective}"
        );
        last = objective;
    });
    assert!(end.status.is_success(), "{keys}: {:?}", end.reason);
    end.x
}

#[test]
fn no_step_leaves_a_narrow_well() {
    assert_close(&descend(&far_well(1.7e9, 100.0), ""), &[1.7e9], 0.1);
    for (centre, width) in [(1.7e9, 100.0), (-3e7, 0.5)] {
        for flow in DESCENDING {
            for integrator in ADAPTIVE {
                let end = 100.0 * width * width;
                let keys = format!("flow = '{flow}'; integrator = '{integrator}'; t-end = {end:?}");
                assert_close(
                    &descend(&far_well(centre, width), &keys),
                    &[centre],
                    1e-3 * width,
                );
            }
        }
    }
}

#[test]
fn no_lane_leaves_a_narrow_well() {
    let mut sweep = Sweep::default();
    sweep.starts = Starts::Listed((1..=64).map(|k| 1.7e9 + f64::from(k)).collect());
    let survey = sweep.run(
        |_| Ok(far_well(1.7e9, 100.0)),
        |_, _| ControlFlow::Continue(()),
    );
    let limits = survey.unwrap().limits;
    assert_eq!(limits.iter().map(|limit| limit.count).sum::<u64>(), 64);
    limits
        .iter()
        .for_each(|limit| assert_close(&limit.x, &[1.7e9], 0.1));
}

#[test]
fn no_step_climbs_a_cliff_between_gentle_slopes() {
    let cliff = problem(
        "minimize -x/1000 + tanh(100*(x - 5))",
        &[],
        &["x: start = 0"],
    );
    // The slope vanishes where cosh(100·(x − 5)) = √1e5.
    let foot = 5.0 - 1e5_f64.sqrt().acosh() / 100.0;
    for integrator in ADAPTIVE {
        let keys = format!("integrator = '{integrator}'; t-end = 1e5");
        assert_close(&trace(&cliff, &keys).x, &[foot], 1e-6);
    }
}

#[test]
fn noise_in_the_objective_is_not_taken_for_a_rise() {
    let noisy = FnProblem::minimize(|x, gradient| {
        (gradient[0], gradient[1]) = (2.0 * (x[0] - 1.0), x[1] - 2.0);
        let (a, b) = (x[0] as f32, x[1] as f32);
        Ok(f64::from(a * a - 2.0 * a + b * b / 2.0 - 2.0 * b + 3.0))
    });
    let noisy = noisy
        .variable("x", Bounds::FREE)
        .variable("y", Bounds::FREE);
    for integrator in ADAPTIVE {
        let end = trace(
            &noisy,
            &format!("integrator = '{integrator}'; start = [3, 3]; t-end = 15"),
        );
        let exact = [1.0 + 2.0 * (-30.0_f64).exp(), 2.0 + (-15.0_f64).exp()];
        assert_close(&end.x, &exact, 1e-7);
        assert!(end.field_evaluations < 1500, "{}", end.field_evaluations);
    }
}

#[test]
fn an_obstacle_between_the_stages_of_a_step_is_not_missed() {
    let road = |obstacle| {
        problem(
            "minimize -x",
            &[obstacle],
            &["x: start = 0", "y: start = 0.1"],
        )
    };
    let end = trace(
        &road("(x - 5)^2 + y^2 >= 0.25"),
        "flow = 'primal-dual'; t-end = 10",
    );
    assert_close(&end.x, &[10.02426, 0.15827], 1e-5);
    assert_close(&[end.worst_violation.unwrap()], &[0.235], 2e-3);
    for obstacle in [
        "(x - 7.3)^2 + (y - 0.08)^2 >= 0.002",
        "sqrt((x - 5)^2 + y^2) >= 0.5",
        "(x - 5)^4 + y^4 >= 0.01",
        "exp(-4*((x - 5)^2 + y^2)) <= 0.4",
    ] {
        for flow in [
            "primal-dual",
            "primal-dual:penalty=0",
            "safe:alpha=30",
            "release",
            "projected",
        ] {
            let keys = format!("flow = '{flow}'; t-end = 30");
            // These steps are too short to miss anything.
            let careful = trace(&road(obstacle), &format!("{keys}; longest-step = 0.02"));
            assert!(careful.x[1] > 0.1, "{obstacle} {flow}");
            for integrator in ADAPTIVE {
                let end = trace(
                    &road(obstacle),
                    &format!("{keys}; integrator = '{integrator}'"),
                );
                assert_close(&end.x, &careful.x, 5e-6);
            }
        }
    }
}

#[test]
fn the_longest_step_finds_a_well_that_nothing_else_shows() {
    let goal = "minimize -x - 2*exp(-(100*(x - 50))^2)";
    let slope = problem(goal, &[], &["x: start = 0"]);
    for integrator in ADAPTIVE {
        let (keys, mut t) = (format!("integrator = '{integrator}'; t-end = 60"), 0.0);
        let end = watch(&slope, &format!("{keys}; longest-step = 0.02"), |sample| {
            assert!(sample.t - std::mem::replace(&mut t, sample.t) <= 0.02 * (1.0 + 1e-6));
        });
        // To first order the slope is −1 + 4e4·(x − 50).
        assert_close(&end.x, &[50.0 + 2.5e-5], 1e-6);
    }
    assert_mentions(&refusal(&slope, "longest-step = 0"), "must be positive");
    assert_mentions(
        &refusal(&slope, "longest-step = 1; integrator = 'rk4'"),
        "the step is fixed",
    );
    let desk = Desk::with(&["example-1977"]);
    let printed = desk.run("trace example-1977.toml --t-end 2 --longest-step 0.01 --json");
    assert_eq!(printed.json()["accepted"], 200);
}

#[test]
fn auto_turns_implicit_along_every_flow() {
    for period in [1e2, 1e4, 1e6] {
        for flow in ["safe", "release", "projected", "primal-dual", "stable"] {
            let keys = format!("flow = '{flow}'; max-steps = 3000; t-end = 30");
            let end = trace(&decay(period), &keys);
            assert_eq!(end.status, Status::Reached, "{period} {flow}");
            // By Gauss and Newton's method.
            assert_close(
                &[end.x[0] / 100.0194, end.x[1] * period / 0.4994446],
                &[1.0; 2],
                1e-6,
            );
        }
    }
    assert_close(
        &descend(&decay(1e6), "flow = 'projected'")[..1],
        &[100.0194],
        1e-4,
    );
}

#[test]
fn a_stiff_variable_still_obeys_the_safe_flows_limit_on_its_speed() {
    // The two fall together at the speed 1 until y = 2, and from then on y' = −y/2.
    let variables = ["x: start = 5", "y: start = 5, lower = 0"];
    for stiffness in [1e6, 1e9] {
        let tied = problem(
            &format!("minimize 2*x + {stiffness}*(y - x)^2"),
            &[],
            &variables,
        );
        for integrator in ["auto", "rosenbrock"] {
            let keys = format!("flow = 'safe:alpha=0.5'; t-end = 5; integrator = '{integrator}'");
            let end = trace(&tied, &format!("{keys}; max-steps = 3000"));
            assert_close(&end.x, &[2.0 * (-1.0_f64).exp(); 2], 2e-6);
        }
    }
}

#[test]
fn differences_shrink_where_the_field_bends_beside_a_wall() {
    let variables = ["x: start = 0.5, lower = 0", "y: start = 0.5, lower = 0"];
    let mixture = problem(
        "minimize y + 0.05*(x*log(x) + y*log(y))",
        &["x + y = 1"],
        &variables,
    );
    let end = trace(&mixture, "flow = 'projected'");
    assert_eq!(end.status, Status::Converged);
    assert_close(&[end.x[1] * (1.0 + 20_f64.exp())], &[1.0], 1e-5);
    assert!(end.t < 2.0, "{}", end.t);
}

#[test]
fn a_huge_cost_on_a_variable_at_its_wall_leaves_the_others_their_paths() {
    let variables = ["x: start = 0.05, lower = 0", "z: start = 0, lower = 0"];
    let priced = problem("minimize (x - 1)^2/2 + 1e20*z", &[], &variables);
    for flow in ["safe", "release", "projected"] {
        let end = trace(&priced, &format!("flow = '{flow}'; t-end = 1"));
        assert_close(&end.x, &[1.0 - 0.95 * (-1.0_f64).exp(), 0.0], 1e-7);
    }
}
