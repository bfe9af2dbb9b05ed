//! Experiment files: runs of named studies, and claims on what they measure.

mod brief;
mod file;
mod folders;
mod keys;
mod page;
mod results;
mod source;
mod terminal;

use std::path::{Path, PathBuf};

use integrators::Interrupt;
use model::Model;
use toml::Spanned;

use crate::draw::mathml::plain;
use crate::error::Error;
use crate::paper::studies::{Claim, Draws, Findings};
use file::{FindingKeys, RunSpec};
pub use folders::Folders;
pub use results::{Finding, Results, Verdict};
use results::{Preface, RunResult};
use source::Source;

/// An experiment file, read and checked, with its problems.
///
/// ```
/// use relaxflow_experiments::Experiment;
///
/// let experiment = r#"
///     problem = "ramp.toml"
///     [[run]]
///     study = "rate"
///     claims = [{ of = "measured", equals = 3, within = 1e-6 }]
/// "#;
/// let problem = "minimize = '3*x'\nvariables.x = { start = 1, lower = 0 }";
/// let files = [("decay.toml", experiment), ("ramp.toml", problem)];
/// let results = Experiment::among("decay.toml", &files)?.run()?;
/// assert!(results.verdicts().all(|verdict| verdict.holds));
/// # Ok::<(), relaxflow_experiments::Error>(())
/// ```
pub struct Experiment {
    source: Source,
    name: String,
    title: String,
    about: String,
    seed: u64,
    preface: Option<Preface>,
    findings: Vec<Spanned<FindingKeys>>,
    runs: Vec<RunSpec>,
    /// The files on disk that it was read from.
    inputs: Vec<PathBuf>,
}

impl Experiment {
    /// Reads an experiment file. Its problems' paths start from its folder.
    pub fn read(path: impl AsRef<Path>) -> Result<Self, Error> {
        Self::read_beside(path.as_ref(), |_| None)
    }

    /// As [`read`](Self::read), but a problem that is not a file is looked up by name in `gallery`.
    #[doc(hidden)]
    pub fn read_beside(
        path: &Path,
        gallery: fn(&str) -> Option<&'static str>,
    ) -> Result<Self, Error> {
        let folder = path.parent().unwrap_or(Path::new(""));
        let mut inputs = vec![path.to_owned()];
        let file = file::read(path, &model::read_text(path)?, &mut |problem, options| {
            let place = folder.join(problem);
            if let Some(text) = gallery(problem).filter(|_| place.is_dir() || !place.exists()) {
                return Model::from_toml(problem, text, options);
            }
            let model = Model::read(&place, options)?;
            inputs.push(place);
            inputs.extend(model.data_files().map(|(path, _)| path.to_owned()));
            Ok(model)
        })?;
        inputs.extend(
            file.runs
                .iter()
                .flat_map(|run| run.brief.lineup.flow_files()),
        );
        Ok(Self { inputs, ..file })
    }

    /// Reads the experiment `name` from `files`, which are pairs of a name and a text. Its
    /// problems are TOML files among them too.
    pub fn among(name: &str, files: &[(&str, &str)]) -> Result<Self, Error> {
        let text = |name: &str| match files.iter().find(|file| file.0 == name) {
            Some(file) => Ok(file.1),
            None => Err(model::Error::in_file(name, "there is no such file")),
        };
        let mut load = |name: &str, options: &_| Model::from_toml(name, text(name)?, options);
        Ok(file::read(Path::new(name), text(name)?, &mut load)?)
    }

    /// The file's name without its extension, with which the names of its results begin.
    pub fn name(&self) -> &str {
        &self.name
    }

    /// Its title, or else its name.
    pub fn title(&self) -> &str {
        &self.title
    }

