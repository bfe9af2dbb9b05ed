//! The files that a command writes, and the look of its figure.

use std::path::{Path, PathBuf};

use clap::Args;
use clap::builder::{PossibleValuesParser, TypedValueParser};
use experiments::output::{
    Figure, Presentation, Size, Table, check_writable, extension, refuse_overwrite,
};
use experiments::{Against, Cost};

use super::failure::Failure;
use super::{console, values};

#[derive(Args)]
#[command(next_help_heading = "Figure")]
pub struct FigureArguments {
    /// The size of the figure, as in 8.5cmx6cm or 3.5x2.5in, or its width alone
    #[arg(long, value_name = "WxH")]
    size: Option<Size>,
    /// The size of the figure's labels, in points [default: 9 with --size]
    #[arg(long, value_name = "PT", value_parser = values::number)]
    font_size: Option<f64>,
    /// The figure's title; "" leaves it out
    #[arg(long)]
    pub title: Option<String>,
    /// The panels to show, by name or number. A trajectory has x, plane, objective, suboptimality,
    /// distance, phi, kkt, violation, walls and multipliers
    #[arg(long, value_name = "NAME,…")]
    panels: Vec<String>,
    /// Make the horizontal axes of curves logarithmic
    #[arg(long, overrides_with = "linear_x")]
    pub log_x: bool,
    /// Make their vertical axes logarithmic
    #[arg(long, overrides_with = "linear_y")]
    pub log_y: bool,
    /// Keep the horizontal axes linear, even under a power law
    #[arg(long)]
    linear_x: bool,
    /// Keep the vertical axes linear
    #[arg(long)]
    linear_y: bool,
    /// Add a guide line of this slope on log–log axes, or of this rate with --linear-x; may be repeated
    #[arg(long, value_name = "S", allow_hyphen_values = true, value_parser = values::number)]
    slope: Vec<f64>,
}

impl FigureArguments {
    pub fn presentation(&self) -> Presentation {
        let mut look = Presentation::default();
        (look.size, look.font_size, look.title) = (self.size, self.font_size, self.title.clone());
        look.panels = values::all_names(&self.panels);
        look.log_x = (self.log_x || self.linear_x).then_some(self.log_x);
        look.log_y = (self.log_y || self.linear_y).then_some(self.log_y);
        look.slopes.clone_from(&self.slope);
        look
    }

    /// Refuses values out of range, and warns of options that have no effect without a figure.
    pub fn check(&self, is_drawn: bool) -> Result<(), Failure> {
        let given = [
            ("--size", self.size.is_some()),
            ("--font-size", self.font_size.is_some()),
            ("--panels", !self.panels.is_empty()),
            ("--log-x", self.log_x),
            ("--log-y", self.log_y),
            ("--linear-x", self.linear_x),
            ("--linear-y", self.linear_y),
            ("--slope", !self.slope.is_empty()),
        ];
        for (name, _) in given.iter().filter(|option| option.1 && !is_drawn) {
            console::warn(format_args!("{name} has no effect without --plot"));
        }
        Ok(self.presentation().validate()?)
    }

    /// Saves a figure, and prints any warnings about its format.
    pub fn save(&self, figure: &Figure, path: &Path) -> Result<(), Failure> {
        let figure = figure.presented(&self.presentation())?;
        let warnings = figure.save_with_warnings(path)?;
        warnings.iter().for_each(console::warn);
        Ok(())
    }
}

#[derive(Args)]
pub struct HorizontalAxis {
    /// The quantity on the horizontal axes
    #[arg(long, default_value = "time", help_heading = "Figure")]
    #[arg(value_parser = PossibleValuesParser::new(Against::ALL.iter().map(|axis| axis.name()))
        .try_map(|name| name.parse::<Against>()))]
    pub against: Against,
}

#[derive(Args)]
pub struct CostArgument {
    /// What a sweep's performance profile compares [default: evaluations; seconds for rows that have them]
    #[arg(long, help_heading = "Figure")]
    #[arg(value_parser = PossibleValuesParser::new(Cost::ALL.iter().map(|cost| cost.name()))
        .try_map(|name| name.parse::<Cost>()))]
    pub cost: Option<Cost>,
}

