//! Places titles, axes and legends. The page grows around the panels, so nothing is clipped.

use plotters::style::RGBColor;

use super::description::{Axis, Figure, Panel};
use super::look::Look;
use super::scale::{self, Scale};
use super::scene::{Anchor, Point, Scene, Text};
use super::ticks::{self, Tick, Ticks};
use super::typeface::{shorten, width, wrap};
use super::{drawing, legend, marks};

const MARGIN: f64 = 12.0;
const TITLE_SIZE: f64 = 15.0;
const LABEL_SIZE: f64 = 13.0;
const LEADING: f64 = 1.35;
const TICK: f64 = 4.5;
/// The room below the frame for tick labels and the axis label.
const FOOT: f64 = 50.0;
const ROW_GAP: f64 = 8.0;
const FRAME: RGBColor = RGBColor(0x44, 0x44, 0x44);
const GRID: RGBColor = RGBColor(0xEA, 0xEA, 0xEA);

pub fn scene(figure: &Figure) -> Scene {
    let count = figure.panels.len();
    let automatic = if count == 4 { 2 } else { count.isqrt().max(3) };
    let columns = figure.columns.unwrap_or(automatic).clamp(1, count.max(1));
    let room = match (columns, count) {
        (1, 1) => (520.0, 320.0),
        (1, _) => (520.0, 220.0),
        _ => (360.0, 260.0),
    };
    let frames: Vec<Frame> = figure
        .panels
        .iter()
        .map(|panel| Frame::new(panel, room, count == 1))
        .collect();
    let (slots, page_width) = place_columns(&frames, columns);
    let mut scene = Scene {
        width: page_width,
        ..Scene::default()
    };
    // Headings look centred when they are so over the frames, without the labels at the left.
    let centre = match (slots.first(), slots.last()) {
        (Some(first), Some(last)) => (first.left + last.left + last.width) / 2.0,
        _ => page_width / 2.0,
    };
    let span = 2.0 * (centre.min(page_width - centre) - MARGIN / 2.0);

    let title = wrap(&figure.title, TITLE_SIZE, span);
    let mut top = MARGIN + heading(&mut scene, &title, (centre, MARGIN), TITLE_SIZE);
    if !title.is_empty()
        && figure
            .panels
            .iter()
            .take(columns)
            .any(|panel| !panel.title.is_empty())
    {
        top += ROW_GAP;
    }
    let legends: Vec<_> = figure.panels.iter().map(legend::entries).collect();
    let shared = legends
        .first()
        .filter(|first| legends.iter().all(|other| other == *first));
    for (row, legends) in frames.chunks(columns).zip(legends.chunks(columns)) {
        let legends = if shared.is_some() { &[] } else { legends };
        top = draw_row(&mut scene, row, &slots, legends, top);
    }
    if let Some(entries) = shared {
        top += legend::draw(&mut scene, entries, centre, top - ROW_GAP, span);
    }
    scene.height = top.ceil();
    scene
}

/// Where the frames of one column go.
struct Slot {
    left: f64,
    width: f64,
}

/// The columns, and the width of the page.
fn place_columns(frames: &[Frame], columns: usize) -> (Vec<Slot>, f64) {
    let mut slots = Vec::new();
    let mut edge = MARGIN;
    for column in 0..columns {
        let most = |measure: fn(&Frame) -> f64| {
            frames
                .iter()
                .skip(column)
                .step_by(columns)
                .map(measure)
                .fold(0.0, f64::max)
        };
        let slot = Slot {
            left: (edge + most(|frame| frame.left_margin())).ceil(),
            width: most(|frame| frame.x.length).max(360.0),
        };
        edge = slot.left + slot.width + most(|frame| frame.right_margin()) + MARGIN;
        slots.push(slot);
    }
    (slots, edge.ceil())
}

/// Draws panels side by side from `top` down, and returns where they end.
fn draw_row(
    scene: &mut Scene,
    row: &[Frame],
    slots: &[Slot],
    legends: &[Vec<legend::Entry>],
    top: f64,
) -> f64 {
    let titles: Vec<_> = row
        .iter()
        .zip(slots)
        .map(|(frame, slot)| wrap(&frame.panel.title, LABEL_SIZE, slot.width))
        .collect();
    let line = LEADING * LABEL_SIZE;
    let frame_top =
        (top + line * titles.iter().map(Vec::len).max().unwrap_or(0) as f64 + 8.0).round();
    let foot = frame_top + row.iter().map(Frame::depth).fold(0.0, f64::max);
    let mut bottom = foot;
    for (column, (frame, slot)) in row.iter().zip(slots).enumerate() {
        let centre = slot.left + slot.width / 2.0;
        let title = &titles[column];
        heading(
            scene,
            title,
            (centre, frame_top - 6.0 - line * title.len() as f64),
            LABEL_SIZE,
        );
        frame.draw(scene, (centre - frame.x.length / 2.0, frame_top));
        if let Some(entries) = legends.get(column) {
            bottom = bottom
                .max(foot + legend::draw(scene, entries, centre, foot, slot.width + 2.0 * MARGIN));
        }
    }
    bottom + ROW_GAP
}

/// Draws centred lines below `top`, and returns their height.
fn heading(scene: &mut Scene, lines: &[String], top: Point, size: f64) -> f64 {
    for (at, line) in lines.iter().enumerate() {
        scene.text(
            line,
            (top.0, top.1 + size * (1.0 + LEADING * at as f64)),
            size,
            Anchor::Middle,
        );
    }
    LEADING * size * lines.len() as f64
}

