//! Measures what a phase portrait shows: the set, F, the field, trajectories and rest points.

mod faces;
pub(crate) mod mark;
pub(crate) mod objective_grid;
pub(crate) mod paths;
mod plan;
mod rest;
pub(crate) mod scene;
mod search;
mod span;
mod stationary;

use flow::{Bounds, Problem};
use output::{Table, cells, significant};
use serde::Serialize;

use crate::error::Error;
use crate::measure::plane::mesh::{Mesh, PlanePoint};
use crate::measure::plane::view::{Plane, Shape};
use crate::measure::plane::walls::NODES;
use crate::run::columns::known;
use crate::run::columns::marked;
use crate::setup::course::Course;
use crate::setup::formulation::{as_written, variable_names};
use crate::setup::options::Options;
use crate::setup::region::Region;
use crate::setup::vectors::extent;
use mark::Mark;
use objective_grid::ObjectiveGrid;
use paths::PlanePath;
use plan::{Plan, Sought};
use scene::Scene;
use search::Search;

/// The number of random feasible points from which the window and the starts are chosen.
const SAMPLES: u64 = 2000;
/// The search uses dense matrices, so it is skipped with more variables and constraints than this.
const LARGEST_SEARCHED: usize = 400;
const MOST_TRAJECTORIES: usize = 200;
/// The margin around the set, as a fraction of its extent.
const MARGIN: f64 = 0.04;
/// The margin around the start and the stationary points of an unbounded set, as a fraction of
/// their extent.
const SURROUNDINGS: f64 = 0.4;

/// What a [portrait](Course::portrait) shows.
#[derive(Clone, Debug, Default)]
#[non_exhaustive]
pub struct View {
    /// The variables across and up. A set of more than two dimensions needs them.
    pub axes: Option<[String; 2]>,
    /// Ranges of variables to show, in place of the window that would be chosen.
    pub within: Vec<(String, Bounds)>,
    /// The number of trajectories, with that from the course's start; 14 if not given.
    pub trajectories: Option<usize>,
}

/// A point that a portrait marks. Under a built-in flow the objective is stationary there on some
/// face of the feasible set. Under any other flow, or without an objective, the flow rests there.
#[derive(Clone, Debug, Serialize)]
#[non_exhaustive]
pub struct StationaryPoint {
    /// `minimum`, `saddle` or `maximum` of the objective as written; in a game, `minimax point`
    /// or `not minimax`. A rest point of a flow that does not descend an objective is a `sink`,
    /// `centre`, `saddle` or `source`. It is `degenerate` if derivatives do not decide.
    pub kind: &'static str,
    /// The point.
    pub x: Vec<f64>,
    /// The objective there, or NaN if the problem has none.
    pub objective: f64,
}

/// A picture of a flow.
#[derive(Clone, Debug, Serialize)]
#[non_exhaustive]
pub struct Portrait {
    /// The names of the entries of x; along the dual flow, those of the dual variables.
    pub variables: Vec<String>,
    /// The stationary points found in the window, the best first. In a projection, only those at
    /// which a trajectory ends, or around which it circles.
    pub stationary_points: Vec<StationaryPoint>,
    /// What else the user should know.
    pub notes: Vec<String>,
    #[serde(skip)]
    pub(crate) scene: Scene,
}

impl Portrait {
    /// A row for each stationary point.
    pub fn summary(&self) -> Table {
        let names = self.variables.iter().map(String::as_str);
        let mut table =
            Table::new(["stationary point", "objective"].into_iter().chain(names)).digits(7);
        for point in &self.stationary_points {
            let x = point.x.iter().map(|&x| x.into());
            table.push(
                cells![point.kind, known(point.objective)]
                    .into_iter()
                    .chain(x),
            );
        }
        table
    }

    /// The points of the trajectories, which are numbered from 1.
    pub fn table(&self) -> Table {
        let own = ["trajectory", "t"];
        let variables = (self.variables.iter()).map(|name| marked(name, "variable", &own));
        let mut table = Table::new(own.map(str::to_owned).into_iter().chain(variables));
        for (number, path) in (1_u64..).zip(&self.scene.paths) {
            for (&t, x) in path.times.iter().zip(&path.states) {
                let x = x.iter().map(|&x| x.into());
                table.push(cells![number, t].into_iter().chain(x));
            }
        }
        table
    }
}

