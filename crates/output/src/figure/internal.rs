//! What relaxflow's own figures need beyond the stable interface.

use plotters::style::RGBColor;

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

    /// The panels as they are drawn, on the scales that were chosen.
    pub fn into_panels(self) -> Vec<Panel> {
        self.prepared(false).0.panels
    }

    /// Makes it an animation, with a heading for each moment. See [`Panel::marks`].
    pub fn clock(self, clock: Vec<String>) -> Self {
        Self { clock, ..self }
    }

    /// Passes the panels to `show` with their styles and ranges decided, for matplotlib to draw.
    pub fn sketches<T>(&self, show: impl FnOnce(&[sketch::PanelSketch<'_>]) -> T) -> T {
        let figure = self.prepared(false).0;
        show(&Vec::from_iter(figure.panels.iter().map(sketch::of)))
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

    /// Adds series that an animation draws on top: a list for each moment.
    pub fn marks(mut self, marks: Vec<Vec<Series>>) -> Self {
        self.marks
            .resize(marks.len().max(self.marks.len()), Vec::new());
        (self.marks.iter_mut().zip(marks)).for_each(|(own, more)| own.extend(more));
        self
    }

    /// In an animation, the areas and the series so far give way to those of a panel for each
    /// moment, and the title is left out.
    pub fn scenery(mut self, scenery: Vec<Self>) -> Self {
        (self.scenery, self.scenery_series) = (scenery, self.series.len());
        self
    }
}

#[doc(hidden)]
impl Axis {
    /// Puts ticks only at integers.
    pub fn whole(mut self) -> Self {
        self.is_whole = true;
        self
    }

    /// Keeps its scale whatever a [`Presentation`](super::Presentation) asks for.
    pub fn pinned(mut self) -> Self {
        self.is_pinned = true;
        self
    }

    /// An axis of time or work. If logarithmic, it begins shortly before the curves begin to change.
    pub fn elapsed(label: &str, is_log: bool) -> Self {
        let mut axis = Self::linear(label);
        (axis.log, axis.skips_flat_start) = (is_log, true);
        axis
    }

    /// A logarithmic axis for curves of [logarithms](Series::y_is_log10) that may oscillate.
    pub fn decaying(label: &str) -> Self {
        let mut axis = Self::log(label);
        axis.joins_crests = true;
        axis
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

    /// Says that it ends like x to this power. On log–log axes a guide line then shows that slope.
    pub fn power(self, power: Option<f64>) -> Self {
        Self { power, ..self }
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
