//! Figures as plain data. `page` and `layout` turn one into a `scene` of shapes, which `svg` paints.

mod description;
mod drawing;
mod export;
mod frame;
mod heat;
mod layout;
mod legend;
mod look;
mod marks;
mod overlap;
mod page;
mod polyline;
mod presentation;
mod print;
mod rgb;
mod scale;
mod scene;
mod size;
mod sketch;
mod svg;
#[cfg(test)]
mod tests;
mod ticks;
mod typeface;

pub use description::{Area, Axis, Caption, Figure, Marker, Panel, Series};
pub use look::tint;
pub use presentation::Presentation;
pub use size::Size;
