//! A folder of results as bytes, for another process.

use std::fs;
use std::path::{Component, Path};

use gravfem_body::Coded;
use gravfem_field::{CaseField, Heading};
use gravfem_input::InputError;
use serde_json::{Value, json};

use super::coefficients::Stokes;
use super::error::{AtPath, Result};
use super::folder::write_file;
use super::names::{COEFFICIENTS, DEFAULT_CASE, MESH, POTENTIAL, RUN_FILES, SUMMARY};
use super::store::{PotentialWriter, StoredMesh};

const CELLS_AT_ONCE: usize = 16_384;

/// Each file's path within the folder, and its contents.
type Files = Vec<(Vec<u8>, Vec<u8>)>;

/// The files of a run and of these cases.
pub fn pack(folder: &Path, cases: &[String]) -> Result<Vec<u8>> {
    let mut names: Vec<String> = RUN_FILES.map(String::from).into();
    for case in cases {
        for entry in fs::read_dir(folder.join(case)).at_path(folder)? {
            names.push(format!("{case}/{}", entry.at_path(folder)?.file_name().display()));
        }
    }
    names.retain(|name| folder.join(name).is_file());
    let read = |name: String| {
        let path = folder.join(&name);
        Ok((name.into_bytes(), fs::read(&path).at_path(&path)?))
    };
    Ok(names.into_iter().map(read).collect::<Result<Files>>()?.encode())
}

/// Into a folder that has none of those files.
pub fn unpack(bytes: &[u8], folder: &Path) -> Result<()> {
    let damaged = || InputError::new("these bytes are no results of gravfem", "make them again");
    let mut files = Vec::new();
    for (name, contents) in Files::decode(bytes).ok_or_else(damaged)? {
        let name = String::from_utf8(name).map_err(|_| damaged())?;
        let is_within =
            Path::new(&name).components().all(|part| matches!(part, Component::Normal(_)));
        let path = is_within.then(|| folder.join(name)).ok_or_else(damaged)?;
        if path.exists() {
            return Err(InputError::new("this file is there already", "give an empty folder")
                .in_file(path)
                .into());
        }
        files.push((path, contents));
    }
    files.into_iter().try_for_each(|(path, contents)| {
        fs::create_dir_all(path.parent().unwrap_or(folder)).at_path(folder)?;
        fs::write(&path, contents).at_path(&path)
    })
}

/// Writes what opens as a run of one case. `facts` are those of its summary, and `mass` is its own there.
pub fn write_lone(
    folder: &Path,
    CaseField { elements, sums, by_sums, history, .. }: &CaseField,
    (mut facts, mass): (Value, Value),
    stokes: Option<&Stokes>,
) -> Result<Vec<String>> {
    let (mesh, case) =
        (StoredMesh::write(&folder.join(MESH), &elements.ball)?, folder.join(DEFAULT_CASE));
    fs::create_dir(&case).at_path(&case)?;
    let heading = Heading { by_sums: *by_sums, ..elements.heading.clone() };
    let mut store = PotentialWriter::create(
        &case.join(POTENTIAL),
        &mesh,
        (&heading, history),
        sums.as_deref(),
    )?;
    for cells in elements
        .ball
        .domain
        .cells
        .along_curve()
        .chunks(CELLS_AT_ONCE)
        .filter(|_| !heading.is_radial())
    {
        let values = cells.iter().flat_map(|&cell| (elements.values)(cell as usize));
        store.add(&mesh, cells, &values.collect::<Vec<_>>())?;
    }
    store.close()?;
    if let Some((stokes, constant)) = stokes.zip(facts["gravitational_constant"].as_f64()) {
        write_file(&case.join(COEFFICIENTS), |out| {
            stokes.write_terms(out, DEFAULT_CASE, constant)
        })?;
    }
    facts["cases"] = json!({ DEFAULT_CASE: mass });
    fs::write(folder.join(SUMMARY), facts.to_string()).at_path(folder)?;
    Ok(vec![DEFAULT_CASE.into()])
}
