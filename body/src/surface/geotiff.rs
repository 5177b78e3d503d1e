//! One band of a GeoTIFF, in degrees or in the equirectangular projection of planetary archives.

use std::io::Cursor;

use gravfem_input::{InputError, excerpt};
use tiff::decoder::{Decoder, DecodingResult, Limits};
use tiff::tags::Tag;
use tiff::{ColorType, TiffError};

use super::lzw::Chunks;
use super::raster::Raster;
use crate::lattice::Registration;
use crate::limits::check_values;

type Tiff<'a> = Decoder<Cursor<&'a [u8]>>;

const GDAL_METADATA: Tag = Tag::Unknown(42112);
/// The photometric interpretation with which the samples are plain numbers.
const BLACK_IS_ZERO: u16 = 1;
const LZW: u16 = 5;

// GeoKeys and their values, by the numbers of OGC 19-008r4.
const MODEL_TYPE: u16 = 1024;
const RASTER_TYPE: u16 = 1025;
const GEODETIC_CRS: u16 = 2048;
const PRIME_MERIDIAN: u16 = 2051;
const ANGULAR_UNITS: u16 = 2054;
const SEMI_MAJOR_AXIS: u16 = 2057;
const SEMI_MINOR_AXIS: u16 = 2058;
const INVERSE_FLATTENING: u16 = 2059;
const PRIME_MERIDIAN_LONGITUDE: u16 = 2061;
const PROJECTION_METHOD: u16 = 3075;
const LINEAR_UNITS: u16 = 3076;
const STANDARD_PARALLEL: u16 = 3078;
const ORIGIN: [u16; 2] = [3080, 3081];
const FALSE_ORIGIN: [u16; 2] = [3082, 3083];
const CENTRE: [u16; 2] = [3088, 3089];
const VERTICAL_CRS: u16 = 4096;
const VERTICAL_UNITS: u16 = 4099;
const GEOGRAPHIC: f64 = 2.0;
const PIXEL_IS_POINT: f64 = 2.0;
const EQUIRECTANGULAR: f64 = 17.0;
const WGS_84: f64 = 4326.0;
const GREENWICH: f64 = 8901.0;
const METRE: f64 = 9001.0;
const KILOMETRE: f64 = 9036.0;
const DEGREES: [f64; 2] = [9102.0, 9122.0];
const USER_DEFINED: f64 = 32767.0;

pub fn read(bytes: &[u8], west: Option<bool>) -> Result<Raster, InputError> {
    let mut tiff = Decoder::new(Cursor::new(bytes)).map_err(unreadable)?;
    let (width, height) = tiff.dimensions().map_err(unreadable)?;
    check_values(u64::from(width) * u64::from(height), "the image")?;
    check_samples(&mut tiff)?;
    let (keys, mut notes) = (Keys::read(&mut tiff)?, Vec::new());
    let [x, y, z] = placement(&mut tiff)?;
    let [east, north] = keys.to_degrees()?;
    // A tie point is the corner of a pixel, unless pixels are points.
    let middle = if keys.get(RASTER_TYPE) == Some(PIXEL_IS_POINT) { 0.0 } else { 0.5 };
    let sign = if west == Some(true) { -1.0 } else { 1.0 };
    let longitudes = (0..width).map(|k| sign * east.of(x.of(f64::from(k) + middle))).collect();
    let latitudes = (0..height).map(|k| north.of(y.of(f64::from(k) + middle))).collect();
    if keys.is_flattened() {
        notes.push("its latitudes are on an ellipsoid, but were taken as geocentric".into());
    }

    let metadata = text(&mut tiff, GDAL_METADATA)?.unwrap_or_default();
    // As in GDAL, the tie point scales the values only in a file with a vertical system.
    let packing = if keys.get(VERTICAL_CRS).is_some() && z.scale != 0.0 { z } else { Linear::SAME };
    let packing = Linear {
        scale: item(&metadata, "scale").map_or(Ok(packing.scale), stated_number)?,
        offset: item(&metadata, "offset").map_or(Ok(packing.offset), stated_number)?,
    };
    if packing != Linear::SAME {
        notes.push(format!(
            "applied its scale of {} and offset of {}",
            packing.scale, packing.offset
        ));
    }
    let unit = item(&metadata, "unittype").map(String::from).or(keys.vertical_unit());
    let mut values = samples(tiff, bytes, width as usize * height as usize)?;
    values.iter_mut().for_each(|value| *value = packing.of(*value));
    Ok(Raster {
        longitudes,
        latitudes,
        values,
        strides: [1, width as usize],
        unit,
        registration: Some(if middle == 0.0 {
            Registration::Gridline
        } else {
            Registration::Pixel
        }),
        notes,
        ..Raster::default()
    })
}

