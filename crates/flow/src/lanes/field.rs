//! (1.2) and the pull-back in lanes, for ξ(z) = z.
//!
//! The functions mirror those of [`Flow`](crate::Flow) and its pull-back, without branches: all
//! lanes do the same arithmetic, and a [`Mask`] says in which of them the result counts.

use integrators::Tolerance;
use integrators::lanes::{LaneField, Lanes, Mask, in_lanes};

use super::chart::LaneChart;
use super::gram::{LaneGram, LaneTermSolver, add_row_dots, add_rows};
use crate::flow::evaluate::DRIFT_SHARE;
use crate::problem::Bounds;
use crate::problem::hints::{Formulas, LaneProblem};
use crate::problem::pattern::Pattern;
use crate::slack::form::{ROUNDING, SlackForm};
use crate::slack::mismatch::AGREEMENT;
use crate::slack::pull_back::LONGEST_MOVE;
use crate::slack::series::Series;

/// A lane that needs more Newton steps to reach the manifold is refused.
const MOST_PULLS: usize = 6;
/// A larger F or y' is taken to have overflowed. The test fails for NaN too.
const LARGEST: f64 = 1e290;

pub(super) struct LaneFlow<'a> {
    problem: Box<dyn LaneProblem + 'a>,
    formulas: &'a dyn Formulas,
    pattern: Pattern,
    n: usize,
    is_game: bool,
    charts: Vec<LaneChart>,
    z: Vec<Lanes>,
    weights: Vec<Lanes>,
    /// The start, at which a refused lane evaluates the objective instead.
    start: Vec<Lanes>,
    pub objective: Lanes,
    gradient: Vec<Lanes>,
    bodies: Vec<Lanes>,
    jacobian: Vec<Lanes>,
    gram: LaneGram,
    /// The right side of (1.3) or of the pull-back, and then its solution.
    v: Vec<Lanes>,
    /// H = (H_x, −v)
    h: Vec<Lanes>,
    /// The lanes whose stages are pulled back, because a stage of the previous step drifted from
    /// the manifold.
    pulls_stages: Mask,
    drifted: Mask,
    series: Option<Series<'a, Lanes, 1>>,
    scratch: Vec<Lanes>,
}

impl<'a> LaneFlow<'a> {
    pub fn new(formulas: &'a dyn Formulas, form: &SlackForm<'a>) -> Self {
        let (n, m) = form.size();
        let zeros = |count| vec![Lanes::ZERO; count];
        Self {
            problem: formulas.lanes(),
            formulas,
            pattern: form.pattern.clone(),
            n,
            is_game: form.charts.iter().any(|chart| chart.sign < 0.0),
            charts: form.charts.iter().map(LaneChart::new).collect(),
            z: zeros(n + m),
            weights: zeros(n + m),
            start: zeros(n),
            objective: Lanes::ZERO,
            gradient: zeros(n),
            bodies: zeros(m),
            jacobian: zeros(form.pattern.nonzeros()),
            gram: LaneGram::new(&form.pattern),
            v: zeros(m),
            h: zeros(n + m),
            pulls_stages: Mask::default(),
            drifted: Mask::default(),
            series: None,
            scratch: zeros(n + m),
        }
    }

    /// Gives a lane the charts of a form that has just been started.
    pub fn load(&mut self, lane: usize, form: &SlackForm<'_>, shares: &[f64]) {
        for (k, chart) in self.charts.iter_mut().enumerate() {
            let start = form.point.x.get(k).copied().unwrap_or(0.0);
            chart.load(
                lane,
                &form.charts[k],
                start,
                shares.get(k).copied().unwrap_or(1.0),
            );
        }
        for (start, &x) in self.start.iter_mut().zip(&form.point.x) {
            start.0[lane] = x;
        }
        self.pulls_stages.set(lane, false);
    }

