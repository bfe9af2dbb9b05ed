//! The names that formulas may use, the graph that they build, and the limits on its size.

use std::f64::consts::PI;
use std::ops::Range;

use rustc_hash::FxHashMap;

use super::array::Quantity;
use super::functions::{function, is_pi, uncalled};
use super::lexer::{NO_TRANSPOSE, is_prime, with_plain_primes};
use super::queries::{QUERIES, Queries};
use super::tree::NameId;
use crate::algebra::{Expr, Graph};
use crate::error::{Mistake, quoted, unknown};

/// Cap on the tokens and array entries that a file's ranges and arrays expand to.
const MAX_OPERATIONS: f64 = 1e8;
/// Cap on the number of variables, and on the number of constraints.
pub(crate) const MAX_ITEMS: f64 = 5e6;
/// Cap on the nodes of the graph, which take most of the memory.
const MAX_NODES: usize = 20_000_000;

pub(crate) const ONLY_PARAMETERS: &str =
    "this may use parameters but not variables: relate variables under `subject_to`";

#[derive(Clone, Copy, PartialEq)]
pub(crate) enum SymbolKind {
    /// The name appears in a formula, but is not declared.
    Unknown,
    Parameter,
    /// A parameter that depends on the time.
    Moving,
    Variable,
    Index,
}

pub(crate) struct Symbol {
    pub name: String,
    pub kind: SymbolKind,
    /// `None` until its definition has been read.
    pub value: Option<Quantity>,
    pub is_used: bool,
    /// What to say of it while it has no value, in place of the usual message.
    pub absence: Option<String>,
}

/// What an undeclared `t` means in a problem's formulas.
#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Time {
    /// Nothing: the name is an index elsewhere, or these formulas are not a problem's.
    Unavailable,
    /// It is the time, but constants are being read. The flag is set when a formula asks for it.
    Withheld(bool),
    /// It is the time, with its input once a formula has read it.
    Available(Option<Expr>),
}

const STANDS_STILL: &str =
    "but sizes, starts and bounds cannot move: write a bound that moves as a constraint";

pub(crate) struct Scope {
    pub graph: Graph,
    pub symbols: Vec<Symbol>,
    ids: FxHashMap<String, NameId>,
    /// The indices of the enclosing loops, outermost first, with their values.
    pub indices: Vec<(NameId, i64)>,
    /// A lower bound on how often the enclosing loops evaluate the present formula.
    pub repeats: f64,
    operations: f64,
    /// Whether any formula has applied `abs`, `min` or `max` to a variable.
    pub has_kinks: bool,
    /// In a flow's equations, what they ask of the problem.
    pub queries: Option<Queries>,
    pub time: Time,
}

impl Scope {
    pub fn new(graph: Graph) -> Self {
        Self {
            graph,
            symbols: Vec::new(),
            ids: FxHashMap::default(),
            indices: Vec::new(),
            repeats: 1.0,
            operations: 0.0,
            has_kinks: false,
            queries: None,
            time: Time::Unavailable,
        }
    }

    /// Whether the formulas are those of a flow, and not of a problem.
    pub fn is_flow(&self) -> bool {
        self.queries.is_some()
    }

    pub fn id(&mut self, name: &str) -> NameId {
        if let Some(&id) = self.ids.get(name) {
            return id;
        } else if name.contains(|c| is_prime(c) && c != '\'') {
            return self.id(&with_plain_primes(name));
        }
        self.ids.insert(name.to_owned(), self.symbols.len());
        self.symbols.push(Symbol {
            name: name.to_owned(),
            kind: SymbolKind::Unknown,
            value: is_pi(name).then(|| Quantity::constant(PI)),
            is_used: false,
            absence: None,
        });
        self.symbols.len() - 1
    }

    pub fn symbol(&mut self, name: &str) -> &mut Symbol {
        let id = self.id(name);
        &mut self.symbols[id]
    }

    pub fn value(&mut self, id: NameId, span: &Range<usize>) -> Result<Quantity, Mistake> {
        self.symbols[id].is_used = true;
        let symbol = &self.symbols[id];
        let is_time = symbol.kind == SymbolKind::Unknown && symbol.name == "t";
        match &mut self.time {
            Time::Available(input) if is_time => {
                return Ok(Quantity::Scalar(
                    *input.get_or_insert_with(|| self.graph.parameter()),
                ));
            }
            Time::Withheld(is_wanted) if is_time || symbol.kind == SymbolKind::Moving => {
                *is_wanted = true;
                let fact = if is_time {
                    "is the time"
                } else {
                    "depends on the time t"
                };
                let message = format!("{} {fact}, {STANDS_STILL}", quoted(&symbol.name));
                return Err(Mistake::new(span.clone(), message));
            }
            _ => {}
        }
        symbol.value.clone().ok_or_else(|| {
            let name = &symbol.name;
            let message = match symbol.kind {
                _ if let Some(absence) = &symbol.absence => absence.clone(),
                _ if name.ends_with('\'') && !self.is_flow() => NO_TRANSPOSE.to_owned(),
                SymbolKind::Parameter | SymbolKind::Moving => format!(
                    "{} is not defined yet: a parameter may use only those above it",
                    quoted(name)
                ),
                SymbolKind::Variable => ONLY_PARAMETERS.to_owned(),
                _ if function(name).is_some() => uncalled(name),
                _ => self.unknown_name(name),
            };
            Mistake::new(span.start..span.start + name.len(), message)
        })
    }

