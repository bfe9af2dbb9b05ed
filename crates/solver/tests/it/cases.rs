//! The files in tests/cases, whose comments give their answers.

use std::ops::ControlFlow;

use relaxflow_solver::{Error, Note, Settings, Status, solve};

use crate::support::{assert_near, case, optima, run};

#[test]
fn the_papers_example() {
    for solution in optima(|| case("example-1977")) {
        assert_near(
            &solution.x,
            &[0.294285619893251, 0.101314399536009, 0.604399980570739],
            1e-7,
        );
        assert_near(
            &solution.multipliers,
            &[-0.226971861827603, 1.164800155434085],
            1e-6,
        );
        assert_near(&[solution.objective.unwrap()], &[1.830999695151035], 1e-8);
        assert!(
            solution.notes.is_empty() && solution.iterations <= 8,
            "{solution:?}"
        );
    }
}

#[test]
fn each_case_reaches_its_minimum() {
    let half = 0.5_f64.sqrt();
    let answers: [(&str, &[f64], f64, f64); 9] = [
        ("comeback", &[2.0, -2.0], -199.9975, 1e-6),
        ("near-wrong-wall", &[1.0], 0.0, 1e-7),
        ("off-the-curve", &[-0.7528791, 0.4331731], 1.509310954, 1e-6),
        ("ramp", &[0.0], 0.0, 1e-8),
        ("start-on-bound", &[0.3, 0.0], 0.0, 1e-4),
        ("tiny-box", &[5e-13], 0.5, 1e-20),
        ("undefined-outside", &[half, half], -2.0 * half, 1e-7),
        ("wide-disc", &[0.0, 10.0], -10.0, 1e-6),
        ("zero-multiplier", &[0.0], 0.0, 1e-4),
    ];
    for (name, x, objective, tolerance) in answers {
        for solution in optima(|| case(name)) {
            assert_near(&solution.x, x, tolerance);
            assert_near(
                &[solution.objective.unwrap()],
                &[objective],
                1e-8 * objective.abs().max(1.0),
            );
        }
    }
}

#[test]
fn a_curve_that_touches_a_wall_is_followed_past_it_from_any_start() {
    let problem = case("off-the-curve");
    for k in 0..40 {
        let start = [0.025 * f64::from(k), (1.7 * f64::from(k)).sin()];
        let solution = solve(&problem, Some(&start), &Settings::default(), |_| {
            ControlFlow::Continue(())
        });
        assert_near(&solution.unwrap().x, &[-0.7528791, 0.4331731], 1e-6);
    }
}

#[test]
fn a_repeated_equality_is_noted() {
    for solution in optima(|| case("repeated-equality")) {
        assert_near(&solution.x, &[1.0 / 3.0; 3], 1e-8);
        assert_eq!(solution.notes, [Note::DependentConstraints]);
    }
}

#[test]
fn an_empty_set_names_both_constraints() {
    let solution = run(&case("empty-set"));
    assert_eq!(
        (solution.status, solution.objective),
        (Status::Infeasible, None)
    );
    let note = solution.notes.last().unwrap().to_string();
    assert!(
        note.contains("y - x >= 1") && note.contains("x >= y"),
        "{note}"
    );
}

#[test]
fn a_minimax_problem_is_refused() {
    for name in ["saddle", "pennies"] {
        let outcome = solve(&case(name), None, &Settings::default(), |_| {
            ControlFlow::Continue(())
        });
        assert_eq!(outcome.unwrap_err(), Error::Minimax("y".into()));
    }
}
