//! Arrays as `numpy.save` writes them.

use gravfem_input::{InputError, excerpt};

use crate::binary::{Kind, Scalar};

const MAX_VALUES: usize = 1 << 29;
const MAX_AXES: usize = 64;

/// An array of finite numbers.
#[derive(Clone, Debug, PartialEq)]
pub struct NpyArray {
    pub shape: Vec<usize>,
    /// With the last index running fastest, whatever the file's order.
    pub values: Vec<f64>,
}

impl NpyArray {
    /// Enough to hold any header that numpy writes for plain numbers.
    pub const HEADER_BYTES: usize = 1 << 17;

    /// The shape and the bytes of its values, from the start of a file. `stored` is the file's
    /// length on the disk, where it may be packed.
    pub fn outline(start: &[u8], stored: usize) -> Result<(Vec<usize>, usize), InputError> {
        let (header, data) = Header::parse(start)?;
        // Packing adds far less than this to values that it cannot shorten.
        let most = header.data_length.saturating_add(header.data_length / 64 + Self::HEADER_BYTES);
        if stored > most {
            return Err(header.misfit(stored.saturating_sub(start.len() - data.len())));
        }
        Ok((header.shape, header.data_length))
    }

    /// From the bytes of a file.
    pub fn parse(bytes: &[u8]) -> Result<Self, InputError> {
        let (header, data) = Header::parse(bytes)?;
        if data.len() != header.data_length || data.len() / header.scalar.size > MAX_VALUES {
            return Err(header.misfit(data.len()));
        }
        let Header { scalar, shape, is_fortran, .. } = header;
        let count = data.len() / scalar.size;
        let mut values = Vec::with_capacity(count);
        for index in 0..count {
            let stored = if is_fortran { transposed(index, &shape) } else { index };
            let value = scalar.read(&data[stored * scalar.size..]);
            if !value.is_finite() {
                let row = index / shape.iter().skip(1).product::<usize>();
                let error =
                    InputError::new(format!("a value is {value}"), "give finite numbers only");
                return Err(error.at(format!("row {row}, counted from 0")));
            }
            values.push(value);
        }
        Ok(Self { shape, values })
    }
}

struct Header {
    scalar: Scalar,
    shape: Vec<usize>,
    is_fortran: bool,
    data_length: usize,
}

impl Header {
    /// Also gives the bytes that follow it.
    fn parse(start: &[u8]) -> Result<(Self, &[u8]), InputError> {
        let (header, data) = split(start).ok_or_else(malformed)?;
        let descr = entry(header, "descr").ok_or_else(malformed)?;
        let scalar = scalar(descr).ok_or_else(|| {
            let problem = format!(
                "the array has the type {}",
                excerpt(descr.split(',').next().unwrap_or(descr))
            );
            InputError::new(
                problem,
                "save plain real numbers: numpy.save(name, array.astype(float))",
            )
        })?;
        let shape = shape(header).ok_or_else(malformed)?;
        let is_fortran = entry(header, "fortran_order").ok_or_else(malformed)?.starts_with("True");
        let data_length = shape.iter().fold(scalar.size, |bytes, &size| bytes.saturating_mul(size));
        Ok((Self { scalar, shape, is_fortran, data_length }, data))
    }

    fn misfit(&self, found: usize) -> InputError {
        let problem =
            format!("the array has the shape {:?}, but {found} bytes of data", self.shape);
        let cure = format!("save one whole array in the file, of at most {MAX_VALUES} values");
        InputError::new(problem, cure)
    }
}

fn malformed() -> InputError {
    InputError::new("this is not a .npy file", "write it with numpy.save, not savez or savetxt")
}

/// The header, which is a Python dictionary, and the data.
fn split(bytes: &[u8]) -> Option<(&str, &[u8])> {
    let (&[major @ 1..=3, _], rest) = bytes.strip_prefix(b"\x93NUMPY")?.split_first_chunk()? else {
        return None;
    };
    let length = Scalar::new(Kind::Unsigned, if major == 1 { 2 } else { 4 }, false)?;
    let (length_bytes, rest) = rest.split_at_checked(length.size)?;
    let (header, data) = rest.split_at_checked(length.read(length_bytes) as usize)?;
    Some((std::str::from_utf8(header).ok()?, data))
}

