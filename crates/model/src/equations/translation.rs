//! Expands a flow's formulas for one problem.
//!
//! The graph's inputs are t, x, the extra state, the rates of x and of the extra state, and then
//! whatever else is needed: x* and the answers to the calls.

use std::ops::Range;

use flow::internal::{Constant, Oracle};
use flow::{Problem, StateName};

use super::outline::{Outline, flow_scope, is_tangent};
use super::source::{Equation, Piece, Role};
use crate::algebra::Expr;
use crate::error::{Error, Mistake, quoted};
use crate::formula::array::{Dims, Quantity};
use crate::formula::expand::Expander;
use crate::formula::lexer::Relation;
use crate::formula::parser;
use crate::formula::queries::Queries;
use crate::formula::scope::{Scope, SymbolKind};
use crate::formula::tree::{Ast, NameId, Syntax};

/// A strict comparison is shifted by this, so that it is still false where its sides are equal.
pub(super) const STRICTNESS: f64 = 1e-300;
/// An algorithm's state ends with k, and with a count of its steps that no reset changes.
const COUNTERS: [&str; 2] = ["k", "the count of steps"];

/// A flow on a problem, with values for its parameters.
#[derive(Clone, Copy)]
pub(super) struct Setting<'a> {
    pub outline: &'a Outline,
    pub problem: &'a dyn Problem,
    pub parameters: &'a [(&'a str, f64)],
    /// All that the user wrote. An array of the problem's is copied only if it is named there.
    pub text: &'a str,
}

pub(super) struct Translation<'a> {
    setting: Setting<'a>,
    pub scope: Scope,
    /// x and then each part of the extra state, with its shape.
    pub states: Vec<(String, Dims)>,
    /// The inputs that hold their entries, and the rates of those.
    pub entries: Vec<Expr>,
    rates: Vec<Expr>,
    /// The first value of each state that has one, and of t.
    starts: Vec<(String, Quantity)>,
    /// For each name that is a multiple of tangent(…), the d for which it is tangent(d).
    directions: Vec<(NameId, Quantity)>,
}

impl<'a> Translation<'a> {
    /// Finds the shapes of the states, and expands the equations.
    ///
    /// A state is a single number until its start or its right side turns out to be an array. If a
    /// formula then fails, the states in it that are still single numbers are tried in the shape of x.
    pub fn of_equations(setting: Setting<'a>) -> Result<Self, Error> {
        let (outline, x) = (
            setting.outline,
            Dims::Vector(setting.problem.variables().len()),
        );
        let shape = |name: &String| {
            (
                name.clone(),
                if name.starts_with("x'") {
                    x
                } else {
                    Dims::Scalar
                },
            )
        };
        let (mut states, mut first_error) =
            (Vec::from_iter(outline.states.iter().map(shape)), None);
        let counters = COUNTERS.iter().filter(|_| outline.traits.is_discrete);
        states.extend(counters.map(|name| (name.to_string(), Dims::Scalar)));
        loop {
            let mut trial = Self::new(setting, &states);
            let failure = trial.expand()?;
            let before = states.clone();
            for (name, shape) in &mut states[..outline.states.len()] {
                let values = [trial.start(name), trial.rate(name)].into_iter().flatten();
                let mut arrays = values
                    .map(|value| value.shape())
                    .filter(|&shape| shape != Dims::Scalar);
                *shape = arrays
                    .next()
                    .filter(|_| *shape == Dims::Scalar)
                    .unwrap_or(*shape);
            }
            match failure {
                _ if states != before => continue,
                None => {
                    return trial
                        .check_shapes()
                        .map(|()| trial)
                        .map_err(|error| first_error.unwrap_or(error));
                }
                Some((piece, error)) => {
                    let error = first_error.get_or_insert(error).clone();
                    let is_suspect = |state: &&mut (String, Dims)| {
                        state.1 == Dims::Scalar && piece.words().any(|word| word == state.0)
                    };
                    let mut own = states[..outline.states.len()].iter_mut();
                    own.find(is_suspect).ok_or(error)?.1 = x;
                }
            }
        }
    }

