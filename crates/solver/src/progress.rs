//! The record of a run: its budgets, its observer, and the last iterate, which is the answer.

use std::ops::ControlFlow;
use std::time::Instant;

use flow::Bounds;

use crate::form::{Form, Point};
use crate::{Iterate, Note, Settings, Solution, Status};

pub(crate) type Observer<'a> = &'a mut dyn FnMut(&Iterate) -> ControlFlow<()>;

/// A budget ran out, or the observer ended the run.
pub(crate) struct Halt;

pub(crate) struct Progress<'a> {
    pub settings: &'a Settings,
    form: &'a Form<'a>,
    observer: Observer<'a>,
    deadline: Option<Instant>,
    interrupted: bool,
    steps: usize,
    iterates: usize,
    t: f64,
    /// The time since the last iterate.
    elapsed: f64,
    last: Solution,
    relative_violation: f64,
    h_x: Vec<f64>,
}

impl<'a> Progress<'a> {
    pub fn new(form: &'a Form<'a>, settings: &'a Settings, observer: Observer<'a>) -> Self {
        Self {
            settings,
            form,
            observer,
            deadline: (settings.time_limit).and_then(|limit| Instant::now().checked_add(limit)),
            interrupted: false,
            steps: 0,
            iterates: 0,
            t: 0.0,
            elapsed: 0.0,
            last: Solution {
                status: Status::Limit,
                x: vec![0.0; form.n],
                objective: None,
                multipliers: vec![0.0; form.m],
                max_violation: f64::INFINITY,
                kkt_residual: None,
                iterations: 0,
                notes: Vec::new(),
            },
            relative_violation: f64::INFINITY,
            h_x: vec![0.0; form.n],
        }
    }

    pub fn note(&mut self, note: Note) {
        if !self.last.notes.contains(&note) {
            self.last.notes.push(note);
        }
    }

    /// Asks leave to take one more step.
    pub fn proceed(&mut self) -> Result<(), Halt> {
        self.steps += 1;
        let spent = self.interrupted || self.is_late() || self.steps > self.settings.max_steps;
        if spent { Err(Halt) } else { Ok(()) }
    }

    pub fn is_late(&self) -> bool {
        self.deadline.is_some_and(|end| Instant::now() >= end)
    }

    pub fn multipliers(&self) -> &[f64] {
        &self.last.multipliers
    }

    pub fn advance(&mut self, time: f64) {
        self.elapsed += time;
    }

    /// F at the last iterate, if that was feasible.
    pub fn objective(&self) -> Option<f64> {
        self.last.objective.map(|value| self.sign() * value)
    }

    pub fn x(&self) -> &[f64] {
        &self.last.x
    }

    /// Records a point on the way to the set. After a feasible one it is no iterate.
    pub fn outside(&mut self, point: &Point) {
        if self.last.objective.is_none() {
            self.record(point, None);
        }
    }

    /// Records a feasible point with its multipliers, and returns its residual of (1.6).
    pub fn feasible(&mut self, point: &Point, v: &[f64]) -> f64 {
        let residual = point.kkt_residual(self.form, v);
        self.last.objective = Some(self.sign() * point.at.objective);
        self.last.kkt_residual = Some(residual);
        self.last.multipliers.copy_from_slice(v);
        self.relative_violation = point.violation(self.form);
        let phi = self.phi(point, v);
        self.record(point, Some(phi));
        residual
    }

    /// Gives the last iterate the multipliers `v` if they are better, and returns its residual.
    pub fn revise(&mut self, point: &Point, v: &[f64]) -> f64 {
        let residual = point.kkt_residual(self.form, v);
        let known = self.last.kkt_residual.unwrap_or(f64::INFINITY);
        if residual < known {
            self.last.kkt_residual = Some(residual);
            self.last.multipliers.copy_from_slice(v);
        }
        residual.min(known)
    }

    /// Puts a claim of optimality to the test, on the last iterate and the user's own problem.
    pub fn verify(&mut self) -> Status {
        let residual = self.last.kkt_residual.unwrap_or(f64::INFINITY);
        let within = |tolerance| residual <= tolerance && self.relative_violation <= tolerance;
        match (
            within(self.settings.tolerance),
            within(self.settings.loose_tolerance()),
        ) {
            (true, _) => {}
            (false, true) => self.note(Note::ReducedAccuracy),
            (false, false) => return Status::Stalled,
        }
        Status::Optimal
    }

    pub fn finish(self, status: Status) -> Solution {
        Solution {
            status,
            ..self.last
        }
    }

    fn sign(&self) -> f64 {
        if self.form.problem.maximizes() {
            -1.0
        } else {
            1.0
        }
    }

    fn record(&mut self, point: &Point, phi: Option<f64>) {
        let step = std::mem::take(&mut self.elapsed);
        self.t += step;
        self.last.x.copy_from_slice(&point.at.x);
        self.last.max_violation = point.at.max_violation(self.form.problem);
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
    fn phi(&mut self, point: &Point, v: &[f64]) -> f64 {
        let at = &point.at;
        self.h_x.copy_from_slice(&at.gradient);
        (self.form.pattern).add_transposed(&at.jacobian, v, &mut self.h_x);
        let side = |distance: f64| {
            if distance.is_finite() {
                distance.max(0.0)
            } else {
                1.0
            }
        };
        let weight = |b: &Bounds, z: &f64| side(z - b.lower) * side(b.upper - z);
        let weights = self.form.bounds.iter().zip(at.x.iter().chain(&at.bodies));
        let terms = weights.zip(self.h_x.iter().chain(v));
        terms.map(|((b, z), h)| weight(b, z) * h * h).sum()
    }
}
