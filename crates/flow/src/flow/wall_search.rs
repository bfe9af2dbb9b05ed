//! Looks for a wall that becomes active, and inactive again, between the points that a step
//! samples.
//!
//! A flow may not depend on an inactive wall at all, so error control alone would let a step pass
//! through an obstacle. A wall at the distance d is active where d − reach + lag·d' < 0: see
//! [`Activation`]. The values of d and d' at both ends of a step are already known, and the cubic
//! through them shows where to look. One shorter step then serves all the walls, whereas an event
//! for each wall would take a step for each.

use integrators::Tolerance;

use crate::problem::Degree;
use crate::problem::evaluation::Evaluation;
use crate::problem::hints::Clock;
use crate::slack::form::SlackForm;
use crate::slack::mismatch::AGREEMENT;

/// A step is shortened to between this share of its length and 1 minus this share, so that each
/// retry makes headway.
const LEAST_SHARE: f64 = 0.1;
/// The tangents at the two ends of a parabola meet in the middle of the step. If the tangents of d
/// meet further from the middle than this share of the step, the step is too long to show the shape
/// of d.
const OFF_CENTRE: f64 = 0.25;

/// When a wall becomes active.
#[derive(Clone, Copy)]
pub(crate) struct Activation {
    /// A wall is active within this distance: the ε of the release flow.
    pub reach: f64,
    /// A wall is also active if it would be hit within this time: the 1/α of the safe flow.
    pub lag: f64,
}

pub(crate) struct WallSearch {
    /// The start of the step, and R_t and z' there.
    start: Evaluation,
    drift: Vec<f64>,
    pub speeds: Vec<f64>,
    /// The constraints in the middle of the step, and whether they are defined there. That is
    /// `None` until they have been evaluated.
    middle: Evaluation,
    has_middle: Option<bool>,
}

/// A step that ends where `form` is.
pub(crate) struct TrialStep<'p, 'a> {
    pub form: &'p SlackForm<'a>,
    /// z' at its end.
    pub speeds: &'p [f64],
    pub h: f64,
    /// The directions of its path at its start and its end, beginning with those of x.
    pub tangents: [&'p [f64]; 2],
    pub tolerance: Tolerance,
    pub clock: Option<&'a dyn Clock>,
}

impl WallSearch {
    pub fn new(form: &SlackForm<'_>) -> Self {
        Self {
            start: form.point.clone(),
            drift: vec![0.0; form.size().1],
            speeds: vec![0.0; form.charts.len()],
            middle: form.point.clone(),
            has_middle: None,
        }
    }

    pub fn begin_step(&mut self, form: &SlackForm<'_>, speeds: &[f64]) {
        self.start.x.copy_from_slice(&form.point.x);
        self.start.bodies.copy_from_slice(&form.point.bodies);
        self.start.jacobian.copy_from_slice(&form.point.jacobian);
        self.drift[..form.drift.len()].copy_from_slice(&form.drift);
        self.speeds.copy_from_slice(&speeds[..form.charts.len()]);
    }

    /// The share of the step at which the first wall may have been missed.
    pub fn first_miss(&mut self, step: &TrialStep<'_, '_>, activation: Activation) -> Option<f64> {
        self.has_middle = None;
        let charts = step.form.charts.iter().enumerate();
        let walls = (charts.filter(|(_, chart)| !chart.bounds.is_equality()))
            .flat_map(|(k, chart)| [(k, chart.bounds.lower, 1.0), (k, chart.bounds.upper, -1.0)])
            .filter(|wall| wall.1.is_finite());
        let first =
            (walls.filter_map(|wall| self.miss(step, activation, wall))).reduce(f64::min)?;
        Some(first.clamp(LEAST_SHARE, 1.0 - LEAST_SHARE))
    }

