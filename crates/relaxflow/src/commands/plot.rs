//! `relaxflow plot`

use std::path::PathBuf;

use clap::Args;
use experiments::Plot;
use experiments::output::{Figure, refuse_overwrite};

use crate::cli::{Outcome, Verdict, console, save_figure, values};

/// Draw a saved result again
#[derive(Args)]
#[command(after_help = "Examples:
  relaxflow plot path.csv --plot path.png
  relaxflow plot path.csv --x t --y phi,kkt_residual --log-y")]
pub struct Arguments {
    /// A CSV file with a header
    csv: PathBuf,
    /// Where to save the figure [default: beside the CSV, as SVG]
    #[arg(long, short = 'o', visible_alias = "out", value_name = "FILE.svg|png")]
    plot: Option<PathBuf>,
    /// The column along the horizontal axis [default: the first]
    #[arg(long, value_name = "COLUMN")]
    x: Option<String>,
    /// The columns to draw [default: the figure that goes with the file]
    #[arg(long, value_name = "COLUMN,…")]
    y: Vec<String>,
    /// Make the horizontal axis logarithmic
    #[arg(long)]
    log_x: bool,
    /// Make the vertical axis logarithmic
    #[arg(long)]
    log_y: bool,
    /// The figure's title [default: the file's name]
    #[arg(long)]
    title: Option<String>,
}

impl Arguments {
    pub fn run(&self) -> Outcome {
        let path = self
            .plot
            .clone()
            .unwrap_or_else(|| self.csv.with_extension("svg"));
        Figure::check_path(&path)?;
        refuse_overwrite(&path, [&self.csv])?;
        let name = self.csv.file_stem().unwrap_or_default().to_string_lossy();
        let mut plot = Plot::default();
        plot.title = self.title.clone().unwrap_or_else(|| name.into_owned());
        (plot.x, plot.y) = (
            self.x.clone(),
            self.y.iter().flat_map(|y| values::names(y)).collect(),
        );
        (plot.log_x, plot.log_y) = (self.log_x, self.log_y);
        let (figure, warnings) = plot.draw(&self.csv)?;
        warnings.iter().for_each(console::warn);
        save_figure(&figure, &path)?;
        console::mention(format_args!("wrote {}", path.display()));
        Ok(Verdict::Done)
    }
}
