//! Draws a portrait.

use flow::verdict::Nature;
use output::{Area, Axis, BLACK, Figure, Marker, Panel, RGBColor, Series, WHITE, tint};

use crate::draw::parts::{dots, swatch};
use crate::draw::walls::WALL;
use crate::measure::plane::mesh::PlanePoint;
use crate::measure::plane::walls::{GAP, Walls};
use crate::measure::portrait::Portrait;
use crate::measure::portrait::mark::Kind;
use crate::measure::portrait::objective_grid::ObjectiveGrid;
use crate::measure::portrait::paths::distance;
use crate::measure::portrait::scene::Scene;

const LEVELS: usize = 14;
/// Stationary points are drawn smaller when there are more than this.
const CROWDED: usize = 40;

const FIELD: RGBColor = RGBColor(0x84, 0x95, 0xA2);
/// Colours of the palette.
const BLUE: usize = 0;
const VERMILION: usize = 1;
const GREEN: usize = 2;
const ORANGE: usize = 4;
const SKY: usize = 5;

impl Portrait {
    /// The picture.
    pub fn figure(&self, title: &str) -> Figure {
        Figure::new(title).panel(self.panel())
    }

    pub(crate) fn panel(&self) -> Panel {
        self.scene.panel().name("portrait")
    }
}

impl Scene {
    pub fn panel(&self) -> Panel {
        let [across, up] = [0, 1].map(|k| {
            let side = self.mesh.window[k];
            let is_idle = k == 1 && self.graph.is_some() && !self.has_objective;
            Axis::linear(if is_idle { "" } else { &self.plane.labels[k] })
                .range(side.lower, side.upper)
        });
        let mut panel = Panel::new(across, up);
        if self.has_equal_units() {
            panel = panel.equal_aspect();
        }
        panel = self.plane.label_corners(panel, &self.mesh);
        if let Some(objective_grid) = &self.objective_grid {
            if self.has_objective {
                panel = panel.areas(bands(objective_grid));
            }
            panel = panel
                .areas(self.masks(objective_grid))
                .all_series(self.background(objective_grid));
        }
        let graph = self.graph.clone().map(Series::line);
        let label = if self.has_objective {
            "objective"
        } else {
            "feasible set"
        };
        panel
            .all_series(graph.map(|line| line.pen(tint(6, 0.3), 5.0).label(label)))
            .all_series(self.trajectories())
            .all_series(self.stationary_points())
    }

    /// Covers the places where F has no value, and what lies outside.
    fn masks(&self, objective_grid: &ObjectiveGrid) -> Vec<Area> {
        let holes = Area {
            rings: self.mesh.rings(&objective_grid.holes(), 0.0),
            fill: WHITE,
            outline: None,
        };
        [vec![holes], objective_grid.walls.masks()].concat()
    }

    /// The legend of the level lines, the field, and the walls.
    fn background(&self, objective_grid: &ObjectiveGrid) -> Vec<Series> {
        let darker = if self.maximizes { "high" } else { "low" };
        let levels = swatch(tint(SKY, 0.5)).label(format!("{darker} objective"));
        let mut series = Vec::from_iter(self.has_objective.then_some(levels));
        if let Some(field) = &self.field {
            let arrows = Series::line(self.arrows(field, &objective_grid.walls));
            series.push(arrows.pen(FIELD, 0.7).arrow(1.0).label("field"));
        }
        series.extend(objective_grid.walls.lines());
        series
    }

