//! Places titles, panels and legends. The page grows around the panels, so nothing is clipped.

use super::description::Figure;
use super::frame::PanelFrame;
use super::legend::{self, LegendEntry, PlacedEntry};
use super::polyline::Xy;
use super::scale::Scales;
use super::typeface::{FONT_SIZE, LINE_HEIGHT, Label, wrap};

const TITLE_SIZE: f64 = 14.5;
const COLUMN_GAP: f64 = 12.0;
const ROW_GAP: f64 = 4.0;

/// The choices that decide a layout.
#[derive(Clone, Copy, Debug)]
pub struct LayoutOptions {
    pub columns: usize,
    /// The greatest width and height of a panel's frame.
    pub room: Xy,
    /// The least width of a column of frames.
    pub least_width: f64,
    pub margin: f64,
    /// Whether a shared legend stands at the right, not below.
    pub is_legend_aside: bool,
}

/// Everything in a figure, with its position.
#[derive(Default)]
pub struct PageLayout<'a> {
    pub width: f64,
    pub height: f64,
    /// How much of the width and of the height the frames take.
    pub filled: Xy,
    pub titles: Vec<Label>,
    /// The top centre of the line for the headings of an animation's moments.
    pub clock: Xy,
    pub frames: Vec<PanelFrame<'a>>,
    pub legend: Vec<PlacedEntry>,
}

/// Where the frames of one column go.
struct PanelColumn {
    left: f64,
    width: f64,
}

impl<'a> PageLayout<'a> {
    pub fn new(figure: &'a Figure, options: LayoutOptions) -> Self {
        let (count, margin) = (options.columns, options.margin);
        let frame = |panel| PanelFrame::new(panel, Scales::fit(panel, options.room));
        let mut frames = Vec::from_iter(figure.panels.iter().map(frame));
        if count == 1 {
            PanelFrame::share_x_axis(&mut frames);
        }
        let (mut columns, mut edge) = (Vec::new(), margin);
        for column in 0..count {
            let own = || frames.iter().skip(column).step_by(count);
            let most = |measure: fn(&PanelFrame) -> f64| own().map(measure).fold(0.0, f64::max);
            let left = (edge + most(|frame| frame.left_margin())).ceil();
            let width = most(|frame| frame.x.length).max(options.least_width);
            edge = left + width + most(|frame| frame.right_margin()) + COLUMN_GAP;
            columns.push(PanelColumn { left, width });
        }
        let legends = Vec::from_iter(figure.panels.iter().map(legend::entries));
        let shared = legend::shared(&legends);
        let aside = (shared.filter(|_| options.is_legend_aside)).map(legend::column_size);
        let mut layout = Self {
            width: (edge - COLUMN_GAP + margin).ceil()
                + aside.map_or(0.0, |size| size.0 + COLUMN_GAP),
            filled: (columns.iter().map(|column| column.width).sum(), 0.0),
            ..Self::default()
        };

        let (centre, span) = (layout.width / 2.0, layout.width - margin);
        let title = wrap(&figure.title, TITLE_SIZE, span);
        let mut below_title = margin + layout.place_title(&title, (centre, margin), TITLE_SIZE);
        if !figure.clock.is_empty() {
            layout.clock = (centre, below_title);
            below_title += LINE_HEIGHT;
        }
        let mut top = below_title;
        for (row, legends) in frames.chunks_mut(count).zip(legends.chunks(count)) {
            let legends = if shared.is_some() { &[] } else { legends };
            top = layout.place_row(row, &columns, legends, top) + ROW_GAP;
        }
        top = (top - ROW_GAP).max(below_title);
        match (shared, aside) {
            (Some(entries), Some((width, height))) => {
                let centre = layout.width - margin - width / 2.0;
                let start = below_title.max((below_title + top - height) / 2.0 - LINE_HEIGHT);
                let height = legend::place(&mut layout.legend, entries, (centre, start), width);
                top = top.max(start + height);
            }
            (Some(entries), None) => {
                top += legend::place(&mut layout.legend, entries, (centre, top), span);
            }
            (None, _) => {}
        }
        (layout.height, layout.frames) = ((top + margin / 2.0).ceil(), frames);
        layout
    }

    /// Places panels side by side below `top`, with their own legends, and returns where they end.
    fn place_row(
        &mut self,
        row: &mut [PanelFrame],
        columns: &[PanelColumn],
        legends: &[Vec<LegendEntry>],
        top: f64,
    ) -> f64 {
        let titles: Vec<_> = (row.iter().zip(columns))
            .map(|(frame, column)| wrap(&frame.panel.title, FONT_SIZE, column.width))
            .collect();
        let most = |measure: fn(&PanelFrame) -> f64| row.iter().map(measure).fold(0.0, f64::max);
        let title_lines = titles.iter().map(Vec::len).max().unwrap_or(0);
        let below_titles = top + LINE_HEIGHT * title_lines as f64;
        let frame_top = (below_titles + most(|frame| frame.top_margin())).round();
        let tallest = most(|frame| frame.y.length);
        let legend_top = frame_top + tallest + most(|frame| frame.bottom_margin());
        self.filled.1 += tallest;
        // A row that is not full is centred.
        let shift = (columns[columns.len() - 1].left - columns[row.len() - 1].left) / 2.0;
        let mut bottom = legend_top;
        for (k, (frame, column)) in row.iter_mut().zip(columns).enumerate() {
            let centre = shift + column.left + column.width / 2.0;
            let drop = tallest - frame.y.length;
            let title_top = drop + below_titles + 1.0 - LINE_HEIGHT * titles[k].len() as f64;
            self.place_title(&titles[k], (centre, title_top), FONT_SIZE);
            frame.corner = (centre - frame.x.length / 2.0, frame_top + drop);
            frame.column_width = column.width;
            if let Some(entries) = legends.get(k) {
                // A wide legend may reach under the labels of the y axis.
                let extra = frame.left_margin();
                let is_wide = legend::row_width(entries) > column.width;
                let at = (centre - if is_wide { extra / 2.0 } else { 0.0 }, legend_top);
                let height = legend::place(&mut self.legend, entries, at, column.width + extra);
                bottom = bottom.max(legend_top + height);
            }
        }
        bottom
    }

    /// Places centred lines below `top`, and returns their height.
    fn place_title(&mut self, lines: &[String], top: Xy, size: f64) -> f64 {
        let leading = size * LINE_HEIGHT / FONT_SIZE;
        for (k, line) in lines.iter().enumerate() {
            let label = Label::centred(line, top, (0.0, size + leading * k as f64));
            self.titles.push(Label { size, ..label });
        }
        leading * lines.len() as f64
    }
}
