//! The safe, projected, primal–dual and stable flows.

use std::cell::Cell;

use rand::rngs::Xoshiro256PlusPlus;
use rand::{RngExt, SeedableRng};
use relaxflow::experiments::Status;
use relaxflow::flow::{Kind, Settings};
use relaxflow::{Bounds, Flow, FnProblem, Model};

use crate::support::*;

const FLOWS: [&str; 4] = ["safe", "projected", "primal-dual", "stable"];

/// The same problem with x ≥ 0 as a bound and as a row.
fn half_lines(goal: &str) -> [Model; 2] {
    [
        problem(goal, &[], &["x: start = 1, lower = 0"]),
        problem(goal, &["x >= 0"], &["x: start = 1"]),
    ]
}

/// Every output is within a few tolerances of `exact`, by each adaptive method.
#[track_caller]
fn assert_follows(problem: &Model, keys: &str, exact: impl Fn(f64) -> Vec<f64>) {
    let at: Vec<_> = (1..=40).map(|k| f64::from(k) / 10.0).collect();
    for integrator in ["auto", "dop853", "rosenbrock"] {
        for rtol in [1e-6, 1e-8, 1e-10] {
            let keys = format!(
                "{keys}; t-end = 4; at = {at:?}; integrator = '{integrator}'; rtol = {rtol:e}"
            );
            let mut worst = 0.0_f64;
            let end = watch(problem, &keys, |sample| {
                let errors = exact(sample.t).into_iter().zip(sample.x().into_owned());
                worst = errors.fold(worst, |most, (a, b)| (a - b).abs().max(most));
            });
            assert_eq!(end.status, Status::Reached, "{keys}");
            assert!(worst < 5.0 * rtol, "{integrator}: {worst:e} at {rtol:e}");
        }
    }
}

#[test]
fn three_flows_meet_one_wall_as_their_closed_forms_say() {
    for problem in half_lines("minimize (x + 1)^2/2") {
        let free = |t: f64| 2.0 * (-t).exp() - 1.0;
        assert_follows(&problem, "flow = 'projected'", |t| vec![free(t).max(0.0)]);
        let kink = (4.0_f64 / 3.0).ln();
        assert_follows(&problem, "flow = 'safe:alpha=3'", |t| match t < kink {
            true => vec![free(t)],
            false => vec![(-3.0 * (t - kink)).exp() / 2.0],
        });
        let end = trace(&problem, "flow = 'projected'; rtol = 1e-10");
        assert_close(&[end.t], &[2_f64.ln()], 1e-9);
    }
    let [bounded, _] = half_lines("minimize (x + 1)^2/2");
    assert_follows(&bounded, "flow = 'barrier'", |t| {
        vec![1.0 / (2.0 * t.exp() - 1.0)]
    });
}

#[test]
fn the_safe_flow_spirals_onto_a_circle() {
    let circle = problem(
        "minimize x",
        &["(x^2 + y^2 - 1)/2 = 0"],
        &["x: start = 0", "y: start = 2"],
    );
    assert_follows(&circle, "flow = 'safe'", |t| {
        let radius = (1.0 + 3.0 * (-t).exp()).sqrt();
        let angle = 2.0 * (t.exp() * ((1.0 + radius) / 3.0).powi(2)).atan();
        vec![radius * angle.cos(), radius * angle.sin()]
    });
}

#[test]
fn the_primal_dual_flow_overshoots_a_wall_and_says_by_how_much() {
    for problem in half_lines("minimize x") {
        assert_follows(&problem, "flow = 'primal-dual:penalty=2'", |t| {
            vec![(1.0 - t) * (1.0 - t).exp().min(1.0)]
        });
        let end = trace(&problem, "flow = 'primal-dual:penalty=2'");
        assert_eq!(end.verdict, Some("minimum"));
        assert_close(&[end.worst_violation.unwrap()], &[(-1.0_f64).exp()], 1e-5);
    }
    let desk = Desk::with(&["ramp"]);
    let command = "trace ramp --start 1 --flow primal-dual:penalty=2";
    assert_mentions(&desk.run(command).out, "0.368 at worst");
    let json = desk.run(&format!("{command} --json")).json();
    assert_close(
        &[json["worst_violation"].as_f64().unwrap()],
        &[0.36788],
        1e-4,
    );
}

#[test]
fn without_a_penalty_it_circles_for_ever() {
    let point = problem("minimize x", &["x = 0"], &["x: start = 1"]);
    let keys = "flow = 'primal-dual:penalty=0'; v0 = '-1'";
    assert_follows(&point, keys, |t| vec![t.cos()]);
    assert_mentions(&trace(&point, keys).reason.unwrap(), "orbit");
}

