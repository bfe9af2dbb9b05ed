//! Files that appear whole or not at all.

use std::fs::{self, File, OpenOptions};
use std::io::{self, BufWriter, ErrorKind, Write};
use std::path::{Component, Path, PathBuf};
use std::sync::{Mutex, MutexGuard, PoisonError};

use tempfile::{NamedTempFile, TempPath};

use crate::error::Error;

/// As many symbolic links in a row as Linux follows.
const MAX_LINKS: usize = 40;

/// The drafts that are being written: hidden temporary files, each renamed to its target when
/// complete. A draft that leaves this list is deleted.
fn drafts() -> MutexGuard<'static, Vec<TempPath>> {
    static DRAFTS: Mutex<Vec<TempPath>> = Mutex::new(Vec::new());
    DRAFTS.lock().unwrap_or_else(PoisonError::into_inner)
}

/// Removes the files that are still being written, before a process ends without unwinding.
pub fn discard_drafts() {
    drafts().clear();
}

/// Writes a file whole or not at all, creating its folders.
///
/// A symbolic link is written through. A device or a pipe is written directly.
pub fn write_file(path: impl AsRef<Path>, contents: impl AsRef<[u8]>) -> Result<(), Error> {
    let mut file = OutputFile::create(path.as_ref())?;
    file.write(contents.as_ref())?;
    file.commit()
}

/// The extension of a file's name, in lower case.
pub fn extension(path: &Path) -> String {
    let extension = path.extension().unwrap_or_default();
    extension.to_string_lossy().to_lowercase()
}

/// Fails if `output` is one of `inputs`, under any name.
pub fn refuse_overwrite(
    output: impl AsRef<Path>,
    inputs: impl IntoIterator<Item = impl AsRef<Path>>,
) -> Result<(), Error> {
    let target = resolve(output.as_ref());
    // A terminal can be both read and written without loss.
    if fs::metadata(&target).is_ok_and(|found| !found.is_file()) {
        return Ok(());
    }
    for input in inputs {
        if same_file(&target, &resolve(input.as_ref())) {
            let (output, input) = (output.as_ref().to_owned(), input.as_ref().to_owned());
            return Err(Error::Overwrite { output, input });
        }
    }
    Ok(())
}

/// Where `path` will lead once its missing folders exist.
fn resolve(path: &Path) -> PathBuf {
    let mut resolved = std::env::current_dir().unwrap_or_default();
    for component in path.components() {
        if component == Component::ParentDir {
            resolved.pop();
        } else {
            resolved.push(component);
        }
        resolved = resolved.canonicalize().unwrap_or(resolved);
    }
    resolved
}

fn same_file(a: &Path, b: &Path) -> bool {
    #[cfg(unix)]
    if let (Ok(a), Ok(b)) = (fs::metadata(a), fs::metadata(b)) {
        use std::os::unix::fs::MetadataExt;
        return (a.dev(), a.ino()) == (b.dev(), b.ino());
    }
    a == b
}

/// A file being written. If it is dropped before [`commit`](Self::commit), the old file is unchanged.
#[derive(Debug)]
pub(super) struct OutputFile {
    path: PathBuf,
    writer: BufWriter<File>,
    rename: Option<PendingRename>,
}

#[derive(Debug)]
struct PendingRename {
    draft: PathBuf,
    target: PathBuf,
}

impl Drop for PendingRename {
    fn drop(&mut self) {
        drafts().retain(|draft| **draft != self.draft);
    }
}

impl OutputFile {
    pub fn create(path: &Path) -> Result<Self, Error> {
        let (file, rename) = open(path).map_err(|cause| Error::write(path, cause))?;
        let writer = BufWriter::with_capacity(1 << 16, file);
        Ok(Self {
            path: path.to_owned(),
            writer,
            rename,
        })
    }

    pub fn write(&mut self, bytes: &[u8]) -> Result<(), Error> {
        (self.writer.write_all(bytes)).map_err(|cause| Error::write(&self.path, cause))
    }

    pub fn commit(self) -> Result<(), Error> {
        let fail = |cause| Error::write(&self.path, cause);
        let file = (self.writer.into_inner()).map_err(|error| fail(error.into_error()))?;
        if let Some(PendingRename { draft, target }) = &self.rename {
            // Some file systems report a full disk only now.
            file.sync_data().map_err(fail)?;
            drop(file);
            fs::rename(draft, target).map_err(fail)?;
        }
        Ok(())
    }
}

