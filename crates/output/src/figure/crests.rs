//! Keeps an oscillating decay legible on a logarithmic axis.
//!
//! Thousands of laps would be a smear, and their dips towards zero would set the scale. So where the
//! laps crowd, the curve joins their crests.

use super::description::{Panel, Series};
use super::polyline::{Xy, extent};

/// A crest stands this many decades above the dips on both sides.
const PROMINENCE: f64 = 0.05;
/// A curve with fewer crests than this does not count as an oscillation.
const LEAST_CRESTS: usize = 12;
/// Laps crowd if each takes less than this share of the horizontal axis.
const CROWDED: f64 = 0.01;
/// Crests are taken at least this many at a time, since they differ where frequencies beat.
const GROUP: usize = 4;
/// Dips are shown down to this many decades below the lowest crest.
const DEPTH: f64 = 3.0;

/// Thins the panel's curves of decimal logarithms where their laps crowd, and says so on its axis.
pub fn join(panel: &mut Panel) {
    let is_curve = |series: &&mut Series| series.y_is_log10 && !series.points.is_empty();
    let curves = panel.series.iter_mut().filter(is_curve);
    let curves = Vec::from_iter(curves.map(|series| &mut series.points));
    let coordinate = |t: f64| panel.x.coordinate(t.max(panel.x.range[0]));
    let places = (curves.iter().flat_map(|curve| curve.iter())).map(|point| coordinate(point.0));
    let (left, right) = extent(places);
    let (mut is_thinned, mut floor, mut lowest) = (false, f64::INFINITY, f64::INFINITY);
    for curve in curves {
        let crests = crests(curve);
        let oscillates = crests.len() >= LEAST_CRESTS;
        let own_floor = oscillates.then(|| floor_of(curve, &crests));
        if oscillates {
            let kept = joined(curve, &crests, |t| coordinate(t) / (right - left));
            is_thinned |= kept.len() < curve.len();
            *curve = kept;
        }
        let least = least_height(curve);
        lowest = lowest.min(least);
        floor = floor.min(own_floor.map_or(least, |floor| floor.max(least)));
    }
    if is_thinned {
        panel.y.label += " (crests, where dense)";
    }
    if floor > lowest {
        panel.y.range[0] = 10_f64.powf(floor);
    }
}

fn least_height(curve: &[Xy]) -> f64 {
    extent(curve.iter().map(|point| point.1)).0
}

/// The places of the crests in the curve.
fn crests(curve: &[Xy]) -> Vec<usize> {
    let (mut crests, mut dip, mut top) = (Vec::new(), f64::INFINITY, None::<usize>);
    for (k, &(_, y)) in curve
        .iter()
        .enumerate()
        .filter(|(_, point)| point.1.is_finite())
    {
        match top {
            None if y > dip + PROMINENCE => top = Some(k),
            None => dip = dip.min(y),
            Some(at) if y > curve[at].1 => top = Some(k),
            Some(at) if y < curve[at].1 - PROMINENCE => {
                crests.push(at);
                (dip, top) = (y, None);
            }
            Some(_) => {}
        }
    }
    crests
}

/// Where the laps end: with the curve, unless it goes on for longer than the last few took.
fn end_of_laps(curve: &[Xy], crests: &[usize]) -> usize {
    let [earlier, last] = [GROUP, 1].map(|back| crests[crests.len() - back]);
    match curve[curve.len() - 1].0 - curve[last].0 > curve[last].0 - curve[earlier].0 {
        true => last + 1,
        false => curve.len(),
    }
}

/// The height below which an oscillating curve has only dips.
fn floor_of(curve: &[Xy], crests: &[usize]) -> f64 {
    let lowest = extent(crests.iter().map(|&k| curve[k].1)).0;
    let tail = least_height(&curve[end_of_laps(curve, crests)..]);
    tail.min(lowest - DEPTH)
}

/// The curve with only the highest crests of its crowded stretches. `place` is a share of the axis.
fn joined(curve: &[Xy], crests: &[usize], place: impl Fn(f64) -> f64) -> Vec<Xy> {
    let width = |from: usize, to: usize| place(curve[to].0) - place(curve[from].0);
    // A lap is judged with its neighbours, so that a stretch does not break at each long one.
    let is_crowded = |lap: usize| {
        let (from, to) = (
            lap.saturating_sub(GROUP),
            (lap + GROUP).min(crests.len() - 1),
        );
        width(crests[from], crests[to]) < CROWDED * (to - from) as f64
    };
    let laps = Vec::from_iter(0..crests.len());
    let stretches = laps.chunk_by(|&a, &b| is_crowded(a) && is_crowded(b));
    let (mut kept, mut next) = (Vec::new(), 0);
    for stretch in stretches.filter(|stretch| stretch.len() >= LEAST_CRESTS) {
        let mut rest = &crests[stretch[0]..][..stretch.len()];
        kept.extend(&curve[next..rest[0]]);
        next = match rest.last() == crests.last() {
            true => end_of_laps(curve, crests),
            false => rest[rest.len() - 1] + 1,
        };
        while !rest.is_empty() {
            let near = rest.partition_point(|&k| width(rest[0], k) < CROWDED / 2.0);
            let count = near.max(GROUP);
            let group;
            (group, rest) = rest.split_at(if count + GROUP > rest.len() {
                rest.len()
            } else {
                count
            });
            kept.extend(
                group
                    .iter()
                    .map(|&k| curve[k])
                    .max_by(|a, b| a.1.total_cmp(&b.1)),
            );
        }
    }
    [&kept, &curve[next..]].concat()
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::Axis;

    fn drawn(across: Axis, curve: Vec<Xy>) -> Vec<Xy> {
        let mut panel = Panel::new(across, Axis::log("F")).series(Series::line(curve).y_is_log10());
        join(&mut panel);
        panel.series.remove(0).points
    }

    /// sin²t/t³, from t = 1.
    fn fading(end: u32) -> Vec<Xy> {
        let times = (20..20 * end).map(|k| f64::from(k) / 20.0);
        Vec::from_iter(times.map(|t| (t, (t.sin().powi(2) / t.powi(3)).log10())))
    }

    #[test]
    fn crowded_laps_give_way_to_their_envelope_and_the_first_ones_stay() {
        let curve = drawn(Axis::log("t"), fading(10_000));
        assert_eq!(curve[..200], fading(10_000)[..200]);
        let late = Vec::from_iter(curve.iter().filter(|point| point.0 > 100.0));
        assert!((20..200).contains(&late.len()) && late[late.len() - 1].0 > 9000.0);
        assert!(late.iter().all(|(t, y)| (y + 3.0 * t.log10()).abs() < 0.01));
    }

    #[test]
    fn laps_that_can_be_told_apart_are_all_drawn() {
        assert_eq!(drawn(Axis::linear("t"), fading(150)), fading(150));
    }
}
