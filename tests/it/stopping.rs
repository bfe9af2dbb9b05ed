//! When a run is over.

use relaxflow::experiments::Status;

use crate::support::*;

#[test]
fn a_run_that_hovers_beside_its_limit_ends_soon() {
    // Its distance decays at the rate 2.19, which takes it to 1e-8 by t = 9.
    let end = trace(&case("rates/sparse-chain"), "flow = 'projected'");
    assert!(end.status == Status::Converged && end.t < 30.0, "{end:?}");
    let mixture = problem(
        "minimize y + 0.05*(x*log(x) + y*log(y))",
        &["x + y = 1"],
        &["x: start = 0.5, lower = 0", "y: start = 0.5, lower = 0"],
    );
    let end = trace(&mixture, "flow = 'projected'");
    assert!(end.status == Status::Converged && end.t < 10.0, "{end:?}");
    assert_close(&[end.x[1] * (1.0 + 20_f64.exp())], &[1.0], 1e-5);
}

/// x rests between two walls that it breaks, while the multiplier passes from one to the other.
#[test]
fn a_run_goes_on_while_only_its_multipliers_move() {
    let model = problem("minimize x", &["x >= 0", "x >= -0.001"], &["x: start = -5"]);
    let end = trace(&model, "flow = 'primal-dual'; integrator = 'dopri5'");
    assert_eq!(end.status, Status::Converged, "{:?}", end.reason);
    assert_close(&end.x, &[0.0], 1e-6);
}

#[test]
fn a_far_wall_that_stops_a_run_is_named() {
    let keys = "integrator = 'dopri5'; max-steps = 2000";
    let fit = |upper: &str| {
        let x = format!("x: start = 2, lower = 0, upper = {upper}");
        problem("minimize (x - 1)^2 + (y - 1)^2", &[], &[&x, "y: start = 0"])
    };
    let reason = trace(&fit("1e15"), keys).reason.unwrap();
    assert_mentions(&reason, "multiplies the weight of `x`");
    assert_mentions(&reason, "write inf");
    assert_eq!(trace(&fit("inf"), keys).status, Status::Converged);
}
