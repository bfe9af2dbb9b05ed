//! Switches between Dormand–Prince and Rosenbrock, to whichever covers more time for its work.
//!
//! Switching by a comparison of step sizes is the idea of LSODA (Petzold, SIAM J. Sci. Stat.
//! Comput. 4, 1983). Stiffness is detected by the estimate of hλ from the last two stages (Hairer
//! and Wanner, IV.2). Unlike LSODA, this method does not predict the other method's step. At
//! intervals it tries one step of the other method, of the length at which both would cost the
//! same, and switches if that step is accepted. So a switch is an ordinary accepted step, and a
//! failed trial does not change the solution. The constants below are empirical.
//!
//! When the other method is tried, and on how long a step:
//!
//! - Under Dormand–Prince, Rosenbrock is tried after about 30 steps with hλ > 2, or after 600 steps
//!   of any kind, and later on a large, dense problem. The trial step is 3 times as long as the
//!   current step, and longer still if the Jacobian is dense.
//! - Under Rosenbrock, Dormand–Prince is tried every 8 to 32 steps, and less often each time that
//!   stiffness has come back. The trial step is half as long, and shorter if the Jacobian is dense.
//!
//! On a smooth field the run begins with a faster method, until that meets stiffness or a kink.

use crate::continuation;
use crate::error::Error;
use crate::field::{Field, State};
use crate::method::{Attempt, Method, Step, hermite};
use crate::plan::Tolerance;
use crate::rosenbrock::Rosenbrock;
use crate::runge_kutta::{Dop853, Dopri5};
use crate::taylor::Taylor;

/// Floor on the cost of an implicit step, in explicit steps. Its 8 evaluations and 8 solves already
/// cost about three times the explicit method's 6 evaluations.
const MIN_IMPLICIT_COST: f64 = 3.0;
/// An explicit step evaluates the field this often.
const EXPLICIT_STAGES: f64 = 6.0;
/// The explicit method must beat the break-even step by this factor, so that the methods do not
/// alternate where they cost the same.
const HYSTERESIS: f64 = 1.5;
/// The explicit steps between two tests for stiffness. A test costs two norms.
const STIFFNESS_TEST_INTERVAL: u32 = 4;
/// An explicit step counts as stiff if hλ exceeds this fraction of the method's stability limit.
const STIFF_FRACTION: f64 = 2.0 / 3.0;
/// The implicit method is tried once stiff explicit steps have cost as much as this many implicit
/// steps. So a failed trial adds little to the work.
const STEPS_BEFORE_TRIAL: f64 = 8.0;
/// A step that does not test as stiff still counts as this fraction of a stiff step. At a tight
/// tolerance, a fast mode limits the step through its error, well inside the stability region.
const NONSTIFF_WEIGHT: f64 = 0.05;
/// If the run would need this many more steps, one stiff step is enough to reach the first
/// threshold for a trial, since a switch would save so much.
const MANY_STEPS_LEFT: f64 = 1000.0;
/// The implicit steps before the first trial of the explicit method. The interval doubles after
/// each failed trial, so that trials waste little on a problem that stays stiff.
const FIRST_EXPLICIT_TRIAL: f64 = 8.0;
/// Cap on that interval, so that the end of stiffness is still noticed soon.
const MAX_TRIAL_INTERVAL: f64 = 32.0;
/// After this many rejections of one implicit step, the explicit method takes over.
const MAX_REJECTIONS: u32 = 8;
/// A high-order step costs as much as this many steps of order 5, and is about that much longer.
const HIGH_ORDER_COST: u32 = 2;
/// After this many rejections of one high-order step, the field is taken to have a kink.
const MAX_HIGH_ORDER_REJECTIONS: u32 = 3;

/// The method with which a run on a smooth field begins.
#[derive(Clone, Copy, Debug, PartialEq)]
enum InitialMethod {
    Continuation,
    Series,
    HighOrder,
}