fn open(path: &Path) -> io::Result<(File, Option<PendingRename>)> {
    let (target, permissions) = match destination(path)? {
        Destination::Stream(stream) => return Ok((stream, None)),
        Destination::File(target, permissions) => (target, permissions),
    };
    let (file, temporary) = draft_in(folder_of(&target))?.into_parts();
    permissions.map_or(Ok(()), |old| file.set_permissions(old))?;
    let draft = temporary.to_path_buf();
    drafts().push(temporary);
    Ok((file, Some(PendingRename { draft, target })))
}

/// Creates a draft. It gets the default permissions, where a plain temporary file would be private.
fn draft_in(folder: &Path) -> io::Result<NamedTempFile> {
    (tempfile::Builder::new().prefix(".relaxflow-")).make_in(folder, |name| File::create_new(name))
}

/// What an output's name leads to.
pub(super) enum Destination {
    /// A device, a pipe or an open descriptor, which is written directly.
    Stream(File),
    /// The path of a regular file, with its permissions if it already exists.
    File(PathBuf, Option<fs::Permissions>),
}

/// Follows symbolic links to the name of a file, or to an open descriptor.
fn follow(path: &Path) -> io::Result<Destination> {
    let mut target = path.to_owned();
    for _ in 0..MAX_LINKS {
        if let Some(stream) = open_descriptor(&target) {
            return Ok(Destination::Stream(stream?));
        }
        let Ok(link) = fs::read_link(&target) else {
            break;
        };
        target = folder_of(&target).join(link);
    }
    if target.file_name().is_none() || target.to_string_lossy().ends_with(std::path::is_separator) {
        let fault = "that is not the name of a file";
        return Err(io::Error::new(ErrorKind::IsADirectory, fault));
    }
    Ok(Destination::File(target, None))
}

/// Fails if a file could not be written at `path`, and changes nothing.
pub fn check_writable(path: &Path) -> Result<(), Error> {
    let check = || {
        let Destination::File(target, _) = follow(path)? else {
            return Ok(());
        };
        match fs::metadata(&target) {
            // Opening a pipe would wait for its reader, and closing it would end the reader's input.
            Ok(found) if !found.is_file() && !found.is_dir() => return Ok(()),
            Ok(_) => drop(OpenOptions::new().write(true).open(&target)?),
            Err(error) if error.kind() == ErrorKind::NotFound => {}
            Err(error) => return Err(error),
        }
        let folder = target.ancestors().skip(1).find(|folder| folder.exists());
        draft_in(folder.unwrap_or(Path::new("."))).map(drop)
    };
    check().map_err(|cause| Error::write(path, cause))
}

/// Where `path` leads, after creating its missing folders.
pub(super) fn destination(path: &Path) -> io::Result<Destination> {
    let target = match follow(path)? {
        Destination::File(target, _) => target,
        stream => return Ok(stream),
    };
    // Opening what is there also refuses a folder or a read-only file.
    let permissions = match OpenOptions::new().write(true).open(&target) {
        Ok(file) if file.metadata()?.is_file() => Some(file.metadata()?.permissions()),
        Ok(special) => return Ok(Destination::Stream(special)),
        Err(error) if error.kind() == ErrorKind::NotFound => None,
        Err(error) => return Err(error),
    };
    fs::create_dir_all(folder_of(&target))?;
    Ok(Destination::File(target, permissions))
}

fn folder_of(path: &Path) -> &Path {
    path.parent()
        .filter(|folder| !folder.as_os_str().is_empty())
        .unwrap_or(Path::new("."))
}

/// Opens `/dev/fd/N`, which may stand for a regular file that the shell holds open.
#[cfg(unix)]
fn open_descriptor(path: &Path) -> Option<io::Result<File>> {
    use std::os::fd::AsFd;
    if folder_of(path).canonicalize().ok()? != Path::new("/dev/fd").canonicalize().ok()? {
        return None;
    }
    // A duplicated descriptor shares its file position, so other output is not overwritten.
    Some(match path.file_name()?.to_str()? {
        "1" => io::stdout().as_fd().try_clone_to_owned().map(File::from),
        "2" => io::stderr().as_fd().try_clone_to_owned().map(File::from),
        _ => OpenOptions::new().append(true).open(path),
    })
}

