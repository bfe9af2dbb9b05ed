//! Portraits, against stationary points and rest points that are known in closed form.

use std::f64::consts::PI;
use std::sync::Arc;

use relaxflow::experiments::{Portrait, View};
use relaxflow::flow::{Error, Fault, Motion, Point};
use relaxflow::{Bounds, Course, Dynamics, FnProblem, Model, Options, Problem, Velocity};

use crate::support::{
    Desk, assert_close, assert_mentions, case, from_text, options, problem, text,
};

fn portrait(problem: &dyn Problem, keys: &str) -> Portrait {
    portrait_with(problem, &options(keys))
}

fn portrait_with(problem: &dyn Problem, options: &Options) -> Portrait {
    let mut view = View::default();
    view.trajectories = Some(3);
    Course::new(problem, options)
        .unwrap()
        .portrait(&view)
        .unwrap()
}

/// The portrait marks exactly these points.
#[track_caller]
fn assert_marks(problem: &dyn Problem, keys: &str, expected: &[(&str, &[f64])]) {
    assert_marked(&portrait(problem, keys), expected);
}

#[track_caller]
fn assert_marked(portrait: &Portrait, expected: &[(&str, &[f64])]) {
    let points = &portrait.stationary_points;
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

const CORNERS: [&[f64]; 3] = [&[1.0, 0.0, 0.0], &[0.0, 1.0, 0.0], &[0.0, 0.0, 1.0]];
const THIRDS: &[f64] = &[1.0 / 3.0; 3];

fn typed(flow: &str) -> String {
    format!("flow = {flow:?}")
}

/// The square with the corners (±side, ±side).
fn square(goal: &str, side: f64) -> Model {
    let variable = |name| format!("{name}: start = 0.5, lower = -{side}, upper = {side}");
    from_text(&text(goal, &[""; 0], &["u", "v"].map(variable)))
}

fn rock_paper_scissors(win: f64, loss: f64) -> Model {
    from_text(&format!(
        "minimize = '0'
        subject_to = ['sum(p) = 1']
        parameters.A = [[0, -{loss}, {win}], [{win}, 0, -{loss}], [-{loss}, {win}, 0]]
        variables.p = {{ size = 3, lower = 0, start = [0.5, 0.3, 0.2] }}"
    ))
}

#[test]
fn rock_paper_scissors_has_three_saddles_around_a_sink_a_centre_or_a_source() {
    // The modes at the centre have the real part (loss − win)/6, and those at a corner are win and −loss.
    for (win, loss, kind) in [
        (2.0, 1.0, "sink"),
        (1.0, 1.0, "centre"),
        (1.0, 2.0, "source"),
    ] {
        let mut expected = CORNERS.map(|x| ("saddle", x)).to_vec();
        expected.push((kind, THIRDS));
        for flow in ["x' = -tangent(-A*x)", "x' = x.*(A*x - dot(x, A*x))"] {
            let picture = portrait(&rock_paper_scissors(win, loss), &typed(flow));
            assert_marked(&picture, &expected);
            let svg = picture.figure("").to_svg();
            assert!(svg.contains("\np[3] = 1\n") && !svg.contains("objective"));
        }
    }
}

#[test]
fn a_built_in_flow_without_an_objective_has_its_own_rest_points() {
    // A coordination game, whose M(x) stands in for the gradient of a constant.
    let mut game = FnProblem::minimize(|x, m| {
        (0..2).for_each(|i| m[i] = 0.5 - x[1 - i]);
        Ok(0.0)
    });
    for name in ["p", "q"] {
        game = game.variable(name, Bounds::between(0.0, 1.0));
    }
    let expected: [(&str, &[f64]); 5] = [
        ("sink", &[0.0, 0.0]),
        ("sink", &[1.0, 1.0]),
        ("saddle", &[0.5, 0.5]),
        ("source", &[0.0, 1.0]),
        ("source", &[1.0, 0.0]),
    ];
    for (flow, count) in [
        ("barrier", 5),
        ("safe", 3),
        ("projected", 3),
        ("release", 3),
    ] {
        let keys = format!("flow = '{flow}'; start = [0.3, 0.4]; t-end = 5");
        assert_marks(&game, &keys, &expected[..count]);
    }
}

/// A flow in the plane that does not say whether it depends on t.
#[derive(Clone, Copy)]
struct Planar(fn(f64, f64, f64) -> [f64; 2]);

impl Dynamics for Planar {
    fn name(&self) -> &str {
        "planar"
    }

    fn build(&self, _: &dyn Problem, _: &[f64]) -> Result<Box<dyn Velocity>, Error> {
        Ok(Box::new(*self))
    }
}

impl Velocity for Planar {
    fn evaluate(&mut self, at: &mut Point, out: Motion) -> Result<(), Fault> {
        out.x.copy_from_slice(&self.0(at.t, at.x()[0], at.x()[1]));
        Ok(())
    }
}

#[test]
fn a_flow_rests_on_a_curved_wall_that_it_runs_into() {
    let disc = FnProblem::minimize(|_, m| {
        m.copy_from_slice(&[3.0, 4.0]);
        Ok(0.0)
    })
    .variable("u", Bounds::FREE)
    .variable("v", Bounds::FREE)
    .constraint("disc", Bounds::at_most(1.0), |x, gradient| {
        gradient.copy_from_slice(&[2.0 * x[0], 2.0 * x[1]]);
        Ok(x[0] * x[0] + x[1] * x[1])
    });
    // The barrier flow also rests at the opposite point, which it leaves in every direction.
    let expected: [(&str, &[f64]); 2] = [("sink", &[-0.6, -0.8]), ("source", &[0.6, 0.8])];
    for (flow, count) in [
        ("barrier", 2),
        ("safe", 1),
        ("release", 1),
        ("projected", 1),
    ] {
        let keys = format!("flow = '{flow}'; start = [0.3, 0]; t-end = 5");
        assert_marks(&disc, &keys, &expected[..count]);
    }
}

#[test]
fn a_flow_in_rust_has_its_own_rest_points_unless_it_depends_on_time() {
    let along = |problem: &Model, flow: Planar| {
        portrait_with(
            problem,
            &options("t-end = 20").with(|o| o.own_flow = Some(Arc::new(flow))),
        )
    };
    let species = ["u: start = 2, lower = 0", "v: start = 1, lower = 0"];
    let lotka_volterra = Planar(|_, u, v| [u * (3.0 - 2.0 * v), v * (u - 1.0)]);
    assert_marked(
        &along(&problem("minimize 0", &[], &species), lotka_volterra),
        &[("centre", &[1.0, 1.5]), ("saddle", &[0.0, 0.0])],
    );
    // The objective has nothing to do with the pendulum.
    let window = square("minimize (u - 1)^2 + v^2", 4.0);
    assert_marked(
        &along(&window, Planar(|_, u, v| [v, -u.sin() - v / 2.0])),
        &[
            ("sink", &[0.0, 0.0]),
            ("saddle", &[PI, 0.0]),
            ("saddle", &[-PI, 0.0]),
        ],
    );
    let forced = along(
        &square("minimize 0", 4.0),
        Planar(|t, u, v| [v, t.sin() - u - v]),
    );
    assert_marked(&forced, &[]);
    assert_mentions(
        &forced.notes.join("\n"),
        "not sought, because the velocity depends on t",
    );
}

#[test]
fn a_kind_is_given_only_where_it_is_true() {
    for (goal, flow, kind) in [
        // The linearisation has a centre, but u² + v² changes at the rate ∓2u⁴.
        ("minimize 0", "x' = [-x[2] - x[1]^3, x[1]]", "sink"),
        ("minimize 0", "x' = [-x[2] + x[1]^3/9, x[1]]", "source"),
        ("minimize 0", "x' = [x[1]^2, -x[2]]", "degenerate"),
        ("minimize 0", "x' = [-x[1], -1e5*x[2]]", "sink"),
        ("minimize 0", "next(x) = -0.5*x", "sink"),
        ("minimize 0", "next(x) = [-1.5*x[1], 0.5*x[2]]", "saddle"),
        ("minimize u^2 + v^2", "x' = -grad(x)", "minimum"),
        ("maximize -u^2 - v^2", "x' = -grad(x)", "maximum"),
        (
            "minimize u^2 + v^2",
            "x' = -x/max(norm(x), 1e-300)^0.5",
            "minimum",
        ),
        ("minimize u^2 + v^2", "x' = grad(x)", "source"),
        // F falls everywhere but within a limit cycle of radius 0.002.
        (
            "minimize u^2 + v^2",
            "x' = [-x[2], x[1]] + x*(4e-6 - dot(x, x))",
            "source",
        ),
    ] {
        let keys = format!("{}; max-steps = 100", typed(flow));
        assert_marks(&square(goal, 1.0), &keys, &[(kind, &[0.0, 0.0])]);
    }
}

#[test]
fn a_velocity_that_is_no_function_of_x_gets_a_note_and_no_arrows() {
    for (flow, cause) in [
        ("x'' = -x - x'", "more than x"),
        ("momentum", "more than x"),
        ("next(x) = x/2 + noise()/100", "more than x"),
        ("next(x) = x/2 + (k - 1)/k^2", "t"),
        ("x' = t/100 - x", "t"),
    ] {
        let picture = portrait(
            &square("minimize 0", 1.0),
            &format!("{}; t-end = 9", typed(flow)),
        );
        assert_marked(&picture, &[]);
        assert_mentions(
            &picture.notes.join("\n"),
            &format!("depends on {cause}, so no field"),
        );
        assert!(!picture.figure("").to_svg().contains("\nfield\n"));
    }
}

#[test]
fn a_curve_or_a_region_of_rest_points_is_marked_once() {
    let shares = ["a: lower = 0", "b: lower = 0", "c: lower = 0"];
    for (model, keys) in [
        (square("minimize 0", 1.0), typed("x' = [0, x[1]^2 - x[2]]")),
        (
            square("minimize (u^2 + v^2 - 0.25)^2*exp(u)", 0.55),
            String::new(),
        ),
        (rock_paper_scissors(1.0, 1.0), String::new()),
        (
            problem("minimize a + b + c", &["a + b + c = 1"], &shares),
            String::new(),
        ),
    ] {
        let picture = portrait(&model, &keys);
        let kinds = Vec::from_iter(picture.stationary_points.iter().map(|point| point.kind));
        assert_eq!(
            kinds.iter().filter(|&&kind| kind == "degenerate").count(),
            1,
            "{kinds:?}"
        );
        assert!(!kinds.contains(&"sink"));
        assert_mentions(&picture.notes.join("\n"), "fill a curve or a region");
    }
}

#[test]
fn the_basins_of_three_shares_are_mapped_on_a_triangle() {
    let desk = Desk::with(&[]);
    let shares = ["a: lower = 0", "b: lower = 0", "c: lower = 0"];
    desk.write(
        "shares.toml",
        text("maximize a^2 + b^2 + c^2", &["a + b + c = 1"], &shares),
    );
    for (axes, is_triangle) in [("", true), ("--axes a,c", false), ("--axes a,b", false)] {
        desk.run(&format!(
            "sweep shares.toml --starts 30 --plot map.svg {axes}"
        ));
        let map = desk.read("map.svg");
        assert_eq!(map.contains("\nc = 1\n"), is_triangle);
        assert_eq!(map.contains("at the start"), !is_triangle);
    }
}