/// [`Dopri5`], and [`Rosenbrock`] while the problem is stiff.
///
/// On a field that [is smooth](Field::is_smooth) it begins with [`Dop853`], or with the barrier
/// flow's own Taylor series, until stiffness or a kink limits the steps. A field that [settles
/// exactly](Field::settles_exactly) is followed by continuation instead.
///
/// The choice depends on counts and never on the clock, so a run is repeatable. Memory for implicit
/// steps is allocated when they are first tried. If the field is too large for them, the method
/// stays explicit.
#[derive(Debug, Default)]
pub struct Auto {
    is_plain: bool,
    initial: Option<InitialMethod>,
    /// Whether the step just taken was the last of the initial method.
    is_initial_ending: bool,
    series: Taylor,
    high_order: Dop853,
    explicit: Dopri5,
    implicit: Rosenbrock,
    is_implicit: bool,
    /// The cost of an implicit step in explicit steps, once it has been estimated.
    cost: Option<f64>,
    is_prepared: bool,
    /// The weighted count of steps since the last trial, and the count at which the next is due.
    credit: f64,
    threshold: f64,
    /// How often the run has turned implicit. The intervals between explicit trials grow in
    /// proportion, so that a run does not keep switching.
    implicit_phases: u32,
    steps: u32,
    rejections: u32,
    /// If a trial is due, the step that the present method would have taken.
    before_trial: Option<f64>,
}

impl Auto {
    /// The method, which starts explicit.
    pub fn new() -> Self {
        Self::default()
    }

    /// The method without an initial high-order phase. Its steps, of order 5, are short enough to
    /// interpolate between.
    #[doc(hidden)]
    pub fn plain() -> Self {
        Self {
            is_plain: true,
            ..Self::default()
        }
    }

    /// Credits the explicit steps since the last stiffness test towards a trial. The last was
    /// `step`, which ended at `to`.
    fn add_credit(&mut self, is_stiff: bool, step: Step<'_>, to: &State) {
        let steps_left = (step.h + step.left) / (to.t - step.from.t);
        let has_far_to_go = (MANY_STEPS_LEFT..f64::INFINITY).contains(&steps_left);
        self.credit += match is_stiff {
            true if has_far_to_go => first_threshold(to.y.len()),
            true => STIFFNESS_TEST_INTERVAL.into(),
            false => f64::from(STIFFNESS_TEST_INTERVAL) * NONSTIFF_WEIGHT,
        };
    }

    /// Counts a high-order step, and returns whether stiffness has limited enough of them.
    fn should_end_initial(&mut self, step: Step<'_>, to: &State) -> bool {
        self.steps = (self.steps + HIGH_ORDER_COST) % STIFFNESS_TEST_INTERVAL;
        if self.steps != 0 {
            return false;
        }
        let is_stiff = match self.initial {
            Some(InitialMethod::Series) => self.series.is_stability_limited(to.t - step.from.t),
            _ => self.high_order.has_mode_above(STIFF_FRACTION, to),
        };
        self.add_credit(is_stiff, step, to);
        self.credit >= self.threshold
    }

    /// Tries the step with the initial method. `None` once that phase is over.
    fn attempt_initial(
        &mut self,
        field: &mut dyn Field,
        step: Step<'_>,
        to: &mut State,
    ) -> Option<Attempt> {
        let most = match self.initial? {
            InitialMethod::Continuation => 4 * MAX_REJECTIONS,
            InitialMethod::Series | InitialMethod::HighOrder => MAX_HIGH_ORDER_REJECTIONS,
        };
        if self.is_initial_ending || self.rejections >= most {
            (self.initial, self.rejections) = (None, 0);
        }
        let attempt = match self.initial? {
            InitialMethod::Continuation => return Some(continuation::attempt(field, step, to)),
            InitialMethod::Series => self.series.attempt(field, step, to),
            InitialMethod::HighOrder => self.high_order.attempt(field, step, to),
        };
        Some(match attempt {
            Attempt::Accepted { next } if self.should_end_initial(step, to) => {
                // Test the very next step for stiffness.
                (self.is_initial_ending, self.steps) = (true, STIFFNESS_TEST_INTERVAL - 1);
                let next = next.min(to.t - step.from.t) / f64::from(HIGH_ORDER_COST);
                Attempt::Accepted { next }
            }
            attempt => attempt,
        })
    }