impl Course<'_> {
    /// Draws the feasible set, level lines of F, the field, trajectories and stationary points. F
    /// is evaluated only where the bounds and inequalities hold.
    pub fn portrait(&self, view: &View) -> Result<Portrait, Error> {
        self.require_still("a portrait")?;
        let (problem, count) = (self.subject(), view.trajectories);
        Error::require(count <= Some(MOST_TRAJECTORIES), || {
            format!("a portrait has room for at most {MOST_TRAJECTORIES} trajectories")
        })?;
        let plane = Plane::new(problem, &self.start_in_set()?, view.axes.as_ref())?;
        let (samples, plan) = self.samples(&plane, view)?;
        let mut search = Search::new(self, plan.sought, &samples)?;
        if plane.shape != Shape::Projection {
            search.start_from_samples();
        }
        let mut mesh = self.mesh(&plane, view, &samples, &search.found)?;
        let tabulate =
            |mesh| (plane.is_filled()).then(|| ObjectiveGrid::new(problem, &plane, mesh));
        let mut objective_grid = tabulate(mesh);
        let seeds = |grid: &ObjectiveGrid| match plan.sought {
            Sought::StationaryPoints => grid.seeds(),
            _ => grid.lattice(),
        };
        for seed in objective_grid.iter().flat_map(seeds) {
            search.start_from(&plane.point(seed));
        }
        let paths = self.paths(&plane, &mesh, objective_grid.as_ref(), &samples, count)?;
        for path in &paths {
            // The time average of a game's orbit is near its equilibrium.
            let size = problem.variables().len() + problem.constraints().len();
            if let Some(mean) = &path.time_average
                && size <= LARGEST_SEARCHED
            {
                search.start_from(mean);
            }
            match (plane.shape, path.states.last()) {
                (Shape::Projection, Some(end)) => search.start_at_end(end, path.limit.as_ref()),
                (_, Some(end)) => search.start_from(end),
                (_, None) => {}
            }
        }
        if plane.shape == Shape::Projection && view.within.is_empty() && !paths.is_empty() {
            let points: Vec<_> = paths.iter().flat_map(|path| &path.line).copied().collect();
            mesh = Mesh::around_points(&points, MARGIN, NODES);
        }
        let outside = paths.iter().flat_map(|path| &path.outside);
        let wider = mesh.holding(outside, MARGIN);
        if let Some(wider) = wider.filter(|_| view.within.is_empty()) {
            (mesh, objective_grid) = (wider, tabulate(wider));
        }
        let has_continuum = plane.shape != Shape::Projection && search.thin_continua();
        let mut points = search.finish()?;
        points.retain(|point| mesh.contains(plane.place(&point.x, point.objective)));
        let mut notes = notes(&plane, &paths, &plan);
        if has_continuum {
            let note = "rest points fill a curve or a region, of which only one point is marked";
            notes.push(note.to_owned());
        }
        if let Some(mean) = paths.iter().find_map(|path| path.time_average.as_ref()) {
            let note = "the trajectories never close, so only their first laps are drawn";
            notes.push(note.to_owned());
            notes.extend(self.orbit_note(mean));
        }
        notes.extend(self.options.idle_tolerances());
        let cutoff = self.options.cutoff();
        notes.extend(cutoff.map(|cause| format!("{cause}, so trajectories are missing")));
        let mut scene = Scene::new(problem, plane, mesh, objective_grid, plan.has_objective);
        scene.mark(problem, &points);
        scene.paths = paths;
        if plan.dependence.is_none() {
            scene.sample_field(self)?;
        }
        let describe = |found: Mark| StationaryPoint {
            kind: found.kind.name(problem),
            objective: as_written(problem, found.objective),
            x: found.x,
        };
        Ok(Portrait {
            variables: variable_names(problem),
            stationary_points: points.into_iter().map(describe).collect(),
            notes,
            scene,
        })
    }

    /// A scene of the set and F alone, wide enough for these paths, and the paths in its
    /// coordinates. `None` unless the set lies in a plane.
    pub(crate) fn backdrop(
        &self,
        paths: &[Vec<Vec<f64>>],
    ) -> Option<(Scene, Vec<Vec<PlanePoint>>)> {
        let (problem, view) = (self.subject(), View::default());
        let plane = Plane::new(problem, &self.start_in_set().ok()?, None).ok();
        let plane = plane.filter(Plane::is_filled)?;
        let (samples, plan) = self.samples(&plane, &view).ok()?;
        let place = |path: &Vec<Vec<f64>>| path.iter().map(|x| plane.place(x, f64::NAN)).collect();
        let lines: Vec<Vec<_>> = paths.iter().map(place).collect();
        let mesh = self.mesh(&plane, &view, &samples, &[]).ok()?;
        let mesh = mesh.holding(lines.iter().flatten(), MARGIN).unwrap_or(mesh);
        let objective_grid = ObjectiveGrid::new(problem, &plane, mesh);
        let scene = Scene::new(
            problem,
            plane,
            mesh,
            Some(objective_grid),
            plan.has_objective,
        );
        Some((scene, lines))
    }

    /// The start, or if that is outside, the point that Phase I finds from there.
    fn start_in_set(&self) -> Result<Vec<f64>, Error> {
        if !self.options.traits().starts_outside || self.flow()?.0.started_inside() {
            return Ok(self.start.clone());
        }
        let options = Options::default().with(|o| o.start = Some(self.start.clone()));
        Ok(Course::new(self.subject(), &options)?.start)
    }

    /// Random feasible points. Of an unbounded set they cover only the surroundings of the start,
    /// its limit and the points to be marked. Also what can be shown of the part that they cover.
    fn samples(&self, plane: &Plane, view: &View) -> Result<(Vec<Vec<f64>>, Plan), Error> {
        let problem = self.subject();
        let given: Vec<_> = self.start.iter().copied().map(Some).collect();
        let is_projection = plane.shape == Shape::Projection;
        let count = if is_projection { SAMPLES / 20 } else { SAMPLES };
        let draw = |region: &mut Region<'_>| {
            Vec::from_iter((0..count).map(|k| region.draw(0, k).to_vec()))
        };
        let mut region = Region::new(problem, &given, &view.within)?;
        let samples = draw(&mut region);
        let plan = Plan::new(self, &samples)?;
        if is_projection || !region.is_cut() {
            return Ok((samples, plan));
        }
        let mut search = Search::new(self, plan.sought, &samples)?;
        search.start_from_samples();
        let mut landmarks: Vec<_> = search.finish()?.into_iter().map(|point| point.x).collect();
        landmarks.extend(self.own_limit()?);
        landmarks.push(self.start.clone());
        let mut within = surroundings(problem, &region, &landmarks);
        within.extend_from_slice(&view.within);
        let region = Region::new(problem, &given, &within);
        let samples = region.map_or(samples, |mut region| draw(&mut region));
        Plan::new(self, &samples).map(|plan| (samples, plan))
    }

    /// The window around the samples and the stationary points near them, unless `view` sets
    /// ranges.
    fn mesh(
        &self,
        plane: &Plane,
        view: &View,
        samples: &[Vec<f64>],
        stationary: &[Mark],
    ) -> Result<Mesh, Error> {
        let problem = self.subject();
        let place = |x: &Vec<f64>| plane.place(x, plane.height(problem, x));
        let mut points: Vec<PlanePoint> = samples.iter().map(place).collect();
        let reach = Mesh::around_points(&points, 0.15, NODES);
        let near = (stationary.iter()).map(|point| plane.place(&point.x, point.objective));
        points.extend(near.filter(|&point| reach.contains(point)));
        if view.within.is_empty() {
            points.push(place(&self.start));
        }
        if plane.shape == Shape::Projection {
            points.extend(self.own_limit()?.iter().map(place));
        }
        let mut mesh = Mesh::around_points(&points, MARGIN, NODES);
        if let Some(whole) = plane
            .around_corners(NODES)
            .filter(|_| view.within.is_empty())
        {
            mesh = whole;
        }
        for (side, name) in mesh.window.iter_mut().zip(&plane.labels) {
            if let Some((_, range)) = view.within.iter().rfind(|(other, _)| other == name)
                && (range.upper - range.lower).is_normal()
            {
                *side = *range;
            }
        }
        Ok(mesh)
    }
}

