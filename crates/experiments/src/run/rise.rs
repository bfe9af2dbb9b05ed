//! Finds the time at which a quantity first grows, as a Lyapunov function must never do.

/// A rise counts if it exceeds the sum of the errors of its steps by this many times the largest of
/// them, which are only estimates.
const SIGNIFICANT: f64 = 10.0;

type Point = (f64, f64);

#[derive(Clone, Copy, Debug, Default)]
pub(super) struct Rise {
    /// When it began, once it has been confirmed.
    pub time: Option<f64>,
    /// The largest error of a step since the lowest point, and the sum of those errors, by which even
    /// a conserved quantity may drift.
    error: f64,
    drift: f64,
    /// The lowest point so far, but for that drift, and the points before and after it.
    lowest: Option<Point>,
    before: Option<Point>,
    after: Option<Point>,
    last: Option<Point>,
}

impl Rise {
    /// Whether this value may confirm a rise, so that its error is needed.
    pub fn is_in_question(&self, value: f64) -> bool {
        self.time.is_none() && self.lowest.is_some_and(|lowest| value > lowest.1)
    }

    /// Takes the next point. An algorithm's rise is at the first iterate that is higher.
    pub fn visit(&mut self, t: f64, value: f64, error: f64, is_discrete: bool) {
        if self.time.is_some() || value.is_nan() {
            return;
        }
        let last = self.last.replace((t, value));
        (self.error, self.drift) = (self.error.max(error), self.drift + error);
        let Some(lowest) = self.lowest.filter(|lowest| value > lowest.1 + self.drift) else {
            (self.lowest, self.before, self.after) = (self.last, last, None);
            (self.error, self.drift) = (0.0, 0.0);
            return;
        };
        let after = *self.after.get_or_insert((t, value));
        if value - lowest.1 > self.drift + SIGNIFICANT * self.error {
            self.time = Some(match self.before {
                _ if is_discrete => t,
                Some(before) => vertex(before, lowest, after),
                None => lowest.0,
            });
        }
    }
}

/// The lowest point of the parabola through three points, or else the middle one.
fn vertex(a: Point, b: Point, c: Point) -> f64 {
    let (falling, rising) = ((b.1 - a.1) / (b.0 - a.0), (c.1 - b.1) / (c.0 - b.0));
    let t = a.0.midpoint(b.0) + (c.0 - a.0) / 2.0 * falling / (falling - rising);
    if (a.0..=c.0).contains(&t) { t } else { b.0 }
}
