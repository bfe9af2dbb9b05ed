//! Measured and predicted rates.

use rand::rngs::Xoshiro256PlusPlus;
use rand::{RngExt, SeedableRng};
use relaxflow::Model;
use relaxflow::experiments::Decay;

use crate::support::*;

#[track_caller]
fn assert_law(model: &Model, keys: &str, kind: Decay, value: f64) {
    let rate = rate(model, keys);
    assert_eq!(rate.kind, kind, "{:?}", rate.reason);
    assert_close(&[rate.measured.unwrap()], &[value], 1e-3 * value);
    if kind != Decay::FiniteTime {
        assert_close(&[rate.predicted.unwrap()], &[value], 1e-8 * value);
    }
}

#[test]
fn the_example_decays_at_its_multiplier_and_obeys_the_printed_bound() {
    let rate = rate(&case("example-1977"), "");
    let found = [rate.measured, rate.predicted, rate.gamma].map(Option::unwrap);
    assert_close(&found, &[1.164800155434085; 3], 1e-8);
    assert_eq!(rate.bound_holds, Some(true));
    assert_mentions(&rate.slowest.unwrap(), "x1^3");
}

#[test]
fn the_laws_are_told_apart() {
    assert_law(&case("ramp"), "", Decay::Exponential, 1.0);
    assert_law(
        &case("ramp"),
        "barrier = 'saturating'",
        Decay::Exponential,
        1.0,
    );
    assert_law(&case("ramp"), "barrier = 'power:2'", Decay::Algebraic, 2.0);
    assert_law(
        &case("ramp"),
        "barrier = 'power:1.25'",
        Decay::Algebraic,
        5.0,
    );
    assert_law(
        &case("ramp"),
        "barrier = 'power:0.5'",
        Decay::FiniteTime,
        2.0,
    );
    assert_law(
        &case("ramp"),
        "barrier = 'power:0.9'",
        Decay::FiniteTime,
        10.0,
    );
    assert_law(
        &case("ramp"),
        "flow = 'release'; epsilon = 0.25",
        Decay::Exponential,
        4.0,
    );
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
    let quartic = rate(&problem("minimize x^4", &[], &["x: start = 1"]), "");
    assert_eq!((quartic.kind, quartic.predicted), (Decay::Algebraic, None));
    assert_close(&[quartic.measured.unwrap()], &[3.0], 1e-3);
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
fn the_constant_of_the_bound_is_measured() {
    let ramp = rate(&problem("minimize x", &["x >= 0"], &["x: start = 0.5"]), "");
    assert_close(&[ramp.constant.unwrap()], &[1.5 * 0.5_f64.exp()], 1e-6);
    let wrong_wall = rate(&case("near-wrong-wall"), "");
    let found = [wrong_wall.measured, wrong_wall.predicted, wrong_wall.gamma].map(Option::unwrap);
    assert_close(&found, &[1.0, 1.0, 2.0 / 3.0], 1e-4);
    assert!(wrong_wall.constant.unwrap() > 114.0 && wrong_wall.bound_holds == Some(false));
    assert_eq!(wrong_wall.slowest.unwrap(), "curvature");
}

#[test]
fn a_spiral_decays_at_twice_its_real_part() {
    // The Jacobian has trace −0.8 and complex eigenvalues.
    let game = problem(
        "minimax 0.1*x^2 + 3*x*y - 0.3*y^2",
        &[],
        &["x: start = 1", "y: start = 1, player = 'max'"],
    );
    assert_law(&game, "", Decay::Exponential, 0.8);
}

#[test]
fn a_slow_wall_is_found_beneath_the_noise_floor() {
    let model = problem(
        "minimize 0.01*x + (y - 1)^2",
        &[],
        &["x: start = 1e-60, lower = 0", "y: start = 0"],
    );
    assert_law(&model, "", Decay::Exponential, 0.01);
}

/// A separable problem has its modes in closed form. Turning the coordinates of its rows hides that.
#[test]
fn any_mix_of_walls_decays_at_its_slowest_mode() {
    let mut random = Xoshiro256PlusPlus::seed_from_u64(1977);
    let mut tried = 0;
    while tried < 60 {
        let (mut terms, mut rows, mut variables, mut modes) = (vec![], vec![], vec![], vec![]);
        let mut draw = || 10.0_f64.powf(random.random_range(-1.0..0.7));
        let (sin, cos) = draw().sin_cos();
        for (i, u) in [linear(&[cos, sin]), linear(&[-sin, cos])]
            .iter()
            .enumerate()
        {
            let (curvature, gap, is_active) = (draw(), draw(), draw() < 0.7);
            let centre = if is_active { 1.0 + gap } else { 1.0 - gap };
            terms.push(format!("{curvature}*({u} - ({centre}))^2/2"));
            rows.push(format!("{u} <= 1"));
            variables.push(format!("x{i}: start = 0"));
            modes.push(curvature * gap * if is_active { 1.0 } else { 2.0 / (1.0 + gap) });
        }
        for i in 2..4 {
            let (curvature, gap, is_active) = (draw(), draw(), draw() < 0.7);
            let centre = if is_active { -gap } else { gap };
            terms.push(format!("{curvature}*(x{i} - ({centre}))^2/2"));
            let (upper, width) = if i == 2 {
                ("", 1.0)
            } else {
                (", upper = 6", 6.0 - centre.max(0.0))
            };
            variables.push(format!("x{i}: start = 0.77, lower = 0{upper}"));
            modes.push(curvature * gap * width * if is_active { 1.0 } else { 2.0 });
        }
        modes.sort_by(f64::total_cmp);
        if modes[1] > 1.5 * modes[0] {
            let file = text(
                &format!("minimize {}", terms.join(" + ")),
                &rows,
                &variables,
            );
            let rate = rate(&from_text(&file), "");
            let (rho, gamma) = (modes[0], rate.gamma.unwrap());
            assert!(
                rate.measured.is_some_and(|m| (m / rho - 1.0).abs() < 0.01),
                "{file}{rho} {:?} {:?}",
                rate.measured,
                rate.reason
            );
            assert_close(&[rate.predicted.unwrap()], &[rho], 1e-7 * rho);
            assert!(gamma <= rho * (1.0 + 1e-7) && rho <= 2.0 * gamma * (1.0 + 1e-7));
            tried += 1;
        }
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