#[derive(Clone, Copy, PartialEq)]
struct Linear {
    scale: f64,
    offset: f64,
}

impl Linear {
    const SAME: Self = Self { scale: 1.0, offset: 0.0 };

    fn through(from: f64, to: f64, scale: f64) -> Self {
        Self { scale, offset: to - scale * from }
    }

    fn of(self, value: f64) -> f64 {
        self.offset + self.scale * value
    }
}

/// From columns, rows and samples to the file's x, y and z.
fn placement(tiff: &mut Tiff) -> Result<[Linear; 3], InputError> {
    let scale = doubles(tiff, Tag::ModelPixelScaleTag)?;
    let tie = doubles(tiff, Tag::ModelTiepointTag)?;
    let matrix = doubles(tiff, Tag::ModelTransformationTag)?;
    match (&scale[..], &tie[..], &matrix[..]) {
        (&[dx, dy, dz], &[i, j, k, x, y, z], _) if dx > 0.0 && dy > 0.0 => {
            Ok([Linear::through(i, x, dx), Linear::through(j, y, -dy), Linear::through(k, z, dz)])
        }
        (_, _, &[dx, 0.0, _, x, 0.0, dy, _, y, ..]) => {
            Ok([Linear { scale: dx, offset: x }, Linear { scale: dy, offset: y }, Linear::SAME])
        }
        ([], [], []) => Err(InputError::new(
            "the TIFF does not say where its pixels lie",
            "give it its corners, as with `gdal_translate -a_ullr -180 90 180 -90 FILE grid.tif`",
        )),
        _ => Err(not_in_degrees("is rotated, flipped or placed by control points")),
    }
}

/// The keys that are numbers.
struct Keys(Vec<(u16, f64)>);

impl Keys {
    fn read(tiff: &mut Tiff) -> Result<Self, InputError> {
        let directory = tiff.find_tag_unsigned_vec::<u16>(Tag::GeoKeyDirectoryTag);
        let directory = directory.map_err(unreadable)?.unwrap_or_default();
        let doubles = doubles(tiff, Tag::GeoDoubleParamsTag)?;
        let entry = |&[key, tag, _, value]: &[u16; 4]| match tag {
            0 => Some((key, f64::from(value))),
            _ if tag == Tag::GeoDoubleParamsTag.to_u16() => {
                Some((key, doubles.get(usize::from(value)).copied().unwrap_or(f64::NAN)))
            }
            _ => None,
        };
        Ok(Self(directory.as_chunks().0.iter().skip(1).filter_map(entry).collect()))
    }

    fn get(&self, key: u16) -> Option<f64> {
        self.0.iter().find(|entry| entry.0 == key).map(|entry| entry.1)
    }

    /// From the file's x and y to longitude and latitude.
    fn to_degrees(&self) -> Result<[Linear; 2], InputError> {
        let is_other =
            |key, known: &[f64]| self.get(key).is_some_and(|code| !known.contains(&code));
        if is_other(ANGULAR_UNITS, &DEGREES)
            || is_other(PRIME_MERIDIAN, &[GREENWICH, USER_DEFINED])
            || is_other(PRIME_MERIDIAN_LONGITUDE, &[0.0])
        {
            return Err(not_in_degrees("has another unit of angle or prime meridian"));
        } else if !is_other(MODEL_TYPE, &[GEOGRAPHIC]) && self.get(PROJECTION_METHOD).is_none() {
            return Ok([Linear::SAME; 2]);
        }
        let is_plain = self.get(PROJECTION_METHOD) == Some(EQUIRECTANGULAR)
            && !is_other(LINEAR_UNITS, &[METRE]);
        let Some(radius) = self.get(SEMI_MAJOR_AXIS).filter(|_| is_plain) else {
            return Err(not_in_degrees("is in a map projection"));
        };
        let parallel = self.get(STANDARD_PARALLEL).unwrap_or(0.0).to_radians();
        Ok([0, 1].map(|axis| {
            let centre = self.get(CENTRE[axis]).or(self.get(ORIGIN[axis])).unwrap_or(0.0);
            let per_metre = [radius * parallel.cos(), radius][axis].recip().to_degrees();
            Linear::through(self.get(FALSE_ORIGIN[axis]).unwrap_or(0.0), centre, per_metre)
        }))
    }

