//! Text in the built-in DejaVu Sans. The fallback fonts are narrower, so its measures suit them too.

use std::sync::{LazyLock, Once};

use plotters::style::text_anchor::HPos;
use plotters::style::{FontStyle, IntoFont, RGBColor, TextStyle, register_font};
use ttf_parser::Face;

use super::polyline::Xy;
use crate::text::{fitting, printable};

pub const FAMILY: &str = "DejaVu Sans";
pub static FACE: LazyLock<Face<'static>> =
    LazyLock::new(|| Face::parse(dejavu::sans::regular(), 0).expect("the built-in font is valid"));

/// The size of labels, ticks and legends, in page units. A user's font size scales the whole page.
pub const FONT_SIZE: f64 = 13.0;
pub const LINE_HEIGHT: f64 = 1.3 * FONT_SIZE;
/// Plotters sizes a font by its height from descender to ascender, which is this many ems.
pub const HEIGHT_PER_EM: f64 = 1.164;
/// Plotters draws text that is anchored at its top with the baseline this many ems lower.
pub const ASCENT: f64 = HEIGHT_PER_EM / 2.0;
const INK: RGBColor = RGBColor(0x22, 0x22, 0x22);

/// No line has room for more characters, unless they have no width.
const MAX_CHARACTERS: usize = 400;

/// One line of text, whose baseline is `offset` page units from the coordinates `at`.
pub struct Label {
    pub text: String,
    pub at: Xy,
    pub offset: Xy,
    pub size: f64,
    pub anchor: HPos,
    /// Whether the text reads from bottom to top.
    pub is_upward: bool,
}

impl Label {
    pub fn centred(text: &str, at: Xy, offset: Xy) -> Self {
        Self {
            text: text.into(),
            at,
            offset,
            size: FONT_SIZE,
            anchor: HPos::Center,
            is_upward: false,
        }
    }
}

/// The font with an em of this many pixels. It is registered so that a bitmap backend can draw it.
pub fn font(em: f64) -> TextStyle<'static> {
    static REGISTER: Once = Once::new();
    REGISTER.call_once(|| {
        assert!(register_font(FAMILY, FontStyle::Normal, dejavu::sans::regular()).is_ok());
    });
    (FAMILY, em * HEIGHT_PER_EM).into_font().color(&INK)
}

fn advance(c: char, size: f64) -> f64 {
    fn ems(c: char) -> f64 {
        let units = (FACE.glyph_index(c)).and_then(|glyph| FACE.glyph_hor_advance(glyph));
        // A browser takes a missing character from another font, often a full em wide.
        units.map_or(1.0, |n| f64::from(n) / f64::from(FACE.units_per_em()))
    }
    // Fitting a figure to a size measures each label many times, and a look-up in the font is slow.
    static LATIN_AND_GREEK: LazyLock<Vec<f64>> = LazyLock::new(|| ('\0'..='ω').map(ems).collect());
    size * (LATIN_AND_GREEK.get(c as usize)).map_or_else(|| ems(c), |&ems| ems)
}

pub fn width(text: &str, size: f64) -> f64 {
    text.chars().map(|c| advance(c, size)).sum()
}

/// Makes text printable and no wider than `room`. It cuts the middle, as names often differ at the end.
pub fn shorten(text: &str, size: f64, room: f64) -> String {
    let text = printable(text);
    let text = text.trim();
    if width(text, size) <= room && text.chars().count() <= MAX_CHARACTERS {
        return text.into();
    }
    let room = room - advance('…', size);
    let (most, advance) = (MAX_CHARACTERS / 2, |c| advance(c, size));
    let head = &text[..fitting(text.chars().take(most), advance, 0.7 * room)];
    let tail = &text[text.len() - fitting(text.chars().rev().take(most), advance, 0.3 * room)..];
    format!("{}…{}", head.trim_end(), tail.trim_start())
}

/// Breaks text into at most two lines no wider than `room`.
pub fn wrap(text: &str, size: f64, room: f64) -> Vec<String> {
    let text = shorten(text, size, 1.9 * room);
    let (mut before, whole) = (0.0, width(&text, size));
    if whole <= room {
        return Vec::from_iter((!text.is_empty()).then_some(text));
    }
    // Break at the space that is nearest to the middle.
    let spaces = text.char_indices().filter_map(|(at, c)| {
        let longer_half = f64::max(before, whole - before);
        before += advance(c, size);
        (c == ' ').then_some((at, longer_half))
    });
    let line = |text| shorten(text, size, room);
    match spaces.min_by(|a, b| a.1.total_cmp(&b.1)) {
        Some((at, _)) => vec![line(&text[..at]), line(&text[at..])],
        None => vec![line(&text)],
    }
}
