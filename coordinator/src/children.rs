//! The worker processes of a local run.

use std::collections::HashMap;
use std::ffi::OsString;
use std::io;
use std::path::PathBuf;
use std::process::Stdio;

use gravfem_node::Ticket;
use gravfem_node::credentials::Identity;
use tokio::io::AsyncWriteExt;
use tokio::process::Command;
use tokio::sync::oneshot;
use tokio::task::JoinSet;

use crate::supervisor::MemberId;

pub(crate) struct Children {
    pub program: PathBuf,
    arguments: Vec<OsString>,
    credentials: Identity,
    /// A child is killed when its lifeline is dropped.
    lifelines: HashMap<MemberId, oneshot::Sender<()>>,
    watchers: JoinSet<()>,
}

impl Children {
    pub fn new(program: PathBuf, arguments: Vec<OsString>, credentials: Identity) -> Self {
        Self {
            program,
            arguments,
            credentials,
            lifelines: HashMap::new(),
            watchers: JoinSet::new(),
        }
    }

    /// Starts a worker. If it ends by itself, `on_exit` is told how.
    pub fn spawn(
        &mut self,
        id: MemberId,
        coordinator: std::net::SocketAddr,
        on_exit: impl FnOnce(String) + Send + 'static,
    ) -> io::Result<()> {
        let credentials = self.credentials.clone();
        let ticket = Ticket { coordinator, identity: id, credentials }.to_bytes()?;
        let mut command = Command::new(&self.program);
        command.args(&self.arguments).stdin(Stdio::piped()).stdout(Stdio::null());
        // In a group of its own, it does not get the Ctrl-C that is meant for the coordinator.
        let mut child = command.process_group(0).kill_on_drop(true).spawn()?;
        let (lifeline, cut) = oneshot::channel();
        self.lifelines.insert(id, lifeline);
        self.watchers.spawn(async move {
            // It stays open: its end tells the worker that the coordinator has died.
            let mut input = child.stdin.take();
            if let Some(input) = &mut input {
                // If this fails the child has ended, which is reported below.
                let _ = input.write_all(&ticket).await;
            }
            tokio::select! {
                status = child.wait() => on_exit(match status {
                    Ok(status) => format!("its process ended with {status}"),
                    Err(error) => format!("its process cannot be watched: {error}"),
                }),
                _ = cut => drop(child.kill().await),
            }
        });
        Ok(())
    }

    pub fn kill(&mut self, id: MemberId) {
        self.lifelines.remove(&id);
    }

    /// Returns when every process is gone.
    pub async fn kill_all(&mut self) {
        self.lifelines.clear();
        while self.watchers.join_next().await.is_some() {}
    }
}
