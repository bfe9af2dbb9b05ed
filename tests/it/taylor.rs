//! Taylor's method, against closed forms and against Runge–Kutta on the same formulas.

use rand::rngs::Xoshiro256PlusPlus as Random;
use rand::{RngExt, SeedableRng};
use relaxflow::Model;
use relaxflow::experiments::Status;

use crate::support::*;

const BOUNDS: [&str; 6] = [
    ", lower = 0",
    ", upper = 2",
    ", lower = 0.5, upper = 3",
    ", lower = -7, upper = 9",
    "",
    ", lower = 1, upper = 1",
];

fn assert_agrees(model: &Model, end: f64) {
    let times = format!("t-end = {end:?}; at = [{:?}]", end / 3.0);
    let [series, stages] = ["'taylor'; rtol = 1e-11", "'dop853'; rtol = 1e-13"].map(|method| {
        let mut points = Vec::new();
        let end = watch(
            model,
            &format!("{times}; integrator = {method}"),
            |sample| {
                points.extend(sample.x().iter().filter(|_| sample.is_output));
            },
        );
        assert_eq!(end.status, Status::Reached);
        ([points, end.x].concat(), end.accepted + end.rejected_error)
    });
    assert_close(&series.0, &stages.0, 1e-9);
    // The error check at the end of each step would hide a wrong term, but only by taking many more
    // steps.
    assert!(
        series.1 <= stages.1,
        "{} steps, against {}",
        series.1,
        stages.1
    );
}

/// A sum of products of up to `degree` of the variables' distances from 1.
fn polynomial(random: &mut Random, n: usize, terms: usize, degree: usize) -> String {
    let terms = (0..terms).map(|_| {
        let mut term = format!("{:.2}", random.random_range(-0.5..0.5));
        for _ in 0..random.random_range(1..=degree) {
            term += &format!("*(x{} - 1)", random.random_range(0..n));
        }
        term
    });
    terms.collect::<Vec<_>>().join(" + ")
}

#[test]
fn taylor_matches_runge_kutta_on_random_polynomials_with_any_walls() {
    for seed in 0..40 {
        let random = &mut Random::seed_from_u64(seed);
        let n = [3, 5, 12, 30][seed as usize % 4];
        let bowl: Vec<_> = (0..n).map(|i| format!("(x{i} - 0.7)^6")).collect();
        let goal = format!(
            "minimize {} + {}",
            polynomial(random, n, 3 * n, 4),
            bowl.join(" + ")
        );
        let rows: Vec<_> = (0..n / 3 + 1)
            .map(|j| {
                let body = format!("3*(x{j} - 1) + {}", polynomial(random, n, 4, 3));
                match random.random_range(0..4) {
                    0 => format!("{body} = 0"),
                    1 => format!("{body} <= 0.2"),
                    2 => format!("{body} >= -0.1"),
                    _ => format!("-0.3 <= {body} <= 0.1"),
                }
            })
            .collect();
        let kinds = |i| BOUNDS.len() - usize::from(i < rows.len());
        let variables: Vec<_> = (0..n)
            .map(|i| {
                format!(
                    "x{i}: start = 1{}",
                    BOUNDS[random.random_range(0..kinds(i))]
                )
            })
            .collect();
        assert_agrees(&from_text(&text(&goal, &rows, &variables)), 1.5);
    }
}

#[test]
fn taylor_matches_runge_kutta_on_banded_and_full_rows_with_squares() {
    for bounds in ["lower = 0", "lower = 0, upper = 4"] {
        let band = problem(
            "minimize sum((x[i] - 2*sin(i))^2 + (x[i] - x[i+1])^4/9 for i in 1:300)",
            &["x[2*k-1]^2 + x[2*k]^2/2 + x[2*k+1] <= 2.7 for k in 1:150"],
            &[&format!("x: size = 301, start = 1, {bounds}")],
        );
        assert_agrees(&band, 1.0);
        let full = problem(
            "minimize sum(cos(i*j)*x[i]*x[j] for i in 1:45 for j in 1:45)/9 + sum(x[i]^2 for i in 1:45)",
            &["sum(sin(i*k)*(x[i] - 1) + (x[i]^2 - 1)/(i + k) for i in 1:45) <= 0.5 for k in 1:14"],
            &[&format!("x: size = 45, start = 1, {bounds}")],
        );
        assert_agrees(&full, 1.0);
    }
}

