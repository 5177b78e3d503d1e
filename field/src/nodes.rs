//! The field at the nodes of a piece's cells, for a picture of it.

use gravfem_body::Forcing;
use gravfem_mesh::vector::{Point, add_scaled, combine, scale};
use gravfem_mesh::{Cells, Domain, Lagrange, Mapped, Table};
use gravfem_radial::Place;
use rkyv::{Archive, Deserialize, Serialize};
use rustc_hash::FxHashMap;

use crate::components::Component;
use crate::extract::Piece;
use crate::parallel;
use crate::strain::{Strained, symmetric};

/// Cells share their nodes within a patch of so many, which one thread works on.
const PATCH: usize = 2048;
/// Where a cell's Jacobian is below this share of its greatest, it counts for less in a node's mean.
const PINCHED: f64 = 0.25;

/// Each list but the first has an entry for each node. Gravity and stress are the means over its cells.
#[derive(Clone, Debug, Default, PartialEq, Archive, Serialize, Deserialize)]
pub struct Nodes {
    /// `[cell][node]`, as [`NodeBasis::of`] lists them; and whether that order is a mirror image.
    pub numbers: Vec<u32>,
    pub is_mirrored: Vec<bool>,
    /// In metres.
    pub points: Vec<Point>,
    pub potential: Vec<f64>,
    pub gravity: Vec<Point>,
    /// Of a body that deforms. They are zero off the solids.
    pub displacement: Vec<Point>,
    pub stress: Vec<[f64; 6]>,
    /// In W/m³, if it relaxes under a periodic forcing.
    pub heating: Vec<f64>,
}

impl Nodes {
    pub(crate) fn is_whole(&self) -> bool {
        let count = self.points.len();
        [self.potential.len(), self.gravity.len()] == [count; 2]
            && [[0; 2], [count; 2]].contains(&[self.displacement.len(), self.stress.len()])
            && [0, count].contains(&self.heating.len())
            && self.numbers.iter().fold(0, |most, &number| number.max(most)) < count as u32
            && self.potential.iter().fold(true, |all, value| all & value.is_finite())
    }

    fn append(mut self, more: Self) -> Self {
        let first = self.points.len() as u32;
        self.numbers.extend(more.numbers.iter().map(|number| first + number));
        self.is_mirrored.extend(more.is_mirrored);
        self.points.extend(more.points);
        self.potential.extend(more.potential);
        self.gravity.extend(more.gravity);
        self.displacement.extend(more.displacement);
        self.stress.extend(more.stress);
        self.heating.extend(more.heating);
        self
    }
}

pub struct NodeBasis {
    /// The two bases at its nodes.
    geometry: Table,
    solution: Table,
    /// The corners (as a mask) and the number of nodes of each vertex, edge, face and interior.
    parts: Vec<(u8, usize)>,
}

/// One cell's map at its nodes.
#[derive(Default)]
struct CellMap {
    mapped: Vec<Mapped>,
    /// The duals, and the node's weight with the sign of the Jacobian. Where that vanishes it has no gradient.
    duals: Vec<([Point; 3], f64)>,
}

impl NodeBasis {
    /// Its one order holds both the geometry and the potential.
    pub fn of(cells: &Cells, order: usize) -> Lagrange {
        Lagrange::new(cells.dim(), order.max(cells.geometry_order.into()))
    }

    pub(crate) fn new(cells: &Cells, order: usize) -> Self {
        let basis = Self::of(cells, order);
        let supports: Vec<u8> = basis.lattice().iter().map(|&n| Lagrange::support(n)).collect();
        Self {
            geometry: cells.geometry_basis().tabulate(&basis.nodes()),
            solution: Lagrange::new(cells.dim(), order).tabulate(&basis.nodes()),
            parts: supports.chunk_by(u8::eq).map(|run| (run[0], run.len())).collect(),
        }
    }

