//! Saves results.

use std::collections::BTreeSet;
use std::path::{Path, PathBuf};

use output::{Figure, Presentation, refuse_overwrite, write_file};

use super::page;
use super::results::Results;
use crate::draw::html::Data;
use crate::draw::mathml::plain;
use crate::error::Error;

/// Where results are saved.
#[derive(Clone, Debug)]
pub struct Folders {
    /// For the figures and their CSVs, which are the same on every run.
    figures: PathBuf,
    /// For `index.html` and `timings/`.
    report: PathBuf,
    /// The relative path from `report` to `figures`, for links.
    link: &'static str,
    /// The extension of the figures' files.
    format: Option<String>,
    presentation: Presentation,
}

impl Folders {
    /// Everything goes under one folder.
    pub fn under(folder: impl Into<PathBuf>) -> Self {
        let report = folder.into();
        Self {
            figures: report.clone(),
            report,
            link: "",
            format: None,
            presentation: Presentation::default(),
        }
    }

    /// The figures and their CSVs go to `figures/`, and the report and the timings to `results/`,
    /// both in the current folder.
    pub fn apart() -> Self {
        Self {
            figures: "figures".into(),
            link: "../figures/",
            ..Self::under("results")
        }
    }

    /// Overrides the extension of every figure, if `format` is given, and its presentation. A
    /// figure that has none of the chosen panels keeps its own.
    #[must_use]
    pub fn drawn_as(self, format: Option<&str>, presentation: &Presentation) -> Self {
        Self {
            format: format.map(str::to_owned),
            presentation: presentation.clone(),
            ..self
        }
    }

    /// Writes every run's figure and CSV, and `index.html`, whose path it returns.
    pub fn save(&self, results: &[Results]) -> Result<PathBuf, Error> {
        self.save_with_warnings(results).map(|saved| saved.0)
    }

    /// As [`save`](Self::save), and also returns any warnings about the figures.
    pub fn save_with_warnings(&self, results: &[Results]) -> Result<(PathBuf, Vec<String>), Error> {
        let runs = || results.iter().flat_map(|results| &results.runs);
        let mut stems = BTreeSet::new();
        if let Some(run) = runs().find(|run| !stems.insert(run.stem.to_lowercase())) {
            let stem = &run.stem;
            return Err(Error::Options(format!(
                "two runs would both write {stem}.csv: rename one of them, or its experiment"
            )));
        }
        let place = |folder: &Path, name: String| {
            let (path, inputs) = (folder.join(name), results.iter().flat_map(|r| &r.inputs));
            refuse_overwrite(&path, inputs).map(|()| path)
        };
        let mut warnings = Vec::new();
        for run in runs() {
            let (stem, findings, timings) = (&run.stem, &run.findings, self.report.join("timings"));
            let format = (self.format.as_deref().or(run.files.figure.as_deref())).unwrap_or("svg");
            let mut draw = |folder: &Path, figure: &Figure| -> Result<(), Error> {
                let figure = self.presented(figure, &run.title)?;
                let messages =
                    figure.save_with_warnings(place(folder, format!("{stem}.{format}"))?)?;
                warnings.extend(messages.iter().map(|warning| format!("{stem}: {warning}")));
                Ok(())
            };
            run.figure
                .iter()
                .try_for_each(|figure| draw(&self.figures, figure))?;
            if let Some(table) = run.table() {
                table.save_csv(place(&self.figures, format!("{stem}.csv"))?)?;
            }
            if let Some(extension) = &run.files.table {
                let table = findings.summary.as_ref().unwrap_or(&findings.table);
                table.save(place(&self.figures, format!("{stem}.{extension}"))?)?;
            }
            if let Some((table, figure)) = &findings.timings {
                table.save_csv(place(&timings, format!("{stem}.csv"))?)?;
                draw(&timings, figure)?;
            }
        }
        let index = place(&self.report, "index.html".to_owned())?;
        write_file(&index, page::render(results, Data::Linked(self.link)))?;
        Ok((index, warnings))
    }

    /// The figure under the chosen presentation, with only those chosen panels that it has.
    fn presented(&self, figure: &Figure, title: &str) -> Result<Figure, output::Error> {
        let mut look = self.presentation.clone();
        look.title = look.title.or(Some(plain(title)));
        let has = |name: &String| {
            let mut only = Presentation::default();
            only.panels.push(name.clone());
            figure.presented(&only).is_ok()
        };
        look.panels.retain(has);
        figure.presented(&look)
    }
}
