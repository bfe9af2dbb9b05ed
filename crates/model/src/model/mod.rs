//! A problem read from a file, compiled.

mod hints;

use std::cell::{Cell, RefCell};
use std::fmt::{self, Display};
use std::ops::Range;
use std::path::Path;
use std::sync::{Arc, OnceLock};

use flow::internal::{Hints, Recurrences};
use flow::{Constraint, Degree, Pattern, Player, Problem, Undefined, Variable};

use crate::algebra::{Expr, Graph, Hessian, HessianScratch, OperatorJacobian, Tape, TooDense};
use crate::draft::{Description, Draft};
use crate::error::{Error, quoted};
use crate::nl;

/// A problem from a file, with exact sparse derivatives.
///
/// Clones share the compiled tapes, so a clone for each thread is cheap. Only the first evaluation
/// of each kind allocates, and second derivatives are compiled when first asked for.
#[derive(Clone)]
pub struct Model {
    compiled: Arc<Compiled>,
    scratch: RefCell<Scratch>,
    time: Cell<f64>,
}

type SecondDerivatives = (Hessian, Option<OperatorJacobian>);

struct Compiled {
    description: Description,
    graph: Graph,
    objective: Expr,
    bodies: Vec<Expr>,
    gradient: Vec<Expr>,
    jacobian: Vec<Expr>,
    jacobian_pattern: Pattern,
    /// Gives F and F_x.
    objective_tape: Tape<2>,
    /// Gives R and its Jacobian.
    bodies_tape: Tape<2>,
    /// The bordered Hessian, and the whole one if that is another.
    hessians: [OnceLock<Result<SecondDerivatives, TooDense>>; 2],
    jacobian_derivative: OnceLock<Tape<1>>,
    /// The derivatives in time of R, and of F_x + R_x v.
    bodies_drift: OnceLock<Tape<1>>,
    gradient_drift: OnceLock<Tape<1>>,
    /// What Taylor's method reads, and the tape for the values of its functions.
    recurrences: OnceLock<Option<(Recurrences, Tape<1>)>>,
}

#[derive(Clone, Default)]
struct Scratch {
    objective: Vec<f64>,
    bodies: Vec<f64>,
    hessian: HessianScratch,
    bordered_hessian: HessianScratch,
    jacobian_derivative: Vec<f64>,
    operator: [Vec<f64>; 2],
    bodies_drift: Vec<f64>,
    gradient_drift: Vec<f64>,
    functions: Vec<f64>,
    /// x and then t.
    inputs: Vec<f64>,
}

impl Model {
    pub(crate) fn compile(draft: Draft) -> Result<Self, Error> {
        let Draft {
            mut description,
            mut graph,
            objective,
            bodies,
        } = draft;
        let objective = if description.maximizes {
            -objective
        } else {
            objective
        };
        let too_dense = |TooDense| too_dense(&description.file, "Jacobian");
        let mut gradient = vec![Expr::ZERO; description.variables.len()];
        for (variable, entry) in graph
            .gradients(&[objective])
            .map_err(too_dense)?
            .into_iter()
            .flatten()
        {
            gradient[variable] = entry;
        }
        if !description.operator.is_empty() {
            gradient.clone_from(&description.operator);
        }
        let rows = graph.gradients(&bodies).map_err(too_dense)?;
        let jacobian_pattern = Pattern::from_rows(rows.iter().map(|row| row.iter().map(|a| a.0)));
        let jacobian: Vec<_> = rows.into_iter().flatten().map(|entry| entry.1).collect();
        for (j, constraint) in description.constraints.iter_mut().enumerate() {
            // What is known of a linear row at the start must hold later, so its normal may not move.
            let normal = &jacobian[jacobian_pattern.span(j)];
            let turns = description.moves && normal.iter().any(|a| a.as_constant().is_none());
            constraint.degree = match graph.degree(bodies[j]) {
                Degree::Linear if turns => Degree::Quadratic,
                degree => degree,
            };
        }
        let compiled = Compiled {
            objective_tape: graph.compile([&[objective], &gradient]),
            bodies_tape: graph.compile([&bodies, &jacobian]),
            description,
            graph,
            objective,
            bodies,
            gradient,
            jacobian,
            jacobian_pattern,
            hessians: Default::default(),
            jacobian_derivative: OnceLock::new(),
            bodies_drift: OnceLock::new(),
            gradient_drift: OnceLock::new(),
            recurrences: OnceLock::new(),
        };
        let model = Self {
            compiled: Arc::new(compiled),
            scratch: RefCell::default(),
            time: Cell::new(0.0),
        };
        check_players_apart(&model).and_then(|()| check_moving_rows(&model))?;
        Ok(model)
    }

