//! What can be told of a flow's equations without a problem: its states, its parameters, its
//! traits, and most mistakes.

use flow::Traits;

use super::source::{Document, Domain, Equation, Piece, Reset, Role};
use crate::algebra::Graph;
use crate::error::{Error, quoted, unknown};
use crate::formula::expand::Expander;
use crate::formula::functions::{Function, is_pi};
use crate::formula::parser;
use crate::formula::queries::{Queries, Query};
use crate::formula::scope::Scope;
use crate::formula::tree::{Ast, Syntax};

/// The functions that have kinks.
const KINKED: [&str; 6] = ["abs", "sign", "min", "max", "norm", "project"];
/// The only equations that are known to lower F, without their spaces.
const DESCENDING: [&str; 2] = ["-grad(x)", "-tangent(grad(x))"];
pub(super) const MISPLACED_NOISE: &str =
    "noise() belongs in an algorithm, as in next(x) = x - s*grad(x) + noise()";

#[derive(Debug, Default)]
pub(super) struct Outline {
    pub title: Option<String>,
    pub domain: Domain,
    pub traits: Traits,
    /// The plain names whose formulas use no other name.
    pub parameters: Vec<(String, f64)>,
    /// The other plain names, and the equations of the states, in order.
    pub equations: Vec<Equation>,
    /// The states beside x. The derivatives of x come first.
    pub states: Vec<String>,
    pub starts: Vec<Equation>,
    pub resets: Vec<Reset>,
    pub watches: Vec<Equation>,
}

impl Equation {
    /// Its name without primes.
    pub fn stem(&self) -> &str {
        self.name.trim_end_matches('\'')
    }

    /// The state whose derivative or next value it gives: x' for x''.
    pub fn state(&self) -> Option<&str> {
        match self.role {
            Role::Next => Some(&self.name),
            _ => self.name.strip_suffix('\''),
        }
    }

    /// The name under which later formulas read its value.
    pub fn symbol(&self) -> String {
        match self.role {
            Role::Next => format!("next({})", self.name),
            _ => self.name.clone(),
        }
    }
}

/// A scope for a flow's formulas.
pub(super) fn flow_scope(queries: Queries) -> Scope {
    let mut scope = Scope::new(Graph::new(0));
    scope.queries = Some(queries);
    scope
}

impl Outline {
    pub fn new(document: Document, file: &str) -> Result<Self, Error> {
        let is_start = |equation: &Equation| matches!(equation.role, Role::Start(_));
        let (starts, equations): (Vec<_>, Vec<_>) =
            document.equations.into_iter().partition(is_start);
        let mut outline = Self {
            title: document.title,
            domain: document.domain,
            starts,
            resets: document.resets,
            watches: document.watches,
            ..Self::default()
        };
        let is_discrete = check_left_sides(&equations, file)?;
        for equation in equations {
            match number(&equation.right).filter(|_| equation.state().is_none()) {
                Some(value) => outline.parameters.push((equation.name, value)),
                None => outline.equations.push(equation),
            }
        }
        outline.list_states();
        outline.traits = outline.find_traits(is_discrete)?;
        outline.check_assignments().map(|()| outline)
    }

    /// An equation of order q makes states of the name and its first q − 1 derivatives.
    fn list_states(&mut self) {
        let mut states = Vec::new();
        for equation in &self.equations {
            let lengths = equation.stem().len()..=equation.state().map_or(0, str::len);
            states.extend(lengths.map(|length| equation.name[..length].to_owned()));
        }
        states.retain(|name| name != "x" && name != "t");
        states.sort_by_key(|name| !name.starts_with("x'"));
        self.states = states;
    }

    /// Parses every formula, for its mistakes and for what it tells of the flow.
    fn find_traits(&self, is_discrete: bool) -> Result<Traits, Error> {
        let (mut scope, mut tangents) = (flow_scope(Queries::default()), Vec::new());
        let mut parse = |piece: &Piece| {
            parser::formula(&mut scope, &piece.text).map_err(|mistake| piece.locate(mistake))
        };
        let mut follows_tangent = false;
        let assignments = self.resets.iter().flat_map(|reset| &reset.then);
        for equation in self
            .starts
            .iter()
            .chain(&self.watches)
            .chain(assignments.clone())
        {
            parse(&equation.right)?;
        }
        let trees = self.equations.iter().map(|equation| parse(&equation.right));
        let trees = trees.collect::<Result<Vec<_>, _>>()?;
        for (equation, tree) in self.equations.iter().zip(trees) {
            if is_tangent(&tree, &tangents) {
                tangents.push(scope.id(&equation.symbol()));
                follows_tangent |= equation.name == "x'";
            }
        }
        for Reset { when, .. } in &self.resets {
            parser::condition(&mut scope, &when.text).map_err(|mistake| when.locate(mistake))?;
        }
        // The clock of an algorithm does not change its iterates.
        let moving = self
            .equations
            .iter()
            .filter(|equation| equation.name != "t")
            .chain(assignments);
        let pieces = moving
            .map(|equation| &equation.right)
            .chain(self.resets.iter().map(|reset| &reset.when));
        let mentions = |word: &str| {
            pieces
                .clone()
                .any(|piece| piece.words().any(|own| own == word))
        };
        let mut all = pieces.clone().chain(
            self.starts
                .iter()
                .chain(&self.watches)
                .map(|equation| &equation.right),
        );
        let noisy = all.find(|piece| is_noisy(piece));
        if let Some(piece) = noisy.filter(|_| !is_discrete) {
            return Err(piece.error(MISPLACED_NOISE));
        }
        let is_autonomous = !(mentions("t") || is_discrete && mentions("k") || noisy.is_some());
        let is_smooth =
            is_autonomous && self.resets.is_empty() && !KINKED.into_iter().any(mentions);
        Ok(
            Traits::of_equations(follows_tangent, is_smooth).with(|traits| {
                (traits.is_discrete, traits.is_noisy) = (is_discrete, noisy.is_some());
                traits.is_autonomous = is_autonomous;
                traits.starts_outside = !follows_tangent && self.domain == Domain::Any;
                traits.descends = matches!(&self.equations[..], [only] if only.name == "x'"
                && self.resets.is_empty()
                && DESCENDING.contains(&&*String::from_iter(only.right.words())));
            }),
        )
    }

