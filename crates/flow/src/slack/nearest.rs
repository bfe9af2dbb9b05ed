//! The nearest-velocity QP: the x' nearest to −F_x at which z' = (x', R_xᵀx' + R_t) is within limits.
//!
//! This is an active-set method. Once it is known which coordinates are held at a limit, the QP is
//! (1.3) with weights of 0, 1 and ∞. The first guess is the active set of the previous point, and
//! each round corrects every wrong entry of the guess at once. That can cycle, or hold more limits
//! than x' can meet, and then Goldfarb and Idnani's dual method finishes.

use integrators::Refusal;

use crate::linalg::extremes::{larger, smaller};
use crate::linalg::gram::weighted::Target;
use crate::problem::Bounds;
use crate::slack::form::{ROUNDING, SlackForm};

/// A speed or a multiplier below this share of its terms may have either sign.
const NOISE: f64 = 1e-13;
/// Held limits count as inconsistent only if they are missed by more than this many times their
/// noise.
const CONFLICT: f64 = 1e4;
/// A normal depends on the held normals if its projection onto their face is below this share of
/// it.
const DEPENDENT: f64 = 1e-8;
/// The rounds that correct every wrong entry are limited to this number plus 2·log₂(n + m + 1).
const BLOCK_ROUNDS: u32 = 4;
/// The dual method gives up after so many solves for each coordinate, or once its solves have read
/// so many numbers. The integrator then tries a shorter step, over which the active set changes
/// less.
const MOST_WORK: (usize, usize) = (20, 100_000_000);

/// Which limit holds a coordinate.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Side {
    Free,
    Lower,
    Upper,
    /// It is an equality or a fixed variable, whose multiplier may have either sign.
    Both,
}

impl Side {
    /// The sign that the multiplier must have, or 0.
    pub fn sign(self) -> f64 {
        match self {
            Self::Lower => 1.0,
            Self::Upper => -1.0,
            Self::Free | Self::Both => 0.0,
        }
    }

    /// The limit on this side.
    pub fn of(self, bounds: Bounds) -> f64 {
        match self {
            Self::Upper => bounds.upper,
            _ => bounds.lower,
        }
    }
}

/// A velocity on the face where the held coordinates are at their limits.
pub(crate) struct FaceSolution {
    /// z'
    pub speeds: Vec<f64>,
    /// The multiplier of each limit, which is positive where a lower one holds.
    pub multipliers: Vec<f64>,
    /// H = (H_x, −v)
    h: Vec<f64>,
}

pub(crate) struct Nearest {
    pub sides: Vec<Side>,
    pub solution: FaceSolution,
    /// The rounding in each speed, and in each multiplier.
    pub noise: Vec<(f64, f64)>,
    /// 1/α after [`Self::limit_approach`], else 0.
    pub lag: f64,
    pub limits: Vec<Bounds>,
    /// The rounding in each limit.
    limit_noise: Vec<f64>,
    /// The change of the solution for a unit rise of the multiplier of a broken limit.
    change: FaceSolution,
    target: Target,
    /// The consistent guess with the fewest wrong signs and broken limits.
    best: Vec<Side>,
    solves: usize,
}

impl Nearest {
    pub fn new(form: &SlackForm<'_>) -> Self {
        let size = form.charts.len();
        let side = |k: usize| match form.charts[k].bounds.is_equality() {
            true => Side::Both,
            false => Side::Free,
        };
        let room = || FaceSolution {
            speeds: vec![0.0; size],
            multipliers: vec![0.0; size],
            h: vec![0.0; size],
        };
        Self {
            sides: (0..size).map(side).collect(),
            solution: room(),
            noise: vec![(0.0, 0.0); size],
            lag: 0.0,
            limits: vec![Bounds::FREE; size],
            limit_noise: vec![0.0; size],
            change: room(),
            target: Target::zero(size - form.n),
            best: vec![Side::Free; size],
            solves: 0,
        }
    }

    /// Lets no distance to a wall fall faster than `alpha` times itself, and makes every violation
    /// fall at least that fast.
    pub fn limit_approach(&mut self, form: &SlackForm<'_>, alpha: f64) {
        self.lag = alpha.recip();
        for k in 0..self.limits.len() {
            let (below, above) = form.distances(k);
            self.limits[k] = Bounds::between(-alpha * below, alpha * above);
            self.limit_noise[k] = alpha * ROUNDING * form.magnitude(k);
        }
    }

