//! Problems that ask for an equilibrium. The values are closed forms, or come from SciPy's DOP853 at
//! a tolerance of 1e-12.

use rand::rngs::Xoshiro256PlusPlus as Random;
use rand::{RngExt, SeedableRng};
use relaxflow::Model;
use relaxflow::experiments::Status;
use relaxflow::model::ReadOptions;

use crate::equations::trace_of;
use crate::support::*;

fn rock_paper_scissors(win: f64, loss: f64) -> Model {
    from_text(&format!(
        r#"equilibrium = "-A*p"
        subject_to = ["sum(p) = 1"]
        [parameters]
        A = [[0, -{loss}, {win}], [{win}, 0, -{loss}], [-{loss}, {win}, 0]]
        [variables]
        p = {{ size = 3, start = [0.5, 0.3, 0.2], lower = 0 }}"#
    ))
}

const CENTRE: &str = "start = [0.3333333333333333, 0.3333333333333333, 0.3333333333333334]";

#[test]
fn on_a_simplex_the_flow_is_the_replicator_equation() {
    let model = rock_paper_scissors(2.0, 1.0);
    assert_close(
        &trace(&model, "t-end = 10").x,
        &[0.30281802, 0.36251004, 0.33467194],
        1e-8,
    );
    let rate = rate(&model, "");
    assert_close(&[rate.distance_rate.unwrap()], &[1.0 / 6.0], 1e-6);
    assert_eq!(rate.agrees, Some(true));
}

#[test]
fn the_modes_at_the_centre_decide_its_verdict() {
    for (win, loss, verdict) in [
        (2.0, 1.0, "stable equilibrium"),
        (1.0, 1.0, "equilibrium"),
        (1.0, 2.0, "unstable equilibrium"),
    ] {
        let model = rock_paper_scissors(win, loss);
        let (end, rate) = (
            trace(&model, CENTRE),
            rate(&model, &format!("{CENTRE}; t-end = 1")),
        );
        assert_eq!(end.verdict, Some(verdict));
        assert!(end.objective.is_nan());
        let frequency = 3.0_f64.sqrt() * (win + loss) / 6.0;
        assert_close(&rate.modes_real.unwrap(), &[(loss - win) / 6.0; 2], 1e-12);
        assert_close(
            &rate.modes_imaginary.unwrap(),
            &[frequency, -frequency],
            1e-12,
        );
    }
}

#[test]
fn a_fair_game_orbits_and_keeps_its_product() {
    let end = watch(&rock_paper_scissors(1.0, 1.0), "", |at| {
        assert_close(&[at.x().iter().product()], &[0.03], 1e-6);
    });
    assert_mentions(&end.reason.unwrap(), "orbit");
}

#[test]
fn a_path_that_visits_the_corners_for_ever_longer_does_not_converge() {
    let model = rock_paper_scissors(1.0, 2.0);
    let logs = Vec::from_iter(
        trace(&model, "t-end = 200; rtol = 1e-11")
            .x
            .iter()
            .map(|x| x.ln()),
    );
    assert_close(&logs, &[-0.004835781, -5.334129626, -179.3852874], 1e-6);
    let end = trace(&model, "");
    assert_eq!((end.status, end.verdict), (Status::Stalled, None));
    assert_mentions(&end.reason.unwrap(), "heteroclinic");
    let typed = trace_of(&model, "x' = -tangent(grad(x))", "max-steps = 3000");
    assert_ne!(typed.status, Status::Converged);
}

/// M = K·(x − a) + the multipliers of the bounds at a, and K has a definite symmetric part. So a is
/// the one equilibrium.
#[test]
fn every_flow_finds_a_planted_equilibrium() {
    let mut random = Random::seed_from_u64(21);
    for n in [2, 5, 40] {
        let twist =
            Vec::from_iter((0..n * n).map(|_| random.random_range(-1.0..1.0) / (n as f64).sqrt()));
        let planted = Vec::from_iter((0..n).map(|i| {
            if i % 3 == 1 {
                0.0
            } else {
                random.random_range(0.5..2.0)
            }
        }));
        let row = |i: usize| {
            Vec::from_iter((0..n).map(|j| f64::from(i == j) + twist[i * n + j] - twist[j * n + i]))
        };
        let pushes = Vec::from_iter(planted.iter().map(|&a| f64::from(a == 0.0)));
        let model = from_text(&format!(
            "equilibrium = 'K*(x - a) + w'\n[parameters]\nK = {:?}\na = {planted:?}\nw = {pushes:?}\n\
             [variables]\nx = {{ size = {n}, start = 1, lower = 0 }}",
            Vec::from_iter((0..n).map(row))
        ));
        for flow in [
            "barrier",
            "release",
            "safe",
            "projected",
            "stable",
            "primal-dual",
            "extragradient",
        ] {
            let end = trace_of(&model, flow, "");
            assert_eq!(
                (end.status, end.verdict),
                (Status::Converged, Some("stable equilibrium")),
                "{flow}, {n}"
            );
            assert_close(&end.x, &planted, 1e-7);
        }
    }
}

