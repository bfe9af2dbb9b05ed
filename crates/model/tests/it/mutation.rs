//! Damaged files are read or refused: none panics, hangs or eats memory.

use flow::{Flow, Kind, Settings};
use integrators::{Dopri5, Integration, Plan};
use rand::rngs::Xoshiro256PlusPlus;
use rand::{RngExt, SeedableRng};
use relaxflow_model::{Equations, FLOWS, Model, ReadOptions};

use crate::memory::allocated_by;
use crate::scale::evaluator;
use crate::support::*;
use crate::{files, nl};

const ROUNDS: u64 = 2000;
const INSERTS: &[&str] = &[
    "\n",
    " ",
    "\"",
    "'''",
    "\"\"\"",
    "\\",
    "\\u03b1",
    "(",
    ")",
    "[",
    "{",
    "-",
    "^",
    ",",
    "=",
    "#",
    "*",
    "$",
    "0",
    "nan",
    "inf",
    "1e308",
    "1e-320",
    "4294967295",
    "2147483647",
    "99999999999999999999",
    "α",
    "²",
    "−",
    "“",
    "\u{a0}",
    "\u{feff}",
    "\r",
    "\0",
    "o54\n",
    "o11\n",
    "/0",
];

fn mutate(bytes: &mut Vec<u8>, rng: &mut Xoshiro256PlusPlus) {
    let start = rng.random_range(0..=bytes.len());
    let span = start..bytes.len().min(start + rng.random_range(0..4));
    let mut lines: Vec<_> = bytes.split_inclusive(|&byte| byte == b'\n').collect();
    let [a, b] = [(); 2].map(|()| rng.random_range(0..lines.len()));
    match rng.random_range(0..7) {
        0 => drop(bytes.splice(span, [rng.random()])),
        1 => drop(bytes.splice(span, [rng.random_range(b'0'..=b'9')])),
        2 | 3 => drop(bytes.splice(span, INSERTS[rng.random_range(0..INSERTS.len())].bytes())),
        4 => drop(bytes.drain(span)),
        choice => {
            if choice == 5 {
                lines.swap(a, b)
            } else {
                lines[a] = lines[b]
            }
            *bytes = lines.concat();
        }
    }
}

/// Returns how many of the damaged files were still read.
fn survivors(name: &str, original: &[u8]) -> usize {
    let folder = tempfile::tempdir().unwrap();
    let path = folder.path().join(name);
    let survives = |&seed: &u64| {
        let (mut rng, mut bytes) = (Xoshiro256PlusPlus::seed_from_u64(seed), original.to_vec());
        (0..rng.random_range(1..4)).for_each(|_| mutate(&mut bytes, &mut rng));
        std::fs::write(&path, bytes).unwrap();
        let mut is_read = false;
        let allocated = allocated_by(|| match Model::read(&path, &ReadOptions::default()) {
            Ok(model) => {
                is_read = true;
                evaluator(&model)(1.0);
            }
            Err(error) => {
                let shown = error.to_string();
                assert!(
                    shown.contains(name) && shown.len() < 2000,
                    "seed {seed}: {shown}"
                );
                assert!(
                    shown.chars().all(|c| c == '\n' || !c.is_control()),
                    "seed {seed}"
                );
            }
        });
        assert!(
            allocated < 1 << 20,
            "seed {seed} allocated {allocated} bytes"
        );
        is_read
    };
    (0..ROUNDS).filter(survives).count()
}

#[test]
fn damaged_problem_files() {
    assert!(survivors("p.toml", TOML.as_bytes()) > 50);
}

#[test]
fn damaged_nl_files() {
    assert!(survivors("p.nl", NL.as_bytes()) > 50);
    assert!(survivors("p.nl", &nl::binary(false)) > 50);
}

#[test]
fn damaged_mps_files() {
    assert!(survivors("p.mps", FIXED_MPS.as_bytes()) > 50);
    assert!(survivors("p.qps", FREE_MPS.as_bytes()) > 50);
    survivors("p.mps.gz", &files::gzipped(FREE_MPS.as_bytes()));
}

/// Reads a flow, builds it on a problem, and takes a few steps.
fn try_flow(path: &std::path::Path, problem: &Model) -> Result<(), Box<dyn std::error::Error>> {
    let mut settings = Settings::default();
    settings.kind = Kind::custom(Equations::read(path)?);
    let mut flow = Flow::new(problem, &settings)?;
    let state = flow.start_at(&[0.2, 0.3, 0.5])?;
    let mut plan = Plan::until(3.0);
    plan.max_steps = 10;
    Integration::new(&mut flow, &mut Dopri5::new(), &state, plan)?.finish()?;
    Ok(())
}

#[test]
fn damaged_flows() {
    let free = toml(&in_xyz("x^2 + 2*y^2 + z^4", &[]));
    let plain =
        "p = [1, 2, 3] .* grad(x) # pull\nx'' = -r*x' - p; r = 2\ns' = softmax(x)\ns(0) = x\n";
    let lists = "equations = [\"x' = -M*v\"]\n[parameters]\nv = [1_0, # α\n2,]\nM = [[1, 2], [3, 4], [5, 6]]\n";
    let built_in = FLOWS.iter().map(|flow| ("f.toml", flow.1));
    let (folder, mut survivors) = (tempfile::tempdir().unwrap(), 0);
    for (name, text) in built_in.chain([("f.txt", plain), ("f.toml", lists)]) {
        let (path, text) = (folder.path().join(name), text.replace("simplex", "any"));
        for seed in 0..ROUNDS / 4 {
            let (mut rng, mut bytes) = (
                Xoshiro256PlusPlus::seed_from_u64(seed),
                text.clone().into_bytes(),
            );
            (0..rng.random_range(1..4)).for_each(|_| mutate(&mut bytes, &mut rng));
            std::fs::write(&path, bytes).unwrap();
            match try_flow(&path, &free) {
                Ok(()) => survivors += 1,
                Err(error) => assert!(error.to_string().len() < 2000, "seed {seed}: {error}"),
            }
        }
    }
    assert!(survivors > 300, "{survivors}");
}
