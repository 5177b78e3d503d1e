//! Cuts the shells of an even mesh anew, finely under some zones. The surfaces stay as they were fitted.

use gravfem_input::InputError;
use gravfem_loops::prelude::*;

use super::ShellMesher;
use super::bisection::{Bisection, Zone};
use super::globe::{Globe, Rays};
use super::pitching::{Corner, Tent, tents};
use crate::cells::{Cells, Misfit, NONE};
use crate::domain::Validity;
use crate::vector::{Point, add_scaled, dot, norm, scale, sub, unit, weighted_sum};

/// Where a mesh in 3D is finer than its resolution.
#[derive(Clone, Debug, Default)]
pub struct Grading {
    pub zones: Vec<Zone>,
    /// The layer on whose surface they lie.
    pub surface: usize,
}

impl Grading {
    /// Each adds some twenty cells.
    pub const MOST_SPLITS: usize = 300_000;

    /// How many edges it would split at a resolution, unless that is over `most`.
    pub fn splits(&self, resolution: usize, most: usize) -> Option<usize> {
        Some(Bisection::new(&Globe::new(3, resolution), &self.zones, most)?.splits.len())
    }
}

/// The surfaces between the shells of the even mesh, from the core's on.
pub(super) struct Level {
    /// `[ray]`
    pub points: Vec<Point>,
    /// That of the shell below it.
    pub region: usize,
}

/// Of both sides of the surface, with heights that count from the core.
fn all_tents(bisection: &Bisection, levels: &[Level], surface: usize) -> Vec<Tent> {
    let depths = |order: &[usize]| {
        let of_line = |line: usize| {
            let radius = |level: usize| norm(levels[level].points[line]);
            order.iter().map(|&level| (radius(level) / radius(surface) - 1.0).abs()).collect()
        };
        (0..bisection.first_lines()).map(of_line).collect()
    };
    let top = levels.len() - 1;
    let mut all = tents(bisection, depths(&Vec::from_iter(0..=surface)), true);
    if surface < top {
        let above = tents(bisection, depths(&Vec::from_iter((surface..=top).rev())), false);
        all.extend(above.into_iter().map(|Tent { face, shell, corners }| Tent {
            face,
            shell: top - 1 - shell,
            corners: corners.map(|own| Corner { height: top as f64 - own.height, ..own }),
        }));
    }
    all
}

