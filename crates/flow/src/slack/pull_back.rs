//! Newton's method back onto the manifold R(x) = s, in the flow's own metric:
//!
//! ```text
//! z ← z − W·Aᵀ·G⁻¹·(R(x) − s)
//! ```
//!
//! A slack near its wall has almost no weight, so it is x that moves. On equalities this is the
//! refinement of section 3. Rounding may stop the iteration with x on or beyond a wall. The bodies
//! are then aimed further inside, which is called a *lift*.

use integrators::Refusal;

use crate::linalg::extremes::{larger, smaller};
use crate::linalg::size::{Size, with_size};
use crate::slack::approach::{Approach, PROGRESS};
use crate::slack::block::Block;
use crate::slack::form::SlackForm;
use crate::slack::mismatch::Mismatch;

const MOST_ITERATIONS: usize = 30;
/// A step with the old factor of G reduces the residual by about the same ratio as the step before.
/// The old factor is reused if that would leave at most this share of the residual that is allowed.
const LAST_RESIDUAL: f64 = 0.1;
/// So many attempts are made to lift a point that lies exactly on a wall.
const MOST_LIFTS: usize = 3;
/// The weight of a coordinate that is at its margin and pushed outward, where it cannot go.
const BLOCKED_WEIGHT: f64 = 1e-200;
/// A coordinate at its margin is neither blocked nor moved inward for a smaller change of its
/// logarithm.
const SLIGHT_MOVE: f64 = 0.01;
/// A smaller change of a logarithm is made along a straight line in z, which satisfies a linear row
/// at once. That is not done in the first iteration of a stage, where the switch would make the field
/// discontinuous.
const STRAIGHT_MOVE: f64 = 1e-4;
/// The most that one iteration changes a logarithm.
pub(crate) const LONGEST_MOVE: f64 = 3.0;

pub(crate) struct PullBack {
    mismatch: Mismatch,
    /// Aᵀ·G⁻¹·(R(x) − s)
    direction: Vec<f64>,
    /// The last iterate that was inside and off by noise alone, in case the later iterates are
    /// worse.
    fallback: Vec<f64>,
    noise: f64,
    /// Whether the pull-back supplies the integral of the multipliers, as on a linear program. A long
    /// move is then scaled as a whole, since clipping single entries would change its direction.
    pub supplies_multipliers: bool,
    approach: Approach,
    /// The error of the iterate before the located point, if the approach has led there.
    previous_error: f64,
    /// Whether the point is a stage of a step.
    pub is_stage: bool,
}

impl PullBack {
    pub fn new(n: usize, m: usize) -> Self {
        Self {
            mismatch: Mismatch::new(n, m),
            direction: vec![0.0; n + m],
            fallback: vec![0.0; n + m],
            noise: 0.0,
            supplies_multipliers: false,
            approach: Approach::default(),
            previous_error: f64::INFINITY,
            is_stage: false,
        }
    }

    pub fn start_at(&mut self, form: &SlackForm<'_>, is_linear: bool, is_dual: bool) {
        (self.noise, self.supplies_multipliers) = (0.0, is_linear);
        self.mismatch.allows_rounding_outside = is_linear && is_dual;
        self.mismatch.start_at(form);
    }

    /// Locates a point from which [`Self::run`] soon reaches the manifold, given any `state` that is
    /// predicted for the present step. It needs [`Self::supplies_multipliers`].
    #[inline(never)]
    pub fn approach(&mut self, form: &mut SlackForm<'_>, state: &[f64]) -> Result<(), Refusal> {
        self.previous_error = self.approach.run(form, state, &mut self.mismatch)?;
        Ok(())
    }

    /// Whether `form` is in a degenerate corner, whose walls hold only to the rounding of the
    /// largest variable.
    pub fn is_blurred(&self, form: &SlackForm<'_>) -> bool {
        self.mismatch.is_blurred(form)
    }

