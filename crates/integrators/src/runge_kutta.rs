//! Explicit Runge–Kutta methods: the classical one, and Dormand and Prince's embedded pairs.

use std::ops::{Add, Div, Mul};

use crate::combine::{add_stages, with_length};
use crate::control::Controller;
use crate::error::Error;
use crate::field::{Field, Refusal, State};
use crate::method::{Attempt, Method, Step, hermite};
use crate::plan::Tolerance;
use crate::stages::Stages;
use crate::tableaux::{CLASSICAL, DOP853, DOPRI5, EmbeddedPair};

/// The classical fourth-order method with a fixed step. A step that the field refuses ends the run.
#[derive(Clone, Debug)]
pub struct Rk4 {
    h: f64,
    stages: Stages,
}

impl Rk4 {
    /// Steps of length `h`.
    pub fn new(h: f64) -> Self {
        let stages = Stages::default();
        Self { h, stages }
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

/// Dormand and Prince's 5(4) pair, with fourth-order dense output.
pub type Dopri5 = DormandPrince<5>;

/// Dormand and Prince's 8(5,3) method, with seventh-order dense output.
///
/// A step costs twice as much as one of [`Dopri5`]. On a smooth field, tight tolerances repay that
/// with far fewer steps.
pub type Dop853 = DormandPrince<8>;

/// An embedded pair under PI control: [`Dopri5`] or [`Dop853`].
#[derive(Clone, Debug)]
pub struct DormandPrince<const ORDER: u32> {
    controller: Controller,
    stages: Stages,
    /// The length of the last step tried.
    h: f64,
}

impl<const ORDER: u32> DormandPrince<ORDER> {
    const PAIR: &'static EmbeddedPair = match ORDER {
        5 => &DOPRI5,
        8 => &DOP853,
        _ => panic!("the pairs are of orders 5 and 8"),
    };

    /// The adaptive method.
    pub fn new() -> Self {
        Self::default()
    }

    /// The same formula with steps of length `h` and no error control.
    pub fn fixed(h: f64) -> Self {
        Self {
            controller: Controller::new(ORDER, Some(h)),
            ..Self::default()
        }
    }

    /// Allocates and resets, without choosing a first step. That lets it take over from another
    /// method.
    pub(crate) fn prepare(&mut self, at: &State) {
        self.stages.start(Self::PAIR.dense_weights[0].len(), at);
        self.controller.reset(at.y.len());
    }

    /// Whether hλ exceeded this `fraction` of the stability limit, in the step that has just ended
    /// at `to`.
    pub(crate) fn has_mode_above(&self, fraction: f64, to: &State) -> bool {
        let edge = fraction * Self::PAIR.stability_limit / self.h;
        (self.stages).has_mode_above(&Self::PAIR.tableau, edge, &self.controller, to)
    }

    #[inline(always)]
    fn step(
        &mut self,
        field: &mut dyn Field,
        step: Step<'_>,
        to: &mut State,
    ) -> Result<Attempt, Refusal> {
        let (stages, controller) = (&mut self.stages, &mut self.controller);
        let square = with_length(
            to.y.len(),
            #[inline(always)]
            |n| {
                stages.step(n, &Self::PAIR.tableau, field, step, to)?;
                controller.set_error_scale(field, step, to);
                let square = stages.mean_square(n, step.h, Self::PAIR.errors[0], controller);
                let Some(third) = Self::PAIR.errors.get(1) else {
                    return Ok(square);
                };
                let third = stages.mean_square(n, step.h, third, controller);
                Ok(combine_estimates(square, third))
            },
        )?;
        let (pair, attempt) = (Self::PAIR, controller.judge(step, square));
        self.h = step.h;
        let edge = pair.stability_limit / step.h;
        if stages.stiffness.is_due() && stages.has_mode_above(&pair.tableau, edge, controller, to) {
            stages.stiffness.count();
        }
        let is_accepted = matches!(attempt, Attempt::Accepted { .. });
        if !pair.dense_stages.is_empty()
            && is_accepted
            && (step.has_outputs || field.event_count() > 0)
        {
            (pair.dense_stages.iter()).try_for_each(|&row| stages.extend(row, field, step))?;
            // The extra stages moved the field off `to`, where the driver's checks read it.
            field.settle(to)?;
        }
        Ok(attempt)
    }
}

// A pair is generic, so a crate that boxed one itself would compile it again.
impl Dopri5 {
    /// The method, with a fixed `step` if one is given.
    #[doc(hidden)]
    #[inline(never)]
    pub fn boxed(step: Option<f64>) -> Box<dyn Method> {
        Box::new(step.map_or_else(Self::new, Self::fixed))
    }
}

impl Dop853 {
    /// The method, with a fixed `step` if one is given.
    #[doc(hidden)]
    #[inline(never)]
    pub fn boxed(step: Option<f64>) -> Box<dyn Method> {
        Box::new(step.map_or_else(Self::new, Self::fixed))
    }
}

/// DOP853's error estimate (Hairer, Nørsett and Wanner, II.10). It combines the squared estimates
/// of orders 5 and 3 into a squared error that behaves like one of order 8.
#[inline(always)]
pub(crate) fn combine_estimates<T>(fifth: T, third: T) -> T
where
    T: Copy + From<f64> + Add<Output = T> + Mul<Output = T> + Div<Output = T>,
{
    fifth * (fifth / (fifth + T::from(0.01) * third + T::from(f64::MIN_POSITIVE)))
}

impl<const ORDER: u32> Default for DormandPrince<ORDER> {
    fn default() -> Self {
        Self {
            controller: Controller::new(ORDER, None),
            stages: Stages::default(),
            h: 0.0,
        }
    }
}

impl<const ORDER: u32> Method for DormandPrince<ORDER> {
    fn start(
        &mut self,
        field: &mut dyn Field,
        at: &State,
        tolerance: Tolerance,
    ) -> Result<f64, Error> {
        self.prepare(at);
        self.controller.has_kinks = field.piecewise().is_some();
        self.controller.start(field, at, tolerance)
    }

    fn attempt(&mut self, field: &mut dyn Field, step: Step<'_>, to: &mut State) -> Attempt {
        self.step(field, step, to).unwrap_or_else(Attempt::Refused)
    }

    fn may_shorten(&self) -> bool {
        self.controller.is_adaptive()
    }

    fn interpolate(&self, from: &State, to: &State, theta: f64, y: &mut [f64]) {
        let terms = Self::PAIR.dense_weights;
        let bump = (to.t - from.t) * (theta * (1.0 - theta)).powi(2);
        let weights = (0..terms[0].len()).map(|j| {
            let [a, b, c, d] = [0, 1, 2, 3].map(|k| terms.get(k).map_or(0.0, |term| term[j]));
            bump * (a + theta * (b + (1.0 - theta) * (c + theta * d)))
        });
        hermite(from, to, theta, y);
        add_stages(y, weights, &self.stages.k);
    }

    fn met_stiffness(&self) -> bool {
        self.stages.stiffness.are_enough()
    }
}