    /// A scope with the parameters, t, x and these other `states`.
    pub fn new(setting: Setting<'a>, states: &[(String, Dims)]) -> Self {
        let (problem, variables) = (setting.problem, setting.problem.variables().len());
        let [equalities, inequalities] = Oracle::new(problem).counts();
        let mut scope = flow_scope(Queries {
            variables,
            equalities,
            inequalities,
            is_equilibrium: problem.hints().is_equilibrium,
            calls: Vec::new(),
        });
        let states = [&[("x".to_owned(), Dims::Vector(variables))], states].concat();
        let size = states.iter().map(|state| state.1.len()).sum();
        let [time, entries, rates] = [1, size, size].map(|count| scope.graph.parameters(count).1);
        let (starts, directions) = (Vec::new(), Vec::new());
        let mut new = Self {
            setting,
            scope,
            states,
            entries,
            rates,
            starts,
            directions,
        };
        new.explain_variables();
        let is_needed = |own: &&Constant| own.values.len() == 1 || setting.text.contains(&own.name);
        for constant in problem.hints().constants.iter().filter(is_needed) {
            new.define(&constant.name, Quantity::of(constant));
        }
        new.withhold(
            "xstar",
            "`xstar` can only be watched: a flow does not know its minimum".to_owned(),
        );
        for &(name, value) in setting.parameters {
            new.define(name, Quantity::constant(value));
        }
        new.define("t", Quantity::Scalar(time[0]));
        new.define_states();
        new
    }

    /// The problem's own names for its variables mean nothing here. Were they allowed, a state whose
    /// equation is missing could silently read one.
    fn explain_variables(&mut self) {
        let mut last = "";
        for (i, variable) in self.setting.problem.variables().iter().enumerate() {
            let (name, stem) = (
                &variable.name,
                variable.name.split('[').next().unwrap_or_default(),
            );
            if std::mem::replace(&mut last, stem) != stem {
                self.scope.symbol(stem).absence = Some(format!(
                    "{} has no equation or value. If you mean the problem's variable {name}, write x[{}]",
                    quoted(stem),
                    i + 1
                ));
            }
        }
    }

    pub fn define(&mut self, name: &str, value: Quantity) {
        let symbol = self.scope.symbol(name);
        (symbol.kind, symbol.value) = (SymbolKind::Parameter, Some(value));
    }

    /// Makes a name an error, with this message, until it is defined.
    fn withhold(&mut self, name: &str, message: String) {
        let symbol = self.scope.symbol(name);
        (symbol.kind, symbol.value, symbol.absence) = (SymbolKind::Parameter, None, Some(message));
    }

    /// Each state's name, shape and place among the entries.
    fn places(&self) -> Vec<(String, Dims, Range<usize>)> {
        let mut end = 0;
        let place = |(name, shape): &(String, Dims)| {
            end += shape.len();
            (name.clone(), *shape, end - shape.len()..end)
        };
        self.states.iter().map(place).collect()
    }

    fn define_states(&mut self) {
        for (name, shape, place) in self.places() {
            self.define(&name, Quantity::new(shape, self.entries[place].to_vec()));
        }
    }

    /// Lets formulas read the rates of the states from the inputs, and that of x if it is `known`.
    pub fn read_rates(&mut self, knows_x: bool) {
        if self.setting.outline.traits.is_discrete {
            return;
        }
        for (name, shape, place) in self.places().into_iter().skip(usize::from(!knows_x)) {
            let (name, rate) = (format!("{name}'"), self.rates[place].to_vec());
            // A rate that is a state too must be read from the state, which a reset may have changed.
            if self.states.iter().all(|state| state.0 != name) {
                self.define(&name, Quantity::new(shape, rate));
            }
        }
    }

