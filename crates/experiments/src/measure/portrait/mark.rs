//! A point that a portrait marks, and its kind.

use flow::Problem;
use flow::verdict::Nature;

#[derive(Clone, Debug)]
pub(crate) struct Mark {
    pub x: Vec<f64>,
    /// F, the function that is minimised.
    pub objective: f64,
    pub kind: Kind,
}

/// What a point is for F, or else for the flow.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Kind {
    Stationary(Nature),
    Sink,
    Centre,
    Saddle,
    Source,
}

impl Kind {
    /// Derivatives do not decide.
    pub const DEGENERATE: Self = Self::Stationary(Nature::Undecided);
    /// In the order of the legend.
    pub const ALL: [Self; 8] = [
        Self::Stationary(Nature::Minimum),
        Self::Sink,
        Self::Centre,
        Self::Stationary(Nature::Saddle),
        Self::Saddle,
        Self::Stationary(Nature::Maximum),
        Self::Source,
        Self::DEGENERATE,
    ];

    pub fn name(self, problem: &dyn Problem) -> &'static str {
        match self {
            Self::Stationary(nature) => nature.name(problem),
            Self::Sink => "sink",
            Self::Centre => "centre",
            Self::Saddle => "saddle",
            Self::Source => "source",
        }
    }

    /// The same kind along a flow that descends F, whose sinks are minima and whose sources are
    /// maxima.
    pub fn of_descent(self) -> Self {
        match self {
            Self::Sink => Self::Stationary(Nature::Minimum),
            Self::Saddle => Self::Stationary(Nature::Saddle),
            Self::Source => Self::Stationary(Nature::Maximum),
            other => other,
        }
    }
}
