//! The elements' heating, summed along the ray to each node of a map as the cells stream past.
//!
//! A ray is followed through the straight cells between the corners, which fill the body as the curved ones do.

use std::f64::consts::{PI, TAU};

use gravfem_mesh::vector::{Point, add, combine, dot, norm, sub, unit};
use gravfem_mesh::{Barycentric, Lagrange, gauss_legendre};

use crate::components::Component;
use crate::extract::Piece;
use crate::parallel;
use crate::stations::{Station, cap_of, colatitudes};

/// Turns each ray out of any face that it runs in.
const ASIDE: Point = [3.1e-8, 5.7e-8, 7.6e-8];

pub struct Columns {
    /// In the unit ball.
    centre: Point,
    /// From the south pole to the north, each of so many nodes eastward from longitude 0.
    rays: Vec<Point>,
    width: usize,
    basis: Lagrange,
    /// `[node]`: the integral of the heating times r², in radii of the outer sphere.
    pub sums: Vec<f64>,
}

impl Columns {
    pub fn new(centre: Point, (nodes, width): (&[Station], usize), order: usize) -> Self {
        let rays = nodes.iter().map(|own| unit(add(own.axes[0], ASIDE))).collect();
        Self { centre, rays, width, basis: Lagrange::new(3, order), sums: vec![0.0; nodes.len()] }
    }

    /// Those whose rays may pass between some corners.
    fn nodes_near(&self, corners: &[Point]) -> impl Iterator<Item = usize> {
        let (([x, y, _], angle), [first, last]) = (cap_of(corners), colatitudes(corners));
        let (width, step) = (self.width as isize, TAU / self.width as f64);
        let reach =
            if first > 0.0 && last < PI { (angle.sin() / x.hypot(y)).min(1.0).asin() } else { PI };
        let [west, east] = [-reach, reach].map(|own| ((y.atan2(x) + own) / step).floor() as isize);
        let rows = ((PI - last) / step) as usize..=((PI - first) / step + 1e-9) as usize;
        rows.flat_map(move |row| {
            (west..=east.min(west + width - 1))
                .map(move |k| row * width as usize + k.rem_euclid(width) as usize)
        })
    }

    /// What the `k`th cell of a piece adds to each node.
    fn of_cell(
        &self,
        piece: Piece,
        k: usize,
        (geometry, rule): (&Lagrange, &[(f64, f64)]),
    ) -> Vec<(usize, f64)> {
        let (cells, cell) = (piece.mesh.0, piece.cells[k] as usize);
        let heating = Component::Heating.of(piece.values_of(k), self.basis.node_count());
        if heating.iter().all(|&own| own == 0.0) {
            return Vec::new();
        }
        let corners = cells.corners[cell].map(|own| sub(cells.vertices[own as usize], self.centre));
        let duals = cells.chord_map(cell).duals();
        let shares = |way: Point, whole: f64| -> Barycentric {
            let [a, b, c] = duals.map(|own| dot(own, way));
            [whole - a - b - c, a, b, c]
        };
        let start = shares(corners[0].map(|own| -own), 1.0);
        let [mut of_map, mut of_values] = [geometry, &self.basis]
            .map(|own| (vec![0.0; own.node_count()], vec![[0.0; 3]; own.node_count()]));
        let of_node = |node: usize| {
            let slopes @ [_, a, b, c] = shares(self.rays[node], 0.0);
            let [from, to] = start.iter().zip(slopes).fold(
                [0.0, f64::MAX],
                |[from, to]: [f64; 2], (own, slope)| {
                    if slope >= 0.0 {
                        [from.max(-own / slope), to]
                    } else {
                        [from, to.min(-own / slope)]
                    }
                },
            );
            let term = |&(x, weight): &(f64, f64)| {
                let at = std::array::from_fn(|j| {
                    start[j] + slopes[j] * (from + (to - from) * (x + 1.0) / 2.0)
                });
                geometry.evaluate(at, &mut of_map.0, &mut of_map.1);
                self.basis.evaluate(at, &mut of_values.0, &mut of_values.1);
                let mapped = cells.map_point(cell, at, &of_map.0, &of_map.1);
                let (arm, value) = (
                    sub(mapped.position, self.centre),
                    heating.iter().zip(&of_values.0).map(|(a, b)| a * b),
                );
                weight * (to - from) / 2.0
                    * value.sum::<f64>()
                    * norm(arm)
                    * dot(arm, combine(&mapped.tangents, [a, b, c]))
            };
            (from < to).then(|| (node, rule.iter().map(term).sum()))
        };
        self.nodes_near(&corners).filter_map(of_node).collect()
    }

    pub fn absorb(&mut self, piece: Piece) {
        let (geometry, rule) = (piece.mesh.0.geometry_basis(), gauss_legendre(3));
        let of_cell = |k: usize| self.of_cell(piece, k, (&geometry, &rule));
        let found = parallel::map(0..piece.cells.len(), of_cell);
        found.into_iter().flatten().for_each(|(node, part)| self.sums[node] += part);
    }
}
