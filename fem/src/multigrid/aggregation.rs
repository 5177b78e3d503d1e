//! Groups strongly coupled unknowns. Each worker groups those it owns.

use gravfem_mesh::NONE;

use super::motions::{Motion, RIGID};
use super::sparse::{Csr, SparseOperator, from_rows, row_of};
use crate::parallel::LinkError;

/// A coupling is strong if it is at least this share of its row's strongest.
const STRONG: f64 = 0.25;
/// A level that shrinks by less than this is not worth having.
const LEAST_SHRINKAGE: f64 = 1.5;

/// The next level's unknowns are numbered over all workers, in the order of their owners' ranks.
/// An aggregate has one of them, or else one for each rigid motion that it can make.
pub(super) struct Aggregates {
    /// `[unknown]`: the first of its aggregate's; `None` if it is fixed.
    pub of_unknown: Vec<Option<u64>>,
    /// `[unknown]`: its share in each of those. Empty for a scalar, whose one share is 1.
    pub shares: Vec<[f64; RIGID]>,
    /// `[rank]`: its first; then the total.
    pub starts: Vec<u64>,
    /// Of those that this worker owns, in order. Empty for a scalar.
    pub motions: Vec<Motion>,
}

impl Aggregates {
    /// An unknown's row of the prolongator, before that is smoothed.
    pub fn row(&self, unknown: usize) -> impl Iterator<Item = (u64, f64)> {
        let shares = self.shares.get(unknown).map_or(&[1.0][..], |shares| shares);
        let from = move |first: u64| (first..).zip(shares.iter().copied());
        self.of_unknown[unknown].into_iter().flat_map(from).filter(|entry| entry.1 != 0.0)
    }
}

/// Collective: turns the numbers that owners gave their unknowns, or `NONE`, into global ones.
pub(super) fn number_globally(
    matrix: &SparseOperator<f64>,
    local: &[u32],
    count: usize,
) -> Result<Aggregates, LinkError> {
    let team = &matrix.halo.context.team;
    let mut starts = vec![0];
    for [count] in team.gather(&[[count as f64]])? {
        starts.push(starts[starts.len() - 1] + count as u64);
    }
    let first = *starts.get(team.rank() as usize).ok_or(LinkError::Malformed(0))?;
    let successor =
        |&number: &u32| if number == NONE { 0.0 } else { (first + u64::from(number) + 1) as f64 };
    let mut successors: Vec<f64> = local.iter().map(successor).collect();
    successors.resize(matrix.halo.length, 0.0);
    matrix.halo.sum(&mut successors)?;
    Ok(Aggregates {
        of_unknown: successors.iter().map(|&next| (next as u64).checked_sub(1)).collect(),
        shares: Vec::new(),
        starts,
        motions: Vec::new(),
    })
}

/// Collective: `None` if the matrix no longer coarsens. `motions` are a displacement's.
pub(super) fn aggregate(
    matrix: &SparseOperator<f64>,
    diagonal: &[f64],
    motions: Option<&[Motion]>,
) -> Result<Option<Aggregates>, LinkError> {
    let owned = matrix.halo.owned;
    let aggregates = match motions {
        Some(motions) => super::motions::aggregate(matrix, diagonal, motions)?,
        None => {
            let (numbers, count) = group(&matrix.rows, diagonal, owned);
            number_globally(matrix, &numbers, count)?
        }
    };
    let (before, after) = (
        matrix.halo.context.team.sum_one(owned as f64)?,
        aggregates.starts[aggregates.starts.len() - 1],
    );
    Ok((before > LEAST_SHRINKAGE * after as f64).then_some(aggregates))
}

/// The aggregate of each of the first `owned` unknowns, or `NONE`; and how many there are.
pub(super) fn group(rows: &Csr<f64>, diagonal: &[f64], owned: usize) -> (Vec<u32>, usize) {
    let strong = strong_couplings(rows, diagonal, owned);
    let mut numbers = vec![NONE; owned];
    let mut count = 0;
    // An unknown whose strong neighbours are all free starts an aggregate of them.
    for root in (0..owned).filter(|&unknown| diagonal[unknown] > 0.0) {
        let members = || row_of(&strong, root).map(|entry| entry.0).chain([root]);
        if members().all(|member| numbers[member] == NONE) {
            members().for_each(|member| numbers[member] = count);
            count += 1;
        }
    }
    // Every other unknown has a strong neighbour in one, and joins the strongest.
    let join = |unknown: usize| {
        let taken = row_of(&strong, unknown).filter(|entry| numbers[entry.0] != NONE);
        taken.max_by(|a, b| a.1.total_cmp(&b.1)).map_or(NONE, |entry| numbers[entry.0])
    };
    let joined = (0..owned).map(|k| if numbers[k] == NONE { join(k) } else { numbers[k] });
    (joined.collect(), count as usize)
}

fn strong_couplings(rows: &Csr<f64>, diagonal: &[f64], owned: usize) -> Csr<f64> {
    from_rows((owned, owned), &|row, builder| {
        let others = row_of(rows, row).filter(|entry| entry.0 != row);
        let strengths = others.map(|(column, value)| (column, -value / diagonal[column].sqrt()));
        let strongest = strengths.clone().fold(0.0, |most: f64, entry| most.max(entry.1));
        let strong =
            strengths.filter(|&(column, strength)| column < owned && strength > STRONG * strongest);
        strong.for_each(|(column, strength)| builder.add(column as u32, strength));
    })
}
