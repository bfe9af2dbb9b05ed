//! A problem whose functions are Python's.

mod callback;
pub mod definition;
mod differences;
mod ladder;
mod sparing;

use std::cell::{Cell, RefCell};
use std::ops::Range;

use numpy::PyArray1;
use pyo3::exceptions::PyTypeError;
use pyo3::prelude::*;
use relaxflow::flow::{Constraint, Hessian, Pattern, Variable};
use relaxflow::{Bounds, Problem, Undefined};

use crate::session::Session;
use definition::{Block, Definition};
use differences::{Centre, NOISE, Walls};
use sparing::Pair;

/// A dense Hessian has at most this order, as a file's has.
pub const LARGEST_DENSE: usize = 8000;

/// A definition during one call.
pub struct Functions<'a> {
    own: &'a Definition,
    session: &'a Session,
    /// Takes the second derivatives that are not given.
    differences: RefCell<Option<Hessian>>,
    /// The objective and each block, if it has a derivative of its own.
    objective: Option<Pair<'a>>,
    blocks: Vec<Option<Pair<'a>>>,
    are_values_spared: Cell<bool>,
}

impl<'a> Functions<'a> {
    pub fn new(own: &'a Definition, session: &'a Session) -> Self {
        let (parts, blocks) = (&own.parts, own.blocks());
        let gradient = parts.gradient.as_ref().filter(|_| !parts.is_paired);
        let pair =
            |block: &'a Block| Some(Pair::new(block.values.as_ref()?, block.jacobian.as_ref()?));
        Self {
            objective: gradient.map(|gradient| Pair::new(&parts.objective, gradient)),
            blocks: blocks.map(|(block, ..)| pair(block)).collect(),
            are_values_spared: Cell::new(false),
            own,
            session,
            differences: RefCell::default(),
        }
    }

    fn lengths(&self, x: &[f64]) -> Vec<[f64; 2]> {
        let each = x.iter().zip(&self.own.scales).zip(&self.own.variables);
        each.map(|((&x, &scale), variable)| differences::lengths(x, scale, variable.bounds))
            .collect()
    }

    fn require_bounds(&self, x: &[f64]) -> Result<(), Undefined> {
        let holds = x
            .iter()
            .zip(&self.own.variables)
            .all(|(&x, variable)| variable.bounds.contains(x));
        holds.then_some(()).ok_or(Undefined)
    }

    fn block_values(
        &self,
        block: &Block,
        rows: Range<usize>,
        x: &[f64],
        out: &mut [f64],
    ) -> Result<(), Undefined> {
        let Some(function) = &block.values else {
            let mut entries = block.entries.iter();
            for (j, value) in rows.zip(out) {
                *value = self
                    .own
                    .pattern
                    .columns(j)
                    .iter()
                    .zip(&mut entries)
                    .map(|(&i, a)| a * x[i])
                    .sum();
            }
            return Ok(());
        };
        function.call_in(self.session, x, out)
    }

    fn require_inside(&self, x: &[f64]) -> Result<(), Undefined> {
        self.require_bounds(x)?;
        for (block, rows, _) in self.own.blocks() {
            let limits = || {
                self.own.constraints[rows.clone()]
                    .iter()
                    .map(|row| row.bounds)
            };
            if !limits().all(|bounds| bounds.is_equality()) {
                let mut values = vec![0.0; block.size];
                self.block_values(block, rows.clone(), x, &mut values)?;
                let holds = limits()
                    .zip(values)
                    .all(|(bounds, value)| bounds.is_equality() || bounds.contains(value));
                holds.then_some(()).ok_or(Undefined)?;
            }
        }
        Ok(())
    }

    fn walls(&self, x: &[f64], lengths: &[f64]) -> Walls {
        let (own, mut walls) = (self.own, Walls::default());
        for (i, variable) in own.variables.iter().enumerate() {
            walls.add(x[i], variable.bounds, [(i, 1.0)].into_iter(), lengths);
        }
        let (mut values, mut jacobian) = (
            vec![0.0; own.pattern.rows()],
            vec![0.0; own.pattern.nonzeros()],
        );
        if self.bodies(x, &mut values, &mut jacobian).is_ok() {
            let rows = values
                .into_iter()
                .zip(own.constraints.iter().map(|row| row.bounds));
            walls.add_rows(&own.pattern, rows, &jacobian, lengths);
        }
        walls
    }

