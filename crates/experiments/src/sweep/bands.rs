//! The median and the quartiles over the runs of each label, at each output time.

use std::collections::BTreeMap;

use output::{Cell, Table, cells};
use serde::Serialize;

use super::rows::{Layout, MEASURES, Words};
use super::sketch::rarity_of;
use super::survey::Survey;
use crate::run::columns::{KKT_RESIDUAL, PHI, known};
use crate::run::moving::{TRACKING_ERROR, WORST_TRACKING_ERROR};

/// Once more than this many runs of a label hold more than this many numbers, only a sample of them is kept.
const ROOM: (usize, usize) = (1000, 500_000);

/// One column of a sweep's rows, over the runs of one label. Each list has an entry for each time.
///
/// A quartile interpolates linearly between the sorted values, as NumPy's `quantile` does. It is NaN
/// where no run has a value.
#[derive(Clone, Debug, Default, Serialize)]
#[non_exhaustive]
pub struct Band {
    /// The label, which is empty if the rows have none.
    pub label: String,
    /// The name of the column.
    pub of: String,
    /// The number of runs.
    pub runs: u64,
    /// The times.
    pub t: Vec<f64>,
    /// How many of the runs have a value. One that has ended has none.
    pub counts: Vec<u64>,
    /// The first quartile of those values.
    pub lower: Vec<f64>,
    /// Their median.
    pub median: Vec<f64>,
    /// Their third quartile.
    pub upper: Vec<f64>,
}

/// The rows of one run: t, and then the banded columns.
#[derive(Clone)]
struct Curve {
    rarity: u8,
    numbers: Vec<f64>,
}

/// The runs of one label.
#[derive(Clone, Default)]
struct Bundle {
    label: String,
    curves: Vec<Curve>,
    runs: u64,
    /// How many runs have no value at their last time.
    short: u64,
}

/// Gathers the runs, in bounded memory.
#[derive(Clone)]
pub(super) struct Curves {
    /// The place in a row of t and of each column that is a single number, and its name.
    columns: Vec<(usize, String)>,
    bundles: BTreeMap<u64, Bundle>,
    /// The least rarity of an instance that is kept. Every label keeps the same instances.
    rarity: u8,
}

impl Curves {
    pub fn new(layout: &Layout) -> Self {
        let measures = layout.objective()..layout.objective() + MEASURES.len();
        let places = [layout.start().end].into_iter().chain(measures);
        let (places, names) = (
            places.chain(layout.rates().end..layout.width()),
            layout.number_columns(),
        );
        let columns = places.map(|place| (place, names[place].clone()));
        let is_banded = |name: &str| !name.contains('[') && name != WORST_TRACKING_ERROR;
        Self {
            columns: columns.filter(|column| is_banded(&column.1)).collect(),
            bundles: BTreeMap::new(),
            rarity: 0,
        }
    }

    /// Takes the rows of the next run.
    pub fn add(&mut self, layout: &Layout, run: u64, numbers: &[f64], words: &Words) {
        let bundle = self.bundles.entry(layout.shape.label_of(run)).or_default();
        words.label().clone_into(&mut bundle.label);
        let mut rows = Vec::from_iter(numbers.chunks_exact(layout.width()));
        rows.dedup_by_key(|row| row[layout.start().end]);
        let is_empty = |row: &&[f64]| {
            self.columns[1..]
                .iter()
                .all(|column| row[column.0].is_nan())
        };
        bundle.runs += 1;
        bundle.short += u64::from(rows.last().is_some_and(is_empty));
        let rarity = rarity_of(layout.shape.instance_of(run));
        if rarity < self.rarity {
            return;
        }
        let numbers = rows
            .iter()
            .flat_map(|row| self.columns.iter().map(|column| row[column.0]));
        let numbers = Vec::from_iter(numbers);
        let (count, length) = (bundle.curves.len() + 1, numbers.len());
        bundle.curves.push(Curve { rarity, numbers });
        if count > ROOM.0 && count * length > ROOM.1 {
            self.rarity += 1;
            for bundle in self.bundles.values_mut() {
                bundle.curves.retain(|curve| curve.rarity >= self.rarity);
            }
        }
    }