    fn cost(&mut self, field: &mut dyn Field, n: usize) -> f64 {
        *self.cost.get_or_insert_with(|| {
            let evaluations = Rosenbrock::cost(field, n);
            (evaluations / EXPLICIT_STAGES).max(MIN_IMPLICIT_COST)
        })
    }

    /// The length of a trial step of the other method, when the present method takes steps of `h`.
    fn break_even(&self, h: f64) -> f64 {
        let cost = self.cost.unwrap_or(MIN_IMPLICIT_COST);
        match self.is_implicit {
            true => HYSTERESIS * h / cost,
            false => cost * h,
        }
    }

    /// Allocates for implicit steps, and returns whether they are possible.
    fn prepare(&mut self, field: &mut dyn Field, n: usize) -> bool {
        if !self.is_prepared && self.cost(field, n).is_finite() {
            self.is_prepared = self.implicit.prepare(field, n).is_ok();
            if !self.is_prepared {
                self.cost = Some(f64::INFINITY);
            }
        }
        self.is_prepared
    }

    /// Counts an accepted step, and returns whether a trial is due.
    fn is_trial_due(&mut self, field: &mut dyn Field, step: Step<'_>, to: &State) -> bool {
        if self.is_implicit {
            self.credit += 1.0;
            return self.credit >= self.threshold;
        }
        self.steps = (self.steps + 1) % STIFFNESS_TEST_INTERVAL;
        if self.steps != 0 {
            return false;
        }
        let is_stiff = self.explicit.has_mode_above(STIFF_FRACTION, to);
        self.add_credit(is_stiff, step, to);
        self.credit >= self.threshold
            && self.credit >= STEPS_BEFORE_TRIAL * self.cost(field, to.y.len())
    }

    /// Tries a step of length `h` with the other method, and switches if that step succeeds.
    fn trial(
        &mut self,
        field: &mut dyn Field,
        step: Step<'_>,
        h: f64,
        to: &mut State,
    ) -> Option<Attempt> {
        let step = step.shortened(h, to);
        let attempt = match self.is_implicit {
            true => self.explicit.attempt(field, step, to),
            false => self.implicit.attempt(field, step, to),
        };
        let succeeds = matches!(attempt, Attempt::Accepted { .. })
            && !(self.is_implicit && self.explicit.has_mode_above(STIFF_FRACTION, to));
        if succeeds {
            self.switch(to.y.len());
        } else {
            (self.credit, self.threshold) = (0.0, 2.0 * self.threshold);
            if self.is_implicit {
                let most = MAX_TRIAL_INTERVAL * f64::from(self.implicit_phases);
                self.threshold = self.threshold.min(most);
            }
        }
        succeeds.then_some(attempt)
    }

    fn switch(&mut self, n: usize) {
        self.is_implicit = !self.is_implicit;
        self.implicit_phases += u32::from(self.is_implicit);
        (self.credit, self.threshold) = match self.is_implicit {
            true => (0.0, FIRST_EXPLICIT_TRIAL * f64::from(self.implicit_phases)),
            false => (0.0, first_threshold(n)),
        };
    }

