//! Draws one panel: its grid, areas, axes, series and labels, from back to front.

use plotters::coord::Shift;
use plotters::prelude::*;

use super::band;
use super::canvas::Canvas;
use super::description::{Axis, Marker, Panel};
use super::frame::PanelFrame;
use super::layers::layers;
use super::polyline::{Xy, between, simplify};
use super::scale::{Scale, Scales};
use super::style::SeriesStyle;
use super::ticks::TICK_LENGTH;
use super::typeface::{FONT_SIZE, Label, font, width};

const AXIS_COLOUR: RGBColor = RGBColor(0x44, 0x44, 0x44);
const GRID_COLOUR: RGBColor = RGBColor(0xEA, 0xEA, 0xEA);
/// How far the baseline of a caption is from its point, above or below.
const CAPTION_RISE: f64 = 12.0;
const CAPTION_DROP: f64 = 9.0 + FONT_SIZE;
/// The space between a tag and its line, or the frame.
const TAG_GAP: f64 = 4.0;

/// Draws a panel of a layout whose top left is at `origin`.
pub fn draw<DB: DrawingBackend>(
    root: &DrawingArea<DB, Shift>,
    resolution: f64,
    origin: Xy,
    frame: &PanelFrame,
) -> DrawResult<(), DB> {
    let (canvas, panel) = (&mut canvas(root, resolution, origin, frame)?, frame.panel);
    draw_ground(canvas, frame, panel)?;
    if !draw_series(canvas, panel)? && panel.areas.is_empty() {
        let middle = (frame.x.length / 2.0, -frame.y.length / 2.0);
        canvas.label(&Label::centred(
            "no data",
            canvas.scales.bottom_left(),
            middle,
        ))?;
    }
    let labels = match frame.has_axes() {
        true => frame.labels(),
        false => Default::default(),
    };
    (labels.into_iter().chain(tags(panel, frame.scales())))
        .try_for_each(|label| canvas.label(&label))
}

/// Draws over a panel what moves in it, at the moment with this number.
pub fn draw_moment<DB: DrawingBackend>(
    root: &DrawingArea<DB, Shift>,
    resolution: f64,
    origin: Xy,
    frame: &PanelFrame,
    moment: usize,
) -> DrawResult<(), DB> {
    let (canvas, still) = (&mut canvas(root, resolution, origin, frame)?, frame.panel);
    let mut panel = Panel::new(still.x.clone(), still.y.clone());
    if let Some(scenery) = still.scenery.get(moment) {
        panel.areas.clone_from(&scenery.areas);
        panel.series = [&scenery.series, &still.series[still.scenery_series..]].concat();
        canvas.chart.plotting_area().fill(&WHITE)?;
        draw_ground(canvas, frame, &panel)?;
    }
    let marks = still.marks.get(moment).into_iter().flatten().cloned();
    draw_series(canvas, &panel.all_series(marks)).map(drop)
}

fn canvas<DB: DrawingBackend>(
    root: &DrawingArea<DB, Shift>,
    resolution: f64,
    origin: Xy,
    frame: &PanelFrame,
) -> DrawResult<Canvas<DB>, DB> {
    let corner = (origin.0 + frame.corner.0, origin.1 + frame.corner.1);
    let ticks = [&frame.x_ticks, &frame.y_ticks];
    Canvas::new(root, resolution, corner, frame.scales(), ticks)
}

/// Draws all that lies under the series.
fn draw_ground<DB: DrawingBackend>(
    canvas: &mut Canvas<DB>,
    frame: &PanelFrame,
    panel: &Panel,
) -> DrawResult<(), DB> {
    if !frame.has_axes() {
        draw_areas(canvas, panel)?;
        return draw_captions(canvas, panel);
    }
    let grid = canvas.stroke(GRID_COLOUR, 0.8);
    let mut mesh = canvas.chart.configure_mesh();
    mesh.disable_axes().bold_line_style(grid).draw()?;
    draw_areas(canvas, panel)?;
    draw_guides(canvas, panel)?;
    draw_axes(canvas, frame)
}

/// The tag of each straight line that has one, above its middle and within the frame.
fn tags(panel: &Panel, scales: Scales) -> impl Iterator<Item = Label> {
    let tagged = panel.series.iter().filter(|series| !series.tag.is_empty());
    tagged.filter_map(move |series| {
        let mut ends = panel
            .coordinates(series)
            .flatten()
            .map(|at| scales.place(at));
        let (a, b, half) = (
            ends.next()?,
            ends.next()?,
            width(&series.tag, FONT_SIZE) / 2.0 + TAG_GAP,
        );
        let (x, y) = between(a, b, 0.5);
        let aside = half.copysign(b.1 - a.1);
        let centre = (x + aside).min(scales.x.length - half).max(half);
        // The line is highest under the end of the text that is nearest to it.
        let under = y + (centre - aside - x) * (b.1 - a.1) / (b.0 - a.0).max(1.0);
        let baseline = (under - TAG_GAP)
            .min(scales.y.length - TAG_GAP)
            .max(FONT_SIZE);
        Some(Label::centred(
            &series.tag,
            scales.locate((centre, baseline)),
            (0.0, 0.0),
        ))
    })
}

