//! The files that a command writes, and the look of its figure.

use std::path::{Path, PathBuf};

use clap::Args;
use experiments::Against;
use experiments::output::{
    Figure, Presentation, Size, Table, check_writable, extension, refuse_overwrite,
};

use super::failure::Failure;
use super::values::{choice, number};
use super::{console, values};

#[derive(Args)]
#[command(next_help_heading = "Figure")]
pub struct Look {
    /// The size of the figure, as in 8.5cmx6cm or 3.5x2.5in, or its width alone
    #[arg(long, value_name = "WxH")]
    size: Option<Size>,
    /// The size of its labels, in points [default: 9 with --size]
    #[arg(long, value_name = "PT", value_parser = number)]
    font_size: Option<f64>,
    /// Its title; "" leaves it out
    #[arg(long)]
    pub title: Option<String>,
    /// Its panels, by name or number. A trajectory has x, plane, objective, suboptimality, distance,
    /// phi, kkt, violation, walls and multipliers
    #[arg(long, value_name = "NAME,…")]
    panels: Vec<String>,
}

impl Look {
    pub fn presentation(&self) -> Presentation {
        let mut look = Presentation::default();
        (look.size, look.font_size, look.title) = (self.size, self.font_size, self.title.clone());
        look.panels = self
            .panels
            .iter()
            .flat_map(|names| values::names(names))
            .collect();
        look
    }

    /// Refuses values out of range, and warns of those that nothing will show.
    pub fn check(&self, is_drawn: bool) -> Result<(), Failure> {
        let given = [
            ("--size", self.size.is_some()),
            ("--font-size", self.font_size.is_some()),
            ("--panels", !self.panels.is_empty()),
        ];
        for (name, _) in given.iter().filter(|option| option.1 && !is_drawn) {
            console::warn(format_args!("{name} has no effect without --plot"));
        }
        Ok(self.presentation().validate()?)
    }

    /// Saves a figure, and says what is wrong with it in that format.
    pub fn save(&self, figure: &Figure, path: &Path) -> Result<(), Failure> {
        let warnings = figure
            .presented(&self.presentation())?
            .save_with_warnings(path)?;
        warnings.iter().for_each(console::warn);
        Ok(())
    }
}

#[derive(Args)]
pub struct Abscissa {
    /// What runs along the horizontal axes
    #[arg(long, default_value = "time", help_heading = "Figure")]
    #[arg(value_parser = choice::<Against>(Against::ALL.iter().map(|axis| axis.name())))]
    pub against: Against,
}

#[derive(Args)]
#[command(next_help_heading = "Output")]
pub struct Outputs {
    /// Print the result as JSON
    #[arg(long)]
    pub json: bool,
    /// Save the data at full precision; - is stdout
    #[arg(long, value_name = "FILE", value_parser = values::output())]
    pub csv: Option<PathBuf>,
    /// Save the main table, as Markdown or LaTeX
    #[arg(long, value_name = "FILE.md|tex")]
    pub table: Option<PathBuf>,
    /// Save a figure
    #[arg(long, value_name = "FILE.svg|png|pdf")]
    pub plot: Option<PathBuf>,
    #[command(flatten)]
    pub look: Look,
}

impl Outputs {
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
    /// the figure has no such panel as was chosen, which shows only now.
    pub fn draw_and_say<T>(
        &self,
        figure: Option<&Figure>,
        say: impl FnOnce() -> Result<T, Failure>,
    ) -> Result<T, Failure> {
        let Some((figure, path)) = figure.zip(self.plot.as_ref()) else {
            return say();
        };
        match figure.presented(&self.look.presentation()) {
            Ok(_) => self.look.save(figure, path).and_then(|()| say()),
            Err(fault) => say().and(Err(fault.into())),
        }
    }

    /// Checks the names of the files and that they can be written, once and before any work is done.
    pub fn check_names(&self) -> Result<(), Failure> {
        self.plot.iter().try_for_each(Figure::check_path)?;
        self.table.iter().try_for_each(Table::check_path)?;
        for (name, other) in [("--plot", &self.plot), ("--table", &self.table)] {
            if other.is_some() && self.csv == *other {
                return Err(Failure::BadInput(format!(
                    "--csv and {name} name the same file"
                )));
            }
        }
        if self.csv.as_deref() == Some(Path::new(values::STDOUT)) {
            if self.json {
                return Err(Failure::BadInput(
                    "--csv and --json cannot both have stdout".to_owned(),
                ));
            }
            console::give_up_stdout();
        }
        warn_of_extension("--csv", self.csv.as_deref(), "CSV", &["csv", "txt"]);
        self.files().try_for_each(|file| check_writable(file))?;
        self.look.check(self.plot.is_some())
    }

    /// Refuses a file that would replace an input.
    pub fn check(&self, inputs: &[PathBuf]) -> Result<(), Failure> {
        Ok(self
            .files()
            .try_for_each(|file| refuse_overwrite(file, inputs))?)
    }
}

/// Says so if a file's name promises something else than what an `option` writes.
pub fn warn_of_extension(option: &str, path: Option<&Path>, format: &str, usual: &[&str]) {
    let found = path.map(extension).unwrap_or_default();
    if !(found.is_empty() || usual.contains(&found.as_str())) {
        let advice = if ["md", "tex"].contains(&found.as_str()) {
            "; --table writes Markdown and LaTeX"
        } else {
            ""
        };
        console::warn(format_args!(
            "{option} writes {format}, although the name ends in .{found}{advice}"
        ));
    }
}
