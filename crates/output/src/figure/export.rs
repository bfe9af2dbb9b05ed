//! A figure as a file.

use std::collections::BTreeSet;
use std::path::Path;

use super::description::Figure;
use super::scene::Shape;
use super::typeface::FONT;
use super::{layout, png, svg};
use crate::error::Error;
use crate::file::write_file;
use crate::text::shortened;

enum Format {
    Svg,
    Png,
}

impl Format {
    fn of(path: &Path) -> Result<Self, Error> {
        match path.extension() {
            Some(extension) if extension.eq_ignore_ascii_case("svg") => Ok(Self::Svg),
            Some(extension) if extension.eq_ignore_ascii_case("png") => Ok(Self::Png),
            _ => Err(Error::FigureFormat {
                path: path.to_owned(),
            }),
        }
    }
}

impl Figure {
    /// Checks, before any work is done, that a name ends in `.svg` or `.png`, in any case.
    pub fn check_path(path: impl AsRef<Path>) -> Result<(), Error> {
        Format::of(path.as_ref()).map(drop)
    }

    /// Writes SVG or PNG, as the extension says.
    pub fn save(&self, path: impl AsRef<Path>) -> Result<(), Error> {
        match Format::of(path.as_ref())? {
            Format::Svg => write_file(path, self.to_svg()),
            Format::Png => {
                let bytes = png::render(&self.to_svg());
                write_file(
                    &path,
                    bytes.map_err(|cause| Error::write(path.as_ref(), cause))?,
                )
            }
        }
    }

    /// What the user should know about the figure as it is saved under this name.
    pub fn warning(&self, path: impl AsRef<Path>) -> Option<String> {
        let Ok(Format::Png) = Format::of(path.as_ref()) else {
            return None;
        };
        let shapes = layout::scene(self).shapes;
        let texts = shapes.iter().filter_map(|shape| match shape {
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
                path.as_ref().display()
            )
        })
    }

    /// The figure as an `<svg>` element, which is also fit to put inside HTML.
    pub fn to_svg(&self) -> String {
        svg::render(&layout::scene(self))
    }
}
