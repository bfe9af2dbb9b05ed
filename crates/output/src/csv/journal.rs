//! A CSV file whose rows survive if the process is killed, so that a sweep can resume.

use std::fs::{self, File, OpenOptions};
use std::io::{self, Seek, SeekFrom, Write};
use std::path::{Path, PathBuf};

use crate::error::Error;
use crate::file::{Destination, destination};

const LOCKED: &str = "another process is writing it";

/// Rows go straight to `NAME.partial`, which becomes `NAME` when they are [finished](Self::finish).
#[derive(Debug)]
pub struct Journal {
    path: PathBuf,
    file: File,
    /// The partial file and the finished one, unless the rows go to a stream.
    places: Option<[PathBuf; 2]>,
    /// Whether the partial file has rows. Without any, it is removed on drop.
    has_rows: bool,
}

impl Journal {
    /// The name under which the rows of `path` are gathered.
    pub fn partial(path: &Path) -> PathBuf {
        path.with_added_extension("partial")
    }

    /// Opens and locks the partial file, keeping its contents.
    pub fn open(path: &Path) -> Result<Self, Error> {
        let opened = || {
            let (file, places) = match destination(path)? {
                Destination::Stream(stream) => (stream, None),
                Destination::File(target, permissions) => {
                    let partial = Self::partial(&target);
                    let mut file = open_exclusive(&partial)?;
                    file.seek(SeekFrom::End(0))?;
                    permissions.map_or(Ok(()), |old| file.set_permissions(old))?;
                    (file, Some([partial, target]))
                }
            };
            Ok(Self {
                path: path.to_owned(),
                has_rows: places.is_some() && file.metadata()?.len() > 0,
                file,
                places,
            })
        };
        opened().map_err(|cause| Error::write(path, cause))
    }

    /// The partial file and the finished one; `None` for a stream.
    pub fn places(&self) -> Option<&[PathBuf; 2]> {
        self.places.as_ref()
    }

    /// Empties the file, and writes this header.
    pub fn begin(&mut self, header: &str) -> Result<(), Error> {
        self.cut(0)?;
        self.write(header)?;
        self.has_rows = false;
        Ok(())
    }

    /// Truncates the file to `length` bytes. The next rows are written from there.
    pub fn cut(&mut self, length: u64) -> Result<(), Error> {
        if self.places.is_none() {
            return Ok(());
        }
        (self.file.set_len(length))
            .and_then(|()| self.file.seek(SeekFrom::Start(length)).map(drop))
            .map_err(|cause| self.error(cause))
    }

    /// Appends whole rows, as [`CsvText`](super::CsvText) formats them.
    pub fn write(&mut self, rows: &str) -> Result<(), Error> {
        self.has_rows = true;
        (self.file.write_all(rows.as_bytes())).map_err(|cause| self.error(cause))
    }

    /// Gives the partial file its final name.
    pub fn finish(mut self) -> Result<(), Error> {
        let Some([partial, target]) = self.places.take() else {
            return Ok(());
        };
        (self.file.sync_data())
            .and_then(|()| fs::rename(partial, target))
            .map_err(|cause| self.error(cause))
    }

    fn error(&self, cause: io::Error) -> Error {
        Error::write(&self.path, cause)
    }
}

impl Drop for Journal {
    fn drop(&mut self) {
        if let Some([partial, _]) = self.places.as_ref().filter(|_| !self.has_rows) {
            drop(fs::remove_file(partial));
        }
    }
}

/// The file is not opened in append mode, in which Windows would refuse to truncate it.
fn for_writing() -> OpenOptions {
    let mut options = OpenOptions::new();
    options.write(true).create(true).truncate(false);
    options
}

/// Opens a file to write, unless another process is doing so.
#[cfg(not(windows))]
fn open_exclusive(path: &Path) -> io::Result<File> {
    let file = for_writing().open(path)?;
    match file.try_lock() {
        Err(fs::TryLockError::WouldBlock) => Err(io::Error::other(LOCKED)),
        // Some network file systems have no locks.
        Ok(()) | Err(fs::TryLockError::Error(_)) => Ok(file),
    }
}

/// A lock on Windows would also keep a resuming sweep from reading its own rows. So the file is
/// shared for reading and renaming, and not for writing.
#[cfg(windows)]
fn open_exclusive(path: &Path) -> io::Result<File> {
    use std::os::windows::fs::OpenOptionsExt;
    const FILE_SHARE_READ: u32 = 1;
    const FILE_SHARE_DELETE: u32 = 4;
    const ERROR_SHARING_VIOLATION: i32 = 32;
    let opened = (for_writing().share_mode(FILE_SHARE_READ | FILE_SHARE_DELETE)).open(path);
    opened.map_err(|cause| match cause.raw_os_error() {
        Some(ERROR_SHARING_VIOLATION) => io::Error::other(LOCKED),
        _ => cause,
    })
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn rows_are_appended_and_a_second_writer_is_refused() {
        let folder = tempfile::tempdir().unwrap();
        let path = folder.path().join("a.csv");
        let partial = Journal::partial(&path);
        fs::write(&partial, "x\n1\n").unwrap();
        let mut journal = Journal::open(&path).unwrap();
        journal.write("2\n3").unwrap();
        let refusal = Journal::open(&path).unwrap_err();
        assert!(refusal.to_string().contains(LOCKED));
        assert_eq!(fs::read_to_string(&partial).unwrap(), "x\n1\n2\n3");
        journal.cut(6).unwrap();
        journal.write("4\n").unwrap();
        assert_eq!(fs::read_to_string(&partial).unwrap(), "x\n1\n2\n4\n");
        journal.begin("y\n").unwrap();
        journal.finish().unwrap();
        assert_eq!(fs::read_to_string(&path).unwrap(), "y\n");
    }
}
