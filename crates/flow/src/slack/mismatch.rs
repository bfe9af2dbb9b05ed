//! R(x) − s, row by row, and how much of it is no more than rounding.

use integrators::Refusal;

use crate::linalg::extremes::{larger, largest, smaller};
use crate::linalg::gram::weighted::Target;
use crate::linalg::size::Size;
use crate::problem::Bounds;
use crate::problem::pattern::sum_of;
use crate::slack::block::Block;
use crate::slack::form::{ROUNDING, SlackForm};

/// A body agrees with its slack within this, relative to the scale of its rounding.
pub(crate) const AGREEMENT: f64 = 8.0 * ROUNDING;
/// A residual may be noise of the constraint's own evaluation if it is below NOISE_OF_TERMS times
/// that scale, plus NOISE_OF_SLOPE times the size of the gradient. The second term stands for
/// constants in the body, which the scale cannot see.
const NOISE_OF_TERMS: f64 = 1e-9;
const NOISE_OF_SLOPE: f64 = 1e-14;
/// In a degenerate corner, where more walls meet than there are free variables, every variable is
/// taken to have this many times the rounding of the largest variable.
const CORNER_ROUNDING: f64 = 100.0;
/// A variable that starts at 0 is taken to have this share of the size of the others. Without a size,
/// the row x = 0 could never agree, since its residual is as large as its only term.
const SIZE_OF_ZERO: f64 = 1e-8;

pub(super) struct Mismatch {
    /// Whether x may lie outside such a corner by that rounding. F must then be defined outside.
    pub allows_rounding_outside: bool,
    /// What Newton's method has to remove; 0 for a row that agrees.
    pub residual: Target,
    /// Whether a slack has been moved to its margin, since the pull-back last cleared this flag.
    pub has_reset: bool,
    /// The size of each variable at the start, up to 1. Accuracy far below it is not sought.
    pub typical: Vec<f64>,
    /// The size to which the rounding of each variable is proportional.
    rounding_scales: Vec<f64>,
    /// The sum of the sizes of each row's gradient at the start, up to 1.
    slopes: Vec<f64>,
    /// Further margin for rows that have proved noisier than their terms suggest.
    lifts: Vec<f64>,
    /// How far inside its walls each body is aimed.
    insets: Vec<f64>,
}

/// A summary of the rows that do not yet agree with their slacks.
pub(super) struct WorstResidual {
    /// The worst row, and its residual in units of what is allowed.
    pub row: usize,
    pub error: f64,
    /// Whether every residual may be noise.
    pub is_noise: bool,
    /// The least distance from the body of such a row to its walls, which is negative outside.
    pub room: f64,
}

impl Mismatch {
    pub fn new(n: usize, m: usize) -> Self {
        Self {
            residual: Target::zero(m),
            allows_rounding_outside: false,
            has_reset: false,
            typical: vec![0.0; n],
            rounding_scales: vec![0.0; n],
            slopes: vec![0.0; m],
            lifts: vec![0.0; m],
            insets: vec![0.0; m],
        }
    }

    pub fn start_at(&mut self, form: &SlackForm<'_>) {
        self.has_reset = false;
        for (j, slope) in self.slopes.iter_mut().enumerate() {
            let row = &form.point.jacobian[form.pattern.span(j)];
            let sum: f64 = row.iter().map(|a| a.abs()).sum();
            *slope = if sum > 0.0 { sum.min(1.0) } else { 1.0 };
        }
        let of_zero = SIZE_OF_ZERO * largest(&form.point.x).min(1.0);
        for (size, &x) in self.typical.iter_mut().zip(&form.point.x) {
            *size = if x == 0.0 { of_zero } else { x.abs().min(1.0) };
        }
    }

    /// Whether `form` is in a degenerate corner, and x may lie outside it by rounding. A proximal
    /// solve cannot make the moves that would prevent that.
    #[inline(always)]
    pub fn is_blurred(&self, form: &SlackForm<'_>) -> bool {
        (self.allows_rounding_outside || form.gram.is_proximal) && !form.gram.is_fast()
    }

    #[inline(always)]
    pub fn forget_lifts(&mut self, size: impl Size) {
        self.lifts[..size.split().1].fill(0.0);
    }

    /// Aims each body further inside, by more than its present residual.
    pub fn lift(&mut self) {
        for (lift, residual) in self.lifts.iter_mut().zip(&self.residual.values) {
            *lift = 2.0 * lift.max(residual.abs());
        }
    }

