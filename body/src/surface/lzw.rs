//! The samples of a TIFF that is packed with LZW.
//!
//! The TIFF library unpacks a tile row by row, and then takes some sound ones to be cut short.

use weezl::decode::Configuration;
use weezl::{BitOrder, LzwStatus};

const HORIZONTAL: u16 = 2;
const FLOATING_POINT: u16 = 3;

/// An image of one band, in strips or tiles.
pub struct Chunks {
    /// The width and the height, in samples.
    pub image: [usize; 2],
    pub chunk: [usize; 2],
    pub sample_bytes: usize,
    pub predictor: u16,
    /// The offset and the length of each in the file.
    pub places: Vec<(u64, u64)>,
}

impl Chunks {
    /// Fills in the whole image, in this machine's byte order. `None` if the file is damaged.
    pub fn unpack(&self, file: &[u8], image: &mut [u8]) -> Option<()> {
        let Self { image: [width, height], chunk: [columns, rows], sample_bytes: size, .. } = *self;
        let (across, is_big_endian) = (width.div_ceil(columns.max(1)), file.starts_with(b"MM"));
        (columns > 0 && rows > 0 && self.places.len() == across * height.div_ceil(rows))
            .then_some(())?;
        let mut plain = vec![0; columns * rows.min(height) * size];
        for (k, &(offset, length)) in self.places.iter().enumerate() {
            let (left, top) = (k % across * columns, k / across * rows);
            let plain = &mut plain[..columns * rows.min(height - top) * size];
            decode(file.get(offset as usize..)?.get(..length as usize)?, plain)?;
            for (row, bytes) in (top..).zip(plain.chunks_mut(columns * size)) {
                let out =
                    &mut image[(row * width + left) * size..][..columns.min(width - left) * size];
                for (out, sample) in out.chunks_mut(size).zip(self.samples(bytes, is_big_endian)) {
                    let first = if cfg!(target_endian = "big") { 8 - size } else { 0 };
                    out.copy_from_slice(&sample.to_ne_bytes()[first..][..size]);
                }
            }
        }
        Some(())
    }

    /// The bits of each in a row, with its predictor undone.
    fn samples<'a>(
        &'a self,
        row: &'a mut [u8],
        is_big_endian: bool,
    ) -> impl Iterator<Item = u64> + 'a {
        let (size, count) = (self.sample_bytes, self.chunk[0]);
        if self.predictor == FLOATING_POINT {
            (1..row.len()).for_each(|k| row[k] = row[k].wrapping_add(row[k - 1]));
        }
        (0..count).scan(0_u64, move |last, k| {
            // The most significant comes first.
            let byte = |j: usize| match (self.predictor, is_big_endian) {
                (FLOATING_POINT, _) => row[j * count + k],
                (_, true) => row[k * size + j],
                (_, false) => row[k * size + size - 1 - j],
            };
            let bits = (0..size).fold(0, |bits, j| bits << 8 | u64::from(byte(j)));
            *last = if self.predictor == HORIZONTAL { last.wrapping_add(bits) } else { bits };
            Some(*last)
        })
    }
}

/// As much as fills `plain`.
fn decode(mut packed: &[u8], mut plain: &mut [u8]) -> Option<()> {
    let mut decoder = Configuration::with_tiff_size_switch(BitOrder::Msb, 8).build();
    while !plain.is_empty() {
        let step = decoder.decode_bytes(packed, plain);
        (packed, plain) = (&packed[step.consumed_in..], &mut plain[step.consumed_out..]);
        let goes_on = matches!(step.status, Ok(LzwStatus::Ok | LzwStatus::NoProgress))
            && step.consumed_in + step.consumed_out > 0;
        (goes_on || plain.is_empty()).then_some(())?;
    }
    Some(())
}
