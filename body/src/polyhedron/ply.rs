//! PLY files, as text or binary of either byte order.

use gravfem_input::{InputError, Table, excerpt};

use super::polygons::{Polygons, check_count, cut_short, overlong};
use crate::binary::{Kind, Scalar};

const LONGEST_HEADER: usize = 1 << 20;

struct Property {
    name: String,
    /// The type of a list's length.
    length: Option<Scalar>,
    value: Scalar,
}

struct PlyElement {
    name: String,
    count: usize,
    properties: Vec<Property>,
}

#[derive(Default)]
struct Header {
    is_binary: bool,
    is_big_endian: bool,
    elements: Vec<PlyElement>,
    lines: usize,
    bytes: usize,
}

/// The facets, if this is a binary PLY file.
pub fn binary(bytes: &[u8]) -> Result<Option<Polygons>, InputError> {
    let start = &bytes[..bytes.len().min(LONGEST_HEADER)];
    if !start.starts_with(b"ply") || !start.windows(7).any(|word| word == b"binary_") {
        return Ok(None);
    }
    let header = Header::read(start)?;
    if !header.is_binary {
        return Ok(None);
    }
    let (mut rest, mut polygons) = (&bytes[header.bytes..], Polygons::default());
    for element in &header.elements {
        for _ in 0..element.count {
            element.read(&mut polygons, 0, |scalar| {
                let value = rest.split_off(..scalar.size).ok_or_else(cut_short)?;
                Ok(scalar.read(value))
            })?;
        }
    }
    if rest.trim_ascii().is_empty() { Ok(Some(polygons)) } else { Err(overlong()) }
}

pub fn ascii(text: &str) -> Result<Polygons, InputError> {
    let header = Header::read(text.as_bytes())?;
    let rows = "\n".repeat(header.lines) + &text[header.bytes..];
    let (mut table, mut polygons) = (Table::of_records(&rows), Polygons::default());
    for element in &header.elements {
        for _ in 0..element.count {
            let row = table.next_record()?.ok_or_else(cut_short)?;
            let mut used = 0;
            element.read(&mut polygons, row.line, |_| {
                used += 1;
                // Scanners write NaN for a normal or a colour that they lack.
                let is_nan =
                    row.cells.get(used - 1).is_some_and(|cell| cell.parse().is_ok_and(f64::is_nan));
                if is_nan { Ok(f64::NAN) } else { row.number(used - 1) }
            })?;
            if used != row.cells.len() {
                let problem = format!(
                    "the row has {} values, but a {} has {used}",
                    row.cells.len(),
                    element.name
                );
                return Err(row.error(problem, "correct the header's counts and properties"));
            }
        }
    }
    table.next_record()?.map_or(Ok(polygons), |row| Err(overlong().at_line(row.line)))
}

impl Header {
    fn read(bytes: &[u8]) -> Result<Self, InputError> {
        let mut header = Self::default();
        for line in bytes.split_inclusive(|&byte| byte == b'\n') {
            (header.lines, header.bytes) = (header.lines + 1, header.bytes + line.len());
            let line = String::from_utf8_lossy(line).to_lowercase();
            let words: Vec<&str> = line.split_whitespace().collect();
            if words == ["end_header"] {
                header.elements.iter().try_for_each(PlyElement::check)?;
                return Ok(header);
            }
            header.take(&words).ok_or_else(|| {
                let problem = format!("{} is no line of a PLY header", excerpt(&line));
                InputError::new(problem, "export the file again").at_line(header.lines)
            })?;
        }
        Err(cut_short())
    }

    fn take(&mut self, words: &[&str]) -> Option<()> {
        match *words {
            ["format", format @ ("ascii" | "binary_little_endian" | "binary_big_endian"), ..] => {
                (self.is_binary, self.is_big_endian) = (format != "ascii", format.contains("big"));
            }
            ["element", name, count] => {
                self.elements.push(PlyElement {
                    name: name.into(),
                    count: count.parse().ok()?,
                    properties: Vec::new(),
                });
            }
            ["property", ref kinds @ .., kind, name] => {
                let length = match kinds {
                    [] => None,
                    ["list", length] => Some(self.scalar(length)?),
                    _ => return None,
                };
                let property = Property { name: name.into(), length, value: self.scalar(kind)? };
                self.elements.last_mut()?.properties.push(property);
            }
            ["format" | "element" | "property", ..] => return None,
            _ => {}
        }
        Some(())
    }

    fn scalar(&self, name: &str) -> Option<Scalar> {
        let (kind, size) = match name.trim_start_matches('u') {
            "char" | "int8" => (Kind::Signed, 1),
            "short" | "int16" => (Kind::Signed, 2),
            "int" | "int32" => (Kind::Signed, 4),
            "int64" => (Kind::Signed, 8),
            "float" | "float32" => (Kind::Float, 4),
            "double" | "float64" => (Kind::Float, 8),
            _ => return None,
        };
        Scalar::new(
            if name.starts_with('u') { Kind::Unsigned } else { kind },
            size,
            self.is_big_endian,
        )
    }
}

impl Property {
    fn is_corners(&self) -> bool {
        self.length.is_some() && self.name.starts_with("vertex_ind")
    }
}

impl PlyElement {
    fn check(&self) -> Result<(), InputError> {
        check_count(self.count)?;
        let has = |name: &str| self.properties.iter().any(|p| p.name == name && p.length.is_none());
        let is_complete = match self.name.as_str() {
            "vertex" => has("x") && has("y") && has("z"),
            "face" => self.properties.iter().any(Property::is_corners),
            _ => self.count == 0 || !self.properties.is_empty(),
        };
        let problem = format!("the element {} lacks a property", excerpt(&self.name));
        let cure = "give vertices x, y and z, and faces the list vertex_indices";
        if is_complete { Ok(()) } else { Err(InputError::new(problem, cure)) }
    }

    /// Reads one item, and keeps it if it is a vertex or a face.
    fn read(
        &self,
        polygons: &mut Polygons,
        line: usize,
        mut next: impl FnMut(Scalar) -> Result<f64, InputError>,
    ) -> Result<(), InputError> {
        let (mut point, mut corners) = ([0.0; 3], Vec::new());
        for property in &self.properties {
            let length = property.length.map_or(Ok(1.0), &mut next)?;
            for _ in 0..length as usize {
                let value = next(property.value)?;
                match ["x", "y", "z"].iter().position(|axis| *axis == property.name) {
                    Some(axis) => point[axis] = value,
                    None if property.is_corners() => corners.push(value),
                    None => {}
                }
            }
        }
        match self.name.as_str() {
            "vertex" => polygons.vertices.push(point),
            "face" => polygons.push(&corners, line)?,
            _ => {}
        }
        Ok(())
    }
}
