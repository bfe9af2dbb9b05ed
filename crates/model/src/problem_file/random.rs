//! Random data, which depend only on the seed and on the parameter's name.
//!
//! Stored results rest on these numbers, so the generator is spelt out here and must never change. It uses
//! integer arithmetic and `libm` alone, so every platform gives the same bits.

use std::f64::consts::TAU;

use super::value::{self, TomlValue};
use crate::error::{Mistake, unknown};

/// The parameter from which the data are drawn.
pub(super) const SEED: &str = "seed";
/// Above this, a float cannot hold every whole number.
const LARGEST_SEED: f64 = (1_u64 << 53) as f64;

pub(super) fn is_random(parameter: &TomlValue) -> bool {
    parameter.get_ref().get("random").is_some()
}

/// The first `count` numbers of the parameter with this `name`, from the `distribution` that the file names.
pub(super) fn draw(
    distribution: &TomlValue,
    seed: f64,
    name: &str,
    count: usize,
) -> Result<Vec<f64>, Mistake> {
    let mistake = |message| Err(Mistake::new(distribution.span(), message));
    if !(0.0..=LARGEST_SEED).contains(&seed) || seed.fract() != 0.0 {
        return mistake(format!(
            "random data need a `{SEED}` that is a whole number from 0 to 2⁵³, not {seed}"
        ));
    }
    let mut generator = SplitMix64::new(seed as u64, name);
    let next = match value::string(distribution, "\"normal\" or \"uniform\"")? {
        "normal" => SplitMix64::normal,
        "uniform" => SplitMix64::uniform,
        other => {
            let advice = "use \"normal\" or \"uniform\", and scale it in another parameter";
            return mistake(unknown(
                "distribution",
                other,
                ["normal", "uniform"],
                advice,
            ));
        }
    };
    Ok((0..count).map(|_| next(&mut generator)).collect())
}

/// The generator of Steele, Lea and Flood.
struct SplitMix64(u64);

impl SplitMix64 {
    /// The state is the FNV-1a hash of the seed's eight bytes, lowest first, and then of the name.
    fn new(seed: u64, name: &str) -> Self {
        let mix = |hash: u64, byte| (hash ^ u64::from(byte)).wrapping_mul(0x100_0000_01b3);
        let bytes = seed.to_le_bytes().into_iter().chain(name.bytes());
        Self(bytes.fold(0xcbf2_9ce4_8422_2325, mix))
    }

    /// Strictly between 0 and 1.
    fn uniform(&mut self) -> f64 {
        self.0 = self.0.wrapping_add(0x9e37_79b9_7f4a_7c15);
        let mixed = (self.0 ^ (self.0 >> 30)).wrapping_mul(0xbf58_476d_1ce4_e5b9);
        let mixed = (mixed ^ (mixed >> 27)).wrapping_mul(0x94d0_49bb_1331_11eb);
        (((mixed ^ (mixed >> 31)) >> 12) as f64 + 0.5) / (1_u64 << 52) as f64
    }

    /// By Box and Muller's method.
    fn normal(&mut self) -> f64 {
        let radius = (-2.0 * libm::log(self.uniform())).sqrt();
        radius * libm::cos(TAU * self.uniform())
    }
}
