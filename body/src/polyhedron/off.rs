//! Geomview's OFF: a keyword, the counts, the vertices, and faces whose corners count from 0.

use gravfem_input::{InputError, Table, excerpt, number};

use super::polygons::{Polygons, check_count, cut_short, overlong};
use super::text::count;

/// A title may stand above the keyword.
const LOOK_AHEAD: usize = 5;

/// The facets, if this is an OFF file.
pub fn read(text: &str) -> Result<Option<Polygons>, InputError> {
    let (mut table, mut polygons) = (Table::of_records(text), Polygons::default());
    let keyword = table.upcoming().take(LOOK_AHEAD).find_map(|(line, cells)| {
        let first = cells.first()?.to_uppercase();
        let (kind, rest) = first.split_once("OFF")?;
        // The counts may follow on the same line, even with no blank before them.
        let rest = [rest].into_iter().chain(cells[1..].iter().map(|cell| &**cell));
        let counts: Vec<f64> =
            rest.filter(|cell| !cell.is_empty()).map(number).collect::<Option<_>>()?;
        kind.chars()
            .all(|letter| "STCN4".contains(letter))
            .then(|| (line, kind.to_string(), counts))
    });
    let Some((line, kind, counts)) = keyword else { return Ok(None) };
    if kind.contains('4') {
        let problem = format!("{} has four coordinates", excerpt(&format!("{kind}OFF")));
        return Err(InputError::new(problem, "export it as plain OFF or OBJ").at_line(line));
    }
    table.skip_to(line + 1);
    let [vertices, faces] = if let [vertices, faces, ..] = counts[..] {
        check_count(vertices.max(faces) as usize).map_err(|error| error.at_line(line))?;
        [vertices as usize, faces as usize]
    } else {
        let row = table.next_record()?.ok_or_else(cut_short)?;
        [count(&row, 0)?, count(&row, 1)?]
    };
    // Normals, colours and texture coordinates come after what is needed.
    for _ in 0..vertices {
        polygons.push_vertex(&table.next_row()?.ok_or_else(cut_short)?, [0, 1, 2])?;
    }
    for _ in 0..faces {
        let row = table.next_record()?.ok_or_else(cut_short)?;
        let corners = (1..=count(&row, 0)?).map(|column| row.number(column));
        polygons.push(&corners.collect::<Result<Vec<_>, _>>()?, row.line)?;
    }
    table.next_record()?.map_or(Ok(Some(polygons)), |row| Err(overlong().at_line(row.line)))
}
