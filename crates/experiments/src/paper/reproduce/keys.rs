//! The keys that a table may hold, and what to say of one that it may not.

use serde::de::{self, Deserialize, Deserializer, Visitor};

/// A message lists at most this many of the known words.
const MOST_LISTED: usize = 24;

/// "unknown `kind` `word`", with the nearest known word, or else all of them.
pub fn unknown(kind: &str, word: &str, known: &[&str]) -> String {
    let advice = match model::did_you_mean(word, known.iter().copied()) {
        Some(nearest) => format!("did you mean `{nearest}`?"),
        None if known.len() > MOST_LISTED => format!("use {}, …", known[..MOST_LISTED].join(", ")),
        None => format!("use {}", known.join(", ")),
    };
    format!("unknown {kind} `{word}`: {advice}")
}

/// The fields of a struct as serde spells them, so that no second list can fall out of step.
pub fn keys_of<'de, T: Deserialize<'de>>() -> &'static [&'static str] {
    let mut keys: &[&str] = &[];
    // It always fails, having been told the fields.
    let _ = T::deserialize(Listener(&mut keys));
    keys
}

struct Listener<'a>(&'a mut &'static [&'static str]);

impl<'de> Deserializer<'de> for Listener<'_> {
    type Error = de::value::Error;

    fn deserialize_any<V: Visitor<'de>>(self, _: V) -> Result<V::Value, Self::Error> {
        Err(de::Error::custom("there is no data"))
    }

    fn deserialize_struct<V: Visitor<'de>>(
        self,
        _: &'static str,
        fields: &'static [&'static str],
        visitor: V,
    ) -> Result<V::Value, Self::Error> {
        *self.0 = fields;
        self.deserialize_any(visitor)
    }

    serde::forward_to_deserialize_any! {
        bool i8 i16 i32 i64 u8 u16 u32 u64 f32 f64 char str string bytes byte_buf option unit
        unit_struct newtype_struct seq tuple tuple_struct map enum identifier ignored_any
    }
}
