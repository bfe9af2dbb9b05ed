//! A problem made ready to run: its flow is chosen, and it has a start.

use std::time::{Duration, Instant};

use flow::internal::Moment;
use flow::{Flow, Guard, Problem};
use output::significant;

use crate::error::Error;
use crate::setup::formulation::{Formulation, Subject};
use crate::setup::options::Options;
use crate::setup::start::{Confined, Search, Wall, undefined, walls_held};
use crate::setup::vectors::{is_flat, largest};
use crate::value::listed;

/// A start counts as outside if it must move by more than this fraction of its size to meet the equalities.
const START_ACCURACY: f64 = 1e-7;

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
    subject: Subject<'a>,
    /// The walls that are held as equalities, because the set has no interior.
    pinned: Vec<Wall>,
    pub(crate) options: Options,
    pub(crate) start: Vec<f64>,
    pub(crate) preparation: Duration,
    notes: Vec<String>,
}

/// Where a start lies, as the flow sees it.
enum Position {
    Inside,
    /// Outside the set, where this flow may start. The text names any walls that the start is on.
    Outside(String),
    /// On the walls that the text names.
    OnWalls(String),
    /// Where the flow has no value, for this cause.
    Undefined(String),
    /// Where the flow cannot start for another reason. Both call for Phase I.
    Unusable(Error),
}

impl<'a> Course<'a> {
    /// Checks the options, and runs Phase I if the start is missing or outside. If the set has no
    /// interior, the walls that are pinned become equalities.
    pub fn new(problem: &'a dyn Problem, options: &Options) -> Result<Self, Error> {
        let clock = Instant::now();
        let mut course = Self::without_start(problem, options)?;
        course.choose_start(&course.given_start()?)?;
        course.preparation = clock.elapsed();
        Ok(course)
    }

