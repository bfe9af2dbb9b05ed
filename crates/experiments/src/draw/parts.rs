//! Small parts that many figures share.

use std::f64::consts::LN_10;

use output::{Axis, Figure, Marker, Panel, RGBColor, Series, tint};

use crate::measure::plane::mesh::PlanePoint;

/// The index of black in the palette.
pub const BLACK: usize = 6;

pub fn figure_with(title: &str, panels: impl IntoIterator<Item = Panel>) -> Figure {
    panels.into_iter().fold(Figure::new(title), Figure::panel)
}

pub fn over_time(up: Axis) -> Panel {
    Panel::new(Axis::linear("t"), up)
}

pub fn scaled_axis(label: &str, is_log: bool) -> Axis {
    match is_log {
        true => Axis::log(label),
        false => Axis::linear(label),
    }
}

/// A line through points (x, the natural logarithm of y).
pub fn log_line(points: impl IntoIterator<Item = PlanePoint>) -> Series {
    Series::line(points.into_iter().map(|(x, log)| (x, log / LN_10))).y_is_log10()
}

pub fn dots(points: impl IntoIterator<Item = PlanePoint>) -> Series {
    Series::markers(points).marker(Marker::Circle)
}

pub fn crosses(points: impl IntoIterator<Item = PlanePoint>) -> Series {
    Series::markers(points).marker(Marker::Cross)
}

/// A black marker on each point at which a path starts or ends.
pub fn endpoints(points: impl IntoIterator<Item = PlanePoint>, marker: Marker) -> Series {
    let markers = Series::markers(points).marker(marker);
    markers.prominent(tint(BLACK, 1.0), 3.8)
}

/// The legend's square for an area of this colour.
pub fn swatch(colour: RGBColor) -> Series {
    let square = Series::markers([]).marker(Marker::Square);
    square.prominent(colour, 6.0)
}

/// The key to the crosses on failed runs. It is grey, which is no run's colour.
pub fn did_not_finish() -> Series {
    let cross = crosses([]).pen(tint(BLACK, 0.5), 1.0);
    cross.label("did not finish")
}
