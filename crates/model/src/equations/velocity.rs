//! A flow's equations at work on one problem.

use flow::{Error, Fault, Motion, Point, StateName, Traits, Undefined, Velocity};
use integrators::Refusal;
use integrators::lanes::are_finite;

use super::routine::{Context, Routine};
use super::translation::{STRICTNESS, Setting, Translation};

/// A field that has no value at a start is taken this much later. It is √ε, which balances the
/// error of the delay against the rounding of a difference over it.
const MOMENT: f64 = 1.5e-8;
/// The rounds of the secant method that finds that field. Two are exact for a term like (3/t)·x'.
const SECANT_ROUNDS: usize = 4;

struct CompiledReset {
    assignments: Routine,
    moves_x: bool,
    /// Whether its condition is false, so that the next event fires it.
    is_armed: bool,
}

pub(super) struct Compiled {
    traits: Traits,
    /// The number of variables, and of entries in the whole state.
    n: usize,
    size: usize,
    names: Vec<StateName>,
    start_time: f64,
    start: Routine,
    motion: Routine,
    conditions: Routine,
    resets: Vec<CompiledReset>,
    inputs: Vec<f64>,
    /// The results of `motion` at the point last evaluated, and the time to an algorithm's next iterate.
    results: Vec<f64>,
    period: f64,
    /// The time of the start, or of the last reset.
    fresh_time: f64,
    /// Whether the conditions have yet to be read since then.
    is_fresh: bool,
    /// The limit that stands for the field at that time, if it has no value there; or else nothing.
    limit: Vec<f64>,
    /// The conditions at the last event.
    margins: Vec<f64>,
    /// The state after the last reset, and whether that moved x.
    assigned: Vec<f64>,
    has_moved: bool,
    /// For [`Self::take_limit`]: the last two guesses at the field, and the field at the earlier.
    guesses: Vec<[f64; 3]>,
}

impl Compiled {
    pub fn new(setting: Setting<'_>) -> Result<Self, crate::Error> {
        let (outline, mut translation) = (setting.outline, Translation::of_equations(setting)?);
        let (first, motion) = (translation.first_state(), translation.motion());
        translation.read_rates(!outline.traits.stays_inside);
        let (mut conditions, mut assignments) = (Vec::new(), Vec::new());
        for reset in &outline.resets {
            conditions.push(translation.condition(&reset.when)?);
            assignments.push(translation.assigned(&reset.then)?);
        }
        let (scope, size, n) = (
            &translation.scope,
            first.len(),
            setting.problem.variables().len(),
        );
        let resets = assignments.iter().map(|state| CompiledReset {
            assignments: Routine::new(scope, state),
            moves_x: state[..n] != translation.entries[..n],
            is_armed: true,
        });
        Ok(Self {
            traits: outline.traits,
            n,
            size,
            names: translation.state_names(),
            start_time: translation.start_time()?,
            start: Routine::new(scope, &first[n..]),
            motion: Routine::new(scope, &motion),
            conditions: Routine::new(scope, &conditions),
            resets: resets.collect(),
            inputs: vec![0.0; scope.graph.inputs().len()],
            results: vec![0.0; motion.len()],
            period: 0.0,
            fresh_time: 0.0,
            is_fresh: true,
            limit: Vec::with_capacity(size),
            margins: vec![0.0; conditions.len()],
            assigned: vec![0.0; size],
            has_moved: false,
            guesses: vec![[0.0; 3]; size],
        })
    }

    #[inline]
    fn load(&mut self, at: &Point<'_, '_>) {
        self.inputs[0] = at.t;
        self.inputs[1..=self.n].copy_from_slice(at.x());
        self.inputs[1 + self.n..][..at.extra.len()].copy_from_slice(at.extra);
    }

    /// Loads the point last evaluated, with the rates that were found there.
    fn load_with_rates(&mut self, at: &Point<'_, '_>) {
        self.load(at);
        self.inputs[1 + self.size..][..self.size].copy_from_slice(&self.results[..self.size]);
    }

    /// Replaces a field that has no value, such as (3/t)·x' at t = 0, by its limit along the solution.
    /// That is the k for which k = f(t + δ, y + δ·k), found by the secant method in each entry.
    #[cold]
    fn take_limit(&mut self, at: &mut Point<'_, '_>) -> Result<(), Refusal> {
        let moment = MOMENT.max(4.0 * f64::EPSILON * at.t);
        // Along a tangent the results are not x', and x is left as it is.
        let first = if self.traits.stays_inside { self.n } else { 0 };
        for (guess, &rate) in self.guesses.iter_mut().zip(&self.results) {
            *guess = [
                if rate.is_finite() { rate } else { 0.0 },
                f64::NAN,
                f64::NAN,
            ];
        }
        for _ in 0..SECANT_ROUNDS {
            self.load(at);
            self.inputs[0] += moment;
            (first..self.size).for_each(|k| self.inputs[1 + k] += moment * self.guesses[k][0]);
            self.motion
                .run(&mut self.inputs, &mut context(at), &mut self.results)?;
            for (guess, &rate) in self.guesses.iter_mut().zip(&self.results) {
                let [k, earlier, earlier_rate] = *guess;
                // A singular term damps, so any other slope is the effect of other entries.
                let slope = (rate - earlier_rate) / (k - earlier);
                let slope = if slope.is_finite() {
                    slope.min(0.0)
                } else {
                    0.0
                };
                *guess = [k + (rate - k) / (1.0 - slope), k, rate];
            }
        }
        if are_finite(&self.results) {
            self.limit.extend(&self.results);
        }
        Ok(())
    }

