//! Chooses the rounds of a run, and draws its conclusion.
//!
//! Most runs take one round. One whose answer does not pass goes on in units that suit the point
//! which it has reached, and then begins again in the units that it had passed over.

use std::ops::ControlFlow;

use flow::verdict::{Closeness, KKT_POINT, NOT_KKT, Nature, scatter};
use flow::{Player, Problem, check};

use crate::form::Form;
use crate::outcome::{Error, Iterate, Note, Solution, Status};
use crate::phases::{Origin, Run};
use crate::progress::{Observer, Progress};
use crate::settings::Settings;
use crate::tuning::rounds::*;
use crate::units::{Units, evidence};
use crate::vector::span;

/// Follows the flow to a local minimum of `problem`.
///
/// `start` overrides the variables' own starts; either may be missing or lie outside the set. The
/// `observer` sees each iterate, and can end the run, which then returns the last and best one.
///
/// Once an iterate is feasible, every later one is too, and F never rises by more than rounding.
/// Unless F is linear or quadratic, it is evaluated only where the inequalities hold.
pub fn solve(
    problem: &dyn Problem,
    start: Option<&[f64]>,
    settings: &Settings,
    mut observer: impl FnMut(&Iterate) -> ControlFlow<()>,
) -> Result<Solution, Error> {
    run(problem, start, settings, &mut observer, true)
}

/// Finds a point near `start` that is well inside the inequalities and on the equalities, without
/// evaluating F.
///
/// The status is [`Status::Optimal`] if there is one. Otherwise [`Note::Unmet`] names the
/// constraints that could not be met.
pub fn find_interior(
    problem: &dyn Problem,
    start: Option<&[f64]>,
    settings: &Settings,
) -> Result<Solution, Error> {
    let mut unobserved = |_: &Iterate| ControlFlow::Continue(());
    run(problem, start, settings, &mut unobserved, false)
}

fn run(
    problem: &dyn Problem,
    start: Option<&[f64]>,
    settings: &Settings,
    observer: Observer,
    minimises: bool,
) -> Result<Solution, Error> {
    settings.validate()?;
    let variables = problem.variables();
    if let Some(variable) = variables.iter().find(|x| x.player == Player::Max) {
        return Err(Error::Minimax(variable.name.clone()));
    }
    let own_start = || variables.iter().map(|x| x.start.unwrap_or(0.0)).collect();
    let wanted = start.map_or_else(own_start, <[f64]>::to_vec);
    let checked = check::problem(problem).and(check::start(problem, &wanted));
    checked.map_err(|defect| Error::of(defect, problem))?;
    let form = Form::new(problem);
    let given = Units::given(form.n, form.m);
    let mut run = Run {
        natural: evidence::refit(&given, &form, &wanted, &wanted, minimises),
        progress: Progress::new(&form, settings, observer),
        minimises,
        wanted,
        refits: 0,
        nature: None,
    };
    let origin = match start.is_some() || variables.iter().any(|x| x.start.is_some()) {
        true => Origin::Given,
        false => Origin::Missing,
    };
    run.progress.last.status = match run.search(given, origin)? {
        Status::Optimal if minimises => run.conclude(),
        Status::Stalled if run.accepts_stall() => run.conclude(),
        status => status,
    };
    Ok(run.progress.last)
}

