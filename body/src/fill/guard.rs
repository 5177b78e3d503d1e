//! Ends Gmsh and removes its folder if this process dies, of whatever signal.

use std::os::unix::process::CommandExt;
use std::path::Path;
use std::process::{Child, Command, Stdio};

/// Waits for the end of its input, and then ends its own process group.
const SCRIPT: &str = "trap '' TERM; read _; kill -s TERM 0; rm -rf -- \"$0\"; kill -s KILL 0";

/// A shell that holds a pipe from this process. A library may catch no signals, and a signal on
/// the parent's death would miss what a wrapper script starts.
pub struct Guard(Option<Child>);

impl Guard {
    /// On a system with no shell it guards nothing.
    pub fn of(folder: &Path) -> Self {
        let mut shell = Command::new("/bin/sh");
        shell.args(["-c", SCRIPT]).arg(folder).process_group(0);
        Self(shell.stdin(Stdio::piped()).stdout(Stdio::null()).stderr(Stdio::null()).spawn().ok())
    }

    pub fn watch(&self, command: &mut Command) {
        if let Some(shell) = &self.0 {
            command.process_group(shell.id() as i32);
        }
    }
}

impl Drop for Guard {
    fn drop(&mut self) {
        // Waiting closes the pipe first.
        let _ = self.0.as_mut().map(Child::wait);
    }
}
