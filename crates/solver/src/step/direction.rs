//! The solution of the step's system.

/// The change in the point, the multipliers and the bound multipliers over a whole step.
pub(crate) struct Direction {
    pub z: Vec<f64>,
    pub v: Vec<f64>,
    pub w: Vec<f64>,
}

impl Direction {
    /// Moves this share of the way towards `other`.
    pub fn blend(&mut self, share: f64, other: &Self) {
        let parts = [&mut self.z, &mut self.v, &mut self.w];
        for (own, other) in parts.into_iter().zip([&other.z, &other.v, &other.w]) {
            for (own, other) in own.iter_mut().zip(other) {
                *own = (1.0 - share) * *own + share * other;
            }
        }
    }
}
