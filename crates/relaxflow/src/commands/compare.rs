//! `relaxflow compare`

use clap::Args;
use experiments::output::Figure;
use experiments::{Course, Integrator, Options};

use crate::cli::{CommandResult, Exit, Job, console};

const LEGEND: &str = "\
rejected: the steps rejected for their error + those rejected at a wall.
violation: the most by which a wall is crossed where F is evaluated. drift: the largest |g| of an equality g = 0.
`rejection` is dopri5 kept inside only by rejecting steps. `ode_solvers` is that library's Dopri5, which ignores walls.";

#[derive(Args)]
#[command(after_help = "Examples:
  relaxflow compare problem.toml --t-end 10 --plot work.svg
  relaxflow compare problem.toml --rtol 1e-8 --step 0.01")]
pub struct Arguments {
    #[command(flatten)]
    job: Job,
}

impl Arguments {
    pub fn run(&self) -> CommandResult {
        let options = self.job.run.options()?;
        (self.job).run_one(&options, |course, title, figure| {
            self.compare(course, title, figure)
        })
    }

    fn compare(
        &self,
        course: &Course<'_>,
        title: &str,
        figure: &mut Option<Figure>,
    ) -> CommandResult {
        warn_of_unused(course.options());
        let (outputs, comparison) = (&self.job.outputs, course.compare()?);
        *figure = self.job.draws().then(|| comparison.figure(title));
        outputs.save_csv(|| comparison.table())?;
        outputs.save_table(|| comparison.summary())?;
        (comparison.notes[course.notes().len()..].iter()).for_each(console::note);
        let (t_end, table) = (comparison.t_end, comparison.summary());
        outputs.draw_and_print(figure.as_ref(), || match outputs.json {
            true => console::print_json(&comparison),
            false => console::print(format!("{title}, to t = {t_end}\n\n{table}\n\n{LEGEND}")),
        })?;
        Ok(Exit::success_if(!comparison.is_cut_short))
    }
}

/// Warns of options that no row of the comparison uses.
fn warn_of_unused(options: &Options) {
    if options.tol != Options::default().tol {
        console::warn(
            "--tol has no effect, since a comparison runs to a time; --rtol sets the integrators' tolerance",
        );
    }
    let is_adaptive = |integrator: Integrator| integrator.default_step().is_none();
    if options.step.is_some() && options.integrator.is_some_and(is_adaptive) {
        console::warn("--step has no effect, since this integrator is compared at tolerances");
    }
}
