//! Rodas5P, an L-stable Rosenbrock method of order 5(4) (Steinebach, BIT 63, 2023), in the form of
//! Hairer and Wanner, IV.7.

use crate::combine::{add_stages, combine};
use crate::control::Controller;
use crate::dense_jacobian::{DenseJacobian, time_derivative};
use crate::error::Error;
use crate::field::{Field, Refusal, State};
use crate::held_piece::{HeldPiece, extended};
use crate::method::{Attempt, Method, Step, linear};
use crate::plan::Tolerance;

const ORDER: u32 = 5;
const GAMMA: f64 = 0.21193756319429014;
/// The dense Jacobian of a larger system takes too much memory and time.
const MAX_DENSE_ORDER: usize = 5000;
/// Evaluating a field of n unknowns is taken to cost this times n, where a dense factorisation
/// costs n³.
const EVALUATION_WORK: f64 = 150.0;

/// Stage i solves (1/γh − J) kᵢ = f(t + time·h, y + Σ a·k) + Σ c·k/h + drift·h·∂f/∂t.
struct Stage {
    time: f64,
    drift: f64,
    a: &'static [f64],
    c: &'static [f64],
}

/// The method is stiffly accurate: the last three stages' points are the leading parts of this
/// sum, and the last stage is the error estimate.
#[rustfmt::skip]
const WEIGHTS: [f64; 8] = [
    -7.502846399306121, 2.561846144803919, -11.627539656261098, -0.18268767659942256,
    0.030198172008377946, 1.0, 1.0, 1.0,
];

#[rustfmt::skip]
const STAGES: [Stage; 8] = [
    Stage { time: 0.0, drift: GAMMA, a: &[], c: &[] },
    Stage {
        time: 0.6358126895828704, drift: -0.42387512638858027,
        a: &[3.0],
        c: &[-14.155112264123755],
    },
    Stage {
        time: 0.4095798393397535, drift: -0.3384627126235924,
        a: &[2.849394379747939, 0.45842242204463923],
        c: &[-17.97296035885952, -2.859693295451294],
    },
    Stage {
        time: 0.9769306725060716, drift: 1.8046452872882734,
        a: &[-6.954028509809101, 2.489845061869568, -10.358996098473584],
        c: &[147.12150275711716, -1.41221402718213, 71.68940251302358],
    },
    Stage {
        time: 0.4288403609558664, drift: 2.325825639765069,
        a: &[2.8029986275628964, 0.5072464736228206, -0.3988312541770524, -0.04721187230404641],
        c: &[165.43517024871676, -0.4592823456491126, 42.90938336958603, -5.961986721573306],
    },
    Stage {
        time: 1.0, drift: 0.0,
        a: WEIGHTS.split_at(5).0,
        c: &[
            24.854864614690072, -3.0009227002832186, 47.4931110020768, 5.5814197821558125,
            -0.6610691825249471,
        ],
    },
    Stage {
        time: 1.0, drift: 0.0,
        a: WEIGHTS.split_at(6).0,
        c: &[
            30.91273214028599, -3.1208243349937974, 77.79954646070892, 34.28646028294783,
            -19.097331116725623, -28.087943162872662,
        ],
    },
    Stage {
        time: 1.0, drift: 0.0,
        a: WEIGHTS.split_at(7).0,
        c: &[
            37.80277123390563, -3.2571969029072276, 112.26918849496327, 66.9347231244047,
            -40.06618937091002, -54.66780262877968, -9.48861652309627,
        ],
    },
];

/// Each stage's weight in the terms in θ(1 − θ), θ²(1 − θ) and θ³(1 − θ) of the fourth-order dense
/// output.
const DENSE_WEIGHTS: [[f64; 3]; 8] = [
    [25.948786856663858, -9.91568850695171, 11.419903575922262],
    [-2.5579724845846235, -0.9689944594115154, 2.8879645146136994],
    [10.433815404888879, 3.0438037242978453, 72.92137995996029],
    [-2.3679251022685204, -24.495224566215796, 80.12511834622643],
    [0.524948541321073, 20.176138334709044, -52.072871366152654],
    [1.1241088310450404, 15.98066361424651, -59.78993625266729],
    [0.4272876194431874, -6.789040303419874, -0.15582684282751913],
    [-0.17202221070155493, -6.710236069923372, 4.883087185713722],
];

