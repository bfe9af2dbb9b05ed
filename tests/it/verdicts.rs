//! Verdicts that hold in any units. The files in tests/cases/verdicts give their own answers.

use rand::rngs::Xoshiro256PlusPlus as Random;
use rand::{RngExt, SeedableRng};
use relaxflow::experiments::Status;
use serde_json::Value;

use crate::support::*;

fn run(command: &str, name: &str) -> Printed {
    let desk = Desk::with(&[]);
    let path = case_path(&format!("verdicts/{name}"));
    Printed::by(desk.command(command).arg(path))
}

/// Checks that each value is within this relative error of the expected value.
#[track_caller]
fn assert_relative(found: &[f64], expected: &[f64], share: f64, name: &str) {
    let is_close = |(a, b): (&f64, &f64)| (a - b).abs() <= share * b.abs();
    assert!(
        found.len() == expected.len() && found.iter().zip(expected).all(is_close),
        "{name}: {found:?} is not {expected:?}"
    );
}

fn arrhenius() -> f64 {
    130_000.0 / (8.314 * 13.0 * 10_f64.ln())
}

#[test]
fn solve_finds_each_optimum_whatever_its_size() {
    let doubling: Vec<_> = (0..30).map(|k| 2_f64.powi(k)).collect();
    let trace = 1.0 / (1.0 + 30_f64.exp());
    let optima: [(&str, &[f64]); 17] = [
        ("arrhenius", &[arrhenius()]),
        ("avogadro", &[6.022e23]),
        ("big-cost", &[1.0, 1e10 - 1.0]),
        ("doubling", &doubling),
        ("large-box", &[1e7; 3]),
        ("large-budget", &[2.5e9, 7.5e9]),
        ("log-threshold", &[27.631_f64.exp()]),
        ("modulus", &[0.3, 2.1e11]),
        ("resistor", &[1000.0, 1e-12]),
        ("small-variance", &[0.8, 0.2]),
        ("steep-chain", &[1.0, 1e4, 1e8]),
        ("terabytes", &[2.0, 2e3, 2e6, 2e9, 2e12]),
        ("thousandfold", &[1.0, 1e3, 1e6, 1e9, 1e12]),
        ("time-constant", &[1000.0, 1e-12]),
        ("tiny-objective", &[1.5, 0.5]),
        ("tiny-product", &[1e-7; 2]),
        ("trace-species", &[1.0 - trace, trace]),
    ];
    for (name, x) in optima {
        let end = run("solve --json", name).json();
        assert_eq!(end["status"], "optimal", "{name}");
        assert_relative(&numbers(&end["x"]), x, 1e-6, name);
        let verdict = end["verdict"].as_str().unwrap();
        assert!(["minimum", "maximum"].contains(&verdict), "{name}: {end}");
    }
}

/// Each file states its answer.
#[test]
fn far_starts_huge_costs_and_zeros_do_not_sway_a_verdict() {
    let both: &[&str] = &["solve", "trace"];
    let optima = [
        ("wide-bounds", &both[..1], 0.0),
        ("sigma-floor", &both[..1], 3.0 + 6.0 * 7.5_f64.ln()),
        ("forbidden-route", both, 2.1),
        ("ends-at-zero", both, 3.0),
        ("no-objective", both, 0.0),
        ("square-system", both, 1004.0),
        ("tiny-marginal", both, 1.6),
        ("absent-element", &both[..1], 0.0),
    ];
    for (name, commands, least) in optima {
        for command in commands {
            let printed = run(&format!("{command} --json"), name);
            assert_eq!(printed.code, 0, "{command} {name}: {}", printed.out);
            assert_close(
                &[printed.json()["objective"].as_f64().unwrap()],
                &[least],
                1e-7,
            );
        }
    }
}

#[test]
fn a_root_at_zero_needs_no_start_that_shows_a_size() {
    let rows = [
        "x + x^3/6 = 0",
        "y + y^3/8 + x = 0",
        "z + z^3/7 + x - y = 0",
    ];
    let variables = [
        "x: start = -3",
        "y: start = 0, lower = -1",
        "z: start = 0, upper = 1",
    ];
    let end = trace(
        &problem("minimize 0", &rows, &variables),
        "start-inside = true",
    );
    assert_eq!(end.verdict, Some("minimum"), "{:?}", end.reason);
    assert_close(&end.x, &[0.0; 3], 1e-9);
}

#[test]
fn a_far_bound_does_not_move_the_start_far() {
    let desk = Desk::with(&[]);
    for far in ["1e10", "1e20", "1e300"] {
        // There is a well every 2π, and the start is on the slope of the first.
        let variables = [format!("x: start = 0, lower = 0, upper = {far}")];
        desk.write("p.toml", text("minimize -cos(x - 1)", &[""; 0], &variables));
        let end = desk.run("solve p.toml --json").json();
        assert_close(&numbers(&end["x"]), &[1.0], 1e-7);
    }
}

