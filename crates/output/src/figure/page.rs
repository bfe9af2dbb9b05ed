//! Chooses a figure's layout, which is the default or the best for a given size, and draws it.

use plotters::coord::Shift;
use plotters::prelude::{DrawResult, DrawingArea, DrawingBackend, WHITE};

use super::canvas::Canvas;
use super::chart;
use super::description::Figure;
use super::layout::{LayoutOptions, PageLayout};
use super::polyline::Xy;
use super::scale::Scales;
use super::size::{MILLIMETRE, POINT, Size};
use super::ticks::Ticks;
use super::typeface::{FONT_SIZE, Label};
use crate::text::significant;

/// The default frames: of a single panel, of a single phase plane, in one column, and in a grid.
const SINGLE_FRAME: Xy = (520.0, 320.0);
const PLANE_FRAME: Xy = (520.0, 420.0);
const COLUMN_FRAME: Xy = (520.0, 220.0);
const GRID_FRAME: Xy = (360.0, 250.0);
const DEFAULT_MARGIN: f64 = 12.0;
/// A figure with a given size goes into a document, which has margins of its own.
const PRINT_MARGIN: f64 = 3.0;
const PRINT_POINTS: f64 = 9.0;
/// If a frame would be smaller than this, the font shrinks by [`FONT_STEP`] and the layout is redone.
const LEAST_FRAME: Xy = (80.0, 34.0);
const FONT_STEP: f64 = 0.94;
/// In a frame that is lower than this, markers run together.
const CRAMPED_HEIGHT: f64 = 64.0;
/// Text as small as this cannot be read anyway, so the default layout is scaled down instead.
const LEAST_POINTS: f64 = 2.0;
/// The preferred width of a frame over its height.
const ASPECT: f64 = 1.5;
const MOST_COLUMNS: usize = 6;
/// A figure with a width but no height gets one column for each so many page units.
const COLUMN_WIDTH: f64 = 300.0;
/// The sizes of labels and frames depend on each other, so they are found by iteration.
const MOST_ITERATIONS: usize = 8;

/// A figure that is ready to draw.
pub struct Page<'a> {
    pub layout: PageLayout<'a>,
    /// The width and the height in page units. The layout is centred within them.
    pub size: Xy,
    /// The same as CSS lengths, such as `85mm`.
    pub css_size: [String; 2],
    /// The CSS pixels in a page unit.
    pub zoom: f64,
    /// The font size, if it had to be less than the one asked for.
    pub shrunk_to: Option<f64>,
    /// The height of the lowest frame in millimetres, if it is one of several and too low to read.
    pub cramped_to: Option<f64>,
}

impl<'a> Page<'a> {
    pub fn of(figure: &'a Figure) -> Self {
        if let Some(size) = figure.size {
            return Self::sized(figure, size);
        }
        let layout = default_layout(figure);
        let zoom = (figure.font_size).map_or(1.0, |points| points * POINT / FONT_SIZE);
        Self {
            size: (layout.width, layout.height),
            css_size: [layout.width, layout.height].map(|side| significant(zoom * side, 6)),
            layout,
            zoom,
            shrunk_to: None,
            cramped_to: None,
        }
    }

    fn sized(figure: &'a Figure, size: Size) -> Self {
        let wanted = figure.font_size.unwrap_or(PRINT_POINTS);
        let with_font = |points: f64| {
            let zoom = points * POINT / FONT_SIZE;
            let height = size.height.map(|height| height / zoom);
            Some((best_layout(figure, size.width / zoom, height)?, zoom))
        };
        let fonts = std::iter::successors(Some(wanted), |points| Some(points * FONT_STEP));
        let fitting = (fonts.take_while(|points| *points > LEAST_POINTS)).find_map(with_font);
        let frames = fitting.iter().flat_map(|(layout, _)| &layout.frames);
        let lowest = frames.map(|frame| frame.y.length).reduce(f64::min);
        let (layout, zoom) = fitting.unwrap_or_else(|| {
            let (layout, height) = (default_layout(figure), size.height.unwrap_or(f64::MAX));
            let zoom = (size.width / layout.width).min(height / layout.height);
            (layout, zoom)
        });
        let width = size.width / zoom;
        let height = size.height.map_or(layout.height, |height| height / zoom);
        Self {
            layout,
            size: (width, height),
            zoom,
            css_size: [width, height]
                .map(|side| format!("{}mm", significant(zoom * side / MILLIMETRE, 6))),
            shrunk_to: Some(zoom * FONT_SIZE / POINT).filter(|points| *points < 0.999 * wanted),
            cramped_to: lowest
                .filter(|&height| height < CRAMPED_HEIGHT && figure.panels.len() > 1)
                .map(|height| zoom * height / MILLIMETRE),
        }
    }

    /// The size that a backend needs, with `resolution` pixels to a page unit.
    pub fn pixels(&self, resolution: f64) -> (u32, u32) {
        let pixels = |side: f64| (side * resolution).round() as u32;
        (pixels(self.size.0), pixels(self.size.1))
    }

    /// Draws the figure on any plotters backend, in an area of [`pixels`](Self::pixels).
    pub fn draw<DB: DrawingBackend>(
        &self,
        root: &DrawingArea<DB, Shift>,
        resolution: f64,
    ) -> DrawResult<(), DB> {
        let (layout, origin) = (&self.layout, self.origin());
        let mut canvas = self.canvas(root, resolution)?;
        root.fill(&WHITE)?;
        (layout.titles.iter()).try_for_each(|title| canvas.label(title))?;
        (layout.frames.iter())
            .try_for_each(|frame| chart::draw(root, resolution, origin, frame))?;
        (layout.legend.iter()).try_for_each(|entry| entry.draw(&mut canvas))
    }

