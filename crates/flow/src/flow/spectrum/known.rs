//! The linearisation of any flow: its own [`Linear`] if it has one, or else differences.

use faer::Mat;
use integrators::{Field, State};

use super::face::ActiveFace;
use super::tangent::Activity;
use super::walls::{ActiveWall, Snapshot};
use super::{NOT_FINITE, Spectrum, TOO_LARGE};
use crate::dynamics::linear::Linear;
use crate::flow::Flow;
use crate::linalg::eigen::eigenvalues;
use crate::linalg::permutation::sort_by_number;
use crate::problem::error::Error;

/// An eigenvalue's error is about ε times the norm of the matrix. Its real part must be 1,000 times
/// that.
const RESOLVED: f64 = 1e3 * f64::EPSILON;

/// A verdict should take no longer than its run, and the eigenproblem is dense.
const MAX_STABILITY_SIZE: usize = 300;

/// What a run has shown on the way to its limit.
pub struct History<'a> {
    /// A snapshot from about two thirds of the present time. Walls approached since then are
    /// active.
    pub earlier: &'a Snapshot,
    /// How large each variable has been, and then each entry of the extra state.
    pub sizes: &'a [f64],
    /// The weight of each coordinate, for the direction in which it approached its limit.
    pub weights: &'a [f64],
}

