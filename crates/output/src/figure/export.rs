//! A figure as a file.

use std::collections::BTreeSet;
use std::path::Path;

use super::description::Figure;
use super::page::Page;
use super::scene::Shape;
use super::typeface::FONT;
use super::{print, svg};
use crate::error::Error;
use crate::file::{extension, write_file};
use crate::text::{shortened, significant};

#[derive(PartialEq)]
enum Format {
    Svg,
    Png,
    Pdf,
}

impl Format {
    fn of(path: &Path) -> Result<Self, Error> {
        match extension(path).as_str() {
            "svg" => Ok(Self::Svg),
            "png" => Ok(Self::Png),
            "pdf" => Ok(Self::Pdf),
            _ => Err(Error::FigureFormat {
                path: path.to_owned(),
            }),
        }
    }
}

impl Figure {
    /// Checks, before any work is done, that a name ends in `.svg`, `.png` or `.pdf`, in any case.
    pub fn check_path(path: impl AsRef<Path>) -> Result<(), Error> {
        Format::of(path.as_ref()).map(drop)
    }

    /// Writes SVG, PNG or PDF, as the extension says.
    pub fn save(&self, path: impl AsRef<Path>) -> Result<(), Error> {
        self.save_with_warnings(path).map(drop)
    }

    /// The same, and returns what the user should know about the figure in that format.
    pub fn save_with_warnings(&self, path: impl AsRef<Path>) -> Result<Vec<String>, Error> {
        let path = path.as_ref();
        let (format, page) = (Format::of(path)?, Page::of(self));
        let svg = svg::render(&page.scene, &page.size);
        let bytes = match format {
            Format::Svg => Ok(svg.into_bytes()),
            Format::Png => print::png(&svg, self.size.is_some()),
            Format::Pdf => print::pdf(&svg),
        };
        write_file(path, bytes.map_err(|cause| Error::write(path, cause))?)?;
        let text = |points| format!("text of {} points", significant(points, 2));
        let panels = |height| format!("panels {} mm high", significant(height, 2));
        let shrunk = (page.shrunk_to.map(text).or(page.cramped_to.map(panels))).map(|cost| {
            let [width, height] = &page.size;
            format!("the figure fits {width} by {height} only with {cost}: choose fewer panels, or a larger size")
        });
        let lacking = lacking_glyphs(&page, path).filter(|_| format != Format::Svg);
        Ok(shrunk.into_iter().chain(lacking).collect())
    }

    /// The figure as an `<svg>` element, which is also fit to put inside HTML.
    pub fn to_svg(&self) -> String {
        let page = Page::of(self);
        svg::render(&page.scene, &page.size)
    }
}

fn lacking_glyphs(page: &Page, path: &Path) -> Option<String> {
    let texts = page.scene.shapes.iter().filter_map(|shape| match shape {
        Shape::Text(text) => Some(&text.content),
        _ => None,
    });
    let letters = texts.flat_map(|text| text.chars());
    let lacking: BTreeSet<_> = letters.filter(|&c| FONT.glyph_index(c).is_none()).collect();
    (!lacking.is_empty()).then(|| {
        format!(
            "the built-in font lacks {}, which {} shows as boxes: save the figure as SVG, \
             which uses the viewer's fonts",
            shortened(&String::from_iter(lacking), 20),
            path.display()
        )
    })
}
