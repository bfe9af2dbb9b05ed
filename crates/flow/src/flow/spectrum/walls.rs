//! Identifies the active walls at a flow's limit, and the rates at which the flow approaches them.

use super::tangent::Activity;
use crate::flow::Flow;
use crate::problem::hessian::Hessian;
use crate::problem::item::Item;

/// A wall is being approached if the logarithm of its distance has fallen by this much.
const MIN_LOG_FALL: f64 = 0.01;
/// A multiplier behaves like the j-th power of the distance if the measured exponent is within this
/// of j.
const EXPONENT_TOL: f64 = 0.1;
/// A distance or a multiplier below this fraction of its terms is lost in their rounding.
const ROUNDING: f64 = 1e3 * f64::EPSILON;
/// A distance that is not carried as a logarithm counts as zero below this fraction of its size.
const AT_WALL: f64 = 1e-9;
/// Judged from one point, a wall is degenerate if its relative distance and its relative multiplier
/// are both below this, unless one of them is below this fraction of the other.
const SMALL: f64 = 1e-6;

/// A wall on which the flow ends.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub struct ActiveWall {
    /// Its variable or constraint.
    pub item: Item,
    /// The rate at which its distance decays: ξ'(0)·|multiplier|, which may be 0 or ∞.
    pub rate: f64,
    /// The p for which its barrier behaves like zᵖ.
    pub barrier_exponent: f64,
    /// Whether its multiplier is zero, so that strict complementarity fails.
    pub is_degenerate: bool,
    /// The j for which its multiplier behaves like zʲ, if that is a whole number.
    pub(super) order: Option<u32>,
}

/// What a flow shows at one point, for each variable and then each constraint.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Snapshot {
    /// Each [`Flow::log_distance`].
    pub log_distances: Vec<f64>,
    /// The logarithm of each [`Flow::weight`], which does not underflow.
    pub log_weights: Vec<f64>,
    /// The gradient of the Lagrangian in z: H = (H_x, −v).
    pub pushes: Vec<f64>,
}

