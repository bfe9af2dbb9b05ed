//! The problem as z = (x, s) within bounds, on the manifold R(x) = s.
//!
//! Each constraint gets a slack s, which has the constraint's limits for its bounds. Then (1.2) is
//! z' = −W·H with a diagonal W, and one code path serves bounds, ranges, inequalities and
//! equalities. The slack of an equality is fixed, and has the weight 0.

use std::ops::Range;

use integrators::Refusal;
use integrators::lanes::{LANES, are_finite};

use crate::linalg::gram::Gram;
use crate::linalg::gram::weighted::{Target, Weighted};
use crate::linalg::size::Size;
use crate::problem::barrier::Barrier;
use crate::problem::error::Error;
use crate::problem::evaluation::Evaluation;
use crate::problem::item::Item;
use crate::problem::pattern::Pattern;
use crate::problem::{Bounds, Degree, Problem, check};
use crate::slack::block::Block;
use crate::slack::chart::{Chart, Contact};
use crate::slack::place::Place;

/// A start may miss an equality by this much, relative to the size of its terms.
const START_ACCURACY: f64 = 1e-8;
/// The rounding in a constraint's body, relative to the size of its terms.
pub(crate) const ROUNDING: f64 = 8.0 * f64::EPSILON;

/// A problem in slack form, at one point. To *locate* a state y is to find z, R(x) and W from it.
pub(crate) struct SlackForm<'a> {
    pub problem: &'a dyn Problem,
    pub pattern: Pattern,
    /// The number of variables.
    pub n: usize,
    /// How many coordinates the integrator's state holds. Any later slacks are set to R(x).
    pub carried: usize,
    /// A row at least this far from its walls is dropped from (1.3).
    pub reach: f64,
    pub charts: Vec<Chart>,
    /// The long runs of variables whose charts are alike.
    pub blocks: Vec<Block>,
    /// The y of each coordinate.
    pub y: Vec<f64>,
    pub places: Vec<Place>,
    pub weights: Vec<f64>,
    pub point: Evaluation,
    /// R_t at the point last evaluated by a flow. It is empty if the problem stands still.
    pub drift: Vec<f64>,
    pub gram: Gram,
    has_started: bool,
}

impl<'a> SlackForm<'a> {
    pub fn new(problem: &'a dyn Problem, barrier: &Barrier) -> Result<Self, Error> {
        let (n, m) = (problem.variables().len(), problem.constraints().len());
        check::problem(problem).map_err(|defect| defect.error(problem))?;
        let pattern = problem.jacobian_pattern();
        let charts = charts(problem, &pattern, barrier)?;
        Ok(Self {
            problem,
            n,
            carried: n + m,
            reach: f64::INFINITY,
            charts,
            blocks: Vec::new(),
            y: vec![0.0; n + m],
            places: vec![Place::default(); n + m],
            weights: vec![0.0; n + m],
            point: Evaluation::new(&pattern, &vec![0.0; n]),
            drift: Vec::new(),
            gram: Gram::new(&pattern, n),
            has_started: false,
            pattern,
        })
    }

    #[inline(always)]
    pub fn size(&self) -> (usize, usize) {
        (self.n, self.charts.len() - self.n)
    }

    /// Takes over the charts of another form of the same problem.
    pub fn copy_charts(&mut self, other: &Self) {
        self.charts.clone_from(&other.charts);
        self.blocks = Block::find(&self.charts[..self.n]);
    }

    pub fn item(&self, k: usize) -> Item {
        Item::nth(k, self.n)
    }

    pub fn index(&self, item: Item) -> usize {
        match item {
            Item::Variable(i) => i,
            Item::Constraint(j) => self.n + j,
        }
    }

    /// Fits the charts to the start `x`, and sets `self.y` to it. The start must be in the set.
    /// With `may_be_outside` it may break constraints, and bounds too if the `walls` are open.
    pub fn start_at(
        &mut self,
        x: &[f64],
        walls: Contact,
        may_be_outside: bool,
    ) -> Result<(), Error> {
        check::start(self.problem, x).map_err(|defect| defect.error(self.problem))?;
        for (i, &value) in x.iter().enumerate() {
            let bounds = self.charts[i].bounds;
            let is_loose = may_be_outside && walls == Contact::Open && !bounds.is_equality();
            if !(is_loose || bounds.contains(value)) {
                return Err(self.outside(i, value));
            }
            self.y[i] = self.charts[i].start_at(value, walls);
        }
        self.blocks = Block::find(&self.charts[..self.n]);
        self.point.x.copy_from_slice(x);
        (self.point.update_bodies(self.problem)).map_err(|_| Error::Start {
            cause: "a constraint or its gradient is undefined there".to_owned(),
        })?;
        for (j, k) in (self.n..self.charts.len()).enumerate() {
            let (body, bounds) = (self.point.bodies[j], self.charts[k].bounds);
            let size = body.abs() + self.terms(j);
            let allowed = match bounds.is_equality() {
                true => START_ACCURACY * size.max(1.0),
                false => ROUNDING * size,
            };
            let mut walls_here = [bounds.lower, bounds.upper].into_iter();
            let slack = match walls_here.find(|wall| (body - wall).abs() <= allowed) {
                Some(wall) => wall,
                None if bounds.contains(body) => body,
                None if may_be_outside => first_slack(bounds, body),
                None => return Err(self.outside(k, body)),
            };
            self.y[k] = self.charts[k].start_at(slack, walls);
        }
        if !std::mem::replace(&mut self.has_started, true) {
            self.drop_redundant_rows();
        }
        Ok(())
    }

