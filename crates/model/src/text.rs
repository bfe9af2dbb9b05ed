//! Files as people save them: compressed or not, in any common encoding.

use std::fs::File;
use std::io::{self, Read};
use std::path::{Path, PathBuf};

use encoding_rs::{Encoding, UTF_16BE, UTF_16LE, WINDOWS_1252};
use flate2::read::MultiGzDecoder;

use crate::error::Error;

/// The most that a file may hold, before or after decompression, in mebibytes.
const SIZE_LIMIT: u64 = 256;
/// A table may grow by this factor as it is decompressed.
const MAX_COMPRESSION_RATIO: u64 = 20;
const GZIP_MAGIC: &[u8] = &[0x1f, 0x8b];

/// Reads a text file of up to 256 MiB, gzipped or not, in UTF-8, UTF-16 or Windows-1252.
///
/// The text has no byte-order mark, and its lines end in `\n`.
pub fn read_text(path: impl AsRef<Path>) -> Result<String, Error> {
    let path = path.as_ref();
    decode(&path.display().to_string(), read_bytes(path)?).map(|decoded| decoded.text)
}

/// Like [`read_text`], for a table, which a long run can make very large. The size limit applies
/// only to a pipe, or to a gzipped file that expands more than twentyfold.
pub fn read_table(path: &Path) -> Result<String, Error> {
    let limit = |stored: u64| (SIZE_LIMIT << 20).max(stored.saturating_mul(MAX_COMPRESSION_RATIO));
    let bytes = read_within(path, limit(path.metadata().map_or(0, |file| file.len())))?;
    decode(&path.display().to_string(), bytes).map(|decoded| decoded.text)
}

pub(crate) fn read_bytes(path: &Path) -> Result<Vec<u8>, Error> {
    read_within(path, SIZE_LIMIT << 20)
}

fn read_within(path: &Path, limit: u64) -> Result<Vec<u8>, Error> {
    let failure = |doing, error: io::Error| {
        let message = match error.kind() {
            io::ErrorKind::NotFound => "there is no such file".to_owned(),
            io::ErrorKind::IsADirectory => "this is a folder, not a file".to_owned(),
            io::ErrorKind::FileTooLarge => {
                format!("the file is over the limit of {} MiB", limit >> 20)
            }
            _ => format!("cannot {doing} the file: {error}"),
        };
        Error::in_file(path.display(), message)
    };
    let bytes = File::open(path).and_then(|file| {
        let size = file.metadata()?.len();
        check_size(size, limit)?;
        read_limited(file, size as usize, limit)
    });
    let bytes = bytes.map_err(|error| failure("read", error))?;
    if !bytes.starts_with(GZIP_MAGIC) {
        return Ok(bytes);
    }
    read_limited(MultiGzDecoder::new(&bytes[..]), bytes.len(), limit)
        .map_err(|error| failure("decompress", error))
}

/// The name that a file has, or would have, uncompressed.
pub(crate) fn without_gz(path: &Path) -> PathBuf {
    match path.extension() {
        Some(extension) if extension.eq_ignore_ascii_case("gz") => path.with_extension(""),
        _ => path.to_owned(),
    }
}

fn read_limited(source: impl Read, expected: usize, limit: u64) -> io::Result<Vec<u8>> {
    let mut bytes = Vec::with_capacity(expected);
    (source.take(limit.saturating_add(1))).read_to_end(&mut bytes)?;
    check_size(bytes.len() as u64, limit).map(|()| bytes)
}

fn check_size(bytes: u64, limit: u64) -> io::Result<()> {
    let too_large = io::ErrorKind::FileTooLarge;
    (bytes <= limit).then_some(()).ok_or(too_large.into())
}

pub(crate) struct Decoded {
    pub text: String,
    /// Whether nothing told the encoding, so that Windows-1252 was assumed.
    pub is_guess: bool,
}

pub(crate) fn decode(file: &str, bytes: Vec<u8>) -> Result<Decoded, Error> {
    let marked = Encoding::for_bom(&bytes).map(|(encoding, _)| encoding);
    let known = marked.or_else(|| unmarked_utf16(&bytes));
    let utf8 = match known {
        None => String::from_utf8(bytes).map_err(|error| error.into_bytes()),
        Some(_) => Err(bytes),
    };
    let is_guess = known.is_none() && utf8.is_err();
    let text = match utf8 {
        Ok(text) => text,
        Err(bytes) => {
            let (text, encoding, damaged) = known.unwrap_or(WINDOWS_1252).decode(&bytes);
            if damaged {
                let at = text.find(char::REPLACEMENT_CHARACTER).unwrap_or(0);
                let message = format!("this is not valid {}: save the file again", encoding.name());
                return Err(Error::at(file, &text, at..at, message));
            }
            text.into_owned()
        }
    };
    if text.contains('\0') {
        let message = "this is not a text file: save it as UTF-8 text";
        return Err(Error::in_file(file, message));
    }
    Ok(Decoded {
        text: plain_lines(text),
        is_guess,
    })
}

/// UTF-16 without a mark shows itself by the zero half of every ASCII character.
fn unmarked_utf16(bytes: &[u8]) -> Option<&'static Encoding> {
    let (units, _) = bytes[..bytes.len().min(256)].as_chunks::<2>();
    let mostly_zero = |half: usize| {
        let is_ascii = |unit: &&[u8; 2]| unit[half] == 0 && unit[1 - half] != 0;
        2 * units.iter().filter(is_ascii).count() > units.len()
    };
    let mut orders = [(1, UTF_16LE), (0, UTF_16BE)].into_iter();
    Some(orders.find(|order| mostly_zero(order.0))?.1)
}

/// Drops a byte-order mark and the end-of-file mark of DOS, and ends every line with `\n`.
pub(crate) fn plain_lines(mut text: String) -> String {
    text.drain(..text.len() - text.trim_start_matches('\u{feff}').len());
    text.truncate(text.trim_end_matches('\u{1a}').len());
    match text.contains('\r') {
        true => text.replace("\r\n", "\n").replace('\r', "\n"),
        false => text,
    }
}
