//! What a model tells the flows beyond [`Problem`]: its clock, its parameters and its formulas.

use flow::internal::{BorderedHessian, Clock, Formulas, LaneProblem, Parametric, Recurrences};
use flow::{Pattern, Problem};
use integrators::lanes::Lanes;

use super::{Compiled, Model};
use crate::algebra::{Expr, Graph, Tape};
use crate::error::unknown;

/// A thread that reads a file gets the usual stack of a main thread, for deeply nested formulas.
const STACK: usize = 8 << 20;

impl Compiled {
    fn functions_tape(&self) -> Option<&Tape<1>> {
        Some(&self.recurrences.get()?.as_ref()?.1)
    }
}

impl Model {
    /// The derivatives of `roots` in time.
    fn drifts(&self, graph: &mut Graph, roots: &[Expr]) -> Vec<Expr> {
        let mut direction = vec![Expr::ZERO; self.variables().len()];
        direction.push(Expr::ONE);
        graph.tangents(roots, &direction)
    }
}

impl Clock for Model {
    fn time(&self) -> f64 {
        self.time.get()
    }

    fn set_time(&self, t: f64) {
        self.time.set(t);
    }

    fn bodies_drift(&self, x: &[f64], out: &mut [f64]) {
        let tape = self.compiled.bodies_drift.get_or_init(|| {
            let mut graph = self.compiled.graph.clone();
            let drifts = self.drifts(&mut graph, &self.compiled.bodies);
            graph.compile([&drifts])
        });
        let scratch = &mut *self.scratch.borrow_mut();
        tape.run(
            &mut scratch.bodies_drift,
            self.inputs(x, &mut scratch.inputs),
            &[],
            [out],
        );
    }

    fn gradient_drift(&self, x: &[f64], v: &[f64], out: &mut [f64]) {
        let own = &*self.compiled;
        let tape = own.gradient_drift.get_or_init(|| {
            let mut graph = own.graph.clone();
            let v = graph.parameters(v.len()).1;
            let mut terms = Vec::from_iter(own.gradient.iter().map(|&slope| vec![slope]));
            for ((j, i), &entry) in own.jacobian_pattern.entries().zip(&own.jacobian) {
                terms[i].push(graph.mul(v[j], entry));
            }
            let slopes = Vec::from_iter(terms.into_iter().map(|terms| graph.sum(terms)));
            let drifts = self.drifts(&mut graph, &slopes);
            graph.compile([&drifts])
        });
        let scratch = &mut *self.scratch.borrow_mut();
        tape.run(
            &mut scratch.gradient_drift,
            self.inputs(x, &mut scratch.inputs),
            v,
            [out],
        );
    }
}

impl Parametric for Model {
    fn value(&self, name: &str) -> Result<f64, String> {
        let (all, names) = (
            self.parameters(),
            self.parameters().iter().map(|p| p.0.as_str()),
        );
        let advice = "it must be a single number among the problem's parameters";
        let found = all.iter().find(|parameter| parameter.0 == name);
        found
            .map(|found| found.1)
            .ok_or_else(|| unknown("parameter", name, names, advice))
    }

    /// Reading a large file takes longer than a run on it, so the two are read at once.
    fn with_values(&self, name: &str, values: [f64; 2]) -> Option<[Box<dyn Problem>; 2]> {
        let read = |model: Self, value| {
            let changed = model.with_parameters(&[(name.to_owned(), value)]).ok()?;
            changed.set_time(model.time());
            Some(changed)
        };
        let (low, high) = std::thread::scope(|scope| {
            let (copy, stack) = (self.clone(), std::thread::Builder::new().stack_size(STACK));
            let helper = stack.spawn_scoped(scope, move || read(copy, values[0]));
            let high = read(self.clone(), values[1]);
            let low = helper.map(|helper| helper.join().ok().flatten());
            (low.unwrap_or_else(|_| read(self.clone(), values[0])), high)
        });
        Some([Box::new(low?), Box::new(high?)])
    }
}

impl Formulas for Model {
    fn recurrences(&self) -> Option<&Recurrences> {
        let own = &*self.compiled;
        let expand =
            || (own.graph).recurrences(&own.gradient, &own.jacobian_pattern, &own.jacobian);
        Some(&own.recurrences.get_or_init(expand).as_ref()?.0)
    }

    fn function_values(&self, x: &[f64], out: &mut [f64]) {
        match self.compiled.functions_tape() {
            Some(tape) => tape.run(&mut self.scratch.borrow_mut().functions, x, &[], [out]),
            None => out.fill(f64::NAN),
        }
    }

    fn lanes(&self) -> Box<dyn LaneProblem + '_> {
        Box::new(LaneTapes {
            compiled: &self.compiled,
            slots: Default::default(),
        })
    }

    fn skew_part(&self, x: &[f64], out: &mut [f64]) {
        out.fill(0.0);
        if let Some((hessian, Some(operator))) = self.second_derivatives() {
            let scratch = &mut *self.scratch.borrow_mut();
            let x = self.inputs(x, &mut scratch.inputs);
            operator.add_to(
                &mut scratch.operator,
                x,
                [0.5, -0.5],
                (hessian.pattern(), out),
            );
        }
    }

    fn statement(&self) -> Vec<String> {
        let values = self
            .parameters()
            .iter()
            .map(|(name, value)| format!("{name} = {value}"));
        let values = Some(Vec::from_iter(values).join(", ")).filter(|values| !values.is_empty());
        let lines = self.compiled.description.statement.iter().cloned();
        lines
            .chain(values.map(|values| format!("where {values}")))
            .collect()
    }
}

impl BorderedHessian for Model {
    fn bordered_pattern(&self) -> Option<Pattern> {
        let (hessian, _) = self.compiled_hessian(true)?;
        hessian.has_border().then(|| hessian.pattern().clone())
    }

    fn bordered_hessian(&self, x: &[f64], weight: f64, v: &[f64], out: &mut [f64]) {
        let Some((hessian, _)) = self.compiled_hessian(true) else {
            return out.fill(f64::NAN);
        };
        let scratch = &mut *self.scratch.borrow_mut();
        let x = self.inputs(x, &mut scratch.inputs);
        hessian.evaluate(&mut scratch.bordered_hessian, x, weight, v, out);
    }
}

/// The tapes of the objective, of the bodies and of the functions, with slots for each.
struct LaneTapes<'a> {
    compiled: &'a Compiled,
    slots: [Vec<Lanes>; 3],
}

impl LaneProblem for LaneTapes<'_> {
    fn objective(&mut self, x: &[Lanes], gradient: &mut [Lanes]) -> Lanes {
        let mut value = [Lanes::ZERO];
        (self.compiled.objective_tape).run_lanes(&mut self.slots[0], x, [&mut value, gradient]);
        value[0]
    }

    fn bodies(&mut self, x: &[Lanes], values: &mut [Lanes], jacobian: &mut [Lanes]) {
        (self.compiled.bodies_tape).run_lanes(&mut self.slots[1], x, [values, jacobian]);
    }

    fn function_values(&mut self, x: &[Lanes], out: &mut [Lanes]) {
        match self.compiled.functions_tape() {
            Some(tape) => tape.run_lanes(&mut self.slots[2], x, [out]),
            None => out.fill(f64::NAN.into()),
        }
    }
}
