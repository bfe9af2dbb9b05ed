//! Fills in the numbers of a run's rows: at its end, or at each output time.

use std::collections::HashMap;

use flow::Problem;
use integrators::Work;

use super::rows::{Layout, MEASURES, own_names};
use crate::run::Sample;
use crate::run::columns::{ADDED, marked};
use crate::run::quantities::Quantities;

pub(super) struct Recorder<'a> {
    layout: &'a Layout,
    times: &'a [f64],
    /// The rows, one after another.
    pub numbers: Vec<f64>,
    /// Whether the layout's columns are those of this flow's start.
    pub has_start: bool,
    parameters: Vec<f64>,
    /// In labelled rows, the place of each added column among the quantities of this flow.
    places: Option<Vec<Option<usize>>>,
    /// The first row whose time has not come, and the number of points seen between the outputs.
    due: usize,
    points: u64,
}

impl<'a> Recorder<'a> {
    pub fn new(layout: &'a Layout, times: &'a [f64]) -> Self {
        Self {
            layout,
            times,
            numbers: Vec::new(),
            has_start: true,
            parameters: Vec::new(),
            places: None,
            due: 0,
            points: 0,
        }
    }

    /// Turns to other parameters, and perhaps another problem or flow.
    pub fn move_to(&mut self, parameters: &[(String, f64)]) {
        self.parameters = parameters.iter().map(|&(_, value)| value).collect();
        self.places = None;
    }

    /// Makes rows that hold only where the run begins, and their times.
    pub fn begin(&mut self, start: &[f64]) {
        let width = self.layout.width();
        self.numbers.clear();
        self.numbers.extend_from_slice(&self.parameters);
        if self.has_start {
            self.numbers.extend_from_slice(start);
        }
        self.numbers.resize(width, f64::NAN);
        for (row, &t) in self.times.iter().enumerate() {
            if row > 0 {
                self.numbers.extend_from_within(..width);
            }
            self.numbers[row * width + self.layout.start().end] = t;
        }
        (self.due, self.points) = (0, 0);
    }

    #[inline]
    pub fn see(&mut self, sample: &Sample<'_>) {
        if !sample.is_output {
            self.points += 1;
            return;
        }
        // A flow may start after the first times.
        self.due += self.times[self.due..].partition_point(|&t| t < sample.t);
        if self.due < self.times.len() {
            self.record(self.due, sample);
            self.set_work(self.due, self.points.saturating_sub(1), sample.evaluations);
            self.due += 1;
        }
    }

    /// Takes the `last` point of the run. Returns whether that is the point of the last row.
    pub fn end(&mut self, last: &Sample<'_>, work: Work, seconds: Option<f64>) -> bool {
        if self.times.is_empty() {
            self.record(0, last);
        }
        let (rows, costs) = (self.times.len().max(1), self.layout.costs());
        for row in self.times.partition_point(|&t| t < last.t)..rows {
            self.set_work(row, work.accepted, work.evaluations);
        }
        if let Some(seconds) = seconds {
            let rows = self.numbers.chunks_exact_mut(self.layout.width());
            rows.for_each(|row| row[costs.end - 1] = seconds);
        }
        self.times
            .last()
            .is_none_or(|&t| t == last.t && self.due == rows)
    }

    pub fn set_rates(&mut self, rates: [f64; 2]) {
        let rows = self.numbers.chunks_exact_mut(self.layout.width());
        rows.for_each(|row| row[self.layout.rates()].copy_from_slice(&rates));
    }

    fn set_work(&mut self, row: usize, steps: u64, evaluations: u64) {
        let first = row * self.layout.width() + self.layout.costs().start;
        self.numbers[first] = steps as f64;
        if self.layout.is_labelled {
            self.numbers[first + 1] = evaluations as f64;
        }
    }

    fn record(&mut self, row: usize, sample: &Sample<'_>) {
        let layout = self.layout;
        let row = &mut self.numbers[row * layout.width()..][..layout.width()];
        row[layout.start().end] = sample.t;
        if !layout.variables.is_empty() {
            row[layout.end_point()].copy_from_slice(&sample.x());
        }
        for (cell, column) in row[layout.objective()..].iter_mut().zip(&MEASURES) {
            *cell = column.number(sample);
        }
        let (mut cells, values) = (
            row[layout.rates().end..].iter_mut(),
            &sample.quantities.values,
        );
        (ADDED.iter().zip(&mut cells)).for_each(|(column, cell)| *cell = column.number(sample));
        if !layout.is_labelled {
            return cells.zip(values).for_each(|(cell, value)| *cell = *value);
        }
        let places = self.places.get_or_insert_with(|| {
            let own = layout.quantity_columns(sample.quantities, sample.course.problem);
            let own: HashMap<_, _> = own.into_iter().collect();
            let names = layout.added.iter().skip(ADDED.len());
            Vec::from_iter(names.map(|name| own.get(name).copied()))
        });
        (cells.zip(places)).for_each(|(cell, place)| *cell = place.map_or(f64::NAN, |k| values[k]));
    }
}

impl Layout {
    /// The header of each entry of a flow's `quantities` that gets a column, and its place among them.
    /// Several problems share only the single numbers.
    pub(super) fn quantity_columns(
        &self,
        quantities: &Quantities,
        problem: &dyn Problem,
    ) -> Vec<(String, usize)> {
        let own = own_names(self.is_labelled).map(str::to_owned);
        let taken = Vec::from_iter(self.parameters.iter().cloned().chain(own));
        if !self.variables.is_empty() {
            let names = quantities.columns_beside(problem, &taken);
            return names.into_iter().zip(0..).collect();
        }
        let taken = Vec::from_iter(taken.iter().map(String::as_str));
        let numbers = (quantities.parts().enumerate()).filter(|(_, part)| part.0.length.is_none());
        let kind = |k| {
            if k < quantities.states {
                "state"
            } else {
                "watched"
            }
        };
        Vec::from_iter(
            numbers.map(|(k, (part, place))| (marked(&part.name, kind(k), &taken), place)),
        )
    }
}