    /// Drops linear rows that are empty, and linear equalities that depend on the others.
    fn drop_redundant_rows(&mut self) {
        let (rows, jacobian) = (self.problem.constraints(), &self.point.jacobian);
        let linear = (0..rows.len()).filter(|&j| rows[j].degree == Degree::Linear);
        let is_fixed = |i: usize| self.charts[i].bounds.is_equality();
        let is_empty =
            |j: usize| (self.pattern.row(j, jacobian)).all(|(i, a)| a == 0.0 || is_fixed(i));
        let suspects = linear.filter(|&j| rows[j].bounds.is_equality() || is_empty(j));
        if suspects
            .clone()
            .enumerate()
            .any(|(count, j)| count > 0 || is_empty(j))
        {
            let a = Weighted::new(&self.pattern, jacobian, &self.weights);
            self.gram
                .drop_redundant(a, &suspects.collect::<Vec<_>>(), is_fixed);
        }
    }

    fn outside(&self, k: usize, value: f64) -> Error {
        let item = self.item(k);
        Error::Outside {
            item,
            name: item.name(self.problem).to_owned(),
            value,
            bounds: self.charts[k].bounds,
        }
    }

    /// The size of the terms in a row's body.
    #[inline]
    pub fn terms(&self, row: usize) -> f64 {
        let entries = self.pattern.row(row, &self.point.jacobian);
        entries.map(|(i, a)| (a * self.point.x[i]).abs()).sum()
    }

    /// R_t of a row.
    #[inline]
    pub fn drift(&self, row: usize) -> f64 {
        self.drift.get(row).copied().unwrap_or(0.0)
    }

    /// R' = R_xᵀx' + R_t of a row, for this x'.
    #[inline]
    pub fn row_speed(&self, row: usize, velocity: &[f64]) -> f64 {
        self.pattern.dot(row, &self.point.jacobian, velocity) + self.drift(row)
    }

    /// A variable, or a row's body.
    #[inline]
    pub fn value(&self, k: usize) -> f64 {
        match k.checked_sub(self.n) {
            None => self.point.x[k],
            Some(j) => self.point.bodies[j],
        }
    }

    /// The size to which the rounding of [`Self::value`] is proportional.
    #[inline]
    pub fn magnitude(&self, k: usize) -> f64 {
        self.value(k).abs()
            + if k < self.n {
                0.0
            } else {
                self.terms(k - self.n)
            }
    }

    /// How far a coordinate is above its lower wall and below its upper one; negative beyond them.
    #[inline]
    pub fn distances(&self, k: usize) -> (f64, f64) {
        let Bounds { lower, upper } = self.charts[k].bounds;
        let z = if k < self.carried {
            self.places[k].z
        } else {
            self.value(k)
        };
        (z - lower, upper - z)
    }

    /// Finds x, the bodies and every weight from `self.y`, after copying any `state` into `self.y`.
    /// It does not evaluate the objective.
    #[inline(always)]
    pub fn locate(&mut self, size: impl Size, state: Option<&[f64]>) -> Result<(), Refusal> {
        self.locate_variables(size, state)?;
        self.update_bodies(size)?;
        self.locate_slacks(size, state)
    }

    /// [`Self::locate`] from `self.y`, for callers off the hot path, which need no copy of it inlined.
    #[inline(never)]
    pub fn relocate(&mut self) -> Result<(), Refusal> {
        self.locate(self.size(), None)
    }

