use std::ptr::from_ref;
use std::sync::{Arc, OnceLock};

use gravfem_body::{Field, Quantity, Source};
use gravfem_fem::{Settings, local_cluster};
use gravfem_mesh::{CellField, Domain, Lagrange, Locator, Point, Subdomain};
use gravfem_node::Case;
use rayon::prelude::*;

use super::check_length;
use super::mesh::Mesh;
use super::solution::Solution;
use super::source::{Density, Displacement, Form, Problem, Scalar, VectorForm};
use crate::error::Error;
use crate::results::Evaluator;

/// A mesh with its operator and preconditioner, ready for any number of solves.
pub struct Solver {
    pub(super) inner: gravfem_fem::Solver,
    pub(super) shared: Arc<Shared>,
    mesh: Mesh,
    settings: Settings,
    sample_points: OnceLock<Vec<Point>>,
    warnings: Vec<String>,
}

/// What solutions need in order to be evaluated.
pub(super) struct Shared {
    pub domain: Domain,
    pub evaluator: Evaluator,
    pub locator: OnceLock<Locator>,
}

impl Solver {
    pub(super) fn new(
        mesh: &Mesh,
        domain: Domain,
        settings: Settings,
        warnings: Vec<String>,
    ) -> Result<Self, Error> {
        let subdomain = Subdomain::whole(domain.cells.clone());
        let inner =
            gravfem_fem::Solver::new(subdomain, settings.clone(), local_cluster(1).remove(0))?;
        let evaluator = Evaluator::new(&domain, settings.order.into(), false);
        let shared = Arc::new(Shared { domain, evaluator, locator: OnceLock::new() });
        Ok(Self {
            inner,
            shared,
            mesh: mesh.clone(),
            settings,
            sample_points: OnceLock::new(),
            warnings,
        })
    }

    /// Fails if the source is not finite somewhere, or the iteration does not converge.
    pub fn solve(&mut self, problem: &Problem) -> Result<Solution, Error> {
        if problem.guess.is_some_and(|guess| !Arc::ptr_eq(&guess.shared, &self.shared)) {
            return Err(Error::input(
                "the guess comes from another solver",
                "give a solution of this one",
            ));
        }
        let source = self.source(problem.density, problem.displacement)?;
        let case = Case { source, exact: None, estimate: problem.estimate };
        let (potential, report) = self.inner.solve(
            &case.view(),
            problem.guess.map(|guess| &guess.potential),
            &mut |_| {},
        )?;
        Ok(Solution { shared: self.shared.clone(), potential, report, outside: OnceLock::new() })
    }

    /// What may limit the accuracy on this mesh, such as flat outer faces of the body itself.
    pub fn warnings(&self) -> &[String] {
        &self.warnings
    }

    /// The length of [`Solution::values`], and of the vectors that operators give.
    pub fn unknowns(&self) -> usize {
        self.inner.unknowns() as usize
    }

    /// The point at which each unknown is the potential.
    pub fn unknown_points(&self) -> Vec<[f64; 3]> {
        self.inner.positions()
    }

    /// The points at which sampled sources are given: equally many for each cell in turn. Cells do
    /// not share them, so such a source can jump.
    pub fn sample_points(&self) -> &[[f64; 3]] {
        self.sample_points.get_or_init(|| {
            let Domain { frame, cells, .. } = &self.shared.domain;
            let table = cells
                .geometry_basis()
                .tabulate(&Lagrange::new(cells.dim(), self.settings.order.into()).nodes());
            let of_cell = |cell: usize| {
                let mut mapped = Vec::new();
                cells.map(cell, &table, &mut mapped);
                mapped.into_iter().map(|at| frame.to_user(at.position))
            };
            (0..cells.count()).into_par_iter().flat_map_iter(of_cell).collect()
        })
    }

    pub(super) fn dimension(&self) -> usize {
        self.mesh.dimension()
    }