#[test]
fn phase_one_finds_the_same_start_beside_a_far_bound_as_without_it() {
    let [open, wide] = ["inf", "1e10"].map(|upper| {
        let x = format!("x: start = 0, lower = 0, upper = {upper}");
        let model = problem(
            "minimize x + y",
            &["2*x - y >= 5"],
            &[&x, "y: start = 0, lower = 0, upper = 3"],
        );
        trace(&model, "start-inside = true; t-end = 0").x
    });
    assert_close(&wide, &open, 1e-9);
}

#[test]
fn a_point_beside_the_wall_of_a_logarithm_is_no_minimum() {
    // Newton's step from these starts is tiny, since the curvature is huge.
    for (goal, variable, x) in [
        ("minimize x*log(x)", "x: start = 1e-200, lower = 0", 0.0),
        (
            "minimize (x - 1)*log(x - 1)",
            "x: start = 1.000000000001, lower = 1",
            1.0,
        ),
    ] {
        let end = trace(&problem(goal, &[], &[variable]), "");
        assert_close(&end.x, &[x + (-1.0_f64).exp()], 1e-7);
    }
}

#[test]
fn a_stall_names_its_cause_and_a_flat_optimum_its_least_certain_variable() {
    let desk = Desk::with(&[]);
    let solve = |goal: &str| {
        desk.write(
            "p.toml",
            text(goal, &[""; 0], &["x: start = 1", "y: start = 3"]),
        );
        desk.run("solve p.toml --json").json()
    };
    let kink = solve("minimize abs(x - 0.3) + 0.5*x + y^2");
    assert_eq!(kink["status"], "stalled");
    assert_mentions(&kink["notes"].to_string(), "does not hold in");
    let tail = solve("minimize exp(-x) + y^2");
    assert_eq!(tail["verdict"], "KKT point");
    assert_mentions(&tail["notes"].to_string(), "too flat");
}

#[test]
fn solve_leaves_a_stationary_point_that_is_no_optimum() {
    for (name, best) in [("either-or", 1.0), ("flat-saddle", 3_f64.powf(-1.5))] {
        let end = run("solve --json", name).json();
        assert_eq!(end["status"], "optimal", "{name}");
        assert_relative(&[end["objective"].as_f64().unwrap()], &[best], 1e-6, name);
    }
}

#[test]
fn unbounded_means_a_ray_or_a_pole() {
    for name in ["free-to-grow", "endless-gain", "pole-at-wall"] {
        let end = run("solve --json", name).json();
        assert_eq!(end["status"], "unbounded", "{name}");
        assert_eq!(end["verdict"], Value::Null, "{name}");
        let end = run("trace --json", name).json();
        assert_eq!(end["status"], "stalled", "{name}");
    }
}

#[test]
fn an_infeasible_problem_of_any_size_names_its_conflict() {
    for command in ["solve --json", "trace --json"] {
        let printed = run(command, "picofarads");
        assert_eq!(printed.json()["status"], "infeasible");
        for culprit in ["`C1 + C2 >= 5e-12`", "`C1`", "`C2`"] {
            assert_mentions(&printed.err, culprit);
        }
    }
}

#[test]
fn only_one_of_several_conflicts_is_named() {
    let mut rows: Vec<_> = (1..12).map(|i| format!("x{i} - x{} <= 3", i - 1)).collect();
    rows.extend(["x3 + 1e6*x4 >= 2e6", "x4 + x5 <= 1.5"].map(String::from));
    let variables: Vec<_> = (0..12)
        .map(|i| format!("x{i}: lower = 0, upper = {}", if i == 3 { 0 } else { 9 }))
        .collect();
    let desk = Desk::with(&[]);
    desk.write("p.toml", text("minimize x0", &rows, &variables));
    let notes = desk.run("solve p.toml --json").json()["notes"].to_string();
    for culprit in ["`x3 + 1e6*x4 >= 2e6`", "`x4 + x5 <= 1.5`", "`x3`", "`x5`"] {
        assert_mentions(&notes, culprit);
    }
    assert_eq!(notes.matches('`').count(), 8, "{notes}");
}

#[test]
fn trace_goes_all_the_way_whatever_the_size() {
    let limits: [(&str, &[f64]); 8] = [
        ("arrhenius", &[arrhenius()]),
        ("avogadro", &[6.022e23]),
        ("large-budget", &[2.5e9, 7.5e9]),
        ("small-variance", &[0.8, 0.2]),
        ("steep-chain", &[1.0, 1e4, 1e8]),
        ("terabytes", &[2.0, 2e3, 2e6, 2e9, 2e12]),
        ("tiny-objective", &[1.5, 0.5]),
        ("tiny-product", &[1e-7; 2]),
    ];
    for (name, x) in limits {
        let end = run("trace --json", name).json();
        assert_eq!(end["status"], "converged", "{name}");
        assert_relative(&numbers(&end["x"]), x, 1e-5, name);
        let verdict = end["verdict"].as_str().unwrap();
        assert!(["minimum", "maximum"].contains(&verdict), "{name}: {end}");
    }
}

#[test]
fn trace_does_not_call_a_saddle_an_optimum() {
    let end = run("trace --json --start 0,0,0", "flat-saddle").json();
    assert_eq!(end["verdict"], "KKT point");
    let saddle = problem("minimize x^2 - y^2", &[], &["x: start = 1", "y: start = 0"]);
    assert_eq!(trace(&saddle, "").verdict, Some("saddle"));
}

