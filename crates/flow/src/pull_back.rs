//! Newton's method back onto the manifold R(x) = s, in the flow's own metric.
//!
//! A slack near its wall weighs almost nothing, so x moves to agree with it. On equalities this
//! is the refinement of section 3.

use integrators::Refusal;

use crate::gram::Target;
use crate::size::{Size, with_size};
use crate::slack_form::{ROUNDING, SlackForm};

const MOST_ITERATIONS: usize = 30;
/// A body agrees with its slack within this, relative to the size of its terms.
pub(crate) const AGREEMENT: f64 = 8.0 * ROUNDING;
/// A residual that stops falling is the constraint's own rounding if it is below the sum of these
/// shares of its terms and of its slope, which stands for the constants hidden in its body.
const ROUGHEST: (f64, f64) = (1e-9, 1e-14);
/// A residual that falls by less than this factor has stopped.
const PROGRESS: f64 = 0.7;
/// So many attempts are made to lift a point that lies exactly on a wall.
const LIFTS: usize = 3;
/// The most that one iteration changes a logarithm.
pub(crate) const LONGEST_MOVE: f64 = 3.0;

pub(crate) struct PullBack {
    residual: Target,
    /// The size of each variable at the start, up to 1. Accuracy far below it is not sought.
    typical: Vec<f64>,
    /// The size to which the rounding of each variable is now proportional.
    grains: Vec<f64>,
    /// The sum of the sizes of each row's gradient at the start, up to 1.
    slopes: Vec<f64>,
    /// Further margin for rows that have proved rougher than their terms suggest.
    lift: Vec<f64>,
    direction: Vec<f64>,
    /// The most that a residual of the size of rounding has moved a logarithm, since this was last
    /// taken. It is large only where more walls meet than x can keep to.
    pub blur: f64,
}

/// The rows that do not yet agree with their slacks.
struct Disagreement {
    /// The worst of them, and its residual in units of what is allowed.
    row: usize,
    worst: f64,
    /// Whether all of it may be rounding.
    is_rough: bool,
    /// The least room that any of them leaves to a wall.
    room: f64,
}

impl PullBack {
    pub fn new(n: usize, m: usize) -> Self {
        Self {
            residual: Target::zero(m),
            typical: vec![0.0; n],
            grains: vec![0.0; n],
            slopes: vec![0.0; m],
            lift: vec![0.0; m],
            direction: vec![0.0; n + m],
            blur: 0.0,
        }
    }

    pub fn start_at(&mut self, form: &SlackForm<'_>) {
        self.blur = 0.0;
        let (x, jacobian) = (&form.point.x, &form.point.jacobian);
        for (j, slope) in self.slopes.iter_mut().enumerate() {
            let sum: f64 = jacobian[form.pattern.span(j)].iter().map(|a| a.abs()).sum();
            *slope = if sum > 0.0 { sum.min(1.0) } else { 1.0 };
        }
        (self.typical.iter_mut().zip(x)).for_each(|(size, x)| *size = x.abs().min(1.0));
    }

    /// Moves a located `form` onto the manifold, with x a rounding margin inside every
    /// inequality. Equalities are left as they are unless one is off by more than `refine_above`.
    pub fn run(&mut self, form: &mut SlackForm<'_>, refine_above: f64) -> Result<(), Refusal> {
        let mut rows = form.charts[form.n..].iter().zip(&form.point.bodies);
        let refines = refine_above == 0.0
            || rows.any(|(row, &body)| {
                row.bounds.is_equality() && row.bounds.excess(body) > refine_above
            });
        with_size!(size = form.size(), self.iterate(size, form, refines))
    }

    #[inline(never)]
    fn iterate(
        &mut self,
        size: impl Size,
        form: &mut SlackForm<'_>,
        refines: bool,
    ) -> Result<(), Refusal> {
        self.lift[..size.split().1].fill(0.0);
        let (mut previous, mut stalls, mut row) = (f64::INFINITY, 0, 0);
        for _ in 0..MOST_ITERATIONS {
            let Some(left) = self.measure(size, form, refines, stalls > 0)? else {
                return Ok(());
            };
            row = left.row;
            if left.worst > PROGRESS * previous {
                if !left.is_rough {
                    break;
                }
                if left.room > 0.0 || left.room == 0.0 && stalls >= LIFTS {
                    return Ok(());
                }
                stalls += 1;
                for (lift, residual) in self.lift.iter_mut().zip(&self.residual.values) {
                    *lift = 2.0 * lift.max(residual.abs());
                }
            }
            previous = left.worst;
            let longest = self.step(size, form, stalls > 0)?;
            self.blur = larger(self.blur, longest / larger(left.worst, 1.0));
        }
        Err(Refusal::Outside(form.n + row))
    }