#[cfg(not(unix))]
fn open_descriptor(_: &Path) -> Option<io::Result<File>> {
    None
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn an_abandoned_file_leaves_the_old_one_and_no_draft() {
        let folder = tempfile::tempdir().unwrap();
        let path = folder.path().join("new/deep/a.csv");
        write_file(&path, "old").unwrap();
        let mut file = OutputFile::create(&path).unwrap();
        file.write(&[b'x'; 100_000]).unwrap();
        drop(file);
        assert_eq!(fs::read_to_string(&path).unwrap(), "old");
        assert_eq!(fs::read_dir(folder_of(&path)).unwrap().count(), 1);
    }

    #[test]
    fn a_folder_is_refused_by_name() {
        let folder = tempfile::tempdir().unwrap();
        for path in [folder.path().to_owned(), folder.path().join("missing/")] {
            let message = write_file(&path, "x").unwrap_err().to_string();
            assert!(message.contains(path.to_str().unwrap()), "{message}");
        }
    }

    #[test]
    fn an_input_is_recognised_under_other_names() {
        let folder = tempfile::tempdir().unwrap();
        let at = |name| folder.path().join(name);
        write_file(at("in.csv"), "x").unwrap();
        for name in ["in.csv", "./in.csv", "missing/../in.csv"] {
            let checked = refuse_overwrite(at(name), [at("in.csv")]);
            assert!(checked.is_err(), "{name}");
        }
        assert!(refuse_overwrite(at("out.csv"), [at("in.csv")]).is_ok());
    }

    #[cfg(unix)]
    mod unix {
        use super::*;
        use std::io::Read;
        use std::os::fd::AsRawFd;
        use std::os::unix::fs::{PermissionsExt, symlink};

        #[test]
        fn links_are_written_through_and_count_as_the_same_file() {
            let folder = tempfile::tempdir().unwrap();
            let at = |name| folder.path().join(name);
            symlink("real", at("link")).unwrap();
            for contents in ["dangling", "existing"] {
                write_file(at("link"), contents).unwrap();
                assert!(at("link").is_symlink());
                assert_eq!(fs::read_to_string(at("real")).unwrap(), contents);
            }
            fs::hard_link(at("real"), at("hard")).unwrap();
            assert!(refuse_overwrite(at("link"), [at("hard")]).is_err());
            symlink("loop", at("loop")).unwrap();
            assert!(write_file(at("loop"), "x").is_err());
        }

        #[test]
        fn permissions_are_the_usual_ones_or_those_of_the_old_file() {
            let folder = tempfile::tempdir().unwrap();
            let at = |name| folder.path().join(name);
            let mode = |name| fs::metadata(at(name)).unwrap().permissions().mode() & 0o777;
            fs::write(at("plain"), "x").unwrap();
            write_file(at("ours"), "x").unwrap();
            assert_eq!(mode("ours"), mode("plain"));
            fs::set_permissions(at("ours"), fs::Permissions::from_mode(0o640)).unwrap();
            write_file(at("ours"), "y").unwrap();
            assert_eq!(mode("ours"), 0o640);
        }

        #[test]
        fn an_open_descriptor_is_written_in_place() {
            let (mut reader, writer) = io::pipe().unwrap();
            write_file(format!("/dev/fd/{}", writer.as_raw_fd()), "piped").unwrap();
            let mut received = [0; 5];
            reader.read_exact(&mut received).unwrap();
            assert_eq!(&received, b"piped");

            let mut log = tempfile::NamedTempFile::new().unwrap();
            log.write_all(b"first ").unwrap();
            write_file(format!("/dev/fd/{}", log.as_raw_fd()), "second").unwrap();
            assert_eq!(fs::read_to_string(log.path()).unwrap(), "first second");
        }

        #[test]
        fn a_fifo_is_written_and_not_replaced() {
            let folder = tempfile::tempdir().unwrap();
            let fifo = folder.path().join("fifo");
            let made = std::process::Command::new("mkfifo").arg(&fifo).status();
            assert!(made.unwrap().success());
            let reader = std::thread::spawn({
                let fifo = fifo.clone();
                move || fs::read_to_string(fifo).unwrap()
            });
            write_file(&fifo, "through").unwrap();
            assert!(!fifo.is_file());
            assert_eq!(reader.join().unwrap(), "through");
        }

        #[cfg(target_os = "linux")]
        #[test]
        fn a_full_disk_is_an_error_that_names_the_file() {
            let full = OpenOptions::new().write(true).open("/dev/full").unwrap();
            let mut file = OutputFile {
                path: "a.csv".into(),
                writer: BufWriter::new(full),
                rename: None,
            };
            file.write(b"x").unwrap();
            let error = file.commit().unwrap_err();
            assert!(error.to_string().starts_with("cannot write a.csv: "));
            assert!(
                matches!(error, Error::Write { cause, .. } if cause.kind() == ErrorKind::StorageFull)
            );
        }
    }
}
