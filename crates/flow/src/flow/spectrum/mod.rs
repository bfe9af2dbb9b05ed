//! The rates of section 2, from linearising the flow at its limit.
//!
//! The distance to an active wall decays at ξ'(0)·|multiplier|, and its term of φ with it. The
//! other modes are the eigenvalues λ of H_xx on the tangent space of the active constraints, in
//! the metric D(ξ(x))⁻¹ + Σ ∇h∇hᵀ/ξ(−h) over the inactive ones; their terms of φ decay at 2λ.
//!
//! On its final face, each other built-in flow has this linearisation too, with the changes that
//! `known.rs` makes.
//!
//! No test here compares two quantities in different units, so scaling a variable changes no
//! decision.

mod differences;
mod face;
mod known;
mod pencil;
mod probe;
mod qualification;
mod slowest;
mod tangent;
mod walls;

use crate::flow::Flow;
use crate::linalg::permutation::sort_by_number;
use crate::problem::error::Error;
use face::ActiveFace;
pub use known::History;
use probe::CurvatureProbe;
use slowest::slowest_modes;
use tangent::Activity;
pub use walls::{ActiveWall, Snapshot};

/// The whole analysis is dense, so larger problems are refused.
const MAX_SIZE: usize = 2000;
const TOO_LARGE: &str =
    "beyond 2,000 variables and constraints it takes a regular minimum, and no fixed step";
const NOT_FINITE: &str = "the second derivatives are not finite at the limit";
/// The squared slacks (2.2) multiply the weight of an inequality by this, in the metric of γ.
const SQUARED_SLACKS: f64 = 2.0;

/// An eigenvalue λ, as its real and imaginary parts.
type Mode = (f64, f64);

fn modulus(mode: &Mode) -> f64 {
    mode.0.hypot(mode.1)
}

/// A flow linearised at a stationary point.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Spectrum {
    /// The walls that the flow approaches. Those on which it started are not among them.
    pub walls: Vec<ActiveWall>,
    /// The least λ that is not zero; in a game, the least real part. It is negative at a point
    /// that the flow can leave.
    pub lambda: Option<f64>,
    /// How many of the λ are zero: the dimension of a face of minima, or of a family of orbits.
    /// A curvature that vanishes only at the limit, as that of x⁴, counts too.
    pub flat_directions: usize,
    /// ρ, the rate at which φ decays from a generic start, if that decay is exponential.
    pub rho: Option<f64>,
    /// The γ of (2.3), extended to bounds. It exists where condition S holds, and then
    /// γ ≤ ρ ≤ 2γ.
    pub gamma: Option<f64>,
    /// Every λ that is not zero, as its real and imaginary parts, by ascending modulus.
    pub modes: Vec<(f64, f64)>,
    /// The modes of a flow's extra state, such as multipliers, that do not move x.
    #[doc(hidden)]
    pub hidden_modes: Vec<(f64, f64)>,
    /// If F grows like a whole power of the distance along every flat direction, the highest one.
    /// It shows a little way from the limit, where the curvature is still above its rounding.
    pub flat_order: Option<u32>,
    /// Whether the gradients of the active constraints are independent, as Definition 2 asks.
    /// If not, the limit does not determine the walls' rates, and there is no ρ or γ.
    pub is_qualified: bool,
    /// Whether the prediction is reliable without a run to confirm it. It is not at a kink of the
    /// field, or if it comes from finite differences.
    #[doc(hidden)]
    pub is_sure: bool,
}

impl Spectrum {
    /// A spectrum of these walls and modes. [`Self::set_rates`] has yet to fill in λ and ρ.
    fn new(walls: Vec<ActiveWall>, modes: Vec<(f64, f64)>) -> Self {
        Self {
            walls,
            lambda: None,
            flat_directions: 0,
            rho: None,
            gamma: None,
            modes,
            hidden_modes: Vec::new(),
            flat_order: None,
            is_qualified: true,
            is_sure: true,
        }
    }

    /// Orders the modes, and finds λ and ρ from them.
    fn set_rates(&mut self, is_game: bool) {
        sort_by_number(&mut self.modes, modulus);
        self.lambda = least_real_part(&[&self.modes[..], &self.hidden_modes].concat());
        let is_exponential = self.flat_directions == 0 || !is_game && self.flat_order.is_none();
        let rho = self.slowest_rate(self.lambda.map(|lambda| 2.0 * lambda));
        self.rho = rho.filter(|_| is_exponential);
    }

    /// The least of the walls' rates and that of a `mode`, if the decay is exponential.
    fn slowest_rate(&self, mode: Option<f64>) -> Option<f64> {
        let rates = self.walls.iter().map(|wall| wall.rate).chain(mode);
        (rates.reduce(f64::min)).filter(|&rate| self.is_qualified && rate > 0.0 && rate.is_finite())
    }

