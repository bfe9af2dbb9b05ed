//! The rate of the distance to the limit, along every flow.

use relaxflow::Model;
use relaxflow::experiments::Decay;

use crate::support::*;

#[track_caller]
fn assert_distance_rate(model: &Model, keys: &str, expected: f64) {
    let rate = rate(model, keys);
    for found in [rate.distance_rate, rate.predicted_distance_rate] {
        let is_close = found.is_some_and(|r| (r / expected - 1.0).abs() < 0.01);
        assert!(
            is_close,
            "{keys}: {found:?}, {:?} {:?}",
            rate.reason, rate.notes
        );
    }
    assert_eq!(rate.agrees, Some(true), "{keys}: {:?}", rate.reason);
}

#[test]
fn each_flow_has_its_rate_on_one_quadratic_program() {
    let model = from_text(include_str!(
        "../../experiments/problems/five-variables.toml"
    ));
    let (inside, outside) = ("", "start = [1.5, 0.2, 0.6, 1.2, -0.2]");
    for (flow, starts, expected) in [
        ("barrier", &[inside][..], 0.647481),
        ("safe:alpha=0.3", &[inside, outside], 0.3),
        ("safe:alpha=5", &[inside, outside], 0.850987),
        ("projected", &[inside], 0.850987),
        ("primal-dual:penalty=1:gain=1", &[inside, outside], 0.2781),
        ("primal-dual:penalty=0.2:gain=1", &[inside, outside], 0.3780),
        // Only a start off the constraints has a mode that decays at τ.
        (
            "stable:tau=0.2",
            &["start = [1.5, 0.2, 0.6, 1.2, 0.2]"],
            0.2,
        ),
        ("stable:tau=0.2", &[inside], 0.647481),
    ] {
        for start in starts {
            assert_distance_rate(&model, &format!("flow = '{flow}'; {start}"), expected);
        }
    }
}

#[test]
fn a_slowest_mode_that_oscillates_is_found_for_the_flow_and_for_a_fixed_step() {
    // x'' + c·x' + x = 0
    let model = problem("minimize x", &["x = 0"], &["x: start = 1"]);
    assert_distance_rate(&model, "flow = 'primal-dual:penalty=0.2'", 0.1);
    assert_distance_rate(&model, "flow = 'primal-dual:penalty=1'", 0.5);
    // A step multiplies the mode by the root of 1 − αc + α².
    let euler = "flow = 'primal-dual'; integrator = 'euler'; step = 0.4";
    assert_distance_rate(&model, euler, -0.76_f64.ln() / 0.8);
}

#[test]
fn a_multiplier_that_fades_without_moving_x_slows_only_phi() {
    // The wall is left behind at once, and its multiplier then decays at gain/penalty.
    let model = problem("minimize (x - 3)^2/2", &["x >= 0"], &["x: start = -1"]);
    let keys = "flow = 'primal-dual:penalty=4'";
    assert_distance_rate(&model, keys, 1.0);
    assert_close(&[rate(&model, keys).measured.unwrap()], &[0.5], 1e-3);
}

#[test]
fn the_jacobian_finds_walls_and_slow_modes_in_any_units() {
    let simplex = ["x: start = 0.2, lower = 0", "y: start = 0.8, lower = 0"];
    let program = problem("minimize x + 1.7*y", &["x + y = 1"], &simplex);
    assert_distance_rate(&program, "flow = 'stable'", 0.7);
    assert_distance_rate(&case("example-1977"), "flow = 'newton'", 1.0);
    let variables = ["x: start = 3e6", "y: start = 2e-4"];
    let stiff = problem(
        "minimize 1e-3*(x - 1e6)^2 + 1e3*(y - 1e-4)^2",
        &[],
        &variables,
    );
    assert_distance_rate(&stiff, "flow = 'safe'", 2e-3);
}

#[test]
fn the_objective_is_not_evaluated_outside_for_a_prediction() {
    // (−x)^2.5 has no value beyond the wall.
    let variables = ["x: start = -1, upper = 0", "y: start = 1"];
    let model = problem("minimize (-x)^2.5 - x + y^2", &[], &variables);
    assert_distance_rate(&model, "flow = 'safe:alpha=0.5'", 0.5);
}

#[test]
fn other_laws_get_no_distance_rate() {
    let wall = problem("minimize (x + 1)^2/2", &[], &["x: start = 1, lower = 0"]);
    let quartic = problem("minimize x^4 + y^2", &[], &["x: start = 1", "y: start = 1"]);
    for (model, kind, value) in [
        (wall, Decay::FiniteTime, 2.0_f64.ln()),
        (quartic, Decay::Algebraic, 3.0),
    ] {
        let rate = rate(&model, "flow = 'projected'");
        assert_eq!(rate.kind, kind, "{:?}", rate.reason);
        assert_close(&[rate.measured.unwrap()], &[value], 1e-3 * value);
        assert_eq!(rate.distance_rate.or(rate.predicted_distance_rate), None);
    }
}

#[test]
fn the_newton_flow_nears_a_wall_without_a_multiplier_at_half_its_rate() {
    // x·F_x = x² decays like e⁻ᵗ.
    let model = problem("minimize x^2/2", &[], &["x: start = 1, lower = 0"]);
    let rate = rate(&model, "flow = 'newton'");
    assert_close(&[rate.distance_rate.unwrap()], &[0.5], 1e-3);
    assert_eq!(rate.predicted, None);
}

#[test]
fn a_power_law_is_not_mistaken_for_the_rounding_that_ends_it() {
    let variables = ["x: start = 1", "y: start = -2", "z: start = 2"];
    let objective = "minimize (x - y)^2 + (z - 1.3)^4";
    let model = problem(objective, &["x + y + 4*z = 7"], &variables);
    for flow in ["projected", "safe", "primal-dual"] {
        let rate = rate(&model, &format!("flow = '{flow}'"));
        assert_eq!((rate.kind, rate.predicted), (Decay::Algebraic, Some(3.0)));
        assert_close(&[rate.measured.unwrap()], &[3.0], 1e-3);
    }
}

#[test]
fn a_slow_mode_beside_a_very_fast_one_is_predicted_or_left_alone() {
    // The wall's curvature makes a mode of 4e4, beside α and τ.
    let wall = "(x - 1)^2 + 50*(y - 1 + 0.3*sin(x))^2 <= 1e-6";
    let variables = ["x: start = 5", "y: start = -2"];
    let model = problem("minimize x^2 + y^2", &[wall], &variables);
    assert_distance_rate(&model, "flow = 'safe'", 1.0);
    assert_distance_rate(&model, "flow = 'stable'", 1.0);
    // Here the modes are 1e12 apart.
    let rate = rate(&model, "flow = 'primal-dual'");
    assert_eq!(rate.predicted, None);
    assert_mentions(&rate.notes.concat(), "lost in the rounding");
}
