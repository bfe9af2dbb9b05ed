//! Panels that several studies draw.

use flow::Problem;
use output::{Marker, Panel, Series};

use crate::draw::looks;
use crate::draw::parts::{BLACK, dots};
use crate::draw::walls::panel_around;
use crate::run::full_trace::{FullTrace, TracePoint};

/// An error, raised so that an exact zero still shows on a logarithmic axis.
pub fn visible(error: f64) -> f64 {
    error.abs().max(1e-17)
}

/// Points projected on their first two variables.
pub fn in_plane<'a>(points: impl IntoIterator<Item = &'a Vec<f64>>) -> Vec<(f64, f64)> {
    let projected = |x: &Vec<f64>| (x[0], x.get(1).copied().unwrap_or(0.0));
    points.into_iter().map(projected).collect()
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
    let rings = Series::markers(in_plane(starts)).marker(Marker::Ring);
    let discs = dots(in_plane(ends));
    [rings.colour(0).label("start"), discs.colour(1).label("end")]
}

/// Paths in the plane of their first two variables, each as the `line` through its points.
pub fn paths_panel(
    problem: &dyn Problem,
    paths: &[FullTrace],
    line: fn(Vec<(f64, f64)>) -> Series,
) -> Panel {
    let starts = paths.iter().filter_map(|path| path.xs().next());
    let ends = paths.iter().map(|path| &path.end.x);
    plane(problem, paths.iter().flat_map(FullTrace::xs))
        .all_series(paths.iter().map(|path| line(in_plane(path.xs()))))
        .all_series(starts_and_ends(starts, ends))
}

/// A labelled series in the colour of the flow, barrier or integrator of this `name`.
pub fn named(series: Series, name: &str, label: &str) -> Series {
    series.colour(looks::colour(name)).label(label)
}

/// A black dashed line at what the theory promises.
pub fn promise(points: impl IntoIterator<Item = (f64, f64)>, label: &str) -> Series {
    Series::dashed(points).colour(BLACK).label(label)
}

/// One quantity along a path, against time.
pub fn along(path: &FullTrace, quantity: impl Fn(&TracePoint) -> f64) -> Vec<(f64, f64)> {
    Vec::from_iter(path.drawn().map(|point| (point.t, quantity(point))))
}
