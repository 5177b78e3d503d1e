//! What is kept of a finished case: enough to know its files, and to write the summary and the
//! report of a resumed run.

use std::collections::BTreeMap;
use std::fs::{self, File};
use std::io::Write;
use std::path::Path;

use gravfem_fem::CaseReport;
use serde::{Deserialize, Serialize};

use super::digest::{digest, digest_of};
use super::error::{AtPath, Result};
use super::estimate::Estimate;
use super::folder::write_file;
use super::mass::MassProperties;
use super::names::{RECORD, case_files, folded};

/// The part of a record that every release can read, so that it can clear the case away.
#[derive(Clone, Default, Serialize, Deserialize)]
pub struct Inventory {
    pub name: String,
    pub fingerprint: String,
    /// The size of each file in bytes.
    pub files: BTreeMap<String, u64>,
}

#[derive(Clone, Serialize, Deserialize)]
pub struct Record {
    #[serde(flatten)]
    pub inventory: Inventory,
    pub origin: Origin,
    pub digests: Digests,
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

/// Digests of what a case was made from, beyond the inputs that all share.
#[derive(Clone, Copy, Debug, Default, Serialize, Deserialize)]
pub struct Origin {
    pub case: u64,
    /// The mesh, the order and the body's extent, on which the other cases have a say.
    pub model: u64,
}

/// A case's entry in the summary.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Figures {
    #[serde(default = "by_elements")]
    pub method: String,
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
    #[serde(skip_serializing_if = "Option::is_none")]
    pub love_numbers: Option<LoveNumbers>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub estimated_love_number_error: Option<f64>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub greatest_displacement_m: Option<f64>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub estimated_displacement_error_m: Option<f64>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub greatest_stress_pa: Option<f64>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub estimated_stress_error_pa: Option<f64>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub load_mass_kg: Option<f64>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub heating_w: Option<f64>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub estimated_heating_error_w: Option<f64>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub heating_by_region_w: Option<BTreeMap<String, f64>>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub secular_love_number: Option<f64>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub bed_error_m: Option<f64>,
    #[serde(flatten)]
    pub mass: MassProperties,
}

/// As every case of the earlier releases was.
fn by_elements() -> String {
    "elements".into()
}

#[derive(Clone, Copy, Debug, Serialize, Deserialize)]
pub struct LoveNumbers {
    pub h: f64,
    pub l: f64,
    pub k: f64,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub h_imaginary: Option<f64>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub l_imaginary: Option<f64>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub k_imaginary: Option<f64>,
}

#[derive(Clone, Copy, Debug, Default, Serialize)]
pub struct CaseSeconds {
    pub setup: f64,
    pub solve: f64,
    pub output: f64,
}

impl Figures {
    /// Of the displacement, over its greatest size.
    pub fn relative_displacement_error(&self) -> Option<f64> {
        Some(
            self.estimated_displacement_error_m?
                / self.greatest_displacement_m?.max(f64::MIN_POSITIVE),
        )
    }