    pub(crate) fn nodes(&self, piece: Piece, by_region: bool) -> Nodes {
        let width = piece.values.len() / piece.cells.len().max(1);
        let length = piece.cells.len().div_ceil(piece.cells.len().div_ceil(PATCH).max(2)).max(1);
        let patches = piece.cells.chunks(length).zip(piece.values.chunks(length * width.max(1)));
        let of_patch = |(cells, values)| self.of_patch(Piece { cells, values, ..piece }, by_region);
        parallel::map(patches, of_patch).into_iter().reduce(Nodes::append).unwrap_or_default()
    }

    /// Only the numbering of some cells, whose regions share no nodes; and each node's place.
    pub(crate) fn bare(
        &self,
        Domain { cells, frame, .. }: &Domain,
        listed: &[u32],
    ) -> (Nodes, Vec<Place>) {
        let (numbers, count) = self.number(cells, listed, true);
        let (mut places, mut mapped, mut is_mirrored) =
            (vec![([0.0; 3], None); count], Vec::new(), Vec::new());
        for (&cell, numbers) in listed.iter().zip(numbers.chunks(self.geometry.points.len())) {
            cells.map(cell as usize, &self.geometry, &mut mapped);
            is_mirrored.push(mapped.iter().map(Mapped::determinant).sum::<f64>() < 0.0);
            for (&number, at) in numbers.iter().zip(&mapped) {
                places[number as usize] =
                    (frame.to_user(at.position), Some(cells.regions[cell as usize] as usize));
            }
        }
        (Nodes { numbers, is_mirrored, ..Nodes::default() }, places)
    }

    fn of_patch(&self, piece: Piece, by_region: bool) -> Nodes {
        let ((cells, frame), width) = (piece.mesh, self.geometry.points.len());
        let (numbers, count) = self.number(cells, piece.cells, by_region);
        let forcing = piece.forcing.filter(|forcing| !forcing.is_rigid());
        let strained = forcing.map_or(0, |_| count);
        let mut nodes = Nodes {
            points: vec![[0.0; 3]; count],
            potential: vec![0.0; count],
            gravity: vec![[0.0; 3]; count],
            displacement: vec![[0.0; 3]; strained],
            stress: vec![[0.0; 6]; strained],
            heating: vec![0.0; if forcing.is_some_and(Forcing::heats) { count } else { 0 }],
            ..Nodes::default()
        };
        let (mut weights, mut map) = (vec![f64::MIN_POSITIVE; count], CellMap::default());
        for (k, numbers) in numbers.chunks(width).enumerate() {
            let cell = piece.cells[k] as usize;
            self.map(cells, cell, &mut map);
            nodes.is_mirrored.push(map.duals.iter().map(|own| own.1).sum::<f64>() < 0.0);
            self.evaluate(
                piece,
                &map,
                &piece.values_of(k)[..self.solution.width],
                |j, value, gravity| {
                    let (at, weight) = (numbers[j] as usize, map.duals[j].1.abs());
                    nodes.points[at] =
                        scale(frame.to_user(map.mapped[j].position), frame.metres_per_unit);
                    (nodes.potential[at], weights[at]) = (value, weights[at] + weight);
                    nodes.gravity[at] = add_scaled(nodes.gravity[at], weight, gravity);
                },
            );
            let Some(forcing) = forcing else { continue };
            if forcing.heats() {
                let values = Component::Heating.of(piece.values_of(k), self.solution.width);
                self.evaluate(piece, &map, &values, |j, value, _| {
                    nodes.heating[numbers[j] as usize] += map.duals[j].1.abs() * value
                });
            }
            for (j, own) in self.strained(piece, forcing, k, &map).into_iter().enumerate() {
                let (at, weight) = (numbers[j] as usize, map.duals[j].1.abs());
                nodes.displacement[at] = own.displacement;
                let terms = nodes.stress[at].iter_mut().zip(symmetric(own.stress));
                terms.for_each(|(sum, term)| *sum += weight * term);
            }
        }
        nodes
            .heating
            .iter_mut()
            .zip(&weights)
            .for_each(|(own, weight)| *own = (*own / weight).max(0.0));
        nodes
            .gravity
            .iter_mut()
            .zip(&weights)
            .for_each(|(sum, weight)| *sum = sum.map(|g| g / weight));
        nodes
            .stress
            .iter_mut()
            .zip(&weights)
            .for_each(|(sum, weight)| *sum = sum.map(|s| s / weight));
        Nodes { numbers, ..nodes }
    }

