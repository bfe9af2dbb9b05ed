//! The cost of one evaluation of a field, averaged over those that a trajectory asks for.

use relaxflow::integrators::{Dopri5, Field, Integration, Plan, Refusal, State, Tolerance};

use crate::subject::Subject;
use crate::{Reply, Request, Result};

struct Call {
    y: Vec<f64>,
    settles: bool,
}

struct Recorder<'a, F> {
    field: &'a mut F,
    calls: Vec<Call>,
}

impl<F: Field> Field for Recorder<'_, F> {
    fn derivative(&mut self, t: f64, y: &[f64], dy: &mut [f64]) -> Result<(), Refusal> {
        let (point, settles) = (y.to_vec(), false);
        self.calls.push(Call { y: point, settles });
        self.field.derivative(t, y, dy)
    }

    fn settle(&mut self, state: &mut State) -> Result<(), Refusal> {
        let (y, settles) = (state.y.clone(), true);
        self.calls.push(Call { y, settles });
        self.field.settle(state)
    }

    fn error_scale(&self, from: &[f64], to: &[f64], tolerance: Tolerance, scale: &mut [f64]) {
        self.field.error_scale(from, to, tolerance, scale);
    }
}

pub fn run(request: &Request, mut subject: impl Subject, start: &[f64]) -> Result<Reply> {
    let mut state = State::new(0.0, &subject.start_at(start)?);
    let mut recorder = Recorder {
        field: subject.field(),
        calls: Vec::new(),
    };
    let plan = Plan::until(request.end).with_tolerance(request.tolerance());
    Integration::new(&mut recorder, &mut Dopri5::new(), &state.y, plan)?.finish()?;
    let calls = recorder.calls;

    let mut reply = request.time(|x| {
        subject.start_at(start)?;
        for call in &calls {
            // As between stages, each point waits for the last result.
            let wait = 0.0 * state.dy[0];
            (state.y.iter_mut().zip(&call.y)).for_each(|(y, recorded)| *y = recorded + wait);
            // A refusal is an evaluation like any other.
            let _ = match call.settles {
                true => subject.field().settle(&mut state),
                false => subject.field().derivative(0.0, &state.y, &mut state.dy),
            };
        }
        subject.x(&state.y).clone_into(x);
        Ok(())
    })?;
    reply.seconds /= calls.len() as f64;
    Ok(reply)
}
