//! Lemmas 1 to 3 at seeded points inside the set and on its boundary.

use faer::Mat;
use flow::Flow;
use flow::paper::{Site, balanced};
use output::{Axis, Marker, Panel, Series, cells};

use super::claim::Expectation;
use super::drawing::{self, in_plane, visible};
use super::findings::{Findings, distance, largest, least, size};
use super::formulas::{column, eigenvalues};
use super::setup::Setup;
use crate::error::Error;

/// A point this near to a wall is on it.
const ON_WALL: f64 = 1e-12;
/// A matrix is definite if its least eigenvalue is above this, once Q has a unit diagonal.
const DEFINITE: f64 = 1e-10;
/// What rounding may leave of something that vanishes.
const ROUNDING: f64 = 1e-10;

/// The matrices at one point. M is the flow's, relative to the largest weight or 1.
struct Reading {
    x: Vec<f64>,
    is_on_wall: bool,
    /// Whether the constraint qualification holds.
    is_qualified: bool,
    least_q: Option<f64>,
    least_g: Option<f64>,
    m_eigenvalues: Vec<f64>,
    /// The distance from the M of (1.5), and that of x' from −M·F_x.
    m_error: f64,
    /// The largest part of M's range along the normal of an equality or an active wall.
    leak: Option<f64>,
    /// ‖M² − M‖
    idempotence: f64,
}

impl Reading {
    fn new(flow: &mut Flow<'_>, site: &Site) -> Self {
        let n = site.at.x.len();
        let scale = site
            .variables()
            .iter()
            .fold(1.0, |most, x| x.weight.max(most));
        let unit = |j| (0..n).map(|i| f64::from(i == j)).collect::<Vec<_>>();
        let columns: Vec<_> = (0..n).map(|j| flow.project(&unit(j))).collect();
        let m = Mat::from_fn(n, n, |i, j| columns[j][i] / scale);
        let ascent: Vec<_> = flow.velocity().map(|speed| -speed).collect();
        let field_error = distance(&ascent, &flow.project(&site.at.gradient));
        let normal = |k: usize| match k.checked_sub(n) {
            Some(j) => site.normals.col(j).to_owned(),
            None => column(&unit(k)),
        };
        let active = || (site.coordinates.iter().enumerate()).filter(|(_, z)| z.weight <= ON_WALL);
        let leaks =
            active().map(|(k, _)| (&m * normal(k)).norm_max() / normal(k).norm_max().max(1.0));
        let q = site.q();
        Self {
            x: site.at.x.clone(),
            is_on_wall: active().any(|(_, z)| !z.bounds.is_equality()),
            is_qualified: flow.dependent_constraints(ON_WALL.sqrt()) == 0,
            least_q: eigenvalues(&balanced(&q, &q)).first().copied(),
            least_g: eigenvalues(&balanced(&site.g(), &q)).first().copied(),
            m_eigenvalues: eigenvalues(&m),
            m_error: size(&[
                (&m - site.m() / scale).norm_max(),
                field_error / scale / size(&site.at.gradient).max(1.0),
            ]),
            leak: largest(leaks),
            idempotence: (&m * &m - &m).norm_max(),
        }
    }
}

pub(super) fn study(setup: &mut Setup<'_>) -> Result<Findings, Error> {
    setup.require_formulas()?;
    let course = setup.course(|_| {})?;
    let (mut flow, _) = course.flow()?;
    let mut readings = Vec::new();
    let insides = setup.draws.insides(&course, 50)?;
    for x in insides
        .iter()
        .chain(&setup.draws.outskirts(setup.problem, &insides)?)
    {
        // An objective need not have a gradient on the boundary.
        if flow.start_at(x).is_ok() {
            let site = Site::new(setup.problem, &setup.options.barrier, flow.x())?;
            readings.push(Reading::new(&mut flow, &site));
        }
    }
    readings.sort_by_key(|reading| reading.is_on_wall);
    let mut findings = picture(setup, &readings);
    judge(setup, &readings, &mut findings);
    Ok(findings)
}

