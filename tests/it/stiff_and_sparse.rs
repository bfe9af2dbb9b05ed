//! The implicit integrator and the sparse path.

use std::cell::Cell;

use relaxflow::experiments::Status;
use relaxflow::flow::Item;
use relaxflow::{Bounds, FnProblem, Model};

use crate::support::*;

#[test]
fn rosenbrock_needs_a_hundredth_of_the_evaluations_on_a_stiff_program() {
    let model = problem(
        "minimize (x + y - 2)^2/4 + 1e6*(x - y)^2/4",
        &["x + 2*y <= 10"],
        &["x: start = 3, lower = 0", "y: start = 0.5, lower = 0"],
    );
    let implicit = trace(&model, "integrator = 'rosenbrock'");
    assert_eq!(implicit.status, Status::Converged);
    assert_close(&implicit.x, &[1.0, 1.0], 1e-7);
    let explicit = trace(
        &model,
        &format!(
            "integrator = 'dopri5'; max-steps = {}",
            100 * implicit.field_evaluations / 6
        ),
    );
    assert!(explicit.status == Status::Limit && explicit.x[0] > 1.1);
    assert_mentions(&explicit.notes.concat(), "rosenbrock");
}

/// A wrong Jacobian would lower the order of the implicit method. Where the leading term of an error
/// is small, the slope comes out higher than the order.
#[test]
fn every_order_survives_the_walls_and_the_pull_back() {
    let curved = problem(
        "minimax exp(x*y) + (z - 2)^2 - x + u*z - u^2",
        &["x^2 + y^2 + z^2 = 2", "0 <= x*z + y^3 <= 2", "u^2 <= 1"],
        &[
            "x: start = 1, lower = 0, upper = 3",
            "y: start = 0.6",
            "z: start = 0.8, upper = 2",
            "u: start = 0, player = 'max', lower = -2",
        ],
    );
    for barrier in ["linear", "power:1.5", "saturating"] {
        let end = |keys: String| {
            trace(
                &curved,
                &format!("barrier = '{barrier}'; t-end = 1; {keys}"),
            )
            .x
        };
        let exact = end("rtol = 1e-14".to_owned());
        for (integrator, order, h) in [
            ("euler", 1.0, 0.002),
            ("rk4", 4.0, 0.02),
            ("rosenbrock", 5.0, 0.02),
            ("dopri5", 5.0, 0.025),
        ] {
            let error = |h: f64| {
                let x = end(format!("integrator = '{integrator}'; step = {h}"));
                x.iter()
                    .zip(&exact)
                    .map(|(a, b)| (a - b).abs())
                    .fold(0.0, f64::max)
            };
            let measured = (error(h) / error(h / 2.0)).log2();
            assert!(measured > order - 0.2, "{barrier} {integrator}: {measured}");
        }
    }
}

/// Many simplices, one row each, tied together by a dense row that repeats their sum.
fn simplices(count: usize) -> Model {
    let cost: Vec<_> = (0..2 * count)
        .map(|i| (i % 2 * (1 + i % 7)) as f64)
        .collect();
    let mut rows: Vec<_> = (0..count)
        .map(|k| format!("x{} + x{} = 1", 2 * k, 2 * k + 1))
        .collect();
    rows.push(format!(
        "{} <= {}",
        linear(&vec![1.0; 2 * count]),
        count + 1
    ));
    let variables: Vec<_> = (0..2 * count)
        .map(|i| format!("x{i}: start = 0.5, lower = 0"))
        .collect();
    from_text(&text(
        &format!("minimize {}", linear(&cost)),
        &rows,
        &variables,
    ))
}

#[test]
fn a_large_sparse_model_follows_its_closed_form() {
    let model = simplices(1500);
    for integrator in ["dopri5", "rosenbrock"] {
        let end = trace(
            &model,
            &format!("integrator = '{integrator}'; t-end = 0.5; rtol = 1e-7"),
        );
        let expected: Vec<_> = (0..1500)
            .map(|k| 1.0 / (1.0 + (0.5 * f64::from(1 + (2 * k + 1) % 7)).exp()))
            .collect();
        assert_close(
            &end.x.into_iter().skip(1).step_by(2).collect::<Vec<_>>(),
            &expected,
            1e-7,
        );
    }
    let end = trace(&simplices(150), "t-end = 500");
    assert!(
        end.status == Status::Reached && end.objective < 1e-100,
        "{end:?}"
    );
}

