//! `relaxflow plot`

use std::path::PathBuf;

use clap::Args;
use experiments::Plot;
use experiments::output::{Figure, refuse_overwrite};

use crate::cli::{
    CommandResult, CostArgument, Exit, FigureArguments, HorizontalAxis, console, read_if_given,
    values,
};

#[derive(Args)]
#[command(after_help = "Examples:
  relaxflow plot path.csv --plot path.png
  relaxflow plot euler.csv rk4.csv --panels kkt --plot both.pdf
  relaxflow plot path.csv --x t --y phi,kkt_residual --log-y")]
pub struct Arguments {
    /// CSV files with a header
    #[arg(required = true)]
    csv: Vec<PathBuf>,
    /// Where to save the figure [default: beside the first CSV, as SVG]
    #[arg(
        long,
        short = 'o',
        visible_alias = "out",
        value_name = "FILE.svg|png|pdf"
    )]
    plot: Option<PathBuf>,
    /// The column along the horizontal axis [default: the first]
    #[arg(long, value_name = "COLUMN")]
    x: Option<String>,
    /// The columns to draw [default: the figure of the command that wrote the file]
    #[arg(long, value_name = "COLUMN,…")]
    y: Vec<String>,
    /// The problem that the results belong to, so that its constraints can be drawn
    #[arg(long, value_name = "FILE", value_parser = values::input())]
    problem: Option<PathBuf>,
    #[command(flatten)]
    look: FigureArguments,
    #[command(flatten)]
    axis: HorizontalAxis,
    #[command(flatten)]
    profile: CostArgument,
}

impl Arguments {
    pub fn run(&self) -> CommandResult {
        let (first, mut plot) = (&self.csv[0], Plot::default());
        let stem = first.file_stem().unwrap_or_default().to_string_lossy();
        let (usual, title) = match self.csv.len() {
            1 => (first.with_extension("svg"), &*stem),
            _ => (first.with_file_name(format!("{stem}-and-others.svg")), ""),
        };
        let path = self.plot.clone().unwrap_or(usual);
        Figure::check_path(&path)?;
        self.look.check(true)?;
        refuse_overwrite(&path, self.csv.iter().chain(&self.problem))?;
        let problem = read_if_given(self.problem.as_deref())?;
        (plot.title, plot.against) = (title.to_owned(), self.axis.against);
        (plot.x, plot.y) = (self.x.clone(), values::all_names(&self.y));
        (plot.log_x, plot.log_y) = (self.look.log_x, self.look.log_y);
        plot.cost = self.profile.cost;
        let (figure, warnings) = plot.draw(&self.csv, problem.as_ref().map(|model| model as _))?;
        warnings.iter().for_each(console::warn);
        self.look.save(&figure, &path)?;
        console::eprint(format_args!("wrote {}", path.display()));
        Ok(Exit::Success)
    }
}
