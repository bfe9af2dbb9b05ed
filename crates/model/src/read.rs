//! Choosing a reader for a file.

use std::path::{Path, PathBuf};

use crate::draft::{AmplRequest, DataFile, Description, ReadOptions};
use crate::error::Error;
use crate::model::Model;
use crate::text::Decoded;
use crate::{mps, nl, problem_file, text};

const GUESSED_ENCODING: &str =
    "the file is not UTF-8 and was read as Windows-1252: save it as UTF-8 if names look wrong";

#[derive(Clone, Copy, PartialEq)]
enum FileFormat {
    Toml,
    Nl,
    Mps,
}

impl FileFormat {
    fn of_name(path: &Path) -> Option<Self> {
        let extension = text::without_gz(path).extension()?.to_ascii_lowercase();
        match extension.to_str()? {
            "toml" => Some(Self::Toml),
            "nl" => Some(Self::Nl),
            "mps" | "qps" => Some(Self::Mps),
            _ => None,
        }
    }

    fn of_content(text: &str) -> Self {
        if nl::is_text(text) {
            Self::Nl
        } else if mps::is_mps(text) {
            Self::Mps
        } else {
            Self::Toml
        }
    }
}

impl Model {
    /// Reads a TOML problem file, an AMPL `.nl` file or an MPS/QPS file, gzipped or not.
    ///
    /// The extension, in any case, tells the format; failing that, the content does.
    pub fn read(path: impl AsRef<Path>, options: &ReadOptions) -> Result<Self, Error> {
        let path = path.as_ref();
        let (file, bytes) = (path.display().to_string(), text::read_bytes(path)?);
        let named = FileFormat::of_name(path);
        if matches!(named, None | Some(FileFormat::Nl)) && nl::is_binary(&bytes) {
            options.check(&file, &[])?;
            return Self::compile(nl::read(path, nl::Content::Binary(&bytes), options)?);
        }
        let Decoded { text, is_guess } = text::decode(&file, bytes)?;
        if text.trim().is_empty() {
            return Err(Error::in_file(file, "the file is empty"));
        }
        let format = named.unwrap_or_else(|| FileFormat::of_content(&text));
        if format != FileFormat::Toml {
            options.check(&file, &[])?;
        }
        let draft = match format {
            FileFormat::Toml => problem_file::read(&file, &text, options, folder_of(path), &[]),
            FileFormat::Nl => nl::read(path, nl::Content::Text(&text), options),
            FileFormat::Mps => mps::read(&file, &text),
        };
        let guess = is_guess.then_some(GUESSED_ENCODING);
        let mut draft = draft.map_err(|error| error.noting(guess))?;
        draft.description.warnings.extend(guess.map(str::to_owned));
        Self::compile(draft)
    }

    /// Reads the `.nl` file of a modelling language, with its `objno`. If some bounds are
    /// inconsistent, also returns a message, and the model serves only to
    /// [report](Self::ampl_solution) that.
    #[doc(hidden)]
    pub fn read_for_ampl(
        path: &Path,
        objective: Option<usize>,
    ) -> Result<(Self, Option<String>), Error> {
        let options = ReadOptions {
            request: Some(AmplRequest { objective }),
            ..ReadOptions::default()
        };
        let model = Self::read(path, &options)?;
        let contradiction = model.description().contradiction.clone();
        Ok((model, contradiction))
    }

    /// The same problem read again with these parameters changed.
    pub fn with_parameters(&self, changes: &[(String, f64)]) -> Result<Self, Error> {
        if changes.is_empty() {
            return Ok(self.clone());
        }
        let own = self.description();
        let mut options = own.read_options.clone();
        options.parameters.extend_from_slice(changes);
        if let Some(program) = &own.program {
            return program.compile_with(options);
        }
        if own.text.is_empty() {
            options.check(&own.file, &[])?;
        }
        let (file, text) = (&own.file, &own.text);
        let draft = problem_file::read(file, text, &options, &own.folder, &own.data_files)?;
        Self::compile(draft)
    }

    /// Reads the text of a TOML problem file. Messages call the file `name`, and data files are
    /// looked for in that name's folder.
    pub fn from_toml(name: &str, text: &str, options: &ReadOptions) -> Result<Self, Error> {
        Self::from_toml_with(name, text, options, &[])
    }

    /// Like [`Model::from_toml`], given the path and the text of each [data
    /// file](Self::data_files), which then need not exist on disk.
    #[doc(hidden)]
    pub fn from_toml_with(
        name: &str,
        text: &str,
        options: &ReadOptions,
        data: &[(PathBuf, String)],
    ) -> Result<Self, Error> {
        let known = data.iter().map(|(path, text)| DataFile {
            path: path.clone(),
            text: text.as_str().into(),
        });
        let (folder, known) = (folder_of(Path::new(name)), Vec::from_iter(known));
        Self::compile(problem_file::read(name, text, options, folder, &known)?)
    }

    /// The name and the text of its file, if that is TOML.
    #[doc(hidden)]
    pub fn toml(&self) -> Option<(&str, &str)> {
        let Description { file, text, .. } = self.description();
        (!text.is_empty()).then_some((file, text))
    }
}

/// Where a problem's data files are. For one that comes through a pipe, that is the present folder.
fn folder_of(file: &Path) -> &Path {
    let is_stream =
        file.starts_with("/dev") && !file.starts_with("/dev/shm") || file.starts_with("/proc");
    let folder = file.parent().filter(|_| !is_stream);
    folder.unwrap_or(Path::new(""))
}
