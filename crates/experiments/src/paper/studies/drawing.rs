//! Panels that several studies draw.

use std::f64::consts::LN_10;

use flow::Problem;
use output::{Marker, Panel, Series};

use crate::draw::walls::panel_around;
use crate::run::history::{History, HistoryPoint};

pub const BLACK: usize = 6;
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

/// Points projected on their first two variables.
pub fn in_plane<'a>(points: impl IntoIterator<Item = &'a Vec<f64>>) -> Vec<(f64, f64)> {
    let points = points.into_iter();
    points
        .map(|x| (x[0], x.get(1).copied().unwrap_or(0.0)))
        .collect()
}

/// A panel around these points, for [`in_plane`], with the walls if the set lies in that plane. The
/// last point must satisfy the linear equalities.
pub fn plane<'a>(problem: &dyn Problem, points: impl IntoIterator<Item = &'a Vec<f64>>) -> Panel {
    let points: Vec<_> = points.into_iter().collect();
    let inside = points.last().map_or(&[][..], |x| x);
    panel_around(problem, inside, &in_plane(points)).name("plane")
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
pub fn along(path: &History, quantity: impl Fn(&HistoryPoint) -> f64) -> Vec<(f64, f64)> {
    path.drawn()
        .map(|point| (point.t, quantity(point)))
        .collect()
}
