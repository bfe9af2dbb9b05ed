//! The implicit integrator and the sparse path.

use relaxflow::Model;
use relaxflow::experiments::Status;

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
        &format!("max-steps = {}", 100 * implicit.field_evaluations / 6),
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
            ("rosenbrock", 4.0, 0.005),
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
