//! Draws a portrait.

use flow::verdict::Nature;
use output::{Area, Axis, BLACK, Marker, Panel, RGBColor, Series, WHITE, tint};

use crate::error::Error;
use crate::measure::plane::mesh::{Mesh, Point};
use crate::measure::plane::view::{Plane, Shape};
use crate::measure::plane::walls::{GAP, WALL};
use crate::measure::portrait::paths::{Path, distance};
use crate::measure::portrait::stationary::Found;
use crate::measure::portrait::terrain::Terrain;
use crate::setup::course::Course;

const LEVELS: usize = 14;
/// The field has about this many arrows along the window's longer side.
const ARROWS: f64 = 21.0;
/// Stationary points are drawn smaller when there are more than this.
const CROWDED: usize = 40;

const FIELD: RGBColor = RGBColor(0x84, 0x95, 0xA2);
/// Colours of the palette.
const BLUE: usize = 0;
const VERMILION: usize = 1;
const GREEN: usize = 2;
const ORANGE: usize = 4;
const SKY: usize = 5;

pub(crate) struct Scene<'a> {
    pub course: &'a Course<'a>,
    pub plane: &'a Plane,
    pub mesh: Mesh,
    pub terrain: Option<&'a Terrain>,
    pub paths: &'a [Path],
    pub points: &'a [Found],
    /// Whether the flow has one velocity at each x, to draw.
    pub has_field: bool,
}

