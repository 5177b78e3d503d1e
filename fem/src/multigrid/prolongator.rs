//! From aggregates to the next algebraic level, on the same workers.

use std::collections::{BTreeMap, BTreeSet};
use std::sync::Arc;

use rustc_hash::FxHashMap;

use super::aggregation::Aggregates;
use super::motions::Motion;
use super::sparse::{Csr, SparseOperator, from_rows, multiply, product, row_of};
use super::transfer::Transfer;
use crate::parallel::{Channel, Context, Halo, LinkError, Real};
use crate::space::{accumulate, overwrite};

pub(super) struct Prolongator<T> {
    up: Csr<T>,
    /// The transpose.
    down: Csr<T>,
}

/// The usual 4/3, and a little for the margin in the bound on the eigenvalues.
const DAMPING: f64 = 1.5;

/// With the next level's matrix and its motions.
type Coarsened<T> = (Prolongator<T>, SparseOperator<f64>, Vec<Motion>);

/// A row by global aggregate.
type Row = BTreeMap<u64, f64>;

/// Collective. The prolongator is the aggregates' own after one step of Jacobi, and `top` bounds
/// the eigenvalues of the matrix divided by its diagonal.
pub(super) fn coarsen<T: Real>(
    matrix: &SparseOperator<f64>,
    diagonal: &[f64],
    aggregates: &Aggregates,
    top: f64,
) -> Result<Coarsened<T>, LinkError> {
    let halo = &matrix.halo;
    let shared_rows = sum_shared_rows(matrix, aggregates)?;
    let own = (0..halo.length).flat_map(|unknown| aggregates.row(unknown)).map(|entry| entry.0);
    let mut held = own.chain(shared_rows.iter().flat_map(Row::keys).copied());
    let (coarse, numbers) = coarse_halo(&halo.context, &aggregates.starts, &mut held)?;
    let plain = from_rows((halo.length, coarse.length), &|row, builder| {
        aggregates.row(row).for_each(|(id, share)| builder.add(numbers[&id], share));
    });
    let up = from_rows((halo.length, coarse.length), &|row, builder| {
        if aggregates.of_unknown[row].is_none() {
            return;
        }
        let damping = -DAMPING / (top * diagonal[row]);
        row_of(&plain, row).for_each(|(column, share)| builder.add(column as u32, share));
        if let Some(shared) = row.checked_sub(halo.first_shared) {
            shared_rows[shared]
                .iter()
                .for_each(|(id, value)| builder.add(numbers[id], damping * value));
            return;
        }
        for (unknown, value) in row_of(&matrix.rows, row) {
            row_of(&plain, unknown)
                .for_each(|(k, share)| builder.add(k as u32, damping * value * share));
        }
    });
    let (down, lifted) =
        gravfem_loops::join(|| up.transpose_view().to_csr(), || product(&matrix.rows, &up));
    let rows = product(&down, &lifted);
    let [up, down] = [up, down].map(|matrix| matrix.map(|&value| T::of(value)));
    let prolongator = Prolongator { up, down };
    let mut motions = aggregates.motions.clone();
    for (id, motion) in
        (aggregates.starts[halo.context.team.rank() as usize]..).zip(&aggregates.motions)
    {
        motions[numbers[&id] as usize] = *motion;
    }
    Ok((prolongator, SparseOperator { rows, halo: coarse }, motions))
}