impl Run<'_> {
    /// Runs in the `given` units or the natural ones, and if that fails, in the others.
    fn search(&mut self, given: Units, origin: Origin) -> Result<Status, Error> {
        let (first, second) = match self.natural.are_compelling {
            true => (self.natural.clone(), given),
            false => (given, self.natural.clone()),
        };
        let are_alike = first.are_given() && second.are_given();
        let outcome = self.pursue(first, origin);
        if are_alike || matches!(outcome, Ok(status) if self.is_final(status)) {
            return outcome;
        }
        let before = self.progress.last.clone();
        match self.pursue(second, origin) {
            Ok(Status::Stalled) | Err(_) if self.progress.last.objective == before.objective => {
                self.progress.last.notes = before.notes;
                outcome
            }
            second => second,
        }
    }

    /// Whether other units could not change this status.
    fn is_final(&self, status: Status) -> bool {
        match status {
            Status::Infeasible => self.progress.form.has_linear_rows(),
            _ => status != Status::Stalled,
        }
    }

    /// Runs from the start in these units, and on in others for as long as that gains something.
    fn pursue(&mut self, units: Units, origin: Origin) -> Result<Status, Error> {
        let mut status = self.round(units, &self.wanted.clone(), origin)?;
        for change in 0..MOST_CHANGES {
            // In units that suit it, a flat tail is steep again, however often they are fitted.
            if self.is_final(status) || change > 0 && self.progress.is_flat() {
                break;
            }
            let (progress, x) = (&self.progress, self.progress.last.x.clone());
            let is_feasible = progress.last.objective.is_some();
            let units = evidence::refit(&progress.units, progress.form, &x, &x, is_feasible);
            if !units.are_better {
                break;
            }
            let before = self.progress.last.clone();
            match self.round(units, &x, Origin::Reached) {
                // A least violation stays one, unless the set is reached after all.
                Ok(Status::Stalled)
                    if status == Status::Infeasible && self.progress.last.objective.is_none() =>
                {
                    self.progress.last = before;
                    break;
                }
                Ok(next) => status = next,
                Err(_) => break,
            }
        }
        Ok(status)
    }

    /// Whether a run has stalled only because the problem allows no better. Otherwise it notes what
    /// is wrong.
    fn accepts_stall(&mut self) -> bool {
        let progress = &mut self.progress;
        if progress.last.objective.is_none() {
            return false;
        }
        progress.begin_round(progress.units.clone());
        if let Err(note) = progress.verify(Closeness::Flat) {
            progress.note(note);
            return false;
        }
        self.nature = progress.nature();
        true
    }

    /// Looks around an optimum that may be no minimum, and gives the verdict.
    fn conclude(&mut self) -> Status {
        let form = self.progress.form;
        let is_doubtful = match self.nature {
            Some(Nature::Minimum) => false,
            Some(Nature::Undecided) => form.n + form.m <= MOST_SEARCHED,
            _ => true,
        };
        match is_doubtful.then(|| self.look_around()).flatten() {
            None | Some(Status::Optimal) => {}
            Some(Status::Stalled) if self.accepts_stall() => {}
            Some(status) => return status,
        }
        let is_vouched_for = self.nature.is_some() || self.downhill_moves().len() <= LONE_MOVES;
        let progress = &mut self.progress;
        // From inside, F can be seen to fall all the way to a point without multipliers. Otherwise
        // only a search along every variable vouches for it.
        if let Some(j) = progress.finding().unqualified
            && !is_vouched_for
            && form.room(form.n + j, progress.point.bodies[j]) <= 0.0
        {
            progress.note(Note::MultipliersGrow(form.names(&[j])));
            return Status::Stalled;
        }
        if progress.is_flat() {
            let loosest = progress.worst();
            progress.note(Note::Undetermined(loosest));
        } else if progress.has_reduced_accuracy() {
            progress.note(Note::ReducedAccuracy);
        }
        let (verdict, note) = match self.nature {
            Some(Nature::Minimum) => (Nature::Minimum.verdict(form.problem), None),
            // Curvature that leads to no lower point comes from multipliers that are not unique.
            Some(_) => (KKT_POINT, Some(Note::Undecided)),
            None => (NOT_KKT, Some(Note::NoMultipliers)),
        };
        progress.last.verdict = Some(verdict);
        progress.last.notes.extend(note);
        Status::Optimal
    }

    /// Begins again near the last iterate. `None` if that leads to no point that is clearly lower.
    fn look_around(&mut self) -> Option<Status> {
        let (before, nature) = (self.progress.last.clone(), self.nature);
        let (units, finding) = (self.progress.units.clone(), self.progress.finding());
        let budget = self.progress.steps + SEARCH_STEPS;
        for start in self.starts_around(if nature.is_none() { LONE_MOVES } else { 0 }) {
            let progress = &mut self.progress;
            progress.margin =
                CLEARLY_LOWER * progress.point.objective.abs().max(self.natural.objective());
            progress.last_step = progress.steps + budget;
            let status = self.round(units.clone(), &start, Origin::Reached);
            if self.progress.last.objective != before.objective {
                return Some(status.unwrap_or(Status::Stalled));
            }
        }
        self.progress.last = before;
        self.progress.finding = Some(finding);
        self.nature = nature;
        None
    }

    /// The last iterate moved a little in every variable, and then downhill in each of the steepest
    /// alone, as the branches of x·y = 0 ask.
    fn starts_around(&self, lone_moves: usize) -> Vec<Vec<f64>> {
        let (at, units) = (&self.progress.point, self.progress.units.variables());
        let size = |i: usize| units[i] * span(at.x[i] / units[i]);
        let scattered = (0..at.x.len()).map(|i| at.x[i] + SCATTER * size(i) * scatter(i));
        let moves = self.downhill_moves().into_iter().take(lone_moves);
        let moved = moves.map(|(i, change)| {
            let mut x = at.x.clone();
            x[i] += (1.0 - SCATTER) * change;
            x
        });
        [scattered.collect()].into_iter().chain(moved).collect()
    }

    /// The move of each variable alone, by its size or to its bound, with the greatest fall first.
    fn downhill_moves(&self) -> Vec<(usize, f64)> {
        let (at, units) = (&self.progress.point, self.progress.units.variables());
        let moves = (0..at.x.len()).map(|i| {
            let room = self.progress.form.room_downhill(i, at.x[i], at.gradient[i]);
            let length = room.min(units[i] * span(at.x[i] / units[i]));
            (i, -length.copysign(at.gradient[i]))
        });
        let fall = |&(i, change): &(usize, f64)| -at.gradient[i] * change;
        let mut moves: Vec<_> = moves.filter(|step| fall(step) > 0.0).collect();
        moves.sort_by(|a, b| fall(b).total_cmp(&fall(a)));
        moves
    }
}
