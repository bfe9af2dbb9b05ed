//! `relaxflow trace`

use clap::Args;
use experiments::internal::columns::{ADDED, Column, OBJECTIVE, PHI};
use experiments::output::{self, Figure, Table, significant};
use experiments::{Course, Lineup, Sample, Status, Trace, TraceCsv, Trajectory};
use serde::{Serialize, Serializer};

use crate::cli::{Abscissa, Failure, Job, Outcome, Verdict, console, interrupt, report};

/// With fewer steps than this, a row for each is too coarse to plot.
const FEW_STEPS: u64 = 20;

/// Integrate a trajectory, or several side by side
#[derive(Args)]
#[command(
    after_help = "Repeat --flow, --barrier, --integrator, --step or --start to run every combination.

Examples:
  relaxflow trace problem.toml --t-end 10 --csv path.csv --plot path.svg
  relaxflow trace problem.toml --integrator euler --step 0.1 --stop-decrease 1e-5
  relaxflow trace problem.toml --flow barrier --flow safe --plot flows.pdf --size 8.5cmx6cm --panels distance"
)]
pub struct Arguments {
    #[command(flatten)]
    job: Job,
    #[command(flatten)]
    abscissa: Abscissa,
}

#[derive(Serialize)]
struct Printed<'a> {
    #[serde(flatten)]
    trace: &'a Trace,
    #[serde(skip_serializing_if = "<[_]>::is_empty")]
    at: &'a [Output],
}

/// The solution at an output time.
#[derive(Serialize)]
struct Output {
    t: f64,
    x: Vec<f64>,
    #[serde(flatten, serialize_with = "as_map")]
    values: Vec<f64>,
}

/// The columns of [`Output::values`].
fn output_columns() -> impl Iterator<Item = &'static Column> {
    [&OBJECTIVE, &PHI].into_iter().chain(ADDED)
}

fn as_map<S: Serializer>(values: &[f64], output: S) -> Result<S::Ok, S::Error> {
    output.collect_map(output_columns().map(|column| column.name).zip(values))
}

/// Keeps what the user asked for of each sample.
struct Recorder {
    outputs_only: bool,
    csv: Option<TraceCsv>,
    trajectory: Option<Trajectory>,
    outputs: Vec<Output>,
    told_of_stiffness: bool,
}

impl Recorder {
    fn record(&mut self, sample: &Sample<'_>) -> Result<(), output::Error> {
        if sample.is_stiff && !std::mem::replace(&mut self.told_of_stiffness, true) {
            console::note(Trace::STIFFNESS_NOTE);
        }
        if sample.is_output {
            self.outputs.push(Output {
                t: sample.t,
                x: sample.x().into_owned(),
                values: output_columns()
                    .map(|column| column.number(sample))
                    .collect(),
            });
        }
        if let Some(trajectory) = &mut self.trajectory {
            trajectory.record(sample);
        }
        match &mut self.csv {
            Some(csv) if sample.is_output == self.outputs_only => csv.write(sample),
            _ => Ok(()),
        }
    }
}

impl Arguments {
    pub fn run(&self) -> Outcome {
        let lineup = self.job.run.lineup();
        match lineup.only() {
            Some(options) => self.job.perform(options, |course, title, figure| {
                self.trace(course, title, figure)
            }),
            None => self.side_by_side(lineup),
        }
    }

    fn side_by_side(&self, mut lineup: Lineup) -> Outcome {
        lineup.drawn = self.job.draws().then_some(self.abscissa.against);
        self.job.perform_all(lineup, |lineup, model, title| {
            let all = lineup.trace(model)?;
            let figure = self.job.draws().then(|| all.figure(model, title));
            self.job
                .deliver(model, &all.runs, all.summary(), all.remarks(), figure)?;
            Ok(Verdict::done_if(all.is_success()))
        })
    }

