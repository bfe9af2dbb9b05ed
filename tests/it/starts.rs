//! Sets without an interior, and starts that the flow cannot take as they are.

use relaxflow::experiments::{Status, Trace};
use relaxflow::{Course, Model};

use crate::support::*;

/// The end of the note that names the pinned walls.
fn pinned(end: &Trace) -> &str {
    let note = end.notes.iter().find(|note| note.contains("pinned walls"));
    note.map_or("", |note| note.rsplit_once("sign: ").unwrap().1)
}

/// Inequalities that imply x + y = 1 and w = 0, and others that have slack.
/// The minimum is (1/3, 2/3, 0).
fn flat(starts: [&str; 3]) -> String {
    let names = ["x", "y", "w"].iter().zip(starts);
    let variables: Vec<_> = names
        .map(|(name, start)| format!("{name}: {start} lower = 0"))
        .collect();
    text(
        "minimize (x - 1)^2 + 2*(y - 1)^2 - w",
        &["x + y + w <= 1", "x + y >= 1", "x - y <= 0.9"],
        &variables,
    )
}

const FLAT_WALLS: &str =
    "the bound on w, the constraint `x + y + w <= 1`, the constraint `x + y >= 1`";

#[test]
fn a_set_without_interior_is_traced_within_its_face() {
    for starts in [
        ["", "", ""],
        ["start = 5,", "start = 5,", "start = 5,"],
        ["start = 0.25,", "start = 0.75,", "start = 0,"],
    ] {
        let end = trace(&from_text(&flat(starts)), "");
        assert_eq!((end.status, pinned(&end)), (Status::Converged, FLAT_WALLS));
        assert_close(&end.x, &[1.0 / 3.0, 2.0 / 3.0, 0.0], 1e-7);
        assert!(!end.notes.concat().contains("stays on it"));
    }
}

#[test]
fn within_a_face_the_flow_is_that_of_the_equalities() {
    // On a simplex the flow of a linear objective is a softmax.
    let model = problem(
        "minimize x + 3*y",
        &["x + y <= 1", "2*x + 2*y >= 2"],
        &["x: start = 0.5, lower = 0", "y: start = 0.5, lower = 0"],
    );
    let share = 1.0 / (1.0 + (-2.0_f64).exp());
    assert_close(&trace(&model, "t-end = 1").x, &[share, 1.0 - share], 1e-8);
    assert_close(&[rate(&model, "").measured.unwrap()], &[2.0], 1e-4);
    let course = Course::new(&model, &options("t-end = 1; integrator = 'dopri5'")).unwrap();
    assert_close(
        &course.compare().unwrap().reference,
        &[share, 1.0 - share],
        1e-12,
    );
}

#[test]
fn a_sweep_draws_its_starts_from_the_face() {
    let desk = Desk::with(&[]);
    desk.write("flat.toml", flat(["", "", ""]));
    let printed = desk.run("sweep flat.toml --starts 20 --rate --csv runs.csv");
    assert_eq!(printed.code, 0, "{}", printed.err);
    assert_mentions(&printed.err, FLAT_WALLS);
    let rows = desk.read("runs.csv");
    assert_eq!(rows.matches("converged").count(), 20);
    assert_eq!(rows.matches("exponential").count(), 20);
}

#[test]
fn a_thin_interior_is_not_taken_for_none() {
    for width in [1e-4, 1e-7, 1e-10] {
        let upper = format!("x + y <= 1 + {width:e}");
        let variables = ["x: lower = 0", "y: lower = 0"];
        let model = problem("maximize 2*x + y", &["x + y >= 1", &upper], &variables);
        let end = trace(&model, "t-end = 0");
        assert_eq!(pinned(&end), "", "{width}");
        let excess = end.x[0] + end.x[1] - 1.0;
        assert!(0.0 < excess && excess < width, "{width}: {excess}");
    }
}

#[test]
fn pinned_walls_are_found_in_any_units() {
    for (a, b) in [(1e-6, 1.0), (1e6, 1e-3), (1e3, 1e3)] {
        let sum = format!("{a:e}*x + {b:e}*y");
        let rows = [format!("{sum} + w <= 1"), format!("1e4*({sum}) >= 1e4")];
        let variables = ["x: lower = 0", "y: lower = 0", "w: lower = 0"];
        let model = from_text(&text(&format!("maximize {a:e}*x + w"), &rows, &variables));
        let end = trace(&model, "");
        assert_eq!(
            (end.status, pinned(&end).matches("the ").count()),
            (Status::Converged, 3)
        );
        assert_close(
            &[a * end.x[0], b * end.x[1], end.x[2]],
            &[1.0, 0.0, 0.0],
            1e-6,
        );
    }
}

