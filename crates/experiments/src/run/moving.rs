//! What is special to a problem that moves: the path of its minimum, and walls that stop a run.

use flow::internal::Moment;
use flow::verdict::KktDerivative;
use flow::{Bounds, Evaluation, Flow, Item, Problem, Variable};
use output::significant;
use solver::{Note, Solution, Status};

use super::ending::Ending;
use crate::error::{Error, break_if};
use crate::setup::options::Options;
use crate::setup::settings::solver_settings;
use crate::setup::start::nearest_wall;
use crate::setup::vectors::{euclidean_distance, largest};
use crate::value::listed;

/// The names of ‖x(t) − x*(t)‖, of its largest value in the second half of a run, and of x*(t).
pub(crate) const TRACKING_ERROR: &str = "tracking_error";
pub(crate) const WORST_TRACKING_ERROR: &str = "worst_tracking_error";
pub(crate) const MINIMUM: &str = "x*";

/// The minimum is found to this accuracy, so that a tracking error shows the flow's error alone.
const TIGHT: f64 = 1e-11;
/// An interval is halved if the minimum moves this many times faster in it than it did before.
const SPEED_UP: f64 = 4.0;
/// A time below this share of 1 + t is an instant.
const INSTANT: f64 = 1e-7;
/// To move by this share of the variables' size in one instant, and not in the next, is to jump. Just before a minimum
/// vanishes it moves like the square root of the time, which is less.
const JUMP: f64 = 1e-2;
/// Further jumps get no note of their own.
const MOST_NOTES: usize = 5;

/// A time, and the solution then.
type Timed = (f64, Solution);

/// Follows a local minimum through time, finding each from the one before.
pub struct Minima<'a> {
    problem: &'a dyn Problem,
    options: Options,
    tolerance: f64,
    /// Where the next solve starts.
    start: Option<Vec<f64>>,
    /// The last time, and what was found then.
    last: Option<Timed>,
    /// How fast the minimum was moving, and how large its entries have been.
    speed: f64,
    size: f64,
    /// Where the minimum has jumped or been lost.
    pub(super) notes: Vec<String>,
}

impl<'a> Minima<'a> {
    /// The solution at each of the [output times](Options::at), and notes on where the minimum jumps.
    pub fn along(
        problem: &'a dyn Problem,
        options: &Options,
    ) -> Result<(Vec<Timed>, Vec<String>), Error> {
        let at = options.spelling.argument("at", None);
        Error::require(problem.hints().clock.is_some(), || {
            format!("this problem does not depend on the time t, so solve has no use for {at}")
        })?;
        Error::require(!options.at.is_empty(), || {
            format!(
                "this problem depends on the time t, so its minimum moves: give the times with {at}"
            )
        })?;
        let mut minima = Self::new(problem, options);
        let path = options
            .at
            .iter()
            .map(|&t| Ok((t, minima.follow_to(t)?.clone())));
        Ok((path.collect::<Result<_, Error>>()?, minima.notes))
    }

    fn new(problem: &'a dyn Problem, options: &Options) -> Self {
        Self {
            problem,
            options: options.clone(),
            tolerance: options.tol,
            start: options.start.clone(),
            last: None,
            speed: 0.0,
            size: 0.0,
            notes: Vec::new(),
        }
    }

    /// The minima from which a tracking error is measured.
    pub(super) fn exact(problem: &'a dyn Problem, options: &Options) -> Self {
        let tolerance = options.tol.min(TIGHT);
        Self {
            tolerance,
            ..Self::new(problem, options)
        }
    }

    pub(super) fn restart(&mut self, start: &[f64]) {
        (self.start, self.last) = (Some(start.to_vec()), None);
        (self.speed, self.size) = (0.0, largest(start));
        self.notes.clear();
    }

    /// The solution at the time `t`, which must not be earlier than the last.
    ///
    /// Where the minimum speeds up, it is followed in shorter intervals. That keeps to one local
    /// minimum for as long as it exists, and finds the time of a jump.
    pub(super) fn follow_to(&mut self, t: f64) -> Result<&Solution, Error> {
        let (mut goals, mut may_halve) = (vec![t], true);
        while let Some(&goal) = goals.last() {
            if self.last.as_ref().is_some_and(|last| last.0 >= goal) {
                goals.pop();
                continue;
            }
            let found = self.solve(goal, self.start.as_deref())?;
            let is_found = found.status == Status::Optimal;
            match self
                .last
                .as_ref()
                .filter(|last| last.1.status == Status::Optimal)
            {
                Some((before, last)) if is_found => {
                    let (time, way) = (goal - before, euclidean_distance(&found.x, &last.x));
                    let size = self.size.max(largest(&found.x));
                    if may_halve && way > SPEED_UP * self.speed * time + JUMP * size {
                        if time > INSTANT * (1.0 + goal) {
                            goals.push(before.midpoint(goal));
                            continue;
                        }
                        // A minimum that is not unique may jump at every instant.
                        may_halve = false;
                        let next = self.solve(goal + time, Some(&found.x))?;
                        self.speed = euclidean_distance(&next.x, &found.x) / time;
                        if way > SPEED_UP * self.speed * time {
                            let [t, way] = [significant(goal, 6), significant(way, 3)];
                            self.note(format!("the minimum jumps at t = {t}, by {way}"));
                        }
                    } else {
                        self.speed = way / time;
                    }
                }
                None if is_found || self.last.is_some() => {}
                _ => {
                    let (t, status) = (significant(goal, 6), found.status);
                    self.note(format!(
                        "at t = {t} no minimum is found: solve ends as {status}"
                    ));
                }
            }
            if is_found {
                self.size = self.size.max(largest(&found.x));
                self.start = Some(self.off_the_bounds(&found.x));
            }
            self.last = Some((goal, found));
        }
        let missing = || Error::Options(format!("there is no minimum at t = {t}"));
        self.last.as_ref().map(|last| &last.1).ok_or_else(missing)
    }

