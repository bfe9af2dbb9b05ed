//! The TOML problem file.

mod constraints;
mod data;
mod document;
mod numbers;
mod random;
pub(crate) mod syntax;
mod table;
pub(crate) mod value;

use std::path::Path;

use flow::{Barrier, Constraint, Player, Variable};
use toml::de::{DeTable, DeValue};

use crate::algebra::{Expr, Graph};
use crate::bounds;
use crate::draft::{DataFile, Description, Draft, ReadOptions};
use crate::error::{Error, Mistake, quoted, shortened};
use crate::formula::array::{Dims, Quantity, subscripted};
use crate::formula::scope::{Scope, SymbolKind, Time, check_count};
use crate::formula::{functions, lexer, parser};
use data::DataFiles;
use document::{Document, name, one_or_more};
use numbers::{Evaluator, finite};
use random::{SEED, is_random};
pub use syntax::tidy_toml;
use value::{Key, TomlValue};

/// An unnamed family of constraints is named by up to this many characters of its formula.
const LONGEST_STEM: usize = 60;

/// Data files are looked for among the `known` ones, and then in `folder`.
pub(crate) fn read(
    file: &str,
    text: &str,
    options: &ReadOptions,
    folder: &Path,
    known: &[DataFile],
) -> Result<Draft, Error> {
    let text = tidy_toml(text);
    let locate = |mistake: Mistake| mistake.locate(file, &text);
    let table = syntax::parse(&text).map_err(locate)?;
    if table.is_empty() {
        let message = "the file is empty: it needs `minimize` and [variables]";
        return Err(Error::in_file(file, message));
    }
    let document = Document::new(&table).map_err(locate)?;
    let mut parameters = Vec::from_iter(document.parameters.iter().map(|entry| name(entry.0)));
    let is_drawn = document.parameters.iter().any(|entry| is_random(entry.1));
    let has_unwritten_seed = is_drawn && !parameters.contains(&SEED);
    parameters.extend(has_unwritten_seed.then_some(SEED));
    options.check(file, &parameters)?;
    let unwritten_seed = has_unwritten_seed.then(|| options.parameter(SEED).unwrap_or(0.0));
    let reader = FileReader {
        values: Evaluator {
            text: &text,
            scope: Scope::new(Graph::new(document.variables.len())),
            data: DataFiles {
                folder: folder.to_owned(),
                files: known.to_vec(),
                warnings: Vec::new(),
            },
        },
        description: Description {
            file: file.to_owned(),
            text: text.clone(),
            parameters: Vec::from_iter(unwritten_seed.map(|seed| (SEED.to_owned(), seed))),
            read_options: options.clone(),
            folder: folder.to_owned(),
            ..Description::default()
        },
    };
    reader.draft(&document).map_err(locate)
}

struct FileReader<'a> {
    values: Evaluator<'a>,
    description: Description,
}