fn judge(setup: &Setup<'_>, readings: &[Reading], findings: &mut Findings) {
    use Expectation::{AtLeast, AtMost};
    let all = || readings.iter();
    let qualified = |holds| all().filter(move |reading| reading.is_qualified == holds);
    findings.measure("points", readings.len());
    findings.measure(
        "on_walls",
        all().filter(|reading| reading.is_on_wall).count(),
    );
    findings.measure("unqualified", qualified(false).count());
    let least_q = least(qualified(true).filter_map(|reading| reading.least_q));
    findings.claim_if_any(
        "Lemma 1: Q is definite where the CQ holds",
        "least_q",
        least_q,
        AtLeast(DEFINITE),
    );
    let least_g = least(qualified(true).filter_map(|reading| reading.least_g));
    findings.claim_if_any(
        "Lemma 2: G is definite where the CQ holds",
        "least_g",
        least_g,
        AtLeast(DEFINITE),
    );
    let singular = largest(qualified(false).filter_map(|reading| reading.least_g));
    findings.measure("least_g_unqualified", singular);
    let least_m = least(all().filter_map(|reading| reading.m_eigenvalues.first().copied()));
    findings.claim(
        "Lemma 3: M is semidefinite",
        "least_m",
        least_m,
        AtLeast(-ROUNDING),
    );
    let m_error = largest(all().map(|reading| reading.m_error));
    findings.claim(
        "the field is −M·F_x, with the M of (1.5)",
        "m_error",
        m_error,
        AtMost(ROUNDING),
    );
    let leak = largest(all().filter_map(|reading| reading.leak));
    findings.claim_if_any(
        "M is tangent to equalities and active walls",
        "leak",
        leak,
        AtMost(ROUNDING),
    );
    let is_projector = (setup.problem.variables().iter()).all(|x| x.bounds == flow::Bounds::FREE)
        && (setup.problem.constraints().iter()).all(|row| row.bounds.is_equality());
    let idempotence = largest(all().map(|reading| reading.idempotence)).filter(|_| is_projector);
    findings.claim_if_any(
        "with equalities only, M² = M",
        "idempotence",
        idempotence,
        AtMost(ROUNDING),
    );
}

fn picture(setup: &Setup<'_>, readings: &[Reading]) -> Findings {
    let columns = [
        "on_wall",
        "qualified",
        "least_q",
        "least_g",
        "least_m",
        "largest_m",
    ];
    let mut findings =
        Findings::new(drawing::names(setup.problem).chain(columns.map(str::to_owned)));
    for reading in readings {
        let (flags, m) = (
            [reading.is_on_wall, reading.is_qualified],
            &reading.m_eigenvalues,
        );
        let x = reading.x.iter().take(drawing::SHOWN).map(|&x| x.into());
        let values = cells![
            reading.least_q,
            reading.least_g,
            m.first().copied(),
            m.last().copied()
        ];
        findings.table.push(
            x.chain(flags.map(|flag| u32::from(flag).into()))
                .chain(values),
        );
    }
    let groups = [
        ("inside", false, true),
        ("on a wall", true, true),
        ("CQ fails", true, false),
    ];
    let groups = groups
        .into_iter()
        .enumerate()
        .filter_map(|(colour, (label, on_wall, holds))| {
            let belongs =
                |r: &&Reading| r.is_qualified == holds && (r.is_on_wall == on_wall || !holds);
            let points = in_plane(readings.iter().filter(belongs).map(|reading| &reading.x));
            (!points.is_empty()).then(|| Series::markers(points).label(label).colour(colour))
        });
    let each = |quantity: &dyn Fn(&Reading) -> Option<f64>| {
        let points = (1..).zip(readings);
        Series::markers(points.filter_map(|(k, reading)| Some((f64::from(k), quantity(reading)?))))
    };
    let points = || Axis::linear("point (those on a wall last)");
    let definite = Panel::new(points(), Axis::log("least eigenvalue"))
        .series(
            each(&|r| r.least_q.map(visible))
                .label("Q")
                .colour(3)
                .marker(Marker::Diamond),
        )
        .series(
            each(&|r| r.least_g.map(visible))
                .label("G")
                .colour(drawing::BLACK),
        );
    let semidefinite = Panel::new(points(), Axis::linear("eigenvalue of M").guide(0.0))
        .series(
            each(&|r| r.m_eigenvalues.last().copied())
                .label("largest")
                .colour(4),
        )
        .series(
            each(&|r| r.m_eigenvalues.first().copied())
                .label("least")
                .colour(5),
        );
    findings.panels.push(
        drawing::plane(setup.problem, readings.iter().map(|reading| &reading.x)).all_series(groups),
    );
    findings
        .panels
        .extend((!setup.problem.constraints().is_empty()).then_some(definite));
    findings.panels.push(semidefinite);
    findings
}