/// A linearly implicit, L-stable method of order 5, for stiff problems.
///
/// It uses the field's [`Field::linearisation`], else its [`Field::jacobian`], else differences.
#[derive(Debug)]
pub struct Rosenbrock {
    controller: Controller,
    /// For a field without a linearisation of its own.
    dense: DenseJacobian,
    linearised: Result<(), Refusal>,
    time_derivative: Vec<f64>,
    /// The stages, end to end.
    k: Vec<f64>,
    piece: HeldPiece,
    /// Scratch for the derivative of the dense output at the end of the step, and then for its error.
    slope: Vec<f64>,
}

impl Rosenbrock {
    /// The adaptive method.
    pub fn new() -> Self {
        Self {
            controller: Controller::new(ORDER, None),
            dense: DenseJacobian::new(0),
            linearised: Ok(()),
            time_derivative: Vec::new(),
            k: Vec::new(),
            piece: HeldPiece::new(),
            slope: Vec::new(),
        }
    }

    /// The same formula with steps of length `h` and no error control.
    pub fn fixed(h: f64) -> Self {
        Self {
            controller: Controller::new(ORDER, Some(h)),
            ..Self::new()
        }
    }

    /// Roughly how many evaluations of the field a step is worth.
    pub(crate) fn cost(field: &mut dyn Field, n: usize) -> f64 {
        // A stage's solve costs about what its evaluation does.
        let (stages, n) = (2.0 * STAGES.len() as f64, n as f64);
        match field.implicit_cost() {
            Some(cost) => cost,
            None if field.linearisation().is_some() => stages,
            None => stages + n + n * n / EVALUATION_WORK,
        }
    }

    /// Allocates for `n` unknowns.
    pub(crate) fn prepare(&mut self, field: &mut dyn Field, n: usize) -> Result<(), Error> {
        if field.linearisation().is_none() && self.dense.order() != n {
            let rule = "without a sparse Jacobian the number of unknowns must be at most 5000";
            Error::require(n <= MAX_DENSE_ORDER, rule, n as f64)?;
            self.dense = DenseJacobian::new(n);
        }
        self.dense.reset();
        self.time_derivative.resize(n, 0.0);
        self.k.resize(STAGES.len() * n, 0.0);
        self.slope.resize(n, 0.0);
        self.piece.reset(n);
        self.controller.reset(n);
        Ok(())
    }

    /// Linearises at the start of a step, which is the point last evaluated.
    fn linearise(&mut self, field: &mut dyn Field, step: Step<'_>) -> Result<(), Refusal> {
        let from = self.piece.origin(field, step.from)?;
        if let Some(own) = field.linearisation() {
            return own.update(step.from, &mut self.time_derivative);
        }
        self.dense.update(field, Step { from, ..step });
        Ok(())
    }

    /// Takes the step and judges it.
    fn step(
        &mut self,
        field: &mut dyn Field,
        step: Step<'_>,
        to: &mut State,
    ) -> Result<Attempt, Refusal> {
        let is_first = !step.is_retry && self.piece.begin_step(field, step.from);
        let mut piece_error = self.step_on_piece(field, step, to)?;
        // Explicit steps may have left a stiff component on the wrong side of a kink.
        if is_first && piece_error > 1.0 && self.piece.hold_other(field, step.from)? {
            piece_error = self.step_on_piece(field, step, to)?;
        }
        let estimate = &mut self.slope;
        estimate.copy_from_slice(&self.k[(STAGES.len() - 1) * to.y.len()..]);
        let mut square = self.controller.mean_square(estimate.iter().copied());
        // Only the error that is left after settling counts (Eich, SIAM J. Numer. Anal. 30, 1993).
        // That is its projection, and a term of second order, so the whole must meet √rtol.
        if (field.linearisation()).is_some_and(|own| own.project(estimate)) {
            let projected = self.controller.mean_square(estimate.iter().copied());
            square = projected + step.tolerance.relative * square;
        }
        self.piece.end_step(to, piece_error);
        let square = square + piece_error * piece_error;
        Ok(self.controller.judge(step, square))
    }

