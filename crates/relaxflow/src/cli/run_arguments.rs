//! The table of options as arguments of the commands.

use std::ffi::OsStr;

use clap::builder::{PossibleValue, PossibleValuesParser, TypedValueParser};
use clap::{Arg, ArgAction, ArgMatches, Args, Command, FromArgMatches};
use experiments::internal::{OPTIONS, OptionKind, Range, Row, Value};
use experiments::{Lineup, Options};

use super::failure::Failure;
use super::values;

const ONE_RUN: &str = "this command takes one flow, barrier, integrator, step and start; \
    trace, rate, sweep and portrait set several side by side";

/// The options that are given, each with all its values. A value is held in [`Options`] of its own,
/// since a flow's file may be a pipe, which can be read only once.
pub struct RunArguments(Vec<(&'static Row, Vec<Options>)>);

impl RunArguments {
    /// The options, for a command that cannot set runs side by side.
    pub fn options(&self) -> Result<Options, Failure> {
        (self.lineup().only().cloned()).ok_or_else(|| Failure::BadInput(ONE_RUN.to_owned()))
    }

    /// Every combination of the options that are repeated. A run ends at its last output time,
    /// unless it is given another end.
    pub fn lineup(&self) -> Lineup {
        let mut lineup = Lineup::new(Options::default());
        for (row, values) in &self.0 {
            lineup = match row.kind {
                // Watches and sensitivities add up, where the values of other options are alternatives.
                OptionKind::Texts => lineup.vary(&[()], |options, ()| {
                    for value in values {
                        options.watch.extend_from_slice(&value.watch);
                        options.sensitivity.extend_from_slice(&value.sensitivity);
                    }
                }),
                _ => lineup.vary(values, |options, value| row.copy(value, options)),
            };
        }
        lineup.vary(&[()], |o, ()| o.end_at_last_output())
    }
}

impl Args for RunArguments {
    /// Adds the options that the table lists under the name of this command.
    fn augment_args(command: Command) -> Command {
        let arguments = Vec::from_iter(Row::used_by(command.get_name()).map(argument));
        command.allow_negative_numbers(true).args(arguments)
    }

    fn augment_args_for_update(command: Command) -> Command {
        Self::augment_args(command)
    }
}

impl FromArgMatches for RunArguments {
    fn from_arg_matches(matches: &ArgMatches) -> Result<Self, clap::Error> {
        let given = OPTIONS.iter().filter_map(|row| {
            let values = matches.try_get_many::<Options>(row.name).ok()??;
            Some((row, values.cloned().collect()))
        });
        Ok(Self(given.collect()))
    }

    fn update_from_arg_matches(&mut self, matches: &ArgMatches) -> Result<(), clap::Error> {
        Self::from_arg_matches(matches).map(|new| *self = new)
    }
}

fn argument(row: &'static Row) -> Arg {
    let help = row.help.trim_end_matches('.');
    let argument = Arg::new(row.name)
        .long(row.name)
        .aliases(row.alias)
        .help_heading(row.heading)
        .help(match row.default {
            "" => help.to_owned(),
            default => format!("{help} [default: {default}]"),
        })
        .value_parser(OptionParser(row))
        .action(if row.is_repeatable || row.kind == OptionKind::Texts {
            ArgAction::Append
        } else {
            ArgAction::Set
        });
    match row.kind {
        // A flag changes the default, so an option that is on by default is spelt --no-NAME.
        OptionKind::Flag => {
            let turned_on = Options::default().with(|o| drop(row.set(o, true.into())));
            let flag = argument.num_args(0).default_missing_value("true");
            match row.is_given(&turned_on) {
                true => flag,
                false => {
                    (flag.long(&*format!("no-{}", row.name).leak())).default_missing_value("false")
                }
            }
        }
        kind => argument
            .value_name(row.placeholder)
            .allow_hyphen_values(matches!(kind, OptionKind::List | OptionKind::WordOrList)),
    }
}

/// Reads a value of an option's kind, and checks that the option takes it.
#[derive(Clone)]
struct OptionParser(&'static Row);

impl OptionParser {
    fn words(&self) -> &'static [&'static str] {
        match self.0.kind {
            OptionKind::Word(words) => words,
            _ => &[],
        }
    }
}

impl TypedValueParser for OptionParser {
    type Value = Options;

    fn parse_ref(
        &self,
        command: &Command,
        arg: Option<&Arg>,
        text: &OsStr,
    ) -> Result<Options, clap::Error> {
        // Clap suggests the nearest word to a misspelt one, but a flow need not be a word.
        if !self.words().is_empty() && self.0.name != "flow" {
            PossibleValuesParser::new(self.words()).parse_ref(command, arg, text)?;
        }
        let row = self.0;
        let parse = move |text: &str| {
            let value: Value = match row.kind {
                OptionKind::Flag => (text == "true").into(),
                OptionKind::Count => values::whole(text)?.into(),
                OptionKind::Number
                    if row.range == Range::Any && text.parse() == Ok(f64::INFINITY) =>
                {
                    f64::INFINITY.into()
                }
                OptionKind::Number => values::number(text)?.into(),
                OptionKind::List if row.placeholder.contains(':') => {
                    values::numbers_or_range(text)?.into()
                }
                OptionKind::List => values::numbers(text)?.into(),
                OptionKind::Word(_) | OptionKind::WordOrList | OptionKind::Texts => text.into(),
            };
            let mut options = Options::default();
            row.set(&mut options, value).map(|()| options)
        };
        parse.parse_ref(command, arg, text)
    }

    fn possible_values(&self) -> Option<Box<dyn Iterator<Item = PossibleValue> + '_>> {
        let words = Some(self.words()).filter(|words| !words.is_empty())?;
        Some(Box::new(words.iter().map(PossibleValue::new)))
    }
}
