//! How much memory a job will need, so that one which cannot fit is refused before it starts.

use gravfem_body::Outline;
use gravfem_fem::Deformation;
use gravfem_input::{InputError, memory};
use gravfem_mesh::{Cells, Census, Lagrange, Rule};

use crate::job::{
    Case, Displacement, Forcing, Form, GivenMesh, Job, Layer, Pattern, Scalar, Shape,
};

/// Each process's code, stacks and buffers.
const PROCESS_BYTES: f64 = 30e6;
/// Address space that a process reserves and mostly never touches, and that for each core's threads.
const RESERVED_BYTES: [f64; 2] = [40e6, 10e6];
/// One worker numbers its unknowns in 32 bits, those of the error estimate too.
const WORKER_UNKNOWNS: f64 = 2e9;
/// A body's surface has about this many faces, over the cells' count to the power 2/3, or 1/2 in 2D.
const SURFACE_FACES: f64 = 3.0;
/// The sums' bytes for a facet, and for each harmonic of a surface: its own, and its share of trees
/// and patches, which stop growing at the last figure.
const FACET_BYTES: [f64; 2] = [800.0, 1200.0];
const HARMONIC_BYTES: [f64; 2] = [600.0, 3200.0];
const MOST_TREE_BYTES: f64 = 1.7e9;
/// The sums' patches and trees in 3D, with the estimate's: for a surface face of a given mesh; for
/// a cell, if the source varies; and the least and the most for all such cells.
const SHEET_BYTES: f64 = 7e3;
const VOLUME_BYTES: f64 = 7e3;
const VOLUMES_BYTES: [f64; 2] = [0.2e9, 1.2e9];
/// The share of those that a polynomial takes.
const OF_POLYNOMIALS: f64 = 0.15;
/// Those of a load with sharp edges: an expression, and a grid.
const LOAD_BYTES: [f64; 2] = [0.4e9, 1.35e9];
/// The radial method's tiles, and one piece of its picture.
const RADIAL_BYTES: f64 = 0.3e9;
/// What a deformation adds for a node, and for a quadrature point.
const ELASTIC_BYTES: [f64; 2] = [750.0, 200.0];
/// A pressure and its solver multiply those by the first, where κ/μ may pass the second.
const OF_PRESSURE: [f64; 2] = [1.45, 10.0];

#[derive(Clone, Copy)]
pub struct Size {
    pub dim: usize,
    pub cells: f64,
    pub curved: f64,
    pub geometry_order: usize,
}

impl Size {
    pub fn of(cells: &Cells) -> Self {
        let curved = (0..cells.count()).filter(|&cell| cells.is_curved(cell)).count() as f64;
        Self {
            dim: cells.dim(),
            cells: cells.count() as f64,
            curved,
            geometry_order: cells.geometry_order.into(),
        }
    }

    /// Of a mesh of shells that is yet to be built.
    pub fn of_shells(dim: usize, geometry_order: usize, census: &Census) -> Self {
        let cells = census.cells() as f64;
        Self { dim, cells, curved: 0.7 * cells, geometry_order }
    }

    /// Within a few percent on a large mesh.
    pub fn unknowns(&self, order: usize) -> f64 {
        let cells_to_a_cube = if self.dim == 3 { 5.8 } else { 2.0 };
        self.cells * (order as f64).powi(self.dim as i32) / cells_to_a_cube
    }

    fn mesh_bytes(&self) -> f64 {
        40.0 * self.cells
            + 24.0 * self.curved * Lagrange::count(self.dim, self.geometry_order) as f64
    }

    /// Vectors, indices and metrics of one order.
    fn order_bytes(&self, order: usize) -> f64 {
        let points = Rule::simplex(self.dim, 2 * order - 1).weights.len() as f64;
        let per_cell = 72.0 + 2.0 * Lagrange::count(self.dim, order) as f64;
        80.0 * self.unknowns(order) + per_cell * self.cells + 48.0 * points * self.curved
    }

    /// Of one worker's process that holds all these cells.
    pub fn process_bytes(&self, job: &Job) -> f64 {
        PROCESS_BYTES + self.worker_bytes(job)
    }

    /// What a worker needs besides, to answer questions of the sums.
    pub fn helper_bytes(&self, job: &Job) -> f64 {
        2.0 * self.mesh_bytes() + outline_bytes(job) + self.tile_bytes(job, self.surface_faces())
    }

    fn surface_faces(&self) -> f64 {
        SURFACE_FACES * self.cells.powf(1.0 - 1.0 / self.dim as f64)
    }

    /// Of the values at the grid, the probes and the surface, while one case is written.
    fn output_bytes(&self, job: &Job) -> f64 {
        let faces = self.surface_faces();
        let order = usize::from(job.solver.order).max(self.geometry_order);
        job.output.options.memory(faces * Lagrange::count(self.dim - 1, order) as f64)
            + outline_bytes(job)
            + self.tile_bytes(job, faces)
    }

