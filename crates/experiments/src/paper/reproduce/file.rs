//! Reads an experiment file.

use std::collections::BTreeMap;
use std::ops::Range;
use std::path::Path;

use model::{Error, Model, ReadOptions};
use serde::Deserialize;
use toml::Spanned;
use toml::de::DeTable;

use super::Experiment;
use super::brief::{Files, MapKeys, OutputKeys};
use super::keys::{keys_of, unknown};
use super::results::{FindingKind, Preface};
use super::source::{Source, TomlTable};
use crate::draw::sections::SWEEP;
use crate::paper::studies::{Brief, Claim, Expectation, Study};
use crate::setup::option_keys::Texts;
use crate::setup::options::Options;
use crate::value::Value;

const DEFAULT_SEED: u64 = 1977;
const MOST_SAMPLES: usize = 100_000;
/// Reads the problem that a file names.
pub type Load<'a> = &'a mut dyn FnMut(&str, &ReadOptions) -> Result<Model, Error>;

/// A result in words, and the runs whose claims support it: all of them if none is named.
#[derive(Deserialize)]
pub struct FindingKeys {
    pub kind: FindingKind,
    pub text: String,
    #[serde(default)]
    pub runs: Vec<Spanned<String>>,
}

/// One study of one problem.
pub struct RunSpec {
    pub name: String,
    pub title: String,
    pub study: &'static Study,
    /// Where its study is named.
    pub span: Range<usize>,
    /// Only a sweep has more than one.
    pub problems: Vec<Model>,
    pub caption: String,
    pub brief: Brief,
    pub files: Files,
    pub samples: Option<usize>,
    pub plot: bool,
    pub claims: Vec<Spanned<Claim>>,
}

/// The keys at the top of a file.
#[derive(Deserialize)]
struct TopKeys {
    title: Option<String>,
    about: Option<String>,
    problem: Option<Spanned<Texts>>,
    seed: Option<u64>,
    preface: Option<Spanned<Preface>>,
}

#[derive(Deserialize)]
struct RunKeys {
    study: Spanned<String>,
    name: Option<Spanned<String>>,
    title: Option<String>,
    caption: Option<String>,
    problem: Option<Spanned<Texts>>,
    set: Option<BTreeMap<String, f64>>,
    samples: Option<Spanned<usize>>,
    plot: Option<bool>,
}

#[derive(Deserialize)]
#[serde(rename_all = "kebab-case")]
struct ClaimKeys {
    name: Option<String>,
    of: Spanned<String>,
    equals: Option<Value>,
    within: Option<f64>,
    relative: Option<f64>,
    at_most: Option<f64>,
    at_least: Option<f64>,
}

pub fn read(path: &Path, text: &str, load: Load<'_>) -> Result<Experiment, Error> {
    let (file, text) = (path.display().to_string(), model::tidy_toml(text));
    let name = path.file_stem().unwrap_or_default().to_string_lossy();
    Source { file, text }.experiment(&name, load)
}

impl Source {
    fn experiment(self, name: &str, load: Load<'_>) -> Result<Experiment, Error> {
        let mut table = DeTable::parse(&self.text).map_err(|error| {
            let message = format!("this is not valid TOML: {}", error.message());
            self.error(&error.span().unwrap_or_default(), message)
        })?;
        if table.get_ref().contains_key("variables") {
            let message = "this is a problem, not an experiment: trace or solve it, or name it \
                           in an experiment file with problem = \"…\"";
            return Err(Error::in_file(&self.file, message));
        }
        self.check_keys(&table, &[keys_of::<TopKeys>(), &["run", "finding"]])?;
        let findings = self.take_list(&mut table, "finding")?;
        let tables = self.take_list(&mut table, "run")?;
        let head: TopKeys = self.take(&mut table)?;
        let mut runs = Vec::new();
        for table in tables {
            runs.push(self.run(table, &head, &runs, load)?);
        }
        if runs.is_empty() {
            let message = "there is nothing to run: add [[run]], and under it study = \"trace\"";
            return Err(Error::in_file(&self.file, message));
        }
        if let Some(preface) = &head.preface {
            (preface.get_ref().figure.iter())
                .try_for_each(|name| self.check_run(name, &preface.span(), &runs))?;
        }
        let findings = findings.into_iter().map(|table| self.finding(table, &runs));
        Ok(Experiment {
            findings: findings.collect::<Result<_, _>>()?,
            name: name.to_owned(),
            title: head.title.unwrap_or_else(|| name.to_owned()),
            about: head.about.unwrap_or_default(),
            seed: head.seed.unwrap_or(DEFAULT_SEED),
            preface: head.preface.map(Spanned::into_inner),
            runs,
            inputs: Vec::new(),
            source: self,
        })
    }

