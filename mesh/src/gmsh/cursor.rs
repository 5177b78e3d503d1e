//! Reads numbers and lines from the text or binary parts of a file.

use gravfem_input::{InputError, decode};
use gravfem_loops::prelude::*;

pub(super) type Parsed<T> = Result<T, InputError>;

const EXPORT_AGAIN: &str = "the file is damaged or incomplete; export it from Gmsh again";
const LINES_PER_TASK: usize = 4096;

#[derive(Clone, Copy)]
pub(super) struct Binary {
    pub big_endian: bool,
    /// The width of counts and tags.
    pub size_bytes: usize,
}

#[derive(Clone, Copy)]
pub(super) struct Cursor<'a> {
    bytes: &'a [u8],
    position: usize,
    pub binary: Option<Binary>,
    /// Inside a record of a text file, whose numbers must all be on one line.
    in_record: bool,
}

impl<'a> Cursor<'a> {
    pub fn new(bytes: &'a [u8]) -> Self {
        Self { bytes, position: 0, binary: None, in_record: false }
    }

    #[cold]
    pub fn refuse(&self, problem: impl Into<String>, cure: &str) -> InputError {
        let error = InputError::new(problem, cure);
        let before = &self.bytes[..self.position];
        if self.binary.is_some() || memchr::memchr(0, before).is_some() {
            return error.at(format!("byte {}", self.position));
        }
        error.at_line(1 + memchr::memchr_iter(b'\n', before).count())
    }

    #[cold]
    pub fn damaged(&self, problem: impl Into<String>) -> InputError {
        self.refuse(problem, EXPORT_AGAIN)
    }

    #[cold]
    fn expected(&self, wanted: &str, found: &[u8]) -> InputError {
        let found = match found {
            [] if self.rest().is_empty() => "the end of the file".to_owned(),
            [] => "the end of the line".to_owned(),
            _ => format!("{:?}", String::from_utf8_lossy(&found[..found.len().min(40)])),
        };
        self.damaged(format!("expected {wanted}, found {found}"))
    }

