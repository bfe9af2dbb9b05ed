//! What a built-in flow knows of its own linearisation.

use faer::Mat;

/// A flow near its limit, on the face where it ends. The face is given by the weights that the flow
/// leaves at the point: 0 for a coordinate that it holds, and ∞ for a row that it ignores.
pub enum Linear {
    /// Along the face it is z' = −W·H, as in section 2.
    Descent {
        /// The rate at which the flow itself draws x onto the face, if x is off it.
        across: Option<f64>,
    },
    /// The rows follow s' = W·v, and the variables keep W·H_x falling at this rate.
    Rows(f64),
    /// It moves x and the multipliers of the face together.
    Lagrangian {
        /// The field's Jacobian in those, with its sign changed.
        decay: Mat<f64>,
        /// The rate at which any other multiplier fades, which leaves x alone.
        fading: Option<f64>,
    },
}
