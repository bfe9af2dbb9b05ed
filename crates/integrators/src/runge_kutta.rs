//! Explicit Runge–Kutta methods: the classical one, and Dormand and Prince's 5(4) pair.

use crate::combine::{add_stages, with_length};
use crate::control::Controller;
use crate::method::hermite;
use crate::stages::{Stages, Tableau};
use crate::{Attempt, Error, Field, Method, State, Step, Tolerance};

const CLASSICAL: Tableau = Tableau {
    stages: &[(0.5, &[0.5]), (0.5, &[0.0, 0.5]), (1.0, &[0.0, 0.0, 1.0])],
    weights: &[1.0 / 6.0, 1.0 / 3.0, 1.0 / 3.0, 1.0 / 6.0],
};

#[rustfmt::skip]
pub(crate) const DORMAND_PRINCE: Tableau = Tableau {
    stages: &[
        (0.2, &[0.2]),
        (0.3, &[3.0 / 40.0, 9.0 / 40.0]),
        (0.8, &[44.0 / 45.0, -56.0 / 15.0, 32.0 / 9.0]),
        (8.0 / 9.0, &[19372.0 / 6561.0, -25360.0 / 2187.0, 64448.0 / 6561.0, -212.0 / 729.0]),
        (1.0, &[9017.0 / 3168.0, -355.0 / 33.0, 46732.0 / 5247.0, 49.0 / 176.0, -5103.0 / 18656.0]),
    ],
    weights: &[35.0 / 384.0, 0.0, 500.0 / 1113.0, 125.0 / 192.0, -2187.0 / 6784.0, 11.0 / 84.0],
};

/// The fifth-order weights less the fourth-order ones.
#[rustfmt::skip]
pub(crate) const ERROR_WEIGHTS: [f64; 7] = [
    71.0 / 57600.0, 0.0, -71.0 / 16695.0, 71.0 / 1920.0, -17253.0 / 339200.0, 22.0 / 525.0, -1.0 / 40.0,
];

/// The θ²(1 − θ)² term that lifts the Hermite cubic to order four (Shampine, 1986).
const QUARTIC_WEIGHTS: [f64; 7] = [
    -12715105075.0 / 11282082432.0,
    0.0,
    87487479700.0 / 32700410799.0,
    -10690763975.0 / 1880347072.0,
    701980252875.0 / 199316789632.0,
    -1453857185.0 / 822651844.0,
    69997945.0 / 29380423.0,
];

/// A step with hλ above this is near the edge of stability, which is at 3.3.
const STABILITY_EDGE: f64 = 3.0;

/// The classical fourth-order method with a fixed step. A step that the field refuses ends the run.
#[derive(Clone, Debug)]
pub struct Rk4 {
    h: f64,
    stages: Stages,
}

impl Rk4 {
    /// Steps of length `h`.
    pub fn new(h: f64) -> Self {
        Self {
            h,
            stages: Stages::default(),
        }
    }
}

impl Method for Rk4 {
    fn start(&mut self, _: &mut dyn Field, at: &State, _: Tolerance) -> Result<f64, Error> {
        self.stages.start(CLASSICAL.weights.len() + 1, at);
        Error::require_step(self.h)
    }

    fn attempt(&mut self, field: &mut dyn Field, step: Step<'_>, to: &mut State) -> Attempt {
        match self.stages.step(to.y.len(), &CLASSICAL, field, step, to) {
            Ok(()) => Attempt::Accepted { next: self.h },
            Err(refusal) => Attempt::Refused(refusal),
        }
    }

    fn may_shorten(&self) -> bool {
        false
    }
}

/// Dormand and Prince's 5(4) pair, with PI control and fourth-order dense output.
#[derive(Clone, Debug)]
pub struct Dopri5 {
    controller: Controller,
    stages: Stages,
    /// The length of the last step tried.
    h: f64,
}

impl Dopri5 {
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
            controller: Controller::new(5, fixed),
            stages: Stages::default(),
            h: 0.0,
        }
    }

    /// Whether the step that has just ended at `to` met an eigenvalue λ with hλ above `edge`.
    pub(crate) fn has_mode_above(&self, edge: f64, to: &State) -> bool {
        (self.stages).has_mode_above(&DORMAND_PRINCE, edge / self.h, &self.controller, to)
    }
}

impl Default for Dopri5 {
    fn default() -> Self {
        Self::new()
    }
}

impl Method for Dopri5 {
    fn start(
        &mut self,
        field: &mut dyn Field,
        at: &State,
        tolerance: Tolerance,
    ) -> Result<f64, Error> {
        self.stages.start(ERROR_WEIGHTS.len(), at);
        self.controller.start(field, at, tolerance)
    }

    fn attempt(&mut self, field: &mut dyn Field, step: Step<'_>, to: &mut State) -> Attempt {
        let square = with_length(
            to.y.len(),
            #[inline(always)]
            |n| {
                self.stages.step(n, &DORMAND_PRINCE, field, step, to)?;
                self.controller.weigh(field, step, to);
                Ok(self
                    .stages
                    .mean_square(n, step.h, &ERROR_WEIGHTS, &self.controller))
            },
        );
        let attempt = match square {
            Ok(square) => self.controller.judge(step, square),
            Err(refusal) => return Attempt::Refused(refusal),
        };
        self.h = step.h;
        let edge = STABILITY_EDGE / step.h;
        (self.stages).look_for_stiffness(&DORMAND_PRINCE, edge, &self.controller, to);
        attempt
    }

    fn may_shorten(&self) -> bool {
        self.controller.is_adaptive()
    }

    fn interpolate(&self, from: &State, to: &State, theta: f64, y: &mut [f64]) {
        hermite(from, to, theta, y);
        let bump = (to.t - from.t) * (theta * (1.0 - theta)).powi(2);
        add_stages(y, QUARTIC_WEIGHTS.map(|w| bump * w), &self.stages.k);
    }

    fn met_stiffness(&self) -> bool {
        self.stages.met_stiffness()
    }
}
