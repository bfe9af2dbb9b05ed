//! The outlines of the bands in a panel.

use plotters::style::RGBColor;
use serde::Serialize;

use super::description::{Panel, Series, SeriesKind};
use super::polyline::Xy;
use super::rgb::Rgb;
use super::scale::Scales;
use super::style::SeriesStyle;

/// Bands are this opaque, so that one shows through another.
const OPACITY: f64 = 0.2;

/// An unbroken piece of a band.
#[derive(Serialize)]
pub struct BandPiece {
    pub ring: Vec<Xy>,
    #[serde(with = "Rgb")]
    pub colour: RGBColor,
    pub opacity: f64,
}

/// The pieces of every band, in coordinates within the `scales`. A lower edge that the axis cannot
/// show, such as 0 on a logarithmic one, is at the bottom.
pub fn pieces(panel: &Panel, Scales { x, y }: Scales) -> Vec<BandPiece> {
    let within = |(across, up): Xy| (across.clamp(x.low, x.high), up.clamp(y.low, y.high));
    let edges = |series: &Series| {
        let points = Vec::from_iter(panel.coordinates(series));
        let edges = points.as_chunks().0.iter().map(|&[lower, upper]| {
            upper.map(|upper| [lower.unwrap_or((upper.0, y.low)), upper].map(within))
        });
        Vec::from_iter(edges)
    };
    let mut pieces = Vec::new();
    for (series, style) in panel.series.iter().zip(SeriesStyle::of_all(&panel.series)) {
        if series.style != SeriesKind::Band {
            continue;
        }
        for piece in edges(series)
            .split(Option::is_none)
            .filter(|piece| piece.len() > 1)
        {
            let side = |k: usize| piece.iter().flatten().map(move |edges| edges[k]);
            pieces.push(BandPiece {
                ring: side(0).chain(side(1).rev()).collect(),
                colour: style.colour,
                opacity: OPACITY,
            });
        }
    }
    pieces
}
