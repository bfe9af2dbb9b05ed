//! The field, its charts and its pull-back in lanes, for ξ(z) = z.

use integrators::Tolerance;
use integrators::lanes::{LaneField, Lanes, Mask, vectorised};

use super::gram::LaneGram;
use crate::flow::field::STRAY_SHARE;
use crate::problem::pattern::Pattern;
use crate::problem::{Bounds, LaneProblem};
use crate::slack::chart::{Chart, DEPTH_ALLOWANCE, MARGIN};
use crate::slack::form::{ROUNDING, SlackForm};
use crate::slack::pull_back::{AGREEMENT, LONGEST_MOVE};

const MOST_PULLS: usize = 6;

/// One coordinate of z.
struct Coordinate {
    chart: Chart,
    /// The distances below and above at y = 0.
    units: (Lanes, Lanes),
    /// The size of a variable at the start, up to 1.
    typical: Lanes,
    /// Its share of the absolute tolerance.
    share: Lanes,
    /// W over the stretch, which is constant for this barrier.
    mobility: f64,
    below: Lanes,
    above: Lanes,
    stretch: Lanes,
}

impl Coordinate {
    fn new(chart: &Chart) -> Self {
        let width = chart.bounds.upper - chart.bounds.lower;
        Self {
            chart: chart.clone(),
            units: (1.0.into(), 1.0.into()),
            typical: Lanes::ZERO,
            share: 1.0.into(),
            mobility: if width.is_finite() { width } else { 1.0 },
            below: f64::INFINITY.into(),
            above: f64::INFINITY.into(),
            stretch: 1.0.into(),
        }
    }

    #[inline(always)]
    fn has_walls(&self) -> bool {
        let Bounds { lower, upper } = self.chart.bounds;
        lower < upper && (lower.is_finite() || upper.is_finite())
    }

    /// Moves to `y`, and returns z.
    #[inline(always)]
    fn place(&mut self, y: Lanes) -> Lanes {
        let (Bounds { lower, upper }, margins) = (self.chart.bounds, self.chart.margins);
        match (lower.is_finite(), upper.is_finite()) {
            _ if lower == upper => lower.into(),
            (false, false) => y,
            (true, false) => {
                self.below = self.units.0 * y.exp();
                self.stretch = self.below;
                self.below.at_least(margins.0) + lower
            }
            (false, true) => {
                self.above = self.units.1 * (-y).exp();
                self.stretch = self.above;
                -self.above.at_least(margins.1) + upper
            }
            (true, true) => {
                let (shrink, is_low) = ((-y.abs()).exp(), y.below(0.0));
                let p = self.units.0 * is_low.choose(shrink, 1.0);
                let q = self.units.1 * is_low.choose(1.0, shrink);
                let scale = Lanes::from(upper - lower) / (p + q);
                (self.below, self.above) = (p * scale, q * scale);
                self.stretch = self.below * self.above * (upper - lower).recip();
                let from_below = self.below.at_least(margins.0) + lower;
                p.below(q)
                    .choose(from_below, -self.above.at_least(margins.1) + upper)
            }
        }
    }

    /// The size to which the rounding of z is proportional.
    #[inline(always)]
    fn grain(&self, z: Lanes) -> Lanes {
        let size = if self.has_walls() {
            z.abs() + self.stretch
        } else {
            z.abs()
        };
        size.at_least(self.typical)
    }
}

pub(super) struct LaneFlow<'a> {
    problem: Box<dyn LaneProblem + 'a>,
    pattern: Pattern,
    n: usize,
    coordinates: Vec<Coordinate>,
    z: Vec<Lanes>,
    weights: Vec<Lanes>,
    /// The start, at which a refused lane evaluates the objective instead.
    harbour: Vec<Lanes>,
    gradient: Vec<Lanes>,
    bodies: Vec<Lanes>,
    jacobian: Vec<Lanes>,
    gram: LaneGram,
    v: Vec<Lanes>,
    h: Vec<Lanes>,
    pulls_stages: Mask,
    strayed: Mask,
}

