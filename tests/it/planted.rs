//! Seeded problems of the kinds that users bring, each built round its one minimum.

use std::ops::ControlFlow;

use rand::rngs::Xoshiro256PlusPlus as Random;
use rand::{RngExt, SeedableRng};
use relaxflow::solver::{Settings, Status, solve};

use crate::support::*;

const INFINITY: f64 = f64::INFINITY;

#[derive(Default)]
struct Planted {
    terms: Vec<String>,
    rows: Vec<String>,
    variables: Vec<String>,
    minimum: Vec<f64>,
}

impl Planted {
    /// Adds the next of x0, x1, ….
    fn variable(&mut self, start: f64, (lower, upper): (f64, f64), minimum: f64) {
        let keys = format!("start = {start:?}, lower = {lower:?}, upper = {upper:?}");
        self.variables
            .push(format!("x{}: {keys}", self.minimum.len()));
        self.minimum.push(minimum);
    }

    /// Adds an equality that holds at the minimum.
    fn balance(&mut self, weights: &[f64]) {
        let total: f64 = weights.iter().zip(&self.minimum).map(|(a, x)| a * x).sum();
        let terms = weights.iter().enumerate().filter(|(_, a)| **a != 0.0);
        let terms: Vec<_> = terms.map(|(i, a)| format!("{a}*x{i}")).collect();
        self.rows.push(format!("{} = {total:?}", terms.join(" + ")));
    }
}

/// `solve` and `trace` must both accept the minimum. An entry that is not zero must be right to
/// its own relative accuracy, however small it is.
fn check(family: fn(&mut Random) -> Planted) {
    for seed in 0..40 {
        let planted = family(&mut Random::seed_from_u64(seed));
        let goal = format!("minimize {}", planted.terms.join(" + "));
        let text = text(&goal, &planted.rows, &planted.variables);
        let model = from_text(&text);
        let solution = solve(&model, None, &Settings::default(), |_| {
            ControlFlow::Continue(())
        });
        let (solution, traced) = (solution.unwrap(), trace(&model, "start-inside = true"));
        assert_eq!(solution.status, Status::Optimal, "{text}");
        assert!(traced.status.is_success(), "{:?}\n{text}", traced.reason);
        for x in [solution.x, traced.x] {
            let is_right = x.iter().zip(&planted.minimum).all(|(x, &best)| {
                (x - best).abs() <= if best == 0.0 { 1e-6 } else { 1e-5 * best.abs() }
            });
            assert!(is_right, "{x:?} is not {:?}\n{text}", planted.minimum);
        }
    }
}

fn pick<T: Copy>(random: &mut Random, choices: &[T]) -> T {
    choices[random.random_range(0..choices.len())]
}

fn decades(random: &mut Random, least: f64, most: f64) -> f64 {
    10_f64.powf(random.random_range(least..most))
}

/// Convex sums whose variables end at zero or on a wall, with a constant, a far start, a far
/// wall, or a variable that is priced out.
#[test]
fn sums_of_convex_terms() {
    check(|random| {
        let (mut planted, n) = (Planted::default(), random.random_range(2..6));
        let shape = pick(random, &["S", "sqrt(1 + S)", "(2 + S)^2"]);
        let reach = pick(random, &[1.0, 1.0, 100.0]);
        for i in 0..n {
            let best = pick(random, &[0.0, 0.0, -2.0, 1.0, 3.0]);
            let (push, lower) = pick(random, &[(0.0, -INFINITY), (0.0, best - 2.0), (1.0, best)]);
            let upper = if push > 0.0 {
                INFINITY
            } else {
                pick(random, &[INFINITY, 1e6])
            };
            let start = best + reach * random.random_range(0.5..4.0);
            planted.variable(start, (lower, upper), best);
            let link = format!("(x{i} - ({best}) - x0 + ({}))^2", planted.minimum[0]);
            let square = format!("((x{i} - ({}))^2 + {link})", best - push);
            planted.terms.push(shape.replace('S', &square));
        }
        if random.random_bool(0.4) {
            planted.variable(0.0, (-INFINITY, INFINITY), 0.0);
            planted.balance(&vec![1.0; n + 1]);
        }
        let priced = planted.minimum.len();
        planted.variable(1.0, (0.0, INFINITY), 0.0);
        let (cost, constant) = (pick(random, &[1.0, 1e6, 1e12]), pick(random, &[0.0, 1e6]));
        planted
            .terms
            .push(format!("{cost:e}*x{priced} + {constant}"));
        planted
    });
}

/// As many equations as unknowns, and no objective. Each is increasing in its own variable.
#[test]
fn square_systems() {
    check(|random| {
        let mut planted = Planted::default();
        planted.terms.push("0".to_owned());
        let mut before = "0".to_owned();
        for i in 0..random.random_range(2..6) {
            let root = pick(random, &[0.0, 0.0, 0.0, 1.0, -3.0]);
            planted.variable(random.random_range(-4.0..4.0), (-INFINITY, INFINITY), root);
            let own = format!("(x{i} - ({root}))");
            let weight = pick(random, &[-1, 0, 1]);
            planted
                .rows
                .push(format!("{own} + {own}^3/4 + ({weight})*{before} = 0"));
            before = own;
        }
        planted
    });
}