    fn finding(
        &self,
        mut table: TomlTable<'_>,
        runs: &[RunSpec],
    ) -> Result<Spanned<FindingKeys>, Error> {
        self.check_keys(&table, &[keys_of::<FindingKeys>()])?;
        let value: FindingKeys = self.take(&mut table)?;
        (value.runs.iter())
            .try_for_each(|name| self.check_run(name.get_ref(), &name.span(), runs))?;
        Ok(Spanned::new(table.span(), value))
    }

    fn check_run(&self, name: &str, span: &Range<usize>, runs: &[RunSpec]) -> Result<(), Error> {
        let known: Vec<_> = runs.iter().map(|run| run.name.as_str()).collect();
        match known.contains(&name) {
            true => Ok(()),
            false => Err(self.error(span, unknown("run", name, &known))),
        }
    }

    fn run(
        &self,
        mut table: TomlTable<'_>,
        head: &TopKeys,
        earlier: &[RunSpec],
        load: Load<'_>,
    ) -> Result<RunSpec, Error> {
        let known = [
            keys_of::<RunKeys>(),
            &["claims"],
            keys_of::<Options>(),
            keys_of::<OutputKeys>(),
            keys_of::<MapKeys>(),
        ];
        self.check_keys(&table, &known)?;
        let given = table.get_ref().keys();
        let given: Vec<_> = given.map(|key| (key.to_string(), key.span())).collect();
        let claims = self.take_list(&mut table, "claims")?.into_iter();
        let keys: RunKeys = self.take(&mut table)?;
        let study = self.study(&keys.study, &given)?;
        let paths = keys.problem.as_ref().or(head.problem.as_ref());
        let names = paths.map_or(&[][..], |paths| paths.get_ref().all());
        let (brief, files) = self.brief(table, study, names, head.seed.unwrap_or(DEFAULT_SEED))?;
        (brief.lineup.runs()).map_err(|fault| {
            let message = fault.to_string();
            let blamed = (given.iter()).find(|key| message.starts_with(&format!("`{}`", key.0)));
            self.error(blamed.map_or(&keys.study.span(), |key| &key.1), message)
        })?;
        let problems = self.problems(&keys, paths, study, load)?;
        Ok(RunSpec {
            name: self.name(keys.name.as_ref().unwrap_or(&keys.study), earlier)?,
            title: keys.title.unwrap_or_else(|| study.title.to_owned()),
            caption: keys
                .caption
                .unwrap_or_else(|| study.caption_for(&brief).to_owned()),
            span: keys.study.span(),
            problems,
            brief,
            files,
            samples: keys.samples.map(|count| self.samples(&count)).transpose()?,
            plot: keys.plot.unwrap_or(true),
            claims: (claims.map(|claim| self.claim(claim))).collect::<Result<_, _>>()?,
            study,
        })
    }

