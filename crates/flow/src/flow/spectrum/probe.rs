//! Tells a small curvature from one that vanishes at the limit, by looking at points nearby.
//!
//! Where F grows like the q-th power of the distance, twice the gradient goes with 2^((q−2)/(q−1))
//! times the curvature. That factor is 1 at a regular minimum however ill-conditioned, and 2 beside
//! a curved valley of minima. Every point visited is one of the barrier flow's, so it is inside the set.

use faer::linalg::solvers::Solve;
use faer::{Col, Mat};
use integrators::{Field, State};

use super::site::{Face, Site};
use super::tangent::Role;
use crate::dynamics::kind::Kind;
use crate::flow::Flow;
use crate::flow::settings::Settings;
use crate::problem::Bounds;
use crate::problem::error::Error;
use crate::slack::chart::Contact;
use crate::slack::form::SlackForm;

/// A mode whose λ changes by more than this factor is flat. A cubic's changes by √2.
const CHANGED: f64 = 1.2;
/// How far each of Newton's steps may go to double the gradient, relative to the variables' sizes.
/// The last ones are short, so that they only return to the floor of the valley.
const DOUBLING: [f64; 7] = [1e-2, 1e-2, 1e-2, 1e-2, 1e-5, 1e-8, 1e-11];
/// The same for the steps that take out what the integrator's tolerance left.
const POLISHING: [f64; 2] = [1e-7, 1e-11];
/// The damping of a step that is still too long grows by these factors.
const DAMPINGS: [f64; 4] = [0.0, 1.0, 1e2, 1e4];
/// A move that is just above rounding, relative to the value that moves.
const NUDGE: f64 = 16.0 * f64::EPSILON;
/// A move along a valley, relative likewise, after which every rounding error is a new one.
const SLIDE: f64 = 1e-10;
/// The reaches of the steps that take back all of that move which is not along a valley.
const RETURNING: [f64; 3] = [1e-9, 1e-9, 1e-11];
/// An order q counts as whole within this.
const WHOLE: f64 = 0.05;
/// Higher orders cannot be told from a valley of minima.
const HIGHEST_ORDER: f64 = 12.0;

pub(super) struct Probe<'a> {
    /// The barrier flow on the same face, to move about.
    flow: Flow<'a>,
    /// Its state at the limit.
    y: Vec<f64>,
    /// The weights of a flow that has a set of them for each piece of its field.
    weights: Option<Vec<f64>>,
    face: &'a Face,
    sizes: Vec<f64>,
}

impl<'a> Probe<'a> {
    pub fn new(original: &Flow<'a>, face: &'a Face, sizes: &[f64]) -> Result<Self, Error> {
        let (form, traits) = (&original.form, original.traits);
        let mut settings = Settings::default();
        if traits.has_barrier() {
            settings = original.settings.clone();
            (settings.kind, settings.parameters) = (Kind::Barrier, Vec::new());
        }
        let mut flow = Flow::new(original.problem(), &settings)?;
        // This only prepares the flow. It may refuse a point that has drifted off an equality.
        let _ = flow.start_at(original.x());
        let mut y = form.y.clone();
        match traits.has_barrier() {
            true => flow.form.copy_charts(form),
            false => y = pin(&mut flow.form, form, &face.roles)?,
        }
        let sizes = sizes.iter().zip(original.x());
        Ok(Self {
            flow,
            y,
            weights: traits.leaves_walls().then(|| form.weights.clone()),
            face,
            sizes: sizes.map(|(size, x)| size.max(x.abs())).collect(),
        })
    }

    /// The site nearer to the limit than the flow's own, if that is very near already.
    pub fn polish(&mut self, mut site: Site) -> Site {
        site.y.clone_from(&self.y);
        if self.face.is_quadratic(&self.flow) || site.units.is_empty() {
            return site;
        }
        let target = Col::zeros(site.units.len());
        self.seek(&site, &target, &POLISHING).unwrap_or(site)
    }

    /// Whether each of the `modes` at `site` is flat, and the highest order if all those have one.
    pub fn flatness(&mut self, site: &Site, modes: &[(f64, f64)]) -> (Vec<bool>, Option<u32>) {
        let mut is_flat: Vec<_> = modes.iter().map(|&mode| mode == (0.0, 0.0)).collect();
        if self.face.is_quadratic(&self.flow) || modes.is_empty() {
            return (is_flat, None);
        }
        let growth = |other: Option<Site>| -> Vec<f64> {
            let others = other.and_then(|site| site.modes(1.0));
            let pairs = others.as_deref().unwrap_or(modes).iter().zip(modes);
            pairs
                .map(|(a, b)| a.0.hypot(a.1) / b.0.hypot(b.1))
                .collect()
        };
        let has_changed = |factor: &f64| factor.ln().abs() > CHANGED.ln();
        let target = &site.gradient * 2.0;
        let mut doubled = growth(self.seek(site, &target, &DOUBLING[..1]));
        if doubled.iter().any(has_changed) {
            doubled = growth(self.seek(site, &target, &DOUBLING));
        }
        let nudged = growth(self.nudge(site, NUDGE));
        let slid = self.nudge(site, SLIDE);
        let slid = growth(slid.and_then(|slid| self.seek(&slid, &site.gradient, &RETURNING)));
        let mut orders = Vec::new();
        for (k, (is_flat, doubled)) in is_flat.iter_mut().zip(&doubled).enumerate() {
            if *is_flat || has_changed(&nudged[k]) || has_changed(&slid[k]) {
                orders.push(None);
                *is_flat = true;
            } else if has_changed(doubled) {
                let order = 1.0 + 1.0 / (1.0 - doubled.log2());
                let is_whole = (order - order.round()).abs() < WHOLE;
                let is_told = is_whole && (3.0..=HIGHEST_ORDER).contains(&order.round());
                orders.push(is_told.then_some(order.round() as u32));
                *is_flat = true;
            }
        }
        let orders: Option<Vec<_>> = orders.into_iter().collect();
        (is_flat, orders.and_then(|orders| orders.into_iter().max()))
    }