/// Constraints that make every first or every second difference vanish. The flow then approaches
/// the best-fitting constant or line. G is banded, with a condition number of about n² or n⁴.
#[test]
fn a_long_chain_of_rows_follows_its_closed_form() {
    for (n, has_slope) in [(3000, false), (300, true)] {
        let abscissa = |i: usize| i as f64 - (n - 1) as f64 / 2.0;
        let data = |i: usize| (i % 5) as f64 + i as f64 / n as f64;
        let moment = |f: &dyn Fn(usize) -> f64| (0..n).map(|i| abscissa(i) * f(i)).sum::<f64>();
        let mean = (0..n).map(data).sum::<f64>() / n as f64;
        let slope = f64::from(has_slope) * moment(&data) / moment(&abscissa);
        let rows: Vec<_> = match has_slope {
            true => (2..n)
                .map(|i| format!("x{} - 2*x{} + x{i} = 0", i - 2, i - 1))
                .collect(),
            false => (1..n).map(|i| format!("x{} - x{i} = 0", i - 1)).collect(),
        };
        let squares: Vec<_> = (0..n)
            .map(|i| format!("(x{i} - {})^2/2", data(i)))
            .collect();
        let variables: Vec<_> = (0..n).map(|i| format!("x{i}: start = 0")).collect();
        let goal = format!("minimize {}", squares.join(" + "));
        let end = trace(
            &from_text(&text(&goal, &rows, &variables)),
            "t-end = 1; rtol = 1e-10",
        );
        let expected = (0..n).map(|i| (mean + slope * abscissa(i)) * (1.0 - f64::exp(-1.0)));
        assert_close(&end.x, &expected.collect::<Vec<_>>(), 1e-9);
    }
}

/// Rows in a scattered order have no narrow band, and take the general sparse factorisation.
#[test]
fn the_order_of_the_rows_does_not_change_the_trajectory() {
    let n = 400;
    let end = |stride: usize| {
        let rows = (0..n - 3)
            .map(|k| k * stride % (n - 3))
            .map(|i| match i % 3 {
                0 => format!("x{i} + 2*x{} + x{} = 1", i + 1, i + 3),
                _ => format!("x{i}^2 + x{} + x{}^2 <= 0.5", i + 1, i + 2),
            });
        let cost: Vec<_> = (0..n).map(|i| (i as f64).sin()).collect();
        let variables: Vec<_> = (0..n)
            .map(|i| format!("x{i}: start = 0.25, lower = 0"))
            .collect();
        let goal = format!("minimize {}", linear(&cost));
        let model = from_text(&text(&goal, &rows.collect::<Vec<_>>(), &variables));
        trace(&model, "t-end = 3; rtol = 1e-9").x
    };
    assert_close(&end(1), &end(151), 1e-9);
}

/// Each pair has a mode at the rate 10⁶ and a mode at the rate 1. One pair takes the dense
/// Jacobian, and forty take the sparse system.
#[test]
fn implicit_steps_keep_to_a_closed_form_at_any_size() {
    for pairs in [1, 40] {
        let model = problem(
            &format!("minimize sum((x[i] + y[i])^2/4 + 1e6*(x[i] - y[i])^2/4 for i in 1:{pairs})"),
            &[&format!("z[i] = 3 for i in 1:{pairs}")],
            &[("x", 3), ("y", 1), ("z", 3)]
                .map(|(name, start)| format!("{name}: size = {pairs}, start = {start}"))
                .each_ref()
                .map(String::as_str),
        );
        let end = trace(&model, "t-end = 2");
        assert!(end.implicit_steps > 0 && end.accepted < 150, "{end:?}");
        assert_close(
            &end.x[..2 * pairs],
            &vec![2.0 * f64::exp(-2.0); 2 * pairs],
            1e-7,
        );
    }
}

