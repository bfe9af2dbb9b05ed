//! Chooses the rounds of a run, and draws its conclusion.
//!
//! Most runs take one round. One whose answer does not pass goes on in units that suit the point
//! which it has reached, and then begins again in the units that it had passed over.

use std::ops::ControlFlow;

use flow::Problem;
use flow::verdict::{Examiner, KKT_POINT, NOT_KKT, Nature};

use crate::form::{Form, scatter, span};
use crate::phases::{Goal, Origin, Stop, round};
use crate::progress::{Observer, Progress};
use crate::units::Units;
use crate::{Error, Iterate, Note, Settings, Solution, Status};

/// A run goes on in new units at most this many times in a row.
const MOST_CHANGES: usize = 4;
/// A doubtful minimum gives way to a point that is lower by this share of the size of F.
const CLEARLY_LOWER: f64 = 1e-6;
/// The search for one may take as many steps as the run before it, and this many more.
const SEARCH_STEPS: usize = 50;
/// It begins this share of their size away in all variables, and then in so many alone.
const SCATTER: f64 = 0.1;
const LONE_MOVES: usize = 3;
/// A larger problem is not searched merely because its minimum is degenerate.
const MOST_SEARCHED: usize = 100;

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
    run(problem, start, settings, &mut observer, Goal::Minimum)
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
    run(problem, start, settings, &mut unobserved, Goal::Interior)
}

fn run(
    problem: &dyn Problem,
    start: Option<&[f64]>,
    settings: &Settings,
    observer: Observer,
    goal: Goal,
) -> Result<Solution, Error> {
    settings.validate()?;
    let form = Form::new(problem)?;
    let wanted = wanted_start(problem, start)?;
    let is_given = start.is_some() || problem.variables().iter().any(|v| v.start.is_some());
    let mut run = Run {
        natural: Units::near(problem, &form.pattern, &wanted, goal == Goal::Minimum),
        progress: Progress::new(&form, settings, observer),
        origin: if is_given {
            Origin::Given
        } else {
            Origin::Missing
        },
        wanted,
        goal,
        nature: None,
        refits: 0,
    };
    let mut status = run.search()?;
    if status == Status::Optimal && goal == Goal::Minimum {
        status = run.conclude();
    }
    Ok(Solution {
        status,
        ..run.progress.last
    })
}

struct Run<'a> {
    progress: Progress<'a>,
    goal: Goal,
    wanted: Vec<f64>,
    origin: Origin,
    /// The units that suit the start.
    natural: Units,
    /// How often those have been revised.
    refits: usize,
    /// What the last iterate is, if it has passed as optimal and has multipliers.
    nature: Option<Nature>,
}

