//! Stepping does not allocate, and memory grows with the nonzeros. It needs its own allocator, and
//! so its own binary.
#![expect(unsafe_code, reason = "an allocator can be written in no other way")]

use std::alloc::{GlobalAlloc, Layout, System};
use std::cell::Cell;
use std::ops::ControlFlow;

use relaxflow::experiments::{FlowChoice, FlowName, Integrator, Sample};
use relaxflow::integrators::{
    Dopri5, Field, Integration, Method, Plan, Refusal, Rosenbrock, State,
};
use relaxflow::model::ReadOptions;
use relaxflow::{Course, Model, Options};

struct Counting;

thread_local! {
    /// The number of allocations, and their bytes.
    static TALLY: Cell<(usize, usize)> = const { Cell::new((0, 0)) };
}

// SAFETY: every request is passed on to the system's allocator unchanged.
unsafe impl GlobalAlloc for Counting {
    unsafe fn alloc(&self, layout: Layout) -> *mut u8 {
        TALLY.with(|tally| tally.update(|(count, bytes)| (count + 1, bytes + layout.size())));
        unsafe { System.alloc(layout) }
    }

    unsafe fn dealloc(&self, pointer: *mut u8, layout: Layout) {
        unsafe { System.dealloc(pointer, layout) }
    }
}

#[global_allocator]
static ALLOCATOR: Counting = Counting;

fn case(name: &str) -> Model {
    Model::read(format!("tests/cases/{name}.toml"), &ReadOptions::default()).unwrap()
}

/// A chain of curved inequalities, with one dense row and one dense column if it `has_border`.
fn banded(n: usize, has_border: bool) -> Model {
    let sum = |term: &dyn Fn(usize) -> String| (0..n).map(term).collect::<Vec<_>>().join(" + ");
    let shared = if has_border { "+ y" } else { "" };
    let mut rows: Vec<_> = (1..n)
        .map(|i| format!("x{}^2 + x{i} {shared} <= 1", i - 1))
        .collect();
    rows.extend(has_border.then(|| format!("{} <= {n}", sum(&|i| format!("x{i}")))));
    let objective = sum(&|i| format!("(x{i} - 1)^2"));
    let variables: String = (0..n)
        .map(|i| format!("x{i} = {{ start = 0.1, lower = 0 }}\n"))
        .collect();
    let text = format!(
        "minimize = '{objective} + y^2'\nsubject_to = {rows:?}\n[variables]\ny = {{ start = 0 }}\n{variables}"
    );
    Model::from_toml("banded.toml", &text, &ReadOptions::default()).unwrap()
}

/// The allocations after the first step of a trace.
fn while_stepping(model: &Model, flow: FlowName, integrator: Integrator) -> usize {
    let options = Options::default().with(|o| {
        (o.flow, o.integrator) = (flow, Some(integrator));
    });
    while_stepping_with(model, options)
}

fn while_stepping_with(model: &Model, options: Options) -> usize {
    let options = options.with(|o| {
        o.max_steps = Some(60);
        // Without an end time, the convergence test would allocate at the step where it is first
        // called.
        (o.at, o.t_end) = (vec![0.05, 0.3], Some(1e6));
    });
    let (mut counts, course) = (
        Vec::with_capacity(100),
        Course::new(model, &options).unwrap(),
    );
    let record = |_: &Sample<'_>| {
        counts.push(TALLY.get().0);
        ControlFlow::Continue(())
    };
    course.trace_with(record).unwrap();
    assert!(counts.len() > 5);
    counts[counts.len() - 1] - counts[3]
}

#[test]
fn stepping_does_not_allocate() {
    for model in [
        case("example-1977"),
        case("wide-disc"),
        case("repeated-equality"),
        banded(20, true),
        banded(150, true),
        banded(150, false),
    ] {
        for integrator in [
            Integrator::Euler,
            Integrator::Rk4,
            Integrator::Dopri5,
            Integrator::Dop853,
            Integrator::Rosenbrock,
        ] {
            assert_eq!(
                while_stepping(&model, FlowName::Barrier, integrator),
                0,
                "{integrator}"
            );
        }
    }
    for model in [case("example-1977"), case("wide-disc")] {
        assert_eq!(
            while_stepping(&model, FlowName::Barrier, Integrator::Taylor),
            0
        );
    }
    for flow in [
        FlowName::Safe,
        FlowName::Projected,
        FlowName::PrimalDual,
        FlowName::Stable,
    ] {
        for model in [case("example-1977"), banded(150, true)] {
            assert_eq!(while_stepping(&model, flow, Integrator::Rk4), 0, "{flow}");
        }
    }
    for &integrator in Integrator::ALL
        .iter()
        .filter(|&&each| each != Integrator::Taylor)
    {
        assert_eq!(
            while_stepping(&case("example-1977"), FlowName::Release, integrator),
            0
        );
    }
    assert_eq!(
        while_stepping(&case("example-1977"), FlowName::Newton, Integrator::Dopri5),
        0
    );
}

/// A sawtooth: y' = −y, and y doubles whenever it has fallen to 1.
struct Sawtooth;

