//! Evaluating a stored result.

use std::io::Write;
use std::path::Path;
use std::sync::OnceLock;

use gravfem_body::PointList;
use gravfem_input::{InputError, nearest};
use gravfem_mesh::Locator;

use super::caveats::Caveats;
use super::error::{AtPath, Result};
use super::evaluate::Outside;
use super::folder::subfolders;
use super::names::{DEFAULT_CASE, MESH, POTENTIAL};
use super::probes::Probes;
use super::request::ProbeColumns;
use super::sampler::Samples;
use super::store::{PotentialReader, StoredMesh};

/// Writes the table that `probes.csv` would have held for these points, and returns any warnings.
/// Nothing is written unless the stored files are whole.
pub fn probe(
    folder: &Path,
    points: &Path,
    case: Option<&str>,
    columns: ProbeColumns,
    mut out: impl Write,
) -> Result<Vec<String>> {
    let mut stored = subfolders(folder)?;
    stored.retain(|name| folder.join(name).join(POTENTIAL).exists());
    let name = choose_case(&stored, case).map_err(|error| error.in_file(folder))?;
    let mut warnings = Vec::new();
    if case.is_none() && stored.len() > 1 {
        warnings.push(format!("these values are of the case {name:?}; --case picks another"));
    }
    let (mesh, mut domain) = StoredMesh::read(&folder.join(MESH))?;
    let file = PotentialReader::open(&folder.join(name).join(POTENTIAL), &mesh, &domain)?;
    if file.heading.linearised || columns.gradient {
        domain.estimate_misfits();
    }
    let list = PointList::read(points, domain.cells.dim(), domain.frame.metres_per_unit)?;
    warnings.extend(list.notes.iter().map(|note| format!("{}: {note}", points.display())));
    let locator = OnceLock::new();
    let locator = || locator.get_or_init(|| Locator::new(&domain.cells));
    let heading = &file.heading;
    let probes = Probes::new(&domain, locator, heading.order as usize, list, columns)
        .map_err(|error| error.in_file(points))?;
    let caveats = Caveats {
        domain: &domain,
        order: heading.order as usize,
        truncated: heading.truncated,
        linearised: heading.linearised,
        with_tensor: columns.gradient,
    };
    warnings.extend(caveats.warnings("points", probes.sites.sites()));
    let outside = Outside::new(&domain, heading.lmax, &heading.surface, heading.logarithm);
    let mut samples = Samples::begin(&probes.sites, &outside);
    file.stream(&mesh, |piece| samples.absorb(&domain, piece))?;
    probes.write(&samples.values, &mut out).at_path(Path::new("the output"))?;
    Ok(warnings)
}

fn choose_case<'a>(
    stored: &'a [String],
    asked: Option<&str>,
) -> std::result::Result<&'a str, InputError> {
    const LISTED: usize = 12;
    let names = || stored.iter().map(String::as_str);
    let listing = || {
        let more = if stored.len() > LISTED { ", …" } else { "" };
        format!("--case takes one of: {}{more}", stored[..stored.len().min(LISTED)].join(", "))
    };
    match (stored, asked) {
        ([], _) => Err(InputError::new(
            "there is no stored result here",
            "name the folder that holds summary.json, of a job solved without `store = false`",
        )),
        ([only], None) => Ok(only),
        (_, None) => names()
            .find(|&name| name == DEFAULT_CASE)
            .ok_or_else(|| InputError::new("several cases are stored", listing())),
        (_, Some(asked)) => names().find(|&name| name == asked).ok_or_else(|| {
            let guess = nearest(asked, names()).map(|name| format!("did you mean {name:?}? "));
            let cure = guess.unwrap_or_default() + &listing();
            InputError::new(format!("no case named {asked:?} is stored"), cure)
        }),
    }
}