fn draw_areas<DB: DrawingBackend>(canvas: &mut Canvas<DB>, panel: &Panel) -> DrawResult<(), DB> {
    let scales = canvas.scales;
    let simplified = |ring: &Vec<Xy>| {
        let placed = Vec::from_iter(ring.iter().map(|&at| scales.place(at)));
        scales.locate_all(&simplify(&placed))
    };
    for piece in band::pieces(panel, scales) {
        let polygon = Polygon::new(simplified(&piece.ring), piece.colour.mix(piece.opacity));
        canvas.chart.draw_series([polygon])?;
    }
    for area in &panel.areas {
        let rings = Vec::from_iter(area.rings.iter().map(simplified));
        // A plotters polygon has one ring. An edge to each ring and back joins them, and adds no area.
        let start = rings.iter().flatten().next();
        let corners = rings.iter().flat_map(|ring| ring.iter().chain(start));
        let polygon = Polygon::new(Vec::from_iter(corners.copied()), area.fill);
        canvas.chart.draw_series([polygon])?;
        if let Some(stroke) = area.outline.map(|colour| canvas.stroke(colour, 0.7)) {
            let outlines = rings.into_iter().map(|ring| PathElement::new(ring, stroke));
            canvas.chart.draw_series(outlines)?;
        }
    }
    Ok(())
}

fn draw_captions<DB: DrawingBackend>(canvas: &Canvas<DB>, panel: &Panel) -> DrawResult<(), DB> {
    panel.captions.iter().try_for_each(|caption| {
        let drop = match caption.is_above {
            true => -CAPTION_RISE,
            false => CAPTION_DROP,
        };
        canvas.label(&Label::centred(&caption.text, caption.at, (0.0, drop)))
    })
}

fn draw_guides<DB: DrawingBackend>(canvas: &mut Canvas<DB>, panel: &Panel) -> DrawResult<(), DB> {
    fn visible(axis: &Axis, scale: Scale) -> impl Iterator<Item = f64> {
        let all = axis.guides.iter().map(|&value| axis.coordinate(value));
        all.filter(move |at| (scale.low..=scale.high).contains(at))
    }
    let (x, y) = (canvas.scales.x, canvas.scales.y);
    let vertical = visible(&panel.x, x).map(|at| vec![(at, y.high), (at, y.low)]);
    let horizontal = visible(&panel.y, y).map(|at| vec![(x.low, at), (x.high, at)]);
    (vertical.chain(horizontal)).try_for_each(|line| canvas.line(line, &SeriesStyle::GUIDE))
}

/// The box and the ticks. The mesh can neither raise an exponent nor draw a minor tick, so its
/// labels are hidden in favour of [`PanelFrame::labels`], and the minor ticks are separate elements.
fn draw_axes<DB: DrawingBackend>(
    canvas: &mut Canvas<DB>,
    frame: &PanelFrame,
) -> DrawResult<(), DB> {
    let stroke = canvas.stroke(AXIS_COLOUR, 0.9);
    let [major, minor] = [1.0, 0.55].map(|share| canvas.pixels(share * TICK_LENGTH));
    (canvas.chart.configure_mesh())
        .disable_mesh()
        .axis_style(stroke)
        .label_style(font(FONT_SIZE).color(&TRANSPARENT))
        .set_all_tick_mark_size(0)
        .set_tick_mark_size(LabelAreaPosition::Bottom, major)
        .set_tick_mark_size(LabelAreaPosition::Left, major)
        .draw()?;
    let (left, bottom) = canvas.scales.bottom_left();
    let below = (frame.x_ticks.minor.iter()).map(|&x| ((x, bottom), (0, minor)));
    let beside = (frame.y_ticks.minor.iter()).map(|&y| ((left, y), (-minor, 0)));
    (below.chain(beside))
        .try_for_each(|(at, end)| canvas.attach(at, PathElement::new([(0, 0), end], stroke)))
}

/// Returns whether any could be seen.
fn draw_series<DB: DrawingBackend>(canvas: &mut Canvas<DB>, panel: &Panel) -> DrawResult<bool, DB> {
    let scales = canvas.scales;
    let (layers, radius) = layers(panel, scales);
    let is_empty = (layers.iter()).all(|layer| layer.lines.is_empty() && layer.markers.is_empty());
    for mut layer in layers {
        for line in &layer.lines {
            canvas.line(scales.locate_all(line), &layer.style)?;
        }
        // A line without markers shows its isolated points as small dots.
        let radius = match layer.style.marker {
            Some(_) => radius + layer.extra_radius,
            None => radius.min(2.0),
        };
        layer.style.marker.get_or_insert(Marker::Circle);
        for &at in &layer.markers {
            canvas.marker(scales.locate(at), &layer.style, radius)?;
        }
    }
    Ok(!is_empty)
}
