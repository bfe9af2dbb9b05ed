//! The primal flow (1.10) and the dual flow (1.11).

use flow::Problem;
use output::{Axis, Panel, Series, cells};

use super::claim::Expectation;
use super::drawing::along;
use super::draws::Draws;
use super::findings::{Findings, distance, largest, size};
use super::path::{Path, saved};
use super::planted::Planted;
use super::setup::Setup;
use crate::draw::looks;
use crate::error::Error;
use crate::setup::choices::FlowName;
use crate::setup::course::Course;
use crate::setup::options::Options;

const FLOWS: [(&str, FlowName); 2] = [("primal", FlowName::Barrier), ("dual", FlowName::Dual)];
/// The (m, n) of the programs on which the flows are compared.
const SHAPES: [(usize, usize); 5] = [(4, 64), (8, 32), (16, 16), (32, 8), (64, 4)];

fn course<'a>(
    problem: &'a dyn Problem,
    options: &Options,
    flow: FlowName,
) -> Result<Course<'a>, Error> {
    let options = options.clone().with(|o| match flow {
        FlowName::Dual => (o.flow, o.start) = (flow, None),
        _ => o.dual_start = None,
    });
    Course::new(problem, &options)
}

/// Both flows on the user's linear or convex quadratic program.
pub(super) fn study(setup: &mut Setup<'_>) -> Result<Findings, Error> {
    flow::Dual::new(setup.problem)?;
    let mut findings = Findings::new(["flow", "t", "bound"]);
    let (mut bounds, accuracy) = (Vec::new(), 100.0 * setup.options.tol);
    let sign = if setup.problem.maximizes() { -1.0 } else { 1.0 };
    for (name, flow) in FLOWS {
        let path = Path::smooth(&course(setup.problem, setup.options, flow)?, 0)?.finished()?;
        // The dual flow minimises the negative of the dual objective.
        let side = if flow == FlowName::Dual { -sign } else { sign };
        let bound = along(&path, |point| side * point.minimised);
        saved(&bound).for_each(|&(t, value)| findings.table.push(cells![name, t, value]));
        let gap = path
            .end
            .gap
            .map(|gap| gap.abs() / path.end.objective.abs().max(1.0));
        findings.claim(
            &format!("the {name} flow closes the duality gap"),
            &format!("gap[{name}]"),
            gap,
            Expectation::AtMost(accuracy),
        );
        findings.measure(format!("x[{name}]"), path.end.x);
        findings.measure(format!("p[{name}]"), path.end.dual);
        findings.measure(format!("objective[{name}]"), path.end.objective);
        bounds.push(bound);
    }
    let ends: Vec<_> = bounds
        .iter()
        .filter_map(|bound| Some(bound.last()?.1))
        .collect();
    let difference = (ends[0] - ends[1]).abs() / size(&ends).max(1.0);
    findings.claim(
        "the two objectives meet",
        "disagreement",
        difference,
        Expectation::AtMost(accuracy),
    );
    let optimum = ends[0].midpoint(ends[1]);
    let lines = |value: &dyn Fn(f64) -> f64| {
        [
            (0, "barrier", "primal flow (1.10)"),
            (1, "dual", "dual flow (1.11)"),
        ]
        .map(|(k, flow, label)| {
            Series::line(bounds[k].iter().map(|&(t, bound)| (t, value(bound))))
                .colour(looks::colour(flow))
                .label(label)
        })
    };
    let end = largest(bounds.iter().flatten().map(|point| point.0)).unwrap_or(1.0);
    let floor = accuracy * optimum.abs().max(1.0);
    findings.panels = vec![
        Panel::new(
            Axis::log("t").range(1e-4 * end, end),
            Axis::linear("objective"),
        )
        .all_series(lines(&|value| value)),
        Panel::new(
            Axis::linear("t"),
            Axis::log("distance from the optimal value").range(floor, f64::INFINITY),
        )
        .all_series(lines(&|value| (value - optimum).abs())),
    ];
    Ok(findings)
}

/// Both flows on seeded programs from wide to tall. Work is what factoring (1.3) takes: the
/// evaluations times a third of the order cubed.
pub(super) fn shapes(draws: &mut Draws) -> Result<Findings, Error> {
    use Expectation::{AtLeast, AtMost};
    let mut findings = Findings::new([
        "flow",
        "m",
        "n",
        "order",
        "field_evaluations",
        "work",
        "error",
    ]);
    let (mut works, mut errors) = ([Vec::new(), Vec::new()], Vec::new());
    for (m, n) in SHAPES {
        let program = Planted::linear(draws, m, n);
        for ((name, flow), works) in FLOWS.into_iter().zip(&mut works) {
            let Path { points, end, .. } =
                Path::of(&course(&program, &Options::default(), flow)?)?.finished()?;
            let order = points.iter().map(|point| point.order).max().unwrap_or(0);
            let work = end.field_evaluations as f64 * (order as f64).powi(3) / 3.0;
            let error = distance(&end.x, &program.solution);
            findings.table.push(cells![
                name,
                m,
                n,
                order,
                end.field_evaluations,
                work,
                error
            ]);
            works.push((n as f64 / m as f64, work));
            errors.push(error);
        }
    }
    findings.claim(
        "both flows find every planted solution",
        "error",
        largest(errors),
        AtMost(1e-5),
    );
    let ([primal, dual], last) = (&works, SHAPES.len() - 1);
    findings.claim(
        "n ≫ m: the dual's work over the primal's",
        "wide_ratio",
        dual[0].1 / primal[0].1,
        AtLeast(10.0),
    );
    findings.claim(
        "n ≪ m: the primal's work over the dual's",
        "tall_ratio",
        primal[last].1 / dual[last].1,
        AtLeast(10.0),
    );
    let panel = Panel::new(
        Axis::log("n/m, with nm = 256"),
        Axis::log("operations in factoring"),
    )
    .series(
        Series::line_and_markers(primal.clone())
            .colour(looks::colour("barrier"))
            .label("primal flow (1.10), of order m"),
    )
    .series(
        Series::line_and_markers(dual.clone())
            .colour(looks::colour("dual"))
            .label("dual flow (1.11), of order n"),
    );
    findings.panels.push(panel);
    Ok(findings)
}
