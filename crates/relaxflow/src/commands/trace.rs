//! `relaxflow trace`

use clap::Args;
use experiments::internal::columns::{ADDED, Column, OBJECTIVE, PHI};
use experiments::output::{self, Figure, Table, significant};
use experiments::{Against, Course, Sample, Status, Trace, TraceCsv, Trajectory};
use flow::StateName;
use flow::internal::Moment;
use serde::{Serialize, Serializer};
use serde_json::Map;

use crate::cli::{CommandResult, Exit, Failure, HorizontalAxis, Job, console, interrupt, tables};

/// With fewer steps than this, a row for each is too coarse to plot.
const FEW_STEPS: u64 = 20;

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
    axis: HorizontalAxis,
}

#[derive(Serialize)]
struct TraceJson<'a> {
    #[serde(flatten)]
    trace: &'a Trace,
    #[serde(skip_serializing_if = "<[_]>::is_empty")]
    at: &'a [OutputPoint],
}

/// The solution at a time of `--at`.
#[derive(Serialize)]
struct OutputPoint {
    t: f64,
    x: Vec<f64>,
    #[serde(flatten, serialize_with = "as_map")]
    values: Vec<f64>,
    #[serde(flatten)]
    derived: Map<String, serde_json::Value>,
    #[serde(skip_serializing_if = "Map::is_empty")]
    state: Map<String, serde_json::Value>,
    #[serde(skip_serializing_if = "Map::is_empty")]
    watch: Map<String, serde_json::Value>,
}

/// The columns of [`OutputPoint::values`].
fn output_columns() -> impl Iterator<Item = &'static Column> {
    [&OBJECTIVE, &PHI].into_iter().chain(ADDED)
}

fn as_map<S: Serializer>(values: &[f64], output: S) -> Result<S::Ok, S::Error> {
    output.collect_map(output_columns().map(|column| column.name).zip(values))
}

/// Keeps what the user asked for of each sample.
struct TraceLog {
    /// Whether the CSV gets the times of `--at`, in place of the steps.
    outputs_only: bool,
    csv: Option<TraceCsv>,
    trajectory: Option<Trajectory>,
    outputs: Vec<OutputPoint>,
    told_of_stiffness: bool,
}

