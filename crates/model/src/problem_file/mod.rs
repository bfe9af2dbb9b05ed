//! The TOML problem file.

mod formula;
mod lexer;
mod syntax;
mod value;

use flow::{Barrier, Constraint, Player, Variable};
use rustc_hash::FxHashMap;
use toml::de::{DeTable, DeValue};

use crate::algebra::{Expr, Graph};
use crate::bounds;
use crate::draft::{Description, Draft, ReadOptions};
use crate::error::{Error, Mistake, quoted};
use formula::{Scope, Symbol};
pub use syntax::tidy_toml;
use value::{Key, Value};

const KEYS: [&str; 7] = [
    "title",
    "minimize",
    "maximize",
    "minimax",
    "subject_to",
    "parameters",
    "variables",
];
const SENSES: [&str; 3] = ["minimize", "maximize", "minimax"];

type Entries<'a> = Vec<(&'a Key<'a>, &'a Value<'a>)>;

pub(crate) fn read(file: &str, text: &str, options: &ReadOptions) -> Result<Draft, Error> {
    let text = tidy_toml(text);
    let locate = |mistake: Mistake| mistake.locate(file, &text);
    let table = syntax::parse(&text).map_err(locate)?;
    if table.is_empty() {
        return Err(Error::in_file(
            file,
            "the file is empty: it needs `minimize` and [variables]",
        ));
    }
    let document = Document::new(&table).map_err(locate)?;
    let parameters: Vec<_> = document
        .parameters
        .iter()
        .map(|entry| name(entry.0))
        .collect();
    options.check(file, &parameters)?;
    let reader = Reader {
        text: &text,
        scope: Scope {
            graph: Graph::new(document.variables.len()),
            symbols: FxHashMap::default(),
            has_kinks: false,
        },
        description: Description {
            file: file.to_owned(),
            text: text.clone(),
            read_options: options.clone(),
            ..Description::default()
        },
    };
    reader.draft(&document, options).map_err(locate)
}

fn name<'a>(key: &'a Key) -> &'a str {
    key.get_ref()
}

/// The parts of a file.
struct Document<'a> {
    title: Option<&'a str>,
    sense: &'a Key<'a>,
    objective: &'a Value<'a>,
    constraints: &'a [Value<'a>],
    parameters: Entries<'a>,
    variables: Entries<'a>,
}

impl<'a> Document<'a> {
    fn new(table: &'a DeTable<'a>) -> Result<Self, Mistake> {
        value::check_keys(table, &KEYS)?;
        let (parameters, variables) = (section(table, "parameters")?, section(table, "variables")?);
        let mut objectives = table.iter().filter(|entry| SENSES.contains(&name(entry.0)));
        let Some((sense, objective)) = objectives.next() else {
            let message =
                "there is no objective: add minimize = \"…\" (or maximize, or minimax) at the top";
            return Err(Mistake::new(0..0, message));
        };
        if let Some((second, _)) = objectives.next() {
            let message = format!("the file has `{}` already: keep one objective", name(sense));
            return Err(Mistake::new(second.span(), message));
        }
        if variables.is_empty() {
            let message = "there are no variables: add [variables], and under it x = { start = 1 }";
            return Err(Mistake::new(objective.span(), message));
        }
        let constraints = table
            .get("subject_to")
            .map_or(&[][..], |value| match value.get_ref() {
                DeValue::Array(list) => list,
                _ => std::slice::from_ref(value),
            });
        let title = table
            .get("title")
            .map(|title| value::string(title, "a title in quotes"));
        Ok(Self {
            title: title.transpose()?,
            sense,
            objective,
            constraints,
            parameters,
            variables,
        })
    }
}

/// The entries under a `[heading]`, in file order.
fn section<'a>(table: &'a DeTable<'a>, heading: &str) -> Result<Entries<'a>, Mistake> {
    let Some(section) = table.get(heading) else {
        return Ok(Vec::new());
    };
    let section = value::table(
        section,
        &format!("a [{heading}] section, with a line for each"),
    )?;
    for (key, value) in section {
        let is_formula = value.get_ref().is_str() || value.get_ref().is_array();
        if is_formula && KEYS.contains(&name(key)) {
            let message = format!(
                "`{}` counts as part of [{heading}] here: move it above the first [section]",
                name(key)
            );
            return Err(Mistake::new(key.span(), message));
        }
    }
    Ok(section.iter().collect())
}

