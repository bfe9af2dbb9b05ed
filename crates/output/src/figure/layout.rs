//! Places titles, panels and legends. The page grows around the panels, so nothing is clipped.

use super::description::Figure;
use super::frame::Frame;
use super::legend::{self, Entry};
use super::scene::{Anchor, Point, Scene};
use super::typeface::{LINE, SIZE, wrap};

const TITLE_SIZE: f64 = 14.5;
/// The space between columns, and between rows.
const GAP: Point = (12.0, 4.0);

/// The choices that decide a layout.
#[derive(Clone, Copy, Debug)]
pub struct Plan {
    pub columns: usize,
    /// The most that a panel's frame may fill.
    pub room: Point,
    /// The least width of a column of frames.
    pub least_width: f64,
    pub margin: f64,
    /// Whether a shared legend stands at the right, not below.
    pub is_legend_aside: bool,
}

/// A figure with its frames placed in columns.
pub struct Layout<'a> {
    figure: &'a Figure,
    plan: Plan,
    pub frames: Vec<Frame<'a>>,
    slots: Vec<Slot>,
    legends: Vec<Vec<Entry>>,
    width: f64,
}

/// Where the frames of one column go.
struct Slot {
    left: f64,
    width: f64,
}

impl<'a> Layout<'a> {
    pub fn new(figure: &'a Figure, plan: Plan) -> Self {
        let panels = figure.panels.iter();
        let mut frames: Vec<_> = panels.map(|panel| Frame::new(panel, plan.room)).collect();
        if plan.columns == 1 {
            Frame::stack(&mut frames);
        }
        let (mut slots, mut edge) = (Vec::new(), plan.margin);
        for column in 0..plan.columns {
            let own = || frames.iter().skip(column).step_by(plan.columns);
            let most = |measure: fn(&Frame) -> f64| own().map(measure).fold(0.0, f64::max);
            let slot = Slot {
                left: (edge + most(|frame| frame.left_margin())).ceil(),
                width: most(|frame| frame.x.length).max(plan.least_width),
            };
            edge = slot.left + slot.width + most(|frame| frame.right_margin()) + GAP.0;
            slots.push(slot);
        }
        Self {
            figure,
            plan,
            frames,
            slots,
            legends: figure.panels.iter().map(legend::entries).collect(),
            width: (edge - GAP.0 + plan.margin).ceil(),
        }
    }

    /// The part of the page's width and height that the frames fill.
    pub fn filled(&self) -> Point {
        let rows = self.frames.chunks(self.plan.columns);
        let tallest = |row: &[Frame]| row.iter().map(|frame| frame.y.length).fold(0.0, f64::max);
        (
            self.slots.iter().map(|slot| slot.width).sum(),
            rows.map(tallest).sum(),
        )
    }

    /// Only the titles and the legends, which is enough to measure the page.
    pub fn outline(&self) -> Scene {
        self.draw(false)
    }

    pub fn scene(&self) -> Scene {
        self.draw(true)
    }

    fn draw(&self, has_frames: bool) -> Scene {
        let Plan {
            columns,
            margin,
            is_legend_aside,
            ..
        } = self.plan;
        let shared = legend::shared(&self.legends);
        let aside = shared.filter(|_| is_legend_aside).map(legend::column_size);
        let mut scene = Scene {
            width: self.width + aside.map_or(0.0, |size| size.0 + GAP.0),
            ..Scene::default()
        };
        let (centre, span) = (scene.width / 2.0, scene.width - margin);
        let title = wrap(&self.figure.title, TITLE_SIZE, span);
        let first = margin + heading(&mut scene, &title, (centre, margin), TITLE_SIZE);
        let mut top = first;
        for (row, legends) in self
            .frames
            .chunks(columns)
            .zip(self.legends.chunks(columns))
        {
            let legends = if shared.is_some() { &[] } else { legends };
            top = self.draw_row(&mut scene, row, legends, top, has_frames) + GAP.1;
        }
        top = (top - GAP.1).max(first);
        match (shared, aside) {
            (Some(entries), Some((width, height))) => {
                let (middle, start) = (
                    scene.width - margin - width / 2.0,
                    first.max((first + top - height) / 2.0 - LINE),
                );
                top = top.max(start + legend::draw(&mut scene, entries, middle, start, width));
            }
            (Some(entries), None) => top += legend::draw(&mut scene, entries, centre, top, span),
            _ => {}
        }
        scene.height = (top + margin / 2.0).ceil();
        scene
    }

    /// Draws panels side by side from `top` down, and returns where they end.
    fn draw_row(
        &self,
        scene: &mut Scene,
        row: &[Frame],
        legends: &[Vec<Entry>],
        top: f64,
        has_frames: bool,
    ) -> f64 {
        let placed = || row.iter().zip(&self.slots);
        let titles: Vec<_> = placed()
            .map(|(frame, slot)| wrap(&frame.panel.title, SIZE, slot.width))
            .collect();
        let most = |measure: fn(&Frame) -> f64| row.iter().map(measure).fold(0.0, f64::max);
        let below_titles = top + LINE * titles.iter().map(Vec::len).max().unwrap_or(0) as f64;
        let frame_top = (below_titles + most(|frame| frame.head())).round();
        let tallest = most(|frame| frame.y.length);
        let foot = frame_top + tallest + most(|frame| frame.foot());
        // A row that is not full is centred.
        let empty = &self.slots[row.len() - 1..];
        let shift = (empty[empty.len() - 1].left - empty[0].left) / 2.0;
        let mut bottom = foot;
        for (column, (frame, slot)) in placed().enumerate() {
            let (centre, title) = (shift + slot.left + slot.width / 2.0, &titles[column]);
            let drop = tallest - frame.y.length;
            heading(
                scene,
                title,
                (
                    centre,
                    drop + below_titles + 1.0 - LINE * title.len() as f64,
                ),
                SIZE,
            );
            if has_frames {
                frame.draw(
                    scene,
                    (centre - frame.x.length / 2.0, frame_top + drop),
                    slot.width,
                );
            }
            if let Some(entries) = legends.get(column) {
                // It may reach under the labels at the left.
                let extra = frame.left_margin();
                let room = slot.width + extra;
                let extra = if legend::row_width(entries) > slot.width {
                    extra
                } else {
                    0.0
                };
                bottom = bottom
                    .max(foot + legend::draw(scene, entries, centre - extra / 2.0, foot, room));
            }
        }
        bottom
    }
}

/// Draws centred lines below `top`, and returns their height.
fn heading(scene: &mut Scene, lines: &[String], top: Point, size: f64) -> f64 {
    let leading = size * LINE / SIZE;
    for (at, line) in lines.iter().enumerate() {
        scene.text(
            line,
            (top.0, top.1 + size + leading * at as f64),
            size,
            Anchor::Middle,
        );
    }
    leading * lines.len() as f64
}
