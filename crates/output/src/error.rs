use std::io;
use std::path::{Path, PathBuf};

/// Why a file could not be written or read.
#[derive(Debug, thiserror::Error)]
#[non_exhaustive]
pub enum Error {
    /// The system refused a write, for instance because the disk is full.
    #[error("cannot write {}: {cause}", path.display())]
    Write {
        /// The file as the caller named it.
        path: PathBuf,
        /// What the system said.
        cause: io::Error,
    },
    /// The extension names no figure format.
    #[error("cannot draw {}: the name must end in .svg, .png or .pdf", path.display())]
    FigureFormat {
        /// The file as the caller named it.
        path: PathBuf,
    },
    /// A GIF was asked of a figure in which nothing moves.
    #[error("only a trace or a portrait can be animated: save this figure as .svg, .png or .pdf")]
    NotAnimated,
    /// The extension names no format of a table.
    #[error("cannot write a table to {}: the name must end in .md, .tex or .csv", path.display())]
    TableFormat {
        /// The file as the caller named it.
        path: PathBuf,
    },
    /// A figure cannot be given this size, font size or panel.
    #[error("{0}")]
    Presentation(String),
    /// An output would replace an input.
    #[error("writing {} would overwrite {}: choose another name", output.display(), input.display())]
    Overwrite {
        /// The file to be written.
        output: PathBuf,
        /// The same file, as it was named among the inputs.
        input: PathBuf,
    },
    /// A file could not be read as text.
    #[error(transparent)]
    Read(#[from] model::Error),
    /// A CSV file is malformed or ambiguous.
    #[error("{}, line {line}: {problem}", path.display())]
    Csv {
        /// The file as the caller named it.
        path: PathBuf,
        /// The line at fault, counted from 1.
        line: usize,
        /// What is wrong, and how to mend it.
        problem: String,
    },
}

impl Error {
    /// Whether the reader of a pipe went away, as `head` does.
    pub fn is_broken_pipe(&self) -> bool {
        matches!(self, Self::Write { cause, .. } if cause.kind() == io::ErrorKind::BrokenPipe)
    }

    pub(super) fn write(path: &Path, cause: io::Error) -> Self {
        let path = path.to_owned();
        Self::Write { path, cause }
    }
}
