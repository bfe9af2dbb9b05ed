//! Guide lines of a given slope, each just above the end of a curve.

use std::f64::consts::LN_10;

use super::description::{Panel, Series, SeriesKind};
use super::polyline::{Xy, extent};
use super::scale::Scales;
use super::style::SeriesStyle;
use crate::text::significant;

/// A guide runs along this share of its curve's width.
const LENGTH: f64 = 0.35;
/// It stands this share of the panel's height above the curve, and reaches at most twice as far
/// beyond the data.
const CLEARANCE: f64 = 0.05;

/// The panel reaches at least this share of its height above the middle of a guide, for its tag.
const HEADROOM: f64 = 0.1;

/// Adds the [`guides`], and returns whether there are any.
pub fn add(panel: &mut Panel, slopes: &[f64]) -> bool {
    let guides = guides(panel, slopes);
    let tags = extent(
        guides
            .iter()
            .map(|guide| guide.points[0].1.midpoint(guide.points[1].1)),
    )
    .1;
    panel
        .series
        .iter_mut()
        .for_each(|series| series.power = None);
    panel.series.extend(guides);
    if tags.is_finite() {
        let y = Scales::fit(panel, (1.0, 1.0)).y;
        let top = tags + HEADROOM * (y.high - y.low);
        if top > y.high {
            panel.y.range[1] = panel.y.value(top);
        }
    }
    tags.is_finite()
}

/// A guide for each of the `slopes`, beside the curve that ends most like it. Without any, a guide
/// for each curve that ends in a power law. The panel's vertical axis is logarithmic.
fn guides(panel: &Panel, slopes: &[f64]) -> Vec<Series> {
    let has_laws = panel.x.log && panel.series.iter().any(|series| series.power.is_some());
    if panel.x.is_pinned || slopes.is_empty() && !has_laws {
        return Vec::new();
    }
    let (left, floor) = (
        panel.x.coordinate(panel.x.range[0]),
        panel.y.range[0].log10(),
    );
    let (mut ends, mut heights) = (Vec::new(), Vec::new());
    for (series, style) in panel.series.iter().zip(SeriesStyle::of_all(&panel.series)) {
        let mut curve = Vec::from_iter(panel.coordinates(series).flatten());
        curve.retain(|at| !(at.0 < left || at.1 < floor));
        heights.extend(<[f64; 2]>::from(extent(curve.iter().map(|at| at.1))));
        // A dashed line is a law that was fitted or promised.
        if [
            SeriesKind::Line,
            SeriesKind::LineAndMarkers,
            SeriesKind::Markers,
        ]
        .contains(&series.style)
        {
            ends.extend(end_of(curve).map(|end| (end, series.power, style.colour)));
        }
    }
    let heights = extent(heights.into_iter());
    // The slope in the axes' coordinates.
    let rise = |slope: f64| if panel.x.log { slope } else { slope / LN_10 };
    let guide = |end: &[Xy], slope: f64, digits, colour| {
        let number = significant(slope, digits).replace('-', "−");
        let tag = match panel.x.log {
            true => format!("slope {number}"),
            false => format!(
                "∝ exp({number} {})",
                if panel.x.label == "t" { "t" } else { "x" }
            ),
        };
        let ends = line_above(end, rise(slope), heights).map(|(x, y)| (panel.x.value(x), y));
        let mut line = Series::dashed(ends)
            .y_is_log10()
            .pen(colour, 1.0)
            .variant(1);
        line.tag = tag;
        line
    };
    if slopes.is_empty() {
        let own = ends
            .iter()
            .filter_map(|(end, power, colour)| Some(guide(end, (*power)?, 2, *colour)));
        let mut own = Vec::from_iter(own);
        // Runs with one law share the highest of their guides.
        own.sort_by(|a, b| {
            a.tag
                .cmp(&b.tag)
                .then(b.points[1].1.total_cmp(&a.points[1].1))
        });
        own.dedup_by(|a, b| a.tag == b.tag);
        // Under another guide there is room only for the number.
        own.sort_by(|a, b| b.points[1].1.total_cmp(&a.points[1].1));
        (own.iter_mut().skip(1)).for_each(|guide| guide.tag = guide.tag.replace("slope ", ""));
        return own;
    }
    let chosen = |&slope: &f64| {
        let miss = |end: &[Xy]| {
            let (first, last) = (end[0], end[end.len() - 1]);
            ((last.1 - first.1) / (last.0 - first.0) - rise(slope)).abs()
        };
        let nearest = ends
            .iter()
            .min_by(|a, b| miss(&a.0).total_cmp(&miss(&b.0)))?;
        Some(guide(&nearest.0, slope, 6, SeriesStyle::SLOPE))
    };
    slopes.iter().filter_map(chosen).collect()
}

/// The last points of a curve from left to right, unless they have no width.
fn end_of(mut curve: Vec<Xy>) -> Option<Vec<Xy>> {
    curve.sort_by(|a, b| a.0.total_cmp(&b.0));
    let (first, last) = (curve.first()?.0, curve.last()?.0);
    let before = curve.partition_point(|at| at.0 <= last - LENGTH * (last - first));
    (first < last).then(|| curve.split_off(before.saturating_sub(1)))
}

/// The ends of a line with this `rise` that clears the points, cut off near the panel's `heights`.
fn line_above(points: &[Xy], rise: f64, (low, high): (f64, f64)) -> [Xy; 2] {
    let gap = CLEARANCE * if high > low { high - low } else { 1.0 };
    let height = |at: &&Xy| at.1 - rise * (at.0 - points[0].0);
    let touched = points.iter().max_by(|a, b| height(a).total_cmp(&height(b)));
    let (x, y) = touched.map_or(points[0], |&(x, y)| (x, y + gap));
    [points[0].0, points[points.len() - 1].0].map(|end| {
        let free = y + rise * (end - x);
        match free.clamp(low - gap, high + 2.0 * gap) {
            kept if kept == free => (end, free),
            kept => (x + (kept - y) / rise, kept),
        }
    })
}
