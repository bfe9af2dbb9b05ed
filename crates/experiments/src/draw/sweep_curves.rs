//! The limits and rates of a sweep against its first parameter.

use std::cmp::Ordering;

use output::{Axis, Figure, Panel, Series, significant, tint};

use crate::draw::looks::Look;
use crate::draw::parts::{BLACK, crosses, dots, scaled_axis};
use crate::draw::trajectories::TRACKING;
use crate::run::moving::WORST_TRACKING_ERROR;
use crate::setup::vectors::extent;
use crate::sweep::survey::Survey;

/// Values that span this ratio, and crowd at its low end, get a logarithmic axis.
const WIDE: f64 = 50.0;
/// A line with more points than this carries no markers.
const FEW: usize = 30;
/// Unless the user chooses them, this many variables get a colour in one panel, or this many a panel each.
const COLOURED: usize = 6;
const APART: usize = 3;

/// The rows that share their label and the values of the other parameters.
struct Family<'a> {
    label: String,
    rows: Vec<&'a [f64]>,
}

/// Adds the panels of the `parts` of a sweep, each under its label.
pub(crate) fn add(parts: &[(&str, &Survey)], figure: Figure) -> Figure {
    let (survey, rows) = (parts[0].1, || {
        parts.iter().flat_map(|part| part.1.sketch.rows())
    });
    let (layout, shown) = (&survey.sketch.layout, &survey.sketch.shown);
    let families = Vec::from_iter(
        parts
            .iter()
            .flat_map(|&(label, part)| families(label, part)),
    );
    let looks = Look::of_all(&Vec::from_iter(
        families.iter().map(|family| family.label.as_str()),
    ));
    let first = layout.parameters.len();
    let scaled = |label: &str, k: usize| axis(label, rows().map(|row| row[k]));
    let panel = |up: Axis| Panel::new(scaled(&layout.parameters[0], 0), up);
    let each_family = |column: usize| {
        let series = families.iter().zip(&looks);
        series.map(move |(family, look)| look.on(family.series(column).label(&family.label)))
    };
    let at_end = |name: &str, column| {
        panel(Axis::linear(format!("{name} at the end"))).all_series(each_family(column))
    };
    let objective = first + shown.len();
    let has_objective = rows().any(|row| !row[objective].is_nan());
    let mut panels =
        Vec::from_iter(has_objective.then(|| at_end("objective", objective).name("objective")));
    let names = Vec::from_iter(shown.iter().map(|&i| &layout.variables[i]).zip(first..));
    let (count, are_chosen) = (layout.variables.len(), survey.sketch.are_axes_chosen);
    // The variables that change the most, in their own order, and the others.
    let widest = |most: usize| {
        let span = |&(_, column): &(&String, usize)| {
            let (least, greatest) = extent(rows().map(|row| row[column]));
            greatest - least
        };
        let mut all = Vec::from_iter(names.iter().map(|name| (span(name), *name)));
        all.sort_by(|a, b| b.0.total_cmp(&a.0));
        let mut widest = Vec::from_iter(all.into_iter().map(|(_, name)| name));
        let others = widest.split_off(if are_chosen {
            names.len()
        } else {
            most.min(names.len())
        });
        widest.sort_by_key(|name| name.1);
        (widest, others)
    };
    match &families[..] {
        [family] if family.is_single_valued() || shown.len() > APART => {
            let (coloured, others) = widest(COLOURED);
            let label = format!("{} others", others.len());
            let grey = |&(_, column): &(&String, usize)| {
                let series = match family.is_single_valued() {
                    true => Series::guide(family.points(column)),
                    false => dots(family.points(column)).pen(tint(BLACK, 0.3), 1.0),
                };
                series.label(if others.len() == 1 {
                    others[0].0
                } else {
                    &label
                })
            };
            let grey = others.iter().map(grey);
            let series = coloured
                .iter()
                .map(|&(name, column)| family.series(column).label(name));
            let together = panel(Axis::linear("end point"))
                .all_series(series)
                .all_series(grey);
            let part = (shown.len() < count && !are_chosen)
                .then(|| format!("the first {} of {count} variables", shown.len()));
            panels.push(together.title(part.unwrap_or_default()).name("x"));
        }
        _ => {
            let part = (count > APART && !are_chosen).then(|| format!("one of {count} variables"));
            let title = part.unwrap_or_default();
            let apart = widest(APART).0.into_iter();
            panels.extend(apart.map(|(name, column)| at_end(name, column).title(&title).name("x")));
        }
    }
    let first_added = objective + 1 + layout.rates().len();
    let added = layout.added.iter().zip(first_added..);
    let added = added.map(|(name, column)| at_end(name, column).name(name));
    let figure = added.fold(figure, Figure::spare);
    if let Some(k) = layout
        .added
        .iter()
        .position(|name| name == WORST_TRACKING_ERROR)
    {
        // The end point of a run that follows a moving minimum depends on where it is cut off.
        let up = scaled("largest ‖x − x*(t)‖ in the second half", first_added + k);
        let tracking = panel(up)
            .all_series(each_family(first_added + k))
            .name(TRACKING);
        return panels
            .into_iter()
            .fold(figure.panel(tracking), Figure::spare);
    }
    if !layout.has_rates {
        return panels.into_iter().fold(figure, Figure::panel);
    }
    let (measured, predicted) = (objective + 1, objective + 2);
    let up = scaled("rate of decay of φ", measured);
    let marks = |family: &Family<'_>| Series::markers(family.points(measured)).colour(0);
    let rates = match &families[..] {
        // The limit is the same under every step, so the other panels would show little.
        [family] if !survey.prediction.is_empty() => {
            let rates =
                against_step(survey, family, measured).series(marks(family).label("measured"));
            return panels.into_iter().fold(figure.panel(rates), Figure::spare);
        }
        [family] if family.is_single_valued() => panel(up)
            .series(prediction(family.points(predicted)))
            .series(marks(family).label("measured")),
        _ => panel(up).all_series(each_family(measured)),
    };
    panels.push(rates.name("rate"));
    panels.into_iter().fold(figure, Figure::panel)
}

