//! The memory that a process may use, as far as the system tells.

use std::hash::{DefaultHasher, Hash, Hasher};
use std::path::Path;

/// In bytes. What is not known is `u64::MAX`.
#[derive(Clone, Copy, Debug, PartialEq, Eq, rkyv::Archive, rkyv::Serialize, rkyv::Deserialize)]
pub struct Memory {
    /// The least of the machine's memory and this process's limits.
    pub own: u64,
    pub of_machine: u64,
    /// The same for processes that share a machine.
    pub machine: u64,
}

impl Memory {
    pub const UNKNOWN: Self = Self { own: u64::MAX, of_machine: u64::MAX, machine: 0 };

    pub fn of_this_process() -> Self {
        // Machines made from one image share their other names.
        let mut machine = DefaultHasher::new();
        read("/proc/sys/kernel/random/boot_id").hash(&mut machine);
        let own = Self::of_group().min(Self::address_space());
        Self { own, of_machine: of_machine(), machine: machine.finish() }
    }

    /// For this process and its children together: the machine's, or their control group's.
    pub fn of_group() -> u64 {
        let groups = read("/proc/self/cgroup");
        let group = groups.lines().find_map(|line| line.strip_prefix("0::")).unwrap_or("/");
        let of_groups = Path::new(group)
            .ancestors()
            .map(|group| figure(&format!("/sys/fs/cgroup{}/memory.max", group.display()), ""));
        let of_version_1 = figure("/sys/fs/cgroup/memory/memory.limit_in_bytes", "");
        of_groups.fold(of_machine().min(of_version_1), u64::min)
    }

    /// What `ulimit -v` allows each process.
    pub fn address_space() -> u64 {
        figure("/proc/self/limits", "Max address space")
    }
}

fn of_machine() -> u64 {
    figure("/proc/meminfo", "MemTotal:").saturating_mul(1024)
}

fn read(file: &str) -> String {
    std::fs::read_to_string(file).unwrap_or_default()
}

/// The number after a label.
fn figure(file: &str, label: &str) -> u64 {
    let text = read(file);
    let rest = text.lines().find_map(|line| line.strip_prefix(label));
    rest.and_then(|rest| rest.split_whitespace().next()?.parse().ok()).unwrap_or(u64::MAX)
}
