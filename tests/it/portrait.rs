//! Portraits, against stationary points that are known in closed form.

use relaxflow::experiments::{Portrait, View};
use relaxflow::{Bounds, Course, FnProblem, Problem};

use crate::support::{Desk, assert_close, assert_mentions, case, options, problem, text};

fn portrait(problem: &dyn Problem, keys: &str) -> Portrait {
    let mut view = View::default();
    view.trajectories = Some(3);
    Course::new(problem, &options(keys))
        .unwrap()
        .portrait(&view)
        .unwrap()
}

/// The portrait marks exactly these points.
#[track_caller]
fn assert_marks(problem: &dyn Problem, keys: &str, expected: &[(&str, &[f64])]) {
    let points = portrait(problem, keys).stationary_points;
    for &(kind, x) in expected {
        let is_there = |found: &[f64]| found.iter().zip(x).all(|(a, b)| (a - b).abs() < 1e-7);
        let found = points.iter().find(|point| is_there(&point.x));
        assert_eq!(
            found.map(|point| point.kind),
            Some(kind),
            "{x:?} among {points:?}"
        );
    }
    assert_eq!(points.len(), expected.len(), "{points:?}");
}

#[test]
fn the_example_has_one_minimum_whatever_the_flow() {
    // The curved wall ends where x³ + 4x = 1 and where x³ + 6x = 3.
    let root = |p: f64, q: f64| {
        let radical = (q * q / 4.0 + p.powi(3) / 27.0).sqrt();
        (q / 2.0 + radical).cbrt() + (q / 2.0 - radical).cbrt()
    };
    let (a, b) = (root(4.0, 1.0), root(6.0, 3.0));
    let expected: [(&str, &[f64]); 6] = [
        (
            "minimum",
            &[0.294285619893251, 0.101314399536009, 0.604399980570739],
        ),
        ("saddle", &[a, 0.0, 1.0 - a]),
        ("saddle", &[b, 1.0 - b, 0.0]),
        ("saddle", &[0.0, 0.25, 0.75]),
        ("maximum", &[0.0, 0.0, 1.0]),
        ("maximum", &[0.0, 1.0, 0.0]),
    ];
    for flow in ["barrier", "release", "newton"] {
        assert_marks(
            &case("example-1977"),
            &format!("flow = '{flow}'"),
            &expected,
        );
    }
}

#[test]
fn the_window_of_an_unbounded_set_takes_in_every_stationary_point() {
    let cubic = problem(
        "minimize x^3 - 3*x + y^3 - 12*y",
        &[],
        &["x: start = 0", "y: start = 0"],
    );
    let expected: [(&str, &[f64]); 4] = [
        ("minimum", &[1.0, 2.0]),
        ("saddle", &[-1.0, 2.0]),
        ("saddle", &[1.0, -2.0]),
        ("maximum", &[-1.0, -2.0]),
    ];
    assert_marks(&cubic, "", &expected);
    let distant = problem(
        "minimize (x - 500)^2 + (y + 300)^2",
        &[],
        &["x: start = 0", "y: start = 0"],
    );
    assert_marks(&distant, "", &[("minimum", &[500.0, -300.0])]);
}

#[test]
fn the_vertices_of_a_linear_program_are_marked_in_its_own_sense() {
    // Three walls meet at (3, 1).
    let walls = ["x + y <= 4", "x <= 3", "2*x + y <= 7"];
    let program = problem(
        "maximize 3*x + 2*y",
        &walls,
        &["x: lower = 0", "y: lower = 0"],
    );
    let expected: [(&str, &[f64]); 4] = [
        ("maximum", &[3.0, 1.0]),
        ("saddle", &[3.0, 0.0]),
        ("saddle", &[0.0, 4.0]),
        ("minimum", &[0.0, 0.0]),
    ];
    assert_marks(&program, "", &expected);
    assert_close(
        &[portrait(&program, "").stationary_points[0].objective],
        &[11.0],
        1e-9,
    );
}

#[test]
fn curves_and_lines_have_portraits_too() {
    let circle = problem(
        "minimize 3*x + 4*y",
        &["x^2 + y^2 = 1"],
        &["x: start = 1", "y: start = 0"],
    );
    assert_marks(
        &circle,
        "",
        &[("minimum", &[-0.6, -0.8]), ("maximum", &[0.6, 0.8])],
    );
    assert_marks(
        &case("near-wrong-wall"),
        "",
        &[("minimum", &[1.0]), ("maximum", &[0.0])],
    );
    let inflection = problem(
        "minimize x^3",
        &[],
        &["x: start = 0.5, lower = -1, upper = 1"],
    );
    assert_marks(
        &inflection,
        "",
        &[
            ("minimum", &[-1.0]),
            ("degenerate", &[0.0]),
            ("maximum", &[1.0]),
        ],
    );
}

