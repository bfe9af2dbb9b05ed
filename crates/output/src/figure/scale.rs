//! The window on the data. A log axis works throughout in log₁₀ of the values.
//!
//! The axes of plotters would draw 0 and NaN as data on a logarithmic scale, have no ticks below
//! 2e-16, and hang on an infinite range.

use super::description::{Axis, Panel, Series};
use super::scene::Point;

/// The share of the data's span that is left free at each end.
const PADDING: f64 = 0.04;
/// Logarithms, and positions in axis lengths, beyond this have too few digits left to draw with.
const FAR: f64 = 1e12;
/// An equal-aspect panel is never thinner than this share of its other side.
const THINNEST: f64 = 0.3;

impl Axis {
    /// The coordinate of a value: not finite for one that cannot be shown.
    pub(super) fn coordinate(&self, value: f64) -> f64 {
        if self.log { value.log10() } else { value }
    }

    fn fixed_ends(&self) -> [Option<f64>; 2] {
        self.range
            .map(|end| Some(self.coordinate(end)).filter(|end| end.is_finite()))
    }

    fn admits(&self) -> impl Fn(f64) -> bool {
        let [low, high] = self.fixed_ends();
        move |at| low.is_none_or(|low| at >= low) && high.is_none_or(|high| at <= high)
    }
}

impl Panel {
    /// The coordinates of a series' points, with `None` for a gap.
    pub(super) fn coordinates(&self, series: &Series) -> impl Iterator<Item = Option<Point>> {
        series.points.iter().map(|&(x, y)| {
            let y = match (series.y_is_log10, self.y.log) {
                (false, _) => self.y.coordinate(y),
                (true, false) => 10f64.powf(y),
                (true, true) if y.abs() < FAR => y,
                (true, true) => f64::NAN,
            };
            Some((self.x.coordinate(x), y)).filter(|(x, y)| x.is_finite() && y.is_finite())
        })
    }
}

/// A finite interval of coordinates, wide enough to hold ticks, and its length on the page.
#[derive(Clone, Copy, Debug)]
pub struct Scale {
    pub low: f64,
    pub high: f64,
    pub length: f64,
    /// Whether it runs from its high end.
    pub is_reversed: bool,
}

impl Scale {
    fn fit(axis: &Axis, data: impl Iterator<Item = f64>, length: f64) -> Self {
        let [fixed_low, fixed_high] = axis.fixed_ends();
        let guides = axis.guides.iter().map(|&value| axis.coordinate(value));
        let (low, high) = data
            .chain(guides.filter(|at| at.is_finite()))
            .map(|at| {
                at.max(fixed_low.unwrap_or(f64::MIN))
                    .min(fixed_high.unwrap_or(f64::MAX))
            })
            .chain(fixed_low)
            .chain(fixed_high)
            .map(|at| (at, at))
            .reduce(|a, b| (a.0.min(b.0), a.1.max(b.1)))
            .unwrap_or((0.0, 1.0));
        let size = low
            .abs()
            .max(high.abs())
            .max(if axis.log { 1.0 } else { 0.0 });
        let half_span = high / 2.0 - low / 2.0;
        let constant = half_span <= (4.0 * f64::EPSILON * size).max(1e-300);
        let margin = match constant {
            false => 2.0 * PADDING * half_span,
            true if axis.log || size < 1e-290 => 1.0,
            true => 0.1 * size,
        };
        let end = |fixed: Option<f64>, padded: f64| fixed.filter(|_| !constant).unwrap_or(padded);
        Self::finite(
            end(fixed_low, low - margin),
            end(fixed_high, high + margin),
            length,
        )
    }

    fn finite(low: f64, high: f64, length: f64) -> Self {
        Self {
            low: low.max(f64::MIN),
            high: high.min(f64::MAX),
            length,
            is_reversed: false,
        }
    }

    /// Half the span, which unlike the whole cannot overflow.
    pub fn half_span(&self) -> f64 {
        self.high / 2.0 - self.low / 2.0
    }

    /// The distance on the page from the low end.
    pub fn place(&self, coordinate: f64) -> f64 {
        let share = ((coordinate / 2.0 - self.low / 2.0) / self.half_span()).clamp(-FAR, FAR);
        self.length * if self.is_reversed { 1.0 - share } else { share }
    }

    /// Takes on the unit of a coarser scale, by growing shorter and then by showing more.
    fn match_unit(&mut self, other: Self) {
        let needed = other.length * (self.half_span() / other.half_span());
        let length = needed.max(THINNEST * other.length).min(self.length);
        let extra = (other.half_span() * (length / other.length) - self.half_span()).max(0.0);
        *self = Self::finite(self.low - extra, self.high + extra, length);
    }
}

/// The x and y scales of a panel that may fill `width` by `height`.
pub fn fit(panel: &Panel, width: f64, height: f64) -> [Scale; 2] {
    let points = || {
        panel
            .series
            .iter()
            .flat_map(|series| panel.coordinates(series))
            .flatten()
    };
    let (admits_x, admits_y) = (panel.x.admits(), panel.y.admits());
    // Each axis fits the points that the other one shows, or failing that all of them.
    let blind_x = !points().any(|point| admits_x(point.0));
    let blind_y = !points().any(|point| admits_y(point.1));
    let xs = points()
        .filter(|point| blind_y || admits_y(point.1))
        .map(|point| point.0);
    let ys = points()
        .filter(|point| blind_x || admits_x(point.0))
        .map(|point| point.1);
    let (mut x, mut y) = (
        Scale::fit(&panel.x, xs, width),
        Scale::fit(&panel.y, ys, height),
    );
    if panel.equal_aspect && panel.x.log == panel.y.log {
        if x.half_span() / width > y.half_span() / height {
            y.match_unit(x);
        } else {
            x.match_unit(y);
        }
    }
    [x, y]
}
