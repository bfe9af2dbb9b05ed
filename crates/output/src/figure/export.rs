//! A figure as a file.

use std::collections::BTreeSet;
use std::path::Path;

use super::description::Figure;
use super::page::Page;
use super::typeface::FACE;
use super::{animation, convert, svg};
use crate::error::Error;
use crate::file::{extension, write_file};
use crate::text::{shortened, significant};

impl Figure {
    /// Checks, before any work is done, that a name ends in `.svg`, `.png` or `.pdf`, in any case.
    /// These suit every figure, whereas `.gif` suits only an animation.
    pub fn check_path(path: impl AsRef<Path>) -> Result<(), Error> {
        let path = path.as_ref().to_owned();
        match extension(&path).as_str() {
            "svg" | "png" | "pdf" => Ok(()),
            "gif" => Err(Error::NotAnimated),
            _ => Err(Error::FigureFormat { path }),
        }
    }

    /// Writes SVG, PNG or PDF, as the extension says. An animation can also be written as GIF.
    pub fn save(&self, path: impl AsRef<Path>) -> Result<(), Error> {
        self.save_with_warnings(path).map(drop)
    }

    /// Like [`save`](Self::save), and returns warnings: of text or panels that had to shrink, of
    /// values that a logarithmic axis leaves out, and of characters that the built-in font lacks.
    pub fn save_with_warnings(&self, path: impl AsRef<Path>) -> Result<Vec<String>, Error> {
        let path = path.as_ref();
        let format = extension(path);
        let is_animated = format == "gif" && !self.clock.is_empty();
        if !is_animated {
            Self::check_path(path)?;
        }
        let (figure, warnings) = self.prepared(is_animated);
        let page = Page::of(&figure);
        let svg = svg::render(&page);
        let lacking = (format != "svg").then(|| lacking_glyphs(&svg, path));
        let bytes = match format.as_str() {
            "png" => convert::png(&svg, self.size.is_some()),
            "pdf" => convert::pdf(&svg),
            "gif" => animation::gif(&page, &figure.clock),
            _ => Ok(svg.into_bytes()),
        };
        write_file(path, bytes.map_err(|cause| Error::write(path, cause))?)?;
        let text = |points| format!("text of {} points", significant(points, 2));
        let panels = |height| format!("panels {} mm high", significant(height, 2));
        let shrunk = (page.shrunk_to.map(text).or(page.cramped_to.map(panels))).map(|cost| {
            let [width, height] = &page.css_size;
            format!("the figure fits {width} by {height} only with {cost}: choose fewer panels, or a larger size")
        });
        Ok(warnings
            .into_iter()
            .chain(shrunk)
            .chain(lacking.flatten())
            .collect())
    }

    /// The figure as an `<svg>` element, which can also be put inside HTML.
    pub fn to_svg(&self) -> String {
        svg::render(&Page::of(&self.prepared(false).0))
    }

    /// The bytes of a GIF that loops. It is an error if the figure is not an animation.
    pub fn to_gif(&self) -> Result<Vec<u8>, Error> {
        if self.clock.is_empty() {
            return Err(Error::NotAnimated);
        }
        let gif = animation::gif(&Page::of(&self.prepared(true).0), &self.clock);
        gif.map_err(|cause| Error::Presentation(cause.to_string()))
    }
}

fn lacking_glyphs(svg: &str, path: &Path) -> Option<String> {
    // The markup is ASCII, so any other character is part of a label.
    let letters = svg.chars().filter(|c| !c.is_ascii());
    let lacking: BTreeSet<_> = letters.filter(|&c| FACE.glyph_index(c).is_none()).collect();
    (!lacking.is_empty()).then(|| {
        format!(
            "the built-in font lacks {}, which {} shows as boxes: save the figure as SVG, \
             which uses the viewer's fonts",
            shortened(&String::from_iter(lacking), 20),
            path.display()
        )
    })
}
