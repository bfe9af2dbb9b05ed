//! What a problem shows of its units: its start, its bounds, and the sizes of its derivatives.

use flow::{Bounds, Degree, Evaluation, Hessian};

use crate::form::Form;
use crate::point::products;
use crate::step::entries;
use crate::tuning::units::*;
use crate::units::{Units, fit::Statements};
use crate::vector::span;

/// The units that suit the derivatives near `at`, which may lie outside the bounds, where the
/// variables are taken to be as large as `sizes`. F is evaluated only if it `is_wanted`, and in the set.
pub(crate) fn refit(old: &Units, form: &Form, at: &[f64], sizes: &[f64], is_wanted: bool) -> Units {
    let is_guessed = |i: usize| form.moves(i) && (at[i] == 0.0 || form.room(i, at[i]) <= 0.0);
    let mut rows = form.problem.constraints().iter();
    let is_linear = rows.all(|row| row.degree == Degree::Linear)
        && (!is_wanted || form.problem.objective_degree() == Degree::Linear);
    let is_settled = is_linear || !(0..form.n).any(is_guessed);
    let mut probe = Probe {
        form,
        point: Evaluation::new(&form.pattern, at),
        hessian: None,
    };
    let former: Vec<_> = old.all.iter().map(|unit| unit.log2()).collect();
    let mut logs = former.clone();
    let (mut strides, mut limits) = (vec![0.0; form.n], vec![LONGEST_STRIDE; form.n]);
    let (mut fit_objective, mut misfits) = (false, [[0.0; 2]; 2]);
    for _ in 0..MOST_PROBES {
        for (i, &Bounds { lower, upper }) in form.bounds[..form.n].iter().enumerate() {
            let depth = PROBE * logs[i].exp2().min(upper - lower);
            probe.point.x[i] = match is_guessed(i) {
                true if at[i] == 0.0 => depth.max(lower + depth).min(upper - depth),
                true => at[i].max(lower + depth).min(upper - depth),
                false => at[i].clamp(lower, upper),
            };
        }
        let mut statements = probe.of_variables(sizes);
        let is_defined = probe.of_rows(&mut statements);
        fit_objective = is_wanted && is_defined && probe.of_objective(&mut statements);
        let before = logs.clone();
        statements.fit(&mut logs);
        misfits = [statements.misfits(&logs), statements.misfits(&former)];
        let mut change = 0.0_f64;
        for i in (0..form.n).filter(|&i| !is_settled && is_guessed(i)) {
            let wanted = match is_defined {
                true => STRIDE_SHARE * (logs[i] - before[i]),
                false => -LONGEST_STRIDE,
            };
            // A power's slope grows with the probe, so a stride that turns back is halved.
            if wanted * strides[i] < 0.0 {
                limits[i] = 0.5 * f64::abs(strides[i]);
            }
            strides[i] = wanted.clamp(-limits[i], limits[i]);
            logs[i] = before[i] + strides[i];
            change = change.max(strides[i].abs());
        }
        // Units that grow all along a chain of rows lead the probes ever further astray.
        let is_astray = logs.iter().any(|log| log.abs() > WIDEST);
        if is_settled || is_astray || is_defined && change < 1.0 {
            break;
        }
    }
    let [fitted, former] = misfits;
    let round = |log: &f64| log.clamp(-WIDEST, WIDEST).round().exp2();
    Units {
        n: form.n,
        all: logs.iter().map(round).collect(),
        fit_objective,
        are_compelling: former[0] > COMPELLING + MISFIT_RATIO * fitted[0],
        are_better: former[1] > BETTER + fitted[1],
    }
}

struct Probe<'a> {
    form: &'a Form<'a>,
    point: Evaluation,
    hessian: Option<Hessian>,
}

impl Probe<'_> {
    fn of_variables(&self, sizes: &[f64]) -> Statements {
        let mut statements = Statements::default();
        statements.are_direct = true;
        for (i, (bounds, &size)) in self.form.bounds.iter().zip(sizes).enumerate() {
            let size = match size == 0.0 || bounds.is_equality() {
                true => size.clamp(bounds.lower, bounds.upper),
                false => size,
            };
            statements.add(size, &[], i, VALUE);
            // A bound keeps a variable small, or large, but a far one does not make it large.
            for (bound, outwards) in [(bounds.lower, -1.0), (bounds.upper, 1.0)] {
                if outwards * bound <= WIDE * span(size) {
                    statements.add(bound, &[], i, BOUND);
                }
            }
        }
        statements
    }

    /// Returns whether they are defined at the point.
    fn of_rows(&mut self, statements: &mut Statements) -> bool {
        if self.point.update_bodies(self.form.problem).is_err() {
            return false;
        }
        let point = &self.point;
        for (j, row) in self.form.problem.constraints().iter().enumerate() {
            let (k, body) = (point.x.len() + j, point.bodies[j]);
            statements.are_direct = row.degree == Degree::Linear;
            let (mut constant, mut terms) = (body, body.abs());
            for (i, a) in self.form.pattern.row(j, &point.jacobian) {
                terms += (a * point.x[i]).abs();
                if self.form.moves(i) {
                    constant -= a * point.x[i];
                    statements.add(a, &[i], k, SLOPE);
                }
            }
            for wall in [row.bounds.lower, row.bounds.upper] {
                // The constant of a curved row's tangent depends on the point, and its bound does not.
                let (size, noise) = match row.degree {
                    Degree::Linear => (wall - constant, CANCELLED * terms),
                    _ if wall == 0.0 => (constant, DOMINANT * terms),
                    _ => (wall, 0.0),
                };
                if size.abs() > noise {
                    statements.add(size, &[], k, BOUND);
                }
            }
        }
        true
    }

    /// Returns whether F may be evaluated at the point, and is defined there.
    fn of_objective(&mut self, statements: &mut Statements) -> bool {
        let (form, problem, point) = (self.form, self.form.problem, &mut self.point);
        let degree = problem.objective_degree();
        let is_inside = problem.constraints().iter().enumerate().all(|(j, row)| {
            let (body, terms) = (point.bodies[j], products(&form.pattern, point, j));
            match row.bounds.is_equality() {
                true => row.bounds.excess(body) <= CANCELLED * terms,
                false => row.bounds.lower < body && body < row.bounds.upper,
            }
        });
        if degree > Degree::Quadratic && !is_inside || point.update_objective(problem).is_err() {
            return false;
        }
        let (objective, v) = (form.n + form.m, vec![0.0; form.m]);
        statements.are_direct = degree <= Degree::Quadratic;
        let mut curved = vec![0.0; point.x.len()];
        if degree > Degree::Linear {
            let hessian = self.hessian.get_or_insert_with(|| Hessian::new(problem));
            if hessian.update(problem, &point.x, 1.0, &v).is_ok() {
                for (i, _, entry) in entries(hessian).filter(|&(i, j, _)| i == j && form.moves(i)) {
                    curved[i] = (entry * point.x[i]).abs();
                    statements.add(entry, &[i, i], objective, COST);
                }
            }
        }
        // A slope that is small only because x is near a minimum tells nothing.
        for (i, &slope) in point.gradient.iter().enumerate() {
            if form.moves(i) && slope.abs() > curved[i] {
                statements.add(slope, &[i], objective, COST);
            }
        }
        true
    }
}
