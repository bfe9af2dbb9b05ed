//! Long, deep and dense problems.

use flow::{Hessian, Problem};
use relaxflow_model::Model;

use crate::memory::allocated_by;
use crate::nl::with_objective;
use crate::support::*;

fn joined(count: usize, separator: &str, term: impl Fn(usize) -> String) -> String {
    (0..count).map(term).collect::<Vec<_>>().join(separator)
}

fn problem(variables: usize, objective: &str, constraints: &str) -> Model {
    let variables = joined(variables, "\n", |i| format!("x{i} = {{}}"));
    toml(&format!(
        "minimize = '{objective}'\nsubject_to = [{constraints}]\n[variables]\n{variables}"
    ))
}

/// A chain with one dense row.
fn banded(n: usize) -> Model {
    let objective = joined(n - 1, " + ", |i| format!("(x{} - x{i}^2)^2", i + 1));
    let rows = joined(n - 1, ", ", |i| format!("'x{i}*sin(x{}) <= 1'", i + 1));
    problem(
        n,
        &objective,
        &format!("{rows}, '{} = 1'", joined(n, " + ", |i| format!("x{i}"))),
    )
}

/// A function that makes every kind of evaluation, with this weight on the objective.
pub fn evaluator(model: &Model) -> impl FnMut(f64) {
    let [mut x, mut v] =
        [model.variables().len(), model.constraints().len()].map(|len| vec![0.5; len]);
    let patterns = [model.jacobian_pattern(), model.hessian_pattern().unwrap()];
    let [mut jacobian, mut hessian] = patterns.map(|pattern| vec![0.0; pattern.nonzeros()]);
    let mut gradient = x.clone();
    move |weight| {
        x[0] += 0.1;
        let _ = model.objective(&x, &mut gradient);
        model.bodies(&x, &mut v, &mut jacobian).unwrap();
        model.hessian(&x, weight, &v, &mut hessian).unwrap();
        model
            .jacobian_derivative(&x, &gradient, &mut jacobian)
            .unwrap()
            .unwrap();
    }
}

#[test]
fn only_the_first_evaluation_allocates() {
    for model in [toml(TOML), banded(300)] {
        let mut evaluate = evaluator(&model);
        assert!(allocated_by(|| evaluate(0.0)) > 0);
        assert_eq!(allocated_by(|| evaluate(1.0)), 0);
    }
}

#[test]
fn a_clone_works_on_another_thread() {
    let (model, x) = (toml(TOML), [1.0, 2.0, 3.0]);
    let clone = model.clone();
    let elsewhere = std::thread::spawn(move || hessian(&clone, &x, 1.0, &[1.0; 4]));
    assert_eq!(
        hessian(&model, &x, 1.0, &[1.0; 4]),
        elsewhere.join().unwrap()
    );
}

#[test]
fn memory_grows_in_step_with_a_sparse_problem() {
    let chain_of_sums = |n| {
        let terms = joined(n - 1, " ", |i| format!("o0 o41 v{i}"));
        read("p.nl", with_objective(n, &format!("{terms} v0"))).unwrap()
    };
    let long_maximum = |n| {
        let operands = joined(n, " ", |i| format!("o41 v{i}"));
        read("p.nl", with_objective(n, &format!("o12 {n} {operands}"))).unwrap()
    };
    for family in [banded, chain_of_sums, long_maximum] {
        let [small, large] = [250, 2000].map(|n| allocated_by(|| evaluator(&family(n))(1.0)));
        assert!(large < 10 * small, "{small} bytes grew to {large}");
    }
    let model = banded(2000);
    assert_eq!(model.jacobian_pattern().nonzeros(), 3 * 2000 - 2);
    assert_eq!(model.hessian_pattern().unwrap().nonzeros(), 2 * 2000 - 1);
}

#[test]
fn dense_sums_and_quadratic_forms_are_right() {
    const N: usize = 45;
    let q = |i: usize, j: usize| ((7 * i + 3 * j) % 23) as f64 / 8.0 - 1.0;
    let form = joined(N * N, " + ", |k| {
        format!("{}*x{}*x{}", q(k / N, k % N), k / N, k % N)
    });
    let row = |j| joined(N, " + ", |i| format!("{}*x{i}", q(i, j)));
    let model = problem(
        N,
        &form,
        &joined(6, ", ", |j| {
            format!("'sin(({})/9) + {} <= 1'", row(j), row(j + 1))
        }),
    );
    let x: Vec<_> = (0..N).map(|i| (i as f64).sin()).collect();
    let value: f64 = (0..N * N)
        .map(|k| q(k / N, k % N) * x[k / N] * x[k % N])
        .sum();
    assert_close(&[objective(&model, &x).0], &[value], 1e-13, "the form");
    let row = |j| (0..N).map(|i| q(i, j) * x[i]).sum::<f64>();
    let rows: Vec<_> = (0..6).map(|j| (row(j) / 9.0).sin() + row(j + 1)).collect();
    assert_close(&bodies(&model, &x).0, &rows, 1e-13, "the rows");
    assert_derivatives(&model, &x, "a dense problem");
}

