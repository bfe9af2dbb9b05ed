//! The figure of a sweep.

use output::Figure;

use super::{basins, sweep_curves};
use crate::run::moving::WORST_TRACKING_ERROR;
use crate::sweep::Survey;

impl Survey {
    /// What to see in its [figure](Self::figure).
    pub(crate) fn caption(&self) -> &'static str {
        match self.sketch.layout.parameters.is_empty() {
            true => "Each start has the colour of the limit that it leads to.",
            false if (self.sketch.layout.added.iter()).any(|name| name == WORST_TRACKING_ERROR) => {
                "How far the runs fall behind the moving minimum, once the start is forgotten."
            }
            false if self.prediction.is_empty() => "How the limits move with the first parameter.",
            false => {
                "The measured rate under each step, beside its prediction. A cross is a step under which the run has no rate."
            }
        }
    }

    /// A map of the basins; or, over a grid, the limits and rates against the first parameter.
    /// It is empty unless [`Sweep::drawn`](crate::Sweep::drawn) was set.
    pub fn figure(&self, title: &str) -> Figure {
        match self.sketch.layout.parameters.is_empty() {
            true => basins::figure(self, title),
            false => sweep_curves::figure(self, title),
        }
    }
}
