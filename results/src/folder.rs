//! The output folder, and how finished files take their places.
//!
//! Everything is written inside `.gravfem` and moved out by renaming. In a folder with no earlier
//! result each case appears as it finishes. Otherwise the finished cases wait in `pending`, and
//! the earlier result stays whole until the new one is complete.

use std::collections::HashSet;
use std::fs::{self, File};
use std::io::{self, Read, Write};
use std::path::{Path, PathBuf};

use gravfem_input::InputError;

use super::error::{AtPath, Result};
use super::lock::Lock;
use super::names::{MESH, RECORD, REPORT, RUN_FILES, SUMMARY, WORK, case_files};
use super::record::{Inventory, Origin};
use super::request::Description;
use super::resume::{self, Finding, examine, reclaim};
use super::run::Run;

const FINGERPRINT: &str = "fingerprint";
/// Files being written.
const SCRATCH: &str = "scratch";
/// Finished files and cases that have not taken their places yet.
const PENDING: &str = "pending";
/// Earlier cases on their way out. They may hold files of the user's.
const RETIRED: &str = "retired";
/// What unfinished histories have got to.
const JOURNALS: &str = "journals";

pub struct Folder {
    root: PathBuf,
    pub lock: Lock,
    holds_earlier_result: bool,
    /// The cases of this run that are in their places.
    placed: HashSet<String>,
}

impl Folder {
    /// Takes the folder for a run that will write `run_files`. If that resumes, it gives what it
    /// finds of each case.
    pub fn open(
        root: &Path,
        run: &Run,
        run_files: &[&str],
    ) -> Result<(Self, Vec<Option<Finding>>)> {
        let mut folder = Self {
            root: root.to_owned(),
            lock: Lock::take(root)?,
            holds_earlier_result: false,
            placed: HashSet::new(),
        };
        let Description { ref cases, shared_inputs, resume, .. } = run.description;
        let fingerprint = resume::fingerprint(shared_inputs);
        folder.clear_retired()?;
        if resume {
            folder.check_same_run(&fingerprint)?;
        }
        cases.iter().try_for_each(|case| reclaim(&root.join(&case.name), &case.name))?;
        folder.check_names_are_free(&run.description, run_files)?;
        if !resume {
            remove_tree(&folder.work(PENDING))?;
            remove_tree(&folder.work(JOURNALS))?;
        }
        let find =
            |k: usize| resume.then(|| folder.keep(&cases[k].name, &fingerprint, run.origin(k)))?;
        let findings = (0..cases.len()).map(find).collect();
        folder.holds_earlier_result =
            cases_in(root)?.iter().any(|case| !folder.placed.contains(&case.name))
                || is_ours(&root.join(SUMMARY));
        for area in [PENDING, RETIRED] {
            fs::create_dir_all(folder.work(area)).at_path(root)?;
        }
        let draft = folder.fresh_scratch()?.join(FINGERPRINT);
        write_file(&draft, |file| file.write_all(fingerprint.as_bytes()))?;
        rename(&draft, &folder.work(FINGERPRINT))?;
        Ok((folder, findings))
    }

    /// An empty folder to write in. What an abandoned case left there is removed.
    pub fn fresh_scratch(&self) -> Result<PathBuf> {
        let scratch = self.work(SCRATCH);
        remove_tree(&scratch)?;
        fs::create_dir(&scratch).at_path(&scratch)?;
        Ok(scratch)
    }

    /// Writes one of the run's own files, which then waits for its place. No case may be open.
    pub fn add_file<T>(&self, name: &str, write: impl FnOnce(&Path) -> Result<T>) -> Result<T> {
        let draft = self.fresh_scratch()?.join(name);
        let outcome = write(&draft)?;
        rename(&draft, &self.work(PENDING).join(name))?;
        Ok(outcome)
    }

    /// Takes the scratch folder as a finished case.
    pub fn add_case(&mut self, name: &str) -> Result<()> {
        let pending = self.work(PENDING).join(name);
        remove_tree(&pending)?;
        rename(&self.work(SCRATCH), &pending)?;
        self.placed.remove(name);
        remove_tree(&self.journal(name))?;
        if !self.holds_earlier_result {
            self.place_file(MESH)?;
            self.place_case(name)?;
            self.clear_retired()?;
        }
        Ok(())
    }

