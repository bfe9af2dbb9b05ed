//! Measures one panel: its scales, its ticks, and the room that their labels need.

use super::description::{Axis, Panel};
use super::polyline::Xy;
use super::scale::{Scale, Scales};
use super::ticks::{self, TICK_LENGTH, Tick, Ticks};
use super::typeface::{FONT_SIZE, LINE_HEIGHT, Label, shorten, width, wrap};

/// How far below the frame are the baselines of the tick labels and of the axis label.
const TICK_LABEL_DROP: f64 = 20.0;
const AXIS_LABEL_DROP: f64 = 37.0;
/// An axis label may be this much longer than its axis.
const OVERHANG: Xy = (12.0, 21.0);
/// A longer word in a label is cut, rather than the font made smaller.
const LONGEST_WORD: f64 = 80.0;
/// The panels of a column share an x axis if each one's data would fill this much of it.
const LEAST_SHARE: f64 = 0.7;

/// The box of a panel's axes, with its scales and ticks.
pub struct PanelFrame<'a> {
    pub panel: &'a Panel,
    pub x: Scale,
    pub y: Scale,
    pub x_ticks: Ticks,
    pub y_ticks: Ticks,
    /// False if a panel below shows the labels of a shared x axis.
    has_x_labels: bool,
    /// The top left of the box, and the width of its column. The layout sets both.
    pub corner: Xy,
    pub column_width: f64,
}

impl<'a> PanelFrame<'a> {
    pub fn new(panel: &'a Panel, Scales { x, mut y }: Scales) -> Self {
        // Ticks that are 0.6 apart or more cannot have the step 0.5, so they fall on integers.
        let integer_spacing = |axis: &Axis, scale: Scale| match axis.is_whole {
            true => 0.3 * scale.length / scale.half_span(),
            false => 0.0,
        };
        // Ticks stand closer on a short axis, so that it still has a few.
        let x_spacing = (x.length / 5.0).clamp(28.0, 44.0);
        let y_spacing = (y.length / 4.0).clamp(19.0, 32.0);
        let x_ticks = ticks::choose(&x, panel.x.log, |tick| {
            let spacing = x_spacing.max(tick.width() + x_spacing / 3.0);
            spacing.max(integer_spacing(&panel.x, x))
        });
        let y_spacing = y_spacing.max(integer_spacing(&panel.y, y));
        // Ticks are chosen from low to high.
        y.is_reversed = false;
        let y_ticks = ticks::choose(&y, panel.y.log, |_| y_spacing);
        y.is_reversed = panel.y.is_index;
        Self {
            panel,
            x,
            y,
            x_ticks,
            y_ticks,
            has_x_labels: true,
            corner: (0.0, 0.0),
            column_width: x.length,
        }
    }

    /// Gives a column of panels one x axis, if their own are much the same.
    pub fn share_x_axis(frames: &mut [Self]) {
        let [first, _, ..] = &*frames else {
            return;
        };
        let (axis, mut x) = (&first.panel.x, first.x);
        for frame in frames.iter() {
            (x.low, x.high) = (x.low.min(frame.x.low), x.high.max(frame.x.high));
        }
        let can_share = |Self { panel, x: own, .. }: &Self| {
            (&panel.x.label, panel.x.log) == (&axis.label, axis.log)
                && !panel.equal_aspect
                && panel.areas.is_empty()
                && own.half_span() >= LEAST_SHARE * x.half_span()
        };
        if frames.iter().all(can_share) {
            for (k, frame) in frames.iter_mut().rev().enumerate() {
                *frame = Self::new(frame.panel, Scales { x, y: frame.y });
                frame.has_x_labels = k == 0;
            }
        }
    }

    pub fn scales(&self) -> Scales {
        let (x, y) = (self.x, self.y);
        Scales { x, y }
    }

    pub fn has_axes(&self) -> bool {
        self.panel.captions.is_empty()
    }

    pub fn bottom_margin(&self) -> f64 {
        match self.has_axes() {
            true if self.has_x_labels => AXIS_LABEL_DROP + 6.0,
            true => 2.0,
            false => LINE_HEIGHT,
        }
    }

