//! A square grid over a window, and the level lines of values on it.
//!
//! The `contour` crate does not serve. It puts NaN vertices beside nodes without a value, such as
//! those outside the set, and closes its rings half a cell beyond the window, over the axes.

use flow::Bounds;

pub(crate) type PlanePoint = (f64, f64);

/// The point at this fraction of the way from `a` to `b`.
pub(crate) fn between(a: PlanePoint, b: PlanePoint, share: f64) -> PlanePoint {
    (a.0 + share * (b.0 - a.0), a.1 + share * (b.1 - a.1))
}

#[derive(Clone, Copy, Debug)]
pub(crate) struct Mesh {
    pub window: [Bounds; 2],
    /// The number of nodes along each side. Values are listed row by row.
    pub side: usize,
}

impl Mesh {
    /// A grid around those of `points` that are finite, with a margin of this fraction of their
    /// extent.
    pub fn around_points(points: &[PlanePoint], margin: f64, side: usize) -> Self {
        let range = |part: fn(&PlanePoint) -> f64| {
            let values = points.iter().map(part).filter(|value| value.is_finite());
            let low = values.clone().reduce(f64::min).unwrap_or(0.0);
            let high = values.reduce(f64::max).unwrap_or(0.0);
            let is_constant = high - low <= (1e-11 * high.abs()).max(1e-300);
            let spare = match is_constant {
                true => 0.5 * high.abs().max(1.0),
                false => margin * (high - low),
            };
            Bounds::between(low - spare, high + spare)
        };
        let window = [range(|point| point.0), range(|point| point.1)];
        Self { window, side }
    }

    /// A wider grid that also contains `points`; `None` if this grid contains them already.
    pub fn holding<'a>(
        &self,
        points: impl Iterator<Item = &'a PlanePoint>,
        margin: f64,
    ) -> Option<Self> {
        let mut wider = *self;
        for &(x, y) in points.filter(|&&point| !self.contains(point)) {
            for ((side, own), value) in wider.window.iter_mut().zip(self.window).zip([x, y]) {
                let spare = margin * (own.upper - own.lower);
                *side =
                    Bounds::between(side.lower.min(value - spare), side.upper.max(value + spare));
            }
        }
        (wider.window != self.window).then_some(wider)
    }

    pub fn contains(&self, (x, y): PlanePoint) -> bool {
        self.window[0].contains(x) && self.window[1].contains(y)
    }

    /// The window's width and height.
    pub fn size(&self) -> [f64; 2] {
        self.window.map(|side| side.upper - side.lower)
    }

    /// Whether the window is well drawn with the same unit on both axes.
    pub fn is_squarish(&self) -> bool {
        let [width, height] = self.size();
        (0.6..2.5).contains(&(width / height))
    }

    /// The point at these fractions of the window's width and height.
    pub fn at(&self, (u, v): PlanePoint) -> PlanePoint {
        let ([across, up], [width, height]) = (self.window, self.size());
        (across.lower + u * width, up.lower + v * height)
    }

    /// The inverse of [`Mesh::at`].
    pub fn shares(&self, (x, y): PlanePoint) -> PlanePoint {
        let ([across, up], [width, height]) = (self.window, self.size());
        ((x - across.lower) / width, (y - up.lower) / height)
    }

    pub fn node(&self, k: usize) -> PlanePoint {
        let share = |index: usize| index as f64 / (self.side - 1) as f64;
        self.at((share(k % self.side), share(k / self.side)))
    }

    /// The four nodes around a point, with the weights that interpolate between them.
    pub fn around(&self, point: PlanePoint) -> [(usize, f64); 4] {
        let (shares, cells) = (self.shares(point), (self.side - 1) as f64);
        let split = |share: f64| {
            let position = share.clamp(0.0, 1.0) * cells;
            let cell = position.floor().min(cells - 1.0);
            (cell as usize, position - cell)
        };
        let ((column, u), (row, v)) = (split(shares.0), split(shares.1));
        let k = row * self.side + column;
        [
            (k, (1.0 - u) * (1.0 - v)),
            (k + 1, u * (1.0 - v)),
            (k + self.side, (1.0 - u) * v),
            (k + self.side + 1, u * v),
        ]
    }

    pub fn interpolate(&self, values: &[f64], point: PlanePoint) -> f64 {
        let corners = self.around(point).into_iter();
        corners.map(|(k, weight)| weight * values[k]).sum()
    }

    /// The closed outlines of the part of the window where the values exceed `level`, by marching
    /// squares. Each has that part on its left. NaN counts as below.
    pub fn rings(&self, values: &[f64], level: f64) -> Vec<Vec<PlanePoint>> {
        // A border of extra nodes without values, placed on the window's edge, closes every ring.
        let padded = self.side + 2;
        let inner = |index: usize| index.clamp(1, self.side) - 1;
        let node = |k: usize| inner(k / padded) * self.side + inner(k % padded);
        let is_inner = |index: usize| (1..=self.side).contains(&index);
        let height = |k: usize| match is_inner(k / padded) && is_inner(k % padded) {
            true => values[node(k)] - level,
            false => f64::NAN,
        };
        let heights: Vec<f64> = (0..padded * padded).map(height).collect();
        let crossing = |edge: usize| {
            let (a, b) = (edge / 2, edge / 2 + [1, padded][edge % 2]);
            let share = heights[a] / (heights[a] - heights[b]);
            let share = if share.is_nan() { 0.5 } else { share };
            between(self.node(node(a)), self.node(node(b)), share)
        };
        let mut next = link_edges(&heights, padded);
        let mut rings = Vec::new();
        for first in 0..next.len() {
            let (mut ring, mut edge) = (Vec::new(), first);
            while let Some(following) = next[edge].take() {
                ring.push(crossing(edge));
                edge = following;
            }
            if let Some(&start) = ring.first() {
                ring.push(start);
                rings.push(ring);
            }
        }
        rings
    }
}

