//! Paints a scene as SVG.

use plotters::prelude::*;
use plotters::style::text_anchor::{HPos, Pos, VPos};

use super::scene::{Anchor, INK, Point, Scene, Shape, Text};

/// Plotters takes whole coordinates, so it is given a grid this much finer than the page's.
const FINENESS: f64 = 10.0;
const FAMILIES: &str = "DejaVu Sans, Verdana, Helvetica, Arial, sans-serif";
/// Plotters divides font sizes by this.
const SIZE_PER_EM: f64 = 1.24;
/// Plotters puts the baseline this many ems below a text anchored at its top.
const BASELINE_DROP: f64 = 0.76;

/// The scene, with its width and height in CSS's words.
pub fn render(scene: &Scene, [width, height]: &[String; 2]) -> String {
    let (right, bottom) = fine(&(scene.width, scene.height));
    let mut document = String::new();
    {
        let mut backend = SVGBackend::with_string(&mut document, (right as u32, bottom as u32));
        for shape in &scene.shapes {
            paint(&mut backend, shape);
        }
    }
    // Our own root scales the fine grid back, and states once what plotters repeats.
    // The patterns cannot match users' text, in which quotation marks are escaped.
    let body = document.split_once('\n').map_or("", |(_root, body)| body);
    let body = body
        .replace(r#" opacity="1""#, "")
        .replace(r#" stroke="none" stroke-width="1""#, "")
        .replace(&format!(r#" font-family="{FAMILIES}""#), "");
    format!(
        r#"<svg xmlns="http://www.w3.org/2000/svg" width="{width}" height="{height}" viewBox="0 0 {right} {bottom}" font-family="{FAMILIES}" stroke-linecap="round" stroke-linejoin="round">
<rect width="100%" height="100%" fill="white"/>
{body}"#
    )
}

fn fine(&(x, y): &Point) -> (i32, i32) {
    ((x * FINENESS).round() as i32, (y * FINENESS).round() as i32)
}

fn paint(backend: &mut SVGBackend, shape: &Shape) {
    let length = |length: f64| (length * FINENESS).round() as u32;
    match shape {
        Shape::Line {
            points,
            width,
            colour,
        } => backend.draw_path(
            points.iter().map(fine),
            &colour.stroke_width(length(*width)),
        ),
        Shape::Polygon { corners, colour } => {
            backend.fill_polygon(corners.iter().map(fine), colour)
        }
        Shape::Area { rings, colour } => {
            // Lines there and back, which cover nothing, join the rings into one polygon.
            let hub = rings.iter().flatten().take(1);
            let corners = rings.iter().flat_map(|ring| ring.iter().chain(hub.clone()));
            backend.fill_polygon(corners.map(fine), colour)
        }
        Shape::Disc {
            centre,
            radius,
            colour,
        } => backend.draw_circle(fine(centre), length(*radius), colour, true),
        Shape::Text(text) => {
            let ((x, y), drop) = (text.at, BASELINE_DROP * text.size);
            let top = if text.upward {
                (x - drop, y)
            } else {
                (x, y - drop)
            };
            backend.draw_text(&text.content, &style(text), fine(&top))
        }
    }
    .expect("drawing into a string cannot fail");
}

fn style(text: &Text) -> TextStyle<'static> {
    let side = match text.anchor {
        Anchor::Start => HPos::Left,
        Anchor::Middle => HPos::Center,
        Anchor::End => HPos::Right,
    };
    let turn = if text.upward {
        FontTransform::Rotate270
    } else {
        FontTransform::None
    };
    let font = (FAMILIES, text.size * FINENESS * SIZE_PER_EM).into_font();
    font.transform(turn)
        .color(&INK)
        .pos(Pos::new(side, VPos::Top))
}