    fn unknown_name(&self, name: &str) -> String {
        let is_declared = |symbol: &&Symbol| symbol.kind != SymbolKind::Unknown;
        let known = self.symbols.iter().filter(is_declared);
        let mut names: Vec<_> = known.map(|symbol| &*symbol.name).chain(["pi"]).collect();
        names.sort_unstable();
        let advice = match name {
            "e" => "write exp(x) for e^x",
            "inf" | "nan" => {
                "formulas take finite numbers only; leave out a side that has no limit"
            }
            "i" | "j" => {
                return format!("unknown name `{name}`: an index needs `for {name} in 1:n`");
            }
            _ if !self.is_flow() => "declare it under [variables] or [parameters]",
            // A single letter, such as h, is more likely a parameter that was left out.
            _ if name.len() > 1 && QUERIES.iter().any(|known| known.0 == name) => {
                return uncalled(name);
            }
            _ if name.ends_with(['\'', ')']) => {
                return format!("there is no equation for {}", quoted(name));
            }
            _ => &format!("give it a value, as in {name} = 1, or an equation if it is a state"),
        };
        unknown("name", name, names, advice)
    }

    /// Makes a name an index, unless it is something else already.
    pub fn begin_index(&mut self, id: NameId, span: &Range<usize>) -> Result<(), Mistake> {
        let symbol = &mut self.symbols[id];
        let taken = match symbol.kind {
            SymbolKind::Unknown
                if symbol.name == "t" && matches!(self.time, Time::Available(Some(_))) =>
            {
                "the time elsewhere in this file"
            }
            SymbolKind::Unknown if symbol.value.is_none() => {
                if symbol.name == "t" {
                    self.time = Time::Unavailable;
                }
                symbol.kind = SymbolKind::Index;
                self.indices.push((id, 0));
                return Ok(());
            }
            SymbolKind::Unknown => "a constant",
            SymbolKind::Parameter | SymbolKind::Moving => "a parameter",
            SymbolKind::Variable => "a variable",
            SymbolKind::Index => "the index of a range around this one",
        };
        let name = quoted(&symbol.name);
        let message = format!("{name} is {taken}, so it cannot be this index");
        Err(Mistake::new(span.clone(), message))
    }

    /// Gives a value to the index at this depth.
    pub fn set_index(&mut self, depth: usize, value: i64) {
        let (id, running) = &mut self.indices[depth];
        *running = value;
        self.symbols[*id].value = Some(Quantity::constant(value as f64));
    }

    pub fn end_index(&mut self) {
        if let Some((id, _)) = self.indices.pop() {
            self.symbols[id].kind = SymbolKind::Unknown;
            self.symbols[id].value = None;
        }
    }

    /// Ends the loops that a mistake has left open.
    pub fn end_loops(&mut self) {
        while !self.indices.is_empty() {
            self.end_index();
        }
        self.repeats = 1.0;
    }

    /// Adds the values of the indices at which a mistake was met.
    pub fn with_indices(&self, mut mistake: Mistake) -> Mistake {
        let values = self.indices.iter();
        let values: Vec<_> =
            (values.map(|&(id, value)| format!("{} = {value}", self.symbols[id].name))).collect();
        if !values.is_empty() {
            mistake.message += &format!(" (at {})", values.join(", "));
        }
        mistake
    }

    /// Takes `count` operations from the file's allowance, before any of them is done.
    pub fn charge(&mut self, count: f64, span: &Range<usize>) -> Result<(), Mistake> {
        self.operations += count;
        self.check_operations(self.operations, span)
    }

    /// Refuses this number of operations if it is over the limit for a file.
    pub fn check_operations(&self, expected: f64, span: &Range<usize>) -> Result<(), Mistake> {
        if expected <= MAX_OPERATIONS {
            return self.check_graph(span);
        }
        let message = format!(
            "this expands to {expected:.1e} operations, past the limit of 100 million for a file"
        );
        Err(Mistake::new(span.clone(), message))
    }

    pub fn check_graph(&self, span: &Range<usize>) -> Result<(), Mistake> {
        let message = "the formulas expand past the limit of 20 million subexpressions";
        match self.graph.len() <= MAX_NODES {
            true => Ok(()),
            false => Err(Mistake::new(span.clone(), message)),
        }
    }
}

/// Refuses too many variables, or constraints, before they are made.
pub(crate) fn check_count(what: &str, count: f64, span: &Range<usize>) -> Result<(), Mistake> {
    if count <= MAX_ITEMS {
        return Ok(());
    }
    let message = format!("{count:.1e} {what} are past the limit of 5 million");
    Err(Mistake::new(span.clone(), message))
}
