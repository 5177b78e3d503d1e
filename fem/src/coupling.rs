//! The solver's operators one at a time, in SI, for codes that couple gravity into their own.

use std::f64::consts::PI;

use gravfem_loops::prelude::*;
use gravfem_mesh::Point;
use gravfem_mesh::vector::{add_scaled, combine};
use gravfem_sphharm::Basis;

use crate::case::SourceView;
use crate::error::SolveError;
use crate::exterior::{dtn_weight, multipole_weight};
use crate::operator::{Operator, Trace};
use crate::parallel::serial_dot;
use crate::poisson::dtn_measure;
use crate::solver::Solver;
use crate::source::{MomentRules, Sampler, Samples, load, moments};
use crate::space::{Quadrature, overwrite};

/// A linear map from a source to a vector with an entry for each basis function ψ.
#[derive(Clone, Copy, Debug)]
pub enum SourceMap {
    /// S(ψ)
    Load,
    /// The multipole exterior's term on the right-hand side.
    Multipole { lmax: usize },
}

/// The rules must not depend on the source's values, or the map would not be linear.
const RULES: MomentRules = MomentRules { reach: 1.0, tolerance: 1e-7 };

fn scaled(mut values: Vec<f64>, factor: f64) -> Vec<f64> {
    values.iter_mut().for_each(|value| *value *= factor);
    values
}

impl Solver {
    /// The position of each unknown, in the user's coordinates. Not collective.
    pub fn positions(&self) -> Vec<Point> {
        let (space, mut mapped) = (&self.poisson.system.space, Vec::new());
        let cells = &space.layout.cells;
        let table = cells.geometry_basis().tabulate(&space.element.nodes);
        let mut positions = vec![[0.0; 3]; space.length()];
        for cell in 0..cells.count() {
            cells.map(cell, &table, &mut mapped);
            let nodes = space.unknowns_of(cell).zip(&mapped);
            nodes.for_each(|(unknown, at)| {
                positions[unknown] = self.poisson.settings.frame.to_user(at.position)
            });
        }
        positions
    }

    /// The outer radius in metres, to the power of the dimension less `lower`.
    fn measure(&self, lower: i32) -> f64 {
        self.poisson
            .settings
            .frame
            .radius_in_metres()
            .powi(i32::from(self.poisson.system.space.layout.cells.dim) - lower)
    }

    fn factor_of(&self, map: SourceMap) -> f64 {
        match map {
            SourceMap::Load => self.measure(0),
            SourceMap::Multipole { .. } => {
                4.0 * PI * self.poisson.settings.gravitational_constant * self.measure(0)
            }
        }
    }

    /// ∫ ∇ψ·∇φ
    pub fn apply_laplacian(&self, potential: &[f64]) -> Result<Vec<f64>, SolveError> {
        let mut product = vec![0.0; potential.len()];
        self.poisson.system.matrix.laplace.apply(potential, &mut product, &overwrite)?;
        Ok(scaled(product, self.measure(2)))
    }

    /// The DtN term, which is its own transpose.
    pub fn apply_dtn(&mut self, lmax: usize, potential: &[f64]) -> Result<Vec<f64>, SolveError> {
        let (space, outer, mut product) = (
            &self.poisson.system.space,
            &self.poisson.system.matrix.outer,
            vec![0.0; potential.len()],
        );
        let trace = Trace::reaching(
            &mut self.dtn_trace,
            space,
            outer,
            lmax,
            dtn_measure(space.layout.cells.dim()),
        );
        trace
            .weighted_square(&trace.by_degree(lmax, dtn_weight), potential)?
            .add_to(&mut product)?;
        Ok(scaled(product, self.measure(2)))
    }

    pub fn apply_source(
        &mut self,
        map: SourceMap,
        source: &SourceView,
    ) -> Result<Vec<f64>, SolveError> {
        let space = self.poisson.system.space.clone();
        let sampler = Sampler::new(&space.layout, self.poisson.settings.frame, source);
        let product = match map {
            SourceMap::Load => load(&space, &sampler)?,
            SourceMap::Multipole { lmax } => {
                let moments =
                    moments(&sampler, RULES, &Basis::new(space.layout.cells.dim(), lmax))?;
                let mut product = vec![0.0; space.length()];
                self.poisson.system.add_multipole_flux(&moments, lmax, &mut product)?;
                product
            }
        };
        sampler.check()?;
        Ok(scaled(product, self.factor_of(map)))
    }

