//! Chooses a figure's layout: the usual one, or the one that best fills a given size.

use super::description::Figure;
use super::layout::{Layout, Plan};
use super::scene::{Point, Scene};
use super::size::{MILLIMETRE, POINT, Size};
use super::typeface::SIZE;
use crate::text::significant;

/// The usual frames: of a panel alone, of a plane alone, in one column, and in several.
const ROOMS: [Point; 4] = [
    (520.0, 320.0),
    (520.0, 420.0),
    (520.0, 220.0),
    (360.0, 250.0),
];
/// The margin of a page that grows around its panels, and of one that is printed.
const MARGINS: (f64, f64) = (12.0, 3.0);
/// The font size of a printed figure, in points.
const PRINTED: f64 = 9.0;
/// Rather than make a frame smaller than this, the text shrinks by this factor.
const LEAST_ROOM: Point = (80.0, 34.0);
const SHRINKING: f64 = 0.94;
/// In a frame that is lower than this, markers run together.
const CRAMPED: f64 = 64.0;
/// Text as small as this cannot be read anyway, so the usual layout is scaled down instead.
const LEAST_POINTS: f64 = 2.0;
/// The shape of frame that is preferred, as its width over its height.
const ASPECT: f64 = 1.5;
const MOST_COLUMNS: usize = 6;
/// The labels and the frames depend on each other, and settle within so many rounds.
const ROUNDS: usize = 8;

/// A figure as it is saved.
pub struct Page {
    pub scene: Scene,
    /// The width and the height, in CSS's words.
    pub size: [String; 2],
    /// The font size, if it had to be less than the one asked for.
    pub shrunk_to: Option<f64>,
    /// The height of its lowest frame in millimetres, if that is little and others share the page.
    pub cramped_to: Option<f64>,
}

impl Page {
    pub fn of(figure: &Figure) -> Self {
        if let Some(size) = figure.size {
            return Self::printed(figure, size);
        }
        let scene = Layout::new(figure, usual_plan(figure)).scene();
        let zoom = figure.font_size.map_or(1.0, |points| points * POINT / SIZE);
        Self {
            size: [scene.width, scene.height].map(|side| significant(zoom * side, 6)),
            scene,
            shrunk_to: None,
            cramped_to: None,
        }
    }

    fn printed(figure: &Figure, size: Size) -> Self {
        let wanted = figure.font_size.unwrap_or(PRINTED);
        let sizes = std::iter::successors(Some(wanted), |points| Some(points * SHRINKING));
        let fitting = sizes
            .take_while(|points| *points > LEAST_POINTS)
            .find_map(|points| {
                let zoom = points * POINT / SIZE;
                let height = size.height.map(|height| height / zoom);
                let layout = best_layout(figure, size.width / zoom, height)?;
                let heights = layout.frames.iter().map(|frame| frame.y.length);
                Some((layout.scene(), zoom, heights.reduce(f64::min)))
            });
        let (mut scene, zoom, lowest) = fitting.unwrap_or_else(|| {
            let scene = Layout::new(figure, usual_plan(figure)).scene();
            let zoom =
                (size.width / scene.width).min(size.height.unwrap_or(f64::MAX) / scene.height);
            (scene, zoom, None)
        });
        let (width, height) = (
            size.width / zoom,
            size.height.map_or(scene.height, |height| height / zoom),
        );
        let spare = ((width - scene.width) / 2.0, (height - scene.height) / 2.0);
        scene.shapes.iter_mut().for_each(|shape| shape.shift(spare));
        (scene.width, scene.height) = (width, height);
        Self {
            scene,
            size: [width, height]
                .map(|side| format!("{}mm", significant(zoom * side / MILLIMETRE, 6))),
            shrunk_to: Some(zoom * SIZE / POINT).filter(|points| *points < 0.999 * wanted),
            cramped_to: lowest
                .filter(|&height| height < CRAMPED && figure.panels.len() > 1)
                .map(|height| zoom * height / MILLIMETRE),
        }
    }
}