#[derive(Args)]
#[command(next_help_heading = "Output")]
pub struct Outputs {
    /// Print the result as JSON
    #[arg(long)]
    pub json: bool,
    /// Save the data as CSV, at full precision; write - for stdout
    #[arg(long, value_name = "FILE", value_parser = values::output())]
    pub csv: Option<PathBuf>,
    /// Save the main table, as Markdown or LaTeX
    #[arg(long, value_name = "FILE.md|tex")]
    pub table: Option<PathBuf>,
    /// Save a figure; trace and portrait also take FILE.gif, for an animation
    #[arg(long, value_name = "FILE.svg|png|pdf")]
    pub plot: Option<PathBuf>,
    #[command(flatten)]
    pub look: FigureArguments,
    /// Whether the command can draw an animation.
    #[arg(skip)]
    pub can_animate: bool,
}

impl Outputs {
    /// Whether the figure is to be an animation.
    pub fn is_animated(&self) -> bool {
        self.can_animate
            && self
                .plot
                .as_deref()
                .map(extension)
                .is_some_and(|found| found == "gif")
    }

    pub fn files(&self) -> impl Iterator<Item = &PathBuf> {
        self.csv.iter().chain(&self.table).chain(&self.plot)
    }

    pub fn save_csv(&self, data: impl Fn() -> Table) -> Result<(), Failure> {
        Ok(self.csv.iter().try_for_each(|path| data().save_csv(path))?)
    }

    pub fn save_table(&self, table: impl Fn() -> Table) -> Result<(), Failure> {
        Ok(self.table.iter().try_for_each(|path| table().save(path))?)
    }

    /// Saves the figure, if one is asked for, and then prints the results. They are printed even if
    /// `--panels` names a panel that the figure lacks, since that cannot be known before the run.
    pub fn draw_and_print<T>(
        &self,
        figure: Option<&Figure>,
        print: impl FnOnce() -> Result<T, Failure>,
    ) -> Result<T, Failure> {
        let Some((figure, path)) = figure.zip(self.plot.as_ref()) else {
            return print();
        };
        match figure.presented(&self.look.presentation()) {
            Ok(_) => self.look.save(figure, path).and_then(|()| print()),
            Err(fault) => print().and(Err(fault.into())),
        }
    }

    /// Checks the names of the files and that they can be written, once and before any work is done.
    pub fn check_names(&self) -> Result<(), Failure> {
        (self.plot.iter().filter(|_| !self.is_animated())).try_for_each(Figure::check_path)?;
        self.table.iter().try_for_each(Table::check_path)?;
        for (name, other) in [("--plot", &self.plot), ("--table", &self.table)] {
            let differ = other.is_none() || self.csv != *other;
            Failure::require(differ, format_args!("--csv and {name} name the same file"))?;
        }
        if self.csv.as_deref() == Some(Path::new(values::STDOUT)) {
            Failure::require(!self.json, "--csv and --json cannot both have stdout")?;
            console::reserve_stdout();
        }
        warn_of_extension("--csv", self.csv.as_deref(), "CSV", &["csv", "txt"]);
        self.files().try_for_each(|file| check_writable(file))?;
        self.look.check(self.plot.is_some())
    }

    /// Refuses an output file that would replace an input.
    pub fn refuse_overwrite(&self, inputs: &[PathBuf]) -> Result<(), Failure> {
        Ok((self.files()).try_for_each(|file| refuse_overwrite(file, inputs))?)
    }
}

/// Warns if a file's extension is not a `usual` one for the `format` that an `option` writes.
pub fn warn_of_extension(option: &str, path: Option<&Path>, format: &str, usual: &[&str]) {
    let found = path.map(extension).unwrap_or_default();
    if !(found.is_empty() || usual.contains(&found.as_str())) {
        let advice = match found.as_str() {
            "md" | "tex" => "; --table writes Markdown and LaTeX",
            _ => "",
        };
        console::warn(format_args!(
            "{option} writes {format}, although the name ends in .{found}{advice}"
        ));
    }
}
