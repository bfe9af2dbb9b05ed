//! Figures, from a description in plain data to a file.
//!
//! 1. `rescale` gives the axes the scales that the user chose. `crests` and `slope` then suit the
//!    curves to those scales.
//! 2. `page` and `layout` place the titles, the legends and a `frame` for each panel. Their lengths
//!    are in page units, from the top left. At the default font size a unit is one CSS pixel.
//! 3. `layers` clips a panel's series and drops the points that could not be seen.
//! 4. `chart` draws each panel on a `canvas`: a plotters chart with a `scale` on each axis.
//!
//! The charts are drawn on one backend, which lists their `shapes`. `svg` writes those as text, which
//! `convert` turns into PNG or PDF. For an `animation`, `bitmap` paints them with plotters' bitmap backend.

mod animation;
mod band;
mod bitmap;
mod canvas;
mod chart;
mod convert;
mod crests;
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
mod rescale;
mod rgb;
mod scale;
mod shapes;
mod size;
mod sketch;
mod slope;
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
