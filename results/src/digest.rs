//! Short stand-ins for files and texts, to tell whether they have changed.

use std::hash::Hasher;
use std::io::{self, Read};

use twox_hash::XxHash64;

/// Not a CRC: a store ends with its own, which gives all stores the same one.
pub fn digest(source: impl Read) -> io::Result<u64> {
    hash(source, XxHash64::default())
}

pub fn digest_of(bytes: &[u8]) -> u64 {
    XxHash64::oneshot(0, bytes)
}

pub fn hash(mut source: impl Read, mut hasher: impl Hasher) -> io::Result<u64> {
    let mut buffer = vec![0; 1 << 18];
    loop {
        match source.read(&mut buffer) {
            Ok(0) => return Ok(hasher.finish()),
            Ok(count) => hasher.write(&buffer[..count]),
            Err(cause) if cause.kind() == io::ErrorKind::Interrupted => {}
            Err(cause) => return Err(cause),
        }
    }
}