#[test]
fn without_a_penalty_a_multiplier_rests_at_zero_until_its_wall_is_crossed() {
    // w = 1 − 2·sin t is spent at t₁. Then x falls to 0 at t₂, and swings about it.
    let keys = "flow = 'primal-dual:penalty=0'; v0 = '-1'";
    let ramp = problem("minimize x", &["x >= 0"], &["x: start = 2"]);
    let t1 = 0.5_f64.asin();
    let t2 = t1 + 2.0 * t1.cos();
    assert_follows(&ramp, keys, |t| match t {
        _ if t < t1 => vec![2.0 * t.cos()],
        _ if t < t2 => vec![t2 - t],
        _ => vec![(t2 - t).sin()],
    });
}

#[test]
fn the_stable_flow_comes_to_the_simplex() {
    let variables = [
        "x: start = 0.4, lower = 0",
        "y: start = 0.6, lower = 0",
        "z: start = 1, lower = 0",
    ];
    let simplex = problem("minimize x + 2*y + 3*z", &["x + y + z = 1"], &variables);
    assert_follows(&simplex, "flow = 'stable:tau=0.5'", |t| {
        let shares = [0.4 * (-t).exp(), 0.6 * (-2.0 * t).exp(), (-3.0 * t).exp()];
        let scale = (1.0 + (-0.5 * t).exp()) / shares.iter().sum::<f64>();
        shares.map(|share| share * scale).to_vec()
    });
    let end = trace(&simplex, "flow = 'stable:tau=0.5'; t-end = 3");
    assert_close(&end.x, &[1.13160851, 0.08450921, 0.00701244], 2e-8);
}

#[test]
fn a_broken_inequality_starts_the_stable_flow_with_a_slack_of_one() {
    let row = problem("minimize x^2", &["x >= 2"], &["x: start = -1"]);
    watch(
        &row,
        "flow = 'stable:tau=2'; t-end = 3; rtol = 1e-10",
        |sample| {
            let slack = sample
                .flow
                .log_distance(relaxflow::flow::Item::Constraint(0))
                .exp();
            assert_close(
                &[2.0 + slack - sample.x()[0]],
                &[4.0 * (-2.0 * sample.t).exp()],
                1e-8,
            );
        },
    );
}

#[test]
fn the_projected_flow_rounds_an_obstacle_at_full_order() {
    // It falls onto the unit circle at the angle θ₀ from the top, slides with θ' = sin θ, and
    // leaves at the side.
    let obstacle = problem(
        "minimize y",
        &["x^2 + y^2 >= 1"],
        &["x: start = 0.6", "y: start = 1.3"],
    );
    let half = (0.6_f64.asin() / 2.0).tan();
    let leaves = 0.5 - half.ln();
    let exact = |t: f64| {
        let angle = 2.0 * (half * (t - 0.5).exp()).atan();
        match t {
            _ if t < 0.5 => vec![0.6, 1.3 - t],
            _ if t < leaves => vec![angle.sin(), angle.cos()],
            _ => vec![1.0, leaves - t],
        }
    };
    assert_follows(&obstacle, "flow = 'projected'", exact);
    let error = |step: f64| {
        let keys = format!("flow = 'projected'; t-end = 3; integrator = 'rk4'; step = {step}");
        (trace(&obstacle, &keys).x[1] - exact(3.0)[1]).abs()
    };
    let order = (error(0.08) / error(0.01)).log2() / 3.0;
    assert!(order > 3.6, "{order}");
}

/// The QP's conditions are sufficient, so they check its solution. The rows crowd and repeat.
#[test]
fn the_nearest_velocity_meets_the_conditions_of_its_program() {
    let mut random = Xoshiro256PlusPlus::seed_from_u64(2022);
    for (n, m) in [(2, 6), (4, 12), (10, 25), (150, 200)].repeat(12) {
        let mut draw = |low: i32, high: i32| random.random_range(low..=high);
        let costs: Vec<_> = (0..n).map(|_| f64::from(draw(-9, 9))).collect();
        let mut row = |_| {
            let mut a = vec![0.0; n as usize];
            (0..3).for_each(|_| {
                a[draw(0, n - 1) as usize] = f64::from(draw(1, 2) * (2 * draw(0, 1) - 1))
            });
            (a, f64::from(draw(-2, 2).max(0)))
        };
        let rows: Vec<_> = (0..m).map(&mut row).collect();
        let written = |(a, room): &(Vec<f64>, f64)| {
            let terms = a.iter().enumerate().filter(|term| *term.1 != 0.0);
            let terms: Vec<_> = terms.map(|(i, a)| format!("({a})*x{i}")).collect();
            format!("{} <= {room}", terms.join(" + "))
        };
        let variables: Vec<_> = (0..n)
            .map(|i| format!("x{i}: lower = {}, upper = 2", -(i % 2)))
            .collect();
        let written: Vec<_> = rows.iter().map(written).collect();
        let problem = from_text(&text(
            &format!("minimize {}", linear(&costs)),
            &written,
            &variables,
        ));
        for (name, reach) in [("safe", 1.0), ("projected", 1e9)] {
            let mut settings = Settings::default();
            settings.kind = Kind::named(name).unwrap();
            let mut flow = Flow::new(&problem, &settings).unwrap();
            flow.start_at(&vec![0.0; n as usize]).unwrap();
            let d: Vec<_> = flow.velocity().collect();
            let mut force: Vec<_> = d.iter().zip(&costs).map(|(d, c)| d + c).collect();
            for ((a, room), v) in rows.iter().zip(flow.multipliers()) {
                let slack = reach * room - a.iter().zip(&d).map(|(a, d)| a * d).sum::<f64>();
                assert!(
                    slack > -1e-8 && v > -1e-8 && slack.min(v) < 1e-8,
                    "{name} {n}: {slack} {v}"
                );
                (force.iter_mut().zip(a)).for_each(|(force, a)| *force += v * a);
            }
            for (i, (d, force)) in d.iter().zip(force).enumerate() {
                let nearest = (d - force).clamp(-reach * (i % 2) as f64, 2.0 * reach);
                assert_close(&[*d], &[nearest], 1e-8);
            }
        }
    }
}

