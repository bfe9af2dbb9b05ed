//! What relaxflow's own figures need beyond the stable interface.

use plotters::style::RGBColor;
use serde::Serialize;

use super::description::{Area, Axis, Caption, Figure, Panel, Series};
use super::{heat, sketch};

#[doc(hidden)]
impl Figure {
    /// Adds a panel that is drawn only if a [`Presentation`](super::Presentation) names it.
    pub fn spare(mut self, panel: Panel) -> Self {
        self.spares.push(panel);
        self
    }

    /// Draws even a single panel as small as one in a grid.
    pub fn compact(mut self) -> Self {
        self.is_compact = true;
        self
    }

    pub fn into_panels(self) -> Vec<Panel> {
        self.panels
    }

    /// The panels with their styles and ranges decided, for matplotlib to draw.
    pub fn sketches(&self) -> impl Serialize + '_ {
        Vec::from_iter(self.panels.iter().map(sketch::of))
    }
}

#[doc(hidden)]
impl Panel {
    /// A heat map of entries given by their row and column: blue if positive, and red if negative.
    pub fn heat_map(entries: &[([i32; 2], f64)]) -> Self {
        heat::panel(entries)
    }

    /// Adds areas, over the earlier ones and under every series. They must lie within the axes' ranges.
    pub fn areas(mut self, areas: impl IntoIterator<Item = Area>) -> Self {
        self.areas.extend(areas);
        self
    }

    /// Leaves out the axes, and labels the panel by these captions instead.
    pub fn captioned(self, captions: Vec<Caption>) -> Self {
        Self { captions, ..self }
    }
}

impl Axis {
    /// Puts ticks only at integers.
    #[doc(hidden)]
    pub fn whole(mut self) -> Self {
        self.is_whole = true;
        self
    }
}

#[doc(hidden)]
impl Series {
    /// Sets a colour from outside the palette, and the width of the line.
    pub fn pen(mut self, colour: RGBColor, width: f64) -> Self {
        (self.pen.colour, self.pen.width) = (Some(colour), Some(width));
        self
    }

    /// Picks other dashes and markers, to tell apart series of one colour. The default is 0.
    pub fn variant(mut self, variant: usize) -> Self {
        self.pen.variant = variant;
        self
    }

    /// Puts an arrowhead this `share` of the way along each unbroken piece.
    pub fn arrow(mut self, share: f64) -> Self {
        self.pen.arrow = Some(share);
        self
    }

    /// Draws the markers at this size however many there are, with a white rim.
    pub fn prominent(mut self, colour: RGBColor, radius: f64) -> Self {
        (self.pen.colour, self.pen.radius) = (Some(colour), Some(radius));
        self
    }
}
