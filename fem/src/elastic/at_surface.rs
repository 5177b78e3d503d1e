//! The size of a solution, or of its error, in each cell at the surface.

use std::f64::consts::PI;

use gravfem_mesh::vector::{combine, dot};

use super::background::Background;
use super::boundaries::Side;
use super::load::Load;
use super::moduli::Moduli;
use super::slopes::face_nodes;
use crate::space::Space;

/// The greatest 1 − ν of an ordinary solid.
const OF_POISSON: f64 = 0.75;

/// A cell, and the greatest size on its face of a field and of its gradient.
pub(super) type Sizes = (usize, [f64; 2]);

/// Of the first so many components of some values.
fn on_faces(
    space: &Space,
    faces: impl Iterator<Item = Side>,
    values: &[f64],
    components: usize,
) -> Vec<Sizes> {
    let (cells, nodes) = (&space.layout.cells, face_nodes(3));
    let (mut mapped, mut nodal) = (Vec::new(), Vec::new());
    let of_face = |(cell, corner): Side| {
        cells.map(cell, nodes[corner].equispaced(cells.geometry_order), &mut mapped);
        space.read_cell(cell, values, &mut nodal);
        let (table, mut squares) =
            (nodes[corner].element(&space.element), vec![[0.0; 2]; mapped.len()]);
        for own in nodal.chunks(table.width).take(components) {
            table.interpolate(own.as_chunks().0, [own[0]], |k, [[change], [a], [b], [c]]| {
                let slope = combine(&mapped[k].duals(), [a, b, c]);
                squares[k] =
                    [squares[k][0] + (own[0] + change).powi(2), squares[k][1] + dot(slope, slope)];
            });
        }
        (cell, [0, 1].map(|k| squares.iter().map(|own| own[k]).fold(0.0, f64::max).sqrt()))
    };
    faces.map(of_face).collect()
}

pub(super) fn of_displacement(space: &Space, background: &Background, x: &[f64]) -> Vec<Sizes> {
    on_faces(space, background.boundaries.surface.iter().copied(), x, 3)
}

/// Just outside the surface, or just inside where the mesh ends there.
pub(super) fn of_potential(space: &Space, background: &Background, values: &[f64]) -> Vec<Sizes> {
    let (cells, boundaries) = (&space.layout.cells, &background.boundaries);
    let bare = boundaries
        .surface
        .iter()
        .filter(|&&(cell, corner)| cells.outer_faces[cell] >> corner & 1 == 1);
    on_faces(space, boundaries.above_surface.iter().chain(bare).copied(), values, 1)
}

/// About the displacement by what each face misses of a load, which no higher order would see; and the
/// potential of that. It is narrow, so the ground gives as a half-space would under a disc.
pub(super) fn of_missed_load(
    load: &Load,
    background: &Background,
    moduli: &Moduli,
) -> [Vec<Sizes>; 2] {
    let gravity = background.mass.depth() / background.mass.whole.radius();
    let of_face = |(cell, [norm, peak]): (usize, [f64; 2])| {
        let (yielding, [_, density]) =
            (gravity / moduli.means[cell].lame[1], background.mass.cells[cell]);
        let sinking = yielding * OF_POISSON * norm / PI.sqrt();
        let radius = norm / PI.sqrt() / peak.max(f64::MIN_POSITIVE);
        (
            (cell, [sinking, yielding * peak / 2.0]),
            (cell, [radius, 1.0].map(|own| own * density * sinking)),
        )
    };
    <(Vec<_>, Vec<_>)>::from_iter(load.missed().map(of_face)).into()
}

/// The potential and the gravity of that part itself, where no sums give them.
pub(super) fn of_missed_pull(load: &Load) -> impl Iterator<Item = Sizes> {
    load.missed().map(|(cell, [norm, peak])| (cell, [norm / PI.sqrt() / 2.0, peak / 2.0]))
}

/// The same for what the faces have missed of any load so far, on a body that relaxes from some depth down to
/// this shear modulus. A load that is wider than that depth sinks in, until it floats.
pub(super) fn of_sunken_load(
    missed: &[Sizes],
    background: &Background,
    [depth, shear]: [f64; 2],
) -> [Vec<Sizes>; 2] {
    let gravity = background.mass.depth() / background.mass.whole.radius();
    let of_face = |&(cell, [norm, peak]): &Sizes| {
        let (radius, [_, density]) =
            (norm / PI.sqrt() / peak.max(f64::MIN_POSITIVE), background.mass.cells[cell]);
        let sinking = (gravity / shear * OF_POISSON * norm / PI.sqrt()).min(peak / density)
            * radius.powi(2)
            / (radius.powi(2) + depth * depth);
        (radius > 0.0).then(|| {
            (
                (cell, [sinking, sinking / radius]),
                (cell, [radius, 1.0].map(|own| own * density * sinking)),
            )
        })
    };
    <(Vec<_>, Vec<_>)>::from_iter(missed.iter().filter_map(of_face)).into()
}

/// Of the field, and of its gradient.
pub(super) fn greatest(sizes: &[Sizes]) -> Vec<f64> {
    [0, 1].map(|k| sizes.iter().map(|own| own.1[k]).fold(0.0, f64::max)).into()
}
