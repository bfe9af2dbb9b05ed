//! The letters and numbers of an `.nl` file, which come as lines of text or as bytes.

use std::borrow::Cow;
use std::str::FromStr;

use crate::error::{Mistake, quoted};

const TRUNCATED: &str = "the file ends too soon: it may have been cut short";

#[derive(Clone, Copy, PartialEq)]
pub(super) enum Encoding {
    Text,
    LittleEndian,
    BigEndian,
}

pub(super) struct Scanner<'a> {
    bytes: &'a [u8],
    /// The header is text in every file.
    pub encoding: Encoding,
    /// The last item read starts at `start` and ends at `at`.
    start: usize,
    at: usize,
}

impl<'a> Scanner<'a> {
    pub fn new(bytes: &'a [u8]) -> Self {
        Self {
            bytes,
            encoding: Encoding::Text,
            start: 0,
            at: 0,
        }
    }

    /// A mistake in the last item read.
    pub fn mistake(&self, message: impl Into<String>) -> Mistake {
        Mistake::new(self.start..self.at, message)
    }

    pub fn remaining(&self) -> usize {
        self.bytes.len() - self.at
    }

    fn skip_while(&mut self, skipped: impl Fn(u8) -> bool) {
        while self.bytes.get(self.at).is_some_and(|&byte| skipped(byte)) {
            self.at += 1;
        }
    }

    /// Whether nothing but a comment is left on this line.
    pub fn at_line_end(&mut self) -> bool {
        self.skip_while(|byte| byte.is_ascii_whitespace() && byte != b'\n');
        matches!(self.bytes.get(self.at), None | Some(b'\n' | b'#'))
    }

    /// Consumes the end of a line of text. A missing line break is an error, since a truncated file
    /// might have lost digits of its last number.
    pub fn end_line(&mut self) -> Result<(), Mistake> {
        if self.encoding != Encoding::Text {
            return Ok(());
        }
        if !self.at_line_end() {
            let word = quoted(&self.word()?);
            return Err(self.mistake(format!("expected the end of the line, not {word}")));
        }
        self.skip_while(|byte| byte != b'\n');
        if self.remaining() == 0 {
            let message = "the last line has no line break: add one, unless the file was cut short";
            return Err(self.mistake(message));
        }
        self.at += 1;
        Ok(())
    }

    /// Passes blank lines and comments, and says whether the file has more.
    pub fn has_more(&mut self) -> bool {
        while self.encoding == Encoding::Text && self.at_line_end() && self.remaining() > 0 {
            self.skip_while(|byte| byte != b'\n');
            self.skip_while(|byte| byte == b'\n');
        }
        self.remaining() > 0
    }

    fn take(&mut self, len: usize) -> Result<&'a [u8], Mistake> {
        self.start = self.at;
        let bytes = self.bytes[self.at..].get(..len);
        let bytes = bytes.ok_or_else(|| self.mistake(TRUNCATED))?;
        self.at += len;
        Ok(bytes)
    }

    /// The bytes of a binary number, the least significant first.
    fn binary<const N: usize>(&mut self) -> Result<[u8; N], Mistake> {
        let mut bytes = [0; N];
        bytes.copy_from_slice(self.take(N)?);
        if self.encoding == Encoding::BigEndian {
            bytes.reverse();
        }
        Ok(bytes)
    }

    fn word(&mut self) -> Result<Cow<'a, str>, Mistake> {
        let is_missing = self.at_line_end();
        self.start = self.at;
        if self.remaining() == 0 {
            return Err(self.mistake(TRUNCATED));
        } else if is_missing {
            return Err(self.mistake("a number is missing here"));
        }
        self.skip_while(|byte| !byte.is_ascii_whitespace() && byte != b'#');
        Ok(String::from_utf8_lossy(&self.bytes[self.start..self.at]))
    }

    fn parse<T: FromStr>(&mut self, wanted: &str) -> Result<T, Mistake> {
        let word = self.word()?;
        word.parse()
            .map_err(|_| self.mistake(format!("expected {wanted}, not {}", quoted(&word))))
    }

    /// The letter or digit that starts a line.
    pub fn letter(&mut self) -> Result<u8, Mistake> {
        self.has_more();
        Ok(self.take(1)?[0])
    }

    pub fn name(&mut self) -> Result<Cow<'a, str>, Mistake> {
        if self.encoding == Encoding::Text {
            return self.word();
        }
        let len = self.count()?;
        self.take(len).map(String::from_utf8_lossy)
    }

    pub fn integer(&mut self) -> Result<i64, Mistake> {
        match self.encoding {
            Encoding::Text => self.parse("a whole number"),
            _ => Ok(i32::from_le_bytes(self.binary()?).into()),
        }
    }

    pub fn short_integer(&mut self) -> Result<i64, Mistake> {
        match self.encoding {
            Encoding::Text => self.integer(),
            _ => Ok(i16::from_le_bytes(self.binary()?).into()),
        }
    }

    pub fn count(&mut self) -> Result<usize, Mistake> {
        let count = u32::try_from(self.integer()?);
        let count = count.map_err(|_| self.mistake("this count or index is out of range"))?;
        Ok(count as usize)
    }

    /// Reads an index, which must be below the `total` number of things of this `kind`.
    pub fn index(&mut self, kind: &str, total: usize) -> Result<usize, Mistake> {
        match self.count()? {
            index if index < total => Ok(index),
            index => Err(self.mistake(format!(
                "there is no {kind} {index}: the header has {total}, counted from 0"
            ))),
        }
    }

    /// A number that may be infinite.
    pub fn bound(&mut self) -> Result<f64, Mistake> {
        let value = match self.encoding {
            Encoding::Text => self.parse("a number")?,
            _ => f64::from_le_bytes(self.binary()?),
        };
        if value.is_nan() {
            return Err(self.mistake("this is not a number"));
        }
        Ok(value)
    }

    pub fn number(&mut self) -> Result<f64, Mistake> {
        match self.bound()? {
            value if value.is_finite() => Ok(value),
            _ => Err(self.mistake("this must be a finite number")),
        }
    }
}
