//! One trajectory by each Rust solver. Whatever a solver can keep between trajectories is made
//! before the clock starts.

use std::cell::RefCell;

use diffsol::{
    NalgebraLU, NalgebraMat, OdeBuilder, OdeEquations, OdeSolverMethod, OdeSolverStopReason, Vector,
};
use ode_solvers::{DVector, OutputType, System, Vector3};
use relaxflow::integrators::{Auto, Field, Integration, Plan, State};
use serde::Deserialize;

use crate::subject::Subject;
use crate::{Reply, Request, Result, replay};

#[derive(Clone, Copy, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum Solver {
    /// No solver: the evaluations alone.
    Replay,
    Auto,
    OdeSolversDopri5,
    OdeSolversDop853,
    DiffsolTsit45,
    DiffsolBdf,
    DiffsolEsdirk34,
    DiffsolTrBdf2,
}

pub fn run(request: &Request, subject: impl Subject, start: &[f64]) -> Result<Reply> {
    match request.solver {
        Solver::Replay => replay::run(request, subject, start),
        Solver::Auto => ours(request, subject, start),
        Solver::OdeSolversDopri5 | Solver::OdeSolversDop853 => ode_solvers(request, subject, start),
        Solver::DiffsolTsit45
        | Solver::DiffsolBdf
        | Solver::DiffsolEsdirk34
        | Solver::DiffsolTrBdf2 => diffsol(request, subject, start),
    }
}

fn ours(request: &Request, mut subject: impl Subject, start: &[f64]) -> Result<Reply> {
    let (mut method, mut end) = (Auto::new(), Vec::new());
    request.time(|x| {
        let state = subject.start_at(start)?;
        let plan = Plan::until(request.end).with_tolerance(request.tolerance());
        let mut integration = Integration::new(subject.field(), &mut method, &state, plan)?;
        integration.finish()?;
        end.clone_from(&integration.state().y);
        subject.x(&end).clone_into(x);
        Ok(())
    })
}

/// A field for the peers, whose right sides can neither change nor fail.
struct Shared<S>(RefCell<S>);

impl<S: Subject> Shared<S> {
    fn new(mut subject: S, start: &[f64]) -> Result<Self> {
        if subject.start_at(start)? != start {
            return Err("the peers need a field whose state is x".into());
        }
        Ok(Self(RefCell::new(subject)))
    }

    #[inline]
    fn derivative(&self, t: f64, y: &[f64], dy: &mut [f64]) {
        if self.0.borrow_mut().field().derivative(t, y, dy).is_err() {
            dy.fill(f64::NAN);
        }
    }
}

impl<S: Subject> System<f64, Vector3<f64>> for &Shared<S> {
    fn system(&self, t: f64, y: &Vector3<f64>, dy: &mut Vector3<f64>) {
        self.derivative(t, y.as_slice(), dy.as_mut_slice());
    }
}

impl<S: Subject> System<f64, DVector<f64>> for &Shared<S> {
    fn system(&self, t: f64, y: &DVector<f64>, dy: &mut DVector<f64>) {
        self.derivative(t, y.as_slice(), dy.as_mut_slice());
    }
}

/// The crate's own settings, but with no dense output and no test for stiffness. Three unknowns
/// get a vector on the stack.
fn ode_solvers(request: &Request, subject: impl Subject, start: &[f64]) -> Result<Reply> {
    let field = Shared::new(subject, start)?;
    let (end, tolerance) = (request.end, request.tolerance());
    #[rustfmt::skip]
    macro_rules! time {
        ($method:ident, $vector:ident, $memory:expr, $shrinkage:expr, $growth:expr) => {
            request.time(|x| {
                let mut solver = ode_solvers::$method::from_param(
                    &field, 0.0, end, end, $vector::from_column_slice(start),
                    tolerance.relative, tolerance.absolute, 0.9, $memory, $shrinkage, $growth,
                    end, 0.0, 100_000, u32::MAX, OutputType::Sparse,
                );
                solver.integrate()?;
                solver.y_out().last().ok_or("no output")?.as_slice().clone_into(x);
                Ok(())
            })
        };
    }
    match (request.solver, start.len()) {
        (Solver::OdeSolversDopri5, 3) => time!(Dopri5, Vector3, 0.04, 0.2, 10.0),
        (Solver::OdeSolversDopri5, _) => time!(Dopri5, DVector, 0.04, 0.2, 10.0),
        (_, 3) => time!(Dop853, Vector3, 0.0, 0.333, 6.0),
        _ => time!(Dop853, DVector, 0.0, 0.333, 6.0),
    }
}

fn diffsol(request: &Request, subject: impl Subject, start: &[f64]) -> Result<Reply> {
    type Lu = NalgebraLU<f64>;
    let (field, n) = (Shared::new(subject, start)?, start.len());
    let builder = OdeBuilder::<NalgebraMat<f64>>::new()
        .rtol(request.tolerance().relative)
        .atol([request.tolerance().absolute])
        .init(|_, _, y| y.copy_from_slice(start), n);
    let derivative = |y: &[f64], _: &[f64], t, dy: &mut [f64]| field.derivative(t, y, dy);
    if let Solver::DiffsolTsit45 = request.solver {
        let problem = builder.rhs(derivative).build()?;
        return request.time(|x| finish(problem.tsit45()?, request.end, x));
    }

    // diffsol asks for the Jacobian a column at a time. It is computed once for all of them.
    let known = RefCell::new((State::new(0.0, &vec![f64::NAN; n]), vec![0.0; n * n]));
    let product = |y: &[f64], _: &[f64], _, v: &[f64], out: &mut [f64]| {
        let (at, jacobian) = &mut *known.borrow_mut();
        if at.y != y {
            at.y.copy_from_slice(y);
            let is_exact = field.0.borrow_mut().field().jacobian(at, jacobian);
            assert!(is_exact, "an implicit peer needs a field with a Jacobian");
        }
        out.fill(0.0);
        for (j, v) in v.iter().enumerate().filter(|(_, v)| **v != 0.0) {
            (out.iter_mut().zip(jacobian.chunks_exact(n)))
                .for_each(|(out, row)| *out += v * row[j]);
        }
    };
    let problem = builder.rhs_implicit(derivative, product).build()?;
    request.time(|x| match request.solver {
        Solver::DiffsolBdf => finish(problem.bdf::<Lu>()?, request.end, x),
        Solver::DiffsolEsdirk34 => finish(problem.esdirk34::<Lu>()?, request.end, x),
        _ => finish(problem.tr_bdf2::<Lu>()?, request.end, x),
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