    /// Runs `work` on a formula, and places any mistake in it.
    fn within<T>(
        &mut self,
        piece: &Piece,
        work: impl FnOnce(&mut Expander) -> Result<T, Mistake>,
    ) -> Result<T, Error> {
        let result = work(&mut Expander {
            scope: &mut self.scope,
            text: &piece.text,
        });
        let result = result.map_err(|mistake| piece.locate(self.scope.with_indices(mistake)));
        self.scope.end_loops();
        result
    }

    pub fn value(&mut self, piece: &Piece) -> Result<Quantity, Error> {
        self.within(piece, |expander| {
            let tree = parser::formula(expander.scope, expander.text)?;
            expander.quantity(&tree)
        })
    }

    /// Expands the starts and then the equations. An equation that fails does not stop the others,
    /// which may yet show the shape that it needs; the first such failure is returned.
    fn expand(&mut self) -> Result<Option<(&'a Piece, Error)>, Error> {
        let outline = self.setting.outline;
        let equations = outline.equations.iter();
        let names = equations
            .map(Equation::symbol)
            .chain(self.states[1..].iter().map(|state| state.0.clone()));
        for name in Vec::from_iter(names) {
            let rule = "a start may use x, the parameters and the starts before it";
            self.withhold(&name, format!("{} is not known yet: {rule}", quoted(&name)));
        }
        for equation in outline
            .equations
            .iter()
            .filter(|equation| equation.state().is_none())
        {
            if let Ok(value) = self.value(&equation.right) {
                self.define(&equation.name, value);
            }
        }
        for start in &outline.starts {
            let value = self.value(&start.right)?;
            self.define(&start.name, value.clone());
            self.starts.push((start.name.clone(), value));
        }
        self.define("t", Quantity::Scalar(self.scope.graph.input(0)));
        self.define_states();
        for name in outline.equations.iter().map(Equation::symbol) {
            let rule = "an equation may use only those before it";
            self.withhold(
                &name,
                format!("{} is not defined yet: {rule}", quoted(&name)),
            );
        }
        let mut failure = None;
        for equation in &outline.equations {
            if let Err(error) = self.expand_equation(equation) {
                failure.get_or_insert((&equation.right, error));
            }
        }
        Ok(failure)
    }

    fn expand_equation(&mut self, equation: &Equation) -> Result<(), Error> {
        let mut value = self.value(&equation.right)?;
        let state = self
            .states
            .iter()
            .find(|state| Some(&*state.0) == equation.state());
        if let (Some(&(_, shape)), Dims::Scalar) = (state, value.shape()) {
            value = Quantity::new(shape, vec![value.at(0); shape.len()]);
        }
        self.define(&equation.symbol(), value);
        if self.setting.outline.traits.stays_inside {
            let known = self.directions.clone();
            let direction = self.within(&equation.right, |expander| {
                let tree = parser::formula(expander.scope, expander.text)?;
                direction(expander, &tree, &known)
            })?;
            let name = self.scope.id(&equation.symbol());
            self.directions.extend(direction.map(|d| (name, d)));
        }
        Ok(())
    }

    fn start(&self, state: &str) -> Option<Quantity> {
        let start = self.starts.iter().find(|start| start.0 == state)?;
        Some(start.1.clone())
    }

    /// The derivative of a state, or its next value.
    fn rate(&mut self, state: &str) -> Option<Quantity> {
        let name = match self.setting.outline.traits.is_discrete {
            true => format!("next({state})"),
            false => format!("{state}'"),
        };
        self.scope.symbol(&name).value.clone()
    }

    /// The entries of a `value` for this state, or an error at the `piece` that gave it.
    fn fitted(&self, state: &str, value: &Quantity, piece: &Piece) -> Result<Vec<Expr>, Error> {
        let own = self.states.iter().find(|own| own.0 == state);
        let shape = own.map_or(Dims::Scalar, |own| own.1);
        (value.filling(shape)).ok_or_else(|| {
            piece.error(format!("this is {}, but {state} is {shape}", value.shape()))
        })
    }