    /// The most that a residual of the size of rounding has moved a logarithm, since the last call.
    /// It is large only in a degenerate corner.
    #[inline]
    pub fn take_noise(&mut self) -> f64 {
        let noise = std::mem::take(&mut self.noise);
        if std::mem::take(&mut self.mismatch.has_reset) {
            f64::INFINITY
        } else {
            noise
        }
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

    /// Notes the start of a step, from which [`Self::approach`] sets out.
    #[inline]
    pub fn begin_step(&mut self, form: &SlackForm<'_>) {
        if self.supplies_multipliers {
            self.approach.begin_step(form);
        }
    }

    #[inline(never)]
    fn iterate(
        &mut self,
        size: impl Size,
        form: &mut SlackForm<'_>,
        refines: bool,
    ) -> Result<(), Refusal> {
        let (n, m) = size.split();
        self.mismatch.forget_lifts(size);
        let mut previous_error = std::mem::replace(&mut self.previous_error, f64::INFINITY);
        let (mut lifts, mut worst_row, mut has_fallback) = (0, 0, false);
        for _ in 0..MOST_ITERATIONS {
            let Some(worst) = self.mismatch.measure(size, form, refines, lifts > 0)? else {
                return Ok(());
            };
            worst_row = worst.row;
            let is_inside = worst.room > 0.0 || self.is_blurred(form);
            let has_stalled = worst.error > PROGRESS * previous_error;
            if has_stalled
                && form.gram.is_proximal
                && !form.gram.is_fast()
                && worst.error > 1.0
                && form.drops_ridge(&self.mismatch)?
            {
                previous_error = f64::INFINITY;
            } else if has_stalled {
                if !worst.is_noise {
                    break;
                }
                if is_inside || worst.room == 0.0 && lifts >= MOST_LIFTS {
                    return Ok(());
                }
                self.mismatch.lift();
                lifts += 1;
            }
            if worst.is_noise && is_inside {
                self.fallback[..n + m].copy_from_slice(&form.y[..n + m]);
                has_fallback = true;
            }
            let is_first = previous_error.is_infinite();
            let is_last = !is_first && worst.error * worst.error < LAST_RESIDUAL * previous_error;
            if lifts > 0 {
                self.find_direction_in_corner(form)?;
            } else {
                let may_reuse = form.gram.is_fast() || form.gram.is_proximal;
                if !(is_last && may_reuse && worst.error > 1.0) {
                    form.raise_weights_to_margins(size);
                    form.factor(size)?;
                }
                self.find_direction(size, form);
            }
            let longest = self.advance(size, form, is_first)?;
            self.noise = larger(self.noise, longest / larger(worst.error, 1.0));
            previous_error = worst.error;
        }
        if !has_fallback {
            return Err(Refusal::Outside(n + worst_row));
        }
        form.y.copy_from_slice(&self.fallback);
        form.relocate()
    }

    /// Solves for Newton's direction with the factor that G already has.
    #[inline(always)]
    fn find_direction(&mut self, size: impl Size, form: &mut SlackForm<'_>) {
        let (n, m) = size.split();
        let direction = &mut self.direction[..n + m];
        direction.fill(0.0);
        form.refine(size, Some(&self.mismatch.residual), direction);
    }

    /// Finds Newton's direction during a lift, when x may have to fit inside a degenerate corner. A
    /// coordinate that is evaluated at its margin cannot move outward. If it has to move inward,
    /// its logarithm is first reset to that of the margin.
    #[cold]
    fn find_direction_in_corner(&mut self, form: &mut SlackForm<'_>) -> Result<(), Refusal> {
        let count = form.charts.len();
        for k in 0..count {
            let least = form.places[k].mobility * self.mismatch.margin(form, k);
            form.weights[k] = larger(form.weights[k], least);
        }
        for _ in 0..MOST_ITERATIONS {
            form.factor(form.size())?;
            self.find_direction(form.size(), form);
            if !self.block_outward_moves(form) {
                break;
            }
        }
        for k in 0..count {
            if self.inward_move_from_margin(form, k) > SLIGHT_MOVE {
                self.mismatch.move_to_margin(form, k);
            }
        }
        Ok(())
    }

    /// Returns whether it has blocked any more coordinates.
    fn block_outward_moves(&mut self, form: &mut SlackForm<'_>) -> bool {
        let mut has_blocked = false;
        for k in 0..form.charts.len() {
            if form.weights[k] == BLOCKED_WEIGHT {
                self.direction[k] = 0.0;
            } else if self.inward_move_from_margin(form, k) < -SLIGHT_MOVE {
                form.weights[k] = BLOCKED_WEIGHT;
                has_blocked = true;
            }
        }
        has_blocked
    }

    /// For a coordinate within its margin, how far Newton's step moves its logarithm away from the
    /// wall. For any other, 0.
    fn inward_move_from_margin(&self, form: &SlackForm<'_>, k: usize) -> f64 {
        let place = &form.places[k];
        match place.nearest() < self.mismatch.margin(form, k) {
            true => place.mobility * self.direction[k] * (place.below - place.above).signum(),
            false => 0.0,
        }
    }

    /// The largest share of Newton's step that moves no logarithm y by more than [`LONGEST_MOVE`] +
    /// |y|/2.
    #[inline(never)]
    fn share_allowed(&self, form: &SlackForm<'_>) -> f64 {
        let logarithms = (0..form.y.len()).filter(|&k| form.charts[k].is_logarithmic());
        let share = |k: usize| {
            let change = form.places[k].mobility * self.direction[k];
            (LONGEST_MOVE + form.y[k].abs() / 2.0) / change.abs()
        };
        logarithms.map(share).fold(1.0, f64::min)
    }

    /// Takes the step in y, and returns the longest move of a logarithm.
    #[inline(always)]
    fn advance(
        &self,
        size: impl Size,
        form: &mut SlackForm<'_>,
        is_first: bool,
    ) -> Result<f64, Refusal> {
        let (share, most, straight) = match self.supplies_multipliers {
            true => (self.share_allowed(form), f64::INFINITY, 0.0),
            false => (
                1.0,
                LONGEST_MOVE,
                if is_first && self.is_stage {
                    0.0
                } else {
                    STRAIGHT_MOVE
                },
            ),
        };
        let mut longest = 0.0;
        let mut advance = |y: &mut f64, change: f64, bend: f64| {
            // A straight move in z changes y by log(1 + bend·change)/bend. This is its series.
            let curve = if change.abs() < straight {
                bend * change
            } else {
                0.0
            };
            *y +=
                smaller(most, larger(-most, share * change)) * (1.0 - curve * (0.5 - curve / 3.0));
            longest = larger(longest, change.abs());
        };
        for (range, block) in Block::partition(&form.blocks, size) {
            let moves = (form.y[range.clone()].iter_mut()).zip(&self.direction[range.clone()]);
            if block.is_some() {
                moves.for_each(|(y, direction)| advance(y, -direction, 1.0));
                continue;
            }
            let coordinates = form.charts[range.clone()].iter().zip(&form.places[range]);
            for ((y, direction), (chart, place)) in moves.zip(coordinates) {
                match chart.is_logarithmic() {
                    true => advance(y, -place.mobility * direction, chart.bend(place)),
                    false => *y -= share * (place.mobility * direction),
                }
            }
        }
        form.locate(size, None).map(|()| longest)
    }
}

impl SlackForm<'_> {
    /// Gives a coordinate that is nearer to its wall than its margin the weight at that margin.
    #[inline(always)]
    pub fn raise_weights_to_margins(&mut self, size: impl Size) {
        for (range, block) in Block::partition(&self.blocks, size) {
            let weights = &mut self.weights[range.clone()];
            if let Some(block) = block {
                (weights.iter_mut()).for_each(|weight| *weight = larger(*weight, block.margin));
                continue;
            }
            let coordinates = self.charts[range.clone()].iter().zip(&self.places[range]);
            for (weight, (chart, place)) in weights.iter_mut().zip(coordinates) {
                *weight = larger(*weight, place.mobility * chart.margin(place));
            }
        }
    }
}
