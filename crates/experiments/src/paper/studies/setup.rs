//! What a study is given, and what it may require of that.

use flow::Problem;
use flow::paper::Site;
use model::Model;
use output::Presentation;

use super::Draws;
use super::formulas::LARGEST_SIZE;
use crate::error::Error;
use crate::measure::portrait::View;
use crate::setup::choices::Against;
use crate::setup::course::Course;
use crate::setup::lineup::Lineup;
use crate::setup::options::Options;
use crate::sweep::Sweep;

/// What a run of an experiment file asks of its study.
pub struct Brief {
    /// More than one run only for a study that [compares](super::Study::compares).
    pub lineup: Lineup,
    pub presentation: Presentation,
    pub against: Against,
    pub is_animated: bool,
    pub sweep: Sweep,
    pub view: View,
}

/// What a study is given.
pub struct Setup<'a> {
    pub problem: &'a dyn Problem,
    /// The problem again and any others, with the parameters that a sweep varies.
    pub models: &'a [Model],
    pub brief: &'a Brief,
    /// The options of the first run in `brief`.
    pub options: &'a Options,
    pub draws: Draws,
}

impl<'a> Setup<'a> {
    /// The course under the run's options after `change`.
    pub fn course(&self, change: impl FnOnce(&mut Options)) -> Result<Course<'a>, Error> {
        Course::new(self.problem, &self.options.clone().with(change))
    }

    /// The printed formulas at `x`, under the run's barrier.
    pub fn site(&self, x: &[f64]) -> Result<Site, Error> {
        Ok(Site::new(self.problem, &self.options.barrier, x)?)
    }

    /// Refuses a problem to which the study does not apply.
    pub fn require(&self, holds: bool, what: &str) -> Result<(), Error> {
        Error::require(holds, || format!("this study needs {what}"))
    }

    /// Refuses a game, which has no descent.
    pub fn require_minimum(&self) -> Result<(), Error> {
        let is_minimum = !flow::verdict::is_game(self.problem);
        self.require(
            is_minimum,
            "an objective to minimise or maximise, not a game",
        )
    }

    /// Refuses a problem that the dense [formulas](super::formulas) cannot handle.
    pub fn require_formulas(&self) -> Result<(), Error> {
        let rows = self.problem.constraints();
        let size = self.problem.variables().len() + rows.len();
        let limit = format!("at most {LARGEST_SIZE} variables and constraints in all");
        self.require(size <= LARGEST_SIZE, &limit)?;
        let are_bounded = rows.iter().all(|row| row.bounds != flow::Bounds::FREE);
        self.require(are_bounded, "a bound on every constraint")?;
        self.require_minimum()
    }
}