fn usual_plan(figure: &Figure) -> Plan {
    let count = figure.panels.len();
    // Three in a row would make the text tiny wherever the figure is scaled to a page.
    let columns = figure
        .columns
        .unwrap_or(count.isqrt().max(2))
        .clamp(1, count.max(1));
    let room = match (&figure.panels[..], columns) {
        ([only], _) if figure.is_compact && only.equal_aspect => (ROOMS[3].0, ROOMS[3].0),
        _ if figure.is_compact => ROOMS[3],
        ([only], _) => ROOMS[usize::from(only.equal_aspect)],
        (_, 1) => ROOMS[2],
        _ => ROOMS[3],
    };
    Plan {
        columns,
        room,
        least_width: ROOMS[3].0,
        margin: MARGINS.0,
        is_legend_aside: false,
    }
}

/// Of the layouts that fit, the one whose least frame is the largest.
fn best_layout(figure: &Figure, width: f64, height: Option<f64>) -> Option<Layout<'_>> {
    let count = figure.panels.len().max(1);
    let (fewest, most) = match (figure.columns, height) {
        (Some(columns), _) => (columns, columns),
        (None, Some(_)) => (1, MOST_COLUMNS.max(count.isqrt())),
        (None, None) => (1, 1),
    };
    // Without a height, a page takes as many columns as are wide enough.
    let across = if figure.columns.is_none() && height.is_none() {
        (width / 300.0) as usize
    } else {
        0
    };
    let choices = (fewest.max(across).clamp(1, count)..=most.max(across).clamp(1, count))
        .flat_map(|columns| [(columns, false), (columns, true)]);
    let layouts = choices
        .filter(|choice| height.is_some() || !choice.1)
        .filter_map(|(columns, is_legend_aside)| {
            let plan = Plan {
                columns,
                room: LEAST_ROOM,
                least_width: 0.0,
                margin: MARGINS.1,
                is_legend_aside,
            };
            fitted(figure, plan, width, height)
        });
    let merit = |layout: &Layout| {
        let sizes = layout.frames.iter().map(|frame| {
            let (across, up) = (frame.x.length, frame.y.length);
            across.min(4.0 * ASPECT * up) * up.min(across / ASPECT.sqrt())
        });
        sizes.fold(f64::MAX, f64::min)
    };
    layouts.rev().max_by(|a, b| merit(a).total_cmp(&merit(b)))
}

/// The plan with the largest frames that the page holds, unless they are too small.
fn fitted(figure: &Figure, mut plan: Plan, width: f64, height: Option<f64>) -> Option<Layout<'_>> {
    let (columns, rows) = (
        plan.columns as f64,
        figure.panels.len().div_ceil(plan.columns).max(1) as f64,
    );
    let is_plane = figure.panels.iter().all(|panel| panel.equal_aspect);
    // What titles, labels and legends take. Once it has been seen at nearly the right size, it only grows.
    let mut taken = (0.0, 0.0);
    for round in 0..ROUNDS {
        let across = ((width - taken.0) / columns).floor();
        let usual = if is_plane { across } else { across / ASPECT };
        plan.room = (
            across,
            height.map_or(usual, |height| ((height - taken.1) / rows).floor()),
        );
        plan.least_width = if plan.is_legend_aside {
            LEAST_ROOM.0
        } else {
            across
        };
        if plan.room.0 < LEAST_ROOM.0 || plan.room.1 < LEAST_ROOM.1 {
            return None;
        }
        let layout = Layout::new(figure, plan);
        let (outline, filled) = (layout.outline(), layout.filled());
        let fits = outline.width <= width && height.is_none_or(|height| outline.height <= height);
        if fits && round > 0 {
            let holds_labels = layout.frames.iter().all(|frame| {
                frame.least_width() <= plan.least_width.max(frame.x.length)
                    && frame.least_height() <= frame.y.length
            });
            return holds_labels.then_some(layout);
        }
        taken = (
            f64::max(taken.0, outline.width - filled.0 + 1.0),
            f64::max(taken.1, outline.height - filled.1 + 1.0),
        );
    }
    None
}
