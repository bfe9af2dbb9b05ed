//! Draws the edge of the feasible set, and shades what lies outside.

use flow::Problem;
use output::{Area, Axis, Caption, Panel, RGBColor, Series, WHITE, significant, tint};

use crate::draw::parts::{BLACK, swatch};
use crate::measure::plane::mesh::{Mesh, PlanePoint};
use crate::measure::plane::view::Plane;
use crate::measure::plane::walls::{Walls, window_around};

pub(crate) const WALL: RGBColor = RGBColor(0x33, 0x33, 0x33);
const OUTSIDE: RGBColor = RGBColor(0xE8, 0xE8, 0xE8);

/// Axes for the first two variables around these points, with the walls if the set lies in that
/// plane.
pub(crate) fn panel_around(problem: &dyn Problem, inside: &[f64], points: &[PlanePoint]) -> Panel {
    panel_over(problem, inside, window_around(problem, inside, points))
}

/// The same over a given window.
pub(super) fn panel_over(problem: &dyn Problem, inside: &[f64], mesh: Mesh) -> Panel {
    let name = |i: usize| problem.variables().get(i).map_or("", |x| x.name.as_str());
    let panel = mesh.panel([0, 1].map(name));
    match Walls::between(problem, inside, [0, 1], mesh) {
        Some(walls) => walls.draw(panel),
        None => panel,
    }
}

impl Mesh {
    /// Empty axes over the window.
    pub fn panel(&self, labels: [&str; 2]) -> Panel {
        let [across, up] = [0, 1].map(|k| {
            Axis::linear(labels[k])
                .pinned()
                .range(self.window[k].lower, self.window[k].upper)
        });
        match self.is_squarish() {
            true => Panel::new(across, up).equal_aspect(),
            false => Panel::new(across, up),
        }
    }
}

impl Plane {
    /// Replaces the axes of a panel by a triangle with labelled corners, if `mesh` holds one whole.
    pub fn label_corners(&self, panel: Panel, mesh: &Mesh) -> Panel {
        let corners = self.corners.as_ref();
        let Some(corners) = corners.filter(|all| all.iter().all(|each| mesh.contains(each.at)))
        else {
            return panel;
        };
        let captions = corners.iter().enumerate().map(|(k, corner)| Caption {
            text: format!("{} = {}", corner.variable, significant(corner.value, 4)),
            at: corner.at,
            is_above: k == 2,
        });
        panel
            .series(Series::guide([0, 1, 2, 0].map(|k| corners[k].at)))
            .captioned(captions.collect())
    }
}

impl Walls {
    /// Covers what lies outside. Each wall has its own area, so that corners stay sharp.
    pub fn masks(&self) -> Vec<Area> {
        let mask = |(is_bound, rings)| Area {
            rings,
            fill: match is_bound && self.triangle.is_some() {
                true => WHITE,
                false => OUTSIDE,
            },
            outline: None,
        };
        self.excluded().rev().map(mask).collect()
    }

    /// The equalities, if any cross the window, and the edge of the set.
    pub fn lines(&self) -> Vec<Series> {
        let curves = Series::line(self.equalities()).pen(tint(BLACK, 0.3), 5.0);
        let curves = self.has_curves().then(|| curves.label("feasible set"));
        let edge = Series::line(self.boundary()).pen(WALL, 1.5);
        curves.into_iter().chain([edge]).collect()
    }

    /// Adds the walls to a panel over the same window, above its areas.
    pub fn draw(&self, panel: Panel) -> Panel {
        let key = (self.cut_window()).then(|| swatch(OUTSIDE).label("outside the set"));
        let series = key.into_iter().chain(self.lines());
        panel.areas(self.masks()).all_series(series)
    }
}
