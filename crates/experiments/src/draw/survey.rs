//! The figure of a sweep.

use output::{Figure, Table};

use super::{bands, basins, performance, sweep_curves};
use crate::run::moving::WORST_TRACKING_ERROR;
use crate::sweep::Survey;

pub const BANDS: &str =
    "Each line is the median over the runs, and its band holds the middle half of them.";
pub const PROFILE: &str = "In the performance profile, higher is better. A line begins at the share on which its label is the cheapest, and ends at the share that it solves.";

impl Survey {
    /// The numbers behind its [figure](Self::figure).
    pub(crate) fn data(&self) -> Table {
        match self.variables.is_empty() || !self.bands.is_empty() {
            true => self.summary(),
            false => self.table(),
        }
    }

    /// What to see in its [figure](Self::figure).
    pub(crate) fn caption(&self) -> &'static str {
        match self.sketch.layout.parameters.is_empty() {
            _ if !self.bands.is_empty() => BANDS,
            _ if !self.profile.is_empty() => PROFILE,
            true => "Each start has the colour of the limit that it leads to.",
            false if (self.sketch.layout.added.iter()).any(|name| name == WORST_TRACKING_ERROR) => {
                "How far the runs fall behind the moving minimum, once the start is forgotten."
            }
            false if self.prediction.is_empty() => "How the limits move with the first parameter.",
            false => {
                "The measured rate under each step, beside its prediction. A cross is a step under which the run fails or has no rate."
            }
        }
    }

    /// The bands, if the runs have output times. Otherwise any performance profile; and for one problem a
    /// map of the basins, or over a grid the limits and rates against the first parameter. Those are empty
    /// unless [`Sweep::drawn`](crate::Sweep::drawn) was set.
    pub fn figure(&self, title: &str) -> Figure {
        let (mut figure, layout) = (Figure::new(title), &self.sketch.layout);
        let (has_grid, has_bands) = (!layout.parameters.is_empty(), layout.shape.times > 0);
        let has_ends = !self.parts.is_empty() && (has_grid || layout.shape.starts > 1);
        if layout.is_labelled {
            let is_empty = self.profile.iter().all(|own| own.solved == 0);
            figure = match has_bands || has_ends && is_empty {
                true => figure.spare(performance::panel(self)),
                false => figure.panel(performance::panel(self)),
            };
        }
        let parts = Vec::from_iter(
            self.parts
                .iter()
                .map(|(label, part)| (label.as_str(), part)),
        );
        match (layout.is_labelled, has_grid) {
            _ if has_bands => bands::add(self, figure),
            (false, false) => figure.panel(basins::panel(self)),
            (false, true) => sweep_curves::add(&[("", self)], figure),
            _ if !has_ends => figure,
            (true, true) => sweep_curves::add(&parts, figure),
            (true, false) => {
                let maps = parts
                    .iter()
                    .map(|(label, part)| basins::panel(part).title(*label));
                maps.fold(figure, Figure::panel)
            }
        }
    }
}