    pub fn finish(self, survey: &mut Survey) {
        for bundle in self.bundles.values() {
            // The bits of times, which are not negative, sort as they do.
            let mut times = BTreeMap::<u64, Vec<&[f64]>>::new();
            for row in
                (bundle.curves.iter()).flat_map(|own| own.numbers.chunks_exact(self.columns.len()))
            {
                times.entry(row[0].abs().to_bits()).or_default().push(row);
            }
            for (k, (_, name)) in self.columns.iter().enumerate().skip(1) {
                let mut band = Band {
                    label: bundle.label.clone(),
                    of: name.clone(),
                    runs: bundle.curves.len() as u64,
                    ..Band::default()
                };
                for rows in times.values() {
                    let mut values = Vec::from_iter(rows.iter().map(|row| row[k]));
                    values.retain(|value| !value.is_nan());
                    values.sort_by(f64::total_cmp);
                    band.t.push(rows[0][0]);
                    band.counts.push(values.len() as u64);
                    band.lower.push(quantile(&values, 0.25));
                    band.median.push(quantile(&values, 0.5));
                    band.upper.push(quantile(&values, 0.75));
                }
                survey.bands.push(band);
            }
            if bundle.short > 0 {
                let (short, runs, label) = (bundle.short, bundle.runs, &bundle.label);
                let of = if label.is_empty() { "" } else { " of " };
                survey.notes.push(format!(
                    "{short} of the {runs} runs{of}{label} did not reach the last time; the bands \
                     hold each run only for as long as it lasts"
                ));
            }
        }
        if self.rarity > 0 {
            let note = "the bands hold a uniform sample of the runs, which are too many to keep; the rows have all";
            survey.notes.push(note.to_owned());
        }
    }
}

fn quantile(sorted: &[f64], share: f64) -> f64 {
    let place = share * (sorted.len() as f64 - 1.0);
    match (
        sorted.get(place as usize),
        sorted.get(place.ceil() as usize),
    ) {
        (Some(&low), Some(&high)) if low == high => low,
        (Some(&low), Some(&high)) => low + place.fract() * (high - low),
        _ => f64::NAN,
    }
}

impl Survey {
    /// The bands of the column `name`.
    pub(crate) fn bands_of<'a>(&'a self, name: &'a str) -> impl Iterator<Item = &'a Band> + Clone {
        self.bands.iter().filter(move |band| band.of == name)
    }

    /// The columns that have values, and how many of them are shown by default. The first measures
    /// convergence, in a way that needs no minimum to be known and suits any mixture of problems.
    pub(crate) fn banded_columns(&self) -> (Vec<&str>, usize) {
        let has_values = |name: &str| {
            self.bands_of(name)
                .flat_map(|own| &own.counts)
                .any(|&n| n > 0)
        };
        let moves = has_values(TRACKING_ERROR);
        let first = if moves {
            TRACKING_ERROR
        } else {
            KKT_RESIDUAL.name
        };
        let mut names = vec![first];
        for name in self.bands.iter().map(|band| band.of.as_str()) {
            names.extend((!names.contains(&name) && has_values(name)).then_some(name));
        }
        let is_spare = |name: &&str| *name != first && [PHI.name, KKT_RESIDUAL.name].contains(name);
        names.sort_by_key(is_spare);
        let shown = names.iter().filter(|name| !is_spare(name)).count();
        (names, shown)
    }

    /// A row for each label and time, with the quartiles of the columns that are shown by default.
    pub(super) fn bands_table(&self) -> Table {
        let ((names, shown), is_labelled) = (self.banded_columns(), self.sketch.layout.is_labelled);
        let (names, skipped) = (&names[..shown], usize::from(!is_labelled));
        let headers = |name: &&str| ["q1", "median", "q3"].map(|part| format!("{name} {part}"));
        let first = ["label", "t", "runs"]
            .into_iter()
            .skip(skipped)
            .map(str::to_owned);
        let mut table = Table::new(first.chain(names.iter().flat_map(headers))).digits(4);
        for (place, band) in self.bands_of(names[0]).enumerate() {
            let all = Vec::from_iter(
                names
                    .iter()
                    .filter_map(|name| self.bands_of(name).nth(place)),
            );
            for (k, &t) in band.t.iter().enumerate() {
                let quartiles = all
                    .iter()
                    .flat_map(|own| [own.lower[k], own.median[k], own.upper[k]]);
                let first: [Cell; 3] = cells![&band.label, t, band.counts[k]];
                table.push(first.into_iter().skip(skipped).chain(quartiles.map(known)));
            }
        }
        table
    }
}
