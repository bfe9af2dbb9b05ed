//! A plotters backend that lists the shapes of a figure, for `svg` to write or `bitmap` to paint.
//!
//! Plotters' charts are generic in their backend, so with this one alone they are compiled only once.

use std::convert::Infallible;

use plotters::coord::Shift;
use plotters::prelude::{DrawResult, DrawingArea, RGBAColor};
use plotters_backend::text_anchor::HPos;
use plotters_backend::{
    BackendColor, BackendCoord, BackendStyle, BackendTextStyle, DrawingBackend, DrawingErrorKind,
    FontTransform,
};

use super::typeface::HEIGHT_PER_EM;

/// A shape in pixels. Only paths are outlines, and all others are filled.
pub enum Shape {
    /// Its points, and its width.
    Path(Vec<BackendCoord>, u32),
    Polygon(Vec<BackendCoord>),
    /// Its top left and bottom right corners.
    Rectangle(BackendCoord, BackendCoord),
    /// Its centre and its radius.
    Disc(BackendCoord, u32),
    /// One line in the built-in font, anchored at its top.
    Text {
        text: String,
        at: BackendCoord,
        em: f64,
        anchor: HPos,
        is_upward: bool,
    },
}

/// Shapes with their colours, from back to front.
pub type Shapes = Vec<(Shape, RGBAColor)>;

/// What `draw` draws in an area of this `size`.
pub fn listed(
    size: (u32, u32),
    draw: impl for<'a> FnOnce(&DrawingArea<Lister<'a>, Shift>) -> DrawResult<(), Lister<'a>>,
) -> Shapes {
    let mut shapes = Vec::new();
    draw(&Lister(size, &mut shapes).into()).expect("listing a shape cannot fail");
    shapes
}

pub struct Lister<'a>((u32, u32), &'a mut Shapes);

type Listed = Result<(), DrawingErrorKind<Infallible>>;

impl Lister<'_> {
    fn push(&mut self, shape: Shape, colour: BackendColor) -> Listed {
        let (red, green, blue) = colour.rgb;
        self.1
            .push((shape, RGBAColor(red, green, blue, colour.alpha)));
        Ok(())
    }
}

impl DrawingBackend for Lister<'_> {
    type ErrorType = Infallible;

    fn get_size(&self) -> (u32, u32) {
        self.0
    }

    fn ensure_prepared(&mut self) -> Listed {
        Ok(())
    }

    fn present(&mut self) -> Listed {
        Ok(())
    }

    fn draw_pixel(&mut self, (x, y): BackendCoord, colour: BackendColor) -> Listed {
        self.push(Shape::Rectangle((x, y), (x + 1, y + 1)), colour)
    }

    fn draw_line<S: BackendStyle>(
        &mut self,
        a: BackendCoord,
        b: BackendCoord,
        style: &S,
    ) -> Listed {
        self.draw_path([a, b], style)
    }

    fn draw_rect<S: BackendStyle>(
        &mut self,
        a: BackendCoord,
        b: BackendCoord,
        style: &S,
        is_filled: bool,
    ) -> Listed {
        match is_filled {
            true => self.push(Shape::Rectangle(a, b), style.color()),
            false => self.draw_path([a, (b.0, a.1), b, (a.0, b.1), a], style),
        }
    }

    fn draw_path<S: BackendStyle, I: IntoIterator<Item = BackendCoord>>(
        &mut self,
        path: I,
        style: &S,
    ) -> Listed {
        self.push(
            Shape::Path(Vec::from_iter(path), style.stroke_width()),
            style.color(),
        )
    }

    fn fill_polygon<S: BackendStyle, I: IntoIterator<Item = BackendCoord>>(
        &mut self,
        corners: I,
        style: &S,
    ) -> Listed {
        self.push(Shape::Polygon(Vec::from_iter(corners)), style.color())
    }

    fn draw_circle<S: BackendStyle>(
        &mut self,
        at: BackendCoord,
        radius: u32,
        style: &S,
        is_filled: bool,
    ) -> Listed {
        debug_assert!(is_filled, "a ring is drawn as two discs");
        self.push(Shape::Disc(at, radius), style.color())
    }

    fn draw_text<S: BackendTextStyle>(
        &mut self,
        text: &str,
        style: &S,
        at: BackendCoord,
    ) -> Listed {
        if text.is_empty() || style.color().alpha == 0.0 {
            return Ok(());
        }
        let shape = Shape::Text {
            text: text.to_owned(),
            at,
            em: style.size() / HEIGHT_PER_EM,
            anchor: style.anchor().h_pos,
            is_upward: matches!(style.transform(), FontTransform::Rotate270),
        };
        self.push(shape, style.color())
    }
}
