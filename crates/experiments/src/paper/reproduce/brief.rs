//! The keys of a run that say what its study is to do, and how the result is to look.

use std::ops::Range;
use std::path::Path;

use flow::Bounds;
use model::Error;
use output::Presentation;
use serde::Deserialize;
use toml::Spanned;
use toml::de::DeValue;

use super::source::{Source, TomlTable};
use crate::measure::portrait::View;
use crate::paper::studies::{Brief, Study};
use crate::setup::choices::Against;
use crate::setup::flow_choice::FlowChoice;
use crate::setup::lineup::Lineup;
use crate::setup::options::{OPTIONS, Options};
use crate::sweep::{Starts, Sweep};

/// The most runs that lists of options may set side by side.
const MOST_RUNS: usize = 1000;
const USUAL_STARTS: u64 = 100;

type GivenText = Option<Spanned<String>>;

#[derive(Deserialize)]
#[serde(rename_all = "kebab-case")]
pub struct OutputKeys {
    panels: Option<Spanned<Vec<String>>>,
    against: GivenText,
    size: GivenText,
    font_size: Option<Spanned<f64>>,
    log_x: Option<bool>,
    log_y: Option<bool>,
    slope: Option<Spanned<toml::Value>>,
    format: GivenText,
    table: GivenText,
}

/// The keys of a sweep or a portrait.
#[derive(Deserialize)]
pub struct MapKeys {
    vary: Option<Spanned<toml::Table>>,
    rate: Option<bool>,
    cost: GivenText,
    starts: Option<u64>,
    axes: Option<Spanned<Vec<String>>>,
    within: Option<Spanned<toml::Table>>,
}

/// The extensions of a run's figure and of its table for a paper, if it names them.
#[derive(Clone, Default)]
pub struct Files {
    pub figure: Option<String>,
    pub table: Option<String>,
    /// Where its panels are chosen.
    pub panels: Range<usize>,
}

impl Source {
    /// Takes all that is left of a run's `table`.
    pub fn brief(
        &self,
        mut table: TomlTable<'_>,
        study: &Study,
        problems: &[String],
        seed: u64,
    ) -> Result<(Brief, Files), Error> {
        let (output, map): (OutputKeys, MapKeys) = (self.take(&mut table)?, self.take(&mut table)?);
        let lineup = self.lineup(table, study, seed)?;
        let against: Option<Against> = output.against.map(|name| self.parse(&name)).transpose()?;
        let mut presentation = Presentation::default();
        presentation.size = output.size.map(|size| self.parse(&size)).transpose()?;
        if let Some(size) = &output.font_size {
            presentation.font_size = Some(*size.get_ref());
            (presentation.validate()).map_err(|fault| self.error(&size.span(), fault))?;
        }
        (presentation.log_x, presentation.log_y) = (output.log_x, output.log_y);
        if let Some(slope) = &output.slope {
            let one = number(slope.get_ref()).map(|slope| vec![slope]);
            let advice =
                || self.error(&slope.span(), "give `slope` a number, or a list of numbers");
            presentation.slopes = one.or(numbers(slope.get_ref())).ok_or_else(advice)?;
            (presentation.validate()).map_err(|fault| self.error(&slope.span(), fault))?;
        }
        let gif = output
            .format
            .as_ref()
            .filter(|format| format.get_ref() == "gif");
        let can_move = ["trace", "portrait"].contains(&study.name)
            && against.unwrap_or_default() == Against::Time;
        if let Some(gif) = gif.filter(|_| !can_move) {
            let fault = "only the studies `trace`, against time, and `portrait` can be animated: use one of svg, png, pdf";
            return Err(self.error(&gif.span(), fault));
        }
        let is_animated = gif.is_some();
        let files = Files {
            figure: self.extension(output.format, &["svg", "png", "pdf", "gif"])?,
            table: self.extension(output.table, &["md", "tex"])?,
            panels: output.panels.as_ref().map_or(0..0, Spanned::span),
        };
        presentation.panels = output.panels.map(Spanned::into_inner).unwrap_or_default();
        let (sweep, view) = self.map(map, problems, lineup.first().seed.unwrap_or(seed))?;
        let brief = Brief {
            lineup,
            presentation,
            against: against.unwrap_or_default(),
            is_animated,
            sweep,
            view,
        };
        Ok((brief, files))
    }

    fn extension(&self, given: GivenText, known: &[&str]) -> Result<Option<String>, Error> {
        match given {
            Some(given) if !known.contains(&given.get_ref().as_str()) => {
                Err(self.error(&given.span(), format!("use one of {}", known.join(", "))))
            }
            given => Ok(given.map(Spanned::into_inner)),
        }
    }

