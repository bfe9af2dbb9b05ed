//! Paints a figure's shapes with plotters' bitmap backend.

use plotters::style::text_anchor::{Pos, VPos};
use plotters::style::{Color, FontTransform, RGBAColor};
use plotters_backend::{BackendCoord, DrawingBackend, DrawingErrorKind};
use plotters_bitmap::{BitMapBackend, BitMapBackendError};

use super::shapes::{Shape, Shapes};
use super::typeface::font;

type Painted = Result<(), DrawingErrorKind<BitMapBackendError>>;

/// Paints over an image of this `size`, which has three bytes to a pixel.
pub fn paint(shapes: &Shapes, image: &mut [u8], size: (u32, u32)) {
    let backend = &mut BitMapBackend::with_buffer(image, size);
    let painted = shapes.iter().try_for_each(|(shape, colour)| match *shape {
        Shape::Path(ref points, width) => stroke(backend, points, width, colour),
        Shape::Polygon(ref corners) => backend.fill_polygon(corners.iter().copied(), colour),
        Shape::Rectangle(a, b) => backend.draw_rect(a, b, colour, true),
        Shape::Disc(at, radius) => backend.draw_circle(at, radius, colour, true),
        Shape::Text {
            ref text,
            at,
            em,
            anchor,
            is_upward,
        } => {
            let rotation = match is_upward {
                true => FontTransform::Rotate270,
                false => FontTransform::None,
            };
            let style = font(em)
                .transform(rotation)
                .pos(Pos::new(anchor, VPos::Top));
            backend.draw_text(text, &style.color(colour), at)
        }
    });
    painted.expect("painting in memory, in the built-in font, cannot fail");
}

/// Plotters fills a wide path as one polygon, which has holes where the path crosses itself. So each
/// segment is drawn apart, with a disc at each joint.
fn stroke(
    backend: &mut BitMapBackend,
    points: &[BackendCoord],
    width: u32,
    colour: &RGBAColor,
) -> Painted {
    let style = colour.stroke_width(width);
    for &[a, b] in points.array_windows().filter(|[a, b]| a != b) {
        backend.draw_line(a, b, &style)?;
    }
    let radius = width / 2;
    (points.iter()).try_for_each(|&at| backend.draw_circle(at, radius, colour, true))
}
