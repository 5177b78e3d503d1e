//! Moves a level that is too small for its workers onto fewer of them.
//!
//! Consecutive ranks, which the partition puts side by side, form groups. The first of each group
//! adds up its members' terms of the matrix, and these leaders go on as a team of their own. So no
//! level is spread so thinly that a worker's unknowns reach past its neighbours'.

use std::sync::Arc;

use gravfem_mesh::{Buckets, NONE};

use super::aggregation::number_globally;
use super::algebraic::Algebraic;
use super::motions::{Motion, RIGID};
use super::prolongator::coarse_halo;
use super::sparse::{SparseOperator, from_rows, row_of};
use crate::error::SolveError;
use crate::parallel::{Buffer, Channel, Context, LinkError, Real};

/// A leader takes up to this many matrix entries. A cycle through them lasts about as long as the
/// exchanges that it saves.
const GRAIN: f64 = 250_000.0;
/// A leader answers its members one by one, so more are gathered in several steps.
const LARGEST_GROUP: u32 = 16;

/// How many workers should pool their shares of a level with so many entries in all.
pub(super) fn group_size(entries: f64, workers: u32) -> u32 {
    let most = ((GRAIN * f64::from(workers) / entries) as u32).clamp(1, LARGEST_GROUP);
    workers.div_ceil(workers.div_ceil(most))
}

pub(super) struct Gathering<T> {
    context: Arc<Context>,
    group: u32,
    /// The unknowns that are not fixed. Only their values travel.
    free: Vec<u32>,
    /// `None` on all but a leader.
    pub merged: Option<Merged<T>>,
}

/// A group's level, on its leader.
pub(super) struct Merged<T> {
    /// `[member][free unknown]`: its merged unknown. The leader is the first member.
    places: Vec<Vec<u32>>,
    length: usize,
    pub below: Algebraic<T>,
}

/// A member's term of the matrix.
struct Term {
    /// `[free unknown]`: its number over all workers.
    ids: Vec<f64>,
    /// Each is a row and a column, as positions in `ids`, and a value.
    entries: Vec<f64>,
    /// Of a displacement. For each free unknown that the member owns: its node, and its values.
    motions: Option<Vec<f64>>,
}

impl<T: Real> Gathering<T> {
    /// Collective.
    pub fn new(
        matrix: &SparseOperator<f64>,
        motions: Option<&[Motion]>,
        group: u32,
    ) -> Result<Self, SolveError> {
        let (context, team) = (matrix.halo.context.clone(), &matrix.halo.context.team);
        let diagonal = matrix.diagonal()?;
        let free: Vec<u32> =
            (0..diagonal.len() as u32).filter(|&k| diagonal[k as usize] > 0.0).collect();
        let mut positions = vec![NONE; diagonal.len()];
        (0..).zip(&free).for_each(|(position, &k)| positions[k as usize] = position);
        let owned = free.partition_point(|&k| (k as usize) < matrix.halo.owned);
        let numbering = number_globally(matrix, &positions[..matrix.halo.owned], owned)?;
        let id = |&k: &u32| numbering.of_unknown[k as usize].map_or(-1.0, |id| id as f64);
        let flat = |motions: &[Motion]| {
            let own = free[..owned].iter().map(|&k| motions[k as usize]);
            own.flat_map(|own| [own.node as f64].into_iter().chain(own.values)).collect()
        };
        let own = Term {
            ids: free.iter().map(id).collect(),
            entries: entries(matrix, &positions),
            motions: motions.map(flat),
        };

        let mut gathering = Self { context, group, free, merged: None };
        let mut is_singular = false;
        if team.rank() == gathering.leader() {
            match gathering.merge(own, &numbering.starts) {
                Err(SolveError::SingularCoarseLevel) => is_singular = true,
                merged => gathering.merged = Some(merged?),
            }
        } else {
            for list in [own.ids, own.entries].into_iter().chain(own.motions) {
                team.send(gathering.leader(), Channel::Halo, list)?;
            }
        }
        if team.any(is_singular)? { Err(SolveError::SingularCoarseLevel) } else { Ok(gathering) }
    }

    fn leader(&self) -> u32 {
        self.context.team.rank() / self.group * self.group
    }

    /// The ranks of the group, without its leader.
    fn followers(&self) -> std::ops::Range<u32> {
        self.leader() + 1..(self.leader() + self.group).min(self.context.team.size())
    }

    /// The leaders know each other by ranks of their own.
    fn in_own_ranks(&self, error: LinkError) -> LinkError {
        match error {
            LinkError::Malformed(rank) => LinkError::Malformed(rank.saturating_mul(self.group)),
            other => other,
        }
    }