#[test]
fn curved_walls_that_touch_are_pinned_and_a_cusp_is_not() {
    let touching = problem(
        "minimize x^2 + y^2 + (w - 2)^2",
        &["x^2 + y^2 <= 1"],
        &[
            "x: start = 1, lower = 1",
            "y: start = 1",
            "w: start = 1, lower = 0",
        ],
    );
    let end = trace(&touching, "");
    assert_eq!(
        pinned(&end),
        "the bound on x, the constraint `x^2 + y^2 <= 1`"
    );
    assert_close(&end.x, &[1.0, 0.0, 2.0], 1e-6);
    let cusp = problem(
        "minimize x^2 + (y - 1)^2",
        &["y <= (1 - x)^3"],
        &["x: start = 1.5, lower = 0", "y: start = -1, lower = 0"],
    );
    let end = trace(&cusp, "");
    assert_eq!(pinned(&end), "");
    assert_close(&[end.objective], &[0.0], 1e-6);
}

fn on_walls() -> Model {
    problem(
        "minimize (x - 1)^2 + (y - 0.5)^2",
        &["x + y <= 2"],
        &["x: start = 0, lower = 0", "y: start = 2"],
    )
}

#[test]
fn start_inside_moves_only_a_start_that_is_on_a_wall() {
    let stuck = trace(&on_walls(), "");
    assert_eq!(stuck.status, Status::Stalled);
    assert_close(&stuck.x, &[0.0, 2.0], 1e-13);
    assert_mentions(&stuck.notes[0], "--start-inside");
    let freed = trace(&on_walls(), "start-inside = true");
    assert_close(&freed.x, &[1.0, 0.5], 1e-7);
    let inside = trace(
        &on_walls(),
        "start-inside = true; start = [1e-9, 1]; t-end = 0",
    );
    assert_eq!((inside.x, inside.notes.len()), (vec![1e-9, 1.0], 0));
    let clash = refusal(&on_walls(), "start-inside = true; phase-one = false");
    assert_mentions(&clash, "needs Phase I");
}

#[test]
fn a_sweep_moves_listed_starts_off_their_walls() {
    let desk = Desk::with(&[]);
    desk.write(
        "hill.toml",
        text("minimize (x - 1)^2", &[""; 0], &["x: lower = 0"]),
    );
    desk.write("starts.csv", "x\n0\n3\n");
    for (option, converged) in [("", 1), ("--start-inside", 2)] {
        desk.run(&format!(
            "sweep hill.toml --starts-from starts.csv --csv runs.csv {option}"
        ));
        assert_eq!(
            desk.read("runs.csv").matches("converged").count(),
            converged
        );
    }
}

#[test]
fn a_start_where_the_objective_is_undefined_goes_through_phase_one() {
    for variable in ["x: start = 0, lower = 0", "x: start = 0", "x:"] {
        let model = problem("minimize x - log(x)", &[], &[variable]);
        let end = trace(&model, "");
        assert_close(&end.x, &[1.0], 1e-7);
        assert_mentions(&end.notes[0], "Phase I");
    }
    let nowhere = problem("minimize log(-1 - x^2)", &[], &["x: start = 1"]);
    assert_mentions(&refusal(&nowhere, ""), "undefined");
}

#[test]
fn a_start_that_is_near_an_equality_only_in_its_units_goes_through_phase_one() {
    let rate = problem(
        "minimize 0",
        &["exp(-130000/(8.314*T)) = 1e-13"],
        &["T: start = 300, lower = 1"],
    );
    let exact = 130_000.0 / (8.314 * 13.0 * 10_f64.ln());
    assert_close(&trace(&rate, "").x, &[exact], 1e-9);
    for start in [1e-5, 2e-7] {
        let variables = ["x", "y"].map(|name| format!("{name}: start = {start:e}, lower = 0"));
        let model = from_text(&text("minimize 0", &["x*y = 1e-14", "x = y"], &variables));
        let end = trace(&model, "");
        assert_close(&end.x, &[1e-7, 1e-7], 1e-18);
        assert!(
            end.notes.len() == 1 && end.notes[0].contains("Phase I"),
            "{end:?}"
        );
    }
}

