//! OBJ files and the plate models of the Planetary Data System.

use std::borrow::Cow;

use gravfem_input::{InputError, Row, Table, excerpt, number};

use super::icq;
use super::polygons::{Polygons, check_count, cut_short, overlong};

/// Statements that do not bear on the shape.
const IGNORED: [&str; 11] = ["vn", "vt", "vp", "g", "o", "s", "l", "p", "mg", "usemtl", "mtllib"];

pub fn read(text: &str) -> Result<Polygons, InputError> {
    let is_vertex = |line: &str| {
        let rest = line.trim_start().trim_start_matches('"').strip_prefix(['v', 'V']);
        rest.is_some_and(|rest| rest.starts_with([' ', '\t', ',', ';', '"', '\u{a0}']))
    };
    if text.lines().any(is_vertex) { keyed(&joined(text)).map(numbered) } else { counted(text) }
}

/// Settles the number of the first vertex.
fn numbered(mut polygons: Polygons) -> Polygons {
    if polygons.indices.contains(&0) {
        polygons.notes.push("vertices are numbered from 0".into());
    } else {
        polygons.base = 1;
    }
    polygons
}

/// Joins each line that ends in a backslash to the next. Later lines keep their numbers.
fn joined(text: &str) -> Cow<'_, str> {
    if !text.contains("\\\n") {
        return text.into();
    }
    let (mut whole, mut owed) = (String::new(), 0);
    for line in text.lines() {
        owed += 1;
        match line.strip_suffix('\\').filter(|_| !line.starts_with('#')) {
            Some(start) => whole.extend([start, " "]),
            None => whole.extend([line, &"\n".repeat(std::mem::take(&mut owed))]),
        }
    }
    whole.into()
}

/// Rows that start with `v` or `f`.
fn keyed(text: &str) -> Result<Polygons, InputError> {
    let (mut table, mut polygons) = (Table::of_records(text), Polygons::default());
    let mut indices = Vec::new();
    while let Some(row) = table.next_record()? {
        match row.cells[0].as_ref() {
            // A weight is 1, and colours come in threes or fours. Anything else shifts the columns.
            "v" | "V"
                if row.cells.len() == 6 || (row.cells.len() == 5 && row.number(4)? != 1.0) =>
            {
                return Err(
                    row.error("the vertex has more than three coordinates", "give just x, y and z")
                );
            }
            "v" | "V" => polygons.push_vertex(&row, [1, 2, 3])?,
            "f" | "F" => {
                indices.clear();
                for cell in &row.cells[1..] {
                    let index = cell.split('/').next().and_then(number).ok_or_else(|| {
                        row.error(
                            format!("{} is not the number of a vertex", excerpt(cell)),
                            "write a facet as f 1 2 3",
                        )
                    })?;
                    // A negative number counts back from the latest vertex.
                    let counted_back = polygons.vertices.len() as f64 + 1.0 + index;
                    indices.push(if index < 0.0 && counted_back > 0.0 {
                        counted_back
                    } else {
                        index
                    });
                }
                polygons.push(&indices, row.line)?;
            }
            word if IGNORED.iter().any(|known| known.eq_ignore_ascii_case(word)) => {}
            _ if polygons.vertices.is_empty() => {
                polygons.notes.truncate(2);
                polygons.notes.push(format!("took line {} for a title", row.line));
            }
            word => {
                let cure = "start vertices with v, facets with f and comments with #";
                return Err(row.error(format!("a row starts with {}", excerpt(word)), cure));
            }
        }
    }
    Ok(polygons)
}

/// The counts, then the vertices, then the facets; or each count before its own rows. Rows may
/// start with their own number.
fn counted(text: &str) -> Result<Polygons, InputError> {
    let (mut table, mut polygons) = (Table::new(text, |_| false), Polygons::default());
    polygons.notes.extend(table.title_note());
    let first = table.next_record()?.filter(|row| row.cells.len() <= 2).ok_or_else(|| {
        let cure = "give an OBJ, PLY, STL, OFF, ICQ or PDS plate file; a table of longitude, latitude and radius is a grid";
        InputError::new("this is no known format of polyhedron", cure)
    })?;
    let vertices = count(&first, 0)?;
    let facets = (first.cells.len() == 2).then(|| count(&first, 1)).transpose()?;
    if facets.is_none() && icq::follows(&table, vertices) {
        return icq::read(table, vertices, polygons);
    }
    for vertex in 0..vertices {
        let row = table.next_row()?.ok_or_else(cut_short)?;
        polygons.push_vertex(&row, columns(&row, vertex)?)?;
    }
    let facets = match facets {
        Some(facets) => facets,
        None => count(
            &table.next_record()?.filter(|row| row.cells.len() == 1).ok_or_else(overlong)?,
            0,
        )?,
    };
    for facet in 0..facets {
        let row = table.next_record()?.ok_or_else(cut_short)?;
        let [a, b, c] = columns(&row, facet)?.map(|column| row.number(column));
        polygons.push(&[a?, b?, c?], row.line)?;
    }
    table.next_record()?.map_or(Ok(numbered(polygons)), |row| Err(overlong().at_line(row.line)))
}

pub fn count(row: &Row, column: usize) -> Result<usize, InputError> {
    let count = row.number(column)?;
    if count < 0.0 || count.fract() != 0.0 {
        return Err(row.error(
            format!("{count} is no count"),
            "start with the numbers of vertices and facets",
        ));
    }
    check_count(count as usize).map_err(|error| error.at_line(row.line))?;
    Ok(count as usize)
}

fn columns(row: &Row, position: usize) -> Result<[usize; 3], InputError> {
    match row.cells.len() {
        3 => Ok([0, 1, 2]),
        4 if [0.0, 1.0].contains(&(row.number(0)? - position as f64)) => Ok([1, 2, 3]),
        _ => Err(row.error(
            format!("this is not row {} of a list of vertices or facets", position + 1),
            "give three numbers, after the row's own if you like, and check the counts",
        )),
    }
}
