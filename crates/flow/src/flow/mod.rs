//! A vector field of the paper on one problem, and how it is evaluated.

pub mod field;
pub mod observe;
pub mod settings;
pub mod spectrum;

use integrators::Refusal;

use crate::dynamics::newton::Newton;
use crate::dynamics::release::Release;
use crate::flow::settings::{FirstMultipliers, Guard, Kind, Settings};
use crate::linalg::gram::weighted::Target;
use crate::linalg::size::Size;
use crate::problem::Problem;
use crate::problem::error::Error;
use crate::problem::evaluation::finite;
use crate::problem::item::Item;
use crate::slack::accuracy::Accuracy;
use crate::slack::chart::Walls;
use crate::slack::form::SlackForm;
use crate::slack::implicit::Implicit;
use crate::slack::pull_back::PullBack;

/// A vector field of the paper on one problem. It is a [`Field`](integrators::Field) for any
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
    pub(crate) rule: Rule,
    pub(crate) pull_back: PullBack,
    /// The reduced gradient H = (H_x, −v).
    pub(crate) h: Vec<f64>,
    /// The velocity of every coordinate, carried or not, and then of the Newton flow's v.
    pub(crate) dy: Vec<f64>,
    /// τ·g
    damping: Option<Target>,
    /// Whether the stages of the present step are pulled back.
    pub(crate) pulls_stages: bool,
    /// Whether a stage of the present step strayed far towards a wall, if there has been one.
    pub(crate) strayed: Option<bool>,
    pub(crate) accuracy: Accuracy,
    pub(crate) implicit: Option<Box<Implicit>>,
    /// Whether the last evaluation got as far as the objective.
    pub(crate) reached_objective: bool,
}

pub(crate) enum Rule {
    Barrier,
    Release(Release),
    Newton(Box<Newton>),
}

impl<'a> Flow<'a> {
    /// Checks the problem and the settings, and makes room. Evaluating does not allocate.
    pub fn new(problem: &'a dyn Problem, settings: &Settings) -> Result<Self, Error> {
        settings.validate()?;
        let carries_slacks = settings.guard == Guard::Logarithms;
        let form = SlackForm::new(problem, &settings.barrier, carries_slacks, settings.reach())?;
        let (n, m) = (form.n, form.pattern.rows());
        let (rule, extra) = match settings.kind {
            Kind::Barrier => (Rule::Barrier, 0),
            Kind::Release { epsilon } => (Rule::Release(Release::new(epsilon, n, m)), 0),
            Kind::Newton(_) => (Rule::Newton(Box::new(Newton::new(&form)?)), m),
        };
        Ok(Self {
            settings: settings.clone(),
            rule,
            pull_back: PullBack::new(n, m),
            h: vec![0.0; n + m],
            dy: vec![0.0; n + m + extra],
            damping: (settings.stabilisation > 0.0).then(|| Target::zero(m)),
            pulls_stages: true,
            strayed: None,
            accuracy: Accuracy::new(n),
            implicit: None,
            reached_objective: false,
            form,
        })
    }

    /// Evaluates the field at `x`, and returns the state of the trajectory that starts there.
    /// States of earlier trajectories no longer apply.
    ///
    /// `x` must meet the bounds and inequalities, and the equalities to a relative 10⁻⁸.
    pub fn start_at(&mut self, x: &[f64]) -> Result<Vec<f64>, Error> {
        let walls = match (self.settings.guard, &self.rule) {
            (Guard::Blind, _) => Walls::Open,
            (Guard::Rejection, _) => Walls::Strict,
            (_, Rule::Release(_)) => Walls::Reachable,
            _ => Walls::Asymptotic,
        };
        self.form.start_at(x, walls)?;
        self.pull_back.start_at(&self.form);
        self.accuracy.start_at(&self.form);
        // The factors of implicit steps remember earlier ones, down to the last bit of a result.
        (self.pulls_stages, self.strayed, self.implicit) = (true, None, None);
        let mut v = self.given_multipliers()?;
        match (self.evaluate_start(&mut v), &self.rule) {
            (Ok(()), _) => Ok([&self.form.y[..self.form.carried], &v].concat()),
            (Err(Refusal::Singular), Rule::Newton(_)) => Err(Error::Singular),
            (Err(refusal), _) => Err(Error::Start {
                cause: self.describe(refusal),
            }),
        }
    }

    fn given_multipliers(&self) -> Result<Vec<f64>, Error> {
        let m = self.dy.len() - self.h.len();
        match &self.settings.kind {
            Kind::Newton(FirstMultipliers::Given(v)) => {
                Error::require_length("the list of first multipliers", m, v.len())?;
                Ok(v.clone())
            }
            _ => Ok(vec![0.0; m]),
        }
    }