    #[inline(always)]
    fn locate_slacks(&mut self, size: impl Size, state: Option<&[f64]>) -> Result<(), Refusal> {
        let (n, m) = size.split();
        let (charts, y) = (&self.charts[n..n + m], &mut self.y[n..n + m]);
        let (places, weights) = (&mut self.places[n..n + m], &mut self.weights[n..n + m]);
        for (j, &body) in self.point.bodies[..m].iter().enumerate() {
            // A slack that is not carried has a plain chart.
            let mut slack = body;
            if self.carried > n {
                slack = state.map_or(y[j], |state| state[n + j]);
                y[j] = slack;
            }
            let weight = charts[j].move_to(slack, &mut places[j]);
            let weight = weight.ok_or(Refusal::Outside(n + j))?;
            weights[j] = unless_far(weight, &places[j], self.reach);
        }
        if self.reach < f64::INFINITY {
            self.weigh_within_reach();
        }
        Ok(())
    }

    /// The weight of a coordinate at this `distance` from the wall ahead, if only walls within reach
    /// count. Beyond that a variable moves freely and a row is dropped.
    #[inline(always)]
    pub fn weight_within_reach(&self, k: usize, distance: f64) -> f64 {
        let chart = &self.charts[k];
        let near = || chart.barrier.value(distance.max(0.0));
        match (k < self.n, distance < self.reach) {
            _ if chart.bounds.is_equality() => 0.0,
            (true, true) => near() / chart.barrier.value(self.reach),
            (true, false) => 1.0,
            (false, true) => near(),
            (false, false) => f64::INFINITY,
        }
    }

    /// Gives the pull-back the metric of such a flow, as its implicit steps assume.
    #[inline(never)]
    fn weigh_within_reach(&mut self) {
        for k in 0..self.weights.len() {
            self.weights[k] = self.weight_within_reach(k, self.places[k].nearest());
            if self.weights[k].is_finite() {
                self.places[k].mobility = self.weights[k];
            }
        }
    }

    /// Finds x, and the variables' weights.
    #[inline(always)]
    pub fn locate_variables(
        &mut self,
        size: impl Size,
        state: Option<&[f64]>,
    ) -> Result<(), Refusal> {
        let (n, mut next) = (size.split().0, 0);
        if let Some(state) = state {
            self.y[..n].copy_from_slice(&state[..n]);
        }
        for b in 0..if n >= LANES { self.blocks.len() } else { 0 } {
            self.locate_each(next..self.blocks[b].range.start)?;
            if !self.blocks[b].locate(
                &self.y,
                &mut self.point.x,
                &mut self.weights,
                &mut self.places,
            ) {
                return Err(Refusal::Undefined);
            }
            next = self.blocks[b].range.end;
        }
        self.locate_each(next..n)
    }

    #[inline(always)]
    fn locate_each(&mut self, variables: Range<usize>) -> Result<(), Refusal> {
        let end = variables.end;
        let (charts, y, x) = (
            &self.charts[..end],
            &self.y[..end],
            &mut self.point.x[..end],
        );
        let (places, weights) = (&mut self.places[..end], &mut self.weights[..end]);
        for i in variables {
            let weight = charts[i].move_to(y[i], &mut places[i]);
            (weights[i], x[i]) = (weight.ok_or(Refusal::Outside(i))?, places[i].z);
            // Zero times a number is NaN unless the number is finite.
            if (0.0 * x[i] + y[i]).is_nan() {
                return Err(Refusal::Undefined);
            }
        }
        Ok(())
    }

    /// Evaluates R and its Jacobian. Only R is checked: a Jacobian that is not finite shows later,
    /// in G or in the field.
    #[inline(always)]
    pub fn update_bodies(&mut self, size: impl Size) -> Result<(), Refusal> {
        let (m, point) = (size.split().1, &mut self.point);
        let is_defined = m == 0
            || self
                .problem
                .bodies(&point.x, &mut point.bodies, &mut point.jacobian)
                .is_ok()
                && are_finite(&point.bodies[..m]);
        is_defined.then_some(()).ok_or(Refusal::Undefined)
    }

    pub fn locate_slack(&mut self, k: usize) -> Result<(), Refusal> {
        let weight = self.charts[k].move_to(self.y[k], &mut self.places[k]);
        let weight = weight.ok_or(Refusal::Outside(k))?;
        self.weights[k] = unless_far(weight, &self.places[k], self.reach);
        Ok(())
    }

    /// Sets a slack to its row's body.
    pub fn measure_slack(&mut self, k: usize) -> Result<(), Refusal> {
        let body = self.point.bodies[k - self.n];
        self.y[k] = self.charts[k].coordinate(body);
        match (body.is_finite(), self.y[k].is_finite()) {
            (false, _) => Err(Refusal::Undefined),
            (_, false) => Err(Refusal::Outside(k)),
            _ => self.locate_slack(k),
        }
    }

    /// Factors G with the present weights, and replaces (g, 0) by the H at which A W H meets the
    /// target.
    #[inline(always)]
    pub fn project(
        &mut self,
        size: impl Size,
        target: Option<&Target>,
        h: &mut [f64],
    ) -> Result<(), Refusal> {
        if size.split().1 > 0 {
            self.factor(size)?;
            self.refine(size, target, h);
        }
        Ok(())
    }

