//! A panel with its styles and ranges decided, which Python hands to matplotlib.

use plotters::style::RGBColor;
use serde::Serialize;

use super::band::{self, BandPiece};
use super::description::{Area, Axis, Caption, Marker, Panel, Series, SeriesKind};
use super::polyline::Xy;
use super::rgb::Rgb;
use super::scale::Scales;
use super::style::SeriesStyle;

#[derive(Serialize)]
pub struct PanelSketch<'a> {
    title: &'a str,
    axes: [AxisSketch<'a>; 2],
    equal_aspect: bool,
    captions: Vec<(&'a str, Xy, bool)>,
    areas: &'a [Area],
    bands: Vec<BandPiece>,
    lines: Vec<SeriesSketch<'a>>,
}

#[derive(Serialize)]
struct AxisSketch<'a> {
    label: &'a str,
    is_log: bool,
    ends: [f64; 2],
}

#[derive(Serialize)]
struct SeriesSketch<'a> {
    label: &'a str,
    points: Vec<Xy>,
    #[serde(with = "Rgb")]
    colour: RGBColor,
    width: Option<f64>,
    dashes: &'a [f64],
    marker: Option<Marker>,
    arrow: Option<f64>,
}

pub fn of<'a>(panel: &'a Panel) -> PanelSketch<'a> {
    let value = |axis: &Axis, at: f64| match axis.log {
        true => 10f64.powf(at.clamp(-300.0, 300.0)),
        false => at,
    };
    let Scales { x, y } = Scales::fit(panel, (4.0, 3.0));
    let mut axes = [(&panel.x, x), (&panel.y, y)].map(|(axis, scale)| AxisSketch {
        label: &axis.label,
        is_log: axis.log,
        ends: [scale.low, scale.high].map(|at| value(axis, at)),
    });
    if panel.y.is_index {
        axes[1].ends.reverse();
    }
    let values = |(x, y): Xy| (value(&panel.x, x), value(&panel.y, y));
    let point = |at: Option<Xy>| at.map_or((f64::NAN, f64::NAN), values);
    let line = |(series, style): (&'a Series, SeriesStyle)| SeriesSketch {
        label: if series.tag.is_empty() {
            &series.label
        } else {
            &series.tag
        },
        points: panel.coordinates(series).map(point).collect(),
        colour: style.colour,
        width: style.line_width,
        dashes: style.dashes,
        marker: style.marker,
        arrow: style.arrow,
    };
    let caption = |caption: &'a Caption| (caption.text.as_str(), caption.at, caption.is_above);
    let styles = SeriesStyle::of_all(&panel.series);
    let lines = panel.series.iter().zip(styles);
    let mut bands = band::pieces(panel, Scales { x, y });
    (bands.iter_mut().flat_map(|piece| &mut piece.ring)).for_each(|at| *at = values(*at));
    PanelSketch {
        title: &panel.title,
        axes,
        equal_aspect: panel.equal_aspect,
        captions: panel.captions.iter().map(caption).collect(),
        areas: &panel.areas,
        bands,
        lines: lines
            .filter(|own| own.0.style != SeriesKind::Band)
            .map(line)
            .collect(),
    }
}
