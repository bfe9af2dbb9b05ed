//! `relaxflow rate`

use clap::Args;
use experiments::output::{Figure, significant};
use experiments::{Course, Decay, Rate};

use crate::cli::{Abscissa, Job, Outcome, Verdict, console, report};

/// Measure the decay of φ = −F', beside the theory of section 2
#[derive(Args)]
#[command(
    after_help = "Repeat --flow, --barrier, --integrator, --step or --start to run every combination.

Examples:
  relaxflow rate problem.toml --plot decay.svg
  relaxflow rate problem.toml --barrier linear --barrier power:2 --table rates.tex"
)]
pub struct Arguments {
    #[command(flatten)]
    job: Job,
    #[command(flatten)]
    abscissa: Abscissa,
}

impl Arguments {
    pub fn run(&self) -> Outcome {
        let (job, mut lineup) = (&self.job, self.job.run.lineup());
        if let Some(options) = lineup.only() {
            return job.perform(options, |course, title, figure| {
                self.rate(course, title, figure)
            });
        }
        lineup.drawn = job.draws().then_some(self.abscissa.against);
        job.perform_all(lineup, |lineup, model, title| {
            let all = lineup.rate(model)?;
            let figure = job.draws().then(|| all.figure(model, title));
            job.deliver(model, &all.runs, all.summary(), all.remarks(), figure)?;
            Ok(Verdict::done_if(all.is_success()))
        })
    }

    fn rate(&self, course: &Course<'_>, title: &str, figure: &mut Option<Figure>) -> Outcome {
        let (outputs, rate) = (&self.job.outputs, course.rate()?);
        outputs.save_csv(|| rate.table())?;
        outputs.save_table(|| rate.summary())?;
        let draw = || {
            course.rate_figure(
                title,
                &rate,
                &outputs.look.presentation(),
                self.abscissa.against,
            )
        };
        *figure = self.job.draws().then(draw).transpose()?;
        rate.notes[course.notes().len()..]
            .iter()
            .for_each(console::note);
        outputs.draw_and_say(figure.as_ref(), || {
            if outputs.json {
                rate.reason.iter().for_each(console::note);
                return console::say_json(&rate);
            }
            console::say(format_args!("{title}\n"))?;
            report::say_facts(&facts(&rate))
        })?;
        Ok(Verdict::done_if(rate.is_success()))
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