    /// Of the sums over a given mesh's faces, and over sources that vary.
    fn tile_bytes(&self, job: &Job, faces: f64) -> f64 {
        let options = &job.output.options;
        let has_points = options.probes.is_some() || options.grid.is_some();
        let is_summed = options.by_sums && (has_points || options.surface || options.report);
        // The estimate sums everything a second time.
        let share: f64 = if options.estimate {
            1.0
        } else if is_summed {
            0.5
        } else {
            0.0
        };
        let [least, most] = VOLUMES_BYTES;
        let of_cells = (VOLUME_BYTES * self.cells).clamp(least, most);
        let of_layer = |layer: &Layer| match &layer.outline {
            Outline::Faceted(_) => of_cells,
            outline if outline.sphere().is_some() => 0.0,
            Outline::Smooth(_) => least,
        };
        let (sheets, volumes) = match &job.body.shape {
            _ if self.dim != 3 => (0.0, 0.0),
            Shape::Mesh(GivenMesh { layers: None, .. }) => (SHEET_BYTES * faces, of_cells),
            _ => (0.0, job.body.layers().iter().map(of_layer).fold(0.0, f64::max)),
        };
        let of_case =
            |case: &Case| match case.load.as_ref().map(Forcing::first).filter(|_| !job.is_radial) {
                Some(Pattern::Formula(field)) if !field.is_smooth() => LOAD_BYTES[0],
                Some(Pattern::Grid(_) | Pattern::Function(_)) => LOAD_BYTES[1],
                _ => 0.0,
            };
        let of_load = job.cases.iter().map(of_case).fold(0.0, f64::max) * share.max(0.3);
        of_load.max(share * (sheets + volumes * share_of_volumes(job)))
    }

    /// Of every case's values in every cell.
    fn field_bytes(&self, job: &Job) -> f64 {
        let nodes = Lagrange::count(self.dim, job.solver.order.into());
        let components = |case: &Case| match job.deforms(case) {
            true if job.is_radial => 0,
            true => Deformation::components(relaxes(job)),
            false => 1,
        };
        8.0 * self.cells * (nodes * job.cases.iter().map(components).sum::<usize>()) as f64
    }

    /// Of all workers together.
    fn worker_bytes(&self, job: &Job) -> f64 {
        if job.is_radial && job.cases.iter().all(|case| job.deforms(case)) {
            return RADIAL_BYTES;
        }
        let order = usize::from(job.solver.order);
        let estimate =
            if job.output.options.estimate { 72.0 * self.unknowns(order + 1) } else { 0.0 };
        self.mesh_bytes()
            + 350.0 * self.cells
            + self.order_bytes(order)
            + estimate
            + self.elastic_bytes(job)
    }

    /// Of a body that deforms, as if every cell were solid.
    fn elastic_bytes(&self, job: &Job) -> f64 {
        let order = usize::from(job.solver.order);
        let of_order = |order: usize| {
            let points = Rule::simplex(3, 2 * order - 1).weights.len() as f64;
            ELASTIC_BYTES[0] * self.unknowns(order) + ELASTIC_BYTES[1] * points * self.cells
        };
        let orders = order..=order + usize::from(job.output.options.estimate);
        let constants =
            || job.body.given_moduli().filter_map(Scalar::constant).filter(|&own| own > 0.0);
        let has_pressure =
            constants().any(|bulk| constants().any(|shear| bulk > OF_PRESSURE[1] * shear));
        let factor = if relaxes(job) {
            OF_RELAXING
        } else if has_pressure {
            OF_PRESSURE[0]
        } else {
            1.0
        };
        job.elastic_degree
            .filter(|_| !job.is_radial)
            .map_or(0.0, |_| factor * orders.map(of_order).sum::<f64>())
    }
}

/// What the memory at the points, the recent solutions and the pressure multiply a solid's bytes by.
const OF_RELAXING: f64 = 2.2;

fn relaxes(job: &Job) -> bool {
    job.body.given_creep().next().is_some() && job.is_timed()
}

/// A polynomial is summed as panels. Any other source that varies may need volumes.
fn share_of_volumes(job: &Job) -> f64 {
    let of_scalar = |scalar: &Scalar| match &scalar.form {
        Form::Formula(field) if field.polynomial_degree().is_some() => OF_POLYNOMIALS,
        _ => 1.0,
    };
    let of_displacement = |displacement: &Displacement| match displacement {
        Displacement::Components { components, .. } => {
            components.iter().map(of_scalar).fold(0.0, f64::max)
        }
        Displacement::Sampled { .. } => 1.0,
    };
    let varying = job.densities().filter(|density| density.constant().is_none()).map(of_scalar);
    let moving = job.cases.iter().flat_map(|case| &case.displacement).map(of_displacement);
    varying.chain(moving).fold(0.0, f64::max)
}