    /// Replaces the earlier result. The summary goes first and comes back last, so a folder with
    /// a summary is always one whole run.
    pub fn commit(mut self, run: &Description, run_files: &[&str]) -> Result<()> {
        let stale = cases_in(&self.root)?;
        for name in RUN_FILES {
            let path = self.root.join(name);
            if (name != MESH || !run_files.contains(&MESH)) && is_ours(&path) {
                fs::remove_file(&path).at_path(&path)?;
            }
        }
        for case in stale.iter().filter(|case| !self.placed.contains(&case.name)) {
            self.retire(&case.name)?;
        }
        self.place_file(MESH)?;
        for case in &run.cases {
            if !self.placed.contains(&case.name) {
                self.place_case(&case.name)?;
            }
        }
        if run_files.contains(&REPORT) {
            self.place_file(REPORT)?;
        }
        self.place_file(SUMMARY)?;
        self.clear_retired()?;
        remove_tree(&self.work(PENDING))?;
        remove_tree(&self.work(JOURNALS))?;
        fs::remove_dir(self.work(RETIRED)).at_path(&self.root)
    }

    /// The folder for that of a case.
    pub fn journal(&self, name: &str) -> PathBuf {
        self.work(JOURNALS).join(name)
    }

    fn work(&self, name: &str) -> PathBuf {
        self.root.join(WORK).join(name)
    }

    /// Looks among the cases that wait, and then among those in their places.
    fn keep(&mut self, name: &str, fingerprint: &str, origin: Origin) -> Option<Finding> {
        let waiting = examine(&self.work(PENDING).join(name), fingerprint, origin);
        if let Some(Ok(_)) = waiting {
            return waiting;
        }
        let placed = examine(&self.root.join(name), fingerprint, origin);
        if let Some(Ok(_)) = placed {
            self.placed.insert(name.to_owned());
            return placed;
        }
        waiting.or(placed)
    }

    fn check_same_run(&self, fingerprint: &str) -> Result<()> {
        let latest = match fs::read_to_string(self.work(FINGERPRINT)) {
            Ok(latest) => Some(latest),
            Err(_) => cases_in(&self.root)?.into_iter().next().map(|case| case.fingerprint),
        };
        let checked = latest.map_or(Ok(()), |latest| resume::check_same_run(&latest, fingerprint));
        Ok(checked.map_err(|error| error.in_file(&self.root))?)
    }

    fn check_names_are_free(&self, run: &Description, run_files: &[&str]) -> Result<()> {
        let mut taken: Vec<PathBuf> = run_files.iter().map(|name| self.root.join(name)).collect();
        taken.retain(|path| exists(path) && !is_ours(path));
        for case in &run.cases {
            let path = self.root.join(&case.name);
            if fs::symlink_metadata(&path).is_ok_and(|data| !data.is_dir()) {
                taken.push(path);
                continue;
            }
            let inventory = Inventory::read(&path);
            let foreign = |file: &String| !inventory.as_ref().is_some_and(|case| case.owns(file));
            let files = case_files(&path).filter(foreign).map(|file| path.join(file));
            taken.extend(files.filter(|file| exists(file)));
        }
        taken.first().map_or(Ok(()), |path| {
            let problem = "this is in the way of a result, and is not from a run of gravfem";
            let cure = "move it, or choose another folder with --out";
            Err(InputError::new(problem, cure).in_file(path).into())
        })
    }

    fn place_file(&self, name: &str) -> Result<()> {
        let pending = self.work(PENDING).join(name);
        if exists(&pending) { rename(&pending, &self.root.join(name)) } else { Ok(()) }
    }

    fn place_case(&mut self, name: &str) -> Result<()> {
        let place = self.root.join(name);
        if exists(&place) {
            self.retire(name)?;
        }
        rename(&self.work(PENDING).join(name), &place)?;
        self.placed.insert(name.to_owned());
        Ok(())
    }