/// The header from the value of a key on.
fn entry<'a>(header: &'a str, key: &str) -> Option<&'a str> {
    Some(header.split_once(key)?.1.split_once(':')?.1.trim_start())
}

fn scalar(descr: &str) -> Option<Scalar> {
    let code = descr.strip_prefix(['\'', '"'])?.split(['\'', '"']).next()?;
    let &[order @ (b'<' | b'>' | b'|'), kind, size @ b'1'..=b'8'] = code.as_bytes() else {
        return None;
    };
    let kind = match kind {
        b'f' => Kind::Float,
        b'i' => Kind::Signed,
        b'u' | b'b' => Kind::Unsigned,
        _ => return None,
    };
    Scalar::new(kind, usize::from(size - b'0'), order == b'>')
}

fn shape(header: &str) -> Option<Vec<usize>> {
    let (sizes, _) = entry(header, "shape")?.strip_prefix('(')?.split_once(')')?;
    let sizes =
        sizes.split(',').map(|size| size.trim_matches([' ', 'L'])).filter(|size| !size.is_empty());
    let shape: Vec<usize> = sizes.map(|size| size.parse().ok()).collect::<Option<_>>()?;
    (shape.len() <= MAX_AXES).then_some(shape)
}

/// Where a value stands when the first index runs fastest.
fn transposed(mut index: usize, shape: &[usize]) -> usize {
    shape.iter().rev().fold(0, |stored, &size| {
        let along = index % size;
        index /= size;
        stored * size + along
    })
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;

    use super::*;
    use crate::testing::{assert_refused, seeded};

    fn file(descr: &str, fortran: &str, shape: &str, data: &[u8]) -> Vec<u8> {
        let header =
            format!("{{'descr': '{descr}', 'fortran_order': {fortran}, 'shape': ({shape}), }}\n");
        [b"\x93NUMPY\x01\x00", &[header.len() as u8, 0][..], header.as_bytes(), data].concat()
    }

    #[test]
    fn every_type_and_order_gives_the_same_array() {
        let rows = [1.0, -2.0, 3.0, 4.0, 5.0, -6.0];
        let columns = [1_i16, 4, -2, 5, 3, -6];
        for bytes in [
            file("<f8", "False", "2, 3", rows.map(f64::to_le_bytes).as_flattened()),
            file(">f4", "False", "2, 3", rows.map(|x| (x as f32).to_be_bytes()).as_flattened()),
            file("<i2", "True", "2, 3", columns.map(i16::to_le_bytes).as_flattened()),
        ] {
            assert_eq!(
                NpyArray::parse(&bytes),
                Ok(NpyArray { shape: vec![2, 3], values: rows.into() })
            );
        }
    }

    #[test]
    fn refuses_what_is_no_array_of_finite_numbers() {
        assert_refused(NpyArray::parse(&file("<c16", "False", "1,", &[0; 16])), "<c16");
        assert_refused(NpyArray::parse(&file("<f8", "False", "99999999999,", &[0; 8])), "8 bytes");
        assert_refused(NpyArray::parse(&file("<f8", "False", "1,", &[0xff; 8])), "row 0");
        assert_refused(NpyArray::parse(b"1 2 3"), "not a .npy file");
        assert_refused(NpyArray::outline(&file("<f8", "False", "1,", &[]), 1 << 30), "one whole");
    }

    proptest! {
        #![proptest_config(seeded())]

        #[test]
        fn a_damaged_file_is_refused_or_consistent(place in 0..80_usize, byte: u8) {
            let mut bytes = file("|u1", "True", "2, 3, 4", &[7; 24]);
            bytes[place] = byte;
            if let Ok(array) = NpyArray::parse(&bytes) {
                prop_assert_eq!(array.shape.iter().product::<usize>(), array.values.len());
            }
        }
    }
}
