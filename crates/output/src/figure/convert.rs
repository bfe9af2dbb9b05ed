//! Converts a figure's SVG to PNG or PDF, in the built-in font.

use std::io;

use resvg::tiny_skia::{Pixmap, Transform};
use resvg::usvg::{Options, Tree};

const CSS_DPI: f32 = 96.0;
const SCREEN_DPI: f32 = 192.0;
const PRINT_DPI: f32 = 600.0;
/// An image that would have more pixels gets a lower resolution.
const MOST_PIXELS: f32 = 4e7;
/// The signature of a PNG file and its first chunk take this many bytes.
const HEADER: usize = 33;

fn tree(svg: &str) -> io::Result<Tree> {
    let mut options = Options::default();
    (options.fontdb_mut()).load_font_data(dejavu::sans::regular().to_vec());
    Tree::from_str(svg, &options).map_err(io::Error::other)
}

pub fn png(svg: &str, is_printed: bool) -> io::Result<Vec<u8>> {
    let tree = tree(svg)?;
    let (width, height) = (tree.size().width(), tree.size().height());
    let density = if is_printed { PRINT_DPI } else { SCREEN_DPI };
    let zoom = (density / CSS_DPI).min((MOST_PIXELS / (width * height)).sqrt());
    let mut image = Pixmap::new((zoom * width) as u32, (zoom * height) as u32)
        .ok_or(io::Error::other("the figure is too large"))?;
    let transform = Transform::from_scale(zoom, zoom);
    resvg::render(&tree, transform, &mut image.as_mut());
    let mut bytes = image.encode_png().map_err(io::Error::other)?;
    bytes.splice(HEADER..HEADER, resolution(zoom * CSS_DPI));
    Ok(bytes)
}

/// PNG's `pHYs` chunk, from which a word processor takes the image's physical size.
fn resolution(dpi: f32) -> Vec<u8> {
    let per_metre = ((dpi / 0.0254).round() as u32).to_be_bytes();
    let chunk = [b"pHYs", &per_metre[..], &per_metre, &[1]].concat();
    let mut checksum = flate2::Crc::new();
    checksum.update(&chunk);
    let [length, checksum] = [9, checksum.sum()].map(u32::to_be_bytes);
    [&length, &chunk[..], &checksum].concat()
}

/// Lines stay lines and text stays text, with the glyphs that it uses embedded.
pub fn pdf(svg: &str) -> io::Result<Vec<u8>> {
    let page = svg2pdf::PageOptions { dpi: CSS_DPI };
    svg2pdf::to_pdf(&tree(svg)?, svg2pdf::ConversionOptions::default(), page)
        .map_err(|error| io::Error::other(error.to_string()))
}
