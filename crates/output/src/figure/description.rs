//! What a figure shows, apart from how it is laid out.

use plotters::style::RGBColor;
use serde::{Deserialize, Serialize};

use super::polyline::Xy;
use super::rgb::{Rgb, optional_rgb};
use super::size::Size;

/// A title over one or more panels. The same figure always gives the same bytes.
///
/// A figure can be serialised, but only the same version of relaxflow can read it back.
#[derive(Clone, Debug, Serialize, Deserialize)]
#[must_use]
pub struct Figure {
    pub(super) title: String,
    pub(super) panels: Vec<Panel>,
    /// Panels that are drawn only if a [`Presentation`](super::Presentation) names them.
    pub(super) spares: Vec<Panel>,
    pub(super) columns: Option<usize>,
    pub(super) is_compact: bool,
    pub(super) size: Option<Size>,
    /// In points.
    pub(super) font_size: Option<f64>,
    /// Whether the user wants the x axes and the y axes logarithmic, if they said.
    pub(super) logs: [Option<bool>; 2],
    /// The slopes of the guide lines that the user wants.
    pub(super) slopes: Vec<f64>,
    /// The heading of each moment of an animation, such as `t = 2.5`. Empty if nothing moves.
    pub(super) clock: Vec<String>,
}

impl Figure {
    /// A figure with no panels yet. The title may be empty.
    pub fn new(title: impl Into<String>) -> Self {
        Self {
            title: title.into(),
            panels: Vec::new(),
            spares: Vec::new(),
            columns: None,
            is_compact: false,
            size: None,
            font_size: None,
            logs: [None; 2],
            slopes: Vec::new(),
            clock: Vec::new(),
        }
    }

    /// Adds a panel. Panels with the same legend share it.
    pub fn panel(mut self, panel: Panel) -> Self {
        self.panels.push(panel);
        self
    }

    /// Sets the number of panels in a row. The default is two, or as many as suit the figure's size.
    pub fn columns(mut self, columns: usize) -> Self {
        self.columns = Some(columns);
        self
    }
}

/// A pair of axes and what is drawn on them.
#[derive(Clone, Debug, Serialize, Deserialize)]
#[must_use]
pub struct Panel {
    pub(super) names: Vec<String>,
    pub(super) title: String,
    pub(super) x: Axis,
    pub(super) y: Axis,
    pub(super) series: Vec<Series>,
    pub(super) equal_aspect: bool,
    pub(super) areas: Vec<Area>,
    pub(super) captions: Vec<Caption>,
    /// For each moment of an animation, the series that are drawn on top.
    pub(super) marks: Vec<Vec<Series>>,
    /// For each moment, a panel whose areas and series replace the areas and the first
    /// `scenery_series` series.
    pub(super) scenery: Vec<Self>,
    pub(super) scenery_series: usize,
}

impl Panel {
    /// Empty axes.
    pub fn new(x: Axis, y: Axis) -> Self {
        Self {
            names: Vec::new(),
            title: String::new(),
            x,
            y,
            series: Vec::new(),
            equal_aspect: false,
            areas: Vec::new(),
            captions: Vec::new(),
            marks: Vec::new(),
            scenery: Vec::new(),
            scenery_series: 0,
        }
    }

    /// Sets a heading for this panel.
    pub fn title(mut self, title: impl Into<String>) -> Self {
        self.title = title.into();
        self
    }

    /// Adds a name by which a [`Presentation`](super::Presentation) can choose this panel. Several
    /// panels may have the same name.
    pub fn name(mut self, name: impl Into<String>) -> Self {
        self.names.push(name.into());
        self
    }

    /// Adds a series, on top of the earlier ones.
    pub fn series(mut self, series: Series) -> Self {
        self.series.push(series);
        self
    }

    /// Adds several series.
    pub fn all_series(mut self, series: impl IntoIterator<Item = Series>) -> Self {
        self.series.extend(series);
        self
    }

    /// Draws a unit equally long on both axes, as a phase plane needs.
    pub fn equal_aspect(mut self) -> Self {
        self.equal_aspect = true;
        self
    }
}

/// A labelled axis, which fits its data unless given a range.
#[derive(Clone, Debug, Serialize, Deserialize)]
#[must_use]
pub struct Axis {
    pub(super) label: String,
    pub(super) log: bool,
    pub(super) is_whole: bool,
    /// Whether the axis runs downwards, as the rows of a matrix do.
    pub(super) is_index: bool,
    /// Whether it keeps its scale whatever the user asks for, as the axes of a map do.
    pub(super) is_pinned: bool,
    /// Whether, if logarithmic, it begins shortly before its curves begin to change.
    pub(super) skips_flat_start: bool,
    /// Whether, if logarithmic, its curves join the crests of laps that crowd.
    pub(super) joins_crests: bool,
    pub(super) range: [f64; 2],
    pub(super) guides: Vec<f64>,
}

impl Axis {
    /// A linear axis. NaN and infinite values leave gaps.
    pub fn linear(label: impl Into<String>) -> Self {
        Self {
            label: label.into(),
            log: false,
            is_whole: false,
            is_index: false,
            is_pinned: false,
            skips_flat_start: false,
            joins_crests: false,
            range: [f64::NAN; 2],
            guides: Vec::new(),
        }
    }

