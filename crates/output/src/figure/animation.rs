//! Encodes the moments of a figure as a GIF that loops.
//!
//! The still figure is painted once. Each moment is painted over a copy, and only the pixels that
//! differ from the moment before are stored.

use std::io;

use gif::{DisposalMethod, Encoder, Frame, Repeat};
use plotters::style::RGBAColor;
use rustc_hash::FxHashMap;

use super::bitmap::paint;
use super::page::Page;
use super::shapes::{Shapes, listed};

/// The bitmap backend does not smooth edges, so a pixel is the mean of this many samples each way.
const SAMPLES: usize = 3;
/// A larger page is scaled down to this many pixels.
const MOST_PIXELS: f64 = 2e6;
/// How long a moment is shown, and the last one, in hundredths of a second.
const DELAY: u16 = 6;
const LAST_DELAY: u16 = 100;
/// The index of a pixel that stays as it was. The palette has room for all lower ones.
const UNCHANGED: u8 = 255;
/// A blend of colours joins the palette unless the squared distance to an entry is below this.
const ALIKE: u32 = 120;

type Rgb = [u8; 3];

/// The page's moments, under the headings of its `clock`.
pub fn gif(page: &Page, clock: &[String]) -> io::Result<Vec<u8>> {
    let zoom = (page.zoom).min((MOST_PIXELS / (page.size.0 * page.size.1)).sqrt());
    let (width, height) = page.pixels(zoom);
    let resolution = zoom * SAMPLES as f64;
    let size = (width * SAMPLES as u32, height * SAMPLES as u32);
    let still = listed(size, |root| page.draw(root, resolution));
    let mut background = vec![u8::MAX; 3 * size.0 as usize * size.1 as usize];
    paint(&still, &mut background, size);
    let mut palette = Palette::default();
    palette.reserve(&still);

    let (mut image, mut before) = (background.clone(), Vec::new());
    let mut frames = Vec::new();
    for (k, heading) in clock.iter().enumerate() {
        let moving = listed(size, |root| page.draw_moment(root, resolution, k, heading));
        palette.reserve(&moving);
        image.clone_from(&background);
        paint(&moving, &mut image, size);
        let mut frame = changes(&image, &before, width as usize, &mut palette);
        frame.delay = if k + 1 < clock.len() {
            DELAY
        } else {
            LAST_DELAY
        };
        frame.make_lzw_pre_encoded();
        frames.push(frame);
        std::mem::swap(&mut image, &mut before);
    }

    palette.entries.resize(usize::from(UNCHANGED) + 1, [0; 3]);
    let encoded = || {
        let colours = palette.entries.as_flattened();
        let mut encoder = Encoder::new(Vec::new(), width as u16, height as u16, colours)?;
        encoder.set_repeat(Repeat::Infinite)?;
        (frames.iter()).try_for_each(|frame| encoder.write_lzw_pre_encoded_frame(frame))?;
        Ok::<_, gif::EncodingError>(encoder.into_inner()?)
    };
    encoded().map_err(io::Error::other)
}

/// The pixels of an `image` whose samples differ from those `before`, if there are any before.
fn changes(image: &[u8], before: &[u8], width: usize, palette: &mut Palette) -> Frame<'static> {
    let (cell, line) = (3 * SAMPLES, 3 * SAMPLES * width);
    let height = image.len() / (SAMPLES * line);
    let mut changed = Vec::new();
    for y in 0..height {
        let spans = |from: usize, to: usize| {
            (y * SAMPLES..(y + 1) * SAMPLES)
                .map(move |k| k * line + from * cell..k * line + to * cell)
        };
        let differs =
            |from, to| spans(from, to).any(|span| before.get(span.clone()) != Some(&image[span]));
        // Most of a row is unchanged, and long runs are compared fastest.
        let runs = (0..width)
            .step_by(32)
            .map(|from| from..width.min(from + 32));
        let columns = runs.filter(|run| differs(run.start, run.end)).flatten();
        for x in columns.filter(|&x| differs(x, x + 1)) {
            let mut sums = [0; 3];
            for sample in spans(x, x + 1).flat_map(|span| image[span].as_chunks::<3>().0) {
                sums = [0, 1, 2].map(|k| sums[k] + usize::from(sample[k]));
            }
            changed.push((
                x,
                y,
                palette.index(sums.map(|sum| (sum / SAMPLES.pow(2)) as u8)),
            ));
        }
    }
    let (xs, ys) = (changed.iter().map(|at| at.0), changed.iter().map(|at| at.1));
    let [left, right, top, bottom] =
        [xs.clone().min(), xs.max(), ys.clone().min(), ys.max()].map(|edge| edge.unwrap_or(0));
    let (width, height) = (right + 1 - left, bottom + 1 - top);
    let mut indices = vec![UNCHANGED; width * height];
    for (x, y, index) in changed {
        indices[(y - top) * width + x - left] = index;
    }
    Frame {
        left: left as u16,
        top: top as u16,
        width: width as u16,
        height: height as u16,
        dispose: DisposalMethod::Keep,
        transparent: Some(UNCHANGED),
        buffer: indices.into(),
        ..Frame::default()
    }
}

/// The colours of the shapes exactly, and then the blends at their edges as they turn up.
#[derive(Default)]
struct Palette {
    entries: Vec<Rgb>,
    indices: FxHashMap<Rgb, u8>,
}

impl Palette {
    fn reserve(&mut self, shapes: &Shapes) {
        for &(_, RGBAColor(red, green, blue, _)) in shapes {
            let colour = [red, green, blue];
            if !self.entries.contains(&colour) {
                self.add(colour);
            }
        }
    }

    fn add(&mut self, colour: Rgb) -> Option<u8> {
        let index = u8::try_from(self.entries.len())
            .ok()
            .filter(|&index| index < UNCHANGED)?;
        self.entries.push(colour);
        self.indices.insert(colour, index);
        Some(index)
    }

    fn index(&mut self, colour: Rgb) -> u8 {
        if let Some(&index) = self.indices.get(&colour) {
            return index;
        }
        let distance = |entry: &Rgb| {
            (0..3)
                .map(|k| u32::from(entry[k].abs_diff(colour[k])).pow(2))
                .sum::<u32>()
        };
        let nearest = self.entries.iter().map(distance).zip(0..=UNCHANGED).min();
        let (distance, nearest) = nearest.unwrap_or((ALIKE, 0));
        let index = (distance >= ALIKE)
            .then(|| self.add(colour))
            .flatten()
            .unwrap_or(nearest);
        self.indices.insert(colour, index);
        index
    }
}