impl Scene<'_> {
    pub fn panel(&self) -> Result<Panel, Error> {
        let [across, up] = [0, 1].map(|k| {
            let side = self.mesh.window[k];
            Axis::linear(&self.plane.labels[k]).range(side.lower, side.upper)
        });
        let mut panel = Panel::new(across, up);
        if self.has_equal_units() {
            panel = panel.equal_aspect();
        }
        if let Some(corners) = self
            .plane
            .corners()
            .filter(|corners| corners.iter().all(|corner| self.mesh.contains(corner.at)))
        {
            panel = panel
                .series(Series::guide([0, 1, 2, 0].map(|k| corners[k].at)))
                .captioned(corners.into());
        }
        if let Some(terrain) = self.terrain {
            panel = panel
                .areas(bands(terrain))
                .areas(self.masks(terrain))
                .all_series(self.ground(terrain)?);
        } else if self.plane.shape == Shape::Graph {
            panel = panel.series(self.graph());
        }
        Ok(panel
            .all_series(self.trajectories())
            .all_series(self.stationary_points()))
    }

    fn has_equal_units(&self) -> bool {
        self.plane.shape != Shape::Graph && self.mesh.is_squarish()
    }

    /// Covers the places where F has no value, and what lies outside.
    fn masks(&self, terrain: &Terrain) -> Vec<Area> {
        let holes = Area {
            rings: self.mesh.rings(&terrain.holes(), 0.0),
            fill: WHITE,
            outline: None,
        };
        [vec![holes], terrain.walls.masks()].concat()
    }

    /// The field and the walls, and the legend of the level lines.
    fn ground(&self, terrain: &Terrain) -> Result<Vec<Series>, Error> {
        let darker = if self.course.subject().maximizes() {
            "high"
        } else {
            "low"
        };
        let levels = Series::markers([])
            .marker(Marker::Square)
            .prominent(tint(SKY, 0.5), 6.0);
        let mut series = vec![levels.label(format!("{darker} objective"))];
        if self.has_field && !terrain.walls.has_curves() {
            series.push(
                Series::line(self.field(terrain)?)
                    .pen(FIELD, 0.7)
                    .arrow(1.0)
                    .label("field"),
            );
        }
        series.extend(terrain.walls.lines());
        Ok(series)
    }

    /// Arrows on a staggered grid, clear of walls and trajectories. They grow slowly with the speed.
    fn field(&self, terrain: &Terrain) -> Result<Vec<Point>, Error> {
        let (mesh, (mut flow, _)) = (&self.mesh, self.course.flow()?);
        let [width, height] = mesh.window.map(|side| side.upper - side.lower);
        let aspect = if self.has_equal_units() {
            width / height
        } else {
            1.6
        };
        // On the page, the arrows are one unit apart.
        let (columns, rows) = (ARROWS * aspect.min(1.0), ARROWS / aspect.max(1.0));
        let on_page = |point| (mesh.shares(point).0 * columns, mesh.shares(point).1 * rows);
        let in_plane = |(u, v): Point| mesh.at((u / columns, v / rows));
        let taken: Vec<_> = self
            .paths
            .iter()
            .flat_map(|path| &path.line)
            .map(|&point| on_page(point))
            .collect();
        let mut arrows = Vec::new();
        for (row, column) in (0..2 * ARROWS as u32)
            .flat_map(|row| (0..=ARROWS as u32).map(move |column| (row, column)))
        {
            let at = (
                f64::from(column) + 0.5 * f64::from(row % 2),
                (f64::from(row) + 0.5) * 0.75_f64.sqrt(),
            );
            let is_free = terrain.walls.contains(in_plane(at))
                && taken.iter().all(|&point| distance(point, at) > 0.22);
            if is_free && flow.start_at(&self.plane.point(in_plane(at))).is_ok() {
                let (du, dv) = self.plane.direction(&flow.velocity().collect::<Vec<_>>());
                arrows.push((at, (du / width * columns, dv / height * rows)));
            }
        }
        let speed = |velocity: Point| distance(velocity, (0.0, 0.0));
        let mut speeds: Vec<_> = arrows.iter().map(|arrow| speed(arrow.1)).collect();
        speeds.sort_by(f64::total_cmp);
        let ends = arrows.iter().map(|&(at, velocity)| {
            let length = 0.56
                * (speed(velocity) / speeds[speeds.len() * 4 / 5])
                    .powf(0.25)
                    .clamp(0.5, 1.0);
            let scale = 0.5 * length / speed(velocity);
            [-scale, scale]
                .map(|scale| in_plane((at.0 + scale * velocity.0, at.1 + scale * velocity.1)))
        });
        let inside = ends.filter(|ends| ends.iter().all(|&end| terrain.walls.has_room(end, 0.007)));
        Ok(inside.flat_map(|[tail, head]| [tail, head, GAP]).collect())
    }

    fn graph(&self) -> Series {
        let count = 8 * self.mesh.side;
        let points = (0..=count).map(|k| {
            let x = self
                .plane
                .point(self.mesh.at((k as f64 / count as f64, 0.0)));
            self.plane
                .place(&x, self.plane.height(self.course.subject(), &x))
        });
        Series::line(points)
            .pen(tint(6, 0.3), 5.0)
            .label("objective")
    }

    fn trajectories(&self) -> Vec<Series> {
        let mut series = Vec::new();
        for (is_own, colour, width, label) in [
            (false, BLUE, 1.2, "trajectories"),
            (true, VERMILION, 1.9, "given start"),
        ] {
            let paths = || self.paths.iter().filter(|path| path.is_own == is_own);
            if paths()
                .flat_map(|path| &path.line)
                .any(|&point| self.mesh.contains(point))
            {
                let lines = paths().flat_map(|path| path.line.iter().copied().chain([GAP]));
                let starts =
                    Series::markers(paths().map(|path| path.line[0])).marker(Marker::Circle);
                series.push(
                    Series::line(lines)
                        .pen(tint(colour, 1.0), width)
                        .arrow(0.4)
                        .label(label),
                );
                let iterates = paths().flat_map(|path| path.iterates.iter().copied());
                series.push(
                    Series::markers(iterates)
                        .marker(Marker::Circle)
                        .pen(tint(colour, 1.0), width),
                );
                series.push(starts.prominent(tint(colour, 1.0), 1.7 * width));
            }
        }
        let means: Vec<_> = self
            .paths
            .iter()
            .flat_map(|path| path.running_mean.iter().copied())
            .collect();
        if !means.is_empty() {
            series.push(
                Series::line(means)
                    .pen(tint(GREEN, 1.0), 1.5)
                    .label("time average"),
            );
        }
        series
    }

    fn stationary_points(&self) -> Vec<Series> {
        let size = if self.points.len() > CROWDED {
            0.6
        } else {
            1.0
        };
        let looks = [
            (Nature::Minimum, Marker::Circle, BLACK, 5.0),
            (Nature::Saddle, Marker::Diamond, tint(GREEN, 1.0), 4.4),
            (Nature::Maximum, Marker::Triangle, tint(ORANGE, 1.0), 4.6),
            (Nature::Undecided, Marker::Ring, WALL, 3.6),
        ];
        let (problem, mut series) = (self.course.subject(), Vec::new());
        for (k, &(nature, marker, colour, radius)) in looks.iter().enumerate() {
            // In a game, two natures share a name.
            let name = nature.name(problem);
            let is_first = looks[..k].iter().all(|look| look.0.name(problem) != name);
            let points = self
                .points
                .iter()
                .filter(|point| point.nature.name(problem) == name);
            let places: Vec<_> = points
                .map(|point| self.plane.place(&point.x, point.objective))
                .collect();
            if is_first && !places.is_empty() {
                series.push(
                    Series::markers(places)
                        .marker(marker)
                        .prominent(colour, size * radius)
                        .label(name),
                );
            }
        }
        series
    }
}

/// Shades the parts above each level in turn. The levels crowd towards the least value, so that
/// the rings around a minimum are about as far apart as the other lines.
fn bands(terrain: &Terrain) -> Vec<Area> {
    let mut heights: Vec<_> = terrain.known_heights().collect();
    heights.sort_by(f64::total_cmp);
    let level = |k: usize| {
        let share = (k as f64 / LEVELS as f64).powf(1.5);
        heights
            .get((share * heights.len() as f64) as usize)
            .copied()
    };
    let band = |k: usize| {
        let strength = 0.5 * (1.0 - k as f64 / LEVELS as f64);
        let level = if k == 0 { f64::MIN } else { level(k)? };
        Some(Area {
            rings: terrain.mesh.rings(&terrain.heights, level),
            fill: tint(SKY, strength),
            outline: (k > 0).then(|| tint(SKY, strength + 0.4)),
        })
    };
    (0..LEVELS).filter_map(band).collect()
}
