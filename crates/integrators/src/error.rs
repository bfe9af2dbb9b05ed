//! Why an integration could not start or go on.

/// Why an integration could not start or go on.
#[derive(Clone, Debug, PartialEq, thiserror::Error)]
#[non_exhaustive]
pub enum Error {
    /// A setting is out of range.
    #[error("{rule}, but it is {value:?}")]
    Setting {
        /// What the setting must be.
        rule: &'static str,
        /// What it is.
        value: f64,
    },
    /// The method needs descent, and nothing falls along the field.
    #[error(
        "{method} needs a function that falls along the solution, and {field} has none; choose another integrator"
    )]
    NoMerit {
        /// The method's name.
        method: &'static str,
        /// The field's name.
        field: String,
    },
    /// Taylor's method needs a series, and the field has none.
    #[error(
        "taylor takes only the barrier flow with its default barrier and guard, on a problem of one \
         player that is given by formulas without kinks, and not too deeply nested"
    )]
    NoSeries,
    /// The field refuses the initial point.
    #[error("cannot start, because {cause}")]
    Start {
        /// The field's explanation.
        cause: String,
    },
    /// The field refuses a step that the method may not shorten.
    #[error("the step from t = {t:?} cannot be taken, because {cause}")]
    Refused {
        /// The last time reached.
        t: f64,
        /// The field's explanation.
        cause: String,
    },
    /// No step is short enough.
    #[error("the step fell below the spacing of floats at t = {t:?}, because {cause}")]
    StepTooSmall {
        /// The last time reached.
        t: f64,
        /// Why the last attempt was rejected.
        cause: String,
    },
    /// Events follow one another with no time between them.
    #[error("{field} switches back and forth without end at t = {t:?}")]
    Chattering {
        /// The last time reached.
        t: f64,
        /// The field's name.
        field: String,
    },
    /// An endless run passed the largest float.
    #[error("time ran past the largest float")]
    OutOfTime,
}

impl Error {
    pub(crate) fn require(holds: bool, rule: &'static str, value: f64) -> Result<(), Self> {
        holds.then_some(()).ok_or(Self::Setting { rule, value })
    }

    pub(crate) fn require_step(h: f64) -> Result<f64, Self> {
        let rule = "the step must be positive and finite";
        Self::require(h > 0.0 && h.is_finite(), rule, h).map(|()| h)
    }
}
