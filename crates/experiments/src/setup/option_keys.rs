//! Reads [`Options`] from the keys of an experiment file.

use std::fmt;

use serde::Deserialize;
use serde::de::{self, DeserializeSeed, Deserializer, MapAccess, Visitor};

use super::option_types::OptionKind;
use super::options::{OPTIONS, Options, Row};
use crate::value::Value;

const NAMES: [&str; OPTIONS.len()] = {
    let (mut names, mut k) = ([""; OPTIONS.len()], 0);
    while k < names.len() {
        names[k] = OPTIONS[k].name;
        k += 1;
    }
    names
};

impl<'de> Deserialize<'de> for Options {
    fn deserialize<D: Deserializer<'de>>(input: D) -> Result<Self, D::Error> {
        input.deserialize_struct("Options", &NAMES, KeyVisitor)
    }
}

struct KeyVisitor;

impl<'de> Visitor<'de> for KeyVisitor {
    type Value = Options;

    fn expecting(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str("a table of options")
    }

    fn visit_map<M: MapAccess<'de>>(self, mut map: M) -> Result<Options, M::Error> {
        let mut options = Options::default();
        while let Some(key) = map.next_key::<String>()? {
            let row = Row::named(&key).ok_or_else(|| de::Error::unknown_field(&key, &NAMES))?;
            map.next_value_seed(Assignment(row, &mut options))?;
        }
        Ok(options)
    }
}

/// Sets the option while its value is being read, so that an error points at the value.
struct Assignment<'a>(&'a Row, &'a mut Options);

impl<'de> DeserializeSeed<'de> for Assignment<'_> {
    type Value = ();

    fn deserialize<D: Deserializer<'de>>(self, input: D) -> Result<(), D::Error> {
        let Self(row, options) = self;
        let value = match row.kind {
            OptionKind::Flag => bool::deserialize(input)?.into(),
            OptionKind::Count => Option::<u64>::deserialize(input)?.into(),
            OptionKind::Number => Option::<f64>::deserialize(input)?.into(),
            OptionKind::List => Option::<Vec<f64>>::deserialize(input)?.into(),
            OptionKind::Word(_) | OptionKind::WordOrList => String::deserialize(input)?.into(),
            OptionKind::Texts => Texts::deserialize(input)?.into(),
        };
        match value {
            Value::Missing => Ok(()),
            value => row.set(options, value).map_err(de::Error::custom),
        }
    }
}

#[derive(Deserialize)]
#[serde(untagged, expecting = "expected a text, or a list of texts")]
pub(crate) enum Texts {
    One(String),
    Several(Vec<String>),
}

impl Texts {
    pub fn all(&self) -> &[String] {
        match self {
            Self::One(text) => std::slice::from_ref(text),
            Self::Several(texts) => texts,
        }
    }
}

impl From<Texts> for Value {
    fn from(texts: Texts) -> Self {
        match texts {
            Texts::One(text) => text.into(),
            Texts::Several(texts) => texts.into(),
        }
    }
}
