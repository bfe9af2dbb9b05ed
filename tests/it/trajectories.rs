//! Trajectories of the barrier flow against values and closed forms that owe the code nothing.

use relaxflow::experiments::Status;
use relaxflow::flow::{Item, Settings};
use relaxflow::{Barrier, Course, Flow};

use crate::support::*;

const ADAPTIVE: [&str; 3] = [
    "integrator = 'dopri5'",
    "integrator = 'dop853'",
    "integrator = 'rosenbrock'",
];
const MINIMUM: [f64; 3] = [0.294285619893251, 0.101314399536009, 0.604399980570739];

#[test]
fn the_field_at_the_start_of_the_example() {
    let model = case("example-1977");
    let mut flow = Flow::new(&model, &Settings::default()).unwrap();
    flow.start_at(&[0.1, 0.7, 0.2]).unwrap();
    let velocity: Vec<_> = flow.velocity().collect();
    assert_close(&velocity, &[0.11343504, -1.05696984, 0.94353480], 1e-8);
    assert_close(
        &flow.multipliers().collect::<Vec<_>>(),
        &[-5.1729359, 1.28618453],
        1e-7,
    );
    assert_close(&[flow.phi()], &[9.482830656606527], 1e-13);
    let descent = flow.project(&flow.evaluation().gradient.clone());
    assert_close(
        &descent,
        &velocity.iter().map(|v| -v).collect::<Vec<_>>(),
        1e-14,
    );
}

#[test]
fn known_points_are_met_to_the_tolerance_asked() {
    let points: [(&str, f64, &[f64]); 6] = [
        (
            "example-1977",
            1.0,
            &[0.2182519382629, 0.2284886092276, 0.5532594525094],
        ),
        (
            "example-1977",
            10.0,
            &[0.2942840387948, 0.1013190986638, 0.6043968625414],
        ),
        ("example-1977", 1000.0, &MINIMUM),
        ("wide-disc", 10.0, &[5.83203192091, 8.02877565043]),
        ("wide-disc", 100.0, &[0.000801075522697, 9.99999996791]),
        ("saddle", 1.0, &[0.7724501483234, 0.9830619376667]),
    ];
    for (name, t, x) in points {
        for (integrator, rtol) in ADAPTIVE
            .into_iter()
            .flat_map(|i| [(i, 1e-5), (i, 1e-8), (i, 1e-11)])
        {
            let end = trace(
                &case(name),
                &format!("{integrator}; t-end = {t:?}; rtol = {rtol:e}"),
            );
            assert_eq!((end.status, end.t), (Status::Reached, t));
            assert_close(&end.x, x, rtol * x.iter().copied().fold(1.0, f64::max));
        }
    }
}

#[test]
fn the_wide_disc_takes_few_steps_unless_rejection_is_the_only_guard() {
    let mut log_slack = 0.0;
    let end = watch(&case("wide-disc"), "t-end = 100", |sample| {
        log_slack = sample.flow.log_distance(Item::Constraint(0));
    });
    assert_close(&[log_slack], &[-91.502182], 1e-6);
    assert!(end.accepted + end.rejected_error + end.rejected_barrier < 150);
    let jammed = trace(
        &case("wide-disc"),
        "t-end = 100; guard = 'rejection'; max-steps = 5000",
    );
    assert!(jammed.status == Status::Limit && jammed.t < 40.0 && jammed.rejected_barrier > 1000);
}

#[test]
fn a_distance_comes_back_from_below_the_smallest_float() {
    let as_row = problem(
        "minimize 50*x^2 + 100*x*y + 0.0025*(y + 1)^2",
        &["x >= 0"],
        &["x: start = 0.01", "y: start = 1, lower = -2, upper = 2"],
    );
    for integrator in ADAPTIVE {
        let mut deep = [0.0; 2];
        let keys = format!("{integrator}; rtol = 1e-11; at = [50]; t-end = 83.75483975");
        let end = watch(&case("comeback"), &keys, |sample| {
            if sample.is_output {
                deep = [sample.flow.log_distance(Item::Variable(0)), sample.x()[1]];
            }
        });
        assert_close(&deep, &[-1481.282469, -0.236044725], 1e-6);
        assert_close(&end.x[..1], &[1.0], 1e-6);
        assert_close(&trace(&case("comeback"), integrator).x, &[2.0, -2.0], 1e-7);
        assert_close(&trace(&as_row, integrator).x, &[2.0, -2.0], 1e-7);
    }
}

