//! Finds the time at which a quantity first grows, as a Lyapunov function must never do.

/// A rise counts if it is this many times the error of one step, since those errors add up.
const SIGNIFICANT: f64 = 10.0;

type Point = (f64, f64);

#[derive(Clone, Copy, Debug, Default)]
pub(super) struct Rise {
    /// When it began, once it has been confirmed.
    pub time: Option<f64>,
    /// The lowest point so far, and the points before and after it.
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
        let Some(lowest) = self.lowest.filter(|lowest| value > lowest.1) else {
            (self.lowest, self.before, self.after) = (self.last, last, None);
            return;
        };
        let after = *self.after.get_or_insert((t, value));
        if value - lowest.1 > SIGNIFICANT * error {
            self.time = Some(match self.before {
                _ if is_discrete => t,
                Some(before) => vertex(before, lowest, after),
                None => lowest.0,
            });
        }
    }
}

/// The lowest point of the parabola through three points, of which the middle one is the lowest.
fn vertex(a: Point, b: Point, c: Point) -> f64 {
    let (falling, rising) = ((b.1 - a.1) / (b.0 - a.0), (c.1 - b.1) / (c.0 - b.0));
    let t = a.0.midpoint(b.0) + (c.0 - a.0) / 2.0 * falling / (falling - rising);
    if t.is_finite() { t } else { b.0 }
}
