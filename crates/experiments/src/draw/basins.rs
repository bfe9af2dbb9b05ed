//! The starts of a sweep, coloured by where they lead.

use output::{Area, Axis, Marker, Panel, Series, significant, tint};
use output::{BLACK, RGBColor, WHITE};

use crate::draw::parts::{dots, swatch};
use crate::measure::plane::mesh::{Mesh, PlanePoint};
use crate::setup::vectors::extent;
use crate::sweep::map::MOST_BASINS;
use crate::sweep::survey::{Limit, Survey};
use crate::value::listed;

/// The colours of the palette without black. More limits than this share them, and get no legend.
const COLOURS: usize = 6;
const GREY: RGBColor = RGBColor(0xB8, 0xB8, 0xB8);
/// The strength of the colours of a filled map.
const FILL: f64 = 0.45;
/// Basins are filled with colour if there are at least `DENSE` starts, and the fraction `AGREEMENT`
/// of them lead to the same limit as their neighbours.
const DENSE: usize = 4000;
const AGREEMENT: f64 = 0.8;
/// A node is painted only if the smoothed count of starts there exceeds this.
const FAINTEST: f64 = 1e-3;

/// The starts that lead to one limit, or that all lead to none.
struct Basin {
    starts: Vec<PlanePoint>,
    label: String,
    /// Its colour in the palette, or grey.
    colour: Option<usize>,
    marker: Marker,
}

pub(crate) fn panel(survey: &Survey) -> Panel {
    let (layout, shown) = (&survey.sketch.layout, &survey.sketch.shown);
    let (basins, ends) = (basins(survey), survey.mapped_limits());
    let [across, up] = [0, 1].map(|k| match shown.get(k) {
        _ if survey.triangle().is_some() => String::new(),
        Some(&i) => format!("{} at the start", layout.starts[i]),
        None => format!("{} at the end", layout.variables[end_variable(survey)]),
    });
    let mesh = (shown.len() == 2).then(|| survey.mesh());
    let mut panel = match mesh {
        Some(mesh) => mesh.panel([&across, &up]),
        None => Panel::new(Axis::linear(across), Axis::linear(up)),
    };
    if let Some((plane, mesh)) = survey.triangle().zip(mesh) {
        panel = plane.label_corners(panel, &mesh);
    }
    // Without the walls, paint would spread into what is outside, and the starts are drawn instead.
    let walled = mesh.filter(|_| survey.walls.is_some());
    let areas = walled.and_then(|mesh| fill(&mesh, &basins));
    for basin in basins {
        let (colour, marker) = (basin.colour, basin.marker);
        let shade = |strength| colour.map_or(GREY, |index| tint(index, strength));
        let series = match areas.is_some() && marker != Marker::Cross {
            true => swatch(shade(FILL)),
            false => (Series::markers(basin.starts).marker(marker)).pen(shade(0.8), 1.0),
        };
        panel = panel.series(series.label(basin.label));
    }
    panel = panel.areas(areas.unwrap_or_default());
    if let Some(walls) = &survey.walls {
        panel = walls.draw(panel);
    }
    if !ends.is_empty() {
        let radius = if ends.len() > 20 { 2.5 } else { 4.5 };
        panel = panel.series(dots(ends).prominent(BLACK, radius).label("limit"));
    }
    panel.name("basins")
}

/// What a map of one variable shows upwards.
fn end_variable(survey: &Survey) -> usize {
    let (layout, shown) = (&survey.sketch.layout, &survey.sketch.shown);
    let are_alike = layout.starts == layout.variables;
    if are_alike { shown[0] } else { 0 }
}

/// For each limit, the colour that is used farthest from it.
fn colours(limits: &[Limit]) -> Vec<usize> {
    let mut colours: Vec<usize> = Vec::new();
    for limit in limits {
        let mut nearest = [f64::INFINITY; COLOURS];
        for (other, &colour) in limits.iter().zip(&colours) {
            let squares = other.x.iter().zip(&limit.x).map(|(a, b)| (a - b).powi(2));
            nearest[colour] = nearest[colour].min(squares.sum());
        }
        colours.extend((0..COLOURS).min_by(|&a, &b| nearest[b].total_cmp(&nearest[a])));
    }
    colours
}