/// At the minimum x falls from 1 to 0 after the 60th variable, and twice as many walls meet as there
/// are variables.
#[test]
fn a_large_linear_program_is_traced_into_a_degenerate_vertex() {
    let model = problem(
        "minimize sum((2 + sin(i))*x[i] for i in 1:120)",
        &[
            "x[i] >= x[i+1] for i in 1:119",
            "x[i] >= (x[i+2] + x[i+5])/2 for i in 1:115",
            "x[60] >= 1",
        ],
        &["x: size = 120, start = '2*(121 - i)', lower = 0"],
    );
    let end = trace(&model, "max-steps = 200");
    assert_eq!(end.status, Status::Converged);
    let minimum = Vec::from_iter((1..=120).map(|i| f64::from(i <= 60)));
    assert_close(&end.x, &minimum, 1e-8);
    assert!(end.max_violation < 1e-12, "{}", end.max_violation);
}

/// Along the path x[i,j] = x₀·exp(−t·c[i,j])·u[i]·v[j], and the sums decide u and v.
#[test]
fn long_steps_keep_to_the_exact_path_of_a_large_assignment_problem() {
    let model = problem(
        "minimize sum(sin(i*j + j^2)*x[i,j] for i in 1:55 for j in 1:55)",
        &[
            "sum(x[i,j] for j in 1:55) = 1 for i in 1:55",
            "sum(x[i,j] for i in 1:55) = 1 for j in 1:55",
        ],
        &["x: size = [55, 55], start = '1/55', lower = 0"],
    );
    let end = watch(&model, "t-end = 500; at = [7, 90]", |sample| {
        let rest = |i: usize, j: usize| {
            let log = sample
                .flow
                .log_distance(Item::Variable(55 * (i - 1) + j - 1));
            log + sample.t * ((i * j + j * j) as f64).sin()
        };
        for (i, j) in (2..=55).map(|i| (i, 2 + i * i % 54)) {
            let ratio = rest(i, j) + rest(1, 1) - rest(i, 1) - rest(1, j);
            assert!(ratio.abs() < 1e-8, "{ratio} at {}", sample.t);
        }
        assert!(sample.max_violation() < 1e-9);
    });
    assert!(
        end.status == Status::Reached && end.field_evaluations < 40,
        "{}",
        end.field_evaluations
    );
}

/// The residual of such a row is as large as its only term, however small that becomes.
#[test]
fn a_row_that_holds_a_variable_at_zero_does_not_prolong_the_pull_back() {
    let calls = [0.0, 1.0].map(|held| {
        let count = Cell::new(0);
        let problem = FnProblem::minimize(|x, gradient| {
            gradient.copy_from_slice(&[0.3, 0.0, 1.0]);
            Ok(0.3 * x[0] + x[2])
        })
        .variable("x", Bounds::FREE)
        .variable("y", Bounds::FREE)
        .variable("z", Bounds::FREE)
        .constraint("link", Bounds::at_most(1.0), |x, normal| {
            count.set(count.get() + 1);
            let across = x[1] - (x[0] - held);
            normal.copy_from_slice(&[-2.0 * across, 2.0 * across, 2.0 * x[2]]);
            Ok(across * across + x[2] * x[2])
        })
        .constraint("hook", Bounds::equal_to(held), |x, normal| {
            normal.copy_from_slice(&[1.0, 0.0, 0.0]);
            Ok(x[0])
        });
        let keys = format!("start = [{held:?}, 0.9, 0.1]; t-end = 20; integrator = 'rosenbrock'");
        assert_eq!(trace(&problem, &keys).status, Status::Reached);
        f64::from(count.get())
    });
    assert!(calls[0] < 1.15 * calls[1], "{calls:?}");
}