    /// Factors G with the present weights.
    #[inline(always)]
    pub fn factor(&mut self, size: impl Size) -> Result<(), Refusal> {
        let a = Weighted::new(&self.pattern, &self.point.jacobian, &self.weights);
        let log = |k: usize| self.charts[k].log_weight(self.y[k], &self.places[k], a.weights[k]);
        self.gram.factor(size, a, log)
    }

    /// [`Self::project`] with the factor that G already has. Given an H just found, this is a round
    /// of iterative refinement.
    #[inline(always)]
    pub fn refine(&mut self, size: impl Size, target: Option<&Target>, h: &mut [f64]) {
        let a = Weighted::new(&self.pattern, &self.point.jacobian, &self.weights);
        self.gram.solve(size, a, target, h);
    }

    /// [`Self::refine`] for callers off the hot path.
    #[inline(never)]
    pub fn refine_once_more(&mut self, target: Option<&Target>, h: &mut [f64]) {
        self.refine(self.size(), target, h);
    }

    /// Solves (1.3) for the reduced gradient H of F. A proximal solve starts from the v in `h`.
    #[inline(always)]
    pub fn reduce(
        &mut self,
        size: impl Size,
        target: Option<&Target>,
        h: &mut [f64],
    ) -> Result<(), Refusal> {
        let (n, m) = size.split();
        h[..n].copy_from_slice(&self.point.gradient[..n]);
        match self.gram.is_proximal {
            true => self.add_last_multipliers(h),
            false => h[n..n + m].fill(0.0),
        }
        self.project(size, target, h)
    }

    /// Adds R_x·v to the first n entries of `h`, whose other entries are −v.
    #[inline(never)]
    fn add_last_multipliers(&self, h: &mut [f64]) {
        for (j, k) in (self.n..self.charts.len()).enumerate() {
            if !(h[k].is_finite() && self.weights[k].is_finite()) {
                h[k] = 0.0;
            }
            self.pattern.add_row(j, &self.point.jacobian, -h[k], h);
        }
    }
}

/// The first slack of a row that the start breaks: a distance of 1 inside the broken limit, or
/// midway if the range is narrower than 2.
fn first_slack(Bounds { lower, upper }: Bounds, body: f64) -> f64 {
    let inset = |wall: f64| ((upper - lower) / 2.0).min((ROUNDING * wall.abs()).max(1.0));
    match body < lower {
        true => lower + inset(lower),
        false => upper - inset(upper),
    }
}

/// A slack's weight, which is infinite if its row is dropped.
#[inline(always)]
fn unless_far(weight: f64, place: &Place, reach: f64) -> f64 {
    if place.nearest() >= reach {
        f64::INFINITY
    } else {
        weight
    }
}

/// A chart for each variable and then each constraint. A constraint belongs to the player who moves
/// its variables.
fn charts(problem: &dyn Problem, pattern: &Pattern, common: &Barrier) -> Result<Vec<Chart>, Error> {
    let variables = problem.variables();
    let chart = |item, bounds: Bounds, own: &Option<Barrier>, sign| {
        let barrier = own.as_ref().unwrap_or(common);
        if barrier.is_valid() {
            let mut chart = Chart::new(bounds, barrier.clone(), sign);
            // A row whose limits are all far keeps its huge weight, which makes it act as a row
            // without limits does.
            if matches!(item, Item::Variable(_)) || bounds.open_beyond(Bounds::FAR) != Bounds::FREE
            {
                chart.discount_far_walls();
            }
            return Ok(chart);
        }
        let fault = "needs a barrier with ξ(0) = 0 and ξ(z) > 0 for z > 0";
        Err(Error::invalid(problem, item, fault))
    };
    let mut charts = Vec::with_capacity(variables.len() + pattern.rows());
    for (i, variable) in variables.iter().enumerate() {
        let sign = variable.player.sign();
        charts.push(chart(
            Item::Variable(i),
            variable.bounds,
            &variable.barrier,
            sign,
        )?);
    }
    for (j, row) in problem.constraints().iter().enumerate() {
        let (item, columns) = (Item::Constraint(j), pattern.columns(j));
        let sign = columns.first().map_or(1.0, |&i| charts[i].sign);
        if columns.iter().any(|&i| charts[i].sign != sign) {
            let fault = "mixes the two players' variables, but section 4 needs separate sets";
            return Err(Error::invalid(problem, item, fault));
        }
        charts.push(chart(item, row.bounds, &row.barrier, sign)?);
    }
    Ok(charts)
}
