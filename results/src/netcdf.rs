//! The classic netCDF format with 64-bit offsets, for variables of doubles, and for records of floats.

use std::io::{self, Write};

use super::summary::GENERATOR;

// The format's tags for its lists, and its types.
const DIMENSIONS: usize = 10;
const VARIABLES: usize = 11;
const ATTRIBUTES: usize = 12;
const CHAR: usize = 2;
const FLOAT: usize = 5;
const DOUBLE: usize = 6;

/// Never empty.
pub type Attributes = Vec<(&'static str, String)>;

pub struct Variable {
    pub name: String,
    /// Indices into the file's dimensions, the slowest first.
    pub dimensions: &'static [usize],
    pub attributes: Attributes,
    pub values: Vec<f64>,
}

impl Variable {
    pub fn new(
        name: &str,
        dimensions: &'static [usize],
        [meaning, units]: [&str; 2],
        values: Vec<f64>,
    ) -> Self {
        let attributes = vec![("long_name", meaning.into()), ("units", units.into())];
        Self { name: name.into(), dimensions, attributes, values }
    }
}

pub struct Dataset {
    /// One of no length is that of the records. A variable that has it comes after the rest, and holds no values.
    pub dimensions: Vec<(&'static str, usize)>,
    pub attributes: Attributes,
    pub variables: Vec<Variable>,
}

impl Dataset {
    pub fn new(
        title: String,
        comment: String,
        dimensions: Vec<(&'static str, usize)>,
        variables: Vec<Variable>,
    ) -> Self {
        let attributes = vec![
            ("Conventions", "CF-1.8".into()),
            ("title", title),
            ("source", GENERATOR.into()),
            ("comment", comment),
        ];
        Self { dimensions, attributes, variables }
    }

    pub fn write(&self, out: &mut impl Write) -> io::Result<()> {
        self.write_before(0, out)
    }

    /// All but so many records.
    pub fn write_before(&self, records: usize, out: &mut impl Write) -> io::Result<()> {
        out.write_all(&self.header(records, self.header(0, 0).len()))?;
        let mut values = self.variables.iter().flat_map(|variable| &variable.values);
        values.try_for_each(|value| out.write_all(&value.to_be_bytes()))
    }

    /// Its own coordinate, which is a double; and then the other variables' values in turn.
    pub fn write_record(
        time: f64,
        values: impl Iterator<Item = f64>,
        out: &mut impl Write,
    ) -> io::Result<()> {
        out.write_all(&time.to_be_bytes())?;
        out.write_all(&Vec::from_iter(values.flat_map(|own| (own as f32).to_be_bytes())))
    }

    /// `start` is where the first variable's values begin.
    fn header(&self, records: usize, mut start: usize) -> Vec<u8> {
        let mut header = Header(b"CDF\x02".to_vec());
        header.integers(&[records, DIMENSIONS, self.dimensions.len()]);
        for &(name, length) in &self.dimensions {
            header.text(name);
            header.integers(&[length]);
        }
        header.attributes(&self.attributes);
        header.integers(&[VARIABLES, self.variables.len()]);
        for variable in &self.variables {
            header.text(&variable.name);
            header.integers(&[variable.dimensions.len()]);
            header.integers(variable.dimensions);
            header.attributes(&variable.attributes);
            let count: usize =
                variable.dimensions.iter().map(|&k| self.dimensions[k].1.max(1)).product();
            let is_float = variable.values.is_empty() && variable.dimensions.len() > 1;
            let (kind, bytes) = if is_float { (FLOAT, 4 * count) } else { (DOUBLE, 8 * count) };
            header.integers(&[kind, bytes]);
            header.0.extend((start as u64).to_be_bytes());
            start += bytes;
        }
        header.0
    }
}

struct Header(Vec<u8>);

impl Header {
    fn integers(&mut self, integers: &[usize]) {
        self.0.extend(integers.iter().flat_map(|&integer| (integer as u32).to_be_bytes()));
    }

    fn text(&mut self, text: &str) {
        self.integers(&[text.len()]);
        self.0.extend(text.bytes());
        self.0.resize(self.0.len().next_multiple_of(4), 0);
    }

    fn attributes(&mut self, attributes: &Attributes) {
        self.integers(&[ATTRIBUTES, attributes.len()]);
        for (name, value) in attributes {
            self.text(name);
            self.integers(&[CHAR]);
            self.text(value);
        }
    }
}
