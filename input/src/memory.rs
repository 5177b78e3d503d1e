//! The memory that a process may use, as far as the system tells. What is not known is `u64::MAX`.

use std::path::Path;

/// In bytes, as are the others.
pub fn of_machine() -> u64 {
    figure("/proc/meminfo", "MemTotal:").saturating_mul(1024)
}

/// For this process and its children together: the machine's, or their control group's.
pub fn of_group() -> u64 {
    let groups = std::fs::read_to_string("/proc/self/cgroup").unwrap_or_default();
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

/// Whether so many more bytes can be had.
pub fn has_room_for(bytes: u64) -> bool {
    // Small files are many, and need not ask the system.
    let is_reserved = || Vec::<u8>::new().try_reserve_exact(bytes as usize).is_ok();
    bytes < 1 << 24 || (bytes < of_group() && is_reserved())
}

/// The number after a label.
fn figure(file: &str, label: &str) -> u64 {
    let text = std::fs::read_to_string(file).unwrap_or_default();
    let rest = text.lines().find_map(|line| line.strip_prefix(label));
    rest.and_then(|rest| rest.split_whitespace().next()?.parse().ok()).unwrap_or(u64::MAX)
}
