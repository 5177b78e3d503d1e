//! A field of values as a coloured PNG picture.

use std::io::Write;

use base64::prelude::{BASE64_STANDARD, Engine};
use colorous::Gradient;
use flate2::{Compression, write::ZlibEncoder};

use super::axis::Axis;

/// Colour 0 is clear, and the others are evenly spaced along the scale.
const SHADES: usize = 255;

/// Lightness changes steadily along each.
#[derive(Clone, Copy)]
pub enum Palette {
    Viridis,
    Inferno,
    /// Blue below zero, and red above.
    Signed,
}

impl Palette {
    fn shades(self) -> impl Iterator<Item = [u8; 3]> {
        let (gradient, reversed): (Gradient, _) = match self {
            Self::Viridis => (colorous::VIRIDIS, false),
            Self::Inferno => (colorous::INFERNO, false),
            Self::Signed => (colorous::RED_BLUE, true),
        };
        let step = move |k: usize| if reversed { SHADES - 1 - k } else { k };
        (0..SHADES).map(move |k| gradient.eval_rational(step(k), SHADES).as_array())
    }
}

pub struct ColourScale {
    pub axis: Axis,
    pub palette: Palette,
}

impl ColourScale {
    /// `values` is `[row][column]` from the top left, with NaN where there is nothing to show.
    pub fn picture(&self, values: &[f64], width: usize) -> String {
        let shade = |&value: &f64| match self.axis.fraction(value) {
            fraction if fraction.is_nan() => 0,
            fraction => 1 + (fraction.clamp(0.0, 1.0) * (SHADES - 1) as f64).round() as u8,
        };
        self.data_address(&values.iter().map(shade).collect::<Vec<_>>(), width)
    }

    /// Every shade, the highest at the top.
    pub fn bar(&self) -> String {
        self.data_address(&(1..=SHADES as u8).rev().collect::<Vec<_>>(), 1)
    }

    fn data_address(&self, pixels: &[u8], width: usize) -> String {
        let size = [width, pixels.len() / width].map(|length| (length as u32).to_be_bytes());
        // Eight bits for each pixel, which index a palette.
        let header = [size.as_flattened(), &[8, 3, 0, 0, 0]].concat();
        let palette: Vec<u8> = [0; 3].into_iter().chain(self.palette.shades().flatten()).collect();
        let unfiltered: Vec<u8> =
            pixels.chunks(width).flat_map(|row| [&[0], row].concat()).collect();
        let mut encoder = ZlibEncoder::new(Vec::new(), Compression::default());
        let data = encoder.write_all(&unfiltered).and_then(|()| encoder.finish());
        let chunks = [
            (b"IHDR", header),
            (b"PLTE", palette),
            (b"tRNS", vec![0]),
            (b"IDAT", data.expect("writing to memory cannot fail")),
            (b"IEND", Vec::new()),
        ];
        let mut png = b"\x89PNG\r\n\x1a\n".to_vec();
        for (kind, data) in chunks {
            let body = [kind.as_slice(), &data].concat();
            png.extend((data.len() as u32).to_be_bytes());
            png.extend(&body);
            png.extend(crc32fast::hash(&body).to_be_bytes());
        }
        format!("data:image/png;base64,{}", BASE64_STANDARD.encode(png))
    }
}