/// Of the true surfaces' elements and trees, with those of the estimate.
fn outline_bytes(job: &Job) -> f64 {
    let of_layer = |layer: &Layer| match &layer.outline {
        Outline::Faceted(polyhedron) => {
            FACET_BYTES.map(|bytes| bytes * polyhedron.facets().len() as f64)
        }
        Outline::Smooth(surface) => {
            HARMONIC_BYTES.map(|bytes| bytes * surface.degree().pow(2) as f64)
        }
    };
    let [own, of_trees] = job
        .body
        .layers()
        .iter()
        .map(of_layer)
        .fold([0.0; 2], |sum, part| [sum[0] + part[0], sum[1] + part[1]]);
    own + of_trees.min(MOST_TREE_BYTES)
}

/// What the calling process holds. Each includes those before it.
#[derive(Clone, Copy, PartialEq, PartialOrd)]
pub enum Holds {
    /// A coarse mesh may stand for the job's, as nothing will be solved.
    Sketch,
    Mesh,
    Outputs,
    Fields,
}

pub struct Budget {
    pub workers: usize,
    /// Whether the workers share this machine's memory.
    pub local: bool,
    pub holds: Holds,
    /// Whether a job that needs more than this machine has is refused.
    pub enforced: bool,
}

impl Budget {
    /// Only the mesh is held; the solve may be meant for other machines.
    pub const MESH_ONLY: Self =
        Self { workers: 4096, local: false, holds: Holds::Mesh, enforced: true };
    pub const SKETCH: Self = Self { holds: Holds::Sketch, ..Self::MESH_ONLY };
    pub const UNLIMITED: Self =
        Self { workers: 1, local: true, holds: Holds::Outputs, enforced: false };

    /// On this machine, in bytes.
    pub fn expected(&self, job: &Job, size: Size) -> f64 {
        let workers = size.worker_bytes(job) + PROCESS_BYTES * (self.workers - 1) as f64;
        self.coordinator_bytes(job, size) + if self.local { workers } else { 0.0 }
    }

    fn coordinator_bytes(&self, job: &Job, size: Size) -> f64 {
        PROCESS_BYTES + 2.0 * size.mesh_bytes() + self.results_bytes(job, size).iter().sum::<f64>()
    }

    /// Of the outputs, and of the fields that stay in memory.
    fn results_bytes(&self, job: &Job, size: Size) -> [f64; 2] {
        [(Holds::Outputs, size.output_bytes(job)), (Holds::Fields, size.field_bytes(job))]
            .map(|(part, bytes)| if self.holds >= part { bytes } else { 0.0 })
    }

    /// What is needed and what there is, if that is too little.
    pub fn shortage(&self, job: &Job, size: Size) -> Option<String> {
        let together = self.expected(job, size);
        // Workers in processes of their own each have the limit anew, and are weighed as they join.
        let own = if self.workers == 1 { together } else { self.coordinator_bytes(job, size) };
        let reserved = RESERVED_BYTES[0] + RESERVED_BYTES[1] * rayon::current_num_threads() as f64;
        let limits = [
            (together, "memory", "there are", memory::of_group()),
            (own + reserved, "address space", "`ulimit -v` allows", memory::address_space()),
        ];
        let (needed, what, source, limit) =
            limits.into_iter().find(|&(needed, .., limit)| needed > limit as f64)?;
        let [needed, limit] = [needed, limit as f64].map(|bytes| bytes / 1e9);
        Some(format!("about {needed:.2} GB of {what}, and {source} {limit:.2} GB"))
    }

    pub fn check(&self, job: &Job, size: Size) -> Result<(), InputError> {
        if !self.enforced {
            return Ok(());
        }
        let smaller = "lower mesh.resolution or solver.order, set output.estimate = false, or spread the job over machines with --listen";
        let order = usize::from(job.solver.order);
        let what = format!(
            "{:.0} cells and about {:.1e} degrees of freedom",
            size.cells,
            size.unknowns(order)
        );
        let (problem, cure) = if let Some(shortage) = self.shortage(job, size) {
            let half = 0.5 * self.expected(job, size);
            match self.results_bytes(job, size).map(|bytes| bytes > half) {
                [true, _] => (
                    format!("the job and its outputs need {shortage}"),
                    "widen output.grid.spacing, or give fewer probes and leave the rest to `gravfem probe`",
                ),
                [_, true] => (
                    format!("the fields of {} cases need {shortage}", job.cases.len()),
                    "give the run a folder, and keep_in_memory(false)",
                ),
                _ => (format!("{what} need {shortage}"), smaller),
            }
        } else if size.unknowns(order + 1) > WORKER_UNKNOWNS * self.workers as f64 {
            (format!("{what} are too many for {} workers", self.workers), smaller)
        } else {
            return Ok(());
        };
        Err(job.place.in_job(InputError::new(problem, cure)))
    }
}