    /// The field as one line with gaps. Speeds span decades, so an arrow's length goes like the
    /// fourth root of the speed. Arrows that would touch a wall are left out.
    fn arrows(&self, arrows: &[(PlanePoint, PlanePoint)], walls: &Walls) -> Vec<PlanePoint> {
        let speed = |velocity: PlanePoint| distance(velocity, (0.0, 0.0));
        let mut speeds: Vec<_> = arrows.iter().map(|arrow| speed(arrow.1)).collect();
        speeds.sort_by(f64::total_cmp);
        let ends = arrows.iter().map(|&(at, velocity)| {
            let relative = speed(velocity) / speeds[speeds.len() * 4 / 5];
            let length = 0.56 * relative.powf(0.25).clamp(0.5, 1.0);
            let scale = 0.5 * length / speed(velocity);
            [-scale, scale].map(|scale| {
                self.grid_to_plane((at.0 + scale * velocity.0, at.1 + scale * velocity.1))
            })
        });
        let inside = ends.filter(|ends| ends.iter().all(|&end| walls.has_room(end, 0.007)));
        inside.flat_map(|[tail, head]| [tail, head, GAP]).collect()
    }

    fn trajectories(&self) -> Vec<Series> {
        let mut series = Vec::new();
        for (is_from_start, colour, width, label) in [
            (false, BLUE, 1.2, "trajectories"),
            (true, VERMILION, 1.9, "given start"),
        ] {
            let paths = (self.paths.iter()).filter(|path| path.is_from_start == is_from_start);
            let points = (paths.clone()).flat_map(|path| path.line.iter().copied().chain([GAP]));
            if (paths.clone().flat_map(|path| &path.line)).any(|&point| self.mesh.contains(point)) {
                let colour = tint(colour, 1.0);
                let lines = Series::line(points).pen(colour, width).arrow(0.4);
                let iterates = dots(paths.clone().flat_map(|path| path.iterates.iter().copied()));
                let starts = dots(paths.map(|path| path.line[0])).prominent(colour, 1.7 * width);
                series.extend([lines.label(label), iterates.pen(colour, width), starts]);
            }
        }
        let means = Vec::from_iter(self.paths.iter().flat_map(|path| path.running_mean.clone()));
        if !means.is_empty() {
            let line = Series::line(means).pen(tint(GREEN, 1.0), 1.5);
            series.push(line.label("time average"));
        }
        series
    }

    fn stationary_points(&self) -> Vec<Series> {
        let count: usize = self.marks.iter().map(|group| group.2.len()).sum();
        let size = if count > CROWDED { 0.6 } else { 1.0 };
        let groups = self.marks.iter().map(|(kind, name, places)| {
            let (marker, colour, radius) = match kind {
                Kind::Sink | Kind::Stationary(Nature::Minimum) => (Marker::Circle, BLACK, 5.0),
                Kind::Centre => (Marker::Square, BLACK, 4.0),
                Kind::Saddle | Kind::Stationary(Nature::Saddle) => {
                    (Marker::Diamond, tint(GREEN, 1.0), 4.4)
                }
                Kind::Source | Kind::Stationary(Nature::Maximum) => {
                    (Marker::Triangle, tint(ORANGE, 1.0), 4.6)
                }
                Kind::Stationary(Nature::Undecided) => (Marker::Ring, WALL, 3.6),
            };
            let markers = Series::markers(places.clone()).marker(marker);
            markers.prominent(colour, size * radius).label(*name)
        });
        groups.collect()
    }
}

/// Shades the region above each level in turn. The levels are denser near the least value of F, so
/// that the rings around a minimum are about as far apart as the other lines.
fn bands(objective_grid: &ObjectiveGrid) -> Vec<Area> {
    let mut heights: Vec<_> = objective_grid.known_heights().collect();
    heights.sort_by(f64::total_cmp);
    let level = |k: usize| {
        let share = (k as f64 / LEVELS as f64).powf(1.5);
        heights.get((share * heights.len() as f64) as usize)
    };
    let band = |k: usize| {
        let strength = 0.5 * (1.0 - k as f64 / LEVELS as f64);
        let level = if k == 0 { f64::MIN } else { *level(k)? };
        Some(Area {
            rings: objective_grid.mesh.rings(&objective_grid.heights, level),
            fill: tint(SKY, strength),
            outline: (k > 0).then(|| tint(SKY, strength + 0.4)),
        })
    };
    (0..LEVELS).filter_map(band).collect()
}