#[test]
fn every_flow_finds_the_minimum_from_inside_and_from_outside() {
    let (example, program) = (case("example-1977"), case("rates/five-variables"));
    for flow in FLOWS {
        let end = trace(&example, &format!("flow = '{flow}'"));
        assert_eq!(end.verdict, Some("minimum"), "{flow}");
        assert_close(
            &end.x,
            &[0.294285619893, 0.101314399536, 0.604399980571],
            1e-6,
        );
        assert_close(&end.multipliers, &[-0.226971861828, 1.164800155434], 1e-5);
        for start in [
            "",
            "start = [1.5, 0.2, 0.6, 1.2, -0.2]",
            "start = [1.5, 0.2, 0.6, 1.2, 0.2]",
        ] {
            let end = trace(&program, &format!("flow = '{flow}'; {start}"));
            assert_eq!(end.verdict, Some("minimum"), "{flow} {start}");
            assert_close(&end.x, &[1.0, 0.5, 0.8, 0.7, 0.0], 1e-6);
            let is_mended =
                flow == "projected" && !start.is_empty() || flow == "stable" && start.contains('-');
            assert_eq!(
                end.notes.concat().contains("Phase I"),
                is_mended,
                "{flow} {start}"
            );
        }
    }
}

#[test]
fn every_integrator_follows_every_flow_or_refuses_it_by_name() {
    let program = case("rates/five-variables");
    for flow in FLOWS {
        let keys = format!("flow = '{flow}'; t-end = 2");
        let reference = trace(&program, &format!("{keys}; rtol = 1e-11")).x;
        for (integrator, error) in [
            ("euler", 2e-2),
            ("rk4", 1e-4),
            ("dop853", 1e-6),
            ("rosenbrock", 1e-6),
        ] {
            let end = trace(&program, &format!("{keys}; integrator = '{integrator}'"));
            assert_close(&end.x, &reference, error);
        }
        for integrator in ["euler-adaptive", "steepest"] {
            let keys = format!("flow = '{flow}'; integrator = '{integrator}'; tol = 1e-6");
            match flow {
                "safe" | "projected" | "stable" => {
                    assert_close(&trace(&program, &keys).x, &[1.0, 0.5, 0.8, 0.7, 0.0], 1e-4)
                }
                _ => assert_mentions(&refusal(&program, &keys), &format!("the {flow} flow")),
            }
        }
    }
}

#[test]
fn every_flow_solves_a_sparse_problem() {
    // Pairs with x + y ≤ 1, drawn towards (a, 1): the row holds, and x ≥ 0 does if a < 0.
    let aim = |k: usize| [0.6, -0.5, 0.2][k % 3];
    let terms = (0..120).map(|k| format!("(x{k} - ({}))^2/2 + (y{k} - 1)^2/2", aim(k)));
    let rows: Vec<_> = (0..120).map(|k| format!("x{k} + y{k} <= 0.9")).collect();
    let pair = |k| {
        [
            format!("x{k}: start = 0.2, lower = 0"),
            format!("y{k}: start = {}", f64::from(k % 7) / 20.0),
        ]
    };
    let goal = format!("minimize {}", terms.collect::<Vec<_>>().join(" + "));
    let pairs = from_text(&text(
        &goal,
        &rows,
        &(0..120).flat_map(pair).collect::<Vec<_>>(),
    ));
    let nearest = (0..120).map(|k| f64::max((aim(k) - 0.1) / 2.0, 0.0));
    let nearest: Vec<_> = nearest.flat_map(|x| [x, 0.9 - x]).collect();
    for flow in FLOWS {
        let end = trace(&pairs, &format!("flow = '{flow}'"));
        assert_eq!(end.status, Status::Converged, "{flow}");
        assert_close(&end.x, &nearest, 1e-6);
    }
}