    fn check_shapes(&mut self) -> Result<(), Error> {
        let outline = self.setting.outline;
        for equation in &outline.equations {
            if let Some(state) = equation.state() {
                let value = self.rate(state).expect("every equation is expanded");
                self.fitted(state, &value, &equation.right)?;
            }
        }
        let mut starts = outline.starts.iter().zip(&self.starts);
        starts
            .try_for_each(|(start, (name, value))| self.fitted(name, value, &start.right).map(drop))
    }

    /// For each entry of the state, the `value` of its part, or else `otherwise` of that entry.
    fn gather(
        &mut self,
        mut value: impl FnMut(&mut Self, &str) -> Option<Quantity>,
        otherwise: impl Fn(&mut Self, &str, Expr) -> Expr,
    ) -> Vec<Expr> {
        let mut all = Vec::new();
        for (name, shape, place) in self.places() {
            match value(self, &name).and_then(|value| value.filling(shape)) {
                Some(entries) => all.extend(entries),
                None => all.extend(place.map(|k| {
                    let entry = self.entries[k];
                    otherwise(self, &name, entry)
                })),
            }
        }
        all
    }

    /// The first value of each entry of the state.
    pub fn first_state(&mut self) -> Vec<Expr> {
        let is_discrete = self.setting.outline.traits.is_discrete;
        let usual =
            |_: &mut Self, name: &str, _| Expr::constant(f64::from(is_discrete && name == "k"));
        self.gather(|this, name| this.start(name), usual)
    }

    /// The time of the start: that of `t = …`, or of any `s(1) = …`, or else 0.
    pub fn start_time(&self) -> Result<f64, Error> {
        let mut time = None;
        for (start, (name, value)) in self.setting.outline.starts.iter().zip(&self.starts) {
            let own = match start.role {
                _ if name == "t" => value.at(0).as_constant().ok_or_else(|| {
                    start
                        .right
                        .error("the time of the start may use only parameters")
                })?,
                // By custom s(0) is the start, even if that comes later.
                Role::Start(Some(t)) if t != 0.0 => t,
                _ => continue,
            };
            if own < 0.0 || *time.get_or_insert(own) != own {
                return Err(start
                    .place
                    .error("the flow needs one time of starting, which is not negative"));
            }
        }
        Ok(time.unwrap_or(0.0))
    }

    /// The rate of each entry of the state; for x' = −tangent(d), d in place of x'. For an algorithm,
    /// the next value of each entry, and then that of t.
    pub fn motion(&mut self) -> Vec<Expr> {
        let count_up = |this: &mut Self, _: &str, entry| this.scope.graph.add(entry, Expr::ONE);
        let mut motion = self.gather(Self::rate, count_up);
        let (traits, speed) = (self.setting.outline.traits, self.scope.id("x'"));
        if let Some((_, d)) = self.directions.iter().find(|known| known.0 == speed) {
            let x = motion.iter_mut().take(self.states[0].1.len());
            x.enumerate().for_each(|(i, entry)| *entry = -d.at(i));
        } else if traits.is_discrete {
            let (given, t) = (self.rate("t"), self.scope.graph.input(0));
            motion.push(given.map_or_else(|| count_up(self, "t", t), |given| given.at(0)));
        }
        motion
    }

