//! Applies the optimality test to the points of a run, and remembers how large x and F have been.

use super::coordinates::{KktEntry, PeakSizes, ROUNDINGS, TestedPoint};
use super::nature::Nature;
use super::newton::NewtonStep;
use super::rule::{Assessment, Closeness};
use crate::problem::Problem;
use crate::problem::evaluation::Evaluation;
use crate::problem::pattern::Pattern;

/// The verdict on a limit that fails (1.6).
pub const NOT_KKT: &str = "not a KKT point";
/// The verdict on a point at which the flow has not come to rest.
pub const MOVING: &str = "still moving";

/// Whether a wall is active, and if so whether it has a multiplier.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum Activity {
    Inactive,
    Weak,
    Strong,
}

/// Tests points of one problem for optimality. It can serve several runs in turn.
pub struct Examiner<'a> {
    pub(super) problem: &'a dyn Problem,
    pattern: Pattern,
    pub(super) peaks: PeakSizes,
    /// Made when first needed, since second derivatives may have to be compiled.
    newton: Option<Box<NewtonStep>>,
    /// The tolerance, the multipliers and the result of the last test.
    pub(super) tolerance: f64,
    v: Vec<f64>,
    assessment: Assessment,
}

impl<'a> Examiner<'a> {
    /// An examiner that has seen nothing of a run yet.
    pub fn new(problem: &'a dyn Problem) -> Self {
        Self {
            problem,
            pattern: problem.jacobian_pattern(),
            peaks: PeakSizes {
                x: vec![0.0; problem.variables().len()],
                objective: 0.0,
            },
            newton: None,
            tolerance: f64::EPSILON.sqrt(),
            v: Vec::with_capacity(problem.constraints().len()),
            assessment: Assessment::FAR,
        }
    }

    /// Forgets the run so far.
    pub fn restart(&mut self) {
        self.peaks.x.fill(0.0);
        self.peaks.objective = 0.0;
    }

    /// Records a point of the run, and F there unless that is NaN. The largest values give a size
    /// to the quantities that end at zero.
    #[inline]
    pub fn visit(&mut self, x: &[f64], objective: f64) {
        (self.peaks.x.iter_mut().zip(x)).for_each(|(most, x)| *most = most.max(x.abs()));
        self.peaks.objective = self.peaks.objective.max(objective.abs());
    }

    /// Judges `point`, for which `v` estimates the multipliers.
    pub fn examine(&mut self, point: &Evaluation, v: &[f64], tolerance: f64) -> Assessment {
        self.examine_holding(point, || v.iter().copied(), tolerance, &|_| false, true)
    }

    /// Like [`Self::examine`], but the coordinates that are `held` stay at their walls, whatever
    /// the signs of their multipliers.
    pub(super) fn examine_holding<V: Iterator<Item = f64>>(
        &mut self,
        point: &Evaluation,
        v: impl Fn() -> V,
        tolerance: f64,
        held: &dyn Fn(usize) -> bool,
        checks_rows: bool,
    ) -> Assessment {
        self.tolerance = tolerance;
        let judge = |examiner: &mut Self, v: &mut dyn Iterator<Item = f64>| {
            examiner.v.clear();
            examiner.v.extend(v);
            let (at, peaks, newton) = examiner.prepare(point);
            match newton.take(at, peaks, &|k, _| held(k)) {
                true => (newton.judge(at, checks_rows), newton.hides_gradient(at)),
                false => (Assessment::FAR, false),
            }
        };
        let (mut assessment, hides_gradient) = judge(self, &mut v());
        // Multipliers that are not unique may be needlessly huge. A step from v = 0 finds the
        // smallest multipliers, so try those too.
        if hides_gradient && assessment.closeness < Closeness::Near
            || assessment.divergent_row.is_some()
        {
            judge(self, &mut v().map(|_| 0.0));
            let least: Vec<_> = self.multipliers().collect();
            assessment = judge(self, &mut least.into_iter()).0;
            if assessment.closeness < Closeness::Near || assessment.divergent_row.is_some() {
                assessment = judge(self, &mut v()).0;
            }
        }
        self.assessment = assessment;
        assessment
    }

    /// The multipliers at the end of the last examination's step.
    pub fn multipliers(&self) -> impl Iterator<Item = f64> + '_ {
        let steps = self.newton.iter().flat_map(|newton| &newton.steps);
        (steps.skip(self.peaks.x.len())).map(|moved| 0.0 - moved.slope)
    }

    /// Classifies the point last examined, which must have passed the test. An equilibrium has no
    /// nature apart from a flow: see [`Flow::is_stable`](crate::Flow::is_stable).
    pub fn nature(&mut self, point: &Evaluation) -> Nature {
        if self.assessment.divergent_row.is_some()
            || self.assessment.closeness == Closeness::Flat
            || self.problem.hints().is_equilibrium
        {
            return Nature::Undecided;
        }
        let (at, _, newton) = self.prepare(point);
        newton.nature(at)
    }

    /// Classifies a point that is stationary on a face of the feasible set, whatever the signs of
    /// `v`.
    pub fn nature_on_face(&mut self, point: &Evaluation, v: &[f64], tolerance: f64) -> Nature {
        (self.tolerance, self.v) = (tolerance, v.to_vec());
        let (at, peaks, newton) = self.prepare(point);
        match newton.take(at, peaks, &|_, c| c.nearest_gap() <= tolerance * c.size) {
            true if newton.divergent_row(at).is_none() => newton.nature(at),
            _ => Nature::Undecided,
        }
    }

    /// How each variable and then each constraint stands to its walls at the point last examined,
    /// if second derivatives show that point to be an isolated minimum.
    pub(super) fn activities(&mut self, point: &Evaluation) -> Option<Vec<Activity>> {
        let (at, _, newton) = self.prepare(point);
        newton.is_isolated(at).then_some(())?;
        let activity = |c: &KktEntry| match (c.is_held, c.is_at_wall(at.tolerance)) {
            (true, _) => Activity::Strong,
            (false, true) => Activity::Weak,
            (false, false) => Activity::Inactive,
        };
        Some(newton.coordinates.iter().map(activity).collect())
    }

    fn prepare<'s>(
        &'s mut self,
        point: &'s Evaluation,
    ) -> (TestedPoint<'s>, &'s PeakSizes, &'s mut NewtonStep) {
        self.visit(&point.x, point.objective);
        let (problem, pattern) = (self.problem, &self.pattern);
        let newton =
            (self.newton).get_or_insert_with(|| Box::new(NewtonStep::new(problem, pattern)));
        let noise = ROUNDINGS * problem.precision();
        let at = TestedPoint {
            problem,
            pattern,
            point,
            v: &self.v,
            tolerance: self.tolerance.max(noise),
            noise,
        };
        (at, &self.peaks, newton)
    }
}