struct Reader<'a> {
    text: &'a str,
    scope: Scope<'a>,
    description: Description,
}

impl<'a> Reader<'a> {
    fn draft(mut self, document: &Document<'a>, options: &ReadOptions) -> Result<Draft, Mistake> {
        for (key, _) in &document.parameters {
            self.declare(key, None)?;
        }
        for (index, (key, _)) in document.variables.iter().enumerate() {
            self.declare(key, Some(Expr::variable(index)))?;
        }
        for (key, value) in &document.parameters {
            self.parameter(key, value, options)?;
        }
        let is_minimax = name(document.sense) == "minimax";
        for (key, value) in &document.variables {
            self.variable(key, value, is_minimax)?;
        }
        if is_minimax
            && self
                .description
                .variables
                .iter()
                .all(|x| x.player == Player::Min)
        {
            let message = "`minimax` needs a variable with player = \"max\"";
            return Err(Mistake::new(document.sense.span(), message));
        }
        let objective = self.parse(document.objective, Scope::formula)?;
        let bodies = document
            .constraints
            .iter()
            .map(|value| self.constraint(value));
        let bodies = bodies.collect::<Result<_, _>>()?;
        self.warn(document);
        self.description.title = document
            .title
            .filter(|title| !title.trim().is_empty())
            .map(str::to_owned);
        self.description.maximizes = name(document.sense) == "maximize";
        Ok(Draft {
            description: self.description,
            graph: self.scope.graph,
            objective,
            bodies,
        })
    }

    fn declare(&mut self, key: &'a Key<'a>, value: Option<Expr>) -> Result<(), Mistake> {
        let fault = if !lexer::is_name(name(key)) {
            "cannot stand in a formula: a name is a letter or `_`, then letters, digits or `_`"
        } else if formula::is_pi(name(key)) {
            "is the constant 3.14159…: choose another name"
        } else if self
            .scope
            .symbols
            .insert(name(key), Symbol { value, used: false })
            .is_some()
        {
            "is both a parameter and a variable: rename one"
        } else {
            return Ok(());
        };
        Err(Mistake::new(
            key.span(),
            format!("{} {fault}", quoted(name(key))),
        ))
    }

    fn parameter(
        &mut self,
        key: &Key,
        value: &Value,
        options: &ReadOptions,
    ) -> Result<(), Mistake> {
        let written = self.finite(value)?;
        let number = options.parameter(name(key)).unwrap_or(written);
        if let Some(symbol) = self.scope.symbols.get_mut(name(key)) {
            symbol.value = Some(Expr::constant(number));
        }
        self.description
            .parameters
            .push((name(key).to_owned(), number));
        Ok(())
    }

    fn variable(&mut self, key: &Key, value: &Value, is_minimax: bool) -> Result<(), Mistake> {
        let table = value::table(value, "a table such as { start = 1, lower = 0 }, or {}")?;
        value::check_keys(table, &["start", "lower", "upper", "barrier", "player"])?;
        let mut bound = |side, absent| table.get(side).map_or(Ok(absent), |end| self.number(end));
        let (lower, upper) = (
            bound("lower", f64::NEG_INFINITY)?,
            bound("upper", f64::INFINITY)?,
        );
        let bounds = bounds::checked(name(key), lower, upper)
            .map_err(|message| Mistake::new(value.span(), message))?;
        let mut variable = Variable::new(name(key), bounds);
        variable.start = table
            .get("start")
            .map(|start| self.finite(start))
            .transpose()?;
        variable.barrier = barrier(table)?;
        if let Some(value) = table.get("player") {
            variable.player = player(value, is_minimax)?;
        }
        self.description.variables.push(variable);
        self.description.variable_spans.push(key.span());
        Ok(())
    }