    fn retire(&self, name: &str) -> Result<()> {
        rename(&self.root.join(name), &self.work(RETIRED).join(name))
    }

    /// Deletes the retired cases' own files, and puts every other file back where it was.
    fn clear_retired(&self) -> Result<()> {
        let retired = self.work(RETIRED);
        for case in entries(&retired)? {
            let (from, home) = (retired.join(&case), self.root.join(&case));
            let inventory = Inventory::read(&from);
            for file in entries(&from)?.into_iter().filter(|file| file != RECORD) {
                let path = from.join(&file);
                if inventory.as_ref().is_some_and(|case| case.owns(&file.to_string_lossy())) {
                    fs::remove_file(&path).at_path(&path)?;
                } else if exists(&home.join(&file)) {
                    return Err(io::Error::from(io::ErrorKind::AlreadyExists))
                        .at_path(&home.join(&file));
                } else {
                    fs::create_dir_all(&home).at_path(&home)?;
                    rename(&path, &home.join(&file))?;
                }
            }
            remove_tree(&from)?;
        }
        Ok(())
    }
}

impl Drop for Folder {
    /// A run that fails, perhaps on a full disk, gives back the space of its unfinished files.
    fn drop(&mut self) {
        let _ = remove_tree(&self.work(SCRATCH));
        let _ = fs::remove_file(self.work(PENDING).join(MESH));
    }
}

/// The finished cases in a folder, by name.
fn cases_in(root: &Path) -> Result<Vec<Inventory>> {
    let names = subfolders(root)?;
    // A name in other letter case is the user's copy, unless the file system folds the two.
    let is_home = |name: &String, case: &Inventory| {
        *name == case.name
            || (names.binary_search(&case.name).is_err() && exists(&root.join(&case.name)))
    };
    let case_in = |name| Inventory::read(&root.join(name)).filter(|case| is_home(name, case));
    Ok(names.iter().filter_map(case_in).collect())
}

pub fn subfolders(root: &Path) -> Result<Vec<String>> {
    let names = entries(root)?.into_iter().filter_map(|name| name.into_string().ok());
    Ok(names.filter(|name| root.join(name).is_dir()).collect())
}

/// Writes a whole file and waits until it is on the disk, where a lack of space may first show.
pub fn write_file(
    path: &Path,
    write: impl FnOnce(&mut io::BufWriter<File>) -> io::Result<()>,
) -> Result<()> {
    let mut file = io::BufWriter::new(File::create(path).at_path(path)?);
    write(&mut file).and_then(|()| file.into_inner()?.sync_all()).at_path(path)
}

/// Each of a run's own files names the program near its beginning.
fn is_ours(path: &Path) -> bool {
    let mut start = Vec::new();
    let read = File::open(path).and_then(|file| file.take(256).read_to_end(&mut start));
    let start = String::from_utf8_lossy(&start);
    read.is_ok()
        && match path.file_name().and_then(|name| name.to_str()) {
            Some(SUMMARY) => start.contains("\"generator\": \"gravfem "),
            Some(REPORT) => start.contains("<meta name=\"generator\" content=\"gravfem "),
            _ => start.starts_with("GRAVFEMM"),
        }
}

fn exists(path: &Path) -> bool {
    fs::symlink_metadata(path).is_ok()
}

/// The sorted names in a folder; none if there is no such folder.
fn entries(folder: &Path) -> Result<Vec<std::ffi::OsString>> {
    if !folder.is_dir() {
        return Ok(Vec::new());
    }
    let names = fs::read_dir(folder).at_path(folder)?.map(|entry| Ok(entry?.file_name()));
    let mut names = names.collect::<io::Result<Vec<_>>>().at_path(folder)?;
    names.sort();
    Ok(names)
}

fn rename(from: &Path, to: &Path) -> Result<()> {
    fs::rename(from, to).at_path(to)
}

pub fn remove_tree(folder: &Path) -> Result<()> {
    if exists(folder) { fs::remove_dir_all(folder).at_path(folder) } else { Ok(()) }
}
