//! Messages as bytes: a little-endian `u32` length, then an rkyv archive.

use rkyv::api::high::{HighDeserializer, HighSerializer, HighValidator};
use rkyv::bytecheck::CheckBytes;
use rkyv::rancor::BoxedError;
use rkyv::ser::allocator::ArenaHandle;
use rkyv::util::AlignedVec;

use crate::message::{Greeting, Hello, Order, Parcel, ToCoordinator, ToWorker, Welcome};
use crate::portion::{Assembly, Borders};
use crate::validate;

/// The most values in one parcel.
pub(crate) const PARCEL_VALUES: usize = 1 << 17;

#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
pub enum FrameError {
    #[error("a message of {length} bytes is over the limit of {limit}")]
    Oversized { length: usize, limit: usize },
    #[error("a message is malformed")]
    Malformed,
}

/// A message, and the most bytes that it may take.
pub trait Frame: Sized + Send + 'static {
    const LIMIT: usize;

    fn encode(&self) -> Result<AlignedVec, FrameError>;

    fn decode(body: &AlignedVec) -> Result<Self, FrameError>;

    /// The length of the body that follows a header, checked before anything is allocated.
    fn length(header: [u8; 4]) -> Result<usize, FrameError> {
        within(u32::from_le_bytes(header) as usize, Self::LIMIT)
    }
}

fn within(length: usize, limit: usize) -> Result<usize, FrameError> {
    if length <= limit { Ok(length) } else { Err(FrameError::Oversized { length, limit }) }
}

/// Gives an rkyv type its limit, and so makes it a [`Frame`].
pub(crate) trait Limited {
    const BYTES: usize;
}

impl<T> Frame for T
where
    T: Limited + rkyv::Archive + Send + 'static,
    T: for<'a> rkyv::Serialize<HighSerializer<AlignedVec, ArenaHandle<'a>, BoxedError>>,
    T::Archived: for<'a> CheckBytes<HighValidator<'a, BoxedError>>,
    T::Archived: rkyv::Deserialize<T, HighDeserializer<BoxedError>>,
{
    const LIMIT: usize = T::BYTES;

    fn encode(&self) -> Result<AlignedVec, FrameError> {
        // rkyv panics when an offset overflows, near 2 GiB.
        let archive = std::panic::AssertUnwindSafe(|| rkyv::to_bytes::<BoxedError>(self));
        match std::panic::catch_unwind(archive) {
            Ok(Ok(body)) => within(body.len(), T::BYTES).map(|_| body),
            _ => Err(FrameError::Oversized { length: 1 << 31, limit: T::BYTES }),
        }
    }

    fn decode(body: &AlignedVec) -> Result<Self, FrameError> {
        rkyv::from_bytes::<T, BoxedError>(body).map_err(|_| FrameError::Malformed)
    }
}

impl Limited for Hello {
    const BYTES: usize = 256;
}

impl Limited for Welcome {
    const BYTES: usize = 256;
}

impl Limited for Greeting {
    const BYTES: usize = 256;
}

impl Limited for Parcel {
    const BYTES: usize = 8 * PARCEL_VALUES + 256;
}

/// A case's grids and series, which go to every worker whole.
impl Limited for ToWorker {
    const BYTES: usize = 15 << 27;
}

/// Multipoles to the highest degree, or all that can be asked of a piece.
impl Limited for ToCoordinator {
    const BYTES: usize = 64 << 20;
}

/// Reads one frame held in memory.
pub(crate) fn parse<T: Frame>(bytes: &[u8]) -> Result<T, FrameError> {
    let (header, rest) = bytes.split_first_chunk().ok_or(FrameError::Malformed)?;
    let body = rest.get(..T::length(*header)?).ok_or(FrameError::Malformed)?;
    let mut aligned = AlignedVec::with_capacity(body.len());
    aligned.extend_from_slice(body);
    T::decode(&aligned)
}

/// One frame as it goes on the wire.
pub(crate) fn to_bytes(message: &impl Frame) -> Result<Vec<u8>, FrameError> {
    let body = message.encode()?;
    Ok([&(body.len() as u32).to_le_bytes(), body.as_slice()].concat())
}

/// For a fuzzer: reads the bytes as a frame of every kind, with the checks that a worker makes on
/// its contents, and counts the kinds that they pass for. It never panics.
pub fn decode_any_frame(bytes: &[u8]) -> usize {
    let is_sound = |message: ToWorker| match message {
        ToWorker::Work(_, Order::SetUp(subdomain, settings)) => {
            validate::set_up(&subdomain, &settings, 0, 4).is_ok()
        }
        ToWorker::Work(_, Order::Cells(portion)) => {
            let mut assembly = Assembly::default();
            assembly.add(*portion);
            let borders = Borders { neighbours: Vec::new(), boundary_group: vec![0] };
            validate::subdomain(&assembly.finish(borders), 0, 4).is_ok()
        }
        ToWorker::Work(_, Order::Case(case)) => {
            let one_cell = gravfem_mesh::Cells {
                dim: 3,
                corners: vec![[0, 1, 2, 3]],
                regions: vec![0],
                ..Default::default()
            };
            validate::case(&case, &one_cell, true).is_ok()
        }
        _ => true,
    };
    let verdicts = [
        parse::<Hello>(bytes).is_ok(),
        parse::<Welcome>(bytes).is_ok(),
        parse::<Greeting>(bytes).is_ok(),
        parse::<Parcel>(bytes).is_ok(),
        parse::<ToCoordinator>(bytes).is_ok(),
        parse::<ToWorker>(bytes).is_ok_and(is_sound),
    ];
    verdicts.into_iter().filter(|&passed| passed).count()
}
