//! Whether a case that an earlier run finished can be kept, and if not, why.

use std::fs::{self, File};
use std::path::Path;

use gravfem_input::{InputError, listing};

use crate::digest::digest;
use crate::error::{AtPath, Result};
use crate::names::RECORD;
use crate::record::{Inventory, Origin, Record, Text};
use crate::request::CaseInfo;

/// Begins every fingerprint. Its number rises when records change their meaning.
const RELEASE: &str = concat!("gravfem ", env!("CARGO_PKG_VERSION"), ", records 2: ");

/// Of the release, and of the inputs that all cases share.
pub fn fingerprint(shared_inputs: u64) -> String {
    format!("{RELEASE}{shared_inputs:016x}")
}

/// Refuses a folder of which nothing could be kept: to resume it is most likely a slip.
pub fn check_same_run(found: &str, wanted: &str) -> std::result::Result<(), InputError> {
    let cure = "leave out --resume to solve every case again";
    if found == wanted {
        Ok(())
    } else if found.starts_with(RELEASE) {
        let problem =
            "the inputs have changed since the run in this folder began, outside [[case]]";
        Err(InputError::new(problem, format!("{cure}, or restore the inputs")))
    } else {
        let problem = "another release of gravfem wrote this folder, and its cases cannot be mixed with new ones";
        Err(InputError::new(problem, format!("{cure}, or finish the run with that release")))
    }
}

/// Why a finished case is solved again.
#[derive(PartialEq)]
pub enum Lapse {
    Inputs,
    Model,
    /// With the name of the file.
    Damaged(String),
}

pub type Finding = std::result::Result<Record, Lapse>;

/// `None` if the folder holds no finished case.
pub fn examine(folder: &Path, fingerprint: &str, origin: Origin) -> Option<Finding> {
    let record = match Text::read(folder)? {
        Text::Damaged => return Some(Err(Lapse::Damaged(RECORD.into()))),
        Text::Unsealed => return Some(Err(Lapse::Inputs)),
        Text::Sealed(bytes) => Inventory::read(folder).and(serde_json::from_slice(&bytes).ok()),
    };
    let record: Record = record?;
    let is_damaged = |(file, wanted): &(&String, &u64)| {
        File::open(folder.join(file)).and_then(digest).ok() != Some(**wanted)
    };
    let lapse = if record.inventory.fingerprint != fingerprint || record.origin.case != origin.case
    {
        Some(Lapse::Inputs)
    } else if record.origin.model != origin.model {
        Some(Lapse::Model)
    } else {
        record.digests.iter().find(is_damaged).map(|(file, _)| Lapse::Damaged(file.clone()))
    };
    Some(lapse.map_or(Ok(record), Err))
}

/// A damaged record no longer says which files are the case's. This puts a list in its place, so
/// that they are not taken for the user's. It still counts as damaged.
pub fn reclaim(folder: &Path, name: &str) -> Result<()> {
    if !matches!(Text::read(folder), Some(Text::Damaged)) {
        return Ok(());
    }
    let mut list = serde_json::json!(Inventory::take(folder, name, String::new()));
    list["seal"] = "".into();
    fs::write(folder.join(RECORD), list.to_string()).at_path(folder)
}

/// The records that are kept, by case; then notes of the cases that are out of date, and warnings
/// of those that are damaged.
pub fn sort(
    cases: &[CaseInfo],
    findings: Vec<Option<Finding>>,
) -> (Vec<Option<Record>>, [Vec<String>; 2]) {
    let (mut records, mut lapses) = (Vec::new(), Vec::new());
    for (case, finding) in cases.iter().zip(findings) {
        let mut lapse = |lapse| lapses.push((case.name.as_str(), lapse));
        records.push(finding.and_then(|finding| finding.map_err(&mut lapse).ok()));
    }
    (records, explain(&lapses))
}

fn explain(lapses: &[(&str, Lapse)]) -> [Vec<String>; 2] {
    let note = |(wanted, reason): (Lapse, &str)| {
        let cases = lapses.iter().filter(|(_, lapse)| *lapse == wanted);
        let names: Vec<&str> = cases.map(|&(name, _)| name).collect();
        (!names.is_empty()).then(|| format!("solving again, as {reason}: {}", listing(&names)))
    };
    let warning = |(name, lapse): &(&str, Lapse)| {
        let Lapse::Damaged(file) = lapse else { return None };
        Some(format!(
            "{name}/{file} is missing or not as it was written, so the case is solved again"
        ))
    };
    let reasons = [
        (Lapse::Inputs, "their inputs have changed"),
        (Lapse::Model, "the mesh, the order or the body's extent has changed"),
    ];
    [reasons.into_iter().filter_map(note).collect(), lapses.iter().filter_map(warning).collect()]
}
