//! Some expressions of a flow, compiled with the calls to the problem that they need.

use std::f64::consts::TAU;
use std::ops::Range;

use flow::internal::{Here, Oracle};
use integrators::Refusal;
use integrators::lanes::are_finite;
use rand::rngs::Xoshiro256PlusPlus;
use rand::{RngExt, SeedableRng};

use crate::algebra::{Expr, Graph, Tape};
use crate::formula::queries::Query;
use crate::formula::scope::Scope;

/// What the calls are answered from.
pub(super) struct Context<'c, 'a> {
    pub oracle: &'c mut Oracle<'a>,
    /// The flow's own point, unless the flow runs on another problem.
    pub here: Option<Here<'c>>,
    /// The seed of the run, and the number of its step.
    pub noise: [u64; 2],
}

/// A gap of fewer inputs than this is cheaper to copy than to skip.
const SHORTEST_GAP: usize = 32;

/// A tape with its slots.
struct Formulas {
    tape: Tape<1>,
    slots: Vec<f64>,
    /// The stretches of the inputs that it reads.
    stretches: Vec<Range<usize>>,
}

impl Formulas {
    fn new(graph: &Graph, roots: &[Expr]) -> Self {
        let (tape, mut slots) = (graph.compile([roots]), Vec::new());
        // A first run makes the slots.
        tape.run(&mut slots, &[], &[], [&mut vec![0.0; roots.len()]]);
        let (reads, mut stretches) = (graph.inputs_read(roots), Vec::<Range<usize>>::new());
        for k in (0..reads.len()).filter(|&k| reads[k]) {
            match stretches.last_mut() {
                Some(last) if k < last.end + SHORTEST_GAP => last.end = k + 1,
                _ => stretches.push(k..k + 1),
            }
        }
        Self {
            tape,
            slots,
            stretches,
        }
    }

    #[inline]
    fn run(&mut self, inputs: &[f64], out: &mut [f64]) {
        for stretch in &self.stretches {
            self.slots[stretch.clone()].copy_from_slice(&inputs[stretch.clone()]);
        }
        self.tape.run(&mut self.slots, &[], &[], [out]);
    }
}

struct CompiledCall {
    query: Query,
    /// `None` if its only argument is x.
    formulas: Option<Formulas>,
    arguments: Vec<f64>,
    answer: Range<usize>,
    /// Its place among all the calls of the flow.
    number: u64,
}

pub(super) struct Routine {
    calls: Vec<CompiledCall>,
    results: Formulas,
    /// Whether each input is read, by the results or by a call.
    pub reads: Vec<bool>,
}

impl Routine {
    /// Compiles `results`. No input may be added to the graph afterwards.
    pub fn new(scope: &Scope, results: &[Expr]) -> Self {
        let (graph, queries) = (
            &scope.graph,
            scope.queries.as_ref().expect("the scope is a flow's"),
        );
        let compile = |roots: &[Expr]| Formulas::new(graph, roots);
        let (mut reads, mut calls) = (graph.inputs_read(results), Vec::new());
        for (number, call) in queries.calls.iter().enumerate().rev() {
            if !reads[call.inputs.clone()].contains(&true) {
                continue;
            }
            let own = graph.inputs_read(&call.arguments);
            reads.iter_mut().zip(own).for_each(|(all, own)| *all |= own);
            let is_x = (1..=queries.variables)
                .map(|i| graph.input(i))
                .eq(call.arguments.iter().copied());
            calls.push(CompiledCall {
                query: call.query,
                formulas: (!is_x).then(|| compile(&call.arguments)),
                arguments: vec![0.0; call.arguments.len()],
                answer: call.inputs.clone(),
                number: number as u64,
            });
        }
        calls.reverse();
        Self {
            calls,
            results: compile(results),
            reads,
        }
    }

    /// Answers the calls, and writes the results. What is undefined is NaN.
    #[inline]
    pub fn run(
        &mut self,
        inputs: &mut [f64],
        context: &mut Context,
        out: &mut [f64],
    ) -> Result<(), Refusal> {
        for call in &mut self.calls {
            let (before, answer) = inputs.split_at_mut(call.answer.start);
            let answered = match &mut call.formulas {
                None => answer_call(
                    call.query,
                    &before[1..=call.arguments.len()],
                    context,
                    &mut answer[..call.answer.len()],
                ),
                Some(formulas) => {
                    formulas.run(inputs, &mut call.arguments);
                    let answer = &mut inputs[call.answer.clone()];
                    match call.query {
                        Query::Noise => {
                            draw_noise(context.noise, call.number, answer);
                            Ok(())
                        }
                        _ if !are_finite(&call.arguments) => Err(Refusal::Undefined),
                        query => answer_call(query, &call.arguments, context, answer),
                    }
                }
            };
            match answered {
                Err(Refusal::Undefined) => inputs[call.answer.clone()].fill(f64::NAN),
                answered => answered?,
            }
        }
        self.rerun(inputs, out);
        Ok(())
    }

    /// Writes the results, with the answers that `inputs` already holds.
    #[inline]
    pub fn rerun(&mut self, inputs: &[f64], out: &mut [f64]) {
        self.results.run(inputs, out);
    }

    /// Each call, with the inputs that hold its answer.
    pub fn answers(&self) -> impl Iterator<Item = (Query, Range<usize>)> {
        (self.calls.iter()).map(|call| (call.query, call.answer.clone()))
    }
}

fn answer_call(
    query: Query,
    arguments: &[f64],
    context: &mut Context,
    out: &mut [f64],
) -> Result<(), Refusal> {
    let Context { oracle, here, .. } = context;
    match query {
        Query::Objective => oracle
            .objective(arguments, *here)
            .map(|value| out[0] = value),
        Query::Gradient => oracle.gradient(arguments, *here, out),
        Query::Hessian => {
            oracle.hessian_times(&arguments[..out.len()], &arguments[out.len()..], out)
        }
        Query::Equalities | Query::Inequalities => {
            oracle.residuals(query == Query::Inequalities, arguments, *here, out)
        }
        Query::EqualityGradients | Query::InequalityGradients => {
            let arguments = arguments.split_at(out.len());
            oracle.weighted_gradients(query == Query::InequalityGradients, arguments, *here, out)
        }
        Query::Project => oracle.project(arguments, *here, out),
        Query::Tangent => oracle.tangent(arguments, here.ok_or(Refusal::Undefined)?, out),
        Query::Noise => unreachable!("noise asks nothing of the problem"),
    }
}

/// Standard normal numbers, by Box and Muller's method. They depend only on the seed, the step and
/// the call, so a point that is evaluated again gets the same.
fn draw_noise([seed, step]: [u64; 2], call: u64, out: &mut [f64]) {
    let mixed = |key: u64, part: u64| Xoshiro256PlusPlus::seed_from_u64(key).random::<u64>() ^ part;
    let mut generator = Xoshiro256PlusPlus::seed_from_u64(mixed(mixed(seed, step), call));
    for pair in out.chunks_mut(2) {
        let radius = (-2.0 * (1.0 - generator.random::<f64>()).ln()).sqrt();
        let (sine, cosine) = (TAU * generator.random::<f64>()).sin_cos();
        (pair.iter_mut().zip([cosine, sine])).for_each(|(out, share)| *out = radius * share);
    }
}
