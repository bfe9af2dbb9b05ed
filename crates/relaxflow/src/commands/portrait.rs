//! `relaxflow portrait`

use clap::Args;
use experiments::output::Figure;
use experiments::{Course, View};
use flow::Bounds;

use crate::cli::{Job, Outcome, Verdict, console, report, values, variable_range};

const MOST_ROWS: usize = 30;

/// Draw the feasible set, level lines, the field, trajectories and stationary points
#[derive(Args)]
#[command(
    after_help = "Without --plot, --csv, --table or --json, the figure goes to NAME-portrait.svg in this folder.
Repeat --flow, --barrier, --integrator, --step or --start for a panel each.

Examples:
  relaxflow portrait problem.toml --plot portrait.svg
  relaxflow portrait problem.toml --within x=-2:2 --flow newton
  relaxflow portrait large.toml --axes x3,x7"
)]
pub struct Arguments {
    /// The variables across and up; a set of more than two dimensions is projected on them
    #[arg(long, value_name = "X,Y", value_parser = pair, help_heading = "View")]
    axes: Option<[String; 2]>,
    /// Show this range of a variable; may be repeated [default: chosen to fit]
    #[arg(long, value_name = "NAME=LOW:HIGH", value_parser = variable_range, help_heading = "View")]
    within: Vec<(String, Bounds)>,
    /// The number of trajectories [default: 14]
    #[arg(long, value_name = "N", help_heading = "View")]
    starts: Option<usize>,
    #[command(flatten)]
    job: Job,
}

fn pair(text: &str) -> Result<[String; 2], String> {
    let names = values::names(text);
    names
        .try_into()
        .map_err(|_| "name two variables, as in x,y".to_owned())
}

impl Arguments {
    pub fn run(mut self) -> Outcome {
        let (file, outputs) = (&self.job.file, &mut self.job.outputs);
        if outputs.files().next().is_none() && !outputs.json {
            let mut name = file.file_stem().unwrap_or_default().to_owned();
            name.push("-portrait.svg");
            outputs.plot = Some(name.into());
        }
        self.job.is_portrait = true;
        let mut view = View::default();
        (view.axes, view.within, view.trajectories) = (self.axes, self.within, self.starts);
        let (job, lineup) = (&self.job, self.job.run.lineup());
        let verdict = match lineup.only() {
            Some(options) => job.perform(options, |course, title, figure| {
                draw(job, &view, course, title, figure)
            }),
            None => job.perform_all(lineup, |lineup, model, title| {
                let all = lineup.portrait(model, &view)?;
                job.deliver(
                    model,
                    &all.runs,
                    all.summary(),
                    all.remarks(),
                    Some(all.figure(title)),
                )?;
                Ok(Verdict::done_if(
                    all.is_success() && lineup.first().cutoff().is_none(),
                ))
            }),
        }?;
        (job.outputs.plot.iter())
            .for_each(|path| console::mention(format_args!("wrote {}", path.display())));
        Ok(verdict)
    }
}

fn draw(
    job: &Job,
    view: &View,
    course: &Course<'_>,
    title: &str,
    figure: &mut Option<Figure>,
) -> Outcome {
    let (outputs, portrait) = (&job.outputs, course.portrait(view)?);
    outputs.save_csv(|| portrait.table())?;
    outputs.save_table(|| portrait.summary())?;
    portrait.notes.iter().for_each(console::note);
    let is_whole = course.options().cutoff().is_none();
    *figure = job.draws().then(|| portrait.figure(title));
    outputs.draw_and_say(figure.as_ref(), || match outputs.json {
        true => console::say_json(&portrait),
        false if portrait.stationary_points.is_empty() => console::say(format_args!(
            "{title}\n\nNo stationary point was found in the window."
        )),
        false => {
            console::say(title).and_then(|()| report::say_table(&portrait.summary(), MOST_ROWS, 2))
        }
    })?;
    Ok(Verdict::done_if(is_whole))
}