/// Ranges around `landmarks` on each side where the set is unbounded.
fn surroundings(
    problem: &dyn Problem,
    region: &Region<'_>,
    landmarks: &[Vec<f64>],
) -> Vec<(String, Bounds)> {
    let extent_in = |i: usize| extent(landmarks.iter().map(|x| x[i]));
    let extents: Vec<_> = (0..region.window.len()).map(extent_in).collect();
    let widest = (extents.iter()).fold(0.0, |most, (low, high)| f64::max(most, high - low));
    let sides = extents.iter().zip(&region.window).zip(&region.cuts);
    let ranges = sides.map(|((&(low, high), side), cuts)| {
        let width = side.upper - side.lower;
        let is_spread = widest > 1e-3 * width;
        let size = if is_spread { widest.min(width) } else { width };
        let margin = SURROUNDINGS * size.max(high - low) + 0.25 * (size - (high - low)).max(0.0);
        let [below, above] = cuts.map(|is_cut| if is_cut { margin } else { f64::INFINITY });
        Bounds::between(low - below, high + above)
    });
    variable_names(problem).into_iter().zip(ranges).collect()
}

fn notes(plane: &Plane, paths: &[PlanePath], plan: &Plan) -> Vec<String> {
    let mut notes = Vec::new();
    if plane.shape == Shape::Projection {
        let [across, up] = &plane.labels;
        notes.push(format!(
            "this is a projection on {across} and {up}, so it has trajectories and their limits, \
             but no level lines or field"
        ));
    }
    if let Some(cause) = plan.dependence.filter(|_| plane.is_filled()) {
        notes.push(format!(
            "the velocity depends on {cause}, so no field is drawn"
        ));
    }
    notes.extend(plan.note.clone());
    let worst = paths.iter().map(|path| path.violation).fold(0.0, f64::max);
    if worst > 0.0 {
        let worst = significant(worst, 3);
        let mut note = format!("trajectories leave the set, by up to {worst}");
        if plane.is_filled() && plane.keeps_linear_equalities && paths[0].states[0].len() > 2 {
            note += ", and are projected on its plane";
        }
        notes.push(note);
    }
    let mut faults = paths.iter().filter_map(|path| path.fault.as_ref());
    if let Some(first) = faults.next() {
        let (count, all) = (1 + faults.count(), paths.len());
        notes.push(format!(
            "{count} of {all} trajectories end early; the first: {first}"
        ));
    }
    notes
}
