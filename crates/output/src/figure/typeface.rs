//! Measures text in the built-in DejaVu Sans, which is wider than the fonts that stand in for it.

use std::sync::LazyLock;

use ttf_parser::Face;

use crate::text::printable;

pub static FONT: LazyLock<Face<'static>> =
    LazyLock::new(|| Face::parse(dejavu::sans::regular(), 0).expect("the built-in font is valid"));

/// The size of labels, ticks and legends, in the units of the page. A font size scales the whole page.
pub const SIZE: f64 = 13.0;
pub const LINE: f64 = 1.3 * SIZE;

/// No line has room for more characters, unless they have no width.
const MAX_CHARACTERS: usize = 400;

fn advance(c: char, size: f64) -> f64 {
    let units = FONT
        .glyph_index(c)
        .and_then(|glyph| FONT.glyph_hor_advance(glyph));
    // A browser finds a missing character elsewhere, often a full em wide.
    units.map_or(size, |units| {
        f64::from(units) * size / f64::from(FONT.units_per_em())
    })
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
    let fitting = |characters: &mut dyn Iterator<Item = char>, mut room: f64| -> usize {
        let kept = characters.take(MAX_CHARACTERS / 2).take_while(|&c| {
            room -= advance(c, size);
            room >= 0.0
        });
        kept.map(char::len_utf8).sum()
    };
    let head = &text[..fitting(&mut text.chars(), 0.7 * room)];
    let tail = &text[text.len() - fitting(&mut text.chars().rev(), 0.3 * room)..];
    format!("{}…{}", head.trim_end(), tail.trim_start())
}

/// Breaks text into at most two lines no wider than `room`.
pub fn wrap(text: &str, size: f64, room: f64) -> Vec<String> {
    let text = shorten(text, size, 1.9 * room);
    if width(&text, size) <= room {
        return if text.is_empty() {
            Vec::new()
        } else {
            vec![text]
        };
    }
    let longer = |&at: &usize| width(&text[..at], size).max(width(&text[at..], size));
    let spaces = text.match_indices(' ').map(|(at, _)| at);
    match spaces.min_by(|a, b| longer(a).total_cmp(&longer(b))) {
        Some(at) => vec![
            shorten(&text[..at], size, room),
            shorten(&text[at..], size, room),
        ],
        None => vec![shorten(&text, size, room)],
    }
}
