//! Some of a team's workers, as a team of their own.

use std::sync::Arc;

use super::link::{Channel, Link, LinkError, Payload};

/// Its rank r is the rank r × `stride` of `link`.
pub(super) struct Strided {
    pub link: Arc<dyn Link>,
    pub stride: u32,
}

impl Link for Strided {
    fn rank(&self) -> u32 {
        self.link.rank() / self.stride
    }

    fn size(&self) -> u32 {
        self.link.size().div_ceil(self.stride)
    }

    fn check(&self) -> Result<(), LinkError> {
        self.link.check()
    }

    fn send(&self, to: u32, channel: Channel, payload: Payload) -> Result<(), LinkError> {
        self.link.send(to.saturating_mul(self.stride), channel, payload)
    }

    fn receive(&self, from: u32, channel: Channel) -> Result<Payload, LinkError> {
        self.link.receive(from.saturating_mul(self.stride), channel)
    }
}