    /// [`Residuals::unrest`](crate::Residuals::unrest) at the point last evaluated.
    pub fn residual(&self) -> Lanes {
        in_lanes(
            #[inline(always)]
            || {
                let (mut residual, mut scale) = (Lanes::ZERO, Lanes::from(1.0));
                for (chart, &h) in self.charts.iter().zip(&self.h) {
                    if chart.mobility > 0.0 {
                        let falls = (h * chart.sign).above(0.0);
                        let room = falls.choose(chart.below, chart.above);
                        let room = (room / chart.mobility.min(1.0)).at_most(1.0);
                        residual = residual.at_least(h.abs() * room);
                    }
                }
                for (gradient, variable) in self.gradient.iter().zip(&self.charts) {
                    let room = variable.nearest().at_most(1.0);
                    scale = scale.at_least(gradient.abs() * room);
                }
                residual / scale
            },
        )
    }

    /// Finds z, the weights and the bodies from `y`.
    #[inline(always)]
    fn locate(&mut self, y: &[Lanes]) {
        for (k, chart) in self.charts.iter_mut().enumerate() {
            self.z[k] = chart.move_to(y[k]);
            self.weights[k] = chart.stretch * chart.mobility;
        }
        if !self.bodies.is_empty() {
            let x = &self.z[..self.n];
            self.problem.bodies(x, &mut self.bodies, &mut self.jacobian);
        }
    }

    /// Returns the lanes that are strictly inside the inequalities, and the lanes that have
    /// drifted.
    #[inline(always)]
    fn inspect(&self) -> (Mask, Mask) {
        let (mut is_inside, mut drifts) = (Mask::ALL, Mask::default());
        for (j, &body) in self.bodies.iter().enumerate() {
            let slack = &self.charts[self.n + j];
            if slack.has_walls() {
                let Bounds { lower, upper } = slack.bounds;
                let drift = (body - self.z[self.n + j]).abs();
                drifts = drifts | !drift.below(slack.nearest() * DRIFT_SHARE);
                is_inside = is_inside & body.above(lower) & body.below(upper);
            }
        }
        (is_inside, drifts)
    }

    /// Leaves each row's residual R(x) − s in `v`, and returns the lanes in which some residual is
    /// too large.
    #[inline(always)]
    fn measure(&mut self) -> Mask {
        let mut agrees = Mask::ALL;
        for (j, &body) in self.bodies.iter().enumerate() {
            let slack = &self.charts[self.n + j];
            let mut aim = self.z[self.n + j];
            let (mut terms, mut scale) = (aim.abs(), slack.rounding_scale(aim));
            for (place, &i) in self.pattern.span(j).zip(self.pattern.columns(j)) {
                let entry = self.jacobian[place].abs();
                terms += entry * self.z[i].abs();
                scale += entry * self.charts[i].rounding_scale(self.z[i]);
            }
            if slack.has_walls() {
                let Bounds { lower, upper } = slack.bounds;
                let margin = terms * ROUNDING;
                let inset = margin * 2.0;
                aim = aim.at_least(inset + lower).at_most(-inset + upper);
                agrees = agrees & body.above(margin + lower) & body.below(-margin + upper);
            }
            self.v[j] = body - aim;
            agrees = agrees & self.v[j].abs().below(scale * AGREEMENT);
        }
        !agrees
    }

    /// Solves G·v = `self.v`, and adds Aᵀv to H. Returns the lanes in which G can be trusted.
    #[inline(always)]
    fn project(&mut self) -> Mask {
        let is_sound = self.gram.factor(&self.jacobian, &self.weights);
        self.gram.solve(&mut self.v);
        add_rows(&self.pattern, &self.jacobian, &self.v, &mut self.h);
        is_sound
    }

    /// One Newton step towards the manifold in the `moving` lanes.
    #[inline(always)]
    fn pull(&mut self, y: &mut [Lanes], moving: Mask) -> Mask {
        self.h.fill(Lanes::ZERO);
        let is_sound = self.project();
        for ((y, chart), &h) in y.iter_mut().zip(&self.charts).zip(&self.h) {
            let mut change = h * -chart.mobility;
            if chart.has_walls() {
                change = change.at_least(-LONGEST_MOVE).at_most(LONGEST_MOVE);
            }
            *y = moving.choose(*y + change, *y);
        }
        is_sound | !moving
    }