    /// Stops coordinate `k` from falling, from rising, or both.
    pub fn limit_direction(&mut self, k: usize, may_fall: bool, may_rise: bool) {
        let limit = |is_free: bool| if is_free { f64::INFINITY } else { 0.0 };
        self.limits[k] = Bounds::between(-limit(may_fall), limit(may_rise));
    }

    /// Finds the active set and the solution, and returns whether the active set has changed. It
    /// refuses with [`Refusal::Singular`] if no velocity is within the limits.
    pub fn solve(&mut self, form: &mut SlackForm<'_>) -> Result<bool, Refusal> {
        self.solves = 0;
        let is_solved = self.correct_all_guesses(form)?;
        let has_changed = !is_solved || self.solves > 1;
        if !is_solved {
            self.sides.copy_from_slice(&self.best);
            self.solve_nearby(form)?;
        }
        // Rounding would otherwise lift a coordinate off its wall, to fall back in short steps.
        let speeds = self.solution.speeds.iter_mut().zip(&self.noise);
        for (((speed, noise), limits), side) in speeds.zip(&self.limits).zip(&self.sides) {
            if *side != Side::Free {
                *speed = side.of(*limits);
            } else if *speed < limits.lower + noise.0 || *speed > limits.upper - noise.0 {
                let is_low = *speed - limits.lower < limits.upper - *speed;
                *speed = if is_low { limits.lower } else { limits.upper };
            }
        }
        Ok(has_changed)
    }

    /// Solves with these `sides` held, whether or not they are the optimal active set.
    pub fn solve_holding(
        &mut self,
        form: &mut SlackForm<'_>,
        sides: &[Side],
    ) -> Result<(), Refusal> {
        self.sides.copy_from_slice(sides);
        self.slide(form)?;
        for ((speed, limits), side) in self.solution.speeds.iter_mut().zip(&self.limits).zip(sides)
        {
            if *side != Side::Free {
                *speed = side.of(*limits);
            }
        }
        Ok(())
    }

    /// Solves by the dual method alone, which suits a guess that is nearly right. It never adds a
    /// limit that depends on those already held.
    pub fn solve_nearby(&mut self, form: &mut SlackForm<'_>) -> Result<(), Refusal> {
        self.correct_one_by_one(form).or_else(|_| {
            self.release_all();
            self.correct_one_by_one(form)
        })
    }

    /// Writes the solution's H, in which the maximising player's entries have their own sign.
    pub fn reduced_gradient(&self, form: &SlackForm<'_>, h: &mut [f64]) {
        for ((h, own), chart) in h.iter_mut().zip(&self.solution.h).zip(&form.charts) {
            *h = chart.sign * own;
        }
    }

    /// Sets the weights with which (1.3) keeps the held coordinates as they are.
    pub fn weigh(&self, form: &mut SlackForm<'_>) {
        for (k, (weight, &side)) in form.weights.iter_mut().zip(&self.sides).enumerate() {
            *weight = match side {
                Side::Free if k < form.n => 1.0,
                Side::Free => f64::INFINITY,
                _ => 0.0,
            };
        }
    }

    /// [`Self::slide`], with the noise that tells whether the active set is right.
    fn solve_on_face(&mut self, form: &mut SlackForm<'_>) -> Result<(), Refusal> {
        self.slide(form).map(|()| self.measure_noise(form))
    }

    /// Solves with the present sides held, whether or not they are the optimal active set.
    pub fn slide(&mut self, form: &mut SlackForm<'_>) -> Result<(), Refusal> {
        let (n, FaceSolution { speeds, h, .. }) = (form.n, &mut self.solution);
        for (k, (&side, &limits)) in self.sides.iter().zip(&self.limits).enumerate() {
            speeds[k] = if side == Side::Free {
                0.0
            } else {
                side.of(limits)
            };
            h[k] = (form.point.gradient.get(k)).map_or(0.0, |g| form.charts[k].sign * g);
        }
        for (j, wanted) in self.target.values.iter_mut().enumerate() {
            *wanted = match self.sides[n + j] {
                Side::Free => 0.0,
                _ => form.row_speed(j, speeds) - speeds[n + j],
            };
        }
        self.weigh(form);
        self.solves += 1;
        form.project(form.size(), Some(&self.target), &mut self.solution.h)?;
        self.solution.complete(form, &self.sides);
        (self.solution.speeds[n..].iter_mut().zip(&form.drift)).for_each(|(speed, r)| *speed += r);
        Ok(())
    }

