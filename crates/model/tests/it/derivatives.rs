//! Values against plain Rust, and derivatives against closed forms and differences.

use flow::{Degree, Problem};
use rand::rngs::Xoshiro256PlusPlus;
use rand::{RngExt, SeedableRng};

use crate::support::*;

const EXAMPLE: &str = r#"
minimize = "(x1 + 3*x2 + x3)^2 + 4*(x1 - x3)^2"
subject_to = ["x1 + x2 + x3 = 1", "3 - 4*x3 - 6*x2 + x1^3 <= 0"]
[variables]
x1 = { start = 0.1, lower = 0 }
x2 = { start = 0.7, lower = 0 }
x3 = { start = 0.2, lower = 0 }
"#;

#[test]
fn the_papers_example_matches_its_closed_forms() {
    let (model, x) = (toml(EXAMPLE), [2.0, 1.0, -1.0]);
    assert_eq!(objective(&model, &x), (52.0, vec![32.0, 24.0, -16.0]));
    let (values, jacobian) = bodies(&model, &x);
    assert_eq!(values, [2.0, 9.0]);
    assert_eq!(jacobian, [[1.0, 1.0, 1.0], [12.0, -6.0, -4.0]]);
    let expected = [
        [10.0 + 24.0, 6.0, -6.0],
        [6.0, 18.0, 6.0],
        [-6.0, 6.0, 10.0],
    ];
    assert_eq!(hessian(&model, &x, 1.0, &[5.0, 2.0]), expected);
    assert_eq!(
        jacobian_derivative(&model, &x, &[0.5, 1.0, 1.0]),
        [[0.0; 3], [6.0, 0.0, 0.0]]
    );
    assert_eq!(model.objective_degree(), Degree::Quadratic);
    let degrees: Vec<_> = model.constraints().iter().map(|row| row.degree).collect();
    assert_eq!(degrees, [Degree::Linear, Degree::General]);
}

/// Its sums make a matrix, and its functions are called together. The second point is beyond the
/// range in which those are computed in vectors.
#[test]
fn a_regression_on_many_samples_matches_plain_rust() {
    let model = toml(
        r#"
minimize = "sum(log(1 + exp(j/9 + sum(sin(i*j)*x[i] for i in 1:7))) for j in 1:21) + sum(cos(j*x[1]) for j in 1:21)/100"
[variables]
x = { size = 7 }
"#,
    );
    for size in [0.1, 50.0] {
        let x = [1.0, -2.0, 3.0, 0.5, -1.5, 2.5, 0.0].map(|x: f64| size * x);
        let (mut value, mut gradient) = (0.0, [0.0; 7]);
        for j in 1..=21 {
            let features = [1, 2, 3, 4, 5, 6, 7].map(|i| f64::from(i * j).sin());
            let z = f64::from(j) / 9.0 + features.iter().zip(x).map(|(a, x)| a * x).sum::<f64>();
            let (sine, cosine) = (f64::from(j) * x[0]).sin_cos();
            value += cosine / 100.0;
            gradient[0] -= f64::from(j) * sine / 100.0;
            value += z.max(0.0) + (-z.abs()).exp().ln_1p();
            (gradient.iter_mut().zip(features))
                .for_each(|(slope, a)| *slope += a / (1.0 + (-z).exp()));
        }
        let found = objective(&model, &x);
        assert!((found.0 / value - 1.0).abs() < 1e-14, "{} {value}", found.0);
        assert!(
            found
                .1
                .iter()
                .zip(gradient)
                .all(|(a, b)| (a - b).abs() < 1e-12),
            "{found:?}"
        );
    }
}

/// Writes random formulas that are smooth near `x`, and works out their values as it goes.
struct Author {
    rng: Xoshiro256PlusPlus,
    x: [f64; 3],
    /// Earlier formulas, to be used again as shared subexpressions.
    written: Vec<(String, f64)>,
}

