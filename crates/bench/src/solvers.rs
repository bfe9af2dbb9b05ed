//! One trajectory by each Rust solver. Whatever a solver can keep between trajectories is made
//! before the clock starts.

use std::cell::RefCell;

use diffsol::{
    NalgebraLU, NalgebraMat, OdeBuilder, OdeEquations, OdeSolverMethod, OdeSolverStopReason, Vector,
};
use ode_solvers::{OutputType, System, Vector3};
use relaxflow::integrators::{Auto, Field, Integration, Plan, State};
use serde::Deserialize;

use crate::{Reply, Request, Result};

#[derive(Clone, Copy, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum Solver {
    Auto,
    OdeSolversDopri5,
    OdeSolversDop853,
    DiffsolTsit45,
    DiffsolBdf,
    DiffsolEsdirk34,
    DiffsolTrBdf2,
}

impl Solver {
    pub fn run(self, request: &Request, field: impl Field, start: &[f64]) -> Result<Reply> {
        match self {
            Self::Auto => ours(request, field, start),
            Self::OdeSolversDopri5 | Self::OdeSolversDop853 => {
                ode_solvers(self, request, field, start)
            }
            _ => diffsol(self, request, field, start),
        }
    }
}

fn ours(request: &Request, mut field: impl Field, start: &[f64]) -> Result<Reply> {
    let mut method = Auto::new();
    request.time(|x| {
        let plan = Plan::until(request.end()).with_tolerance(request.tolerance());
        let mut integration = Integration::new(&mut field, &mut method, start, plan)?;
        integration.finish()?;
        x.clone_from(&integration.state().y);
        Ok(())
    })
}

/// A field for the peers, whose right sides can neither change nor fail.
struct Shared<F>(RefCell<F>);

impl<F: Field> Shared<F> {
    #[inline]
    fn derivative(&self, t: f64, y: &[f64], dy: &mut [f64]) {
        if self.0.borrow_mut().derivative(t, y, dy).is_err() {
            dy.fill(f64::NAN);
        }
    }
}

impl<F: Field> System<f64, Vector3<f64>> for &Shared<F> {
    fn system(&self, t: f64, y: &Vector3<f64>, dy: &mut Vector3<f64>) {
        self.derivative(t, y.as_slice(), dy.as_mut_slice());
    }
}

/// The crate's own settings, but with no dense output and no test for stiffness. The three unknowns
/// get a vector on the stack.
fn ode_solvers(which: Solver, request: &Request, field: impl Field, x0: &[f64]) -> Result<Reply> {
    let field = Shared(RefCell::new(field));
    let (end, tolerance) = (request.end(), request.tolerance());
    #[rustfmt::skip]
    macro_rules! time {
        ($method:ident, $memory:expr, $shrinkage:expr, $growth:expr) => {
            request.time(|x| {
                let mut solver = ode_solvers::$method::from_param(
                    &field, 0.0, end, end, Vector3::from_column_slice(x0),
                    tolerance.relative, tolerance.absolute, 0.9, $memory, $shrinkage, $growth,
                    end, 0.0, 100_000, u32::MAX, OutputType::Sparse,
                );
                solver.integrate()?;
                solver.y_out().last().ok_or("no output")?.as_slice().clone_into(x);
                Ok(())
            })
        };
    }
    match which {
        Solver::OdeSolversDopri5 => time!(Dopri5, 0.04, 0.2, 10.0),
        _ => time!(Dop853, 0.0, 0.333, 6.0),
    }
}

fn diffsol(which: Solver, request: &Request, field: impl Field, start: &[f64]) -> Result<Reply> {
    type Lu = NalgebraLU<f64>;
    let (field, n) = (Shared(RefCell::new(field)), start.len());
    let builder = OdeBuilder::<NalgebraMat<f64>>::new()
        .rtol(request.tolerance().relative)
        .atol([request.tolerance().absolute])
        .init(|_, _, y| y.copy_from_slice(start), n);
    let derivative = |y: &[f64], _: &[f64], t, dy: &mut [f64]| field.derivative(t, y, dy);
    if let Solver::DiffsolTsit45 = which {
        let problem = builder.rhs(derivative).build()?;
        return request.time(|x| finish(problem.tsit45()?, request.end(), x));
    }

    // diffsol asks for the Jacobian a column at a time. It is computed once for all of them.
    let known = RefCell::new((State::new(0.0, &vec![f64::NAN; n]), vec![0.0; n * n]));
    let product = |y: &[f64], _: &[f64], _, v: &[f64], out: &mut [f64]| {
        let (at, jacobian) = &mut *known.borrow_mut();
        if at.y != y {
            at.y.copy_from_slice(y);
            let is_exact = field.0.borrow_mut().jacobian(at, jacobian);
            assert!(is_exact, "an implicit peer needs a field with a Jacobian");
        }
        out.fill(0.0);
        for (j, v) in v.iter().enumerate().filter(|(_, v)| **v != 0.0) {
            (out.iter_mut().zip(jacobian.chunks_exact(n)))
                .for_each(|(out, row)| *out += v * row[j]);
        }
    };
    let problem = builder.rhs_implicit(derivative, product).build()?;
    request.time(|x| match which {
        Solver::DiffsolBdf => finish(problem.bdf::<Lu>()?, request.end(), x),
        Solver::DiffsolEsdirk34 => finish(problem.esdirk34::<Lu>()?, request.end(), x),
        _ => finish(problem.tr_bdf2::<Lu>()?, request.end(), x),
    })
}

/// Steps to the end, and stores nothing on the way.
fn finish<'a, E: OdeEquations<T = f64> + 'a>(
    mut solver: impl OdeSolverMethod<'a, E>,
    end: f64,
    x: &mut Vec<f64>,
) -> Result<()> {
    solver.set_stop_time(end)?;
    while !matches!(solver.step()?, OdeSolverStopReason::TstopReached) {}
    *x = solver.state().y.clone_as_vec();
    Ok(())
}
