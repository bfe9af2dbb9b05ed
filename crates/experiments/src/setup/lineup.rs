//! Every combination of some options, labelled by what differs.

use std::path::PathBuf;

use crate::error::Error;
use crate::setup::choices::{Against, Integrator};
use crate::setup::flow_choice::FlowChoice;
use crate::setup::options::{Options, Row};

/// A start with more entries than this is labelled by a number, not by its entries.
const LONGEST_START: usize = 4;
/// The places of the integrator and the step among the parts of a label.
const INTEGRATOR: usize = 2;
const STEP: usize = 3;

/// Runs of one problem that differ in their flow, barrier, integrator, step or start.
///
/// ```
/// use flow::{Barrier, Bounds, FnProblem};
/// use relaxflow_experiments::{Lineup, Options};
///
/// let ramp = FnProblem::minimize(|x, gradient| {
///     gradient[0] = 1.0;
///     Ok(x[0])
/// })
/// .variable("x", Bounds::at_least(0.0));
/// let options = Options::default().with(|o| (o.start, o.t_end) = (Some(vec![1.0]), Some(1.0)));
/// let barriers = [Barrier::Linear, Barrier::Power(2.0)];
/// let lineup = Lineup::new(options).vary(&barriers, |o, barrier| o.barrier = barrier.clone());
/// let second = &lineup.trace(&ramp)?.runs[1];
/// assert_eq!(second.label, "power:2");
/// assert!((second.outcome.as_ref().unwrap().x[0] - 0.5).abs() < 1e-7);
/// # Ok::<(), relaxflow_experiments::Error>(())
/// ```
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Lineup {
    /// Where to write the data of all the runs, each row under its run's `label`.
    pub csv: Option<PathBuf>,
    /// If a figure will be drawn, what runs along its horizontal axes.
    pub drawn: Option<Against>,
    combinations: Vec<Options>,
}

impl Lineup {
    /// One run.
    pub fn new(options: Options) -> Self {
        Self::of(vec![options])
    }

    /// These runs, of which there must be at least one.
    pub(crate) fn of(combinations: Vec<Options>) -> Self {
        Self {
            csv: None,
            drawn: None,
            combinations,
        }
    }

    /// Replaces each run by one for each of the `values`, if there are any.
    #[must_use]
    pub fn vary<T>(mut self, values: &[T], set: impl Fn(&mut Options, &T)) -> Self {
        if !values.is_empty() {
            for options in std::mem::take(&mut self.combinations) {
                let changed = |value| options.clone().with(|o| set(o, value));
                self.combinations.extend(values.iter().map(changed));
            }
        }
        self
    }

    /// The same for flows.
    #[must_use]
    pub fn flows(self, flows: &[FlowChoice]) -> Self {
        self.vary(flows, |o, flow| flow.apply(o))
    }

    /// The options, if there is just one run.
    pub fn only(&self) -> Option<&Options> {
        (self.combinations.len() == 1).then(|| self.first())
    }

    /// The options of the first run.
    pub fn first(&self) -> &Options {
        &self.combinations[0]
    }

    /// The files that the runs' flows were read from.
    #[doc(hidden)]
    pub fn flow_files(&self) -> impl Iterator<Item = PathBuf> {
        (self.combinations.iter()).filter_map(|o| Some(o.equations()?.source().1?.to_owned()))
    }

    /// Each run's label and options. An option that applies to only some runs, as `step` may, is
    /// dropped from the others.
    pub fn runs(&self) -> Result<Vec<(String, Options)>, Error> {
        let mut all = self.combinations.clone();
        let inapplicable = drop_inapplicable(&mut all)?;
        let mut runs: Vec<(String, Options)> = Vec::new();
        for ((label, options), own) in labels(&all).into_iter().zip(all).zip(inapplicable) {
            let is_namesake =
                |other: &str| other == label || other.starts_with(&format!("{label} #"));
            let namesakes = runs.iter().filter(|run| is_namesake(&run.0)).count();
            match namesakes {
                0 => runs.push((label, options)),
                _ if !own.is_empty() => {}
                _ => runs.push((format!("{label} #{}", namesakes + 1), options)),
            }
        }
        Ok(runs)
    }
}

/// Drops from each run the options that apply only to others, and returns their names.
pub(crate) fn drop_inapplicable(all: &mut [Options]) -> Result<Vec<Vec<&'static str>>, Error> {
    let names =
        |options: &Options| Vec::from_iter(options.inapplicable().into_iter().map(|found| found.0));
    let inapplicable: Vec<_> = all.iter().map(names).collect();
    let has_a_use = |name: &&&str| inapplicable.iter().any(|own| !own.contains(name));
    for (options, own) in all.iter_mut().zip(&inapplicable) {
        let dropped = own.iter().filter(has_a_use);
        let rows = dropped.filter_map(|name| Row::named(name));
        rows.for_each(|row| row.copy(&Options::default(), options));
        options.validate()?;
    }
    Ok(inapplicable)
}

fn labels(all: &[Options]) -> Vec<String> {
    let mut starts = Vec::new();
    let mut name_start = |start: Vec<f64>| {
        if start.len() <= LONGEST_START {
            let entries = Vec::from_iter(start.iter().map(f64::to_string));
            return format!("start ({})", entries.join(", "));
        }
        let known = starts.iter().position(|known| *known == start);
        starts.extend(known.is_none().then_some(start));
        format!("start {}", known.map_or(starts.len(), |place| place + 1))
    };
    let mut describe = |options: &Options| {
        let step = options.step.map(|step| format!("step {step}"));
        [
            Some(options.flow_label()),
            Some(options.barrier.to_string()),
            (!options.is_discrete()).then(|| options.integrator_label()),
            step,
            options.start.clone().map(&mut name_start),
        ]
    };
    let descriptions: Vec<_> = all.iter().map(&mut describe).collect();
    // A label shows an option only if two runs that both have it differ in it.
    let differs = |k: usize| {
        let mut given = descriptions.iter().filter_map(|parts| parts[k].as_ref());
        let first = given.next();
        given.any(|other| Some(other) != first)
    };
    let mut shown: Vec<_> = (0..5).filter(|&k| differs(k)).collect();
    shown.extend(shown.is_empty().then_some(0));
    let label = |(parts, options): (&[Option<String>; 5], &Options)| {
        // `auto` promises error control, so a step that turns it off is shown even if all share it.
        let is_auto = options.integrator_label() == Integrator::Auto.to_string();
        let part = |&k: &usize| match (parts[k].clone()?, &parts[STEP]) {
            (name, Some(step)) if k == INTEGRATOR && is_auto && !shown.contains(&STEP) => {
                Some(format!("{name}, fixed {step}"))
            }
            (part, _) => Some(part),
        };
        Vec::from_iter(shown.iter().filter_map(part)).join(", ")
    };
    descriptions.iter().zip(all).map(label).collect()
}
