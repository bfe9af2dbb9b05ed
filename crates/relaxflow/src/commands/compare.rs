//! `relaxflow compare`

use clap::Args;
use experiments::{Integrator, Options};

use crate::cli::{Job, Outcome, Verdict, console};

const LEGEND: &str = "\
rejected: for error + at a wall. violation: the furthest outside that F was evaluated. drift: of g.
`rejection` is dopri5 guarded by rejection alone; `ode_solvers` is its Dopri5, blind to the walls.";

/// Compare the integrators' work against their precision
#[derive(Args)]
#[command(after_help = "Examples:
  relaxflow compare problem.toml --t-end 10 --plot work.svg
  relaxflow compare problem.toml --rtol 1e-8 --step 0.01")]
pub struct Arguments {
    #[command(flatten)]
    job: Job,
}

impl Arguments {
    pub fn run(&self) -> Outcome {
        let outputs = &self.job.outputs;
        self.job
            .perform(&self.job.run.options()?, |course, title, figure| {
                unused(course.options()).for_each(console::warn);
                let comparison = course.compare()?;
                *figure = self.job.draws().then(|| comparison.figure(title));
                outputs.save_csv(|| comparison.table())?;
                outputs.save_table(|| comparison.summary())?;
                comparison.notes[course.notes().len()..]
                    .iter()
                    .for_each(console::note);
                let (t_end, table) = (comparison.t_end, comparison.summary());
                outputs.draw_and_say(figure.as_ref(), || match outputs.json {
                    true => console::say_json(&comparison),
                    false => console::say(format_args!(
                        "{title}, to t = {t_end}\n\n{table}\n\n{LEGEND}"
                    )),
                })?;
                Ok(Verdict::done_if(!comparison.is_cut_short))
            })
    }
}

/// The options that no row of the comparison uses.
fn unused(options: &Options) -> impl Iterator<Item = &'static str> {
    let is_stepless = |integrator: Integrator| integrator.default_step().is_none();
    let warnings = [
        (
            options.tol != Options::default().tol,
            "--tol has no effect, since a comparison runs to a time; --rtol sets the integrators' tolerance",
        ),
        (
            options.step.is_some() && options.integrator.is_some_and(is_stepless),
            "--step has no effect, since this integrator is compared at tolerances",
        ),
    ];
    warnings
        .into_iter()
        .filter_map(|(is_unused, warning)| is_unused.then_some(warning))
}
