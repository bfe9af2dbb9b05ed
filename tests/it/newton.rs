//! The Newton flow.

use relaxflow::experiments::Status;

use crate::support::*;

#[test]
fn the_scaled_gradient_decays_like_exp_minus_t() {
    let mut first = Vec::new();
    let end = watch(
        &case("example-1977"),
        "flow = 'newton'; t-end = 6; rtol = 1e-11",
        |sample| {
            let (x, h_x) = (sample.x(), sample.flow.reduced_gradient());
            let product: Vec<_> = (0..3).map(|i| x[i] * h_x[i] * sample.t.exp()).collect();
            if sample.t == 0.0 {
                first.clone_from(&product);
            }
            assert_close(&product, &first, 1e-7);
        },
    );
    // With v₀ = 0, H_x is F_x at the start.
    assert_close(&first, &[0.4, 10.08, 1.12], 1e-12);
    assert_eq!(end.status, Status::Reached);
}

#[test]
fn a_limit_that_is_no_minimum_is_reported() {
    let end = trace(&case("example-1977"), "flow = 'newton'; v0 = 'flow'");
    assert_eq!(end.status, Status::Stalled);
    assert_close(&end.x, &[0.4814, 0.5186, 0.0], 1e-4);
    assert_mentions(&end.reason.unwrap(), "x3, H_x = -10.7");
    let given = trace(
        &case("example-1977"),
        "flow = 'newton'; v0 = '-5.1729359, 1.28618453'; t-end = 50",
    );
    assert_close(&given.x, &end.x, 1e-6);
    assert_mentions(&given.notes.concat(), "fails (1.6)");
}

#[test]
fn a_singular_u_is_reported_at_the_start_or_on_the_way() {
    let flat = trace(
        &problem("minimize x", &[], &["x: start = 1"]),
        "flow = 'newton'",
    );
    assert_eq!((flat.status, flat.t), (Status::Stalled, 0.0));
    assert_mentions(&flat.reason.unwrap(), "singular");
    // F' = x² + 1 = 2e⁻ᵗ until x = 0, at t = log 2.
    let fold = trace(
        &problem("minimize x^3/3 + x", &[], &["x: start = 1"]),
        "flow = 'newton'",
    );
    assert_close(&[fold.t], &[2.0_f64.ln()], 1e-6);
    assert_mentions(&fold.reason.unwrap(), "singular");
}

#[test]
fn it_finds_the_saddle_that_the_plain_flow_circles() {
    let end = trace(&case("pennies"), "flow = 'newton'; start = [0.6, 0.55]");
    assert_close(&end.x, &[0.5, 0.5], 1e-7);
    let end = trace(&case("saddle"), "flow = 'newton'; v0 = 'flow'");
    assert_close(&end.x, &[1.0, 1.0], 1e-6);
    assert_close(&end.multipliers, &[1.0, -5.0], 1e-5);
}

/// F is zero all along the way, and so is the diagonal of its Hessian.
#[test]
fn the_saddle_of_a_product_is_a_point_of_rest() {
    for (sense, player, verdict) in [
        ("minimax", ", player = 'max'", "minimax point"),
        ("minimize", "", "saddle"),
    ] {
        let model = problem(
            &format!("{sense} (x - 0.5)*(y - 0.5)"),
            &[],
            &[
                "x: start = 0.8, lower = 0, upper = 1",
                &format!("y: start = 0.5, lower = 0, upper = 1{player}"),
            ],
        );
        let end = trace(&model, "flow = 'newton'");
        assert!(end.status.is_success() && end.t < 100.0, "{end:?}");
        assert_eq!(end.verdict, Some(verdict));
        assert_close(&end.x, &[0.5, 0.5], 1e-7);
    }
}
