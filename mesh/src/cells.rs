//! The cells of a checked mesh, or of one worker's share of it, in the form the solver wants.

use gravfem_loops::prelude::*;

use crate::lagrange::{Barycentric, Lagrange};
use crate::quadrature::Rule;
use crate::spatial::Cube;
use crate::table::Table;
use crate::vector::{
    Matrix, Point, add, add_scaled, combine, cross, determinant, norm, scale, sub,
};

/// Marks an index that points nowhere.
pub const NONE: u32 = u32::MAX;

/// Coordinates are those of the unit ball (see [`crate::Frame`]). Each cell lists its corners in
/// ascending order, so neighbours agree on the nodes of a shared edge or face, and about half of
/// the Jacobians are negative.
#[derive(Clone, Debug, Default, PartialEq, rkyv::Archive, rkyv::Serialize, rkyv::Deserialize)]
pub struct Cells {
    pub dim: u8,
    /// The order of the curved cells' geometry.
    pub geometry_order: u8,
    pub vertices: Vec<Point>,
    /// `[vertex]`: the radial line of a shell mesh that it lies on, or [`NONE`]. Vertex numbers
    /// rise outward along a line. Empty for other meshes.
    pub radial_lines: Vec<u32>,
    /// `[cell]`; the fourth corner of a triangle is [`NONE`].
    pub corners: Vec<[u32; 4]>,
    /// `[cell]`: the index of its region.
    pub regions: Vec<u32>,
    /// `[cell]`: bit k is set if the face opposite corner k lies on the outer sphere.
    pub outer_faces: Vec<u8>,
    /// `[cell]`: its slot in `curved_nodes`, or [`NONE`] for a straight cell.
    pub curved_slots: Vec<u32>,
    /// `[slot][node]`, in the order of [`Lagrange`].
    pub curved_nodes: Vec<Point>,
    /// Sorted by cell.
    pub misfits: Vec<Misfit>,
}

/// How far a cell's face lies from the surface it stands for. The error estimate counts the mass
/// between the two. Each of the cells that meet at such a face has its own entry.
#[derive(Clone, Debug, PartialEq, rkyv::Archive, rkyv::Serialize, rkyv::Deserialize)]
pub struct Misfit {
    pub cell: u32,
    /// The corner opposite the face.
    pub face: u8,
    /// The distance to the surface along the cell's outward normal, at the points of
    /// `Cells::misfit_rule().on_face(face)`.
    pub offsets: Vec<f32>,
}

/// A reference point carried into a cell.
#[derive(Clone, Copy, Debug, Default)]
pub struct Mapped {
    pub position: Point,
    /// Row k is the derivative of the position by reference coordinate k. In 2D the third is ẑ.
    pub tangents: Matrix,
}

impl Mapped {
    #[inline]
    pub fn determinant(&self) -> f64 {
        determinant(&self.tangents)
    }

    /// Of a straight cell's map at corner 0.
    #[inline]
    fn moved_to(self, [_, a, b, c]: Barycentric) -> Self {
        Self { position: add(self.position, combine(&self.tangents, [a, b, c])), ..self }
    }

    /// Row k is the gradient of reference coordinate k.
    #[inline]
    pub fn duals(&self) -> Matrix {
        let [a, b, c] = self.tangents;
        let reciprocal = 1.0 / self.determinant();
        [
            scale(cross(b, c), reciprocal),
            scale(cross(c, a), reciprocal),
            scale(cross(a, b), reciprocal),
        ]
    }

    /// The outward normal of the face opposite `corner`, times the face's measure for a unit of
    /// reference measure.
    pub fn face_normal(&self, dim: usize, corner: usize) -> Point {
        let inward =
            |k: usize| if corner == 0 { -f64::from(k < dim) } else { f64::from(k + 1 == corner) };
        scale(combine(&self.duals(), std::array::from_fn(inward)), -self.determinant().abs())
    }
}

impl Cells {
    pub fn dim(&self) -> usize {
        usize::from(self.dim)
    }

    pub fn count(&self) -> usize {
        self.corners.len()
    }

    /// The basis whose tables [`Cells::map`] takes.
    pub fn geometry_basis(&self) -> Lagrange {
        Lagrange::new(self.dim(), usize::from(self.geometry_order))
    }

    pub fn misfit_rule(&self) -> Rule {
        Rule::simplex(self.dim() - 1, 2 * usize::from(self.geometry_order) + 4)
    }

    #[inline]
    pub fn corners_of(&self, cell: usize) -> &[u32] {
        &self.corners[cell][..=self.dim()]
    }

    #[inline]
    pub fn is_curved(&self, cell: usize) -> bool {
        self.curved_slots[cell] != NONE
    }

