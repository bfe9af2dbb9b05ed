//! A problem whose functions are Python's.

mod callback;
pub mod definition;
mod differences;
mod face;
mod ladder;
mod lengths;
mod noise;
mod pair;
mod walls;

use std::cell::{Cell, RefCell};
use std::ops::Range;

use numpy::PyArray1;
use pyo3::prelude::*;
use relaxflow::flow::{Constraint, Hessian, Item, Pattern, Variable};
use relaxflow::{Bounds, Problem, Undefined};

use crate::session::Session;
use definition::{Block, Definition};
use differences::Centre;
use face::Face;
use lengths::{Grain, Lengths};
use pair::{Derivative, Pair};
use walls::Wall;

/// A dense Hessian has at most this order, as a file's has.
pub const LARGEST_DENSE: usize = 8000;
/// Walls are pinned if the gap between them is this share of their variables: for first derivatives the
/// solver's usual tolerance, and for second ones a few of their longer probes.
const NO_GAP: [f64; 2] = [1e-8, 1e-4];
/// A probe is on a face within so many roundings.
const ON_FACE: f64 = 1e3;

/// A definition during one call.
pub struct Functions<'a> {
    own: &'a Definition,
    session: &'a Session,
    /// Takes the second derivatives that are not given.
    differences: RefCell<Option<Hessian>>,
    objective: Pair<'a>,
    /// `None` for a linear block.
    blocks: Vec<Option<Pair<'a>>>,
    are_values_spared: Cell<bool>,
}

