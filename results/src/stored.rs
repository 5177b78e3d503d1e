//! Opens what a run left in a folder.

use std::fs;
use std::path::{Path, PathBuf};
use std::sync::{Arc, OnceLock};

use gravfem_field::{Ball, CaseField};
use gravfem_input::{InputError, listing, nearest};
use serde_json::Value;

use super::coefficients::Stokes;
use super::error::Result;
use super::folder::subfolders;
use super::mass::MassProperties;
use super::names::{COEFFICIENTS, DEFAULT_CASE, MESH, POTENTIAL, SUMMARY};
use super::store::{PotentialReader, StoredMesh};

/// Files are read when they are needed, and only whole ones are used.
pub struct Stored {
    pub folder: PathBuf,
    /// Those with a stored solution.
    pub cases: Vec<String>,
    mesh: OnceLock<(StoredMesh, Arc<Ball>)>,
    /// If the folder is its own, and goes with it.
    pub scratch: Option<tempfile::TempDir>,
}

impl Stored {
    pub fn open(folder: &Path) -> Result<Self> {
        let mut cases = subfolders(folder)?;
        cases.retain(|name| folder.join(name).join(POTENTIAL).exists());
        Ok(Self { folder: folder.into(), cases, mesh: OnceLock::new(), scratch: None })
    }

    pub fn field(&self, case: &str) -> Result<CaseField> {
        let (mesh, ball) = match self.mesh.get() {
            Some(known) => known,
            None => {
                let read = StoredMesh::read(&self.folder.join(MESH))?;
                self.mesh.get_or_init(|| read)
            }
        };
        PotentialReader::open(&self.folder.join(case).join(POTENTIAL), mesh, ball)?
            .field(mesh, ball)
    }

    pub fn summary(&self) -> Result<Value> {
        self.read(SUMMARY.as_ref(), |text| serde_json::from_str(text).ok())
    }

    pub fn mass(&self, case: &str) -> Result<MassProperties> {
        self.read(SUMMARY.as_ref(), |text| {
            let summary: Value = serde_json::from_str(text).ok()?;
            // The first format has no axes.
            serde_json::from_value(summary["cases"][case].clone())
                .ok()
                .map(MassProperties::diagonalised)
        })
    }

    pub fn stokes(&self, case: &str) -> Result<Stokes> {
        let constant = self.summary()?["gravitational_constant"].as_f64();
        self.read(&Path::new(case).join(COEFFICIENTS), |text| Stokes::read_icgem(text, constant?))
    }

    fn read<T>(&self, name: &Path, parse: impl FnOnce(&str) -> Option<T>) -> Result<T> {
        let path = self.folder.join(name);
        let refuse = |problem: String| {
            InputError::new(problem, "copy the whole folder again, or solve the job again")
                .in_file(&path)
        };
        let text = fs::read_to_string(&path).map_err(|cause| refuse(cause.to_string()))?;
        Ok(parse(&text).ok_or_else(|| refuse("the stored result is damaged".into()))?)
    }
}

/// The case that is asked for, or else the only one, or else the static one.
pub fn choose_case<'a>(
    stored: &'a [String],
    asked: Option<&str>,
) -> std::result::Result<&'a str, InputError> {
    let names = || stored.iter().map(String::as_str);
    let listing = || format!("name a case, as with --case; one of: {}", listing(stored));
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
