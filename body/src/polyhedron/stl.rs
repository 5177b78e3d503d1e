//! STL files, in which each facet has its own three vertices.

use gravfem_input::{InputError, Table, excerpt};

use super::polygons::{Polygons, check_count, cut_short};

const HEADER: usize = 80;
const RECORD: usize = 50;

/// The facets, if the file is as long as a binary header says. Its first word proves nothing.
pub fn binary(bytes: &[u8]) -> Result<Option<Polygons>, InputError> {
    let Some((count, records)) = bytes.get(HEADER..).and_then(<[u8]>::split_first_chunk) else {
        return Ok(None);
    };
    let count = u32::from_le_bytes(*count) as usize;
    if count == 0 || records.len() / RECORD != count {
        return Ok(None);
    }
    check_count(count)?;
    let mut polygons = Polygons::default();
    for record in records.chunks_exact(RECORD) {
        // The normal comes first.
        let (numbers, _) = record[12..].as_chunks();
        for &corner in numbers.as_chunks::<3>().0 {
            polygons.vertices.push(corner.map(|number| f64::from(f32::from_le_bytes(number))));
        }
        close_facet(&mut polygons, 0)?;
    }
    Ok(Some(polygons))
}

pub fn ascii(text: &str) -> Result<Polygons, InputError> {
    let (mut table, mut polygons) = (Table::of_records(text), Polygons::default());
    let mut start = 0;
    while let Some(row) = table.next_record()? {
        match row.cells[0].to_lowercase().as_str() {
            "facet" => start = row.line,
            "vertex" if row.cells.len() == 4 => polygons.push_vertex(&row, [1, 2, 3])?,
            "endloop" => close_facet(&mut polygons, start)?,
            "solid" | "outer" | "endfacet" | "endsolid" | "end" | "color" => {}
            _ if start == 0 => {}
            _ => {
                let problem =
                    format!("{} is no statement of an STL file", excerpt(&row.cells.join(" ")));
                return Err(row.error(problem, "export the file again"));
            }
        }
    }
    if polygons.indices.len() < polygons.vertices.len() { Err(cut_short()) } else { Ok(polygons) }
}

/// Makes a facet of the vertices since the last one.
fn close_facet(polygons: &mut Polygons, line: usize) -> Result<(), InputError> {
    let unused = polygons.indices.len()..polygons.vertices.len();
    polygons.push(&unused.map(|vertex| vertex as f64).collect::<Vec<f64>>(), line)
}