    /// Steps to `to`, and returns the error of keeping to the held piece in units of what is allowed.
    fn step_on_piece(
        &mut self,
        field: &mut dyn Field,
        step: Step<'_>,
        to: &mut State,
    ) -> Result<f64, Refusal> {
        extended(field, |field| self.take_stages(field, step, to))?;
        field.settle(to)?;
        self.controller.set_error_scale(field, step, to);
        let (Some(pieces), h) = (field.piecewise(), step.h) else {
            return Ok(0.0);
        };
        // In a stiff component f(y) is mostly error, so test the piece by the dense output's slope.
        let slope = &mut self.slope;
        for ((slope, to), from) in slope.iter_mut().zip(&to.y).zip(&step.from.y) {
            *slope = (to - from) / h;
        }
        let weights = DENSE_WEIGHTS.map(|[a, b, c]| -(a + b + c) / h);
        add_stages(slope, weights, &self.k);
        let trespass = pieces.trespass(h, slope, step.tolerance);
        // In a nonstiff component, test it by the defect in f. Each solve with I − γhJ divides a
        // stiff component by hλ. The first turns its defect into the error of the state, and the
        // second makes that negligible.
        let size = |field: &mut dyn Field, defect: &mut [f64]| {
            for _ in 0..2 {
                solve(field, &mut self.dense, defect);
                defect.iter_mut().for_each(|entry| *entry /= GAMMA * h);
            }
            h * self.controller.norm(defect.iter().copied())
        };
        Ok(trespass.max(self.piece.defect(field, step.from, to, size)?))
    }

    /// Writes the end of the step into `to.y`.
    fn take_stages(
        &mut self,
        field: &mut dyn Field,
        step: Step<'_>,
        to: &mut State,
    ) -> Result<(), Refusal> {
        let (Step { from, h, .. }, n) = (step, to.y.len());
        if !step.is_retry {
            self.linearised = self.linearise(field, step);
        }
        self.linearised?;
        match field.linearisation() {
            Some(own) => own.factor(1.0 / (GAMMA * h))?,
            None => {
                time_derivative(field, step, &mut self.time_derivative)?;
                self.dense.factor(1.0 / (GAMMA * h))?;
            }
        }
        for (i, stage) in STAGES.iter().enumerate() {
            let (earlier, later) = self.k.split_at_mut(i * n);
            if i == 0 {
                to.dy.copy_from_slice(self.piece.first_velocity());
            } else {
                combine(&mut to.y, Some(&from.y), 1.0, stage.a, earlier);
                field.derivative(from.t + stage.time * h, &to.y, &mut to.dy)?;
            }
            let k = &mut later[..n];
            combine(k, Some(&to.dy), 1.0 / h, stage.c, earlier);
            k.iter_mut()
                .zip(&self.time_derivative)
                .for_each(|(k, f_t)| *k += stage.drift * h * f_t);
            solve(field, &mut self.dense, k);
        }
        combine(&mut to.y, Some(&from.y), 1.0, &WEIGHTS, &self.k);
        Ok(())
    }
}

/// Solves with σI − J, by the field's own linearisation if it has one.
fn solve(field: &mut dyn Field, dense: &mut DenseJacobian, r: &mut [f64]) {
    match field.linearisation() {
        Some(own) => own.solve(r),
        None => dense.solve(r),
    }
}

impl Default for Rosenbrock {
    fn default() -> Self {
        Self::new()
    }
}

impl Method for Rosenbrock {
    fn start(
        &mut self,
        field: &mut dyn Field,
        at: &State,
        tolerance: Tolerance,
    ) -> Result<f64, Error> {
        self.prepare(field, at.y.len())?;
        self.controller.start(field, at, tolerance)
    }

    fn attempt(&mut self, field: &mut dyn Field, step: Step<'_>, to: &mut State) -> Attempt {
        self.step(field, step, to).unwrap_or_else(Attempt::Refused)
    }

    fn may_shorten(&self) -> bool {
        self.controller.is_adaptive()
    }

    fn interpolate(&self, from: &State, to: &State, theta: f64, y: &mut [f64]) {
        let bend = |[a, b, c]: [f64; 3]| theta * (1.0 - theta) * (a + theta * (b + theta * c));
        linear(from, to, theta, y);
        add_stages(y, DENSE_WEIGHTS.map(bend), &self.k);
    }

    fn is_implicit(&self) -> bool {
        true
    }
}
