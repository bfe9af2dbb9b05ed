//! The furthest that a trajectory goes outside the set.

use flow::{Bounds, Flow, Pattern};

/// The number of times at which a peak between two steps is sought.
const PROBES: u32 = 64;

/// The greatest excess so far over any bound or constraint.
pub(super) struct Violation {
    pub worst: f64,
    pattern: Pattern,
    t: f64,
    velocity: Vec<f64>,
    /// Each variable and body at that time, with its rate of change.
    last: Vec<(f64, f64)>,
}

impl Violation {
    pub fn new(flow: &Flow<'_>) -> Self {
        Self {
            worst: 0.0,
            pattern: flow.problem().jacobian_pattern(),
            t: 0.0,
            velocity: vec![0.0; flow.x().len()],
            last: vec![(f64::NAN, 0.0); flow.items().len()],
        }
    }

    pub fn visit(&mut self, t: f64, flow: &Flow<'_>) {
        let (point, h) = (flow.evaluation(), t - std::mem::replace(&mut self.t, t));
        (self.velocity.iter_mut().zip(flow.velocity())).for_each(|(kept, dx)| *kept = dx);
        let rises =
            (0..point.bodies.len()).map(|j| self.pattern.dot(j, &point.jacobian, &self.velocity));
        let values = point.x.iter().chain(&point.bodies).copied();
        let now = values.zip(self.velocity.iter().copied().chain(rises));
        for ((item, last), now) in flow.items().zip(&mut self.last).zip(now) {
            let bounds = item.bounds(flow.problem());
            let between = peak(bounds, std::mem::replace(last, now), now, h);
            self.worst = self.worst.max(bounds.excess(now.0)).max(between);
        }
    }
}

/// The greatest excess on the Hermite cubic through two infeasible points, if it has a peak between them.
fn peak(bounds: Bounds, (a, da): (f64, f64), (b, db): (f64, f64), h: f64) -> f64 {
    if !(da * db < 0.0 && bounds.excess(a).min(bounds.excess(b)) > 0.0) {
        return 0.0;
    }
    let cubic = |s: f64| {
        let bend = (1.0 - s) * (h * da - (b - a)) + s * (b - a - h * db);
        a + s * (b - a + (1.0 - s) * bend)
    };
    let shares = (1..PROBES).map(|k| f64::from(k) / f64::from(PROBES));
    let highest = shares.fold(0.0, |most, s| bounds.excess(cubic(s)).max(most));
    // A cubic far above both ends is the result of a jump in the velocity.
    highest.min(2.0 * bounds.excess(a).max(bounds.excess(b)))
}