impl TraceLog {
    fn record(&mut self, sample: &Sample<'_>) -> Result<(), output::Error> {
        if sample.is_stiff && !std::mem::replace(&mut self.told_of_stiffness, true) {
            console::note(Trace::STIFFNESS_NOTE);
        }
        if sample.is_output {
            let values = output_columns().map(|column| column.number(sample));
            let (t, x, values) = (sample.t, sample.x().into_owned(), values.collect());
            let (states, rest) = sample.quantities.names.split_at(sample.quantities.states);
            let (derived, watched) = rest.split_at(sample.quantities.derived);
            let entry = |part: &StateName| {
                let entries = sample.quantity(&part.name).unwrap_or_default();
                (
                    part.name.clone(),
                    part.length
                        .map_or_else(|| entries[0].into(), |_| entries.into()),
                )
            };
            let [state, derived, watch] =
                [states, derived, watched].map(|parts| parts.iter().map(entry).collect());
            self.outputs.push(OutputPoint {
                t,
                x,
                values,
                derived,
                state,
                watch,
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
    pub fn run(mut self) -> CommandResult {
        self.job.outputs.can_animate = true;
        let is_animated = self.job.outputs.is_animated();
        let fault = "an animation runs in time, so it cannot be drawn --against evaluations";
        Failure::require(!is_animated || self.axis.against == Against::Time, fault)?;
        let (job, lineup) = (&self.job, self.job.lineup(self.axis.against));
        if let Some(options) = lineup.only() {
            return job.run_one(options, |course, title, figure| {
                self.trace(course, title, figure)
            });
        }
        job.run_side_by_side(lineup, |lineup, model, title| {
            let all = lineup.trace(model)?;
            let figure = job.draws().then(|| match is_animated {
                true => all.animation(model, title),
                false => all.figure(model, title),
            });
            job.output_runs(model, &all.runs, all.summary(), all.remarks(), figure)?;
            Ok(Exit::success_if(all.is_success()))
        })
    }

    fn trace(
        &self,
        course: &Course<'_>,
        title: &str,
        figure: &mut Option<Figure>,
    ) -> CommandResult {
        let (outputs, has_outputs) = (&self.job.outputs, !course.options().at.is_empty());
        let csv = (outputs.csv.as_ref()).map(|path| TraceCsv::create(path, course));
        let mut log = TraceLog {
            outputs_only: has_outputs,
            csv: csv.transpose()?,
            trajectory: (self.job.draws()).then(|| course.recorder(&outputs.look.presentation())),
            outputs: Vec::new(),
            told_of_stiffness: false,
        };
        let mut written = Ok(());
        let trace = course.trace_with(|sample| {
            if written.is_ok() {
                written = log.record(sample);
            }
            interrupt::stop_if(written.is_err())
        })?;
        written?;
        log.csv.map(TraceCsv::finish).transpose()?;
        let draw = |steps| {
            course.figure(
                title,
                steps,
                &trace,
                self.axis.against,
                outputs.is_animated(),
            )
        };
        *figure = log.trajectory.map(draw).transpose()?;
        outputs.save_table(|| match log.outputs.is_empty() {
            true => trace.summary(),
            false => output_table(course, &log.outputs),
        })?;
        let is_new = |note: &&String| !(log.told_of_stiffness && *note == Trace::STIFFNESS_NOTE);
        let notes = trace.notes[course.notes().len()..].iter();
        notes.filter(is_new).for_each(console::note);
        let is_coarse = (1..FEW_STEPS).contains(&trace.accepted) && trace.status.is_success();
        let is_default = course.options().integrator.is_none()
            && !course.options().traits().is_discrete
            && course.options().step.is_none();
        if is_coarse && is_default && outputs.csv.is_some() && !has_outputs {
            console::note(format_args!(
                "the CSV has a row for each step, and {} sufficed; `--at 0:{}:201` gives a finer table",
                trace.accepted,
                significant(trace.t, 3)
            ));
        }
        if let Some(reason) = &trace.reason {
            console::eprint(format_args!("{}: {reason}", trace.status));
        }
        outputs.draw_and_print(figure.as_ref(), || match outputs.json {
            true => console::print_json(&TraceJson {
                trace: &trace,
                at: &log.outputs,
            }),
            false => print_trace(course, title, &trace, &log.outputs),
        })?;
        Ok(Exit::success_if(trace.status.is_success()))
    }
}

fn print_trace(
    course: &Course<'_>,
    title: &str,
    trace: &Trace,
    outputs: &[OutputPoint],
) -> Result<(), Failure> {
    let options = course.options();
    let integrator = options.integrator.unwrap_or_default();
    let step = options.step.or(integrator.default_step());
    let step = step.map(|h| format!(", step {h}")).unwrap_or_default();
    let status = format!("{} at t = {}", trace.status, significant(trace.t, 8));
    let gap = |gap| format!("{}, with p = −multipliers", significant(gap, 2));
    let violation = |worst| {
        let [worst, last] = [worst, trace.max_violation].map(|value| significant(value, 3));
        format!("{worst} at worst, {last} at the end")
    };
    let tracking = |(last, worst)| {
        let [last, worst] = [last, worst].map(|error| significant(error, 6));
        format!("{last} at the end, {worst} at worst in the second half")
    };
    let method = format!(
        "{} flow, {}{step}",
        options.flow_label(),
        options.integrator_label()
    );
    let steps = format!(
        "{} accepted; {} rejected for error, {} at a wall",
        trace.accepted, trace.rejected_error, trace.rejected_barrier
    );
    let (evaluations, seconds) = (trace.field_evaluations, significant(trace.seconds, 2));
    let work = format!("{evaluations} field evaluations in {seconds} s");
    let mut facts = vec![
        ("status", Some(status)),
        ("verdict", trace.verdict.map(str::to_owned)),
        (
            "objective",
            (!course.problem().hints().is_equilibrium).then(|| significant(trace.objective, 12)),
        ),
        (
            "tracking error",
            trace
                .tracking_error
                .zip(trace.worst_tracking_error)
                .map(tracking),
        ),
        ("duality gap", trace.gap.map(gap)),
        ("φ", Some(significant(trace.phi, 4))),
        ("KKT residual", Some(significant(trace.kkt_residual, 2))),
        ("violation", trace.worst_violation.map(violation)),
        ("method", Some(method)),
        ("steps", Some(steps)),
        ("work", Some(work)),
    ];
    facts.extend(
        trace
            .state
            .iter()
            .map(|state| (&*state.name, Some(state.result().to_string()))),
    );
    for watched in &trace.watch {
        let rise = watched
            .first_rise
            .map(|t| format!("first rises at t = {}", significant(t, 4)));
        let rise = rise.as_deref().unwrap_or("never rises");
        facts.push((&watched.name, Some(format!("{}; {rise}", watched.result()))));
    }
    tables::print_facts(Some(title), &facts)?;
    let x = match trace.status {
        Status::Converged => {
            tables::snapped_to_bounds(course.problem(), &trace.x, &trace.multipliers)
        }
        _ => trace.x.clone(),
    };
    let _end = Moment::at(course.problem(), trace.t);
    tables::print_point(course.problem(), &x, &trace.multipliers)?;
    tables::print_sensitivities(course.problem(), &trace.sensitivity)?;
    match outputs.is_empty() {
        true => Ok(()),
        false => tables::print_table(&output_table(course, outputs), usize::MAX, 3),
    }
}

fn output_table(course: &Course<'_>, outputs: &[OutputPoint]) -> Table {
    let names = course.problem().variables().iter().map(|x| x.name.as_str());
    let labels = output_columns().map(|column| column.label);
    let watched = |output: &OutputPoint| {
        let derived = output
            .derived
            .iter()
            .filter(|each| !each.0.starts_with("worst"));
        let numbers = derived
            .chain(&output.watch)
            .filter(|each| !each.1.is_array());
        Vec::from_iter(
            numbers.map(|(name, value)| (name.clone(), value.as_f64().unwrap_or(f64::NAN))),
        )
    };
    let first = outputs.first().map(watched).unwrap_or_default();
    let labels = labels.chain(first.iter().map(|each| each.0.as_str()));
    let mut table = Table::new(["t"].into_iter().chain(labels).chain(names)).digits(8);
    for output in outputs {
        let watched = Vec::from_iter(watched(output).into_iter().map(|each| each.1));
        table.push([&[output.t], &output.values[..], &watched, &output.x].concat());
    }
    table
}