    fn difference_block(
        &self,
        block: &Block,
        rows: Range<usize>,
        x: &[f64],
        values: &[f64],
        jacobian: &mut [f64],
    ) -> Result<(), Undefined> {
        let probe = &mut |x: &[f64], out: &mut [f64]| {
            self.require_bounds(x)
                .and_then(|()| self.block_values(block, rows.clone(), x, out))
        };
        let (mut centre, pattern) = (Centre { x, values, probe }, &self.own.pattern);
        let mut is_used = vec![false; x.len()];
        rows.clone()
            .flat_map(|j| pattern.columns(j))
            .for_each(|&i| is_used[i] = true);
        for (i, lengths) in self
            .lengths(x)
            .into_iter()
            .enumerate()
            .filter(|(i, _)| is_used[*i])
        {
            for (j, slope) in rows.clone().zip(centre.column(i, lengths)?) {
                if let Ok(place) = pattern.columns(j).binary_search(&i) {
                    jacobian[pattern.span(j).start + place] = slope;
                }
            }
        }
        Ok(())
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
        let (parts, mut value) = (&self.own.parts, [0.0]);
        match (&self.objective, &parts.gradient) {
            (Some(pair), _) => {
                let at = (x, self.are_values_spared.get());
                pair.evaluate(self.session, at, &mut value, gradient)?;
            }
            (_, Some(reader)) => self.session.call(|py| {
                let pair = parts
                    .objective
                    .call(py, x)?
                    .extract::<[Bound<'_, PyAny>; 2]>();
                let pair = pair.map_err(|_| {
                    PyTypeError::new_err(
                        "with jac=True, `fun` must return its value and its gradient",
                    )
                })?;
                parts.objective.read(&pair[0], &mut value)?;
                if value[0].is_finite() {
                    reader.read(&pair[1], gradient)
                } else {
                    Ok(())
                }
            })?,
            (_, None) => {
                parts.objective.call_in(self.session, x, &mut value)?;
                let probe = &mut |x: &[f64], out: &mut [f64]| {
                    self.require_inside(x)
                        .and_then(|()| parts.objective.call_in(self.session, x, out))
                };
                let lengths = self.lengths(x);
                Centre {
                    x,
                    values: &value,
                    probe,
                }
                .gradient(&lengths, |usual| self.walls(x, usual), gradient)?;
            }
        }
        Some(value[0])
            .filter(|value| value.is_finite())
            .ok_or(Undefined)
    }

    fn bodies(&self, x: &[f64], values: &mut [f64], jacobian: &mut [f64]) -> Result<(), Undefined> {
        for ((block, rows, places), pair) in self.own.blocks().zip(&self.blocks) {
            let values = &mut values[rows.clone()];
            if let Some(pair) = pair {
                let mut limits = self.own.constraints[rows].iter().map(|row| row.bounds);
                let are_spared = self.are_values_spared.get() && limits.all(Bounds::is_equality);
                pair.evaluate(self.session, (x, are_spared), values, &mut jacobian[places])?;
                continue;
            }
            self.block_values(block, rows.clone(), x, values)?;
            match &block.values {
                None => jacobian[places].copy_from_slice(&block.entries),
                Some(_) => self.difference_block(block, rows, x, values, jacobian)?,
            }
        }
        Ok(())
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
        (!out.is_empty()).then(|| out.fill(0.0)).ok_or(Undefined)?;
        if let Some(given) = &parts.hessian {
            self.session.call(|py| {
                let [x, v] = [x, v].map(|values| PyArray1::from_slice(py, values));
                given.read(&given.function(py).call1((x, weight, v))?, out)
            })?;
        }
        let (weight, mut v) = (if parts.has_hessian { 0.0 } else { weight }, v.to_vec());
        (self.own.blocks().filter(|block| block.0.has_hessian))
            .for_each(|(_, rows, _)| v[rows].fill(0.0));
        if weight != 0.0 || v.iter().any(|v| *v != 0.0) {
            let noise = if self.own.is_differenced() {
                NOISE
            } else {
                f64::EPSILON
            };
            let mut rest = self.differences.borrow_mut();
            let rest = rest.get_or_insert_with(|| {
                Hessian::by_differences(self, Pattern::lower_triangle(x.len()), noise)
            });
            rest.update(self, x, weight, &v)?;
            out.iter_mut()
                .zip(rest.values())
                .for_each(|(sum, entry)| *sum += entry);
        }
        Ok(())
    }
}