/// An exponential through exact data, in any units of time and amount.
#[test]
fn fits() {
    check(|random| {
        let (unit, amount) = (decades(random, -6.0, 6.0), decades(random, -3.0, 6.0));
        let (mut planted, rate) = (Planted::default(), random.random_range(0.1..0.6) / unit);
        for best in [amount, rate] {
            planted.variable(best * random.random_range(0.5..2.0), (0.0, INFINITY), best);
        }
        for t in (0..6).map(|k| f64::from(k) * unit) {
            let y = amount * (-rate * t).exp();
            planted.terms.push(format!("(x0*exp(-x1*{t:?}) - {y:?})^2"));
        }
        planted
    });
}

/// The mean and deviation of a normal sample, and the shares of counts of which some are zero.
#[test]
fn likelihoods() {
    check(|random| {
        let (mut planted, unit) = (Planted::default(), decades(random, -2.0, 3.0));
        let sample = [(); 6].map(|()| unit * random.random_range(5.0..9.0));
        let mean = sample.iter().sum::<f64>() / 6.0;
        let variance = sample.iter().map(|y| (y - mean).powi(2)).sum::<f64>() / 6.0;
        planted.variable(sample[0], (-INFINITY, INFINITY), mean);
        planted.variable(
            unit,
            (pick(random, &[0.0, 1e-8]), INFINITY),
            variance.sqrt(),
        );
        planted.terms = sample
            .map(|y| format!("log(x1) + ({y:?} - x0)^2/(2*x1^2)"))
            .into();
        planted
    });
    check(|random| {
        let mut counts = [(); 5].map(|()| decades(random, -2.0, 7.0).floor());
        counts[0] += 1.0;
        let (mut planted, total) = (Planted::default(), counts.iter().sum::<f64>());
        for (i, count) in counts.into_iter().enumerate() {
            planted.variable(0.2, (0.0, INFINITY), count / total);
            planted
                .terms
                .extend((count > 0.0).then(|| format!("(-{count})*log(x{i})")));
        }
        planted.balance(&[1.0; 5]);
        planted
    });
}

/// Each source ships all that it has to one sink, which is the most degenerate vertex there is.
/// Other routes cost more, and some are forbidden by a huge cost.
#[test]
fn transport() {
    check(|random| {
        let (mut planted, n) = (Planted::default(), random.random_range(2..5));
        let amounts: Vec<_> = (0..n)
            .map(|_| pick(random, &[0.1, 0.2, 0.3, 0.4]))
            .collect();
        let (total, forbidden) = (
            amounts.iter().sum::<f64>(),
            pick(random, &[1e6, 1e11, 1e30]),
        );
        for (i, j) in (0..n * n).map(|k| (k / n, k % n)) {
            let best = if i == j { amounts[i] } else { 0.0 };
            planted.variable(amounts[i] * amounts[j] / total, (0.0, INFINITY), best);
            let cost = if i == j {
                1.0
            } else {
                pick(random, &[2.0, 5.0, forbidden])
            };
            planted.terms.push(format!("{cost:e}*x{}", i * n + j));
        }
        for end in 0..n {
            let weights = |is_in: &dyn Fn(usize) -> bool| -> Vec<f64> {
                (0..n * n).map(|k| f64::from(is_in(k))).collect()
            };
            planted.balance(&weights(&|k| k / n == end));
            planted.balance(&weights(&|k| k % n == end));
        }
        planted
    });
}

/// Gibbs's energy of two elements and their compounds, some of them traces down to 10⁻⁴⁰.
#[test]
fn equilibria_with_trace_species() {
    check(|random| {
        let mut planted = Planted::default();
        let potentials = [(); 2].map(|()| random.random_range(-2.0..2.0));
        let atoms = [[1.0, 0.0], [0.0, 1.0], [1.0, 1.0], [2.0, 1.0], [0.0, 2.0]];
        for (i, [a, b]) in atoms.into_iter().enumerate() {
            let least = if i < 2 {
                -1.0
            } else {
                pick(random, &[-2.0, -15.0, -40.0])
            };
            let amount = decades(random, least, 0.0);
            let energy = a * potentials[0] + b * potentials[1] - amount.ln() - 1.0;
            planted.variable(0.1, (0.0, INFINITY), amount);
            planted.terms.push(format!("x{i}*({energy:?} + log(x{i}))"));
        }
        (0..2).for_each(|element| planted.balance(&atoms.map(|counts| counts[element])));
        planted
    });
}

/// A minimum that is small but not zero, beside a wall at zero.
#[test]
fn small_minima() {
    check(|random| {
        let (mut planted, best) = (Planted::default(), decades(random, -12.0, -3.0));
        planted.variable(1.0, (0.0, INFINITY), best);
        planted.variable(0.0, (-INFINITY, INFINITY), 2.0);
        let shape = pick(
            random,
            &["(x0 - C)^2", "sqrt(1 + (x0 - C)^2)", "x0 - C*log(x0)"],
        );
        planted.terms = vec![
            shape.replace('C', &format!("{best:e}")),
            "(x1 - 2)^2".to_owned(),
        ];
        planted
    });
}
