//! `field.vtu`: the potential and gravity on the curved cells, and any displacement and stress.

use gravfem_body::Forcing;
use gravfem_field::{Ball, Channel, Piece, Strained};
use gravfem_mesh::vector::{Point, add_scaled, combine, scale};
use gravfem_mesh::{Domain, Lagrange, Mapped, Table};
use rayon::prelude::*;
use rustc_hash::FxHashMap;

use super::error::Result;
use super::vtk::{Array, Grid, VtuFile, node_order, symmetric};

/// A large piece is written as several of about this many nodes, which bounds the memory.
const NODES_AT_ONCE: usize = 1 << 20;

/// Turns pieces into VTK cells, whose one order must hold both the geometry and the potential.
pub struct FieldCells<'a> {
    ball: &'a Ball,
    domain: &'a Domain,
    basis: Lagrange,
    node_order: [Vec<usize>; 2],
    /// The two bases at the nodes of `basis`.
    geometry: Table,
    solution: Table,
    /// The corners (as a mask) and the number of nodes of each vertex, edge, face and interior.
    parts: Vec<(u8, usize)>,
}

/// Whether a case is linearised, and its tide or load.
type Kind<'a> = (bool, Option<&'a Forcing>);

/// One cell's view of a node.
#[derive(Clone, Copy, Default)]
struct Node {
    position: Point,
    potential: f64,
    gravity: Point,
    /// The Jacobian, relative to the cell's greatest. Where it vanishes the cell has no gradient.
    jacobian: f64,
}

impl<'a> FieldCells<'a> {
    pub fn new(ball: &'a Ball, order: usize) -> Self {
        let (domain, cells) = (&*ball.domain, &ball.domain.cells);
        let geometry = cells.geometry_basis();
        let basis = Lagrange::new(cells.dim(), order.max(geometry.order()));
        let supports: Vec<u8> = basis.lattice().iter().map(|&n| Lagrange::support(n)).collect();
        Self {
            ball,
            domain,
            node_order: node_order(&basis),
            geometry: geometry.tabulate(&basis.nodes()),
            solution: Lagrange::new(cells.dim(), order).tabulate(&basis.nodes()),
            parts: supports.chunk_by(u8::eq).map(|run| (run[0], run.len())).collect(),
            basis,
        }
    }

    /// In a linearised case gravity jumps between regions, so they share no nodes.
    pub fn write(&self, file: &mut VtuFile, piece: Piece, kind: Kind) -> Result<()> {
        let count = NODES_AT_ONCE / self.basis.node_count();
        let values =
            piece.values.chunks(count * (piece.values.len() / piece.cells.len().max(1)).max(1));
        for (cells, values) in piece.cells.chunks(count).zip(values) {
            self.write_piece(file, Piece { cells, values, ..piece }, kind)?;
        }
        Ok(())
    }

    fn write_piece(
        &self,
        file: &mut VtuFile,
        piece: Piece,
        (linearised, forcing): Kind,
    ) -> Result<()> {
        let width = self.basis.node_count();
        let mut nodes = vec![Node::default(); piece.cells.len() * width];
        let ((numbers, count), ()) = rayon::join(
            || self.number(piece.cells, linearised),
            || {
                let cells = nodes.par_chunks_mut(width).enumerate();
                cells.for_each_init(Vec::new, |mapped, (k, nodes)| {
                    self.evaluate(
                        piece.cells[k] as usize,
                        &piece.values_of(k)[..self.solution.width],
                        mapped,
                        nodes,
                    );
                });
            },
        );
        let (mut points, mut gravity) = (vec![[0.0; 3]; count], vec![[0.0; 3]; count]);
        let (mut potential, mut weights) = (vec![0.0; count], vec![f64::MIN_POSITIVE; count]);
        for (node, &number) in nodes.iter().zip(&numbers) {
            let at = number as usize;
            (points[at], potential[at]) = (node.position, node.potential);
            gravity[at] = add_scaled(gravity[at], node.jacobian.abs(), node.gravity);
            weights[at] += node.jacobian.abs();
        }
        gravity.iter_mut().zip(weights).for_each(|(sum, weight)| *sum = sum.map(|g| g / weight));
        let mut connectivity = Vec::with_capacity(numbers.len());
        for (nodes, numbers) in nodes.chunks(width).zip(numbers.chunks(width)) {
            let mirrored = nodes.iter().map(|node| node.jacobian).sum::<f64>() < 0.0;
            connectivity.extend(self.node_order[usize::from(mirrored)].iter().map(|&k| numbers[k]));
        }
        let regions: Vec<i32> = piece.cells.iter().map(|&c| region_tag(self.domain, c)).collect();
        let workers = vec![piece.worker as i32; piece.cells.len()];
        let strained = forcing
            .filter(|forcing| !forcing.is_rigid())
            .map(|forcing| self.strained(forcing, piece, (&nodes, &numbers), count));
        let mut point_data =
            vec![Array::scalars("potential", &potential), Array::vectors("gravity", &gravity)];
        if let Some((displacement, stress)) = &strained {
            point_data.extend([
                Array::vectors("displacement", displacement),
                Array::tensors("stress", stress),
            ]);
        }
        file.add(Grid {
            basis: &self.basis,
            points: &points,
            connectivity: &connectivity,
            point_data,
            cell_data: vec![
                Array::integers("region", &regions),
                Array::integers("worker", &workers),
            ],
        })
    }