    /// Locates `y`, pulled back in the lanes that need it, which are all of them at the end of a
    /// step. Returns the lanes that are then inside.
    #[inline(always)]
    fn pull_back(&mut self, y: &mut [Lanes], ends_step: bool) -> Mask {
        let mut moving = if ends_step {
            Mask::ALL
        } else {
            self.pulls_stages
        };
        let mut is_allowed = Mask::ALL;
        // `locate` is inlined, so the loop is arranged to call it in one place.
        for round in 0..MOST_PULLS + 1 {
            self.locate(y);
            if round == 0 && !ends_step {
                let (is_inside, drifts) = self.inspect();
                is_allowed = is_inside | moving;
                self.drifted = self.drifted | drifts;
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

    #[inline(never)]
    fn evaluate(&mut self, y: &mut [Lanes], dy: &mut [Lanes], ends_step: bool) -> Mask {
        in_lanes(
            #[inline(always)]
            || {
                let is_inside = self.pull_back(y, ends_step);
                self.velocity(is_inside, dy)
            },
        )
    }

    /// (1.2): y' = −mobility·H, with v from (1.3). Returns the lanes in which the result can be
    /// trusted.
    #[inline(always)]
    fn velocity(&mut self, is_inside: Mask, dy: &mut [Lanes]) -> Mask {
        let n = self.n;
        if (!is_inside).any() {
            for (x, &start) in self.z.iter_mut().zip(&self.start) {
                *x = is_inside.choose(*x, start);
            }
        }
        self.objective = self.problem.objective(&self.z[..n], &mut self.gradient);
        let mut size = self.objective.abs();
        self.h[..n].copy_from_slice(&self.gradient);
        for (i, &slope) in self.gradient.iter().enumerate() {
            self.scratch[i] = -self.weights[i] * slope;
        }
        self.v.fill(Lanes::ZERO);
        add_row_dots(
            &self.pattern,
            &self.jacobian,
            &self.scratch[..n],
            &mut self.v,
        );
        let is_sound = self.project();
        for ((dy, chart), &h) in dy.iter_mut().zip(&self.charts).zip(&self.h) {
            *dy = h * (-chart.sign * chart.mobility);
            size += dy.abs();
        }
        is_inside & is_sound & size.below(LARGEST)
    }
}

impl LaneField for LaneFlow<'_> {
    fn derivative(&mut self, y: &mut [Lanes], dy: &mut [Lanes]) -> Mask {
        self.evaluate(y, dy, false)
    }

    fn settle(&mut self, y: &mut [Lanes], dy: &mut [Lanes]) -> Mask {
        self.evaluate(y, dy, true)
    }

    #[inline(always)]
    fn height(&self) -> (Lanes, Lanes) {
        let mut terms = self.objective.abs();
        for (&slope, &x) in self.gradient.iter().zip(&self.z) {
            terms += (slope * x).abs();
        }
        match self.is_game {
            true => (self.objective, f64::INFINITY.into()),
            false => (self.objective, terms * AGREEMENT),
        }
    }

    fn end_stages(&mut self) {
        self.pulls_stages = std::mem::take(&mut self.drifted);
    }

    fn prepare_series(&mut self, count: usize) -> bool {
        let bounds = self.charts.iter().map(|chart| chart.bounds);
        let recurrences = self.formulas.recurrences().filter(|_| !self.is_game);
        self.series = recurrences.map(|known| Series::new(known.in_lanes(), self.n, bounds, count));
        self.series.is_some()
    }

    #[inline(never)]
    fn expand(&mut self, unit: Lanes, terms: &mut [Lanes]) {
        let Some(series) = &mut self.series else {
            return terms.fill(f64::NAN.into());
        };
        if !series.functions.is_empty() {
            (self.problem).function_values(&self.z[..self.n], &mut series.functions);
        }
        let mut solver = LaneTermSolver {
            pattern: &self.pattern,
            jacobian: &self.jacobian,
            weights: &self.weights,
            gram: &self.gram,
            scratch: &mut self.scratch,
        };
        in_lanes(
            #[inline(always)]
            || {
                for (k, chart) in self.charts.iter().enumerate() {
                    series.set_start(k, chart.series_start());
                }
                series.expand((&self.z, &self.h), unit, &mut solver, terms);
            },
        );
    }

    #[inline(always)]
    fn error_scale(&self, k: usize, size: Lanes, tolerance: Tolerance) -> Lanes {
        let x = self.z[..self.n].get(k).copied();
        self.charts[k].error_scale(size, x, tolerance)
    }
}
