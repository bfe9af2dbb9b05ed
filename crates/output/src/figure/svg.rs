//! Writes a figure's shapes as SVG.
//!
//! Plotters' own `SVGBackend` cannot give a document a size in millimetres or round the ends of
//! lines, and it repeats every default attribute on every element.

use std::fmt::{self, Formatter};

use plotters::style::RGBAColor;
use plotters_backend::BackendCoord;
use plotters_backend::text_anchor::HPos;

use super::page::Page;
use super::shapes::{Shape, listed};
use super::typeface::{ASCENT, FAMILY};

/// Plotters has only integer coordinates, so the view box has this many to a page unit.
const RESOLUTION: f64 = 10.0;
const FALLBACK_FAMILIES: &str = "Verdana, Helvetica, Arial, sans-serif";

pub fn render(page: &Page) -> String {
    let (size, [width, height]) = (page.pixels(RESOLUTION), &page.css_size);
    let shapes = listed(size, |root| page.draw(root, RESOLUTION));
    let elements = fmt::from_fn(|f| {
        (shapes.iter()).try_for_each(|(shape, colour)| element(f, shape, *colour))
    });
    format!(
        r#"<svg xmlns="http://www.w3.org/2000/svg" width="{width}" height="{height}" viewBox="0 0 {} {}" font-family="{FAMILY}, {FALLBACK_FAMILIES}" stroke-linecap="round" stroke-linejoin="round">
{elements}</svg>
"#,
        size.0, size.1
    )
}

fn element(
    f: &mut Formatter,
    shape: &Shape,
    RGBAColor(red, green, blue, opacity): RGBAColor,
) -> fmt::Result {
    let rgb = u32::from_be_bytes([0, red, green, blue]);
    let fill = fmt::from_fn(|f| match opacity < 1.0 {
        true => write!(f, r##"fill="#{rgb:06X}" fill-opacity="{opacity}""##),
        false => write!(f, r##"fill="#{rgb:06X}""##),
    });
    match shape {
        Shape::Path(points, width) => {
            write!(
                f,
                r##"<polyline fill="none" stroke="#{rgb:06X}" stroke-width="{width}""##
            )?;
            end_with(f, points)
        }
        Shape::Polygon(corners) => {
            write!(f, "<polygon {fill}")?;
            end_with(f, corners)
        }
        Shape::Rectangle((x, y), (right, bottom)) => {
            let (width, height) = (right - x, bottom - y);
            writeln!(
                f,
                r#"<rect x="{x}" y="{y}" width="{width}" height="{height}" {fill}/>"#
            )
        }
        Shape::Disc((x, y), radius) => {
            writeln!(f, r#"<circle cx="{x}" cy="{y}" r="{radius}" {fill}/>"#)
        }
        Shape::Text {
            text,
            at: (x, y),
            em,
            anchor,
            is_upward,
        } => {
            let anchor = match anchor {
                HPos::Left => "start",
                HPos::Center => "middle",
                HPos::Right => "end",
            };
            write!(f, r#"<text x="{x}" y="{y}" dy="{ASCENT}em" "#)?;
            write!(
                f,
                r#"text-anchor="{anchor}" font-size="{}" {fill}"#,
                em.round()
            )?;
            if *is_upward {
                write!(f, r#" transform="rotate(270, {x}, {y})""#)?;
            }
            // The text has a line to itself, where other programs can find it.
            writeln!(f, ">\n{}\n</text>", escaped(text))
        }
    }
}

/// Ends an element with its list of points.
fn end_with(f: &mut Formatter, points: &[BackendCoord]) -> fmt::Result {
    write!(f, " points=\"")?;
    points.iter().try_for_each(|(x, y)| write!(f, "{x},{y} "))?;
    writeln!(f, "\"/>")
}

fn escaped(text: &str) -> String {
    let text = (text.replace('&', "&amp;").replace('<', "&lt;")).replace('>', "&gt;");
    text.replace('"', "&quot;").replace('\'', "&apos;")
}
