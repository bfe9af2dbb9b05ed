//! The functions that must keep their digits in the tails, and products of several matrices.

use std::f64::consts::{LN_2, PI};

use crate::support::*;

#[track_caller]
fn assert_digits(found: &[f64], expected: &[f64], what: &str) {
    let is_close = |(a, b): (&f64, &f64)| (a - b).abs() <= 1e-13 * b.abs();
    assert!(
        found.iter().zip(expected).all(is_close),
        "{what}: {found:?}, not {expected:?}"
    );
}

fn of_vector(formula: &str) -> relaxflow_model::Model {
    toml(&format!(
        "minimize = '{formula}'\nparameters.A = [[1, 2, 0], [-1, 3, 4]]\n\
         parameters.S = [[1, 2, 0], [0, 3, 4], [5, 0, 6]]\nvariables.x.size = 3"
    ))
}

#[test]
fn values_and_two_derivatives_keep_their_digits() {
    let (tiny, bell) = ((-700.0_f64).exp(), 2.0 / PI.sqrt());
    let (far, euler) = (bell * (-100.0_f64).exp(), 0.577_215_664_901_532_9);
    for (function, x, expected) in [
        ("softplus", -700.0, [tiny; 3]),
        ("softplus", 700.0, [700.0, 1.0, tiny]),
        ("softplus", 0.0, [LN_2, 0.5, 0.25]),
        ("expit", -700.0, [tiny; 3]),
        ("expit", 700.0, [1.0, tiny, -tiny]),
        ("expit", 0.0, [0.5, 0.25, 0.0]),
        ("log1p", 1e-20, [1e-20, 1.0, -1.0]),
        ("expm1", 1e-20, [1e-20, 1.0, 1.0]),
        ("expm1", -700.0, [-1.0, tiny, tiny]),
        ("erf", 1e-20, [bell * 1e-20, bell, -2e-20 * bell]),
        ("erf", 10.0, [1.0, far, -20.0 * far]),
        ("lgamma", 1.0, [0.0, -euler, PI * PI / 6.0]),
        (
            "lgamma",
            0.5,
            [PI.ln() / 2.0, -euler - 2.0 * LN_2, PI * PI / 2.0],
        ),
        (
            "lgamma",
            -0.5,
            [
                (4.0 * PI).ln() / 2.0,
                2.0 - euler - 2.0 * LN_2,
                PI * PI / 2.0 + 4.0,
            ],
        ),
        (
            "lgamma",
            1e20,
            [1e20 * (1e20_f64.ln() - 1.0), 1e20_f64.ln(), 1e-20],
        ),
        ("sign", 0.0, [0.0; 3]),
        ("sign", -1e-300, [-1.0, 0.0, 0.0]),
    ] {
        let (model, x) = (of_vector(&format!("{function}(x[1])")), [x, 0.0, 0.0]);
        let ((value, gradient), second) = (objective(&model, &x), hessian(&model, &x, 1.0, &[]));
        assert_digits(&[value, gradient[0], second[0][0]], &expected, function);
    }
}

#[test]
fn functions_of_a_vector_neither_overflow_nor_fail_at_ties() {
    let (third, small) = (1.0 / 3.0, (-50.0_f64).exp());
    for (formula, x, expected) in [
        ("norm(x)", [3e200, -4e200, 0.0], [5e200, 0.6, -0.8, 0.0]),
        ("norm(x)", [3e-200, -4e-200, 0.0], [5e-200, 0.6, -0.8, 0.0]),
        ("norm(x)", [0.0; 3], [0.0; 4]),
        (
            "logsumexp(x)",
            [1e3; 3],
            [1e3 + 3.0_f64.ln(), third, third, third],
        ),
        ("logsumexp(x)", [0.0, -50.0, -1e4], [small, 1.0, small, 0.0]),
        ("softmax(x)[1]", [1e3, 1e3, -1e3], [0.5, 0.25, -0.25, 0.0]),
    ] {
        let (value, gradient) = objective(&of_vector(formula), &x);
        assert_digits(&[vec![value], gradient].concat(), &expected, formula);
    }
    assert!(
        objective(&of_vector("norm(x)"), &[0.0; 3])
            .0
            .is_sign_positive()
    );
    assert_eq!(
        hessian(&of_vector("norm(x)^2"), &[0.0; 3], 1.0, &[])[1],
        [0.0, 2.0, 0.0]
    );
    for formula in ["norm(x)", "logsumexp(x)", "dot(softmax(x), x .* x)"] {
        for x in [[0.7; 3], [0.7, -0.7, 0.0], [0.1, 0.5, -2.0]] {
            assert_derivatives(&of_vector(formula), &x, formula);
        }
    }
}

#[test]
fn a_product_may_hold_several_matrices() {
    // At x = (1, −2, 3), A·x = (−3, 5), Aᵀ·A·x = (−8, 9, 20), S·x = (−3, 6, 23) and A·S·x = (9, 113).
    for (formula, expected) in [
        ("sum(transpose(A)*A*x)", 21.0),
        ("transpose(x)*S*x/2", 27.0),
        ("2*transpose(x)*transpose(A)*A*x", 68.0),
        ("sum(A*S/2*x .* (A*x))", 269.0),
    ] {
        assert_eq!(
            objective(&of_vector(formula), &[1.0, -2.0, 3.0]).0,
            expected,
            "{formula}"
        );
    }
    for formula in ["sum(S*S)", "sum(S*S .* S*x)", "sum(A*A*x)"] {
        let text = format!(
            "minimize = '{formula}'\nparameters = {{ A = [[1, 2], [3, 4], [5, 6]], S = [[1, 2], [3, 4]] }}\nvariables.x.size = 2"
        );
        assert!(
            read("p.toml", text)
                .unwrap_err()
                .message()
                .contains("cannot multiply")
        );
    }
}
