//! Panels that several studies draw.

use std::f64::consts::LN_10;

use flow::{Bounds, Evaluation, Item, Problem};
use output::{Area, Axis, Marker, Panel, Series, tint};

use super::path::{Path, Point};
use crate::mesh::Mesh;

pub const BLACK: usize = 6;
/// The darkness of what is outside the set.
const SHADE: f64 = 0.1;
/// A figure or a table shows at most this many variables, and as many multipliers.
pub const SHOWN: usize = 12;

/// A line through points (x, the natural logarithm of y).
pub fn log_line(points: impl IntoIterator<Item = (f64, f64)>) -> Series {
    Series::line(points.into_iter().map(|(x, log)| (x, log / LN_10))).y_is_log10()
}

/// An error, raised so that an exact zero still shows on a logarithmic axis.
pub fn visible(error: f64) -> f64 {
    error.abs().max(1e-17)
}

/// The names of the variables that are shown.
pub fn names(problem: &dyn Problem) -> impl Iterator<Item = String> {
    problem
        .variables()
        .iter()
        .take(SHOWN)
        .map(|x| x.name.clone())
}

/// Points seen along the first two variables.
pub fn in_plane<'a>(points: impl IntoIterator<Item = &'a Vec<f64>>) -> Vec<(f64, f64)> {
    let points = points.into_iter();
    points
        .map(|x| (x[0], x.get(1).copied().unwrap_or(0.0)))
        .collect()
}

/// Axes around these points, for [`in_plane`]. With two variables, what is outside the set is grey.
pub fn plane<'a>(problem: &dyn Problem, points: impl IntoIterator<Item = &'a Vec<f64>>) -> Panel {
    let mesh = Mesh::around_points(&in_plane(points), 0.08, 81);
    let axis = |i: usize| {
        let Bounds { lower, upper } = mesh.window[i];
        Axis::linear(names(problem).nth(i).unwrap_or_default()).range(lower, upper)
    };
    let panel = Panel::new(axis(0), axis(1));
    let areas = (problem.variables().len() == 2).then(|| outside(problem, mesh));
    match areas.filter(|areas| !areas.is_empty()) {
        Some(areas) => {
            let key = Series::markers([])
                .marker(Marker::Square)
                .prominent(tint(BLACK, SHADE), 6.0);
            panel.areas(areas).series(key.label("outside the set"))
        }
        None => panel,
    }
}

/// What each wall cuts off.
fn outside(problem: &dyn Problem, mesh: Mesh) -> Vec<Area> {
    let mut at = Evaluation::new(&problem.jacobian_pattern(), &[0.0; 2]);
    let nodes = (0..mesh.side * mesh.side).map(|k| {
        let point: [f64; 2] = mesh.node(k).into();
        // The bodies may be evaluated only within the bounds.
        for ((x, variable), value) in at.x.iter_mut().zip(problem.variables()).zip(point) {
            *x = value.max(variable.bounds.lower).min(variable.bounds.upper);
        }
        if at.update_bodies(problem).is_err() {
            at.bodies.fill(f64::NAN);
        }
        [&point, &at.bodies[..]].concat()
    });
    let nodes: Vec<_> = nodes.collect();
    let walls = Item::all(problem)
        .map(|item| item.bounds(problem))
        .enumerate();
    let areas = walls
        .filter(|(_, bounds)| !bounds.is_equality())
        .map(|(k, bounds)| {
            let excesses = nodes
                .iter()
                .map(|z| (bounds.lower - z[k]).max(z[k] - bounds.upper));
            Area {
                rings: mesh.rings(&excesses.collect::<Vec<_>>(), 0.0),
                fill: tint(BLACK, SHADE),
                outline: None,
            }
        });
    areas.filter(|area| !area.rings.is_empty()).collect()
}

/// Rings at the starts and discs at the ends.
pub fn starts_and_ends<'a>(
    starts: impl IntoIterator<Item = &'a Vec<f64>>,
    ends: impl IntoIterator<Item = &'a Vec<f64>>,
) -> [Series; 2] {
    [
        Series::markers(in_plane(starts))
            .marker(Marker::Ring)
            .colour(0)
            .label("start"),
        Series::markers(in_plane(ends))
            .marker(Marker::Circle)
            .colour(1)
            .label("end"),
    ]
}

/// One quantity along a path, against time.
pub fn along(path: &Path, quantity: impl Fn(&Point) -> f64) -> Vec<(f64, f64)> {
    path.drawn()
        .map(|point| (point.t, quantity(point)))
        .collect()
}
