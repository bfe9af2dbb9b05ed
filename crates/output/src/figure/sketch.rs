//! A panel with its styles and ranges decided, which Python hands to matplotlib.

use plotters::style::RGBColor;
use serde::Serialize;

use super::description::{Area, Axis, Marker, Panel};
use super::polyline::Xy;
use super::rgb::Rgb;
use super::scale::{Scale, Scales};
use super::style::SeriesStyle;

#[derive(Serialize)]
pub struct PanelSketch<'a> {
    title: &'a str,
    axes: [AxisSketch<'a>; 2],
    equal_aspect: bool,
    captions: Vec<(&'a str, Xy, bool)>,
    areas: &'a [Area],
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

pub fn of(panel: &Panel) -> PanelSketch<'_> {
    let value = |axis: &Axis, at: f64| {
        if axis.log {
            10f64.powf(at.clamp(-300.0, 300.0))
        } else {
            at
        }
    };
    let ends = |axis: &'_ Axis, scale: Scale| {
        let [low, high] = [scale.low, scale.high].map(|at| value(axis, at));
        if axis.is_index && std::ptr::eq(axis, &panel.y) {
            [high, low]
        } else {
            [low, high]
        }
    };
    let Scales { x, y } = Scales::fit(panel, (4.0, 3.0));
    let lines = panel
        .series
        .iter()
        .zip(SeriesStyle::of_all(&panel.series))
        .map(|(series, style)| {
            let place = |at: Option<Xy>| {
                at.map_or((f64::NAN, f64::NAN), |at| {
                    (value(&panel.x, at.0), value(&panel.y, at.1))
                })
            };
            SeriesSketch {
                label: &series.label,
                points: panel.coordinates(series).map(place).collect(),
                colour: style.colour,
                width: style.line_width,
                dashes: style.dashes,
                marker: style.marker,
                arrow: style.arrow,
            }
        });
    PanelSketch {
        title: &panel.title,
        axes: [(&panel.x, x), (&panel.y, y)].map(|(axis, scale)| AxisSketch {
            label: &axis.label,
            is_log: axis.log,
            ends: ends(axis, scale),
        }),
        equal_aspect: panel.equal_aspect,
        captions: panel
            .captions
            .iter()
            .map(|caption| (caption.text.as_str(), caption.at, caption.is_above))
            .collect(),
        areas: &panel.areas,
        lines: lines.collect(),
    }
}