    /// A logarithmic axis. Zero and negative values leave gaps too.
    pub fn log(label: impl Into<String>) -> Self {
        Self {
            log: true,
            ..Self::linear(label)
        }
    }

    /// Fixes the ends and clips the data to them.
    /// An end that the axis cannot show, such as infinity, is fitted to the data instead.
    pub fn range(mut self, low: f64, high: f64) -> Self {
        self.range = if low > high { [high, low] } else { [low, high] };
        self
    }

    /// Adds a thin grey line across the panel at this value.
    pub fn guide(mut self, value: f64) -> Self {
        self.guides.push(value);
        self
    }
}

/// The shape that marks a point.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[non_exhaustive]
pub enum Marker {
    /// ●
    Circle,
    /// ■
    Square,
    /// ▲
    Triangle,
    /// ◆
    Diamond,
    /// ▼
    TriangleDown,
    /// ○
    Ring,
    /// ×, for failed runs. It is never chosen automatically.
    Cross,
}

#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub(super) enum SeriesKind {
    Line,
    Dashed,
    Markers,
    LineAndMarkers,
    Guide,
    /// The points come in pairs: the lower and the upper edge at one x.
    Band,
}

/// Points `(x, y)` and how to draw them.
#[derive(Clone, Debug, Serialize, Deserialize)]
#[must_use]
pub struct Series {
    pub(super) points: Vec<(f64, f64)>,
    pub(super) style: SeriesKind,
    pub(super) label: String,
    pub(super) colour: Option<usize>,
    pub(super) marker: Option<Marker>,
    pub(super) y_is_log10: bool,
    pub(super) pen: Pen,
    /// The p of the law xᵖ that it ends in, if it does.
    pub(super) power: Option<f64>,
    /// Text that stands beside the middle of a straight line.
    pub(super) tag: String,
}

impl Series {
    fn new(style: SeriesKind, points: impl IntoIterator<Item = (f64, f64)>) -> Self {
        Self {
            points: points.into_iter().collect(),
            style,
            label: String::new(),
            colour: None,
            marker: None,
            y_is_log10: false,
            pen: Pen::default(),
            power: None,
            tag: String::new(),
        }
    }

    /// A line through the points.
    pub fn line(points: impl IntoIterator<Item = (f64, f64)>) -> Self {
        Self::new(SeriesKind::Line, points)
    }

    /// A dashed line, as for a prediction.
    pub fn dashed(points: impl IntoIterator<Item = (f64, f64)>) -> Self {
        Self::new(SeriesKind::Dashed, points)
    }

    /// A marker at each point.
    pub fn markers(points: impl IntoIterator<Item = (f64, f64)>) -> Self {
        Self::new(SeriesKind::Markers, points)
    }

    /// A line with markers on it.
    pub fn line_and_markers(points: impl IntoIterator<Item = (f64, f64)>) -> Self {
        Self::new(SeriesKind::LineAndMarkers, points)
    }

    /// A thin grey line behind the data, as for a boundary or a reference slope.
    pub fn guide(points: impl IntoIterator<Item = (f64, f64)>) -> Self {
        Self::new(SeriesKind::Guide, points)
    }

    /// A translucent band behind the lines, from `[x, lower, upper]` in the order of x.
    #[doc(hidden)]
    pub fn band(edges: impl IntoIterator<Item = [f64; 3]>) -> Self {
        let points = (edges.into_iter()).flat_map(|[x, lower, upper]| [(x, lower), (x, upper)]);
        Self::new(SeriesKind::Band, points)
    }

    /// Names the series in the legend. A series without a label is not listed.
    pub fn label(mut self, label: impl Into<String>) -> Self {
        self.label = label.into();
        self
    }

    /// Picks a colour by number, so that series can share it. The default is the first unused colour.
    ///
    /// From 0: blue, vermilion, green, purple, orange, sky blue, black, wine, olive, indigo.
    /// Then they repeat, with other dashes and markers.
    pub fn colour(mut self, index: usize) -> Self {
        self.colour = Some(index);
        self
    }

    /// Picks the marker, which otherwise goes with the colour. A plain line gets markers too.
    pub fn marker(mut self, marker: Marker) -> Self {
        self.marker = Some(marker);
        self
    }

    /// Takes each y as log₁₀ of the value, which may then lie beyond the range of `f64`.
    pub fn y_is_log10(mut self) -> Self {
        self.y_is_log10 = true;
        self
    }
}

/// A filled part of a panel.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Area {
    /// Closed lines around it. The ring of a hole runs in the opposite direction.
    pub rings: Vec<Vec<Xy>>,
    /// The colour inside.
    #[serde(with = "Rgb")]
    pub fill: RGBColor,
    /// The colour of the rings, if they are drawn.
    #[serde(with = "optional_rgb")]
    pub outline: Option<RGBColor>,
}

/// A label at a point of a panel.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Caption {
    /// One line of text.
    pub text: String,
    /// The point, on which the text is centred.
    pub at: Xy,
    /// Whether the text stands above the point, not below.
    pub is_above: bool,
}

/// What a series overrides in its default style.
#[derive(Clone, Copy, Debug, Default, Serialize, Deserialize)]
pub(super) struct Pen {
    #[serde(with = "optional_rgb")]
    pub colour: Option<RGBColor>,
    pub width: Option<f64>,
    pub arrow: Option<f64>,
    pub radius: Option<f64>,
    pub variant: usize,
}