impl<'a> LaneFlow<'a> {
    pub fn new(problem: Box<dyn LaneProblem + 'a>, form: &SlackForm<'_>) -> Self {
        let ((n, m), zeros) = (form.size(), |count| vec![Lanes::ZERO; count]);
        Self {
            problem,
            pattern: form.pattern.clone(),
            n,
            coordinates: form.charts.iter().map(Coordinate::new).collect(),
            z: zeros(n + m),
            weights: zeros(n + m),
            harbour: zeros(n),
            gradient: zeros(n),
            bodies: zeros(m),
            jacobian: zeros(form.pattern.nonzeros()),
            gram: LaneGram::new(&form.pattern),
            v: zeros(m),
            h: zeros(n + m),
            pulls_stages: Mask::default(),
            strayed: Mask::default(),
        }
    }

    /// Gives a lane the charts of a form that has just been started.
    pub fn load(&mut self, lane: usize, form: &SlackForm<'_>, shares: &[f64]) {
        for (coordinate, &share) in self.coordinates.iter_mut().zip(shares) {
            coordinate.share.0[lane] = share;
        }
        for (coordinate, chart) in self.coordinates.iter_mut().zip(&form.charts) {
            (coordinate.units.0.0[lane], coordinate.units.1.0[lane]) = chart.units;
        }
        for (i, &x) in form.point.x.iter().enumerate() {
            (self.harbour[i].0[lane], self.coordinates[i].typical.0[lane]) = (x, x.abs().min(1.0));
        }
        self.pulls_stages.set(lane, false);
    }

    /// [`Residuals::unrest`](crate::Residuals::unrest) at the point last evaluated.
    pub fn unrest(&self) -> Lanes {
        vectorised(
            #[inline(always)]
            || {
                let (mut unrest, mut scale) = (Lanes::ZERO, Lanes::from(1.0));
                for (coordinate, &h) in self.coordinates.iter().zip(&self.h) {
                    if coordinate.mobility > 0.0 {
                        let falls = (h * coordinate.chart.sign).above(0.0);
                        let room = falls.choose(coordinate.below, coordinate.above);
                        let room = (room / coordinate.mobility.min(1.0)).at_most(1.0);
                        unrest = unrest.at_least(h.abs() * room);
                    }
                }
                for (gradient, variable) in self.gradient.iter().zip(&self.coordinates) {
                    let room = variable.below.at_most(variable.above).at_most(1.0);
                    scale = scale.at_least(gradient.abs() * room);
                }
                unrest / scale
            },
        )
    }

    #[inline(always)]
    fn locate(&mut self, y: &[Lanes]) {
        for (k, coordinate) in self.coordinates.iter_mut().enumerate() {
            self.z[k] = coordinate.place(y[k]);
            self.weights[k] = coordinate.stretch * coordinate.mobility;
        }
        if !self.bodies.is_empty() {
            (self.problem).bodies(&self.z[..self.n], &mut self.bodies, &mut self.jacobian);
        }
    }

    /// Returns the lanes that are strictly inside the inequalities, and those that stray.
    #[inline(always)]
    fn inspect(&self) -> (Mask, Mask) {
        let (mut is_inside, mut strays) = (Mask::ALL, Mask::default());
        for (j, &body) in self.bodies.iter().enumerate() {
            let slack = &self.coordinates[self.n + j];
            if slack.has_walls() {
                let Bounds { lower, upper } = slack.chart.bounds;
                let stray = (body - self.z[self.n + j]).abs();
                strays = strays | !stray.below(slack.below.at_most(slack.above) * STRAY_SHARE);
                is_inside = is_inside & body.above(lower) & body.below(upper);
            }
        }
        (is_inside, strays)
    }

    /// Leaves each row's residual in `v`, and returns the lanes in which one is too large.
    #[inline(always)]
    fn measure(&mut self) -> Mask {
        let mut agrees = Mask::ALL;
        for j in 0..self.bodies.len() {
            let (slack, mut aim) = (&self.coordinates[self.n + j], self.z[self.n + j]);
            let (mut terms, mut size) = (aim.abs(), slack.grain(aim));
            for (place, &i) in self.pattern.span(j).zip(self.pattern.columns(j)) {
                let entry = self.jacobian[place].abs();
                terms += entry * self.z[i].abs();
                size += entry * self.coordinates[i].grain(self.z[i]);
            }
            if slack.has_walls() {
                let (Bounds { lower, upper }, margin) = (slack.chart.bounds, terms * ROUNDING);
                aim = aim
                    .at_least(margin * 2.0 + lower)
                    .at_most(margin * -2.0 + upper);
                agrees = agrees
                    & self.bodies[j].above(margin + lower)
                    & self.bodies[j].below(-margin + upper);
            }
            self.v[j] = self.bodies[j] - aim;
            agrees = agrees & self.v[j].abs().below(size * AGREEMENT);
        }
        !agrees
    }

