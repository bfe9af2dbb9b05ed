//! Looks at the problems of a sweep before any run.

use std::path::{Path, PathBuf};

use experiments::output::{Journal, refuse_overwrite};
use experiments::{Lineup, Starts, Sweep};
use model::Model;

use crate::built_in::read_problem;
use crate::cli::{Failure, Job, console, data_files, prepare_hessian, title};

/// Tells the `sweep` the identity and the parameters of its problems, and refuses an output that would
/// replace an input. Returns the problem if there is only one. Several are read one at a time, and dropped.
pub fn inspect(job: &Job, files: &[PathBuf], sweep: &mut Sweep) -> Result<Option<Model>, Failure> {
    let protect = |inputs: &[PathBuf]| {
        let mut partial = job.outputs.csv.iter().map(|csv| Journal::partial(csv));
        partial.try_for_each(|partial| refuse_overwrite(partial, inputs))?;
        job.refuse_overwrite(inputs)
    };
    let mut inputs = files.to_vec();
    if let Starts::File(starts) = &sweep.starts {
        inputs.push(starts.clone());
    }
    job.check_outputs()?;
    protect(&inputs)?;
    if let [file] = files {
        let model = job.parameters.read(file)?;
        protect(&data_files(&model))?;
        sweep.identity = identity(&model, file);
        sweep.assign_names(&Vec::from_iter(
            model.parameters().iter().map(|own| own.0.as_str()),
        ))?;
        for (_, options) in sweep.lineup.as_ref().map_or(Ok(Vec::new()), Lineup::runs)? {
            prepare_hessian(&model, &options)?;
        }
        return Ok(Some(model));
    }
    let (options, mut parameters) = (job.parameters.read_options(), Vec::new());
    for file in files {
        Failure::require(
            !file.exists() || file.is_file() || file.is_dir(),
            format_args!(
                "{} is a stream, but each of several problems is read more than once: save it as a file",
                file.display()
            ),
        )?;
        match read_problem(file, &options) {
            Ok(model) => {
                let warnings = model.warnings().iter();
                warnings.for_each(|warning| {
                    console::warn(format_args!("{}: {warning}", file.display()))
                });
                protect(&data_files(&model))?;
                sweep.identify(&identity(&model, file));
                for (name, _) in model.parameters() {
                    parameters.extend((!parameters.contains(name)).then(|| name.clone()));
                }
            }
            Err(fault) => {
                console::warn(&fault);
                sweep.identify(fault.to_string().as_bytes());
            }
        }
    }
    sweep.assign_names(&Vec::from_iter(parameters.iter().map(String::as_str)))?;
    Ok(None)
}

/// Bytes that tell this problem from another, for --resume and `merge` to check: the
/// parameters, the file and its data. A built-in problem or a pipe has its title in place of the file.
fn identity(model: &Model, file: &Path) -> Vec<u8> {
    let contents = file.is_file().then(|| std::fs::read(file).ok()).flatten();
    let mut identity = format!("{:?}", model.parameters()).into_bytes();
    identity.extend(contents.unwrap_or_else(|| title(model, file).into_bytes()));
    let data = model.data_files();
    identity.extend(data.flat_map(|(_, text)| text.bytes().chain([0])));
    identity
}