    fn is_flattened(&self) -> bool {
        self.get(GEODETIC_CRS) == Some(WGS_84)
            || self.get(INVERSE_FLATTENING).is_some_and(|inverse| inverse > 0.0)
            || self
                .get(SEMI_MINOR_AXIS)
                .is_some_and(|minor| Some(minor) != self.get(SEMI_MAJOR_AXIS))
    }

    fn vertical_unit(&self) -> Option<String> {
        self.get(VERTICAL_UNITS).map(|code| match code {
            METRE => "m".into(),
            KILOMETRE => "km".into(),
            _ => format!("EPSG {code}"),
        })
    }
}

/// Refuses images whose samples the decoder would change, misplace or make up.
fn check_samples(tiff: &mut Tiff) -> Result<(), InputError> {
    let mut codes = |tag| -> Result<Vec<u64>, InputError> {
        Ok(tiff.find_tag_unsigned_vec(tag).map_err(unreadable)?.unwrap_or_default())
    };
    let is_sparse =
        codes(Tag::TileByteCounts)?.contains(&0) || codes(Tag::StripByteCounts)?.contains(&0);
    let is_turned = codes(Tag::Orientation)?.iter().any(|&code| code != 1);
    let is_plain = codes(Tag::PhotometricInterpretation)? == [u64::from(BLACK_IS_ZERO)];
    if !(is_plain && matches!(tiff.colortype(), Ok(ColorType::Gray(8 | 16 | 32 | 64)))) {
        return Err(InputError::new(
            "the TIFF is a picture, or has several bands",
            "give one band of numbers, as from `gdal_translate -b 1 -ot Float32 FILE grid.tif`",
        ));
    } else if is_sparse {
        return Err(InputError::new("the TIFF leaves parts of its image out", "fill the gaps"));
    } else if is_turned {
        return Err(not_in_degrees("does not start at its top left corner"));
    }
    Ok(())
}

/// Row by row, with NaN for those that are missing.
fn samples(mut tiff: Tiff, file: &[u8], count: usize) -> Result<Vec<f64>, InputError> {
    fn widened<T: Into<f64>>(samples: Vec<T>) -> Vec<f64> {
        samples.into_iter().map(Into::into).collect()
    }
    let missing = text(&mut tiff, Tag::GdalNodata)?;
    let mut missing = missing.as_deref().map_or(Ok(f64::NAN), stated_number)?;
    let mut limits = Limits::default();
    limits.decoding_buffer_size = limits.decoding_buffer_size.max(8 * count);
    limits.intermediate_buffer_size = limits.intermediate_buffer_size.max(8 * count);
    let image = match tiff.find_tag_unsigned(Tag::Compression).map_err(unreadable)? {
        Some(LZW) => unpacked(&mut tiff, file, count)?,
        _ => tiff.with_limits(limits).read_image().map_err(unreadable)?,
    };
    let mut values = match image {
        DecodingResult::U8(samples) => widened(samples),
        DecodingResult::I8(samples) => widened(samples),
        DecodingResult::U16(samples) => widened(samples),
        DecodingResult::I16(samples) => widened(samples),
        DecodingResult::U32(samples) => widened(samples),
        DecodingResult::I32(samples) => widened(samples),
        DecodingResult::U64(samples) => samples.into_iter().map(|value| value as f64).collect(),
        DecodingResult::I64(samples) => samples.into_iter().map(|value| value as f64).collect(),
        DecodingResult::F16(samples) => widened(samples),
        DecodingResult::F32(samples) => {
            missing = f64::from(missing as f32);
            widened(samples)
        }
        DecodingResult::F64(samples) => samples,
    };
    if values.len() != count || count == 0 {
        return Err(InputError::new("the TIFF's image has the wrong size", "write it again"));
    }
    values.iter_mut().filter(|value| **value == missing).for_each(|value| *value = f64::NAN);
    Ok(values)
}

