//! The geometry of lines, in page units.

/// A point, an offset or a size.
pub type Xy = (f64, f64);

/// A simplified line stays this close to the points that it drops.
const TOLERANCE: f64 = 0.08;
/// Within a vertical strip this wide, only the ends and the extremes of a line can be seen.
const STRIP: f64 = 0.5;
/// Simplifying this many points at a time bounds the quadratic worst case.
const BATCH: usize = 256;
/// A line shorter than this has no room for an arrowhead in its middle.
const SHORTEST_ARROW: f64 = 30.0;

pub fn distance(a: Xy, b: Xy) -> f64 {
    ((b.0 - a.0).powi(2) + (b.1 - a.1).powi(2)).sqrt()
}

/// The least and the greatest of the finite values; (∞, −∞) if there are none.
pub fn extent(values: impl Iterator<Item = f64>) -> (f64, f64) {
    let widened = |(low, high): (f64, f64), value: f64| (low.min(value), high.max(value));
    let finite = values.filter(|value| value.is_finite());
    finite.fold((f64::INFINITY, f64::NEG_INFINITY), widened)
}

fn length(line: &[Xy]) -> f64 {
    line.array_windows().map(|&[a, b]| distance(a, b)).sum()
}

/// Whether lines are so long that neither dashes nor a greater width could be made out.
pub fn is_tangle(lines: &[Vec<Xy>]) -> bool {
    lines.iter().map(|line| length(line)).sum::<f64>() > 20_000.0
}

/// The point a fraction `t` of the way from `a` to `b`.
pub fn between(a: Xy, b: Xy, t: f64) -> Xy {
    (a.0 + t * (b.0 - a.0), a.1 + t * (b.1 - a.1))
}

/// Whether a point is in the box from the origin to `size`, up to rounding.
pub fn contains(size: Xy, (x, y): Xy) -> bool {
    (-0.01..=size.0 + 0.01).contains(&x) && (-0.01..=size.1 + 0.01).contains(&y)
}

/// The unbroken pieces of a line within the box from the origin to `size`. A piece may be one point.
pub fn clip(points: impl Iterator<Item = Option<Xy>>, size: Xy) -> Vec<Vec<Xy>> {
    let mut pieces: Vec<Vec<Xy>> = Vec::new();
    let mut previous = None;
    for point in points {
        match (previous, point) {
            (None, Some(b)) if contains(size, b) => pieces.push(vec![b]),
            (Some(a), Some(b)) => match (clip_segment(a, b, size), pieces.last_mut()) {
                (Some([_, end]), Some(piece)) if contains(size, a) => piece.push(end),
                (Some(ends), _) => pieces.push(ends.into()),
                (None, _) => {}
            },
            _ => {}
        }
        previous = point;
    }
    pieces
}

/// Liang and Barsky's algorithm.
fn clip_segment(a: Xy, b: Xy, size: Xy) -> Option<[Xy; 2]> {
    if contains(size, a) && contains(size, b) {
        return Some([a, b]);
    }
    let (mut enter, mut leave) = (0f64, 1f64);
    for (start, change, limit) in [(a.0, b.0 - a.0, size.0), (a.1, b.1 - a.1, size.1)] {
        if change != 0.0 {
            let (first, second) = (-start / change, (limit - start) / change);
            enter = enter.max(first.min(second));
            leave = leave.min(first.max(second));
        } else if !(0.0..=limit).contains(&start) {
            return None;
        }
    }
    (enter <= leave).then(|| [between(a, b, enter), between(a, b, leave)])
}

/// Drops the points that make no visible difference.
pub fn simplify(points: &[Xy]) -> Vec<Xy> {
    let mut extremes: Vec<Xy> = Vec::new();
    for strip in points.chunk_by(|a, b| (a.0 / STRIP) as i64 == (b.0 / STRIP) as i64) {
        let least = |key: fn(Xy) -> f64| {
            (0..strip.len()).min_by(|&a, &b| key(strip[a]).total_cmp(&key(strip[b])))
        };
        let (left, right) = (least(|p| p.0), least(|p| -p.0));
        let (top, bottom) = (least(|p| p.1), least(|p| -p.1));
        let mut kept = [Some(0), left, right, top, bottom, Some(strip.len() - 1)];
        kept.sort_unstable();
        extremes.extend(kept.into_iter().flatten().map(|at| strip[at]));
    }
    extremes.dedup();
    let mut kept = Vec::new();
    for batch in extremes.chunks(BATCH) {
        kept.push(batch[0]);
        keep_corners(batch, &mut kept);
    }
    kept.dedup();
    kept
}

/// Douglas and Peucker's algorithm. The caller has already kept the first point.
fn keep_corners(points: &[Xy], kept: &mut Vec<Xy>) {
    let (a, b) = (points[0], points[points.len() - 1]);
    let squared = distance(a, b).powi(2).max(f64::MIN_POSITIVE);
    let deviation = |p: Xy| {
        let along = ((p.0 - a.0) * (b.0 - a.0) + (p.1 - a.1) * (b.1 - a.1)) / squared;
        distance(p, between(a, b, along.clamp(0.0, 1.0)))
    };
    let inner = (1..points.len() - 1).map(|at| (at, deviation(points[at])));
    match inner.max_by(|a, b| a.1.total_cmp(&b.1)) {
        Some((at, worst)) if worst > TOLERANCE => {
            keep_corners(&points[..=at], kept);
            keep_corners(&points[at..], kept);
        }
        _ => kept.push(b),
    }
}

/// The point a `share` of the way along a line of this `width`, and the offsets from that point
/// to the corners of an arrowhead.
pub fn arrowhead(line: &[Xy], share: f64, width: f64) -> Option<(Xy, [Xy; 4])> {
    let length = length(line);
    if length < if share < 1.0 { SHORTEST_ARROW } else { 1.0 } {
        return None;
    }
    let at = |mut left: f64| {
        for &[a, b] in line.array_windows() {
            if left < distance(a, b) {
                return between(a, b, left / distance(a, b));
            }
            left -= distance(a, b);
        }
        line[line.len() - 1]
    };
    let size = 1.5 + 4.5 * width;
    let (front, back) = (at(share * length), at((share * length - size).max(0.0)));
    let scale = size / distance(front, back).max(f64::MIN_POSITIVE);
    let (dx, dy) = ((front.0 - back.0) * scale, (front.1 - back.1) * scale);
    let corners = [(0.2, 0.0), (-0.9, 0.42), (-0.65, 0.0), (-0.9, -0.42)]
        .map(|(along, aside)| (along * dx - aside * dy, along * dy + aside * dx));
    Some((front, corners))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn lines_break_at_gaps_and_are_cut_at_the_box() {
        let line = [(-4.0, 0.0), (4.0, 4.0), (4.0, 12.0)].map(Some);
        let line = line.into_iter().chain([None, Some((1.0, 1.0))]);
        let expected = [vec![(0.0, 2.0), (4.0, 4.0), (4.0, 8.0)], vec![(1.0, 1.0)]];
        assert_eq!(clip(line, (8.0, 8.0)), expected);
    }

    #[test]
    fn one_spike_among_many_points_survives() {
        let height = |i| if i == 54_321 { 90.0 } else { 0.0 };
        let line = Vec::from_iter((0..100_000).map(|i| (f64::from(i) / 250.0, height(i))));
        let kept = simplify(&line);
        assert!(kept.len() < 30 && kept.contains(&line[54_321]), "{kept:?}");
    }
}
