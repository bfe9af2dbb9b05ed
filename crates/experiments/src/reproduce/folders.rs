//! Saves results.

use std::collections::BTreeSet;
use std::path::{Path, PathBuf};

use output::{Figure, Table, refuse_overwrite, write_file};

use super::page::{self, Data};
use super::results::Results;
use crate::error::Error;

/// Where results are saved.
#[derive(Clone, Debug)]
pub struct Folders {
    /// For the figures and their CSVs, which are the same on every run.
    figures: PathBuf,
    /// For `index.html` and `timings/`.
    report: PathBuf,
    /// The way from the second to the first, in a link.
    link: &'static str,
}

impl Folders {
    /// Everything goes under one folder.
    pub fn under(folder: impl Into<PathBuf>) -> Self {
        let report = folder.into();
        Self {
            figures: report.clone(),
            report,
            link: "",
        }
    }

    /// The figures and their CSVs go to `figures/`, and the report and the timings to `results/`,
    /// both in the current folder.
    pub fn apart() -> Self {
        Self {
            figures: "figures".into(),
            report: "results".into(),
            link: "../figures/",
        }
    }

    /// Writes every run's figure and CSV, and `index.html`, whose path it returns.
    pub fn save(&self, results: &[Results]) -> Result<PathBuf, Error> {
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
        let save = |folder: &Path, stem: &str, table: Option<&Table>, figure: Option<&Figure>| {
            if let Some(table) = table {
                table.save_csv(place(folder, format!("{stem}.csv"))?)?;
            }
            figure.map_or(Ok(()), |figure| {
                figure.save(place(folder, format!("{stem}.svg"))?)
            })
        };
        for run in runs() {
            let figure = run.figure(&run.title);
            save(&self.figures, &run.stem, run.table(), figure.as_ref())?;
            if let Some((table, figure)) = &run.findings.timings {
                save(
                    &self.report.join("timings"),
                    &run.stem,
                    Some(table),
                    Some(figure),
                )?;
            }
        }
        let index = place(&self.report, "index.html".to_owned())?;
        write_file(&index, page::render(results, Data::Linked(self.link)))?;
        Ok(index)
    }
}