    /// The study of that name, if it has a use for every key that is `given`.
    fn study(
        &self,
        name: &Spanned<String>,
        given: &[(String, Range<usize>)],
    ) -> Result<&'static Study, Error> {
        let Some(study) = Study::ALL.iter().find(|study| study.name == name.get_ref()) else {
            let known: Vec<_> = Study::ALL.iter().map(|study| study.name).collect();
            return Err(self.error(&name.span(), unknown("study", name.get_ref(), &known)));
        };
        let is_taken = |key: &str| match key {
            "study" | "name" | "title" | "caption" | "plot" | "claims" => true,
            key if key != "against" && keys_of::<OutputKeys>().contains(&key) => true,
            "problem" | "set" => study.takes_problem(),
            option => study.takes(option),
        };
        match given.iter().find(|key| !is_taken(&key.0)) {
            Some((key, span)) => {
                Err(self.error(span, format!("the study `{}` takes no `{key}`", study.name)))
            }
            None => Ok(study),
        }
    }

    fn problems(
        &self,
        keys: &RunKeys,
        paths: Option<&Spanned<Texts>>,
        study: &Study,
        load: Load<'_>,
    ) -> Result<Vec<Model>, Error> {
        if !study.takes_problem() {
            return Ok(Vec::new());
        }
        let Some(paths) = paths.filter(|paths| !paths.get_ref().all().is_empty()) else {
            let message = "this study needs a problem: add problem = \"FILE\", here or at the top";
            return Err(self.error(&keys.study.span(), message));
        };
        if paths.get_ref().all().len() > 1 && study.name != SWEEP.name {
            let message = format!("the study `{}` takes one `problem`, not a list", study.name);
            return Err(self.error(&paths.span(), message));
        }
        let mut options = ReadOptions::default();
        (options.parameters).extend(keys.set.clone().unwrap_or_default());
        let read = |path: &String| match load(path, &options) {
            Err(error) if error.line().is_none() => Err(self.error(&paths.span(), error)),
            outcome => outcome,
        };
        paths.get_ref().all().iter().map(read).collect()
    }

    fn name(&self, name: &Spanned<String>, earlier: &[RunSpec]) -> Result<String, Error> {
        let text = name.get_ref();
        let is_plain = |c: char| c.is_alphanumeric() || "-_".contains(c);
        let fault = if text.is_empty() || !text.chars().all(is_plain) {
            "a name goes into file names, so use letters, digits, `-` and `_`; `title` takes any text"
        } else if (earlier.iter()).any(|run| run.name.eq_ignore_ascii_case(text)) {
            "an earlier run has this name: give each its own, with name = \"…\""
        } else {
            return Ok(text.clone());
        };
        Err(self.error(&name.span(), fault))
    }

    fn samples(&self, count: &Spanned<usize>) -> Result<usize, Error> {
        match *count.get_ref() {
            count @ 1..=MOST_SAMPLES => Ok(count),
            _ => Err(self.error(&count.span(), format!("use 1 to {MOST_SAMPLES} samples"))),
        }
    }

    fn claim(&self, mut table: TomlTable<'_>) -> Result<Spanned<Claim>, Error> {
        self.check_keys(&table, &[keys_of::<ClaimKeys>()])?;
        let keys: ClaimKeys = self.take(&mut table)?;
        let expects = (keys.expectation()).map_err(|fault| self.error(&table.span(), fault))?;
        let (span, of) = (keys.of.span(), keys.of.into_inner());
        let name = keys.name.unwrap_or_else(|| of.clone());
        Ok(Spanned::new(span, Claim { name, of, expects }))
    }
}

impl ClaimKeys {
    fn expectation(&self) -> Result<Expectation, &'static str> {
        let tolerance = self.within.or(self.relative);
        let expected = self.equals.as_ref().and_then(Value::numbers);
        let bounds = [self.at_most, self.at_least, tolerance];
        let mut numbers = bounds.iter().flatten().chain(expected.unwrap_or_default());
        if !numbers.all(|number| number.is_finite()) {
            return Err("the numbers in a claim must be finite");
        } else if self.within.and(self.relative).is_some() || tolerance.is_some_and(|t| t < 0.0) {
            return Err("give one tolerance that is not negative: `within` or `relative`");
        } else if tolerance.is_some() && expected.is_none() {
            return Err("a tolerance goes with `equals` and a number, or a list of numbers");
        }
        let [within, relative] = [self.within, self.relative].map(Option::unwrap_or_default);
        match (self.equals.clone(), self.at_most, self.at_least) {
            (Some(value), None, None) => Ok(Expectation::equals(value, within, relative)),
            (None, Some(most), None) => Ok(Expectation::AtMost(most)),
            (None, None, Some(least)) => Ok(Expectation::AtLeast(least)),
            (None, Some(most), Some(least)) if least <= most => {
                Ok(Expectation::Between(least, most))
            }
            (None, Some(_), Some(_)) => Err("`at-least` is above `at-most`"),
            _ => Err("a claim needs `equals`, or else `at-most`, `at-least` or both"),
        }
    }
}