impl<'a> Functions<'a> {
    pub fn new(own: &'a Definition, session: &'a Session) -> Self {
        let parts = &own.parts;
        let pair = |function, derivative: &'a Option<_>, is_returned| {
            let derivative = match derivative {
                Some(reader) if is_returned => Derivative::Returned(reader),
                Some(derivative) => Derivative::Apart(derivative),
                None => Derivative::Differences,
            };
            Pair::new(session, function, derivative, !parts.jac_needs_fun)
        };
        let of_block =
            |block: &'a Block| Some(pair(block.values.as_ref()?, &block.jacobian, false));
        Self {
            objective: pair(&parts.objective, &parts.gradient, parts.is_paired),
            blocks: own.blocks().map(|(block, ..)| of_block(block)).collect(),
            are_values_spared: Cell::new(false),
            own,
            session,
            differences: RefCell::default(),
        }
    }

    /// The size of each variable, and its bounds.
    fn sizes(&self, x: &[f64]) -> impl Iterator<Item = (f64, Bounds)> {
        let each = x.iter().zip(&self.own.scales).zip(&self.own.variables);
        each.map(|((x, &scale), variable)| (x.abs().max(scale), variable.bounds))
    }

    fn lengths(&self, x: &[f64], grain: Grain) -> Vec<Lengths> {
        let lengths = |(size, bounds)| grain.lengths(size, bounds);
        self.sizes(x).map(lengths).collect()
    }

    fn require_bounds(&self, x: &[f64]) -> Result<(), Undefined> {
        let holds = x
            .iter()
            .zip(&self.own.variables)
            .all(|(&x, variable)| variable.bounds.contains(x));
        holds.then_some(()).ok_or(Undefined)
    }

    /// Writes the bodies of the blocks that have an inequality.
    fn inequalities(&self, x: &[f64], values: &mut [f64]) -> Result<(), Undefined> {
        self.require_bounds(x)?;
        for ((block, rows, _), pair) in self.own.blocks().zip(&self.blocks) {
            match pair {
                _ if self.own.are_equalities(rows.clone()) => {}
                Some(pair) => pair.values(x, &mut values[rows])?,
                None => self.own.multiply(block, rows.clone(), x, &mut values[rows]),
            }
        }
        Ok(())
    }

    /// The walls that a `face` pins are taken to hold.
    fn require_inside(&self, x: &[f64], face: Option<&Face>) -> Result<(), Undefined> {
        let mut values = vec![0.0; self.own.constraints.len()];
        self.inequalities(x, &mut values)?;
        let holds = |(j, (row, value)): (usize, (&Constraint, f64))| {
            row.bounds.is_equality()
                || row.bounds.contains(value)
                || face.is_some_and(|face| face.pins(Item::Constraint(j)))
        };
        let mut rows = self.own.constraints.iter().zip(values).enumerate();
        rows.all(holds).then_some(()).ok_or(Undefined)
    }

    /// The point beside `x` that is on the `face` and inside the other walls.
    fn restore(&self, x: &[f64], face: &Face) -> Result<Vec<f64>, Undefined> {
        let bodies = &mut |x: &[f64], out: &mut [f64]| self.inequalities(x, out);
        let x = face.restore(x, self.own.constraints.len(), bodies)?;
        self.require_inside(&x, Some(face)).map(|()| x)
    }

    /// The walls that these probes could reach.
    fn walls(&self, x: &[f64], lengths: &[Lengths]) -> Vec<Wall> {
        let (own, mut walls) = (self.own, Vec::new());
        let lengths = Vec::from_iter(lengths.iter().map(|lengths| lengths.usual));
        for (i, variable) in own.variables.iter().enumerate() {
            let place = (Item::Variable(i), x[i], variable.bounds);
            walls.extend(Wall::of(place, [(i, 1.0)].into_iter(), &lengths));
        }
        let mut values = vec![0.0; own.pattern.rows()];
        let mut jacobian = vec![0.0; own.pattern.nonzeros()];
        if self.bodies(x, &mut values, &mut jacobian).is_ok() {
            for (j, row) in own.constraints.iter().enumerate() {
                let place = (Item::Constraint(j), values[j], row.bounds);
                walls.extend(Wall::of(place, own.pattern.row(j, &jacobian), &lengths));
            }
        }
        walls::keep_near(&mut walls);
        walls
    }

    /// The face that holds `x`, if walls there are no further apart than this `width`.
    fn face(&self, x: &[f64], width: f64) -> Option<Face> {
        if self.own.are_equalities(0..self.own.constraints.len()) {
            return None;
        }
        let grain = Grain::new(self.objective.noise.share());
        let lengths = self.lengths(x, grain);
        let noises = self.blocks.iter().flatten().map(|pair| pair.noise.share());
        let rounding = ON_FACE * noises.fold(f64::EPSILON, f64::max) / grain.share;
        let usual = lengths.iter().map(|lengths| lengths.usual).collect();
        Face::find(self.walls(x, &lengths), x, usual, [width, rounding])
    }

    /// Has a `pair` write its values and any slopes of its own, and measures its noise if that is
    /// due. It may be called at the points that are `allowed`.
    fn evaluate(
        &self,
        pair: &Pair<'_>,
        (x, are_spared): (&[f64], bool),
        [values, slopes]: [&mut [f64]; 2],
        allowed: impl Fn(&[f64]) -> Result<(), Undefined>,
    ) -> Result<(), Undefined> {
        if are_spared && let Some(outcome) = pair.slopes(x, values, slopes) {
            return outcome;
        }
        pair.evaluate(x, values, slopes)?;
        if pair.noise.is_due(values) {
            let counts = [
                values.len(),
                if pair.is_differenced() {
                    0
                } else {
                    slopes.len()
                },
            ];
            let probe = &mut |x: &[f64], out: &mut [f64]| {
                let (values, slopes) = out.split_at_mut(counts[0]);
                allowed(x).and_then(|()| pair.evaluate(x, values, slopes))
            };
            let direction = noise::direction(x, self.sizes(x));
            pair.noise.measure(x, &direction, counts, probe);
        }
        Ok(())
    }

    fn difference_objective(
        &self,
        x: &[f64],
        value: f64,
        out: &mut [f64],
    ) -> Result<(), Undefined> {
        let (values, grain) = (&[value], Grain::new(self.objective.noise.share()));
        let lengths = self.lengths(x, grain);
        let probe = &mut |x: &[f64], out: &mut [f64]| {
            (self.require_inside(x, None)).and_then(|()| self.objective.values(x, out))
        };
        let mut centre = Centre {
            x,
            values,
            grain,
            probe,
        };
        if centre
            .gradient(&lengths, || self.walls(x, &lengths), out)
            .is_ok()
        {
            return Ok(());
        }
        let face = self.face(x, NO_GAP[0]).ok_or(Undefined)?;
        let probe =
            &mut |x: &[f64], out: &mut [f64]| self.objective.values(&self.restore(x, &face)?, out);
        centre.probe = probe;
        centre.gradient(&lengths, || face.edges.clone(), out)
    }

    fn difference_block(
        &self,
        pair: &Pair<'_>,
        rows: Range<usize>,
        x: &[f64],
        values: &[f64],
        jacobian: &mut [f64],
    ) -> Result<(), Undefined> {
        let probe = &mut |x: &[f64], out: &mut [f64]| {
            self.require_bounds(x).and_then(|()| pair.values(x, out))
        };
        let (grain, pattern) = (Grain::new(pair.noise.share()), &self.own.pattern);
        let mut centre = Centre {
            x,
            values,
            grain,
            probe,
        };
        let mut is_used = vec![false; x.len()];
        rows.clone()
            .flat_map(|j| pattern.columns(j))
            .for_each(|&i| is_used[i] = true);
        let columns = self.lengths(x, grain).into_iter().enumerate();
        for (i, lengths) in columns.filter(|(i, _)| is_used[*i]) {
            for (j, slope) in rows.clone().zip(centre.column(i, lengths)?) {
                if let Ok(place) = pattern.columns(j).binary_search(&i) {
                    jacobian[pattern.span(j).start + place] = slope;
                }
            }
        }
        Ok(())
    }

    /// Writes the sum of the second derivatives that the user gives.
    fn given_hessian(
        &self,
        x: &[f64],
        weight: f64,
        v: &[f64],
        out: &mut [f64],
    ) -> Result<(), Undefined> {
        let Some(given) = &self.own.parts.hessian else {
            out.fill(0.0);
            return Ok(());
        };
        for ((block, rows, places), pair) in self.own.blocks().zip(&self.blocks) {
            if let (Some(pair), true) = (pair, block.has_hessian) {
                pair.revisit(x, [rows.len(), places.len()])?;
            }
        }
        if self.own.parts.has_hessian && weight != 0.0 {
            self.objective.revisit(x, [1, x.len()])?;
        }
        self.session.call(|py| {
            let [x, v] = [x, v].map(|values| PyArray1::from_slice(py, values));
            given.read(&given.function(py).call1((x, weight, v))?, out)
        })
    }
}