    fn trace(&self, course: &Course<'_>, title: &str, figure: &mut Option<Figure>) -> Outcome {
        let (outputs, has_outputs) = (&self.job.outputs, !course.options().at.is_empty());
        let mut recorder = Recorder {
            outputs_only: has_outputs,
            csv: outputs
                .csv
                .as_ref()
                .map(|path| TraceCsv::create(path, course))
                .transpose()?,
            trajectory: (self.job.draws()).then(|| course.recorder(&outputs.look.presentation())),
            outputs: Vec::new(),
            told_of_stiffness: false,
        };
        let mut written = Ok(());
        let trace = course.trace_with(|sample| {
            if written.is_ok() {
                written = recorder.record(sample);
            }
            interrupt::stop_if(written.is_err())
        })?;
        written?;
        recorder.csv.map(TraceCsv::finish).transpose()?;
        let drawn = recorder
            .trajectory
            .map(|steps| course.figure(title, steps, &trace, self.abscissa.against));
        *figure = drawn.transpose()?;
        outputs.save_table(|| match recorder.outputs.is_empty() {
            true => trace.summary(),
            false => output_table(course, &recorder.outputs),
        })?;
        let is_new =
            |note: &&String| !(recorder.told_of_stiffness && *note == Trace::STIFFNESS_NOTE);
        trace.notes[course.notes().len()..]
            .iter()
            .filter(is_new)
            .for_each(console::note);
        let is_coarse = (1..FEW_STEPS).contains(&trace.accepted) && trace.status.is_success();
        let is_default = course.options().integrator.is_none() && course.options().step.is_none();
        if is_coarse && is_default && outputs.csv.is_some() && !has_outputs {
            console::note(format_args!(
                "the CSV has a row for each step, and {} sufficed; `--at 0:{}:201` gives a finer table",
                trace.accepted,
                significant(trace.t, 3)
            ));
        }
        if let Some(reason) = &trace.reason {
            console::mention(format_args!("{}: {reason}", trace.status));
        }
        outputs.draw_and_say(figure.as_ref(), || match outputs.json {
            true => console::say_json(&Printed {
                trace: &trace,
                at: &recorder.outputs,
            }),
            false => say_trace(course, title, &trace, &recorder.outputs),
        })?;
        Ok(Verdict::done_if(trace.status.is_success()))
    }
}

fn say_trace(
    course: &Course<'_>,
    title: &str,
    trace: &Trace,
    outputs: &[Output],
) -> Result<(), Failure> {
    let options = course.options();
    let integrator = options.integrator.unwrap_or_default();
    let step = options.step.or(integrator.default_step());
    let step = step.map(|h| format!(", step {h}")).unwrap_or_default();
    console::say(format_args!("{title}\n"))?;
    let mut facts = vec![
        (
            "status",
            format!("{} at t = {}", trace.status, significant(trace.t, 8)),
        ),
        ("objective", significant(trace.objective, 12)),
        ("φ", significant(trace.phi, 4)),
        ("KKT residual", significant(trace.kkt_residual, 2)),
        (
            "method",
            format!("{} flow, {integrator}{step}", options.flow_label()),
        ),
        (
            "steps",
            format!(
                "{} accepted; {} rejected for error, {} at a wall",
                trace.accepted, trace.rejected_error, trace.rejected_barrier
            ),
        ),
        (
            "work",
            format!(
                "{} field evaluations in {} s",
                trace.field_evaluations,
                significant(trace.seconds, 2)
            ),
        ),
    ];
    if let Some(worst) = trace.worst_violation {
        let [worst, last] = [worst, trace.max_violation].map(|value| significant(value, 3));
        facts.insert(
            4,
            ("violation", format!("{worst} at worst, {last} at the end")),
        );
    }
    if let Some(gap) = trace.gap {
        facts.insert(
            2,
            (
                "duality gap",
                format!("{}, with p = −multipliers", significant(gap, 2)),
            ),
        );
    }
    if let Some(verdict) = trace.verdict {
        facts.insert(1, ("verdict", verdict.to_owned()));
    }
    report::say_facts(&facts)?;
    let x = match trace.status {
        Status::Converged => report::on_bounds(course.problem(), &trace.x, &trace.multipliers),
        _ => trace.x.clone(),
    };
    report::say_point(course.problem(), &x, &trace.multipliers)?;
    match outputs.is_empty() {
        true => Ok(()),
        false => report::say_table(&output_table(course, outputs), usize::MAX, 3),
    }
}

fn output_table(course: &Course<'_>, outputs: &[Output]) -> Table {
    let names = course.problem().variables().iter().map(|x| x.name.as_str());
    let labels = output_columns().map(|column| column.label);
    let mut table = Table::new(["t"].into_iter().chain(labels).chain(names)).digits(8);
    for output in outputs {
        table.push([&[output.t], &output.values[..], &output.x].concat());
    }
    table
}