    /// The transpose of [`Solver::apply_source`], as a map from a source's last factor when that is
    /// sampled at the solution's order: the displacement, as `[cell][node][axis]`, or else the
    /// density, as `[cell][node]`. In `pattern` that factor is sampled, and 1 everywhere.
    pub fn apply_source_transposed(
        &mut self,
        map: SourceMap,
        pattern: &SourceView,
        values: &[f64],
    ) -> Result<Vec<f64>, SolveError> {
        let space = self.poisson.system.space.clone();
        let (dim, order) = (space.layout.cells.dim(), self.poisson.settings.order);
        let sampler = Sampler::new(&space.layout, self.poisson.settings.frame, pattern);
        let pulled = match map {
            SourceMap::Load => {
                let rule_of = |cell| sampler.quadrature(cell, order.into());
                pull_back(&sampler, order, &rule_of, &|cell, quadrature, samples| {
                    let (table, mut nodal) = (quadrature.element(&space.element), Vec::new());
                    space.read_cell(cell, values, &mut nodal);
                    let at_point = |point: usize| {
                        if !sampler.is_linearised() {
                            return [serial_dot(table.values_at(point), &nodal), 0.0, 0.0];
                        }
                        let terms = table.gradients_at(point).iter().zip(&nodal);
                        let slope = terms
                            .fold([0.0; 3], |sum, (&slope, &value)| add_scaled(sum, value, slope));
                        combine(&samples.mapped[point].duals(), slope)
                    };
                    (0..samples.mapped.len()).map(at_point).collect()
                })
            }
            SourceMap::Multipole { lmax } => {
                let basis = Basis::new(dim, lmax);
                let mut series = self.poisson.system.series(lmax, values)?;
                for (k, term) in series.iter_mut().enumerate() {
                    *term *= multipole_weight(dim, basis.degree_of(k));
                }
                let slopes = (0..dim).map(|axis| basis.differentiate(&series, axis));
                let parts =
                    if sampler.is_linearised() { slopes.collect() } else { vec![series.clone()] };
                let rule_of = |cell| RULES.quadrature(&sampler, cell, lmax);
                pull_back(&sampler, order, &rule_of, &|_, _, samples| {
                    let at_point = |at: Point| {
                        std::array::from_fn(|k| {
                            parts.get(k).map_or(0.0, |part| basis.series(part, at))
                        })
                    };
                    samples.mapped.iter().map(|at| at_point(at.position)).collect()
                })
            }
        };
        sampler.check()?;
        Ok(scaled(pulled, self.factor_of(map)))
    }
}

/// Integrates a function, or a gradient, against the source times each cell's own basis functions.
fn pull_back<'a>(
    sampler: &Sampler,
    order: u8,
    rule_of: &(dyn Fn(usize) -> Option<&'a Quadrature> + Sync),
    at_points: &(dyn Fn(usize, &Quadrature, &Samples) -> Vec<Point> + Sync),
) -> Vec<f64> {
    let cells = &sampler.layout.cells;
    let components = if sampler.is_linearised() { cells.dim() } else { 1 };
    let width = components * gravfem_mesh::Lagrange::count(cells.dim(), order.into());
    let mut pulled = vec![0.0; cells.count() * width];
    pulled.par_chunks_mut(width).enumerate().for_each_init(
        Samples::default,
        |samples, (cell, sums)| {
            let Some(quadrature) = rule_of(cell) else { return };
            sampler.sample(cell, quadrature, samples);
            for (point, values) in at_points(cell, quadrature, samples).into_iter().enumerate() {
                let weight =
                    samples.masses[point] * samples.shifts.get(point).map_or(1.0, |shift| shift[0]);
                for (sums, shape) in
                    sums.chunks_mut(components).zip(quadrature.equispaced(order).values_at(point))
                {
                    sums.iter_mut()
                        .zip(values)
                        .for_each(|(sum, value)| *sum += weight * shape * value);
                }
            }
        },
    );
    pulled
}
