//! The identity by which the Newton flow is defined: D(ξ(x))H_x falls like e⁻ᵗ in every entry.

use output::{Axis, Series};

use super::Expectation::AtMost;
use super::drawing::promise;
use super::{Findings, Setup};
use crate::draw::parts::over_time;
use crate::draw::sections::{SHOWN, names};
use crate::error::Error;
use crate::run::extremes::{largest, size};
use crate::run::full_trace::{FullTrace, equally_spaced};
use crate::setup::choices::FlowName;

const TOLERANCE: f64 = 1e-11;
const ACCURACY: f64 = 1e-8;

pub(super) fn study(setup: &mut Setup<'_>) -> Result<Findings, Error> {
    setup.require_formulas()?;
    let end = setup.options.t_end.unwrap_or(10.0);
    let course = setup.course(|o| {
        (o.flow, o.rtol) = (FlowName::Newton, Some(TOLERANCE));
        (o.t_end, o.at) = (Some(end), equally_spaced(end, 100));
    })?;
    let mut path = FullTrace::of(&course)?.finished()?;
    path.points.retain(|point| point.is_output);
    let columns = names(setup.problem).map(|name| format!("residual[{name}]"));
    let mut findings = Findings::with_columns(["t".to_owned()].into_iter().chain(columns));
    let mut residuals: Vec<(f64, Vec<f64>)> = Vec::new();
    for point in &path.points {
        let site = setup.site(&point.x)?;
        let entries = site.variables().iter().zip(site.pushes(&point.multipliers));
        let residual: Vec<_> = entries.map(|(x, h)| x.weight * h).collect();
        let shown = residual.iter().take(SHOWN).copied();
        findings.table.push([point.t].into_iter().chain(shown));
        residuals.push((point.t, residual));
    }
    let first = residuals.first().map_or(&[][..], |first| &first.1);
    let errors = residuals.iter().flat_map(|(t, residual)| {
        (residual.iter().zip(first)).map(move |(now, first)| (now - first * (-t).exp()).abs())
    });
    let error = largest(errors).map(|error| error / size(first));
    let statement = "$D(x)H_x$ is its first value times $e⁻ᵗ$";
    findings.claim(statement, "error", error, AtMost(ACCURACY));
    findings.measure("x", path.end.x.clone());

    let lines = names(setup.problem).enumerate().map(|(i, name)| {
        let sizes = residuals.iter().map(|(t, all)| (*t, all[i].abs()));
        Series::line(sizes).label(name)
    });
    let slope = [0.0, end].map(|t| (t, 3.0 * size(first) * (-t).exp()));
    let decay = over_time(Axis::log("|entry of D(x)·∇H|")).all_series(lines);
    findings.panels = path.trajectory.variable_panels();
    (findings.panels).push(decay.series(promise(slope, "∝ exp(−t)")));
    Ok(findings)
}