/// Each function that has a series, of an argument that lies between 0.2 and 0.8.
const FUNCTIONS: [&str; 20] = [
    "exp(@)",
    "log(@)",
    "(@)*log(@)",
    "sqrt(@)",
    "1/(@)",
    "x0/(@)^2",
    "(@)^1.5",
    "(@)^-2",
    "2^(@)",
    "(@)^x1",
    "sin(@)",
    "cos(3*(@))",
    "tan(@)",
    "tanh(@)",
    "sinh(@)*cosh(@)",
    "atan(@)",
    "asin(@) - acos(@)",
    "log(1 + exp(-(@)))",
    "log(exp(@) + exp(x0) + exp(x2))",
    "exp(sin(@))/(1 + x1^2)",
];

#[test]
fn taylor_matches_runge_kutta_on_every_function_in_the_objective_and_in_a_row() {
    let random = &mut Random::seed_from_u64(0);
    for (k, function) in FUNCTIONS.iter().enumerate() {
        let mut term = || function.replace('@', &format!("0.5 + {}", polynomial(random, 3, 1, 2)));
        let goal = format!(
            "minimize (x0 - 1.3)^2 + 2*(x1 - 0.6)^2 + (x2 - x0)^2 + ({})/9",
            term()
        );
        let rows = [format!("x0 + x1 + x2 + ({})/9 <= 6.5", term())];
        let bounds = ["lower = 0.7, upper = 1.4", "lower = 0.6"][k % 2];
        let variables = [0, 1, 2].map(|i| format!("x{i}: start = 1, {bounds}"));
        assert_agrees(&from_text(&text(&goal, &rows, &variables)), 1.5);
    }
}

/// Here log x = −1 + e⁻ᵗ, from x' = −x·(log x + 1).
#[test]
fn taylor_follows_the_closed_form_of_an_entropy() {
    let model = problem("minimize x*log(x)", &[], &["x: start = 1, lower = 0"]);
    let keys = "integrator = 'taylor'; t-end = 8; at = [0.1, 1, 3]";
    watch(&model, keys, |sample| {
        assert_close(&[sample.x()[0].ln()], &[(-sample.t).exp() - 1.0], 1e-8);
    });
}

/// The series of √(x²) goes on as x beyond the kink. Here x' = −3 − x until x = 0, and then −1 − x.
#[test]
fn a_kink_that_the_series_cannot_see_is_not_stepped_over() {
    let model = problem("minimize sqrt(x^2) + (x + 2)^2/2", &[], &["x: start = 1"]);
    let end = trace(&model, "t-end = 2");
    assert_close(&end.x, &[(4.0_f64 / 3.0) * (-2.0_f64).exp() - 1.0], 1e-6);
}

/// Here x = 1/(1 + t). Summed as a polynomial, 18 terms allow a step of a third of the distance to
/// the pole at t = −1, which would take 47 steps.
#[test]
fn a_pole_at_negative_time_does_not_shorten_the_steps() {
    let model = problem("minimize x^2/2", &[], &["x: start = 1, lower = 0"]);
    let keys = "t-end = 1e6; at = [0.7, 40, 3e4]";
    let end = watch(&model, keys, |sample| {
        assert_close(&[sample.x()[0] * (1.0 + sample.t)], &[1.0], 1e-8);
    });
    assert_eq!(end.status, Status::Reached);
    assert!(end.accepted <= 30, "{} steps", end.accepted);
}

/// Here x' = x·(30 − x), from so near the wall that no term of a series shows the approach to x =
/// 30.
#[test]
fn a_departure_from_very_near_a_wall_is_not_stepped_over() {
    let model = problem(
        "minimize (x - 30)^2/2",
        &[],
        &["x: start = 1e-200, lower = 0"],
    );
    for integrator in ["taylor", "auto"] {
        let keys = format!("t-end = 17; at = [15.3, 15.5, 15.6]; integrator = '{integrator}'");
        let end = watch(&model, &keys, |sample| {
            let exact = 30.0 / (1.0 + 30e200 * (-30.0 * sample.t).exp());
            assert_close(&[sample.x()[0] / exact], &[1.0], 1e-7);
        });
        assert_eq!(end.status, Status::Reached);
    }
}

#[test]
fn taylor_is_the_default_where_it_applies_and_explains_its_refusal_elsewhere() {
    let model = case("example-1977");
    let [default, named] =
        ["", "; integrator = 'taylor'"].map(|keys| trace(&model, &format!("t-end = 10{keys}")));
    assert_eq!((default.x, default.accepted), (named.x, named.accepted));
    let kinked = problem("minimize abs(x)^3 - 2*x", &[], &["x: start = 2, lower = 0"]);
    for (model, keys) in [
        (&kinked, ""),
        (&model, "barrier = 'power:2'"),
        (&model, "flow = 'safe'"),
    ] {
        assert_mentions(
            &refusal(model, &format!("integrator = 'taylor'; {keys}")),
            "without kinks",
        );
    }
    assert_mentions(
        &refusal(&model, "integrator = 'taylor'; step = 0.1"),
        "takes no `step`",
    );
}