    /// The geometry nodes of a curved cell.
    #[inline]
    pub fn nodes_of(&self, cell: usize) -> Option<&[Point]> {
        self.is_curved(cell).then(|| {
            let count = Lagrange::count(self.dim(), usize::from(self.geometry_order));
            &self.curved_nodes[self.curved_slots[cell] as usize * count..][..count]
        })
    }

    pub fn misfits_of(&self, cell: u32) -> &[Misfit] {
        let from = &self.misfits[self.misfits.partition_point(|misfit| misfit.cell < cell)..];
        &from[..from.iter().take_while(|misfit| misfit.cell == cell).count()]
    }

    /// A cell's corners, and its nodes if it is curved.
    pub fn points_of(&self, cell: usize) -> impl Iterator<Item = Point> {
        let corners = self.corners_of(cell).iter().map(|&vertex| &self.vertices[vertex as usize]);
        corners.chain(self.nodes_of(cell).unwrap_or_default()).copied()
    }

    /// The range of each coordinate, and of the distance from the centre, over the points of the
    /// chosen regions; or of the whole ball if they have none.
    pub fn extents(&self, chosen: &[bool]) -> [[f64; 2]; 4] {
        let merge = |a: [[f64; 2]; 4], b: [[f64; 2]; 4]| {
            std::array::from_fn(|k| [a[k][0].min(b[k][0]), a[k][1].max(b[k][1])])
        };
        let of_point = |[x, y, z]: Point| [x, y, z, norm([x, y, z])].map(|value| [value; 2]);
        let cells = (0..self.count()).into_par_iter().filter(|&c| chosen[self.regions[c] as usize]);
        let ranges = cells.filter_map(|cell| self.points_of(cell).map(of_point).reduce(merge));
        ranges.reduce_with(merge).unwrap_or([[-1.0, 1.0]; 4])
    }

    /// A triangle's last corner is repeated.
    #[inline]
    pub(crate) fn corner_points(&self, cell: usize) -> [Point; 4] {
        std::array::from_fn(|k| self.vertices[self.corners[cell][k.min(self.dim())] as usize])
    }

    /// The mean of a cell's corners.
    pub fn centroid(&self, cell: usize) -> Point {
        let share = 1.0 / (self.dim() + 1) as f64;
        let corners = self.corners_of(cell).iter();
        corners.fold([0.0; 3], |sum, &v| add_scaled(sum, share, self.vertices[v as usize]))
    }

    /// Whether each corner lies on a radial line. Then two lie on the same, unless a line begins there.
    pub fn is_on_lines(&self, cell: usize) -> bool {
        let is_on =
            |&own: &u32| self.radial_lines.get(own as usize).is_some_and(|&line| line != NONE);
        self.corners_of(cell).iter().all(is_on)
    }

    /// The two corners of a cell that lie on one radial line, inner first.
    pub fn radial_edge(&self, cell: usize) -> Option<(usize, usize)> {
        let corners = self.corners_of(cell);
        let line = |k: usize| self.radial_lines.get(corners[k] as usize).filter(|&&l| l != NONE);
        (1..corners.len())
            .flat_map(|outer| (0..outer).map(move |inner| (inner, outer)))
            .find(|&(inner, outer)| line(inner).is_some() && line(inner) == line(outer))
    }

    /// The map of the straight cell with the same corners, at corner 0.
    #[inline]
    pub fn chord_map(&self, cell: usize) -> Mapped {
        let corners = self.corners_of(cell);
        let position = self.vertices[corners[0] as usize];
        let edge = |k: usize| match corners.get(k + 1) {
            Some(&vertex) => sub(self.vertices[vertex as usize], position),
            None => [0.0, 0.0, 1.0],
        };
        Mapped { position, tangents: std::array::from_fn(edge) }
    }

    /// Carries the points of a table of the geometry basis into a cell.
    pub fn map(&self, cell: usize, table: &Table, mapped: &mut Vec<Mapped>) {
        mapped.clear();
        let chord = self.chord_map(cell);
        let Some(nodes) = self.nodes_of(cell) else {
            return mapped.extend(table.points.iter().map(|&at| chord.moved_to(at)));
        };
        let flat = f64::from(self.dim == 2);
        mapped.reserve(table.points.len());
        table.interpolate(
            nodes,
            chord.position,
            #[inline(always)]
            |_, [offset, a, b, c]| {
                mapped.push(Mapped {
                    position: add(chord.position, offset),
                    tangents: [a, b, [c[0], c[1], c[2] + flat]],
                });
            },
        );
    }

