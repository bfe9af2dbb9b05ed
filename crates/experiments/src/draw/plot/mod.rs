//! Draws saved results again.

mod columns;
mod saved;

use std::path::Path;

use flow::Problem;
use output::{CsvFile, Figure, Panel, Presentation};

use crate::draw::comparison::work_precision_panel;
use crate::draw::overlay::Overlay;
use crate::draw::parts::figure_with;
use crate::draw::rate::envelope_line;
use crate::error::Error;
use crate::run::columns::{EVALUATIONS, LOG_PHI, label_of};
use crate::run::trajectory::Trajectory;
use crate::setup::choices::{Against, Cost};
use crate::sweep::Survey;
use saved::Contents;

/// What to draw from CSV files. By default, the figure that goes with a trajectory, a rate, a sweep
/// or a comparison; of any other file, every column of numbers against the first.
#[derive(Clone, Debug, Default)]
#[non_exhaustive]
pub struct Plot {
    /// The figure's title.
    pub title: String,
    /// The column along the horizontal axis.
    pub x: Option<String>,
    /// The columns to draw against it.
    pub y: Vec<String>,
    /// Whether the horizontal axis is logarithmic.
    pub log_x: bool,
    /// Whether the vertical axis is.
    pub log_y: bool,
    /// What trajectories are drawn against.
    pub against: Against,
    /// What a sweep's performance profile compares: by default seconds if its rows have them, or else evaluations.
    pub cost: Option<Cost>,
}

/// A figure, and a warning on whatever it leaves out.
type Drawn = Result<(Figure, Vec<String>), Error>;

impl Plot {
    /// One figure of files of any length, and a warning on whatever it leaves out. Several files are
    /// told apart by their names. A plane gets the walls of the `problem`, if that is given.
    pub fn draw(&self, paths: &[impl AsRef<Path>], problem: Option<&dyn Problem>) -> Drawn {
        let paths: Vec<_> = paths.iter().map(AsRef::as_ref).collect();
        let names = short_names(&paths);
        let survey = |path: &&Path| self.is_default().then(|| Survey::of_saved(path))?;
        if let Some(surveys) = paths.iter().map(survey).collect() {
            return self.sweeps(surveys, &names, problem);
        }
        let files: Vec<_> = paths.iter().map(CsvFile::read).collect::<Result<_, _>>()?;
        let named = Vec::from_iter(names.iter().map(String::as_str).zip(&files));
        self.of_files(&named, problem)
    }

    /// The figure of `file`.
    pub fn figure(&self, file: &CsvFile) -> Result<Figure, Error> {
        self.of_files(&[("", file)], None).map(|(figure, _)| figure)
    }

    fn is_default(&self) -> bool {
        self.x.is_none() && self.y.is_empty()
    }

    /// One of our own figures, with logarithmic axes if they are asked for.
    fn scaled(&self, figure: Figure, warnings: Vec<String>) -> Drawn {
        let mut look = Presentation::default();
        (look.log_x, look.log_y) = (self.log_x.then_some(true), self.log_y.then_some(true));
        Ok((figure.presented(&look)?, warnings))
    }

    fn of_files(&self, files: &[(&str, &CsvFile)], problem: Option<&dyn Problem>) -> Drawn {
        for (name, file) in files {
            let name = if name.is_empty() { "the file" } else { name };
            let fault = || format!("{name} has a header but no rows to draw");
            Error::require(!file.table().rows().is_empty(), fault)?;
        }
        let survey =
            |file: &(&str, &CsvFile)| self.is_default().then(|| Survey::of_file(file.1))?;
        if let Some(surveys) = files.iter().map(survey).collect() {
            let names = Vec::from_iter(files.iter().map(|file| file.0.to_owned()));
            return self.sweeps(surveys, &names, problem);
        }
        Error::require(self.cost.is_none(), || {
            "`cost` is for a profile, which needs the rows of one sweep in each file".to_owned()
        })?;
        if self.is_default()
            && let Some(figure) = self.usual_figure(files, problem)?
        {
            return self.scaled(figure, Vec::new());
        }
        let (panel, warnings) =
            columns::panel(files, self.x.as_deref(), &self.y, [self.log_x, self.log_y])?;
        Ok((Figure::new(&self.title).panel(panel), warnings))
    }

    /// The figure that goes with results of ours.
    fn usual_figure(
        &self,
        files: &[(&str, &CsvFile)],
        problem: Option<&dyn Problem>,
    ) -> Result<Option<Figure>, Error> {
        let kinds: Vec<_> = files.iter().map(|file| Contents::of(file.1)).collect();
        let are_all = |wanted: &[Contents]| {
            (kinds.iter()).all(|kind| kind.is_some_and(|kind| wanted.contains(&kind)))
        };
        if are_all(&[Contents::Comparison]) {
            return Ok(Some(Figure::new(&self.title).panel(comparisons(files)?)));
        } else if are_all(&[Contents::Trajectories, Contents::Rates]) {
            let has_rates = !are_all(&[Contents::Trajectories]);
            let of = |file: &(&str, &CsvFile)| saved::decaying(file.1).unwrap_or("phi").to_owned();
            if files.iter().all(|file| of(file) == of(&files[0])) {
                let of = has_rates.then(|| of(&files[0]));
                return self.trajectories(files, of.as_deref(), problem).map(Some);
            }
        }
        let is_foreign = |file: &(&str, &CsvFile)| Survey::of_file(file.1).is_none();
        Error::require(
            kinds.iter().all(Option::is_none) && files.iter().all(is_foreign),
            || {
                "these files hold different kinds of result: draw them apart, or name their columns with --x and --y".to_owned()
            },
        )?;
        Ok(None)
    }