    /// Adds a constraint to the description, and returns its body.
    fn constraint(&mut self, entry: &Value) -> Result<Expr, Mistake> {
        let (mut formula, mut name, mut own_barrier) = (entry, None, None);
        if let DeValue::Table(table) = entry.get_ref() {
            value::check_keys(table, &["constraint", "name", "barrier"])?;
            let missing = || Mistake::new(entry.span(), "this needs constraint = \"…\"");
            formula = table.get("constraint").ok_or_else(missing)?;
            name = table
                .get("name")
                .map(|name| value::string(name, "a name in quotes"))
                .transpose()?;
            own_barrier = barrier(table)?;
        }
        let text = value::string(formula, "a constraint in quotes, such as \"x + y <= 1\"")?;
        let (body, bounds) = self.parse(formula, Scope::constraint)?;
        let words = name
            .filter(|name| !name.trim().is_empty())
            .unwrap_or(text)
            .split_whitespace();
        let mut constraint = Constraint::new(words.collect::<Vec<_>>().join(" "), bounds);
        let warnings = &mut self.description.warnings;
        if body.as_constant().is_some() {
            warnings.push(format!(
                "the constraint {} depends on no variable",
                quoted(&constraint.name)
            ));
        }
        if bounds.is_equality() && own_barrier.is_some() {
            warnings.push(format!(
                "the barrier of the equality {} has no effect",
                quoted(&constraint.name)
            ));
        }
        constraint.barrier = own_barrier;
        self.description.constraints.push(constraint);
        self.description.constraint_spans.push(formula.span());
        Ok(body)
    }

    /// Parses the text of a string, and moves any mistake to its place in the file.
    fn parse<T>(
        &mut self,
        string: &Value,
        parser: fn(&mut Scope<'a>, &str) -> Result<T, Mistake>,
    ) -> Result<T, Mistake> {
        parser(
            &mut self.scope,
            value::string(string, "a formula in quotes")?,
        )
        .map_err(|mistake| {
            Mistake::new(
                syntax::within(self.text, string.span(), mistake.span),
                mistake.message,
            )
        })
    }

    /// A number, or a formula in the parameters.
    fn number(&mut self, value: &Value) -> Result<f64, Mistake> {
        if !value.get_ref().is_str() {
            return value::number(value);
        }
        let message =
            "this may use parameters but not variables: relate variables under `subject_to`";
        let constant = self.parse(value, Scope::formula)?.as_constant();
        constant.ok_or_else(|| Mistake::new(value.span(), message))
    }

    fn finite(&mut self, value: &Value) -> Result<f64, Mistake> {
        let number = Some(self.number(value)?).filter(|number| number.is_finite());
        number.ok_or_else(|| Mistake::new(value.span(), "this must be a finite number"))
    }

    fn warn(&mut self, document: &Document) {
        let warnings = &mut self.description.warnings;
        for (kind, entries) in [
            ("parameter", &document.parameters),
            ("variable", &document.variables),
        ] {
            let names = entries.iter().map(|entry| name(entry.0));
            let mut unused = names.filter(|name| !self.scope.symbols[name].used);
            if let Some(first) = unused.next() {
                warnings.push(match unused.count() {
                    0 => format!("no formula uses the {kind} {}", quoted(first)),
                    more => format!(
                        "no formula uses the {kind} {}, nor {more} more",
                        quoted(first)
                    ),
                });
            }
        }
        if self.scope.has_kinks {
            warnings
                .push("abs, min and max are not smooth: the flow may stall at a kink".to_owned());
        }
    }
}

fn barrier(table: &DeTable) -> Result<Option<Barrier>, Mistake> {
    let parse = |value: &Value| {
        let barrier =
            value::string(value, "a barrier in quotes, such as \"power:2\"")?.parse::<Barrier>();
        barrier.map_err(|error| Mistake::new(value.span(), error.to_string()))
    };
    table.get("barrier").map(parse).transpose()
}

fn player(value: &Value, is_minimax: bool) -> Result<Player, Mistake> {
    let message = match value::string(value, "\"min\" or \"max\"")? {
        _ if !is_minimax => "only a `minimax` problem has players",
        "min" => return Ok(Player::Min),
        "max" => return Ok(Player::Max),
        _ => "the player is \"min\" or \"max\"",
    };
    Err(Mistake::new(value.span(), message))
}
