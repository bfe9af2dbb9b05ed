//! The text of a flow, as a TOML file or as plain equations, cut into its formulas.

use std::ops::Range;
use std::sync::Arc;

use toml::de::{DeTable, DeValue};

use crate::error::{Error, Mistake, quoted};
use crate::formula::lexer::{self, Relation, Token, is_space, with_plain_primes};
use crate::problem_file::syntax::{self, tidy_toml};
use crate::problem_file::value::{self, TomlValue};

const KEYS: [&str; 7] = [
    "title",
    "equations",
    "constraints",
    "parameters",
    "start",
    "reset",
    "watch",
];
const LEFT_SIDES: &str = "an equation has one name to the left of `=`, as in x' = …, x'' = …, \
    next(x) = …, p = … or s(0) = …";
const PRIMED_KEY: &str = "in TOML a prime needs double quotes: write \"x'\" = 1 under [start], and \
    equations = [\"x' = …\"] for the flow itself";

#[derive(Debug)]
struct Source {
    file: String,
    text: String,
}

/// Some text, and where it stands.
#[derive(Clone, Debug)]
pub(super) struct Piece {
    pub text: String,
    source: Arc<Source>,
    /// The TOML string that holds it, if one does.
    string: Option<Range<usize>>,
    /// Its place in the value of that string, or else in the source.
    offset: usize,
}

impl Piece {
    /// The whole of a `text`, which messages call `file`.
    pub fn whole(file: &str, text: &str) -> Self {
        let (file, text) = (file.to_owned(), text.to_owned());
        Self {
            source: Arc::new(Source {
                file,
                text: text.clone(),
            }),
            text,
            string: None,
            offset: 0,
        }
    }

    fn part(&self, range: Range<usize>) -> Self {
        Self {
            text: self.text[range.clone()].to_owned(),
            source: Arc::clone(&self.source),
            string: self.string.clone(),
            offset: self.offset + range.start,
        }
    }

    pub fn locate(&self, Mistake { span, message }: Mistake) -> Error {
        let (Source { file, text }, span) = (
            &*self.source,
            self.offset + span.start..self.offset + span.end,
        );
        let span = match &self.string {
            Some(string) => syntax::within(text, string.clone(), span),
            None => span,
        };
        Error::at(file, text, span, message)
    }

    /// An error about all of it.
    pub fn error(&self, message: impl Into<String>) -> Error {
        let start = self.text.len() - self.text.trim_start().len();
        self.locate(Mistake::new(start..self.text.trim_end().len(), message))
    }

    pub fn words(&self) -> impl Iterator<Item = &str> {
        lexer::tokens(&self.text).map(|token| token.1)
    }

    /// Its equations. They are parted by `;` or by lines, and `#` begins a comment. A line without
    /// an `=` goes on with the one before it.
    pub fn equations(&self) -> Result<Vec<Equation>, Error> {
        let (mut equations, mut start, mut depth) = (Vec::new(), Some(0), 0);
        for (at, c) in self.text.char_indices().chain([(self.text.len(), ';')]) {
            depth += i32::from(start.is_some())
                * (i32::from("([".contains(c)) - i32::from(")]".contains(c)));
            let next_line = || self.text[at + 1..].lines().next().unwrap_or_default();
            let ends = c == ';' || c == '#' || c == '\n' && depth <= 0 && next_line().contains('=');
            let part = start.filter(|_| ends).map(|start| self.part(start..at));
            if let Some(part) = part.filter(|part| !part.text.chars().all(is_space)) {
                equations.push(part.equation()?);
            }
            match (c, start) {
                ('#', _) => start = None,
                ('\n', None) => (start, depth) = (Some(at + 1), 0),
                (_, Some(_)) if ends => (start, depth) = (Some(at + 1), 0),
                _ => {}
            }
        }
        Ok(equations)
    }