    /// Takes the step with the method in use, after any trial that is due.
    fn advance(&mut self, field: &mut dyn Field, mut step: Step<'_>, to: &mut State) -> Attempt {
        let n = to.y.len();
        let mut has_tried = false;
        if let Some(h) = self.before_trial.take().filter(|_| !step.is_retry) {
            let (end, trial_step) = (to.t, self.break_even(h));
            // A step that the end of the run cuts short proves nothing.
            if trial_step <= step.h {
                if let Some(attempt) = self.trial(field, step, trial_step, to) {
                    return attempt;
                }
                has_tried = true;
            }
            to.t = end;
            step = step.shortened(h, to);
        } else if self.rejections == MAX_REJECTIONS && self.is_implicit {
            self.switch(n);
        }
        if !self.is_implicit {
            return self.explicit.attempt(field, step, to);
        }
        if has_tried {
            // The linearisation is taken where the field was last evaluated.
            let end = std::mem::replace(&mut to.t, step.from.t);
            to.y.copy_from_slice(&step.from.y);
            let settled = field.settle(to);
            to.t = end;
            if settled.is_err() {
                self.switch(n);
                return self.explicit.attempt(field, step, to);
            }
        }
        self.implicit.attempt(field, step, to)
    }
}

/// The credit needed for the first implicit trial. It grows with `n`, since even estimating the
/// cost of an implicit step takes longer on a large system.
fn first_threshold(n: usize) -> f64 {
    STEPS_BEFORE_TRIAL * MIN_IMPLICIT_COST + 2.0 * (n as f64).sqrt()
}

impl Method for Auto {
    fn start(
        &mut self,
        field: &mut dyn Field,
        at: &State,
        tolerance: Tolerance,
    ) -> Result<f64, Error> {
        *self = Self {
            is_plain: self.is_plain,
            series: std::mem::take(&mut self.series),
            high_order: std::mem::take(&mut self.high_order),
            explicit: std::mem::take(&mut self.explicit),
            threshold: first_threshold(at.y.len()),
            ..Self::default()
        };
        if self.is_plain || !field.is_smooth() {
            return self.explicit.start(field, at, tolerance);
        }
        self.explicit.prepare(at);
        if let Some(h) = continuation::first_step(at).filter(|_| field.settles_exactly()) {
            self.initial = Some(InitialMethod::Continuation);
            Ok(h)
        } else if let Ok(h) = self.series.start(field, at, tolerance) {
            self.initial = Some(InitialMethod::Series);
            Ok(h)
        } else {
            self.initial = Some(InitialMethod::HighOrder);
            self.high_order.start(field, at, tolerance)
        }
    }

    /// An event seldom ends stiffness, so the method in use goes on.
    fn restart(
        &mut self,
        field: &mut dyn Field,
        at: &State,
        tolerance: Tolerance,
    ) -> Result<f64, Error> {
        (self.before_trial, self.initial) = (None, None);
        match self.is_implicit {
            true => self.implicit.start(field, at, tolerance),
            false => self.explicit.start(field, at, tolerance),
        }
    }

    fn attempt(&mut self, field: &mut dyn Field, step: Step<'_>, to: &mut State) -> Attempt {
        self.rejections += 1;
        if !step.is_retry {
            self.rejections = 0;
        }
        if let Some(attempt) = self.attempt_initial(field, step, to) {
            return attempt;
        }
        let attempt = self.advance(field, step, to);
        if let Attempt::Accepted { next } = attempt
            && self.is_trial_due(field, step, to)
            && self.prepare(field, to.y.len())
        {
            self.before_trial = Some(next.min(step.longest));
            let next = next.max(self.break_even(next));
            return Attempt::Accepted { next };
        }
        attempt
    }

    fn may_shorten(&self) -> bool {
        true
    }

    fn interpolate(&self, from: &State, to: &State, theta: f64, y: &mut [f64]) {
        match self.initial {
            Some(InitialMethod::Continuation) => hermite(from, to, theta, y),
            Some(InitialMethod::Series) => self.series.interpolate(from, to, theta, y),
            Some(InitialMethod::HighOrder) => self.high_order.interpolate(from, to, theta, y),
            None if self.is_implicit => self.implicit.interpolate(from, to, theta, y),
            None => self.explicit.interpolate(from, to, theta, y),
        }
    }

    /// Reports stiffness only if the field is too large for implicit steps.
    fn met_stiffness(&self) -> bool {
        self.cost == Some(f64::INFINITY) && self.explicit.met_stiffness()
    }

    fn is_implicit(&self) -> bool {
        self.is_implicit
    }
}
