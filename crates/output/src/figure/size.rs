//! The size of a printed figure.

use std::str::FromStr;

use crate::error::Error;

/// The length of each unit in CSS pixels.
const UNITS: [(&str, f64); 5] = [
    ("cm", 10.0 * MILLIMETRE),
    ("mm", MILLIMETRE),
    ("in", 96.0),
    ("pt", POINT),
    ("px", 1.0),
];
pub(super) const MILLIMETRE: f64 = 96.0 / 25.4;
pub(super) const POINT: f64 = 96.0 / 72.0;
/// The shortest and the longest side, in millimetres.
const SIDES: (f64, f64) = (20.0, 1200.0);

/// The width of a figure, and perhaps its height. It is parsed from text like `8.5cmx6cm`, `3.5x2.5in`
/// or `85mm`; the other units are `pt` and `px`.
#[derive(Clone, Copy, Debug, PartialEq, serde::Serialize, serde::Deserialize)]
pub struct Size {
    /// In CSS pixels.
    pub(super) width: f64,
    pub(super) height: Option<f64>,
}

impl FromStr for Size {
    type Err = Error;

    fn from_str(text: &str) -> Result<Self, Error> {
        let words = text.to_lowercase().replace(' ', "").replace('×', "x");
        let refusal = |fault| Error::Presentation(format!("`{text}` is {fault}"));
        let hint =
            "not a size: write a width, or WIDTHxHEIGHT, in cm, mm, in, pt or px, as in 8.5cmx6cm";
        let size = read(&words).ok_or_else(|| refusal(hint))?;
        let allowed = SIDES.0 * MILLIMETRE - 1e-9..=SIDES.1 * MILLIMETRE + 1e-9;
        if !allowed.contains(&size.width) || size.height.is_some_and(|h| !allowed.contains(&h)) {
            return Err(refusal("out of range: a side is from 2 cm to 120 cm long"));
        }
        Ok(size)
    }
}

fn read(text: &str) -> Option<Size> {
    let (width, mut unit, mut rest) = length(text)?;
    let mut height = None;
    if let Some(second) = rest.strip_prefix('x') {
        let (number, last_unit, end) = length(second)?;
        (height, unit, rest) = (Some(number * last_unit?), unit.or(last_unit), end);
    }
    let width = width * unit?;
    rest.is_empty().then_some(Size { width, height })
}

/// A number, its unit if it has one, and what follows.
fn length(text: &str) -> Option<(f64, Option<f64>, &str)> {
    let rest = text.trim_start_matches(|c: char| c.is_ascii_digit() || c == '.');
    let number = text[..text.len() - rest.len()].parse().ok()?;
    let with_unit = |&(name, unit)| Some((number, Some(unit), rest.strip_prefix(name)?));
    (UNITS.iter().find_map(with_unit)).or(Some((number, None, rest)))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn every_unit_gives_the_same_two_inches_by_one() {
        for text in [
            "2inx1in",
            "2x1in",
            "5.08cm × 25.4mm",
            "144ptX72pt",
            "192pxx96px",
        ] {
            let size: Size = text.parse().unwrap();
            let error = (size.width - 192.0).abs() + (size.height.unwrap() - 96.0).abs();
            assert!(error < 1e-9, "{text}");
        }
        assert_eq!("2in".parse::<Size>().unwrap().height, None);
        let malformed = ["", "8x6", "8cmx6", "8cmx", "x6cm", "8furlongs", "9e9cm"];
        for text in [&malformed[..], &["8cmx6cmx2cm", "0cmx6cm", "300cm"]].concat() {
            assert!(text.parse::<Size>().is_err(), "{text}");
        }
    }
}