fn basins(survey: &Survey) -> Vec<Basin> {
    use Marker::{Circle, Diamond, Square, Triangle, TriangleDown};
    let ranked = survey.limits.len().min(MOST_BASINS);
    let basin = |label: &str, colour, marker| Basin {
        starts: Vec::new(),
        label: label.to_owned(),
        colour,
        marker,
    };
    let shapes = [Circle, Square, Triangle, Diamond, TriangleDown];
    let mut basins = Vec::new();
    let limits = &survey.limits[..ranked];
    for (limit, colour) in limits.iter().zip(colours(limits)) {
        let label = (ranked <= COLOURS).then(|| describe(survey, limit));
        let label = label.unwrap_or_default();
        basins.push(basin(&label, Some(colour), shapes[colour % shapes.len()]));
    }
    basins.push(basin("ends elsewhere", None, Circle));
    basins.push(basin("no limit", Some(COLOURS), Marker::Cross));
    for row in survey.sketch.rows() {
        let rank = row[row.len() - 1];
        let limit = survey.limits.get(rank as usize).filter(|_| !rank.is_nan());
        let height = match row {
            [_, second, _] => *second,
            _ => limit.map_or(f64::NAN, |limit| limit.x[end_variable(survey)]),
        };
        let basin = match rank.is_nan() {
            true => ranked + 1,
            false => ranked.min(rank as usize),
        };
        if row[0].is_finite() && height.is_finite() {
            basins[basin].starts.push(survey.place((row[0], height)));
        }
    }
    basins.retain(|basin| !basin.starts.is_empty());
    basins
}

fn describe(survey: &Survey, limit: &Limit) -> String {
    // An entry that is converging to 0 is shown as 0.
    let sizes = survey.sketch.rows().map(|row| row[0].abs());
    let noise = 1e-4 * sizes.fold(0.0, f64::max).min(1.0);
    let round = |&value: &f64| significant(if value.abs() < noise { 0.0 } else { value }, 3);
    let place = match limit.x.len() {
        ..=3 => format!("at ({})", listed(limit.x.iter().map(round))),
        _ => format!("with F = {}", significant(limit.objective, 5)),
    };
    let share = significant(100.0 * limit.count as f64 / survey.runs as f64, 3);
    format!("{} {place}: {share}%", limit.verdict).replace('-', "−")
}

/// The part of the window in which each basin has the most starts, unless they are few or mingled.
fn fill(mesh: &Mesh, basins: &[Basin]) -> Option<Vec<Area>> {
    let count: usize = basins.iter().map(|basin| basin.starts.len()).sum();
    if count < DENSE {
        return None;
    }
    let nodes = mesh.side * mesh.side;
    let (mut total, mut leaders) = (vec![0.0; nodes], vec![[0.0_f64; 2]; nodes]);
    for basin in basins {
        for ((total, [first, second]), own) in
            total.iter_mut().zip(&mut leaders).zip(density(mesh, basin))
        {
            (*total, *first, *second) = (*total + own, first.max(own), second.max(first.min(own)));
        }
    }
    let typical = total.iter().map(|total| total * total).sum::<f64>() / count as f64;
    let is_spread = typical < 6.0 * count as f64 / nodes as f64;
    let agreeing: f64 = leaders.iter().map(|[first, _]| first).sum();
    // The paint goes as far as any start is near, and the walls then cut it to shape.
    let edges = total.iter().zip(depths(mesh, basins));
    let edges: Vec<_> = edges
        .map(|(total, depth)| (total - FAINTEST).min(depth * mesh.side as f64 * typical))
        .collect();
    let area = |basin: &Basin| {
        let rivals = leaders.iter().zip(&edges).zip(density(mesh, basin));
        let lead = rivals.map(|((&[first, second], &edge), own)| {
            (own - if own < first { first } else { second }).min(edge)
        });
        Area {
            rings: mesh.rings(&lead.collect::<Vec<_>>(), 0.0),
            fill: basin.colour.map_or(GREY, |index| tint(index, FILL)),
            outline: Some(WHITE),
        }
    };
    let filled = basins.iter().filter(|basin| basin.marker != Marker::Cross);
    (is_spread && agreeing >= AGREEMENT * count as f64).then(|| filled.map(area).collect())
}

/// How far each node is inside the box around the starts, as a fraction of the window. The paint of
/// an unbounded set ends at that box.
fn depths(mesh: &Mesh, basins: &[Basin]) -> Vec<f64> {
    let starts = basins.iter().flat_map(|basin| &basin.starts);
    let shares = starts.map(|&start| mesh.shares(start));
    let across = extent(shares.clone().map(|start| start.0));
    let up = extent(shares.map(|start| start.1));
    // A sharp corner of the set holds no start.
    let depth = |(u, v): PlanePoint| {
        (u - across.0).min(across.1 - u).min(v - up.0).min(up.1 - v) + 1.0 / mesh.side as f64
    };
    let nodes = (0..mesh.side * mesh.side).map(|node| mesh.node(node));
    nodes.map(|node| depth(mesh.shares(node))).collect()
}

/// The number of a basin's starts around each node, smoothed.
fn density(mesh: &Mesh, basin: &Basin) -> Vec<f64> {
    let side = mesh.side;
    let mut density = vec![0.0; side * side];
    let weights = basin.starts.iter().flat_map(|&start| mesh.around(start));
    weights.for_each(|(node, weight)| density[node] += weight);
    for stride in [1, side, 1, side] {
        let smoothed = |k: usize| {
            let position = k / stride % side;
            let before = if position > 0 { k - stride } else { k };
            let after = if position + 1 < side { k + stride } else { k };
            (density[before] + density[k] + density[after]) / 3.0
        };
        density = (0..side * side).map(smoothed).collect();
    }
    density
}
