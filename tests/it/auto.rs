//! A trace with the default settings ends by itself, in any units.

use relaxflow::experiments::Status;
use relaxflow::{Course, Model};

use crate::support::*;

/// Its minimum is (1/3, 2/3).
fn bowl() -> Model {
    from_text(&bowl_text())
}

fn bowl_text() -> String {
    text(
        "minimize (x - 1)^2 + 2*(y - 1)^2",
        &["x + y <= 1"],
        &["x: start = 0.2, lower = 0", "y: start = 0.1, lower = 0"],
    )
}

#[test]
fn a_power_law_tail_is_stepped_over_and_a_named_integrator_is_left_alone() {
    let end = trace(&bowl(), "barrier = 'power:2'");
    assert!(
        end.status == Status::Converged && end.accepted < 1000,
        "{end:?}"
    );
    assert_close(&end.x, &[1.0 / 3.0, 2.0 / 3.0], 1e-7);
    assert!(end.switches > 0 && end.implicit_steps < end.accepted);
    assert_mentions(&end.notes.concat(), "steps with rosenbrock");
    let named = trace(
        &bowl(),
        "barrier = 'power:2'; integrator = 'dopri5'; max-steps = 5000",
    );
    assert_eq!((named.status, named.implicit_steps), (Status::Limit, 0));
}

#[test]
fn a_stiff_trajectory_keeps_to_its_closed_form() {
    // x + y decays at the rate 1, and x − y at 10⁶.
    let model = problem(
        "minimize (x + y)^2/4 + 1e6*(x - y)^2/4",
        &[],
        &["x: start = 3", "y: start = 1"],
    );
    let keys = "t-end = 5; at = [1e-6, 1e-5, 1e-4, 1e-3, 0.1, 2]";
    let end = watch(&model, keys, |sample| {
        let (slow, fast) = (2.0 * (-sample.t).exp(), (-1e6 * sample.t).exp());
        assert_close(&sample.x(), &[slow + fast, slow - fast], 5e-8);
    });
    assert!(end.switches > 0 && end.accepted < 300, "{end:?}");
}

/// Each variable in turn takes over the simplex, in a turn so sharp that it looks like stiffness.
#[test]
fn a_failed_trial_of_implicit_steps_does_not_end_the_series() {
    let model = problem(
        "minimize sum(x[i]^2/100 - i*x[i] for i in 1:24)",
        &["sum(x[i] for i in 1:24) = 1"],
        &["x: size = 24, lower = 0, start = 'exp(-i^2)/sum(exp(-j^2) for j in 1:24)'"],
    );
    let [ours, series, low] = ["auto", "taylor", "dopri5"].map(|name| {
        trace(
            &model,
            &format!("t-end = 60; rtol = 1e-10; integrator = '{name}'"),
        )
    });
    assert_close(&ours.x, &low.x, 1e-8);
    assert!(low.accepted > 4 * series.accepted, "{low:?}");
    assert!(ours.accepted <= series.accepted + 5, "{ours:?} {series:?}");
}

/// Bounds of 10⁶ make the variables 10¹² times faster than the slack. Their rounding then swamps a
/// step's error across the constraints, which the pull-back removes anyway.
#[test]
fn an_error_that_the_pull_back_removes_does_not_shorten_implicit_steps() {
    let model = problem(
        "minimize sqrt(1 + x^2) + sqrt(1 + y^2) + sqrt(1 + z^2) + sqrt(1 + (w + 1)^2) - (y + z)/2 - w",
        &["x + 2*y - z = 0", "y + z + 2*w <= 0"],
        &[
            "x: start = -3, lower = -1e6, upper = 1e6",
            "y: start = -2, lower = -1e6, upper = 3",
            "z: start = -7, lower = -1e6, upper = 1e6",
            "w: start = 1, lower = 0, upper = 1e6",
        ],
    );
    let end = trace(&model, "max-steps = 1000");
    assert_eq!(end.status, Status::Converged, "{end:?}");
    assert_close(&end.x, &[0.0; 4], 1e-7);
}

#[test]
fn a_problem_that_has_no_series_takes_the_steps_of_dop853() {
    let model = problem("minimize abs(x)^3 - 2*x", &[], &["x: start = 2, lower = 0"]);
    let (ours, named) = (trace(&model, ""), trace(&model, "integrator = 'dop853'"));
    assert!(ours.notes.is_empty());
    assert_eq!((ours.x, ours.accepted), (named.x, named.accepted));
}

