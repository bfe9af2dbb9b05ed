//! What a built-in flow knows of its own linearisation.

use faer::Mat;

/// The linearisation of a flow on the face where it ends. The flow marks that face by the weights
/// that it leaves at the point: 0 for a coordinate that it holds fixed, and ∞ for a row that it
/// ignores.
pub enum Linear {
    /// Along the face it is z' = −W·H, as in section 2.
    Descent {
        /// The rate at which the flow itself draws x onto the face, if x is off it.
        across: Option<f64>,
    },
    /// The slacks follow s' = W·v, and the variables move so that W·H_x decays at this rate.
    Rows(f64),
    /// It moves x and the multipliers of the face together.
    Lagrangian {
        /// Minus the field's Jacobian with respect to x and those multipliers.
        decay: Mat<f64>,
        /// The rate at which the multipliers of inactive constraints decay. That mode does not move
        /// x.
        fading: Option<f64>,
    },
}
