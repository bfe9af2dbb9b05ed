//! The figures of runs side by side.

use flow::Problem;
use output::Figure;

use super::trajectories::Overlay;
use crate::draw::parts::figure_with;
use crate::measure::portrait::Portrait;
use crate::measure::rate::Rate;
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
}

impl SideBySide<Rate> {
    /// What decays, and the distance to the limit, on their `problem`.
    pub fn figure(&self, problem: &dyn Problem, title: &str) -> Figure {
        let of = self.results().next().map_or("phi", |run| &run.1.of);
        self.overlay(problem).figure_of(title, &[of, "distance"])
    }
}

impl SideBySide<Portrait> {
    /// A panel for each run.
    pub fn figure(&self, title: &str) -> Figure {
        let panel = |(label, each): (&str, &Portrait)| each.panel().title(label).name(label);
        figure_with(title, self.results().map(panel))
    }
}
