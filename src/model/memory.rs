//! How much memory a job will need, so that one which cannot fit is refused before it starts.

use gravfem_input::InputError;
use gravfem_mesh::{Cells, Lagrange, Rule};

use crate::job::Job;

/// Each process's code, stacks and buffers.
const PROCESS_BYTES: f64 = 30e6;
/// One worker numbers its unknowns in 32 bits, those of the error estimate too.
const WORKER_UNKNOWNS: f64 = 2e9;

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

    /// Of all workers together.
    fn worker_bytes(&self, job: &Job) -> f64 {
        let order = usize::from(job.solver.order);
        let estimate =
            if job.output.options.estimate { 72.0 * self.unknowns(order + 1) } else { 0.0 };
        self.mesh_bytes() + 350.0 * self.cells + self.order_bytes(order) + estimate
    }
}

pub struct Budget {
    pub workers: usize,
    /// Whether the workers share this machine's memory.
    pub local: bool,
    /// Whether a job that needs more than this machine has is refused.
    pub enforced: bool,
}

impl Budget {
    /// Only the mesh is held; the solve may be meant for other machines.
    pub const MESH_ONLY: Self = Self { workers: 4096, local: false, enforced: true };
    pub const UNLIMITED: Self = Self { workers: 1, local: true, enforced: false };

    /// On this machine, in bytes.
    pub fn expected(&self, job: &Job, size: Size) -> f64 {
        let workers = size.worker_bytes(job) + PROCESS_BYTES * (self.workers - 1) as f64;
        PROCESS_BYTES + 2.0 * size.mesh_bytes() + if self.local { workers } else { 0.0 }
    }

    pub fn check(&self, job: &Job, size: Size) -> Result<(), InputError> {
        let cure = "lower mesh.resolution or solver.order, set output.estimate = false, or spread the job over machines with --listen";
        let order = usize::from(job.solver.order);
        let (needed, unknowns) = (self.expected(job, size), size.unknowns(order));
        let what = format!("{:.0} cells and about {unknowns:.1e} unknowns", size.cells);
        if let Some(limit) = machine_bytes().filter(|&limit| self.enforced && needed > limit) {
            let problem = format!(
                "{what} need about {:.1} GB of memory, and there are {:.1} GB",
                needed / 1e9,
                limit / 1e9
            );
            return Err(job.place.in_job(InputError::new(problem, cure)));
        }
        if self.enforced && size.unknowns(order + 1) > WORKER_UNKNOWNS * self.workers as f64 {
            let problem = format!("{what} are too many for {} workers", self.workers);
            return Err(job.place.in_job(InputError::new(problem, cure)));
        }
        Ok(())
    }
}

/// The least of the machine's memory and this process's limits, where the system tells them.
pub fn machine_bytes() -> Option<f64> {
    let bytes = gravfem_node::Memory::of_this_process().own;
    (bytes < u64::MAX).then_some(bytes as f64)
}
