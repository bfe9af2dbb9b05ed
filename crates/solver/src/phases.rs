//! One round of a run: the central path, restoration and descent, in one choice of units.

use flow::Bounds;
use flow::verdict::{Closeness, Nature};

use crate::conflict::Conflict;
use crate::form::Form;
use crate::outcome::{Error, Note, Status};
use crate::point::SlackPoint;
use crate::progress::{RoundEnd, RunLog};
use crate::start::first_point;
use crate::step::Stepper;
use crate::tuning::rounds::MAX_RESCALINGS;
use crate::units::{Units, estimate::Estimate, scaled::Scaled};
use crate::{central, deletion_filter, descent, interior};

/// Where a round begins.
#[derive(Clone, Copy, PartialEq)]
pub(crate) enum StartKind {
    /// At the user's start.
    Given,
    /// Near 0, because the user gave no start.
    Missing,
    /// Where an earlier round got to.
    Reached,
}

/// What the rounds of a run share.
pub(crate) struct Driver<'a> {
    pub progress: RunLog<'a>,
    /// Whether the run seeks a minimum, or only an interior point.
    pub minimises: bool,
    /// The start that the user asked for, with 0 for each missing value.
    pub user_start: Vec<f64>,
    /// The units fitted to the problem, and how often they have been refitted.
    pub estimate: Estimate<'a>,
    pub refits: usize,
    /// What the last iterate is, if it has passed as optimal and has multipliers.
    pub nature: Option<Nature>,
}

impl Driver<'_> {
    /// Runs the phases from `x` in these units, and verifies any claim of optimality.
    pub fn round(&mut self, units: Units, x: &[f64], origin: StartKind) -> Result<Status, Error> {
        let given = self.progress.form;
        let scaled = (!units.are_given()).then(|| Scaled::new(given, &units));
        let form = (scaled.as_ref()).map(|scaled| Form::new(scaled).measured_in(units.rows()));
        let form = form.as_ref().unwrap_or(given);
        self.progress.begin_round(units.clone());
        match self.phases(form, &units.divide(x), origin) {
            Ok(Status::Optimal) if self.minimises => Ok(self.verify()),
            Ok(status) => Ok(status),
            Err(RoundEnd::Limit) => Ok(Status::Limit),
            Err(RoundEnd::Error(error)) => Err(error),
            Err(RoundEnd::NewUnits(x)) => {
                let units = self.estimate.units().clone();
                self.round(units, &x, StartKind::Reached)
            }
            Err(RoundEnd::Stalled(conflict)) => {
                self.progress.note_conflict(&conflict);
                Ok(Status::Stalled)
            }
            Err(RoundEnd::Infeasible(conflict)) => {
                let conflict = deletion_filter::narrow(form, conflict, &self.progress);
                self.progress.note_conflict(&conflict);
                Ok(Status::Infeasible)
            }
        }
    }

    /// Follows the central path if it applies. Unless that ends the round, finds a feasible point
    /// and descends from there.
    fn phases(&mut self, form: &Form, x: &[f64], origin: StartKind) -> Result<Status, RoundEnd> {
        let progress = &mut self.progress;
        let stepper = &mut Stepper::new(form);
        let point = &mut first_point(form, x)?;
        let is_usable = point.at.x == x && point.is_interior();
        if origin == StartKind::Given && !is_usable {
            progress.note(Note::StartMoved);
        }
        if !check_empty_rows(point, progress) {
            return Ok(Status::Infeasible);
        }
        let is_warm = is_usable && origin != StartKind::Missing;
        if self.minimises && !is_warm && central::applies(stepper, point) {
            progress.is_convex = true;
            if central::minimise(stepper, &mut point.clone(), progress)? {
                return Ok(Status::Optimal);
            } else if progress.objective().is_some() {
                *point = first_point(form, &progress.x())?;
            } else {
                central::reach_set(stepper, point, progress)?;
            }
        }
        let implicit_equalities = interior::enter(stepper, point, progress, self.minimises)?;
        self.review_units(point)?;
        let progress = &mut self.progress;
        if !implicit_equalities.is_empty() {
            progress.note(Note::NoInterior(form.names(&implicit_equalities)));
        }
        if !self.minimises {
            progress.record_infeasible(point);
            return Ok(Status::Optimal);
        }
        descent::descend(stepper, point, &implicit_equalities, progress)
    }

    /// Ends the round if its first feasible point calls for other units. F could not be evaluated
    /// before, and may suggest other units than the constraints did. So may a row that passes as
    /// feasible only because its terms are tiny.
    fn review_units(&mut self, entry: &SlackPoint) -> Result<(), RoundEnd> {
        let holds = (0..entry.form.m).all(|j| entry.holds_in_own_terms(j));
        let are_complete = self.estimate.has_objective || !self.minimises;
        if (holds && are_complete) || self.refits == MAX_RESCALINGS {
            return Ok(());
        }
        self.refits += 1;
        let (form, units) = (self.progress.form, &self.progress.units);
        let x = units.multiply(&entry.at.x);
        self.estimate = Estimate::new(units, form, &x, &self.user_start, self.minimises);
        self.estimate.has_objective = true;
        if self.estimate.is_much_better() || (!holds && self.estimate.units().are_better) {
            return Err(RoundEnd::NewUnits(x));
        }
        Ok(())
    }

    fn verify(&mut self) -> Status {
        match self.progress.verify(Closeness::Near) {
            Ok(()) => {
                self.nature = self.progress.nature();
                Status::Optimal
            }
            Err(_) if self.progress.assessment().has_pole => Status::Unbounded,
            Err(note) => {
                self.progress.note(note);
                Status::Stalled
            }
        }
    }
}

/// Notes the constraints that no step can change, and says whether they hold.
fn check_empty_rows(point: &SlackPoint, progress: &mut RunLog) -> bool {
    let form = point.form;
    let is_empty = |&j: &usize| form.is_inert[j] && form.bounds[form.n + j] != Bounds::FREE;
    let mut rows: Vec<_> = (0..form.m).filter(is_empty).collect();
    if !rows.is_empty() {
        progress.note(Note::EmptyConstraints(form.names(&rows)));
    }
    rows.retain(|&j| point.row_violation(j) > progress.settings.feasibility_tol());
    let Some(&first) = rows.first() else {
        return true;
    };
    progress.record_infeasible(point);
    let variables = form.pattern.columns(first).to_vec();
    progress.note_conflict(&Conflict { rows, variables });
    false
}
