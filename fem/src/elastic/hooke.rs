//! The multigrid cycle for elasticity and the jumps' buoyancy, which is the solids' block of the preconditioner.
//!
//! A cell has its mean moduli, and unless it is strongly curved, the shape of its chord. Then the
//! orders nest, and each holds the rigid motions.

use std::array::from_fn;
use std::sync::Arc;

use gravfem_loops::prelude::*;
use gravfem_mesh::vector::{Matrix, dot};
use gravfem_mesh::{Buckets, Lagrange, Mapped};

use super::background::Background;
use super::law::Elasticity;
use super::moduli::Moduli;
use super::springs::Springs;
use crate::error::SolveError;
use crate::multigrid::{
    Cycle, Hierarchy, Levels, Motion, OrderTransfer, SINGLE_PRECISION_ASPECT, Smoother,
    SparseOperator, from_rows, orders,
};
use crate::operator::{
    Banded, Batches, Gradients, Operator, Pairings, Summand, curved_degree, modal_duals,
};
use crate::parallel::{Halo, LinkError, Real};
use crate::space::{ABSENT, Curving, Finish, Local, Space};

/// Anchors that hold each solid in the algebraic levels, over μ/R². Its slowest vibration has
/// three to twelve times as much.
const ANCHORS: f64 = 2.0;
/// A chord with less than this share of its cell's volume is no likeness of it.
const LEAST_CHORD: f64 = 0.2;
/// Bounds on the eigenvalues of the operator of order 1 times the algebraic cycle.
const FIRST_SPECTRUM: (f64, f64) = (0.4, 1.05);
/// Of a smoother, without a pressure and with one, whose convergence then sets the pace.
const LEAST_STEPS: [usize; 2] = [4, 3];
/// A floating shell has only its stretching against its thickness, so its aspect counts so many times.
const OF_SHELL: f64 = 200.0;

/// What all the orders share.
struct Medium {
    background: Arc<Background>,
    moduli: Arc<Moduli>,
}

/// Collective: whether rounding to f32 would swamp the solids' weak directions.
pub(super) fn needs_double(background: &Background, moduli: &Moduli) -> Result<bool, LinkError> {
    let aspects = background.mass.solids.iter().map(|own| own.radius().powi(3) / own.volume);
    let of_shells = OF_SHELL * aspects.fold(0.0, f64::max);
    let aspect = background.gravity.space.layout.greatest_aspect()?.max(of_shells);
    Ok(aspect * moduli.contrast.sqrt() >= SINGLE_PRECISION_ASPECT)
}

/// Collective. `space` is that of the displacement.
pub(super) fn build(
    space: &Arc<Space>,
    (background, moduli): (&Arc<Background>, &Arc<Moduli>),
    is_double: bool,
) -> Result<Box<dyn Hierarchy>, SolveError> {
    let medium = Arc::new(Medium { background: background.clone(), moduli: moduli.clone() });
    Ok(if is_double {
        Box::new(cycle::<f64>(space, &medium)?)
    } else {
        Box::new(cycle::<f32>(space, &medium)?)
    })
}

fn cycle<T: Real>(
    space: &Arc<Space>,
    medium: &Arc<Medium>,
) -> Result<Cycle<T, Hooke<T>>, SolveError> {
    let (lowest, spaces) = orders(space);
    let operator = Hooke::new(&lowest, medium);
    let (matrix, motions) = first_order(&lowest, medium, &operator.springs);
    let mut cycle = Cycle::new(operator, matrix, Some(motions))?;
    cycle.first_spectrum = FIRST_SPECTRUM;
    spaces.iter().try_for_each(|space| cycle.raise(space))?;
    Ok(cycle)
}

impl<T: Real> Hierarchy for Cycle<T, Hooke<T>> {
    fn raise(&mut self, space: &Arc<Space>) -> Result<(), LinkError> {
        let operator = Hooke::new(space, &self.first_order.medium);
        let diagonal = operator.diagonal()?;
        let degree = (space.element.order() - 1)
            .max(LEAST_STEPS[usize::from(operator.medium.moduli.is_mixed.contains(&true))]);
        let smoother = Smoother::of_order(&operator, &diagonal, degree)?;
        let transfer = OrderTransfer::new(space, &self.top().space, &vec![false; space.length()]);
        self.push(operator, smoother, transfer);
        Ok(())
    }

    fn levels(&mut self) -> &mut dyn Levels {
        self
    }
}

