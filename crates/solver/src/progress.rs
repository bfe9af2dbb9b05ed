//! The record of a run: its budgets, its observer, and the last iterate, which is the answer.
//!
//! The phases pass in points in the round's [`Units`]. The user sees them in the original units.

use std::ops::ControlFlow;
use std::time::Instant;

use flow::verdict::{Assessment, Closeness, Examiner, Nature};
use flow::{Bounds, Evaluation};

use crate::conflict::Conflict;
use crate::form::Form;
use crate::outcome::{Error, Iterate, Note, Solution, Status};
use crate::point::SlackPoint;
use crate::settings::Settings;
use crate::units::Units;

pub(crate) type IterateObserver<'a> = &'a mut dyn FnMut(&Iterate) -> ControlFlow<()>;

/// What ends a round before it has a status of its own.
pub(crate) enum RoundEnd {
    /// A budget ran out, or the observer ended the run.
    Limit,
    Error(Error),
    /// The problem is infeasible, or the violation has a local minimum above zero.
    Infeasible(Conflict),
    /// No feasible point was found, and infeasibility was not proved.
    Stalled(Conflict),
    /// This feasible point calls for other units.
    NewUnits(Vec<f64>),
}

impl From<Error> for RoundEnd {
    fn from(error: Error) -> Self {
        Self::Error(error)
    }
}

pub(crate) struct RunLog<'a> {
    pub settings: &'a Settings,
    /// The user's problem.
    pub form: &'a Form<'a>,
    examiner: Examiner<'a>,
    observer: IterateObserver<'a>,
    deadline: Option<Instant>,
    interrupted: bool,
    pub steps: usize,
    /// The step at which the round is given up, unless it has found an iterate by then.
    pub last_step: usize,
    iterates: usize,
    t: f64,
    /// The time since the last iterate.
    elapsed: f64,
    pub last: Solution,
    /// The last iterate with its derivatives, and what the examiner has found there.
    pub point: Evaluation,
    pub assessment: Option<Assessment>,
    /// Whether the problem has been found to be convex.
    pub is_convex: bool,
    /// By how much the next iterate has to be lower than the last.
    pub margin: f64,
    /// The units of the present round.
    pub units: Units,
    /// The last iterate's multipliers, residual of (1.6) and relative violation in those units.
    pub v: Vec<f64>,
    residual: f64,
    violation: f64,
    h_x: Vec<f64>,
}

impl<'a> RunLog<'a> {
    pub fn new(form: &'a Form<'a>, settings: &'a Settings, observer: IterateObserver<'a>) -> Self {
        Self {
            settings,
            form,
            examiner: Examiner::new(form.problem),
            observer,
            deadline: (settings.time_limit).and_then(|limit| Instant::now().checked_add(limit)),
            interrupted: false,
            steps: 0,
            last_step: usize::MAX,
            iterates: 0,
            t: 0.0,
            elapsed: 0.0,
            last: Solution {
                status: Status::Limit,
                verdict: None,
                x: vec![0.0; form.n],
                objective: None,
                multipliers: vec![0.0; form.m],
                max_violation: f64::INFINITY,
                kkt_residual: None,
                iterations: 0,
                notes: Vec::new(),
            },
            point: Evaluation::new(&form.pattern, &vec![0.0; form.n]),
            assessment: None,
            is_convex: false,
            margin: 0.0,
            units: Units::given(form.n, form.m),
            v: vec![0.0; form.m],
            residual: f64::INFINITY,
            violation: f64::INFINITY,
            h_x: vec![0.0; form.n],
        }
    }

    /// Begins a round in these units, and drops the notes on why the last round failed.
    pub fn begin_round(&mut self, units: Units) {
        use Note::{BoundsInTheWay, NotStationary, Unmet};
        self.units = units;
        let notes = &mut self.last.notes;
        notes.retain(|note| !matches!(note, Unmet(_) | BoundsInTheWay(_) | NotStationary(_)));
    }

    pub fn note(&mut self, note: Note) {
        if !self.last.notes.contains(&note) {
            self.last.notes.push(note);
        }
    }

    pub fn note_conflict(&mut self, conflict: &Conflict) {
        let variables = self.form.problem.variables();
        if !conflict.variables.is_empty() {
            let names = conflict.variables.iter().map(|&i| &variables[i].name);
            self.note(Note::BoundsInTheWay(names.cloned().collect()));
        }
        self.note(Note::Unmet(self.form.names(&conflict.rows)));
    }

    /// Counts a step. Fails if a budget has run out, or the observer has ended the run.
    pub fn count_step(&mut self) -> Result<(), RoundEnd> {
        self.steps += 1;
        let most_steps = self.last_step.min(self.settings.max_steps);
        let is_exhausted = self.interrupted || self.is_out_of_time() || self.steps > most_steps;
        (!is_exhausted).then_some(()).ok_or(RoundEnd::Limit)
    }

    pub fn is_out_of_time(&self) -> bool {
        self.deadline.is_some_and(|end| Instant::now() >= end)
    }

    pub fn advance(&mut self, time: f64) {
        self.elapsed += time;
    }

    /// The F that the next iterate may not exceed, if the last one was feasible.
    pub fn objective(&self) -> Option<f64> {
        let ceiling = (self.point.objective - self.margin) / self.units.objective();
        self.last.objective.map(|_| ceiling)
    }

    pub fn x(&self) -> Vec<f64> {
        self.units.divide(&self.last.x)
    }

