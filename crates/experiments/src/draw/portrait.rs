//! Draws a portrait.

use flow::verdict::Nature;
use output::{Area, Axis, BLACK, Figure, Marker, Panel, RGBColor, Series, WHITE, tint};

use super::animation::{Clock, bead, position};
use super::time_axis::Span;
use crate::draw::parts::{dots, figure_with, swatch};
use crate::draw::walls::WALL;
use crate::measure::plane::mesh::PlanePoint;
use crate::measure::plane::view::Shape;
use crate::measure::plane::walls::{GAP, Walls};
use crate::measure::portrait::Portrait;
use crate::measure::portrait::mark::Kind;
use crate::measure::portrait::objective_grid::ObjectiveGrid;
use crate::measure::portrait::paths::{PlanePath, distance};
use crate::measure::portrait::scene::Scene;

const LEVELS: usize = 14;
/// Stationary points are drawn smaller when there are more than this.
const CROWDED: usize = 40;
/// An animation lasts until this share of the trajectories has settled.
const MOST: f64 = 0.8;
/// Motion is over at once if half of it takes less than this share of that time.
const SUDDEN: f64 = 0.03;
/// A time average is drawn for this many times as long as the first laps of its orbit.
const AVERAGED: f64 = 3.0;

const FIELD: RGBColor = RGBColor(0x84, 0x95, 0xA2);
/// Colours of the palette.
const BLUE: usize = 0;
const VERMILION: usize = 1;
const GREEN: usize = 2;
const PURPLE: usize = 3;
const ORANGE: usize = 4;
const SKY: usize = 5;

impl Portrait {
    /// The picture. Saved as GIF, it has points that move along the trajectories.
    pub fn figure(&self, title: &str) -> Figure {
        let clock = clock_of([&self.scene].into_iter());
        let panels = [Some(self.panel(&clock)), self.scene.average_panel(&clock)];
        clock.on(figure_with(title, panels.into_iter().flatten()))
    }

    pub(super) fn panel(&self, clock: &Clock) -> Panel {
        let beads = |panel: Panel, path: &PlanePath| {
            let colour = tint(if path.is_from_start { VERMILION } else { BLUE }, 1.0);
            panel.marks(clock.marks(|t| bead(path.at(t), colour)))
        };
        // The trajectory from the given start is the first, and its bead goes on top.
        (self.scene.paths.iter().rev()).fold(self.scene.panel().name("portrait"), beads)
    }
}

/// The moments that show the motion in these scenes: until most trajectories have settled, or made a
/// lap. They are equal steps in log t if much of that motion is over at once.
pub(super) fn clock_of<'a>(scenes: impl Iterator<Item = &'a Scene>) -> Clock {
    let (mut start, mut spans) = (f64::INFINITY, Vec::new());
    for (scene, path) in scenes.flat_map(|scene| scene.paths.iter().map(move |path| (scene, path)))
    {
        let (mut length, mut last) = (0.0, scene.mesh.shares(path.line[0]));
        let lengths = path.times.iter().zip(&path.line).map(|(&t, &at)| {
            let at = scene.mesh.shares(at);
            length += distance(std::mem::replace(&mut last, at), at);
            (t, length)
        });
        let lengths = Vec::from_iter(lengths);
        let half = lengths
            .iter()
            .find(|point| point.1 >= length / 2.0)
            .map_or(0.0, |point| point.0);
        start = start.min(path.times[0]);
        let span = Span::of(&lengths).filter(|_| length > 0.0);
        spans.extend(span.map(|span| {
            [
                span.begins,
                half,
                if path.comes_to_rest {
                    span.settles
                } else {
                    span.ends
                },
            ]
        }));
    }
    let quantile = |k: usize, share: f64| {
        let mut times = Vec::from_iter(spans.iter().map(|span| span[k]));
        times.sort_by(f64::total_cmp);
        times.get((share * times.len() as f64) as usize).copied()
    };
    let start = if start.is_finite() { start } else { 0.0 };
    let end = quantile(2, MOST).unwrap_or(start);
    let is_sudden = quantile(1, 0.5).is_some_and(|half| half - start < SUDDEN * (end - start));
    Clock::new(start, end, quantile(0, 0.5).filter(|_| is_sudden))
}

impl PlanePath {
    /// Its point at time `t`. A closed orbit goes round again.
    fn at(&self, t: f64) -> PlanePoint {
        let (start, end) = (self.times[0], self.times[self.times.len() - 1]);
        let t = match () {
            () if self.is_closed && t > end => start + (t - start) % (end - start),
            () if self.comes_to_rest => t.min(end),
            () => t,
        };
        position(&self.times, &self.line, t)
    }
}

impl Scene {
    pub fn panel(&self) -> Panel {
        let [across, up] = [0, 1].map(|k| {
            let side = self.mesh.window[k];
            let is_idle = k == 1 && self.graph.is_some() && !self.has_objective;
            Axis::linear(if is_idle { "" } else { &self.plane.labels[k] })
                .pinned()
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

    /// If the orbit from the given start never closes, its projection is a tangle. So this has its two
    /// coordinates against time, with their means so far.
    fn average_panel(&self, clock: &Clock) -> Option<Panel> {
        let path = self.paths.iter().find(|path| !path.history.is_empty());
        let path = path.filter(|_| self.plane.shape == Shape::Projection)?;
        let end = AVERAGED * path.times.last()?;
        let shown = || path.history.iter().take_while(|point| point.0 <= end);
        let labels = &self.plane.labels;
        let mut panel = Panel::new(Axis::elapsed("t", false), Axis::linear(labels.join(", ")));
        let mut means = Vec::new();
        for (k, colour) in [BLUE, PURPLE].into_iter().enumerate() {
            let part = |point: PlanePoint| <[f64; 2]>::from(point)[k];
            let curve = Vec::from_iter(shown().map(|point| (point.0, part(point.1))));
            panel = panel.marks(clock.along(&curve, |at| bead(at, tint(colour, 1.0))));
            panel = panel.series(
                Series::line(curve)
                    .pen(tint(colour, 0.5), 1.1)
                    .label(&labels[k]),
            );
            let mean = Series::line(shown().map(|point| (point.0, part(point.2))))
                .pen(tint(colour, 1.0), 2.2);
            means.push(mean.label(format!("time average of {}", labels[k])));
            for (_, name, places) in &self.marks {
                let level =
                    |&at: &PlanePoint| Series::dashed([(path.times[0], part(at)), (end, part(at))]);
                means.extend(
                    places
                        .iter()
                        .map(|at| level(at).pen(BLACK, 1.0).label(*name)),
                );
            }
        }
        Some(panel.all_series(means).name("average"))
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
        let history = self.paths.iter().flat_map(|path| &path.history);
        let means = Vec::from_iter(history.map(|point| point.2));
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
