//! Naming a job, and the commands that read one and solve nothing.

use std::path::{Path, PathBuf};

use clap::Args;

use super::streams::{print, say, warn};
use crate::{Error, Job};

#[derive(Args)]
pub struct JobArgs {
    #[arg(value_name = "JOB.toml")]
    pub job: PathBuf,
    /// Override a job key with a TOML value; a bare word is a string
    #[arg(long, value_name = "KEY=VALUE")]
    set: Vec<String>,
}

impl JobArgs {
    pub fn read(&self) -> Result<Job, Error> {
        Job::read(&self.job, &self.set)
    }

    pub fn check(&self) -> Result<(), Error> {
        let (table, warnings) = self.read()?.overview()?;
        warn(&warnings);
        print(table.as_bytes())
    }

    pub fn write_mesh(&self, path: &Path) -> Result<(), Error> {
        let (job, inputs) = Job::read_with_inputs(&self.job, &self.set)?;
        let real = path.canonicalize().ok();
        if real.is_some() && inputs.iter().any(|input| input.canonicalize().ok() == real) {
            let problem = format!("{} is an input of the job", path.display());
            return Err(Error::input(problem, "give --out another name"));
        }
        if path.is_dir()
            || path.extension().is_none_or(|ending| !ending.eq_ignore_ascii_case("msh"))
        {
            let problem = format!("{} is no name for a Gmsh file", path.display());
            return Err(Error::input(problem, "give --out a file that ends in .msh"));
        }
        let (mesh, remarks) = job.mesh_with_remarks()?;
        warn(&remarks.warnings);
        remarks.notes.iter().for_each(|note| say(note));
        mesh.write(path)?;
        let (cells, nodes, unit) = (mesh.cell_count(), mesh.nodes().len(), job.length_unit());
        say(&format!(
            "wrote {}: {cells} cells, {nodes} nodes, in units of {unit} m",
            path.display()
        ));
        Ok(())
    }
}
