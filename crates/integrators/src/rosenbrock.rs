//! RODAS, the L-stable Rosenbrock method of order 4(3) (Hairer and Wanner, IV.7 and VI.4).

use crate::combine::{add_stages, combine};
use crate::control::Controller;
use crate::dense_jacobian::DenseJacobian;
use crate::method::linear;
use crate::{Attempt, Error, Field, Method, Refusal, State, Step, Tolerance};

const GAMMA: f64 = 0.25;
/// A dense Jacobian of a larger system would exhaust the memory or the user.
const LARGEST_DENSE: usize = 5000;

/// Stage i solves (1/γh − J) kᵢ = f(t + time·h, y + Σ a·k) + Σ c·k/h + drift·h·∂f/∂t.
struct Stage {
    time: f64,
    drift: f64,
    a: &'static [f64],
    c: &'static [f64],
}

/// The method is stiffly accurate: the last two stages' points are the leading parts of this sum,
/// and the last stage is the error estimate.
#[rustfmt::skip]
const WEIGHTS: [f64; 6] = [1.221224509226641, 6.019134481288629, 12.53708332932087, -0.687886036105895, 1.0, 1.0];

#[rustfmt::skip]
const STAGES: [Stage; 6] = [
    Stage { time: 0.0, drift: 0.25, a: &[], c: &[] },
    Stage { time: 0.386, drift: -0.1043, a: &[1.544], c: &[-5.6688] },
    Stage {
        time: 0.21, drift: 0.1035,
        a: &[0.9466785280815826, 0.2557011698983284],
        c: &[-2.430093356833875, -0.2063599157091915],
    },
    Stage {
        time: 0.63, drift: -0.0362,
        a: &[3.314825187068521, 2.896124015972201, 0.9986419139977817],
        c: &[-0.1073529058151375, -9.594562251023355, -20.47028614809616],
    },
    Stage {
        time: 1.0, drift: 0.0,
        a: WEIGHTS.split_at(4).0,
        c: &[7.496443313967647, -10.24680431464352, -33.99990352819905, 11.7089089320616],
    },
    Stage {
        time: 1.0, drift: 0.0,
        a: WEIGHTS.split_at(5).0,
        c: &[8.083246795921522, -7.981132988064893, -31.52159432874371, 16.31930543123136, -6.058818238834054],
    },
];

/// Each stage's share of the θ(1 − θ) and θ²(1 − θ) terms of the third-order dense output.
const DENSE_WEIGHTS: [(f64, f64); 5] = [
    (10.12623508344586, -0.6762803392801253),
    (-7.487995877610167, 6.087714651680015),
    (-34.80091861555747, 16.43084320892478),
    (-7.992771707568823, 24.76722511418386),
    (1.025137723295662, -6.594389125716872),
];

/// A linearly implicit, L-stable method of order 4, for stiff problems.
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
}

impl Rosenbrock {
    /// The adaptive method.
    pub fn new() -> Self {
        Self::with_step(None)
    }

    /// The same formula with steps of length `h` and no error control.
    pub fn fixed(h: f64) -> Self {
        Self::with_step(Some(h))
    }

    fn with_step(fixed: Option<f64>) -> Self {
        Self {
            controller: Controller::new(4, fixed),
            dense: DenseJacobian::new(0),
            linearised: Ok(()),
            time_derivative: Vec::new(),
            k: Vec::new(),
        }
    }

    fn step(
        &mut self,
        field: &mut dyn Field,
        step: Step<'_>,
        to: &mut State,
    ) -> Result<(), Refusal> {
        let (Step { from, h, .. }, n) = (step, to.y.len());
        if !step.is_retry {
            self.linearised = match field.linearisation() {
                Some(own) => own.update(from, &mut self.time_derivative),
                None => self.dense.update(field, step, &mut self.time_derivative),
            };
        }
        self.linearised?;
        match field.linearisation() {
            Some(own) => own.factor(1.0 / (GAMMA * h))?,
            None => self.dense.factor(1.0 / (GAMMA * h))?,
        }
        for (i, stage) in STAGES.iter().enumerate() {
            let (earlier, later) = self.k.split_at_mut(i * n);
            if i == 0 {
                to.dy.copy_from_slice(&from.dy);
            } else {
                combine(&mut to.y, Some(&from.y), 1.0, stage.a, earlier);
                field.derivative(from.t + stage.time * h, &to.y, &mut to.dy)?;
            }
            let k = &mut later[..n];
            combine(k, Some(&to.dy), 1.0 / h, stage.c, earlier);
            k.iter_mut()
                .zip(&self.time_derivative)
                .for_each(|(k, f_t)| *k += stage.drift * h * f_t);
            match field.linearisation() {
                Some(own) => own.solve(k),
                None => self.dense.solve(k),
            }
        }
        combine(&mut to.y, Some(&from.y), 1.0, &WEIGHTS, &self.k);
        field.settle(to)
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
        if field.linearisation().is_none() {
            let rule = "without a sparse Jacobian the number of unknowns must be at most 5000";
            Error::require(at.y.len() <= LARGEST_DENSE, rule, at.y.len() as f64)?;
            self.dense = DenseJacobian::new(at.y.len());
        }
        self.time_derivative = vec![0.0; at.y.len()];
        self.k = vec![0.0; STAGES.len() * at.y.len()];
        self.controller.start(field, at, tolerance)
    }

    fn attempt(&mut self, field: &mut dyn Field, step: Step<'_>, to: &mut State) -> Attempt {
        match self.step(field, step, to) {
            Ok(()) => {
                let estimate = &self.k[(STAGES.len() - 1) * to.y.len()..];
                self.controller.judge(field, step, to, estimate)
            }
            Err(refusal) => Attempt::Refused(refusal),
        }
    }

    fn may_shorten(&self) -> bool {
        self.controller.is_adaptive()
    }

    fn interpolate(&self, from: &State, to: &State, theta: f64, y: &mut [f64]) {
        let bend = |(quadratic, cubic)| theta * (1.0 - theta) * (quadratic + theta * cubic);
        linear(from, to, theta, y);
        add_stages(y, DENSE_WEIGHTS.map(bend), &self.k);
    }
}
