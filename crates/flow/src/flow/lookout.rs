//! Looks for a wall that starts to count, and stops again, between the points that a step samples.
//!
//! Until a wall counts, a flow may not depend on it at all, so error control would let a step pass
//! through an obstacle. A wall at the distance d counts where its clearance d − reach + lag·d' is
//! negative. Both ends of a step give d and d' for nothing, and these are enough to say where to
//! look. One shorter step serves all the walls, where an event for each would take a step for each.

use integrators::Tolerance;

use crate::problem::Degree;
use crate::problem::evaluation::Evaluation;
use crate::slack::form::SlackForm;
use crate::slack::mismatch::AGREEMENT;

/// A step is shortened to no less than this share, and by no less, so that each retry makes headway.
const LEAST_SHARE: f64 = 0.1;
/// The tangents of a parabola meet in the middle of a step. If those of a distance meet further from
/// there than halfway to an end, the step is too long to show its shape.
const OFF_CENTRE: f64 = 0.25;

/// Where the walls of a flow start to count.
#[derive(Clone, Copy)]
pub(crate) struct Onset {
    /// The distance within which a wall counts: the ε of the release flow.
    pub reach: f64,
    /// It also counts if it would be hit within this time: the 1/α of the safe flow.
    pub lag: f64,
}

pub(crate) struct Lookout {
    /// The start of the step, and z' there.
    start: Evaluation,
    pub speeds: Vec<f64>,
    /// The constraints in its middle, and whether they have a value there once that has been asked.
    middle: Evaluation,
    has_middle: Option<bool>,
}

/// A step that ends where `form` is.
pub(crate) struct Passage<'p, 'a> {
    pub form: &'p SlackForm<'a>,
    /// z' at its end.
    pub speeds: &'p [f64],
    pub h: f64,
    /// The directions of its path at its start and its end, beginning with those of x.
    pub tangents: [&'p [f64]; 2],
    pub tolerance: Tolerance,
}

impl Lookout {
    pub fn new(form: &SlackForm<'_>) -> Self {
        Self {
            start: form.point.clone(),
            speeds: vec![0.0; form.charts.len()],
            middle: form.point.clone(),
            has_middle: None,
        }
    }

    pub fn begin_step(&mut self, form: &SlackForm<'_>, speeds: &[f64]) {
        self.start.x.copy_from_slice(&form.point.x);
        self.start.bodies.copy_from_slice(&form.point.bodies);
        self.start.jacobian.copy_from_slice(&form.point.jacobian);
        self.speeds.copy_from_slice(&speeds[..form.charts.len()]);
    }

    /// The share of the step at which the first wall may have been missed.
    pub fn first_miss(&mut self, step: &Passage<'_, '_>, onset: Onset) -> Option<f64> {
        self.has_middle = None;
        let charts = step.form.charts.iter().enumerate();
        let walls = (charts.filter(|(_, chart)| !chart.bounds.is_equality()))
            .flat_map(|(k, chart)| [(k, chart.bounds.lower, 1.0), (k, chart.bounds.upper, -1.0)])
            .filter(|wall| wall.1.is_finite());
        let first = (walls.filter_map(|wall| self.miss(step, onset, wall))).reduce(f64::min)?;
        Some(first.clamp(LEAST_SHARE, 1.0 - LEAST_SHARE))
    }

    /// The same for one `wall` of coordinate `k`, from which the set lies `inward`.
    fn miss(
        &mut self,
        step: &Passage<'_, '_>,
        onset: Onset,
        (k, wall, inward): (usize, f64, f64),
    ) -> Option<f64> {
        let (form, lag) = (step.form, onset.lag / step.h);
        let (ends, row) = ([&self.start, &form.point], k.checked_sub(form.n));
        let values = ends.map(|at| row.map_or_else(|| at.x[k], |j| at.bodies[j]));
        // What the error that is allowed in x could do to the distance.
        let blurs = ends.map(|at| match row {
            None => step.tolerance.at(at.x[k].abs()),
            Some(j) => (form.pattern.row(j, &at.jacobian))
                .map(|(i, a)| a.abs() * step.tolerance.at(at.x[i].abs()))
                .sum(),
        });
        let blur = blurs[0].max(blurs[1]);
        let margin = (blur + AGREEMENT * wall.abs()) * (1.0 + lag);
        let rooms = values.map(|z| inward * (z - wall) - onset.reach);
        let speeds = [self.speeds[k], step.speeds[k]].map(|speed| inward * speed);
        let counts = |end: usize| rooms[end] + onset.lag * speeds[end] <= margin;
        // Error control sees a wall that counts at an end. One that is being left may not count.
        if counts(0) || counts(1) && speeds[1] <= 0.0 {
            return None;
        }
        let rates = [0, 1].map(|end| match row {
            None => step.tangents[end][k],
            Some(j) => (form.pattern).dot(j, &ends[end].jacobian, step.tangents[end]),
        });
        let [s0, s1] = rates.map(|rate| inward * step.h * rate);
        let change = inward * (values[1] - values[0]);
        if let Some((theta, least)) = least_of_cubic(change, [s0, s1], lag)
            && rooms[0] + least < -margin
        {
            return Some(theta);
        }
        // The cubic is exact for a quadratic constraint on a straight path. Any other distance that
        // turns from falling to rising must look convex, and then it lies above its tangents.
        let j = row.filter(|&j| form.problem.constraints()[j].degree == Degree::General)?;
        (s0 <= 0.0 && s1 >= 0.0 && s1 - s0 > blur).then_some(())?;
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
    fn middle_body(&mut self, step: &Passage<'_, '_>, j: usize) -> Option<f64> {
        let (form, [first, last]) = (step.form, step.tangents);
        let has_middle = self.has_middle.get_or_insert_with(|| {
            for (i, x) in self.middle.x.iter_mut().enumerate() {
                let (ends, bounds) = ([self.start.x[i], form.point.x[i]], form.charts[i].bounds);
                *x = ends[0].midpoint(ends[1]) + step.h * (first[i] - last[i]) / 8.0;
                // It is no further beyond the bounds than the step is.
                *x = x.max(bounds.lower.min(ends[0]).min(ends[1]));
                *x = x.min(bounds.upper.max(ends[0]).max(ends[1]));
            }
            self.middle.update_bodies(form.problem).is_ok()
        });
        has_middle.then(|| self.middle.bodies[j])
    }
}

/// The local minimum of d + lag·d' within (0, 1), and its place, for the cubic d that starts at 0,
/// ends at `change` and has these slopes at its ends.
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
