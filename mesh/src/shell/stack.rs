//! Stacks shells of cells on the core.

use gravfem_loops::prelude::*;

use super::core::Core;
use super::globe::{Globe, Rays};
use super::graded::Level;
use super::prism::Prism;
use crate::cells::{Cells, Misfit, NONE};
use crate::vector::{Point, add_scaled, sub};

/// The cells so far, about the centre of the surfaces. Each shell has a prism over each face of
/// the globe, cut into one cell for each of the face's corners.
pub(super) struct Stack<'a> {
    globe: &'a Globe,
    rays: &'a Rays,
    pub cells: Cells,
    levels: Vec<Level>,
    prism: &'a Prism,
}

impl<'a> Stack<'a> {
    pub fn new(globe: &'a Globe, rays: &'a Rays, prism: &'a Prism, core: Core) -> Self {
        let count = globe.cells.len();
        let mut radial_lines = vec![NONE; globe.first_on_surface];
        radial_lines.extend(0..rays.vertex_count as u32);
        let cells = Cells {
            dim: globe.dim as u8,
            geometry_order: rays.basis.order() as u8,
            vertices: core.vertices,
            radial_lines,
            corners: globe.cells.clone(),
            regions: vec![0; count],
            outer_faces: vec![0; count],
            curved_slots: vec![NONE; count],
            ..Cells::default()
        };
        Self { globe, rays, cells, levels: vec![Level { points: core.skin, region: 0 }], prism }
    }

    /// The number of cells in a shell.
    pub fn shell_size(&self) -> usize {
        self.globe.dim * self.globe.faces.len()
    }

    /// Adds a shell that reaches up to these nodes.
    pub fn push(&mut self, upper: Vec<Point>, region: usize) {
        let (cells, dim, lines) = (&mut self.cells, self.globe.dim, self.rays.vertex_count as u32);
        let base = cells.vertices.len() as u32 - lines;
        cells.vertices.extend(&upper[..lines as usize]);
        cells.radial_lines.extend(0..lines);
        for face in &self.globe.faces {
            let corner = |k: usize, corner: usize| match corner {
                _ if corner <= k => base + face[corner],
                _ if corner <= dim => base + lines + face[corner - 1],
                _ => NONE,
            };
            cells.corners.extend((0..dim).map(|k| std::array::from_fn(|c| corner(k, c))));
        }
        let (count, curved_before) =
            (cells.count(), cells.curved_slots.len() - self.globe.cells.len());
        cells.curved_slots.extend(curved_before as u32..(count - self.globe.cells.len()) as u32);
        cells.regions.resize(count, region as u32);
        cells.outer_faces.resize(count, 0);
        let start = cells.curved_nodes.len();
        cells
            .curved_nodes
            .resize(start + self.globe.faces.len() * self.prism.nodes.len(), [0.0; 3]);
        let lower = &self.levels[self.levels.len() - 1].points;
        let prisms = cells.curved_nodes[start..].par_chunks_mut(self.prism.nodes.len());
        prisms.enumerate().for_each(|(face, points)| {
            let rays = self.rays.of_face(face);
            for (point, &(node, up)) in points.iter_mut().zip(&self.prism.nodes) {
                let (low, high) = (lower[rays[node] as usize], upper[rays[node] as usize]);
                *point = if up == 1.0 { high } else { add_scaled(low, up, sub(high, low)) };
            }
        });
        self.levels.push(Level { points: upper, region });
    }

    /// Records the misfits, `[face][point]`, of the surfaces below and above the shells from cell
    /// `first` on.
    pub fn add_misfits(&mut self, first: usize, below: Option<&[f64]>, above: &[f64], unit: f64) {
        let (dim, faces) = (self.globe.dim, self.globe.faces.len());
        let last = self.cells.count() - self.shell_size();
        let mut add = |offsets: &[f64], first: usize, face: usize, factor: f64| {
            let each = offsets.chunks(offsets.len() / faces).enumerate();
            self.cells.misfits.extend(each.map(|(prism, offsets)| Misfit {
                cell: (first + dim * prism) as u32,
                face: face as u8,
                offsets: offsets.iter().map(|offset| (offset * factor) as f32).collect(),
            }));
        };
        if let Some(below) = below {
            add(below, first + dim - 1, dim, -1.0 / unit);
        }
        add(above, last, 0, 1.0 / unit);
    }

    pub fn finish(mut self) -> (Cells, Vec<Level>) {
        let last = self.cells.count() - self.shell_size();
        self.cells.outer_faces[last..]
            .iter_mut()
            .step_by(self.globe.dim)
            .for_each(|bits| *bits = 1);
        self.cells.misfits.sort_by_key(|misfit| misfit.cell);
        (self.cells, self.levels)
    }
}
