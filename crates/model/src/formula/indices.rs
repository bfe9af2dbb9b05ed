//! Expands what has indices: the entries and slices of an array, and ranges.

use super::array::{Dims, Quantity};
use super::expand::{Expander, Span};
use super::tree::{Comparison, IndexRange, Loops, Subscript};
use crate::error::{Mistake, quoted};

impl Expander<'_> {
    /// A part of `array`, which is written at the start of `span`.
    pub fn entry(
        &mut self,
        array: &Quantity,
        subscripts: &[Subscript],
        span: &Span,
    ) -> Result<Quantity, Mistake> {
        let text = &self.text[span.clone()];
        let name = || quoted(array_name(text));
        let (shape, all) = (array.shape(), array.entries());
        let ((rows, many_rows), (columns, many_columns), width) =
            match (subscripts, shape, shape.squeezed()) {
                ([i], _, Dims::Vector(length)) => {
                    let entries = self.subscript(i, length, &name, "entries")?;
                    (entries, (0..1, false), 1)
                }
                ([i, j], Dims::Matrix(height, width), _) => (
                    self.subscript(i, height, &name, "rows")?,
                    self.subscript(j, width, &name, "columns")?,
                    width,
                ),
                _ => {
                    let wanted = match shape {
                        Dims::Scalar => "no index",
                        Dims::Vector(_) => "one index",
                        Dims::Matrix(..) => "two indices",
                    };
                    let message = format!("{} is {shape}, so it takes {wanted}", name());
                    return Err(Mistake::new(span.clone(), message));
                }
            };
        let part = match (many_rows, many_columns) {
            (false, false) => return Ok(Quantity::Scalar(all[rows.start * width + columns.start])),
            (true, true) => Dims::Matrix(rows.len(), columns.len()),
            _ => Dims::Vector(rows.len() * columns.len()),
        };
        self.charge(part.len() as f64, span)?;
        let entries = rows.flat_map(|i| &all[i * width..][columns.clone()]);
        Ok(Quantity::Array(part, entries.copied().collect()))
    }

    /// The positions that a subscript takes among `count`, and whether it is a range.
    fn subscript(
        &mut self,
        subscript: &Subscript,
        count: usize,
        name: &dyn Fn() -> String,
        unit: &str,
    ) -> Result<(Span, bool), Mistake> {
        let (ends, is_range) = match subscript {
            Subscript::All => return Ok((0..count, true)),
            Subscript::One(node) => ([(self.whole(node)?, node); 2], false),
            Subscript::Between(a, b) => ([(self.whole(a)?, a), (self.whole(b)?, b)], true),
        };
        let [(first, _), (last, _)] = ends;
        if last < first {
            return Ok((0..0, true));
        }
        let valid = 1..=count as i64;
        match ends.into_iter().find(|end| !valid.contains(&end.0)) {
            None => Ok((first as usize - 1..last as usize, is_range)),
            Some((index, node)) => {
                let name = name();
                let message =
                    format!("the index {index} is out of range: {name} has {unit} 1 to {count}");
                Err(Mistake::new(node.span.clone(), message))
            }
        }
    }

    /// Visits each combination of the indices that meets the condition.
    pub fn each(
        &mut self,
        loops: &Loops,
        visit: &mut dyn FnMut(&mut Self) -> Result<(), Mistake>,
    ) -> Result<(), Mistake> {
        self.each_from(&loops.ranges, loops, visit)
    }

    fn each_from(
        &mut self,
        ranges: &[IndexRange],
        loops: &Loops,
        visit: &mut dyn FnMut(&mut Self) -> Result<(), Mistake>,
    ) -> Result<(), Mistake> {
        let Some((range, inner)) = ranges.split_first() else {
            let holds = self.holds(&loops.condition)?;
            return if holds { visit(self) } else { Ok(()) };
        };
        let first = self.whole(&range.first)?;
        let step = range.step.as_ref().map_or(Ok(1), |step| self.whole(step))?;
        let distance = self.whole(&range.last)? - first;
        let count = match step {
            0 => return Err(self.about(&range.span, "has a step of 0")),
            _ if distance.signum() == -step.signum() => 0,
            _ => distance / step + 1,
        };
        self.charge(count as f64 * loops.cost as f64, &range.span)?;
        let (depth, repeats) = (self.scope.indices.len(), self.scope.repeats);
        // `repeats` is a lower bound. A range that depends on an outer index may be shorter next
        // time, and a condition may skip most iterations.
        let is_ragged = repeats > 1.0 && self.mentions_index(&range.span);
        self.scope.begin_index(range.index, &range.span)?;
        self.scope.repeats = match inner.is_empty() && !loops.condition.is_empty() {
            true => 1.0,
            false if is_ragged => count as f64,
            false => repeats * count as f64,
        };
        for k in 0..count {
            self.scope.set_index(depth, first + k * step);
            self.each_from(inner, loops, visit)?;
            self.scope.check_graph(&range.span)?;
        }
        self.scope.repeats = repeats;
        self.scope.end_index();
        Ok(())
    }

    fn holds(&mut self, condition: &[Vec<Comparison>]) -> Result<bool, Mistake> {
        'alternatives: for comparisons in condition {
            for (left, relation, right) in comparisons {
                if !relation.holds(self.constant(left)?, self.constant(right)?) {
                    continue 'alternatives;
                }
            }
            return Ok(true);
        }
        Ok(condition.is_empty())
    }
}

/// The text before the last pair of square brackets.
fn array_name(entry: &str) -> &str {
    let mut depth = 0;
    let opening = entry.rfind(|c| {
        depth += i32::from(c == ']') - i32::from(c == '[');
        depth == 0
    });
    entry[..opening.unwrap_or(0)].trim_end()
}
