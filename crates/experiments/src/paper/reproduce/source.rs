//! Takes keys out of the tables of an experiment file, and points at its mistakes.

use std::fmt::Display;
use std::ops::Range;
use std::str::FromStr;

use model::Error;
use serde::de::DeserializeOwned;
use toml::Spanned;
use toml::de::{DeTable, DeValue, Deserializer};

use super::keys::{keys_of, unknown};

pub type TomlTable<'a> = Spanned<DeTable<'a>>;

/// A file's name and text.
pub struct Source {
    pub file: String,
    pub text: String,
}

impl Source {
    /// A `message` may bring an excerpt of its own, as that of an equation does. This file's replaces it.
    pub fn error(&self, span: &Range<usize>, message: impl Display) -> Error {
        let message = message.to_string();
        let cause = message.lines().next().unwrap_or_default();
        Error::at(&self.file, &self.text, span.clone(), cause)
    }

    /// Reads a value from a text of the file.
    pub fn parse<T: FromStr<Err: Display>>(&self, text: &Spanned<String>) -> Result<T, Error> {
        (text.get_ref().parse()).map_err(|fault| self.error(&text.span(), fault))
    }

    pub fn check_keys(&self, table: &TomlTable<'_>, known: &[&[&str]]) -> Result<(), Error> {
        let known = known.concat();
        match (table.get_ref().keys()).find(|key| !known.contains(&key.get_ref().as_ref())) {
            Some(key) => Err(self.error(&key.span(), unknown("key", key.get_ref(), &known))),
            None => Ok(()),
        }
    }

    /// Takes the keys of a `T` out of `table`.
    pub fn take<T: DeserializeOwned>(&self, table: &mut TomlTable<'_>) -> Result<T, Error> {
        let keys = keys_of::<T>().iter();
        let taken = keys.filter_map(|&key| table.get_mut().remove_entry(key));
        let taken: DeTable<'_> = taken.collect();
        T::deserialize(Deserializer::from(Spanned::new(table.span(), taken))).map_err(|error| {
            let message = (error.message().replace("missing field", "this needs a key"))
                .replace("expected f64", "expected a number")
                .replace("expected u64", "expected a whole number")
                .replace("expected usize", "expected a whole number");
            self.error(&error.span().unwrap_or(table.span()), message)
        })
    }

    /// Takes a list of tables out of `table`.
    pub fn take_list<'a>(
        &self,
        table: &mut TomlTable<'a>,
        key: &str,
    ) -> Result<Vec<TomlTable<'a>>, Error> {
        let Some(list) = table.get_mut().remove(key) else {
            return Ok(Vec::new());
        };
        let mistake = |span| {
            let message = format!("`{key}` is a list of tables: write {key} = [{{ … }}, {{ … }}]");
            let advice = format!("write [[{key}]], with two brackets, above each {key}");
            self.error(&span, if key == "claims" { message } else { advice })
        };
        let span = list.span();
        let DeValue::Array(entries) = list.into_inner() else {
            return Err(mistake(span));
        };
        let table = |entry: Spanned<DeValue<'a>>| match (entry.span(), entry.into_inner()) {
            (span, DeValue::Table(table)) => Ok(Spanned::new(span, table)),
            (span, _) => Err(mistake(span)),
        };
        entries.into_iter().map(table).collect()
    }
}