    /// At the nodes of the piece's `k`th cell; none off the solids.
    fn strained(&self, piece: Piece, forcing: &Forcing, k: usize, map: &CellMap) -> Vec<Strained> {
        let ((cells, frame), cell) = (piece.mesh, piece.cells[k] as usize);
        if !forcing.is_solid(cells.regions[cell] as usize) {
            return Vec::new();
        }
        let mut read = |component: Component| {
            let (values, mut found) = (
                component.of(piece.values_of(k), self.solution.width),
                Vec::with_capacity(map.mapped.len()),
            );
            self.evaluate(piece, map, &values, |_, value, slope| found.push((value, slope)));
            found
        };
        let points: Vec<Point> = map.mapped.iter().map(|at| frame.to_user(at.position)).collect();
        Strained::in_cell((cells, cell), forcing, (&points, &self.geometry.points), &mut read)
    }

    /// Numbers the nodes as `[cell][node]`, and counts them.
    fn number(&self, cells: &Cells, listed: &[u32], by_region: bool) -> (Vec<u32>, usize) {
        let mut first_of_part = FxHashMap::default();
        first_of_part.reserve(7 * listed.len());
        let mut numbers = Vec::with_capacity(listed.len() * self.geometry.points.len());
        let mut count = 0;
        for &cell in listed {
            let region = if by_region { cells.regions[cell as usize] } else { 0 };
            let corners = cells.corners[cell as usize];
            for &(support, length) in &self.parts {
                let mut fresh = || {
                    count += length as u32;
                    count - length as u32
                };
                let first = if usize::from(support) + 1 == 2 << cells.dim {
                    fresh()
                } else {
                    let held = (0..4).filter(|corner| support >> corner & 1 == 1);
                    let key = held.fold(u128::MAX, |key, k| key << 32 | u128::from(corners[k]));
                    *first_of_part.entry(key << 32 | u128::from(region)).or_insert_with(fresh)
                };
                numbers.extend(first..first + length as u32);
            }
        }
        (numbers, count as usize)
    }

    fn map(&self, cells: &Cells, cell: usize, CellMap { mapped, duals }: &mut CellMap) {
        cells.map(cell, &self.geometry, mapped);
        duals.clear();
        if !cells.is_curved(cell) {
            return duals
                .resize(mapped.len(), (mapped[0].duals(), mapped[0].determinant().signum()));
        }
        let greatest = mapped.iter().map(|at| at.determinant().abs()).fold(0.0, f64::max);
        duals.extend(mapped.iter().map(|at| match at.determinant() / greatest {
            0.0 => Default::default(),
            jacobian => (at.duals(), (jacobian / PINCHED).clamp(-1.0, 1.0)),
        }));
    }

    /// Visits each node with a component's value and minus its gradient.
    fn evaluate(
        &self,
        piece: Piece,
        map: &CellMap,
        values: &[f64],
        mut visit: impl FnMut(usize, f64, Point),
    ) {
        let (factor, same_nodes) =
            (-1.0 / piece.mesh.1.radius_in_metres(), values.len() == map.mapped.len());
        self.solution.interpolate(
            values.as_chunks().0,
            [values[0]],
            |j, [[change], [a], [b], [c]]| {
                let value = if same_nodes { values[j] } else { values[0] + change };
                visit(j, value, scale(combine(&map.duals[j].0, [a, b, c]), factor));
            },
        );
    }
}
