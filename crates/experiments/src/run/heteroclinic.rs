//! Notices a path that visits unstable corners in turn, and stays longer at each: it approaches a
//! heteroclinic cycle, and has no limit.

use flow::Flow;

use crate::setup::start::walls;

/// A visit to a wall ends when the logarithm of the distance has risen to this share of its least.
const LEFT: f64 = 0.01;
/// A wall must be visited this often, each time more closely than the last.
const VISITS: u32 = 3;
/// A visit counts if it comes nearer than a float can hold. An orbit may do that too, but not more
/// closely each time.
const DEEP: f64 = -745.0;

/// The visits to one wall, by the least logarithm of the distance in each.
#[derive(Clone, Copy, Default)]
struct Visits {
    present: f64,
    last: f64,
    count: u32,
}

pub(super) struct Heteroclinic(Vec<Visits>);

impl Heteroclinic {
    pub const REASON: &str = "it has no limit: it visits unstable corners of the set in turn, and \
        stays longer at each (a heteroclinic cycle)";

    /// Only a problem without an objective can have such a cycle.
    pub fn new(flow: &Flow<'_>) -> Option<Self> {
        let is_possible = flow.problem().hints().is_equilibrium;
        is_possible.then(|| Self(vec![Visits::default(); walls(flow).count()]))
    }

    /// Takes the next step of the path, and returns whether the cycle has shown.
    pub fn shows(&mut self, flow: &Flow<'_>) -> bool {
        self.0.iter_mut().zip(walls(flow)).any(|(visits, wall)| {
            let log = flow.log_distance(wall);
            visits.present = visits.present.min(log);
            if visits.present < DEEP && log > LEFT * visits.present {
                let is_closer = visits.present < (1.0 + LEFT) * visits.last;
                visits.count = if is_closer { visits.count + 1 } else { 1 };
                visits.last = std::mem::take(&mut visits.present);
            }
            visits.count >= VISITS
        })
    }
}