    fn evaluate_start(&mut self, v: &mut [f64]) -> Result<(), Refusal> {
        self.reached_objective = false;
        let size = self.form.size();
        self.form.locate(size, None)?;
        self.pull()?;
        if let Rule::Newton(newton) = &mut self.rule {
            newton.restart();
        }
        if self.settings.kind == Kind::Newton(FirstMultipliers::Flow) {
            self.update_objective()?;
            self.form.reduce(size, None, &mut self.h)?;
            (v.iter_mut().zip(&self.h[self.form.n..])).for_each(|(v, h)| *v = -h);
        }
        self.evaluate(size, v, &mut [])
    }

    #[inline]
    pub(crate) fn pull(&mut self) -> Result<(), Refusal> {
        if self.settings.guard == Guard::Blind {
            return Ok(());
        }
        (self.pull_back).run(&mut self.form, self.settings.refine_above)
    }

    /// A gradient that is not finite shows later, in the field.
    #[inline(always)]
    fn update_objective(&mut self) -> Result<(), Refusal> {
        let point = &mut self.form.point;
        point.objective = self
            .form
            .problem
            .objective(&point.x, &mut point.gradient)
            .unwrap_or(f64::NAN);
        self.reached_objective = true;
        if point.objective.is_finite() {
            Ok(())
        } else {
            Err(Refusal::Undefined)
        }
    }

    /// Evaluates F, H and the velocity at a located point that is known to be inside. `v` is the
    /// Newton flow's share of the state. The state's velocity goes to `out`, unless that is empty.
    #[inline(always)]
    pub(crate) fn evaluate(
        &mut self,
        size: impl Size,
        v: &[f64],
        out: &mut [f64],
    ) -> Result<(), Refusal> {
        self.update_objective()?;
        if self.damping.is_some() {
            self.update_damping();
        }
        let (form, h, dy) = (&mut self.form, &mut self.h[..], &mut self.dy[..]);
        match &mut self.rule {
            Rule::Barrier => {
                form.reduce(size, self.damping.as_ref(), h)?;
                if self.implicit.is_some() && h.len() > form.n {
                    // Nothing damps rounding across the manifold, and implicit steps are long.
                    form.refine(self.damping.as_ref(), h);
                }
                let (n, m) = size.split();
                let (charts, places, h) =
                    (&form.charts[..n + m], &form.places[..n + m], &h[..n + m]);
                let mut doubt = -0.0;
                for (k, dy) in dy[..n + m].iter_mut().enumerate() {
                    let velocity = -charts[k].sign * places[k].mobility * h[k];
                    (*dy, doubt) = (velocity, doubt + 0.0 * velocity);
                    if let Some(out) = out.get_mut(k) {
                        *out = velocity;
                    }
                }
                return (doubt == 0.0).then_some(()).ok_or(Refusal::Undefined);
            }
            Rule::Release(release) => release.evaluate(form, self.damping.as_ref(), h, dy)?,
            Rule::Newton(newton) => newton.evaluate(form, v, h, dy)?,
        }
        let carried = dy[..form.carried].iter().chain(&dy[h.len()..]);
        out.iter_mut().zip(carried).for_each(|(out, dy)| *out = *dy);
        finite(dy).map_err(|_| Refusal::Undefined)
    }

    fn update_damping(&mut self) {
        let (form, tau) = (&self.form, self.settings.stabilisation);
        let Some(damping) = &mut self.damping else {
            return;
        };
        for (j, row) in form.charts[form.n..].iter().enumerate() {
            if row.bounds.is_equality() {
                damping.values[j] = row.sign * tau * (form.point.bodies[j] - row.bounds.lower);
                damping.noise[j] = tau * f64::EPSILON * form.terms(j);
            }
        }
    }

    /// Whether some variable is moved by the maximising player.
    pub(crate) fn is_game(&self) -> bool {
        self.form.charts.iter().any(|chart| chart.sign < 0.0)
    }

    pub(crate) fn describe(&self, refusal: Refusal) -> String {
        let point = &self.form.point;
        match (refusal, &self.rule) {
            (Refusal::Outside(k), _) if k < self.form.charts.len() => {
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
            (Refusal::Singular, Rule::Newton(_)) => {
                "the Newton flow's matrix U, or R_xᵀU⁻¹D(x)R_x, is singular there".to_owned()
            }
            (Refusal::Singular, _) => "the system (1.3) cannot be solved there".to_owned(),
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
