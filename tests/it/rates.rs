//! Exponential rates of the paper's flow, measured and predicted.

use rand::rngs::Xoshiro256PlusPlus;
use rand::{RngExt, SeedableRng};
use relaxflow::experiments::Decay;
use relaxflow::flow::Spectrum;
use relaxflow::integrators::{Integration, Plan, Rosenbrock};
use relaxflow::{Course, Model};

use crate::support::*;

/// The law is of this kind, and both its measurement and any prediction are `value`.
#[track_caller]
pub fn assert_law(model: &Model, keys: &str, kind: Decay, value: f64) {
    let rate = rate(model, keys);
    assert_eq!(rate.kind, kind, "{:?}", rate.reason);
    assert_close(&[rate.measured.unwrap()], &[value], 1e-3 * value);
    if kind != Decay::FiniteTime {
        assert_close(&[rate.predicted.unwrap()], &[value], 1e-8 * value);
        assert_eq!((rate.agrees, rate.reason), (Some(true), None));
    }
}

/// The linearisation at time `end`, by the `flow` crate alone.
fn spectrum_at(model: &Model, end: f64) -> Spectrum {
    let course = Course::new(model, &options("")).unwrap();
    let (mut flow, state) = course.flow().unwrap();
    let mut method = Rosenbrock::new();
    let mut run = Integration::new(&mut flow, &mut method, &state, Plan::until(end)).unwrap();
    run.finish().unwrap();
    flow.spectrum().unwrap()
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

/// A separable problem has its modes in closed form. A rotation hides the separability.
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
fn a_steep_wall_or_curvature_hides_no_slow_mode() {
    assert_law(&case("rates/steep-wall"), "", Decay::Exponential, 1.0);
    assert_eq!(
        rate(&case("rates/steep-wall"), "").slowest.unwrap(),
        "the bound on y"
    );
    assert_law(&case("rates/stiff-bowl"), "", Decay::Exponential, 0.04);
    let bowl = rate(&case("rates/stiff-bowl"), "");
    assert!(
        bowl.notes.is_empty() && bowl.gamma.is_some(),
        "{:?}",
        bowl.notes
    );
    // x rests long before y, which starts very near its limit, has moved at all.
    let late = problem(
        "minimize 1e8*(x - 1)^2 + 1e-8*(y - 1)^2",
        &[],
        &["x: start = 2", "y: start = 1.00001"],
    );
    assert_law(&late, "", Decay::Exponential, 4e-8);
    // Along (1, −1) the curvature is 4e-6, and rounding in the steep term is far above its φ.
    let valley = problem(
        "minimize 1e5*(x + y - 2)^2 + 1e-6*(x - y - 0.3)^2",
        &[],
        &["x: start = 3", "y: start = 0.1"],
    );
    let valley = rate(&valley, "");
    assert_close(
        &[valley.measured, valley.predicted].map(Option::unwrap),
        &[8e-6; 2],
        8e-9,
    );
}

#[test]
fn the_spectrum_of_one_point_finds_the_slow_mode_too() {
    for (name, end, rho) in [
        ("steep-wall", 40.0, 1.0),
        ("stiff-bowl", 2e3, 0.04),
        ("five-variables", 60.0, 1.2),
    ] {
        let spectrum = spectrum_at(&case(&format!("rates/{name}")), end);
        assert_close(&[spectrum.rho.unwrap()], &[rho], 1e-7 * rho);
    }
}

#[test]
fn five_variables_have_their_published_mode() {
    let model = case("rates/five-variables");
    assert_law(&model, "", Decay::Exponential, 1.2);
    assert_close(
        &[spectrum_at(&model, 60.0).lambda.unwrap()],
        &[0.647481],
        1e-6,
    );
}

#[test]
fn dependent_walls_are_measured_and_not_predicted() {
    // Five walls meet at the origin, and by symmetry share the multiplier 1.
    let rows = ["a^2 <= z", "b^2 <= z", "c^2 <= z", "d^2 <= z", "e^2 <= z"];
    let starts = [
        "a: start = 1",
        "b: start = 0.5",
        "c: start = -1",
        "d: start = 0.7",
        "e: start = 0.2",
        "z: start = 2",
    ];
    // At the apex x = y = 0 the multipliers are 1/2, since the two distances fall together.
    let apex = ["y - x^2 >= 0", "y + x^2 >= 0"];
    for (model, expected) in [
        (case("rates/crowded-vertex"), 0.25),
        (problem("minimize z", &rows, &starts), 0.2),
        (
            problem(
                "minimize y + (w - 1)^2",
                &apex,
                &["x: start = 0", "y: start = 1", "w: start = 0"],
            ),
            0.5,
        ),
    ] {
        let rate = rate(&model, "");
        assert_close(&[rate.measured.unwrap()], &[expected], 0.01 * expected);
        assert_eq!(
            (rate.predicted, rate.agrees, rate.bound_holds),
            (None, None, None)
        );
        assert_mentions(&rate.notes.concat(), "constraint qualification");
    }
    assert_eq!(rate(&case("repeated-equality"), "").agrees, Some(true));
}

#[test]
fn a_valley_of_minima_has_the_rate_across_it() {
    for (goal, rho) in [
        ("(x^2 + y^2 - 1)^2", 16.0),
        ("(x^2 + y^2)^2 - 2*(x^2 + y^2)", 16.0),
        ("(0.1*x + 0.3*y - 1)^2", 0.4),
    ] {
        let model = problem(
            &format!("minimize {goal}"),
            &[],
            &["x: start = 0.3", "y: start = 0.4"],
        );
        assert_law(&model, "", Decay::Exponential, rho);
        assert_mentions(&rate(&model, "").notes.concat(), "not isolated");
    }
}

#[test]
fn close_and_oscillating_modes_are_separated() {
    // The slower mode, 3% from the next, starts a hundred times smaller.
    let close = problem(
        "minimize (x + y)^2/4 + 1.03*(x - y)^2/4",
        &[],
        &["x: start = 1.01", "y: start = -0.99"],
    );
    assert_law(&close, "", Decay::Exponential, 2.0);
    // The Jacobian has the trace −2 and the determinant 1.04, and then 1: critical damping.
    for coupling in [0.68_f64.sqrt(), 0.8] {
        let game = problem(
            &format!("minimax 0.1*x^2 + {coupling}*x*y - 0.9*y^2"),
            &[],
            &["x: start = 1", "y: start = 1, player = 'max'"],
        );
        let rate = rate(&game, "");
        assert_close(
            &[rate.measured, rate.predicted].map(Option::unwrap),
            &[2.0; 2],
            4e-3,
        );
    }
}

#[test]
fn a_disagreement_has_one_cause() {
    let bowl = |start| problem("minimize x^2 + 5*y^2", &[], &[start, "y: start = 1"]);
    let unexcited = rate(&bowl("x: start = 0"), "");
    let found = [unexcited.measured, unexcited.predicted].map(Option::unwrap);
    assert_close(&found, &[20.0, 4.0], 1e-5);
    assert_eq!(unexcited.agrees, Some(false));
    assert_mentions(&unexcited.reason.unwrap(), "does not excite");
    // x has converged by the time z gets to its steep wall, at t = 100.
    let late = problem(
        "minimize x^2 + z",
        &["0.01*z >= 0"],
        &["x: start = 1", "z: start = 100"],
    );
    assert_mentions(
        &rate(&late, "").reason.unwrap(),
        "before the transient ended",
    );
    let steepest = rate(&bowl("x: start = 1"), "integrator = 'steepest'");
    assert_eq!(steepest.agrees, Some(false), "{steepest:?}");
    assert_mentions(&steepest.reason.unwrap(), "steps vary");
}

#[test]
fn a_limit_that_fails_the_conditions_gets_no_bound() {
    let stuck = problem(
        "minimize -1e-7*x + (y - 1)^2",
        &[],
        &["x: start = 0, lower = 0, upper = 1e7", "y: start = 0"],
    );
    for (model, keys) in [(stuck, ""), (case("rates/bowl"), "t-end = 1")] {
        let rate = rate(&model, keys);
        assert_eq!(
            (rate.predicted, rate.gamma, rate.bound_holds),
            (None, None, None)
        );
        assert_mentions(&rate.notes.concat(), "(1.6)");
    }
}

#[test]
fn the_command_says_whether_the_two_agree() {
    let desk = Desk::with(&["ramp"]);
    assert_eq!(desk.run("rate ramp.toml --json").json()["agrees"], true);
    desk.write(
        "still.toml",
        text(
            "minimize x^2 + 5*y^2",
            &[""; 0],
            &["x: start = 0", "y: start = 1"],
        ),
    );
    let printed = desk.run("rate still.toml");
    assert_eq!(printed.code, 0);
    assert_mentions(
        &printed.out,
        "agrees            no\nbecause           this start",
    );
}

/// Independent blocks, each with its slowest mode in closed form whatever its units.
#[test]
fn the_rate_is_right_at_any_conditioning_and_in_any_units() {
    let mut random = Xoshiro256PlusPlus::seed_from_u64(1973);
    for _ in 0..100 {
        let mut draw = |decades: f64| 10.0_f64.powf(random.random_range(-decades..decades));
        let (cost, [a, b, c, d, e, f, g]) = (draw(6.0), [(); 7].map(|()| draw(3.0)));
        let (nearness, row, push) = (1e-4 * draw(3.0), draw(3.0), draw(2.0));
        // Each variable times its unit is of order 1.
        let goal = format!(
            "minimize {cost:e}*(({a:e}*a + {b:e}*b - 3)^2/2 + {nearness:e}*({b:e}*b - 1)^2/2 \
             + ({c:e}*c)^2/2 + ({d:e}*d)^2/2 + {push:e}*{e:e}*e + exp({f:e}*f) + ({g:e}*g - 1)^2/2)"
        );
        let rows = [
            format!("{c:e}*c + {d:e}*d = 2"),
            format!("{:e}*f >= 0", row * f),
        ];
        let variables = [
            format!("a: start = {:e}", 0.5 / a),
            format!("b: start = {:e}", 3.0 / b),
            format!("c: start = {:e}", 1.5 / c),
            format!("d: start = {:e}", 0.5 / d),
            format!("e: start = {:e}, lower = 0", 1.0 / e),
            // It starts near its wall, since a long approach would outlast every mode.
            format!("f: start = {:e}", (row * f * f).min(1.0) / f),
            format!("g: start = {:e}, lower = 0", 0.3 / g),
        ];
        let (trace, determinant) = (a * a + b * b * (1.0 + nearness), (a * b).powi(2) * nearness);
        let pair = 2.0 * determinant / (trace + (trace * trace - 4.0 * determinant).sqrt());
        let along = 2.0 * (c * d).powi(2) / (c * c + d * d);
        let modes = [2.0 * pair, 2.0 * along, push * e, 1.0 / row, 2.0 * g];
        let rho = cost * modes.into_iter().fold(f64::INFINITY, f64::min);
        let file = text(&goal, &rows, &variables);
        let rate = rate(&from_text(&file), "");
        let is_right =
            |found: Option<f64>, share: f64| found.is_some_and(|r| (r / rho - 1.0).abs() < share);
        assert!(
            is_right(rate.predicted, 1e-6) && is_right(rate.measured, 0.01),
            "{file}{rho:e}: {:?} {:?} {:?} {:?}",
            rate.measured,
            rate.predicted,
            rate.reason,
            rate.notes
        );
    }
}
