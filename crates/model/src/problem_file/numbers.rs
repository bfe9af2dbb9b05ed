//! The numbers of a parameter, a start or a bound: one, a list, a formula, or a data file.

use toml::de::{DeTable, DeValue};

use super::data::{ColumnChoice, DataFiles};
use super::value::{self, TomlValue};
use super::{random, syntax};
use crate::algebra::Expr;
use crate::error::Mistake;
use crate::formula::array::{Dims, Quantity};
use crate::formula::expand::{Expander, as_whole};
use crate::formula::scope::{ONLY_PARAMETERS, Scope};
use crate::formula::{lexer, parser};

/// The most entries of an array: a square matrix of order 5,000.
const MAX_ENTRIES: f64 = 25e6;
/// The indices of an entry, in the formula that defines it.
const INDICES: [&str; 2] = ["i", "j"];

/// Evaluates the values of a file.
pub(super) struct Evaluator<'a> {
    /// The whole file, in which mistakes are placed.
    pub text: &'a str,
    pub scope: Scope,
    pub data: DataFiles,
}

impl Evaluator<'_> {
    /// Runs `work` on the formula in a TOML string, and maps any mistake to its place in the file.
    pub fn formula<T>(
        &mut self,
        string: &TomlValue,
        work: impl FnOnce(&mut Expander) -> Result<T, Mistake>,
    ) -> Result<T, Mistake> {
        let text = value::string(string, "a formula in quotes")?;
        let scope = &mut self.scope;
        work(&mut Expander { scope, text }).map_err(|mistake| {
            let Mistake { span, message } = self.scope.with_indices(mistake);
            Mistake::new(syntax::within(self.text, string.span(), span), message)
        })
    }

    /// A parameter, whose shape is that of what is written.
    pub fn parameter(&mut self, value: &TomlValue) -> Result<Quantity, Mistake> {
        let quantity = match value.get_ref() {
            DeValue::Table(table) if !table.contains_key("file") => {
                value::check_keys(table, &["size", "value", "file", "random"])?;
                let (Some(size), Some(formula)) = (table.get("size"), table.get("value")) else {
                    let usage = "write { file = \"data.csv\" }, or { size = 3, value = \"i^2\" }, or { size = 3, random = \"normal\" }";
                    return Err(Mistake::new(value.span(), usage));
                };
                let shape = self.shape(size)?;
                let entries = self.values_for(formula, shape)?;
                Quantity::new(shape, (0..shape.len()).map(|k| entries.at(k)).collect())
            }
            _ => self.constants(value)?,
        };
        finite(quantity, value)
    }

    /// The parameter with this `name`, whose `table` asks for random numbers.
    pub fn random(&mut self, name: &str, table: &DeTable, seed: f64) -> Result<Quantity, Mistake> {
        value::check_keys(table, &["size", "random"])?;
        let shape = (table.get("size")).map_or(Ok(Dims::Scalar), |size| self.shape(size))?;
        let distribution = &table["random"];
        self.scope
            .charge(shape.len() as f64, &distribution.span())?;
        let numbers = random::draw(distribution, seed, name, shape.len())?;
        Ok(Quantity::new(
            shape,
            numbers.into_iter().map(Expr::constant).collect(),
        ))
    }

    /// The `size` of an array.
    pub fn shape(&mut self, size: &TomlValue) -> Result<Dims, Mistake> {
        let mistake = |message: String| Err(Mistake::new(size.span(), message));
        let mut counts = Vec::new();
        for entry in self.constants(size)?.entries() {
            let Some(number) = entry.as_constant() else {
                return mistake("a size cannot depend on the time".to_owned());
            };
            match as_whole(number) {
                Some(count) if count >= 1 => counts.push(count as usize),
                _ if number > MAX_ENTRIES => counts.push(number as usize),
                _ => return mistake(format!("a size is a whole number, 1 or more, not {number}")),
            }
        }
        let entries: f64 = counts.iter().map(|&count| count as f64).product();
        match counts[..] {
            _ if entries > MAX_ENTRIES => mistake(format!(
                "{entries:.1e} entries are past the limit of 25 million for an array"
            )),
            [length] => Ok(Dims::Vector(length)),
            [rows, columns] => Ok(Dims::Matrix(rows, columns)),
            _ => mistake("a size is one number for a vector, or [rows, columns]".to_owned()),
        }
    }

    /// Numbers for each entry of an array of this `shape`, or one for all. A formula may use `i` and `j`.
    pub fn values_for(&mut self, value: &TomlValue, shape: Dims) -> Result<Quantity, Mistake> {
        let indices = &INDICES[..shape.indices(0).count()];
        let text = value.get_ref().as_str().unwrap_or_default();
        let is_used = |index: &&str| lexer::has_free_name(text, index);
        let quantity = match indices.iter().any(is_used) {
            true => self.formula(value, |expander| tabulate(expander, shape, indices))?,
            false => self.constants(value)?,
        };
        let given = quantity.shape();
        if given != Dims::Scalar && given.squeezed() != shape.squeezed() {
            let mut message = format!("this is {given}, but should be {shape}");
            if shape == Dims::Scalar {
                message += ": an array of variables needs a `size`";
            }
            return Err(Mistake::new(value.span(), message));
        }
        self.without_variables(quantity, value)
    }

    /// The constants that `value` stands for, which may be infinite.
    fn constants(&mut self, value: &TomlValue) -> Result<Quantity, Mistake> {
        match value.get_ref() {
            DeValue::String(_) => {
                let quantity = self.formula(value, |expander| {
                    let node = parser::formula(expander.scope, expander.text)?;
                    expander.quantity(&node)
                })?;
                self.without_variables(quantity, value)
            }
            DeValue::Array(items) => self.list(items, value),
            _ if random::is_random(value) => {
                let message =
                    "only a parameter can be random: add one under [parameters], and name it here";
                Err(Mistake::new(value.span(), message))
            }
            DeValue::Table(table) => self.file(table, value),
            _ => value::number(value).map(Quantity::constant),
        }
    }

    fn without_variables(
        &self,
        quantity: Quantity,
        value: &TomlValue,
    ) -> Result<Quantity, Mistake> {
        match (quantity.entries().iter()).any(|&entry| self.scope.graph.has_variable(entry)) {
            true => Err(Mistake::new(value.span(), ONLY_PARAMETERS)),
            false => Ok(quantity),
        }
    }

    /// A list of numbers, or of rows.
    fn list(&mut self, items: &[TomlValue], list: &TomlValue) -> Result<Quantity, Mistake> {
        let (mut entries, mut item_shape) = (Vec::new(), None);
        for item in items {
            let quantity = self.constants(item)?;
            let shape = quantity.shape();
            let first = *item_shape.get_or_insert(shape);
            if shape != first {
                let message = format!("this is {shape}, but the first of the list is {first}");
                return Err(Mistake::new(item.span(), message));
            }
            self.scope.charge(shape.len() as f64, &item.span())?;
            entries.extend(quantity.entries());
        }
        let mistake = |fault| Err(Mistake::new(list.span(), fault));
        let shape = match item_shape {
            Some(Dims::Scalar) => Dims::Vector(items.len()),
            Some(Dims::Vector(columns)) => Dims::Matrix(items.len(), columns),
            Some(Dims::Matrix(..)) => return mistake("an array has at most two indices"),
            None => return mistake("this list is empty"),
        };
        Ok(Quantity::new(shape, entries))
    }

    fn file(&mut self, table: &DeTable, whole: &TomlValue) -> Result<Quantity, Mistake> {
        value::check_keys(table, &["file", "column", "columns", "header"])?;
        let missing = || Mistake::new(whole.span(), "this needs file = \"data.csv\"");
        let file = table.get("file").ok_or_else(missing)?;
        let columns = match (table.get("column"), table.get("columns")) {
            (None, None) => ColumnChoice::All,
            (Some(column), None) => ColumnChoice::One(column),
            (None, Some(list)) => match list.get_ref() {
                DeValue::Array(columns) if !columns.is_empty() => ColumnChoice::Some(columns),
                _ => {
                    let wanted = "the columns' names, such as [\"a\", \"b\"]";
                    return Err(value::expected(list, wanted));
                }
            },
            (Some(_), Some(list)) => {
                let message = "keep `column` or `columns`, not both";
                return Err(Mistake::new(list.span(), message));
            }
        };
        let header = table.get("header").map(|header| {
            (header.get_ref().as_bool()).ok_or_else(|| value::expected(header, "true or false"))
        });
        let (shape, numbers) = self.data.read(file, columns, header.transpose()?)?;
        self.scope.charge(numbers.len() as f64, &file.span())?;
        let entries = numbers.into_iter().map(Expr::constant).collect();
        Ok(Quantity::Array(shape, entries))
    }
}

