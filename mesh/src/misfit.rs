//! Estimates how far the curved faces of a mesh from a file lie from the surfaces they stand for.

use gravfem_loops::prelude::*;

use crate::buckets::Buckets;
use crate::cells::{Cells, Mapped, Misfit};
use crate::faces::{Adjacency, Face};
use crate::lagrange::Lagrange;
use crate::least_squares::LeastSquares;
use crate::mesh::Domain;
use crate::table::Table;
use crate::vector::{Matrix, Point, cross, distance, dot, norm, scale, sub, unit};

/// The cosine of the widest angle between faces that are taken to join smoothly.
const SMOOTH: f64 = 0.99;
/// The same for a face and its chord. Past it, its neighbours are no graph of a low polynomial.
const GENTLE: f64 = 0.95;
/// A face is flat if its nodes are this near the plane of its corners.
const FLAT: f64 = 1e-12;

impl Domain {
    /// Fills the misfits of the curved faces between regions, whose nodes are taken to lie on a
    /// smooth surface, and of those on the outer sphere. Flat faces are taken as meant. Misfits
    /// that are there already are kept.
    pub fn estimate_misfits(&mut self) {
        let cells = &self.cells;
        if !cells.misfits.is_empty() || cells.curved_nodes.is_empty() {
            return;
        }
        let Ok(adjacency) = Adjacency::new(cells) else { return };
        let mut misfits = Estimator::new(cells).misfits(&adjacency);
        misfits.sort_by_key(|misfit| (misfit.cell, misfit.face));
        self.cells.misfits = misfits;
    }
}

impl Cells {
    /// The largest offset of any face, in radii.
    pub fn greatest_misfit(&self) -> f64 {
        let offsets = self.misfits.iter().flat_map(|misfit| &misfit.offsets);
        offsets.fold(0.0, |most, &offset| f64::from(offset).abs().max(most))
    }
}

/// A curved face between two regions.
struct Interface {
    /// As the cell of the lower region names it, and as the other does.
    sides: [Face; 2],
    nodes: Vec<Point>,
    /// The unit normal out of the first side, at each corner.
    normals: Vec<Point>,
}

struct Estimator<'a> {
    cells: &'a Cells,
    /// `[corner]`: the nodes of the opposite face.
    face_nodes: Vec<Vec<usize>>,
    /// `[corner]`: the geometry basis at the misfit points of the opposite face.
    at_points: Vec<Table>,
    /// `[corner]`: the same at that face's corners.
    at_corners: Vec<Table>,
    /// The exponents of the monomials of a height function.
    monomials: Vec<[u8; 4]>,
}

impl<'a> Estimator<'a> {
    fn new(cells: &'a Cells) -> Self {
        let (basis, rule, dim) = (cells.geometry_basis(), cells.misfit_rule(), cells.dim());
        let corners = |opposite: usize| {
            let mut corners = Lagrange::new(dim, 1).nodes();
            corners.remove(opposite);
            basis.tabulate(&corners)
        };
        Self {
            cells,
            face_nodes: (0..=dim).map(|corner| basis.face_nodes(corner)).collect(),
            at_points: (0..=dim).map(|corner| basis.tabulate(&rule.on_face(corner))).collect(),
            at_corners: (0..=dim).map(corners).collect(),
            monomials: Lagrange::new(dim - 1, basis.order() + 2).lattice().to_vec(),
        }
    }

    fn misfits(&self, adjacency: &Adjacency) -> Vec<Misfit> {
        let cells = self.cells;
        let curved = || (0..cells.count()).into_par_iter().filter(|&cell| cells.is_curved(cell));
        let faces =
            || curved().flat_map_iter(|cell| (0..=cells.dim()).map(move |k| Face::new(cell, k)));
        let interfaces: Vec<Interface> =
            faces().filter_map(|face| self.interface([face, adjacency.across(face)?])).collect();
        let corners = (0..).zip(&interfaces).flat_map(|(k, interface)| {
            interface.sides[0].vertices(cells).into_iter().take(cells.dim()).map(move |v| (v, k))
        });
        let at_vertex = Buckets::new(cells.vertices.len(), corners);
        let between = interfaces.par_iter().filter_map(|own| {
            let joined = self.joined_nodes(own, &interfaces, &at_vertex);
            let offsets = self.off_polynomial(own, &joined).or_else(|| self.off_sphere(own))?;
            Some([misfit(own.sides[0], &offsets, 1.0), misfit(own.sides[1], &offsets, -1.0)])
        });
        let outer = faces().filter(|&face| adjacency.across(face).is_none()).map(|face| {
            let points = self.map(face, &self.at_points);
            misfit(face, &Vec::from_iter(points.iter().map(|p| 1.0 - norm(p.position))), 1.0)
        });
        between.flatten_iter().chain(outer).collect()
    }

    fn map(&self, face: Face, tables: &[Table]) -> Vec<Mapped> {
        let mut mapped = Vec::new();
        self.cells.map(face.cell(), &tables[face.corner()], &mut mapped);
        mapped
    }

    fn normal(&self, face: Face, mapped: &Mapped) -> Point {
        unit(mapped.face_normal(self.cells.dim(), face.corner()))
    }

    fn regions(&self, sides: [Face; 2]) -> [u32; 2] {
        sides.map(|face| self.cells.regions[face.cell()])
    }

