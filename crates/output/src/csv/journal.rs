//! A CSV file whose rows outlive the process that is writing them.

use std::fs::{self, File, OpenOptions, TryLockError};
use std::io::{self, Write};
use std::path::{Path, PathBuf};

use crate::error::Error;
use crate::file::{Destination, destination};

/// Rows go straight to `NAME.partial`, which becomes `NAME` when they are [finished](Self::finish).
#[derive(Debug)]
pub struct Journal {
    path: PathBuf,
    file: File,
    /// The partial file and its final place, unless the rows go to a stream.
    places: Option<[PathBuf; 2]>,
    /// Whether the partial file holds anything that would be missed.
    has_rows: bool,
}

impl Journal {
    /// The name under which the rows of `path` are gathered.
    pub fn partial(path: &Path) -> PathBuf {
        path.with_added_extension("partial")
    }

    /// Takes hold of the partial file, and leaves what is in it.
    pub fn open(path: &Path) -> Result<Self, Error> {
        let opened = || {
            let (file, places) = match destination(path)? {
                Destination::Stream(stream) => (stream, None),
                Destination::File(target, permissions) => {
                    let partial = Self::partial(&target);
                    let file = locked(&partial)?;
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

    /// Begins afresh with this line.
    pub fn begin(&mut self, header: &str) -> Result<(), Error> {
        self.cut(0)?;
        self.write(header)?;
        self.has_rows = false;
        Ok(())
    }

    /// Keeps only so many bytes, after which the next rows follow.
    pub fn cut(&mut self, length: u64) -> Result<(), Error> {
        let cut = self.places.as_ref().map(|_| self.file.set_len(length));
        cut.unwrap_or(Ok(())).map_err(|cause| self.error(cause))
    }

    /// Adds whole lines.
    pub fn write(&mut self, rows: &str) -> Result<(), Error> {
        self.has_rows = true;
        (self.file.write_all(rows.as_bytes())).map_err(|cause| self.error(cause))
    }

    /// Puts the file in place.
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

/// Opens a file to add to, unless another process is doing so.
fn locked(path: &Path) -> io::Result<File> {
    let file = OpenOptions::new().append(true).create(true).open(path)?;
    match file.try_lock() {
        Err(TryLockError::WouldBlock) => Err(io::Error::other("another process is writing it")),
        // Some network file systems have no locks.
        Ok(()) | Err(TryLockError::Error(_)) => Ok(file),
    }
}