impl Run<'_> {
    fn search(&mut self) -> Result<Status, Error> {
        let given = Units::given(self.progress.form.n, self.progress.form.m);
        show_sizes(
            &mut self.progress.examiner,
            &self.wanted,
            &self.natural,
            &given,
        );
        let mut choices = [given, self.natural.clone()];
        if self.natural.are_compelling {
            choices.reverse();
        }
        self.progress.are_units_odd = self.natural.are_compelling;
        let outcome = self.pursue(&choices[0]);
        let is_linear = self.progress.form.has_linear_rows();
        match outcome {
            Ok(Status::Optimal | Status::Unbounded | Status::Limit) => return outcome,
            Ok(Status::Infeasible) if is_linear => return outcome,
            _ if choices.iter().all(Units::are_given) => return outcome,
            _ => {}
        }
        let (notes, objective) = (
            self.progress.last.notes.clone(),
            self.progress.last.objective,
        );
        match self.pursue(&choices[1]) {
            Ok(Status::Stalled) | Err(_) if self.progress.last.objective == objective => {
                self.progress.last.notes = notes;
                outcome
            }
            second => second,
        }
    }

    /// Runs from the start in these units, and on in others for as long as that gains something.
    fn pursue(&mut self, units: &Units) -> Result<Status, Error> {
        let mut status = self.round(units.clone(), &self.wanted.clone(), self.origin)?;
        for _ in 0..MOST_CHANGES {
            let is_local = status == Status::Infeasible && !self.progress.form.has_linear_rows();
            if status != Status::Stalled && !is_local {
                break;
            }
            let (form, x) = (self.progress.form, self.progress.last.x.clone());
            let is_feasible = self.progress.last.objective.is_some();
            let units =
                (self.progress.units()).refit(form.problem, &form.pattern, &x, &x, is_feasible);
            if !units.are_better {
                break;
            }
            match self.round(units, &x, Origin::Reached) {
                Ok(next) => status = next,
                Err(_) => break,
            }
        }
        Ok(status)
    }

    /// One round, whose claim is put to the test.
    fn round(&mut self, units: Units, x: &[f64], origin: Origin) -> Result<Status, Error> {
        let notes = &mut self.progress.last.notes;
        notes.retain(|note| {
            !matches!(
                note,
                Note::Unmet(_) | Note::BoundsInTheWay(_) | Note::NotStationary(_)
            )
        });
        let (natural, wanted) = (&mut self.natural, &self.wanted);
        let (needs_objective, refits) = (self.goal == Goal::Minimum, &mut self.refits);
        // F may show other units than the constraints alone did, and so may a row that is too small.
        let mut is_misfit = |entry: &[f64], holds: bool, progress: &mut Progress| {
            if holds && (natural.fit_objective || !needs_objective) || *refits == MOST_CHANGES {
                return false;
            }
            *refits += 1;
            let form = progress.form;
            *natural = units.refit(form.problem, &form.pattern, entry, wanted, needs_objective);
            natural.fit_objective = true;
            progress.are_units_odd |= natural.are_compelling;
            show_sizes(&mut progress.examiner, wanted, natural, &units);
            natural.are_compelling || natural.are_better && !holds
        };
        let progress = &mut self.progress;
        let status = match round(&units, (x, origin), self.goal, progress, &mut is_misfit) {
            Ok(status) => status,
            Err(Stop::Halt) => return Ok(Status::Limit),
            Err(Stop::Error(error)) => return Err(error),
            Err(Stop::Entered(x)) => return self.round(self.natural.clone(), &x, Origin::Reached),
        };
        if status != Status::Optimal || self.goal == Goal::Interior {
            return Ok(status);
        }
        Ok(match progress.verify() {
            Ok(()) => {
                self.nature = progress.nature();
                Status::Optimal
            }
            Err(_) if progress.finding().has_pole => Status::Unbounded,
            Err(note) => {
                progress.note(note);
                Status::Stalled
            }
        })
    }

    /// Looks around an optimum that may be no minimum, and gives the verdict.
    fn conclude(&mut self) -> Status {
        let form = self.progress.form;
        let is_doubtful = match self.nature {
            Some(Nature::Minimum) => false,
            Some(Nature::Undecided) => form.n + form.m <= MOST_SEARCHED,
            _ => true,
        };
        if is_doubtful
            && let Some(status) = self.look_around()
            && status != Status::Optimal
        {
            return status;
        }
        let progress = &mut self.progress;
        if let Some(j) = progress
            .finding()
            .unqualified
            .filter(|_| self.nature.is_none())
        {
            // From inside, F can be seen to fall all the way to such a point. From outside it cannot.
            if form.room(form.n + j, progress.point.bodies[j]) <= 0.0 {
                progress.note(Note::MultipliersGrow(form.names([j])));
                return Status::Stalled;
            }
        }
        if progress.has_reduced_accuracy() {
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
        let (units, finding) = (self.progress.units().clone(), self.progress.finding());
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
        (self.progress.last, self.progress.finding, self.nature) = (before, Some(finding), nature);
        None
    }

    /// The last iterate moved a little in every variable, and then downhill in each of the steepest
    /// alone, as the branches of x·y = 0 ask.
    fn starts_around(&self, lone_moves: usize) -> Vec<Vec<f64>> {
        let (at, units) = (&self.progress.point, self.progress.units().variables());
        let size = |i: usize| units[i] * span(at.x[i] / units[i]);
        let room = |i: usize| {
            self.progress
                .form
                .room_downhill(i, at.x[i], at.gradient[i])
                .min(size(i))
        };
        let fall = |i: usize| at.gradient[i].abs() * room(i);
        let mut steepest: Vec<_> = (0..at.x.len()).filter(|&i| fall(i) > 0.0).collect();
        steepest.sort_by(|&a, &b| fall(b).total_cmp(&fall(a)));
        let scattered = (0..at.x.len()).map(|i| at.x[i] + SCATTER * size(i) * scatter(i));
        let moved = steepest.into_iter().take(lone_moves).map(|i| {
            let mut x = at.x.clone();
            x[i] -= (1.0 - SCATTER) * room(i).copysign(at.gradient[i]);
            x
        });
        [scattered.collect()].into_iter().chain(moved).collect()
    }
}

/// Tells the examiner how large the variables are. The iterates would not do, since the first is
/// placed by the units of its round.
fn show_sizes(examiner: &mut Examiner, start: &[f64], natural: &Units, former: &Units) {
    examiner.restart();
    examiner.visit(start, f64::NAN);
    // Too small a size only makes the test stricter.
    let sizes = natural.variables().iter().zip(former.variables());
    let sizes = sizes.map(|(&new, &old)| {
        if natural.are_compelling {
            new
        } else {
            new.min(old)
        }
    });
    examiner.visit(&sizes.collect::<Vec<_>>(), f64::NAN);
}

/// The start that the user asked for, with 0 for each missing value.
fn wanted_start(problem: &dyn Problem, start: Option<&[f64]>) -> Result<Vec<f64>, Error> {
    let variables = problem.variables();
    let x = match start {
        Some(start) => start.to_vec(),
        None => variables.iter().map(|v| v.start.unwrap_or(0.0)).collect(),
    };
    let (given, expected) = (x.len(), variables.len());
    if given != expected {
        return Err(Error::StartLength { given, expected });
    }
    match x.iter().position(|x| !x.is_finite()) {
        Some(i) => Err(Error::StartNotFinite(variables[i].name.clone())),
        None => Ok(x),
    }
}
