//! Dormand–Prince or Rosenbrock, whichever covers more time for its work.
//!
//! Now and then the idle method is tried on the step at which it would break even, and takes over
//! if that step meets the tolerance. So a switch is an ordinary accepted step, and a trial that
//! fails leaves no mark on the solution.
//!
//! A field that allows it opens with something faster, until that first meets trouble.

use crate::continuation;
use crate::error::Error;
use crate::field::{Field, State};
use crate::method::{Attempt, Method, Step, hermite};
use crate::plan::Tolerance;
use crate::rosenbrock::Rosenbrock;
use crate::runge_kutta::{Dop853, Dopri5};
use crate::taylor::Taylor;

/// An implicit step costs at least this many explicit ones.
const LEAST_COST: f64 = 3.0;
/// An explicit step evaluates the field this often.
const EXPLICIT_STAGES: f64 = 6.0;
/// The explicit method must beat the break-even step by this factor, so that a tie is left alone.
const HYSTERESIS: f64 = 1.5;
/// Stiffness is looked for once in this many explicit steps.
const LOOK_PERIOD: u32 = 4;
/// An explicit step with hλ above this share of the edge of stability feels it.
const HELD_BACK: f64 = 2.0 / 3.0;
/// The implicit method is tried once explicit steps that are held back have cost as much as this
/// many of its own.
const PATIENCE: f64 = 8.0;
/// A step that does not look held back counts for this share of one. At a tight tolerance a fast
/// mode limits the step through its error, well inside the edge.
const UNSEEN_SHARE: f64 = 0.05;
/// With this many steps left to the end of the run, one that is held back does not wait.
const HOPELESS: f64 = 1000.0;
/// The fewest and the most implicit steps between two trials of the explicit method.
const IMPLICIT_WAIT: (f64, f64) = (8.0, 32.0);
/// After this many rejections of one step, the other method tries it.
const MOST_REJECTIONS: u32 = 8;
/// A step of a high order costs this many of order 5, and goes about as much further.
const HIGH_ORDER_COST: u32 = 2;
/// After this many rejections of one step at a high order, the field is not as smooth as it says.
const ROUGH: u32 = 3;

/// What a run begins with.
#[derive(Clone, Copy, Debug, PartialEq)]
enum Opening {
    Continuation,
    Series,
    HighOrder,
}

/// [`Dopri5`], and [`Rosenbrock`] while the problem is stiff.
///
/// On a field that [is smooth](Field::is_smooth) it takes [`Dop853`], or the barrier flow's own
/// Taylor series, until stability or a kink holds that back. A field that
/// [settles exactly](Field::settles_exactly) needs none of them.
///
/// The choice rests on counts and never on the clock, so a run is repeatable. Room for implicit
/// steps is made when they are first tried. If the field is too large for them, it stays explicit.
#[derive(Debug, Default)]
pub struct Auto {
    is_plain: bool,
    opening: Option<Opening>,
    /// Whether the opening ends with the step just taken.
    is_closing: bool,
    series: Taylor,
    high_order: Dop853,
    explicit: Dopri5,
    implicit: Rosenbrock,
    is_implicit: bool,
    /// What an implicit step costs in explicit ones, once that has been asked.
    cost: Option<f64>,
    is_prepared: bool,
    /// The steps that count towards the next trial, and how many it takes.
    waited: f64,
    wait: f64,
    /// The implicit stretches so far. Each makes the next harder to leave.
    stretches: u32,
    steps: u32,
    rejections: u32,
    /// The step of the method in use, if the other is to be tried first.
    before_trial: Option<f64>,
}

impl Auto {
    /// The method, which starts explicit.
    pub fn new() -> Self {
        Self::default()
    }

    /// The same with nothing but the two methods of order 5. Their steps are short enough to
    /// interpolate between.
    #[doc(hidden)]
    pub fn plain() -> Self {
        Self {
            is_plain: true,
            ..Self::default()
        }
    }

    /// Counts the explicit steps since the last look, of which `step` ended at `to`.
    fn count(&mut self, is_held: bool, step: Step<'_>, to: &State) {
        let steps_left = (step.h + step.left) / (to.t - step.from.t);
        self.waited += match is_held {
            true if (HOPELESS..f64::INFINITY).contains(&steps_left) => first_wait(to.y.len()),
            true => LOOK_PERIOD.into(),
            false => f64::from(LOOK_PERIOD) * UNSEEN_SHARE,
        };
    }

    /// Counts a step of a high order, and returns whether stability has begun to limit them.
    fn review_opening(&mut self, step: Step<'_>, to: &State) -> bool {
        self.steps = (self.steps + HIGH_ORDER_COST) % LOOK_PERIOD;
        if self.steps != 0 {
            return false;
        }
        let is_held = match self.opening {
            Some(Opening::Series) => self.series.is_held_back(to.t - step.from.t),
            _ => self.high_order.has_mode_above(HELD_BACK, to),
        };
        self.count(is_held, step, to);
        self.waited >= self.wait
    }

    /// Tries the step in the opening, unless that is over.
    fn open(&mut self, field: &mut dyn Field, step: Step<'_>, to: &mut State) -> Option<Attempt> {
        let most = match self.opening? {
            Opening::Continuation => 4 * MOST_REJECTIONS,
            Opening::Series | Opening::HighOrder => ROUGH,
        };
        if self.is_closing || self.rejections >= most {
            (self.opening, self.rejections) = (None, 0);
        }
        let attempt = match self.opening? {
            Opening::Continuation => return Some(continuation::attempt(field, step, to)),
            Opening::Series => self.series.attempt(field, step, to),
            Opening::HighOrder => self.high_order.attempt(field, step, to),
        };
        Some(match attempt {
            Attempt::Accepted { next } if self.review_opening(step, to) => {
                // The very next step is looked at.
                (self.is_closing, self.steps) = (true, LOOK_PERIOD - 1);
                let next = next.min(to.t - step.from.t) / f64::from(HIGH_ORDER_COST);
                Attempt::Accepted { next }
            }
            attempt => attempt,
        })
    }