    /// The options, in every combination of those that are lists.
    fn lineup(&self, table: TomlTable<'_>, study: &Study, seed: u64) -> Result<Lineup, Error> {
        let mut tables = vec![table.clone()];
        for (key, list) in (OPTIONS.iter().filter(|row| row.is_repeatable))
            .filter_map(|row| Some((row.name, table.get_ref().get(row.name)?)))
        {
            let DeValue::Array(values) = list.get_ref() else {
                continue;
            };
            // A list of numbers is one start.
            let is_nested = values.first().is_some_and(|x| x.get_ref().is_array());
            if key == "start" && !is_nested {
                continue;
            }
            let fault = match values.len() * tables.len() {
                _ if !study.compares() => {
                    format!("the study `{}` takes one `{key}`, not a list", study.name)
                }
                0 => "this list is empty".to_owned(),
                1..=MOST_RUNS => String::new(),
                count => format!("these lists make {count} runs, and the most is {MOST_RUNS}"),
            };
            if !fault.is_empty() {
                return Err(self.error(&list.span(), fault));
            }
            for table in std::mem::take(&mut tables) {
                for value in values.iter() {
                    let mut chosen = table.clone();
                    *chosen.get_mut().get_mut(key).expect("it holds the list") = value.clone();
                    tables.push(chosen);
                }
            }
        }
        let folder = Path::new(&self.file).parent().unwrap_or(Path::new(""));
        let options = |table: &mut TomlTable<'_>| {
            if let Some(DeValue::String(flow)) =
                table.get_mut().get_mut("flow").map(Spanned::get_mut)
            {
                *flow = FlowChoice::within(folder, flow).into();
            }
            let options: Options = self.take(table)?;
            let seed = options.seed.or(options.traits().is_noisy.then_some(seed));
            Ok(options.with(|o| o.seed = seed))
        };
        tables
            .iter_mut()
            .map(options)
            .collect::<Result<_, _>>()
            .map(Lineup::of)
    }

    fn map(&self, keys: MapKeys, problems: &[String], seed: u64) -> Result<(Sweep, View), Error> {
        let (mut sweep, mut view) = (Sweep::default(), View::default());
        for (name, values, span) in entries(&keys.vary) {
            let advice = || format!("give `{name}` a list of numbers, or a range like \"1:5:9\"");
            let values = match values.as_str() {
                Some(range) => Sweep::range(range).map_err(|fault| self.error(&span, fault))?,
                None => numbers(values).ok_or_else(|| self.error(&span, advice()))?,
            };
            sweep.grid.push((name.clone(), values));
        }
        for (name, range, span) in entries(&keys.within) {
            match numbers(range).as_deref() {
                Some(&[low, high]) if low < high => {
                    view.within.push((name.clone(), Bounds::between(low, high)))
                }
                _ => return Err(self.error(&span, format!("give `{name}` a range [LOW, HIGH]"))),
            }
        }
        sweep.problems = problems.to_vec();
        sweep.cost = keys.cost.map(|name| self.parse(&name)).transpose()?;
        let usual = (sweep.grid.is_empty() && problems.len() < 2).then_some(USUAL_STARTS);
        let count = keys.starts.or(usual);
        sweep.starts = count.map_or(Starts::Own, |count| Starts::Random { count, seed });
        (sweep.within, sweep.measures_rate) = (view.within.clone(), keys.rate.unwrap_or(false));
        let drawn = keys.axes.clone().map(Spanned::into_inner);
        sweep.drawn = Some(drawn.unwrap_or_default());
        view.trajectories = keys.starts.map(|count| count as usize);
        if let Some(axes) = keys.axes {
            let pair = axes.get_ref().clone().try_into();
            view.axes = Some(pair.map_err(|_| self.error(&axes.span(), "name two variables"))?);
        }
        Ok((sweep, view))
    }
}

fn number(x: &toml::Value) -> Option<f64> {
    x.as_float().or(x.as_integer().map(|x| x as f64))
}

fn numbers(list: &toml::Value) -> Option<Vec<f64>> {
    list.as_array()?.iter().map(number).collect()
}

fn entries(
    table: &Option<Spanned<toml::Table>>,
) -> impl Iterator<Item = (&String, &toml::Value, Range<usize>)> {
    let tables = table.iter();
    tables.flat_map(|own| (own.get_ref().iter()).map(|(name, value)| (name, value, own.span())))
}
