//! `relaxflow portrait`

use clap::Args;
use experiments::output::Figure;
use experiments::{Course, View};
use flow::Bounds;

use crate::cli::{CommandResult, Exit, Job, console, tables, values};

#[derive(Args)]
#[command(
    after_help = "Without --plot, --csv, --table or --json, the figure goes to NAME-portrait.svg in this folder.
Repeat --flow, --barrier, --integrator, --step or --start to draw a panel for each value.

Examples:
  relaxflow portrait problem.toml --plot portrait.svg
  relaxflow portrait problem.toml --within x=-2:2 --flow newton --plot motion.gif
  relaxflow portrait large.toml --axes x3,x7"
)]
pub struct Arguments {
    /// The variables on the horizontal and vertical axes; a feasible set of more dimensions is projected on them
    #[arg(long, value_name = "X,Y", value_parser = pair, help_heading = "View")]
    axes: Option<[String; 2]>,
    /// Show this range of a variable; may be repeated [default: chosen to fit]
    #[arg(long, value_name = "NAME=LOW:HIGH", value_parser = values::variable_range, help_heading = "View")]
    within: Vec<(String, Bounds)>,
    /// The number of trajectories [default: 14]
    #[arg(long, value_name = "N", help_heading = "View")]
    starts: Option<usize>,
    #[command(flatten)]
    job: Job,
}

fn pair(text: &str) -> Result<[String; 2], String> {
    (values::names(text).try_into()).map_err(|_| "name two variables, as in x,y".to_owned())
}

impl Arguments {
    pub fn run(mut self) -> CommandResult {
        let (file, outputs) = (&self.job.file, &mut self.job.outputs);
        if outputs.files().next().is_none() && !outputs.json {
            let mut name = file.file_stem().unwrap_or_default().to_owned();
            name.push("-portrait.svg");
            outputs.plot = Some(name.into());
        }
        (self.job.is_portrait, self.job.outputs.can_animate) = (true, true);
        let mut view = View::default();
        (view.axes, view.within, view.trajectories) = (self.axes, self.within, self.starts);
        let (job, lineup) = (&self.job, self.job.run.lineup());
        let exit = match lineup.only() {
            Some(options) => job.run_one(options, |course, title, figure| {
                draw(job, &view, course, title, figure)
            }),
            None => job.run_side_by_side(lineup, |lineup, model, title| {
                let all = lineup.portrait(model, &view)?;
                let figure = Some(all.figure(title));
                job.output_runs(model, &all.runs, all.summary(), all.remarks(), figure)?;
                let is_whole = all.is_success() && lineup.first().cutoff().is_none();
                Ok(Exit::success_if(is_whole))
            }),
        }?;
        (job.outputs.plot.iter())
            .for_each(|path| console::eprint(format_args!("wrote {}", path.display())));
        Ok(exit)
    }
}

fn draw(
    job: &Job,
    view: &View,
    course: &Course<'_>,
    title: &str,
    figure: &mut Option<Figure>,
) -> CommandResult {
    let (outputs, portrait) = (&job.outputs, course.portrait(view)?);
    outputs.save_csv(|| portrait.table())?;
    outputs.save_table(|| portrait.summary())?;
    portrait.notes.iter().for_each(console::note);
    let is_whole = course.options().cutoff().is_none();
    *figure = job.draws().then(|| portrait.figure(title));
    outputs.draw_and_print(figure.as_ref(), || match outputs.json {
        true => console::print_json(&portrait),
        false if portrait.stationary_points.is_empty() => console::print(format_args!(
            "{title}\n\nNo stationary point is marked in the window."
        )),
        false => console::print(title)
            .and_then(|()| tables::print_table(&portrait.summary(), tables::MOST_ROWS, 2)),
    })?;
    Ok(Exit::success_if(is_whole))
}
