//! The primal flow (1.10) and the dual flow (1.11).

use relaxflow::experiments::Status;
use relaxflow::{Course, Model};

use crate::support::*;

#[track_caller]
fn assert_both_solve(model: &Model, x: &[f64], p: &[f64], objective: f64) {
    for keys in [
        "flow = 'barrier'",
        "flow = 'dual'",
        "flow = 'dual'; integrator = 'rosenbrock'",
    ] {
        let end = trace(model, &format!("{keys}; tol = 1e-10"));
        assert_eq!(end.status, Status::Converged, "{end:?}");
        assert_close(&end.x, x, 1e-7);
        assert_close(&end.dual.unwrap(), p, 1e-7);
        assert_close(&[end.objective, end.gap.unwrap()], &[objective, 0.0], 1e-7);
    }
}

fn standard_form() -> Model {
    let variables = ["x: start = 0.5, lower = 0", "y: start = 0.25, lower = 0"];
    problem("minimize x + 3*y", &["x + 2*y = 1"], &variables)
}

#[test]
fn the_fields_are_those_printed() {
    let model = standard_form();
    // (1.10): p = (0.5 + 1.5)/(0.5 + 1), and the gap is cᵀx − bᵀp.
    let primal = trace(&model, "t-end = 0");
    assert_close(
        &[primal.dual.unwrap()[0], primal.gap.unwrap()],
        &[4.0 / 3.0, 1.25 - 4.0 / 3.0],
        1e-14,
    );
    // (1.11) at p = 0: [2 2; 2 7]x = (1, 2), and p' = 1 − x − 2y.
    let course = Course::new(
        &model,
        &options("flow = 'dual'; dual-start = [0]; t-end = 0"),
    )
    .unwrap();
    assert_close(&course.trace().unwrap().x, &[0.3, 0.2], 1e-14);
    assert_close(
        &course.flow().unwrap().0.velocity().collect::<Vec<_>>(),
        &[0.3],
        1e-14,
    );
    assert_both_solve(&model, &[1.0, 0.0], &[1.0], 1.0);
}

#[test]
fn any_linear_program_is_brought_to_standard_form() {
    let model = problem(
        "maximize 3*a + 2*b - c + d + e + 10",
        &[
            "a + b <= 4",
            "1 <= c - a + 2 <= 5",
            "d + e = b",
            "a + d >= -7",
        ],
        &[
            "a: lower = -1, upper = 3",
            "b: lower = 0",
            "c:",
            "d: upper = 2",
            "e: lower = 1, upper = 1",
        ],
    );
    assert_both_solve(
        &model,
        &[1.0, 3.0, 0.0, 2.0, 1.0],
        &[-2.0, 1.0, 0.0, 0.0],
        22.0,
    );
}

#[test]
fn a_quadratic_program_has_its_dual() {
    let model = problem(
        "minimize (x - 2)^2 + (y - 1)^2 + x*y + z",
        &["x + y <= 1", "z - x >= 0"],
        &["x: lower = 0", "y: lower = 0.25, upper = 4", "z:"],
    );
    assert_both_solve(&model, &[0.75, 0.25, 0.75], &[-1.25, 1.0], 3.0625);
}

#[test]
fn other_problems_are_refused_by_name() {
    assert_mentions(
        &refusal(&case("example-1977"), "flow = 'dual'"),
        "x1^3 <= 0` is not linear",
    );
    assert_mentions(&refusal(&case("comeback"), "flow = 'dual'"), "convex");
    let unbounded = problem(
        "minimize -x",
        &["x - y = 0"],
        &["x: lower = 0", "y: lower = 0"],
    );
    assert_mentions(
        &refusal(&unbounded, "flow = 'dual'"),
        "unbounded or infeasible",
    );
    assert_mentions(
        &refusal(&standard_form(), "flow = 'dual'; dual-start = [0, 0]"),
        "needs 1 value",
    );
}
