//! The rate of a method with a fixed step, as a function of that step.

use super::discrete::FixedStep;
use super::theory::mode_rates;
use crate::setup::course::Course;

/// The number of steps on the predicted curve, and in the scan for the edge of stability.
const POINTS: u32 = 240;
/// The range of that scan, in units of the fastest mode's time constant.
const SEARCH: (f64, f64) = (1e-6, 50.0);

/// What linearisation at the flow's limit predicts for each length of step.
#[derive(Clone, Debug)]
pub(crate) struct Stability {
    /// Steps, and the rate of φ under each.
    pub curve: Vec<(f64, f64)>,
    /// The least step under which some mode does not decay.
    pub edge: Option<f64>,
    /// The least Euler step that crosses an active wall, by (3.4), if it is below `edge`.
    pub crossing: Option<f64>,
}

impl Course<'_> {
    /// The prediction for steps from `shortest` to `longest`. `None` unless the flow has a regular
    /// limit and the integrator never shortens its step.
    pub(crate) fn stability(&self, shortest: f64, longest: f64) -> Option<Stability> {
        let (options, course) = (&self.options, self.exact()?);
        let method = options.method();
        let mut limit = (course.limit().ok()).filter(|run| run.is_kkt && !method.may_shorten())?;
        let spectrum = limit.spectrum_at(limit.record.last().t, false).ok();
        let spectrum =
            spectrum.filter(|spectrum| spectrum.is_qualified && spectrum.rho > Some(0.0))?;
        let rate = |step| {
            let scheme = FixedStep::new(options, step);
            let (rates, _) = mode_rates(&spectrum, Some(scheme), &limit.flow);
            rates.first().copied().unwrap_or(f64::NAN)
        };
        let spaced = |from: f64, to: f64| {
            (0..=POINTS).map(move |k| from * (to / from).powf(f64::from(k) / f64::from(POINTS)))
        };

        let steepest_wall = spectrum
            .walls
            .iter()
            .fold(0.0, |most, wall| wall.rate.max(most));
        let modes = spectrum.modes.iter().chain(&spectrum.hidden_modes);
        let fastest = modes.fold(steepest_wall, |most, mode| mode.0.hypot(mode.1).max(most));
        let unstable =
            spaced(SEARCH.0 / fastest, SEARCH.1 / fastest).find(|&step| rate(step) <= 0.0);
        let edge = unstable.map(|mut high| {
            let mut low = 0.0;
            for _ in 0..60 {
                let middle = high.midpoint(low);
                match rate(middle) > 0.0 {
                    true => low = middle,
                    false => high = middle,
                }
            }
            high
        });
        let crossing =
            (method.is_straight() && limit.flow.is_guarded()).then(|| 1.0 / steepest_wall);
        let crossing = crossing.filter(|crossing| *crossing < edge.unwrap_or(f64::INFINITY));
        let last = crossing.or(edge).map_or(longest, |end| end.min(longest));
        let steps = spaced(shortest.min(last), last);
        Some(Stability {
            curve: steps.map(|step| (step, rate(step))).collect(),
            edge,
            crossing,
        })
    }
}
