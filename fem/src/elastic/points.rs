//! The quadrature points of the solids that relax: their strain, and the force of a stress there.

use std::array::from_fn;

use faer::Mat;
use faer::linalg::solvers::Solve;
use gravfem_loops::prelude::*;
use gravfem_mesh::vector::{Matrix, dot, norm};
use gravfem_mesh::wide::LANES;
use gravfem_mesh::{Lagrange, Part, Rheology};

use super::gravity::symmetric_gradient;
use super::matter::Matter;
use crate::error::SolveError;
use crate::operator::curved_degree;
use crate::parallel::LinkError;
use crate::source::Samples;
use crate::space::{Quadrature, Space};

/// A symmetric tensor with no trace: xx, yy, zz, xy, yz and xz.
pub(super) type Deviator = [f64; 6];

pub(super) struct Point {
    duals: Matrix,
    pub volume: f64,
    pub law: Rheology,
}

pub(super) struct Points {
    /// They ascend.
    pub cells: Vec<usize>,
    /// `[cell][point]`, so many in each.
    pub all: Vec<Point>,
    pub width: usize,
    /// How far the highest of them is under the highest solid.
    pub depth: f64,
    degree: usize,
}

/// The sum of its squares, as a matrix.
pub(super) fn square([xx, yy, zz, xy, yz, xz]: Deviator) -> f64 {
    xx * xx + yy * yy + zz * zz + 2.0 * (xy * xy + yz * yz + xz * xz)
}

/// a x + b y
pub(super) fn blend((a, x): (f64, &Deviator), (b, y): (f64, &Deviator)) -> Deviator {
    from_fn(|k| a * x[k] + b * y[k])
}

impl Points {
    /// Collective. They are those of the operator on this space.
    pub fn new(space: &Space, matter: Matter) -> Result<Self, SolveError> {
        let (degree, layout) = (curved_degree(space), &space.layout);
        let cells: Vec<usize> =
            (0..layout.cells.count()).filter(|&cell| matter.relaxes(matter.region(cell))).collect();
        let rule = layout.quadratures.of_degree(degree);
        let of_cell = |samples: &mut Samples, &cell: &usize| {
            matter.sampler.place(cell, rule, samples);
            let (laws, fault) = matter.laws((cell, rule), samples);
            let places = samples.mapped.iter().zip(&samples.volumes).zip(laws);
            (
                Vec::from_iter(places.map(|((at, &volume), law)| Point {
                    duals: at.duals(),
                    volume,
                    law,
                })),
                fault,
            )
        };
        let found: Vec<_> = cells.par_iter().map_init(Samples::default, of_cell).collect();
        matter.check(found.iter().find_map(|own| own.1))?;
        let all = found.into_iter().flat_map(|own| own.0).collect();
        let height = |cell: usize| {
            layout.cells.corners[cell]
                .map(|own| norm(layout.cells.vertices[own as usize]))
                .into_iter()
                .fold(0.0, f64::max)
        };
        let solids =
            (0..layout.cells.count()).filter(|&cell| matches!(matter.part(cell), Part::Solid(_)));
        let tops = layout.context.team.maxima(vec![
            solids.map(height).fold(0.0, f64::max),
            cells.iter().copied().map(height).fold(0.0, f64::max),
        ])?;
        Ok(Self { cells, all, depth: tops[0] - tops[1], width: rule.rule.points.len(), degree })
    }

    /// `[cell of the subdomain][point][branch][component]`, with zeros in any cell that does not relax.
    pub fn by_cell(&self, count: usize, crept: &[[Deviator; 2]], branches: usize) -> Vec<f64> {
        let width = 6 * branches * self.width;
        let mut values = vec![0.0; count * width];
        for (&cell, own) in self.cells.iter().zip(crept.chunks(self.width)) {
            for (to, own) in values[cell * width..].chunks_mut(6 * branches).zip(own) {
                to.copy_from_slice(own[..branches].as_flattened());
            }
        }
        values
    }

    /// The inverse of that.
    pub fn by_point(&self, values: &[f64], branches: usize) -> Vec<[Deviator; 2]> {
        let (all, width) = (values.as_chunks::<6>().0, branches * self.width);
        let of_cell = |&cell: &usize| all[cell * width..][..width].chunks(branches);
        let both = |own: &[Deviator]| from_fn(|k| own.get(k).copied().unwrap_or_default());
        self.cells.iter().flat_map(of_cell).map(both).collect()
    }

