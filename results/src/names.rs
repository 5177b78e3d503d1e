//! The names in an output folder.

use std::collections::HashMap;
use std::path::Path;

use gravfem_input::InputError;

/// The folder of unfinished work.
pub const WORK: &str = ".gravfem";

pub const SUMMARY: &str = "summary.json";
pub const REPORT: &str = "report.html";
pub const MESH: &str = "mesh.store";
pub const RUN_FILES: [&str; 3] = [SUMMARY, REPORT, MESH];

pub const PROBES: &str = "probes.csv";
pub const STATIONS: &str = "stations.csv";
pub const HISTORY: &str = "history.csv";
pub const FIELD: &str = "field.vtu";
pub const SURFACE: &str = "surface.vtu";
pub const GRID: &str = "grid.nc";
pub const COEFFICIENTS: &str = "coefficients.gfc";
pub const COEFFICIENT_SERIES: &str = "coefficients.nc";
pub const MAPS: &str = "maps.nc";
pub const FRAMES: &str = "maps.pvd";
pub const GEOID: &str = "geoid.nc";
pub const RESIDUAL: &str = "residual.gfc";
pub const RESIDUAL_MAP: &str = "residual.nc";
pub const CORRELATION: &str = "correlation.csv";
pub const POTENTIAL: &str = "potential.store";
pub const RECORD: &str = ".record.json";
const CASE_FILES: [&str; 15] = [
    MAPS,
    FRAMES,
    COEFFICIENT_SERIES,
    PROBES,
    STATIONS,
    HISTORY,
    FIELD,
    SURFACE,
    GRID,
    COEFFICIENTS,
    GEOID,
    RESIDUAL,
    RESIDUAL_MAP,
    CORRELATION,
    POTENTIAL,
];

/// That of one time's map, for ParaView.
pub fn frame(step: usize) -> String {
    format!("maps_{step:04}.vts")
}

/// The files in a folder that have the names of a case's results.
pub fn case_files(folder: &Path) -> impl Iterator<Item = String> {
    let is_frame = |name: &String| {
        let step =
            name.strip_prefix("maps_").and_then(|own| own.strip_suffix(".vts")?.parse().ok());
        step.is_some_and(|step| frame(step) == *name)
    };
    let listed = std::fs::read_dir(folder).into_iter().flatten().flatten();
    let frames = listed.filter_map(|own| own.file_name().into_string().ok()).filter(is_frame);
    CASE_FILES.into_iter().map(String::from).chain(frames)
}

/// The case that a job without any has.
pub const DEFAULT_CASE: &str = "static";

const MAX_NAME_BYTES: usize = 200;

/// Checks that a case's name can be that of a folder directly inside the output folder.
pub fn check_case_name(name: &str) -> Result<(), InputError> {
    match fault(name) {
        None => Ok(()),
        Some(fault) => Err(InputError::new(
            format!("the case name {name:?} {fault}"),
            "a case's name is the name of its folder: use letters, digits, '-' and '_'",
        )),
    }
}

/// Checks each name, and that no two would share a folder where letter case is ignored.
pub fn check_case_names<'a>(names: impl IntoIterator<Item = &'a str>) -> Result<(), InputError> {
    let mut seen = HashMap::new();
    for name in names {
        check_case_name(name)?;
        if let Some(earlier) = seen.insert(folded(name), name) {
            let problem = if earlier == name {
                format!("two cases are named {name:?}")
            } else {
                format!("the case names {earlier:?} and {name:?} differ only in letter case")
            };
            return Err(InputError::new(problem, "give each case a name of its own"));
        }
    }
    Ok(())
}

/// A name as a file system that ignores letter case sees it.
pub fn folded(name: &str) -> String {
    name.to_uppercase().to_lowercase()
}

fn fault(name: &str) -> Option<String> {
    // Some file systems take a letter with a separate accent for the accented letter.
    let forbidden = |c: &char| {
        c.is_control()
            || matches!(c, '/' | '\\' | '\u{300}'..='\u{36f}')
            || (cfg!(windows) && ":*?\"<>|".contains(*c))
    };
    if name.is_empty() {
        Some("is empty".into())
    } else if name.len() > MAX_NAME_BYTES {
        Some(format!("is longer than {MAX_NAME_BYTES} bytes"))
    } else if let Some(character) = name.chars().find(forbidden) {
        Some(format!("holds the character {character:?}"))
    } else if name.starts_with(['.', ' ']) || name.ends_with(['.', ' ']) {
        Some("begins or ends with a dot or a space".into())
    } else if RUN_FILES.contains(&folded(name).as_str()) {
        Some("is that of a file in the output folder".into())
    } else {
        None
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn names_that_leave_the_folder_or_collide_are_refused() {
        let long = "x".repeat(201);
        let bad = ["", ".", "..", "../x", "/x", "a\\b", "a\n", ".gravfem", "a.", "Summary.JSON"];
        for name in bad.into_iter().chain([long.as_str(), "e\u{301}"]) {
            assert!(check_case_name(name).is_err(), "{name:?}");
        }
        assert!(check_case_names(["static", "t = 1.5 kyr", "é", "a&b"]).is_ok());
        assert!(check_case_names(["shift", "Shift"]).is_err());
        assert!(check_case_names(["a", "b", "a"]).is_err());
    }
}
