//! The outcome of a run: in memory, in a folder, or both.

use std::fs;
use std::io::ErrorKind;
use std::path::Path;
use std::sync::Arc;

use gravfem_results::{Options, Stored, choose_case, parcel};
use serde_json::Value;

use super::field::{Facts, Field};
use super::replay::Replay;
use crate::error::Error;

/// The cases of a run, or of a folder that one wrote.
#[derive(Clone)]
pub struct Results {
    pub(super) cases: Vec<String>,
    /// `[case]`; those that are not in memory are in the folder.
    pub(super) fields: Vec<Option<Field>>,
    pub(super) stored: Option<Arc<Stored>>,
    pub(super) summary: Option<Value>,
    /// If every case is in memory.
    pub(super) replay: Option<Arc<Replay>>,
}

impl Results {
    /// Opens the folder of a run by this release or any earlier one. Each file is read when it is
    /// first needed.
    pub fn open(folder: impl AsRef<Path>) -> Result<Self, Error> {
        Self::of(Stored::open(folder.as_ref())?)
    }

    /// Opens what [`Results::to_bytes`] or [`Field::to_bytes`] gave. Its files wait in a temporary folder.
    pub fn from_bytes(bytes: &[u8]) -> Result<Self, Error> {
        let folder = scratch()?;
        parcel::unpack(bytes, folder.path())?;
        let mut stored = Stored::open(folder.path())?;
        // The cases keep the job's order.
        let summary = stored.summary()?;
        let names: Vec<&String> =
            summary["cases"].as_object().into_iter().flat_map(|all| all.keys()).collect();
        stored.cases.sort_by_key(|case| names.iter().position(|name| *name == case));
        stored.scratch = Some(folder);
        Self::of(stored)
    }

    /// The job's outputs and every field, for another process.
    pub fn to_bytes(&self) -> Result<Vec<u8>, Error> {
        let Some(replay) = &self.replay else {
            return Ok(parcel::pack(&self.stored_folder()?.folder, &self.cases)?);
        };
        let folder = scratch()?;
        replay.write(
            folder.path(),
            Options { store: true, ..replay.model.job.output.options.clone() },
        )?;
        Ok(parcel::pack(folder.path(), &self.cases)?)
    }

    fn stored_folder(&self) -> Result<&Stored, Error> {
        self.stored
            .as_deref()
            .ok_or_else(|| Error::input("the run kept no fields", "give it a folder"))
    }

    fn of(stored: Stored) -> Result<Self, Error> {
        let (cases, fields) = (stored.cases.clone(), vec![None; stored.cases.len()]);
        let results =
            Self { cases, fields, stored: Some(stored.into()), summary: None, replay: None };
        if results.cases.is_empty() {
            results.choose(None)?;
        }
        Ok(results)
    }

    /// The names of the cases.
    pub fn cases(&self) -> &[String] {
        &self.cases
    }

    /// The case of this name. With `None` it is the only case, or the one named `static`.
    pub fn field<'a>(&self, case: impl Into<Option<&'a str>>) -> Result<Field, Error> {
        let name = self.choose(case.into())?;
        let mut kept = self.cases.iter().zip(&self.fields).filter(|(case, _)| *case == name);
        match (kept.find_map(|(_, field)| field.clone()), &self.stored) {
            (Some(field), _) => Ok(field),
            (None, Some(stored)) => Ok(Field::new(
                stored.field(name)?,
                Facts::Stored(stored.clone(), name.into()),
                false,
            )),
            (None, None) => Err(Error::input(
                "the run kept no fields",
                "give it a folder, or keep them in memory",
            )),
        }
    }

    /// What `summary.json` holds, as JSON.
    pub fn summary(&self) -> Result<String, Error> {
        Ok(format!("{:#}", self.summary_value()?))
    }

    /// Those of the run. Each is a reason to look again at the input or the result.
    pub fn warnings(&self) -> Result<Vec<String>, Error> {
        serde_json::from_value(self.summary_value()?["warnings"].take()).map_err(Error::failure)
    }

    /// Writes the job's outputs, as a run with this folder would have. Every case must be in memory,
    /// or have come as bytes.
    pub fn write(&self, folder: impl AsRef<Path>) -> Result<(), Error> {
        if self.stored.as_ref().is_some_and(|stored| stored.scratch.is_some()) {
            return Ok(parcel::unpack(&self.to_bytes()?, folder.as_ref())?);
        }
        let absent = || Error::input("these results are not all in memory", "copy their folder");
        let replay = self.replay.as_ref().ok_or_else(absent)?;
        replay.write(folder.as_ref(), replay.model.job.output.options.clone())
    }

    /// One of the run's files, such as `report.html` or `static/geoid.nc`. If every case is in memory
    /// it is made now, in a temporary folder. Otherwise the run must have written it.
    pub fn file(&self, path: impl AsRef<Path>) -> Result<Vec<u8>, Error> {
        let path = path.as_ref();
        let read = |folder: &Path| {
            fs::read(folder.join(path)).map_err(|cause| match cause.kind() {
                ErrorKind::NotFound => Error::input(
                    format!("these results have no {}", path.display()),
                    "ask for it under [output], for a case that can have one",
                ),
                _ => Error::failure(format!("{}: {cause}", path.display())),
            })
        };
        let Some(replay) = &self.replay else {
            return read(&self.stored_folder()?.folder);
        };
        let folder = scratch()?;
        let name = path.file_name().unwrap_or_default().to_string_lossy();
        replay.write(folder.path(), replay.model.job.output.options.for_file(&name))?;
        read(folder.path())
    }

    fn summary_value(&self) -> Result<Value, Error> {
        match (&self.summary, &self.stored) {
            (None, Some(stored)) => Ok(stored.summary()?),
            (summary, _) => Ok(summary.clone().unwrap_or_default()),
        }
    }

    fn choose(&self, case: Option<&str>) -> Result<&str, Error> {
        let in_folder = |error: gravfem_input::InputError| {
            self.stored.iter().fold(error, |error, stored| error.in_file(&stored.folder))
        };
        Ok(choose_case(&self.cases, case).map_err(in_folder)?)
    }
}

pub(super) fn scratch() -> Result<tempfile::TempDir, Error> {
    tempfile::tempdir().map_err(|cause| Error::failure(format!("a temporary folder: {cause}")))
}