    fn equation(&self) -> Result<Equation, Error> {
        let (mut left, mut end) = (Vec::new(), 0);
        let right = loop {
            match lexer::next(&self.text, end).map_err(|mistake| self.locate(mistake))? {
                (Token::Relation(Relation::Equal), span) => break span.end,
                (Token::End, _) => return Err(self.error(format!("this has no `=`: {LEFT_SIDES}"))),
                (token, span) => {
                    left.push((token, &self.text[span.clone()]));
                    end = span.end;
                }
            }
        };
        let (place, right) = (self.part(0..end), self.part(right..self.text.len()));
        let (name, role) = match left[..] {
            [(Token::Name, name)] => (name, Role::Plain),
            [
                (_, "next"),
                (Token::Open, _),
                (Token::Name, name),
                (Token::Close, _),
            ] => (name, Role::Next),
            [
                (Token::Name, name),
                (Token::Open, _),
                (Token::Number(t), _),
                (Token::Close, _),
            ] => (name, Role::Start(Some(t))),
            _ => return Err(place.error(LEFT_SIDES)),
        };
        let name = with_plain_primes(name);
        Ok(Equation {
            name,
            role,
            place,
            right,
        })
    }

    /// The formula that a TOML value holds. A number or a list is one as it is written.
    fn formula(&self, value: &TomlValue) -> Result<Self, Mistake> {
        match value.get_ref() {
            DeValue::Integer(_) | DeValue::Float(_) | DeValue::Array(_) => Ok(Self {
                text: self.numbers(value)?,
                ..self.part(value.span())
            }),
            _ => Ok(Self {
                text: value::string(value, "a number, a list, or a formula in quotes")?.to_owned(),
                source: Arc::clone(&self.source),
                string: Some(value.span()),
                offset: 0,
            }),
        }
    }

    /// A number or a list, without what only TOML allows: `_`, comments and a last comma. Each number
    /// keeps its place.
    fn numbers(&self, value: &TomlValue) -> Result<String, Mistake> {
        let span = value.span();
        let items = match value.get_ref() {
            DeValue::Integer(_) | DeValue::Float(_) => return Ok(self.text[span].replace('_', "")),
            DeValue::Array(items) => items,
            _ => {
                let message =
                    "expected a number. For formulas, put the whole list in one pair of quotes";
                return Err(Mistake::new(span, message));
            }
        };
        let mut text = "[".to_owned();
        for (k, item) in items.iter().enumerate() {
            text.extend((k > 0).then_some(','));
            text += &" ".repeat(item.span().start - span.start - text.len());
            text += &self.numbers(item)?;
        }
        text += &" ".repeat(span.len() - 1 - text.len());
        Ok(text + "]")
    }
}

/// How the left side of an equation is written.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) enum Role {
    /// `p` or `x'`
    Plain,
    /// `next(x)`
    Next,
    /// `s(0)`, with that time; or a line of `[start]`.
    Start(Option<f64>),
}

#[derive(Clone, Debug)]
pub(super) struct Equation {
    /// The name on the left, with any primes.
    pub name: String,
    pub role: Role,
    /// The left side.
    pub place: Piece,
    pub right: Piece,
}

#[derive(Debug)]
pub(super) struct Reset {
    pub when: Piece,
    pub then: Vec<Equation>,
}

/// The problems that a flow accepts.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub(super) enum Domain {
    #[default]
    Any,
    Unconstrained,
    Simplex,
}

/// The parts of a flow, as they are written.
#[derive(Debug, Default)]
pub(super) struct Document {
    pub title: Option<String>,
    pub domain: Domain,
    /// The parameters, the equations and the starts.
    pub equations: Vec<Equation>,
    pub resets: Vec<Reset>,
    pub watches: Vec<Equation>,
}

impl Document {
    pub fn from_text(file: &str, text: &str) -> Result<Self, Error> {
        Ok(Self {
            equations: Piece::whole(file, text).equations()?,
            ..Self::default()
        })
    }

    pub fn from_toml(file: &str, text: &str) -> Result<Self, Error> {
        let whole = Piece::whole(file, &tidy_toml(text));
        let table = syntax::parse(&whole.text).map_err(|mut mistake| {
            let (before, after) = whole
                .text
                .split_at(whole.text.floor_char_boundary(mistake.span.start));
            let key = before.rsplit('\n').next().unwrap_or_default();
            if after.starts_with('\'') && lexer::is_name(key.trim_start()) {
                mistake.message = PRIMED_KEY.to_owned();
            }
            whole.locate(mistake)
        })?;
        TomlReader(&whole).document(&table)
    }
}

