//! Shapes on a page, from the top left. At the usual font size the unit is a CSS pixel.

use plotters::style::RGBColor;

pub type Point = (f64, f64);

pub const INK: RGBColor = RGBColor(0x22, 0x22, 0x22);

/// The part of a text that stands at its position.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Anchor {
    Start,
    Middle,
    End,
}

#[derive(Clone, Debug)]
pub struct Text {
    pub content: String,
    /// A point on the baseline.
    pub at: Point,
    pub size: f64,
    pub anchor: Anchor,
    /// Whether it reads from bottom to top.
    pub upward: bool,
}

#[derive(Clone, Debug)]
pub enum Shape {
    Line {
        points: Vec<Point>,
        width: f64,
        colour: RGBColor,
    },
    Polygon {
        corners: Vec<Point>,
        colour: RGBColor,
    },
    /// Whatever these closed lines enclose. Holes run the other way round.
    Area {
        rings: Vec<Vec<Point>>,
        colour: RGBColor,
    },
    Disc {
        centre: Point,
        radius: f64,
        colour: RGBColor,
    },
    Text(Text),
}

#[derive(Debug, Default)]
pub struct Scene {
    pub width: f64,
    pub height: f64,
    pub shapes: Vec<Shape>,
}

impl Shape {
    pub fn shift(&mut self, by: Point) {
        let shift = |point: &mut Point| *point = (point.0 + by.0, point.1 + by.1);
        match self {
            Self::Line { points, .. }
            | Self::Polygon {
                corners: points, ..
            } => points.iter_mut().for_each(shift),
            Self::Area { rings, .. } => rings.iter_mut().flatten().for_each(shift),
            Self::Disc { centre: at, .. } | Self::Text(Text { at, .. }) => shift(at),
        }
    }
}

impl Scene {
    pub fn line(&mut self, points: impl Into<Vec<Point>>, width: f64, colour: RGBColor) {
        self.shapes.push(Shape::Line {
            points: points.into(),
            width,
            colour,
        });
    }

    pub fn disc(&mut self, centre: Point, radius: f64, colour: RGBColor) {
        self.shapes.push(Shape::Disc {
            centre,
            radius,
            colour,
        });
    }

    pub fn text(&mut self, content: &str, at: Point, size: f64, anchor: Anchor) {
        self.push_text(Text {
            content: content.into(),
            at,
            size,
            anchor,
            upward: false,
        });
    }

    pub fn push_text(&mut self, text: Text) {
        if !text.content.is_empty() {
            self.shapes.push(Shape::Text(text));
        }
    }
}

pub fn distance(a: Point, b: Point) -> f64 {
    ((b.0 - a.0).powi(2) + (b.1 - a.1).powi(2)).sqrt()
}

/// The point a fraction `t` of the way from `a` to `b`.
pub fn between(a: Point, b: Point, t: f64) -> Point {
    (a.0 + t * (b.0 - a.0), a.1 + t * (b.1 - a.1))
}
