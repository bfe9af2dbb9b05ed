//! The solution of the KKT system.

/// The changes in z, v and w over a full step.
pub(crate) struct Direction {
    pub z: Vec<f64>,
    pub v: Vec<f64>,
    pub w: Vec<f64>,
}

impl Direction {
    /// Moves this `fraction` of the way towards `other`.
    pub fn blend(&mut self, fraction: f64, other: &Self) {
        let parts = [&mut self.z, &mut self.v, &mut self.w];
        for (own, other) in parts.into_iter().zip([&other.z, &other.v, &other.w]) {
            for (own, other) in own.iter_mut().zip(other) {
                *own = (1.0 - fraction) * *own + fraction * other;
            }
        }
    }
}