    /// If there are rates among the files, `of` is what decays.
    fn trajectories(
        &self,
        files: &[(&str, &CsvFile)],
        of: Option<&str>,
        problem: Option<&dyn Problem>,
    ) -> Result<Figure, Error> {
        let mut runs = Vec::new();
        for (name, file) in files {
            let own = saved::trajectories(file)?.into_iter();
            runs.extend(own.map(|(label, run)| (joined(&[&label, name], ", "), run)));
        }
        let counts = |run: &Trajectory| run.column(EVALUATIONS.name).iter().any(|n| n.is_finite());
        let are_counted = runs.iter().all(|run| counts(&run.1));
        Error::require(are_counted || self.against == Against::Time, || {
            "--against evaluations needs the column `field_evaluations`, which `trace --csv` writes"
                .to_owned()
        })?;
        let is_its_own = |problem: &&dyn Problem| {
            let names = problem.variables().iter().map(|x| &x.name).take(3);
            names.eq(runs[0].1.variables.iter().map(|x| &x.0).take(3))
        };
        let labelled = Vec::from_iter(runs.iter().map(|(label, run)| (label.as_str(), run)));
        let overlay = Overlay::new(&labelled, problem.filter(is_its_own), self.against);
        let Some(of) = of else {
            return Ok(overlay.figure(&self.title));
        };
        let mut panel = overlay.decay_panel(label_of(of));
        if let ([(_, file)], [(_, run)]) = (files, &runs[..]) {
            panel = with_envelope(panel, file, run)?;
        }
        let has_traces = runs.iter().any(|run| !run.1.variables.is_empty());
        let others = (overlay.panels().into_iter()).filter(|panel| has_traces && panel.0 != of);
        let figure = Figure::new(&self.title).panel(panel.name(of));
        Ok(others.fold(figure, |figure, other| figure.spare(other.1)))
    }

    /// Each sweep's own panels, under its name.
    fn sweeps(
        &self,
        mut surveys: Vec<Survey>,
        names: &[String],
        problem: Option<&dyn Problem>,
    ) -> Drawn {
        let mut warnings = Vec::new();
        for (survey, name) in surveys.iter_mut().zip(names) {
            problem.iter().for_each(|problem| survey.outline(*problem));
            self.cost.map(|cost| survey.set_cost(cost)).transpose()?;
            // The notes on a profile or on bands say what the figure leaves out.
            let notes = survey.notes.iter().filter(|_| survey.is_comparison());
            warnings.extend(notes.map(|note| joined(&[name, note], ": ")));
        }
        if let [only] = &surveys[..] {
            return self.scaled(only.figure(&self.title), warnings);
        }
        let panels = surveys.iter().zip(names).flat_map(|(survey, name)| {
            let panels = survey.figure("").into_panels().into_iter();
            panels.map(move |panel| panel.title(name))
        });
        self.scaled(figure_with(&self.title, panels), warnings)
    }
}

/// The files' names without their extensions, or their whole paths if those are not all different.
/// A single file needs no name.
fn short_names(paths: &[&Path]) -> Vec<String> {
    let stems = (paths.iter()).map(|path| path.file_stem().unwrap_or_default());
    let stems: Vec<_> = stems.collect();
    let differ = (0..stems.len()).all(|k| !stems[..k].contains(&stems[k]));
    let name = |(path, stem): (&&Path, _)| match differ {
        _ if paths.len() == 1 => String::new(),
        true => Path::new(stem).display().to_string(),
        false => path.with_extension("").display().to_string(),
    };
    paths.iter().zip(stems).map(name).collect()
}

/// Joins those of the `parts` that are not empty.
fn joined(parts: &[&str], separator: &str) -> String {
    Vec::from_iter(parts.iter().copied().filter(|part| !part.is_empty())).join(separator)
}

/// Adds the envelope of (2.4) from the `file` of one rate, for as long as its `run` is drawn.
fn with_envelope(panel: Panel, file: &CsvFile, run: &Trajectory) -> Result<Panel, Error> {
    let (envelope, heights) = (
        file.numbers("envelope")?,
        run.heights(LOG_PHI.name, LOG_PHI.scale),
    );
    let drawn = heights
        .iter()
        .rposition(|height| height.is_finite())
        .map_or(0, |last| last + 1);
    let points = run
        .t
        .iter()
        .copied()
        .zip(envelope.iter().copied())
        .take(drawn);
    let line = (envelope[0].is_finite()).then(|| envelope_line(points).label("envelope of (2.4)"));
    Ok(panel.all_series(line))
}

fn comparisons(files: &[(&str, &CsvFile)]) -> Result<Panel, Error> {
    let (mut points, mut ends) = (Vec::new(), Vec::new());
    for (name, file) in files {
        let (own, end) = saved::comparison(file)?;
        for (label, work, error) in own {
            points.push((joined(&[&label, name], ", "), work, error));
        }
        ends.push(end);
    }
    let t_end = Some(ends[0]).filter(|first| ends.iter().all(|end| end == first));
    Ok(work_precision_panel(None, t_end, &points).name("evaluations"))
}