/// An image that is packed with LZW.
fn unpacked(tiff: &mut Tiff, file: &[u8], count: usize) -> Result<DecodingResult, InputError> {
    let damaged = || {
        InputError::new(
            "the TIFF's LZW data is damaged or cut short",
            "check that the file is complete",
        )
    };
    let (image, chunk) = (tiff.dimensions().map_err(unreadable)?, tiff.chunk_dimensions());
    check_values(u64::from(chunk.0) * u64::from(chunk.1.min(image.1)), "a tile")?;
    let mut list = |tags: &[Tag]| {
        tags.iter()
            .find_map(|&tag| tiff.find_tag_unsigned_vec::<u64>(tag).ok()?)
            .unwrap_or_default()
    };
    let offsets = list(&[Tag::TileOffsets, Tag::StripOffsets]);
    let places =
        offsets.into_iter().zip(list(&[Tag::TileByteCounts, Tag::StripByteCounts])).collect();
    let [format, bits, predictor] = [Tag::SampleFormat, Tag::BitsPerSample, Tag::Predictor]
        .map(|tag| list(&[tag]).first().copied().unwrap_or(1));
    let mut samples = match (format, bits) {
        (1, 8) => DecodingResult::U8(vec![0; count]),
        (1, 16) => DecodingResult::U16(vec![0; count]),
        (1, 32) => DecodingResult::U32(vec![0; count]),
        (1, 64) => DecodingResult::U64(vec![0; count]),
        (2, 8) => DecodingResult::I8(vec![0; count]),
        (2, 16) => DecodingResult::I16(vec![0; count]),
        (2, 32) => DecodingResult::I32(vec![0; count]),
        (2, 64) => DecodingResult::I64(vec![0; count]),
        (3, 16) => DecodingResult::F16(vec![Default::default(); count]),
        (3, 32) => DecodingResult::F32(vec![0.0; count]),
        (3, 64) => DecodingResult::F64(vec![0.0; count]),
        _ => return Err(damaged()),
    };
    let [image, chunk] = [image, chunk].map(|(width, height)| [width as usize, height as usize]);
    let chunks = Chunks {
        image,
        chunk,
        sample_bytes: bits as usize / 8,
        predictor: predictor as u16,
        places,
    };
    chunks.unpack(file, samples.as_buffer(0).as_bytes_mut()).ok_or_else(damaged)?;
    Ok(samples)
}

fn doubles(tiff: &mut Tiff, tag: Tag) -> Result<Vec<f64>, InputError> {
    let value = tiff.find_tag(tag).map_err(unreadable)?;
    value.map_or(Ok(Vec::new()), |value| value.into_f64_vec().map_err(unreadable))
}

fn text(tiff: &mut Tiff, tag: Tag) -> Result<Option<String>, InputError> {
    let value = tiff.find_tag(tag).map_err(unreadable)?;
    value.map(|value| value.into_string().map_err(unreadable)).transpose()
}

/// The text of GDAL's `<Item role="…">`.
fn item<'a>(metadata: &'a str, role: &str) -> Option<&'a str> {
    let after = metadata.split_once(&format!("role=\"{role}\""))?.1;
    Some(after.split_once('>')?.1.split_once('<')?.0.trim()).filter(|text| !text.is_empty())
}

fn stated_number(text: &str) -> Result<f64, InputError> {
    text.trim().parse().map_err(|_| {
        let problem = format!("the scale, offset or no-data value {} is no number", excerpt(text));
        InputError::new(problem, "correct it with gdal_edit")
    })
}

fn not_in_degrees(fault: &str) -> InputError {
    InputError::new(
        format!("the GeoTIFF {fault}"),
        "put it on longitude and latitude with `gdalwarp -t_srs \"+proj=longlat +R=RADIUS\" FILE grid.tif`, for its body's RADIUS in metres",
    )
}

fn unreadable(error: TiffError) -> InputError {
    let cure = match error {
        TiffError::UnsupportedError(_) => {
            "write it again with `gdal_translate -co COMPRESS=DEFLATE FILE grid.tif`"
        }
        _ => "check that the file is complete",
    };
    InputError::new(format!("this cannot be read as TIFF: {error}"), cure)
}
