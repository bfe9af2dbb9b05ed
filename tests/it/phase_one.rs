//! Starts that are outside or missing.

use relaxflow::experiments::{Error, Status};
use relaxflow::solver::phase_one;
use relaxflow::{Course, Options};

use crate::support::*;

#[test]
fn the_papers_phase_one_ends_strictly_inside() {
    let model = case("example-1977");
    for start in [
        [Some(5.0), Some(-1.0), Some(0.0)],
        [None; 3],
        [Some(0.9), Some(0.05), Some(0.05)],
    ] {
        let found = phase_one(&model, &start, None).unwrap();
        let x = &found.x;
        assert!(found.unmet.is_empty() && found.rounds <= 2, "{found:?}");
        assert!(x.iter().all(|&x| x > 0.0) && 3.0 - 4.0 * x[2] - 6.0 * x[1] + x[0].powi(3) < 0.0);
        assert_close(&[x.iter().sum()], &[1.0], 1e-9);
    }
    let empty = phase_one(&case("empty-set"), &[Some(1.0), Some(5.0)], None).unwrap();
    assert_eq!((empty.unmet, empty.out_of_steps), (vec![0, 1], false));
}

#[test]
fn a_trace_runs_phase_one_and_says_so() {
    let end = trace(&case("undefined-outside"), "");
    assert_close(&end.x, &[0.5_f64.sqrt(); 2], 1e-7);
    assert_mentions(&end.notes[0], "Phase I");
    // At the origin the equality has no gradient.
    let sphere = problem(
        "minimize x + y",
        &["x^2 + y^2 = 2"],
        &["x:", "y: upper = 0.5"],
    );
    let end = trace(&sphere, "");
    assert_close(&end.x, &[-1.0, -1.0], 1e-7);
    assert_mentions(&end.notes[0], "no start is given for x, y");
    assert_mentions(
        &refusal(&case("undefined-outside"), "phase-one = false"),
        "outside the set",
    );
}

#[test]
fn both_players_get_a_start() {
    let game = problem(
        "minimax x^2 + y^2 - u^2 - w^2 + x*u",
        &["x + y = 2", "u + w = 2", "u >= 1.5"],
        &[
            "x: lower = 0",
            "y: lower = 0",
            "u: player = 'max'",
            "w: player = 'max', upper = 3",
        ],
    );
    let end = trace(&game, "");
    assert_eq!(end.status, Status::Converged);
    assert_close(&end.x, &[0.625, 1.375, 1.5, 0.5], 1e-6);
}

#[test]
fn an_empty_set_names_only_the_constraints_at_fault() {
    let model = problem(
        "minimize x",
        &["x^2 + y^2 <= 1", "z <= 3", "x + y >= 2"],
        &["x:", "y:", "z:"],
    );
    let Err(Error::NoStart { mut unmet, .. }) = Course::new(&model, &Options::default()) else {
        panic!("the set is empty");
    };
    unmet.sort();
    assert_eq!(unmet, ["x + y >= 2", "x^2 + y^2 <= 1"]);
}

#[test]
fn a_start_is_not_left_jammed_against_a_wall() {
    // From here the paper's Phase I drives x to within 1e-6 of its bound.
    let end = trace(&case("off-the-curve"), "t-end = 0");
    assert!(
        end.x.iter().all(|x| x.abs() < 1.0 - 1e-5) && end.max_violation < 1e-12,
        "{end:?}"
    );
}

#[test]
fn the_search_for_a_start_keeps_the_time_limit() {
    let hurried = refusal(&case("undefined-outside"), "time-limit = 0");
    assert_mentions(&hurried, "ran out of its budget");
}
