//! The set-up of an elastic body, which its cases share.

use std::f64::consts::PI;
use std::sync::Arc;

use super::boundaries::Boundaries;
use super::case::Deformation;
use super::gravity::Gravity;
use super::hooke;
use super::load::Load;
use super::material::{Material, Matter};
use super::system::{Coupled, Cycles, at_rest};
use super::tide;
use crate::case::SourceView;
use crate::error::SolveError;
use crate::multigrid::Preconditioner;
use crate::operator::curved_degree;
use crate::solver::Solver;
use crate::space::Space;

/// What is known of the body at rest.
pub(super) struct Statics {
    pub material: Arc<Material>,
    pub boundaries: Arc<Boundaries>,
    pub gravity: Gravity,
}

pub(crate) struct ElasticBody {
    /// As in [`super::ForcingTerms`].
    pub(super) number: [u64; 2],
    pub(super) statics: Statics,
    pub(super) coupled: Coupled,
    /// Of the next order, once an estimate has needed it.
    pub(super) finer: Option<Coupled>,
    /// The cycle for u, its space at the solution's order, and its depth there.
    pub(super) cycle: Box<dyn Preconditioner>,
    pub(super) space: Arc<Space>,
    pub(super) depth: usize,
    /// With only what does not depend on the forcing.
    pub(super) report: Deformation,
}

impl ElasticBody {
    /// Collective. The solver's DtN term has its degree already.
    pub(super) fn new(
        solver: &mut Solver,
        source: &SourceView,
        matter: Matter,
        boundaries: Arc<Boundaries>,
    ) -> Result<Self, SolveError> {
        let (scalar, forcing) = (solver.system.space.clone(), matter.forcing);
        let material = Arc::new(Material::new(matter, curved_degree(&scalar))?);
        let gravity = Gravity::new(solver, source, forcing.terms.tolerance)?;
        tracing::debug!("static gravity found");
        let (order, nodes) = (scalar.element.order(), scalar.element.kind);
        let space = Arc::new(Space::of_vectors(&scalar.layout, order, nodes, 3));
        let mut cycle = hooke::build(&space, &material)?;
        tracing::debug!("elastic cycle ready");
        let (statics, depth) = (Statics { material, boundaries, gravity }, cycle.depth());
        let cycles =
            Cycles([(cycle.cycle(), depth), (solver.preconditioner.cycle(), solver.depth)]);
        let coupled = Coupled::new(&solver.system, matter, &statics, &cycles)?;
        tracing::debug!("coupled operator ready");
        let report = statics.doubts(&coupled)?;
        let number = [forcing.terms.body, forcing.terms.moduli];
        Ok(Self { number, statics, coupled, finer: None, cycle, space, depth, report })
    }
}

impl Statics {
    /// Collective: how far the body is from what the theory takes it for.
    fn doubts(&self, coupled: &Coupled) -> Result<Deformation, SolveError> {
        let Material { whole, solids, fluids, .. } = &*self.material;
        let pressure = whole.mass / whole.volume * whole.mass / (4.0 * PI * whole.radius());
        let rigidity = solids[0].rigidity / solids[0].volume;
        let misfit = |(given, implied): (f64, &f64)| (given - implied).abs() / given.max(*implied);
        let pairs =
            fluids.iter().map(|fluid| fluid.compressibility).zip(&coupled.fluids.compliances);
        Ok(Deformation {
            prestress_error: self.gravity.tilt(&self.boundaries.surface)? * pressure / rigidity,
            wall_tilt: self.gravity.tilt(&coupled.fluids.walls)?,
            compressibility_misfit: pairs
                .filter(|pair| pair.0 > 0.0)
                .map(misfit)
                .fold(0.0, f64::max),
            ..Deformation::default()
        })
    }

    /// Collective: the right-hand side. A load comes with its own potential, which acts as a tide.
    pub fn forces(
        &self,
        coupled: &Coupled,
        matter: Matter,
        load: Option<(&Load, &[f64])>,
    ) -> Result<Vec<f64>, SolveError> {
        let mut forces = match matter.forcing.tide {
            Some(potential) => tide::forces(coupled, matter, &self.material, potential)?,
            None => vec![0.0; coupled.space.length()],
        };
        if let Some((load, potential)) = load {
            let (weight, mut pull) = (load.weight(&coupled.space, &self.gravity)?, forces.clone());
            coupled.apply(None, &at_rest(potential), &mut pull)?;
            let terms = forces.iter_mut().zip(weight).zip(pull);
            terms.for_each(|((force, weight), pull)| *force += weight - pull);
        }
        Ok(forces)
    }
}
