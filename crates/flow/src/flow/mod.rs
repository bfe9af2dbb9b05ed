//! A vector field on one problem.

pub(crate) mod evaluate;
mod expansion;
mod field;
mod frozen;
mod implicit;
mod moving;
pub mod observe;
pub mod settings;
pub mod spectrum;
mod start;
mod wall_search;

use std::borrow::Cow;
use std::cell::Cell;

use integrators::Refusal;

use crate::dynamics::Velocity;
use crate::dynamics::pieces::Pieces;
use crate::dynamics::point::{Motion, Point};
use crate::dynamics::traits::{Family, Traits};
use crate::flow::expansion::Expansion;
use crate::flow::frozen::Frozen;
use crate::flow::moving::Moving;
use crate::flow::settings::{Guard, Settings};
use crate::flow::wall_search::WallSearch;
use crate::linalg::gram::weighted::Target;
use crate::oracle::Oracle;
use crate::problem::Problem;
use crate::problem::error::{Error, Fault};
use crate::problem::evaluation::finite;
use crate::problem::item::Item;
use crate::slack::accuracy::Accuracy;
use crate::slack::catch_up::CatchUp;
use crate::slack::form::SlackForm;
use crate::slack::implicit::Implicit;
use crate::slack::nearest::Nearest;
use crate::slack::pull_back::PullBack;

/// A kink in the field is remembered for this many settled points, because a step that is tried
/// again may cross it before the first stage.
const KINK_MEMORY: u8 = 4;

/// A vector field on one problem. It is a [`Field`](integrators::Field) for any
/// integrator, and it describes the point that it last evaluated.
///
/// Its state is not x, as it carries the logarithms of distances: get the first state from
/// [`Flow::start_at`], and x from [`Flow::x`].
///
/// ```
/// use integrators::{Dopri5, Integration, Plan};
/// use relaxflow_flow::{Bounds, Flow, FnProblem, Settings};
///
/// // Minimise x for x ≥ 0, so that x' = −x.
/// let ramp = FnProblem::minimize(|x, gradient| {
///     gradient[0] = 1.0;
///     Ok(x[0])
/// })
/// .variable("x", Bounds::at_least(0.0));
/// let mut flow = Flow::new(&ramp, &Settings::default())?;
/// let state = flow.start_at(&[1.0])?;
/// Integration::new(&mut flow, &mut Dopri5::new(), &state, Plan::until(3.0))?.finish()?;
/// assert!((flow.x()[0] - (-3.0_f64).exp()).abs() < 1e-12);
/// # Ok::<(), Box<dyn std::error::Error>>(())
/// ```
pub struct Flow<'a> {
    pub(crate) form: SlackForm<'a>,
    pub(crate) settings: Settings,
    pub(crate) traits: Traits,
    pub(crate) title: Cow<'static, str>,
    pub(crate) velocity: Box<dyn Velocity>,
    /// The guard of the present trajectory. It is `Blind` if the trajectory may be outside the set.
    pub(crate) guard: Guard,
    pub(crate) started_inside: bool,
    /// The time of the point last evaluated.
    pub(crate) t: f64,
    pub(crate) pull_back: PullBack,
    /// The reduced gradient H = (H_x, −v).
    pub(crate) h: Vec<f64>,
    /// The velocity of every coordinate, carried or not, and then of the extra state.
    pub(crate) dy: Vec<f64>,
    /// The extra state at the point last settled.
    extra: Vec<f64>,
    /// The right side of (1.3), if it is not zero: τ·g damps the residuals g of the equalities,
    /// and R_t carries x along with walls that move.
    damping: Option<Target>,
    moving: Option<Box<Moving<'a>>>,
    pub(crate) is_equilibrium: bool,
    /// Whether the stages of the present step are pulled back.
    pub(crate) pulls_stages: bool,
    /// Whether a stage of the present step has drifted from the manifold, or `None` before the
    /// first stage.
    pub(crate) drifted: Option<bool>,
    expansion: Option<Box<Expansion<'a>>>,
    pub(crate) accuracy: Accuracy,
    pub(crate) implicit: Option<Box<Implicit>>,
    /// Whether the last evaluation got as far as the objective.
    pub(crate) reached_objective: bool,
    /// Whether the last evaluation set H.
    pub(crate) has_multipliers: bool,
    /// For how many more settled points a kink may lie within the step being tried.
    pub(crate) kink_memory: u8,
    nearest: Option<Box<Nearest>>,
    oracle: Option<Box<Oracle<'a>>>,
    pieces: Pieces,
    /// See [`Flow::underflowed`].
    underflowed: Option<usize>,
    /// For a flow that may not depend on a wall until the wall is near.
    wall_search: Option<Box<WallSearch>>,
    /// For a flow whose velocity jumps where a row comes within reach.
    catch_up: Option<Box<CatchUp>>,
    /// For a large quadratic program.
    frozen: Option<Box<Frozen>>,
    /// Whether an adaptive step is being tried.
    is_in_step: bool,
    /// The problem's [`Hints::skips_values`](crate::problem::hints::Hints::skips_values).
    skips_values: Option<&'a Cell<bool>>,
    failure: Option<Box<Error>>,
}

