//! `relaxflow portrait`

use std::path::PathBuf;

use clap::Args;
use experiments::output::{Table, refuse_overwrite};
use experiments::{Portrait, View, cells};
use flow::Bounds;

use crate::cli::{
    Failure, Job, Outcome, Verdict, console, report, save_figure, values, variable_range,
};

const MOST_ROWS: usize = 30;

/// Draw the feasible set, level lines, the field, trajectories and stationary points
#[derive(Args)]
#[command(
    after_help = "Without --plot, --csv or --json, the figure goes to NAME-portrait.svg in this folder.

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
    pub fn run(&self) -> Outcome {
        let (outputs, plot) = (&self.job.outputs, self.plot()?);
        let mut view = View::default();
        (view.axes, view.within, view.trajectories) =
            (self.axes.clone(), self.within.clone(), self.starts);
        self.job
            .perform(&self.job.run.options(), |course, title, figure| {
                let portrait = course.portrait(&view)?;
                if let Some(path) = &outputs.csv {
                    portrait.table().save_csv(path)?;
                }
                portrait.notes.iter().for_each(console::note);
                let is_whole = course.options().cutoff().is_none();
                *figure = (plot.is_some() || self.job.draws()).then(|| portrait.figure(title));
                if let Some((figure, path)) = figure.as_ref().zip(plot.as_ref()) {
                    save_figure(figure, path)?;
                    console::mention(format_args!("wrote {}", path.display()));
                }
                match outputs.json {
                    true => console::say_json(&portrait)?,
                    false => say_points(&portrait, title)?,
                }
                Ok(Verdict::done_if(is_whole))
            })
    }

    fn plot(&self) -> Result<Option<PathBuf>, Failure> {
        let (file, outputs) = (&self.job.file, &self.job.outputs);
        if outputs.plot.is_some() || outputs.csv.is_some() || outputs.json {
            return Ok(outputs.plot.clone());
        }
        let mut name = file.file_stem().unwrap_or_default().to_owned();
        name.push("-portrait.svg");
        refuse_overwrite(&name, [file])?;
        Ok(Some(name.into()))
    }
}

fn say_points(portrait: &Portrait, title: &str) -> Result<(), Failure> {
    let points = &portrait.stationary_points;
    if points.is_empty() {
        return console::say(format_args!(
            "{title}\n\nNo stationary point was found in the window."
        ));
    }
    let names = portrait.variables.iter().map(String::as_str);
    let mut table = Table::new(["stationary point", "objective"].into_iter().chain(names));
    for point in points {
        let x = point.x.iter().map(|&x| x.into());
        table.push(cells![point.kind, point.objective].into_iter().chain(x));
    }
    console::say(title)?;
    report::say_table(&table, 7, MOST_ROWS, 2)
}
