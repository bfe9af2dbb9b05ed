//! One linearly implicit Euler step of the flow on the slack form:
//!
//! ```text
//! [ H + D(1/(Δt ξ) + w/d)   Aᵀ ] [ Δz ]     [ H_z − μ/d ]
//! [ A                       −δ ] [ Δv ] = − [ c         ]
//! ```
//!
//! Here d is the distance to a wall, w the part of H_z that presses on it, and μ the value of w·d
//! that the step aims for. Every phase of a run takes this step, and differs only in what it
//! descends and in how it chooses Δt, δ and μ.

mod system;
mod walls;

use flow::{Hessian, Inertia, Undefined};

use crate::Error;
use crate::form::{Form, Point};
use system::System;
pub(crate) use walls::Walls;

/// The change in the point, the multipliers and the pressures over a whole step.
#[derive(Clone)]
pub(crate) struct Direction {
    pub z: Vec<f64>,
    pub v: Vec<f64>,
    pub w: Vec<f64>,
}

impl Direction {
    /// Moves this share of the way towards `other`.
    pub fn blend(&mut self, share: f64, other: &Self) {
        let pairs = [
            (&mut self.z, &other.z),
            (&mut self.v, &other.v),
            (&mut self.w, &other.w),
        ];
        for (own, other) in pairs {
            (own.iter_mut().zip(other)).for_each(|(a, b)| *a = (1.0 - share) * *a + share * b);
        }
    }
}

pub(crate) struct Stepper<'a> {
    pub form: &'a Form<'a>,
    pub walls: Walls,
    pub hessian: Hessian,
    /// The multipliers of the constraints.
    pub v: Vec<f64>,
    /// 1/(Δt ξ) for each coordinate of z.
    pub damping: Vec<f64>,
    /// δ for each row.
    pub softness: Vec<f64>,
    /// μ for each wall.
    pub aims: Vec<f64>,
    /// Whether a direction is refined. One that is only a prediction need not be.
    pub refines: bool,
    diagonal: Vec<f64>,
    /// Whether the factor includes H.
    curved: bool,
    system: System,
}

impl<'a> Stepper<'a> {
    pub fn new(form: &'a Form<'a>) -> Result<Self, Error> {
        let (walls, hessian) = (Walls::new(form), Hessian::new(form.problem));
        let pattern = hessian.pattern();
        if pattern.rows() != form.n || pattern.entries().any(|(i, j)| j > i) {
            return Err(Error::Pattern("Hessian"));
        }
        Ok(Self {
            system: System::new(form, pattern),
            v: vec![0.0; form.m],
            damping: vec![0.0; form.n + form.m],
            softness: vec![0.0; form.m],
            aims: vec![0.0; walls.len()],
            diagonal: vec![0.0; form.n + form.m],
            refines: true,
            curved: false,
            form,
            walls,
            hessian,
        })
    }

    pub fn new_direction(&self) -> Direction {
        Direction {
            z: vec![0.0; self.diagonal.len()],
            v: vec![0.0; self.v.len()],
            w: vec![0.0; self.walls.len()],
        }
    }

    /// Factors the step's matrix at `point`, with H if `curved` and otherwise without.
    pub fn factor(&mut self, point: &Point, curved: bool) -> Result<Inertia, Undefined> {
        self.curved = curved;
        self.diagonal.copy_from_slice(&self.damping);
        self.walls.add_stiffness(&mut self.diagonal);
        let hessian = curved.then(|| self.hessian.values());
        (self.system).factor(
            self.form,
            hessian,
            &point.at.jacobian,
            &self.diagonal,
            &self.softness,
        )
    }

    /// Factors the same kind of matrix as last time, with the Jacobian at `point`.
    pub fn refactor(&mut self, point: &Point) -> Result<Inertia, Undefined> {
        self.factor(point, self.curved)
    }

    /// Factors the matrix with H, and says whether it curves upwards along the manifold.
    pub fn factor_convex(&mut self, point: &Point) -> bool {
        self.factor(point, true)
            .is_ok_and(|inertia| inertia.negative <= self.form.m)
    }

    /// Lets the step go as near to each wall as rounding can tell from being on it.
    pub fn aim_at_walls(&mut self, point: &Point) {
        let walls = &self.walls;
        for (i, wall) in walls.list.iter().enumerate() {
            let terms = wall
                .k
                .checked_sub(self.form.n)
                .map(|j| 4.0 * point.terms(self.form, j));
            let margin = f64::EPSILON * terms.unwrap_or(wall.at.abs());
            self.aims[i] = walls.w[i] * margin.min(walls.d[i]);
        }
    }

    /// Solves for the step that descends `weight`·F and removes `restored` times c.
    pub fn direction(&mut self, point: &Point, weight: f64, restored: f64, out: &mut Direction) {
        point.reduced_gradient(self.form, weight, &self.v, &mut out.z);
        out.z.iter_mut().for_each(|h| *h = -*h);
        (out.v.iter_mut().zip(&point.c)).for_each(|(r, c)| *r = -restored * c);
        self.respond(out);
    }

    /// Replaces the right side in `out`, to which the walls' part is added, by the step.
    pub fn respond(&mut self, out: &mut Direction) {
        self.walls.add_force(&self.aims, &mut out.z);
        self.system
            .solve(self.form, &mut out.z, &mut out.v, self.refines);
        self.walls.pressure_change(&self.aims, &out.z, &mut out.w);
    }

    /// Replaces the right side in `out.z` and `out.v` by a rough solution.
    pub fn solve_roughly(&mut self, out: &mut Direction) {
        self.system.solve(self.form, &mut out.z, &mut out.v, false);
    }

    /// The shortest move, in the metric of the matrix, that removes the residual `c`.
    pub fn correction(&mut self, c: &[f64], out: &mut Direction) {
        out.z.fill(0.0);
        (out.v.iter_mut().zip(c)).for_each(|(r, c)| *r = -c);
        self.solve_roughly(out);
    }
}