    /// The file's title, if it has one.
    pub fn title(&self) -> Option<&str> {
        self.compiled.description.title.as_deref()
    }

    /// The parameters that are single numbers, in file order, with the values in force.
    pub fn parameters(&self) -> &[(String, f64)] {
        &self.compiled.description.parameters
    }

    /// The path and the text of each file that the problem takes numbers from.
    pub fn data_files(&self) -> impl Iterator<Item = (&Path, &str)> {
        let files = self.compiled.description.data_files.iter();
        files.map(|file| (file.path.as_path(), &*file.text))
    }

    pub(crate) fn description(&self) -> &Description {
        &self.compiled.description
    }

    /// Whether this is a saddle problem, in which some variable belongs to the maximising player.
    pub fn is_minimax(&self) -> bool {
        self.variables()
            .iter()
            .any(|variable| variable.player == Player::Max)
    }

    /// What is odd about the file without being wrong, a line each, for the user to see.
    pub fn warnings(&self) -> &[String] {
        &self.compiled.description.warnings
    }

    /// An error that points at a variable in the file, or only names the file if it is not TOML.
    pub fn error_at_variable(&self, index: usize, message: impl Display) -> Error {
        self.error_at(self.compiled.description.variable_spans.get(index), message)
    }

    /// An error that points at a constraint in the file, or only names the file if it is not TOML.
    pub fn error_at_constraint(&self, index: usize, message: impl Display) -> Error {
        self.error_at(
            self.compiled.description.constraint_spans.get(index),
            message,
        )
    }

    /// Compiles the Hessian now, and returns an error if it is too dense to hold.
    ///
    /// Without this call, such a Hessian only shows as [`Undefined`] at every point.
    pub fn prepare_hessian(&self) -> Result<(), Error> {
        let error = || too_dense(&self.compiled.description.file, "Hessian");
        self.second_derivatives().map(drop).ok_or_else(error)
    }

    /// As [`Self::prepare_hessian`], for the bordered Hessian that `solve` and implicit steps use.
    #[doc(hidden)]
    pub fn prepare_bordered_hessian(&self) -> Result<(), Error> {
        let error = || too_dense(&self.compiled.description.file, "Hessian");
        self.compiled_hessian(true).map(drop).ok_or_else(error)
    }

    /// The text of `STUB.sol`, which hands a result back to AMPL, Pyomo or JuMP.
    ///
    /// `multipliers` are the v of F + vᵀR, and are written in AMPL's sign: the rate at which the
    /// file's own objective changes with a constraint's bound. Either array may be empty, and one
    /// of the wrong length or with an entry that is not finite is left out. The `code` is 0–99 for
    /// solved, 100–199 for solved with doubts, 200–299 for infeasible, 300–399 for unbounded,
    /// 400–499 for a limit and 500–599 for a failure.
    pub fn ampl_solution(
        &self,
        message: &str,
        x: &[f64],
        multipliers: &[f64],
        code: u32,
    ) -> String {
        nl::solution(self.description(), message, x, multipliers, code)
    }

    /// The rest of `STUB.sol` at a feasible `x`: the duals of the variables' bounds.
    #[doc(hidden)]
    pub fn ampl_suffixes(&self, x: &[f64], multipliers: &[f64]) -> Option<String> {
        nl::suffixes(self, x, multipliers)
    }

