//! The entry points. They choose the rounds of a run, and give the final verdict.
//!
//! Most runs take one round. If its answer fails the optimality test, the run continues in units
//! fitted at the point reached. If that fails too, the run starts again in whichever of the user's
//! units and the fitted units it did not try first.

use std::ops::ControlFlow;

use flow::internal::check;
use flow::verdict::{Closeness, KKT_POINT, NOT_KKT, Nature, pseudo_random};
use flow::{Player, Problem};

use crate::form::Form;
use crate::outcome::{Error, Iterate, Note, Solution, Status};
use crate::phases::{Driver, StartKind};
use crate::progress::{IterateObserver, RunLog};
use crate::settings::Settings;
use crate::tuning::rounds::*;
use crate::units::{Units, estimate::Estimate};
use crate::vector::magnitude;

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
    observer: IterateObserver,
    minimises: bool,
) -> Result<Solution, Error> {
    settings.validate()?;
    let variables = problem.variables();
    if problem.hints().is_equilibrium && minimises {
        return Err(Error::Equilibrium);
    }
    if let Some(variable) = variables.iter().find(|x| x.player == Player::Max) {
        return Err(Error::Minimax(variable.name.clone()));
    }
    let own_start = || variables.iter().map(|x| x.start.unwrap_or(0.0)).collect();
    let user_start = start.map_or_else(own_start, <[f64]>::to_vec);
    let checked = check::problem(problem).and(check::start(problem, &user_start));
    checked.map_err(|defect| Error::of(defect, problem))?;
    let form = Form::new(problem);
    let given = Units::given(form.n, form.m);
    let mut run = Driver {
        estimate: Estimate::new(&given, &form, &user_start, &user_start, minimises),
        progress: RunLog::new(&form, settings, observer),
        minimises,
        user_start,
        refits: 0,
        nature: None,
    };
    let origin = match start.is_some() || variables.iter().any(|x| x.start.is_some()) {
        true => StartKind::Given,
        false => StartKind::Missing,
    };
    run.progress.last.status = match run.try_both_units(given, origin)? {
        Status::Optimal if minimises => run.conclude(),
        Status::Stalled if run.accepts_stall() => run.conclude(),
        status => status,
    };
    Ok(run.progress.last)
}