    #[inline]
    fn rest(&self) -> &'a [u8] {
        &self.bytes[self.position..]
    }

    #[inline]
    fn skip_space(&mut self) {
        let stop = if self.in_record { b'\n' } else { 0 };
        let is_space = |byte: &&u8| byte.is_ascii_whitespace() && **byte != stop;
        self.position += self.rest().iter().take_while(is_space).count();
    }

    #[inline]
    pub fn word(&mut self) -> &'a [u8] {
        self.skip_space();
        let rest = self.rest();
        let length = rest.iter().position(u8::is_ascii_whitespace).unwrap_or(rest.len());
        self.position += length;
        &rest[..length]
    }

    /// The rest of this line, trimmed.
    pub fn rest_of_line(&mut self) -> &'a [u8] {
        let rest = self.rest();
        let length = memchr::memchr(b'\n', rest).map_or(rest.len(), |end| end + 1);
        self.position += length;
        rest[..length].trim_ascii()
    }

    /// The next line that is not blank; empty at the end of the file.
    pub fn line(&mut self) -> &'a [u8] {
        self.skip_space();
        self.rest_of_line()
    }

    /// A line that holds a name, usually in quotes.
    pub fn name(&mut self) -> String {
        decode(self.line().to_vec()).unwrap_or_default().trim_matches('"').to_owned()
    }

    /// Reads lines that are text even in a binary file.
    pub fn text<T>(&mut self, read: impl FnOnce(&mut Self) -> Parsed<T>) -> Parsed<T> {
        let binary = self.binary.take();
        let value = read(self);
        self.binary = binary;
        value
    }

    pub fn end_section(&mut self, name: &str) -> Parsed<()> {
        let (found, wanted) = (self.word(), format!("$End{name}"));
        if found == wanted.as_bytes() { Ok(()) } else { Err(self.expected(&wanted, found)) }
    }

    /// Moves to the line that ends a section.
    pub fn skip_section(&mut self, name: &str) -> Parsed<()> {
        let end = memchr::memmem::find(self.rest(), format!("$End{name}").as_bytes());
        self.position += end.ok_or_else(|| self.damaged(format!("${name} never ends")))?;
        Ok(())
    }

    /// The next bytes of a binary file, least significant first.
    #[inline]
    fn raw<const N: usize>(&mut self, format: Binary) -> Parsed<[u8; N]> {
        let Some(&(mut bytes)) = self.rest().first_chunk::<N>() else {
            return Err(self.damaged("the file ends in the middle of a section"));
        };
        self.position += N;
        if format.big_endian {
            bytes.reverse();
        }
        Ok(bytes)
    }

    #[inline]
    fn parse<T: std::str::FromStr>(&mut self, wanted: &str) -> Parsed<T> {
        let word = self.word();
        let value = str::from_utf8(word).ok().and_then(|word| word.parse().ok());
        value.ok_or_else(|| self.expected(wanted, word))
    }

    #[inline]
    pub fn int(&mut self) -> Parsed<i32> {
        match self.binary {
            Some(format) => self.raw(format).map(i32::from_le_bytes),
            None => self.parse("a whole number"),
        }
    }

    #[inline]
    pub fn real(&mut self) -> Parsed<f64> {
        match self.binary {
            Some(format) => self.raw(format).map(f64::from_le_bytes),
            None => self.parse("a number"),
        }
    }

    /// A count or a tag.
    #[inline]
    pub fn size(&mut self) -> Parsed<u64> {
        match self.binary {
            Some(format) if format.size_bytes == 8 => self.raw(format).map(u64::from_le_bytes),
            Some(format) => self.raw(format).map(u32::from_le_bytes).map(u64::from),
            None => self.digits(),
        }
    }

    /// Most of a text file is tags, so these skip the general parser.
    #[inline]
    fn digits(&mut self) -> Parsed<u64> {
        self.skip_space();
        let mut value = 0;
        for (length, &byte) in self.rest().iter().take(19).enumerate() {
            if byte.is_ascii_digit() {
                value = 10 * value + u64::from(byte - b'0');
            } else if byte.is_ascii_whitespace() && length > 0 {
                self.position += length;
                return Ok(value);
            } else {
                break;
            }
        }
        self.parse("a whole number that is not negative")
    }

    /// A number of items to come, which the rest of the file must have room for.
    pub fn count(&mut self, items: &str) -> Parsed<usize> {
        let count = self.size()?;
        self.room_for(count, items)
    }

    pub fn room_for(&self, count: u64, items: &str) -> Parsed<usize> {
        let left = self.rest().len();
        if count > left as u64 / 2 {
            return Err(
                self.damaged(format!("{count} {items} cannot fit in the {left} bytes left"))
            );
        }
        Ok(count as usize)
    }

    /// A count on a text line of its own.
    pub fn count_line(&mut self, items: &str) -> Parsed<usize> {
        let count = self.text(|text| text.count(items))?;
        self.finish_line()?;
        Ok(count)
    }

    #[inline]
    pub fn finish_line(&mut self) -> Parsed<()> {
        self.in_record = true;
        let extra = self.word();
        self.in_record = false;
        if !extra.is_empty() {
            return Err(self.expected("the end of the line", extra));
        }
        self.position = self.bytes.len().min(self.position + 1);
        Ok(())
    }

    /// Reads `count` records into batches, in order. In a text file each is a line, and the
    /// batches are read in parallel.
    pub fn records<T: Default + Send>(
        &mut self,
        count: usize,
        read: impl Fn(&mut Self, &mut T) -> Parsed<()> + Sync,
    ) -> Parsed<Vec<T>> {
        if self.binary.is_some() {
            let mut batch = T::default();
            (0..count).try_for_each(|_| read(self, &mut batch))?;
            return Ok(vec![batch]);
        }
        let mut starts = Vec::new();
        for record in 0..count {
            self.skip_space();
            if record % LINES_PER_TASK == 0 {
                starts.push((*self, LINES_PER_TASK.min(count - record)));
            }
            if matches!(self.rest().first(), None | Some(b'$')) {
                return Err(
                    self.damaged(format!("{count} lines are declared, but {record} follow"))
                );
            }
            self.rest_of_line();
        }
        let read_batch = |(mut cursor, lines): (Self, usize)| {
            let mut batch = T::default();
            for _ in 0..lines {
                cursor.skip_space();
                cursor.in_record = true;
                read(&mut cursor, &mut batch)?;
                cursor.finish_line()?;
            }
            Ok(batch)
        };
        // Collected in full, so that the first fault in the file is the one reported.
        let batches: Vec<Parsed<T>> = starts.into_par_iter().map(read_batch).collect();
        batches.into_iter().collect()
    }
}
