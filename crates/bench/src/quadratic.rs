//! The field (1.2) of a small dense quadratic program, and its Jacobian, written by hand.

use relaxflow::flow::{Evaluation, Problem};
use relaxflow::integrators::{Field, Refusal, State};

/// Minimises ½xᵀQx + cᵀx for x ≥ 0, with each row of Ax equal to b or at most b.
pub struct Quadratic {
    q: Vec<Vec<f64>>,
    c: Vec<f64>,
    rows: Vec<Row>,
    /// The rows of L in G = LLᵀ, with the diagonal inverted.
    factor: Vec<Vec<f64>>,
    /// Where v and H were last found.
    x: Vec<f64>,
    v: Vec<f64>,
    dv: Vec<f64>,
    h: Vec<f64>,
    column: Vec<f64>,
}

struct Row {
    a: Vec<f64>,
    b: f64,
    /// 1 for an inequality and 0 for an equality.
    has_slack: f64,
    /// D(x)a
    weighted: Vec<f64>,
}

impl Quadratic {
    /// Reads the coefficients off the derivatives at 0 and at each unit vector.
    pub fn new(problem: &dyn Problem) -> crate::Result<Self> {
        let (n, m) = (problem.variables().len(), problem.constraints().len());
        let pattern = problem.jacobian_pattern();
        let mut origin = Evaluation::new(&pattern, &vec![0.0; n]);
        origin.update_bodies(problem)?;
        origin.update_objective(problem)?;
        let mut q = vec![vec![0.0; n]; n];
        for (i, q) in q.iter_mut().enumerate() {
            let unit: Vec<_> = (0..n).map(|k| f64::from(k == i)).collect();
            problem.objective(&unit, q)?;
            add(q, -1.0, &origin.gradient);
        }
        let rows = problem.constraints().iter().enumerate().map(|(j, row)| {
            let mut a = vec![0.0; n];
            for (i, entry) in pattern.row(j, &origin.jacobian) {
                a[i] = entry;
            }
            Row {
                a,
                b: row.bounds.upper - origin.bodies[j],
                has_slack: f64::from(!row.bounds.is_equality()),
                weighted: vec![0.0; n],
            }
        });
        Ok(Self {
            q,
            rows: rows.collect(),
            c: origin.gradient,
            factor: vec![vec![0.0; m]; m],
            x: vec![f64::NAN; n],
            v: vec![0.0; m],
            dv: vec![0.0; m],
            h: vec![0.0; n],
            column: vec![0.0; n],
        })
    }

    /// Finds v from (1.3), and H = F_x + Aᵀv.
    fn reduce(&mut self, x: &[f64]) {
        self.x.copy_from_slice(x);
        for ((h, q), c) in self.h.iter_mut().zip(&self.q).zip(&self.c) {
            *h = dot(q, x) + c;
        }
        for j in 0..self.rows.len() {
            let Row { a, weighted, .. } = &mut self.rows[j];
            (weighted.iter_mut().zip(&*a).zip(x)).for_each(|((w, a), x)| *w = a * x);
            let (row, l) = (&self.rows[j], &mut self.factor);
            for k in 0..=j {
                let left = dot(&row.weighted, &self.rows[k].a) - dot(&l[j][..k], &l[k][..k]);
                l[j][k] = if k < j {
                    left * l[k][k]
                } else {
                    1.0 / (left + row.has_slack * (row.b - dot(&row.a, x))).sqrt()
                };
            }
            self.v[j] = -dot(&row.weighted, &self.h);
        }
        solve(&self.factor, &mut self.v);
        (self.rows.iter().zip(&self.v)).for_each(|(row, &v)| add(&mut self.h, v, &row.a));
    }
}

impl Field for Quadratic {
    fn derivative(&mut self, _: f64, x: &[f64], dx: &mut [f64]) -> Result<(), Refusal> {
        self.reduce(x);
        (dx.iter_mut().zip(x).zip(&self.h)).for_each(|((dx, x), h)| *dx = -x * h);
        Ok(())
    }

    /// Each column's change of v comes from differentiating A·D(x)·H + D(b − Ax)·v = 0.
    fn jacobian(&mut self, at: &State, out: &mut [f64]) -> bool {
        let (x, n) = (&at.y, at.y.len());
        if self.x != *x {
            self.reduce(x);
        }
        for (j, q) in self.q.iter().enumerate() {
            for ((dv, row), v) in self.dv.iter_mut().zip(&self.rows).zip(&self.v) {
                *dv = row.a[j] * (row.has_slack * v - self.h[j]) - dot(&row.weighted, q);
            }
            solve(&self.factor, &mut self.dv);
            self.column.copy_from_slice(q);
            for (row, &dv) in self.rows.iter().zip(&self.dv) {
                add(&mut self.column, dv, &row.a);
            }
            for (i, (x, dh)) in x.iter().zip(&self.column).enumerate() {
                out[i * n + j] = -x * dh;
            }
            out[j * n + j] -= self.h[j];
        }
        true
    }
}

/// In four running sums, which the compiler turns into vectors.
fn dot(a: &[f64], b: &[f64]) -> f64 {
    let ((a_fours, a_rest), (b_fours, b_rest)) = (a.as_chunks::<4>(), b.as_chunks::<4>());
    let rest: f64 = a_rest.iter().zip(b_rest).map(|(a, b)| a * b).sum();
    let sums = a_fours.iter().zip(b_fours).fold([0.0; 4], |sums, (a, b)| {
        std::array::from_fn(|i| sums[i] + a[i] * b[i])
    });
    (sums[0] + sums[2]) + (sums[1] + sums[3]) + rest
}

fn add(sum: &mut [f64], weight: f64, term: &[f64]) {
    (sum.iter_mut().zip(term)).for_each(|(sum, term)| *sum += weight * term);
}

fn solve(l: &[Vec<f64>], r: &mut [f64]) {
    for j in 0..r.len() {
        r[j] = (r[j] - dot(&l[j][..j], &r[..j])) * l[j][j];
    }
    for j in (0..r.len()).rev() {
        r[j] *= l[j][j];
        let known = r[j];
        add(&mut r[..j], -known, &l[j]);
    }
}

#[cfg(test)]
mod tests {
    use relaxflow::model::{Model, ReadOptions};

    use super::*;

    /// A wrong Jacobian would only slow the peers, and so go unnoticed.
    #[test]
    fn the_jacobian_agrees_with_differences() {
        let text = r#"
            minimize = "(x - 2*y)^2 + 3*y*z + z^2 - x"
            subject_to = ["x + y + 2*z = 3", "2*x - y <= 4"]
            variables = { x = { lower = 0 }, y = { lower = 0 }, z = { lower = 0 } }
        "#;
        let model = Model::from_toml("program", text, &ReadOptions::default()).unwrap();
        let mut field = Quadratic::new(&model).unwrap();
        let (at, mut exact) = (State::new(0.0, &[1.2, 0.4, 0.7]), [0.0; 9]);
        field.jacobian(&at, &mut exact);
        for j in 0..3 {
            let [after, before] = [1e-6, -1e-6].map(|change| {
                let (mut x, mut dx) = (at.y.clone(), [0.0; 3]);
                x[j] += change;
                field.derivative(0.0, &x, &mut dx).unwrap();
                dx
            });
            for i in 0..3 {
                assert!((exact[3 * i + j] - (after[i] - before[i]) / 2e-6).abs() < 1e-7);
            }
        }
    }
}
