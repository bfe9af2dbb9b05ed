//! The stamp on every row of a sweep, by which shards and resumed files are known to belong together.

use std::fmt::Write;

use super::settings::Sweep;
use crate::setup::choices::Cost;
use crate::setup::options::{OPTIONS, Options};

/// The fields of [`Options`] in format version 2, in their order there. A stamp always spells these
/// out, and any later option only if it is given, so that stored sweeps keep their stamps.
const VERSION_2: &str = "flow own_flow flow_parameters choice barrier epsilon v0 dual_start \
    derivatives guard refine tau start phase_one start_inside integrator own_integrator step rtol \
    atol t_end at stop_decrease tol max_steps time_limit deadline interrupt";

/// How the runs follow one another: by problem, then by point of the grid, by label and by start. The
/// stamp holds this if the rows have labels or times, so that any part of a file can be understood.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) struct Shape {
    pub labels: u64,
    pub starts: u64,
    /// The number of output times, which may be 0.
    pub times: usize,
}

impl Shape {
    /// The LABELSxSTARTSxTIMES of a stamp that has them.
    pub fn of(stamp: &str) -> Option<Self> {
        let mut counts = stamp.split(['-', '/']).nth(1)?.split('x');
        let mut count = || counts.next()?.parse::<u64>().ok();
        let (labels, starts, times) = (count()?, count()?, count()? as usize);
        (labels.checked_mul(starts)? > 0).then_some(Self {
            labels,
            starts,
            times,
        })
    }

    pub fn label_of(self, run: u64) -> u64 {
        run / self.starts % self.labels
    }

    /// The number of a run's problem and point of the grid.
    pub fn point_of(self, run: u64) -> u64 {
        run / self.starts / self.labels
    }

    /// The number of a run's problem, point of the grid and start, which every label shares.
    pub fn instance_of(self, run: u64) -> u64 {
        self.point_of(run) * self.starts + run % self.starts
    }

    pub fn rows_per_run(self) -> usize {
        self.times.max(1)
    }
}

impl Default for Shape {
    fn default() -> Self {
        Self {
            labels: 1,
            starts: 1,
            times: 0,
        }
    }
}

impl Sweep {
    /// Adds to the [`identity`](Self::identity) a digest of the bytes that tell one problem of many.
    #[doc(hidden)]
    pub fn identify(&mut self, bytes: &[u8]) {
        (self.identity).extend(digest(bytes.iter().copied()).to_le_bytes());
    }
}

/// A digest of all that decides the rows, and the `total` number of runs.
pub(super) fn stamp(
    sweep: &Sweep,
    lineup: &[(String, Options)],
    (seed, listed): (Option<&u64>, &[f64]),
    [starts, total]: [u64; 2],
) -> String {
    let mut choices = format!(
        "{} (Options {{ {} }}, {:?}, {:?}, {}, {seed:?})",
        env!("CARGO_PKG_VERSION"),
        fields(&lineup[0].1).join(", "),
        sweep.within,
        sweep.grid,
        sweep.measures_rate,
    );
    let (is_labelled, times) = (
        lineup.len() > 1 || sweep.has_several_problems(),
        lineup[0].1.at.len(),
    );
    if is_labelled {
        let all = Vec::from_iter(lineup.iter().map(|run| (&run.0, fields(&run.1))));
        let is_timed = sweep.cost == Some(Cost::Seconds);
        let _ = write!(choices, "{all:?} {:?} {is_timed}", sweep.problems);
    }
    let shape = (is_labelled || times > 0).then(|| format!("-{}x{starts}x{times}", lineup.len()));
    let bytes = choices.bytes().chain(sweep.identity.iter().copied());
    let digest = digest(bytes.chain(listed.iter().flat_map(|x| x.to_le_bytes())));
    format!("{:012x}{}/{total}", digest >> 16, shape.unwrap_or_default())
}

pub(super) fn fields(options: &Options) -> Vec<String> {
    let text = |field| match (OPTIONS.iter().find(|row| row.field == field), field) {
        (Some(row), _) => (row.text)(options),
        (_, "own_flow") if let Some(equations) = options.equations() => format!("{equations:?}"),
        (_, "own_flow") => format!("{:?}", options.own_flow),
        (_, "flow_parameters") => format!("{:?}", options.flow_parameters),
        (_, "own_integrator") => format!("{:?}", options.own_integrator),
        (_, "choice") => "FlowChoice { name: Barrier, parameters: [] }".to_owned(),
        _ => "None".to_owned(),
    };
    let released = || VERSION_2.split(' ');
    let later = (OPTIONS.iter())
        .filter(|row| released().all(|field| field != row.field) && row.is_given(options));
    let all = released().chain(later.map(|row| row.field));
    all.map(|field| format!("{field}: {}", text(field)))
        .collect()
}

/// FNV-1a, which is the same on every machine, with a last round to carry the final byte upwards.
fn digest(bytes: impl Iterator<Item = u8>) -> u64 {
    let mix = |hash: u64, byte| (hash ^ u64::from(byte)).wrapping_mul(0x100_0000_01b3);
    bytes.chain([0]).fold(0xcbf2_9ce4_8422_2325, mix)
}