    fn samples_per_cell(&self) -> usize {
        Lagrange::count(self.dimension(), self.settings.order.into())
    }

    pub(super) fn sample_count(&self) -> usize {
        self.samples_per_cell() * self.mesh.cell_count()
    }

    fn sampled(&self, values: Vec<f64>) -> Quantity {
        Quantity::Sampled(CellField {
            order: self.settings.order,
            width: self.samples_per_cell() as u32,
            values: values.into(),
        })
    }

    /// A function at the sample points of the chosen regions, and zero elsewhere.
    fn tabulate<T: Default + Send>(
        &self,
        function: &(dyn Fn(Point) -> T + Sync),
        chosen: &[bool],
    ) -> Vec<T> {
        let (regions, width) = (&self.shared.domain.cells.regions, self.samples_per_cell());
        let value = |(k, &point): (usize, &Point)| {
            if chosen[regions[k / width] as usize] { function(point) } else { T::default() }
        };
        self.sample_points().par_iter().enumerate().map(value).collect()
    }

    fn quantity(&self, scalar: &Scalar, regions: &[bool]) -> Result<Quantity, Error> {
        Ok(match &scalar.0 {
            Form::Constant(value) => Quantity::Field(Field::Constant(*value)),
            Form::Expression(text) => {
                Quantity::Field(Field::formula(text, self.settings.gravitational_constant)?)
            }
            Form::Function(function) => self.sampled(self.tabulate(&**function, regions)),
            Form::PerCell(values) => {
                check_length("values for the cells", values.len(), self.mesh.cell_count())?;
                Quantity::Sampled(CellField::from_cells(values.to_vec()))
            }
            Form::PerNode(values) => {
                check_length("values for the nodes", values.len(), self.mesh.nodes().len())?;
                Quantity::Sampled(CellField::from_nodal(&self.mesh.cells, values))
            }
            Form::Samples(values) => {
                check_length("samples", values.len(), self.sample_count())?;
                self.sampled(values.to_vec())
            }
        })
    }

    fn components(
        &self,
        displacement: &Displacement,
        occupied: &[bool],
    ) -> Result<Vec<Quantity>, Error> {
        let dim = self.dimension();
        let split = |values: &[f64], width: usize| {
            (0..dim)
                .map(|axis| {
                    self.sampled(values.iter().skip(axis).step_by(width).copied().collect())
                })
                .collect()
        };
        match &displacement.0 {
            VectorForm::Components(components) => {
                check_length("components of the displacement", components.len(), dim)?;
                components.iter().map(|component| self.quantity(component, occupied)).collect()
            }
            VectorForm::Function(function) => {
                Ok(split(self.tabulate(&**function, occupied).as_flattened(), 3))
            }
            VectorForm::Samples(values) => {
                check_length(
                    "samples of the displacement",
                    values.len(),
                    dim * self.sample_count(),
                )?;
                Ok(split(values, dim))
            }
        }
    }

    pub(super) fn source(
        &self,
        density: &Density,
        displacement: Option<&Displacement>,
    ) -> Result<Source, Error> {
        let scalars = density.by_region(&self.mesh)?;
        let occupied: Vec<bool> = scalars.iter().map(Option::is_some).collect();
        let mut by_region: Vec<Option<Quantity>> = Vec::new();
        for &scalar in &scalars {
            // Regions with one scalar share its values.
            let is_same = |other: &Option<&Scalar>| other.map(from_ref) == scalar.map(from_ref);
            let sharing: Vec<bool> = scalars.iter().map(is_same).collect();
            let earlier = by_region.iter().zip(&sharing).find(|(_, shares)| **shares);
            by_region.push(match earlier {
                Some((quantity, _)) => quantity.clone(),
                None => scalar.map(|scalar| self.quantity(scalar, &sharing)).transpose()?,
            });
        }
        Ok(Source {
            density: by_region,
            displacement: displacement
                .map(|displacement| self.components(displacement, &occupied))
                .transpose()?,
        })
    }
}
