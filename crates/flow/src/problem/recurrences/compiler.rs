//! From atoms to a [`Program`].
//!
//! Atoms of the same kind and depth share a cell. Cells of equal affine functions share a history.
//!
//! A *coupling* is a pair (atom, variable) such that the variable's column of the Jacobian holds
//! multiples of the atom. For example, the row x·y² has the couplings (y², x) and (x·y, y). Each
//! coupling takes two convolutions: with the sum of those multiples of v, and with the speed of its
//! variable.

use rustc_hash::FxHashMap;

use super::program::{Instruction, Operands, Part, Program, Section};
use super::{Affine, Atom, Recurrences};
use crate::linalg::permutation::sorted_positions;

/// At least this many values in a row are summed by one instruction.
const SHORTEST_RUN: usize = 3;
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
                self.add_sum(&a);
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
        // The first coupling of each variable comes first, so that a cell has neighbouring variables.
        let mut couplings = Vec::new();
        for (i, column) in columns.iter_mut().enumerate() {
            column.sort_by_key(|multiple| multiple.0);
            let own = column.chunk_by(|a, b| a.0 == b.0).enumerate();
            couplings.extend(own.map(|(rank, multiples)| (rank, i, multiples)));
        }
        let order = sorted_positions(couplings.iter().map(|coupling| coupling.0));
        let mut h = Vec::from_iter(from.gradient.iter().map(|slope| self.form(slope, false)));
        let mut rows = vec![Form::new(); from.rows];
        for members in order.chunks(W) {
            let own = filled(members).map(|&c| couplings[c]);
            let multipliers = own.map(|(_, _, multiples)| {
                Vec::from_iter(
                    multiples
                        .iter()
                        .map(|&(_, j, a)| (place(Part::H, n + j), -a)),
                )
            });
            std::mem::swap(atoms, &mut self.section);
            let a = self.recorded(
                own.map(|(_, _, multiples)| vec![(multiples[0].0, 1.0)]),
                false,
            );
            std::mem::swap(atoms, &mut self.section);
            let speeds = own.map(|(_, i, _)| vec![(place(Part::Speed, i), 1.0)]);
            for (lane, &(_, i, multiples)) in own[..members.len()].iter().enumerate() {
                h[i].push((self.cells * W + lane, 1.0));
                for &(_, j, multiple) in multiples {
                    rows[j].push(((self.cells + 1) * W + lane, multiple));
                }
            }
            for forms in [multipliers, speeds] {
                let (b, result) = (self.history(forms, false), self.cells as u32);
                (self.section.instructions).push(Instruction::Lagged(Operands { a, b, result }));
                self.cells += 1;
            }
        }
        h.resize(coordinates * W, Form::new());
        rows.resize(from.rows.next_multiple_of(W), Form::new());
        let cells = [h, rows].concat();
        for (cell, forms) in (Part::H.start(coordinates)..).zip(cells.as_chunks().0) {
            self.add_sum(forms);
            (self.section.instructions).push(Instruction::Store(cell as u32));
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
            self.add_sum(&forms);
            self.section.instructions.push(match is_rate {
                true => Instruction::RecordRate(history),
                false => Instruction::Record(history),
            });
        }
    }

    fn record_the_rest(&mut self) {
        (0..self.unrecorded.len() as u32).for_each(|history| self.record(history));
    }

    /// Adds the instructions that put these forms in the register. The weights are a matrix with a
    /// row for each lane. A diagonal of it takes one `Slice`, and a column one `Broadcast`.
    fn add_sum(&mut self, forms: &[Form; W]) {
        // Whichever least number of entries in a slice gives the fewest instructions.
        let choices = [W + 1, W, 2].into_iter().take(if W > 1 { 3 } else { 1 });
        let covers = choices.map(|least| cover(forms, least));
        let [slices, broadcasts] = covers
            .min_by_key(|[a, b]| a.len() + b.len())
            .unwrap_or_default();
        let instructions = &mut self.section.instructions;
        for run in broadcasts.chunk_by(|a, b| a.0 + 1 == b.0) {
            match run.len() >= SHORTEST_RUN {
                true => {
                    instructions.push(Instruction::Broadcasts(run[0].0 as u32, run.len() as u32))
                }
                false => {
                    instructions.extend(run.iter().map(|own| Instruction::Broadcast(own.0 as u32)))
                }
            }
        }
        instructions.extend(slices.iter().map(|own| Instruction::Slice(own.0 as u32)));
        (self.section.weights).extend(broadcasts.iter().chain(&slices).map(|own| own.1));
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

/// The first place and the weights of each diagonal that has at least `least` entries, and then of
/// each column for the entries that are left.
fn cover<const W: usize>(forms: &[Form; W], least: usize) -> [Vec<(usize, [f64; W])>; 2] {
    let mut left = Vec::from_iter(entries(forms));
    [1, 0].map(|slope| {
        // The constant has no diagonal, since it is at the first place.
        let first = |entry: &(usize, usize, f64)| entry.0.checked_sub(slope * entry.1);
        if slope == 1 && least > W {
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
