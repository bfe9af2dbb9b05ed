//! From atoms to a [`Program`].
//!
//! Atoms of the same kind and depth share a cell. Cells of equal affine functions share a history.
//!
//! A *coupling* is a pair (atom, variable) such that the variable's column of the Jacobian holds
//! multiples of the atom. For example, the row x·y² has the couplings (y², x) and (x·y, y). Each
//! coupling takes two convolutions: with the sum of those multiples of v, and with the speed of its
//! variable. A cell of couplings has at most one for each variable of a cell of z, so all such cells
//! share the history of those speeds.

use rustc_hash::FxHashMap;

use super::program::{Destination, Instruction, Operands, Part, Program, Section};
use super::{Affine, Atom, Recurrences};
use crate::linalg::permutation::sorted_positions;

/// The place of the series whose only term is 1.
const ONE: usize = 0;

/// A linear function of the values, as (place, weight).
type Form = Vec<(usize, f64)>;
/// What a history holds: whether it is a rate, and the bits of its forms.
type Key = (bool, Vec<(usize, usize, u64)>);

struct Compiler<const W: usize> {
    coordinates: usize,
    cells: usize,
    /// The place of each variable and each atom.
    places: Vec<usize>,
    known: FxHashMap<Key, u32>,
    /// For each history, its forms and whether it is a rate, until it has been recorded.
    unrecorded: Vec<Option<([Form; W], bool)>>,
    section: Section<W>,
}

pub(super) fn compile<const W: usize>(from: &Recurrences) -> Program<W> {
    let n = from.gradient.len();
    let coordinates = (n + from.rows).div_ceil(W);
    let mut own = Compiler::<W> {
        coordinates,
        cells: Part::Rows.start(coordinates) + from.rows.div_ceil(W),
        places: Vec::from_iter((0..n + from.atoms.len()).map(|i| W + i)),
        known: FxHashMap::default(),
        unrecorded: Vec::new(),
        section: Section::default(),
    };
    for cell in 0..coordinates {
        let z = std::array::from_fn(|lane| vec![(W + cell * W + lane, 1.0)]);
        let history = own.history(z, false);
        own.unrecorded[history as usize] = None;
    }
    let given = own.add_atoms(&from.atoms, n);
    let mut atoms = std::mem::take(&mut own.section);
    own.add_sums(from, &mut atoms);
    let sums = std::mem::take(&mut own.section);
    own.record_the_rest();
    Program {
        coordinates,
        // A slice may reach into the cell after the last.
        cells: own.cells + 1,
        histories: own.unrecorded.len(),
        given,
        atoms,
        sums,
        rates: own.section,
    }
}

/// The members of a cell. A cell that is not full repeats its last member, which keeps its spare
/// series finite.
fn filled<const W: usize, T>(members: &[T]) -> [&T; W] {
    std::array::from_fn(|lane| &members[lane.min(members.len() - 1)])
}

impl<const W: usize> Compiler<W> {
    /// Returns the [`Program::given`] values.
    fn add_atoms(&mut self, atoms: &[Atom], n: usize) -> Vec<(u32, u32)> {
        let (mut depths, mut positions, mut count) = (vec![0; n], Vec::new(), 0);
        for atom in atoms {
            let terms = atom.needs().iter().flat_map(|side| &side.terms);
            depths.push(1 + terms.map(|term| depths[term.0]).max().unwrap_or(0));
            positions.push(count);
            count += u32::from(atom.has_given_value());
        }
        let layer = |a: usize| {
            let kind = match &atoms[a] {
                Atom::Product([a, b]) => usize::from(a.terms == b.terms),
                Atom::Quotient(_) => 2,
                Atom::Function(_) => 3,
                Atom::Logarithm(_) => 4,
            };
            5 * depths[n + a] + kind
        };
        let order = sorted_positions((0..atoms.len()).map(layer));
        let layers = order.chunk_by(|&a, &b| layer(a) == layer(b));
        let cells = Vec::from_iter(layers.flat_map(|layer| layer.chunks(W)));
        let (first, mut given) = (self.cells, Vec::new());
        for members in &cells {
            for (lane, &a) in members.iter().enumerate() {
                self.places[n + a] = self.cells * W + lane;
                if atoms[a].has_given_value() {
                    given.push((self.places[n + a] as u32, positions[a]));
                }
            }
            self.cells += 1;
        }
        for (cell, members) in (first..).zip(cells) {
            self.add_cell(filled(members).map(|&a| &atoms[a]), cell as u32);
        }
        self.record_the_rest();
        given
    }

