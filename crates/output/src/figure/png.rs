//! Paints a figure's SVG as PNG, in the built-in font.

use std::io;

use resvg::tiny_skia::{Pixmap, Transform};
use resvg::usvg::{Options, Tree};

/// Pixels of the image to a pixel of the page.
const DENSITY: f32 = 2.0;

pub fn render(svg: &str) -> io::Result<Vec<u8>> {
    let mut options = Options::default();
    (options.fontdb_mut()).load_font_data(dejavu::sans::regular().to_vec());
    let tree = Tree::from_str(svg, &options).map_err(io::Error::other)?;
    let [width, height] = [tree.size().width(), tree.size().height()].map(|x| (DENSITY * x) as u32);
    let mut image =
        Pixmap::new(width, height).ok_or(io::Error::other("the figure is too large"))?;
    resvg::render(
        &tree,
        Transform::from_scale(DENSITY, DENSITY),
        &mut image.as_mut(),
    );
    image.encode_png().map_err(io::Error::other)
}
