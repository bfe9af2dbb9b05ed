//! Switches between explicit and implicit steps, to whichever cover more time for their work.
//!
//! Switching by a comparison of step sizes is the idea of LSODA (Petzold, SIAM J. Sci. Stat.
//! Comput. 4, 1983). Stiffness is detected by an estimate of hλ (Hairer and Wanner, IV.2). Unlike
//! LSODA, this method does not predict the other method's step. At intervals it tries one step of
//! the other method, of the length at which both would cost the same, and switches if that step is
//! accepted. So a switch is an ordinary accepted step, and a failed trial does not change the
//! solution.
//!
//! Work is counted in steps of [`Dopri5`](crate::Dopri5), and the constants below are empirical.
//!
//! - Rosenbrock is tried after about 30 such steps with hλ near the stability limit, or after 600
//!   of any kind, and later on a large, dense problem.
//! - Under Rosenbrock, an explicit step is tried every 8 to 32 steps, and less often each time that
//!   stiffness has come back.

use crate::error::Error;
use crate::explicit::Explicit;
use crate::field::{Field, State};
use crate::method::{Attempt, Method, Step};
use crate::plan::Tolerance;
use crate::rosenbrock::Rosenbrock;

/// Floor on the cost of an implicit step. Its 8 evaluations and 8 solves already cost about three
/// times the 6 evaluations of a step of order 5.
const MIN_IMPLICIT_COST: f64 = 3.0;
/// An explicit step of order 5 evaluates the field this often.
const EXPLICIT_STAGES: f64 = 6.0;
/// The explicit method must beat the break-even step by this factor, so that the methods do not
/// alternate where they cost the same.
const HYSTERESIS: f64 = 1.5;
/// The work between two tests for stiffness. A test costs two norms.
const STIFFNESS_TEST_INTERVAL: f64 = 4.0;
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

/// An explicit method, and [`Rosenbrock`] while the problem is stiff.
///
/// The explicit method is [`Dopri5`](crate::Dopri5). On a field that [is smooth](Field::is_smooth)
/// it is [`Dop853`](crate::Dop853) or the barrier flow's own Taylor series, except near a kink. A
/// field that [settles exactly](Field::settles_exactly) is followed by continuation instead.
///
/// The choice depends on counts and never on the clock, so a run is repeatable. Memory for implicit
/// steps is allocated when they are first tried. If the field is too large for them, the method
/// stays explicit.
#[derive(Debug, Default)]
pub struct Auto {
    explicit: Explicit,
    implicit: Rosenbrock,
    is_implicit: bool,
    /// The cost of an implicit step, once it has been estimated.
    cost: Option<f64>,
    is_prepared: bool,
    /// The weighted work since the last trial, and the work at which the next is due.
    credit: f64,
    threshold: f64,
    /// How often the run has turned implicit. The intervals between explicit trials grow in
    /// proportion, so that a run does not keep switching.
    implicit_phases: u32,
    /// The work since the last test for stiffness.
    untested: f64,
    rejections: u32,
    trial: Option<Trial>,
}

/// A trial that is due.
#[derive(Clone, Copy, Debug)]
struct Trial {
    /// Its length, at which both methods cost the same.
    h: f64,
    /// The step that the present method would have tried.
    otherwise: f64,
}

impl Auto {
    /// The method, which starts explicit.
    pub fn new() -> Self {
        Self::default()
    }

    /// The method with explicit steps of order 5 only, which are short enough to interpolate
    /// between.
    #[doc(hidden)]
    pub fn plain() -> Self {
        let mut method = Self::default();
        method.explicit.is_plain = true;
        method
    }

    fn cost(&mut self, field: &mut dyn Field, n: usize) -> f64 {
        *self.cost.get_or_insert_with(|| {
            let evaluations = Rosenbrock::cost(field, n);
            (evaluations / EXPLICIT_STAGES).max(MIN_IMPLICIT_COST)
        })
    }

