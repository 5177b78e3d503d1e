//! Meshes for this crate's tests.

use std::sync::Arc;

use gravfem_mesh::{Cells, NONE, ShellLayer, ShellMesher, Subdomain};
use pulp::Arch;

use crate::parallel::{Context, InstructionSet, Team, local_cluster};
use crate::space::Layout;

/// An offset ball or disc, with straight cells in its core and curved ones around them.
pub fn offset_ball(dim: usize, resolution: usize) -> Cells {
    let mesher = ShellMesher {
        dim,
        order: 3,
        resolution,
        centre: [0.1, -0.15, 0.0],
        outer_centre: [0.0; 3],
        outer_radius: 1.0,
        layers: vec![ShellLayer { name: "body".into(), radius: &|_| 0.7 }],
        metres_per_unit: 1.0,
    };
    mesher.domain().unwrap().cells
}

/// The operator does not need curved neighbours to fit, and a long run of each kind is wanted.
pub fn mixed_layout(dim: usize, simd: InstructionSet) -> Arc<Layout> {
    let (resolution, highest_order) = if dim == 2 { (7, 8) } else { (2, 6) };
    let mut cells = offset_ball(dim, resolution);
    cells.curved_slots.iter_mut().step_by(2).for_each(|slot| *slot = NONE);
    let mut context = Context::new(Team::everyone(local_cluster(1).remove(0)));
    context.simd = simd;
    Arc::new(Layout::new(Subdomain::whole(cells), highest_order, 1, context.into()).unwrap())
}

pub fn instruction_sets() -> [InstructionSet; 3] {
    [InstructionSet::detect(), InstructionSet::Native(Arch::Scalar), InstructionSet::Widest]
}