impl Problem for Functions<'_> {
    fn variables(&self) -> &[Variable] {
        &self.own.variables
    }

    fn constraints(&self) -> &[Constraint] {
        &self.own.constraints
    }

    fn objective(&self, x: &[f64], gradient: &mut [f64]) -> Result<f64, Undefined> {
        let (at, mut value) = ((x, self.are_values_spared.get()), [0.0]);
        let inside = |x: &[f64]| self.require_inside(x, None);
        self.evaluate(&self.objective, at, [&mut value, gradient], inside)?;
        if self.objective.is_differenced() {
            self.difference_objective(x, value[0], gradient)?;
        }
        Ok(value[0])
    }

    fn bodies(&self, x: &[f64], values: &mut [f64], jacobian: &mut [f64]) -> Result<(), Undefined> {
        for ((block, rows, places), pair) in self.own.blocks().zip(&self.blocks) {
            let values = &mut values[rows.clone()];
            let Some(pair) = pair else {
                self.own.multiply(block, rows, x, values);
                jacobian[places].copy_from_slice(&block.entries);
                continue;
            };
            let are_spared = self.are_values_spared.get() && self.own.are_equalities(rows.clone());
            let outputs = [&mut *values, &mut jacobian[places]];
            self.evaluate(pair, (x, are_spared), outputs, |x| self.require_bounds(x))?;
            if pair.is_differenced() {
                self.difference_block(pair, rows, x, values, jacobian)?;
            }
        }
        Ok(())
    }

    fn precision(&self) -> f64 {
        let error = |pair: &Pair<'_>| match pair.is_differenced() {
            true => Grain::new(pair.noise.share()).error,
            false => pair.noise.share(),
        };
        let blocks = self.blocks.iter().flatten();
        blocks.map(error).fold(error(&self.objective), f64::max)
    }

    fn is_fragile(&self) -> bool {
        true
    }

    fn spare_values(&self, are_spared: bool) {
        self.are_values_spared.set(are_spared);
    }

    fn jacobian_pattern(&self) -> Pattern {
        self.own.pattern.clone()
    }

    fn has_derived_patterns(&self) -> bool {
        true
    }

    fn hessian_pattern(&self) -> Option<Pattern> {
        let n = self.own.variables.len();
        Some(match &self.own.parts.hessian_columns {
            Some(rows) => Pattern::from_rows(rows.iter().map(|row| row.iter().copied())),
            // An empty pattern says that there is no room for it.
            None if n > LARGEST_DENSE => Pattern::dense(n, 0),
            None => Pattern::lower_triangle(n),
        })
    }

    fn hessian(&self, x: &[f64], weight: f64, v: &[f64], out: &mut [f64]) -> Result<(), Undefined> {
        let parts = &self.own.parts;
        (!out.is_empty()).then_some(()).ok_or(Undefined)?;
        self.given_hessian(x, weight, v, out)?;
        let (weight, mut v) = (if parts.has_hessian { 0.0 } else { weight }, v.to_vec());
        (self.own.blocks().filter(|block| block.0.has_hessian))
            .for_each(|(_, rows, _)| v[rows].fill(0.0));
        if weight != 0.0 || v.iter().any(|v| *v != 0.0) {
            let mut rest = self.differences.borrow_mut();
            let rest = rest.get_or_insert_with(|| {
                Hessian::by_differences(self, Pattern::lower_triangle(x.len()), f64::EPSILON)
            });
            match (weight != 0.0).then(|| self.face(x, NO_GAP[1])).flatten() {
                Some(face) => rest.update(&OnFace::new(self, face), x, weight, &v)?,
                None => rest.update(self, x, weight, &v)?,
            }
            out.iter_mut()
                .zip(rest.values())
                .for_each(|(sum, entry)| *sum += entry);
        }
        Ok(())
    }
}

