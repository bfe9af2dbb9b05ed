//! The built-in files of equations, from this crate's folder `flows`.

macro_rules! embed {
    ($($name:literal),+ $(,)?) => {
        &[$(($name, include_str!(concat!("../../flows/", $name, ".toml")))),+]
    };
}

/// The name and the text of each built-in file of equations.
pub const FLOWS: &[(&str, &str)] = embed![
    "gradient",
    "heavy-ball",
    "nesterov",
    "nesterov-restart",
    "hessian-damping",
    "mirror-nesterov",
    "fixed-time",
    "momentum",
    "accelerated-gradient",
    "projected-gradient",
    "mirror-descent",
    "extragradient",
];
