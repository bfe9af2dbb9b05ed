//! The keys of a run that say what its study is to do, and how the result is to look.

use std::ops::Range;

use flow::Bounds;
use model::Error;
use serde::Deserialize;
use toml::Spanned;
use toml::de::DeValue;

use super::source::{Source, Table};
use crate::paper::studies::{Brief, Study};
use crate::setup::lineup::Lineup;
use crate::setup::options::{OPTIONS, Options};
use crate::sweep::{Starts, Sweep};

/// The most runs that lists of options may set side by side.
const MOST_RUNS: usize = 1000;
const USUAL_STARTS: u64 = 100;

#[derive(Deserialize)]
#[serde(rename_all = "kebab-case")]
pub struct OutputKeys {
    panels: Option<Spanned<Vec<String>>>,
    against: Option<Spanned<String>>,
    size: Option<Spanned<String>>,
    font_size: Option<Spanned<f64>>,
    format: Option<Spanned<String>>,
    table: Option<Spanned<String>>,
}

/// The keys of a sweep or a portrait.
#[derive(Deserialize)]
pub struct MapKeys {
    vary: Option<Spanned<toml::Table>>,
    rate: Option<bool>,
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
        mut table: Table<'_>,
        study: &Study,
        seed: u64,
    ) -> Result<(Brief, Files), Error> {
        let (output, map): (OutputKeys, MapKeys) = (self.take(&mut table)?, self.take(&mut table)?);
        let mut brief = Brief::from(self.lineup(table, study)?);
        if let Some(against) = &output.against {
            brief.against = against
                .get_ref()
                .parse()
                .map_err(|fault| self.error(&against.span(), fault))?;
        }
        if let Some(size) = &output.size {
            brief.presentation.size = Some(
                size.get_ref()
                    .parse()
                    .map_err(|fault| self.error(&size.span(), fault))?,
            );
        }
        if let Some(size) = &output.font_size {
            brief.presentation.font_size = Some(*size.get_ref());
            brief
                .presentation
                .validate()
                .map_err(|fault| self.error(&size.span(), fault))?;
        }
        let files = Files {
            figure: self.extension(output.format, &["svg", "png", "pdf"])?,
            table: self.extension(output.table, &["md", "tex"])?,
            panels: output
                .panels
                .as_ref()
                .map(Spanned::span)
                .unwrap_or_default(),
        };
        brief.presentation.panels = output.panels.map(Spanned::into_inner).unwrap_or_default();
        self.map(map, seed, &mut brief)?;
        Ok((brief, files))
    }

    fn extension(
        &self,
        given: Option<Spanned<String>>,
        known: &[&str],
    ) -> Result<Option<String>, Error> {
        match given {
            Some(given) if !known.contains(&given.get_ref().as_str()) => {
                Err(self.error(&given.span(), format!("use one of {}", known.join(", "))))
            }
            given => Ok(given.map(Spanned::into_inner)),
        }
    }

    /// The options, in every combination of those that are lists.
    fn lineup(&self, table: Table<'_>, study: &Study) -> Result<Lineup, Error> {
        let mut tables = vec![table.clone()];
        for (key, list) in (OPTIONS.iter().filter(|row| row.is_repeatable))
            .filter_map(|row| Some((row.name, table.get_ref().get(row.name)?)))
        {
            let DeValue::Array(values) = list.get_ref() else {
                continue;
            };
            if key == "start"
                && !values
                    .first()
                    .is_some_and(|first| first.get_ref().is_array())
            {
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
            let combinations = tables
                .iter()
                .flat_map(|table| values.iter().map(move |value| (table.clone(), value)));
            let chosen = combinations.map(|(mut table, value)| {
                table
                    .get_mut()
                    .get_mut(key)
                    .into_iter()
                    .for_each(|own| own.clone_from(value));
                table
            });
            tables = chosen.collect();
        }
        let all = tables.iter_mut().map(|table| self.take::<Options>(table));
        Ok(Lineup::of(all.collect::<Result<_, _>>()?))
    }

    fn map(&self, keys: MapKeys, seed: u64, brief: &mut Brief) -> Result<(), Error> {
        let Brief { sweep, view, .. } = brief;
        let numbers = |value: &toml::Value| {
            let entries = value.as_array()?.iter();
            entries
                .map(|x| x.as_float().or(x.as_integer().map(|x| x as f64)))
                .collect::<Option<Vec<_>>>()
        };
        for (name, values, span) in entries(&keys.vary) {
            let values = match (values.as_str(), numbers(values)) {
                (Some(range), _) => {
                    Sweep::range(range).map_err(|fault| self.error(&span, fault))?
                }
                (_, Some(list)) => list,
                _ => {
                    return Err(self.error(
                        &span,
                        format!("give `{name}` a list of numbers, or a range like \"1:5:9\""),
                    ));
                }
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
        let count = keys
            .starts
            .or(sweep.grid.is_empty().then_some(USUAL_STARTS));
        sweep.starts = count.map_or(Starts::Own, |count| Starts::Random { count, seed });
        (sweep.within, sweep.measures_rate) = (view.within.clone(), keys.rate.unwrap_or(false));
        sweep.drawn = Some(
            keys.axes
                .clone()
                .map(Spanned::into_inner)
                .unwrap_or_default(),
        );
        view.trajectories = keys.starts.map(|count| count as usize);
        if let Some(axes) = keys.axes {
            let pair = axes.get_ref().clone().try_into();
            view.axes = Some(pair.map_err(|_| self.error(&axes.span(), "name two variables"))?);
        }
        Ok(())
    }
}

fn entries(
    table: &Option<Spanned<toml::Table>>,
) -> impl Iterator<Item = (&String, &toml::Value, Range<usize>)> {
    table.iter().flat_map(|table| {
        table
            .get_ref()
            .iter()
            .map(|(name, value)| (name, value, table.span()))
    })
}
