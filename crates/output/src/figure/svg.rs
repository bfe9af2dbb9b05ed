//! A plotters backend that writes SVG.
//!
//! Plotters' own `SVGBackend` cannot give a document a size in millimetres or round the ends of
//! lines, and it repeats every default attribute on every element.

use std::convert::Infallible;
use std::fmt::{self, Display, Write};

use plotters_backend::text_anchor::HPos;
use plotters_backend::{
    BackendColor, BackendCoord, BackendStyle, BackendTextStyle, DrawingBackend, DrawingErrorKind,
    FontTransform,
};

use super::page::Page;
use super::typeface::{ASCENT, FAMILY, HEIGHT_PER_EM};

/// Plotters has only integer coordinates, so the view box has this many to a page unit.
const RESOLUTION: f64 = 10.0;
const FALLBACK_FAMILIES: &str = "Verdana, Helvetica, Arial, sans-serif";

pub fn render(page: &Page) -> String {
    let (size, [width, height]) = (page.pixels(RESOLUTION), &page.css_size);
    let mut text = format!(
        r#"<svg xmlns="http://www.w3.org/2000/svg" width="{width}" height="{height}" viewBox="0 0 {} {}" font-family="{FAMILY}, {FALLBACK_FAMILIES}" stroke-linecap="round" stroke-linejoin="round">"#,
        size.0, size.1
    ) + "\n";
    let document = &mut text;
    let backend = SvgElements { document, size };
    (page.draw(&backend.into(), RESOLUTION)).expect("drawing into a string cannot fail");
    text + "</svg>\n"
}

/// Appends an element for each shape. Colours are opaque, and all text has the document's font.
struct SvgElements<'a> {
    document: &'a mut String,
    size: (u32, u32),
}

type Written = Result<(), DrawingErrorKind<Infallible>>;

impl SvgElements<'_> {
    /// What `write!` calls.
    fn write_fmt(&mut self, text: fmt::Arguments) -> Written {
        (self.document.write_fmt(text)).expect("a string accepts any text");
        Ok(())
    }

    /// Ends an element with its list of points.
    fn points(&mut self, points: impl IntoIterator<Item = BackendCoord>) -> Written {
        write!(self, " points=\"")?;
        (points.into_iter()).try_for_each(|(x, y)| write!(self, "{x},{y} "))?;
        writeln!(self, "\"/>")
    }
}

/// The attributes that fill a shape, or else outline it.
fn paint(style: &impl BackendStyle, is_filled: bool) -> impl Display {
    let ((red, green, blue), width) = (style.color().rgb, style.stroke_width());
    let rgb = u32::from_be_bytes([0, red, green, blue]);
    fmt::from_fn(move |f| match is_filled {
        true => write!(f, r##"fill="#{rgb:06X}""##),
        false => write!(
            f,
            r##"fill="none" stroke="#{rgb:06X}" stroke-width="{width}""##
        ),
    })
}

fn escaped(text: &str) -> String {
    let text = (text.replace('&', "&amp;").replace('<', "&lt;")).replace('>', "&gt;");
    text.replace('"', "&quot;").replace('\'', "&apos;")
}

impl DrawingBackend for SvgElements<'_> {
    type ErrorType = Infallible;

    fn get_size(&self) -> (u32, u32) {
        self.size
    }

    fn ensure_prepared(&mut self) -> Written {
        Ok(())
    }

    fn present(&mut self) -> Written {
        Ok(())
    }

    fn draw_pixel(&mut self, (x, y): BackendCoord, colour: BackendColor) -> Written {
        self.draw_rect((x, y), (x + 1, y + 1), &colour, true)
    }

    fn draw_line<S: BackendStyle>(
        &mut self,
        a: BackendCoord,
        b: BackendCoord,
        style: &S,
    ) -> Written {
        self.draw_path([a, b], style)
    }

    fn draw_rect<S: BackendStyle>(
        &mut self,
        (x, y): BackendCoord,
        (right, bottom): BackendCoord,
        style: &S,
        is_filled: bool,
    ) -> Written {
        let (width, height, paint) = (right - x, bottom - y, paint(style, is_filled));
        write!(self, r#"<rect x="{x}" y="{y}" "#)?;
        writeln!(self, r#"width="{width}" height="{height}" {paint}/>"#)
    }

    fn draw_path<S: BackendStyle, I: IntoIterator<Item = BackendCoord>>(
        &mut self,
        path: I,
        style: &S,
    ) -> Written {
        write!(self, "<polyline {}", paint(style, false))?;
        self.points(path)
    }

    fn fill_polygon<S: BackendStyle, I: IntoIterator<Item = BackendCoord>>(
        &mut self,
        corners: I,
        style: &S,
    ) -> Written {
        write!(self, "<polygon {}", paint(style, true))?;
        self.points(corners)
    }

    fn draw_circle<S: BackendStyle>(
        &mut self,
        (x, y): BackendCoord,
        radius: u32,
        style: &S,
        is_filled: bool,
    ) -> Written {
        let paint = paint(style, is_filled);
        writeln!(self, r#"<circle cx="{x}" cy="{y}" r="{radius}" {paint}/>"#)
    }

    /// Text is anchored at its top. It has a line to itself, where other programs can find it.
    fn draw_text<S: BackendTextStyle>(
        &mut self,
        text: &str,
        style: &S,
        (x, y): BackendCoord,
    ) -> Written {
        let colour = style.color();
        if text.is_empty() || colour.alpha == 0.0 {
            return Ok(());
        }
        let anchor = match style.anchor().h_pos {
            HPos::Left => "start",
            HPos::Center => "middle",
            HPos::Right => "end",
        };
        let (size, paint) = ((style.size() / HEIGHT_PER_EM).round(), paint(&colour, true));
        write!(self, r#"<text x="{x}" y="{y}" dy="{ASCENT}em" "#)?;
        write!(self, r#"text-anchor="{anchor}" font-size="{size}" {paint}"#)?;
        if let FontTransform::Rotate270 = style.transform() {
            write!(self, r#" transform="rotate(270, {x}, {y})""#)?;
        }
        writeln!(self, ">\n{}\n</text>", escaped(text))
    }
}