    /// A number that is positive while a condition is false.
    pub fn condition(&mut self, piece: &Piece) -> Result<Expr, Error> {
        self.within(piece, |expander| {
            let mut alternatives = Vec::new();
            for comparisons in parser::condition(expander.scope, expander.text)? {
                let mut margins = Vec::new();
                for (left, relation, right) in comparisons {
                    let (sign, shift) = match relation {
                        Relation::AtMost => (1.0, 0.0),
                        Relation::Below => (1.0, STRICTNESS),
                        Relation::AtLeast => (-1.0, 0.0),
                        Relation::Above => (-1.0, STRICTNESS),
                        Relation::Equal | Relation::Unequal => {
                            let message = "a reset needs <, <=, > or >=, since an equality may never hold exactly";
                            return Err(Mistake::new(left.span.start..right.span.end, message));
                        }
                    };
                    let (a, b) = (expander.scalar(&left)?, expander.scalar(&right)?);
                    let graph = &mut expander.scope.graph;
                    let gap = graph.add(a, -b).times(sign);
                    margins.push(graph.add(gap, Expr::constant(shift)));
                }
                alternatives.push(expander.scope.graph.fold(&margins, |graph, a, b| graph.max(a, b)));
            }
            Ok(expander.scope.graph.fold(&alternatives, |graph, a, b| graph.min(a, b)))
        })
    }

    /// The whole state after these assignments, which happen together.
    pub fn assigned(&mut self, assignments: &[Equation]) -> Result<Vec<Expr>, Error> {
        let mut values = Vec::new();
        for Equation { name, right, .. } in assignments {
            let value = self.value(right)?;
            self.fitted(name, &value, right)?;
            values.push((name, value));
        }
        let value =
            |_: &mut Self, name: &str| Some(values.iter().find(|value| value.0 == name)?.1.clone());
        Ok(self.gather(value, |_, _, entry| entry))
    }

    /// The names of the states that the user has written.
    pub fn state_names(&self) -> Vec<StateName> {
        let own = self.states[1..]
            .iter()
            .take(self.setting.outline.states.len());
        own.map(|(name, shape)| named(name, *shape)).collect()
    }
}

pub(super) fn named(name: &str, shape: Dims) -> StateName {
    StateName::new(name, (shape != Dims::Scalar).then(|| shape.len()))
}

/// The d for which a formula is tangent(d), if it is a sum of multiples of tangents. That d exists
/// because tangent is linear. `known` has the d of each name that is such a sum.
fn direction(
    expander: &mut Expander,
    node: &Ast,
    known: &[(NameId, Quantity)],
) -> Result<Option<Quantity>, Mistake> {
    if !is_tangent(node, &Vec::from_iter(known.iter().map(|known| known.0))) {
        return Ok(None);
    }
    let span = &node.span;
    let mut d = Quantity::constant(f64::from(matches!(node.syntax, Syntax::Product(_))));
    match &node.syntax {
        Syntax::Name(name) => {
            return Ok(known
                .iter()
                .find(|known| known.0 == *name)
                .map(|known| known.1.clone()));
        }
        Syntax::FunctionCall(call) => d = expander.quantity(&call.arguments[0])?,
        Syntax::Negative(inner) => {
            let inner = direction(expander, inner, known)?.unwrap_or(d);
            d = expander.entrywise(&[inner], span, |_, a| -a[0])?;
        }
        Syntax::Sum(terms) => {
            for term in terms {
                let next =
                    direction(expander, &term.node, known)?.expect("every term is a tangent");
                let sign = if term.is_inverse { -1.0 } else { 1.0 };
                d = expander.entrywise(&[d, next], span, |graph, a| {
                    graph.add(a[0], a[1].times(sign))
                })?;
            }
        }
        Syntax::Product(factors) => {
            for factor in factors {
                let next = match direction(expander, &factor.node, known)? {
                    Some(next) => next,
                    None if let [number] = *expander.quantity(&factor.node)?.entries() => {
                        Quantity::Scalar(number)
                    }
                    None => {
                        let fault = "would turn x' out of the set: move it inside tangent(…)";
                        return Err(expander.about(&factor.node.span, fault));
                    }
                };
                d = expander.entrywise(&[d, next], span, |graph, a| match factor.is_inverse {
                    true => graph.div(a[0], a[1]),
                    false => graph.mul(a[0], a[1]),
                })?;
            }
        }
        _ => return Ok(None),
    }
    Ok(Some(d))
}
