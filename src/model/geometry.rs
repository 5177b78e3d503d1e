//! The body's mesh, as a file has it and as the solver takes it.

use std::borrow::Cow;
use std::sync::{Arc, Mutex, OnceLock};

use gravfem_body::NpyArray;
use gravfem_field::Layers;
use gravfem_input::InputError;
use gravfem_loops::prelude::*;
use gravfem_mesh::gmsh::DataSection;
use gravfem_mesh::{Census, Domain, DomainOptions, Frame, Lagrange, Mesh, Point, Region};

use super::layers::{Built, Facets, Stack};
use super::memory::Budget;
use crate::job::{Job, Remarks, Shape, Snapshot};

/// A snapshot, made sense of for this mesh.
pub enum Parsed {
    Array(NpyArray),
    Views(Vec<DataSection>),
}

/// One at least of `mesh` and `domain` is there.
pub struct Geometry {
    pub stack: Option<Stack>,
    /// The true surfaces, and the resolution of the mesh that was built for them.
    pub layers: Option<Layers>,
    pub resolution: Option<usize>,
    /// The job's own mesh, if this is a sketch of it.
    pub planned: Option<Census>,
    /// The layers that this mesh parts from others that they touch.
    pub drawn_in: Vec<usize>,
    /// A mesh is checked once it is known which regions are empty.
    pub domain: Option<Arc<Domain>>,
    /// Of the solver's elements.
    pub order: u8,
    /// The latest files of values, since many cases often take their steps from one.
    pub parsed: Mutex<Vec<(Arc<Snapshot>, Arc<Parsed>)>>,
    /// The nodes and cells to which such files refer. Shells get them when they are needed.
    mesh: OnceLock<Arc<Mesh>>,
    sample_points: OnceLock<Vec<Point>>,
}

impl Geometry {
    pub fn new(
        job: &Job,
        budget: &Budget,
        facets: Facets,
        remarks: &mut Remarks,
    ) -> Result<Self, InputError> {
        let stack = Stack::of(job, remarks)?;
        let meshed =
            stack.as_ref().map(|stack| stack.build(job, budget, facets, remarks)).transpose();
        let meshed = meshed.map_err(|error| job.place.in_job(error))?;
        let layers = match (&meshed, &job.body.shape) {
            (Some(meshed), _) => Some(Layers { boundaries: meshed.boundaries.clone(), fill: None }),
            (None, Shape::Mesh(given)) => given.layers.clone(),
            (None, _) => None,
        };
        let resolution = meshed.as_ref().map(|meshed| meshed.resolution);
        let planned = meshed.as_ref().and_then(|meshed| meshed.planned.clone());
        let drawn_in = meshed.iter().flat_map(|meshed| meshed.drawn_in.clone()).collect();
        let (mesh, domain) = match (meshed.map(|meshed| meshed.built), &job.body.shape) {
            (Some(Built::Checked(domain)), _) => (OnceLock::new(), Some(domain)),
            (Some(Built::Unchecked(mesh)), _) => (Arc::new(mesh).into(), None),
            (None, Shape::Mesh(given)) => {
                let in_units = |domain: &Domain| Domain {
                    frame: Frame { metres_per_unit: job.units.metres, ..domain.frame },
                    ..domain.clone()
                };
                (given.cells.clone().into(), given.domain.as_deref().map(in_units))
            }
            (None, _) => unreachable!("only a mesh has no layers"),
        };
        Ok(Self {
            stack,
            layers,
            resolution,
            planned,
            drawn_in,
            domain: domain.map(Arc::new),
            order: job.solver.order,
            parsed: Mutex::default(),
            mesh,
            sample_points: OnceLock::new(),
        })
    }

    /// The checked form of the mesh, and warnings. Flat outer faces of empty regions are curved.
    pub fn check(
        &self,
        job: &Job,
        occupied: Vec<bool>,
    ) -> Result<(Domain, Vec<String>), InputError> {
        let options =
            DomainOptions { metres_per_unit: job.units.metres, order: self.order.into(), occupied };
        Domain::new(self.mesh(), &options).map_err(|error| match &job.body.shape {
            Shape::Mesh(mesh) => mesh.file.iter().fold(error, InputError::in_file),
            _ => job.body.place.claim(error),
        })
    }

    pub fn mesh(&self) -> &Arc<Mesh> {
        self.mesh
            .get_or_init(|| self.domain.as_deref().map(Domain::to_mesh).unwrap_or_default().into())
    }

    pub fn regions(&self) -> &[Region] {
        self.domain.as_ref().map_or_else(|| &self.mesh().regions, |domain| &domain.regions)
    }

    pub fn cell_regions(&self) -> &[u32] {
        self.domain.as_ref().map_or_else(|| &self.mesh().cell_regions, |d| &d.cells.regions)
    }

    pub fn dim(&self) -> usize {
        self.domain.as_ref().map_or_else(|| self.mesh().dim, |domain| domain.cells.dim())
    }

    /// `[cell][node]`, at the solver's order. An unchecked mesh has none.
    pub fn sample_points(&self) -> Option<&[Point]> {
        let domain = self.domain.as_deref()?;
        Some(self.sample_points.get_or_init(|| node_points(domain, self.order)))
    }

    /// The same at any order.
    pub fn points_at(&self, order: u8) -> Cow<'_, [Point]> {
        match self.domain.as_deref().filter(|_| order != self.order) {
            Some(domain) => node_points(domain, order).into(),
            None => self.sample_points().unwrap_or_default().into(),
        }
    }
}

fn node_points(Domain { frame, cells, .. }: &Domain, order: u8) -> Vec<Point> {
    let table = cells.geometry_basis().tabulate(&Lagrange::new(cells.dim(), order.into()).nodes());
    let of_cell = |cell: usize| {
        let mut mapped = Vec::new();
        cells.map(cell, &table, &mut mapped);
        mapped.into_iter().map(|at| frame.to_user(at.position))
    };
    (0..cells.count()).into_par_iter().flat_map_iter(of_cell).collect()
}