    /// Writes an algorithm's step as a velocity, by which it is judged.
    fn write_step(&mut self, at: &Point<'_, '_>, out: Motion<'_>) -> Result<(), Fault> {
        if !are_finite(&self.results) {
            return Err(Undefined.into());
        }
        self.period = self.results[self.size] - at.t;
        if self.period <= 0.0 {
            let (rule, value) = ("next(t) − t must be positive", self.period);
            return Err(Error::Setting { rule, value }.into());
        }
        let now = at.x().iter().chain(at.extra);
        for ((out, now), next) in out
            .x
            .iter_mut()
            .chain(out.extra)
            .zip(now)
            .zip(&self.results)
        {
            *out = (next - now) / self.period;
        }
        Ok(())
    }

    fn read_conditions(&mut self, at: &mut Point<'_, '_>) -> Result<(), Refusal> {
        self.load_with_rates(at);
        (self.conditions).run(&mut self.inputs, &mut context(at), &mut self.margins)
    }

    /// Notes a start or a reset at the time `t`.
    fn refresh(&mut self, t: f64) {
        (self.fresh_time, self.is_fresh) = (t, true);
        self.limit.clear();
    }
}

#[inline]
fn context<'c, 'a>(at: &'c mut Point<'_, 'a>) -> Context<'c, 'a> {
    let noise = [
        at.seed(),
        at.extra.last().map_or(u64::MAX, |&steps| steps as u64),
    ];
    let (oracle, here) = at.oracle();
    Context {
        oracle,
        here: Some(here),
        noise,
    }
}

impl Velocity for Compiled {
    fn start(&mut self, at: &mut Point<'_, '_>) -> Result<Vec<f64>, Error> {
        self.refresh(at.t);
        self.resets
            .iter_mut()
            .for_each(|reset| reset.is_armed = false);
        self.load(at);
        let mut extra = vec![0.0; self.size - self.n];
        match self
            .start
            .run(&mut self.inputs, &mut context(at), &mut extra)
        {
            Ok(()) if are_finite(&extra) => Ok(extra),
            _ => Err(Error::Start {
                cause: "the start of a state is undefined or infinite there".to_owned(),
            }),
        }
    }

    fn start_time(&self) -> f64 {
        self.start_time
    }

    fn state_names(&self) -> Option<Vec<StateName>> {
        Some(self.names.clone())
    }

    fn evaluate(&mut self, at: &mut Point<'_, '_>, mut out: Motion<'_>) -> Result<(), Fault> {
        self.load(at);
        self.motion
            .run(&mut self.inputs, &mut context(at), &mut self.results)?;
        if self.traits.is_discrete {
            return self.write_step(at, out);
        } else if at.t == self.fresh_time && !self.limit.is_empty() {
            // The field has no Jacobian here, so an implicit step's differences must find none.
            self.results.copy_from_slice(&self.limit);
        } else if at.t == self.fresh_time && !are_finite(&self.results) {
            self.take_limit(at)?;
        }
        let (x, extra) = self.results.split_at(self.n);
        out.extra.copy_from_slice(extra);
        match self.traits.stays_inside {
            true => at.follow_tangent(x, &mut out)?,
            false => out.x.copy_from_slice(x),
        }
        Ok(())
    }

    fn event_count(&self) -> usize {
        self.resets.len()
    }

    /// While a condition is true, its event is the moment at which it turns false again.
    fn events(&mut self, at: &mut Point<'_, '_>, values: &mut [f64]) -> Result<(), Fault> {
        self.read_conditions(at)?;
        values.copy_from_slice(&self.margins);
        let is_fresh = std::mem::take(&mut self.is_fresh);
        for (value, reset) in values.iter_mut().zip(&mut self.resets) {
            reset.is_armed |= is_fresh && *value > 0.0;
            if !reset.is_armed {
                *value = STRICTNESS / 2.0 - *value;
            }
        }
        Ok(())
    }

    /// Fires every reset whose condition has just turned true, in order. A condition that these
    /// resets make true does not fire.
    fn cross(&mut self, _: usize, at: &mut Point<'_, '_>, extra: &mut [f64]) -> Result<(), Fault> {
        self.has_moved = false;
        self.read_conditions(at)?;
        // Until the conditions are read again, this marks the resets that fire.
        (self.resets.iter_mut().zip(&self.margins))
            .for_each(|(reset, &value)| reset.is_armed &= value <= 0.0);
        let (assigned, mut moves_x) = (&mut self.assigned, false);
        for reset in self.resets.iter_mut().filter(|reset| reset.is_armed) {
            (reset.assignments).run(&mut self.inputs, &mut context(at), assigned)?;
            if let Some(&value) = assigned.iter().find(|value| !value.is_finite()) {
                let rule = "the value that a reset assigns must be finite";
                return Err(Error::Setting { rule, value }.into());
            }
            self.inputs[1..=self.size].copy_from_slice(assigned);
            extra.copy_from_slice(&assigned[self.n..]);
            (moves_x, reset.is_armed) = (moves_x || reset.moves_x, false);
        }
        self.has_moved = moves_x;
        self.refresh(at.t);
        Ok(())
    }

    fn moved_to(&self) -> Option<&[f64]> {
        self.has_moved.then(|| &self.assigned[..self.n])
    }

    fn next_iterate(&self) -> Option<(f64, &[f64])> {
        (self.traits.is_discrete).then(|| (self.period, &self.results[..self.size]))
    }

    fn resting_entries(&self) -> usize {
        let derivatives = self
            .names
            .iter()
            .filter(|state| state.name.starts_with("x'"));
        derivatives.count() * self.n
    }
}
