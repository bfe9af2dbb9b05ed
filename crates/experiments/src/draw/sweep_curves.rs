//! The limits and rates of a sweep against its first parameter.

use output::{Axis, Figure, Marker, Panel, Series, significant};

use crate::setup::vectors::extent;
use crate::sweep::survey::Survey;

/// Values that span this ratio, and crowd at its low end, get a logarithmic axis.
const WIDE: f64 = 50.0;
/// A line with more points than this carries no markers.
const FEW: usize = 30;

/// The rows that share the values of the other parameters.
struct Family<'a> {
    label: String,
    rows: Vec<&'a [f64]>,
}

pub(crate) fn figure(survey: &Survey, title: &str) -> Figure {
    let (layout, shown) = (&survey.sketch.layout, &survey.sketch.shown);
    let (families, first) = (families(survey), layout.parameters.len());
    let scaled = |label: &str, k: usize| axis(label, survey.sketch.rows().map(|row| row[k]));
    let panel = |up: Axis| Panel::new(scaled(&layout.parameters[0], 0), up);
    let each_family = |column: usize| {
        let series = families
            .iter()
            .map(move |family| family.series(column).label(&family.label));
        series.enumerate().map(|(k, series)| series.colour(k))
    };
    let objective = first + shown.len();
    let mut panels = vec![
        panel(Axis::linear("objective at the end"))
            .name("objective")
            .all_series(each_family(objective)),
    ];
    let names = shown.iter().map(|&i| &layout.variables[i]).zip(first..);
    match &families[..] {
        [family] if family.is_single_valued() || shown.len() > 3 => {
            let series = names.map(|(name, column)| family.series(column).label(name));
            panels.push(
                panel(Axis::linear("end point"))
                    .name("x")
                    .all_series(series),
            );
        }
        _ => panels.extend(names.take(3).map(|(name, column)| {
            panel(Axis::linear(format!("{name} at the end")))
                .name("x")
                .all_series(each_family(column))
        })),
    }
    let added = (layout
        .added
        .iter()
        .zip(objective + 1 + layout.rates().len()..))
    .map(|(name, column)| {
        let up = Axis::linear(format!("{name} at the end"));
        panel(up).name(name).all_series(each_family(column))
    });
    let figure = added.fold(Figure::new(title), Figure::spare);
    if !layout.has_rates {
        return panels.into_iter().fold(figure, Figure::panel);
    }
    let (measured, predicted) = (objective + 1, objective + 2);
    let up = scaled("rate of decay of φ", measured);
    let dots = |family: &Family<'_>| {
        Series::markers(family.points(measured))
            .colour(0)
            .label("measured")
    };
    match &families[..] {
        // The limit is the same under every step, so the other panels would show little.
        [family] if !survey.prediction.is_empty() => {
            let rates = against_step(survey, family, measured).series(dots(family));
            panels.into_iter().fold(figure.panel(rates), Figure::spare)
        }
        _ => {
            let rates = match &families[..] {
                [family] if family.is_single_valued() => {
                    let line = Series::line(family.points(predicted))
                        .colour(5)
                        .label("predicted");
                    panel(up).series(line).series(dots(family))
                }
                _ => panel(up).all_series(each_family(measured)),
            };
            panels
                .into_iter()
                .chain([rates.name("rate")])
                .fold(figure, Figure::panel)
        }
    }
}

/// The predicted discrete rate, the steps at which it ends, and the runs that had no limit.
fn against_step(survey: &Survey, family: &Family<'_>, measured: usize) -> Panel {
    let (shortest, longest) = extent(family.rows.iter().map(|row| row[0]));
    // The prediction is infinite under a step that ends a mode at once.
    let rates = family
        .points(measured)
        .map(|point| point.1)
        .chain(survey.prediction.first().map(|point| point.1));
    let top = 1.25 * rates.fold(0.0, f64::max);
    let ends = [
        (survey.crossing_step, "crosses a wall", 2),
        (survey.stability_edge, "edge of stability", 1),
    ];
    let ends = ends.into_iter().filter_map(|(step, name, variant)| {
        let step = step.filter(|step| (shortest / 2.0..=2.0 * longest).contains(step))?;
        let line = Series::line([(step, 0.0), (step, top)])
            .colour(6)
            .variant(variant);
        Some(line.label(format!("{name}, {}", significant(step, 4))))
    });
    let lost = family
        .points(measured)
        .filter(|point| point.1.is_nan())
        .map(|point| (point.0, 0.0));
    let lost = Some(Vec::from_iter(lost)).filter(|lost| !lost.is_empty());
    let up = Axis::linear("rate of decay of φ").range(-0.04 * top, top);
    Panel::new(axis("step", family.rows.iter().map(|row| row[0])), up)
        .name("rate")
        .series(
            Series::line(survey.prediction.clone())
                .colour(5)
                .label("predicted"),
        )
        .all_series(ends)
        .all_series(lost.map(|lost| {
            Series::markers(lost)
                .marker(Marker::Cross)
                .colour(1)
                .label("no rate")
        }))
}

fn families(survey: &Survey) -> Vec<Family<'_>> {
    let names = &survey.sketch.layout.parameters;
    let others = 1..names.len();
    let mut rows: Vec<_> = survey.sketch.rows().collect();
    rows.sort_by(|a, b| {
        let mut orders = others
            .clone()
            .chain([0, a.len() - 1])
            .map(|k| a[k].total_cmp(&b[k]));
        orders
            .find(|order| order.is_ne())
            .unwrap_or(std::cmp::Ordering::Equal)
    });
    // One row stands for each limit, and a point of the grid without any leaves a gap.
    let rank = |row: &[f64]| row[row.len() - 1];
    rows.dedup_by(|a, b| {
        a[..names.len()] == b[..names.len()]
            && (rank(a).is_nan() || rank(a).is_finite() && rank(a) == rank(b))
    });
    let label = |row: &[f64]| {
        let values = others
            .clone()
            .map(|k| format!("{} = {}", names[k], significant(row[k], 4)));
        values.collect::<Vec<_>>().join(", ")
    };
    let families = rows.chunk_by(|a, b| a[others.clone()] == b[others.clone()]);
    families
        .map(|rows| Family {
            label: label(rows[0]),
            rows: rows.to_vec(),
        })
        .collect()
}

impl Family<'_> {
    fn is_single_valued(&self) -> bool {
        self.rows.is_sorted_by(|a, b| a[0] < b[0])
    }

    fn points(&self, column: usize) -> impl Iterator<Item = (f64, f64)> {
        let value = move |row: &[f64]| {
            if row[row.len() - 1].is_nan() {
                f64::NAN
            } else {
                row[column]
            }
        };
        self.rows.iter().map(move |row| (row[0], value(row)))
    }

    fn series(&self, column: usize) -> Series {
        match self.is_single_valued() {
            true if self.rows.len() > FEW => Series::line(self.points(column)),
            true => Series::line_and_markers(self.points(column)),
            false => Series::markers(self.points(column)).marker(Marker::Circle),
        }
    }
}

fn axis(label: &str, values: impl Iterator<Item = f64>) -> Axis {
    let mut values: Vec<_> = values.filter(|value| !value.is_nan()).collect();
    values.sort_by(f64::total_cmp);
    match values[..] {
        [low, .., high]
            if low > 0.0 && high > WIDE * low && values[values.len() / 2] < high / 5.0 =>
        {
            Axis::log(label)
        }
        _ => Axis::linear(label),
    }
}