    /// The positions alone, at a quarter of the cost.
    pub fn place(&self, cell: usize, table: &Table, positions: &mut Vec<Point>) {
        let chord = self.chord_map(cell);
        positions.clear();
        match self.nodes_of(cell) {
            Some(nodes) => table.interpolate(
                nodes,
                chord.position,
                #[inline(always)]
                |_, [offset]| positions.push(add(chord.position, offset)),
            ),
            None => positions.extend(table.points.iter().map(|&at| chord.moved_to(at).position)),
        }
    }

    /// One point, given the geometry basis there.
    pub fn map_point(
        &self,
        cell: usize,
        at: Barycentric,
        values: &[f64],
        gradients: &[Point],
    ) -> Mapped {
        let chord = self.chord_map(cell);
        let Some(nodes) = self.nodes_of(cell) else { return chord.moved_to(at) };
        let mut sum = Mapped { position: chord.position, tangents: [[0.0; 3]; 3] };
        for (&node, (&value, gradient)) in nodes.iter().zip(values.iter().zip(gradients)) {
            // Offsets from a corner keep small cells free of cancellation.
            let offset = sub(node, chord.position);
            sum.position = add_scaled(sum.position, value, offset);
            for (tangent, &slope) in sum.tangents.iter_mut().zip(gradient) {
                *tangent = add_scaled(*tangent, slope, offset);
            }
        }
        if self.dim == 2 {
            sum.tangents[2][2] += 1.0;
        }
        sum
    }

    /// All cells, in Morton's order. Any run of them is compact.
    pub fn along_curve(&self) -> Vec<u32> {
        let code = |cell: usize| Cube::AROUND_UNIT_BALL.morton_code(self.centroid(cell));
        let key = |cell: usize| u64::from(code(cell)) << 32 | cell as u64;
        let mut keys: Vec<u64> = (0..self.count()).into_par_iter().map(key).collect();
        keys.par_sort_unstable();
        keys.into_iter().map(|key| key as u32).collect()
    }

    /// The listed cells, in that order, with all the vertices.
    pub fn reordered(&self, order: &[u32]) -> Self {
        fn pick<T: Copy + Send + Sync>(all: &[T], order: &[u32]) -> Vec<T> {
            order.par_iter().map(|&cell| all[cell as usize]).collect()
        }
        let lists = || {
            (pick(&self.corners, order), pick(&self.regions, order), pick(&self.outer_faces, order))
        };
        let mut part =
            Self { dim: self.dim, geometry_order: self.geometry_order, ..Self::default() };
        part.curved_nodes.reserve(self.curved_nodes.len());
        let curved = || {
            for &old in order {
                let nodes = self.nodes_of(old as usize);
                part.curved_slots
                    .push(nodes.map_or(NONE, |n| (part.curved_nodes.len() / n.len()) as u32));
                part.curved_nodes.extend_from_slice(nodes.unwrap_or_default());
            }
        };
        let misfits = || {
            let mut places = vec![NONE; if self.misfits.is_empty() { 0 } else { self.count() }];
            (0..).zip(order).take(places.len()).for_each(|(new, &old)| places[old as usize] = new);
            let moved = |own: &Misfit| Misfit { cell: places[own.cell as usize], ..own.clone() };
            let kept = self.misfits.iter().filter(|own| places[own.cell as usize] != NONE);
            let mut misfits: Vec<Misfit> = kept.map(moved).collect();
            misfits.sort_by_key(|misfit| misfit.cell);
            misfits
        };
        let (((corners, regions, outer_faces), misfits), ()) =
            gravfem_loops::join(|| (lists(), misfits()), curved);
        let (vertices, radial_lines) = (self.vertices.clone(), self.radial_lines.clone());
        Self { vertices, radial_lines, corners, regions, outer_faces, misfits, ..part }
    }

    /// The listed cells, in that order, and the old number of each vertex they keep. The vertices
    /// stay in their old order.
    pub fn select(&self, cells: &[u32]) -> (Self, Vec<u32>) {
        let chosen = || cells.iter().map(|&cell| cell as usize);
        let mut number = vec![NONE; self.vertices.len()];
        chosen().flat_map(|cell| self.corners_of(cell)).for_each(|&v| number[v as usize] = 0);
        let kept: Vec<u32> = (0..).zip(&number).filter(|(_, n)| **n == 0).map(|(v, _)| v).collect();
        (0..).zip(&kept).for_each(|(new, &old)| number[old as usize] = new);
        let renumber = |v: u32| number.get(v as usize).copied().unwrap_or(NONE);
        let mut part = self.reordered(cells);
        part.vertices = kept.iter().map(|&v| self.vertices[v as usize]).collect();
        part.radial_lines =
            kept.iter().filter_map(|&v| self.radial_lines.get(v as usize)).copied().collect();
        part.corners.iter_mut().for_each(|corners| *corners = corners.map(renumber));
        (part, kept)
    }
}