    /// The a for which φ decays like t⁻ᵃ, if something makes it. Under ξ = zᵖ a wall whose
    /// multiplier goes like zʲ gives (p + 2j)/(p + j − 1), and a flat direction of order q gives
    /// the same with p = 0 and j = q − 1.
    pub fn exponent(&self) -> Option<f64> {
        let walls = (self.walls.iter()).filter_map(|w| Some((w.barrier_exponent, w.order?)));
        let flat = self.flat_order.map(|q| (0.0, q - 1));
        let powers = walls.chain(flat).map(|(p, j)| (p, f64::from(j)));
        (powers.filter(|(p, j)| p + j > 1.0))
            .map(|(p, j)| (p + 2.0 * j) / (p + j - 1.0))
            .reduce(f64::min)
    }
}

impl Flow<'_> {
    /// Linearises at the point last evaluated, which should be the limit of a long run. The [active
    /// walls](Flow::active_walls) are identified from that point alone.
    pub fn spectrum(&self) -> Result<Spectrum, Error> {
        self.require_section_2()?;
        self.linearise(self.active_walls(), &self.guessed_sizes())
    }

    /// Like [`Flow::spectrum`], but the active walls are those that the flow has approached since
    /// `earlier`, a snapshot from about two thirds of the present time. `sizes` holds how large
    /// each variable has been.
    pub fn spectrum_since(&self, earlier: &Snapshot, sizes: &[f64]) -> Result<Spectrum, Error> {
        Error::require_length("the list of sizes", self.form.n, sizes.len())?;
        Error::require_length("the snapshot", self.h.len(), earlier.pushes.len())?;
        self.require_section_2()?;
        self.linearise(self.walls_since(earlier, sizes), sizes)
    }

    fn require_section_2(&self) -> Result<(), Error> {
        let fault = match self.traits.horizon {
            _ if self.traits.has_spectrum() => return Ok(()),
            Some(_) => "section 2 does not cover the Newton flow",
            None => "section 2 does not cover this flow",
        };
        Err(Error::Unsuitable(fault))
    }

    /// Some of the slowest modes of z' = −W·H, at any size, if the limit is a regular minimum.
    fn slowest(&self, walls: Vec<ActiveWall>, sizes: &[f64]) -> Option<Spectrum> {
        (!self.is_game()).then_some(())?;
        let activities = Activity::at(&self.form, &walls);
        let modes = slowest_modes(self, &activities, 1.0)?;
        let moves = |k: usize| activities[k].moves(self.form.weights[k]);
        let squared = match (self.form.n..activities.len()).any(moves) {
            true => (slowest_modes(self, &activities, SQUARED_SLACKS)?.first()).copied(),
            false => modes.first().copied(),
        };
        let mut spectrum = Spectrum::new(walls, modes.iter().map(|&real| (real, 0.0)).collect());
        spectrum.is_qualified = self.determines_rates(&spectrum.walls, sizes);
        spectrum.gamma = spectrum.slowest_rate(squared);
        spectrum.set_rates(false);
        Some(spectrum)
    }

    /// Every mode of z' = −W·H on the face where these walls, and the coordinates of weight 0, are
    /// fixed.
    fn linearise(&self, walls: Vec<ActiveWall>, sizes: &[f64]) -> Result<Spectrum, Error> {
        if self.h.len() > MAX_SIZE {
            return Err(Error::Unsuitable(TOO_LARGE));
        }
        let failed = || Error::Unsuitable(NOT_FINITE);
        let face = ActiveFace::new(self, &walls).ok_or_else(failed)?;
        let mut probe = CurvatureProbe::new(self, &face, sizes)?;
        let limit = probe.polish(face.linearise_at(self).ok_or_else(failed)?);
        let all = limit.modes(1.0).ok_or_else(failed)?;
        let (is_flat, flat_order) = probe.flatness(&limit, &all);
        let curved = all.iter().zip(is_flat).filter(|pair| !pair.1);
        let mut spectrum = Spectrum::new(walls, curved.map(|pair| *pair.0).collect());
        let damped = spectrum.modes.iter().filter(|mode| mode.0 != 0.0).count();
        (spectrum.flat_directions, spectrum.flat_order) = (all.len() - damped, flat_order);
        spectrum.is_qualified = self.determines_rates(&spectrum.walls, sizes);
        spectrum.set_rates(self.is_game());
        spectrum.gamma = match (spectrum.flat_directions, limit.has_slacks()) {
            (0, true) => {
                let squared = limit.modes(SQUARED_SLACKS).ok_or_else(failed)?;
                spectrum.slowest_rate(least_real_part(&squared))
            }
            (0, false) => spectrum.slowest_rate(spectrum.lambda),
            _ => None,
        };
        Ok(spectrum)
    }

    /// Only a barrier makes the rates depend on the multipliers, which must then be unique.
    fn determines_rates(&self, walls: &[ActiveWall], sizes: &[f64]) -> bool {
        !self.traits.has_barrier() || self.is_qualified(walls.iter().map(|wall| wall.item), sizes)
    }
}

/// The least real part that is not zero.
fn least_real_part(modes: &[(f64, f64)]) -> Option<f64> {
    let parts = modes.iter().map(|mode| mode.0);
    parts.filter(|&part| part != 0.0).reduce(f64::min)
}
