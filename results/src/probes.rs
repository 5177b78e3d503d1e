//! The table of the field at the user's points.

use std::borrow::Borrow;
use std::io::{self, Write};

use gravfem_body::PointList;
use gravfem_field::{Errors, FieldValue, Strained};
use gravfem_input::{InputError, number};
use gravfem_loops::prelude::*;
use gravfem_mesh::vector::scale;

use super::request::ProbeColumns;
use super::rotation::Rotation;

/// Rows are formatted in parallel in batches of this many, and written after every few batches.
const BATCH: usize = 2048;
const BATCHES_AT_ONCE: usize = 32;

pub struct ProbeTable<'a> {
    pub points: &'a PointList,
    pub columns: ProbeColumns,
    /// `[point]`, if that column is asked for.
    pub errors: &'a [Errors],
    /// With the metres in the points' unit, if those columns are asked for and the case turns.
    pub rotation: Option<(Rotation, f64)>,
    /// `[point]`, under a tide or a load.
    pub strained: Option<&'a [Option<Strained>]>,
    /// In a history.
    pub time: Option<f64>,
}

impl ProbeColumns {
    pub fn check(self, points: &PointList) -> Result<(), InputError> {
        if self.local && points.lon_lat.is_none() {
            return Err(InputError::new(
                "up, north and east components need points with a longitude and latitude",
                "give the points as lon,lat,radius or lon,lat,height, or do not ask for these components",
            ));
        }
        Ok(())
    }
}

impl ProbeTable<'_> {
    pub fn write(&self, values: &[FieldValue], out: &mut dyn Write) -> io::Result<()> {
        out.write_all(self.header().as_bytes())?;
        self.write_rows(values, out)
    }

    pub(crate) fn write_rows(&self, values: &[FieldValue], out: &mut dyn Write) -> io::Result<()> {
        let format = |first: usize| {
            let mut text = String::new();
            for (point, value) in (first..).zip(&values[first..]).take(BATCH) {
                self.push_row(&mut text, point, value);
            }
            text
        };
        let firsts: Vec<usize> = (0..values.len()).step_by(BATCH).collect();
        for firsts in firsts.chunks(BATCHES_AT_ONCE) {
            let texts: Vec<String> = firsts.par_iter().copied().map(format).collect();
            texts.iter().try_for_each(|text| out.write_all(text.as_bytes()))?;
        }
        out.flush()
    }

    fn header(&self) -> String {
        let plain = ["potential", "gx", "gy", "gz", "g_up", "g_north", "g_east"];
        let plain = &plain[..if self.columns.local { 7 } else { 4 }];
        let turning: Vec<String> =
            plain.iter().map(|name| format!("{name}_with_centrifugal")).collect();
        let mut own = Vec::from_iter(self.time.map(|_| "time"));
        own.extend(plain);
        if self.columns.gradient {
            own.extend(["gxx", "gxy", "gxz", "gyy", "gyz", "gzz"]);
        }
        if self.columns.errors {
            own.extend(["potential_error", "gravity_error"]);
        }
        own.extend(turning.iter().filter(|_| self.rotation.is_some()).map(String::as_str));
        own.extend(self.strained.iter().flat_map(|_| ["ux", "uy", "uz"]));
        header(self.points, &own)
    }

    fn push_row(&self, text: &mut String, point: usize, value: &FieldValue) {
        self.points.cells(point).for_each(|cell| push_text(text, cell));
        let mut push = |numbers: &[f64]| push_numbers(text, numbers);
        push(self.time.as_slice());
        let angles =
            self.points.lon_lat.as_ref().filter(|_| self.columns.local).map(|all| all[point]);
        let push_field = |value: &FieldValue, push: &mut dyn FnMut(&[f64])| {
            push(&[value.potential]);
            push(&value.gravity);
            angles.into_iter().for_each(|angles| push(&value.local_gravity(angles)));
        };
        push_field(value, &mut push);
        if self.columns.gradient {
            (0..3).for_each(|row| push(&value.gradient[row][row..]));
        }
        if let Some(errors) = self.errors.get(point).filter(|_| self.columns.errors) {
            push(&[errors.potential, errors.gravity]);
        }
        if let Some((rotation, metres)) = self.rotation {
            push_field(
                &rotation.added_to(value, scale(self.points.positions[point], metres)),
                &mut push,
            );
        }
        match self.strained.map(|all| all[point]) {
            Some(Some(strained)) => push(&strained.displacement),
            Some(None) => text.push_str(",,,"),
            None => {}
        }
        end_row(text);
    }
}

/// The user's columns, and then a table's own.
pub(crate) fn header(points: &PointList, own: &[impl Borrow<str>]) -> String {
    let mut text = String::new();
    for heading in &points.columns {
        // An earlier table, used as the points, must not be mistaken for the new values.
        let mut name = heading.clone();
        if own.iter().any(|own| own.borrow().eq_ignore_ascii_case(heading)) {
            while points.columns.contains(&name) {
                name.insert_str(0, "input_");
            }
        }
        push_text(&mut text, &name);
    }
    text + &own.join(",") + "\n"
}

/// Each with a comma.
pub(crate) fn push_numbers(text: &mut String, numbers: &[f64]) {
    let mut digits = zmij::Buffer::new();
    for &number in numbers {
        text.push_str(digits.format(number));
        text.push(',');
    }
}

/// In place of the last comma.
pub(crate) fn end_row(text: &mut String) {
    text.pop();
    text.push('\n');
}

/// Appends a cell of the user's and a comma, so that neither a CSV reader nor a spreadsheet takes
/// it for anything but one number or one text.
pub(crate) fn push_text(text: &mut String, cell: &str) {
    let signed_text = || cell.len() > 1 && cell.starts_with(['+', '-']) && number(cell).is_none();
    let guard = if cell.starts_with(['=', '@']) || signed_text() { "'" } else { "" };
    if cell.bytes().any(|byte| matches!(byte, b',' | b'"' | b'\n' | b'\r' | b';' | b'\t')) {
        text.extend(["\"", guard, &cell.replace('"', "\"\""), "\","]);
    } else {
        text.extend([guard, cell, ","]);
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_users_cells_stay_text() {
        let mut text = String::new();
        for cell in ["-1.5e3", "a,\"b\"", "=1+1", "-x", "-", "", "@a,b"] {
            push_text(&mut text, cell);
        }
        assert_eq!(text, r#"-1.5e3,"a,""b""",'=1+1,'-x,-,,"'@a,b","#);
    }
}
