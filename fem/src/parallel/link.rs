//! All that the solver knows of other workers.

/// Messages between two workers keep their order within a channel.
#[derive(
    Clone, Copy, Debug, PartialEq, Eq, Hash, rkyv::Archive, rkyv::Serialize, rkyv::Deserialize,
)]
pub enum Channel {
    /// Values of shared unknowns.
    Halo,
    /// Harmonic coefficients, on the boundary group's tree.
    Coefficients,
    /// Inner products, moments and set-up traffic.
    Collective,
}

#[derive(Clone, Debug, PartialEq, rkyv::Archive, rkyv::Serialize, rkyv::Deserialize)]
pub enum Payload {
    Single(Vec<f32>),
    Double(Vec<f64>),
}

#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
pub enum LinkError {
    #[error("the work was called off")]
    Cancelled,
    #[error("worker {0} cannot be reached")]
    Lost(u32),
    #[error("worker {0} sent a message of the wrong kind or size")]
    Malformed(u32),
}

/// Ordered delivery between any two of the workers `0..size`. Halo exchanges and sums over a group
/// are built on it, so one worker, threads in a test and QUIC all run the same solver.
pub trait Link: Send + Sync {
    fn rank(&self) -> u32;

    fn size(&self) -> u32;

    /// Fails if the work has been called off. A team of one learns of that in no other way.
    fn check(&self) -> Result<(), LinkError> {
        Ok(())
    }

    /// Queues a message for another worker and returns without waiting for it to be read.
    fn send(&self, to: u32, channel: Channel, payload: Payload) -> Result<(), LinkError>;

    /// Waits for the next message from another worker on a channel.
    fn receive(&self, from: u32, channel: Channel) -> Result<Payload, LinkError>;
}
