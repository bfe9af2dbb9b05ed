//! The studies that an experiment file can run: each makes measurements on a problem, and most
//! check one statement of the paper against them.

mod acceleration;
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
mod phase_one;
mod planted;
mod random_rates;
mod refinement;
mod release;
mod setup;
mod shapes;

use model::Model;

use crate::draw::sections::{COMPARE, Heading, PORTRAIT, RATE, SWEEP, TRACE};
use crate::draw::survey::{BANDS, PROFILE};
use crate::error::Error;
use crate::setup::options::Row;
pub use claim::{Claim, Expectation};
pub use draws::Draws;
pub use findings::Findings;
pub use setup::Brief;
use setup::Setup;

/// A study, by the name that it has in experiment files.
pub struct Study {
    pub name: &'static str,
    pub title: &'static str,
    caption: &'static str,
    procedure: Procedure,
    keys: Keys,
}

enum Procedure {
    /// On the user's problem.
    Given(fn(&mut Setup<'_>) -> Result<Findings, Error>),
    /// On random problems of its own.
    Random(fn(&mut Draws) -> Result<Findings, Error>),
}

/// The options that have an effect on a study.
enum Keys {
    /// Those of the command, and all other keys but these.
    AllBut(&'static [&'static str]),
    Only(&'static [&'static str]),
}

const fn study(name: &'static str, title: &'static str, procedure: Procedure, keys: Keys) -> Study {
    Study {
        name,
        title,
        caption: "",
        procedure,
        keys,
    }
}

const fn command(heading: Heading, procedure: Procedure, keys: Keys) -> Study {
    study(heading.name, heading.title, procedure, keys).showing(heading.caption)
}

/// The keys that belong to sweeps and portraits.
const MAP_KEYS: [&str; 6] = ["vary", "rate", "cost", "starts", "axes", "within"];

impl Study {
    const fn showing(self, caption: &'static str) -> Self {
        Self { caption, ..self }
    }

    #[rustfmt::skip]
    pub const ALL: &[Self] = {
        use {Keys::*, Procedure::*};
        &[
            command(TRACE, Given(commands::trace), AllBut(&["samples"])),
            command(RATE, Given(commands::rate), AllBut(&["samples"])),
            command(COMPARE, Given(commands::compare), AllBut(&["samples", "against"])),
            command(SWEEP, Given(commands::sweep), AllBut(&["samples", "against"])),
            command(PORTRAIT, Given(commands::portrait), AllBut(&["samples", "against", "vary", "rate", "cost"])),
            study("matrices", "Lemmas 1 to 3: the matrices Q, G and M", Given(matrices::study),
                Only(&["start", "barrier", "samples"]))
                .showing("The seeded points, and at each the least eigenvalues of $Q$ and $G$, which are positive where the constraint qualification holds, and those of $M$, which are never negative."),
            study("invariance", "Lemma 4 and the identities (1.7)", Given(invariance::study),
                Only(&["start", "barrier", "samples", "t-end", "max-steps"]))
                .showing("$F$ along each trajectory lies on the dots that (1.7) gives, and the distance to the nearest wall shrinks without reaching zero."),
            study("limits", "Theorems 1 and 2: where random starts end", Given(limits::study),
                Only(&["start", "barrier", "samples", "flow", "epsilon", "integrator", "step", "rtol", "atol", "tol", "max-steps"]))
                .showing("Trajectories from seeded starts, and the fall of $φ$ along each."),
            study("condition-s", "Theorems 3 and 4: condition S and the bound (2.4)", Given(condition_s::study),
                Only(&["start", "integrator", "rtol", "atol", "max-steps"]))
                .showing("$φ$ beside the envelope of (2.4), and their ratio. Where that is above 1, the bound needs a constant."),
            study("random-rates", "Measured against predicted rates", Random(random_rates::study), Only(&["samples"]))
                .showing("Each dot is one program. The measured rate lies on the predicted one, and between $γ$ and $2γ$."),
            study("euler", "Theorem 5: Euler's scheme", Given(euler::study), Only(&["start", "samples", "max-steps"]))
                .showing("Up to the bound of Theorem 5 a step is safe from every start, and beyond it some starts fail."),
            study("barriers", "Barriers and their laws of decay", Given(barriers::study), Only(&["start", "max-steps"]))
                .showing("Under $ξ = √z$ the wall is reached in finite time, under $ξ = z$ exponentially, and under $ξ = z²$ by a power law."),
            study("release", "Dropping and releasing barriers", Given(release::study),
                Only(&["start", "barrier", "epsilon", "step", "rtol", "atol", "tol", "max-steps"]))
                .showing("The release flow applies the barriers of only a few walls at a time, so its linear systems are far smaller, and it reaches the same $F$."),
            study("refinement", "Refining nonlinear equalities", Given(refinement::study),
                Only(&["start", "barrier", "step", "t-end", "refine"]))
                .showing("Euler's scheme drifts off the equality, unless $x$ is refined onto it beyond a threshold or at every step."),
            study("duality", "The primal and dual flows", Given(duality::study),
                Only(&["start", "dual-start", "integrator", "rtol", "atol", "tol", "max-steps"]))
                .showing("The primal objective falls and the dual one rises, until they meet."),
            study("shapes", "Where each flow is the cheaper", Random(shapes::study), Only(&[]))
                .showing("The primal flow is the cheaper with few constraints, and the dual flow with few variables."),
            study("closed-form", "The flow (1.10) against its closed form", Given(closed_form::study),
                Only(&["start", "t-end", "integrator", "step", "rtol", "atol", "max-steps"]))
                .showing("The integrated variables run through the points of the closed form. The second panel has the difference."),
            study("phase-one", "Phase I", Given(phase_one::study), Only(&["start", "samples"]))
                .showing("Each line joins a start to the interior point that Phase I finds from it."),
            study("newton", "The identity of the Newton flow", Given(newton::study),
                Only(&["start", "barrier", "v0", "t-end", "max-steps"]))
                .showing("Every entry of the residual falls in parallel with $exp(−t)$, as the Newton flow promises."),
            study("orders", "The integrators' orders", Given(orders::study), Only(&["start", "barrier", "t-end"]))
                .showing("The slope of each line is the integrator's order."),
            study("guards", "Three ways to meet a wall", Given(guards::study),
                Only(&["start", "barrier", "t-end", "rtol", "atol", "max-steps"]))
                .showing("In logarithms the distance to the wall keeps shrinking in few steps. With rejection alone the steps shrink to nothing, and with no guard the distance hovers at the tolerance."),
            study("flow-paths", "The path of every flow", Given(flows::paths), Only(&["start", "rtol", "atol", "tol", "max-steps"]))
                .showing("Each flow takes its own way from the same start to the same limit. Where lines coincide, the lower one is drawn wider."),
            study("flows", "The convergence of every flow", Given(flows::study), Only(&["start", "rtol", "atol", "tol", "max-steps"]))
                .showing("The steeper a line, the faster that flow nears the limit. Where lines coincide, the lower one is drawn wider."),
            study("nesterov-limit", "Nesterov's method tends to its equation", Given(acceleration::limit), Only(&["start", "t-end"]))
                .showing("Each halving of the time step $√s$ halves the distance between the iterate and the equation's solution."),
            study("momentum", "The paper's flow with momentum", Given(acceleration::momentum), Only(&["start", "integrator", "rtol", "atol", "max-steps"]))
                .showing("Above the dashed line, momentum converges faster in $t$ on the left, and costs more on the right."),
        ]
    };

