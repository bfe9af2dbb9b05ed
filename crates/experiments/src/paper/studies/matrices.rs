//! Lemmas 1 to 3 at seeded points inside the set and on its boundary.

use faer::Mat;
use flow::Flow;
use flow::internal::symmetric_eigenvalues;
use flow::paper::{Site, balanced};
use output::{Axis, Marker, Panel, Series};

use super::Expectation::{AtLeast, AtMost};
use super::drawing::{in_plane, plane, visible};
use super::formulas::column;
use super::{Findings, Setup};
use crate::draw::parts::BLACK;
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
        let scale = (site.variables().iter()).fold(1.0, |most, x| x.weight.max(most));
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
            least_q: symmetric_eigenvalues(&balanced(&q, &q)).first().copied(),
            least_g: symmetric_eigenvalues(&balanced(&site.g(), &q))
                .first()
                .copied(),
            m_eigenvalues: symmetric_eigenvalues(&m),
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
    let boundary_points = setup
        .draws
        .boundary_points(setup.problem, &interior_points)?;
    for x in interior_points.iter().chain(&boundary_points) {
        // An objective need not have a gradient on the boundary.
        if flow.start_at(x).is_ok() {
            let site = setup.site(flow.x())?;
            points.push(Matrices::new(&mut flow, &site));
        }
    }
    points.sort_by_key(|point| point.is_on_wall);
    let mut findings = picture(setup, &points);
    judge(setup, &points, &mut findings);
    Ok(findings)
}

fn judge(setup: &Setup<'_>, points: &[Matrices], findings: &mut Findings) {
    let all = || points.iter();
    let qualified = |holds| all().filter(move |point| point.is_qualified == holds);
    findings.measure("points", points.len());
    findings.measure("on_walls", all().filter(|point| point.is_on_wall).count());
    findings.measure("unqualified", qualified(false).count());
    let least_q = least(qualified(true).filter_map(|point| point.least_q));
    let statement = "Lemma 1: $Q$ is definite where the CQ holds";
    findings.claim_if_any(statement, "least_q", least_q, AtLeast(DEFINITE));
    let least_g = least(qualified(true).filter_map(|point| point.least_g));
    let statement = "Lemma 2: $G$ is definite where the CQ holds";
    findings.claim_if_any(statement, "least_g", least_g, AtLeast(DEFINITE));
    let singular = largest(qualified(false).filter_map(|point| point.least_g));
    findings.measure("least_g_unqualified", singular);
    let least_m = least(all().filter_map(|point| point.m_eigenvalues.first().copied()));
    let statement = "Lemma 3: $M$ is semidefinite";
    findings.claim(statement, "least_m", least_m, AtLeast(-ROUNDING));
    let m_error = largest(all().map(|point| point.m_error));
    let statement = "the field is $−M·F_x$, with the $M$ of (1.5)";
    findings.claim(statement, "m_error", m_error, AtMost(ROUNDING));
    let leak = largest(all().filter_map(|point| point.leak));
    let statement = "$M$ is tangent to equalities and active walls";
    findings.claim_if_any(statement, "leak", leak, AtMost(ROUNDING));
    let is_projector = (setup.problem.variables().iter()).all(|x| x.bounds == flow::Bounds::FREE)
        && (setup.problem.constraints().iter()).all(|row| row.bounds.is_equality());
    let idempotence = largest(all().map(|point| point.idempotence)).filter(|_| is_projector);
    let statement = "with equalities only, $M² = M$";
    findings.claim_if_any(statement, "idempotence", idempotence, AtMost(ROUNDING));
}

fn picture(setup: &Setup<'_>, points: &[Matrices]) -> Findings {
    let header = "on_wall,qualified,least_q,least_g,least_m,largest_m";
    let mut findings = Findings::on_points(setup.problem, header);
    for point in points {
        let flags = [point.is_on_wall, point.is_qualified].map(|flag| u32::from(flag).into());
        let m = &point.m_eigenvalues;
        let values = [
            point.least_q,
            point.least_g,
            m.first().copied(),
            m.last().copied(),
        ];
        findings.row_at(&point.x, flags.into_iter().chain(values.map(Into::into)));
    }
    let groups = [
        ("inside", false, true),
        ("on a wall", true, true),
        ("CQ fails", true, false),
    ];
    let groups = (0..)
        .zip(groups)
        .filter_map(|(colour, (label, on_wall, holds))| {
            let belongs =
                |r: &&Matrices| r.is_qualified == holds && (r.is_on_wall == on_wall || !holds);
            let points = in_plane(points.iter().filter(belongs).map(|point| &point.x));
            (!points.is_empty()).then(|| Series::markers(points).label(label).colour(colour))
        });
    let each = |label, colour, quantity: fn(&Matrices) -> Option<f64>| {
        let points = (1..).zip(points);
        let points = points.filter_map(|(k, point)| Some((f64::from(k), quantity(point)?)));
        Series::markers(points).label(label).colour(colour)
    };
    let index = || Axis::linear("point (those on a wall last)");
    let definite = Panel::new(index(), Axis::log("least eigenvalue"))
        .series(each("Q", 3, |r| r.least_q.map(visible)).marker(Marker::Diamond))
        .series(each("G", BLACK, |r| r.least_g.map(visible)));
    let semidefinite = Panel::new(index(), Axis::linear("eigenvalue of M").guide(0.0))
        .series(each("largest", 4, |r| r.m_eigenvalues.last().copied()))
        .series(each("least", 5, |r| r.m_eigenvalues.first().copied()));
    let plane = plane(setup.problem, points.iter().map(|point| &point.x));
    findings.panels.push(plane.all_series(groups));
    let has_rows = !setup.problem.constraints().is_empty();
    findings.panels.extend(has_rows.then_some(definite));
    findings.panels.push(semidefinite);
    findings
}