    /// The next start. Solve after solve would otherwise bring it ever nearer to an active bound.
    fn off_the_bounds(&self, x: &[f64]) -> Vec<f64> {
        let inside = |(variable, x): (&Variable, &f64)| {
            let Bounds { lower, upper } = variable.bounds;
            let margin = TIGHT * self.size.min(upper - lower);
            x.max(lower + margin).min(upper - margin)
        };
        self.problem.variables().iter().zip(x).map(inside).collect()
    }

    /// A warning, if second derivatives do not show the last minimum to be unique.
    pub(super) fn doubt(&self) -> Option<String> {
        let (t, found) = self
            .last
            .as_ref()
            .filter(|last| last.1.status == Status::Optimal)?;
        let _moment = Moment::at(self.problem, *t);
        let system = KktDerivative::new(
            self.problem,
            (&found.x, &found.multipliers),
            self.options.tol,
        );
        let note =
            "the minimum may not be unique, and the tracking error is measured from just one";
        system.is_err().then(|| note.to_owned())
    }

    fn solve(&self, t: f64, start: Option<&[f64]>) -> Result<Solution, Error> {
        let (_moment, mut settings) =
            (Moment::at(self.problem, t), solver_settings(&self.options)?);
        let solve = |settings: &solver::Settings| {
            let go_on = |_: &solver::Iterate<'_>| break_if(self.options.cutoff().is_some());
            let found = solver::solve(self.problem, start, settings, go_on);
            found.map_err(|error| Error::Options(error.to_string()))
        };
        if self.tolerance < settings.tolerance {
            // The limit on steps is meant for the flow.
            settings.max_steps = solver::Settings::default().max_steps;
            let usual = std::mem::replace(&mut settings.tolerance, self.tolerance);
            match solve(&settings)? {
                found if found.status == Status::Optimal => return Ok(found),
                _ => settings.tolerance = usual,
            }
        }
        solve(&settings)
    }

    fn note(&mut self, note: String) {
        match self.notes.len() {
            MOST_NOTES => self
                .notes
                .push("the minimum jumps or is lost at later times too".to_owned()),
            count => self.notes.extend((count < MOST_NOTES).then_some(note)),
        }
    }
}

/// The `failure` of a run at the time `t`, or in its place what a moving wall has done there.
pub(super) fn with_moving_walls(
    failure: Ending,
    flow: &Flow<'_>,
    t: f64,
    options: &Options,
) -> Ending {
    let (problem, when) = (flow.problem(), significant(t, 8));
    let Some(clock) = problem.hints().clock.filter(|_| flow.check().is_ok()) else {
        return failure;
    };
    // Steps come far nearer than this to whatever stops them.
    let later = t + INSTANT * (1.0 + t);
    let (_moment, now) = (Moment::at(problem, later), flow.evaluation());
    let (mut then, mut drift) = (now.clone(), now.bodies.clone());
    clock.bodies_drift(&now.x, &mut drift);
    let is_defined = then.update_bodies(problem).is_ok();
    let leap =
        |j: usize| (then.bodies[j] - now.bodies[j]).abs() - 1e3 * (later - t) * drift[j].abs();
    let rows = 0..now.bodies.len();
    let jumping = rows.filter(|&j| leap(j) > INSTANT * (now.bodies[j].abs() + largest(&now.x)));
    let jumping = listed(jumping.map(|j| Item::Constraint(j).describe(problem)));
    if is_defined && !jumping.is_empty() {
        return Ending::without_limit(format!("the set jumps at t = {when}, at {jumping}"));
    }
    match closing_walls(problem, now, options) {
        Some(names) => Ending::without_limit(format!("the set closes up at t = {when}: {names}")),
        None => {
            let nearest = nearest_wall(flow);
            let wall =
                nearest.map(|wall| format!("; the nearest wall is {}", wall.describe(problem)));
            Ending::without_limit(failure.reason.unwrap_or_default() + &wall.unwrap_or_default())
        }
    }
}

/// What Phase I says of the walls that leave no point near `at`, if there is none.
fn closing_walls(problem: &dyn Problem, at: &Evaluation, options: &Options) -> Option<String> {
    let mut settings = solver_settings(options).ok()?;
    settings.max_steps = solver::Settings::default().max_steps;
    // A moment later, the set is empty by more than the tolerance.
    let t = problem.hints().clock?.time();
    let _moment = Moment::at(problem, t + 1e3 * INSTANT * (1.0 + t));
    let found = solver::find_interior(problem, Some(&at.x), &settings).ok()?;
    let names_walls = |note: &&Note| matches!(note, Note::Unmet(_) | Note::BoundsInTheWay(_));
    let notes = found
        .notes
        .iter()
        .rev()
        .filter(names_walls)
        .map(ToString::to_string);
    (found.status == Status::Infeasible).then(|| Vec::from_iter(notes).join("; "))
}