#[test]
fn a_deep_expression_does_not_overflow_the_stack() {
    const DEPTH: usize = 50_000;
    let model = read(
        "p.nl",
        with_objective(1, &format!("{}v0", "o41 ".repeat(DEPTH))),
    )
    .unwrap();
    let (value, slope) =
        (0..DEPTH).fold((1.0_f64, 1.0), |(u, slope), _| (u.sin(), slope * u.cos()));
    let found = objective(&model, &[1.0]);
    assert_close(
        &[found.0 / value, found.1[0] / slope],
        &[1.0; 2],
        1e-10,
        "sin of sin",
    );
    assert!(hessian(&model, &[1.0], 1.0, &[])[0][0] < 0.0);
}

#[test]
fn nesting_in_a_problem_file_is_limited() {
    let nested =
        |open: &str, close: &str, depth| format!("{}x{}", open.repeat(depth), close.repeat(depth));
    for (open, close) in [("(", ")"), ("sin(", ")"), ("-", ""), ("x^", "")] {
        assert!(read("p.toml", in_xyz(&nested(open, close, 200), &[])).is_ok());
        let error = read("p.toml", in_xyz(&nested(open, close, 201), &[])).unwrap_err();
        assert!(error.message().contains("limit of 200"));
    }
    for text in [
        format!("a = {}", "[".repeat(100_000)),
        format!("{}a = 1", "a.".repeat(100_000)),
    ] {
        assert!(read("p.toml", text).is_err());
    }
}

#[test]
fn a_hessian_too_dense_to_hold_is_an_error() {
    const N: usize = 9000;
    let model = problem(
        N,
        &format!("({})^2", joined(N, " + ", |i| format!("x{i}"))),
        "",
    );
    assert_eq!(objective(&model, &[1.0; N]).0, (N * N) as f64);
    assert!(
        model
            .prepare_hessian()
            .unwrap_err()
            .message()
            .contains("too dense")
    );
    assert!(model.hessian(&[1.0; N], 1.0, &[], &mut []).is_err());
    assert_eq!(banded(10).prepare_hessian(), Ok(()));
}

/// The Hessian of log Σ exp(xᵢ) is diag(p) − ppᵀ, for p proportional to exp(x).
#[test]
fn a_function_of_a_long_sum_has_a_sparse_hessian_with_a_border() {
    const N: usize = 100;
    let log_sum = format!("log({})", joined(N, " + ", |i| format!("exp(x{i})")));
    let square = format!("({})^2", joined(N, " + ", |i| format!("x{i}")));
    let model = problem(N, &log_sum, &format!("'{square} <= 1'"));
    let x = Vec::from_iter((0..N).map(|i| (i as f64).sin()));
    let y = |i: usize| (i as f64).cos();
    let p = |i: usize| x[i].exp() / x.iter().map(|x| x.exp()).sum::<f64>();
    let [along_p, total] = [
        (0..N).map(|i| p(i) * y(i)).sum(),
        (0..N).map(y).sum::<f64>(),
    ];
    let mut hessian = Hessian::bordered(&model);
    assert_eq!(hessian.pattern().nonzeros(), N + 2 * (N + 1));
    for (weight, v) in [(1.0, 0.0), (0.0, -0.3), (-2.0, 0.3)] {
        hessian.update(&model, &x, weight, &[v]).unwrap();
        let mut product = [0.0; N];
        hessian.multiply(|entry| entry, y, |i, term| product[i] += term);
        let exact = (0..N).map(|i| weight * p(i) * (y(i) - along_p) + 2.0 * v * total);
        assert_close(&product, &Vec::from_iter(exact), 1e-13, "the product");
    }
}

#[test]
fn a_long_sum_of_products_is_right() {
    const N: usize = 50;
    let term = |i: usize| format!("{}*sin(x{i})*x{}", i + 2, (7 * i + 1) % N);
    let model = problem(N, &joined(N, " + ", term), "");
    let x = Vec::from_iter((0..N).map(|i| (i as f64).cos()));
    let terms = (0..N).map(|i| (i + 2) as f64 * x[i].sin() * x[(7 * i + 1) % N]);
    assert_close(&[objective(&model, &x).0], &[terms.sum()], 1e-13, "the sum");
    assert_derivatives(&model, &x, "a sum of products");
}
