//! How near a point is to one that meets (1.6): by what cancels, or else by Newton's step.

use super::newton::{NewtonStep, SLACK};
use super::scales::{Candidate, Coordinate, Scales};
use crate::problem::Degree;
use crate::problem::item::Item;

/// A coordinate this near to its wall, relative to its size, is on it.
const ON_WALL: f64 = 1e-80;
/// Of what F has done, a converged run may leave this share of the tolerance undone.
const UNDONE: f64 = 1e-2;
/// A wall where F behaves like zᵖ is singular, or a pole, if 1 − p is above these.
const SINGULAR: f64 = 0.8;
const POLE: f64 = 0.995;
/// Multipliers lag if they leave a slope of this many tolerances of F over a variable's size.
const LAGGING: f64 = 300.0;
/// Down a tail like that of exp(−x), the step stays as long as this while F has nothing left.
const TAIL: f64 = 0.1;
/// A multiplier that the step raises by this share is growing without limit.
const GROWTH: f64 = 0.2;
/// One that outweighs F by this much has done so until rounding stopped it.
const BOUNDLESS: f64 = 1e12;
/// With more coordinates than this, a run's next steps cost less than a second sparse factor.
const LARGE: usize = 2000;

/// How near a point is to one that meets (1.6).
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Closeness {
    /// Not near.
    Far,
    /// As near as a degenerate limit lets a run come: F is within the tolerance, and x within
    /// about its square root.
    Near,
    /// Within the tolerance.
    Exact,
}

/// What Newton's step shows of a point.
#[derive(Clone, Copy, Debug)]
pub struct Finding {
    /// How near it is to meeting (1.6).
    pub closeness: Closeness,
    /// The length of the step, relative to the sizes of the variables.
    pub step: f64,
    /// The variable or constraint that is furthest from meeting (1.6).
    pub worst: Option<Item>,
    /// The residual of (1.6), less what rounding accounts for.
    pub residual: f64,
    /// The most that a slope changes F over its own size or up to its wall, relative to F.
    pub imbalance: f64,
    /// A curved constraint whose multiplier the step raises by much, as every step does towards a
    /// point where the constraint qualification fails.
    pub unqualified: Option<usize>,
    /// Whether F falls without limit into a wall, as log x does.
    pub has_pole: bool,
}

/// The move that is left to make.
#[derive(Clone, Copy, Default)]
struct Move {
    /// Its longest part relative to that coordinate's size, and the coordinate.
    length: f64,
    longest: Option<usize>,
    /// By how much it changes F.
    gain: f64,
    /// The same, with any rise taken off.
    fall: f64,
}

impl Move {
    /// Takes in the `change` of coordinate `k`, if it is a variable, and the slope along it.
    fn add(&mut self, variable: Option<usize>, c: &Coordinate, slope: f64, change: f64, unit: f64) {
        self.gain += (slope * change).abs();
        self.fall -= c.sign * slope * change;
        // A short move may still change the slope by much, as beside the wall of x·log x.
        let turn = match change.abs() > ON_WALL * c.size {
            true => c.sign * c.curvature * c.size / unit,
            false => 0.0,
        };
        let length = change.abs() * turn.max(c.size.recip());
        if variable.is_some() && length > self.length {
            (self.length, self.longest) = (length, variable);
        }
    }

    fn closeness(self, scales: &Scales, tolerance: f64) -> Closeness {
        let short = SLACK * tolerance;
        let gains_little = |local: f64, global: f64| {
            let allowed = tolerance * (local * scales.local).max(global * scales.global);
            self.gain <= allowed + short * short * scales.curved
        };
        match () {
            () if self.length <= short && gains_little(SLACK.sqrt(), UNDONE) => Closeness::Exact,
            () if self.length <= short.sqrt() && gains_little(SLACK, 1.0) => Closeness::Near,
            () if self.length <= TAIL
                && self.fall > 0.0
                && self.gain <= f64::EPSILON * scales.range =>
            {
                Closeness::Near
            }
            () => Closeness::Far,
        }
    }
}

impl NewtonStep {
    /// Judges the point that has just been measured.
    pub(super) fn judge(&mut self, at: Candidate<'_>, tolerance: f64) -> Finding {
        let mut finding = self.inspect_walls(at, tolerance);
        // A short step does not show that the multipliers are right.
        let is_felt = finding.imbalance > f64::EPSILON * self.scales.range;
        let has_lag = is_felt && finding.imbalance > LAGGING * tolerance * self.unit();
        let scales = &self.scales;
        let size = at
            .point
            .objective
            .abs()
            .max(scales.local)
            .max(UNDONE * scales.global);
        finding.imbalance /= size.max(f64::MIN_POSITIVE);
        if finding.worst.is_some() {
            return finding;
        }
        let is_linear = |j: usize| at.problem.constraints()[j].degree == Degree::Linear;
        let mut cancelled = |share: f64, best: Closeness| {
            let to_walls = self.move_to_walls(at, share * tolerance, tolerance)?;
            let closeness = to_walls.closeness(&self.scales, tolerance).min(best);
            (closeness > Closeness::Far).then_some((closeness, to_walls.length))
        };
        if let Some(found) =
            cancelled(1.0, Closeness::Exact).or_else(|| cancelled(SLACK, Closeness::Near))
        {
            (finding.closeness, finding.step) = found;
        }
        // Linear constraints need no qualification, so the step has nothing to add.
        let enough = match self.motions.len() > LARGE {
            true => Closeness::Near,
            false => Closeness::Exact,
        };
        if finding.closeness >= enough && (0..at.v.len()).all(is_linear) {
            self.put_off = Some(tolerance);
            return finding;
        } else if !self.solve(at, tolerance) {
            return finding;
        }
        let (step, pulling) = self.newton_move(at, tolerance);
        let (n, unit) = (at.point.x.len(), self.unit());
        let closeness = match pulling.filter(|_| is_felt) {
            None if has_lag => Closeness::Far,
            None => step.closeness(&self.scales, tolerance),
            Some(_) => Closeness::Far,
        };
        if closeness >= finding.closeness {
            (finding.closeness, finding.step) = (closeness, step.length);
            finding.worst = pulling.or(step.longest).map(|k| Item::nth(k, n));
        }
        if closeness == Closeness::Far {
            // Such a step tells nothing of the walls and the curvature either.
            self.length = f64::INFINITY;
        }
        let mut slacks = self.scales.coordinates[n..]
            .iter()
            .zip(&self.motions[n..])
            .enumerate();
        let growing = slacks.position(|(j, (c, motion))| {
            !is_linear(j)
                && motion.borne / c.slope > 1.0 + GROWTH
                && c.slope.abs() * c.size > GROWTH * unit
        });
        finding.unqualified = finding.unqualified.or(growing);
        finding
    }

