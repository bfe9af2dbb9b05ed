//! A problem made ready to run: its flow is chosen, and it has a start.

use std::time::{Duration, Instant};

use flow::{Dual, Flow, ForwardDifferences, Guard, Item, Problem};

use crate::output::significant;
use crate::start::{find_start, listed};
use crate::{Derivatives, Error, FlowName, Options};

/// A problem made ready to [trace](Course::trace), to [measure](Course::rate) and to
/// [compare](Course::compare) integrators on.
///
/// ```
/// use flow::{Bounds, FnProblem};
/// use relaxflow_experiments::{Course, Options};
///
/// let problem = FnProblem::minimize(|x, gradient| {
///     gradient[0] = 2.0 * (x[0] + 1.0);
///     Ok((x[0] + 1.0).powi(2))
/// })
/// .variable("x", Bounds::at_least(0.0));
/// let course = Course::new(&problem, &Options::default().with(|o| o.start = Some(vec![1.0])))?;
/// assert!(course.trace()?.x[0] < 1e-8);
/// assert!((course.rate()?.measured.unwrap() - 2.0).abs() < 1e-6);
/// # Ok::<(), relaxflow_experiments::Error>(())
/// ```
pub struct Course<'a> {
    pub(crate) problem: &'a dyn Problem,
    pub(crate) subject: Subject<'a>,
    pub(crate) options: Options,
    pub(crate) start: Vec<f64>,
    pub(crate) preparation: Duration,
    notes: Vec<String>,
}

/// The problem on which the flow runs.
pub(crate) enum Subject<'a> {
    Own,
    Forward(Box<ForwardDifferences<'a>>),
    Dual(Box<Dual>),
}

impl<'a> Course<'a> {
    /// Checks the options, and runs Phase I if the start is missing or outside.
    pub fn new(problem: &'a dyn Problem, options: &Options) -> Result<Self, Error> {
        let clock = Instant::now();
        let mut course = Self::without_start(problem, options)?;
        (course.start, course.notes) = course.choose_start(&course.given_start()?)?;
        course.preparation = clock.elapsed();
        Ok(course)
    }

    /// A course whose starts come from elsewhere.
    pub(crate) fn without_start(
        problem: &'a dyn Problem,
        options: &Options,
    ) -> Result<Self, Error> {
        options.validate()?;
        let subject = match (options.flow, options.derivatives) {
            (FlowName::Dual, _) => Subject::Dual(Box::new(Dual::new(problem)?)),
            (_, Derivatives::Forward(h)) => {
                Subject::Forward(Box::new(ForwardDifferences::new(problem, h)?))
            }
            (_, Derivatives::Exact) => Subject::Own,
        };
        Ok(Self {
            problem,
            subject,
            options: options.clone(),
            start: Vec::new(),
            preparation: Duration::ZERO,
            notes: Vec::new(),
        })
    }

    /// Counts time already spent on the problem towards the results' seconds and the time limit.
    #[must_use]
    pub fn after(mut self, spent: Duration) -> Self {
        self.preparation += spent;
        self
    }

    /// The user's problem.
    pub fn problem(&self) -> &'a dyn Problem {
        self.problem
    }

    /// The options.
    pub fn options(&self) -> &Options {
        &self.options
    }

    /// What the user should know about the start.
    pub fn notes(&self) -> &[String] {
        &self.notes
    }

    /// The flow, evaluated at the start, and its state there: all that an
    /// [`Integration`](integrators::Integration) of your own needs.
    pub fn flow(&self) -> Result<(Flow<'_>, Vec<f64>), Error> {
        let mut flow = Flow::new(self.subject(), &self.options.flow_settings())?;
        let state = flow.start_at(&self.start)?;
        Ok((flow, state))
    }

    pub(crate) fn subject(&self) -> &dyn Problem {
        match &self.subject {
            Subject::Own => self.problem,
            Subject::Forward(differences) => &**differences,
            Subject::Dual(dual) => &**dual,
        }
    }

    pub(crate) fn given_start(&self) -> Result<Vec<Option<f64>>, Error> {
        let given = match (&self.subject, &self.options.dual_start) {
            (Subject::Dual(dual), Some(p)) => Some(dual.complete(p)?),
            _ => self.options.start.clone(),
        };
        Ok(match given {
            Some(values) => values.into_iter().map(Some).collect(),
            None => self.subject().variables().iter().map(|x| x.start).collect(),
        })
    }

    /// `given`, or what Phase I makes of it, and notes on it.
    pub(crate) fn choose_start(
        &self,
        given: &[Option<f64>],
    ) -> Result<(Vec<f64>, Vec<String>), Error> {
        let subject = self.subject();
        let mut flow = Flow::new(subject, &self.options.flow_settings())?;
        let fault = match given.iter().copied().collect::<Option<Vec<_>>>() {
            Some(x) => match flow.start_at(&x) {
                Ok(_) | Err(flow::Error::Singular) => return Ok((x, self.wall_warning(&flow))),
                Err(fault @ flow::Error::Outside { .. }) => Error::Flow(fault),
                Err(error) => return Err(error.into()),
            },
            None => Error::Options(self.missing(given)),
        };
        if !self.options.phase_one {
            return Err(fault);
        }
        let is_dual = matches!(self.subject, Subject::Dual(_));
        let x = find_start(subject, given, is_dual, self.options.duration())?;
        if let Err(flow::Error::Start { cause }) = flow.start_at(&x) {
            let cause = format!("at the point that Phase I found, {cause}; give a start");
            return Err(flow::Error::Start { cause }.into());
        }
        let values = listed(x.iter().map(|&value| significant(value, 6)));
        let mut notes = vec![format!("{fault}, so Phase I found one: ({values})")];
        notes.extend(self.wall_warning(&flow));
        Ok((x, notes))
    }

    fn missing(&self, given: &[Option<f64>]) -> String {
        if let Subject::Dual(_) = self.subject {
            return "no dual start is given".to_owned();
        }
        let variables = self.problem.variables().iter().zip(given);
        let names = variables.filter(|(_, start)| start.is_none());
        format!(
            "no start is given for {}",
            listed(names.map(|(x, _)| x.name.clone()))
        )
    }

    fn wall_warning(&self, flow: &Flow<'_>) -> Vec<String> {
        let subject = self.subject();
        let is_on_wall =
            |&item: &Item| flow.weight(item) == 0.0 && !item.bounds(subject).is_equality();
        let mut walls = flow.items().filter(is_on_wall).peekable();
        let can_leave =
            self.options.flow == FlowName::Release || self.options.guard == Some(Guard::Blind);
        if can_leave || walls.peek().is_none() {
            return Vec::new();
        }
        let names = listed(walls.map(|item| item.describe(subject)));
        vec![format!(
            "the start is on a wall ({names}), and this flow stays on it; \
             the release flow can leave it"
        )]
    }
}