#[test]
fn on_a_simplex_the_flow_is_a_softmax() {
    let (start, cost) = ([0.1, 0.2, 0.3, 0.4], [1.0, 3.0, 1.5, 2.0]);
    let variables: Vec<_> = (0..4)
        .map(|i| format!("x{i}: start = {}, lower = 0", start[i]))
        .collect();
    let goal = format!("minimize {}", linear(&cost));
    let simplex = from_text(&text(&goal, &["x0 + x1 + x2 + x3 = 1"], &variables));
    let mut seen = 0;
    watch(
        &simplex,
        "at = [0.3, 2, 40, 900]; t-end = 1000; rtol = 1e-11",
        |sample| {
            let logs: Vec<_> = (0..4)
                .map(|i| f64::ln(start[i]) - sample.t * (cost[i] - 1.0))
                .collect();
            let total = logs.iter().map(|log| log.exp()).sum::<f64>().ln();
            for (i, log) in logs.iter().enumerate() {
                assert_close(
                    &[sample.flow.log_distance(Item::Variable(i))],
                    &[log - total],
                    1e-9,
                );
            }
            seen += usize::from(sample.is_output);
        },
    );
    assert_eq!(seen, 4);
}

/// The equalities are dependent, and the optimal vertex of an assignment problem is degenerate.
#[test]
fn transport_follows_sinkhorn_scaling() {
    let cost = [4.0, 1.0, 3.0, 2.0, 0.5, 5.0, 3.0, 2.0, 2.2];
    let sums = (0..3).flat_map(|k| {
        [
            format!("x{} + x{} + x{} = 3", 3 * k, 3 * k + 1, 3 * k + 2),
            format!("x{k} + x{} + x{} = 3", k + 3, k + 6),
        ]
    });
    let variables: Vec<_> = (0..9)
        .map(|i| format!("x{i}: start = 1, lower = 0"))
        .collect();
    let model = from_text(&text(
        &format!("minimize {}", linear(&cost)),
        &sums.collect::<Vec<_>>(),
        &variables,
    ));
    for integrator in ADAPTIVE {
        let mut x = cost.map(|c| f64::exp(-3.0 * c));
        for line in [
            [0, 1, 2],
            [3, 4, 5],
            [6, 7, 8],
            [0, 3, 6],
            [1, 4, 7],
            [2, 5, 8],
        ]
        .repeat(5000)
        {
            let sum: f64 = line.iter().map(|&i| x[i]).sum();
            line.iter().for_each(|&i| x[i] *= 3.0 / sum);
        }
        assert_close(
            &trace(&model, &format!("{integrator}; t-end = 3; rtol = 1e-10")).x,
            &x,
            1e-9,
        );
        let end = trace(&model, &format!("{integrator}; t-end = 5000"));
        assert_close(
            &end.x,
            &[0.0, 3.0, 0.0, 3.0, 0.0, 0.0, 0.0, 0.0, 3.0],
            1e-12,
        );
        assert!(end.accepted < 2000, "{end:?}");
        assert_mentions(&end.notes.concat(), "dependent");
    }
}

#[test]
fn each_barrier_has_its_closed_form() {
    let ramp = case("ramp");
    let x = |barrier: &str, t: f64| {
        trace(
            &ramp,
            &format!("barrier = '{barrier}'; t-end = {t:?}; rtol = 1e-11"),
        )
        .x[0]
    };
    let found = [
        x("linear", 3.0),
        x("power:2", 3.0),
        x("power:0.5", 1.0),
        x("power:0.5", 3.0),
    ];
    assert_close(&found, &[f64::exp(-3.0), 0.25, 0.25, 0.0], 1e-10);
    let saturated = x("saturating", 3.0);
    assert_close(&[saturated.ln() + saturated], &[1.0 - 3.0], 1e-10);

    let own = options("t-end = 3; rtol = 1e-11").with(|o| o.barrier = Barrier::custom(f64::tanh));
    let end = Course::new(&ramp, &own).unwrap().trace().unwrap();
    assert_close(
        &[end.x[0].sinh()],
        &[1.0_f64.sinh() * f64::exp(-3.0)],
        1e-10,
    );
}