    /// The length of a trial of the other method, after a step of length `h` that asked for `next`.
    fn break_even(&self, h: f64, next: f64) -> f64 {
        let ratio = self.cost.unwrap_or(MIN_IMPLICIT_COST) / self.explicit.cost();
        match self.is_implicit {
            true => HYSTERESIS * next / ratio,
            false => ratio * self.explicit.likely_step(h, next),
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

    /// Counts an accepted `step` that ended at `to`, and returns whether a trial is due.
    fn is_trial_due(&mut self, field: &mut dyn Field, step: Step<'_>, to: &State) -> bool {
        if self.is_implicit {
            self.credit += 1.0;
            return self.credit >= self.threshold;
        }
        self.untested += self.explicit.cost();
        if self.untested < STIFFNESS_TEST_INTERVAL {
            return false;
        }
        let (work, h) = (std::mem::take(&mut self.untested), to.t - step.from.t);
        let has_far_to_go = (MANY_STEPS_LEFT..f64::INFINITY).contains(&((step.h + step.left) / h));
        self.credit += match self.explicit.is_stiff(h, to) {
            Some(true) if has_far_to_go => first_threshold(to.y.len()),
            Some(true) => work,
            Some(false) => work * NONSTIFF_WEIGHT,
            None => 0.0,
        };
        self.credit >= self.threshold
            && self.credit >= STEPS_BEFORE_TRIAL * self.cost(field, to.y.len())
    }

    /// Tries a step of length `h` with the other method, and switches if that step succeeds.
    fn try_other(
        &mut self,
        field: &mut dyn Field,
        step: Step<'_>,
        h: f64,
        to: &mut State,
    ) -> Option<Attempt> {
        let step = step.shortened(h, to);
        let end = to.t;
        let attempt = match self.is_implicit {
            true => self.explicit.attempt(field, (step, 0), to),
            false => self.implicit.attempt(field, step, to),
        };
        let succeeds = matches!(attempt, Attempt::Accepted { .. })
            && to.t == end
            && !(self.is_implicit && self.explicit.is_stiff(step.h, to) == Some(true));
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

    /// Turns to explicit steps of order 5, which need nothing of the field but its values.
    fn retreat(&mut self, n: usize) {
        if self.is_implicit {
            self.switch(n);
        }
        self.explicit.retreat();
    }

    /// Takes the step with the method in use, after any trial that is due.
    fn advance(&mut self, field: &mut dyn Field, mut step: Step<'_>, to: &mut State) -> Attempt {
        if let Some(trial) = self.trial.take().filter(|_| !step.is_retry) {
            let end = to.t;
            // A step that the end of the run cuts short proves nothing.
            if trial.h <= step.h {
                if let Some(attempt) = self.try_other(field, step, trial.h, to) {
                    return attempt;
                }
                // A linearisation or a series is taken where the field was last evaluated.
                to.t = step.from.t;
                to.y.copy_from_slice(&step.from.y);
                if field.settle(to).is_err() {
                    self.retreat(to.y.len());
                }
            }
            to.t = end;
            step = step.shortened(trial.otherwise, to);
        } else if self.rejections == MAX_REJECTIONS && self.is_implicit {
            self.retreat(to.y.len());
        }
        match self.is_implicit {
            true => self.implicit.attempt(field, step, to),
            false => self.explicit.attempt(field, (step, self.rejections), to),
        }
    }
}

/// The credit needed for the first implicit trial. It grows with `n`, since even estimating the
/// cost of an implicit step takes longer on a large system.
fn first_threshold(n: usize) -> f64 {
    STEPS_BEFORE_TRIAL * MIN_IMPLICIT_COST + 0.5 * (n as f64).sqrt()
}

impl Method for Auto {
    fn start(
        &mut self,
        field: &mut dyn Field,
        at: &State,
        tolerance: Tolerance,
    ) -> Result<f64, Error> {
        *self = Self {
            explicit: std::mem::take(&mut self.explicit),
            threshold: first_threshold(at.y.len()),
            ..Self::default()
        };
        self.explicit.start(field, at, tolerance)
    }

    /// An event seldom ends stiffness, so the method in use goes on.
    fn restart(
        &mut self,
        field: &mut dyn Field,
        at: &State,
        tolerance: Tolerance,
    ) -> Result<f64, Error> {
        self.trial = None;
        match self.is_implicit {
            true => self.implicit.start(field, at, tolerance),
            false => self.explicit.restart(field, at, tolerance),
        }
    }

    fn attempt(&mut self, field: &mut dyn Field, step: Step<'_>, to: &mut State) -> Attempt {
        self.rejections = if step.is_retry {
            self.rejections + 1
        } else {
            0
        };
        let attempt = self.advance(field, step, to);
        if let Attempt::Accepted { next } = attempt
            && self.is_trial_due(field, step, to)
            && self.prepare(field, to.y.len())
        {
            let otherwise = next.min(step.longest);
            let h = self.break_even(to.t - step.from.t, otherwise);
            self.trial = Some(Trial { h, otherwise });
            return Attempt::Accepted { next: next.max(h) };
        }
        attempt
    }

    fn may_shorten(&self) -> bool {
        true
    }

    fn interpolate(&self, from: &State, to: &State, theta: f64, y: &mut [f64]) {
        match self.is_implicit {
            true => self.implicit.interpolate(from, to, theta, y),
            false => self.explicit.interpolate(from, to, theta, y),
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
