//! `gravfem init`: the examples, which are built into the program.

use std::fs;
use std::path::Path;

use gravfem_input::{InputError, excerpt};

use super::streams::say;
use crate::error::Error;
use gravfem_input::suggestion;

/// Names and contents, the job first. Its first line says what it is.
type Files = &'static [(&'static str, &'static str)];

macro_rules! files {
    ($($name:literal),*) => {
        &[$(($name, include_str!(concat!("../../examples/", $name)))),*]
    };
}

const EXAMPLES: [Files; 14] = [
    files!["prem.toml", "prem-points.csv"],
    files!["offset-sphere.toml"],
    files!["moon.toml", "moon.shape", "moon-points.csv"],
    files!["asteroid.toml", "asteroid.obj", "asteroid-points.csv"],
    files!["displaced-planet.toml", "displaced-planet-points.csv"],
    files!["tide.toml", "tide-points.csv"],
    files!["ice.toml", "ice-stations.csv"],
    files!["rebound.toml", "rebound-viscosity.csv", "rebound-stations.csv"],
    files!["fingerprint.toml", "fingerprint-stations.csv"],
    files!["ice-age.toml", "rebound-viscosity.csv", "ice-age-stations.csv"],
    files!["heated-moon.toml"],
    files!["disc.toml", "disc-points.csv"],
    files!["gmsh-mesh.toml", "gmsh-mesh.msh"],
    files!["nine-digits.toml"],
];

fn name(files: Files) -> &'static str {
    files[0].0.trim_end_matches(".toml")
}

pub fn list() -> String {
    let about =
        |files: Files| files[0].1.lines().next().unwrap_or_default().trim_start_matches("# ");
    EXAMPLES.iter().map(|files| format!("{:<18}{}\n", name(files), about(files))).collect()
}

pub fn write(example: &str, folder: &Path) -> Result<(), Error> {
    let Some(files) = EXAMPLES.into_iter().find(|files| name(files).eq_ignore_ascii_case(example))
    else {
        return Err(Error::input(
            format!("there is no example {}", excerpt(example)),
            suggestion(example, &EXAMPLES.map(name)),
        ));
    };
    if folder.exists() && !folder.is_dir() {
        return Err(InputError::new("this is not a folder", "name a folder, new or old")
            .in_file(folder)
            .into());
    }
    for (path, text) in files.iter().map(|(name, text)| (folder.join(name), text)) {
        if path.exists() && fs::read(&path).ok().as_deref() != Some(text.as_bytes()) {
            let cure = "name another folder, or move that file away";
            return Err(InputError::new("a different file of this name is there already", cure)
                .in_file(path)
                .into());
        }
    }
    let failed = |path: &Path, cause| Error::failure(format!("{}: {cause}", path.display()));
    fs::create_dir_all(folder).map_err(|cause| failed(folder, cause))?;
    for (path, text) in files.iter().map(|(name, text)| (folder.join(name), text)) {
        fs::write(&path, text).map_err(|cause| failed(&path, cause))?;
    }
    let job = folder.join(files[0].0);
    say(&format!(
        "wrote {0}; run it with\n  gravfem solve {0}",
        job.strip_prefix(".").unwrap_or(&job).display()
    ));
    Ok(())
}
