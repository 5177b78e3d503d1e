//! Whether a team's memory can hold its shares.

use std::collections::BTreeMap;

use crate::supervisor::Contact;

/// What need not be done is not taken on beyond this share of the memory.
const FULL: f64 = 0.8;

/// `needs` has each rank's bytes. The error names the first worker or machine that is too small.
pub(crate) fn check(team: &[Contact], needs: &[f64]) -> Result<(), String> {
    let mut of_machines: BTreeMap<u64, (usize, f64)> = BTreeMap::new();
    for (worker, need) in team.iter().zip(needs) {
        let (workers, total) = of_machines.entry(worker.memory.machine).or_default();
        (*workers, *total) = (*workers + 1, *total + need);
    }
    for (rank, (Contact { process, address, memory, .. }, &need)) in
        team.iter().zip(needs).enumerate()
    {
        let name = format!("worker {rank} (process {process} at {address})");
        let (workers, total) = of_machines[&memory.machine];
        let (who, has, what, need) = if need > memory.own as f64 {
            (name, memory.own, format!("its share, one of {}, needs", team.len()), need)
        } else if total > memory.of_machine as f64 {
            let what = format!("its {workers} workers need");
            (format!("the machine of {name}"), memory.of_machine, what, total)
        } else {
            continue;
        };
        return Err(format!(
            "{who} has {:.2} GB of memory, and {what} about {:.2} GB\n  \
             help: add machines or memory, and run again with --resume",
            has as f64 / 1e9,
            need / 1e9
        ));
    }
    Ok(())
}

/// For each rank in turn, whether there is room for it to take `more` bytes as well.
pub(crate) fn with_room(team: &[Contact], needs: Vec<f64>, more: f64) -> Vec<bool> {
    let mut of_machines: BTreeMap<u64, f64> = BTreeMap::new();
    for (worker, need) in team.iter().zip(&needs) {
        *of_machines.entry(worker.memory.machine).or_default() += need;
    }
    let has_room = |(Contact { memory, .. }, need): (&Contact, f64)| {
        let total = of_machines.entry(memory.machine).or_default();
        let fits = need + more <= FULL * memory.own as f64
            && *total + more <= FULL * memory.of_machine as f64;
        *total += if fits { more } else { 0.0 };
        fits
    };
    team.iter().zip(needs).map(has_room).collect()
}

#[cfg(test)]
mod tests {
    use gravfem_node::Memory;

    use super::*;

    #[test]
    fn workers_on_one_machine_share_its_memory() {
        let on = |machine| Contact {
            identity: 0,
            process: 7,
            address: ([127, 0, 0, 1], 9).into(),
            memory: Memory { own: 3_000_000_000, of_machine: 3_000_000_000, machine },
        };
        assert_eq!(check(&[on(0), on(1), on(2)], &[2e9; 3]), Ok(()));
        assert_eq!(with_room(&[on(0), on(0), on(1)], vec![0.5e9; 3], 1e9), [true, false, true]);
        let refusal = check(&[on(0), on(1), on(1)], &[2e9; 3]).unwrap_err();
        assert!(refusal.starts_with("the machine of worker 1 (process 7 at"), "{refusal}");
        assert!(refusal.contains("its 2 workers need about 4.00 GB"), "{refusal}");
    }
}