/// A formula's value at each entry.
fn tabulate(expander: &mut Expander, shape: Dims, indices: &[&str]) -> Result<Quantity, Mistake> {
    let node = parser::formula(expander.scope, expander.text)?;
    let cost = shape.len() as f64 * lexer::tokens(expander.text).count() as f64;
    expander.scope.charge(cost, &node.span)?;
    // An index that the formula does not use stays undefined, so that a sum can use `j` for its
    // range.
    let is_used = |&axis: &usize| lexer::has_free_name(expander.text, indices[axis]);
    let axes: Vec<_> = (0..indices.len()).filter(is_used).collect();
    for &axis in &axes {
        let id = expander.scope.id(indices[axis]);
        expander.scope.begin_index(id, &node.span)?;
    }
    expander.scope.repeats = shape.len() as f64;
    let mut entries = Vec::with_capacity(shape.len());
    for entry in 0..shape.len() {
        let all = shape.indices(entry).enumerate();
        let used = all.filter(|index| axes.contains(&index.0));
        for (depth, (_, value)) in used.enumerate() {
            expander.scope.set_index(depth, value);
        }
        entries.push(expander.scalar(&node)?);
        expander.scope.check_graph(&node.span)?;
    }
    expander.scope.repeats = 1.0;
    axes.iter().for_each(|_| expander.scope.end_index());
    Ok(Quantity::new(shape, entries))
}

pub(super) fn finite(quantity: Quantity, value: &TomlValue) -> Result<Quantity, Mistake> {
    match quantity.entries().iter().all(|entry| entry.is_finite()) {
        true => Ok(quantity),
        false => Err(Mistake::new(value.span(), "this must be a finite number")),
    }
}
