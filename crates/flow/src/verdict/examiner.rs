//! Examines the points of one run, and remembers the sizes that it has seen.

use super::coordinates::{Candidate, History, ROUNDINGS};
use super::nature::Nature;
use super::newton::NewtonStep;
use super::rule::{Closeness, Finding};
use crate::problem::Problem;
use crate::problem::evaluation::Evaluation;
use crate::problem::pattern::Pattern;

/// The verdict on a limit that fails (1.6).
pub const NOT_KKT: &str = "not a KKT point";
/// The verdict on a point that is no limit.
pub const MOVING: &str = "still moving";

/// Judges the points of one run after another.
pub struct Examiner<'a> {
    pub(super) problem: &'a dyn Problem,
    pattern: Pattern,
    pub(super) history: History,
    /// Made when first needed, since second derivatives may have to be compiled.
    newton: Option<Box<NewtonStep>>,
    /// The tolerance and the multipliers of the last examination, and what that found.
    pub(super) tolerance: f64,
    v: Vec<f64>,
    finding: Finding,
    /// Room for a flow's multipliers.
    pub(super) multipliers: Vec<f64>,
}

impl<'a> Examiner<'a> {
    /// An examiner that has seen nothing of a run yet.
    pub fn new(problem: &'a dyn Problem) -> Self {
        Self {
            problem,
            pattern: problem.jacobian_pattern(),
            history: History {
                x: vec![0.0; problem.variables().len()],
                objective: 0.0,
            },
            newton: None,
            tolerance: f64::EPSILON.sqrt(),
            v: Vec::with_capacity(problem.constraints().len()),
            finding: Finding::FAR,
            multipliers: Vec::with_capacity(problem.constraints().len()),
        }
    }

    /// Forgets the run so far.
    pub fn restart(&mut self) {
        self.history.x.fill(0.0);
        self.history.objective = 0.0;
    }

    /// Notes a point of the run, and F there unless that is NaN. They give a size to whatever
    /// ends at zero.
    #[inline]
    pub fn visit(&mut self, x: &[f64], objective: f64) {
        self.history.visit(x, objective);
    }

    /// Judges `point`, for which `v` estimates the multipliers.
    pub fn examine(&mut self, point: &Evaluation, v: &[f64], tolerance: f64) -> Finding {
        self.examine_holding(point, v, tolerance, &|_| false, true)
    }

    /// The same, where the coordinates that are `held` stay at their walls whatever pushes them.
    pub(super) fn examine_holding(
        &mut self,
        point: &Evaluation,
        v: &[f64],
        tolerance: f64,
        held: &dyn Fn(usize) -> bool,
        checks_rows: bool,
    ) -> Finding {
        self.tolerance = tolerance;
        let judge = |examiner: &mut Self, v: &mut dyn Iterator<Item = f64>| {
            examiner.v.clear();
            examiner.v.extend(v);
            let (at, history, newton) = examiner.prepare(point);
            match newton.take(at, history, &|k, _| held(k)) {
                true => (newton.judge(at, checks_rows), newton.is_swamped(at)),
                false => (Finding::FAR, false),
            }
        };
        let (mut finding, is_swamped) = judge(self, &mut v.iter().copied());
        // Multipliers that are not unique may be huge for no reason, so the least are tried.
        if is_swamped && finding.closeness < Closeness::Near || finding.unqualified.is_some() {
            judge(self, &mut v.iter().map(|_| 0.0));
            let least: Vec<_> = self.multipliers().collect();
            finding = match judge(self, &mut least.into_iter()).0 {
                better if better.closeness >= Closeness::Near && better.unqualified.is_none() => {
                    better
                }
                _ => judge(self, &mut v.iter().copied()).0,
            };
        }
        self.finding = finding;
        finding
    }

    /// The multipliers at the end of the last examination's step.
    pub fn multipliers(&self) -> impl Iterator<Item = f64> + '_ {
        let motions = self.newton.iter().flat_map(|newton| &newton.motions);
        (motions.skip(self.history.x.len())).map(|motion| 0.0 - motion.slope)
    }

    /// What the point last examined is, if it was found near to meeting (1.6).
    pub fn nature(&mut self, point: &Evaluation) -> Nature {
        if self.finding.unqualified.is_some() || self.finding.closeness == Closeness::Flat {
            return Nature::Undecided;
        }
        let (at, _, newton) = self.prepare(point);
        newton.nature(at)
    }

    /// What a point is that is stationary on a face of the set, whatever the signs of `v`.
    pub fn nature_on_face(&mut self, point: &Evaluation, v: &[f64], tolerance: f64) -> Nature {
        (self.tolerance, self.v) = (tolerance, v.to_vec());
        let (at, history, newton) = self.prepare(point);
        match newton.take(at, history, &|_, c| c.nearest() <= tolerance * c.size) {
            true if newton.unqualified_row(at).is_none() => newton.nature(at),
            _ => Nature::Undecided,
        }
    }

    fn prepare<'s>(
        &'s mut self,
        point: &'s Evaluation,
    ) -> (Candidate<'s>, &'s History, &'s mut NewtonStep) {
        let (problem, pattern) = (self.problem, &self.pattern);
        self.history.visit(&point.x, point.objective);
        let newton =
            (self.newton).get_or_insert_with(|| Box::new(NewtonStep::new(problem, pattern)));
        let noise = ROUNDINGS * problem.precision();
        let at = Candidate {
            problem,
            pattern,
            point,
            v: &self.v,
            tolerance: self.tolerance.max(noise),
            noise,
        };
        (at, &self.history, newton)
    }
}