/// A panel with its scales and ticks chosen.
struct Frame<'a> {
    panel: &'a Panel,
    x: Scale,
    y: Scale,
    x_ticks: Ticks,
    y_ticks: Ticks,
}

impl<'a> Frame<'a> {
    fn new(panel: &'a Panel, room: Point, alone: bool) -> Self {
        let height = if panel.equal_aspect && alone {
            420.0
        } else {
            room.1
        };
        let [x, mut y] = scale::fit(panel, room.0, height);
        // Between indices, ticks are more than half a unit apart.
        let [across, up] =
            [(&panel.x, x), (&panel.y, y)].map(|(axis, scale)| match axis.is_index {
                true => 0.3 * scale.length / scale.half_span(),
                false => 0.0,
            });
        let room = |tick: &Tick| (tick.width() + 16.0).max(44.0).max(across);
        let x_ticks = ticks::choose(&x, panel.x.log, room);
        let y_ticks = ticks::choose(&y, panel.y.log, |_| up.max(32.0));
        y.is_reversed = panel.y.is_index;
        Self {
            panel,
            x,
            y,
            x_ticks,
            y_ticks,
        }
    }

    fn depth(&self) -> f64 {
        let has_axes = self.panel.captions.is_empty();
        self.y.length + if has_axes { FOOT } else { 2.0 * ROW_GAP }
    }

    fn left_margin(&self) -> f64 {
        if !self.panel.captions.is_empty() {
            return self.right_margin();
        }
        let labels = self
            .y_ticks
            .major
            .iter()
            .map(Tick::width)
            .fold(0.0, f64::max);
        let overhang = self
            .x_ticks
            .major
            .first()
            .map_or(0.0, |tick| tick.width() / 2.0);
        (labels + TICK + 14.0 + LABEL_SIZE).max(overhang)
    }

    fn right_margin(&self) -> f64 {
        let overhang = |tick: &Tick| self.x.place(tick.at) + tick.width() / 2.0 - self.x.length;
        self.x_ticks.major.last().map_or(0.0, overhang).max(10.0)
    }

    fn draw(&self, scene: &mut Scene, (left, top): Point) {
        if !self.panel.captions.is_empty() {
            drawing::draw_backdrop(scene, self.panel, [self.x, self.y], (left, top));
            return marks::draw(scene, self.panel, [self.x, self.y], (left, top));
        }
        let (right, bottom) = (left + self.x.length, top + self.y.length);
        let across = |at: f64| left + self.x.place(at);
        let up = |at: f64| bottom - self.y.place(at);
        let vertical = |at| [(across(at), top), (across(at), bottom)];
        let horizontal = |at| [(left, up(at)), (right, up(at))];

        self.x_ticks
            .major
            .iter()
            .for_each(|tick| scene.line(vertical(tick.at), 0.8, GRID));
        self.y_ticks
            .major
            .iter()
            .for_each(|tick| scene.line(horizontal(tick.at), 0.8, GRID));
        drawing::draw_backdrop(scene, self.panel, [self.x, self.y], (left, top));
        guides(&self.panel.x, self.x).for_each(|at| Look::GUIDE.draw_line(scene, &vertical(at)));
        guides(&self.panel.y, self.y).for_each(|at| Look::GUIDE.draw_line(scene, &horizontal(at)));
        scene.line(
            [
                (left, top),
                (right, top),
                (right, bottom),
                (left, bottom),
                (left, top),
            ],
            0.9,
            FRAME,
        );
        for (at, length) in tick_marks(&self.x_ticks) {
            scene.line(
                [(across(at), bottom), (across(at), bottom + length)],
                0.8,
                FRAME,
            );
        }
        for (at, length) in tick_marks(&self.y_ticks) {
            scene.line([(left, up(at)), (left - length, up(at))], 0.8, FRAME);
        }
        marks::draw(scene, self.panel, [self.x, self.y], (left, top));

        for tick in &self.x_ticks.major {
            tick.draw(scene, (across(tick.at) + tick.width() / 2.0, bottom + 20.0));
        }
        for tick in &self.y_ticks.major {
            tick.draw(scene, (left - TICK - 4.0, up(tick.at) + 0.36 * ticks::SIZE));
        }
        let label = axis_label(&self.panel.x, &self.x_ticks, self.x.length.max(360.0));
        scene.text(
            &label,
            ((left + right) / 2.0, bottom + 40.0),
            LABEL_SIZE,
            Anchor::Middle,
        );
        scene.push_text(Text {
            content: axis_label(&self.panel.y, &self.y_ticks, self.y.length + 2.0 * MARGIN),
            at: (left - self.left_margin() + LABEL_SIZE, (top + bottom) / 2.0),
            size: LABEL_SIZE,
            anchor: Anchor::Middle,
            upward: true,
        });
    }
}

fn guides(axis: &Axis, scale: Scale) -> impl Iterator<Item = f64> {
    let all = axis.guides.iter().map(|&value| axis.coordinate(value));
    all.filter(move |at| (scale.low..=scale.high).contains(at))
}

/// The coordinate and length of every tick mark.
fn tick_marks(ticks: &Ticks) -> impl Iterator<Item = (f64, f64)> {
    let minor = ticks.minor.iter().map(|&at| (at, 0.55 * TICK));
    minor.chain(ticks.major.iter().map(|tick| (tick.at, TICK)))
}

/// The offset is never shortened, since the ticks are wrong without it.
fn axis_label(axis: &Axis, ticks: &Ticks, room: f64) -> String {
    let name = if axis.label.is_empty() && !ticks.offset.is_empty() {
        "value"
    } else {
        &axis.label
    };
    shorten(name, LABEL_SIZE, room - width(&ticks.offset, LABEL_SIZE)) + &ticks.offset
}