    /// Records an infeasible point as an iterate, unless there has already been a feasible iterate.
    pub fn record_infeasible(&mut self, point: &SlackPoint) {
        if self.last.objective.is_none() {
            self.units.restore(point, &mut self.point);
            self.record(None);
        }
    }

    /// Records a feasible point with its multipliers, and returns its residual of (1.6).
    pub fn record_feasible(&mut self, point: &SlackPoint, v: &[f64]) -> f64 {
        let form = point.form;
        self.units.restore(point, &mut self.point);
        let sign = if form.problem.maximizes() { -1.0 } else { 1.0 };
        self.last.objective = Some(sign * self.point.objective);
        self.margin = 0.0;
        self.last_step = usize::MAX;
        self.violation = point.violation();
        self.set_multipliers(v, form.kkt_residual(&point.at, v));
        let phi = self.phi();
        self.record(Some(phi));
        self.residual
    }

    /// Gives the last iterate the multipliers `v` if they are better, and returns its residual.
    pub fn offer_multipliers(&mut self, point: &SlackPoint, v: &[f64]) -> f64 {
        let residual = point.form.kkt_residual(&point.at, v);
        if residual < self.residual {
            self.set_multipliers(v, residual);
        }
        self.residual
    }

    fn set_multipliers(&mut self, v: &[f64], residual: f64) {
        self.v.copy_from_slice(v);
        let multipliers = &mut self.last.multipliers;
        self.units.restore_multipliers(v, multipliers);
        self.residual = residual;
        self.assessment = None;
        self.last.kkt_residual = Some(match self.units.are_given() {
            true => residual,
            false => self.form.kkt_residual(&self.point, multipliers),
        });
    }

    /// The optimality test of the last iterate, which must be feasible. If the point passes but its
    /// KKT residual is large, it adopts the test's multipliers where they give a smaller residual.
    pub fn assessment(&mut self) -> Assessment {
        if let Some(assessment) = self.assessment {
            return assessment;
        }
        let (last, tolerance) = (&mut self.last, self.settings.tolerance);
        let assessment = (self.examiner).examine(&self.point, &last.multipliers, tolerance);
        if assessment.closeness > Closeness::Far && last.kkt_residual > Some(tolerance) {
            let v: Vec<_> = self.examiner.multipliers().collect();
            let residual = Some(self.form.kkt_residual(&self.point, &v));
            if residual < last.kkt_residual {
                (last.multipliers, last.kkt_residual) = (v, residual);
            }
        }
        *self.assessment.insert(assessment)
    }

    /// Checks that the last iterate is at least this close to optimal for the user's own problem.
    /// The error says what fails.
    pub fn verify(&mut self, least: Closeness) -> Result<(), Note> {
        let assessment = self.assessment();
        if assessment.closeness >= least {
            return Ok(());
        }
        Err(match assessment.violated {
            Some(_) => Note::Unmet(self.worst_names()),
            None => Note::NotStationary(self.worst_names()),
        })
    }

    /// Whether the last iterate is feasible, and lies where F is too flat to determine x.
    pub fn is_flat(&mut self) -> bool {
        self.last.objective.is_some() && self.assessment().closeness == Closeness::Flat
    }

    /// The name of the variable or constraint that is furthest from meeting (1.6), if there is any.
    pub fn worst_names(&mut self) -> Vec<String> {
        let worst = self.assessment().worst.into_iter();
        (worst.map(|item| item.name(self.form.problem).to_owned())).collect()
    }

    /// What the last iterate is, if it has passed the test and has multipliers.
    pub fn nature(&mut self) -> Option<Nature> {
        if self.is_convex {
            return Some(Nature::Minimum);
        }
        let has_multipliers = self.assessment().divergent_row.is_none();
        has_multipliers.then(|| self.examiner.nature(&self.point))
    }

    /// Whether the last iterate falls short of the tolerance that was asked for.
    pub fn has_reduced_accuracy(&self) -> bool {
        let residual = self.last.kkt_residual.unwrap_or(f64::INFINITY);
        residual.max(self.violation) > self.settings.tolerance
    }

    fn record(&mut self, phi: Option<f64>) {
        let step = std::mem::take(&mut self.elapsed);
        self.t += step;
        let objective = self.last.objective.unwrap_or(f64::NAN);
        self.examiner.visit(&self.point.x, objective);
        self.last.x.copy_from_slice(&self.point.x);
        self.last.max_violation = self.point.max_violation(self.form.problem);
        self.last.iterations = self.iterates;
        let iterate = Iterate {
            index: self.iterates,
            t: self.t,
            step,
            x: &self.last.x,
            objective: self.last.objective,
            phi,
            max_violation: self.last.max_violation,
            kkt_residual: self.last.kkt_residual,
        };
        self.interrupted = self.interrupted || (self.observer)(&iterate).is_break();
        self.iterates += 1;
    }

    /// ‖D^½(ξ(x)) H_x‖² + ‖D^½(ξ(−R)) v‖²
    fn phi(&mut self) -> f64 {
        let (at, v) = (&self.point, &self.last.multipliers);
        let (pattern, h_x) = (&self.form.pattern, &mut self.h_x);
        h_x.copy_from_slice(&at.gradient);
        pattern.add_transposed(&at.jacobian, v, h_x);
        let side = |d: f64| if d.is_finite() { d.max(0.0) } else { 1.0 };
        let weight = |b: &Bounds, z: &f64| side(z - b.lower) * side(b.upper - z);
        let weights = self.form.bounds.iter().zip(at.x.iter().chain(&at.bodies));
        let terms = weights.zip(h_x.iter().chain(v));
        terms.map(|((b, z), h)| weight(b, z) * h * h).sum()
    }
}
