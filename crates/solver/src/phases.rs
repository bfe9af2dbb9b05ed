//! One round of a run: its phases, in one choice of units.

use flow::Bounds;
use flow::verdict::{Closeness, Nature};

use crate::conflict::Conflict;
use crate::form::Form;
use crate::outcome::{Error, Note, Status};
use crate::point::Point;
use crate::progress::{Progress, Stop};
use crate::start::first_point;
use crate::step::Stepper;
use crate::tuning::rounds::MOST_CHANGES;
use crate::units::{Units, evidence, scaled::Scaled};
use crate::{central, culprits, descent, interior};

/// Where a round begins.
#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Origin {
    /// At the user's start.
    Given,
    /// Near 0, as there is none.
    Missing,
    /// Where an earlier round got to.
    Reached,
}

/// What the rounds of a run share.
pub(crate) struct Run<'a> {
    pub progress: Progress<'a>,
    /// Whether the run seeks a minimum, or only an interior point.
    pub minimises: bool,
    /// The start that the user asked for, with 0 for each missing value.
    pub wanted: Vec<f64>,
    /// The units that suit it, and how often they have been revised.
    pub natural: Units,
    pub refits: usize,
    /// What the last iterate is, if it has passed as optimal and has multipliers.
    pub nature: Option<Nature>,
}

impl Run<'_> {
    /// Runs from `x` in these units, and puts the claim with which that ends to the test.
    pub fn round(&mut self, units: Units, x: &[f64], origin: Origin) -> Result<Status, Error> {
        let given = self.progress.form;
        let scaled = (!units.are_given()).then(|| Scaled::new(given, &units));
        let form = scaled
            .as_ref()
            .map(|scaled| Form::new(scaled).measured_in(units.rows()));
        let form = form.as_ref().unwrap_or(given);
        self.progress.begin_round(units.clone());
        match self.phases(form, &units.divide(x), origin) {
            Ok(Status::Optimal) if self.minimises => Ok(self.verify()),
            Ok(status) => Ok(status),
            Err(Stop::Limit) => Ok(Status::Limit),
            Err(Stop::Error(error)) => Err(error),
            Err(Stop::NewUnits(x)) => self.round(self.natural.clone(), &x, Origin::Reached),
            Err(Stop::Stalled(conflict)) => {
                self.progress.blame(&conflict);
                Ok(Status::Stalled)
            }
            Err(Stop::Infeasible(conflict)) => {
                let conflict = culprits::narrow(form, conflict, &self.progress);
                self.progress.blame(&conflict);
                Ok(Status::Infeasible)
            }
        }
    }

    /// The central path if it applies, and unless that ends the round, entry and descent.
    fn phases(&mut self, form: &Form, x: &[f64], origin: Origin) -> Result<Status, Stop> {
        let progress = &mut self.progress;
        let stepper = &mut Stepper::new(form);
        let point = &mut first_point(form, x)?;
        let is_usable = point.at.x == x && point.is_interior();
        if origin == Origin::Given && !is_usable {
            progress.note(Note::StartMoved);
        }
        if !check_empty_rows(point, progress) {
            return Ok(Status::Infeasible);
        }
        let is_warm = is_usable && origin != Origin::Missing;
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
            progress.outside(point);
            return Ok(Status::Optimal);
        }
        descent::descend(stepper, point, &implicit_equalities, progress)
    }

    /// Stops the round if its first point in the set calls for other units. F may show other units
    /// than the constraints alone did, and so may a row that is too small.
    fn review_units(&mut self, entry: &Point) -> Result<(), Stop> {
        let holds = (0..entry.form.m).all(|j| entry.holds_in_own_terms(j));
        let are_complete = self.natural.fit_objective || !self.minimises;
        if (holds && are_complete) || self.refits == MOST_CHANGES {
            return Ok(());
        }
        self.refits += 1;
        let (form, units) = (self.progress.form, &self.progress.units);
        let x = units.multiply(&entry.at.x);
        self.natural = evidence::refit(units, form, &x, &self.wanted, self.minimises);
        self.natural.fit_objective = true;
        if self.natural.are_compelling || (self.natural.are_better && !holds) {
            return Err(Stop::NewUnits(x));
        }
        Ok(())
    }

    fn verify(&mut self) -> Status {
        match self.progress.verify(Closeness::Near) {
            Ok(()) => {
                self.nature = self.progress.nature();
                Status::Optimal
            }
            Err(_) if self.progress.finding().has_pole => Status::Unbounded,
            Err(note) => {
                self.progress.note(note);
                Status::Stalled
            }
        }
    }
}

/// Notes the constraints that no step can change, and says whether they hold.
fn check_empty_rows(point: &Point, progress: &mut Progress) -> bool {
    let form = point.form;
    let is_empty = |&j: &usize| form.idle[j] && form.bounds[form.n + j] != Bounds::FREE;
    let mut rows: Vec<_> = (0..form.m).filter(is_empty).collect();
    if !rows.is_empty() {
        progress.note(Note::EmptyConstraints(form.names(&rows)));
    }
    rows.retain(|&j| point.row_violation(j) > progress.settings.feasibility());
    let Some(&first) = rows.first() else {
        return true;
    };
    progress.outside(point);
    let variables = form.pattern.columns(first).to_vec();
    progress.blame(&Conflict { rows, variables });
    false
}