    /// Sets the residual of each row that needs correcting.
    #[inline(always)]
    fn measure(
        &mut self,
        size: impl Size,
        form: &mut SlackForm<'_>,
        refines: bool,
        is_lifting: bool,
    ) -> Result<Option<Disagreement>, Refusal> {
        let mut found: Option<Disagreement> = None;
        let (n, m) = size.split();
        let (grains, typical) = (&mut self.grains[..n], &self.typical[..n]);
        let (charts, places) = (&form.charts[..n], &form.places[..n]);
        for i in 0..n {
            grains[i] = larger(charts[i].grain(&places[i]), typical[i]);
        }
        for (j, k) in (n..n + m).enumerate() {
            self.residual.values[j] = 0.0;
            if form.weights[k] == f64::INFINITY {
                form.measure_slack(k)?;
                continue;
            }
            let (bounds, body) = (form.charts[k].bounds, form.point.bodies[j]);
            let (terms, size) = self.sizes(form, j);
            let allowed = AGREEMENT * size + f64::MIN_POSITIVE;
            // What is allowed is ignored, unless x has to be lifted by less than that.
            self.residual.noise[j] = if is_lifting {
                f64::EPSILON * terms
            } else {
                allowed
            };
            let (mut aim, mut room, mut margin) = (form.places[k].z, f64::INFINITY, 0.0);
            if bounds.is_equality() && !refines || !bounds.is_equality() && k >= form.carried {
                continue;
            } else if !bounds.is_equality() {
                margin = smaller(ROUNDING * terms, (bounds.upper - bounds.lower) / 8.0);
                let inset = 2.0 * margin + self.lift[j];
                aim = smaller(larger(aim, bounds.lower + inset), bounds.upper - inset);
                room = smaller(body - bounds.lower, bounds.upper - body);
            }
            let residual = body - aim;
            if residual.abs() <= allowed && room >= margin {
                continue;
            }
            self.residual.values[j] = residual;
            let all = found.get_or_insert(Disagreement {
                row: j,
                worst: 0.0,
                is_rough: true,
                room,
            });
            if residual.abs() / allowed > all.worst {
                (all.row, all.worst) = (j, residual.abs() / allowed);
            }
            all.is_rough &= residual.abs() <= ROUGHEST.0 * size + ROUGHEST.1 * self.slopes[j];
            all.room = all.room.min(room);
        }
        Ok(found)
    }

    /// The size of a row's terms, and the larger size that the charts and the start give it.
    #[inline(always)]
    fn sizes(&self, form: &SlackForm<'_>, j: usize) -> (f64, f64) {
        let place = &form.places[form.n + j];
        // Where all the terms vanish together, the slack may be left far larger than they are.
        let mut terms = smaller(place.z.abs(), 2.0 * form.point.bodies[j].abs());
        let mut size = form.charts[form.n + j].grain(place);
        for (i, a) in form.pattern.row(j, &form.point.jacobian) {
            terms += (a * form.point.x[i]).abs();
            size += a.abs() * self.grains[i];
        }
        (terms, size)
    }

    /// One Newton step. When it `surfaces`, a distance that has to grow for x to fit inside a
    /// degenerate corner gives up its depth. Returns the longest move of a logarithm.
    #[inline(always)]
    fn step(
        &mut self,
        size: impl Size,
        form: &mut SlackForm<'_>,
        surfaces: bool,
    ) -> Result<f64, Refusal> {
        let (n, m) = size.split();
        let (charts, places) = (&form.charts[..n + m], &form.places[..n + m]);
        for (k, weight) in form.weights[..n + m].iter_mut().enumerate() {
            *weight = larger(*weight, places[k].mobility * charts[k].margin(&places[k]));
        }
        let direction = &mut self.direction[..n + m];
        direction.fill(0.0);
        form.project(size, Some(&self.residual), direction)?;
        let (charts, places) = (&form.charts[..n + m], &form.places[..n + m]);
        let mut longest = 0.0;
        for (k, y) in form.y[..n + m].iter_mut().enumerate() {
            let (chart, place) = (&charts[k], &places[k]);
            let change = -place.mobility * direction[k];
            if !chart.is_logarithmic() {
                *y += change;
                continue;
            }
            let is_inward = change.abs() > 0.01 && (change > 0.0) == (place.below < place.above);
            if surfaces && k < n && is_inward && place.nearest() < chart.margin(place) {
                *y = chart.coordinate(place.z);
            }
            *y += change.clamp(-LONGEST_MOVE, LONGEST_MOVE);
            longest = larger(longest, change.abs());
        }
        form.locate(size, None).map(|()| longest)
    }
}

// Each of these is one instruction, unlike `f64::max` and `f64::min`, which pass over a NaN.

#[inline(always)]
fn larger(a: f64, b: f64) -> f64 {
    if a > b { a } else { b }
}

#[inline(always)]
fn smaller(a: f64, b: f64) -> f64 {
    if a < b { a } else { b }
}
