//! Aggregates for a displacement. Rigid motions cost a solid no energy, so every algebraic level
//! must hold all six, as those of a scalar hold the constant.

use gravfem_mesh::vector::cross;
use gravfem_mesh::{Buckets, NONE, Point};
use rustc_hash::FxHashMap;

use super::aggregation::{Aggregates, group, number_globally};
use super::sparse::{SparseOperator, from_rows, row_of};
use crate::parallel::LinkError;

/// Three translations, and then three rotations.
pub(crate) const RIGID: usize = 6;
/// A motion is a blend of earlier ones if less than this share of it is new, as a turn about a
/// line of nodes is.
const DEPENDENT: f64 = 1e-8;

/// What an algebraic level knows of an unknown that this worker owns.
#[derive(Clone, Copy, Default)]
pub(crate) struct Motion {
    /// The same for the unknowns of one node, which stay together.
    pub node: u64,
    /// Its value in each rigid motion.
    pub values: [f64; RIGID],
}

impl Motion {
    /// Of a displacement's component at a point.
    pub fn at(node: usize, position: Point, axis: usize) -> Self {
        let along: Point = std::array::from_fn(|k| f64::from(k == axis));
        let ([a, b, c], [d, e, f]) = (along, cross(position, along));
        Self { node: node as u64, values: [a, b, c, d, e, f] }
    }

    /// The product of two unknowns' translations.
    fn overlap(&self, other: &Self) -> f64 {
        (0..3).map(|k| self.values[k] * other.values[k]).sum()
    }
}

/// Collective. Nodes are grouped by the energy of their translations, which is like a Laplacian.
pub(super) fn aggregate(
    matrix: &SparseOperator<f64>,
    diagonal: &[f64],
    motions: &[Motion],
) -> Result<Aggregates, LinkError> {
    let mut known: FxHashMap<u64, u32> = FxHashMap::default();
    let mut number = |(motion, &entry): (&Motion, &f64)| {
        let next = known.len() as u32;
        if entry > 0.0 { *known.entry(motion.node).or_insert(next) } else { NONE }
    };
    let nodes: Vec<u32> = motions.iter().zip(diagonal).map(&mut number).collect();
    let free = || nodes.iter().copied().zip(0..).filter(|&(node, _)| node != NONE);
    let (count, of_node) = (known.len(), Buckets::new(known.len(), free()));
    let unknowns = |node: usize| of_node.get(node).iter().map(|&unknown| unknown as usize);
    let energies = from_rows((count, count), &|node, builder| {
        for row in unknowns(node) {
            for (column, value) in row_of(&matrix.rows, row) {
                if let Some(&other) = nodes.get(column).filter(|&&other| other != NONE) {
                    builder.add(other, value * motions[row].overlap(&motions[column]));
                }
            }
        }
    });
    let own = |node| unknowns(node).map(|k| diagonal[k] * motions[k].overlap(&motions[k])).sum();
    let (groups, total) = group(&energies, &(0..count).map(own).collect::<Vec<f64>>(), count);
    let members = Buckets::new(total, free().map(|(node, k)| (groups[node as usize], k)));

    let (mut firsts, mut coarse) = (vec![NONE; motions.len()], Vec::new());
    let mut shares = vec![[0.0; RIGID]; matrix.halo.length];
    for aggregate in 0..total {
        let members = || members.get(aggregate).iter().map(|&unknown| unknown as usize);
        members().for_each(|k| firsts[k] = coarse.len() as u32);
        let rows: Vec<_> = members().map(|k| (diagonal[k], motions[k].values)).collect();
        for (column, (basis, values)) in orthonormal(&rows).into_iter().enumerate() {
            members().zip(basis).for_each(|(k, share)| shares[k][column] = share);
            coarse.push(Motion { node: aggregate as u64, values });
        }
    }
    for column in 0..RIGID {
        let mut values: Vec<f64> = shares.iter().map(|shares| shares[column]).collect();
        matrix.halo.sum(&mut values)?;
        shares.iter_mut().zip(values).for_each(|(shares, value)| shares[column] = value);
    }
    let numbered = number_globally(matrix, &firsts, coarse.len())?;
    Ok(Aggregates { shares, motions: coarse, ..numbered })
}

/// Gram–Schmidt, from each unknown's weight and motions: a basis of those motions, and the part of
/// each basis vector in each of them.
fn orthonormal(rows: &[(f64, [f64; RIGID])]) -> Vec<(Vec<f64>, [f64; RIGID])> {
    let dot = |a: &[f64], b: &[f64]| -> f64 {
        rows.iter().zip(a.iter().zip(b)).map(|((weight, _), (a, b))| weight * a * b).sum()
    };
    let mut basis: Vec<(Vec<f64>, [f64; RIGID])> = Vec::new();
    for motion in 0..RIGID {
        let mut rest: Vec<f64> = rows.iter().map(|(_, values)| values[motion]).collect();
        let whole = dot(&rest, &rest).sqrt();
        // A second pass takes out what rounding left of the first.
        for k in (0..basis.len()).chain(0..basis.len()) {
            let (vector, parts) = &mut basis[k];
            let part = dot(vector, &rest);
            rest.iter_mut().zip(&*vector).for_each(|(rest, value)| *rest -= part * value);
            parts[motion] += part;
        }
        let size = dot(&rest, &rest).sqrt();
        if size > DEPENDENT * whole {
            let parts = std::array::from_fn(|k| if k == motion { size } else { 0.0 });
            basis.push((rest.iter().map(|value| value / size).collect(), parts));
        }
    }
    basis
}