    pub fn measure_noise(&mut self, form: &SlackForm<'_>) {
        let (n, point, at) = (form.n, &form.point, &self.solution);
        let (variables, rows) = self.noise.split_at_mut(n);
        for (i, noise) in variables.iter_mut().enumerate() {
            noise.1 = point.gradient[i].abs() + at.speeds[i].abs();
        }
        for j in (0..rows.len()).filter(|j| at.h[n + j] != 0.0) {
            let entries = form.pattern.row(j, &point.jacobian);
            entries.for_each(|(i, a)| variables[i].1 += (a * at.h[n + j]).abs());
        }
        // A held variable takes no part in the solve, so its gradient adds no rounding to the
        // others.
        let free = (variables.iter().zip(&self.sides)).filter(|(_, side)| **side == Side::Free);
        let floor = ROUNDING * free.fold(0.0, |most, (noise, _)| larger(noise.1, most));
        for (noise, limit_noise) in variables.iter_mut().zip(&self.limit_noise) {
            noise.1 = NOISE * noise.1 + floor;
            noise.0 = noise.1 + limit_noise;
        }
        for (j, noise) in rows.iter_mut().enumerate() {
            *noise = (
                self.limit_noise[n + j] + NOISE * form.drift(j).abs(),
                f64::INFINITY,
            );
            for (i, a) in form.pattern.row(j, &point.jacobian) {
                noise.0 += a.abs() * variables[i].0;
                noise.1 = smaller(variables[i].1 / a.abs(), noise.1);
            }
        }
    }

    fn has_wrong_sign(&self, k: usize) -> bool {
        self.sides[k].sign() * self.solution.multipliers[k] < -self.noise[k].1
    }

    /// How far a speed is from the limit that holds it, or beyond its limits if it is free, in
    /// units of its noise.
    #[inline]
    fn excess(&self, k: usize) -> f64 {
        let (speed, limits) = (self.solution.speeds[k], self.limits[k]);
        let excess = match self.sides[k] {
            Side::Free => limits.excess(speed),
            side => (speed - side.of(limits)).abs(),
        };
        excess / (self.noise[k].0 + f64::MIN_POSITIVE)
    }

    fn is_broken(&self, k: usize) -> bool {
        self.sides[k] == Side::Free && self.excess(k) > 1.0
    }

    fn broken_side(&self, k: usize) -> Side {
        match self.solution.speeds[k] < self.limits[k].lower {
            true => Side::Lower,
            false => Side::Upper,
        }
    }

    /// Whether the held rows, which may depend on each other, are all met.
    fn is_consistent(&self) -> bool {
        (0..self.sides.len()).all(|k| self.sides[k] == Side::Free || self.excess(k) <= CONFLICT)
    }

    fn release_all(&mut self) {
        let held = self.sides.iter_mut().filter(|side| **side != Side::Both);
        held.for_each(|side| *side = Side::Free);
    }

    /// Corrects every wrong entry of the guess in each round. Returns whether it found the
    /// solution.
    fn correct_all_guesses(&mut self, form: &mut SlackForm<'_>) -> Result<bool, Refusal> {
        let (size, mut fewest) = (self.sides.len(), usize::MAX);
        self.best.copy_from_slice(&self.sides);
        for _ in 0..BLOCK_ROUNDS + 2 * (size + 1).ilog2() {
            self.solve_on_face(form)?;
            let is_faulty = |&k: &usize| self.has_wrong_sign(k) || self.is_broken(k);
            let faults = (0..size).filter(is_faulty).count();
            let is_consistent = self.is_consistent();
            if faults == 0 {
                return Ok(is_consistent);
            } else if is_consistent && faults < fewest {
                fewest = faults;
                self.best.copy_from_slice(&self.sides);
            }
            for k in 0..size {
                if self.has_wrong_sign(k) {
                    self.sides[k] = Side::Free;
                } else if self.is_broken(k) {
                    self.sides[k] = self.broken_side(k);
                }
            }
        }
        Ok(false)
    }

