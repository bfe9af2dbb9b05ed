//! The Newton flow of section 1, along which W·H_x ∝ e⁻ᵗ and s' = W_s·v.
//!
//! With x' = W·η, those two identities are the bordered system
//!
//! ```text
//! [ D(W'·H_x) + H_xx·W   R_x ] [ η  ]   [ −H_x  ]
//! [ R_xᵀ·W               0   ] [ v' ] = [ W_s·v ]
//! ```
//!
//! whose first block is similar to the paper's U. Eliminating η gives the paper's formulas. If
//! the problem moves, the right side also has −H_xt and −R_t.

use faer::dyn_stack::{MemBuffer, MemStack};
use faer::linalg::lu::partial_pivoting::{factor, solve};
use faer::{Mat, MatMut, Par};
use integrators::Refusal;

use super::linear::Linear;
use super::point::{Motion, Point};
use super::traits::{Family, Traits};
use super::{Dynamics, Velocity};
use crate::problem::Problem;
use crate::problem::error::{Error, Fault};
use crate::problem::hessian::Hessian;
use crate::slack::chart::Contact;
use crate::slack::form::SlackForm;

/// The system is dense, so larger problems are refused.
const MAX_ORDER: usize = 2000;
/// A smaller pivot of the equilibrated system makes it singular.
const MIN_PIVOT: f64 = 1e-13;
/// By this time the residual, which decays like e⁻ᵗ, has fallen below rounding.
const HORIZON: f64 = 40.0;

pub struct NewtonFlow;

impl Dynamics for NewtonFlow {
    fn name(&self) -> &str {
        "newton"
    }

    fn traits(&self) -> Traits {
        Traits {
            stays_inside: true,
            is_autonomous: true,
            carries_multipliers: true,
            needs_hessian: true,
            horizon: Some(HORIZON),
            singularity: Some("its matrix U becomes singular"),
            family: Family::Weighted(Contact::Asymptotic),
            title: Some("the Newton flow"),
            singular: Some("the Newton flow's matrix U, or R_xᵀU⁻¹D(x)R_x, is singular there"),
            ..Traits::default()
        }
    }

    fn build(&self, problem: &dyn Problem, _: &[f64]) -> Result<Box<dyn Velocity>, Error> {
        let order = problem.variables().len() + problem.constraints().len();
        if order > MAX_ORDER {
            let fault =
                "the Newton flow is dense, and takes at most 2,000 variables and constraints";
            return Err(Error::Unsuitable(fault));
        }
        let factoring =
            factor::lu_in_place_scratch::<usize, f64>(order, order, Par::Seq, Default::default());
        let solving = solve::solve_in_place_scratch::<usize, f64>(order, 1, Par::Seq);
        Ok(Box::new(Newton {
            hessian: Hessian::new(problem),
            drift: vec![0.0; problem.variables().len()],
            matrix: Mat::zeros(order, order),
            solution: vec![0.0; order],
            column_scales: vec![0.0; order],
            permutations: (vec![0; order], vec![0; order]),
            scratch: MemBuffer::new(factoring.or(solving)),
            orientation: None,
        }))
    }
}

struct Newton {
    hessian: Hessian,
    /// The derivative of H_x in time, at a fixed x and v.
    drift: Vec<f64>,
    matrix: Mat<f64>,
    solution: Vec<f64>,
    column_scales: Vec<f64>,
    permutations: (Vec<usize>, Vec<usize>),
    scratch: MemBuffer,
    /// The determinant's sign at the start. A step that changes it has jumped a singularity.
    orientation: Option<bool>,
}

impl Velocity for Newton {
    fn start(&mut self, at: &mut Point<'_, '_>) -> Result<Vec<f64>, Error> {
        self.orientation = None;
        let v: Vec<_> = at.multipliers().collect();
        match self.find_direction(at, &v) {
            Err(Fault::Refused(Refusal::Singular)) => Err(Error::Singular),
            _ => Ok(v),
        }
    }

