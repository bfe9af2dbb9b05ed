//! The arguments of the commands that follow a flow on one problem.

use clap::Args;
use experiments::{Derivatives, FlowChoice, Integrator, Lineup, Options};
use flow::{Barrier, FirstMultipliers, Guard};

use super::arguments::{Budgets, ONE_RUN, Overrides};
use super::failure::Failure;
use super::values::{FlowParser, Numbers, choice, number};

#[derive(Args)]
#[command(next_help_heading = "Flow")]
struct FlowArguments {
    /// The vector field. Its parameters follow its name, as in safe:alpha=3
    #[arg(long, default_value = "barrier", value_parser = FlowParser)]
    flow: Vec<FlowChoice>,
    /// ξ(z): linear (z), power:P (z^P) or saturating (z/(1+z))
    #[arg(long, value_name = "XI", default_value = "linear")]
    barrier: Vec<Barrier>,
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
    /// auto takes explicit steps, and those of rosenbrock while the problem is stiff [default: auto]
    #[arg(long, value_name = "NAME")]
    #[arg(value_parser = choice::<Integrator>(Integrator::ALL.iter().map(|method| method.name())))]
    integrator: Vec<Integrator>,
    /// The fixed step [default: 0.01], or the longest of euler-adaptive [default: 1]
    #[arg(long, value_name = "H", value_parser = number)]
    step: Vec<f64>,
    /// No adaptive step is longer, so that none passes over a narrow pulse or well
    #[arg(long, value_name = "H", value_parser = number)]
    longest_step: Option<f64>,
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
    /// The options, for a command that makes one kind of run.
    pub fn options(&self) -> Result<Options, Failure> {
        let lineup = self.lineup(|_| {});
        (lineup.only().cloned()).ok_or_else(|| Failure::BadInput(ONE_RUN.to_owned()))
    }

    /// Every combination of the options that are repeated, after a command's own `change`.
    pub fn lineup(&self, change: impl FnOnce(&mut Options)) -> Lineup {
        Lineup::new(self.shared().with(change))
            .flows(&self.flow.flow)
            .vary(&self.flow.barrier, |o, barrier| o.barrier = barrier.clone())
            .vary(&self.integration.integrator, |o, &method| {
                o.integrator = Some(method)
            })
            .vary(&self.integration.step, |o, &step| o.step = Some(step))
            .vary(&self.overrides.start, |o, start| {
                o.start = Some(start.0.clone())
            })
    }

    fn shared(&self) -> Options {
        let (flow, integration, budgets) = (&self.flow, &self.integration, &self.budgets);
        Options::default().with(|o| {
            o.dual_start = flow.dual_start.clone().map(|list| list.0);
            o.derivatives = flow.derivatives;
            (o.epsilon, o.v0, o.phase_one) = (flow.epsilon, flow.v0.clone(), !flow.no_phase_one);
            o.start_inside = flow.start_inside;
            o.longest_step = integration.longest_step;
            (o.rtol, o.atol) = (integration.rtol, integration.atol);
            (o.guard, o.refine, o.tau) = (integration.guard, integration.refine, integration.tau);
            (o.tol, o.max_steps, o.time_limit) =
                (budgets.tol, budgets.max_steps, budgets.time_limit);
            o.t_end = self.t_end;
        })
    }
}