impl ShellMesher<'_> {
    /// `even` begins with the core's cells and vertices.
    pub(super) fn regraded(
        &self,
        even: Cells,
        (globe, rays, levels): (&Globe, &Rays, &[Level]),
        grading: &Grading,
    ) -> Result<Cells, InputError> {
        let bisection =
            Bisection::new(globe, &grading.zones, Grading::MOST_SPLITS).ok_or_else(|| {
                let cure = "give mesh.refine a greater size, or a smaller radius";
                InputError::new("the graded mesh would have millions of cells", cure)
            })?;
        if bisection.splits.is_empty() {
            return Ok(even);
        }
        let surface = levels.iter().rposition(|level| level.region <= grading.surface).unwrap_or(1);
        let mut tents = all_tents(&bisection, levels, surface);
        // So numbers rise along each line, and the core's surface keeps its own.
        let key = |corner: &Corner| (corner.height.to_bits(), corner.line);
        tents.iter_mut().for_each(|tent| tent.corners.sort_by_key(key));
        tents.sort_by_key(|tent| (tent.shell, tent.face));
        let mut keys: Vec<_> =
            tents.iter().flat_map(|tent| tent.corners.each_ref().map(key)).collect();
        keys.par_sort_unstable();
        keys.dedup();

        let (first, core) = (globe.first_on_surface, globe.cells.len());
        let mut cells = Cells { dim: 3, geometry_order: even.geometry_order, ..Cells::default() };
        cells.curved_nodes = curved_nodes(&tents, (rays, levels), &cells);
        cells.vertices = even.vertices[..globe.blends.len()].into();
        cells.vertices.resize(first + keys.len(), [0.0; 3]);
        cells.radial_lines = vec![NONE; first];
        cells.radial_lines.extend(keys.iter().map(|key| key.1));
        (cells.corners, cells.curved_slots) = (globe.cells.clone(), vec![NONE; core]);
        (cells.regions, cells.outer_faces) = (vec![0; core], vec![0; core]);
        let (width, mut walls) = (cells.curved_nodes.len() / tents.len(), Vec::new());
        for (slot, tent) in tents.iter().enumerate() {
            let number = |own: &Corner| first + keys.partition_point(|other| *other < key(own));
            let corners = tent.corners.each_ref().map(number);
            for (k, &vertex) in
                corners.iter().enumerate().filter(|own| *own.1 >= globe.blends.len())
            {
                cells.vertices[vertex] = cells.curved_nodes[slot * width + k];
            }
            let (region, mut outer_faces) = (levels[tent.shell + 1].region, 0);
            for (face, level) in [(0, tent.shell + 1), (3, tent.shell)] {
                let is_flat = (0..4).all(|k| k == face || tent.corners[k].height == level as f64);
                let above = levels.get(level + 1).map(|own| own.region);
                if is_flat && above != Some(levels[level].region) {
                    walls.push((core + slot, face, levels[level].region));
                    outer_faces |= u8::from(above.is_none());
                }
            }
            cells.corners.push(corners.map(|vertex| vertex as u32));
            cells.curved_slots.push(slot as u32);
            cells.regions.push(region as u32);
            cells.outer_faces.push(outer_faces);
        }
        for (nodes, corners) in cells.curved_nodes.chunks_mut(width).zip(&cells.corners[core..]) {
            nodes[..4].copy_from_slice(&corners.map(|vertex| cells.vertices[vertex as usize]));
        }
        let validity = Validity::new(&cells.geometry_basis());
        let folded =
            |scratch: &mut _, cell| validity.orientation(&cells, cell, scratch).err().map(|_| cell);
        if let Some(cell) =
            (core..cells.count()).into_par_iter().map_init(Vec::new, folded).flatten().min()
        {
            return Err(self.too_coarse(cells.regions[cell] as usize, cells.centroid(cell)));
        }
        cells.misfits = self.misfits(&cells, &walls);
        Ok(cells)
    }

    /// Of each cell, corner opposite a face, and surface that the face stands for.
    fn misfits(&self, cells: &Cells, walls: &[(usize, usize, usize)]) -> Vec<Misfit> {
        let tables =
            [0, 1, 2, 3].map(|k| cells.geometry_basis().tabulate(&cells.misfit_rule().on_face(k)));
        let misfit = |mapped: &mut Vec<_>, &(cell, face, surface): &(usize, usize, usize)| {
            cells.map(cell, &tables[face], mapped);
            let offsets = mapped.iter().map(|at| {
                let direction = unit(at.position);
                let gap = sub(scale(direction, self.radius(surface, direction)), at.position);
                (dot(gap, unit(at.face_normal(3, face))) / self.outer_radius) as f32
            });
            Misfit { cell: cell as u32, face: face as u8, offsets: offsets.collect() }
        };
        walls.par_iter().map_init(Vec::new, misfit).collect()
    }
}

/// `[tent][node]`. A point lies its share of the way between the same place on two levels.
fn curved_nodes(tents: &[Tent], (rays, levels): (&Rays, &[Level]), shape: &Cells) -> Vec<Point> {
    let (weights, width) = (shape.geometry_basis().nodes(), rays.basis.node_count());
    let mut nodes = vec![[0.0; 3]; tents.len() * weights.len()];
    nodes.par_chunks_mut(weights.len()).zip(tents).for_each(|(nodes, tent)| {
        let (mut shapes, mut slopes) = (vec![0.0; width], vec![[0.0; 3]; width]);
        let of_face = rays.of_face(tent.face as usize);
        for (node, weights) in nodes.iter_mut().zip(&weights) {
            let [a, b, c] = weighted_sum(&tent.corners.map(|own| own.place), weights);
            let up: f64 =
                (0..4).map(|k| weights[k] * (tent.corners[k].height - tent.shell as f64)).sum();
            rays.basis.evaluate([a, b, c, 0.0], &mut shapes, &mut slopes);
            let [low, high] = [0, 1].map(|k| {
                let points = of_face.iter().map(|&ray| levels[tent.shell + k].points[ray as usize]);
                points
                    .zip(&shapes)
                    .fold([0.0; 3], |sum, (point, &shape)| add_scaled(sum, shape, point))
            });
            *node = add_scaled(low, up, sub(high, low));
        }
    });
    nodes
}
