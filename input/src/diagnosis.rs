//! Looks at a file again once a reader has refused it, for a cause that the reader could not see.

use std::path::Path;

use crate::error::InputError;
use crate::file::{decode, ending, read_bytes};
use crate::format::Format;
use crate::split::{NO_BREAK_SPACES, is_content};

/// What `parse` makes of a file. It reads these `formats`, and perhaps plain tables.
pub fn read_as<T>(
    path: &Path,
    formats: &[Format],
    parse: impl FnOnce(Vec<u8>) -> Result<T, InputError>,
) -> Result<T, InputError> {
    parse(read_bytes(path)?).map_err(|error| diagnose(error, path, formats))
}

/// The error of a reader of these `formats`, or else what the file really is. A guess thus never
/// keeps a file from being read.
pub fn diagnose(error: InputError, path: impl AsRef<Path>, formats: &[Format]) -> InputError {
    let (path, error) = (path.as_ref(), error.in_file(&path));
    let Some(bytes) = error.is_in(path).then(|| read_bytes(path).ok()).flatten() else {
        return error;
    };
    let format = Format::of(&bytes).or_else(|| Format::by_ending(&ending(path), &bytes));
    if let Some(format) = format.filter(|format| !formats.contains(format)) {
        let (name, cure) = format.name_and_cure();
        let is_foreign = matches!(format, Format::Foreign { .. });
        let verdict = if is_foreign { "gravfem does not read" } else { "does not belong here" };
        return InputError::new(format!("this is {name}, which {verdict}"), cure).in_file(path);
    }
    let Some(line) = decode(bytes).ok().and_then(|text| no_break_space(&text, error.line())) else {
        return error;
    };
    let cure = format!(
        "line {line} has a no-break space, which only looks like a blank: replace it with one, or remove it from inside a number. Otherwise, {}",
        error.cure()
    );
    error.with_cure(cure)
}

/// The first line that has one, if that is the line at fault or none is.
fn no_break_space(text: &str, at_fault: Option<usize>) -> Option<usize> {
    let mut lines = (1..).zip(text.lines());
    let found = lines.find(|&(number, line)| {
        at_fault.map_or(is_content(line), |fault| fault == number) && line.contains(NO_BREAK_SPACES)
    });
    found.map(|(number, _)| number)
}

#[cfg(test)]
mod tests {
    use super::*;

    fn refusal(name: &str, bytes: &[u8], formats: &[Format], line: usize) -> String {
        let folder = tempfile::tempdir().unwrap();
        std::fs::write(folder.path().join(name), bytes).unwrap();
        let refuse = |_| Err::<(), _>(InputError::new("its own", "mend it").at_line(line));
        read_as(&folder.path().join(name), formats, refuse).unwrap_err().to_string()
    }

    #[test]
    fn names_the_format_whatever_the_file_is_called() {
        let crust = "  0.00 -3.69 -3.69 -4.99 -4.99 -4.99 -5.67 -7.17 -11.75\n".repeat(64_800);
        for (contents, name, cure) in [
            ("DAS/DSK oct", "SPICE DSK", "dskexp"),
            ("PDS_VERSION_ID = PDS3\r\n^IMAGE = 2\r\nEND\r\n\0\0", "PDS image", "gdal_translate"),
            ("PDS_VERSION_ID = PDS3\n^TABLE = \"A.TAB\"\n", "PDS label", "name the table"),
            ("<?xml version=\"1.0\"?>\n<VTKFile type=\"UnstructuredGrid\">", "VTU", "meshio"),
            ("# by tetgen\n4 3 0 0\n1 0 0 0\n2 1 0 0\n", "TetGen", "meshio"),
            ("2 4 1\n0 0 1 2 3 7\n1 1 2 3 4 7\n", "TetGen", "meshio"),
            (&crust, "CRUST1.0", "getCN1xyz"),
            ("<!DOCTYPE html>\n<html>", "web page", "raw link"),
            ("3396, 42828, 0, 2, 2, 1, 0, 0\n1,0,0,0,0,0\n1,1,0,0,0,0\n", "SHADR", "body.gm"),
            ("# A shape\nv 0 0 0\nv 1 0 0\nv 0 1 0\n", "facets", "polyhedron"),
            ("CDF\x01", "netCDF", "layer's grid"),
            ("radius,density\n0,1\n", "its own", "mend it"),
        ] {
            let message = refusal("data.txt", contents.as_bytes(), &[], 1);
            assert!(message.contains(name) && message.contains(cure), "{name}: {message}");
        }
        assert!(refusal("LDEM_4.IMG", &[3, 0, 200], &[], 1).contains("PDS image"));
        assert!(refusal("a.nc", b"CDF\x01", &[Format::NetCdf], 1).contains("its own"));
    }

    #[test]
    fn points_at_a_no_break_space_on_the_line_at_fault() {
        let text = "1 2\n3\u{a0}4\n".as_bytes();
        assert!(refusal("a.txt", text, &[], 2).contains("line 2 has a no-break space"));
        assert!(!refusal("a.txt", text, &[], 1).contains("no-break"));
    }
}
