//! The memory that a process may use, as far as the system tells.

use std::hash::{DefaultHasher, Hash, Hasher};

use gravfem_input::memory;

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
        let boot = std::fs::read_to_string("/proc/sys/kernel/random/boot_id");
        boot.unwrap_or_default().hash(&mut machine);
        let own = memory::of_group().min(memory::address_space());
        Self { own, of_machine: memory::of_machine(), machine: machine.finish() }
    }
}