impl Flow<'_> {
    /// Linearises any flow at its limit `at`, and leaves the flow evaluated there. If `is_sparse`,
    /// only some of the slowest modes are found. That works at any size, but only at a regular
    /// minimum.
    #[doc(hidden)]
    pub fn spectrum_at(
        &mut self,
        at: &State,
        history: &History<'_>,
        is_sparse: bool,
    ) -> Result<Spectrum, Error> {
        let mut at = at.clone();
        let refused = |_| Error::Unsuitable("the field cannot be evaluated at the limit");
        self.settle(&mut at).map_err(refused)?;
        let mut walls = Vec::new();
        if self.traits.has_barrier() {
            walls = self.walls_since(history.earlier, &history.sizes[..self.form.n]);
        }
        self.spectrum_within(at, walls, history, is_sparse)
    }

    /// Whether the flow returns to the limit at which it was last settled, after any small change
    /// of its state. `None` if its linearisation does not tell.
    #[doc(hidden)]
    pub fn is_stable(&mut self) -> Option<bool> {
        (self.h.len() <= MAX_STABILITY_SIZE).then_some(())?;
        let at = State::new(
            self.t,
            &[&self.form.y[..self.form.carried], &self.extra].concat(),
        );
        let (mut sizes, weights) = (self.guessed_sizes(), self.form.weights.clone());
        sizes.extend(self.extra.iter().map(|entry| entry.abs().max(1.0)));
        let history = History {
            earlier: &self.snapshot(),
            sizes: &sizes,
            weights: &weights,
        };
        let walls = (self.traits.has_barrier()).then(|| self.active_walls());
        let spectrum =
            (self.spectrum_within(at, walls.unwrap_or_default(), &history, false)).ok()?;
        // A step h of an algorithm multiplies a mode by 1 − hλ.
        let step = self.velocity.next_iterate().map_or(0.0, |next| next.0);
        let modes = spectrum.modes.iter().chain(&spectrum.hidden_modes);
        let mut dampings = modes.map(|(re, im)| re - step * (re * re + im * im) / 2.0);
        let is_hyperbolic =
            spectrum.flat_directions == 0 && spectrum.walls.iter().all(|wall| !wall.is_degenerate);
        match dampings.any(|damping| damping < 0.0) {
            true => Some(false),
            false => is_hyperbolic.then_some(true),
        }
    }

    /// [`Self::spectrum_at`] for these active walls.
    fn spectrum_within(
        &mut self,
        mut at: State,
        walls: Vec<ActiveWall>,
        history: &History<'_>,
        is_sparse: bool,
    ) -> Result<Spectrum, Error> {
        let (extra, started_inside) = (self.extra(&at.y), self.started_inside);
        let own = self.ask(extra, |flow, at, _| flow.linearise(at, started_inside));
        let of_paper = (self.traits.has_spectrum()).then_some(Ok(Linear::Descent { across: None }));
        let spectrum = match own.or(of_paper) {
            Some(Ok(linear @ Linear::Descent { .. })) => {
                self.on_face(linear, walls, history, is_sparse)
            }
            _ if is_sparse => Err(Error::Unsuitable(TOO_LARGE)),
            Some(linear) => linear.and_then(|linear| self.on_face(linear, walls, history, false)),
            None => self.spectrum_by_differences(&at, walls, history.sizes),
        };
        let _ = self.settle(&mut at);
        self.check().and(spectrum)
    }

    fn on_face(
        &mut self,
        linear: Linear,
        walls: Vec<ActiveWall>,
        history: &History<'_>,
        is_sparse: bool,
    ) -> Result<Spectrum, Error> {
        let (n, has_barrier) = (self.form.n, self.traits.has_barrier());
        let sizes = &history.sizes[..n];
        if has_barrier && self.traits.leaves_walls() {
            // These weights depend on the direction of the motion, which at the limit is noise.
            self.form.weights.copy_from_slice(history.weights);
        }
        let has_kink = self.has_kink(&Activity::at(&self.form, &walls));
        let mut spectrum = match is_sparse {
            true => (self.slowest(walls, sizes)).ok_or(Error::Unsuitable(TOO_LARGE))?,
            false => self.linearise(walls, sizes)?,
        };
        // At a vertex the walls' rates are the only modes, and all pieces of the field share them.
        let is_vertex = spectrum.modes.is_empty() && spectrum.flat_directions == 0;
        spectrum.is_sure = !has_kink || is_vertex && matches!(linear, Linear::Descent { .. });
        match linear {
            Linear::Descent { across } => spectrum.modes.extend(across.map(|rate| (rate, 0.0))),
            Linear::Rows(rate) => self.follow_rows(&mut spectrum, rate)?,
            Linear::Lagrangian { decay, fading } => {
                self.couple_multipliers(&mut spectrum, &decay)?;
                spectrum.hidden_modes.extend(fading.map(|rate| (rate, 0.0)));
            }
        }
        spectrum.gamma = spectrum.gamma.filter(|_| self.traits.has_spectrum());
        spectrum.set_rates(self.is_game());
        Ok(spectrum)
    }

    /// Gives `spectrum` the modes of [`Linear::Rows`], in which x follows the solution of H_x = 0
    /// for the present v.
    fn follow_rows(&self, spectrum: &mut Spectrum, rate: f64) -> Result<(), Error> {
        // A mode of a game that circles without damping still has curvature.
        spectrum.flat_directions -= spectrum.modes.iter().filter(|mode| mode.0 == 0.0).count();
        let is_regular = |wall: &ActiveWall| !wall.is_degenerate && wall.barrier_exponent == 1.0;
        if spectrum.flat_directions > 0 || !spectrum.walls.iter().all(is_regular) {
            let fault =
                "this flow's rate needs curvature, and at each wall ξ'(0) > 0 and a multiplier";
            return Err(Error::Unsuitable(fault));
        }
        let point = ActiveFace::new(self, &spectrum.walls).and_then(|face| face.linearise_at(self));
        let modes = point.and_then(|point| point.modes_of_rows());
        let mut modes = modes.ok_or(Error::Unsuitable(NOT_FINITE))?;
        let bounds = (spectrum.walls.iter_mut()).filter(|w| self.form.index(w.item) < self.form.n);
        bounds.for_each(|wall| wall.rate = rate);
        // At a vertex only the multipliers are left to follow H_x.
        match spectrum.modes.is_empty() {
            true => spectrum.hidden_modes.push((rate, 0.0)),
            false => modes.push((rate, 0.0)),
        }
        spectrum.modes = modes;
        Ok(())
    }

    /// Gives `spectrum` the modes of [`Linear::Lagrangian`]. The number of nonzero eigenvalues is
    /// known: one for each direction along the face that has curvature, and two for each direction
    /// across it.
    fn couple_multipliers(&self, spectrum: &mut Spectrum, decay: &Mat<f64>) -> Result<(), Error> {
        let unfixed = self.form.charts[..self.form.n].iter();
        let unfixed = unfixed.filter(|chart| !chart.bounds.is_equality()).count();
        let curved = spectrum.modes.len();
        let count = curved + 2 * unfixed.saturating_sub(curved + spectrum.flat_directions);
        let mut values = eigenvalues(decay).ok_or(Error::Unsuitable(NOT_FINITE))?;
        sort_by_number(&mut values, |value| -value.norm());
        values.truncate(count);
        let noise = RESOLVED * decay.norm_max();
        if values.iter().any(|value| value.re.abs() <= noise) {
            let fault = "the damping of a mode is lost in the rounding of the fastest";
            return Err(Error::Unsuitable(fault));
        }
        spectrum.modes = values.iter().map(|value| (value.re, value.im)).collect();
        Ok(())
    }
}
