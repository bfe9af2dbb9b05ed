//! The studies that an experiment file can run: each makes measurements on a problem, and most
//! check one statement of the paper against them.

mod barriers;
mod claim;
mod closed_form;
mod commands;
mod condition_s;
mod drawing;
mod draws;
mod duality;
mod euler;
mod findings;
mod flows;
mod formulas;
mod guards;
mod invariance;
mod limits;
mod matrices;
mod newton;
mod orders;
mod path;
mod phase_one;
mod planted;
mod random_rates;
mod refinement;
mod release;
mod setup;
#[cfg(test)]
mod tests;

use flow::Problem;

use crate::course::Course;
use crate::error::Error;
use crate::options::Options;
pub use claim::{Claim, Expectation, Value};
pub use draws::Draws;
pub use findings::Findings;
use setup::Setup;

/// A study, by the name that it has in experiment files.
pub struct Study {
    pub name: &'static str,
    pub title: &'static str,
    method: Method,
    keys: Keys,
}

enum Method {
    /// On the user's problem.
    Given(fn(&mut Setup<'_>) -> Result<Findings, Error>),
    /// On problems that it draws itself.
    Drawn(fn(&mut Draws) -> Result<Findings, Error>),
}

/// The options that have an effect on a study.
enum Keys {
    AllBut(&'static [&'static str]),
    Only(&'static [&'static str]),
}

const fn study(name: &'static str, title: &'static str, method: Method, keys: Keys) -> Study {
    Study {
        name,
        title,
        method,
        keys,
    }
}

impl Study {
    #[rustfmt::skip]
    pub const ALL: &[Self] = {
        use {Keys::*, Method::*};
        const ONE_RUN: Keys = AllBut(&["samples", "at", "stop-decrease"]);
        &[
            study("trace", "The trajectory", Given(commands::trace), AllBut(&["samples"])),
            study("rate", "The decay of φ", Given(commands::rate), ONE_RUN),
            study("compare", "Work against precision", Given(commands::compare), ONE_RUN),
            study("matrices", "Lemmas 1 to 3: the matrices Q, G and M", Given(matrices::study),
                Only(&["start", "barrier", "samples"])),
            study("invariance", "Lemma 4 and the identities (1.7)", Given(invariance::study),
                Only(&["start", "barrier", "samples", "t-end", "max-steps"])),
            study("limits", "Theorems 1 and 2: where random starts end", Given(limits::study),
                Only(&["start", "barrier", "samples", "flow", "epsilon", "integrator", "step", "rtol", "atol", "tol", "max-steps"])),
            study("condition-s", "Theorems 3 and 4: condition S and the bound (2.4)", Given(condition_s::study),
                Only(&["start", "integrator", "rtol", "atol", "max-steps"])),
            study("random-rates", "Measured against predicted rates", Drawn(random_rates::study), Only(&["samples"])),
            study("euler", "Theorem 5: Euler's scheme", Given(euler::study), Only(&["start", "samples", "max-steps"])),
            study("barriers", "Barriers and their laws of decay", Given(barriers::study), Only(&["start", "max-steps"])),
            study("release", "Dropping and releasing barriers", Given(release::study),
                Only(&["start", "barrier", "epsilon", "step", "rtol", "atol", "tol", "max-steps"])),
            study("refinement", "Refining nonlinear equalities", Given(refinement::study),
                Only(&["start", "barrier", "step", "t-end", "refine"])),
            study("duality", "The primal and dual flows", Given(duality::study),
                Only(&["start", "dual-start", "integrator", "rtol", "atol", "tol", "max-steps"])),
            study("shapes", "Where each flow is the cheaper", Drawn(duality::shapes), Only(&[])),
            study("closed-form", "The flow (1.10) against its closed form", Given(closed_form::study),
                Only(&["start", "t-end", "integrator", "step", "rtol", "atol", "max-steps"])),
            study("phase-one", "Phase I", Given(phase_one::study), Only(&["start", "samples"])),
            study("newton", "The identity of the Newton flow", Given(newton::study),
                Only(&["start", "barrier", "v0", "t-end", "max-steps"])),
            study("orders", "The integrators' orders", Given(orders::study), Only(&["start", "barrier", "t-end"])),
            study("guards", "Three ways to meet a wall", Given(guards::study),
                Only(&["start", "barrier", "t-end", "rtol", "atol", "max-steps"])),
            study("flow-paths", "The path of every flow", Given(flows::paths), Only(&["start", "rtol", "atol", "tol", "max-steps"])),
            study("flows", "The convergence of every flow", Given(flows::study), Only(&["start", "rtol", "atol", "tol", "max-steps"])),
        ]
    };

    pub fn takes_problem(&self) -> bool {
        matches!(self.method, Method::Given(_))
    }

    pub fn takes(&self, key: &str) -> bool {
        match self.keys {
            Keys::AllBut(keys) => !keys.contains(&key),
            Keys::Only(keys) => keys.contains(&key),
        }
    }

    pub fn run(
        &self,
        problem: Option<&dyn Problem>,
        options: &Options,
        mut draws: Draws,
    ) -> Result<Findings, Error> {
        match (&self.method, problem) {
            (Method::Given(method), Some(problem)) => method(&mut Setup {
                problem,
                options,
                draws,
            }),
            (Method::Given(_), None) => {
                Err(Error::Options("this study needs a problem".to_owned()))
            }
            (Method::Drawn(method), _) => method(&mut draws),
        }
    }
}

/// A part of a report makes several runs, each of which gets this share of the time that is left.
const PASSES: u32 = 8;

/// A trace, a rate and a comparison of one course.
pub fn survey(course: &Course<'_>) -> Vec<(&'static Study, Findings)> {
    let studies = Study::ALL[..3].iter().map(|study| {
        // A rate runs to the limit, and a comparison has every integrator.
        let options = course.options().clone().with(|o| {
            o.t_end = o.t_end.filter(|_| study.name != "rate");
            o.integrator = o.integrator.filter(|_| study.name != "compare");
            o.at.retain(|_| study.name == "trace");
            o.share_time(PASSES);
        });
        let findings = match options.cutoff() {
            Some(cause) => Err(Error::Unfinished(cause.to_owned())),
            None => study.run(Some(course.problem()), &options, Draws::new(0, None)),
        };
        let findings = findings.unwrap_or_else(|failure| {
            let mut findings = Findings::new([""; 0]);
            findings
                .notes
                .push(format!("there is no result: {failure}"));
            findings
        });
        (study, findings)
    });
    studies.collect()
}
