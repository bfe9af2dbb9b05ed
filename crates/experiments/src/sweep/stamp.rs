//! The stamp on every row of a sweep, by which shards and resumed files are known to belong together.

use super::settings::Sweep;
use crate::setup::options::{OPTIONS, Options};

/// The fields of [`Options`] in format version 2, in their order there. A stamp always spells these
/// out, and any later option only if it is given, so that stored sweeps keep their stamps.
const VERSION_2: &str = "flow own_flow flow_parameters choice barrier epsilon v0 dual_start \
    derivatives guard refine tau start phase_one start_inside integrator own_integrator step rtol \
    atol t_end at stop_decrease tol max_steps time_limit deadline interrupt";

/// A digest of all that decides the rows, and their `total` number.
pub(super) fn stamp(sweep: &Sweep, seed: Option<&u64>, listed: &[f64], total: u64) -> String {
    let choices = format!(
        "{} (Options {{ {} }}, {:?}, {:?}, {}, {seed:?})",
        env!("CARGO_PKG_VERSION"),
        fields(&sweep.options).join(", "),
        sweep.within,
        sweep.grid,
        sweep.measures_rate,
    );
    let bytes = choices.bytes().chain(sweep.identity.iter().copied());
    let digest = digest(bytes.chain(listed.iter().flat_map(|x| x.to_le_bytes())));
    format!("{:012x}/{total}", digest >> 16)
}

fn fields(options: &Options) -> Vec<String> {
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
