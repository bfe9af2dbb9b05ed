//! `relaxflow rate`

use clap::Args;
use experiments::output::significant;
use experiments::{Decay, Rate};

use crate::cli::{Job, Outcome, Verdict, console, report};

/// Measure the decay of φ = −F', beside the theory of section 2
#[derive(Args)]
#[command(after_help = "Examples:
  relaxflow rate problem.toml --plot decay.svg
  relaxflow rate problem.toml --barrier power:2 --json")]
pub struct Arguments {
    #[command(flatten)]
    job: Job,
}

impl Arguments {
    pub fn run(&self) -> Outcome {
        let outputs = &self.job.outputs;
        self.job
            .perform(&self.job.run.options(), |course, title, figure| {
                let rate = course.rate()?;
                *figure = self.job.draws().then(|| rate.figure(title));
                outputs.save(|| rate.table(), figure.as_ref())?;
                rate.notes[course.notes().len()..]
                    .iter()
                    .for_each(console::note);
                if outputs.json {
                    rate.reason.iter().for_each(console::note);
                    console::say_json(&rate)?;
                } else {
                    console::say(format_args!("{title}\n"))?;
                    report::say_facts(&facts(&rate))?;
                }
                // To find that an orbit does not decay is an answer.
                Ok(Verdict::done_if(rate.limit.is_some() || rate.orbit))
            })
    }
}

fn facts(rate: &Rate) -> Vec<(&'static str, String)> {
    let number = |value: Option<f64>| value.map(|value| significant(value, 8));
    let (measured, predicted) = match rate.kind {
        Decay::Algebraic => ("measured exponent", "predicted exponent"),
        Decay::FiniteTime => ("arrival time", ""),
        _ => ("measured rate", "predicted rate ρ"),
    };
    let window = |(start, end)| format!("t = {} to {}", significant(start, 4), significant(end, 4));
    let verdict = |holds| {
        if holds {
            "holds as printed"
        } else {
            "needs that constant"
        }
    };
    let facts = [
        ("decay of φ", Some(rate.kind.to_string())),
        (measured, number(rate.measured)),
        (predicted, number(rate.predicted)),
        (
            "agrees",
            rate.agrees
                .map(|agrees| if agrees { "yes" } else { "no" }.to_owned()),
        ),
        ("because", rate.reason.clone()),
        ("distance rate r", number(rate.distance_rate)),
        ("predicted rate r", number(rate.predicted_distance_rate)),
        ("γ of (2.3)", number(rate.gamma)),
        ("slowest mode", rate.slowest.as_deref().map(report::short)),
        ("fitted over", rate.window.map(window)),
        ("least constant C", number(rate.constant)),
        (
            "(2.4)",
            rate.bound_holds.map(|holds| verdict(holds).to_owned()),
        ),
    ];
    facts
        .into_iter()
        .filter_map(|(name, value)| Some((name, value?)))
        .collect()
}
