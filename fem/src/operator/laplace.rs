//! The stiffness matrix ∫ ∇ψ·∇φ, held as metrics and applied cell by cell.

use std::array::from_fn;
use std::marker::PhantomData;
use std::ops::Range;
use std::sync::Arc;

use gravfem_loops::prelude::*;
use gravfem_mesh::wide::{LANES, Lanes, vectorised};
use gravfem_mesh::{Rule, Table};

use super::gradients::{Gradients, modal_metric};
use super::kernel::{BatchSize, Stiffness};
use super::linear::{Banded, Operator, Pairings};
use crate::parallel::{Halo, LinkError, Real};
use crate::space::{Block, Curving, Finish, Local, Metric, Space, metric_at};

/// Some whole batches of a block's cells, and their metrics as the kernel reads them.
struct Run<T> {
    cells: Range<usize>,
    /// Metrics for each cell.
    points: usize,
    metrics: Vec<T>,
}

const UNIFORM: usize = 0;
const POINTWISE: usize = 1;

/// Arrays of two are indexed by `UNIFORM`, for cells with one metric, and `POINTWISE`.
pub(crate) struct Laplace<T> {
    pub space: Arc<Space>,
    batch: usize,
    gradients: [Gradients<T>; 2],
    metrics: Metrics,
    /// `[block]`; empty if they are worked out for each product.
    runs: Vec<[Arc<Run<T>>; 2]>,
}

/// How to work out the cells' metrics.
struct Metrics {
    pointwise_from: Curving,
    weights: Vec<f64>,
    geometry: Table,
}

/// Of the rule for curved cells: one more than the rate of convergence needs.
pub(crate) fn curved_degree(space: &Space) -> usize {
    2 * space.element.order() - 1
}

pub(super) fn curved_rule(space: &Space) -> Rule {
    Rule::simplex(space.layout.cells.dim(), curved_degree(space))
}

impl<T: Real> Run<T> {
    fn new(cells: Range<usize>, points: usize) -> Self {
        Self { metrics: vec![T::default(); cells.len() * points * 6], cells, points }
    }

    /// Where the cell at a position keeps its first number; the others follow a batch apart.
    fn offset(&self, position: usize, batch: usize) -> usize {
        (position - self.cells.start) / batch * batch * self.points * 6 + position % batch
    }

    fn store(&mut self, position: usize, batch: usize, metrics: impl Iterator<Item = Metric>) {
        let offset = self.offset(position, batch);
        for (metric, stored) in metrics.zip(self.metrics[offset..].chunks_mut(6 * batch)) {
            (0..6).for_each(|k| stored[k * batch] = T::of(metric[k]));
        }
    }
}

impl<T: Real> Laplace<T> {
    /// Cells less curved than `pointwise_from` get their mean metric.
    pub fn new(space: &Arc<Space>, pointwise_from: Curving) -> Self {
        Self::without_storage(space, pointwise_from).stored(&[])
    }

    /// The same at another order. The cells with one metric share it.
    pub fn at_order_of(&self, space: &Arc<Space>) -> Self {
        Self::without_storage(space, self.metrics.pointwise_from).stored(&self.runs)
    }

    fn stored(self, alike: &[[Arc<Run<T>>; 2]]) -> Self {
        let blocks = (0..self.space.blocks.len()).into_par_iter().with_max_len(1);
        let runs = blocks
            .map(|block| self.runs_of(block, alike.get(block).map(|runs| &runs[UNIFORM])))
            .collect();
        Self { runs, ..self }
    }

    /// For an operator that is applied only once or twice. It has no [`Banded::entries`].
    pub fn without_storage(space: &Arc<Space>, pointwise_from: Curving) -> Self {
        let (layout, rule) = (&space.layout, curved_rule(space));
        let gradients = [
            Gradients::modal(&space.element),
            Gradients::at_points(space.element.tabulate(&rule.points)),
        ];
        let geometry = layout.cells.geometry_basis().tabulate(&rule.points);
        Self {
            space: space.clone(),
            batch: layout.context.simd.dispatch(BatchSize::<T>(PhantomData)),
            gradients,
            metrics: Metrics { pointwise_from, weights: rule.weights, geometry },
            runs: Vec::new(),
        }
    }

    fn runs_of(&self, block: usize, uniform: Option<&Arc<Run<T>>>) -> [Arc<Run<T>>; 2] {
        let (layout, batch, Metrics { pointwise_from, weights, geometry }) =
            (&self.space.layout, self.batch, &self.metrics);
        let Block { cells, summaries, .. } = &layout.blocks[block];
        let end = cells.len().next_multiple_of(batch);
        let plain = summaries.partition_point(|summary| summary.curving < *pointwise_from);
        let split = if plain == cells.len() { end } else { plain / batch * batch };
        let uniform = uniform.cloned().unwrap_or_else(|| {
            let mut run = Run::new(0..split, 1);
            for (position, summary) in summaries.iter().enumerate().take(split) {
                run.store(
                    position,
                    batch,
                    [modal_metric(layout.cells.dim(), summary.metric)].into_iter(),
                );
            }
            run.into()
        });
        let (mut pointwise, mut mapped) = (Run::new(split..end, weights.len()), Vec::new());
        for (position, &cell) in cells.iter().enumerate().skip(split) {
            layout.cells.map(cell as usize, geometry, &mut mapped);
            pointwise.store(
                position,
                batch,
                mapped.iter().zip(weights).map(|(at, &weight)| metric_at(at, weight)),
            );
        }
        [uniform, pointwise.into()]
    }

