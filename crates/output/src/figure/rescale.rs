//! Gives a figure's axes the scales that the user chose, and suits its curves to those scales.

use super::description::{Axis, Figure, Panel, Series, SeriesKind};
use super::polyline::{between, extent};
use super::{crests, slope};

/// A curve has begun to change once it has moved by this share of its panel's range.
const FIRST_CHANGE: f64 = 0.005;
/// An axis that skips the flat start of its curves still spans this factor.
const LEAST_SPAN: f64 = 100.0;
/// A straight line is cut into this many pieces, so that it can bend on other scales.
const PIECES: u32 = 200;

impl Figure {
    /// The figure as it is drawn, in motion or still, and warnings on the choices that it cannot meet.
    pub(super) fn prepared(&self, is_animated: bool) -> (Self, Vec<String>) {
        let mut figure = Self {
            title: self.title.clone(),
            panels: self.panels.clone(),
            spares: Vec::new(),
            slopes: Vec::new(),
            clock: Vec::from_iter(self.clock.iter().filter(|_| is_animated).cloned()),
            ..*self
        };
        let mut warnings = Vec::new();
        let has_curves = |panel: &&mut Panel| !(panel.y.is_pinned || panel.equal_aspect);
        let mut curves = Vec::from_iter(figure.panels.iter_mut().filter(has_curves));
        let has_slopes = !self.slopes.is_empty();
        if curves.is_empty() && (has_slopes || self.logs.contains(&Some(true))) {
            let warning =
                "a plane or a map keeps its axes, so logarithmic axes and slopes have no effect";
            warnings.push(warning.to_owned());
        }
        let lacks_log_y = curves.iter().all(|panel| !panel.y.log);
        let log_x = self.logs[0].or(has_slopes.then_some(true));
        let log_y = self.logs[1].or((has_slopes && lacks_log_y).then_some(true));
        for panel in &mut curves {
            warnings.extend(rescale(panel, [log_x, log_y]));
        }
        skip_flat_starts(&mut curves);
        let mut has_guides = false;
        for panel in curves.iter_mut().filter(|panel| panel.y.log) {
            if std::mem::take(&mut panel.y.joins_crests) {
                crests::join(panel);
            }
            has_guides |= slope::add(panel, &self.slopes);
        }
        if has_slopes && !has_guides && !curves.is_empty() {
            let warning =
                "no slope is drawn, since no panel has a curve on a logarithmic vertical axis";
            warnings.push(warning.to_owned());
        }
        for panel in figure.panels.iter_mut().filter(|_| is_animated) {
            if !panel.scenery.is_empty() {
                panel.title.clear();
            }
        }
        let mut distinct = Vec::new();
        for warning in warnings {
            distinct.extend((!distinct.contains(&warning)).then_some(warning));
        }
        (figure, distinct)
    }
}

/// Changes the scales of a panel's axes, and returns warnings on the values that they cannot show.
fn rescale(panel: &mut Panel, logs: [Option<bool>; 2]) -> Vec<String> {
    let is_changed = |axis: &Axis, log: Option<bool>| !axis.is_pinned && log == Some(!axis.log);
    let changes = [is_changed(&panel.x, logs[0]), is_changed(&panel.y, logs[1])];
    if changes == [false; 2] {
        return Vec::new();
    }
    subdivide(panel);
    let points = || (panel.series.iter()).flat_map(|series| panel.coordinates(series).flatten());
    let extents = [
        extent(points().map(|at| at.0)),
        extent(points().map(|at| at.1)),
    ];
    let mut warnings = Vec::new();
    for (k, axis) in [&mut panel.x, &mut panel.y].into_iter().enumerate() {
        let (least, greatest) = extents[k];
        if !changes[k] || least > greatest {
            continue;
        } else if axis.log {
            (axis.log, axis.range) = (false, [f64::NAN; 2]);
            continue;
        }
        let label = axis.label.clone();
        if greatest <= 0.0 {
            warnings.push(format!(
                "`{label}` is never positive, so its axis stays linear"
            ));
            continue;
        }
        (axis.log, axis.is_whole, axis.skips_flat_start) = (true, false, true);
        // Every run starts at t = 0, which is no loss.
        if least < 0.0 || least == 0.0 && k == 1 {
            axis.label += " (where positive)";
            warnings.push(format!(
                "a logarithmic axis leaves out the values of `{label}` that are not positive"
            ));
        }
    }
    warnings
}

/// Fills in each line of two points that states a law, most densely at its start.
fn subdivide(panel: &mut Panel) {
    for k in 0..panel.series.len() {
        let series = &panel.series[k];
        let is_law = [SeriesKind::Dashed, SeriesKind::Guide].contains(&series.style);
        let ends = Vec::from_iter(panel.coordinates(series).take(3));
        let (true, &[Some(a), Some(b)]) = (is_law, &ends[..]) else {
            continue;
        };
        let shares = (0..=PIECES).map(|k| (f64::from(k) / f64::from(PIECES)).powi(3));
        let points = shares.map(|share| between(a, b, share));
        let points = points.map(|(x, y)| (panel.x.value(x), y)).collect();
        (panel.series[k].points, panel.series[k].y_is_log10) = (points, panel.y.log);
    }
}

/// Starts logarithmic axes of time shortly before the first change in any panel, since the decades
/// before that are as many as the samples happen to make them.
fn skip_flat_starts(panels: &mut [&mut Panel]) {
    let skips = |panel: &Panel| panel.x.log && panel.x.skips_flat_start;
    let starts = panels
        .iter()
        .filter(|panel| skips(panel))
        .map(|panel| flat_until(panel));
    let start = starts.fold(f64::INFINITY, f64::min);
    for panel in panels.iter_mut().filter(|panel| skips(panel)) {
        let places = panel.series.iter().flat_map(|series| &series.points);
        let (first, last) = extent(places.map(|point| point.0).filter(|&x| x > 0.0));
        let start = start.min(last / LEAST_SPAN);
        if start > first {
            panel.x.range[0] = start;
        }
    }
}

/// Half the x at which a curve of the panel has first changed. Markers are never skipped.
fn flat_until(panel: &Panel) -> f64 {
    let curve = |series| panel.coordinates(series).flatten();
    let (low, high) = extent(panel.series.iter().flat_map(curve).map(|at| at.1));
    let start = |series: &'_ Series| {
        let mut points = panel.coordinates(series).flatten();
        let first = points.next()?;
        let changed = match series.style {
            SeriesKind::Line => {
                points.find(|at| (at.1 - first.1).abs() > FIRST_CHANGE * (high - low))
            }
            SeriesKind::Markers | SeriesKind::LineAndMarkers => Some(first),
            _ => None,
        };
        Some(panel.x.value(changed?.0) / 2.0)
    };
    panel
        .series
        .iter()
        .filter_map(start)
        .fold(f64::INFINITY, f64::min)
}
