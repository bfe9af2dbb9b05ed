//! The rates of section 2, from linearising the flow at its limit.
//!
//! The distance to an active wall decays at ξ'(0)·|multiplier|, and its term of φ with it. The
//! other modes are the eigenvalues λ of H_xx on the tangent space of the active constraints, in
//! the metric D(ξ(x))⁻¹ + Σ ∇h∇hᵀ/ξ(−h) over the inactive ones; their terms of φ decay at 2λ.
//!
//! Nothing here compares two quantities that have different units.

mod differences;
mod pencil;
mod probe;
mod qualification;
mod site;
mod slowest;
mod tangent;
mod walls;

use crate::flow::Flow;
use crate::problem::error::Error;
use probe::Probe;
use site::Face;
use slowest::slowest_modes;
use tangent::Role;
pub use walls::{ActiveWall, Snapshot};

/// The whole analysis is dense, so larger problems are refused.
const LARGEST_SIZE: usize = 2000;
/// The squared slacks (2.2) multiply the weight of an inequality by this, in the metric of γ.
const SQUARED_SLACKS: f64 = 2.0;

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
    /// The same for modes of a flow's extra state that leave x alone.
    #[doc(hidden)]
    pub hidden_modes: Vec<(f64, f64)>,
    /// If F grows like a whole power of the distance along every flat direction, the highest one.
    /// It shows a little way from the limit, where the curvature is still above its rounding.
    pub flat_order: Option<u32>,
    /// Whether the gradients of the active constraints are independent, as Definition 2 asks.
    /// If not, the limit does not determine the walls' rates, and there is no ρ or γ.
    pub is_qualified: bool,
}

impl Spectrum {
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
    /// Linearises at the point last evaluated, which should be the limit of a long run. It has
    /// only that point to tell the [active walls](Flow::active_walls) by.
    pub fn spectrum(&self) -> Result<Spectrum, Error> {
        self.linearise(self.active_walls(), &self.guessed_sizes())
    }

    /// The same, where the active walls are those that the flow has approached since `earlier`,
    /// at about two thirds of the present time. `sizes` holds how large each variable has been.
    pub fn spectrum_since(&self, earlier: &Snapshot, sizes: &[f64]) -> Result<Spectrum, Error> {
        Error::require_length("the list of sizes", self.form.n, sizes.len())?;
        Error::require_length("the snapshot", self.h.len(), earlier.pushes.len())?;
        self.linearise(self.walls_since(earlier, sizes), sizes)
    }

    /// The same at any size, if the limit is a regular minimum, with only some of the slowest `modes`.
    #[doc(hidden)]
    pub fn slowest_since(&self, earlier: &Snapshot, sizes: &[f64]) -> Option<Spectrum> {
        (self.traits.has_spectrum() && !self.is_game()).then_some(())?;
        let walls = self.walls_since(earlier, sizes);
        let roles = Role::at(&self.form, &walls);
        let modes = slowest_modes(self, &roles, 1.0)?;
        let lambda = modes.first().copied();
        let squared = match roles[self.form.n..].contains(&Role::Moving) {
            true => slowest_modes(self, &roles, SQUARED_SLACKS)?
                .first()
                .copied(),
            false => lambda,
        };
        let is_qualified = self.is_qualified(walls.iter().map(|wall| wall.item), sizes);
        let with_walls = |mode| slowest_rate(&walls, mode).filter(|_| is_qualified);
        Some(Spectrum {
            rho: with_walls(lambda.map(|lambda| 2.0 * lambda)),
            gamma: with_walls(squared),
            walls,
            lambda,
            flat_directions: 0,
            modes: modes.into_iter().map(|lambda| (lambda, 0.0)).collect(),
            hidden_modes: Vec::new(),
            flat_order: None,
            is_qualified,
        })
    }

    fn linearise(&self, walls: Vec<ActiveWall>, sizes: &[f64]) -> Result<Spectrum, Error> {
        if !self.traits.has_spectrum() {
            return Err(Error::Unsuitable(match self.traits.horizon {
                Some(_) => "section 2 does not cover the Newton flow",
                None => "section 2 does not cover this flow",
            }));
        }
        if self.h.len() > LARGEST_SIZE {
            return Err(Error::Unsuitable(
                "beyond 2,000 variables and constraints it takes a regular minimum, and no fixed step",
            ));
        }
        let failed = || Error::Unsuitable("the second derivatives are not finite at the limit");
        let face = Face::new(self, &walls).ok_or_else(failed)?;
        let mut probe = Probe::new(self, &face, sizes)?;
        let limit = probe.polish(face.site(self).ok_or_else(failed)?);
        let all = limit.modes(1.0).ok_or_else(failed)?;
        let (is_flat, flat_order) = probe.flatness(&limit, &all);
        let curved = |modes: &[(f64, f64)]| -> Vec<_> {
            let flagged = modes.iter().zip(&is_flat);
            flagged.filter(|pair| !pair.1).map(|pair| *pair.0).collect()
        };
        let least = |modes: &[(f64, f64)]| {
            let parts = modes.iter().map(|mode| mode.0);
            parts.filter(|&part| part != 0.0).reduce(f64::min)
        };
        let modes = curved(&all);
        let flat_directions = all.len() - modes.iter().filter(|mode| mode.0 != 0.0).count();
        let lambda = least(&modes);
        let is_qualified = self.is_qualified(walls.iter().map(|wall| wall.item), sizes);
        let with_walls = |mode| slowest_rate(&walls, mode).filter(|_| is_qualified);
        let gamma = match (flat_directions, limit.has_slacks()) {
            (0, true) => with_walls(least(&limit.modes(SQUARED_SLACKS).ok_or_else(failed)?)),
            (0, false) => with_walls(lambda),
            _ => None,
        };
        Ok(Spectrum {
            rho: with_walls(lambda.map(|lambda| 2.0 * lambda))
                .filter(|_| flat_directions == 0 || !self.is_game() && flat_order.is_none()),
            gamma,
            walls,
            lambda,
            flat_directions,
            modes,
            hidden_modes: Vec::new(),
            flat_order,
            is_qualified,
        })
    }
}

/// The least of the walls' rates and that of a `mode`, if the decay is exponential.
fn slowest_rate(walls: &[ActiveWall], mode: Option<f64>) -> Option<f64> {
    let rate = walls.iter().map(|w| w.rate).chain(mode).reduce(f64::min)?;
    (rate > 0.0 && rate.is_finite()).then_some(rate)
}