    /// Finds the residual, and as the worst any wall so steep that F's fall hides in rounding.
    fn inspect_walls(&self, at: Candidate<'_>, tolerance: f64) -> Finding {
        let (short, global) = (SLACK * tolerance, self.scales.global);
        let mut finding = Finding {
            closeness: Closeness::Far,
            step: f64::INFINITY,
            worst: None,
            residual: 0.0,
            imbalance: 0.0,
            unqualified: Some(self.strongest_push.0).filter(|_| self.strongest_push.1 > BOUNDLESS),
            has_pole: false,
        };
        let coordinates = self
            .scales
            .coordinates
            .iter()
            .zip(&self.motions)
            .enumerate();
        for (k, (c, _)) in coordinates.filter(|(_, (_, motion))| !motion.is_held) {
            let (push, room) = (c.slope.abs(), c.ahead(c.slope));
            finding.residual = finding.residual.max((push - c.rounding) * room.min(1.0));
            finding.imbalance = finding.imbalance.max(push * room.min(c.size));
            let order = -c.sign * c.curvature * c.gap / push;
            let is_falling = room == c.nearest()
                && c.gap <= short * c.size
                && (short * global..self.scales.range).contains(&(push * c.gap));
            if is_falling && order > SINGULAR {
                finding.worst = Some(Item::nth(k, at.point.x.len()));
                finding.has_pole |= order + (c.gap_rounding / c.gap).min(POLE - SINGULAR) > POLE;
            }
        }
        finding.residual /= (at.point.gradient.iter()).fold(1.0, |most, g| g.abs().max(most));
        finding
    }

    /// The move onto the walls that bear the slopes, if all other slopes cancel to this `share`.
    fn move_to_walls(&mut self, at: Candidate<'_>, share: f64, tolerance: f64) -> Option<Move> {
        let (all, n, unit) = (&self.scales.coordinates, at.point.x.len(), self.unit());
        let is_borne = |k: usize, slope: f64| {
            self.motions[k].is_held
                || all[k].ahead(slope) <= (SLACK * tolerance).sqrt() * all[k].size
        };
        let sum = &mut self.combination;
        for (j, (kept, &v)) in sum.v.iter_mut().zip(at.v).enumerate() {
            *kept = if is_borne(n + j, -v) { v } else { 0.0 };
        }
        let cancels = |i: usize, slope: f64, terms: f64| {
            slope.abs() <= share * (terms + all[i].dominance.max(0.0)) + 2.0 * all[i].drift
        };
        let allowed = |i: usize, slope: f64, terms: f64| {
            // A slope that is as small as the way to its wall is long may just be left over.
            let is_firm =
                self.motions[i].is_held || all[i].ahead(slope) <= SLACK * tolerance * all[i].size;
            cancels(i, slope, terms) || is_firm || share > tolerance && is_borne(i, slope)
        };
        let rows = (at.pattern, &at.point.jacobian[..]);
        sum.prune(rows, Some(&at.point.gradient), allowed)
            .then_some(())?;
        let mut to_walls = Move::default();
        for (k, c) in all
            .iter()
            .enumerate()
            .filter(|&(k, _)| !self.motions[k].is_held)
        {
            let slope = if k < n { sum.slopes[k] } else { -sum.v[k - n] };
            if slope != 0.0 && !(k < n && cancels(k, slope, sum.terms[k])) {
                to_walls.add(
                    (k < n).then_some(k),
                    c,
                    slope,
                    -(c.sign * slope).signum() * c.ahead(slope),
                    unit,
                );
            }
        }
        Some(to_walls)
    }

    /// The step, and any wall that stops it only by pulling, as where more meet than are needed.
    fn newton_move(&self, at: Candidate<'_>, tolerance: f64) -> (Move, Option<usize>) {
        let (short, unit) = (SLACK * tolerance, self.unit());
        let (mut step, mut pulling) = (Move::default(), None);
        let coordinates = self
            .scales
            .coordinates
            .iter()
            .zip(&self.motions)
            .enumerate();
        for (k, (c, motion)) in coordinates.filter(|(_, (_, motion))| !motion.is_held) {
            step.add(
                (k < at.point.x.len()).then_some(k),
                c,
                c.slope,
                motion.change,
                unit,
            );
            let pull = motion.borne.abs() - short * c.terms - c.rounding;
            if motion.borne * c.slope < 0.0
                && pull * c.ahead(motion.borne).min(c.size) > short * unit
            {
                pulling = Some(k);
            }
        }
        (step, pulling)
    }
}
