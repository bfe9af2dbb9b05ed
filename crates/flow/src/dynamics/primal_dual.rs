//! The primal–dual flow of Arrow, Hurwicz and Uzawa, on the augmented Lagrangian as in Qu and Li.
//!
//! With the penalty c, the gain η, and p = max(0, w + c·h) for each bound and each side of a row,
//!
//! ```text
//! x' = −F_x − g_x·(ν + c·g) − h_x·p,    ν' = η·g,    w' = (η/c)·(p − w)
//! ```
//!
//! For c = 0, p = w and w' = η·h, except that w stays at 0 while h < 0. Events mark where each such
//! interval begins and ends.

use faer::Mat;

use super::linear::Linear;
use super::point::{Motion, Point};
use super::traits::Traits;
use super::{Dynamics, Velocity};
use crate::problem::Problem;
use crate::problem::error::{Error, Fault};
use crate::problem::hessian::Hessian;
use crate::problem::item::Item;
use crate::slack::form::{ROUNDING, SlackForm};

/// The Jacobian at the limit is dense, so that of a larger problem is refused.
const MAX_ORDER: usize = 2000;

pub struct PrimalDualFlow;

impl Dynamics for PrimalDualFlow {
    fn name(&self) -> &str {
        "primal-dual"
    }

    fn traits(&self) -> Traits {
        Traits {
            starts_outside: true,
            is_autonomous: true,
            carries_multipliers: true,
            ..Traits::default()
        }
    }

    fn parameters(&self) -> Vec<(&str, f64)> {
        vec![("penalty", 1.0), ("gain", 1.0)]
    }

    fn build(&self, problem: &dyn Problem, values: &[f64]) -> Result<Box<dyn Velocity>, Error> {
        let (penalty, n) = (values[0], problem.variables().len());
        let rule = "the penalty must be finite and not negative";
        Error::require(penalty >= 0.0 && penalty.is_finite(), rule, penalty)?;
        let mut walls = Vec::new();
        for (k, item) in Item::all(problem).enumerate() {
            let bounds = item.bounds(problem);
            let is_equality = bounds.is_equality();
            for (value, sign) in [(bounds.upper, 1.0), (bounds.lower, -1.0)] {
                // A fixed variable does not move, and an equality has one multiplier.
                if value.is_finite() && (!is_equality || k >= n && sign > 0.0) {
                    walls.push(ConstraintSide {
                        k,
                        value,
                        sign,
                        is_equality,
                        is_inactive: false,
                    });
                }
            }
        }
        Ok(Box::new(PrimalDual {
            penalty,
            gain: Error::positive(values[1], "the gain must be positive and finite")?,
            walls,
            v: vec![0.0; problem.constraints().len()],
        }))
    }
}

/// A row of g or of h, which is `sign`·(z − `value`) for coordinate `k` of z = (x, R).
struct ConstraintSide {
    k: usize,
    value: f64,
    sign: f64,
    is_equality: bool,
    /// Whether p is kept at 0.
    is_inactive: bool,
}

impl ConstraintSide {
    fn excess(&self, form: &SlackForm<'_>) -> f64 {
        self.sign * (form.value(self.k) - self.value)
    }
}

struct PrimalDual {
    penalty: f64,
    gain: f64,
    walls: Vec<ConstraintSide>,
    v: Vec<f64>,
}

impl Velocity for PrimalDual {
    fn start(&mut self, at: &mut Point<'_, '_>) -> Result<Vec<f64>, Error> {
        let (form, v) = (&*at.form, at.multipliers().collect::<Vec<_>>());
        let first = |wall: &mut ConstraintSide| {
            let given = wall.k.checked_sub(form.n).map_or(0.0, |j| v[j]);
            let w = form.charts[wall.k].sign * wall.sign * given;
            let is_zero = !wall.is_equality && w <= 0.0;
            wall.is_inactive = is_zero && wall.excess(form) <= 0.0;
            if is_zero { 0.0 } else { w }
        };
        Ok(self.walls.iter_mut().map(first).collect())
    }