#[test]
fn every_kind_of_variable_and_row_has_its_closed_form() {
    let file = text(
        "maximize -free - low + high - both - fixed - ranged - own",
        &["0 <= ranged <= 2"],
        &[
            "free: start = 1",
            "low: start = 1, lower = -3",
            "high: start = 1, upper = 2",
            "both: start = 1, lower = 0, upper = 2",
            "fixed: lower = 5, upper = 5, start = 5",
            "ranged: start = 1",
            "own: start = 1, lower = 0, barrier = 'power:2'",
        ],
    );
    for integrator in ADAPTIVE {
        let end = trace(
            &from_text(&file),
            &format!("{integrator}; t-end = 1; rtol = 1e-11"),
        );
        let (e, r) = (std::f64::consts::E, end.x[5]);
        let expected = [
            0.0,
            4.0 / e - 3.0,
            2.0 - 1.0 / e,
            2.0 / (1.0 + e * e),
            5.0,
            r,
            0.5,
        ];
        assert_close(&end.x, &expected, 1e-10);
        // r' = −ξ/(1 + ξ) with ξ = r(2 − r).
        assert_close(&[r + (r / (2.0 - r)).ln() / 2.0], &[0.0], 1e-10);
        assert!(end.multipliers[0] < 0.0 && end.objective < 0.0);
    }
}

/// On the unit circle the angle from the lowest point obeys θ' = −sin θ.
#[test]
fn equalities_alone_give_the_projection_flow_and_are_refined() {
    let circle = problem(
        "minimize y",
        &["x^2 + y^2 = 1"],
        &["x: start = 1", "y: start = 0"],
    );
    let angle = 2.0 * f64::exp(-2.0).atan();
    assert_close(
        &trace(&circle, "t-end = 2; rtol = 1e-11").x,
        &[angle.sin(), -angle.cos()],
        1e-10,
    );
    let drift = |keys: &str| {
        let mut worst = 0.0_f64;
        let keys = format!("integrator = 'euler'; step = 0.01; t-end = 20; {keys}");
        let end = watch(&circle, &keys, |sample| {
            worst = worst.max(sample.max_violation())
        });
        (worst, end.max_violation)
    };
    assert!(drift("").0 < 1e-13);
    // Each step adds h²·sin²θ to g, and ∫sin²θ dt = 1.
    assert_close(&[drift("refine = inf").1], &[0.01], 2e-4);
    assert!((5e-4..=1e-3).contains(&drift("refine = 1e-3").0));
    assert!(drift("refine = inf; tau = 2").1 < 1e-13);
}

#[test]
fn the_results_of_1977_are_reproduced() {
    let runs = [
        (0.1, 83, 1.8310951, [0.2937327, 0.1001667, 0.6061005]),
        (0.5, 13, 1.831030, [0.2937386, 0.1001510, 0.6061104]),
    ];
    for (step, steps, objective, x) in runs {
        let keys = format!(
            "integrator = 'euler'; step = {step}; stop-decrease = 1e-5; derivatives = 'forward:0.01'"
        );
        let end = trace(&case("example-1977"), &keys);
        assert_eq!((end.status, end.accepted), (Status::Converged, steps));
        assert_close(&end.x, &x, 1e-7);
        assert_close(&[end.objective], &[objective], 5e-7);
    }
}

#[test]
fn every_integrator_reaches_the_minimum_of_the_example() {
    for flow in ["barrier", "release", "newton"] {
        for integrator in [
            "euler",
            "euler-adaptive",
            "steepest",
            "rk4",
            "dopri5",
            "rosenbrock",
        ] {
            let mut keys = format!("flow = '{flow}'; integrator = '{integrator}'");
            if flow == "release" && ["euler", "rk4"].contains(&integrator) {
                // A fixed step must not cross the band of width ε.
                keys += "; step = 0.001";
            }
            if flow == "newton" && ["euler-adaptive", "steepest"].contains(&integrator) {
                assert_mentions(
                    &refusal(&case("example-1977"), &keys),
                    "the Newton flow has none",
                );
                continue;
            }
            let end = trace(&case("example-1977"), &keys);
            assert_eq!(end.status, Status::Converged, "{keys}: {end:?}");
            assert_close(&end.x, &MINIMUM, 1e-6);
            assert_close(
                &end.multipliers,
                &[-0.226971861827603, 1.164800155434085],
                1e-5,
            );
        }
    }
}

