//! What a flow's equations ask of the problem, against closed forms.

use relaxflow::{Bounds, Course, FnProblem, Model, Problem};

use crate::equations::{trace_of, with_flow};
use crate::support::*;

/// The value of a formula at the start.
fn value(problem: &dyn Problem, formula: &str) -> Vec<f64> {
    let options =
        with_flow("next(x) = x", "t-end = 1").with(|o| o.watch = vec![format!("v = {formula}")]);
    let mut trace = Course::new(problem, &options).unwrap().trace().unwrap();
    trace.watch.remove(0).value
}

fn set(constraints: &[&str], keys: &str) -> Model {
    problem("minimize sum(x)", constraints, &[&format!("x: {keys}")])
}

#[test]
fn the_constraints_come_in_their_order() {
    let model = problem(
        "maximize a^2*b",
        &["-1 <= a*b <= 9", "a + 2*b = 8", "b^2 >= 1"],
        &[
            "a: start = 2, lower = 0, upper = 7",
            "b: start = 3, upper = 4",
        ],
    );
    for (formula, expected) in [
        ("F([1, 5])", &[-5.0][..]),
        ("grad([1, 5])", &[-10.0, -1.0]),
        ("hessian([1, 5], [1, 10])", &[-30.0, -2.0]),
        ("g([1, 5])", &[3.0]),
        ("h([1, 5])", &[-6.0, -4.0, -24.0, -1.0, -6.0, 1.0]),
        ("h(x)", &[-7.0, -3.0, -8.0, -2.0, -5.0, -1.0]),
        ("grad_g(x, 3)", &[3.0, 6.0]),
        (
            "grad_h([1, 5], [1, 3, 10, 100, 300, 1000])",
            &[210.0, 902.0],
        ),
    ] {
        assert_close(&value(&model, formula), expected, 1e-12);
    }
}

#[test]
fn a_tangent_on_a_simplex_is_the_replicator() {
    let simplex = set(
        &["sum(x) = 1"],
        "size = 3, lower = 0, start = [0.5, 0.3, 0.2]",
    );
    // x .* (d − x·d), where x·d = 1.9.
    assert_close(
        &value(&simplex, "tangent([1, 2, 4])"),
        &[-0.45, 0.03, 0.42],
        1e-14,
    );
}

#[test]
fn a_projection_is_the_nearest_point() {
    let inside = "size = 2, start = [0.6, 0.7]";
    for (constraints, keys, y, nearest) in [
        (
            &[][..],
            "size = 2, lower = 0, upper = 1",
            "[-3, 0.5]",
            [0.0, 0.5],
        ),
        (
            &["sum(x) = 1"],
            "size = 2, lower = 0",
            "[3, 2.5]",
            [0.75, 0.25],
        ),
        (
            &["sum(x) = 1", "2*sum(x) = 2"],
            "size = 2",
            "[3, 5]",
            [-0.5, 1.5],
        ),
        (
            &["x[1] + x[2] <= 2", "x[1] <= x[2]"],
            inside,
            "[9, 2]",
            [1.0, 1.0],
        ),
        (&["norm(x) <= 1"], inside, "[300, -400]", [0.6, -0.8]),
        (&["norm(x) <= 1"], inside, "[0.3, -0.4]", [0.3, -0.4]),
        (&["dot(x, x) = 1"], inside, "[0.03, -0.04]", [0.6, -0.8]),
        (&["sum(log(x)) >= -2"], inside, "-1", [(-1.0_f64).exp(); 2]),
    ] {
        assert_close(
            &value(&set(constraints, keys), &format!("project({y})")),
            &nearest,
            1e-11,
        );
    }
}

#[test]
fn a_thin_ellipsoid_is_met_along_its_normal_from_any_distance() {
    // A point of the surface is the nearest to all that lies out along its normal.
    let unit = [2.0 / 7.0, -3.0 / 7.0, 6.0 / 7.0];
    for axes in [
        [1.0, 0.3, 0.1],
        [1.0, 0.1, 0.01],
        [100.0, 1.0, 0.01],
        [1.0, 1.0, 1e-5],
    ] {
        let [a, b, c] = axes;
        let surface = [0, 1, 2].map(|i| axes[i] * unit[i]);
        for (relation, keys) in [
            ("<=", "start = 0"),
            ("<=", "lower = -200, upper = 200"),
            ("=", "start = 0.001"),
        ] {
            let row = format!("(x[1]/{a})^2 + (x[2]/{b})^2 + (x[3]/{c})^2 {relation} 1");
            let model = set(&[&row], &format!("size = 3, {keys}"));
            for distance in [1e-3, 1.0, 1e2, 1e5] {
                let y = [0, 1, 2].map(|i| surface[i] + distance * c * unit[i] / axes[i]);
                let found = value(&model, &format!("project({y:?})"));
                assert_close(&found, &surface, 1e-12 * (a + distance));
            }
        }
    }
}

#[test]
fn a_problem_of_closures_answers_every_call() {
    let problem = FnProblem::minimize(|x, gradient| {
        gradient.copy_from_slice(&[3.0 * x[0] * x[0], 1.0]);
        Ok(x[0].powi(3) + x[1])
    })
    .variable("a", Bounds::FREE)
    .variable("b", Bounds::FREE)
    .constraint("ellipse", Bounds::at_most(1.0), |x, gradient| {
        gradient.copy_from_slice(&[2.0 * x[0], 2e4 * x[1]]);
        Ok(x[0] * x[0] + 1e4 * x[1] * x[1])
    });
    assert_close(
        &value(&problem, "hessian([0.5, 0], [2, 1])"),
        &[6.0, 0.0],
        1e-6,
    );
    assert_close(&value(&problem, "h([2, 0])"), &[3.0], 0.0);
    assert_close(
        &value(&problem, "project([1.2, 80.008])"),
        &[0.6, 0.008],
        1e-10,
    );
}

#[test]
fn in_a_game_the_maximiser_ascends() {
    assert_close(
        &trace_of(&case("pennies"), "extragradient:s=0.5", "").x,
        &[0.5; 2],
        1e-7,
    );
}

#[test]
fn an_empty_set_has_no_nearest_point() {
    let empty = set(&["sum(x) = 1", "sum(x) >= 2"], "size = 2, start = 0");
    assert!(value(&empty, "project(x)").iter().all(|x| x.is_nan()));
}
