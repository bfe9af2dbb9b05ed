//! Measures text in the built-in DejaVu Sans, which is wider than the fonts that stand in for it.

use std::sync::LazyLock;

use ab_glyph::{Font, FontRef, GlyphId};

use crate::text::printable;

pub static FONT: LazyLock<FontRef<'static>> = LazyLock::new(|| {
    FontRef::try_from_slice(dejavu::sans::regular()).expect("the built-in font is valid")
});

pub const UNITS_PER_EM: f64 = 2048.0;

/// No line has room for more characters, unless they have no width.
const MAX_CHARACTERS: usize = 400;

pub fn advance(c: char, size: f64) -> f64 {
    match FONT.glyph_id(c) {
        // A browser finds such a character elsewhere, often a full em wide.
        GlyphId(0) => size,
        glyph => f64::from(FONT.h_advance_unscaled(glyph)) * size / UNITS_PER_EM,
    }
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