/// The duals and the volume of the straight cell that stands for one.
fn likeness(space: &Space, cell: usize) -> (Matrix, f64) {
    let (cells, layout) = (&space.layout.cells, &space.layout);
    let (mut map, (block, position)) = (cells.chord_map(cell), layout.places[cell]);
    if layout.blocks[block as usize].summaries[position as usize].curving == Curving::StronglyCurved
    {
        let (centroid, mut mapped) = (layout.quadratures.of_degree(1), Vec::<Mapped>::new());
        cells.map(cell, centroid.equispaced(cells.geometry_order), &mut mapped);
        if map.determinant() / mapped[0].determinant() < LEAST_CHORD {
            map = mapped[0];
        }
    }
    (map.duals(), map.determinant().abs() / 6.0)
}

/// The entry that joins component i of a function with one gradient to component j of another, for
/// a unit of volume.
fn stiffness([lambda, mu]: [f64; 2], (a, i): ([f64; 3], usize), (b, j): ([f64; 3], usize)) -> f64 {
    lambda * a[i] * b[j] + mu * (a[j] * b[i] + if i == j { dot(a, b) } else { 0.0 })
}

/// The matrix of order 1 with its anchors, and the motions of the unknowns that this worker owns.
fn first_order(
    space: &Space,
    medium: &Medium,
    springs: &Springs,
) -> (SparseOperator<f64>, Vec<Motion>) {
    let (cells, nodes) = (&space.layout.cells, space.length() / 3);
    let mass = &medium.background.mass;
    let corners_of = |cell: usize| space.unknowns_of(cell).take(4).map(|unknown| unknown / 3);
    let mut positions = vec![[0.0; 3]; nodes];
    for cell in 0..cells.count() {
        let pairs =
            space.unknowns_of(cell).zip(cells.corners[cell]).filter(|pair| pair.0 != ABSENT);
        pairs
            .for_each(|(unknown, vertex)| positions[unknown / 3] = cells.vertices[vertex as usize]);
    }
    let solids = (0..cells.count()).filter(|&cell| mass.solid(cell).is_some());
    let pairs: Vec<(u32, u32)> = solids
        .flat_map(|cell| corners_of(cell).map(move |node| (node as u32, cell as u32)))
        .collect();
    let cells_at = Buckets::new(nodes, pairs.iter().copied());
    let rows = from_rows((space.length(), space.length()), &|unknown, row| {
        let (node, i) = (unknown / 3, unknown % 3);
        for cell in cells_at.get(node).iter().map(|&cell| cell as usize) {
            let (([a, b, c], volume), moduli) =
                (likeness(space, cell), medium.moduli.means[cell].lame);
            let slopes = [from_fn(|k| -a[k] - b[k] - c[k]), a, b, c];
            let own = corners_of(cell).position(|corner| corner == node).unwrap_or(0);
            for (k, (other, slope)) in corners_of(cell).zip(slopes).enumerate() {
                for j in 0..3 {
                    row.add(
                        (3 * other + j) as u32,
                        volume * stiffness(moduli, (slopes[own], i), (slope, j)),
                    );
                }
                for (entry, j) in springs
                    .entries(cell)
                    .flat_map(|entry| [0, 1, 2].map(|j| (entry(4 * i + own, 4 * j + k), j)))
                {
                    row.add((3 * other + j) as u32, entry);
                }
            }
            let radius = mass.solid(cell).map_or(1.0, |k| mass.solids[k].radius());
            row.add(unknown as u32, ANCHORS * moduli[1] / (radius * radius) * volume / 4.0);
        }
    });
    let motions = (0..space.halo.owned).map(|k| Motion::at(k / 3, positions[k / 3], k % 3));
    (SparseOperator { rows, halo: space.halo.clone() }, motions.collect())
}

/// Arrays of two are for the cells that are taken as straight, and for the others.
struct Hooke<T> {
    space: Arc<Space>,
    medium: Arc<Medium>,
    springs: Springs,
    gradients: [Gradients<T>; 2],
    blocks: Vec<[Batches<T, Elasticity>; 2]>,
}

impl<T: Real> Hooke<T> {
    pub fn new(space: &Arc<Space>, medium: &Arc<Medium>) -> Self {
        let (layout, cells) = (&space.layout, &space.layout.cells);
        let quadrature = layout.quadratures.of_degree(curved_degree(space));
        let of_block = |block: usize| {
            let is_straight = |&k: &usize| {
                space.element.order() == 1
                    || layout.blocks[block].summaries[k].curving < Curving::StronglyCurved
            };
            let (straight, curved): (Vec<_>, Vec<_>) =
                medium.background.solid_positions(block).into_iter().partition(is_straight);
            let describe = |list: &mut Vec<f64>, cell: usize, duals: Matrix, volume: f64| {
                list.extend(duals.as_flattened());
                list.extend(medium.moduli.means[cell].lame.map(|modulus| modulus * volume));
            };
            let (weights, mut mapped) = (&quadrature.rule.weights, Vec::new());
            [
                Batches::new(space, block, &straight, 1, |cell, list| {
                    let (duals, volume) = likeness(space, cell);
                    describe(list, cell, modal_duals(&duals), volume);
                }),
                Batches::new(space, block, &curved, weights.len(), |cell, list| {
                    cells.map(cell, quadrature.equispaced(cells.geometry_order), &mut mapped);
                    for (at, weight) in mapped.iter().zip(weights) {
                        describe(list, cell, at.duals(), weight * at.determinant().abs());
                    }
                }),
            ]
        };
        let at_points = Gradients::at_points(quadrature.element(&space.element).clone());
        Self {
            space: space.clone(),
            medium: medium.clone(),
            springs: Springs::new(space, &medium.background.jumps.0, &medium.background.gravity),
            gradients: [Gradients::modal(&space.element), at_points],
            blocks: (0..space.blocks.len()).into_par_iter().map(of_block).collect(),
        }
    }

