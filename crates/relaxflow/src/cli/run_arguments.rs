//! The arguments of the commands that follow a flow on one problem.

use std::path::PathBuf;
use std::time::{Duration, Instant};

use clap::{Args, ValueHint};
use experiments::output::{Figure, refuse_overwrite, write_file};
use experiments::{Course, Derivatives, FlowChoice, Integrator, Options};
use flow::{Barrier, FirstMultipliers, Guard, Item};
use model::Model;
use serde_json::json;

use super::arguments::{Budgets, Outputs, Overrides, data_files, deadline, title};
use super::failure::{Failure, Outcome, Verdict};
use super::interrupt;
use super::values::{FlowParser, Numbers, choice, number};
use super::{console, values};

#[derive(Args)]
#[command(next_help_heading = "Flow")]
struct FlowArguments {
    /// The vector field. Its parameters follow its name, as in safe:alpha=3
    #[arg(long, default_value = "barrier", value_parser = FlowParser)]
    flow: FlowChoice,
    /// ξ(z): linear (z), power:P (z^P) or saturating (z/(1+z))
    #[arg(long, value_name = "XI", default_value = "linear")]
    barrier: Barrier,
    /// The distance within which the release flow heeds a wall [default: 0.1]
    #[arg(long, value_name = "E", alias = "eps", value_parser = number)]
    epsilon: Option<f64>,
    /// The first multipliers of newton and primal-dual: zero, flow (from (1.3)) or a list [default: zero]
    #[arg(long, allow_hyphen_values = true)]
    v0: Option<FirstMultipliers>,
    /// The dual flow's start, a value for each constraint [default: Phase I]
    #[arg(long, value_name = "P1,P2,…", allow_hyphen_values = true)]
    dual_start: Option<Numbers>,
    /// exact, or forward:H for forward differences of step H
    #[arg(long, value_name = "KIND", default_value = "exact")]
    derivatives: Derivatives,
    /// Treat a start that is missing or outside as an error
    #[arg(long)]
    no_phase_one: bool,
    /// Move a start that is on a wall inside, as Phase I would
    #[arg(long)]
    start_inside: bool,
}

#[derive(Args)]
#[command(next_help_heading = "Integration")]
struct IntegrationArguments {
    /// auto is dopri5, and rosenbrock while the problem is stiff [default: auto]
    #[arg(long, value_name = "NAME")]
    #[arg(value_parser = choice::<Integrator>(Integrator::ALL.iter().map(|method| method.name())))]
    integrator: Option<Integrator>,
    /// The fixed step [default: 0.01], or the longest of euler-adaptive [default: 1]
    #[arg(long, value_name = "H", value_parser = number)]
    step: Option<f64>,
    /// The relative tolerance [default: 1e-8; 1e-12 for a rate]
    #[arg(long, value_parser = number)]
    rtol: Option<f64>,
    /// The absolute tolerance [default: rtol/100]
    #[arg(long, value_parser = number)]
    atol: Option<f64>,
    /// What keeps x inside [default: logarithms]
    #[arg(long, value_parser = choice::<Guard>(["logarithms", "rejection", "blind"]))]
    guard: Option<Guard>,
    /// Refine x onto the equalities when one is off by more than this, or inf
    #[arg(long, value_name = "E", default_value_t = 0.0)]
    refine: f64,
    /// Damp the drift of the equalities by g' = −τ·g
    #[arg(long, default_value_t = 0.0, value_parser = number)]
    tau: f64,
}

/// How to run a flow.
#[derive(Args)]
pub struct RunArguments {
    #[command(flatten)]
    pub overrides: Overrides,
    #[command(flatten)]
    flow: FlowArguments,
    #[command(flatten)]
    integration: IntegrationArguments,
    #[command(flatten)]
    budgets: Budgets,
    /// Land exactly on this time [default: run until converged]
    #[arg(long, value_name = "T", value_parser = number, help_heading = "Stopping")]
    t_end: Option<f64>,
}

impl RunArguments {
    pub fn options(&self) -> Options {
        let (flow, integration, budgets) = (&self.flow, &self.integration, &self.budgets);
        Options::default().with(|o| {
            o.start = self.overrides.start.clone().map(|list| list.0);
            o.dual_start = flow.dual_start.clone().map(|list| list.0);
            (o.flow, o.flow_parameters) = (flow.flow.name, flow.flow.parameters.clone());
            (o.barrier, o.derivatives) = (flow.barrier.clone(), flow.derivatives);
            (o.epsilon, o.v0, o.phase_one) = (flow.epsilon, flow.v0.clone(), !flow.no_phase_one);
            o.start_inside = flow.start_inside;
            (o.integrator, o.step) = (integration.integrator, integration.step);
            (o.rtol, o.atol) = (integration.rtol, integration.atol);
            (o.guard, o.refine, o.tau) = (integration.guard, integration.refine, integration.tau);
            (o.tol, o.max_steps, o.time_limit) =
                (budgets.tol, budgets.max_steps, budgets.time_limit);
            o.t_end = self.t_end;
        })
    }
}

