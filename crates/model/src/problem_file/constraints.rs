//! The rows that one entry of `subject_to` stands for.

use flow::Bounds;

use crate::algebra::{Expr, Graph};
use crate::error::Mistake;
use crate::formula::expand::Expander;
use crate::formula::lexer::Relation;
use crate::formula::scope::{MAX_ITEMS, check_count};
use crate::formula::tree::ConstraintSyntax;

/// A constraint, with its indices: those of its ranges, and then its place in an array.
pub(super) struct ConstraintRow {
    pub indices: Vec<i64>,
    pub body: Expr,
    pub bounds: Bounds,
}

/// The rows of a statement. `earlier` is the number of rows before them in the file.
pub(super) fn rows(
    expander: &mut Expander,
    statement: &ConstraintSyntax,
    earlier: usize,
) -> Result<Vec<ConstraintRow>, Mistake> {
    let whole = 0..statement.end;
    check_chain(&statement.relations).map_err(|fault| Mistake::new(whole.clone(), fault))?;
    let mut rows = Vec::new();
    let mut add_rows = |expander: &mut Expander| {
        let sides = statement.sides.iter().map(|side| expander.quantity(side));
        let sides = sides.collect::<Result<Vec<_>, _>>()?;
        let shape = expander.common_shape(&sides, &whole)?;
        let mut expected = expander.scope.repeats * shape.len() as f64;
        if expected > MAX_ITEMS && shape.len() > 1 && expander.mentions_index(&whole) {
            // A slice may be shorter in other iterations, so the estimate could be too high.
            expected = 0.0;
        }
        let certain = (earlier + rows.len() + shape.len()) as f64;
        check_count("constraints", expected.max(certain), &whole)?;
        for entry in 0..shape.len() {
            let (graph, side) = (&mut expander.scope.graph, |k: usize| sides[k].at(entry));
            let (body, bounds) = match statement.relations[..] {
                [relation] => Ok(compare(graph, side(0), relation, side(1))),
                [Relation::AtMost, _] => range(side(0), side(1), side(2)),
                _ => range(side(2), side(1), side(0)),
            }
            .map_err(|fault| Mistake::new(whole.clone(), fault))?;
            let running = expander.scope.indices.iter().map(|index| index.1);
            let indices = running.chain(shape.indices(entry)).collect();
            rows.push(ConstraintRow {
                indices,
                body,
                bounds,
            });
        }
        Ok(())
    };
    match &statement.loops {
        Some(loops) => expander.each(loops, &mut add_rows)?,
        None => add_rows(expander)?,
    }
    Ok(rows)
}

fn check_chain(relations: &[Relation]) -> Result<(), &'static str> {
    match relations {
        [] => Err("a constraint needs `=`, `<=` or `>=`"),
        [_] | [Relation::AtMost, Relation::AtMost] | [Relation::AtLeast, Relation::AtLeast] => {
            Ok(())
        }
        _ => Err("only `a <= … <= b` and `b >= … >= a` can be chained: write separate constraints"),
    }
}

/// The body lhs − rhs and its bounds. A constant right side becomes the bound.
fn compare(graph: &mut Graph, left: Expr, relation: Relation, right: Expr) -> (Expr, Bounds) {
    let (body, limit) = match right.as_constant() {
        Some(limit) => (left, limit),
        None => (graph.add(left, -right), 0.0),
    };
    let bounds = match relation {
        Relation::AtMost => Bounds::at_most(limit),
        Relation::AtLeast => Bounds::at_least(limit),
        _ => Bounds::equal_to(limit),
    };
    (body, bounds)
}

fn range(lower: Expr, body: Expr, upper: Expr) -> Result<(Expr, Bounds), &'static str> {
    match (lower.as_constant(), upper.as_constant()) {
        (Some(lower), Some(upper)) if lower <= upper => Ok((body, Bounds::between(lower, upper))),
        (Some(_), Some(_)) => Err("this range is empty: its lower end is above its upper end"),
        _ => Err("the ends of a range must be constants: write two constraints"),
    }
}
