//! The median and the quartiles of a sweep's runs against time.

use output::{Axis, Figure, Panel, Series};

use super::curves::power_of;
use super::looks::Look;
use super::noise::clear_length;
use super::parts::{crosses, did_not_finish, scaled_axis};
use super::trajectories::TRACKING;
use crate::measure::plane::mesh::PlanePoint;
use crate::run::columns::{KKT_RESIDUAL, PHI};
use crate::run::moving::TRACKING_ERROR;
use crate::setup::vectors::extent;
use crate::sweep::{Band, Survey};

/// Medians that span this ratio get a logarithmic axis. A negative quartile is allowed if it is smaller than
/// the largest median by the square of the ratio, since it is then only the error of a quantity that tends to 0.
const WIDE: f64 = 1e3;
/// The rows hold no tolerance, so runs are taken to be at rest once their KKT residual stays below this.
const AT_REST: f64 = 1e-6;

/// Adds a panel for each column. The first is named `bands` too.
pub(super) fn add(survey: &Survey, mut figure: Figure) -> Figure {
    let (names, shown) = survey.banded_columns();
    for (k, name) in names.into_iter().enumerate() {
        figure = match (k, panel(survey, name)) {
            (0, panel) => figure.panel(panel.name("bands")),
            (_, panel) if k < shown => figure.panel(panel),
            (_, panel) => figure.spare(panel),
        };
    }
    figure
}

fn panel(survey: &Survey, name: &str) -> Panel {
    let bands = survey.bands_of(name);
    let medians = || bands.clone().flat_map(|band| &band.median).copied();
    let least = extent(bands.clone().flat_map(|band| &band.lower).copied()).0;
    let greatest = extent(medians()).1;
    let is_wide = medians().any(|median| median > 0.0 && greatest > WIDE * median);
    let is_log = is_wide && least > -greatest / (WIDE * WIDE);
    let (panel_name, label, is_log) = match name {
        _ if name == KKT_RESIDUAL.name => (KKT_RESIDUAL.panel, KKT_RESIDUAL.label, greatest > 0.0),
        _ if name == PHI.name => (name, PHI.label, greatest > 0.0),
        TRACKING_ERROR => (TRACKING, "‖x − x*(t)‖", is_log),
        _ => (name, name, is_log),
    };
    let looks = Look::of_all(&Vec::from_iter(
        bands.clone().map(|band| band.label.as_str()),
    ));
    let (mut curves, mut losses, mut has_law) = (Vec::new(), Vec::new(), false);
    for ((band, residual), look) in bands.zip(survey.bands_of(KKT_RESIDUAL.name)).zip(looks) {
        let drawn = |quartile: fn(&Band) -> &[f64]| match is_log {
            true => above_error(&band.t, quartile(band), quartile(residual)),
            false => quartile(band).to_vec(),
        };
        let (lower, median) = (drawn(|band| &band.lower), drawn(|band| &band.median));
        // The slower runs are still clear of their error after the median has met its own.
        let length = drawn(|band| &band.upper).len().max(median.len());
        // The first interval, from t = 0, may hold much of the fall and is no part of any law.
        let mut later = logs(&band.t, &median);
        later.retain(|at| is_log && at.0 > 0.0);
        let power = power_of(&later);
        has_law |= power.is_some();
        let points = Vec::from_iter(band.t.iter().copied().zip(median));
        let edges = (0..length).map(|k| [band.t[k], *lower.get(k).unwrap_or(&0.0), band.upper[k]]);
        curves.push(look.on(Series::band(edges)));
        let last = points.iter().zip(band.counts.array_windows());
        let last = Vec::from_iter(last.filter_map(|(&at, [now, next])| (next < now).then_some(at)));
        losses.extend((!last.is_empty()).then(|| look.on(crosses(last))));
        let line = match points.len() {
            1 => Series::markers(points),
            _ => Series::line(points),
        };
        curves.push(look.on(line).label(key(band)).power(power));
    }
    let explained = (!losses.is_empty()).then(|| did_not_finish().label("a run ends"));
    Panel::new(Axis::elapsed("t", has_law), scaled_axis(label, is_log))
        .title("median and quartiles")
        .all_series(curves.into_iter().chain(losses).chain(explained))
        .name(panel_name)
}

fn logs(times: &[f64], values: &[f64]) -> Vec<PlanePoint> {
    Vec::from_iter(times.iter().zip(values).map(|(&t, y)| (t, y.log10())))
}

/// A quartile's `values`, until they show only the error of the runs. The `residuals` are the same
/// quartile of the KKT residual.
fn above_error(times: &[f64], values: &[f64], residuals: &[f64]) -> Vec<f64> {
    let moving = residuals.iter().rposition(|&residual| residual > AT_REST);
    let rest = moving.map_or(0, |k| k + 1);
    values[..clear_length(&logs(times, values), Some(rest))].to_vec()
}

/// The label, and how many runs the band holds.
fn key(band: &Band) -> String {
    let (most, last) = (
        band.counts.iter().max().unwrap_or(&0),
        band.counts.last().unwrap_or(&0),
    );
    let runs = match band.runs {
        1 if *most == 1 => "1 run".to_owned(),
        runs if *most == runs => format!("{runs} runs"),
        runs => format!("{most} of {runs} runs"),
    };
    let left = (last < most).then(|| format!(", {last} at the end"));
    match (band.label.as_str(), runs + &left.unwrap_or_default()) {
        ("", runs) => runs,
        (label, runs) => format!("{label} ({runs})"),
    }
}
