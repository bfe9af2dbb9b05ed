//! One panel on the page: its scales, ticks and axis labels.

use plotters::style::RGBColor;

use super::description::{Axis, Panel};
use super::look::Look;
use super::scale::{self, Scale};
use super::scene::{Anchor, Point, Scene, Text};
use super::ticks::{self, Tick, Ticks};
use super::typeface::{LINE, SIZE, shorten, width, wrap};
use super::{drawing, marks};

const TICK: f64 = 4.5;
/// The room below the frame for tick labels and the axis label, and the room without them.
const FOOT: (f64, f64) = (43.0, 2.0);
/// An axis label may be this much longer than its axis.
const OVERHANG: Point = (12.0, 21.0);
/// A longer word in a label is cut, rather than the text made smaller.
const LONGEST_WORD: f64 = 80.0;
/// Stacked panels share an axis if each would fill this much of it.
const LEAST_SHARE: f64 = 0.7;
const FRAME: RGBColor = RGBColor(0x44, 0x44, 0x44);
const GRID: RGBColor = RGBColor(0xEA, 0xEA, 0xEA);

/// A panel with its scales and ticks chosen.
pub struct Frame<'a> {
    pub panel: &'a Panel,
    pub x: Scale,
    pub y: Scale,
    x_ticks: Ticks,
    y_ticks: Ticks,
    /// Whether it leaves the labels of its horizontal axis to a panel below.
    is_stacked: bool,
}

impl<'a> Frame<'a> {
    pub fn new(panel: &'a Panel, room: Point) -> Self {
        let [x, y] = scale::fit(panel, room.0, room.1);
        Self::with_scales(panel, x, y)
    }

    fn with_scales(panel: &'a Panel, x: Scale, mut y: Scale) -> Self {
        // Between whole numbers, ticks are more than half a unit apart.
        let [across, up] =
            [(&panel.x, x), (&panel.y, y)].map(|(axis, scale)| match axis.is_whole {
                true => 0.3 * scale.length / scale.half_span(),
                false => 0.0,
            });
        // A short axis needs its few ticks more than the space between them.
        let [wide, tall] = [
            (x.length / 5.0).clamp(28.0, 44.0),
            (y.length / 4.0).clamp(19.0, 32.0),
        ];
        let room = |tick: &Tick| (tick.width() + wide / 3.0).max(wide).max(across);
        let x_ticks = ticks::choose(&x, panel.x.log, room);
        let y_ticks = ticks::choose(&y, panel.y.log, |_| up.max(tall));
        y.is_reversed = panel.y.is_index;
        Self {
            panel,
            x,
            y,
            x_ticks,
            y_ticks,
            is_stacked: false,
        }
    }

    /// Gives a column of panels one horizontal axis, if theirs are much the same.
    pub fn stack(frames: &mut [Self]) {
        let Some(&Self {
            panel: first,
            mut x,
            ..
        }) = frames.first()
        else {
            return;
        };
        for frame in frames.iter() {
            (x.low, x.high) = (x.low.min(frame.x.low), x.high.max(frame.x.high));
        }
        let suits = |Self { panel, x: own, .. }: &Self| {
            (&panel.x.label, panel.x.log) == (&first.x.label, first.x.log)
                && !panel.equal_aspect
                && panel.areas.is_empty()
                && own.half_span() >= LEAST_SHARE * x.half_span()
        };
        if frames.len() > 1 && frames.iter().all(suits) {
            for (k, frame) in frames.iter_mut().rev().enumerate() {
                frame.y.is_reversed = false;
                *frame = Self {
                    is_stacked: k > 0,
                    ..Self::with_scales(frame.panel, x, frame.y)
                };
            }
        }
    }

    fn has_axes(&self) -> bool {
        self.panel.captions.is_empty()
    }

    /// The room that it needs below its frame.
    pub fn foot(&self) -> f64 {
        match self.has_axes() {
            true if self.is_stacked => FOOT.1,
            true => FOOT.0,
            false => LINE,
        }
    }

    /// The room that it needs above.
    pub fn head(&self) -> f64 {
        if self.has_axes() { 8.0 } else { LINE }
    }

