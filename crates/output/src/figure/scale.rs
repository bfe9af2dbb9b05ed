//! Linear and logarithmic scales, as plotters' `Ranged` coordinates.
//!
//! The coordinate of a value is the value itself on a linear axis, and its log₁₀ on a logarithmic
//! one, which can therefore show values beyond the range of `f64`. Plotters' own scales draw 0 and
//! NaN as data on a logarithmic axis, have no ticks below 2e-16, and hang on an infinite range.

use std::ops::Range;

use plotters::coord::ranged1d::{DefaultFormatting, KeyPointHint, Ranged};

use super::description::{Axis, Panel, Series};
use super::polyline::Xy;

/// The share of the data's span that is left free at each end.
const PADDING: f64 = 0.04;
/// A larger logarithm, or a point more axis lengths away, has too few digits left to be drawn.
const FAR: f64 = 1e12;
/// An equal-aspect panel is never thinner than this share of its other side.
const THINNEST: f64 = 0.3;

impl Axis {
    /// The coordinate of a value. It is not finite if the axis cannot show the value.
    pub(super) fn coordinate(&self, value: f64) -> f64 {
        if self.log { value.log10() } else { value }
    }

    /// The inverse of [`coordinate`](Self::coordinate).
    pub(super) fn value(&self, coordinate: f64) -> f64 {
        if self.log {
            10f64.powf(coordinate)
        } else {
            coordinate
        }
    }

    fn fixed_ends(&self) -> [Option<f64>; 2] {
        self.range
            .map(|end| Some(self.coordinate(end)).filter(|end| end.is_finite()))
    }

    fn is_in_range(&self) -> impl Fn(f64) -> bool {
        let [low, high] = self.fixed_ends();
        move |at| low.is_none_or(|low| at >= low) && high.is_none_or(|high| at <= high)
    }
}

impl Panel {
    /// The coordinates of a series' points, with `None` for a gap.
    pub(super) fn coordinates(&self, series: &Series) -> impl Iterator<Item = Option<Xy>> {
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
    /// Whether the axis starts at `high`.
    pub is_reversed: bool,
}

impl Scale {
    fn fit(axis: &Axis, data: impl Iterator<Item = f64>, length: f64) -> Self {
        let [fixed_low, fixed_high] = axis.fixed_ends();
        let floor = fixed_low.unwrap_or(f64::MIN);
        let ceiling = fixed_high.unwrap_or(f64::MAX);
        let guides = axis.guides.iter().map(|&value| axis.coordinate(value));
        let (low, high) = data
            .chain(guides.filter(|at| at.is_finite()))
            .map(|at| at.max(floor).min(ceiling))
            .chain(fixed_low)
            .chain(fixed_high)
            .map(|at| (at, at))
            .reduce(|a, b| (a.0.min(b.0), a.1.max(b.1)))
            .unwrap_or((0.0, 1.0));
        let size = f64::max(low.abs(), high.abs()).max(if axis.log { 1.0 } else { 0.0 });
        let half_span = high / 2.0 - low / 2.0;
        let constant = half_span <= (4.0 * f64::EPSILON * size).max(1e-300);
        let margin = match constant {
            false => 2.0 * PADDING * half_span,
            true if axis.log || size < 1e-290 => 1.0,
            true => 0.1 * size,
        };
        let end = |fixed: Option<f64>, padded: f64| fixed.filter(|_| !constant).unwrap_or(padded);
        let (low, high) = (end(fixed_low, low - margin), end(fixed_high, high + margin));
        Self::finite(low, high, length)
    }

    pub fn finite(low: f64, high: f64, length: f64) -> Self {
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

    /// How far along the axis a coordinate is, from 0 at its start to 1 at its end.
    fn share(&self, coordinate: f64) -> f64 {
        let share = ((coordinate / 2.0 - self.low / 2.0) / self.half_span()).clamp(-FAR, FAR);
        if self.is_reversed { 1.0 - share } else { share }
    }

    /// The distance on the page from the start of the axis.
    pub fn place(&self, coordinate: f64) -> f64 {
        self.length * self.share(coordinate)
    }

    /// The inverse of [`place`](Self::place).
    fn locate(&self, distance: f64) -> f64 {
        let share = distance / self.length;
        let share = if self.is_reversed { 1.0 - share } else { share };
        2.0 * (self.low / 2.0 + share * self.half_span())
    }

    /// Makes a unit as long as on a coarser scale: by shortening the axis, and then by widening its range.
    fn match_unit(&mut self, other: Self) {
        let needed = other.length * (self.half_span() / other.half_span());
        let length = needed.max(THINNEST * other.length).min(self.length);
        let extra = (other.half_span() * (length / other.length) - self.half_span()).max(0.0);
        *self = Self::finite(self.low - extra, self.high + extra, length);
    }
}

impl Ranged for Scale {
    type FormatOption = DefaultFormatting;
    type ValueType = f64;

    fn map(&self, coordinate: &f64, (start, end): (i32, i32)) -> i32 {
        debug_assert!(!self.share(*coordinate).is_nan());
        (f64::from(start) + self.share(*coordinate) * f64::from(end - start)).round() as i32
    }

    /// Ticks depend on the widths of their labels, so they are bound by `with_key_points`.
    fn key_points<Hint: KeyPointHint>(&self, _: Hint) -> Vec<f64> {
        Vec::new()
    }

    fn range(&self) -> Range<f64> {
        self.low..self.high
    }
}

/// The scales of both axes. The x axis starts at the left, and the y axis at the bottom.
#[derive(Clone, Copy, Debug)]
pub struct Scales {
    pub x: Scale,
    pub y: Scale,
}

impl Scales {
    /// Scales whose coordinates are page units from the top left.
    pub fn of_page(width: f64, height: f64) -> Self {
        let [x, mut y] = [width, height].map(|side| Scale::finite(0.0, side, side));
        y.is_reversed = true;
        Self { x, y }
    }

    /// The scales of a panel that may fill `width` by `height`.
    pub fn fit(panel: &Panel, (width, height): Xy) -> Self {
        let points =
            || (panel.series.iter()).flat_map(|series| panel.coordinates(series).flatten());
        let (x_in_range, y_in_range) = (panel.x.is_in_range(), panel.y.is_in_range());
        // Each axis fits the points within the other's range, or all points if there are none.
        let none_in_x = !points().any(|point| x_in_range(point.0));
        let none_in_y = !points().any(|point| y_in_range(point.1));
        let xs = points().filter_map(|(x, y)| (none_in_y || y_in_range(y)).then_some(x));
        let ys = points().filter_map(|(x, y)| (none_in_x || x_in_range(x)).then_some(y));
        let mut x = Scale::fit(&panel.x, xs, width);
        let mut y = Scale::fit(&panel.y, ys, height);
        if panel.equal_aspect && panel.x.log == panel.y.log {
            if x.half_span() / width > y.half_span() / height {
                y.match_unit(x);
            } else {
                x.match_unit(y);
            }
        }
        Self { x, y }
    }

    /// Where coordinates lie, in page units from the top left of the frame.
    pub fn place(&self, (x, y): Xy) -> Xy {
        (self.x.place(x), self.y.length - self.y.place(y))
    }

    /// The inverse of [`place`](Self::place).
    pub fn locate(&self, (x, y): Xy) -> Xy {
        (self.x.locate(x), self.y.locate(self.y.length - y))
    }

    pub fn locate_all(&self, line: &[Xy]) -> Vec<Xy> {
        line.iter().map(|&at| self.locate(at)).collect()
    }

    pub fn bottom_left(&self) -> Xy {
        self.locate((0.0, self.y.length))
    }
}