#[test]
fn x_log_x_has_its_limit_where_the_constraints_force_zero() {
    let transport = |upper: &str| {
        from_text(&format!(
            r#"minimize = "sum(C[i,j]*P[i,j] + 0.5*P[i,j]*log(P[i,j]) for i in 1:3, j in 1:3)"
            subject_to = ["sum(P[i,:]) = a[i] for i in 1:3", "sum(P[:,j]) = b[j] for j in 1:3"]
            [parameters]
            C = [[0, 1, 4], [1, 0, 1], [4, 1, 0]]
            a = [0.6, 0, 0.4]
            b = [0.2, 0.5, 0.3]
            [variables]
            P = {{ size = [3, 3], lower = 0, start = "1/9"{upper} }}"#
        ))
    };
    let fixed = transport(", upper = [[1, 1, 1], [0, 0, 0], [1, 1, 1]]");
    for bins in [transport(""), fixed] {
        for flow in ["barrier", "release", "projected"] {
            let end = trace(&bins, &format!("flow = '{flow}'"));
            assert_eq!(end.verdict, Some("minimum"), "{flow}: {:?}", end.reason);
            // By Sinkhorn's iteration.
            assert_close(&[end.objective], &[-0.140136181], 1e-8);
            assert_eq!(end.x[3..6], [0.0; 3]);
        }
        let rate = rate(&bins, "");
        assert_close(
            &[rate.measured.unwrap() / rate.predicted.unwrap()],
            &[1.0],
            0.02,
        );
    }
}

#[test]
fn a_start_on_a_pinned_wall_where_x_log_x_has_no_value_is_kept() {
    let variables = [
        "m: start = 0.07",
        "d: start = 0.03",
        "l: start = 0",
        "c: start = 0",
    ];
    let variables = variables.map(|keys| format!("{keys}, lower = 0"));
    let goal = "minimize m*log(m) + d*(1 + log(d)) + l*log(l) - sqrt(c)";
    let rows = ["m + d + c = 0.1", "l + c = 0"];
    let mut first = None;
    let end = watch(&from_text(&text(goal, &rows, &variables)), "", |sample| {
        first.get_or_insert_with(|| sample.x().into_owned());
    });
    assert_close(&first.unwrap(), &[0.07, 0.03, 0.0, 0.0], 1e-15);
    let share = 0.1 / (1.0 + 1_f64.exp());
    assert_close(&end.x, &[0.1 - share, share, 0.0, 0.0], 1e-8);
}

#[test]
fn a_far_limit_neither_moves_the_start_nor_sets_the_pace() {
    for limit in [1e10, 1e20, 1e30, f64::MAX] {
        let goal = "minimize (x - 3)^2 + (y - 5)^2";
        let x = format!("x: start = 0, lower = 0, upper = {limit:e}");
        let y = format!("y: start = 0, lower = -{limit:e}, upper = {limit:e}");
        let rows = [
            format!("x + y <= {limit:e}"),
            format!("9 <= x + y <= {limit:e}"),
        ];
        for (row, best) in rows.into_iter().zip([[3.0, 5.0], [3.5, 5.5]]) {
            let mut furthest = 0.0_f64;
            let end = watch(
                &problem(goal, &[&row], &[&x, &y]),
                "start-inside = true",
                |at| {
                    furthest = furthest.max(at.x()[0].abs()).max(at.x()[1].abs());
                },
            );
            assert!(furthest < 20.0, "{row}: {furthest}");
            assert_close(&end.x, &best, 1e-6);
        }
    }
    let keys = format!("x: start = 2500, lower = 1e-12, upper = {:e}", f64::MAX);
    let lot = problem("minimize x + 4/x", &[], &[&keys]);
    assert_close(&trace(&lot, "").x, &[2.0], 1e-7);
    // x' = −x·F_x, and x·F_xx is 2 there.
    assert_close(&[rate(&lot, "").predicted.unwrap()], &[4.0], 1e-6);
}

#[test]
fn a_far_limit_still_holds() {
    // The logistic equation, x' = x·(1 − x/1e20).
    let growth = problem(
        "maximize x",
        &[],
        &["x: start = 1, lower = 0, upper = 1e20"],
    );
    let logistic = 1.0 / (1.0 + 1e20 * (-46.0_f64).exp());
    assert_close(
        &[trace(&growth, "t-end = 46").x[0] / 1e20],
        &[logistic],
        1e-7,
    );
    assert_close(&[trace(&growth, "").x[0] / 1e20], &[1.0], 1e-8);
    assert_close(&[rate(&growth, "").predicted.unwrap()], &[1.0], 1e-6);
    let variables = ["x: lower = 0, upper = 1e20", "y: lower = 0"];
    let shared = problem("minimize y", &["x + y = 3e20"], &variables);
    let end = trace(&shared, "");
    assert_close(&[end.x[0] / 1e20, end.x[1] / 1e20], &[1.0, 2.0], 1e-7);
}