impl<'a> Flow<'a> {
    /// Checks the problem and the settings, and allocates all that evaluations will need.
    pub fn new(problem: &'a dyn Problem, settings: &Settings) -> Result<Self, Error> {
        settings.validate()?;
        let mut form = SlackForm::new(problem, &settings.barrier)?;
        let ((n, m), dynamics) = (form.size(), settings.kind.dynamics());
        let velocity = dynamics.build(problem, &dynamics.values(&settings.parameters)?)?;
        let (mut traits, hints) = (dynamics.traits(), problem.hints());
        if hints.clock.is_some() {
            (traits.is_autonomous, traits.descends, traits.horizon) = (false, false, None);
            form.drift = vec![0.0; m];
        }
        let has_right_side = settings.stabilisation > 0.0 || hints.clock.is_some();
        let title = || format!("the {} flow", dynamics.name()).into();
        form.reach = velocity.reach();
        Ok(Self {
            settings: settings.clone(),
            traits,
            title: traits.title.map_or_else(title, Cow::Borrowed),
            velocity,
            guard: settings.guard,
            started_inside: true,
            t: 0.0,
            pull_back: PullBack::new(n, m),
            h: vec![0.0; n + m],
            dy: vec![0.0; n + m],
            extra: Vec::new(),
            damping: has_right_side.then(|| Target::zero(m)),
            moving: (hints.clock).map(|clock| Box::new(Moving::new(clock, &form))),
            is_equilibrium: hints.is_equilibrium,
            pulls_stages: true,
            drifted: None,
            expansion: None,
            accuracy: Accuracy::new(n),
            implicit: None,
            reached_objective: false,
            has_multipliers: true,
            kink_memory: 0,
            nearest: None,
            oracle: None,
            underflowed: None,
            pieces: Pieces::new(if traits.has_pieces { n + m } else { 0 }),
            wall_search: (traits.leaves_walls()).then(|| Box::new(WallSearch::new(&form))),
            catch_up: (form.reach.is_finite() && m > 0).then(|| Box::new(CatchUp::new(&form))),
            frozen: None,
            is_in_step: false,
            skips_values: hints.skips_values,
            failure: None,
            form,
        })
    }

    /// Makes `t` the time of the points to come, for the problem too if it moves.
    #[inline]
    fn set_time(&mut self, t: f64) {
        self.t = t;
        if let Some(moving) = &self.moving {
            moving.clock.set_time(t);
        }
    }

    /// Changes the [seed](Settings::seed), for the trajectories to come.
    #[doc(hidden)]
    pub fn reseed(&mut self, seed: u64) {
        self.settings.seed = seed;
    }

    /// Holds the error made at a jump of the velocity to this `share` of the tolerance. Returns
    /// false if there are jumps, and the guard does not allow that.
    #[doc(hidden)]
    pub fn resolve_jumps_to(&mut self, share: f64) -> bool {
        (self.catch_up.iter_mut()).for_each(|catch_up| catch_up.share = share);
        self.catch_up.is_none() || self.guard == Guard::Logarithms
    }