/// Each is defined, with its derivatives, for every `@`.
type Rule = (&'static str, fn(f64) -> f64);
const UNARY: &[Rule] = &[
    ("-@", |a| -a),
    ("@^2", |a| a * a),
    ("@^3/4", |a| a * a * a / 4.0),
    ("sin(@)^5", |a| a.sin().powf(5.0)),
    ("(2 + sin(@))^-2", |a| (2.0 + a.sin()).powf(-2.0)),
    ("(1 + @^2)^0.3", |a| (1.0 + a * a).powf(0.3)),
    ("2^cos(@)", |a| a.cos().exp2()),
    ("exp(-@^2)", |a| (-a * a).exp()),
    ("sqrt(1 + @^2)", |a| a.hypot(1.0)),
    ("log(1 + @^2)", |a| (a * a).ln_1p()),
    ("log10(2 + cos(@))", |a| (2.0 + a.cos()).log10()),
    ("log2(2 + cos(@))", |a| (2.0 + a.cos()).log2()),
    ("tan(sin(@))", |a| a.sin().tan()),
    ("asin(sin(@)/2)", |a| (a.sin() / 2.0).asin()),
    ("acos(sin(@)/2)", |a| (a.sin() / 2.0).acos()),
    ("sinh(atan(@))", |a| a.atan().sinh()),
    ("cosh(tanh(@))", |a| a.tanh().cosh()),
    ("asinh(@)", f64::asinh),
    ("acosh(2 + @^2)", |a| (2.0 + a * a).acosh()),
    ("atanh(cos(@)/2)", |a| (a.cos() / 2.0).atanh()),
    ("abs(sin(@) - 2)", |a| 2.0 - a.sin()),
];

impl Author {
    fn formula(&mut self, depth: usize) -> (String, f64) {
        let choice = self.rng.random_range(if depth == 0 { 0..4 } else { 2..16 });
        let (text, value) = match choice {
            0..=2 => return (["x", "y", "z"][choice].to_owned(), self.x[choice]),
            3 => {
                let constant = f64::from(self.rng.random_range(-6..=6)) / 4.0;
                (constant.to_string(), constant)
            }
            4 if !self.written.is_empty() => {
                return self.written[self.rng.random_range(0..self.written.len())].clone();
            }
            4..=8 => {
                let (rule, f) = UNARY[self.rng.random_range(0..UNARY.len())];
                let (a, value) = self.formula(depth - 1);
                (rule.replace('@', &a), f(value))
            }
            9 => {
                let count = self.rng.random_range(2..9);
                let (terms, values): (Vec<_>, Vec<_>) =
                    (0..count).map(|_| self.formula(depth / 2)).unzip();
                (terms.join(" + "), values.iter().sum())
            }
            _ => self.binary(choice, depth),
        };
        self.written.push((format!("({text})"), value));
        (format!("({text})"), value)
    }

    fn binary(&mut self, choice: usize, depth: usize) -> (String, f64) {
        let ((a, p), (b, q)) = (self.formula(depth - 1), self.formula(depth - 1));
        match choice {
            10 => (format!("{a} - {b}"), p - q),
            11 => (format!("{a}/(1 + {b}^2)"), p / (1.0 + q * q)),
            12 => (
                format!("(2 + sin({a}))^cos({b})"),
                (2.0 + p.sin()).powf(q.cos()),
            ),
            13 => (format!("atan2({a}, 2 + sin({b}))"), p.atan2(2.0 + q.sin())),
            14 if (p - q).abs() > 0.1 => (
                format!("max({a}, {b}) - 2*min({a}, {b})"),
                p.max(q) - 2.0 * p.min(q),
            ),
            _ => (format!("{a}*{b}"), p * q),
        }
    }
}

#[test]
fn random_formulas_have_the_right_values_and_derivatives() {
    for seed in 0..1000 {
        let mut rng = Xoshiro256PlusPlus::seed_from_u64(seed);
        let x = [(); 3].map(|()| rng.random_range(-1.0..1.0));
        let mut author = Author {
            rng,
            x,
            written: Vec::new(),
        };
        let (formulas, values): (Vec<_>, Vec<_>) = (0..4).map(|_| author.formula(3)).unzip();
        let constraints: Vec<_> = formulas[1..]
            .iter()
            .map(|body| format!("{body} <= 1"))
            .collect();
        let text = in_xyz(&formulas[0], &constraints);
        let model = toml(&text);
        let found = [vec![objective(&model, &x).0], bodies(&model, &x).0].concat();
        assert_close(&found, &values, 1e-13, &text);
        assert_derivatives(&model, &x, &text);
    }
}

#[test]
fn an_undefined_objective_does_not_reach_the_constraints() {
    let model = toml(&in_xyz("sqrt(1 - x*y)", &["x*y <= 1".to_owned()]));
    let x = [2.0, 3.0, 0.0];
    assert!(model.objective(&x, &mut [0.0; 3]).is_err());
    assert_eq!(bodies(&model, &x), (vec![6.0], vec![vec![3.0, 2.0, 0.0]]));
    assert_eq!(
        hessian(&model, &x, 0.0, &[2.0]),
        [[0.0, 2.0, 0.0], [2.0, 0.0, 0.0], [0.0; 3]]
    );
}
