//! The error allowed in each component of a flow's state.

use integrators::Tolerance;

use crate::linalg::extremes::{larger, largest};
use crate::slack::block::Block;
use crate::slack::chart::log_error;
use crate::slack::form::SlackForm;
use crate::slack::mismatch::AGREEMENT;

/// A variable that starts at this size or more gets the whole absolute tolerance. A smaller
/// variable gets a share in proportion.
const ORDINARY_SIZE: f64 = 1e-2;
/// An absolute tolerance is at least this share of the largest variable, whose rounding may spread
/// to the other variables.
const LEAST_SHARE: f64 = 16.0 * f64::EPSILON;
/// However much rounding disturbs the logarithms, a step keeps their errors below this.
const MOST_NOISE: f64 = 0.1;

pub(crate) struct Accuracy {
    /// The share of the absolute tolerance that each variable gets, from its size at the start.
    pub shares: Vec<f64>,
    has_small_variable: bool,
    /// How far rounding moved a logarithm in the last step.
    pub noise: f64,
}

impl Accuracy {
    pub fn new(n: usize) -> Self {
        Self {
            shares: vec![1.0; n],
            has_small_variable: false,
            noise: 0.0,
        }
    }

    /// A variable that starts at zero takes its size from its range, or from the others.
    pub fn start_at(&mut self, form: &SlackForm<'_>) {
        let x = &form.point.x;
        let others = Some(largest(x)).filter(|&size| size > 0.0).unwrap_or(1.0);
        for ((share, x), chart) in self.shares.iter_mut().zip(x).zip(&form.charts) {
            let width = chart.bounds.upper - chart.bounds.lower;
            let size = if *x == 0.0 {
                others.min(width)
            } else {
                x.abs()
            };
            *share = if width > 0.0 {
                (size / ORDINARY_SIZE).min(1.0)
            } else {
                1.0
            };
        }
        self.has_small_variable = self.shares.iter().any(|&share| share < 1.0);
        self.noise = 0.0;
    }

    /// The least absolute tolerance of a variable at `x`.
    pub fn floor(&self, x: &[f64], tolerance: Tolerance) -> f64 {
        match self.has_small_variable {
            true => tolerance.absolute.min(LEAST_SHARE * largest(x).min(1.0)),
            false => 0.0,
        }
    }

    /// The tolerance of coordinate `k`, given the [`Self::floor`].
    #[inline]
    pub fn own(&self, k: usize, mut tolerance: Tolerance, floor: f64) -> Tolerance {
        if self.has_small_variable && k < self.shares.len() {
            tolerance.absolute = (tolerance.absolute * self.shares[k]).max(floor);
        }
        tolerance
    }

    #[inline]
    pub fn error_scale(
        &self,
        form: &SlackForm<'_>,
        from: &[f64],
        to: &[f64],
        tolerance: Tolerance,
        scale: &mut [f64],
    ) {
        let floor = self.floor(&form.point.x, tolerance);
        let size = |k: usize| larger(from[k].abs(), to[k].abs());
        let carried = (form.n, form.carried - form.n);
        for (range, block) in Block::partition(&form.blocks, carried) {
            for k in range {
                let own = self.own(k, tolerance, floor);
                let place = form.places[..form.n].get(k);
                scale[k] = match block {
                    Some(_) => log_error(size(k), own, place),
                    None => form.charts[k].error_scale(size(k), place, own),
                };
            }
        }
        (form.carried..scale.len()).for_each(|k| scale[k] = tolerance.at(size(k)));
        if self.noise > tolerance.relative {
            self.allow_for_noise(form, tolerance, floor, &mut scale[..form.carried]);
        }
    }

    /// Loosens the error allowed in logarithms to their noise. At a degenerate vertex v depends on
    /// the ratios of tiny distances, whose rounding makes the field so rough that no step would be
    /// accepted. The values z are still held to the tolerance.
    #[cold]
    fn allow_for_noise(
        &self,
        form: &SlackForm<'_>,
        tolerance: Tolerance,
        floor: f64,
        scale: &mut [f64],
    ) {
        let logarithms = scale.iter_mut().enumerate();
        for (k, scale) in logarithms.filter(|(k, _)| form.charts[*k].is_logarithmic()) {
            let place = &form.places[k];
            let in_value = match k.checked_sub(form.n) {
                None => self.own(k, tolerance, floor).at(place.z.abs()),
                Some(j) => tolerance.relative * form.terms(j) + f64::MIN_POSITIVE,
            };
            *scale = scale.max(self.noise.min(MOST_NOISE).min(in_value / place.stretch));
        }
    }
}

/// Tightens `scale` for a flow that carries no logarithms, so that each variable's distance from
/// its bounds is held to the relative tolerance. The step ends where `form` is.
///
/// The flow must still be able to reach a bound and leave it. So no accuracy is asked below the
/// rounding of x, or of the variable's entry in `travels`, which is t·|x'|.
pub(crate) fn keep_distances(
    form: &SlackForm<'_>,
    from: &[f64],
    travels: impl Iterator<Item = f64>,
    tolerance: Tolerance,
    scale: &mut [f64],
) {
    for (i, travel) in travels.enumerate().take(form.n) {
        let (bounds, place) = (form.charts[i].bounds, &form.places[i]);
        let before = (from[i] - bounds.lower).min(bounds.upper - from[i]);
        if before > 0.0 {
            let in_distance = tolerance.relative * before.max(place.nearest());
            let rounding = f64::EPSILON * place.z.abs() + AGREEMENT * travel + f64::MIN_POSITIVE;
            scale[i] = scale[i].min(in_distance + rounding);
        }
    }
}

/// A variable whose distance from a bound is so small that its rounding underflows.
pub(crate) fn lost_distance(form: &SlackForm<'_>) -> Option<usize> {
    let is_lost = |distance: f64| 0.0 < distance && distance < f64::MIN_POSITIVE / f64::EPSILON;
    (0..form.n).find(|&i| is_lost(form.places[i].nearest()))
}