/// The residual is small long before x is near the equilibrium.
#[test]
fn a_slow_mode_is_followed_to_the_end() {
    let model = from_text(
        "equilibrium = ['a - 1 + 3*(b - 2)', '1e-7*(b - 2)']\n[variables]\na = { start = 0 }\nb = { start = 2.05 }",
    );
    let end = trace(&model, "");
    assert_eq!(end.status, Status::Converged);
    assert_close(&end.x, &[1.0, 2.0], 1e-7);
}

/// A pure rotation: its flow orbits, and the extragradient's steps spiral in.
#[test]
fn stability_is_that_of_the_flow() {
    let model =
        from_text("equilibrium = ['b', '-a']\n[variables]\na = { start = 0 }\nb = { start = 0 }");
    for (flow, verdict) in [
        ("barrier", "equilibrium"),
        ("newton", "stable equilibrium"),
        ("extragradient", "stable equilibrium"),
    ] {
        assert_eq!(trace_of(&model, flow, "").verdict, Some(verdict), "{flow}");
    }
}

#[test]
fn the_commands_show_no_objective() {
    let desk = Desk::with(&[]);
    let end = desk
        .run("trace braess --json --csv path.csv --plot path.svg")
        .json();
    assert!(end["objective"].is_null());
    assert_close(&numbers(&end["x"]), &[0.0, 0.0, 1.0], 1e-8);
    let portrait = desk
        .run("portrait rock-paper-scissors --set win=1 --json")
        .json();
    let points = portrait["stationary_points"].as_array().unwrap();
    let mut kinds = Vec::from_iter(points.iter().map(|point| point["kind"].as_str().unwrap()));
    kinds.sort_unstable();
    assert_eq!(kinds, ["centre", "saddle", "saddle", "saddle"]);
    assert!(points.iter().all(|point| point["objective"].is_null()));
    desk.run("sweep stag-hunt --starts 20 --csv rows.csv --plot map.svg");
    assert_eq!(
        desk.read("rows.csv")
            .matches(",stable equilibrium,")
            .count(),
        20
    );
    assert_mentions(&desk.run("solve braess").err, "use trace");
    for line in [
        "trace braess --watch f=F(x)",
        "rate braess --of suboptimality",
    ] {
        assert_mentions(&desk.run(line).err, "has no objective");
    }
}

#[test]
fn a_vector_of_the_wrong_length_is_refused() {
    for (operator, phrase) in [
        ("'sum(x)'", "but should be a vector of 4"),
        ("['x', 'y', 'y']", "one for each of x, y"),
        ("['y', 'y']", "but should be a vector of 3"),
    ] {
        let text = format!("equilibrium = {operator}\n[variables]\nx = {{ size = 3 }}\ny = {{}}");
        let error = Model::from_toml("test.toml", &text, &ReadOptions::default()).unwrap_err();
        assert_mentions(&error.to_string(), phrase);
    }
    assert_mentions(
        &refusal(
            &rock_paper_scissors(2.0, 1.0),
            "derivatives = 'forward:1e-6'",
        ),
        "has none",
    );
}

/// At 0 the modes are (−1 ± i√3)/2, although the first entry of M has no slope in its own variable.
#[test]
fn a_zero_on_the_diagonal_hides_no_mode() {
    let model = from_text(
        "equilibrium = ['a^3 + b', 'b - a']\n[variables]\na = { start = 1 }\nb = { start = 1 }",
    );
    assert_eq!(trace(&model, "").verdict, Some("stable equilibrium"));
    assert_close(&rate(&model, "").modes_real.unwrap(), &[-0.5; 2], 1e-9);
}

#[test]
fn an_integrator_that_needs_descent_says_that_a_game_has_none() {
    for integrator in ["steepest", "euler-adaptive"] {
        let printed = Desk::with(&[]).run(&format!(
            "trace rock-paper-scissors --integrator {integrator}"
        ));
        assert_eq!(printed.code, 2);
        assert_mentions(&printed.err, "has none; choose another integrator");
    }
}