    fn error_at(&self, span: Option<&Range<usize>>, message: impl Display) -> Error {
        let Description { file, text, .. } = self.description();
        match span {
            Some(span) => Error::at(file, text, span.clone(), message),
            None => Error::in_file(file, message),
        }
    }

    fn second_derivatives(&self) -> Option<&SecondDerivatives> {
        match self.compiled_hessian(true)? {
            (hessian, _) if hessian.has_border() => self.compiled_hessian(false),
            whole => Some(whole),
        }
    }

    fn compiled_hessian(&self, is_bordered: bool) -> Option<&SecondDerivatives> {
        let own = &*self.compiled;
        let compile = || {
            let (mut room, operator) = (
                vec![Vec::new(); own.gradient.len()],
                &own.description.operator,
            );
            // The Jacobian of a game is not symmetric, so it can have no border.
            let is_bordered = is_bordered && !flow::verdict::is_game(self);
            let jacobian =
                (!operator.is_empty()).then(|| OperatorJacobian::new(&own.graph, operator));
            let jacobian = jacobian
                .transpose()?
                .inspect(|jacobian| jacobian.reserve(&mut room));
            Ok((
                Hessian::new(&own.graph, (own.objective, &own.bodies), &room, is_bordered)?,
                jacobian,
            ))
        };
        let known = &own.hessians[usize::from(!is_bordered)];
        known.get_or_init(compile).as_ref().ok()
    }

    /// The inputs of the graph at `x`. If they include the time, they are gathered in `room`.
    #[inline]
    fn inputs<'x>(&self, x: &'x [f64], room: &'x mut Vec<f64>) -> &'x [f64] {
        self.check_length(x);
        if !self.compiled.description.moves {
            return x;
        }
        room.clear();
        room.extend_from_slice(x);
        room.push(self.time.get());
        room
    }

    #[inline]
    fn check_length(&self, x: &[f64]) {
        assert!(
            x.len() == self.variables().len(),
            "expected one number for each variable"
        );
    }
}

/// Section 4 needs each player to have a feasible set of its own, so no constraint may mix their
/// variables.
fn check_players_apart(model: &Model) -> Result<(), Error> {
    if !model.is_minimax() {
        return Ok(());
    }
    let pattern = model.jacobian_pattern();
    for (row, constraint) in model.constraints().iter().enumerate() {
        let variables = pattern.columns(row).iter().map(|&i| &model.variables()[i]);
        let of = |player| variables.clone().find(|variable| variable.player == player);
        if let (Some(min), Some(max)) = (of(Player::Min), of(Player::Max)) {
            let message = format!(
                "the constraint {} mixes the players ({} minimises, {} maximises): a constraint may hold only one player's variables",
                quoted(&constraint.name),
                quoted(&min.name),
                quoted(&max.name),
            );
            return Err(model.error_at_constraint(row, message));
        }
    }
    Ok(())
}

/// No flow can do anything about a row that depends on the time alone.
fn check_moving_rows(model: &Model) -> Result<(), Error> {
    let Compiled { graph, bodies, .. } = &*model.compiled;
    let is_idle = |&body: &Expr| body.as_constant().is_none() && !graph.has_variable(body);
    bodies.iter().position(is_idle).map_or(Ok(()), |row| {
        let name = quoted(&model.constraints()[row].name);
        let message = format!("the constraint {name} depends on the time t, but on no variable");
        Err(model.error_at_constraint(row, message))
    })
}

fn too_dense(file: &str, matrix: &str) -> Error {
    let advice = "give each long shared sum a variable and an equality of its own";
    Error::in_file(
        file,
        format_args!("the {matrix} is too dense to hold in memory: {advice}"),
    )
}

/// Where a formula has no value the result is not finite, which the trait reads as [`Undefined`].
impl Problem for Model {
    #[inline]
    fn variables(&self) -> &[Variable] {
        &self.compiled.description.variables
    }