    /// Newton's method for the point at which the gradient along the face is `target`.
    fn seek(&mut self, from: &Site, target: &Col<f64>, reaches: &[f64]) -> Option<Site> {
        let mut site = None;
        for &reach in reaches {
            site = (self.step(site.as_ref().unwrap_or(from), target, reach)).or(site);
        }
        site
    }

    /// One step, damped as by Levenberg and Marquardt if it would be longer than `reach`. Along a
    /// valley of minima the undamped step is one rounding error over another.
    fn step(&mut self, site: &Site, target: &Col<f64>, reach: f64) -> Option<Site> {
        let (units, order) = (&site.units, site.units.len());
        let lack = Col::from_fn(order, |c| units[c] * (target[c] - site.gradient[c]));
        let free = &self.face.basis.free;
        let lengths: Vec<_> = (0..order).map(|c| self.sizes[free[c]] / units[c]).collect();
        let pull = Col::from_fn(order, |c| lack[c] * lengths[c]).norm_l2() / reach;
        DAMPINGS.into_iter().find_map(|damping| {
            let matrix = Mat::from_fn(order, order, |r, c| {
                let added = (damping * pull / lengths[c] / lengths[c]).min(f64::MAX.sqrt());
                let added = if damping > 0.0 { added } else { 0.0 };
                site.curvature[(r, c)] + if r == c { f64::EPSILON + added } else { 0.0 }
            });
            let step = matrix.partial_piv_lu().solve(&lack);
            let change = &site.tangents * Col::from_fn(order, |c| units[c] * step[c]);
            let fits = |(change, size): (&f64, &f64)| {
                change.abs() <= reach * size || *size == 0.0 && change.is_finite()
            };
            let fits = change.iter().zip(&self.sizes).all(fits);
            fits.then(|| self.visit(site, &change, false))?
        })
    }

    /// The site at which x has changed by about this `share`, and is twice as far from each firm wall.
    fn nudge(&mut self, site: &Site, share: f64) -> Option<Site> {
        self.settle(&site.y)?;
        let (free, x) = (&self.face.basis.free, self.flow.x());
        // Irregular multiples, which no valley follows.
        let step = Col::from_fn(free.len(), |c| {
            share * x[free[c]] * (2.0 * (c as f64).cos().signum() + (c as f64 + 1.0).sin()) / 2.0
        });
        self.visit(site, &(&site.tangents * step), true)
    }

    /// The site at which x has changed by `change`, and the inactive slacks with it.
    fn visit(&mut self, site: &Site, change: &Col<f64>, leaves_walls: bool) -> Option<Site> {
        self.settle(&site.y)?;
        let (form, mut y) = (&self.flow.form, site.y.clone());
        let change: Vec<_> = change.iter().copied().collect();
        for (k, y) in y.iter_mut().enumerate().take(form.carried) {
            let (chart, place) = (&form.charts[k], &form.places[k]);
            let shift = match (self.face.roles[k], k.checked_sub(form.n)) {
                (Role::Moving, None) => change[k],
                (Role::Moving, Some(j)) => form.pattern.dot(j, &form.point.jacobian, &change),
                (Role::Firm, None) if leaves_walls => {
                    // From where it is evaluated, which may be a margin inside.
                    let wall = match place.below < place.above {
                        true => chart.bounds.lower,
                        false => chart.bounds.upper,
                    };
                    *y = chart.coordinate(place.z + (place.z - wall));
                    continue;
                }
                _ => continue,
            };
            *y = chart.shift(*y, shift / place.stretch)?;
        }
        self.settle(&y)?;
        self.face.site(&self.flow)
    }

    fn settle(&mut self, y: &[f64]) -> Option<()> {
        let mut state = State::new(0.0, &y[..self.flow.form.carried]);
        self.flow.settle(&mut state).ok()?;
        if let Some(weights) = &self.weights {
            self.flow.form.weights.copy_from_slice(weights);
        }
        Some(())
    }
}

/// Starts `form` where `original` is, but exactly on the walls that are held, and returns its state.
fn pin(
    form: &mut SlackForm<'_>,
    original: &SlackForm<'_>,
    roles: &[Role],
) -> Result<Vec<f64>, Error> {
    let value = |k: usize| {
        let (Bounds { lower, upper }, z) = (original.charts[k].bounds, original.value(k));
        match roles[k] {
            Role::Moving => z.clamp(lower, upper),
            _ if z - lower < upper - z => lower,
            _ => upper,
        }
    };
    let x: Vec<_> = (0..form.n).map(value).collect();
    form.start_at(&x, Contact::Asymptotic, true)?;
    for k in form.n..roles.len() {
        form.y[k] = form.charts[k].start_at(value(k), Contact::Asymptotic);
    }
    Ok(form.y.clone())
}