    fn evaluate(&mut self, at: &mut Point<'_, '_>, out: Motion<'_>) -> Result<(), Fault> {
        let (form, c) = (&*at.form, self.penalty);
        self.v.fill(0.0);
        for ((wall, &w), dw) in self.walls.iter_mut().zip(at.extra).zip(out.extra) {
            let h = wall.excess(form);
            if c > 0.0 && !wall.is_equality {
                let is_inactive = w + c * h <= 0.0;
                at.is_past_kink |=
                    std::mem::replace(&mut wall.is_inactive, is_inactive) != is_inactive;
            }
            let (p, change) = match wall.is_inactive {
                true if c > 0.0 => (0.0, -w / c),
                true => (0.0, 0.0),
                false => (w + c * h, h),
            };
            *dw = self.gain * change;
            match wall.k.checked_sub(form.n) {
                None => out.x[wall.k] -= wall.sign * p,
                Some(j) => self.v[j] += form.charts[wall.k].sign * wall.sign * p,
            }
        }
        at.set_multipliers(&self.v)?;
        for ((dx, h_x), chart) in out.x.iter_mut().zip(&*at.h).zip(&at.form.charts) {
            *dx -= chart.sign * h_x;
        }
        Ok(())
    }

    fn linearise(&self, at: &mut Point<'_, '_>, _: bool) -> Option<Result<Linear, Error>> {
        let form = &mut *at.form;
        for (k, (weight, chart)) in form.weights.iter_mut().zip(&form.charts).enumerate() {
            *weight = match k < form.n {
                true => f64::from(!chart.bounds.is_equality()),
                false => f64::INFINITY,
            };
        }
        let held = self.walls.iter().filter(|wall| !wall.is_inactive);
        let held: Vec<_> = held.map(|wall| wall.k).collect();
        let decay = self.decay(form, &held);
        held.iter().for_each(|&k| form.weights[k] = 0.0);
        let fades = |(wall, w): (&ConstraintSide, &f64)| wall.is_inactive && *w != 0.0;
        let fading = self.walls.iter().zip(at.extra).any(fades) && self.penalty > 0.0;
        let fading = fading.then_some(self.gain / self.penalty);
        Some(decay.map(|decay| Linear::Lagrangian { decay, fading }))
    }

    fn event_count(&self) -> usize {
        let has_events = self.penalty == 0.0;
        if has_events { self.walls.len() } else { 0 }
    }

    fn events(&mut self, at: &mut Point<'_, '_>, values: &mut [f64]) -> Result<(), Fault> {
        for ((wall, &w), value) in self.walls.iter().zip(at.extra).zip(values) {
            *value = match (wall.is_equality, wall.is_inactive) {
                (true, _) => f64::INFINITY,
                (_, true) => ROUNDING * at.form.magnitude(wall.k) - wall.excess(at.form),
                (_, false) => w,
            };
        }
        Ok(())
    }

    fn cross(&mut self, index: usize, _: &mut Point<'_, '_>, w: &mut [f64]) -> Result<(), Fault> {
        self.walls[index].is_inactive ^= true;
        w[index] = 0.0;
        Ok(())
    }
}

impl PrimalDual {
    /// Minus the Jacobian, [H_xx + c·AᵀA, Aᵀ; −η·A, 0], where A has the normals of the `held`
    /// coordinates. A fixed variable has the weight 0, and its row and column are zero.
    fn decay(&self, form: &SlackForm<'_>, held: &[usize]) -> Result<Mat<f64>, Error> {
        let (n, order, moves) = (form.n, form.n + held.len(), &form.weights);
        if order > MAX_ORDER {
            let fault = "its Jacobian is dense, and takes at most 2,000 variables and multipliers";
            return Err(Error::Unsuitable(fault));
        }
        let mut hessian = Hessian::new(form.problem);
        (hessian.update(form.problem, &form.point.x, 1.0, &self.v))
            .map_err(|_| Error::Unsuitable("the second derivatives are undefined at the limit"))?;
        let mut decay = Mat::zeros(order, order);
        for (i, j, entry) in hessian.entries() {
            decay[(i, j)] = form.charts[i].sign * entry * moves[i] * moves[j];
        }
        for (w, &k) in (n..).zip(held) {
            let normal: Vec<_> = match k.checked_sub(n) {
                None => vec![(k, 1.0)],
                Some(j) => (form.pattern.row(j, &form.point.jacobian))
                    .map(|(i, a)| (i, a * moves[i]))
                    .collect(),
            };
            for &(i, a) in &normal {
                (decay[(i, w)], decay[(w, i)]) = (a, -self.gain * a);
                (normal.iter()).for_each(|&(j, b)| decay[(i, j)] += self.penalty * a * b);
            }
        }
        Ok(decay)
    }
}