    fn add_cell(&mut self, atoms: [&Atom; W], result: u32) {
        let side = |side: usize| {
            atoms.map(|atom| match atom {
                Atom::Product(sides) | Atom::Quotient(sides) | Atom::Function(sides) => {
                    &sides[side]
                }
                Atom::Logarithm(a) => a,
            })
        };
        let [a, b] = [side(0), side(1)].map(|side| side.map(|side| self.form(side, true)));
        let operands = |a, b| Operands { a, b, result };
        let instruction = match atoms[0] {
            Atom::Product(_) => match (self.recorded(a, false), self.recorded(b, false)) {
                (a, b) if a == b => Instruction::Square(operands(a, b)),
                (a, b) => Instruction::Product(operands(a, b)),
            },
            Atom::Quotient(_) => {
                let denominator = self.recorded(b, false);
                self.add_sum(&a, Destination::Value(result));
                Instruction::Quotient(operands(denominator, self.own_history()))
            }
            Atom::Function(_) => {
                Instruction::Function(operands(self.recorded(a, true), self.history(b, false)))
            }
            Atom::Logarithm(_) => {
                Instruction::Logarithm(operands(self.recorded(a, false), self.own_history()))
            }
        };
        self.section.instructions.push(instruction);
    }

    /// Adds the convolutions of the couplings, and the sums for H and for the rows. The histories
    /// of their atoms are recorded in the section of the `atoms`.
    fn add_sums(&mut self, from: &Recurrences, atoms: &mut Section<W>) {
        let (n, coordinates) = (from.gradient.len(), self.coordinates);
        let place = |part: Part, k: usize| part.start(coordinates) * W + k;
        let mut columns = vec![Vec::new(); n];
        for (j, i, entry) in &from.jacobian {
            let multiples = entry.terms.iter();
            columns[*i]
                .extend(multiples.map(|&(atom, multiple)| (self.places[atom], *j, multiple)));
        }
        (columns.iter_mut()).for_each(|column| column.sort_by_key(|multiple| multiple.0));
        let mut rows = vec![Form::new(); from.rows.next_multiple_of(W)];
        for cell in 0..coordinates {
            let variables: [usize; W] = std::array::from_fn(|lane| cell * W + lane);
            let mut couplings = variables.map(|i| {
                let column = columns.get(i).map_or(&[][..], Vec::as_slice);
                column.chunk_by(|a, b| a.0 == b.0)
            });
            let (h, mut products) = ((Part::H.start(coordinates) + cell) as u32, Vec::new());
            while let own = couplings
                .each_mut()
                .map(|left| left.next().unwrap_or_default())
                && own.iter().any(|multiples| !multiples.is_empty())
            {
                // A variable without a coupling stands in for its atom, in case the cell is then z.
                let atom = |lane: usize| {
                    own[lane]
                        .first()
                        .map_or(place(Part::Z, variables[lane]), |own| own.0)
                };
                std::mem::swap(atoms, &mut self.section);
                let a = self.recorded(std::array::from_fn(|lane| vec![(atom(lane), 1.0)]), false);
                std::mem::swap(atoms, &mut self.section);
                let speeds =
                    self.history(variables.map(|i| vec![(place(Part::Speed, i), 1.0)]), false);
                let (b, result) = (speeds, self.cells as u32);
                (self.section.instructions).push(Instruction::Lagged(Operands { a, b, result }));
                for (lane, multiples) in own.iter().enumerate() {
                    for &(_, j, multiple) in *multiples {
                        rows[j].push((self.cells * W + lane, multiple));
                    }
                }
                self.cells += 1;
                let multiplier = |&(_, j, a): &(usize, usize, f64)| (place(Part::H, n + j), -a);
                let multipliers = own.map(|multiples| multiples.iter().map(multiplier).collect());
                let (b, result) = (self.history(multipliers, false), h);
                products.push(Instruction::AddLagged(Operands { a, b, result }));
            }
            let slope = |i: usize| Some(self.form(from.gradient.get(i)?, false));
            self.add_sum(
                &variables.map(|i| slope(i).unwrap_or_default()),
                Destination::Value(h),
            );
            self.section.instructions.extend(products);
        }
        for (cell, forms) in (Part::Rows.start(coordinates)..).zip(rows.as_chunks().0) {
            self.add_sum(forms, Destination::Value(cell as u32));
        }
    }