    /// Solves G·v = `self.v`, and adds Aᵀv to H. Returns the lanes in which G can be trusted.
    #[inline(always)]
    fn project(&mut self) -> Mask {
        let is_sound = self.gram.factor(&self.jacobian, &self.weights);
        self.gram.solve(&mut self.v);
        for (j, &v) in self.v.iter().enumerate() {
            for (place, &i) in self.pattern.span(j).zip(self.pattern.columns(j)) {
                self.h[i] += self.jacobian[place] * v;
            }
            self.h[self.n + j] = -v;
        }
        is_sound
    }

    /// One Newton step towards the manifold in the `moving` lanes.
    #[inline(always)]
    fn pull(&mut self, y: &mut [Lanes], moving: Mask) -> Mask {
        self.h.fill(Lanes::ZERO);
        let is_sound = self.project();
        for ((y, coordinate), &h) in y.iter_mut().zip(&self.coordinates).zip(&self.h) {
            let mut change = h * -coordinate.mobility;
            if coordinate.has_walls() {
                change = change.at_least(-LONGEST_MOVE).at_most(LONGEST_MOVE);
            }
            *y = moving.choose(*y + change, *y);
        }
        is_sound | !moving
    }

    /// Locates `y`, pulled back in the lanes that need it. Returns the lanes that are then inside.
    #[inline(always)]
    fn arrive(&mut self, y: &mut [Lanes], settles: bool) -> Mask {
        let mut moving = if settles {
            Mask::ALL
        } else {
            self.pulls_stages
        };
        let mut is_allowed = Mask::ALL;
        for round in 0..MOST_PULLS + 1 {
            self.locate(y);
            if round == 0 && !settles {
                let (is_inside, strays) = self.inspect();
                (is_allowed, self.strayed) = (is_inside | moving, self.strayed | strays);
            }
            if moving.any() {
                moving = moving & self.measure();
            }
            if !moving.any() || round == MOST_PULLS {
                break;
            }
            is_allowed = is_allowed & self.pull(y, moving);
            moving = moving & is_allowed;
        }
        is_allowed & !moving
    }

    /// Evaluates the objective and the velocity. Returns the lanes in which they can be trusted.
    #[inline(always)]
    fn descend(&mut self, is_inside: Mask, dy: &mut [Lanes]) -> Mask {
        let n = self.n;
        if (!is_inside).any() {
            for (x, &harbour) in self.z.iter_mut().zip(&self.harbour) {
                *x = is_inside.choose(*x, harbour);
            }
        }
        let mut size = self
            .problem
            .objective(&self.z[..n], &mut self.gradient)
            .abs();
        self.h[..n].copy_from_slice(&self.gradient);
        for (j, v) in self.v.iter_mut().enumerate() {
            *v = Lanes::ZERO;
            for (place, &i) in self.pattern.span(j).zip(self.pattern.columns(j)) {
                *v -= self.jacobian[place] * self.weights[i] * self.gradient[i];
            }
        }
        let is_sound = self.project();
        for ((dy, coordinate), &h) in dy.iter_mut().zip(&self.coordinates).zip(&self.h) {
            *dy = h * (-coordinate.chart.sign * coordinate.mobility);
            size += dy.abs();
        }
        is_inside & is_sound & size.below(1e290)
    }
}

impl LaneField for LaneFlow<'_> {
    #[inline(always)]
    fn evaluate(&mut self, y: &mut [Lanes], dy: &mut [Lanes], settles: bool) -> Mask {
        let is_inside = self.arrive(y, settles);
        if settles {
            self.pulls_stages = std::mem::take(&mut self.strayed);
        }
        self.descend(is_inside, dy)
    }

    #[inline(always)]
    fn error_scale(&self, k: usize, size: Lanes, tolerance: Tolerance) -> Lanes {
        let coordinate = &self.coordinates[k];
        let absolute = coordinate.share * tolerance.absolute + f64::MIN_POSITIVE;
        let at = |size: Lanes| size * tolerance.relative + absolute;
        if !coordinate.has_walls() {
            return at(size);
        }
        let mut scale = (size * DEPTH_ALLOWANCE + 1.0) * tolerance.relative;
        if k < self.n {
            scale = scale.at_most(at(self.z[k].abs()) / coordinate.stretch);
        }
        scale + size * MARGIN
    }
}
