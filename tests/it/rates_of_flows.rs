//! Each flow's own linearisation, against closed forms.

use rand::rngs::Xoshiro256PlusPlus as Random;
use rand::{RngExt, SeedableRng};
use relaxflow::Model;
use relaxflow::experiments::{Decay, Rate};

use crate::support::*;

fn is_near(found: Option<f64>, expected: f64, share: f64) -> bool {
    found.is_some_and(|found| (found / expected - 1.0).abs() < share)
}

#[track_caller]
fn assert_rate(rate: &Rate, expected: f64) {
    assert!(
        rate.kind == Decay::Exponential
            && is_near(rate.measured, expected, 0.01)
            && is_near(rate.predicted, expected, 1e-4),
        "{expected}: {:?} {:?} {:?} {:?}",
        rate.measured,
        rate.predicted,
        rate.reason,
        rate.notes
    );
}

/// One direction u of a separable problem, whose minimum is at u = 0.
struct Direction {
    /// Whether its wall is a bound, or a row in turned coordinates.
    is_bound: bool,
    curvature: f64,
    /// The wall u ≥ −gap. It is active, with this multiplier, if the gap is 0.
    gap: f64,
    multiplier: f64,
}

impl Direction {
    /// The rate of this direction's term of φ, from the flow's equations in one variable.
    fn rate(&self, flow: &str) -> f64 {
        let (k, gap, mu) = (self.curvature, self.gap, self.multiplier);
        match (flow, gap == 0.0, self.is_bound) {
            ("newton", true, true) => 1.0,
            ("newton", true, false) => mu.min(2.0),
            ("newton", false, true) => 2.0,
            ("newton", false, false) => (2.0 * k * gap).min(2.0),
            ("release", true, true) => mu / 0.1,
            ("barrier" | "stable" | "release", true, _) => mu,
            ("barrier" | "stable", false, true) => 2.0 * k * gap,
            ("barrier" | "stable", false, false) => 2.0 * k / (1.0 + 1.0 / gap),
            ("safe", true, _) => 2.0,
            ("projected", true, _) => f64::INFINITY,
            // u'' + (k + 1)·u' + u = 0
            ("primal-dual", true, _) => k + 1.0 - ((k + 1.0).powi(2) - 4.0).max(0.0).sqrt(),
            _ => 2.0 * k,
        }
    }
}

/// A convex problem in `n` variables, with its directions. A reflection mixes the variables of its rows.
fn planted(random: &mut Random, n: usize) -> (String, Vec<Direction>) {
    let turned = random.random_range(0..=n);
    let mirror: Vec<f64> = (0..turned).map(|_| random.random_range(0.2..1.0)).collect();
    let square: f64 = mirror.iter().map(|m| m * m).sum();
    let entry = |i: usize, j: usize| f64::from(i == j) - 2.0 * mirror[i] * mirror[j] / square;
    let starts: Vec<f64> = (0..n).map(|_| random.random_range(0.3..1.0)).collect();
    let (mut terms, mut rows, mut variables, mut directions) = (vec![], vec![], vec![], vec![]);
    for i in 0..n {
        let is_active = i > 0 && random.random_bool(0.5);
        let size = random.random_range(0.2..2.0);
        let direction = Direction {
            is_bound: i >= turned,
            curvature: random.random_range(0.1..0.9),
            gap: if is_active { 0.0 } else { size },
            multiplier: if is_active { size } else { 0.0 },
        };
        let mut u = format!("x{i}");
        if direction.is_bound {
            variables.push(format!(
                "x{i}: start = {}, lower = {:?}",
                starts[i], -direction.gap
            ));
        } else {
            u = linear(&(0..turned).map(|j| entry(i, j)).collect::<Vec<_>>());
            let start: f64 = (0..turned).map(|j| entry(i, j) * starts[j]).sum();
            variables.push(format!("x{i}: start = {start:?}"));
            rows.push(format!("{u} >= {:?}", -direction.gap));
        }
        let bowl = match random.random_bool(0.5) {
            true => format!("({u})^2/2"),
            false => format!("(exp({u}) - ({u}))"),
        };
        terms.push(format!(
            "{}*{bowl} + {}*({u})",
            direction.curvature, direction.multiplier
        ));
        directions.push(direction);
    }
    let goal = format!("minimize {}", terms.join(" + "));
    (text(&goal, &rows, &variables), directions)
}

#[test]
fn every_flow_has_its_predicted_rate_on_random_convex_problems() {
    let flows = [
        "barrier",
        "release",
        "newton",
        "safe",
        "projected",
        "primal-dual",
        "stable",
    ];
    let random = &mut Random::seed_from_u64(1994);
    let problems: Vec<_> = (0..20).map(|k| planted(random, 2 + k % 7)).collect();
    for flow in flows {
        let mut agreeing = 0;
        for (file, directions) in &problems {
            let rho = (directions.iter().map(|direction| direction.rate(flow)))
                .fold(f64::INFINITY, f64::min);
            let rate = rate(&from_text(file), &format!("flow = '{flow}'"));
            let found = (rate.predicted, &rate.reason, &rate.notes);
            assert!(
                is_near(rate.predicted, rho, 1e-5),
                "{flow}: {rho} {found:?}\n{file}"
            );
            agreeing += usize::from(is_near(rate.measured, rho, 0.02));
        }
        assert!(agreeing >= 19, "{flow}: {agreeing} of 20");
    }
}