#[test]
fn every_flow_finds_the_saddle_of_a_game() {
    let game = from_text(
        "minimax = '(x - 2)^2 + x*y - (y - 2)^2'\nsubject_to = ['y <= 1']\n[variables]\n\
         x = { start = 0.5, upper = 1 }\ny = { start = 0, player = 'max' }",
    );
    for flow in FLOWS {
        let end = trace(&game, &format!("flow = '{flow}'"));
        assert_eq!(end.status, Status::Converged, "{flow}");
        assert_close(
            &[end.x[0], end.x[1], end.multipliers[0]],
            &[1.0, 1.0, -3.0],
            1e-6,
        );
    }
}

#[test]
fn an_objective_that_exists_only_inside_suits_the_safe_and_projected_flows() {
    let outside = Cell::new(0);
    let disc = FnProblem::minimize(|x, gradient| {
        gradient.copy_from_slice(&[-1.0, -2.0]);
        if x[0] * x[0] + x[1] * x[1] > 1.0 || x[0] > 0.3 {
            outside.set(outside.get() + 1);
            return Err(relaxflow::Undefined);
        }
        Ok(-x[0] - 2.0 * x[1])
    })
    .variable("x", Bounds::at_most(0.3))
    .variable("y", Bounds::FREE)
    .constraint("disc", Bounds::at_most(1.0), |x, gradient| {
        gradient.copy_from_slice(&[2.0 * x[0], 2.0 * x[1]]);
        Ok(x[0] * x[0] + x[1] * x[1])
    });
    for flow in ["safe", "safe:alpha=100", "projected"] {
        let end = trace(&disc, &format!("flow = '{flow}'; start = [-0.7, 0.1]"));
        assert_eq!(end.status, Status::Converged, "{flow}: {:?}", end.reason);
        assert_close(&end.x, &[0.3, 0.91_f64.sqrt()], 1e-7);
        // The projected flow looks beyond a wall to find it.
        assert_eq!(outside.get() > 0, flow == "projected");
    }
}

#[test]
fn no_flow_converges_on_an_empty_set() {
    let empty = problem(
        "minimize x^2 + y^2",
        &["x + y >= 2", "x + y <= 1"],
        &["x: start = 0", "y: start = 0"],
    );
    for flow in FLOWS {
        let options = options(&format!("flow = '{flow}'; max-steps = 5000"));
        match relaxflow::Course::new(&empty, &options).and_then(|course| course.trace()) {
            Ok(end) => assert_mentions(&end.reason.unwrap(), "outside the set"),
            Err(error) => assert!(matches!(
                error,
                relaxflow::experiments::Error::NoStart { .. }
            )),
        }
    }
}

#[test]
fn what_a_flow_cannot_use_is_named() {
    let example = case("example-1977");
    for (keys, phrase) in [
        ("flow = 'safe:alpha=0'", "alpha must be positive"),
        ("flow = 'stable:tau=-1'", "tau must be positive"),
        ("flow = 'primal-dual:gain=0'", "gain must be positive"),
        (
            "flow = 'primal-dual:penalty=-1'",
            "penalty must be finite and not negative",
        ),
        ("flow = 'primal-dual'; v0 = '1'", "needs 2 values"),
        ("flow = 'safe'; v0 = 'flow'", "not the safe flow"),
        ("flow = 'stable'; tau = 2", "stable:tau=T"),
        (
            "flow = 'projected'; start = [1, 1, 1]; phase-one = false",
            "outside the set",
        ),
    ] {
        assert_mentions(&refusal(&example, keys), phrase);
    }
    let notes = trace(&example, "flow = 'safe'; barrier = 'power:2'").notes;
    assert_mentions(&notes.concat(), "the safe flow ignores `barrier`");
}

/// x falls at a steady speed, so a long step passes the wall at 240, the bound and the pole at 0.
#[test]
fn the_projected_flow_finds_a_wall_that_hides_before_a_pole() {
    for start in ["3e6", "1e8"] {
        let model = problem(
            "minimize 10*x + 144000/x",
            &["120/x <= 0.5"],
            &[&format!("x: start = {start}, lower = 1e-5")],
        );
        for integrator in ["auto", "rosenbrock"] {
            let end = trace(
                &model,
                &format!("flow = 'projected'; integrator = '{integrator}'"),
            );
            assert_close(&end.x, &[240.0], 1e-8);
        }
    }
}
