//! A plotters chart on which lines, markers and text are drawn in a figure's styles.

use plotters::coord::Shift;
use plotters::coord::combinators::WithKeyPoints;
use plotters::element::{Drawable, PointCollection};
use plotters::prelude::*;
use plotters::style::text_anchor::{Pos, VPos};
use plotters_backend::BackendCoord;

use super::description::Marker;
use super::polyline::{self, Xy};
use super::scale::{Scale, Scales};
use super::style::SeriesStyle;
use super::ticks::{TICK_LENGTH, Ticks};
use super::typeface::{ASCENT, Label, font};

/// The width of the white rim around a prominent marker.
const RIM: f64 = 1.4;

/// Positions are coordinates on the chart's axes. Sizes and offsets are in page units.
pub struct Canvas<DB: DrawingBackend> {
    pub chart: ChartContext<'static, DB, Cartesian2d<WithKeyPoints<Scale>, WithKeyPoints<Scale>>>,
    pub scales: Scales,
    /// The backend's pixels in a page unit.
    resolution: f64,
}

impl<DB: DrawingBackend> Canvas<DB> {
    /// A chart whose plotting area has its top left at `corner`, with room for ticks around it.
    pub fn new(
        root: &DrawingArea<DB, Shift>,
        resolution: f64,
        corner: Xy,
        scales: Scales,
        [x_ticks, y_ticks]: [&Ticks; 2],
    ) -> DrawResult<Self, DB> {
        let pixels = |length: f64| (length * resolution).round() as i32;
        // Plotters counts the pixels at both ends of an axis or a tick.
        let border = pixels(TICK_LENGTH) + 1;
        let side = |scale: Scale| pixels(scale.length) + 1 + 2 * border;
        let area = root.clone().shrink(
            (pixels(corner.0) - border, pixels(corner.1) - border),
            (side(scales.x), side(scales.y)),
        );
        let axis = |scale: Scale, ticks: &Ticks| {
            scale.with_key_points(ticks.major.iter().map(|tick| tick.at).collect())
        };
        let chart = ChartBuilder::on(&area)
            .set_all_label_area_size(border)
            .build_cartesian_2d(axis(scales.x, x_ticks), axis(scales.y, y_ticks))?;
        Ok(Self {
            chart,
            scales,
            resolution,
        })
    }

    pub fn pixels(&self, length: f64) -> i32 {
        (length * self.resolution).round() as i32
    }

    pub fn offset(&self, (x, y): Xy) -> BackendCoord {
        (self.pixels(x), self.pixels(y))
    }

    pub fn stroke(&self, colour: RGBColor, width: f64) -> ShapeStyle {
        colour.stroke_width(self.pixels(width).max(1) as u32)
    }

    /// Draws an element whose own points are offsets from `at`. It may reach beyond the axes.
    pub fn attach<E>(&self, at: Xy, element: E) -> DrawResult<(), DB>
    where
        E: Drawable<DB>,
        for<'a> &'a E: PointCollection<'a, BackendCoord>,
    {
        (self.chart.plotting_area()).draw(&(EmptyElement::<Xy, DB>::at(at) + element))
    }

    pub fn label(&self, label: &Label) -> DrawResult<(), DB> {
        let ((x, y), ascent) = (label.offset, ASCENT * label.size);
        let (top, rotation) = match label.is_upward {
            true => ((x - ascent, y), FontTransform::Rotate270),
            false => ((x, y - ascent), FontTransform::None),
        };
        let style = font(label.size * self.resolution)
            .transform(rotation)
            .pos(Pos::new(label.anchor, VPos::Top));
        let text = Text::new(label.text.clone(), self.offset(top), style);
        self.attach(label.at, text)
    }

    /// Draws an unbroken line, if the style has one, with its dashes and its arrowhead.
    pub fn line(&mut self, points: Vec<Xy>, style: &SeriesStyle) -> DrawResult<(), DB> {
        let Some(width) = style.line_width else {
            return Ok(());
        };
        let (stroke, fill) = (self.stroke(style.colour, width), style.colour.filled());
        let arrowhead = style.arrow.and_then(|share| {
            let line = Vec::from_iter(points.iter().map(|&at| self.scales.place(at)));
            polyline::arrowhead(&line, share, width)
        });
        if let [dash, gap, ref dot @ ..] = *style.dashes {
            // Plotters has no dash-dot line, so the dots are a second series between the dashes.
            let space = gap + dot.iter().sum::<f64>();
            let [on, off] = [dash, space].map(|length| self.pixels(length).max(1));
            if !dot.is_empty() {
                let radius = self.pixels(0.55 * width);
                let dot = move |at| Circle::new(at, radius, fill);
                let dots = DottedLineSeries::new(points.clone(), on + off / 2, on + off, dot);
                self.chart.draw_series(dots)?;
            }
            (self.chart).draw_series(DashedLineSeries::new(points, on, off, stroke))?;
        } else {
            self.chart.draw_series(LineSeries::new(points, stroke))?;
        }
        arrowhead.map_or(Ok(()), |(tip, corners)| {
            let corners = corners.map(|corner| self.offset(corner));
            self.attach(self.scales.locate(tip), Polygon::new(corners, fill))
        })
    }

    /// Draws the style's marker, if it has one, with about the area of a disc of this radius.
    pub fn marker(&self, at: Xy, style: &SeriesStyle, radius: f64) -> DrawResult<(), DB> {
        let Some(marker) = style.marker else {
            return Ok(());
        };
        if let Some(radius) = style.radius {
            self.shape(marker, at, radius + RIM, WHITE)?;
        }
        self.shape(marker, at, style.radius.unwrap_or(radius), style.colour)
    }

    fn shape(&self, marker: Marker, at: Xy, radius: f64, colour: RGBColor) -> DrawResult<(), DB> {
        let polygon = |corners: &[Xy]| {
            let corners = corners.iter().map(|(x, y)| (radius * x, radius * y));
            let corners = Vec::from_iter(corners.map(|corner| self.offset(corner)));
            self.attach(at, Polygon::new(corners, colour.filled()))
        };
        let disc = |share: f64, colour: RGBColor| {
            let radius = self.pixels(share * radius);
            self.attach(at, Circle::new((0, 0), radius, colour.filled()))
        };
        match marker {
            Marker::Square => polygon(&[(-0.9, -0.9), (0.9, -0.9), (0.9, 0.9), (-0.9, 0.9)]),
            Marker::Triangle => polygon(&[(0.0, -1.4), (1.25, 0.8), (-1.25, 0.8)]),
            Marker::TriangleDown => polygon(&[(0.0, 1.4), (1.25, -0.8), (-1.25, -0.8)]),
            Marker::Diamond => polygon(&[(0.0, -1.3), (1.3, 0.0), (0.0, 1.3), (-1.3, 0.0)]),
            Marker::Circle => disc(1.0, colour),
            Marker::Ring => disc(1.15, colour).and_then(|()| disc(0.7, WHITE)),
            Marker::Cross => {
                let stroke = self.stroke(colour, 0.55 * radius);
                self.attach(at, Cross::new((0, 0), self.pixels(1.1 * radius), stroke))
            }
        }
    }
}
