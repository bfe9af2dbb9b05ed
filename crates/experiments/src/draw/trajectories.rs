//! The figure of one trajectory, or of several side by side: which panels it has, and which it shows.

use flow::Problem;
use model::did_you_mean;
use output::{Figure, Panel, Presentation};

use super::overlay::Overlay;
use crate::error::Error;
use crate::run::Trace;
use crate::run::columns::{
    ADDED, AxisScale, Column, DISTANCE, KKT_RESIDUAL, LOG_CLEARANCE, LOG_PHI, MAX_VIOLATION,
    OBJECTIVE, SUBOPTIMALITY,
};
use crate::run::moving::TRACKING_ERROR;
use crate::run::trajectory::Trajectory;
use crate::setup::choices::Against;
use crate::setup::course::Course;

/// The panel of the tracking error.
pub(super) const TRACKING: &str = "tracking";

/// The columns that have a panel, besides the added ones.
const CURVES: [Column; 7] = [
    OBJECTIVE,
    SUBOPTIMALITY,
    DISTANCE,
    LOG_PHI,
    KKT_RESIDUAL,
    MAX_VIOLATION,
    LOG_CLEARANCE,
];

/// Whether a chosen panel is measured from the limit, or is a misspelling of one that is.
fn needs_limit(presentation: &Presentation) -> bool {
    let names = [SUBOPTIMALITY.panel, DISTANCE.panel];
    let is_meant =
        |name: &String| names.contains(&name.as_str()) || did_you_mean(name, names).is_some();
    presentation.panels.iter().any(is_meant)
}

impl Course<'_> {
    /// An empty trajectory that will [record](Trajectory::record) what these panels need.
    #[doc(hidden)]
    pub fn recorder(&self, presentation: &Presentation) -> Trajectory {
        let target = needs_limit(presentation).then(|| self.target()).flatten();
        Trajectory {
            target,
            ..Trajectory::of(self.problem)
        }
    }

    /// The figure of a `trace` whose `steps` were recorded.
    #[doc(hidden)]
    pub fn figure(
        &self,
        title: &str,
        steps: Trajectory,
        trace: &Trace,
        against: Against,
        is_animated: bool,
    ) -> Result<Figure, Error> {
        let trajectory = self.smoothed(steps, trace, against)?;
        let overlay = Overlay::alone(&trajectory, Some(self.problem), against);
        Ok(overlay.animated(is_animated).figure(title))
    }
}

impl Trajectory {
    /// The variables, the objective and φ against time, and the path of two variables in their
    /// plane. Of more than twelve variables, a vector is drawn over its index at several times, and
    /// a matrix as a heat map.
    pub fn figure(&self, title: &str) -> Figure {
        Overlay::alone(self, None, Against::Time).figure(title)
    }

    /// The [figure](Self::figure), with the walls of its problem in the plane.
    pub fn figure_on(&self, problem: &dyn Problem, title: &str) -> Figure {
        Overlay::alone(self, Some(problem), Against::Time).figure(title)
    }

    /// That figure with points that move along its curves, to be saved as GIF. If the problem moves,
    /// so do its walls and its minimum.
    pub fn animation(&self, problem: &dyn Problem, title: &str) -> Figure {
        let overlay = Overlay::alone(self, Some(problem), Against::Time);
        overlay.animated(true).figure(title)
    }

    pub(crate) fn variable_panels(&self) -> Vec<Panel> {
        let panels = Overlay::alone(self, None, Against::Time).entry_panels(self, &self.x);
        panels.into_iter().map(|panel| panel.name("x")).collect()
    }
}

impl<'a> Overlay<'a> {
    /// A figure of the usual panels. The others are there for `--panels` to choose.
    pub fn figure(&self, title: &str) -> Figure {
        let has = |curve: Column| {
            let heights = |run: &&Trajectory| run.heights(curve.name, curve.scale);
            self.runs.iter().flat_map(heights).any(f64::is_finite)
        };
        let mut usual = match self.only() {
            Some(_) if self.has_column(TRACKING_ERROR) => vec!["x", "plane", "objective", TRACKING],
            Some(_) => vec!["x", "plane", "objective", "phi"],
            _ if self.has_column(TRACKING_ERROR) => vec!["x", "plane", TRACKING],
            _ if !has(OBJECTIVE) => vec!["x", "plane", "phi"],
            _ if !has(DISTANCE) => vec!["plane", "objective", "phi"],
            _ if self.is_planar() => vec!["plane", "suboptimality", "distance", "phi"],
            _ => vec!["suboptimality", "distance", "phi", "kkt"],
        };
        for column in [OBJECTIVE, LOG_PHI] {
            let is_missing = !self.has_column(column.name) && self.has_variables();
            usual.retain(|name| *name != column.panel || !is_missing);
        }
        if self.only().is_some_and(|run| run.x.profiles.is_a_curve()) {
            usual.retain(|name| *name != "objective");
        }
        if self.only().is_some_and(Trajectory::grazes_a_wall) {
            usual.retain(|name| *name != "objective" || !self.is_planar());
            usual.push("walls");
        }
        usual.extend(
            self.runs
                .iter()
                .flat_map(|run| &run.watched)
                .map(String::as_str),
        );
        self.figure_of(title, &usual)
    }

    pub fn figure_of(&self, title: &str, usual: &[&str]) -> Figure {
        let mut panels = self.panels();
        let place = |name: &str| usual.iter().position(|own| *own == name);
        panels.sort_by_key(|panel| place(panel.0));
        let add = |figure: Figure, (name, panel): (&str, Panel)| match place(name) {
            Some(_) => figure.panel(panel),
            None => figure.spare(panel),
        };
        let pairs = self
            .only()
            .map(|run| run.x.profiles.pairs(run, &self.clock));
        let figure = panels
            .into_iter()
            .fold(self.clock.on(Figure::new(title)), add);
        pairs.into_iter().flatten().fold(figure, Figure::spare)
    }

    /// Every panel that there are data for, with its name.
    pub fn panels(&self) -> Vec<(&'a str, Panel)> {
        let variables = match self.only() {
            Some(only) => self.entry_panels(only, &only.x),
            None => self.variable_panels(),
        };
        let mut panels = Vec::new();
        let mut add = |name, panel: Panel| panels.push((name, panel.name(name)));
        variables.into_iter().for_each(|panel| add("x", panel));
        if self.is_planar() {
            add("plane", self.plane());
        } else if let Some(curve) = self
            .only()
            .and_then(|run| run.x.profiles.curve(run, &self.clock))
        {
            add("plane", curve);
        }
        for Column {
            name,
            panel,
            label,
            scale,
            ..
        } in CURVES.into_iter().chain(ADDED.iter().copied())
        {
            let values = Vec::from_iter(self.runs.iter().map(|run| run.heights(name, scale)));
            let is_basic = [OBJECTIVE.name, LOG_PHI.name].contains(&name);
            if is_basic || values.iter().flatten().any(|value| value.is_finite()) {
                add(
                    panel,
                    self.panel(label, &values, scale != AxisScale::Linear),
                );
            }
        }
        if let Some(panel) = self.quantity_panel(TRACKING_ERROR, "‖x − x*(t)‖") {
            add(TRACKING, panel);
        }
        for (name, panel) in self.named_panels() {
            add(name, panel);
        }
        if let Some(only) = self.only() {
            for panel in self.entry_panels(only, &only.multipliers) {
                add("multipliers", panel);
            }
        }
        panels
    }
}
