//! A figure's panels with their looks and ranges decided, for another plotting library to draw.

use plotters::style::RGBColor;
use serde::Serialize;

use super::description::{Area, Axis, Figure, Marker, Panel};
use super::look::Look;
use super::rgb::Rgb;
use super::scale::{self, Scale};
use super::scene::Point;

#[derive(Serialize)]
struct Sketch<'a> {
    title: &'a str,
    axes: [Side<'a>; 2],
    equal_aspect: bool,
    captions: Vec<(&'a str, Point, bool)>,
    areas: &'a [Area],
    lines: Vec<Line<'a>>,
}

#[derive(Serialize)]
struct Side<'a> {
    label: &'a str,
    is_log: bool,
    ends: [f64; 2],
}

#[derive(Serialize)]
struct Line<'a> {
    label: &'a str,
    points: Vec<Point>,
    #[serde(with = "Rgb")]
    colour: RGBColor,
    width: Option<f64>,
    dashes: &'a [f64],
    marker: Option<Marker>,
    arrow: Option<f64>,
}

impl Figure {
    #[doc(hidden)]
    pub fn sketches(&self) -> impl Serialize + '_ {
        Vec::from_iter(self.panels.iter().map(sketch))
    }
}

fn sketch(panel: &Panel) -> Sketch<'_> {
    let value = |axis: &Axis, at: f64| {
        if axis.log {
            10f64.powf(at.clamp(-300.0, 300.0))
        } else {
            at
        }
    };
    let side = |axis: &'_ Axis, scale: Scale| {
        let [low, high] = [scale.low, scale.high].map(|at| value(axis, at));
        if axis.is_index && std::ptr::eq(axis, &panel.y) {
            [high, low]
        } else {
            [low, high]
        }
    };
    let [x, y] = scale::fit(panel, 4.0, 3.0);
    let lines = panel
        .series
        .iter()
        .zip(Look::of_all(&panel.series))
        .map(|(series, look)| {
            let place = |at: Option<Point>| {
                at.map_or((f64::NAN, f64::NAN), |at| {
                    (value(&panel.x, at.0), value(&panel.y, at.1))
                })
            };
            Line {
                label: &series.label,
                points: panel.coordinates(series).map(place).collect(),
                colour: look.colour,
                width: look.line_width,
                dashes: look.dashes,
                marker: look.marker,
                arrow: look.arrow,
            }
        });
    Sketch {
        title: &panel.title,
        axes: [(&panel.x, x), (&panel.y, y)].map(|(axis, scale)| Side {
            label: &axis.label,
            is_log: axis.log,
            ends: side(axis, scale),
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