struct TomlReader<'a>(&'a Piece);

impl TomlReader<'_> {
    fn located<T>(&self, result: Result<T, Mistake>) -> Result<T, Error> {
        result.map_err(|mistake| self.0.locate(mistake))
    }

    fn document(&self, table: &DeTable) -> Result<Document, Error> {
        if table.contains_key("variables") {
            let message =
                "this is a problem, not a flow: a flow's file has equations = [\"x' = …\"]";
            return Err(Error::in_file(&self.0.source.file, message));
        }
        self.located(value::check_keys(table, &KEYS))?;
        let title = (table.get("title")).map(|title| value::string(title, "a title in quotes"));
        let resets = table.get("reset").map_or(&[][..], items);
        Ok(Document {
            title: self.located(title.transpose())?.map(str::to_owned),
            domain: self.located(table.get("constraints").map_or(Ok(Domain::Any), domain))?,
            equations: [
                self.section(table, "parameters", Role::Plain)?,
                self.equations(table.get("equations"))?,
                self.section(table, "start", Role::Start(None))?,
            ]
            .concat(),
            resets: resets
                .iter()
                .map(|reset| self.reset(reset))
                .collect::<Result<_, _>>()?,
            watches: self.section(table, "watch", Role::Plain)?,
        })
    }

    /// A string of equations, or a list of such strings.
    fn equations(&self, list: Option<&TomlValue>) -> Result<Vec<Equation>, Error> {
        let mut equations = Vec::new();
        for item in list.map_or(&[][..], items) {
            self.located(value::string(item, "an equation in quotes"))?;
            equations.extend(self.located(self.0.formula(item))?.equations()?);
        }
        Ok(equations)
    }

    /// The lines under a `[heading]`.
    fn section(&self, table: &DeTable, heading: &str, role: Role) -> Result<Vec<Equation>, Error> {
        let Some(section) = table.get(heading) else {
            return Ok(Vec::new());
        };
        let wanted = format!("a [{heading}] section, with a line for each");
        let mut equations = Vec::new();
        for (key, value) in self.located(value::table(section, &wanted))? {
            let (name, place) = (with_plain_primes(key.get_ref()), self.0.part(key.span()));
            let stem = if role == Role::Plain {
                &name
            } else {
                name.trim_end_matches('\'')
            };
            if KEYS[..3].contains(&stem) {
                return Err(place.error(format!(
                    "`{name}` counts as part of [{heading}] here: move it above the first [section]"
                )));
            } else if !lexer::is_name(stem) {
                let rule = "a name is a letter or `_`, then letters, digits or `_`";
                return Err(place.error(format!(
                    "{} cannot stand in a formula: {rule}",
                    quoted(&name)
                )));
            }
            let right = self.located(self.0.formula(value))?;
            equations.push(Equation {
                name,
                role,
                place,
                right,
            });
        }
        Ok(equations)
    }

    fn reset(&self, reset: &TomlValue) -> Result<Reset, Error> {
        let table = self.located(value::table(reset, "a [[reset]] section"))?;
        self.located(value::check_keys(table, &["when", "then"]))?;
        let then = self.equations(table.get("then"))?;
        let Some(when) = table.get("when").filter(|_| !then.is_empty()) else {
            let message = "a reset needs when = \"a < b\" and then = [\"s = 0\"]";
            return Err(self.0.locate(Mistake::new(reset.span(), message)));
        };
        let when = self.located(self.0.formula(when))?;
        Ok(Reset { when, then })
    }
}

/// The items of a list, or a value that stands alone.
fn items<'v, 'a>(value: &'v TomlValue<'a>) -> &'v [TomlValue<'a>] {
    match value.get_ref() {
        DeValue::Array(items) => items,
        _ => std::slice::from_ref(value),
    }
}

fn domain(value: &TomlValue) -> Result<Domain, Mistake> {
    const CHOICES: &str = "\"none\", \"simplex\" or \"any\"";
    match value::string(value, CHOICES)? {
        "any" => Ok(Domain::Any),
        "none" => Ok(Domain::Unconstrained),
        "simplex" => Ok(Domain::Simplex),
        _ => Err(Mistake::new(value.span(), format!("use {CHOICES}"))),
    }
}