    /// Sets the residual of each row that needs correcting, and returns `None` if no row does.
    /// Equalities are included only if `refines` is set.
    #[inline(always)]
    pub fn measure(
        &mut self,
        size: impl Size,
        form: &mut SlackForm<'_>,
        refines: bool,
        is_lifting: bool,
    ) -> Result<Option<WorstResidual>, Refusal> {
        let (n, m) = size.split();
        for (range, block) in Block::partition(&form.blocks, (n, 0)) {
            let scales = self.rounding_scales[range.clone()].iter_mut();
            let scales = scales.zip(&self.typical[range.clone()]);
            if block.is_some() {
                let variables = form.point.x[range.clone()].iter().zip(&form.weights[range]);
                for ((scale, &typical), (x, distance)) in scales.zip(variables) {
                    *scale = larger(x.abs() + distance, typical);
                }
                continue;
            }
            let variables = form.charts[range.clone()].iter().zip(&form.places[range]);
            for ((scale, &typical), (chart, place)) in scales.zip(variables) {
                *scale = larger(chart.rounding_scale(place), typical);
            }
        }
        if self.allows_rounding_outside && self.is_blurred(form) {
            let least =
                CORNER_ROUNDING * (form.point.x.iter()).fold(0.0, |most, x| larger(most, x.abs()));
            (self.rounding_scales.iter_mut()).for_each(|scale| *scale = larger(*scale, least));
        }
        let mut found: Option<WorstResidual> = None;
        for (j, k) in (n..n + m).enumerate() {
            self.residual.values[j] = 0.0;
            if form.weights[k] == f64::INFINITY {
                form.measure_slack(k)?;
                continue;
            }
            let (bounds, body) = (form.charts[k].bounds, form.point.bodies[j]);
            let (terms, scale) = self.terms_and_scale(form, j);
            let allowed = AGREEMENT * scale + f64::MIN_POSITIVE;
            // The solve may ignore a residual within what is allowed, unless x is being lifted off
            // a wall, which takes smaller moves.
            self.residual.noise[j] = if is_lifting {
                f64::EPSILON * terms
            } else {
                allowed
            };
            let (aim, room, margin) = match bounds.is_equality() {
                true if refines => (form.places[k].z, f64::INFINITY, 0.0),
                false if k < form.carried => {
                    let margin = smaller(ROUNDING * terms, (bounds.upper - bounds.lower) / 8.0);
                    self.insets[j] = 2.0 * margin + self.lifts[j];
                    let aim = clamp_inside(form.places[k].z, bounds, self.insets[j]);
                    (
                        aim,
                        smaller(body - bounds.lower, bounds.upper - body),
                        margin,
                    )
                }
                _ => continue,
            };
            let mut residual = body - aim;
            if residual.abs() <= allowed {
                if room >= margin || self.is_blurred(form) {
                    continue;
                }
                if self.is_left_behind(form, j, terms) {
                    self.move_to_margin(form, k);
                    form.locate_slack(k)?;
                    residual = body - form.places[k].z;
                    self.has_reset = true;
                }
            }
            self.residual.values[j] = residual;
            let noise = NOISE_OF_TERMS * scale + NOISE_OF_SLOPE * self.slopes[j];
            let here = WorstResidual {
                row: j,
                error: residual.abs() / allowed,
                is_noise: residual.abs() <= noise,
                room,
            };
            found = Some(here.merged_with(found));
        }
        Ok(found)
    }

    /// The sum of the sizes of a row's terms, and the scale of its rounding. The scale is larger,
    /// as it includes the rounding of the charts and the sizes at the start.
    #[inline(always)]
    fn terms_and_scale(&self, form: &SlackForm<'_>, j: usize) -> (f64, f64) {
        let k = form.n + j;
        let mut terms = form.point.bodies[j].abs();
        let mut scale = form.charts[k].rounding_scale(&form.places[k]);
        let (x, scales) = (&form.point.x[..form.n], &self.rounding_scales[..form.n]);
        if let Some(run) = form.pattern.run(j) {
            let row = &form.point.jacobian[form.pattern.span(j)];
            let size = |a: f64, b: f64| (a * b).abs();
            return (
                terms + sum_of(row, &x[run.clone()], size),
                scale + sum_of(row, &scales[run], size),
            );
        }
        for (i, a) in form.pattern.row(j, &form.point.jacobian) {
            terms += (a * x[i]).abs();
            scale += a.abs() * scales[i];
        }
        (terms, scale)
    }

    /// Whether a slack is much further from its wall than the row's terms are large. That happens
    /// when the terms all vanish, and the residual stays too small to correct. If the slack also
    /// has more weight than the terms, Newton's step would move the slack where it should move x.
    fn is_left_behind(&self, form: &SlackForm<'_>, j: usize, terms: f64) -> bool {
        let k = form.n + j;
        let entries = form.pattern.row(j, &form.point.jacobian);
        let weight_of_terms: f64 = entries.map(|(i, a)| a * a * form.weights[i]).sum();
        form.places[k].nearest() > terms + 2.0 * self.insets[j] && form.weights[k] > weight_of_terms
    }

    /// The distance from its wall within which a coordinate is evaluated at that distance, so that
    /// its logarithm no longer matters.
    pub fn margin(&self, form: &SlackForm<'_>, k: usize) -> f64 {
        let own = form.charts[k].margin(&form.places[k]);
        match k.checked_sub(form.n) {
            Some(j) if form.charts[k].is_logarithmic() => own.max(self.insets[j]),
            _ => own,
        }
    }

    pub fn move_to_margin(&self, form: &mut SlackForm<'_>, k: usize) {
        let (place, chart) = (&form.places[k], &form.charts[k]);
        form.y[k] = chart.coordinate(match place.below < place.above {
            true => chart.bounds.lower + self.margin(form, k),
            false => chart.bounds.upper - self.margin(form, k),
        });
    }
}

impl WorstResidual {
    /// Merges the summary of one row with that of the `earlier` rows.
    #[inline(always)]
    fn merged_with(self, earlier: Option<Self>) -> Self {
        let Some(earlier) = earlier else { return self };
        let worst = if self.error > earlier.error {
            &self
        } else {
            &earlier
        };
        Self {
            is_noise: self.is_noise && earlier.is_noise,
            room: self.room.min(earlier.room),
            ..*worst
        }
    }
}

#[inline(always)]
fn clamp_inside(z: f64, bounds: Bounds, inset: f64) -> f64 {
    smaller(larger(z, bounds.lower + inset), bounds.upper - inset)
}
