//! The files under `experiments/`, embedded so that the command has them in any folder.

use std::path::Path;

use experiments::{Error, Experiment};
use model::{Model, ReadOptions, did_you_mean};

macro_rules! embed {
    ($($name:literal),+ $(,)?) => {
        &[$((
            concat!($name, ".toml"),
            include_str!(concat!(env!("CARGO_MANIFEST_DIR"), "/experiments/", $name, ".toml")),
        )),+]
    };
}

/// Each file's name and text: the experiments in the order of the report, then their problems.
pub const FILES: &[(&str, &str)] = embed![
    "example",
    "matrices",
    "invariance",
    "limits",
    "rates",
    "euler",
    "barriers",
    "release",
    "equalities",
    "linear",
    "phase-one",
    "newton",
    "saddles",
    "integrators",
    "wide-disc",
    "flows",
    "acceleration",
    "tracking",
    "games",
    "models",
    "problems/braess",
    "problems/chain",
    "problems/comeback",
    "problems/cone",
    "problems/control",
    "problems/crowded-corner",
    "problems/empty-set",
    "problems/example-1977",
    "problems/example-as-printed",
    "problems/face",
    "problems/five-variables",
    "problems/hilltop",
    "problems/lens",
    "problems/logistic",
    "problems/matrix-game",
    "problems/moving-plane",
    "problems/moving-target",
    "problems/near-wrong-wall",
    "problems/obstacles",
    "problems/pennies",
    "problems/polytope",
    "problems/portfolio",
    "problems/production",
    "problems/ramp-constraint",
    "problems/ramp",
    "problems/repeated-equality",
    "problems/rock-paper-scissors",
    "problems/saddle",
    "problems/shallow-bowl",
    "problems/shipping",
    "problems/sine",
    "problems/sphere",
    "problems/spiral",
    "problems/stag-hunt",
    "problems/start-on-bound",
    "problems/start-on-wall",
    "problems/sticky-wall",
    "problems/transport",
    "problems/triangle",
    "problems/valley",
    "problems/wide-disc",
    "problems/zero-multiplier",
];

/// The names of the experiments.
pub fn names() -> impl Iterator<Item = &'static str> {
    let files = FILES.iter().filter(|file| !file.0.contains('/'));
    files.filter_map(|file| file.0.strip_suffix(".toml"))
}

/// The name and the text of each problem of the gallery.
pub fn problems() -> impl Iterator<Item = (&'static str, &'static str)> {
    FILES.iter().filter_map(|&(path, text)| {
        Some((path.strip_prefix("problems/")?.strip_suffix(".toml")?, text))
    })
}

/// The text of a problem of the gallery.
pub fn problem(name: &str) -> Option<&'static str> {
    problems().find_map(|(known, text)| (known == name).then_some(text))
}

/// Reads a file, or else a problem of the gallery.
pub fn read_problem(file: &Path, options: &ReadOptions) -> Result<Model, Error> {
    let name = file.to_string_lossy();
    let is_word = file.extension().is_none() && file.components().count() == 1;
    match problem(&name).filter(|_| file.is_dir() || !file.exists()) {
        Some(text) => Ok(Model::from_toml(&name, text, options)?),
        None if !file.exists() && is_word => {
            let otherwise = "`relaxflow gallery` lists the built-in ones";
            let hint = hint(&name, problems().map(|known| known.0), otherwise);
            Err(Error::Options(format!(
                "there is no file or problem `{name}`: {hint}"
            )))
        }
        None => Ok(Model::read(file, options)?),
    }
}

/// Reads a built-in experiment by its name, or else a file.
pub fn read_experiment(name: &Path) -> Result<Experiment, Error> {
    let word = name.to_string_lossy();
    if names().any(|known| known == word) {
        Experiment::among(&format!("{word}.toml"), FILES)
    } else if name.exists() || name.extension().is_some() {
        Experiment::read_beside(name, problem)
    } else {
        let hint = hint(&word, names(), "--list names the experiments");
        Err(Error::Options(format!(
            "there is no experiment or file `{word}`: {hint}"
        )))
    }
}

fn hint<'a>(word: &str, known: impl Iterator<Item = &'a str>, otherwise: &str) -> String {
    did_you_mean(word, known).map_or(otherwise.to_owned(), |nearest| {
        format!("did you mean `{nearest}`?")
    })
}
