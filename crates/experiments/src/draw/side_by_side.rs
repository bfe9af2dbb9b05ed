//! The figures of runs side by side.

use flow::Problem;
use output::{Figure, significant};

use super::overlay::Overlay;
use super::portrait::clock_of;
use crate::draw::parts::figure_with;
use crate::measure::portrait::Portrait;
use crate::measure::rate::{Decay, Rate};
use crate::measure::side_by_side::SideBySide;
use crate::run::Trace;

impl<T> SideBySide<T> {
    fn overlay<'a>(&'a self, problem: &'a dyn Problem) -> Overlay<'a> {
        let runs = self.runs.iter();
        let drawn = runs.filter_map(|run| Some((run.label.as_str(), run.trajectory.as_ref()?)));
        Overlay::new(&Vec::from_iter(drawn), Some(problem), self.against)
    }
}

impl SideBySide<Trace> {
    /// The runs' convergence, on their `problem`.
    pub fn figure(&self, problem: &dyn Problem, title: &str) -> Figure {
        self.overlay(problem).figure(title)
    }

    /// That figure with points that move along its curves, to be saved as GIF. The runs must have
    /// been [drawn](crate::Lineup::drawn) against time.
    pub fn animation(&self, problem: &dyn Problem, title: &str) -> Figure {
        self.overlay(problem).animated(true).figure(title)
    }
}

impl SideBySide<Rate> {
    /// What decays, and the distance to the limit, on their `problem`.
    pub fn figure(&self, problem: &dyn Problem, title: &str) -> Figure {
        let of = self.results().next().map_or("phi", |run| &run.1.of);
        let drawn = self.runs.iter().filter(|run| run.trajectory.is_some());
        let laws = drawn.map(|run| run.outcome.as_ref().ok().and_then(law).unwrap_or_default());
        let has_power_law = self.results().any(|run| run.1.kind == Decay::Algebraic);
        let mut overlay = self.overlay(problem);
        overlay.across.suit(has_power_law);
        overlay.remarks = laws.collect();
        overlay.figure_of(title, &[of, "distance"])
    }
}

/// The measured law, as it follows a label in the legend.
fn law(rate: &Rate) -> Option<String> {
    let value = significant(rate.measured?, 3);
    let law = match rate.kind {
        Decay::Exponential => format!("∝ exp(−{value} t)"),
        Decay::Algebraic => format!("∝ t^−{value}"),
        _ => format!("= 0 at t = {value}"),
    };
    Some(format!(", {} {law}", rate.label()))
}

impl SideBySide<Portrait> {
    /// A panel for each run. Saved as GIF, it has points that move along the trajectories.
    pub fn figure(&self, title: &str) -> Figure {
        let clock = clock_of(self.results().map(|run| &run.1.scene));
        let panel = |(label, each): (&str, &Portrait)| each.panel(&clock).title(label).name(label);
        clock.on(figure_with(title, self.results().map(panel)))
    }
}
