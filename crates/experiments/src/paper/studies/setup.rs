//! What a study is given, and what it may require of that.

use flow::Problem;
use model::Model;
use output::Presentation;

use super::draws::Draws;
use super::formulas;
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
    pub sweep: Sweep,
    pub view: View,
}

impl From<Lineup> for Brief {
    fn from(lineup: Lineup) -> Self {
        Self {
            lineup,
            presentation: Presentation::default(),
            against: Against::default(),
            sweep: Sweep::default(),
            view: View::default(),
        }
    }
}

/// What a study is given.
pub struct Setup<'a> {
    pub problem: &'a dyn Problem,
    /// The problem again, if it was read from a file.
    pub model: Option<&'a Model>,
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

    /// Refuses a problem to which the study does not apply.
    pub fn require(&self, holds: bool, what: &str) -> Result<(), Error> {
        Error::require(holds, || format!("this study needs {what}"))
    }

    /// Refuses a game, which has no descent.
    pub fn require_minimum(&self) -> Result<(), Error> {
        let mut players = self.problem.variables().iter().map(|x| x.player);
        self.require(
            players.all(|player| player == flow::Player::Min),
            "an objective to minimise or maximise, not a game",
        )
    }

    /// Refuses a problem that the dense [`formulas`] cannot handle.
    pub fn require_formulas(&self) -> Result<(), Error> {
        let rows = self.problem.constraints();
        let size = self.problem.variables().len() + rows.len();
        self.require(
            size <= formulas::LARGEST_SIZE,
            &format!(
                "at most {} variables and constraints in all",
                formulas::LARGEST_SIZE
            ),
        )?;
        self.require(
            rows.iter().all(|row| row.bounds != flow::Bounds::FREE),
            "a bound on every constraint",
        )?;
        self.require_minimum()
    }
}
