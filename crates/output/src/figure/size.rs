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
        let size = read(&words).ok_or_else(|| {
            Error::Presentation(format!(
                "`{text}` is not a size: write a width, or WIDTHxHEIGHT, in cm, mm, in, pt or px, \
                 as in 8.5cmx6cm"
            ))
        })?;
        let allowed = SIDES.0 * MILLIMETRE - 1e-9..=SIDES.1 * MILLIMETRE + 1e-9;
        match [size.width]
            .iter()
            .chain(&size.height)
            .all(|side| allowed.contains(side))
        {
            true => Ok(size),
            false => Err(Error::Presentation(format!(
                "`{text}` is out of range: a side is from 2 cm to 120 cm long"
            ))),
        }
    }
}

fn read(text: &str) -> Option<Size> {
    let (width, unit, rest) = length(text)?;
    let Some(rest) = rest.strip_prefix('x') else {
        let width = width * unit.filter(|_| rest.is_empty())?;
        return Some(Size {
            width,
            height: None,
        });
    };
    let (height, last_unit, rest) = length(rest)?;
    let last_unit = last_unit.filter(|_| rest.is_empty())?;
    Some(Size {
        width: width * unit.unwrap_or(last_unit),
        height: Some(height * last_unit),
    })
}

/// A number, its unit if it has one, and what follows.
fn length(text: &str) -> Option<(f64, Option<f64>, &str)> {
    let rest = text.trim_start_matches(|c: char| c.is_ascii_digit() || c == '.');
    let number = text[..text.len() - rest.len()].parse().ok()?;
    let unit = UNITS.iter().find(|unit| rest.starts_with(unit.0));
    Some((
        number,
        unit.map(|unit| unit.1),
        &rest[unit.map_or(0, |unit| unit.0.len())..],
    ))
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
            assert!(
                (size.width - 192.0).abs() + (size.height.unwrap() - 96.0).abs() < 1e-9,
                "{text}"
            );
        }
        assert_eq!("2in".parse::<Size>().unwrap().height, None);
        for text in [
            "",
            "8x6",
            "8cmx6",
            "8cmx",
            "x6cm",
            "8furlongs",
            "0cmx6cm",
            "9e9cm",
            "300cm",
            "8cmx6cmx2cm",
        ] {
            assert!(text.parse::<Size>().is_err(), "{text}");
        }
    }
}