    /// The displacement and the mean stress at each of `count` points. They are zero off the solids.
    fn strained(
        &self,
        forcing: &Forcing,
        piece: Piece,
        (nodes, numbers): (&[Node], &[i32]),
        count: usize,
    ) -> (Vec<Point>, Vec<[f64; 6]>) {
        let (width, metres) = (self.basis.node_count(), self.domain.frame.metres_per_unit);
        let of_cell = |mapped: &mut Vec<Mapped>, (k, nodes): (usize, &[Node])| {
            let cell = piece.cells[k] as usize;
            if !forcing.is_solid(self.domain.cells.regions[cell] as usize) {
                return vec![Strained::default(); width];
            }
            let shifts = [0, 1, 2].map(|axis| {
                let (values, mut own) = (
                    Channel::Shift(axis).of(piece.values_of(k), self.solution.width),
                    nodes.to_vec(),
                );
                self.evaluate(cell, &values, mapped, &mut own);
                own
            });
            let points: Vec<Point> =
                nodes.iter().map(|node| scale(node.position, metres.recip())).collect();
            let moduli = self.ball.moduli(forcing, cell, &points, &self.geometry.points);
            let at_node = |(j, moduli): (usize, _)| {
                Strained::new(
                    shifts.each_ref().map(|all| (all[j].potential, all[j].gravity)),
                    moduli,
                )
            };
            moduli.into_iter().enumerate().map(at_node).collect()
        };
        let found: Vec<Vec<Strained>> =
            nodes.par_chunks(width).enumerate().map_init(Vec::new, of_cell).collect();
        let (mut displacement, mut stress) = (vec![[0.0; 3]; count], vec![[0.0; 6]; count]);
        let mut weights = vec![f64::MIN_POSITIVE; count];
        for ((own, node), &number) in found.iter().flatten().zip(nodes).zip(numbers) {
            let (at, weight) = (number as usize, node.jacobian.abs());
            (displacement[at], weights[at]) = (own.displacement, weights[at] + weight);
            let terms = stress[at].iter_mut().zip(symmetric(own.stress));
            terms.for_each(|(mean, term)| *mean += (term - *mean) * weight / weights[at]);
        }
        (displacement, stress)
    }

    /// Numbers the nodes as `[cell][node]`, and counts them.
    fn number(&self, listed: &[u32], by_region: bool) -> (Vec<i32>, usize) {
        let cells = &self.domain.cells;
        let mut first_of_part = FxHashMap::default();
        let mut numbers = Vec::with_capacity(listed.len() * self.basis.node_count());
        let mut count = 0;
        for &cell in listed {
            let region = if by_region { cells.regions[cell as usize] } else { 0 };
            for &(support, length) in &self.parts {
                let mut key = [u32::MAX; 4];
                let held = (0..4).filter(|corner| support >> corner & 1 == 1);
                key.iter_mut().zip(held).for_each(|(v, k)| *v = cells.corners[cell as usize][k]);
                let first = *first_of_part.entry((key, region)).or_insert_with(|| {
                    count += length;
                    count - length
                });
                numbers.extend((first..first + length).map(|number| number as i32));
            }
        }
        (numbers, count)
    }

    fn evaluate(&self, cell: usize, values: &[f64], mapped: &mut Vec<Mapped>, nodes: &mut [Node]) {
        let frame = &self.domain.frame;
        self.domain.cells.map(cell, &self.geometry, mapped);
        let greatest = mapped.iter().map(|at| at.determinant().abs()).fold(0.0, f64::max);
        let same_nodes = values.len() == nodes.len();
        self.solution.interpolate(
            values.as_chunks().0,
            [values[0]],
            |k, [[change], [a], [b], [c]]| {
                let (node, at, value, slopes) =
                    (&mut nodes[k], mapped[k], values[0] + change, [a, b, c]);
                let jacobian = at.determinant() / greatest;
                let gradient =
                    if jacobian == 0.0 { [0.0; 3] } else { combine(&at.duals(), slopes) };
                *node = Node {
                    position: scale(frame.to_user(at.position), frame.metres_per_unit),
                    potential: if same_nodes { values[k] } else { value },
                    gravity: scale(gradient, -1.0 / frame.radius_in_metres()),
                    jacobian,
                };
            },
        );
    }
}

/// The tag of a cell's first physical group or of its layer; 0 if it has none.
pub fn region_tag(domain: &Domain, cell: u32) -> i32 {
    let region = &domain.regions[domain.cells.regions[cell as usize] as usize];
    region.groups.first().map_or(0, |group| group.tag)
}
