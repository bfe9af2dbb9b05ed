//! Figures as plain data. `layout` turns one into a `scene` of shapes, which `svg` paints.

mod description;
mod drawing;
mod export;
mod heat;
mod layout;
mod legend;
mod look;
mod marks;
mod png;
mod polyline;
mod scale;
mod scene;
mod svg;
#[cfg(test)]
mod tests;
mod ticks;
mod typeface;

pub use description::{Area, Axis, Caption, Figure, Marker, Panel, Series};
pub use look::tint;
