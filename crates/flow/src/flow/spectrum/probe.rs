//! Tells a small curvature from one that vanishes at the limit, by looking at points nearby.
//!
//! Where F grows like the q-th power of the distance, doubling the gradient multiplies the
//! curvature by 2^((q−2)/(q−1)). That factor is 1 at a regular minimum, however ill-conditioned,
//! and 2 beside a curved valley of minima. The points are reached through the barrier flow's
//! coordinates, so they are all feasible.

use faer::linalg::solvers::Solve;
use faer::{Col, Mat};
use integrators::{Field, State};

use super::Mode;
use super::face::{ActiveFace, FacePoint};
use super::modulus;
use super::tangent::Activity;
use crate::dynamics::kind::Kind;
use crate::flow::Flow;
use crate::flow::settings::Settings;
use crate::problem::Bounds;
use crate::problem::error::Error;
use crate::slack::chart::Contact;
use crate::slack::form::SlackForm;

/// A mode whose λ changes by more than this factor is flat. A cubic's changes by √2.
const FLAT_RATIO: f64 = 1.2;
/// The trust radii of the Newton steps that double the gradient, relative to the variables' sizes.
/// The last radii are small, so that those steps only return to the floor of a valley.
const DOUBLING_RADII: [f64; 7] = [1e-2, 1e-2, 1e-2, 1e-2, 1e-5, 1e-8, 1e-11];
/// The trust radii of the steps that remove the error left by the integrator.
const POLISHING_RADII: [f64; 2] = [1e-7, 1e-11];
/// The damping of a step that is still too long grows by these factors.
const DAMPINGS: [f64; 4] = [0.0, 1.0, 1e2, 1e4];
/// A move that is just above rounding, relative to the value that moves.
const NUDGE: f64 = 16.0 * f64::EPSILON;
/// A relative move that is long enough to change every rounding error.
const SLIDE: f64 = 1e-10;
/// The trust radii of the steps that undo that move, except along a valley of minima.
const RETURN_RADII: [f64; 3] = [1e-9, 1e-9, 1e-11];
/// An estimated order q counts as an integer if it is this close to one.
const INTEGER_TOL: f64 = 0.05;
/// Higher orders cannot be told from a valley of minima.
const HIGHEST_ORDER: f64 = 12.0;

pub(super) struct CurvatureProbe<'a> {
    /// A barrier flow on the same face, used to evaluate nearby points.
    flow: Flow<'a>,
    /// Its state at the limit.
    y: Vec<f64>,
    /// The weights at the limit, for a flow whose weights differ between the pieces of its field.
    weights: Option<Vec<f64>>,
    face: &'a ActiveFace,
    sizes: Vec<f64>,
}