#[test]
fn a_stiff_sweep_is_the_same_on_any_number_of_threads() {
    let desk = Desk::with(&[]);
    desk.write("bowl.toml", bowl_text());
    let rows = |threads| {
        let line = "sweep bowl.toml --barrier power:2 --starts 40 --csv runs.csv --threads";
        assert_eq!(desk.run(&format!("{line} {threads}")).code, 0);
        desk.read("runs.csv")
    };
    let alone = rows(1);
    assert_eq!(alone.matches("converged").count(), 40);
    assert_eq!(alone, rows(3));
}

#[test]
fn a_comparison_takes_auto_only_when_asked() {
    let names = |keys| {
        let model = bowl();
        let comparison = Course::new(&model, &options(keys)).unwrap().compare();
        let runs = comparison.unwrap().runs.into_iter();
        runs.map(|run| run.integrator + " ").collect::<String>()
    };
    assert!(!names("rtol = 1e-5; step = 0.1").contains("auto"));
    assert_mentions(&names("rtol = 1e-5; integrator = 'auto'"), "auto");
}

#[test]
fn small_variables_are_held_to_their_own_size() {
    for unit in [1.0, 1e-6, 1e-13] {
        let starts =
            [("x", 3.0), ("y", 1.0)].map(|(name, x)| format!("{name}: start = {:e}", x * unit));
        let model = problem("minimize x^2/2 + 2*y^2", &[], &[&starts[0], &starts[1]]);
        let end = trace(&model, "t-end = 1");
        let exact = [3.0 * (-1.0_f64).exp(), (-4.0_f64).exp()];
        assert_close(&[end.x[0] / unit, end.x[1] / unit], &exact, 1e-7);
    }
}

/// On the parabola y = 10¹¹x² the flow creeps down one side, and crosses the apex in an instant.
#[test]
fn a_fast_transient_late_in_a_run_is_stepped_through() {
    let model = problem(
        "minimize (1 - 1e4*x)^2",
        &["1e-3*y = 1e8*x^2"],
        &["x: start = -1e-4", "y: start = 1e3"],
    );
    let end = trace(&model, "");
    assert_eq!(end.status, Status::Converged, "{end:?}");
    assert_close(&[1e4 * end.x[0], 1e-3 * end.x[1]], &[1.0, 1.0], 1e-5);
}

#[test]
fn between_its_iterates_eulers_path_is_straight() {
    let model = case("example-1977");
    for integrator in [
        "'euler'; step = 0.1",
        "'euler-adaptive'; step = 0.1",
        "'steepest'",
    ] {
        let times: Vec<_> = (1..40).map(|k| 0.0123 * f64::from(k)).collect();
        let keys = format!("integrator = {integrator}; t-end = 0.5; at = {times:?}");
        let (mut last, mut outputs) = ((0.0, Vec::new(), Vec::new()), 0);
        watch(&model, &keys, |sample| {
            if sample.is_output {
                let (t, x, velocity): &(f64, Vec<f64>, Vec<f64>) = &last;
                let line = x.iter().zip(velocity).map(|(x, v)| x + (sample.t - t) * v);
                assert_close(&sample.x(), &line.collect::<Vec<_>>(), 1e-14);
                outputs += 1;
            } else {
                last = (
                    sample.t,
                    sample.x().to_vec(),
                    sample.flow.velocity().collect(),
                );
            }
        });
        assert_eq!(outputs, times.len());
    }
}

#[test]
fn where_eulers_line_cuts_a_hole_in_the_set_its_outputs_stay_inside() {
    let model = problem(
        "minimize x",
        &["x^2 + y^2 >= 1"],
        &["x: start = 2", "y: start = 0.1"],
    );
    let keys = "integrator = 'euler'; step = 20; t-end = 20";
    let times: Vec<_> = (1..20).collect();
    let end = watch(&model, &format!("{keys}; at = {times:?}"), |sample| {
        assert!(sample.x()[0].hypot(sample.x()[1]) >= 1.0);
    });
    assert_close(&end.x, &trace(&model, keys).x, 1e-12);
}

/// The terms of the row vanish with its slack s, and log(s)/4 + s falls at the speed 1/2.
#[test]
fn a_wall_through_the_origin_keeps_its_depth() {
    let model = problem(
        "minimize x + (y - 1)^2",
        &["0.5*x >= 0"],
        &["x: start = 2", "y: start = 0"],
    );
    for rtol in [1e-6, 1e-12] {
        watch(&model, &format!("t-end = 100; rtol = {rtol:e}"), |sample| {
            let log = sample
                .flow
                .log_distance(relaxflow::flow::Item::Constraint(0));
            assert_close(&[log / 4.0 + log.exp()], &[1.0 - sample.t / 2.0], 1e-5);
        });
    }
}