fn prediction(points: impl IntoIterator<Item = (f64, f64)>) -> Series {
    Series::line(points).colour(5).label("predicted")
}

/// The predicted discrete rate, the steps at which it ends, and the runs that had no limit.
fn against_step(survey: &Survey, family: &Family<'_>, measured: usize) -> Panel {
    let (shortest, longest) = extent(family.rows.iter().map(|row| row[0]));
    // The prediction is infinite under a step that ends a mode at once.
    let points = (family.points(measured)).chain(survey.prediction.first().copied());
    let rates = points.map(|point| point.1);
    let top = 1.25 * rates.fold(0.0, f64::max);
    let ends = [
        (survey.crossing_step, "crosses a wall", 2),
        (survey.stability_edge, "edge of stability", 1),
    ];
    let ends = ends.into_iter().filter_map(|(step, name, variant)| {
        let step = step.filter(|step| (shortest / 2.0..=2.0 * longest).contains(step))?;
        let line = Series::line([(step, 0.0), (step, top)]).variant(variant);
        let label = format!("{name}, {}", significant(step, 4));
        Some(line.colour(BLACK).label(label))
    });
    // A run may fail far from the limit, under a step for which the prediction there is positive.
    let lost = [(true, "the run fails", 1), (false, "no rate", BLACK)];
    let lost = lost.into_iter().filter_map(|(has_failed, label, colour)| {
        let rows = family
            .rows
            .iter()
            .filter(|row| match row[row.len() - 1].is_nan() {
                true => has_failed,
                false => !has_failed && row[measured].is_nan(),
            });
        let steps = Vec::from_iter(rows.map(|row| (row[0], 0.0)));
        (!steps.is_empty()).then(|| crosses(steps).colour(colour).label(label))
    });
    let up = Axis::linear("rate of decay of φ").range(-0.04 * top, top);
    Panel::new(axis("step", family.rows.iter().map(|row| row[0])), up)
        .name("rate")
        .series(prediction(survey.prediction.clone()))
        .all_series(ends)
        .all_series(lost)
}

fn families<'a>(label: &str, survey: &'a Survey) -> Vec<Family<'a>> {
    let names = &survey.sketch.layout.parameters;
    let others = 1..names.len();
    let mut rows: Vec<_> = survey.sketch.rows().collect();
    rows.sort_by(|a, b| {
        let keys = others.clone().chain([0, a.len() - 1]);
        keys.fold(Ordering::Equal, |order, k| {
            order.then(a[k].total_cmp(&b[k]))
        })
    });
    // One row stands for each limit, and a point of the grid without any leaves a gap.
    let rank = |row: &[f64]| row[row.len() - 1];
    rows.dedup_by(|a, b| {
        a[..names.len()] == b[..names.len()]
            && (rank(a).is_nan() || rank(a).is_finite() && rank(a) == rank(b))
    });
    let family = |rows: &[&'a [f64]]| {
        let value = |k: usize| format!("{} = {}", names[k], significant(rows[0][k], 4));
        let own = (!label.is_empty()).then(|| label.to_owned());
        Family {
            label: Vec::from_iter(own.into_iter().chain(others.clone().map(value))).join(", "),
            rows: rows.to_vec(),
        }
    };
    let families = rows.chunk_by(|a, b| a[others.clone()] == b[others.clone()]);
    families.map(family).collect()
}

impl Family<'_> {
    fn is_single_valued(&self) -> bool {
        self.rows.is_sorted_by(|a, b| a[0] < b[0])
    }

    fn points(&self, column: usize) -> impl Iterator<Item = (f64, f64)> {
        let point = move |row: &&[f64]| match row[row.len() - 1].is_nan() {
            true => (row[0], f64::NAN),
            false => (row[0], row[column]),
        };
        self.rows.iter().map(point)
    }

    fn series(&self, column: usize) -> Series {
        match self.is_single_valued() {
            true if self.rows.len() > FEW => Series::line(self.points(column)),
            true => Series::line_and_markers(self.points(column)),
            false => dots(self.points(column)),
        }
    }
}

fn axis(label: &str, values: impl Iterator<Item = f64>) -> Axis {
    let mut values: Vec<_> = values.filter(|value| !value.is_nan()).collect();
    values.sort_by(f64::total_cmp);
    let is_crowded = |high: f64| values[values.len() / 2] < high / 5.0;
    let is_wide = |low: f64, high: f64| low > 0.0 && high > WIDE * low;
    let is_log = matches!(values[..], [low, .., high] if is_wide(low, high) && is_crowded(high));
    scaled_axis(label, is_log)
}