impl<'a> CurvatureProbe<'a> {
    pub fn new(original: &Flow<'a>, face: &'a ActiveFace, sizes: &[f64]) -> Result<Self, Error> {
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
            false => y = pin(&mut flow.form, form, &face.activities)?,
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

    /// Moves `point` closer to the true limit by Newton's method, if it is very close already.
    pub fn polish(&mut self, mut point: FacePoint) -> FacePoint {
        point.y.clone_from(&self.y);
        if self.face.is_quadratic(&self.flow) || point.units.is_empty() {
            return point;
        }
        let target = Col::zeros(point.units.len());
        self.solve_for_gradient(&point, &target, &POLISHING_RADII)
            .unwrap_or(point)
    }

    /// Whether each of the `modes` at `point` is flat. If F grows like an integer power along every
    /// flat mode, also returns the highest such power.
    pub fn flatness(&mut self, point: &FacePoint, modes: &[Mode]) -> (Vec<bool>, Option<u32>) {
        let mut is_flat: Vec<_> = modes.iter().map(|&mode| mode == (0.0, 0.0)).collect();
        if self.face.is_quadratic(&self.flow) || modes.is_empty() {
            return (is_flat, None);
        }
        let growth = |other: Option<FacePoint>| -> Vec<f64> {
            let others = other.and_then(|point| point.modes(1.0));
            let pairs = others.as_deref().unwrap_or(modes).iter().zip(modes);
            pairs.map(|(a, b)| modulus(a) / modulus(b)).collect()
        };
        let has_changed = |factor: &f64| factor.ln().abs() > FLAT_RATIO.ln();
        let target = &point.gradient * 2.0;
        let mut doubled = growth(self.solve_for_gradient(point, &target, &DOUBLING_RADII[..1]));
        if doubled.iter().any(has_changed) {
            doubled = growth(self.solve_for_gradient(point, &target, &DOUBLING_RADII));
        }
        let nudged = growth(self.nudge(point, NUDGE));
        let slid = self.nudge(point, SLIDE);
        let back = |slid| self.solve_for_gradient(&slid, &point.gradient, &RETURN_RADII);
        let slid = growth(slid.and_then(back));
        let mut orders = Vec::new();
        for (k, (is_flat, doubled)) in is_flat.iter_mut().zip(&doubled).enumerate() {
            if *is_flat || has_changed(&nudged[k]) || has_changed(&slid[k]) {
                orders.push(None);
                *is_flat = true;
            } else if has_changed(doubled) {
                let order = 1.0 + 1.0 / (1.0 - doubled.log2());
                let is_whole = (order - order.round()).abs() < INTEGER_TOL;
                let is_identified = is_whole && (3.0..=HIGHEST_ORDER).contains(&order.round());
                orders.push(is_identified.then_some(order.round() as u32));
                *is_flat = true;
            }
        }
        let orders: Option<Vec<_>> = orders.into_iter().collect();
        (is_flat, orders.and_then(|orders| orders.into_iter().max()))
    }

    /// Newton's method for the point at which the gradient along the face is `target`.
    fn solve_for_gradient(
        &mut self,
        from: &FacePoint,
        target: &Col<f64>,
        radii: &[f64],
    ) -> Option<FacePoint> {
        let mut point = None;
        for &radius in radii {
            point = (self.step(point.as_ref().unwrap_or(from), target, radius)).or(point);
        }
        point
    }

    /// One Newton step, damped as by Levenberg and Marquardt if it would be longer than `radius`.
    /// Along a valley of minima, the undamped step is a ratio of two rounding errors.
    fn step(&mut self, point: &FacePoint, target: &Col<f64>, radius: f64) -> Option<FacePoint> {
        let (units, order) = (&point.units, point.units.len());
        let residual = Col::from_fn(order, |c| units[c] * (target[c] - point.gradient[c]));
        let free = &self.face.basis.free;
        let lengths: Vec<_> = (0..order).map(|c| self.sizes[free[c]] / units[c]).collect();
        let base_damping = Col::from_fn(order, |c| residual[c] * lengths[c]).norm_l2() / radius;
        DAMPINGS.into_iter().find_map(|damping| {
            let matrix = Mat::from_fn(order, order, |r, c| {
                let added = (damping * base_damping / lengths[c] / lengths[c]).min(f64::MAX.sqrt());
                let added = if damping > 0.0 { added } else { 0.0 };
                point.curvature[(r, c)] + if r == c { f64::EPSILON + added } else { 0.0 }
            });
            let step = matrix.partial_piv_lu().solve(&residual);
            let change = &point.tangents * Col::from_fn(order, |c| units[c] * step[c]);
            let fits = |(change, size): (&f64, &f64)| {
                change.abs() <= radius * size || *size == 0.0 && change.is_finite()
            };
            let fits = change.iter().zip(&self.sizes).all(fits);
            fits.then(|| self.moved_point(point, &change, false))?
        })
    }

    /// The point at which x has changed by about this `fraction`, and is twice as far from each
    /// strongly active bound.
    fn nudge(&mut self, point: &FacePoint, fraction: f64) -> Option<FacePoint> {
        self.settle(&point.y)?;
        let (free, x) = (&self.face.basis.free, self.flow.x());
        // Irregular multiples, so that the move does not happen to follow a valley.
        let step = Col::from_fn(free.len(), |c| {
            fraction * x[free[c]] * (2.0 * (c as f64).cos().signum() + (c as f64 + 1.0).sin()) / 2.0
        });
        self.moved_point(point, &(&point.tangents * step), true)
    }

    /// The point at which x has changed by `change`, and the inactive slacks have followed.
    fn moved_point(
        &mut self,
        point: &FacePoint,
        change: &Col<f64>,
        leaves_walls: bool,
    ) -> Option<FacePoint> {
        self.settle(&point.y)?;
        let (form, mut y) = (&self.flow.form, point.y.clone());
        let change: Vec<_> = change.iter().copied().collect();
        for (k, y) in y.iter_mut().enumerate().take(form.carried) {
            let (chart, place) = (&form.charts[k], &form.places[k]);
            let shift = match (self.face.activities[k], k.checked_sub(form.n)) {
                (Activity::Free, None) => change[k],
                (Activity::Free, Some(j)) => form.pattern.dot(j, &form.point.jacobian, &change),
                (Activity::StronglyActive, None) if leaves_walls => {
                    // Double the distance of the evaluated z, which may be kept a margin inside the
                    // wall.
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
        self.face.linearise_at(&self.flow)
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
    activities: &[Activity],
) -> Result<Vec<f64>, Error> {
    let value = |k: usize| {
        let (Bounds { lower, upper }, z) = (original.charts[k].bounds, original.value(k));
        match activities[k] {
            Activity::Free => z.clamp(lower, upper),
            _ if z - lower < upper - z => lower,
            _ => upper,
        }
    };
    let x: Vec<_> = (0..form.n).map(value).collect();
    form.start_at(&x, Contact::Asymptotic, true)?;
    for k in form.n..activities.len() {
        form.y[k] = form.charts[k].start_at(value(k), Contact::Asymptotic);
    }
    Ok(form.y.clone())
}