    fn rule<'a>(&self, space: &'a Space) -> &'a Quadrature {
        space.layout.quadratures.of_degree(self.degree)
    }

    /// `[point]`, of a vector whose first field is the displacement.
    pub fn strains(&self, space: &Space, x: &[f64]) -> Vec<Deviator> {
        let (shapes, mut strains) =
            (self.rule(space).element(&space.element), vec![[0.0; 6]; self.all.len()]);
        let rows = strains
            .par_chunks_mut(self.width)
            .zip(self.all.par_chunks(self.width))
            .zip(&self.cells);
        rows.for_each_init(
            <(Vec<f64>, Vec<[f64; 3]>)>::default,
            |(nodal, u), ((strains, points), &cell)| {
                space.read_cell(cell, x, nodal);
                u.clear();
                u.extend((0..shapes.width).map(|k| from_fn(|c| nodal[c * shapes.width + k])));
                shapes.interpolate(u, u[0], |k, [_, a, b, c]| {
                    let [[xx, xy, xz], [_, yy, yz], [.., zz]] =
                        symmetric_gradient(&points[k].duals, &[a, b, c]);
                    let mean = (xx + yy + zz) / 3.0;
                    strains[k] = [xx - mean, yy - mean, zz - mean, xy, yz, xz];
                });
            },
        );
        strains
    }

    /// Collective: ∫ S : d(v), for the stress at each point. The space may be of a higher order.
    pub fn force(
        &self,
        space: &Space,
        stress: impl Fn(usize) -> Deviator + Sync,
    ) -> Result<Vec<f64>, LinkError> {
        let shapes = self.rule(space).element(&space.element);
        space.assemble(|fluxes: &mut [Vec<[[f64; LANES]; 3]>; 3], cell, _, nodal| {
            let Ok(row) = self.cells.binary_search(&cell) else { return };
            fluxes
                .iter_mut()
                .for_each(|own| own.resize(self.width.div_ceil(LANES), [[0.0; LANES]; 3]));
            for (k, index) in (row * self.width..).take(self.width).enumerate() {
                let (Point { duals, volume, .. }, [xx, yy, zz, xy, yz, xz]) =
                    (&self.all[index], stress(index));
                for (flux, own) in fluxes.iter_mut().zip([[xx, xy, xz], [xy, yy, yz], [xz, yz, zz]])
                {
                    (0..3).for_each(|axis| {
                        flux[k / LANES][axis][k % LANES] = volume * dot(own, duals[axis])
                    });
                }
            }
            fluxes
                .iter()
                .zip(nodal.chunks_mut(shapes.width))
                .for_each(|(flux, sums)| shapes.integrate(1, flux, sums));
        })
    }

    /// `[cell][component][equispaced node]`: the polynomials of one order less that fit some values best,
    /// times a factor. Any other cell has none.
    pub fn at_nodes<const N: usize>(
        &self,
        space: &Space,
        values: &[[f64; N]],
        factor: f64,
    ) -> Vec<Vec<f64>> {
        let (rule, basis) = (&self.rule(space).rule, Lagrange::new(3, space.element.order() - 1));
        let [at_points, at_nodes] = [&rule.points, &space.element.lagrange.nodes()].map(|places| {
            let table = basis.tabulate(places);
            Mat::from_fn(places.len(), table.width, |i, j| table.values_at(i)[j])
        });
        let weighted =
            Mat::from_fn(at_points.ncols(), self.width, |i, j| at_points[(j, i)] * rule.weights[j]);
        let fit = at_nodes * (&weighted * at_points).partial_piv_lu().solve(&weighted);
        let of_cell = |cell: usize| {
            let Ok(row) = self.cells.binary_search(&cell) else { return Vec::new() };
            let own = &values[row * self.width..][..self.width];
            let value = |k: usize| {
                own.iter()
                    .enumerate()
                    .map(|(j, own)| fit[(k % fit.nrows(), j)] * own[k / fit.nrows()])
                    .sum::<f64>()
            };
            (0..N * fit.nrows()).map(|k| factor * value(k)).collect()
        };
        (0..space.layout.cells.count()).into_par_iter().map(of_cell).collect()
    }
}