    fn form(&self, affine: &Affine, has_constant: bool) -> Form {
        let terms = affine.terms.iter().map(|&(atom, a)| (self.places[atom], a));
        let constant = (has_constant && affine.constant != 0.0).then_some((ONE, affine.constant));
        terms.chain(constant).collect()
    }

    /// A history that an instruction keeps for itself.
    fn own_history(&mut self) -> u32 {
        self.unrecorded.push(None);
        self.unrecorded.len() as u32 - 1
    }

    /// The history of these forms, or of their rates. It may not be recorded until later.
    fn history(&mut self, forms: [Form; W], is_rate: bool) -> u32 {
        let entries = entries(&forms).map(|(place, lane, weight)| (place, lane, weight.to_bits()));
        let key = (is_rate, entries.collect());
        *self.known.entry(key).or_insert_with(|| {
            self.unrecorded.push(Some((forms, is_rate)));
            self.unrecorded.len() as u32 - 1
        })
    }

    /// Such a history, recorded by now.
    fn recorded(&mut self, forms: [Form; W], is_rate: bool) -> u32 {
        let history = self.history(forms, is_rate);
        self.record(history);
        history
    }

    fn record(&mut self, history: u32) {
        if let Some((forms, is_rate)) = self.unrecorded[history as usize].take() {
            let into = match is_rate {
                true => Destination::Rate(history),
                false => Destination::History(history),
            };
            self.add_sum(&forms, into);
        }
    }

    fn record_the_rest(&mut self) {
        (0..self.unrecorded.len() as u32).for_each(|history| self.record(history));
    }

    /// Adds the instruction that evaluates these forms. The weights are a matrix with a row
    /// for each lane. A diagonal of it takes one slice, and a column one broadcast.
    fn add_sum(&mut self, forms: &[Form; W], into: Destination) {
        let columns = cover(forms, false);
        let diagonals = (W > 1 && columns[1].len() > 1).then(|| cover(forms, true));
        let count = |[slices, broadcasts]: &[Vec<_>; 2]| slices.len() + broadcasts.len();
        let fewer = diagonals.filter(|diagonals| count(diagonals) < count(&columns));
        let [slices, broadcasts] = fewer.unwrap_or(columns);
        self.section.instructions.push(Instruction::Sum {
            broadcasts: broadcasts.len() as u32,
            slices: slices.len() as u32,
            into,
        });
        for (place, weights) in broadcasts.into_iter().chain(slices) {
            self.section.places.push(place as u32);
            self.section.weights.push(weights);
        }
    }
}

/// (place, lane, weight) for each term of the forms.
fn entries(forms: &[Form]) -> impl Iterator<Item = (usize, usize, f64)> {
    let lanes = forms.iter().enumerate();
    lanes.flat_map(|(lane, form)| {
        form.iter()
            .map(move |&(place, weight)| (place, lane, weight))
    })
}

/// The first place and the weights of each diagonal that is at least half full, if there are to be
/// `diagonals`, and then of each column for the entries that are left.
fn cover<const W: usize>(forms: &[Form; W], diagonals: bool) -> [Vec<(usize, [f64; W])>; 2] {
    let mut left = Vec::from_iter(entries(forms));
    let least = (forms.iter().filter(|form| !form.is_empty()).count() / 2).max(2);
    [1, 0].map(|slope| {
        // The constant has no diagonal, since it is at the first place.
        let first = |entry: &(usize, usize, f64)| entry.0.checked_sub(slope * entry.1);
        if slope == 1 && !diagonals {
            return Vec::new();
        }
        left.sort_unstable_by_key(first);
        let (mut lines, mut others) = (Vec::new(), Vec::new());
        for line in left.chunk_by(|a, b| first(a) == first(b)) {
            match first(&line[0]).filter(|_| slope == 0 || line.len() >= least) {
                Some(place) => {
                    let mut weights = [0.0; W];
                    line.iter().for_each(|entry| weights[entry.1] += entry.2);
                    lines.push((place, weights));
                }
                None => others.extend_from_slice(line),
            }
        }
        left = others;
        lines
    })
}