/// Collective: the shared rows of the whole matrix times the aggregates' own prolongator.
fn sum_shared_rows(
    matrix: &SparseOperator<f64>,
    aggregates: &Aggregates,
) -> Result<Vec<Row>, LinkError> {
    let (halo, team) = (&matrix.halo, &matrix.halo.context.team);
    let shared = halo.length - halo.first_shared;
    // Each term is a position in a list of shared unknowns, an aggregate and a value.
    let terms_of = |unknowns: &[u32]| {
        let mut terms = Vec::new();
        for (position, &unknown) in unknowns.iter().enumerate() {
            for (column, value) in row_of(&matrix.rows, halo.first_shared + unknown as usize) {
                let term = |(id, share): (u64, f64)| [position as f64, id as f64, value * share];
                terms.extend(aggregates.row(column).map(term));
            }
        }
        terms.into_flattened()
    };
    for (rank, unknowns) in &halo.neighbours {
        team.send(*rank, Channel::Halo, terms_of(unknowns))?;
    }
    let own = (team.rank(), (0..shared as u32).collect());
    let mut holders: Vec<&(u32, Vec<u32>)> = halo.neighbours.iter().chain([&own]).collect();
    holders.sort_by_key(|holder| holder.0);
    let total = aggregates.starts[aggregates.starts.len() - 1];
    let mut rows = vec![Row::new(); shared];
    for &(rank, ref unknowns) in holders {
        let terms = if rank == own.0 {
            terms_of(unknowns)
        } else {
            team.receive(rank, Channel::Halo, None)?
        };
        for &[position, id, value] in terms.as_chunks().0 {
            let unknown = unknowns.get(position as usize).filter(|_| (id as u64) < total);
            *rows[*unknown.ok_or(LinkError::Malformed(rank))? as usize]
                .entry(id as u64)
                .or_default() += value;
        }
    }
    Ok(rows)
}

/// Collective: finds who else holds each aggregate that this worker holds, by asking its owner, and
/// numbers them locally. `starts` is as in [`Aggregates`].
pub(super) fn coarse_halo(
    context: &Arc<Context>,
    starts: &[u64],
    held: &mut dyn Iterator<Item = u64>,
) -> Result<(Halo, FxHashMap<u64, u32>), LinkError> {
    let (team, me) = (&context.team, context.team.rank());
    let own = starts[me as usize]..starts[me as usize + 1];
    let owner = |id: u64| starts.partition_point(|&start| start <= id) as u32 - 1;
    let foreign: BTreeSet<u64> = held.filter(|id| !own.contains(id)).collect();
    let mut questions: BTreeMap<u32, Vec<f64>> = BTreeMap::new();
    foreign.iter().for_each(|&id| questions.entry(owner(id)).or_default().push(id as f64));

    let mut holders: BTreeMap<u64, Vec<u32>> = BTreeMap::new();
    for (rank, ids) in team.deliver(questions)? {
        ids.iter().for_each(|&id| holders.entry(id as u64).or_insert_with(|| vec![me]).push(rank));
    }
    let mut answers: BTreeMap<u32, Vec<f64>> = BTreeMap::new();
    for (&id, ranks) in &holders {
        for (&to, &other) in ranks.iter().flat_map(|to| ranks.iter().map(move |other| (to, other)))
        {
            answers.entry(to).or_default().extend(
                (to != other).then_some([f64::from(other), id as f64]).into_iter().flatten(),
            );
        }
    }
    let own_answer = answers.remove(&me);
    let mut shared_with: BTreeMap<u32, BTreeSet<u64>> = BTreeMap::new();
    for answer in team.deliver(answers)?.into_values().chain(own_answer) {
        for &[rank, id] in answer.as_chunks().0 {
            shared_with.entry(rank as u32).or_default().insert(id as u64);
        }
    }

    let (shared_own, private): (Vec<u64>, Vec<u64>) = own.partition(|id| holders.contains_key(id));
    let (first_shared, owned) = (private.len(), private.len() + shared_own.len());
    let numbers: FxHashMap<u64, u32> =
        private.into_iter().chain(shared_own).chain(foreign).zip(0..).collect();
    let list = |(rank, ids): (u32, BTreeSet<u64>)| {
        let positions = ids.iter().map(|id| numbers.get(id)?.checked_sub(first_shared as u32));
        Ok((rank, positions.collect::<Option<_>>().ok_or(LinkError::Malformed(rank))?))
    };
    let neighbours = shared_with.into_iter().map(list).collect::<Result<_, LinkError>>()?;
    Ok((
        Halo { context: context.clone(), first_shared, owned, length: numbers.len(), neighbours },
        numbers,
    ))
}

impl<T: Real> Transfer<T> for Prolongator<T> {
    fn coarse_length(&self) -> usize {
        self.down.rows()
    }

    fn restrict(&self, fine: &[T], coarse: &mut [T]) {
        multiply(&self.down, 0, fine, coarse, &overwrite);
    }

    fn prolong(&self, coarse: &[T], fine: &mut [T]) {
        multiply(&self.up, 0, coarse, fine, &accumulate);
    }
}
