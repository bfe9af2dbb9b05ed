//! A rate as a table and as a figure.

use std::f64::consts::LN_10;

use output::{Axis, Figure, Panel, Series, Table, cells, significant};

use super::{Decay, Rate};

impl Rate {
    /// The curve: `t`, `phi`, `log_phi`, and the `envelope` φ(0)·e^(−γt) of (2.4).
    pub fn table(&self) -> Table {
        let mut table = Table::new(["t", "phi", "log_phi", "envelope"]);
        for &(t, log) in &self.curve {
            table.push(cells![
                t,
                log.exp(),
                log,
                self.log_envelope(t).map(f64::exp)
            ]);
        }
        table
    }

    /// φ against time, with the fitted law and the envelope of (2.4).
    pub fn panel(&self) -> Panel {
        let end = self.window.map_or(f64::INFINITY, |(_, end)| end);
        let shown: Vec<_> = self
            .curve
            .iter()
            .copied()
            .filter(|point| point.0 <= end)
            .collect();
        let line = |points: Vec<(f64, f64)>| points.into_iter().map(|(t, log)| (t, log / LN_10));
        let time = match self.kind {
            Decay::Algebraic => Axis::log("t").range(end * 1e-13, end),
            _ => Axis::linear("t"),
        };
        let phi = Series::line(line(shown.clone())).y_is_log10().label("φ");
        let mut panel = Panel::new(time, Axis::log("φ")).series(phi);
        if let Some((label, points)) = self.fitted() {
            panel = panel.series(Series::dashed(line(points)).y_is_log10().label(label));
        }
        let envelope = shown
            .iter()
            .filter_map(|&(t, _)| Some((t, self.log_envelope(t)?)));
        if let Some(gamma) = self.gamma {
            let label = format!("envelope of (2.4), γ = {}", significant(gamma, 5));
            panel = panel.series(
                Series::dashed(line(envelope.collect()))
                    .y_is_log10()
                    .label(label),
            );
        }
        panel
    }

    /// The [panel](Rate::panel) under a title.
    pub fn figure(&self, title: &str) -> Figure {
        Figure::new(title).panel(self.panel())
    }

    fn log_envelope(&self, t: f64) -> Option<f64> {
        Some(self.curve.first()?.1 - self.gamma? * t)
    }

    /// The law across its window, along the slowest mode, which faster ones may still cover.
    fn fitted(&self) -> Option<(String, Vec<(f64, f64)>)> {
        let (value, (start, end)) = (self.measured?, self.window?);
        let (name, fall) = match self.kind {
            Decay::Exponential => ("rate", value * (end - start)),
            Decay::Algebraic => ("exponent", value * (end / start).ln()),
            _ => return None,
        };
        let label = format!("slowest mode, {name} {}", significant(value, 5));
        Some((
            label,
            vec![(start, self.last_log + fall), (end, self.last_log)],
        ))
    }
}