    /// The flops of one product, and the bytes of metrics, indices and vectors that it must move.
    pub fn cost(&self) -> (f64, f64) {
        let (width, mut flops, mut numbers) =
            (self.space.element.width(), 0, 2 * self.space.length());
        for (run, gradients) in self.runs.iter().flat_map(|runs| runs.iter().zip(&self.gradients)) {
            flops += run.cells.len() * gradients.flops();
            numbers += run.metrics.len();
        }
        (
            flops as f64,
            (numbers * size_of::<T>() + 2 * width * self.space.layout.cells.count()) as f64,
        )
    }

    /// Adds one block's part of the product with `x`.
    pub fn contribute(&self, block: usize, x: &[T], sums: &mut Local<T>) {
        let fresh = self.runs.is_empty().then(|| self.runs_of(block, None));
        let runs = fresh.as_ref().unwrap_or_else(|| &self.runs[block]);
        self.space.with_block(block, x, None, |input| {
            for (kind, run) in runs.iter().enumerate().filter(|(_, run)| !run.cells.is_empty()) {
                self.space.layout.context.simd.dispatch(Stiffness {
                    context: &self.space.layout.context,
                    gradients: &self.gradients[kind],
                    cells: run.cells.clone(),
                    metrics: &run.metrics,
                    uniform: kind == UNIFORM,

                    indices: &self.space.blocks[block].indices,
                    input,
                    sums,
                });
            }
        });
    }
}

impl<T: Real> Banded for Laplace<T> {
    fn space(&self) -> &Space {
        &self.space
    }

    fn entries(
        &self,
        pairings: &Pairings,
        pairing_of: &(dyn Fn(usize) -> Option<usize> + Sync),
    ) -> Result<Vec<f64>, LinkError> {
        let products = |pairing: &Vec<Option<usize>>| {
            let pairs: Vec<[usize; 2]> =
                (0..).zip(pairing).filter_map(|(node, &partner)| Some([node, partner?])).collect();
            let factors = [UNIFORM, POINTWISE].map(|kind| {
                gradient_products(&self.gradients[kind].table, &pairs, kind == UNIFORM)
            });
            (pairs, factors)
        };
        let products: Vec<_> = pairings.par_iter().map(products).collect();
        self.space.assemble(|metrics: &mut Vec<f64>, cell, (block, position), nodal| {
            let Some(pairing) = pairing_of(cell) else { return };
            let kind = usize::from(position >= self.runs[block][POINTWISE].cells.start);
            let run = &self.runs[block][kind];
            let stored = &run.metrics[run.offset(position, self.batch)..];
            metrics.clear();
            metrics.extend((0..6 * run.points).map(|k| stored[k * self.batch].widen()));
            let (pairs, factors) = &products[pairing];
            vectorised(
                #[inline(always)]
                |fused| {
                    for (pairs, factors) in
                        pairs.chunks(LANES).zip(factors[kind].chunks(metrics.len()))
                    {
                        // A sum for each of a metric's entries, so that none waits for the last.
                        let mut sums = [[0.0; LANES]; 6];
                        let points = metrics.as_chunks::<6>().0.iter();
                        for (metric, factors) in points.zip(factors.as_chunks::<6>().0) {
                            for k in 0..6 {
                                sums[k] =
                                    from_fn(|l| fused.of(metric[k], factors[k][l], sums[k][l]));
                            }
                        }
                        let sums = std::hint::black_box(sums);
                        for (lane, &[node, _]) in pairs.iter().enumerate() {
                            nodal[node] = sums.iter().map(|sums| sums[lane]).sum();
                        }
                    }
                },
            );
        })
    }
}

/// `[pair / LANES][metric entry]`: what multiplies each of a cell's metric entries to give the
/// matrix entry of a node and its partner.
fn gradient_products(table: &Table, pairs: &[[usize; 2]], uniform: bool) -> Vec<Lanes> {
    let (points, groups) = (table.gradients().len() / table.width, pairs.len().div_ceil(LANES));
    let entries = 6 * if uniform { 1 } else { points };
    let mut products = vec![[0.0; LANES]; entries * groups];
    for (pair, &[node, partner]) in pairs.iter().enumerate() {
        for point in 0..points {
            let (a, b) = (table.gradients_at(point)[node], table.gradients_at(point)[partner]);
            let mixed = |i: usize, j: usize| a[i] * b[j] + a[j] * b[i];
            let terms =
                [a[0] * b[0], mixed(0, 1), mixed(0, 2), a[1] * b[1], mixed(1, 2), a[2] * b[2]];
            for (entry, term) in (if uniform { 0 } else { 6 * point }..).zip(terms) {
                products[pair / LANES * entries + entry][pair % LANES] += term;
            }
        }
    }
    products
}

impl<T: Real> Operator<T> for Laplace<T> {
    fn halo(&self) -> &Halo {
        &self.space.halo
    }

    fn apply(&self, x: &[T], output: &mut [T], finish: Finish<T>) -> Result<(), LinkError> {
        self.space.sweep(output, &|block, sums| self.contribute(block, x, sums), finish)
    }
}