/// A Jacobian by differences would take an evaluation for each of the 40 variables at every step,
/// and a wrong one would lower the order of the method.
#[test]
fn other_flows_take_implicit_steps_with_an_exact_jacobian() {
    let model = problem(
        "minimize sum((x[i] - 1.5 - sin(i)/2)^2 + (x[i] - x[i+1])^2/2 for i in 1:39) + (x[40] - 1)^2",
        &["x[i]^2 + x[i+1]^2 <= 4 for i in 1:39"],
        &["x: size = 40, start = 0.5, lower = 0"],
    );
    for (flow, start) in [
        ("stable", 0.5),
        ("stable", 2.0),
        ("projected", 0.5),
        ("release", 0.5),
    ] {
        let keys = format!("flow = '{flow}'; t-end = 3; start = {:?}", [start; 40]);
        let [implicit, explicit] = ["'rosenbrock'; rtol = 1e-10", "'dopri5'; rtol = 1e-12"]
            .map(|method| trace(&model, &format!("{keys}; integrator = {method}")));
        assert_close(&implicit.x, &explicit.x, 1e-7);
        let attempts = implicit.accepted + implicit.rejected_error + implicit.rejected_barrier;
        assert!(implicit.field_evaluations < 20 * attempts, "{flow}");
        assert!(implicit.accepted < 2 * explicit.accepted, "{flow}");
    }
}

/// The columns of a, b and c are dense and reach 10¹⁰, and the residuals of the fit are large. At the
/// best fit those residuals are orthogonal to each column.
#[test]
fn large_multipliers_that_cancel_do_not_keep_the_steps_short() {
    let model = problem(
        "minimize sum((y[j] - 1e4*(-1)^j - (j/300)^2 - (j/300)^4)^2 for j in 1:300)",
        &["y[j] = a*j^2 + b*j^3 + c*j^4 for j in 1:300"],
        &[
            "y: size = 300, start = '1e-10*i^4'",
            "a: start = 0",
            "b: start = 0",
            "c: start = 1e-10",
        ],
    );
    let end = trace(&model, "max-steps = 100");
    assert_eq!(end.status, Status::Converged);
    for power in 2..=4 {
        let terms = (1..=300).zip(&end.x).map(|(j, y)| {
            let s = f64::from(j) / 300.0;
            (y - 1e4 * f64::powi(-1.0, j) - s.powi(2) - s.powi(4)) * s.powi(power)
        });
        assert_close(&[terms.sum::<f64>() / 1e4], &[0.0], 1e-8);
    }
}

/// At the minimum every variable is on its upper bound, but only the two ends press on it. The
/// others approach it like 1/t.
#[test]
fn a_chain_of_walls_without_multipliers_is_traced_in_long_steps() {
    let model = problem(
        "minimize (x[1] - 1)^2 + sum((x[i+1] - x[i])^2 for i in 1:59) + (1 - x[60])^2",
        &[],
        &["x: size = 60, start = 0.01, lower = 0, upper = 0.9"],
    );
    let end = trace(&model, "max-steps = 3000");
    assert_eq!(end.status, Status::Converged);
    assert_close(&[end.objective], &[0.02], 1e-9);
}

/// The heat equation on a rod with fixed ends, in which each sine decays at its own rate. The
/// multiplier of the equality cancels the linear term.
#[test]
fn implicit_steps_without_walls_keep_their_order() {
    let model = problem(
        "minimize 500*sum((x[i+1] - x[i])^2 for i in 1:99) + 500*(x[1] - a)^2 \
         + 500*(x[100] - a)^2 + sum(x[i] for i in 1:100)",
        &["sum(x[i] for i in 1:100) = 0"],
        &[
            "x: size = 100, start = 'sin(2*pi*i/101) + sin(60*pi*i/101)'",
            "a: lower = 0, upper = 0, start = 0",
        ],
    );
    let wave = |k: f64, i: i32| {
        let angle = k * std::f64::consts::PI / 101.0;
        (-4000.0 * (angle / 2.0).sin().powi(2)).exp() * (angle * f64::from(i)).sin()
    };
    let exact = Vec::from_iter((1..=100).map(|i| wave(2.0, i) + wave(60.0, i)));
    let error = |step: f64| {
        let options = format!("integrator = 'rosenbrock'\nt-end = 1\nstep = {step}");
        let end = trace(&model, &options);
        let errors = end.x.iter().zip(&exact).map(|(x, exact)| (x - exact).abs());
        errors.fold(0.0, f64::max)
    };
    let (coarse, fine) = (error(0.0625), error(0.03125));
    assert!(fine < 1e-8, "{fine}");
    assert!((coarse / fine).log2() > 4.5, "{coarse} {fine}");
}
