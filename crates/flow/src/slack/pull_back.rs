//! Newton's method back onto the manifold R(x) = s, in the flow's own metric.
//!
//! A slack near its wall weighs almost nothing, so x moves to agree with it. On equalities this
//! is the refinement of section 3.

use integrators::Refusal;

use crate::linalg::gram::weighted::Target;
use crate::linalg::size::{Size, with_size};
use crate::slack::form::{ROUNDING, SlackForm};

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
/// The weight of a coordinate that is at its margin and pushed outward, where it cannot go.
const BLOCKED: f64 = 1e-200;
/// A smaller change of a logarithm is no reason to leave or to block a wall.
const SLIGHT: f64 = 0.01;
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
    /// How far inside its walls each body is aimed.
    insets: Vec<f64>,
    direction: Vec<f64>,
    /// An iterate that is inside and off by rounding alone, in case the next is worse.
    fallback: Vec<f64>,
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
            insets: vec![0.0; m],
            direction: vec![0.0; n + m],
            fallback: vec![0.0; n + m],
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
        let mut has_fallback = false;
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
            if left.is_rough && left.room > 0.0 {
                let length = size.split().0 + size.split().1;
                self.fallback[..length].copy_from_slice(&form.y[..length]);
                has_fallback = true;
            }
            previous = left.worst;
            let longest = match stalls {
                0 => self.step(size, form)?,
                _ => self.step_in_corner(form)?,
            };
            self.blur = larger(self.blur, longest / larger(left.worst, 1.0));
        }
        if has_fallback {
            form.y.copy_from_slice(&self.fallback);
            return form.locate(form.size(), None);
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
                self.insets[j] = inset;
                aim = smaller(larger(aim, bounds.lower + inset), bounds.upper - inset);
                room = smaller(body - bounds.lower, bounds.upper - body);
            }
            let mut residual = body - aim;
            if residual.abs() <= allowed {
                if room >= margin {
                    continue;
                }
                // Terms that vanish together can leave their slack behind, as the difference is
                // too small to correct. If it outweighs them, it would take up this correction.
                let entries = form.pattern.row(j, &form.point.jacobian);
                let weight_of_terms: f64 = entries.map(|(i, a)| a * a * form.weights[i]).sum();
                if form.places[k].nearest() > terms + 2.0 * self.insets[j]
                    && form.weights[k] > weight_of_terms
                {
                    self.move_to_margin(form, k);
                    form.locate_slack(k)?;
                    (residual, self.blur) = (body - form.places[k].z, f64::INFINITY);
                }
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
        let mut terms = form.point.bodies[j].abs();
        let mut size = form.charts[form.n + j].grain(place);
        for (i, a) in form.pattern.row(j, &form.point.jacobian) {
            terms += (a * form.point.x[i]).abs();
            size += a.abs() * self.grains[i];
        }
        (terms, size)
    }

    /// One Newton step. Returns the longest move of a logarithm.
    #[inline(always)]
    fn step(&mut self, size: impl Size, form: &mut SlackForm<'_>) -> Result<f64, Refusal> {
        let (n, m) = size.split();
        let (charts, places) = (&form.charts[..n + m], &form.places[..n + m]);
        for (k, weight) in form.weights[..n + m].iter_mut().enumerate() {
            *weight = larger(*weight, places[k].mobility * charts[k].margin(&places[k]));
        }
        self.aim(size, form)?;
        self.advance(size, form)
    }

    /// The same where x has to fit inside a degenerate corner. A coordinate that is evaluated at its
    /// margin cannot move outward, and gives up its depth if it has to move inward.
    #[cold]
    fn step_in_corner(&mut self, form: &mut SlackForm<'_>) -> Result<f64, Refusal> {
        let (size, count) = (form.size(), form.charts.len());
        for k in 0..count {
            let least = form.places[k].mobility * self.margin(form, k);
            form.weights[k] = larger(form.weights[k], least);
        }
        for _ in 0..MOST_ITERATIONS {
            self.aim(size, form)?;
            let mut is_settled = true;
            for k in 0..count {
                if form.weights[k] == BLOCKED {
                    self.direction[k] = 0.0;
                } else if self.inward_move_from_margin(form, k) < -SLIGHT {
                    (form.weights[k], is_settled) = (BLOCKED, false);
                }
            }
            if is_settled {
                break;
            }
        }
        for k in 0..count {
            if self.inward_move_from_margin(form, k) > SLIGHT {
                self.move_to_margin(form, k);
            }
        }
        self.advance(size, form)
    }

    fn move_to_margin(&self, form: &mut SlackForm<'_>, k: usize) {
        let (place, chart) = (&form.places[k], &form.charts[k]);
        form.y[k] = chart.coordinate(match place.below < place.above {
            true => chart.bounds.lower + self.margin(form, k),
            false => chart.bounds.upper - self.margin(form, k),
        });
    }

    /// The distance from its wall below which a coordinate's logarithm changes nothing.
    fn margin(&self, form: &SlackForm<'_>, k: usize) -> f64 {
        let (chart, own) = (&form.charts[k], form.charts[k].margin(&form.places[k]));
        match k.checked_sub(form.n) {
            Some(j) if chart.is_logarithmic() => own.max(self.insets[j]),
            _ => own,
        }
    }

    /// The change of a logarithm away from its wall, if it is within its margin; else 0.
    fn inward_move_from_margin(&self, form: &SlackForm<'_>, k: usize) -> f64 {
        let place = &form.places[k];
        match place.nearest() < self.margin(form, k) {
            true => place.mobility * self.direction[k] * (place.below - place.above).signum(),
            false => 0.0,
        }
    }

    #[inline(always)]
    fn aim(&mut self, size: impl Size, form: &mut SlackForm<'_>) -> Result<(), Refusal> {
        let direction = &mut self.direction[..size.split().0 + size.split().1];
        direction.fill(0.0);
        form.project(size, Some(&self.residual), direction)
    }

    #[inline(always)]
    fn advance(&self, size: impl Size, form: &mut SlackForm<'_>) -> Result<f64, Refusal> {
        let (n, m) = size.split();
        let (charts, places) = (&form.charts[..n + m], &form.places[..n + m]);
        let (direction, mut longest) = (&self.direction[..n + m], 0.0);
        for (k, y) in form.y[..n + m].iter_mut().enumerate() {
            let change = -places[k].mobility * direction[k];
            if charts[k].is_logarithmic() {
                *y += change.clamp(-LONGEST_MOVE, LONGEST_MOVE);
                longest = larger(longest, change.abs());
            } else {
                *y += change;
            }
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
