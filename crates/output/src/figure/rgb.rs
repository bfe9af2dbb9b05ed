//! Serialises plotters' colours, which do not implement serde's traits.

use plotters::style::{Color, RGBColor};
use serde::{Deserialize, Deserializer, Serialize, Serializer};

#[derive(Serialize, Deserialize)]
#[serde(remote = "RGBColor")]
pub struct Rgb(pub u8, pub u8, pub u8);

pub mod optional_rgb {
    use super::*;

    pub fn serialize<S: Serializer>(colour: &Option<RGBColor>, to: S) -> Result<S::Ok, S::Error> {
        colour.map(|colour| colour.rgb()).serialize(to)
    }

    pub fn deserialize<'de, D: Deserializer<'de>>(input: D) -> Result<Option<RGBColor>, D::Error> {
        Ok(Option::deserialize(input)?.map(|(red, green, blue)| RGBColor(red, green, blue)))
    }
}
