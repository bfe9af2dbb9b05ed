//! Exponential, algebraic and finite-time decay are told apart, and so is no decay at all.

use relaxflow::experiments::Decay;

use crate::rates::assert_law;
use crate::support::*;

#[test]
fn the_laws_are_told_apart() {
    for (keys, kind, value) in [
        ("", Decay::Exponential, 1.0),
        ("barrier = 'saturating'", Decay::Exponential, 1.0),
        ("barrier = 'power:2'", Decay::Algebraic, 2.0),
        ("barrier = 'power:1.25'", Decay::Algebraic, 5.0),
        ("barrier = 'power:0.5'", Decay::FiniteTime, 2.0),
        ("barrier = 'power:0.9'", Decay::FiniteTime, 10.0),
        ("flow = 'release'; epsilon = 0.25", Decay::Exponential, 4.0),
    ] {
        assert_law(&case("ramp"), keys, kind, value);
    }
    assert_law(&case("zero-multiplier"), "", Decay::Algebraic, 3.0);
    assert_law(&case("wide-disc"), "", Decay::Exponential, 0.2);
    assert_law(
        &case("example-1977"),
        "barrier = 'power:2'",
        Decay::Algebraic,
        2.0,
    );
    let mixed = problem(
        "minimize x^2 + 5*(y - 1)^2",
        &["x >= 0"],
        &["x: start = 1", "y: start = 0"],
    );
    assert_law(&mixed, "", Decay::Algebraic, 3.0);
    let quartic = problem("minimize x^4", &[], &["x: start = 1"]);
    assert_law(&quartic, "", Decay::Algebraic, 3.0);
}

#[test]
fn where_there_is_no_law_there_is_no_number() {
    let stationary = problem("minimize x^2", &[], &["x: start = 0"]);
    let unbounded = problem("minimize x", &[], &["x: start = 0"]);
    for model in [case("pennies"), stationary, unbounded] {
        let rate = rate(&model, "");
        assert_eq!((rate.kind, rate.measured), (Decay::None, None));
        assert!(rate.reason.is_some());
    }
}

#[test]
fn the_jitter_of_a_stiff_descent_is_no_orbit() {
    let scaled = problem(
        "minimize (x - 1e9)^2 + 1e-9*(y - 3)^2",
        &[],
        &["x: start = 0", "y: start = 0"],
    );
    let rate = rate(&scaled, "");
    assert!(!rate.orbit);
    assert_close(&rate.limit.unwrap(), &[1e9, 3.0], 1e-5);
}

#[test]
fn a_vertex_is_reached_in_finite_time() {
    let rate = rate(&case("rates/finite-arrival"), "barrier = 'power:0.5'");
    assert_eq!(rate.kind, Decay::FiniteTime, "{:?}", rate.reason);
    assert_close(&[rate.measured.unwrap()], &[5.7331], 1e-4);
    // The distance d is gone at t = d^(1 − p)/((1 − p)·cost).
    let corner = problem(
        "minimize x + 3*y",
        &[],
        &["x: start = 4, lower = 0", "y: start = 9, lower = 0"],
    );
    assert_law(&corner, "barrier = 'power:0.5'", Decay::FiniteTime, 4.0);
    let expected = 4.0_f64.powf(0.25) / 0.25;
    assert_law(
        &corner,
        "barrier = 'power:0.75'",
        Decay::FiniteTime,
        expected,
    );
}

/// Where F grows like s^q, s' ∝ −s^(q−1), so φ ∝ t^(−(2q−2)/(q−2)). At a wall s' ∝ −s^q instead,
/// and φ ∝ t^(−(2q−1)/(q−1)).
#[test]
fn a_degenerate_minimum_has_its_power_law() {
    let free = ["x: start = 2", "y: start = 1.5", "z: start = 0.5"];
    let simplex = [
        "x: start = 0.1, lower = 0",
        "y: start = 0.7, lower = 0",
        "z: start = 0.2, lower = 0",
    ];
    let (quartic, cubic, sextic) = (3.0, 4.0, 2.5);
    for (goal, rows, variables, exponent) in [
        (
            "(x - y)^2 + (y - z)^4",
            &["x*y*z = 1"][..],
            &["x: start = 1", "y: start = 2", "z: start = 0.5"][..],
            quartic,
        ),
        (
            "(x - y)^2 + (y - z)^3 + (z - 1)^2",
            &[],
            &["x: start = 2", "y: start = 2", "z: start = 1"],
            cubic,
        ),
        ("(x - 1)^2 + (y - 1)^4 + (z - 1)^6", &[], &free, sextic),
        ("(x - y)^2 + (z - 1)^6", &["x + y + z = 4"], &free, sextic),
        ("10*(y - x^2)^2 + 0.1*(x - 1)^4 + z^2", &[], &free, quartic),
        // The bound on x has the multiplier zero.
        (
            "(x + 3*y + z)^2 + 4*(x - y)^2",
            &["x + y + z = 1", "6*y + 4*z - x^3 >= 3"],
            &simplex,
            3.0,
        ),
        ("x^4 + (y - 1)^2", &[], &simplex[..2], 7.0 / 3.0),
    ] {
        let model = problem(&format!("minimize {goal}"), rows, variables);
        let rate = rate(&model, "");
        assert_eq!(
            (rate.kind, rate.predicted),
            (Decay::Algebraic, Some(exponent)),
            "{goal}: {:?}",
            rate.reason
        );
        assert_close(&[rate.measured.unwrap()], &[exponent], 5e-3 * exponent);
        assert_eq!((rate.agrees, rate.bound_holds), (Some(true), None));
    }
    // Here the flat curvature is rounding by the time the law sets in. It is still measured.
    let steep = problem("minimize 1e6*(y - x^2)^2 + 1e-3*(x - 1)^4", &[], &free[..2]);
    let steep = rate(&steep, "");
    assert_close(&[steep.measured.unwrap()], &[quartic], 5e-3 * quartic);
    assert_ne!(steep.agrees, Some(false));
}
