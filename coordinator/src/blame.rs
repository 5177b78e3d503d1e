//! Which workers to do without when some cannot reach each other.

use std::collections::BTreeMap;

/// Chooses workers until each complaint, given as (complainer, accused), has lost one of its two.
/// The worker in the most complaints goes first, counting `earlier` ones to break a tie, and then
/// the one most accused.
pub(crate) fn culprits(complaints: &[(u64, u64)], earlier: &BTreeMap<u64, u32>) -> Vec<u64> {
    let mut open = complaints.to_vec();
    let mut chosen = Vec::new();
    loop {
        let suspicion = |&worker: &u64| {
            let accused = open.iter().filter(|pair| pair.1 == worker).count();
            let mut others: Vec<u64> = (open.iter())
                .filter_map(|&(a, b)| (a == worker).then_some(b).or((b == worker).then_some(a)))
                .collect();
            others.sort_unstable();
            others.dedup();
            (others.len(), earlier.get(&worker), accused, worker)
        };
        let Some(worst) = open.iter().flat_map(|&(a, b)| [a, b]).max_by_key(suspicion) else {
            return chosen;
        };
        open.retain(|&(a, b)| a != worst && b != worst);
        chosen.push(worst);
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_worker_that_reaches_nobody_goes_and_not_those_it_accuses() {
        assert_eq!(culprits(&[(0, 1), (0, 2), (0, 3)], &BTreeMap::new()), [0]);
    }

    #[test]
    fn of_one_pair_the_accused_goes_unless_the_other_has_a_record() {
        assert_eq!(culprits(&[(2, 1)], &BTreeMap::new()), [1]);
        assert_eq!(culprits(&[(2, 1)], &BTreeMap::from([(2, 1)])), [2]);
    }

    #[test]
    fn separate_cuts_each_cost_a_worker() {
        assert_eq!(culprits(&[(0, 1), (1, 0), (2, 3)], &BTreeMap::new()), [3, 1]);
    }
}