    /// Draws over the figure what moves, at the moment with this number and `heading`.
    pub fn draw_moment<DB: DrawingBackend>(
        &self,
        root: &DrawingArea<DB, Shift>,
        resolution: f64,
        moment: usize,
        heading: &str,
    ) -> DrawResult<(), DB> {
        let heading = Label::centred(heading, self.layout.clock, (0.0, FONT_SIZE));
        self.canvas(root, resolution)?.label(&heading)?;
        (self.layout.frames.iter()).try_for_each(|frame| {
            chart::draw_moment(root, resolution, self.origin(), frame, moment)
        })
    }

    /// The top left of the layout.
    fn origin(&self) -> Xy {
        let (layout, (width, height)) = (&self.layout, self.size);
        ((width - layout.width) / 2.0, (height - layout.height) / 2.0)
    }

    fn canvas<DB: DrawingBackend>(
        &self,
        root: &DrawingArea<DB, Shift>,
        resolution: f64,
    ) -> DrawResult<Canvas<DB>, DB> {
        let scales = Scales::of_page(self.layout.width, self.layout.height);
        Canvas::new(
            root,
            resolution,
            self.origin(),
            scales,
            [&Ticks::default(); 2],
        )
    }
}

fn default_layout(figure: &Figure) -> PageLayout<'_> {
    let count = figure.panels.len();
    // Three in a row would make the text tiny wherever the figure is scaled to a page.
    let columns = (figure.columns.unwrap_or(count.isqrt().max(2))).clamp(1, count.max(1));
    let room = match (&figure.panels[..], columns) {
        ([only], _) if figure.is_compact && only.equal_aspect => (GRID_FRAME.0, GRID_FRAME.0),
        _ if figure.is_compact => GRID_FRAME,
        ([only], _) if only.equal_aspect => PLANE_FRAME,
        ([_], _) => SINGLE_FRAME,
        (_, 1) => COLUMN_FRAME,
        _ => GRID_FRAME,
    };
    let options = LayoutOptions {
        columns,
        room,
        least_width: GRID_FRAME.0,
        margin: DEFAULT_MARGIN,
        is_legend_aside: false,
    };
    PageLayout::new(figure, options)
}

/// Of the layouts that fit, the one whose smallest frame is the largest.
fn best_layout(figure: &Figure, width: f64, height: Option<f64>) -> Option<PageLayout<'_>> {
    let count = figure.panels.len().max(1);
    let [fewest, most] = match (figure.columns, height) {
        (Some(columns), _) => [columns; 2],
        (None, Some(_)) => [1, MOST_COLUMNS.max(count.isqrt())],
        (None, None) => [(width / COLUMN_WIDTH) as usize; 2],
    };
    let layouts = (fewest.clamp(1, count)..=most.clamp(1, count))
        .flat_map(|columns| [(columns, false), (columns, true)])
        .filter(|&(_, is_legend_aside)| height.is_some() || !is_legend_aside)
        .filter_map(|(columns, aside)| fitted(figure, columns, aside, width, height));
    // The part of a frame that makes it very wide or very tall does not count.
    let useful_area = |layout: &PageLayout| {
        let areas = layout.frames.iter().map(|frame| {
            let (width, height) = (frame.x.length, frame.y.length);
            width.min(4.0 * ASPECT * height) * height.min(width / ASPECT.sqrt())
        });
        areas.fold(f64::MAX, f64::min)
    };
    (layouts.rev()).max_by(|a, b| useful_area(a).total_cmp(&useful_area(b)))
}

/// The layout in these columns with the largest frames that fit, unless they are too small.
fn fitted(
    figure: &Figure,
    columns: usize,
    is_aside: bool,
    width: f64,
    height: Option<f64>,
) -> Option<PageLayout<'_>> {
    let rows = figure.panels.len().div_ceil(columns).max(1);
    let is_plane = figure.panels.iter().all(|panel| panel.equal_aspect);
    // The room for titles, labels and legends. It never shrinks, so the iteration cannot cycle.
    let mut reserved = (0.0, 0.0);
    for iteration in 0..MOST_ITERATIONS {
        let across = ((width - reserved.0) / columns as f64).floor();
        let up = match height {
            Some(height) => ((height - reserved.1) / rows as f64).floor(),
            None if is_plane => across,
            None => across / ASPECT,
        };
        if across < LEAST_FRAME.0 || up < LEAST_FRAME.1 {
            return None;
        }
        let least_width = if is_aside { LEAST_FRAME.0 } else { across };
        let options = LayoutOptions {
            columns,
            room: (across, up),
            least_width,
            margin: PRINT_MARGIN,
            is_legend_aside: is_aside,
        };
        let layout = PageLayout::new(figure, options);
        let fits = layout.width <= width && height.is_none_or(|height| layout.height <= height);
        if fits && iteration > 0 {
            let holds_labels = layout.frames.iter().all(|frame| {
                frame.least_width() <= least_width.max(frame.x.length)
                    && frame.least_height() <= frame.y.length
            });
            return holds_labels.then_some(layout);
        }
        reserved.0 = f64::max(reserved.0, layout.width - layout.filled.0 + 1.0);
        reserved.1 = f64::max(reserved.1, layout.height - layout.filled.1 + 1.0);
    }
    None
}
