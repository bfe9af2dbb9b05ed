//! The title, size, font size, panels and scales that a user chooses.

use super::description::{Figure, Panel};
use super::size::Size;
use crate::error::Error;

/// The least and the greatest font size, in points.
const FONT_SIZES: (f64, f64) = (4.0, 72.0);
const STEEPEST: f64 = 1e100;

/// The title, size, font size, panels and scales that a user may choose for any figure.
///
/// ```
/// use relaxflow_output::{Axis, Figure, Panel, Presentation};
///
/// let panel = |name| Panel::new(Axis::linear("t"), Axis::log(name)).name(name);
/// let figure = Figure::new("Decay").panel(panel("x")).panel(panel("phi"));
/// let mut column = Presentation::default();
/// (column.size, column.panels) = (Some("8.5cmx6cm".parse()?), vec!["phi".into()]);
/// assert!(figure.presented(&column)?.to_svg().contains(r#"width="85mm" height="60mm""#));
/// # Ok::<(), relaxflow_output::Error>(())
/// ```
#[derive(Clone, Debug, Default)]
#[non_exhaustive]
pub struct Presentation {
    /// A title in place of the figure's own. An empty string means no title.
    pub title: Option<String>,
    /// The size of the whole figure. Without one, the page grows around the panels.
    pub size: Option<Size>,
    /// The size of the labels in points: 9 if not given, or 9.75 on a page without a size.
    pub font_size: Option<f64>,
    /// The panels to draw, in order, by their [names](Panel::name) or their numbers from 1. An empty
    /// list means the figure's default panels.
    pub panels: Vec<String>,
    /// Whether the horizontal axes of curves are logarithmic, in place of the figure's own choice.
    /// Planes and maps keep their axes.
    pub log_x: Option<bool>,
    /// The same for the vertical axes.
    pub log_y: Option<bool>,
    /// Guide lines: for each s, a line ∝ xˢ in every panel with a logarithmic vertical axis. They make
    /// the horizontal axes logarithmic. If `log_x` is `Some(false)`, they are ∝ exp(s·x) instead.
    pub slopes: Vec<f64>,
}

impl Presentation {
    /// Refuses a font size or a slope that is out of range.
    pub fn validate(&self) -> Result<(), Error> {
        let is_drawable = |slope: &&f64| slope.abs() <= STEEPEST;
        if let Some(slope) = self.slopes.iter().find(|slope| !is_drawable(slope)) {
            return Err(Error::Presentation(format!(
                "a slope must be from -{STEEPEST:e} to {STEEPEST:e}, but it is {slope:e}"
            )));
        }
        let (least, most) = FONT_SIZES;
        match self.font_size.filter(|size| !(least..=most).contains(size)) {
            Some(size) => Err(Error::Presentation(format!(
                "the font size must be from {least} to {most} points, but it is {size}"
            ))),
            None => Ok(()),
        }
    }
}

impl Figure {
    /// The figure with these choices applied. It is an error to name a panel that it does not have.
    pub fn presented(&self, presentation: &Presentation) -> Result<Self, Error> {
        presentation.validate()?;
        let (mut figure, names) = (self.clone(), &presentation.panels);
        if !names.is_empty() {
            let chosen = names.iter().map(|name| self.panels_named(name));
            figure.panels = chosen.collect::<Result<Vec<_>, _>>()?.concat();
            figure.spares = [&self.panels[..], &self.spares].concat();
            (figure.spares).retain(|panel| !names.iter().any(|name| panel.names.contains(name)));
        }
        figure.title = presentation.title.clone().unwrap_or(figure.title);
        figure.size = presentation.size.or(figure.size);
        figure.font_size = presentation.font_size.or(figure.font_size);
        let [log_x, log_y] = figure.logs;
        figure.logs = [presentation.log_x.or(log_x), presentation.log_y.or(log_y)];
        if !presentation.slopes.is_empty() {
            figure.slopes.clone_from(&presentation.slopes);
        }
        Ok(figure)
    }

    fn panels_named(&self, name: &str) -> Result<Vec<Panel>, Error> {
        let all = || self.panels.iter().chain(&self.spares);
        let has_name = |panel: &&Panel| panel.names.iter().any(|own| own == name);
        let mut found = Vec::from_iter(all().filter(has_name).cloned());
        if let (true, Ok(number @ 1..)) = (found.is_empty(), name.parse::<usize>()) {
            found.extend(self.panels.get(number - 1).cloned());
        }
        if !found.is_empty() {
            return Ok(found);
        }
        let mut known: Vec<&str> = Vec::new();
        for own in all().flat_map(|panel| &panel.names) {
            known.extend(Some(own.as_str()).filter(|own| !known.contains(own)));
        }
        let numbers = match self.panels.len() {
            0 | 1 => "1".to_owned(),
            count => format!("a number up to {count}"),
        };
        let advice = match model::did_you_mean(name, known.iter().copied()) {
            Some(nearest) => format!("did you mean `{nearest}`?"),
            None if known.is_empty() => format!("use {numbers}"),
            None => format!("use {}, or {numbers}", known.join(", ")),
        };
        let problem = format!("this figure has no panel `{name}`: {advice}");
        Err(Error::Presentation(problem))
    }
}