impl Flow<'_> {
    /// The point last evaluated, to compare a later one with.
    pub fn snapshot(&self) -> Snapshot {
        let form = &self.form;
        let log_weight =
            |k: usize| form.charts[k].log_weight(form.y[k], &form.places[k], form.weights[k]);
        Snapshot {
            log_distances: self.items().map(|item| self.log_distance(item)).collect(),
            log_weights: (0..self.h.len()).map(log_weight).collect(),
            pushes: self.h.clone(),
        }
    }

    /// The [`Spectrum::walls`](crate::Spectrum::walls) alone, which are cheap at any size and known
    /// for every flow. A wall is active if its distance is small, and its multiplier is not far
    /// smaller still, each relative to its own scale.
    pub fn active_walls(&self) -> Vec<ActiveWall> {
        let (form, sizes) = (&self.form, self.guessed_sizes());
        let mut gradient_terms = self.gradient_terms();
        let (mut hessian, v) = (
            Hessian::new(form.problem),
            Vec::from_iter(self.multipliers()),
        );
        if hessian.update(self.problem(), self.x(), 1.0, &v).is_ok() {
            for (i, j, entry) in hessian.entries() {
                gradient_terms[i] = gradient_terms[i].max(entry.abs() * sizes[j]);
            }
        }
        let wall = |k: usize| {
            let distance = form.places[k].nearest() / self.extent(k, &sizes);
            let multiplier = self.relative_multiplier(k, &gradient_terms);
            let is_strongly_active = self.has_wall_downhill(k)
                && (multiplier >= SMALL || distance < SMALL * multiplier && multiplier > ROUNDING);
            let is_active =
                distance < SMALL && (is_strongly_active || multiplier > SMALL * distance);
            is_active.then(|| self.wall(k, Some(u32::from(!is_strongly_active))))
        };
        self.bounded_coordinates().filter_map(wall).collect()
    }

    /// Identifies the active walls from the change since `earlier`. The distance to an active wall
    /// keeps falling, unless it is already lost in rounding. The multiplier of a strongly active
    /// wall stays constant, and that of a degenerate wall falls with the distance.
    pub(super) fn walls_since(&self, earlier: &Snapshot, sizes: &[f64]) -> Vec<ActiveWall> {
        let (form, gradient_terms) = (&self.form, self.gradient_terms());
        let wall = |k: usize| {
            let fall = earlier.log_distances[k] - self.log_distance(form.item(k));
            let least = match form.charts[k].is_logarithmic() {
                true => ROUNDING * self.extent(k, self.x()),
                false => AT_WALL * self.extent(k, sizes),
            };
            let is_falling = fall > MIN_LOG_FALL;
            let has_multiplier = self.has_wall_downhill(k)
                && self.relative_multiplier(k, &gradient_terms) > ROUNDING;
            let span = if is_falling { fall.min(1.0) } else { 1.0 };
            let loss = (earlier.pushes[k] / self.h[k]).ln();
            let order = match (loss / fall).round() {
                _ if has_multiplier && loss.abs() < EXPONENT_TOL * span => Some(0),
                j if j >= 1.0 && (loss / fall - j).abs() < EXPONENT_TOL => Some(j as u32),
                _ => None,
            };
            (is_falling || form.places[k].nearest() <= least).then(|| self.wall(k, order))
        };
        self.bounded_coordinates().filter_map(wall).collect()
    }

    /// Whether several smooth pieces of the field meet at the limit. For a flow that can leave its
    /// walls, they do if a wall is near but has no multiplier to hold x on it: such a wall counts
    /// only while x moves towards it.
    pub(super) fn has_kink(&self, activities: &[Activity]) -> bool {
        if !self.traits.leaves_walls() {
            return false;
        }
        let (form, sizes) = (&self.form, self.guessed_sizes());
        let mut is_strongly_active = vec![false; activities.len()];
        for wall in self.active_walls() {
            is_strongly_active[form.index(wall.item)] = !wall.is_degenerate;
        }
        let reach = Some(form.reach).filter(|reach| reach.is_finite());
        self.bounded_coordinates().any(|k| {
            let near = reach.unwrap_or_else(|| SMALL * self.extent(k, &sizes));
            match activities[k] {
                Activity::Free => form.places[k].nearest() <= near,
                _ => !is_strongly_active[k],
            }
        })
    }

    /// The size of each variable, from its value and its start.
    pub(super) fn guessed_sizes(&self) -> Vec<f64> {
        let pairs = self.problem().variables().iter().zip(self.x());
        pairs.map(|(variable, &x)| variable.size_at(x)).collect()
    }

    /// The coordinates that have a wall, and did not start on it.
    fn bounded_coordinates(&self) -> impl Iterator<Item = usize> {
        let form = &self.form;
        (0..self.h.len())
            .filter(|&k| !form.charts[k].is_pinned() && form.places[k].nearest().is_finite())
    }

    /// The size of a coordinate's terms if the variables have these sizes, up to its range.
    pub(super) fn extent(&self, k: usize, sizes: &[f64]) -> f64 {
        let (form, bounds) = (&self.form, self.form.charts[k].bounds);
        let terms = match form.item(k) {
            Item::Variable(i) => sizes[i].abs(),
            Item::Constraint(j) => (form.pattern.row(j, &form.point.jacobian))
                .map(|(i, a)| (a * sizes[i]).abs())
                .sum(),
        };
        (terms.max(form.places[k].z.abs())).min(bounds.upper - bounds.lower)
    }

    /// The size of the terms in each entry of H_x.
    fn gradient_terms(&self) -> Vec<f64> {
        let form = &self.form;
        let mut gradient_terms: Vec<_> = form.point.gradient.iter().map(|g| g.abs()).collect();
        for ((j, i), a) in form.pattern.entries().zip(&form.point.jacobian) {
            gradient_terms[i] += (a * self.h[form.n + j]).abs();
        }
        gradient_terms
    }

    /// The multiplier of coordinate `k`, as the largest fraction that it contributes to the terms
    /// of an entry of H_x.
    fn relative_multiplier(&self, k: usize, gradient_terms: &[f64]) -> f64 {
        let fraction = |(i, a): (usize, f64)| (a * self.h[k] / gradient_terms[i]).abs();
        match self.form.item(k) {
            Item::Variable(i) => fraction((i, 1.0)),
            Item::Constraint(j) => (self.form.pattern.row(j, &self.form.point.jacobian))
                .map(fraction)
                .fold(0.0, f64::max),
        }
    }

    fn has_wall_downhill(&self, k: usize) -> bool {
        let place = &self.form.places[k];
        place.ahead(self.form.charts[k].sign * self.h[k]) == place.nearest()
    }

    fn wall(&self, k: usize, order: Option<u32>) -> ActiveWall {
        ActiveWall {
            item: self.form.item(k),
            rate: match order {
                Some(0) => self.wall_slope(k) * self.h[k].abs(),
                _ => 0.0,
            },
            barrier_exponent: self.form.charts[k].barrier.exponent(),
            is_degenerate: order != Some(0),
            order,
        }
    }

    /// The slope of a coordinate's weight at its wall.
    fn wall_slope(&self, k: usize) -> f64 {
        let (chart, epsilon) = (&self.form.charts[k], self.form.reach);
        let width = chart.bounds.upper - chart.bounds.lower;
        let slope = match chart.barrier.exponent() {
            1.0 if epsilon.is_finite() => chart.barrier.ratio(0.0),
            1.0 => chart.barrier.ratio(0.0) * chart.pace,
            p if p < 1.0 => f64::INFINITY,
            _ => 0.0,
        };
        match epsilon.is_finite() {
            true if k < self.form.n => slope / chart.barrier.value(epsilon),
            false if width.is_finite() => slope * chart.barrier.value(width),
            _ => slope,
        }
    }
}