    /// Makes its runs end when `interrupt` is raised, and so fail their claims.
    #[must_use]
    pub fn interrupted_by(mut self, interrupt: &Interrupt) -> Self {
        for RunSpec { brief, .. } in &mut self.runs {
            let lineup = brief.lineup.clone();
            brief.lineup = lineup.vary(&[()], |o, ()| o.interrupt = Some(interrupt.clone()));
        }
        self
    }

    /// Makes every run, and judges every claim. A run that does not finish fails its claims; only a
    /// mistake in the file is an error.
    pub fn run(&self) -> Result<Results, Error> {
        let runs = self.runs.iter().map(|run| self.make(run));
        let runs: Vec<_> = runs.collect::<Result<_, _>>()?;
        let findings = self
            .findings
            .iter()
            .map(|finding| self.judge(finding, &runs));
        Ok(Results {
            findings: findings.collect::<Result<_, _>>()?,
            preface: self.preface.clone(),
            name: self.name.clone(),
            title: self.title.clone(),
            about: self.about.clone(),
            seed: Some(self.seed),
            inputs: self.inputs.clone(),
            runs,
        })
    }

    /// A finding holds if every claim of its runs holds.
    fn judge(&self, finding: &Spanned<FindingKeys>, runs: &[RunResult]) -> Result<Finding, Error> {
        let (span, finding) = (finding.span(), finding.get_ref());
        let is_named = |run: &&RunResult| {
            finding.runs.is_empty() || finding.runs.iter().any(|name| *name.get_ref() == run.name)
        };
        let verdicts = Vec::from_iter(runs.iter().filter(is_named).flat_map(|run| &run.verdicts));
        if verdicts.is_empty() {
            let message = "this finding rests on no claim: give its runs some";
            return Err(self.source.error(&span, message).into());
        }
        Ok(Finding {
            kind: finding.kind,
            text: plain(finding.text.trim()),
            source: finding.text.trim().to_owned(),
            experiment: self.name.clone(),
            holds: verdicts.iter().all(|verdict| verdict.holds),
        })
    }

    /// Runs one study. A claim in the file replaces the study's own claim on the same measure.
    fn make(&self, run: &RunSpec) -> Result<RunResult, model::Error> {
        let draws = Draws::new(self.seed, run.samples);
        let mut findings = match run.study.run(&run.problems, &run.brief, draws) {
            Ok(findings) => {
                self.check_measures(run, &findings)?;
                findings
            }
            Err(failure @ (Error::Unfinished(_) | Error::NoStart { .. })) => {
                Findings::of_failure(&failure)
            }
            Err(mistake) => return Err(self.source.error(&run.span, mistake)),
        };
        let given = || run.claims.iter().map(Spanned::get_ref);
        (findings.claims).retain(|own| given().all(|claim| claim.of != own.of));
        findings.claims.extend(given().cloned());
        let warnings = run.problems.iter().flat_map(Model::warnings);
        findings.notes.extend(warnings.cloned());
        let mut result = RunResult::new(&self.name, &run.name, &run.title, findings);
        let figure = result.figure.filter(|_| run.plot);
        let figure = figure.map(|figure| figure.presented(&run.brief.presentation));
        let blame = |fault| self.source.error(&run.files.panels, fault);
        result.figure = figure.transpose().map_err(blame)?;
        (result.caption, result.files) = (run.caption.clone(), run.files.clone());
        Ok(result)
    }

    /// Refuses a claim on a measure that the study does not have, or that is of another type.
    fn check_measures(&self, run: &RunSpec, findings: &Findings) -> Result<(), model::Error> {
        let known: Vec<_> = findings.measures.iter().map(|(name, _)| &**name).collect();
        let fault = |claim: &Claim| match findings.value(&claim.of) {
            Some(value) => claim.mismatch(value),
            None => Some(keys::unknown("measure", &claim.of, &known)),
        };
        let mut claims = run.claims.iter();
        let first = claims.find_map(|claim| Some((claim.span(), fault(claim.get_ref())?)));
        first.map_or(Ok(()), |(span, fault)| Err(self.source.error(&span, fault)))
    }
}