#[test]
fn steepest_descent_zigzags_as_in_the_textbook() {
    let bowl = problem(
        "minimize (x^2 + 9*y^2)/2",
        &[],
        &["x: start = 9", "y: start = 1"],
    );
    let end = trace(&bowl, "integrator = 'steepest'; max-steps = 5");
    assert_close(&end.x, &[9.0 * 0.8_f64.powi(5), -(0.8_f64.powi(5))], 1e-4);
}

#[test]
fn a_zero_field_is_not_taken_for_a_minimum() {
    let end = trace(&case("start-on-bound"), "");
    assert_eq!((end.status, end.x[0]), (Status::Stalled, 0.0));
    assert_mentions(&end.notes[0], "on a wall (the bound on x)");
    assert_mentions(&end.reason.unwrap(), "(1.6) fails");
    let end = trace(
        &case("off-the-curve"),
        "start = [0.5, 0.75]; integrator = 'dopri5'",
    );
    assert_eq!(end.status, Status::Stalled);
    assert_mentions(&end.reason.unwrap(), "constraint qualification");
}

#[test]
fn repeated_and_crowded_constraints_are_noted() {
    let end = trace(&case("repeated-equality"), "");
    assert_close(&end.x, &[1.0 / 3.0; 3], 1e-7);
    assert_mentions(&end.notes.concat(), "dependent");
    let corner = problem(
        "maximize x + 2*y",
        &["x + y <= 2", "x <= 1", "y <= 1", "2*x + y <= 3", "0*x <= 1"],
        &["x: start = 0, upper = 1", "y: start = 0.5"],
    );
    for integrator in ADAPTIVE {
        let end = trace(&corner, &format!("{integrator}; t-end = 3000"));
        assert!(
            end.status == Status::Reached && end.accepted < 5000,
            "{end:?}"
        );
        assert_close(&end.x, &[1.0, 1.0], 1e-12);
        assert_mentions(&end.notes.concat(), "dependent");
    }
    assert!(trace(&case("example-1977"), "").notes.is_empty());
}

#[test]
fn a_game_converges_to_its_saddle_or_is_seen_to_orbit() {
    for flow in ["barrier", "release"] {
        let end = trace(&case("saddle"), &format!("flow = '{flow}'"));
        assert_close(&end.x, &[1.0, 1.0], 1e-7);
        assert_close(&end.multipliers, &[1.0, -5.0], 1e-6);
    }
    let end = watch(&case("pennies"), "rtol = 1e-11", |sample| {
        let (x, y) = (sample.x()[0], sample.x()[1]);
        assert_close(&[x * (1.0 - x) * y * (1.0 - y)], &[0.04], 1e-9);
    });
    assert_eq!(end.status, Status::Stalled);
    assert_mentions(&end.reason.unwrap(), "not converging");
    assert_mentions(
        &refusal(&case("saddle"), "integrator = 'euler-adaptive'"),
        "the saddle flow has none",
    );
}

#[test]
fn an_unbounded_problem_ends() {
    for bounds in ["", ", lower = 0"] {
        let end = trace(
            &problem("maximize x", &[], &[&format!("x: start = 1{bounds}")]),
            "",
        );
        assert_mentions(&end.reason.unwrap(), "unbounded");
    }
}

/// x reaches its wall at t = 4, where y is still 3e-4 from its limit.
#[test]
fn an_infinite_gradient_at_a_wall_does_not_pass_for_convergence() {
    let cusp = problem(
        "minimize sqrt(x) + (y - 1)^2",
        &[],
        &["x: start = 1, lower = 0", "y: start = 0"],
    );
    let end = trace(&cusp, "");
    assert_close(&[end.t], &[4.0], 1e-7);
    assert_mentions(&end.reason.unwrap(), "the gradient grows without limit");
    let end = trace(&cusp, "barrier = 'power:1.5'");
    assert_eq!(end.status, Status::Converged);
    assert_close(&end.x, &[0.0, 1.0], 1e-7);
}