    /// Collective over the leaders. `starts` has each rank's first id, and then the total.
    fn merge(&self, own: Term, starts: &[u64]) -> Result<Merged<T>, SolveError> {
        let (team, (&total, firsts)) =
            (&self.context.team, starts.split_last().expect("there is a total"));
        let (has_motions, mut terms) = (own.motions.is_some(), vec![own]);
        for rank in self.followers() {
            let list = || team.receive(rank, Channel::Halo, None);
            terms.push(Term {
                ids: list()?,
                entries: list()?,
                motions: has_motions.then(list).transpose()?,
            });
        }
        if let Some(member) = terms.iter().position(|term| !term.is_within(total)) {
            return Err(LinkError::Malformed(self.leader() + member as u32).into());
        }
        let leaders = Arc::new(Context::new(team.every(self.group)));
        let starts: Vec<u64> =
            firsts.iter().copied().step_by(self.group as usize).chain([total]).collect();
        let mut held = terms.iter().flat_map(|term| &term.ids).map(|&id| id as u64);
        let (halo, numbers) =
            coarse_halo(&leaders, &starts, &mut held).map_err(|error| self.in_own_ranks(error))?;
        let place = |term: &Term| term.ids.iter().map(|&id| numbers[&(id as u64)]).collect();
        let places: Vec<Vec<u32>> = terms.iter().map(place).collect();

        let motions = has_motions.then(|| merged_motions(&terms, &places, halo.owned));
        let mut all = Vec::new();
        for (term, places) in terms.into_iter().zip(&places) {
            all.extend(term.entries.as_chunks().0.iter().map(|&[row, column, value]| {
                (places[row as usize], places[column as usize], value)
            }));
        }
        let length = halo.length;
        let in_row = Buckets::new(length, (0..).zip(&all).map(|(k, entry)| (entry.0, k)));
        let rows = from_rows((length, length), &|row, builder| {
            let entries = in_row.get(row).iter().map(|&k| all[k as usize]);
            entries.for_each(|(_, column, value)| builder.add(column, value));
        });
        let below =
            Algebraic::new(SparseOperator { rows, halo }, motions).map_err(
                |error| match error {
                    SolveError::Link(error) => self.in_own_ranks(error).into(),
                    other => other,
                },
            )?;
        Ok(Merged { places, length, below })
    }

    /// Collective: a V-cycle on the leaders, for a partial vector.
    pub fn cycle(&self, right: &[T]) -> Result<Buffer<'_, T>, LinkError> {
        let (team, own) = (&self.context.team, pick(right, &self.free));
        let found = if let Some(merged) = &self.merged {
            self.lead(merged, own)?
        } else {
            team.send(self.leader(), Channel::Halo, own)?;
            team.receive(self.leader(), Channel::Halo, Some(self.free.len()))?
        };
        let mut x = self.context.buffer(right.len());
        x.fill(T::default());
        self.free.iter().zip(found).for_each(|(&k, value)| x[k as usize] = value);
        Ok(x)
    }

    fn lead(&self, merged: &Merged<T>, own: Vec<T>) -> Result<Vec<T>, LinkError> {
        let (team, mut right) = (&self.context.team, self.context.buffer(merged.length));
        right.fill(T::default());
        let mut add = |places: &[u32], values: Vec<T>| {
            places.iter().zip(values).for_each(|(&k, value)| right[k as usize] += value);
        };
        add(&merged.places[0], own);
        for (rank, places) in self.followers().zip(&merged.places[1..]) {
            add(places, team.receive(rank, Channel::Halo, Some(places.len()))?);
        }
        let x = merged.below.cycle(0, &mut right).map_err(|error| self.in_own_ranks(error))?;
        for (rank, places) in self.followers().zip(&merged.places[1..]) {
            team.send(rank, Channel::Halo, pick(&x, places))?;
        }
        Ok(pick(&x, &merged.places[0]))
    }
}

impl Term {
    fn is_within(&self, total: u64) -> bool {
        let is_held = |position: f64| (0.0..self.ids.len() as f64).contains(&position);
        self.ids.iter().all(|id| (0.0..total as f64).contains(id))
            && self.entries.as_chunks().0.iter().all(|&[i, j, _]| is_held(i) && is_held(j))
    }
}

/// Each member numbers its nodes by itself, so they are numbered anew.
fn merged_motions(terms: &[Term], places: &[Vec<u32>], owned: usize) -> Vec<Motion> {
    let mut motions = vec![Motion::default(); owned];
    for (member, (term, places)) in (0..).zip(terms.iter().zip(places)) {
        let rows = term.motions.as_deref().unwrap_or_default().as_chunks::<{ 1 + RIGID }>().0;
        for (&[node, values @ ..], &place) in rows.iter().zip(places) {
            let node = (node as u64).wrapping_mul(LARGEST_GROUP.into()).wrapping_add(member);
            motions
                .get_mut(place as usize)
                .into_iter()
                .for_each(|own| *own = Motion { node, values });
        }
    }
    motions
}

/// Those of [`Term::entries`], given each unknown's position or `NONE`.
fn entries(matrix: &SparseOperator<f64>, positions: &[u32]) -> Vec<f64> {
    let mut entries = Vec::with_capacity(3 * matrix.rows.nnz());
    for (row, &position) in positions.iter().enumerate().filter(|(_, at)| **at != NONE) {
        for (column, value) in row_of(&matrix.rows, row).filter(|(k, _)| positions[*k] != NONE) {
            entries.extend([f64::from(position), f64::from(positions[column]), value]);
        }
    }
    entries
}

fn pick<T: Copy>(values: &[T], unknowns: &[u32]) -> Vec<T> {
    unknowns.iter().map(|&k| values[k as usize]).collect()
}