    fn evaluate(&mut self, at: &mut Point<'_, '_>, mut out: Motion<'_>) -> Result<(), Fault> {
        self.find_direction(at, at.extra)?;
        let (form, n) = (&*at.form, at.form.n);
        for (k, dy) in out.coordinates().enumerate() {
            let of_slack = -form.charts[k].sign * at.h[k];
            *dy = form.places[k].mobility * if k < n { self.solution[k] } else { of_slack };
        }
        out.extra.copy_from_slice(&self.solution[n..]);
        Ok(())
    }

    fn linearise(&self, _: &mut Point<'_, '_>, _: bool) -> Option<Result<Linear, Error>> {
        Some(Ok(Linear::Rows(1.0)))
    }
}

impl Newton {
    /// Sets H for the multipliers `v`, and solves for η and v'.
    fn find_direction(&mut self, at: &mut Point<'_, '_>, v: &[f64]) -> Result<(), Fault> {
        at.set_multipliers(v)?;
        self.hessian.update(at.problem(), at.x(), 1.0, v)?;
        if let Some(clock) = at.clock {
            clock.gradient_drift(at.x(), v, &mut self.drift);
        }
        self.assemble(at.form, at.h);
        self.equilibrate();
        Ok(self.solve()?)
    }

    fn assemble(&mut self, form: &SlackForm<'_>, h: &[f64]) {
        let (n, weights, matrix) = (form.n, &form.weights, &mut self.matrix);
        matrix.fill(0.0);
        for (i, j, entry) in self.hessian.entries() {
            matrix[(i, j)] = entry * weights[j];
        }
        for ((j, i), &entry) in form.pattern.entries().zip(&form.point.jacobian) {
            matrix[(i, n + j)] = entry;
            matrix[(n + j, i)] = entry * weights[i];
        }
        for (k, (chart, place)) in form.charts.iter().zip(&form.places).enumerate() {
            if weights[k] == f64::INFINITY || k < n && place.mobility == 0.0 {
                matrix.row_mut(k).fill(0.0);
                (matrix[(k, k)], self.solution[k]) = (1.0, 0.0);
            } else if k < n {
                matrix[(k, k)] += chart.weight_slope(place) * h[k];
                self.solution[k] = -h[k] - self.drift[k];
            } else {
                self.solution[k] = -chart.sign * weights[k] * h[k] - form.drift(k - n);
            }
        }
    }

    fn equilibrate(&mut self) {
        let scale = |norm: f64| if norm.is_normal() { norm.recip() } else { 1.0 };
        for (row, right) in self.matrix.row_iter_mut().zip(&mut self.solution) {
            let scale = scale(row.norm_max());
            row.iter_mut().for_each(|entry| *entry *= scale);
            *right *= scale;
        }
        for (column, stored) in self.matrix.col_iter_mut().zip(&mut self.column_scales) {
            *stored = scale(column.norm_max());
            column.iter_mut().for_each(|entry| *entry *= *stored);
        }
    }

    fn solve(&mut self) -> Result<(), Refusal> {
        let order = self.solution.len();
        let (rows, inverse) = &mut self.permutations;
        let (matrix, stack) = (self.matrix.as_mut(), MemStack::new(&mut self.scratch));
        let (info, permutation) =
            factor::lu_in_place(matrix, rows, inverse, Par::Seq, stack, Default::default());
        let pivots = || (0..order).map(|k| self.matrix[(k, k)]);
        let flips = info.transposition_count + pivots().filter(|&pivot| pivot < 0.0).count();
        let orientation = flips.is_multiple_of(2);
        if !pivots().all(|pivot| pivot.abs() > MIN_PIVOT)
            || *self.orientation.get_or_insert(orientation) != orientation
        {
            return Err(Refusal::Singular);
        }
        let factors = self.matrix.as_ref();
        let right = MatMut::from_column_major_slice_mut(&mut self.solution, order, 1);
        solve::solve_in_place(factors, factors, permutation, right, Par::Seq, stack);
        (self.solution.iter_mut().zip(&self.column_scales)).for_each(|(x, scale)| *x *= scale);
        Ok(())
    }
}