    fn cost(&mut self, field: &mut dyn Field, n: usize) -> f64 {
        *self.cost.get_or_insert_with(|| {
            let evaluations = Rosenbrock::cost(field, n);
            (evaluations / EXPLICIT_STAGES).max(LEAST_COST)
        })
    }

    /// The step on which the idle method is tried, beside a step `h` of the one in use.
    fn break_even(&self, h: f64) -> f64 {
        let cost = self.cost.unwrap_or(LEAST_COST);
        match self.is_implicit {
            true => HYSTERESIS * h / cost,
            false => cost * h,
        }
    }

    /// Whether an implicit step can be taken at all.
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
    fn review(&mut self, field: &mut dyn Field, step: Step<'_>, to: &State) -> bool {
        if self.is_implicit {
            self.waited += 1.0;
            return self.waited >= self.wait;
        }
        self.steps = (self.steps + 1) % LOOK_PERIOD;
        if self.steps != 0 {
            return false;
        }
        let is_held = self.explicit.has_mode_above(HELD_BACK, to);
        self.count(is_held, step, to);
        self.waited >= self.wait && self.waited >= PATIENCE * self.cost(field, to.y.len())
    }

    /// Tries the idle method on a step of length `h`, and switches to it if that stands.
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
        let stands = matches!(attempt, Attempt::Accepted { .. })
            && !(self.is_implicit && self.explicit.has_mode_above(HELD_BACK, to));
        if stands {
            self.switch(to.y.len());
        } else {
            (self.waited, self.wait) = (0.0, 2.0 * self.wait);
            if self.is_implicit {
                self.wait = self.wait.min(IMPLICIT_WAIT.1 * f64::from(self.stretches));
            }
        }
        stands.then_some(attempt)
    }

    fn switch(&mut self, n: usize) {
        self.is_implicit = !self.is_implicit;
        self.stretches += u32::from(self.is_implicit);
        (self.waited, self.wait) = match self.is_implicit {
            true => (0.0, IMPLICIT_WAIT.0 * f64::from(self.stretches)),
            false => (0.0, first_wait(n)),
        };
    }

    /// Takes the step with the method in use, after any trial that is due.
    fn advance(&mut self, field: &mut dyn Field, mut step: Step<'_>, to: &mut State) -> Attempt {
        let n = to.y.len();
        let mut has_moved = false;
        if let Some(h) = self.before_trial.take().filter(|_| !step.is_retry) {
            let (end, trial_step) = (to.t, self.break_even(h));
            // A step that the end of the run cuts short proves nothing.
            if trial_step <= step.h {
                if let Some(attempt) = self.trial(field, step, trial_step, to) {
                    return attempt;
                }
                has_moved = true;
            }
            to.t = end;
            step = step.shortened(h, to);
        } else if self.rejections == MOST_REJECTIONS && self.is_implicit {
            self.switch(n);
        }
        if !self.is_implicit {
            return self.explicit.attempt(field, step, to);
        }
        if has_moved {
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

/// Even asking for the cost of an implicit step takes longer on a large system.
fn first_wait(n: usize) -> f64 {
    PATIENCE * LEAST_COST + 2.0 * (n as f64).sqrt()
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
            wait: first_wait(at.y.len()),
            ..Self::default()
        };
        if self.is_plain || !field.is_smooth() {
            return self.explicit.start(field, at, tolerance);
        }
        self.explicit.prepare(at);
        if let Some(h) = continuation::first_step(at).filter(|_| field.settles_exactly()) {
            self.opening = Some(Opening::Continuation);
            Ok(h)
        } else if let Ok(h) = self.series.start(field, at, tolerance) {
            self.opening = Some(Opening::Series);
            Ok(h)
        } else {
            self.opening = Some(Opening::HighOrder);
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
        (self.before_trial, self.opening) = (None, None);
        match self.is_implicit {
            true => self.implicit.start(field, at, tolerance),
            false => self.explicit.start(field, at, tolerance),
        }
    }

    fn attempt(&mut self, field: &mut dyn Field, step: Step<'_>, to: &mut State) -> Attempt {
        self.rejections = if step.is_retry {
            self.rejections + 1
        } else {
            0
        };
        if let Some(attempt) = self.open(field, step, to) {
            return attempt;
        }
        let attempt = self.advance(field, step, to);
        match attempt {
            Attempt::Accepted { next }
                if self.review(field, step, to) && self.prepare(field, to.y.len()) =>
            {
                self.before_trial = Some(next.min(step.longest));
                Attempt::Accepted {
                    next: next.max(self.break_even(next)),
                }
            }
            _ => attempt,
        }
    }

    fn may_shorten(&self) -> bool {
        true
    }

    fn interpolate(&self, from: &State, to: &State, theta: f64, y: &mut [f64]) {
        match self.opening {
            Some(Opening::Continuation) => hermite(from, to, theta, y),
            Some(Opening::Series) => self.series.interpolate(from, to, theta, y),
            Some(Opening::HighOrder) => self.high_order.interpolate(from, to, theta, y),
            None if self.is_implicit => self.implicit.interpolate(from, to, theta, y),
            None => self.explicit.interpolate(from, to, theta, y),
        }
    }

    /// Only stiffness that it cannot step over.
    fn met_stiffness(&self) -> bool {
        self.cost == Some(f64::INFINITY) && self.explicit.met_stiffness()
    }

    fn is_implicit(&self) -> bool {
        self.is_implicit
    }
}
