//! Paints a scene as PNG. Plotters does not smooth edges, so it draws large and we average down.

use std::io;

use ab_glyph::{Font, point};
use plotters::prelude::*;

use super::scene::{Anchor, INK, Point, Scene, Shape, Text, distance, on_grid};
use super::typeface::{self, FONT, UNITS_PER_EM};

/// Pixels of the image to a pixel of the page.
const DENSITY: usize = 2;
/// Large figures get fewer samples a pixel, to stay near this total.
const SAMPLE_BUDGET: f64 = 40e6;

pub fn render(scene: &Scene) -> io::Result<Vec<u8>> {
    let (width, height) = (
        scene.width as usize * DENSITY,
        scene.height as usize * DENSITY,
    );
    let samples = ((SAMPLE_BUDGET / (width * height) as f64).sqrt() as usize).clamp(1, 3);
    let mut large = vec![u8::MAX; 3 * width * height * samples * samples];
    {
        let size = ((width * samples) as u32, (height * samples) as u32);
        let backend = BitMapBackend::with_buffer(&mut large, size);
        let mut canvas = Canvas {
            backend,
            fineness: (DENSITY * samples) as f64,
        };
        scene
            .shapes
            .iter()
            .try_for_each(|shape| canvas.paint(shape))?;
    }
    let mut bytes = Vec::new();
    let mut encoder = ::png::Encoder::new(&mut bytes, width as u32, height as u32);
    encoder.set_color(::png::ColorType::Rgb);
    encoder.set_compression(::png::Compression::Default);
    let mut writer = encoder.write_header()?;
    writer.write_image_data(&average(&large, width, samples))?;
    writer.finish()?;
    Ok(bytes)
}

/// Shrinks an RGB image by the factor `samples`, to `width` pixels a row.
fn average(large: &[u8], width: usize, samples: usize) -> Vec<u8> {
    let stride = 3 * width * samples;
    let mut small = Vec::with_capacity(large.len() / (samples * samples));
    for band in large.chunks_exact(stride * samples) {
        for left in (0..stride).step_by(3 * samples) {
            let mut sum = [0; 3];
            for row in 0..samples {
                for rgb in band[row * stride + left..][..3 * samples]
                    .as_chunks::<3>()
                    .0
                {
                    sum = [0, 1, 2].map(|channel| sum[channel] + usize::from(rgb[channel]));
                }
            }
            small.extend(sum.map(|total| (total / (samples * samples)) as u8));
        }
    }
    small
}

struct Canvas<'a> {
    backend: BitMapBackend<'a>,
    fineness: f64,
}

impl Canvas<'_> {
    fn paint(&mut self, shape: &Shape) -> io::Result<()> {
        match shape {
            Shape::Line {
                points,
                width,
                colour,
            } => self.line(points, *width, *colour),
            Shape::Polygon { corners, colour } => self.polygon(corners, *colour),
            Shape::Area { rings, colour } => self.area(rings, *colour),
            Shape::Disc {
                centre,
                radius,
                colour,
            } => self.disc(*centre, *radius, *colour),
            Shape::Text(text) => self.text(text),
        }
    }

    fn polygon(&mut self, corners: &[Point], colour: RGBColor) -> io::Result<()> {
        let corners = corners.iter().map(|&corner| on_grid(corner, self.fineness));
        self.backend
            .fill_polygon(corners, &colour)
            .map_err(io::Error::other)
    }

    /// Fills row by row, since plotters' polygons have no holes.
    fn area(&mut self, rings: &[Vec<Point>], colour: RGBColor) -> io::Result<()> {
        let mut crossings = Vec::new();
        for [a, b] in rings.iter().flat_map(|ring| ring.array_windows()) {
            let row = |y: f64| (y * self.fineness).ceil() as i32;
            for row in row(a.1.min(b.1))..row(a.1.max(b.1)) {
                let share = (f64::from(row) / self.fineness - a.1) / (b.1 - a.1);
                let x = a.0 + share * (b.0 - a.0);
                crossings.push((row, (x * self.fineness).round() as i32));
            }
        }
        crossings.sort_unstable();
        let mut spans = crossings.as_chunks().0.iter();
        spans.try_for_each(|&[(row, left), (_, right)]| {
            (self.backend.draw_line((left, row), (right, row), &colour)).map_err(io::Error::other)
        })
    }

    fn disc(&mut self, centre: Point, radius: f64, colour: RGBColor) -> io::Result<()> {
        let (centre, radius) = (
            on_grid(centre, self.fineness),
            (radius * self.fineness) as u32,
        );
        self.backend
            .draw_circle(centre, radius, &colour, true)
            .map_err(io::Error::other)
    }

    /// Bars with round joints, since plotters' own thick lines grow spikes at sharp turns.
    fn line(&mut self, points: &[Point], width: f64, colour: RGBColor) -> io::Result<()> {
        // A filled polygon includes its edges, which adds one sample to the width.
        let half = (width - 1.0 / self.fineness) / 2.0;
        for &[a, b] in points.array_windows().filter(|[a, b]| a != b) {
            let scale = half / distance(a, b);
            let (dx, dy) = ((a.1 - b.1) * scale, (b.0 - a.0) * scale);
            let bar = [
                (a.0 + dx, a.1 + dy),
                (b.0 + dx, b.1 + dy),
                (b.0 - dx, b.1 - dy),
                (a.0 - dx, a.1 - dy),
            ];
            self.polygon(&bar, colour)?;
        }
        points
            .iter()
            .try_for_each(|&joint| self.disc(joint, half, colour))
    }

    /// Sets the glyphs itself, since plotters drops their side bearings and so spaces them unevenly.
    fn text(&mut self, text: &Text) -> io::Result<()> {
        let size = text.size * self.fineness;
        let scale = (size / UNITS_PER_EM) as f32 * FONT.height_unscaled();
        let origin = on_grid(text.at, self.fineness);
        let mut pen = match text.anchor {
            Anchor::Start => 0.0,
            Anchor::Middle => -typeface::width(&text.content, size) / 2.0,
            Anchor::End => -typeface::width(&text.content, size),
        };
        let mut pixels = Vec::new();
        for c in text.content.chars() {
            let glyph = FONT
                .glyph_id(c)
                .with_scale_and_position(scale, point(pen as f32, 0.0));
            pen += typeface::advance(c, size);
            if let Some(outline) = FONT.outline_glyph(glyph) {
                let corner = outline.px_bounds().min;
                outline.draw(|x, y, cover| {
                    pixels.push((
                        corner.x as i32 + x as i32,
                        corner.y as i32 + y as i32,
                        cover,
                    ));
                });
            }
        }
        pixels
            .into_iter()
            .filter(|pixel| pixel.2 > 0.01)
            .try_for_each(|(along, down, cover)| {
                let (x, y) = if text.upward {
                    (down, -along)
                } else {
                    (along, down)
                };
                let ink = INK.mix(f64::from(cover.min(1.0))).to_backend_color();
                self.backend
                    .draw_pixel((origin.0 + x, origin.1 + y), ink)
                    .map_err(io::Error::other)
            })
    }
}