    fn interface(&self, sides: [Face; 2]) -> Option<Interface> {
        let ([own, other], face) = (self.regions(sides), sides[0]);
        let of_cell = self.cells.nodes_of(face.cell()).filter(|_| own < other)?;
        let nodes: Vec<Point> =
            self.face_nodes[face.corner()].iter().map(|&k| of_cell[k]).collect();
        let plane = self.normal(face, &self.cells.chord_map(face.cell()));
        nodes.iter().any(|&node| dot(sub(node, nodes[0]), plane).abs() > FLAT).then(|| {
            let corners = self.map(face, &self.at_corners);
            let normals = corners.iter().map(|corner| self.normal(face, corner)).collect();
            Interface { sides, nodes, normals }
        })
    }

    /// The nodes of a face and of those that join it smoothly at a corner, each once.
    fn joined_nodes(&self, own: &Interface, all: &[Interface], at_vertex: &Buckets) -> Vec<Point> {
        let mut joined = Vec::new();
        for (vertex, &normal) in own.sides[0].vertices(self.cells).into_iter().zip(&own.normals) {
            for &k in at_vertex.get(vertex as usize) {
                let other = &all[k as usize];
                let mut corners =
                    other.sides[0].vertices(self.cells).into_iter().zip(&other.normals);
                let smooth =
                    corners.any(|(v, &theirs)| v == vertex && dot(normal, theirs) > SMOOTH);
                if smooth
                    && self.regions(other.sides) == self.regions(own.sides)
                    && !joined.contains(&k)
                {
                    joined.push(k);
                }
            }
        }
        let mut nodes: Vec<Point> =
            joined.iter().flat_map(|&k| &all[k as usize].nodes).copied().collect();
        nodes.sort_unstable_by_key(|[x, y, z]| (x.to_bits(), y.to_bits(), z.to_bits()));
        nodes.dedup();
        nodes
    }

    fn off_polynomial(&self, own: &Interface, nodes: &[Point]) -> Option<Vec<f64>> {
        let up = self.normal(own.sides[0], &self.cells.chord_map(own.sides[0].cell()));
        let is_steep = own.normals.iter().any(|&normal| dot(normal, up) < GENTLE);
        if is_steep || nodes.len() < self.monomials.len() + self.cells.dim() - 2 {
            return None;
        }
        let power = |x: f64, exponent: u8| (0..exponent).fold(1.0, |product, _| product * x);
        self.offsets(own, nodes, |[x, y, _], row| {
            row.extend(self.monomials.iter().map(|i| power(x, i[1]) * power(y, i[2])));
        })
    }

    /// A face too coarse to be fitted with its neighbours is measured against its own best sphere.
    fn off_sphere(&self, own: &Interface) -> Option<Vec<f64>> {
        self.offsets(own, &own.nodes, |at, row| {
            row.extend([1.0, dot(at, at)].iter().chain(&at[..self.cells.dim() - 1]));
        })
    }

    /// Fits a height over the face's chord to the nodes, and measures the face against it. `terms`
    /// lists functions of the position along, across and above the chord.
    fn offsets(
        &self,
        own: &Interface,
        nodes: &[Point],
        terms: impl Fn(Point, &mut Vec<f64>),
    ) -> Option<Vec<f64>> {
        let (face, dim) = (own.sides[0], self.cells.dim());
        let up = self.normal(face, &self.cells.chord_map(face.cell()));
        let along = unit(sub(own.nodes[1], own.nodes[0]));
        let origin = crate::vector::weighted_sum(&own.nodes, &vec![1.0 / dim as f64; dim]);
        let size = nodes.iter().map(|&node| distance(node, origin)).fold(0.0, f64::max);
        let axes: Matrix = [along, cross(up, along), up].map(|axis| scale(axis, 1.0 / size));
        let equation = |point: Point, row: &mut Vec<f64>| {
            let local = axes.map(|axis| dot(axis, sub(point, origin)));
            row.clear();
            terms(local, row);
            local[2]
        };
        let mut row = Vec::new();
        equation(origin, &mut row);
        let mut fit = LeastSquares::new(row.len());
        for &node in nodes {
            let height = equation(node, &mut row);
            fit.add(&row, height);
        }
        let coefficients = fit.solve()?;
        let mut gap = |point: Point| {
            let height = equation(point, &mut row);
            size * (row.iter().zip(&coefficients).map(|(a, b)| a * b).sum::<f64>() - height)
        };
        // The fit misses the face's own nodes a little; that part is the fit's error.
        let misses: Vec<f64> = own.nodes.iter().map(|&node| gap(node)).collect();
        let (table, on_face) = (&self.at_points[face.corner()], &self.face_nodes[face.corner()]);
        let offset = |(k, point): (usize, &Mapped)| {
            let miss: f64 =
                on_face.iter().zip(&misses).map(|(&n, m)| table.values_at(k)[n] * m).sum();
            (gap(point.position) - miss) * dot(self.normal(face, point), up)
        };
        Some(self.map(face, &self.at_points).iter().enumerate().map(offset).collect())
    }
}

fn misfit(face: Face, offsets: &[f64], sign: f64) -> Misfit {
    let offsets = offsets.iter().map(|offset| (sign * offset) as f32).collect();
    Misfit { cell: face.cell() as u32, face: face.corner() as u8, offsets }
}