/// The problem without the inequalities that a face pins, and with F as it is on that face.
struct OnFace<'a> {
    inner: &'a Functions<'a>,
    face: Face,
    constraints: Vec<Constraint>,
}

impl<'a> OnFace<'a> {
    fn new(inner: &'a Functions<'a>, face: Face) -> Self {
        let mut constraints = inner.constraints().to_vec();
        let rows = constraints.iter_mut().enumerate();
        (rows.filter(|(j, _)| face.pins(Item::Constraint(*j))))
            .for_each(|(_, row)| row.bounds = Bounds::FREE);
        Self {
            inner,
            face,
            constraints,
        }
    }
}

impl Problem for OnFace<'_> {
    fn variables(&self) -> &[Variable] {
        self.inner.variables()
    }

    fn constraints(&self) -> &[Constraint] {
        &self.constraints
    }

    fn objective(&self, x: &[f64], gradient: &mut [f64]) -> Result<f64, Undefined> {
        let value = self
            .inner
            .objective(&self.inner.restore(x, &self.face)?, gradient)?;
        self.face.restrict(gradient);
        Ok(value)
    }

    fn bodies(&self, x: &[f64], values: &mut [f64], jacobian: &mut [f64]) -> Result<(), Undefined> {
        self.inner.bodies(x, values, jacobian)
    }

    fn precision(&self) -> f64 {
        self.inner.precision()
    }

    fn jacobian_pattern(&self) -> Pattern {
        self.inner.jacobian_pattern()
    }
}