    pub fn top_margin(&self) -> f64 {
        if self.has_axes() { 8.0 } else { LINE_HEIGHT }
    }

    pub fn left_margin(&self) -> f64 {
        if !self.has_axes() {
            return self.right_margin();
        }
        let widest = (self.y_ticks.major.iter().map(Tick::width)).fold(0.0, f64::max);
        let overhang = (self.x_ticks.major.first()).map_or(0.0, |tick| tick.width() / 2.0);
        (widest + TICK_LENGTH + 8.0 + LINE_HEIGHT * self.y_label().len() as f64).max(overhang)
    }

    pub fn right_margin(&self) -> f64 {
        let captions = self.panel.captions.iter().map(|caption| {
            let at = self.x.place(caption.at.0);
            width(&caption.text, FONT_SIZE) / 2.0 - at.min(self.x.length - at)
        });
        let overhang = |tick: &Tick| self.x.place(tick.at) + tick.width() / 2.0 - self.x.length;
        (captions.chain(self.x_ticks.major.last().map(overhang))).fold(OVERHANG.0 / 2.0, f64::max)
    }

    /// The least height at which the label of the y axis fits beside the frame.
    pub fn least_height(&self) -> f64 {
        let words = self.panel.y.label.split(' ');
        let words = words.map(|word| width(word, FONT_SIZE).min(LONGEST_WORD));
        words.fold(width(self.y_ticks.offset.trim(), FONT_SIZE), f64::max) - OVERHANG.1
    }

    /// The least width at which the offset of the x axis fits below the frame.
    pub fn least_width(&self) -> f64 {
        width(&self.x_ticks.offset, FONT_SIZE) + FONT_SIZE
    }

    /// The labels of the ticks and the axes.
    pub fn labels(&self) -> Vec<Label> {
        let (mut labels, corner) = (Vec::new(), self.scales().bottom_left());
        if self.has_x_labels {
            for tick in &self.x_ticks.major {
                let end = (tick.width() / 2.0, TICK_LABEL_DROP);
                labels.extend(tick.labels((tick.at, corner.1), end));
            }
            let text = axis_label(&self.panel.x, &self.x_ticks, self.column_width + OVERHANG.0);
            let offset = (self.x.length / 2.0, AXIS_LABEL_DROP);
            labels.push(Label::centred(&text, corner, offset));
        }
        for tick in &self.y_ticks.major {
            let end = (-TICK_LENGTH - 3.0, 0.36 * FONT_SIZE);
            labels.extend(tick.labels((corner.0, tick.at), end));
        }
        for (k, line) in self.y_label().iter().enumerate() {
            let baseline = FONT_SIZE + LINE_HEIGHT * k as f64 - self.left_margin();
            labels.push(Label {
                is_upward: true,
                ..Label::centred(line, corner, (baseline, -self.y.length / 2.0))
            });
        }
        labels
    }

    /// The label of the y axis, in at most two lines.
    fn y_label(&self) -> Vec<String> {
        let (axis, ticks, room) = (&self.panel.y, &self.y_ticks, self.y.length + OVERHANG.1);
        let offset = &ticks.offset;
        if offset.is_empty() {
            wrap(&axis.label, FONT_SIZE, room)
        } else if width(&axis.label, FONT_SIZE) + width(offset, FONT_SIZE) <= room {
            vec![axis_label(axis, ticks, room)]
        } else {
            vec![shorten(&axis.label, FONT_SIZE, room), offset.trim().into()]
        }
    }
}

/// The offset is never shortened, since the ticks are wrong without it.
fn axis_label(axis: &Axis, ticks: &Ticks, room: f64) -> String {
    let needs_name = axis.label.is_empty() && !ticks.offset.is_empty();
    let name = if needs_name { "value" } else { &axis.label };
    shorten(name, FONT_SIZE, room - width(&ticks.offset, FONT_SIZE)) + &ticks.offset
}