    /// A course without a start, for a caller that brings its own.
    pub(crate) fn without_start(
        problem: &'a dyn Problem,
        options: &Options,
    ) -> Result<Self, Error> {
        options.validate()?;
        let (n, given) = (problem.variables().len(), options.minimum.as_ref());
        if let Some(found) = given.map(Vec::len).filter(|&found| found != n) {
            let (what, expected) = ("the minimum", n);
            return Err(flow::Error::Length {
                what,
                expected,
                found,
            }
            .into());
        }
        Error::require(given.is_none() || problem.hints().clock.is_none(), || {
            let option = options.spelling.name("minimum");
            format!("the minimum of this problem moves, so {option} cannot give it")
        })?;
        Ok(Self {
            problem,
            subject: Subject::new(problem, options)?,
            pinned: Vec::new(),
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

    /// Whether the problem depends on the time.
    pub(crate) fn moves(&self) -> bool {
        self.problem.hints().clock.is_some()
    }

    /// Refuses a problem that moves, for a `measurement` that needs a limit.
    pub(crate) fn require_still(&self, measurement: &str) -> Result<(), Error> {
        Error::require(!self.moves(), || {
            format!(
                "{measurement} needs a problem that stands still, but this one depends on the time \
                 t: use trace, or put a number in place of t"
            )
        })
    }

    /// The error for a run of a moving problem that has no end time.
    pub(crate) fn missing_end(&self) -> Error {
        let [end, at] = ["t-end", "at"].map(|name| self.options.spelling.argument(name, None));
        Error::Options(format!(
            "this problem depends on the time t, so a run never comes to rest: give {end} or {at}"
        ))
    }

    /// The time at which the flow begins.
    pub(crate) fn start_time(&self) -> Result<f64, Error> {
        Ok(match self.options.own_flow {
            Some(_) => Flow::new(self.subject(), &self.options.flow_settings())?.start_time(),
            None => 0.0,
        })
    }

    pub(crate) fn subject(&self) -> &dyn Problem {
        &*self.subject
    }

    pub(crate) fn formulation(&self) -> Formulation<'_> {
        let (problem, dual) = (self.problem, self.subject.dual());
        Formulation { problem, dual }
    }

    pub(crate) fn given_start(&self) -> Result<Vec<Option<f64>>, Error> {
        Ok(match self.formulation().start(&self.options)? {
            Some(values) => values.into_iter().map(Some).collect(),
            None => self.subject().variables().iter().map(|x| x.start).collect(),
        })
    }

    /// The same course, within the same face, from a start that is known to suit it.
    pub(crate) fn restarted(&self, start: Vec<f64>) -> Result<Self, Error> {
        let mut course = Self::without_start(self.problem, &self.options)?;
        course.hold(self.pinned.clone());
        course.start = start;
        Ok(course)
    }

    /// The same course after a `change` of options that have no effect on the start.
    pub(crate) fn changed(&self, change: impl FnOnce(&mut Options)) -> Result<Self, Error> {
        let mut course = self.restarted(self.start.clone())?;
        change(&mut course.options);
        course.notes.clone_from(&self.notes);
        Ok(course)
    }

    /// The start that Phase I finds from another `given` point.
    pub(crate) fn mend(&self, given: &[Option<f64>]) -> Result<Vec<f64>, Error> {
        let mut course = self.restarted(Vec::new())?;
        course.choose_start(given)?;
        Ok(course.start)
    }

    fn hold(&mut self, pinned: Vec<Wall>) {
        if !pinned.is_empty() {
            let whole = std::mem::replace(&mut self.subject, Subject::Own(self.problem));
            self.subject = Subject::Face(Box::new(Confined::face(whole, &pinned)));
            self.pinned.extend(pinned);
        }
    }

    /// Sets the start to `given`, or to the point that Phase I finds from there, and notes what was done.
    fn choose_start(&mut self, given: &[Option<f64>]) -> Result<(), Error> {
        // Finding that time builds the flow, which a problem that stands still can do without.
        let first = if self.moves() {
            self.start_time()?
        } else {
            0.0
        };
        let _start = Moment::at(self.problem, first);
        let time = self.options.time_left(Duration::ZERO);
        let search = Search::new(given, !self.formulation().is_primal(), time);
        let mut position = match given.iter().copied().collect() {
            Some(x) => self.try_start(x)?,
            None => Position::Unusable(Error::Options(self.formulation().missing_start(given))),
        };
        // F may have no value on a wall that the start has to be on.
        if matches!(position, Position::Undefined(_) | Position::OnWalls(_))
            && self.options.phase_one
        {
            self.hold(search.pinned_at(self.subject(), &self.start));
            position = self.try_start(self.start.clone())?;
        }
        let fault = match position {
            Position::Unusable(fault) if !self.options.phase_one => return Err(fault),
            Position::Undefined(cause) if !self.options.phase_one => return Err(undefined(cause)),
            Position::Undefined(ref cause) => {
                Some(format!("the start will not do, because {cause}"))
            }
            Position::Unusable(ref fault) => Some(fault.to_string()),
            Position::OnWalls(ref names) if self.options.start_inside => {
                Some(format!("the start is on a wall ({names})"))
            }
            Position::Outside(_) if self.options.start_inside => {
                Some("the start is outside the set".to_owned())
            }
            _ => None,
        };
        if let Some(fault) = fault {
            position = self.run_phase_one(&search)?;
            let values = listed(self.start.iter().map(|&value| significant(value, 6)));
            (self.notes).push(format!("{fault}, so Phase I found one: ({values})"));
        }
        self.notes.extend(self.face_note());
        self.notes.extend(self.options.idle_note());
        let can_leave =
            self.options.traits().leaves_walls() || self.options.guard == Some(Guard::Blind);
        if let Position::OnWalls(names) | Position::Outside(names) = position
            && !(can_leave || names.is_empty())
        {
            self.notes.push(format!(
                "the start is on a wall ({names}), and this flow stays on it; {} \
                 moves it off, and the release flow can leave it",
                self.options.spelling.argument("start-inside", None)
            ));
        }
        Ok(())
    }

    fn run_phase_one(&mut self, search: &Search<'_>) -> Result<Position, Error> {
        let found = search.find(self.subject())?;
        self.hold(found.pinned);
        let mut position = self.try_start(found.x)?;
        if let Position::Undefined(_) = position {
            position = self.try_start(search.enter_domain(self.subject(), &self.start)?)?;
        }
        match position {
            Position::Undefined(cause) => Err(undefined(format!(
                "the flow has no value at any start that was tried. The last was ({}), and {cause}; \
                 check the formulas, or give another start",
                listed(self.start.iter().map(|&value| significant(value, 6)))
            ))),
            Position::Unusable(Error::Flow(fault)) => Err(fault.into()),
            _ => Ok(position),
        }
    }

    /// Makes `x` the start, and says where it lies.
    fn try_start(&mut self, x: Vec<f64>) -> Result<Position, Error> {
        self.start = x;
        let position = self.position()?;
        if let Position::Undefined(_) = position {
            // A function such as x·log x may have no value where a variable is fixed. On a face it
            // is replaced by its limit.
            let mut fixed = Wall::of_fixed(self.subject());
            fixed.retain(|wall| self.pinned.iter().all(|held| held.item != wall.item));
            if !fixed.is_empty() {
                self.hold(fixed);
                return self.position();
            }
        }
        Ok(position)
    }

    fn position(&self) -> Result<Position, Error> {
        let (subject, x) = (self.subject(), &self.start);
        let mut flow = Flow::new(subject, &self.options.flow_settings())?;
        match flow.start_at(x) {
            Ok(_) | Err(flow::Error::Singular) => {}
            Err(flow::Error::Start { cause }) => return Ok(Position::Undefined(cause)),
            Err(fault @ flow::Error::Outside { .. }) => {
                return Ok(Position::Unusable(fault.into()));
            }
            Err(error) => return Err(error.into()),
        }
        let names = listed(walls_held(&flow).map(|item| item.describe(subject)));
        if !flow.started_inside() {
            return Ok(Position::Outside(names));
        }
        let size = largest(x);
        let has_moved = |(x, pulled): (&f64, &f64)| (x - pulled).abs() > START_ACCURACY * size;
        if x.iter().zip(flow.x()).any(has_moved) {
            let fault = "the start is outside the set: it is only near the equalities";
            return Ok(Position::Unusable(Error::Options(fault.to_owned())));
        }
        Ok(match names.is_empty() {
            true => Position::Inside,
            false => Position::OnWalls(names),
        })
    }

    /// Names the walls that are pinned, if there are any.
    pub(crate) fn face_note(&self) -> Option<String> {
        let fixed = Wall::of_fixed(self.problem);
        let mut pinned = self.pinned.clone();
        pinned.retain(|wall| !fixed.contains(wall));
        let names = pinned.iter().map(|wall| wall.item.describe(self.subject()));
        let finding = match pinned.iter().all(|wall| is_flat(wall.item, self.subject())) {
            true => "the feasible set has no interior",
            false => "Phase I finds no interior",
        };
        (!pinned.is_empty()).then(|| {
            format!(
                "{finding}, so the flow keeps to a face; these pinned walls are held as \
                 equalities, whose multipliers may have either sign: {}",
                listed(names)
            )
        })
    }
}
