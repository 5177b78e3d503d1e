//! What is kept of a finished case: enough to know its files, and to write the summary and the
//! report of a resumed run.

use std::collections::BTreeMap;
use std::fs;
use std::path::Path;

use gravfem_fem::CaseReport;
use serde::{Deserialize, Serialize};

use super::estimate::Estimate;
use super::mass::MassProperties;
use super::names::{RECORD, folded};

/// The part of a record that every release can read, so that it can clear the case away.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Inventory {
    pub name: String,
    pub fingerprint: String,
    /// The size of each file in bytes.
    pub files: BTreeMap<String, u64>,
}

#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Record {
    #[serde(flatten)]
    pub inventory: Inventory,
    pub dofs: u64,
    pub figures: Figures,
    pub residual_history: Vec<f64>,
    pub warnings: Vec<String>,
    /// The case's part of the report, as HTML.
    pub panels: String,
    /// `None` for a case of the run that is resumed. Times are not kept, so that a case's folder
    /// is the same to the bit in every run.
    #[serde(skip)]
    pub seconds: Option<CaseSeconds>,
}

/// A case's entry in the summary.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Figures {
    pub linearised: bool,
    pub iterations: u32,
    pub relative_residual: f64,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub estimated_relative_error: Option<f64>,
    /// In m/s².
    #[serde(skip_serializing_if = "Option::is_none")]
    pub estimated_gravity_error: Option<f64>,
    /// The same over the greatest gravity on the surface.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub estimated_relative_gravity_error: Option<f64>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub relative_l2_error: Option<f64>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub relative_l2_error_up_to_constant: Option<f64>,
    pub lmax: u32,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub advised_lmax: Option<u32>,
    #[serde(flatten)]
    pub mass: MassProperties,
}

#[derive(Clone, Copy, Debug, Default, Serialize)]
pub struct CaseSeconds {
    pub setup: f64,
    pub solve: f64,
    pub output: f64,
}

impl Figures {
    pub fn new(
        linearised: bool,
        report: &CaseReport,
        mass: MassProperties,
        estimate: Option<&Estimate>,
    ) -> Self {
        let of_elements = estimate.map_or(0.0, |estimate| estimate.of_elements);
        Self {
            linearised,
            iterations: report.iterations,
            relative_residual: report.relative_residual,
            estimated_relative_error: report
                .estimated_relative_error
                .map(|own| own.max(of_elements)),
            estimated_gravity_error: estimate.map(|estimate| estimate.gravity),
            estimated_relative_gravity_error: estimate.map(|estimate| {
                estimate.gravity / estimate.range[1].max(estimate.gravity).max(f64::MIN_POSITIVE)
            }),
            relative_l2_error: report.errors.map(|errors| errors.relative),
            relative_l2_error_up_to_constant: report.errors.map(|errors| errors.up_to_constant),
            lmax: report.lmax,
            advised_lmax: report.advised_lmax,
            mass,
        }
    }
}

impl Inventory {
    /// `None` unless the folder is a case's. A copy or a link that the user made is not.
    pub fn read(folder: &Path) -> Option<Self> {
        if !fs::symlink_metadata(folder).ok()?.is_dir() {
            return None;
        }
        let inventory: Self = serde_json::from_slice(&fs::read(folder.join(RECORD)).ok()?).ok()?;
        (folded(folder.file_name()?.to_str()?) == folded(&inventory.name)).then_some(inventory)
    }

    pub fn owns(&self, file: &str) -> bool {
        file == RECORD || self.files.contains_key(file)
    }
}

impl Record {
    /// The record in a folder, if it is of these inputs and the files are all there.
    pub fn read_finished(folder: &Path, fingerprint: &str) -> Option<Self> {
        let Inventory { fingerprint: found, files, .. } = Inventory::read(folder)?;
        let size = |file: &str| fs::metadata(folder.join(file)).map(|data| data.len()).ok();
        if found != fingerprint || files.iter().any(|(file, &bytes)| size(file) != Some(bytes)) {
            return None;
        }
        serde_json::from_slice(&fs::read(folder.join(RECORD)).ok()?).ok()
    }
}