impl Field for Sawtooth {
    fn derivative(&mut self, _: f64, y: &[f64], dy: &mut [f64]) -> Result<(), Refusal> {
        dy[0] = -y[0];
        Ok(())
    }

    fn event_count(&self) -> usize {
        1
    }

    fn events(&mut self, at: &State, values: &mut [f64]) {
        values[0] = at.y[0] - 1.0;
    }

    fn cross(&mut self, _: usize, state: &mut State) -> Result<(), Refusal> {
        state.y[0] *= 2.0;
        Ok(())
    }
}

#[test]
fn events_do_not_allocate() {
    use Integrator::{Auto, Dop853, Dopri5, Euler, Rk4, Rosenbrock};
    for integrator in [Euler, Rk4, Dopri5, Dop853, Rosenbrock, Auto] {
        let (mut field, mut method) = (Sawtooth, integrator.method(None));
        let mut run = Integration::new(&mut field, &mut *method, &[2.0], Plan::until(5.0)).unwrap();
        let before = TALLY.get().0;
        run.finish().unwrap();
        assert_eq!((TALLY.get().0, run.work().events), (before, 7));
    }
}

#[test]
fn memory_grows_in_proportion_on_a_banded_problem() {
    let bytes = |n| {
        let model = banded(n, true);
        let options = Options::default()
            .with(|o| (o.integrator, o.max_steps) = (Some(Integrator::Rosenbrock), Some(2)));
        let before = TALLY.get().1;
        assert_eq!(
            Course::new(&model, &options)
                .unwrap()
                .trace()
                .unwrap()
                .accepted,
            2
        );
        (TALLY.get().1 - before) as f64
    };
    let growth = bytes(5000) / bytes(500);
    assert!((5.0..15.0).contains(&growth), "{growth}");
}

#[test]
fn the_checks_of_a_step_do_not_allocate() {
    let flows = [
        FlowName::Barrier,
        FlowName::Release,
        FlowName::Safe,
        FlowName::Projected,
        FlowName::PrimalDual,
    ];
    for model in [
        case("example-1977"),
        case("repeated-equality"),
        banded(20, true),
    ] {
        for flow in flows {
            let course = Course::new(&model, &Options::default().with(|o| o.flow = flow)).unwrap();
            for method in [
                &mut Dopri5::new() as &mut dyn Method,
                &mut Rosenbrock::new(),
            ] {
                let (mut field, state) = course.flow().unwrap();
                let mut run =
                    Integration::new(&mut field, method, &state, Plan::until(50.0)).unwrap();
                run.step().unwrap();
                let before = TALLY.get().0;
                run.finish().unwrap();
                assert_eq!(TALLY.get().0, before, "{flow}");
            }
        }
    }
}

fn typed(flow: &str) -> Options {
    Options::default().with(|o| flow.parse::<FlowChoice>().unwrap().apply(o))
}

/// A chain of `n` variables with no constraints.
fn chain(n: usize) -> Model {
    let text = format!(
        "minimize = 'norm(x)^2 + sum((x[i] - x[i-1] - sin(i))^2 for i in 2:{n})'\n\
         variables.x = {{ size = {n}, start = 1 }}"
    );
    Model::from_toml("chain.toml", &text, &ReadOptions::default()).unwrap()
}

#[test]
fn the_steps_of_equations_do_not_allocate() {
    let (free, curved) = (
        [chain(3), chain(300)],
        [case("example-1977"), banded(150, false)],
    );
    let noisy = "next(x) = project(x - grad(x)/10 + noise()/100)";
    for (models, flows) in [
        (
            &free,
            &["nesterov", "nesterov-restart", "hessian-damping"][..],
        ),
        (&curved, &["momentum", "accelerated-gradient:s=0.01", noisy]),
    ] {
        for (model, flow) in models
            .iter()
            .flat_map(|model| flows.iter().map(move |flow| (model, flow)))
        {
            let watch = "e = F(x) - F(xstar); slope = norm(grad(x)); walls = h(x)";
            let options = typed(flow).with(|o| {
                o.watch = vec![watch.to_owned()];
                // `auto` may make room for implicit steps.
                o.integrator = (!flow.contains('=')).then_some(Integrator::Dopri5);
                // With such steps, the run passes several restarts.
                o.rtol = (*flow == "nesterov-restart").then_some(1e-4);
            });
            assert_eq!(while_stepping_with(model, options), 0, "{flow}");
        }
    }
}

#[test]
fn the_memory_of_equations_grows_in_proportion() {
    let bytes = |n| {
        let options = typed("nesterov-restart").with(|o| {
            (o.t_end, o.watch) = (Some(1.0), vec!["e = F(x) + norm(x')".to_owned()]);
        });
        let (model, before) = (chain(n), TALLY.get().1);
        Course::new(&model, &options).unwrap().trace().unwrap();
        (TALLY.get().1 - before) as f64
    };
    let growth = bytes(10_000) / bytes(1000);
    assert!((5.0..15.0).contains(&growth), "{growth}");
}