    /// The error with which a user's flow has [failed](Fault::Failed), if it has. From then on
    /// the field refuses every point, so an integration ends at once.
    pub fn check(&self) -> Result<(), Error> {
        (self.failure.as_deref()).map_or(Ok(()), |error| Err(error.clone()))
    }

    /// Whether this is the barrier flow with logarithms, held on a manifold that stands still, and undamped.
    pub(crate) fn is_plain(&self) -> bool {
        self.traits.family == Family::Barrier
            && self.guard == Guard::Logarithms
            && self.settings.refine_above == 0.0
            && self.damping.is_none()
    }

    /// Solves (1.3), with the weight 0 for a coordinate that has crossed its wall.
    fn estimate_multipliers(&mut self) -> Result<(), Refusal> {
        (self.form.weights.iter_mut()).for_each(|weight| *weight = weight.max(0.0));
        self.form.reduce(self.form.size(), None, &mut self.h)
    }

    /// Estimates the multipliers if the flow has not set them, since the point may be reported.
    pub(crate) fn ensure_multipliers(&mut self) {
        if !self.has_multipliers && self.estimate_multipliers().is_err() {
            self.h[..self.form.n].copy_from_slice(&self.form.point.gradient);
            self.h[self.form.n..].fill(0.0);
        }
    }

    /// Calls `question` with the flow's [`Velocity`], the point last located, and room for the
    /// velocity there.
    pub(crate) fn ask<T>(
        &mut self,
        extra: &[f64],
        question: impl FnOnce(&mut dyn Velocity, &mut Point<'_, 'a>, Motion<'_>) -> T,
    ) -> T {
        let (x, rest) = self.dy.split_at_mut(self.form.n);
        let (slacks, rest) = rest.split_at_mut(self.form.size().1);
        let mut at = Point {
            t: self.t,
            extra,
            form: &mut self.form,
            h: &mut self.h,
            damping: self.damping.as_ref(),
            clock: self.moving.as_ref().map(|moving| moving.clock),
            nearest: &mut self.nearest,
            oracle: &mut self.oracle,
            seed: self.settings.seed,
            pieces: &mut self.pieces,
            has_multipliers: self.has_multipliers,
            is_past_kink: false,
        };
        let answer = question(
            &mut *self.velocity,
            &mut at,
            Motion {
                x,
                extra: rest,
                slacks,
            },
        );
        self.has_multipliers = at.has_multipliers;
        if at.is_past_kink {
            self.kink_memory = KINK_MEMORY;
        }
        answer
    }

    /// Turns a fault into a refusal, and keeps a failure for [`Flow::check`].
    pub(crate) fn refusal_for(&mut self, fault: Fault) -> Refusal {
        match fault {
            Fault::Refused(refusal) => refusal,
            Fault::Failed(error) => {
                self.failure = Some(error);
                Refusal::Undefined
            }
        }
    }

    /// See [`is_game`](crate::verdict::is_game).
    pub(crate) fn is_game(&self) -> bool {
        self.is_equilibrium || self.form.charts.iter().any(|chart| chart.sign < 0.0)
    }

    /// The reason for a refusal, in words.
    pub(crate) fn describe(&self, refusal: Refusal) -> String {
        let point = &self.form.point;
        if let Some(error) = &self.failure {
            return error.to_string();
        }
        match refusal {
            Refusal::Outside(k) if k < self.form.charts.len() => {
                let (item, bounds) = (self.form.item(k), self.form.charts[k].bounds);
                let name = item.name(self.form.problem);
                match item {
                    Item::Variable(_) => {
                        format!("{name} would leave the set, where it is {bounds}")
                    }
                    _ if bounds.is_equality() => format!("x cannot be brought back onto `{name}`"),
                    _ => format!("x would leave the set through `{name}`"),
                }
            }
            Refusal::Singular => (self.traits.singular)
                .unwrap_or("the system (1.3) cannot be solved there")
                .to_owned(),
            _ if self.reached_objective
                && finite(&[point.objective])
                    .and(finite(&point.gradient))
                    .is_err() =>
            {
                "the objective or its gradient is undefined or infinite there".to_owned()
            }
            _ => "a constraint or the field is undefined or infinite there".to_owned(),
        }
    }
}
