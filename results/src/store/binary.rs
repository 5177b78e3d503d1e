//! What both stored files share: little-endian numbers between a signature and a checksum.

use std::fs::File;
use std::io::{self, BufReader, Read, Seek, Write};
use std::path::{Path, PathBuf};

use gravfem_body::Coded;
use gravfem_input::InputError;

use crate::digest::hash;
use crate::error::{AtPath, Result, ResultsError};

/// The newest, that of a case with a tide or a load. Every other file keeps the version
/// before, as a kept case must still find its mesh's checksum when a run is resumed.
const VERSION: u32 = 3;
/// The signature and the version.
const PREAMBLE: u64 = 12;
const CHECKSUM: u64 = 4;

pub type Signature = [u8; 8];

pub trait Number: Copy {
    const BYTES: usize;
    fn put(self, bytes: &mut Vec<u8>);
    fn get(bytes: &[u8]) -> Self;
}

macro_rules! number {
    ($($kind:ty),*) => {$(
        impl Number for $kind {
            const BYTES: usize = size_of::<Self>();

            fn put(self, bytes: &mut Vec<u8>) {
                bytes.extend_from_slice(&self.to_le_bytes());
            }

            fn get(bytes: &[u8]) -> Self {
                Self::from_le_bytes(std::array::from_fn(|k| bytes[k]))
            }
        }
    )*};
}
number!(u8, u32, u64, f64);

pub fn put<T: Number>(bytes: &mut Vec<u8>, numbers: &[T]) {
    bytes.reserve(numbers.len() * T::BYTES);
    numbers.iter().for_each(|number| number.put(bytes));
}

pub struct Writer {
    pub file: File,
    pub path: PathBuf,
}

impl Writer {
    pub fn create(path: &Path, signature: Signature, is_forced: bool) -> Result<Self> {
        let file = File::options().read(true).write(true).create_new(true).open(path);
        let mut writer = Self { file: file.at_path(path)?, path: path.to_owned() };
        writer.write(&signature)?;
        writer.write(&[if is_forced { VERSION } else { VERSION - 1 }])?;
        Ok(writer)
    }

    pub fn write<T: Number>(&mut self, numbers: &[T]) -> Result<()> {
        let mut bytes = Vec::new();
        for chunk in numbers.chunks(1 << 16) {
            bytes.clear();
            put(&mut bytes, chunk);
            self.file.write_all(&bytes).at_path(&self.path)?;
        }
        Ok(())
    }

    /// Its length in bytes, and then itself.
    pub fn write_coded(&mut self, value: &impl Coded) -> Result<()> {
        let bytes = value.encode();
        self.write(&[bytes.len() as u64])?;
        self.write(&bytes)
    }

    /// Appends the checksum, and returns it.
    pub fn seal(mut self) -> Result<u32> {
        self.file.rewind().at_path(&self.path)?;
        let sum = checksum(&self.file).at_path(&self.path)?;
        self.write(&[sum])?;
        self.file.sync_all().at_path(&self.path)?;
        Ok(sum)
    }
}

/// A file whose signature, version and checksum are right.
pub struct Reader {
    file: BufReader<File>,
    path: PathBuf,
    /// The bytes before the checksum that have not been read.
    left: u64,
    pub version: u32,
    pub checksum: u32,
}

impl Reader {
    pub fn open(path: &Path, signature: Signature) -> Result<Self> {
        let file = File::open(path).map_err(|cause| {
            let cure = "solve the job with `store = true` in [output], and keep its folder whole";
            InputError::new(format!("the stored result cannot be read: {cause}"), cure)
                .in_file(path)
        })?;
        let length = file.metadata().at_path(path)?.len();
        let file = BufReader::new(file);
        let mut reader =
            Self { file, path: path.to_owned(), left: length, version: 0, checksum: 0 };
        reader.require(length >= PREAMBLE + CHECKSUM, "it is cut short")?;
        let found: Signature = reader.array()?;
        reader.require(signature == found, "it does not begin as a stored result does")?;
        let [version]: [u32; 1] = reader.array()?;
        reader.version = version;
        if version > VERSION {
            let problem = format!(
                "the stored format has version {version}, but this program reads up to {VERSION}"
            );
            let cure = "use a newer release of gravfem; if there is none, the file is damaged";
            return Err(InputError::new(problem, cure).in_file(path).into());
        }
        reader.file.rewind().at_path(path)?;
        let sum = checksum((&mut reader.file).take(length - CHECKSUM)).at_path(path)?;
        [reader.checksum] = reader.array()?;
        reader.require(reader.checksum == sum, "its checksum is wrong")?;
        reader.file.seek(io::SeekFrom::Start(PREAMBLE)).at_path(path)?;
        reader.left = length - PREAMBLE - CHECKSUM;
        Ok(reader)
    }

    /// Reads `count` rows of `N` numbers. The file's size bounds what is allocated.
    pub fn rows<T: Number, const N: usize>(&mut self, count: u64) -> Result<Vec<[T; N]>> {
        let size = count.saturating_mul((N * T::BYTES) as u64);
        self.require(size <= self.left, "it is shorter than its counts say")?;
        self.left -= size;
        let mut bytes = vec![0; size as usize];
        self.file.read_exact(&mut bytes).at_path(&self.path)?;
        let row = |row: &[u8]| std::array::from_fn(|k| T::get(&row[k * T::BYTES..][..T::BYTES]));
        Ok(bytes.chunks_exact(N * T::BYTES).map(row).collect())
    }

    pub fn list<T: Number>(&mut self, count: u64) -> Result<Vec<T>> {
        Ok(self.rows::<T, 1>(count)?.into_flattened())
    }

    pub fn array<T: Number, const N: usize>(&mut self) -> Result<[T; N]> {
        Ok(self.rows(1)?[0])
    }

    pub fn coded<T: Coded>(&mut self) -> Result<T> {
        let [length] = self.array()?;
        T::decode(&self.list::<u8>(length)?)
            .ok_or_else(|| self.damaged("its body or source is impossible"))
    }

    pub fn is_at_end(&self) -> bool {
        self.left == 0
    }

    pub fn require_end(&self) -> Result<()> {
        self.require(self.is_at_end(), "it is longer than its counts say")
    }

    pub fn require(&self, holds: bool, otherwise: &str) -> Result<()> {
        if holds { Ok(()) } else { Err(self.damaged(otherwise)) }
    }

    pub fn damaged(&self, how: &str) -> ResultsError {
        let cure = "copy the whole folder again, or solve the job again";
        InputError::new(format!("the stored result is damaged: {how}"), cure)
            .in_file(&self.path)
            .into()
    }
}

fn checksum(source: impl Read) -> io::Result<u32> {
    hash(source, crc32fast::Hasher::new()).map(|sum| sum as u32)
}