#[test]
fn an_orbit_is_drawn_once_round_its_minimax_point() {
    let picture = portrait(&case("pennies"), "");
    let minimax: Vec<_> = picture
        .stationary_points
        .iter()
        .filter(|point| point.kind == "minimax point")
        .collect();
    assert_eq!((minimax.len(), picture.stationary_points.len()), (1, 5));
    assert_close(&minimax[0].x, &[0.5, 0.5], 1e-12);
    let table = picture.table();
    let rows = table
        .rows()
        .iter()
        .map(|row| [0, 2, 3].map(|k| row[k].as_number().unwrap()));
    let own: Vec<_> = rows.filter(|row| row[0] == 1.0).collect();
    assert!(
        own.iter()
            .all(|[_, x, y]| (x * (1.0 - x) * y * (1.0 - y) - 0.04).abs() < 1e-6)
    );
    let crossings = own[1..]
        .array_windows()
        .filter(|[a, b]| (a[1] < 0.5) != (b[1] < 0.5));
    assert_eq!(crossings.count(), 2);
}

#[test]
fn the_objective_is_never_evaluated_outside() {
    let half_disc = FnProblem::minimize(|x, gradient| {
        assert!(x[0] * x[0] + x[1] * x[1] <= 1.0 && x[1] >= 0.0, "{x:?}");
        gradient.copy_from_slice(&[-3.0, -4.0]);
        Ok(-3.0 * x[0] - 4.0 * x[1])
    })
    .variable("x", Bounds::FREE)
    .variable("y", Bounds::at_least(0.0))
    .constraint("disc", Bounds::at_most(1.0), |x, gradient| {
        assert!(x[1] >= 0.0);
        gradient.copy_from_slice(&[2.0 * x[0], 2.0 * x[1]]);
        Ok(x[0] * x[0] + x[1] * x[1])
    });
    let expected: [(&str, &[f64]); 3] = [
        ("minimum", &[0.6, 0.8]),
        ("saddle", &[1.0, 0.0]),
        ("maximum", &[-1.0, 0.0]),
    ];
    assert_marks(&half_disc, "start = [0, 0.5]", &expected);
}

#[test]
fn a_larger_problem_asks_for_two_variables() {
    let desk = Desk::with(&[]);
    let variables = ["a: start = 0", "b: start = 0", "c: start = 0"];
    desk.write(
        "ball.toml",
        text(
            "minimize a + 2*b + 2*c",
            &["a^2 + b^2 + c^2 <= 9"],
            &variables,
        ),
    );
    for (arguments, complaint) in [
        ("", "`--axes a,b`"),
        ("--axes a,d", "`d` is not a variable"),
        ("--axes a,a", "must differ"),
    ] {
        let printed = desk.run(&format!("portrait ball.toml {arguments}"));
        assert_mentions(&printed.err, complaint);
        assert_eq!(printed.code, 2);
    }
    let printed = desk.run("portrait ball.toml --axes c,a --starts 4");
    assert_mentions(&printed.err, "projection on c and a");
    assert_mentions(
        &printed.out.split_whitespace().collect::<Vec<_>>().join(" "),
        "minimum -9 -1 -2 -2",
    );
    assert_mentions(&desk.read("ball-portrait.svg"), "trajectories");
}

#[test]
fn the_window_holds_a_flow_that_leaves_the_set() {
    // With the penalty 2, x = −(t − 1)·e^(1 − t) after the wall, which reaches −1/e.
    let variables = [
        "x: start = 1, lower = 0, upper = 1",
        "y: start = 0.5, lower = 0, upper = 1",
    ];
    let model = problem("minimize x + (y - 0.5)^2", &[], &variables);
    let portrait = portrait(&model, "flow = 'primal-dual:penalty=2'");
    assert_mentions(&portrait.notes.join("\n"), "leave the set, by up to 0.368");
    assert_mentions(&portrait.figure("").to_svg(), "\n−0.");
}

#[test]
fn a_start_off_the_plane_does_not_move_the_triangle() {
    let keys = "flow = 'safe'; start = [0.9, 0.4, -0.2]";
    let portrait = portrait(&case("example-1977"), keys);
    assert_mentions(&portrait.figure("").to_svg(), "\nx1 = 1\n");
    assert_close(
        &portrait.stationary_points[0].x,
        &[0.2942856, 0.1013144, 0.6044],
        1e-6,
    );
}
