//! Dense views of a model, and checks that every format shares.

use flow::{Pattern, Problem};
use relaxflow_model::{Error, Model, ReadOptions};

pub type Matrix = Vec<Vec<f64>>;

pub const TOML: &str = include_str!("../files/features.toml");
pub const NL: &str = include_str!("../files/features.nl");
pub const FIXED_MPS: &str = include_str!("../files/features.mps");
pub const FREE_MPS: &str = include_str!("../files/free.qps");
pub const INF: f64 = f64::INFINITY;

/// Saves a file under this name and reads it.
pub fn read(name: &str, content: impl AsRef<[u8]>) -> Result<Model, Error> {
    let folder = tempfile::tempdir().unwrap();
    let path = folder.path().join(name);
    std::fs::write(&path, content).unwrap();
    Model::read(path, &ReadOptions::default())
}

/// The text with the first `old` replaced.
#[track_caller]
pub fn edited(text: &str, old: &str, new: &str) -> String {
    assert!(text.contains(old), "no {old:?} to replace");
    text.replacen(old, new, 1)
}

/// Checks that each edit (old, new, cause) is refused, with the cause in the message.
#[track_caller]
pub fn assert_refusals(name: &str, text: &str, edits: &[(&str, &str, &str)]) {
    for (old, new, cause) in edits {
        let error = read(name, edited(text, old, new)).expect_err(new);
        assert!(error.message().contains(cause), "{new:?} gave {error}");
    }
}

pub fn variable_bounds(model: &Model) -> Vec<(f64, f64)> {
    model
        .variables()
        .iter()
        .map(|x| (x.bounds.lower, x.bounds.upper))
        .collect()
}

pub fn constraint_bounds(model: &Model) -> Vec<(f64, f64)> {
    model
        .constraints()
        .iter()
        .map(|row| (row.bounds.lower, row.bounds.upper))
        .collect()
}

/// All that a user can learn of a model, for comparing two files.
pub fn fingerprint(model: &Model) -> String {
    let x: Vec<_> = (0..model.variables().len())
        .map(|i| 0.5 + i as f64)
        .collect();
    let parts = (model.title(), model.variables(), model.constraints());
    format!(
        "{parts:?} {:?} {:?}",
        objective(model, &x),
        bodies(model, &x)
    )
}

pub fn toml(text: &str) -> Model {
    Model::from_toml("test.toml", text, &ReadOptions::default()).unwrap_or_else(|e| panic!("{e}"))
}

/// A problem file in the free variables x, y and z.
pub fn in_xyz(objective: &str, constraints: &[String]) -> String {
    format!(
        "minimize = \"{objective}\"\nsubject_to = {constraints:?}\n[variables]\nx = {{}}\ny = {{}}\nz = {{}}\n"
    )
}

fn dense(pattern: &Pattern, values: &[f64], columns: usize) -> Matrix {
    let mut matrix = vec![vec![0.0; columns]; pattern.rows()];
    for ((i, j), &value) in pattern.entries().zip(values) {
        matrix[i][j] = value;
    }
    matrix
}

pub fn objective(model: &Model, x: &[f64]) -> (f64, Vec<f64>) {
    let mut gradient = vec![f64::NAN; x.len()];
    (
        model.objective(x, &mut gradient).unwrap_or(f64::NAN),
        gradient,
    )
}

pub fn bodies(model: &Model, x: &[f64]) -> (Vec<f64>, Matrix) {
    let pattern = model.jacobian_pattern();
    let (mut values, mut jacobian) = (
        vec![f64::NAN; pattern.rows()],
        vec![f64::NAN; pattern.nonzeros()],
    );
    model.bodies(x, &mut values, &mut jacobian).unwrap();
    (values, dense(&pattern, &jacobian, x.len()))
}

/// The whole symmetric matrix.
pub fn hessian(model: &Model, x: &[f64], weight: f64, v: &[f64]) -> Matrix {
    let pattern = model.hessian_pattern().unwrap();
    assert!(pattern.entries().all(|(i, j)| j <= i));
    let mut values = vec![f64::NAN; pattern.nonzeros()];
    model.hessian(x, weight, v, &mut values).unwrap();
    let lower = dense(&pattern, &values, x.len());
    let row = |i: usize| (0..x.len()).map(|j| lower[i.max(j)][i.min(j)]).collect();
    (0..x.len()).map(row).collect()
}

pub fn jacobian_derivative(model: &Model, x: &[f64], direction: &[f64]) -> Matrix {
    let pattern = model.jacobian_pattern();
    let mut values = vec![f64::NAN; pattern.nonzeros()];
    model
        .jacobian_derivative(x, direction, &mut values)
        .unwrap()
        .unwrap();
    dense(&pattern, &values, x.len())
}

#[track_caller]
pub fn assert_close(found: &[f64], expected: &[f64], tolerance: f64, what: &str) {
    assert_eq!(found.len(), expected.len(), "{what}");
    let scale = expected
        .iter()
        .fold(1.0, |most, value| value.abs().max(most));
    let close = found
        .iter()
        .zip(expected)
        .all(|(a, b)| (a - b).abs() <= tolerance * scale);
    assert!(close, "{what}: found {found:?}, expected {expected:?}");
}

/// The derivative of `f` along axis `i`, by central differences of fourth order.
fn difference(x: &[f64], i: usize, f: impl Fn(&[f64]) -> Vec<f64>) -> Vec<f64> {
    const H: f64 = 1e-4;
    let [a, b, c, d] = [-2.0, -1.0, 1.0, 2.0].map(|steps| {
        let mut moved = x.to_vec();
        moved[i] += steps * H;
        f(&moved)
    });
    (0..a.len())
        .map(|k| (a[k] - d[k] + 8.0 * (c[k] - b[k])) / (12.0 * H))
        .collect()
}

/// Checks every derivative at `x` against differences of the one below it.
pub fn assert_derivatives(model: &Model, x: &[f64], what: &str) {
    let v: Vec<_> = (0..model.constraints().len())
        .map(|j| 0.7 - j as f64)
        .collect();
    let (gradient, jacobian) = (objective(model, x).1, bodies(model, x).1);
    let second = hessian(model, x, 1.5, &v);
    for i in 0..x.len() {
        let check = |found: &[f64], f: &dyn Fn(&[f64]) -> Vec<f64>| {
            assert_close(found, &difference(x, i, f), 1e-7, what);
        };
        check(&gradient[i..=i], &|x| vec![objective(model, x).0]);
        check(
            &jacobian.iter().map(|row| row[i]).collect::<Vec<_>>(),
            &|x| bodies(model, x).0,
        );
        check(&second[i], &|x| {
            let (gradient, jacobian) = (objective(model, x).1, bodies(model, x).1);
            let pull = |k: usize| {
                jacobian
                    .iter()
                    .zip(&v)
                    .map(|(row, v)| v * row[k])
                    .sum::<f64>()
            };
            (0..x.len()).map(|k| 1.5 * gradient[k] + pull(k)).collect()
        });
        let axis: Vec<_> = (0..x.len()).map(|k| f64::from(k == i)).collect();
        check(&jacobian_derivative(model, x, &axis).concat(), &|x| {
            bodies(model, x).1.concat()
        });
    }
}