    #[inline]
    fn constraints(&self) -> &[Constraint] {
        &self.compiled.description.constraints
    }

    fn objective(&self, x: &[f64], gradient: &mut [f64]) -> Result<f64, Undefined> {
        let (scratch, mut value) = (&mut *self.scratch.borrow_mut(), [0.0]);
        let x = self.inputs(x, &mut scratch.inputs);
        (self.compiled.objective_tape).run(&mut scratch.objective, x, &[], [&mut value, gradient]);
        if value[0].is_finite() {
            Ok(value[0])
        } else {
            Err(Undefined)
        }
    }

    fn bodies(&self, x: &[f64], values: &mut [f64], jacobian: &mut [f64]) -> Result<(), Undefined> {
        let scratch = &mut *self.scratch.borrow_mut();
        let x = self.inputs(x, &mut scratch.inputs);
        (self.compiled.bodies_tape).run(&mut scratch.bodies, x, &[], [values, jacobian]);
        Ok(())
    }

    fn jacobian_pattern(&self) -> Pattern {
        self.compiled.jacobian_pattern.clone()
    }

    fn hessian_pattern(&self) -> Option<Pattern> {
        // A Hessian that is too dense gets an empty pattern. `None` would ask for differences,
        // which are denser still.
        let empty = || Pattern::dense(self.variables().len(), 0);
        Some(
            self.second_derivatives()
                .map_or_else(empty, |second| second.0.pattern().clone()),
        )
    }

    fn hessian(&self, x: &[f64], weight: f64, v: &[f64], out: &mut [f64]) -> Result<(), Undefined> {
        assert!(
            v.len() == self.constraints().len(),
            "expected one multiplier for each constraint"
        );
        let (hessian, operator) = self.second_derivatives().ok_or(Undefined)?;
        let scratch = &mut *self.scratch.borrow_mut();
        let x = self.inputs(x, &mut scratch.inputs);
        hessian.evaluate(&mut scratch.hessian, x, weight, v, out);
        if let Some(operator) = operator.as_ref().filter(|_| weight != 0.0) {
            operator.add_to(
                &mut scratch.operator,
                x,
                [weight / 2.0; 2],
                (hessian.pattern(), out),
            );
        }
        Ok(())
    }

    fn jacobian_derivative(
        &self,
        x: &[f64],
        direction: &[f64],
        out: &mut [f64],
    ) -> Option<Result<(), Undefined>> {
        self.check_length(direction);
        let tape = self.compiled.jacobian_derivative.get_or_init(|| {
            let mut graph = self.compiled.graph.clone();
            let direction = graph.parameters(x.len()).1;
            let tangents = graph.tangents(&self.compiled.jacobian, &direction);
            graph.compile([&tangents])
        });
        let scratch = &mut *self.scratch.borrow_mut();
        let x = self.inputs(x, &mut scratch.inputs);
        tape.run(&mut scratch.jacobian_derivative, x, direction, [out]);
        Some(Ok(()))
    }

    fn objective_degree(&self) -> Degree {
        let (graph, operator) = (&self.compiled.graph, &self.compiled.description.operator);
        match operator.iter().map(|&entry| graph.degree(entry)).max() {
            None => graph.degree(self.compiled.objective),
            Some(Degree::Linear) => Degree::Quadratic,
            Some(_) => Degree::General,
        }
    }

    fn maximizes(&self) -> bool {
        self.compiled.description.maximizes
    }

    fn hints(&self) -> Hints<'_> {
        Hints {
            has_derived_patterns: true,
            formulas: Some(self),
            bordered: Some(self),
            constants: &self.compiled.description.constants,
            family: Some(self),
            clock: self.compiled.description.moves.then_some(self),
            is_equilibrium: !self.compiled.description.operator.is_empty(),
            ..Hints::default()
        }
    }
}

impl fmt::Debug for Model {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Model")
            .field("file", &self.compiled.description.file)
            .field("variables", &self.variables().len())
            .field("constraints", &self.constraints().len())
            .finish_non_exhaustive()
    }
}