/// For each edge that the zero level crosses, the edge that it crosses next. Edge 2k leads right
/// from node k, and edge 2k + 1 leads up.
fn link_edges(heights: &[f64], side: usize) -> Vec<Option<usize>> {
    let mut next = vec![None; 2 * heights.len()];
    for k in (0..side * (side - 1)).filter(|k| k % side < side - 1) {
        let corners = [k, k + 1, k + side + 1, k + side].map(|corner| heights[corner]);
        let edges = [2 * k, 2 * k + 3, 2 * (k + side), 2 * k + 1];
        let is_above = |corner: usize| corners[corner % 4] > 0.0;
        for from in (0..4).filter(|&from| is_above(from) && !is_above(from + 1)) {
            // Two opposite corners are joined if the middle of the cell is above too.
            let is_joined = corners.iter().sum::<f64>() > 0.0;
            let turns = if is_joined { [1, 2, 3] } else { [3, 2, 1] };
            let mut others = turns.into_iter().map(|turn| from + turn);
            let to = others.find(|&to| !is_above(to) && is_above(to + 1));
            next[edges[from]] = to.map(|to| edges[to % 4]);
        }
    }
    next
}

#[cfg(test)]
mod tests {
    use std::f64::consts::PI;

    use super::*;

    #[test]
    fn the_rings_of_a_window_less_a_disc_enclose_its_area() {
        let mesh = Mesh {
            window: [Bounds::between(-2.0, 2.0), Bounds::between(-1.5, 3.0)],
            side: 101,
        };
        let radii: Vec<_> = (0..101 * 101)
            .map(|k| mesh.node(k))
            .map(|(x, y)| x.hypot(y))
            .collect();
        let rings = mesh.rings(&radii, 1.0);
        let edges = rings.iter().flat_map(|ring| ring.array_windows());
        let area: f64 = edges.map(|[a, b]| (a.0 * b.1 - a.1 * b.0) / 2.0).sum();
        assert_eq!(rings.len(), 2);
        assert!((area - (18.0 - PI)).abs() < 3e-3, "{area}");
    }
}
