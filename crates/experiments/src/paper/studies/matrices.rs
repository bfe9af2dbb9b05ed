//! Lemmas 1 to 3 at seeded points inside the set and on its boundary.

use faer::Mat;
use flow::Flow;
use flow::paper::{Site, balanced};
use output::{Axis, Marker, Panel, Series, cells};

use super::claim::Expectation;
use super::drawing::{self, in_plane, visible};
use super::findings::Findings;
use super::formulas::{column, eigenvalues};
use super::setup::Setup;
use crate::error::Error;
use crate::run::extremes::{distance, largest, least, size};
use crate::setup::vectors::unit;

/// A point this near to a wall is on it.
const ON_WALL: f64 = 1e-12;
/// A matrix is definite if its least eigenvalue is above this, once Q has a unit diagonal.
const DEFINITE: f64 = 1e-10;
/// The rounding error allowed in a quantity that should be zero.
const ROUNDING: f64 = 1e-10;

/// What is measured at one point. M is the flow's own, divided by the largest weight if that
/// exceeds 1.
struct Matrices {
    x: Vec<f64>,
    is_on_wall: bool,
    /// Whether the constraint qualification holds.
    is_qualified: bool,
    least_q: Option<f64>,
    least_g: Option<f64>,
    m_eigenvalues: Vec<f64>,
    /// The larger of two errors: in M against (1.5), and in x' against −M·F_x.
    m_error: f64,
    /// The largest entry of M·a over the normals a of the equalities and the active walls.
    leak: Option<f64>,
    /// ‖M² − M‖
    idempotence: f64,
}

impl Matrices {
    fn new(flow: &mut Flow<'_>, site: &Site) -> Self {
        let n = site.at.x.len();
        let scale = site
            .variables()
            .iter()
            .fold(1.0, |most, x| x.weight.max(most));
        let columns: Vec<_> = (0..n).map(|j| flow.project(&unit(n, j))).collect();
        let m = Mat::from_fn(n, n, |i, j| columns[j][i] / scale);
        let ascent: Vec<_> = flow.velocity().map(|speed| -speed).collect();
        let field_error = distance(&ascent, &flow.project(&site.at.gradient));
        let normal = |k: usize| match k.checked_sub(n) {
            Some(j) => site.normals.col(j).to_owned(),
            None => column(&unit(n, k)),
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
    let mut points = Vec::new();
    let interior_points = setup.draws.interior_points(&course, 50)?;
    for x in interior_points.iter().chain(
        &setup
            .draws
            .boundary_points(setup.problem, &interior_points)?,
    ) {
        // An objective need not have a gradient on the boundary.
        if flow.start_at(x).is_ok() {
            let site = Site::new(setup.problem, &setup.options.barrier, flow.x())?;
            points.push(Matrices::new(&mut flow, &site));
        }
    }
    points.sort_by_key(|point| point.is_on_wall);
    let mut findings = picture(setup, &points);
    judge(setup, &points, &mut findings);
    Ok(findings)
}

fn judge(setup: &Setup<'_>, points: &[Matrices], findings: &mut Findings) {
    use Expectation::{AtLeast, AtMost};
    let all = || points.iter();
    let qualified = |holds| all().filter(move |point| point.is_qualified == holds);
    findings.measure("points", points.len());
    findings.measure("on_walls", all().filter(|point| point.is_on_wall).count());
    findings.measure("unqualified", qualified(false).count());
    let least_q = least(qualified(true).filter_map(|point| point.least_q));
    findings.claim_if_any(
        "Lemma 1: $Q$ is definite where the CQ holds",
        "least_q",
        least_q,
        AtLeast(DEFINITE),
    );
    let least_g = least(qualified(true).filter_map(|point| point.least_g));
    findings.claim_if_any(
        "Lemma 2: $G$ is definite where the CQ holds",
        "least_g",
        least_g,
        AtLeast(DEFINITE),
    );
    let singular = largest(qualified(false).filter_map(|point| point.least_g));
    findings.measure("least_g_unqualified", singular);
    let least_m = least(all().filter_map(|point| point.m_eigenvalues.first().copied()));
    findings.claim(
        "Lemma 3: $M$ is semidefinite",
        "least_m",
        least_m,
        AtLeast(-ROUNDING),
    );
    let m_error = largest(all().map(|point| point.m_error));
    findings.claim(
        "the field is $−M·F_x$, with the $M$ of (1.5)",
        "m_error",
        m_error,
        AtMost(ROUNDING),
    );
    let leak = largest(all().filter_map(|point| point.leak));
    findings.claim_if_any(
        "$M$ is tangent to equalities and active walls",
        "leak",
        leak,
        AtMost(ROUNDING),
    );
    let is_projector = (setup.problem.variables().iter()).all(|x| x.bounds == flow::Bounds::FREE)
        && (setup.problem.constraints().iter()).all(|row| row.bounds.is_equality());
    let idempotence = largest(all().map(|point| point.idempotence)).filter(|_| is_projector);
    findings.claim_if_any(
        "with equalities only, $M² = M$",
        "idempotence",
        idempotence,
        AtMost(ROUNDING),
    );
}

fn picture(setup: &Setup<'_>, points: &[Matrices]) -> Findings {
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
    for point in points {
        let (flags, m) = ([point.is_on_wall, point.is_qualified], &point.m_eigenvalues);
        let x = point.x.iter().take(drawing::SHOWN).map(|&x| x.into());
        let values = cells![
            point.least_q,
            point.least_g,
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
                |r: &&Matrices| r.is_qualified == holds && (r.is_on_wall == on_wall || !holds);
            let points = in_plane(points.iter().filter(belongs).map(|point| &point.x));
            (!points.is_empty()).then(|| Series::markers(points).label(label).colour(colour))
        });
    let each = |quantity: &dyn Fn(&Matrices) -> Option<f64>| {
        let points = (1..).zip(points);
        Series::markers(points.filter_map(|(k, point)| Some((f64::from(k), quantity(point)?))))
    };
    let index = || Axis::linear("point (those on a wall last)");
    let definite = Panel::new(index(), Axis::log("least eigenvalue"))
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
    let semidefinite = Panel::new(index(), Axis::linear("eigenvalue of M").guide(0.0))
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
        drawing::plane(setup.problem, points.iter().map(|point| &point.x)).all_series(groups),
    );
    findings
        .panels
        .extend((!setup.problem.constraints().is_empty()).then_some(definite));
    findings.panels.push(semidefinite);
    findings
}