    /// Checks that the starts and the resets assign to states, once each.
    fn check_assignments(&self) -> Result<(), Error> {
        let lists = self.resets.iter().map(|reset| (&reset.then, false));
        for (list, are_starts) in lists.chain([(&self.starts, true)]) {
            for (
                k,
                Equation {
                    name, role, place, ..
                },
            ) in list.iter().enumerate()
            {
                let fault = match (name.as_str(), are_starts) {
                    _ if list[..k].iter().any(|earlier| earlier.name == *name) => "is given twice",
                    (_, false) if *role != Role::Plain => {
                        "is reset by a plain assignment, as in s = 0"
                    }
                    ("x", true) => "starts where the problem or the option `start` says",
                    ("x", false) if self.traits.stays_inside => {
                        "cannot be reset, since tangent(…) keeps it inside"
                    }
                    ("t", false) => {
                        "cannot be reset: give the flow a clock of its own, as in s' = 1"
                    }
                    ("x" | "t", _) => continue,
                    ("k", _) if self.traits.is_discrete => continue,
                    _ if self.states.contains(name) => continue,
                    _ => {
                        let states = self.states.iter().map(String::as_str);
                        let advice = "only a name that has an equation can be started or reset";
                        return Err(place.error(unknown("state", name, states, advice)));
                    }
                };
                return Err(place.error(format!("{} {fault}", quoted(name))));
            }
        }
        Ok(())
    }
}

/// Checks the left sides together, and returns whether they are those of an algorithm.
fn check_left_sides(equations: &[Equation], file: &str) -> Result<bool, Error> {
    let first = equations.iter().find(|equation| equation.state().is_some());
    let is_discrete = first.is_some_and(|first| first.role == Role::Next);
    for (k, equation) in equations.iter().enumerate() {
        let (stem, is_next) = (equation.stem(), equation.role == Role::Next);
        let fault = match stem {
            _ if equation.state().is_some() && is_next != is_discrete
                || is_next && stem != equation.name =>
            {
                "mixes primes with `next`: write either a flow, as in x' = …, or an algorithm, as in next(x) = …"
            }
            _ if equations[..k].iter().any(|earlier| earlier.stem() == stem) => {
                "has an equation already"
            }
            "x" if equation.state().is_none() => {
                "holds the variables: write x' = …, x'' = … or next(x) = …"
            }
            "t" if !is_next => "is the time. To start later, write t(0) = 1",
            "k" if is_discrete => "numbers the steps: choose another name",
            _ if is_pi(stem) || stem == "xstar" => "is taken: choose another name",
            _ => continue,
        };
        return Err(equation
            .place
            .error(format!("{} {fault}", quoted(&equation.symbol()))));
    }
    if equations.iter().any(|equation| equation.stem() == "x") {
        return Ok(is_discrete);
    }
    let message = "x has no equation: x is the vector of all the variables, as in x' = -grad(x)";
    Err(first.map_or_else(
        || Error::in_file(file, message),
        |first| first.place.error(message),
    ))
}

pub(super) fn is_noisy(piece: &Piece) -> bool {
    String::from_iter(piece.words()).contains("noise()")
}

/// The value of a formula, if it is one number and uses no name.
fn number(piece: &Piece) -> Option<f64> {
    let (scope, text) = (&mut Scope::new(Graph::new(0)), &piece.text);
    let tree = parser::formula(scope, text).ok()?;
    Expander { scope, text }.constant(&tree).ok()
}

/// Whether a formula is a sum of multiples of `tangent(…)`, or of these `names` that are such sums.
pub(super) fn is_tangent(node: &Ast, names: &[usize]) -> bool {
    match &node.syntax {
        Syntax::Name(name) => names.contains(name),
        Syntax::FunctionCall(call) => call.function == Function::Query(Query::Tangent),
        Syntax::Negative(inner) => is_tangent(inner, names),
        Syntax::Sum(terms) => terms.iter().all(|term| is_tangent(&term.node, names)),
        Syntax::Product(factors) => {
            let tangents = Vec::from_iter(
                factors
                    .iter()
                    .filter(|factor| is_tangent(&factor.node, names)),
            );
            matches!(tangents[..], [only] if !only.is_inverse)
                && factors.iter().all(|factor| !factor.is_entrywise)
        }
        _ => false,
    }
}
