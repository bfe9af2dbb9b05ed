//! Keeps enough of a sweep's rows to draw it.

use std::iter::repeat_n;

use super::rows::Layout;
use crate::error::Error;
use crate::setup::region::position;

/// The rows kept hold at most this many numbers.
const ROOM: usize = 600_000;
/// A figure against a parameter shows at most this many variables, unless told which.
const DRAWN_VARIABLES: usize = 50;

/// The leading zeros of a hash of a number. It is at least k for one number in 2ᵏ, spread evenly.
pub(super) fn rarity_of(number: u64) -> u8 {
    number.wrapping_mul(0x9e37_79b9_7f4a_7c15).leading_zeros() as u8
}

/// A uniform sample of the rows.
#[derive(Clone, Debug)]
pub(crate) struct Sketch {
    pub layout: Layout,
    /// The variables shown: of the start in a map, of the end point over a grid.
    pub shown: Vec<usize>,
    /// Whether the user chose them.
    pub are_axes_chosen: bool,
    /// The start of some run that had a limit.
    pub some_start: Vec<f64>,
    /// The numbers of a row that are kept.
    columns: Vec<usize>,
    values: Vec<f64>,
    /// A row is kept if the hash of its number has at least this many leading zeros, so raising it by
    /// one halves the sample.
    rarity: u8,
    /// The leading zeros of each row that is kept.
    zeros: Vec<u8>,
}

impl Sketch {
    pub fn new(layout: &Layout, drawn: Option<&[String]>) -> Result<Self, Error> {
        let is_map = layout.parameters.is_empty();
        let (names, most, first) = match is_map {
            true => (&layout.starts, 2, layout.start().start),
            false => (&layout.variables, DRAWN_VARIABLES, layout.end_point().start),
        };
        let named = drawn.unwrap_or_default().iter();
        let mut shown: Vec<_> =
            (named.map(|name| position(names, name))).collect::<Result<_, _>>()?;
        Error::require(!is_map || shown.len() <= 2, || {
            "a basin map has two axes".to_owned()
        })?;
        if shown.is_empty() {
            shown.extend(0..names.len().min(most));
        }
        let mut columns: Vec<_> = (0..layout.parameters.len()).collect();
        columns.extend(shown.iter().map(|i| first + i));
        if !is_map {
            columns.push(layout.objective());
            columns.extend(layout.rates().start..layout.width());
        }
        columns.retain(|_| drawn.is_some());
        Ok(Self {
            layout: layout.clone(),
            shown,
            are_axes_chosen: drawn.is_some_and(|names| !names.is_empty()),
            some_start: Vec::new(),
            columns,
            values: Vec::new(),
            rarity: 0,
            zeros: Vec::new(),
        })
    }

    /// In a map: the start. Over a grid: the parameters, the end point, the objective, any
    /// rates and the added columns. Last in both, the rank of the limit: ∞ if it is in no group, NaN if there is none.
    pub fn rows(&self) -> std::slice::ChunksExact<'_, f64> {
        self.values.chunks_exact(self.columns.len() + 1)
    }

    pub fn add(&mut self, run: u64, numbers: &[f64], group: Option<usize>) {
        let zeros = rarity_of(run);
        if self.columns.is_empty() || zeros < self.rarity {
            return;
        }
        if self.some_start.is_empty() && group.is_some() {
            self.some_start = numbers[self.layout.start()].to_vec();
        }
        self.values.extend(self.columns.iter().map(|&k| numbers[k]));
        self.values
            .push(group.map_or(f64::NAN, |group| group as f64));
        self.zeros.push(zeros);
        if self.values.len() > ROOM {
            self.rarity += 1;
            let (width, rarity) = (self.columns.len() + 1, self.rarity);
            let mut is_kept =
                (self.zeros.iter()).flat_map(|&zeros| repeat_n(zeros >= rarity, width));
            self.values.retain(|_| is_kept.next() == Some(true));
            self.zeros.retain(|&zeros| zeros >= rarity);
        }
    }

    /// Replaces each row's group by its rank.
    pub fn rank(&mut self, ranks: &[f64]) {
        let width = self.columns.len() + 1;
        let groups = self.values.iter_mut().skip(width - 1).step_by(width);
        for group in groups.filter(|group| !group.is_nan()) {
            *group = ranks.get(*group as usize).copied().unwrap_or(f64::INFINITY);
        }
    }
}
