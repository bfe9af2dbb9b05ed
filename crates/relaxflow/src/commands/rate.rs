//! `relaxflow rate`

use clap::Args;
use experiments::output::{Figure, significant};
use experiments::{Course, Decay, Rate};

use crate::cli::{CommandResult, Exit, HorizontalAxis, Job, console, tables};

/// A game shows this many of its modes. The JSON has them all.
const MOST_MODES: usize = 6;

#[derive(Args)]
#[command(
    after_help = "Repeat --flow, --barrier, --integrator, --step or --start to run every combination.

Examples:
  relaxflow rate problem.toml --plot decay.svg
  relaxflow rate problem.toml --barrier linear --barrier power:2 --table rates.tex
  relaxflow rate problem.toml --flow nesterov --flow heavy-ball --of suboptimality"
)]
pub struct Arguments {
    #[command(flatten)]
    job: Job,
    #[command(flatten)]
    axis: HorizontalAxis,
}

impl Arguments {
    pub fn run(&self) -> CommandResult {
        let (job, lineup) = (&self.job, self.job.lineup(self.axis.against));
        if let Some(options) = lineup.only() {
            return job.run_one(options, |course, title, figure| {
                self.rate(course, title, figure)
            });
        }
        job.run_side_by_side(lineup, |lineup, model, title| {
            let all = lineup.rate(model)?;
            let figure = job.draws().then(|| all.figure(model, title));
            job.output_runs(model, &all.runs, all.summary(), all.remarks(), figure)?;
            Ok(Exit::success_if(all.is_success()))
        })
    }

    fn rate(&self, course: &Course<'_>, title: &str, figure: &mut Option<Figure>) -> CommandResult {
        let (outputs, rate) = (&self.job.outputs, course.rate()?);
        outputs.save_csv(|| rate.table())?;
        outputs.save_table(|| rate.summary())?;
        let look = outputs.look.presentation();
        let draw = || course.rate_figure(title, &rate, &look, self.axis.against);
        *figure = self.job.draws().then(draw).transpose()?;
        (rate.notes[course.notes().len()..].iter()).for_each(console::note);
        outputs.draw_and_print(figure.as_ref(), || {
            if outputs.json {
                rate.reason.iter().for_each(console::note);
                return console::print_json(&rate);
            }
            tables::print_facts(
                Some(title),
                &facts(&rate, &format!("decay of {}", rate.label())),
            )
        })?;
        Ok(Exit::success_if(rate.is_success()))
    }
}

fn facts<'a>(rate: &Rate, decay: &'a str) -> Vec<(&'a str, Option<String>)> {
    let number = |value: Option<f64>| value.map(|value| significant(value, 8));
    let (measured, predicted) = match rate.kind {
        Decay::Algebraic => ("measured exponent", "predicted exponent"),
        Decay::FiniteTime => ("arrival time", ""),
        _ => ("measured rate", "predicted rate ρ"),
    };
    let window = |(start, end)| format!("t = {} to {}", significant(start, 4), significant(end, 4));
    let agrees = |agrees| if agrees { "yes" } else { "no" }.to_owned();
    let bound = |holds| match holds {
        true => "holds as printed".to_owned(),
        false => "needs that constant".to_owned(),
    };
    vec![
        (decay, Some(rate.kind.to_string())),
        (measured, number(rate.measured)),
        (predicted, number(rate.predicted)),
        ("agrees", rate.agrees.map(agrees)),
        ("because", rate.reason.clone()),
        ("distance rate r", number(rate.distance_rate)),
        ("predicted rate r", number(rate.predicted_distance_rate)),
        (
            "modes",
            rate.modes_real
                .as_ref()
                .zip(rate.modes_imaginary.as_ref())
                .map(modes),
        ),
        ("γ of (2.3)", number(rate.gamma)),
        (
            "slowest mode",
            rate.slowest.as_deref().map(tables::shortened_name),
        ),
        ("fitted over", rate.window.map(window)),
        ("least constant C", number(rate.constant)),
        ("(2.4)", rate.bound_holds.map(bound)),
    ]
}

/// The slowest eigenvalues, with each complex pair written once.
fn modes((real, imaginary): (&Vec<f64>, &Vec<f64>)) -> String {
    let upper = real.iter().zip(imaginary).filter(|mode| *mode.1 >= 0.0);
    let mut shown = Vec::from_iter(upper.map(|(&real, &imaginary)| match imaginary > 0.0 {
        true => format!("{} ± {}i", significant(real, 6), significant(imaginary, 6)),
        false => significant(real, 6),
    }));
    if shown.len() > MOST_MODES {
        shown.splice(MOST_MODES.., ["…".to_owned()]);
    }
    shown.join(", ")
}