impl FileReader<'_> {
    fn draft(mut self, document: &Document) -> Result<Draft, Mistake> {
        for (key, _) in &document.parameters {
            self.declare(key, SymbolKind::Parameter)?;
        }
        for (index, (key, value)) in document.variables.iter().enumerate() {
            self.declare(key, SymbolKind::Variable)?;
            // A placeholder: its position in x is known only once the sizes of the arrays are.
            if value.get_ref().get("size").is_none() {
                self.define(key, Quantity::Scalar(Expr::variable(index)));
            }
        }
        // A parameter that depends on the time has to wait until the graph has its variables.
        let mut moving = Vec::new();
        self.values.scope.time = Time::Withheld(false);
        for &(key, value) in &document.parameters {
            let (outcome, scope) = (self.parameter(document, key, value), &mut self.values.scope);
            if scope.time != Time::Withheld(true) {
                outcome?;
                continue;
            }
            scope.end_loops();
            (scope.time, scope.symbol(name(key)).kind) =
                (Time::Withheld(false), SymbolKind::Moving);
            moving.push((key, value));
        }
        let shapes = self.place_variables(document)?;
        let is_minimax = name(document.sense) == "minimax";
        for ((key, value), shape) in document.variables.iter().zip(&shapes) {
            self.variables(key, value, *shape, is_minimax)?;
        }
        let variables = &self.description.variables;
        if is_minimax && variables.iter().all(|x| x.player == Player::Min) {
            let message = "`minimax` needs a variable with player = \"max\"";
            return Err(Mistake::new(document.sense.span(), message));
        }
        if self.values.scope.time != Time::Unavailable {
            self.values.scope.time = Time::Available(None);
        }
        for (key, value) in moving {
            self.parameter(document, key, value)?;
        }
        let mut objective = Expr::ZERO;
        match name(document.sense) {
            "equilibrium" => self.description.operator = self.operator(document, &shapes)?,
            _ => {
                objective = self.values.formula(document.objective, |expander| {
                    let node = parser::formula(expander.scope, expander.text)?;
                    expander.scalar(&node)
                })?;
            }
        }
        let mut bodies = Vec::new();
        for entry in document.constraints {
            self.constraints(entry, &mut bodies)?;
        }
        self.warn(document);
        let title = document.title.filter(|title| !title.trim().is_empty());
        Ok(Draft {
            description: Description {
                title: title.map(str::to_owned),
                maximizes: name(document.sense) == "maximize",
                moves: matches!(self.values.scope.time, Time::Available(Some(_))),
                statement: document.statement(),
                data_files: self.values.data.files,
                ..self.description
            },
            graph: self.values.scope.graph,
            objective,
            bodies,
        })
    }

    fn declare(&mut self, key: &Key, kind: SymbolKind) -> Result<(), Mistake> {
        let symbol = self.values.scope.symbol(name(key));
        let fault = if !lexer::is_name(name(key)) {
            "cannot stand in a formula: a name is a letter or `_`, then letters, digits or `_`"
        } else if functions::is_pi(name(key)) {
            "is the constant 3.14159…: choose another name"
        } else if std::mem::replace(&mut symbol.kind, kind) != SymbolKind::Unknown {
            "is both a parameter and a variable: rename one"
        } else {
            return Ok(());
        };
        let message = format!("{} {fault}", quoted(name(key)));
        Err(Mistake::new(key.span(), message))
    }

    fn define(&mut self, key: &Key, value: Quantity) {
        self.values.scope.symbol(name(key)).value = Some(value);
    }

    /// The seed of the `random` parameter. A plain number may stand below that parameter too.
    fn seed(&mut self, document: &Document, random: &TomlValue) -> Result<f64, Mistake> {
        let symbol = self.values.scope.symbol(SEED);
        symbol.is_used = true;
        let known = (self.description.parameters.iter()).find(|known| known.0 == SEED);
        let written = document
            .parameters
            .iter()
            .find(|entry| name(entry.0) == SEED);
        let below = written.and_then(|entry| value::number(entry.1).ok());
        let below = below.map(|seed| {
            self.description
                .read_options
                .parameter(SEED)
                .unwrap_or(seed)
        });
        let seed = known.map(|known| known.1).or(below);
        seed.filter(|_| symbol.kind != SymbolKind::Variable).ok_or_else(|| {
            let message = format!(
                "random data are drawn from `{SEED}`, so that must be a parameter: a whole number, or a formula above this line"
            );
            Mistake::new(random.span(), message)
        })
    }

    fn parameter(
        &mut self,
        document: &Document,
        key: &Key,
        value: &TomlValue,
    ) -> Result<(), Mistake> {
        let given = self.description.read_options.parameter(name(key));
        let written = match value.get_ref() {
            DeValue::Table(table) if is_random(value) => {
                let seed = self.seed(document, value)?;
                self.values.random(name(key), table, seed)?
            }
            _ => self.values.parameter(value)?,
        };
        let quantity = match written {
            Quantity::Scalar(written) if written.as_constant().or(given).is_some() => {
                let number = given.unwrap_or(written.factor());
                let parameters = &mut self.description.parameters;
                parameters.push((name(key).to_owned(), number));
                Quantity::constant(number)
            }
            array if given.is_none() => array,
            array => {
                let (name, shape) = (quoted(name(key)), array.shape());
                let message =
                    format!("{name} is {shape}, and only a single number can be set or varied");
                return Err(Mistake::new(key.span(), message));
            }
        };
        if quantity
            .entries()
            .iter()
            .all(|entry| entry.as_constant().is_some())
        {
            self.description.constants.push(quantity.named(name(key)));
        }
        self.define(key, quantity);
        Ok(())
    }

    /// Gives each variable its place in x, and returns their shapes.
    fn place_variables(&mut self, document: &Document) -> Result<Vec<Dims>, Mistake> {
        let (mut shapes, mut count) = (Vec::new(), 0);
        for (key, value) in &document.variables {
            let size = value.get_ref().get("size");
            let shape = size.map_or(Ok(Dims::Scalar), |size| self.values.shape(size))?;
            let places = count..count + shape.len();
            count = places.end;
            check_count("variables", count as f64, &size.unwrap_or(value).span())?;
            // A later size may ask for the `length` of this one.
            let graph = &mut self.values.scope.graph;
            graph.reserve_variables(count.max(document.variables.len()));
            let entries = places.map(Expr::variable).collect();
            self.define(key, Quantity::new(shape, entries));
            shapes.push(shape);
        }
        Ok(shapes)
    }

    fn variables(
        &mut self,
        key: &Key,
        value: &TomlValue,
        shape: Dims,
        is_minimax: bool,
    ) -> Result<(), Mistake> {
        let table = value::table(value, "a table such as { start = 1, lower = 0 }, or {}")?;
        let keys = ["start", "lower", "upper", "size", "barrier", "player"];
        value::check_keys(table, &keys)?;
        let mut bound = |side, absent| match table.get(side) {
            Some(end) => self.values.values_for(end, shape),
            None => Ok(Quantity::constant(absent)),
        };
        let lower = bound("lower", f64::NEG_INFINITY)?;
        let upper = bound("upper", f64::INFINITY)?;
        let finite_values = |start| finite(self.values.values_for(start, shape)?, start);
        let start = table.get("start").map(finite_values).transpose()?;
        let barrier = barrier(table)?;
        let player = (table.get("player")).map_or(Ok(Player::Min), |v| player(v, is_minimax))?;
        for entry in 0..shape.len() {
            let name = subscripted(name(key), shape.indices(entry));
            let bounds = bounds::checked(&name, lower.at(entry).factor(), upper.at(entry).factor());
            let bounds = bounds.map_err(|message| Mistake::new(value.span(), message))?;
            let mut variable = Variable::new(name, bounds);
            variable.start = start.as_ref().map(|start| start.at(entry).factor());
            variable.barrier.clone_from(&barrier);
            variable.player = player;
            self.description.variables.push(variable);
            self.description.variable_spans.push(key.span());
        }
        Ok(())
    }

    /// The vector M: one formula for all of x, or a list with one for each entry of `[variables]`.
    fn operator(&mut self, document: &Document, shapes: &[Dims]) -> Result<Vec<Expr>, Mistake> {
        let formulas = one_or_more(document.objective);
        let whole = [Dims::Vector(self.description.variables.len())];
        let shapes = match formulas.len() {
            count if count == shapes.len() => shapes,
            1 => &whole,
            count => {
                let names = Vec::from_iter(document.variables.iter().map(|entry| name(entry.0)));
                let names = shortened(&names.join(", "), LONGEST_STEM);
                let message =
                    format!("this list has {count} formulas, but needs one for each of {names}");
                return Err(Mistake::new(document.objective.span(), message));
            }
        };
        let mut entries = Vec::new();
        for (formula, shape) in formulas.iter().zip(shapes) {
            let part = self.values.formula(formula, |expander| {
                let node = parser::formula(expander.scope, expander.text)?;
                expander.quantity(&node)
            })?;
            if part.shape().squeezed() != shape.squeezed()
                && part.shape().len().max(shape.len()) > 1
            {
                let message = format!(
                    "this is {}, but should be {shape}, with an entry for each variable",
                    part.shape()
                );
                return Err(Mistake::new(formula.span(), message));
            }
            entries.extend(part.entries());
        }
        Ok(entries)
    }

    /// Adds one constraint, or a family of them, to the description and to `bodies`.
    fn constraints(&mut self, entry: &TomlValue, bodies: &mut Vec<Expr>) -> Result<(), Mistake> {
        let (mut formula, mut name, mut own_barrier) = (entry, None, None);
        if let DeValue::Table(table) = entry.get_ref() {
            value::check_keys(table, &["constraint", "name", "barrier"])?;
            let missing = || Mistake::new(entry.span(), "this needs constraint = \"…\"");
            formula = table.get("constraint").ok_or_else(missing)?;
            let written = (table.get("name")).map(|name| value::string(name, "a name in quotes"));
            name = written.transpose()?.filter(|name| !name.trim().is_empty());
            own_barrier = barrier(table)?;
        }
        let text = value::string(formula, "a constraint in quotes, such as \"x + y <= 1\"")?;
        let (rows, end) = self.values.formula(formula, |expander| {
            let statement = parser::statement(expander.scope, expander.text)?;
            let rows = constraints::rows(expander, &statement, bodies.len())?;
            Ok((rows, statement.end))
        })?;
        let words: Vec<_> = name.unwrap_or(&text[..end]).split_whitespace().collect();
        let mut stem = words.join(" ");
        if name.is_none() && rows.first().is_some_and(|row| !row.indices.is_empty()) {
            stem = format!("({})", shortened(&stem, LONGEST_STEM));
        }
        let name_of =
            |row: &constraints::ConstraintRow| subscripted(&stem, row.indices.iter().copied());
        let warnings = &mut self.description.warnings;
        if rows.is_empty() {
            let stem = quoted(&stem);
            warnings.push(format!("the ranges of {stem} leave no constraint"));
        }
        if let Some(row) = rows.iter().find(|row| row.body.as_constant().is_some()) {
            let name = quoted(&name_of(row));
            warnings.push(format!("the constraint {name} depends on no variable"));
        }
        if own_barrier.is_some()
            && let Some(row) = rows.iter().find(|row| row.bounds.is_equality())
        {
            let name = quoted(&name_of(row));
            warnings.push(format!("the barrier of the equality {name} has no effect"));
        }
        for row in &rows {
            let mut constraint = Constraint::new(name_of(row), row.bounds);
            constraint.barrier.clone_from(&own_barrier);
            self.description.constraints.push(constraint);
            self.description.constraint_spans.push(formula.span());
            bodies.push(row.body);
        }
        Ok(())
    }

    fn warn(&mut self, document: &Document) {
        let (warnings, scope) = (&mut self.description.warnings, &mut self.values.scope);
        warnings.append(&mut self.values.data.warnings);
        for (kind, entries) in [
            ("parameter", &document.parameters),
            ("variable", &document.variables),
        ] {
            let names = entries.iter().map(|entry| name(entry.0));
            let mut unused = names.filter(|name| !scope.symbol(name).is_used);
            if let Some(first) = unused.next().map(quoted) {
                warnings.push(match unused.count() {
                    0 => format!("no formula uses the {kind} {first}"),
                    more => format!("no formula uses the {kind} {first}, nor {more} more"),
                });
            }
        }
        if scope.has_kinks {
            warnings
                .push("abs, min and max are not smooth: the flow may stall at a kink".to_owned());
        }
    }
}

fn barrier(table: &DeTable) -> Result<Option<Barrier>, Mistake> {
    let parse = |value: &TomlValue| {
        let barrier =
            value::string(value, "a barrier in quotes, such as \"power:2\"")?.parse::<Barrier>();
        barrier.map_err(|error| Mistake::new(value.span(), error.to_string()))
    };
    table.get("barrier").map(parse).transpose()
}

fn player(value: &TomlValue, is_minimax: bool) -> Result<Player, Mistake> {
    let message = match value::string(value, "\"min\" or \"max\"")? {
        _ if !is_minimax => "only a `minimax` problem has players",
        "min" => return Ok(Player::Min),
        "max" => return Ok(Player::Max),
        _ => "the player is \"min\" or \"max\"",
    };
    Err(Mistake::new(value.span(), message))
}
