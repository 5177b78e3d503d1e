//! The outcome of a run: in memory, in a folder, or both.

use std::path::Path;
use std::sync::Arc;

use gravfem_results::{Stored, choose_case};
use serde_json::Value;

use super::field::{Facts, Field};
use crate::error::Error;

/// The cases of a run, or of a folder that one wrote.
#[derive(Clone)]
pub struct Results {
    pub(super) cases: Vec<String>,
    /// `[case]`; those that are not in memory are in the folder.
    pub(super) fields: Vec<Option<Field>>,
    pub(super) stored: Option<Arc<Stored>>,
    pub(super) summary: Option<Value>,
}

impl Results {
    /// Opens the folder of a run by this release or any earlier one. Each file is read when it is
    /// first needed.
    pub fn open(folder: impl AsRef<Path>) -> Result<Self, Error> {
        let stored = Stored::open(folder.as_ref())?;
        let (cases, fields) = (stored.cases.clone(), vec![None; stored.cases.len()]);
        let results = Self { cases, fields, stored: Some(stored.into()), summary: None };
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
            (None, Some(stored)) => {
                Ok(Field::new(stored.field(name)?, Facts::Stored(stored.clone(), name.into())))
            }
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