    /// The caption of its figure, unless the run gives one.
    pub fn caption_for(&self, brief: &Brief) -> &'static str {
        let is_labelled = brief.lineup.only().is_none() || brief.sweep.problems.len() > 1;
        match self.name == SWEEP.name {
            true if !brief.lineup.first().at.is_empty() => BANDS,
            true if is_labelled => PROFILE,
            _ => self.caption,
        }
    }

    pub fn takes_problem(&self) -> bool {
        matches!(self.procedure, Procedure::Given(_))
    }

    /// Whether an option may be a list, whose runs are then shown side by side.
    pub fn compares(&self) -> bool {
        ["trace", "rate", "sweep", "portrait"].contains(&self.name)
    }

    pub fn takes(&self, key: &str) -> bool {
        match self.keys {
            Keys::AllBut(keys) => {
                let is_map = ["sweep", "portrait"].contains(&self.name);
                let is_its_option =
                    Row::named(key).is_none_or(|row| row.commands.contains(&self.name));
                is_its_option && !keys.contains(&key) && (is_map || !MAP_KEYS.contains(&key))
            }
            Keys::Only(keys) => keys.contains(&key),
        }
    }

    pub fn run(
        &self,
        models: &[Model],
        brief: &Brief,
        mut draws: Draws,
    ) -> Result<Findings, Error> {
        match (&self.procedure, models.first()) {
            (Procedure::Given(procedure), Some(model)) => procedure(&mut Setup {
                problem: model,
                models,
                brief,
                options: brief.lineup.first(),
                draws,
            }),
            (Procedure::Given(_), None) => {
                Err(Error::Options("this study needs a problem".to_owned()))
            }
            (Procedure::Random(procedure), _) => procedure(&mut draws),
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::setup::options::Options;

    #[test]
    fn studies_take_only_keys_that_exist() {
        // Gathered at compile time, so that the test binary need not compile every study.
        const KEYS: [&[&str]; Study::ALL.len()] = {
            let (mut all, mut k) = ([&[] as &[&str]; Study::ALL.len()], 0);
            while k < all.len() {
                let (Keys::AllBut(keys) | Keys::Only(keys)) = Study::ALL[k].keys;
                (all[k], k) = (keys, k + 1);
            }
            all
        };
        for key in KEYS.concat() {
            if !["samples", "against"].contains(&key) && !MAP_KEYS.contains(&key) {
                let fault = toml::from_str::<Options>(&format!("{key} = {{}}")).unwrap_err();
                assert!(!fault.message().contains("unknown field"), "{key}");
            }
        }
    }
}