    /// Goldfarb and Idnani's method: release the limits whose multipliers have the wrong sign, then
    /// hold the limit that is broken most, and repeat.
    fn correct_one_by_one(&mut self, form: &mut SlackForm<'_>) -> Result<(), Refusal> {
        let size = self.sides.len();
        let most = (MOST_WORK.0 * size).min(MOST_WORK.1 / (size + form.pattern.nonzeros()));
        self.solves = 0;
        while self.solves <= most {
            self.solve_on_face(form)?;
            if !self.is_consistent() {
                break;
            }
            let mut has_released = false;
            for k in 0..size {
                if self.has_wrong_sign(k) {
                    (self.sides[k], has_released) = (Side::Free, true);
                }
            }
            if has_released {
                continue;
            }
            let broken = (0..size).filter(|&k| self.is_broken(k));
            match broken.max_by(|&a, &b| self.excess(a).total_cmp(&self.excess(b))) {
                Some(k) => self.hold(form, k)?,
                None => return Ok(()),
            }
        }
        Err(Refusal::Singular)
    }

    /// Raises the multiplier of a broken limit until the limit is met. Each held limit whose
    /// multiplier falls to zero on the way is released.
    fn hold(&mut self, form: &mut SlackForm<'_>, k: usize) -> Result<(), Refusal> {
        let side = self.broken_side(k);
        loop {
            let gain = self.find_response(form, k, side.sign());
            let (now, change) = (&mut self.solution, &self.change);
            let to_go = (side.of(self.limits[k]) - now.speeds[k]).abs() / gain;
            let largest = (change.multipliers.iter()).fold(0.0, |most, m| m.abs().max(most));
            let falling = self.sides.iter().enumerate().filter_map(|(i, side)| {
                let fall = -side.sign() * change.multipliers[i];
                let left = (side.sign() * now.multipliers[i]).max(0.0);
                (fall > NOISE * largest).then(|| (i, left / fall))
            });
            let first = falling.min_by(|a, b| a.1.total_cmp(&b.1));
            let Some((released, length)) = first.filter(|first| first.1 < to_go) else {
                if gain == 0.0 && self.excess(k) > CONFLICT {
                    return Err(Refusal::Singular);
                }
                self.sides[k] = side;
                return Ok(());
            };
            now.speeds[k] += side.sign() * length * gain;
            (now.multipliers.iter_mut().zip(&change.multipliers))
                .for_each(|(m, dm)| *m += length * dm);
            self.sides[released] = Side::Free;
            self.weigh(form);
            self.solves += 1;
            form.project(form.size(), None, &mut self.change.h)?;
        }
    }

    /// Sets `change` to the response to a unit force along the normal of coordinate `k`, on the
    /// face last factored. Returns the speed that the force gives that coordinate, which is 0 if
    /// its normal depends on the held normals.
    fn find_response(&mut self, form: &mut SlackForm<'_>, k: usize, sign: f64) -> f64 {
        let (n, change) = (form.n, &mut self.change);
        change.speeds.fill(0.0);
        change.h.fill(0.0);
        match k.checked_sub(n) {
            None => change.h[k] = -sign,
            Some(j) => (form.pattern).add_row(j, &form.point.jacobian, -sign, &mut change.h),
        }
        let whole: f64 = (0..n).map(|i| form.weights[i] * change.h[i].powi(2)).sum();
        if change.h.len() > n {
            form.refine_once_more(None, &mut change.h);
        }
        change.complete(form, &self.sides);
        let left: f64 = change.speeds[..n].iter().map(|speed| speed * speed).sum();
        if left > DEPENDENT * DEPENDENT * whole {
            left
        } else {
            0.0
        }
    }
}

impl FaceSolution {
    /// Fills in the other speeds and the multipliers, given H and the speeds of the held variables.
    fn complete(&mut self, form: &SlackForm<'_>, sides: &[Side]) {
        let (x, slacks) = self.speeds.split_at_mut(form.n);
        self.multipliers.copy_from_slice(&self.h);
        for (i, speed) in x.iter_mut().enumerate() {
            if sides[i] == Side::Free {
                *speed = -self.h[i];
            }
            self.multipliers[i] += *speed;
        }
        for (j, speed) in slacks.iter_mut().enumerate() {
            *speed = form.pattern.dot(j, &form.point.jacobian, x);
        }
    }
}
