//! The median and the quartiles of a sweep's runs against time.

use output::{Figure, Panel, Series};

use super::looks::Look;
use super::parts::{crosses, did_not_finish, over_time, scaled_axis};
use super::trajectories::TRACKING;
use crate::run::columns::{KKT_RESIDUAL, PHI};
use crate::run::moving::TRACKING_ERROR;
use crate::setup::vectors::extent;
use crate::sweep::{Band, Survey};

/// Medians that span this ratio get a logarithmic axis. A negative one is allowed if it is smaller than
/// the largest by the square of the ratio, since it is then only the error of a quantity that tends to 0.
const WIDE: f64 = 1e3;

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
    let (least, greatest) = extent(medians());
    let is_wide = medians().any(|median| median > 0.0 && greatest > WIDE * median);
    let is_log = is_wide && least > -greatest / (WIDE * WIDE);
    let (panel_name, label, is_log) = match name {
        _ if name == KKT_RESIDUAL.name => (KKT_RESIDUAL.panel, KKT_RESIDUAL.label, greatest > 0.0),
        _ if name == PHI.name => (name, PHI.label, greatest > 0.0),
        TRACKING_ERROR => (TRACKING, "‖x − x*(t)‖", is_log),
        _ => (name, name, is_log),
    };
    let mut panel = over_time(scaled_axis(label, is_log)).title("median and quartiles");
    let looks = Look::of_all(&Vec::from_iter(
        bands.clone().map(|band| band.label.as_str()),
    ));
    let mut losses = Vec::new();
    for (band, look) in bands.zip(looks) {
        let times = || band.t.iter().copied().enumerate();
        let median = times().map(|(k, t)| (t, band.median[k]));
        let line = match band.t.len() {
            1 => Series::markers(median),
            _ => Series::line(median),
        };
        let edges = times().map(|(k, t)| [t, band.lower[k], band.upper[k]]);
        panel = (panel.series(look.on(Series::band(edges)))).series(look.on(line).label(key(band)));
        let last = times().filter(|&(k, _)| {
            band.counts
                .get(k + 1)
                .is_some_and(|&next| next < band.counts[k])
        });
        let last = Vec::from_iter(last.map(|(k, t)| (t, band.median[k])));
        losses.extend((!last.is_empty()).then(|| look.on(crosses(last))));
    }
    let explained = (!losses.is_empty()).then(|| did_not_finish().label("a run ends"));
    panel
        .all_series(losses)
        .all_series(explained)
        .name(panel_name)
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
