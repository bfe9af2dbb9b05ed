//! The figure of a rate.

use std::f64::consts::LN_10;

use output::{Axis, Figure, Panel, Presentation, Series, significant, tint};

use super::noise::clear_length;
use super::overlay::Overlay;
use crate::draw::parts::BLACK;
use crate::error::Error;
use crate::measure::rate::{Decay, Rate};
use crate::setup::choices::Against;
use crate::setup::course::Course;

/// The envelope of (2.4), as every figure draws it.
pub(crate) fn envelope_line(points: impl IntoIterator<Item = (f64, f64)>) -> Series {
    Series::line(points).pen(tint(BLACK, 0.55), 1.8).variant(2)
}

impl Course<'_> {
    /// The figure of a `rate` of this course. Any panel but φ against time needs the trajectory as
    /// well.
    #[doc(hidden)]
    pub fn rate_figure(
        &self,
        title: &str,
        rate: &Rate,
        presentation: &Presentation,
        against: Against,
    ) -> Result<Figure, Error> {
        let is_usual = presentation.panels.iter().all(|name| *name == rate.of);
        if is_usual && against == Against::Time {
            return Ok(rate.figure(title));
        }
        let target = self.recorder(presentation).target;
        let trajectory = self.measured_trajectory(rate, target, against)?;
        let overlay = Overlay::alone(&trajectory, Some(self.problem), against);
        if against != Against::Time {
            return Ok(overlay.figure_of(title, &[&rate.of]));
        }
        let panels = overlay.panels().into_iter();
        let others = panels.filter_map(|(name, panel)| (name != rate.of).then_some(panel));
        Ok(others.fold(rate.figure(title), Figure::spare))
    }
}

impl Rate {
    /// What decays against time, with the fitted law and the envelope of (2.4).
    pub fn panel(&self) -> Panel {
        self.panel_in(0)
    }

    /// The [panel](Rate::panel), with φ in this colour of the palette.
    pub(crate) fn panel_in(&self, colour: usize) -> Panel {
        let line = |points: Vec<(f64, f64)>| points.into_iter().map(|(t, log)| (t, log / LN_10));
        let mut curve = Vec::from_iter(line(self.curve.clone()));
        curve.truncate(match self.window {
            Some((_, end)) => curve.partition_point(|point| point.0 <= end),
            None => clear_length(&curve, None),
        });
        let shown = &self.curve[..curve.len()];
        let time = Axis::elapsed("t", self.kind == Decay::Algebraic);
        let phi = match self.is_discrete {
            true => Series::line_and_markers(curve),
            false => Series::line(curve),
        };
        let phi = phi.y_is_log10().colour(colour).label(self.label());
        let mut panel = Panel::new(time, Axis::decaying(self.label()))
            .name(&self.of)
            .series(phi);
        if let Some((label, points)) = self.fitted() {
            let fitted = Series::dashed(line(points)).y_is_log10();
            panel = panel.series(fitted.colour(BLACK).label(label));
        }
        if let Some(gamma) = self.gamma.filter(|_| self.log_envelope(0.0).is_some()) {
            let points = (shown.iter()).filter_map(|&(t, _)| Some((t, self.log_envelope(t)?)));
            let envelope = envelope_line(line(points.collect())).y_is_log10();
            let label = format!("envelope of (2.4), γ = {}", significant(gamma, 5));
            panel = panel.series(envelope.label(label));
        }
        panel
    }

    /// The [panel](Rate::panel) under a title.
    pub fn figure(&self, title: &str) -> Figure {
        Figure::new(title).panel(self.panel())
    }

    /// The label and the ends of the fitted line. The line follows the slowest term, so it lies
    /// below φ wherever faster terms still matter.
    fn fitted(&self) -> Option<(String, Vec<(f64, f64)>)> {
        let (value, (start, end)) = (self.measured?, self.window?);
        let (name, fall) = match self.kind {
            Decay::Exponential => ("rate", value * (end - start)),
            Decay::Algebraic => ("exponent", value * (end / start).ln()),
            _ => return None,
        };
        let what = if self.of == "phi" {
            "slowest mode"
        } else {
            "fitted law"
        };
        let label = format!("{what}, {name} {}", significant(value, 5));
        let ends = vec![(start, self.last_log + fall), (end, self.last_log)];
        Some((label, ends))
    }
}
