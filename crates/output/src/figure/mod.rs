//! Figures, from a description in plain data to a file.
//!
//! 1. `page` and `layout` place the titles, the legends and a `frame` for each panel. Their lengths
//!    are in page units, from the top left. At the default font size a unit is one CSS pixel.
//! 2. `layers` clips a panel's series and drops the points that could not be seen.
//! 3. `chart` draws each panel on a `canvas`: a plotters chart with a `scale` on each axis.
//!
//! `Page::draw` accepts any plotters backend. Files are drawn by the backend in `svg`, and `convert`
//! turns the SVG into PNG or PDF.

mod canvas;
mod chart;
mod convert;
mod description;
mod export;
mod frame;
mod heat;
mod internal;
mod layers;
mod layout;
mod legend;
mod overlap;
mod page;
mod polyline;
mod presentation;
mod rgb;
mod scale;
mod size;
mod sketch;
mod style;
mod svg;
#[cfg(test)]
mod tests;
mod ticks;
mod typeface;

pub use description::{Area, Axis, Caption, Figure, Marker, Panel, Series};
pub use presentation::Presentation;
pub use size::Size;
pub use style::tint;