#[test]
fn a_sweep_finds_the_one_minimum_of_a_tiny_objective() {
    let survey = run("sweep --json --starts 20", "tiny-objective").json();
    let [limit] = &survey["limits"].as_array().unwrap()[..] else {
        panic!("{survey}");
    };
    assert_close(&numbers(&limit["x"]), &[1.5, 0.5], 1e-5);
}

/// The nearest point to (3, 4)·r in a disc of radius r, beside a variable that ends on its bound.
#[test]
fn a_curved_problem_keeps_its_answer_in_random_units() {
    let random = &mut Random::seed_from_u64(9);
    let desk = Desk::with(&[]);
    for (command, decades) in [("solve", 9.0), ("trace", 3.0)] {
        for _ in 0..20 {
            let [a, b, c, row, f] =
                [(); 5].map(|()| 10_f64.powf(random.random_range(-decades..decades)));
            let goal = format!("minimize {f:e}*((x/{a:e} - 3)^2 + (y/{b:e} - 4)^2 + exp(z/{c:e}))");
            let disc = format!("{row:e}*((x/{a:e})^2 + (y/{b:e})^2) <= {row:e}");
            let variables = [
                format!("x: start = {:e}", -0.5 * a),
                format!("y: start = {:e}", 0.1 * b),
                format!("z: start = {:e}, lower = {c:e}", 2.0 * c),
            ];
            desk.write("p.toml", text(&goal, &[disc], &variables));
            let end = desk.run(&format!("{command} p.toml --json")).json();
            assert_eq!(end["verdict"], "minimum", "{command} {goal}: {end}");
            assert_relative(&numbers(&end["x"]), &[0.6 * a, 0.8 * b, c], 1e-5, &goal);
        }
    }
}

#[test]
fn a_root_at_zero_is_judged_by_the_size_of_the_start() {
    let rows = [
        "0.1*x - 70*y + 3e3*z = 0",
        "-0.3*x + 90*y + 1e3*z = 0",
        "0.7*x + 30*y - 1e3*z = 0",
    ];
    let variables = ["x: start = 1e3", "y: start = -0.3", "z: start = 7e-3"];
    let end = trace(&problem("minimize 0", &rows, &variables), "");
    assert_eq!(end.verdict, Some("minimum"));
    assert_close(&end.x, &[0.0; 3], 1e-9);
}

/// Far bounds make x so fast that the multiplier cancels its slope at once, wherever it is. The
/// first row is then not at its wall, and the second has a multiplier of the wrong sign.
#[test]
fn a_multiplier_that_no_wall_bears_does_not_make_the_objective_flat() {
    for row in ["x <= 0.5", "x >= 0.25 - 1e-12"] {
        let model = problem(
            "minimize (x - 1)^2 + 1e7",
            &[row],
            &["x: start = 0.25, lower = -1e10, upper = 1e10"],
        );
        let end = trace(&model, "integrator = 'rk4'");
        assert!(end.x[0] < 0.4, "{end:?}");
        assert_eq!(end.status, Status::Stalled, "{end:?}");
    }
}

/// The row is active at the minimum, but has no multiplier, so x approaches it like 1/t.
#[test]
fn a_curved_wall_whose_multiplier_vanishes_ends_the_run() {
    let bowl = |terms: &str| format!("exp(({terms})/20)");
    let terms = [
        "a^2 + (b - c + 5)^2",
        "(b + 2)^2 + (b + 2 - d)^2",
        "(c - 4)^2 + (c - 3 - d)^2",
        "d^2 + (a - d)^2",
    ];
    let model = problem(
        &format!("minimize {}", terms.map(bowl).join(" + ")),
        &["a - (b + 2) + 2*(c - 3) + a^2/4 <= 0"],
        &[
            "a: start = 2",
            "b: start = 0, lower = -2",
            "c: start = -3, upper = 3",
            "d: start = -4, lower = -2",
        ],
    );
    let end = trace(&model, "max-steps = 2000");
    assert_eq!(end.status, Status::Converged);
    assert_close(&end.x, &[0.0, -2.0, 3.0, 0.0], 1e-6);
}

/// Phase I leaves the variables at the size of rounding, and those that start at 0 have no other size.
#[test]
fn a_root_at_zero_is_accepted_where_rounding_gives_tiny_multipliers() {
    let rows = [
        "a + a^3/5 = 0",
        "b + b^3/7 = 0",
        "c + c^3/5 - a - b = 0",
        "d + d^3/3 + a - b - c = 0",
        "e + e^3/8 + a = 0",
        "f + f^3/3 + a - b + c + e = 0",
    ];
    let variables = [
        "a: start = 4",
        "b: start = 0, lower = -1",
        "c: start = 4, lower = -5",
        "d: start = 0",
        "e: start = 0",
        "f: start = 1, upper = 3",
    ];
    let end = trace(&problem("minimize 0", &rows, &variables), "");
    assert_eq!(end.status, Status::Converged);
    assert_close(&end.x, &[0.0; 6], 1e-12);
}
