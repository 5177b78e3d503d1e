//! Collective operations over a group of workers, on a tree.

use std::collections::BTreeMap;
use std::sync::Arc;

use super::link::{Channel, Link, LinkError};
use super::real::Real;
use super::strided::Strided;

/// The branches at each fork of the tree. A step costs a network's delay, and a message far less.
const BRANCHES: usize = 8;

/// Every member must make the same collective calls in the same order. All get the same bits.
#[derive(Clone)]
pub(crate) struct Team {
    link: Arc<dyn Link>,
    members: Vec<u32>,
    position: usize,
    channel: Channel,
}

impl Team {
    pub fn everyone(link: Arc<dyn Link>) -> Self {
        let (members, position) = ((0..link.size()).collect(), link.rank() as usize);
        Self { link, members, position, channel: Channel::Collective }
    }

    /// The team of the listed workers, if this is one of them.
    pub fn group(&self, members: &[u32], channel: Channel) -> Option<Self> {
        let position = members.iter().position(|&rank| rank == self.rank())?;
        Some(Self { link: self.link.clone(), members: members.to_vec(), position, channel })
    }

    pub fn rank(&self) -> u32 {
        self.link.rank()
    }

    pub fn size(&self) -> u32 {
        self.members.len() as u32
    }

    /// The team of the ranks that `stride` divides, ranked anew from 0. This must be one of them.
    pub fn every(&self, stride: u32) -> Self {
        Self::everyone(Arc::new(Strided { link: self.link.clone(), stride }))
    }

    /// Fails if the work has been called off.
    pub fn check(&self) -> Result<(), LinkError> {
        self.link.check()
    }

    pub fn is_root(&self) -> bool {
        self.position == 0
    }

    pub fn send<T: Real>(
        &self,
        to: u32,
        channel: Channel,
        values: Vec<T>,
    ) -> Result<(), LinkError> {
        self.link.send(to, channel, T::pack(values))
    }

    /// Receives a message of `length` values, or of any length.
    pub fn receive<T: Real>(
        &self,
        from: u32,
        channel: Channel,
        length: Option<usize>,
    ) -> Result<Vec<T>, LinkError> {
        T::unpack(self.link.receive(from, channel)?)
            .filter(|values| length.is_none_or(|length| length == values.len()))
            .ok_or(LinkError::Malformed(from))
    }

    /// Merges up the tree in the order of rank, and hands the result back down. The branches of
    /// the top fork swap their parts instead, which saves a step.
    fn merge(
        &self,
        mut values: Vec<f64>,
        length: Option<usize>,
        absorb: impl Fn(&mut Vec<f64>, Vec<f64>),
    ) -> Result<Vec<f64>, LinkError> {
        self.check()?;
        let (mut children, mut stride) = (Vec::new(), 1);
        let fork = |first: usize, stride: usize| {
            self.members[first..].iter().copied().step_by(stride).take(BRANCHES)
        };
        let is_top = |stride: usize| stride * BRANCHES >= self.members.len();
        while !is_top(stride) && self.position.is_multiple_of(stride * BRANCHES) {
            children.extend(fork(self.position, stride).skip(1));
            stride *= BRANCHES;
        }
        for &child in &children {
            absorb(&mut values, self.receive(child, self.channel, length)?);
        }
        if is_top(stride) {
            for other in fork(0, stride).filter(|&rank| rank != self.rank()) {
                self.send(other, self.channel, values.clone())?;
            }
            let mut own = Some(values);
            let mut part_of = |rank: u32| match own.take_if(|_| rank == self.rank()) {
                Some(own) => Ok(own),
                None => self.receive(rank, self.channel, length),
            };
            values = part_of(self.members[0])?;
            for rank in fork(0, stride).skip(1) {
                absorb(&mut values, part_of(rank)?);
            }
        } else {
            let parent = self.members[self.position - self.position % (stride * BRANCHES)];
            self.send(parent, self.channel, values)?;
            values = self.receive(parent, self.channel, length)?;
        }
        for &child in children.iter().rev() {
            self.send(child, self.channel, values.clone())?;
        }
        Ok(values)
    }

    fn combine(&self, values: Vec<f64>, join: fn(f64, f64) -> f64) -> Result<Vec<f64>, LinkError> {
        let length = Some(values.len());
        self.merge(values, length, |mine, theirs| {
            mine.iter_mut().zip(theirs).for_each(|(mine, theirs)| *mine = join(*mine, theirs));
        })
    }

    /// Collective.
    pub fn sum(&self, values: Vec<f64>) -> Result<Vec<f64>, LinkError> {
        self.combine(values, |a, b| a + b)
    }

    /// Collective.
    pub fn sum_one(&self, value: f64) -> Result<f64, LinkError> {
        Ok(self.sum(vec![value])?[0])
    }

    /// Collective.
    pub fn max(&self, value: f64) -> Result<f64, LinkError> {
        Ok(self.maxima(vec![value])?[0])
    }

    /// Collective.
    pub fn maxima(&self, values: Vec<f64>) -> Result<Vec<f64>, LinkError> {
        self.combine(values, f64::max)
    }

    /// Collective: whether it holds for some member.
    pub fn any(&self, holds: bool) -> Result<bool, LinkError> {
        Ok(self.max(f64::from(holds))? > 0.0)
    }

    /// Collective: everyone's records, in the order of rank.
    pub fn gather<const N: usize>(&self, records: &[[f64; N]]) -> Result<Vec<[f64; N]>, LinkError> {
        let all = self.merge(records.as_flattened().to_vec(), None, Extend::extend)?;
        Ok(all.as_chunks().0.to_vec())
    }

    /// Collective: sends each letter to its rank, and returns those sent here by sender.
    pub fn deliver(
        &self,
        letters: BTreeMap<u32, Vec<f64>>,
    ) -> Result<BTreeMap<u32, Vec<f64>>, LinkError> {
        let me = f64::from(self.rank());
        let routes: Vec<_> = letters.keys().map(|&to| [me, f64::from(to)]).collect();
        let senders = self.gather(&routes)?.into_iter().filter(|route| route[1] == me);
        // Sent any earlier, a letter would be taken for a message of the tree.
        for (to, letter) in letters {
            self.send(to, self.channel, letter)?;
        }
        senders
            .map(|[from, _]| Ok((from as u32, self.receive(from as u32, self.channel, None)?)))
            .collect()
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::parallel::local_cluster;

    #[test]
    fn every_member_gets_the_sum_the_list_and_its_letters() {
        for size in [1, 2, 3, 8, 9, 11, 64, 67] {
            let work = |link: Arc<dyn Link>| {
                let (team, n) = (Team::everyone(link), size as u32);
                let rank = f64::from(team.rank());
                assert_eq!(team.sum_one(rank), Ok(f64::from(n * (n - 1) / 2)));
                assert_eq!(team.max(rank), Ok(f64::from(n - 1)));
                assert_eq!(team.gather(&[[rank]]), Ok((0..n).map(|r| [f64::from(r)]).collect()));
                let letters = (0..team.rank()).map(|to| (to, vec![rank])).collect();
                let from_above = (team.rank() + 1..n).map(|from| (from, vec![f64::from(from)]));
                assert_eq!(team.deliver(letters), Ok(from_above.collect()));
            };
            std::thread::scope(|scope| {
                for link in local_cluster(size) {
                    scope.spawn(move || work(link));
                }
            });
        }
    }
}
