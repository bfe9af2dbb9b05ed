//! The rate of a method with a fixed step, against its stability function.

use relaxflow::experiments::Decay;

use crate::rates::assert_law;
use crate::support::*;

#[test]
fn a_fixed_step_has_its_discrete_rate() {
    let bowl = case("rates/bowl");
    let euler = -(1.0 - 0.5 * 4.0 / 3.0_f64).ln() / 0.5;
    assert_law(
        &bowl,
        "integrator = 'euler'; step = 0.5",
        Decay::Exponential,
        euler,
    );
    assert_law(&bowl, "barrier = 'power:2'", Decay::Algebraic, 2.0);

    // rk4 steps along the logarithm of the distance, unless the guard takes that away.
    let rk4 = |z: f64| 1.0 + z + z * z / 2.0 + z.powi(3) / 6.0 + z.powi(4) / 24.0;
    let ramp = problem("minimize x", &[], &["x: start = 1, lower = 0"]);
    assert_law(
        &ramp,
        "integrator = 'rk4'; step = 1.2",
        Decay::Exponential,
        1.0,
    );
    let plain = "integrator = 'rk4'; step = 1.2; guard = 'rejection'";
    assert_law(&ramp, plain, Decay::Exponential, -rk4(-1.2).ln() / 1.2);

    // The modes are 1 and 10. Near the edge of stability it is the faster that lasts.
    let free = problem(
        "minimize x^2/2 + 5*y^2",
        &[],
        &["x: start = 1", "y: start = 1"],
    );
    let of_phi = |factor: f64, step: f64| -2.0 * factor.abs().ln() / step;
    for (keys, expected) in [
        ("integrator = 'euler'; step = 0.05", of_phi(0.95, 0.05)),
        ("integrator = 'euler'; step = 0.19", of_phi(-0.9, 0.19)),
        (
            "integrator = 'euler-adaptive'; step = 0.05",
            of_phi(0.95, 0.05),
        ),
        ("integrator = 'rk4'; step = 0.27", of_phi(rk4(-2.7), 0.27)),
    ] {
        assert_law(&free, keys, Decay::Exponential, expected);
    }
    // Dormand and Prince's R is the series of e^z to z⁵, and z⁶/600.
    let dopri5 = rk4(-3.2) + (-3.2_f64).powi(5) / 120.0 + 3.2_f64.powi(6) / 600.0;
    let steep = problem("minimize 5*y^2", &[], &["y: start = 1"]);
    assert_law(
        &steep,
        "integrator = 'dopri5'; step = 0.32",
        Decay::Exponential,
        of_phi(dopri5, 0.32),
    );
    // A long implicit step damps far less than the flow does.
    let implicit = rate(&steep, "integrator = 'rosenbrock'; step = 1");
    assert!(
        implicit.agrees == Some(true) && implicit.measured.unwrap() < 10.0,
        "{implicit:?}"
    );

    // The modes are 1 ± 2i.
    let game = problem(
        "minimax x^2/2 + 2*x*y - y^2/2",
        &[],
        &["x: start = 1", "y: start = 1, player = 'max'"],
    );
    let expected = of_phi(0.9_f64.hypot(0.2), 0.1);
    assert_law(
        &game,
        "integrator = 'euler'; step = 0.1",
        Decay::Exponential,
        expected,
    );
}