/// The dual's walls have the primal solution for their multipliers.
#[test]
fn the_dual_flow_decays_at_the_least_basic_variable() {
    let random = &mut Random::seed_from_u64(1951);
    for _ in 0..10 {
        let [a, b, cost] = [(); 3].map(|()| random.random_range(0.2..2.0_f64));
        let rows = [format!("x + y = {a}"), format!("y + z + w = {b}")];
        let variables = ["x", "y", "z", "w"].map(|name| format!("{name}: lower = 0"));
        let goal = format!("minimize x + 5*y + {cost}*z + 3*w");
        let program = from_text(&text(&goal, &rows, &variables));
        assert_rate(&rate(&program, "flow = 'dual'"), a.min(b));
    }
}

#[test]
fn the_cases_have_their_stated_rates() {
    for (name, flow, expected) in [
        ("release-near-wall", "release", 0.085056),
        ("release-exponential", "release", 0.9253),
        ("stable-on-a-program", "stable", 0.46674),
        ("sparse-chain", "projected", 4.3735),
        ("trace-species-rate", "barrier", 2.0),
    ] {
        let model = case(&format!("rates/{name}"));
        assert_rate(&rate(&model, &format!("flow = '{flow}'")), expected);
    }
}

/// The Hessian is [2 1.5; 1.5 2], and x weighs 0.05 while it falls and 1 while it rises.
#[test]
fn the_release_flow_has_the_rate_of_the_side_that_it_comes_from() {
    let goal = "minimize (x - 0.005)^2 + (y - 1)^2 + 1.5*(x - 0.005)*(y - 1)";
    let from_below = ["x: start = 0.001, lower = 0", "y: start = 1.003"];
    assert_rate(
        &rate(&problem(goal, &[], &from_below), "flow = 'release'"),
        1.0,
    );
}

/// Two routes fade together at (4 + 6 − 1 − 2)/2, whatever the routes that cost far more.
#[test]
fn a_degenerate_transport_problem_has_the_rate_of_its_cycle() {
    let file = std::fs::read_to_string(case_path("rates/forbidden-route-rate")).unwrap();
    for (cost, flow, expected) in [
        ("20", "release", 35.0),
        ("1e6", "barrier", 3.5),
        ("1e11", "barrier", 3.5),
    ] {
        let model = from_text(&file.replace("1e11", cost));
        let rate = rate(&model, &format!("flow = '{flow}'"));
        assert!(
            is_near(rate.measured, expected, 0.01),
            "{cost}: {:?} {:?}",
            rate.measured,
            rate.reason
        );
    }
}

/// Each log ratio decays like e⁻ᵗ, and that of a species with half the entropy like e^(−t/2).
#[test]
fn a_trace_species_is_no_wall() {
    let variables = [("x", 0.5), ("y", 0.2), ("z", 0.3)];
    let variables = variables.map(|(name, start)| format!("{name}: start = {start}, lower = 0"));
    for (term, expected) in [("z*(80 + log(z))", 2.0), ("z*(20 + log(z)/2)", 1.0)] {
        let goal = format!("minimize x*log(x) + y*log(y) + {term}");
        let model = from_text(&text(&goal, &["x + y + z = 1"], &variables));
        assert_rate(&rate(&model, ""), expected);
    }
}

/// Under F = xᵖ, x' = −p·xᵖ, which from 1 arrives at t = 1/(p·(1 − p)).
#[test]
fn a_wall_with_an_infinite_slope_is_reached_in_finite_time() {
    let root = |goal: &str, variable| problem(goal, &[], &[variable]);
    for (model, arrival) in [
        (case("rates/root-arrival"), 4.0),
        (
            root("minimize x^0.25", "x: start = 1, lower = 0"),
            16.0 / 3.0,
        ),
        (
            root("minimize x^0.75", "x: start = 1, lower = 0"),
            16.0 / 3.0,
        ),
        (root("minimize sqrt(-x)", "x: start = -4, upper = 0"), 8.0),
        (root("minimize sqrt(x - 1)", "x: start = 2, lower = 1"), 4.0),
    ] {
        let rate = rate(&model, "");
        assert_eq!(rate.kind, Decay::FiniteTime, "{:?}", rate.reason);
        assert_close(&[rate.measured.unwrap()], &[arrival], 1e-5);
    }
    // Here y is still on its way when x arrives.
    let variables = ["x: start = 1, lower = 0", "y: start = 0"];
    let unfinished = problem("minimize sqrt(x) + (y - 1)^2", &[], &variables);
    assert_ne!(rate(&unfinished, "").kind, Decay::FiniteTime);
}

#[test]
fn a_limit_is_unstable_only_if_a_start_beside_it_leaves() {
    let start = ["x: start = 1", "y: start = 0"];
    let saddle = problem("minimize x^2 + (y^2 - 1)^2", &[], &start);
    let ring: Model = problem("minimize (x^2 + y^2 - 4)^2", &[], &start);
    for flow in [
        "barrier",
        "release",
        "safe",
        "projected",
        "primal-dual",
        "stable",
    ] {
        let keys = format!("flow = '{flow}'");
        let found = rate(&saddle, &keys);
        assert_mentions(&found.notes.concat(), "unstable");
        assert_eq!(found.predicted, None);
        // Across the ring the curvature is 32.
        assert_rate(&rate(&ring, &keys), 64.0);
    }
}

/// The wall y ≥ 0 has no multiplier. The safe flow nears it at the lesser of α and its curvature.
#[test]
fn a_kink_gets_no_prediction_that_the_run_does_not_confirm() {
    let variables = ["x: start = 1", "y: start = 1, lower = 0"];
    for (curvature, expected) in [(0.5, 1.0), (3.0, 2.0)] {
        let model = problem(
            &format!("minimize 2*x^2 + {curvature}*y^2/2"),
            &[],
            &variables,
        );
        let rate = rate(&model, "flow = 'safe'");
        assert!(is_near(rate.measured, expected, 0.01), "{rate:?}");
        assert!(rate.predicted.is_none() || is_near(rate.predicted, expected, 1e-6));
    }
}