    /// The problem that was solved, in a word or so.
    pub fn problem(&self) -> &'static str {
        match (self.greatest_displacement_m, self.linearised) {
            (Some(_), _) => "tide or load",
            (_, true) => "linearised",
            _ => "static",
        }
    }

    pub fn new(
        [linearised, is_radial]: [bool; 2],
        report: &CaseReport,
        mass: MassProperties,
        estimate: Option<&Estimate>,
    ) -> Self {
        let of_elements = estimate.map_or(0.0, |estimate| estimate.of_elements);
        let deformation = report.deformation.as_ref();
        let errors = deformation.and_then(|own| own.errors);
        let periodic = deformation.and_then(|own| own.periodic.as_ref());
        let [h_imaginary, l_imaginary, k_imaginary] =
            [0, 1, 2].map(|k| Some(periodic?.love_numbers[k]));
        let heating_w = periodic.map(|own| own.heating.iter().fold(0.0, |sum, own| sum + own));
        Self {
            method: if is_radial { "radial".into() } else { by_elements() },
            love_numbers: deformation
                .and_then(|own| own.love_numbers)
                .map(|[h, l, k]| LoveNumbers { h, l, k, h_imaginary, l_imaginary, k_imaginary }),
            heating_w,
            estimated_heating_error_w: errors
                .and(heating_w)
                .zip(periodic)
                .map(|(power, own)| power * own.error),
            heating_by_region_w: None,
            secular_love_number: deformation
                .and_then(|own| Some(own.frames.feedback.pole?.spin.secular_love_number)),
            bed_error_m: deformation.and_then(|own| Some(own.frames.feedback.sea?.bed_error)),
            estimated_love_number_error: errors.and_then(|errors| errors.love_numbers),
            greatest_displacement_m: deformation.map(|own| own.greatest_displacement),
            estimated_displacement_error_m: errors.map(|errors| errors.displacement),
            greatest_stress_pa: errors.map(|errors| errors.greatest_stress),
            estimated_stress_error_pa: errors.map(|errors| errors.stress),
            load_mass_kg: None,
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
    /// Of the files in a folder that have the names of results.
    pub fn take(folder: &Path, name: &str, fingerprint: String) -> Self {
        let size =
            |file: String| fs::metadata(folder.join(&file)).ok().map(|own| (file, own.len()));
        let files = case_files(folder).filter_map(size).collect();
        Self { name: name.into(), fingerprint, files }
    }

    /// `None` unless the folder is a case's. A copy or a link that the user made is not.
    pub fn read(folder: &Path) -> Option<Self> {
        let inventory: Self = serde_json::from_slice(&record_in(folder)?).ok()?;
        (folded(folder.file_name()?.to_str()?) == folded(&inventory.name)).then_some(inventory)
    }

    pub fn owns(&self, file: &str) -> bool {
        file == RECORD || self.files.contains_key(file)
    }
}

impl Record {
    /// Completes the folder, whose other files are written.
    pub fn write(&mut self, folder: &Path, fingerprint: String) -> Result<()> {
        self.inventory = Inventory::take(folder, &self.inventory.name, fingerprint);
        let rest = self.inventory.files.keys().filter(|&file| !self.digests.contains_key(file));
        let more: Result<Digests> = rest.map(|file| digest_in(folder, file)).collect();
        self.digests.extend(more?);
        write_file(&folder.join(RECORD), |out| {
            let mut open_object = serde_json::to_vec(self)?;
            open_object.pop();
            out.write_all(&open_object)?;
            out.write_all(seal(&open_object).as_bytes())
        })
    }
}

/// By the name of the file.
pub type Digests = BTreeMap<String, u64>;

pub fn digest_in(folder: &Path, file: &str) -> Result<(String, u64)> {
    let path = folder.join(file);
    Ok((file.into(), File::open(&path).and_then(digest).at_path(&path)?))
}

/// The last entry of a record: a digest of all before it.
fn seal(open_object: &[u8]) -> String {
    format!(",\"seal\":\"{:016x}\"}}", digest_of(open_object))
}

/// The state of a record's file.
pub enum Text {
    Sealed(Vec<u8>),
    /// As earlier releases wrote it.
    Unsealed,
    Damaged,
}

impl Text {
    pub fn read(folder: &Path) -> Option<Self> {
        let bytes = record_in(folder)?;
        let (body, end) = bytes.split_at(bytes.len().saturating_sub(seal(&[]).len()));
        let is_unsealed = || {
            let object = serde_json::from_slice(&bytes).unwrap_or(serde_json::Value::Null);
            object.get("seal").is_none() && Inventory::deserialize(object).is_ok()
        };
        Some(if end == seal(body).as_bytes() {
            Self::Sealed(bytes)
        } else if is_unsealed() {
            Self::Unsealed
        } else {
            Self::Damaged
        })
    }
}

fn record_in(folder: &Path) -> Option<Vec<u8>> {
    fs::symlink_metadata(folder).ok().filter(fs::Metadata::is_dir)?;
    fs::read(folder.join(RECORD)).ok()
}