impl Driver<'_> {
    /// Runs in the user's `given` units or in the fitted units, and if that fails, in the others.
    fn try_both_units(&mut self, given: Units, origin: StartKind) -> Result<Status, Error> {
        let mut estimate = self.estimate.clone();
        let begins_fitted = estimate.is_much_better();
        let first = match begins_fitted {
            true => estimate.units().clone(),
            false => given.clone(),
        };
        let outcome = self.run_with_rescaling(first, origin);
        if matches!(outcome, Ok(status) if self.is_final(status)) || estimate.units().are_given() {
            return outcome;
        }
        let second = match begins_fitted {
            true => given,
            false => estimate.units().clone(),
        };
        let before = self.progress.last.clone();
        match self.run_with_rescaling(second, origin) {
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

    /// Runs from the start in these units, and continues in refitted units while they fit better.
    fn run_with_rescaling(&mut self, units: Units, origin: StartKind) -> Result<Status, Error> {
        let mut status = self.round(units, &self.user_start.clone(), origin)?;
        for change in 0..MAX_RESCALINGS {
            // Rescaling makes a flat tail like that of exp(−x) steep again, so it would never end.
            if self.is_final(status) || change > 0 && self.progress.is_flat() {
                break;
            }
            let (progress, x) = (&self.progress, self.progress.last.x.clone());
            let is_feasible = progress.last.objective.is_some();
            let mut estimate = Estimate::new(&progress.units, progress.form, &x, &x, is_feasible);
            let units = estimate.units().clone();
            if !units.are_better {
                break;
            }
            let before = self.progress.last.clone();
            match self.round(units, &x, StartKind::Reached) {
                // A local minimum of the violation stands, unless the new round became feasible.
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

    /// Whether a stalled run is optimal after all, because F is too flat to allow more accuracy. If
    /// it is not, adds a note that says what fails.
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

    /// Restarts near an optimum that is not known to be a minimum, and then gives the verdict.
    fn conclude(&mut self) -> Status {
        let form = self.progress.form;
        let is_doubtful = match self.nature {
            Some(Nature::Minimum) => false,
            Some(Nature::Undecided) => form.n + form.m <= MAX_RESTARTED_SIZE,
            _ => true,
        };
        match is_doubtful.then(|| self.restart_nearby()).flatten() {
            None | Some(Status::Optimal) => {}
            Some(Status::Stalled) if self.accepts_stall() => {}
            Some(status) => return status,
        }
        let was_fully_searched =
            self.nature.is_some() || self.downhill_moves().len() <= MAX_COORDINATE_MOVES;
        let progress = &mut self.progress;
        // At a point without multipliers, optimality needs other evidence: either the run came from
        // strictly inside the constraint, or a restart was tried along every variable.
        if let Some(j) = progress.assessment().divergent_row
            && !was_fully_searched
            && form.distance_inside(form.n + j, progress.point.bodies[j]) <= 0.0
        {
            progress.note(Note::MultipliersGrow(form.names(&[j])));
            return Status::Stalled;
        }
        if progress.is_flat() {
            let least_certain = progress.worst_names();
            progress.note(Note::Undetermined(least_certain));
        } else if progress.has_reduced_accuracy() {
            progress.note(Note::ReducedAccuracy);
        }
        let (verdict, note) = match self.nature {
            Some(Nature::Minimum) => (Nature::Minimum.verdict(form.problem), None),
            // Negative curvature that leads to no lower point comes from non-unique multipliers.
            Some(_) => (KKT_POINT, Some(Note::Undecided)),
            None => (NOT_KKT, Some(Note::NoMultipliers)),
        };
        progress.last.verdict = Some(verdict);
        progress.last.notes.extend(note);
        Status::Optimal
    }

    /// Restarts from points near the last iterate. `None` if none leads to a clearly lower F.
    fn restart_nearby(&mut self) -> Option<Status> {
        let (before, nature) = (self.progress.last.clone(), self.nature);
        let (units, assessment) = (self.progress.units.clone(), self.progress.assessment());
        let budget = self.progress.steps + EXTRA_RESTART_STEPS;
        for start in self.starts_around() {
            let progress = &mut self.progress;
            let size = (progress.point.objective.abs()).max(self.estimate.units().objective());
            progress.margin = CLEARLY_LOWER * size;
            progress.last_step = progress.steps + budget;
            let status = self.round(units.clone(), &start, StartKind::Reached);
            if self.progress.last.objective != before.objective {
                return Some(status.unwrap_or(Status::Stalled));
            }
        }
        self.progress.last = before;
        self.progress.assessment = Some(assessment);
        self.nature = nature;
        None
    }

    /// Starts near the last iterate. The first is perturbed in every variable. If the iterate has no
    /// multipliers, several more are moved downhill in a single variable, to find the branches of a
    /// constraint like x·y = 0.
    fn starts_around(&self) -> Vec<Vec<f64>> {
        let (at, units) = (&self.progress.point, self.progress.units.variables());
        let size = |i: usize| units[i] * magnitude(at.x[i] / units[i]);
        let perturbed =
            (0..at.x.len()).map(|i| at.x[i] + PERTURBATION * size(i) * pseudo_random(i));
        let count = self.nature.map_or(MAX_COORDINATE_MOVES, |_| 0);
        let moves = self.downhill_moves().into_iter().take(count);
        let moved = moves.map(|(i, change)| {
            let mut x = at.x.clone();
            x[i] += (1.0 - PERTURBATION) * change;
            x
        });
        [perturbed.collect()].into_iter().chain(moved).collect()
    }

    /// The downhill move of each variable alone, by its size or to its bound, ordered by the
    /// predicted fall of F, greatest first.
    fn downhill_moves(&self) -> Vec<(usize, f64)> {
        let (at, units) = (&self.progress.point, self.progress.units.variables());
        let moves = (0..at.x.len()).map(|i| {
            let room = self.progress.form.downhill_gap(i, at.x[i], at.gradient[i]);
            let length = room.min(units[i] * magnitude(at.x[i] / units[i]));
            (i, -length.copysign(at.gradient[i]))
        });
        let fall = |&(i, change): &(usize, f64)| -at.gradient[i] * change;
        let mut moves: Vec<_> = moves.filter(|step| fall(step) > 0.0).collect();
        moves.sort_by(|a, b| fall(b).total_cmp(&fall(a)));
        moves
    }
}