/// A flow to follow on one file, and where the results go.
#[derive(Args)]
pub struct Job {
    /// A problem: TOML, AMPL .nl, MPS/QPS, or a name from `relaxflow gallery`
    #[arg(value_parser = values::input(), value_hint = ValueHint::FilePath)]
    pub file: PathBuf,
    #[command(flatten)]
    pub run: RunArguments,
    #[command(flatten)]
    pub outputs: Outputs,
    /// Save one HTML page: on the trajectory, its decay and the integrators, or on a sweep's limits
    #[arg(long, value_name = "FILE.html", help_heading = "Output")]
    pub report: Option<PathBuf>,
}

impl Job {
    /// Reads the problem, unless an output would replace it, its data or one of the `other` inputs.
    pub fn read(&self, other: Option<&PathBuf>) -> Result<Model, Failure> {
        self.check(&Vec::from_iter(
            other.into_iter().chain([&self.file]).cloned(),
        ))?;
        let model = self.run.overrides.read(&self.file)?;
        self.check(&data_files(&model)).map(|()| model)
    }

    fn check(&self, inputs: &[PathBuf]) -> Result<(), Failure> {
        self.outputs.check(inputs)?;
        let others = self.outputs.csv.iter().chain(&self.outputs.plot);
        let report =
            (self.report.as_ref()).map(|report| refuse_overwrite(report, others.chain(inputs)));
        Ok(report.unwrap_or(Ok(()))?)
    }

    /// Whether anything will show a figure.
    pub fn draws(&self) -> bool {
        self.outputs.plot.is_some() || self.report.is_some()
    }

    /// Reads the file, finds a start, and does `work` on the course under its title. That leaves its
    /// figure, if it has one, for a report that has no time to make its own.
    pub fn perform(
        &self,
        options: &Options,
        work: impl FnOnce(&Course<'_>, &str, &mut Option<Figure>) -> Outcome,
    ) -> Outcome {
        let options = &options.clone().with(|o| {
            (o.deadline, o.interrupt) =
                (deadline(o.time_limit), Some(interrupt::INTERRUPT.clone()));
        });
        let model = self.read(None)?;
        let spent = prepare(&model, options)?;
        let outcome = match Course::new(&model, options).map(|course| course.after(spent)) {
            Ok(course) => {
                course.notes().iter().for_each(console::warn);
                // Until there is a start, a signal has nothing to lose.
                interrupt::listen();
                let (title, mut figure) = (title(&model, &self.file), None);
                let outcome = work(&course, &title, &mut figure);
                let is_cut = options.cutoff().is_some();
                match (&self.report, &outcome) {
                    (Some(path), done)
                        if is_cut || matches!(done, Ok(_) | Err(Failure::ClosedPipe)) =>
                    {
                        write_file(path, course.report_after(&title, figure))?;
                        let cause = options.cutoff();
                        cause.iter().for_each(|cause| {
                            console::note(format_args!("{cause}, so the report is not whole"))
                        });
                        outcome.map(|verdict| cause.map_or(verdict, |_| Verdict::FellShort))
                    }
                    _ => outcome,
                }
            }
            Err(error) => Err(self.locate(error, &model, options)),
        };
        self.announce(outcome)
    }

    /// Under `--json`, prints why there is no result.
    pub fn announce(&self, outcome: Outcome) -> Outcome {
        if let (
            true,
            Err(Failure::NoResult {
                status,
                reason,
                unmet,
            }),
        ) = (self.outputs.json, &outcome)
        {
            console::say_json(&json!({ "status": status, "reason": reason, "unmet": unmet }))?;
        }
        outcome
    }

    /// Points into the file if the fault lies with one of its variables or constraints.
    pub fn locate(&self, error: experiments::Error, model: &Model, options: &Options) -> Failure {
        let experiments::Error::Flow(fault) = &error else {
            return error.into();
        };
        let item = match fault {
            flow::Error::Outside { item, .. } if !options.traits().is_dual => Some(*item),
            flow::Error::Invalid { item, .. } => Some(*item),
            _ => None,
        };
        Failure::from(match item {
            Some(Item::Variable(i)) => model.error_at_variable(i, fault),
            Some(Item::Constraint(j)) => model.error_at_constraint(j, fault),
            None => model::Error::in_file(self.file.display(), fault),
        })
    }
}

/// Compiles the Hessian if the run needs it, so that one too dense to hold is refused by name.
/// Returns the time that took.
pub fn prepare(model: &Model, options: &Options) -> Result<Duration, Failure> {
    let clock = Instant::now();
    let is_implicit = options.integrator == Some(Integrator::Rosenbrock);
    if is_implicit || options.traits().needs_hessian {
        model.prepare_hessian()?;
    }
    Ok(clock.elapsed())
}
