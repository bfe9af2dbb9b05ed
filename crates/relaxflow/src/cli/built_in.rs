//! The files under `experiments/`, so that the command has them in any folder.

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
    "models",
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
    "problems/near-wrong-wall",
    "problems/obstacles",
    "problems/pennies",
    "problems/polytope",
    "problems/portfolio",
    "problems/production",
    "problems/ramp-constraint",
    "problems/ramp",
    "problems/repeated-equality",
    "problems/saddle",
    "problems/shipping",
    "problems/sphere",
    "problems/spiral",
    "problems/start-on-bound",
    "problems/start-on-wall",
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

pub fn problem(name: &str) -> Option<&'static str> {
    problems().find_map(|(known, text)| (known == name).then_some(text))
}