    /// The share of the step at which one `wall` of coordinate `k` may have been missed. `inward`
    /// is 1 for a lower wall and −1 for an upper wall.
    fn miss(
        &mut self,
        step: &TrialStep<'_, '_>,
        activation: Activation,
        (k, wall, inward): (usize, f64, f64),
    ) -> Option<f64> {
        let (form, lag) = (step.form, activation.lag / step.h);
        let (ends, row) = ([&self.start, &form.point], k.checked_sub(form.n));
        let values = ends.map(|at| row.map_or_else(|| at.x[k], |j| at.bodies[j]));
        // The error in the distance that the tolerance on x allows.
        let errors = ends.map(|at| match row {
            None => step.tolerance.at(at.x[k].abs()),
            Some(j) => (form.pattern.row(j, &at.jacobian))
                .map(|(i, a)| a.abs() * step.tolerance.at(at.x[i].abs()))
                .sum(),
        });
        let error = errors[0].max(errors[1]);
        let margin = (error + AGREEMENT * wall.abs()) * (1.0 + lag);
        let rooms = values.map(|z| inward * (z - wall) - activation.reach);
        let speeds = [self.speeds[k], step.speeds[k]].map(|speed| inward * speed);
        let is_active = |end: usize| rooms[end] + activation.lag * speeds[end] <= margin;
        // Error control already sees a wall that is active at an end of the step. The exception is
        // a wall that is being left at the end, which may have no effect on the field there.
        if is_active(0) || is_active(1) && speeds[1] <= 0.0 {
            return None;
        }
        let rates = [0, 1].map(|end| match row {
            None => step.tangents[end][k],
            Some(j) => {
                let drift = [self.drift[j], form.drift(j)][end];
                (form.pattern).dot(j, &ends[end].jacobian, step.tangents[end]) + drift
            }
        });
        let [s0, s1] = rates.map(|rate| inward * step.h * rate);
        let change = inward * (values[1] - values[0]);
        if let Some((theta, least)) = least_of_cubic(change, [s0, s1], lag)
            && rooms[0] + least < -margin
        {
            return Some(theta);
        }
        // The cubic is exact for a quadratic constraint on a straight path. For a general
        // constraint whose distance turns from falling to rising, the step is accepted only if the
        // distance looks convex, so that it lies above its tangents, and those clear the wall.
        let is_general = |j: usize| form.problem.constraints()[j].degree == Degree::General;
        let j = row.filter(|&j| is_general(j) || step.clock.is_some())?;
        (s0 <= 0.0 && s1 >= 0.0 && s1 - s0 > error).then_some(())?;
        let theta = (s1 - change) / (s1 - s0);
        if (theta - 0.5).abs() > OFF_CENTRE {
            return Some(0.5);
        } else if rooms[0] + (theta + lag) * s0 < -margin {
            return Some(theta);
        }
        let is_above = |body: f64| inward * (body - values[0]) >= theta * s0 - margin;
        (!self.middle_body(step, j).is_some_and(is_above)).then_some(0.5)
    }

    /// A row's body in the middle of the step. One evaluation serves every row.
    fn middle_body(&mut self, step: &TrialStep<'_, '_>, j: usize) -> Option<f64> {
        let (form, [first, last]) = (step.form, step.tangents);
        let has_middle = self.has_middle.get_or_insert_with(|| {
            for (i, x) in self.middle.x.iter_mut().enumerate() {
                let (ends, bounds) = ([self.start.x[i], form.point.x[i]], form.charts[i].bounds);
                *x = ends[0].midpoint(ends[1]) + step.h * (first[i] - last[i]) / 8.0;
                // Keep the middle no further beyond the bounds than the ends of the step are.
                *x = x.max(bounds.lower.min(ends[0]).min(ends[1]));
                *x = x.min(bounds.upper.max(ends[0]).max(ends[1]));
            }
            let t = step.clock.map_or(0.0, |clock| clock.time());
            step.clock.inspect(|clock| clock.set_time(t - step.h / 2.0));
            let is_defined = self.middle.update_bodies(form.problem).is_ok();
            step.clock.inspect(|clock| clock.set_time(t));
            is_defined
        });
        has_middle.then(|| self.middle.bodies[j])
    }
}

/// The place and the value of the local minimum of d + lag·d' within (0, 1), for the cubic d that
/// starts at 0, ends at `change` and has these slopes at its ends.
fn least_of_cubic(change: f64, [s0, s1]: [f64; 2], lag: f64) -> Option<(f64, f64)> {
    let (square, cube) = (3.0 * change - 2.0 * s0 - s1, s0 + s1 - 2.0 * change);
    let (a, b, c) = (s0 + 2.0 * lag * square, square + 3.0 * lag * cube, cube);
    let root = (b * b - 3.0 * a * c).sqrt();
    let theta = if b > 0.0 {
        -a / (b + root)
    } else {
        (root - b) / (3.0 * c)
    };
    let least = lag * s0 + theta * (a + theta * (b + theta * c));
    (0.0 < theta && theta < 1.0).then_some((theta, least))
}