    fn contribute(&self, block: usize, x: &[T], sums: &mut Local<T>) {
        if self.blocks[block].iter().all(Batches::is_empty) {
            return;
        }
        self.space.with_block(block, x, None, |input| {
            for (batches, gradients) in self.blocks[block].iter().zip(&self.gradients) {
                batches.contribute(&self.space.layout.context, gradients, input, sums);
            }
            self.springs.contribute(block, input, sums);
        });
    }
}

impl<T: Real> Operator<T> for Hooke<T> {
    fn halo(&self) -> &Halo {
        &self.space.halo
    }

    fn apply(&self, x: &[T], output: &mut [T], finish: Finish<T>) -> Result<(), LinkError> {
        self.space.sweep(output, &|block, sums| self.contribute(block, x, sums), finish)
    }
}

impl<T: Real> Summand<T> for Hooke<T> {
    fn apply_partial(&self, x: &[T], output: &mut [T], finish: Finish<T>) -> Result<(), LinkError> {
        self.space.sweep_partial(output, &|block, sums| self.contribute(block, x, sums), finish);
        Ok(())
    }
}

/// A smoother needs no more than the entries of straight cells.
impl<T: Real> Banded for Hooke<T> {
    fn space(&self) -> &Space {
        &self.space
    }

    fn entries(
        &self,
        pairings: &Pairings,
        pairing_of: &(dyn Fn(usize) -> Option<usize> + Sync),
    ) -> Result<Vec<f64>, LinkError> {
        straight_entries(
            &self.space,
            (&self.medium, &self.springs),
            &self.gradients[0].table,
            (pairings, pairing_of),
        )
    }
}

fn straight_entries(
    space: &Space,
    (medium, springs): (&Medium, &Springs),
    modes: &gravfem_mesh::Table,
    (pairings, pairing_of): (&Pairings, &(dyn Fn(usize) -> Option<usize> + Sync)),
) -> Result<Vec<f64>, LinkError> {
    let (nodes, count) = (modes.width, Lagrange::count(3, space.element.order() - 1));
    // For each unknown with a partner: the two components, and the mean product of the derivatives.
    let products = |pairing: &Vec<Option<usize>>| {
        let of_pair = |(own, partner): (usize, &Option<usize>)| {
            let partner = (*partner)?;
            let product = |k: usize| {
                let rows = (0..count).map(|mode| modes.gradients_at(mode));
                rows.map(|row| row[own % nodes][k / 3] * row[partner % nodes][k % 3]).sum()
            };
            Some((own, 3 * (own / nodes) + partner / nodes, from_fn(product)))
        };
        pairing.iter().enumerate().filter_map(of_pair).collect::<Vec<(usize, usize, [f64; 9])>>()
    };
    let products: Vec<_> = pairings.par_iter().map(products).collect();
    space.assemble(|(), cell, _, nodal| {
        let Some(pairing) = medium.background.mass.solid(cell).and_then(|_| pairing_of(cell))
        else {
            return;
        };
        let (duals, volume) = likeness(space, cell);
        let (duals, moduli) =
            (modal_duals(&duals), medium.moduli.means[cell].lame.map(|m| m * volume));
        let mut factors = [None; 9];
        for &(own, components, product) in &products[pairing] {
            let (i, j) = (components / 3, components % 3);
            let factor = |k: usize| stiffness(moduli, (duals[k / 3], i), (duals[k % 3], j));
            let factors: &[f64; 9] = factors[components].get_or_insert_with(|| from_fn(factor));
            nodal[own] =
                factors.iter().zip(product).map(|(factor, product)| factor * product).sum();
        }
        for entry in springs.entries(cell) {
            let pairs = pairings[pairing].iter().enumerate();
            pairs.for_each(|(own, partner)| nodal[own] += partner.map_or(0.0, |k| entry(own, k)));
        }
    })
}