    pub fn left_margin(&self) -> f64 {
        if !self.has_axes() {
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
        (labels + TICK + 8.0 + LINE * self.y_label().len() as f64).max(overhang)
    }

    pub fn right_margin(&self) -> f64 {
        let captions = self.panel.captions.iter().map(|caption| {
            let at = self.x.place(caption.at.0);
            width(&caption.text, SIZE) / 2.0 - at.min(self.x.length - at)
        });
        let overhang = |tick: &Tick| self.x.place(tick.at) + tick.width() / 2.0 - self.x.length;
        (captions.chain(self.x_ticks.major.last().map(overhang))).fold(OVERHANG.0 / 2.0, f64::max)
    }

    fn y_label(&self) -> Vec<String> {
        let (axis, ticks, room) = (&self.panel.y, &self.y_ticks, self.y.length + OVERHANG.1);
        match ticks.offset.is_empty() {
            true => wrap(&axis.label, SIZE, room),
            false if width(&axis.label, SIZE) + width(&ticks.offset, SIZE) <= room => {
                vec![axis_label(axis, ticks, room)]
            }
            false => vec![
                shorten(&axis.label, SIZE, room),
                ticks.offset.trim().to_owned(),
            ],
        }
    }

    /// The least height at which its labels stay beside it.
    pub fn least_height(&self) -> f64 {
        let words = self
            .panel
            .y
            .label
            .split(' ')
            .map(|word| width(word, SIZE).min(LONGEST_WORD));
        words.fold(width(self.y_ticks.offset.trim(), SIZE), f64::max) - OVERHANG.1
    }

    /// The same for its width.
    pub fn least_width(&self) -> f64 {
        width(&self.x_ticks.offset, SIZE) + SIZE
    }

    /// Draws it from its top left corner, with `room` for the label below.
    pub fn draw(&self, scene: &mut Scene, (left, top): Point, room: f64) {
        if !self.has_axes() {
            drawing::draw_backdrop(scene, self.panel, [self.x, self.y], (left, top));
            return marks::draw(scene, self.panel, [self.x, self.y], (left, top));
        }
        let (right, bottom) = (left + self.x.length, top + self.y.length);
        let across = |at: f64| left + self.x.place(at);
        let up = |at: f64| bottom - self.y.place(at);
        let vertical = |at| [(across(at), top), (across(at), bottom)];
        let horizontal = |at| [(left, up(at)), (right, up(at))];

        (self.x_ticks.major.iter()).for_each(|tick| scene.line(vertical(tick.at), 0.8, GRID));
        (self.y_ticks.major.iter()).for_each(|tick| scene.line(horizontal(tick.at), 0.8, GRID));
        drawing::draw_backdrop(scene, self.panel, [self.x, self.y], (left, top));
        guides(&self.panel.x, self.x).for_each(|at| Look::GUIDE.draw_line(scene, &vertical(at)));
        guides(&self.panel.y, self.y).for_each(|at| Look::GUIDE.draw_line(scene, &horizontal(at)));
        let corners = [
            (left, top),
            (right, top),
            (right, bottom),
            (left, bottom),
            (left, top),
        ];
        scene.line(corners, 0.9, FRAME);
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

        if !self.is_stacked {
            for tick in &self.x_ticks.major {
                tick.draw(scene, (across(tick.at) + tick.width() / 2.0, bottom + 20.0));
            }
            let label = axis_label(&self.panel.x, &self.x_ticks, room + OVERHANG.0);
            scene.text(
                &label,
                ((left + right) / 2.0, bottom + 37.0),
                SIZE,
                Anchor::Middle,
            );
        }
        for tick in &self.y_ticks.major {
            tick.draw(scene, (left - TICK - 3.0, up(tick.at) + 0.36 * SIZE));
        }
        for (k, line) in self.y_label().into_iter().enumerate() {
            scene.push_text(Text {
                content: line,
                at: (
                    left - self.left_margin() + SIZE + LINE * k as f64,
                    (top + bottom) / 2.0,
                ),
                size: SIZE,
                anchor: Anchor::Middle,
                upward: true,
            });
        }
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
    shorten(name, SIZE, room - width(&ticks.offset, SIZE)) + &ticks.offset
}
