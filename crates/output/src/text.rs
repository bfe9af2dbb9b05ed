//! Rounds numbers, and cleans and shortens users' text, for display.

use unicode_width::{UnicodeWidthChar, UnicodeWidthStr};

/// Rounds to `digits` significant digits (1 to 17) and drops trailing zeros.
///
/// ```
/// use relaxflow_output::significant;
///
/// assert_eq!(significant(1.1648002, 4), "1.165");
/// assert_eq!(significant(-2.5e-9, 4), "-2.5e-9");
/// ```
pub fn significant(value: f64, digits: usize) -> String {
    if value == 0.0 {
        return "0".into();
    }
    let digits = digits.clamp(1, 17);
    let rounded = format!("{value:.*e}", digits - 1);
    let Some((mantissa, exponent)) = rounded.split_once('e') else {
        return rounded;
    };
    if (1e-4..10f64.powi(digits.max(6) as i32)).contains(&rounded.parse().map_or(0.0, f64::abs)) {
        rounded.parse().unwrap_or(value).to_string()
    } else {
        let mantissa = mantissa.trim_end_matches('0').trim_end_matches('.');
        format!("{mantissa}e{exponent}")
    }
}

/// One line of text, without characters that control a terminal, reorder text or break XML.
pub(super) fn printable(text: &str) -> String {
    let is_unsafe = |c: char| {
        c.is_control()
            || matches!(c, '\u{202a}'..='\u{202e}' | '\u{2066}'..='\u{2069}' | '\u{fffe}' | '\u{ffff}')
    };
    text.chars()
        .map(|c| if c.is_whitespace() { ' ' } else { c })
        .filter(|&c| !is_unsafe(c))
        .collect()
}

/// Text that takes at most `room` columns of a terminal. It cuts the middle, as names often differ
/// at the end.
pub fn shortened(text: &str, room: usize) -> String {
    if text.width() <= room {
        return text.to_owned();
    }
    let (room, end) = (room.saturating_sub(1), room / 3);
    let columns = |c: char| c.width().unwrap_or(0) as f64;
    let head = &text[..fitting(text.chars(), columns, (room - end) as f64)];
    let tail = &text[text.len() - fitting(text.chars().rev(), columns, end as f64)..];
    format!("{head}…{tail}")
}

/// The length in bytes of the first characters whose widths fit into `room`.
pub fn fitting(
    text: impl Iterator<Item = char>,
    width: impl Fn(char) -> f64,
    mut room: f64,
) -> usize {
    let kept = text.take_while(|&c| {
        room -= width(c);
        room >= 0.0
    });
    kept.map(char::len_utf8).sum()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn numbers_round_and_switch_to_exponents_at_the_extremes() {
        for (value, digits, expected) in [
            (0.99996, 4, "1"),
            (-0.0, 3, "0"),
            (1200.0, 6, "1200"),
            (999_999.9, 3, "1e6"),
            (12_345_678.0, 8, "12345678"),
            (0.000_123_46, 3, "0.000123"),
            (1.0e-10, 3, "1e-10"),
            (25.1, 0, "30"),
            (f64::MAX, 2, "1.8e308"),
            (f64::NAN, 3, "NaN"),
            (f64::NEG_INFINITY, 3, "-inf"),
        ] {
            assert_eq!(significant(value, digits), expected);
        }
    }

    #[test]
    fn control_characters_are_dropped() {
        assert_eq!(printable("a\x1b[0m\0\nφ\u{202e}"), "a[0m φ");
    }
}
