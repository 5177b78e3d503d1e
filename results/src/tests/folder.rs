//! What runs, whole or cut short, do to a folder.

use std::fs;
use std::path::Path;
use std::sync::Arc;

use gravfem_field::Ball;

use super::sample::{self, ball, begin, description, refusal, send, solve, visible_files};
use crate::{Description, Options, RunFacts};

fn options() -> Options {
    sample::options("x,y\n1,1\n", 2)
}

fn resuming(names: &[&str], fingerprint: &str) -> Description {
    Description { resume: true, ..description(names, fingerprint) }
}

fn names(folder: &Path) -> Vec<String> {
    visible_files(folder).into_keys().collect()
}

/// Finishes the first case, and stops halfway through the second.
fn interrupt(folder: &Path, ball: &Arc<Ball>, options: Options, description: Description) {
    let mut results = sample::open(folder, ball, options, description).unwrap();
    solve(&mut results, ball, 0, 1);
    begin(&mut results, ball, 1);
    send(&mut results, ball, 0, 2);
}

#[test]
fn a_folder_serves_one_run_at_a_time() {
    let (folder, ball) = (tempfile::tempdir().unwrap(), ball(2));
    let open = || sample::open(folder.path(), &ball, options(), description(&["a"], ""));
    let first = open().unwrap();
    assert!(refusal(open()).contains("another run"));
    drop(first);
    assert!(open().is_ok());
}

#[test]
fn a_resumed_run_keeps_finished_cases_and_reports_them() {
    let (folder, ball) = (tempfile::tempdir().unwrap(), ball(2));
    let (folder, cases) = (folder.path(), ["first", "second"]);
    let options = || Options { report: true, surface: true, ..Options::default() };
    interrupt(folder, &ball, options(), description(&cases, "same"));
    assert_eq!(names(folder), ["first/surface.vtu"]);

    let changed = sample::open(folder, &ball, options(), resuming(&cases, "other"));
    assert!(refusal(changed).contains("inputs have changed"));
    let mut results = sample::open(folder, &ball, options(), resuming(&cases, "same")).unwrap();
    assert!(results.is_finished(0) && !results.is_finished(1));
    solve(&mut results, &ball, 1, 1);
    let summary = results.finish(RunFacts::default()).unwrap();
    assert!(summary.cases.iter().map(|case| case.resumed).eq([true, false]));
    let page = fs::read_to_string(folder.join("report.html")).unwrap();
    assert_eq!(page.matches("<h3>Degree spectrum").count(), 2);

    fs::write(folder.join("first/surface.vtu"), "cut").unwrap();
    let results = sample::open(folder, &ball, options(), resuming(&cases, "same")).unwrap();
    assert!(!results.is_finished(0) && results.is_finished(1));
}

#[test]
fn an_earlier_result_stays_whole_until_the_next_is_and_then_none_of_it_stays() {
    let (folder, ball) = (tempfile::tempdir().unwrap(), ball(2));
    let folder = folder.path();
    sample::run(
        folder,
        &ball,
        Options { report: true, ..options() },
        description(&["a", "old"], "1"),
    );
    let earlier = visible_files(folder);
    let fewer = || Options { probes: options().probes, ..Options::default() };
    interrupt(folder, &ball, fewer(), description(&["a", "new"], "2"));
    assert!(visible_files(folder) == earlier);

    let mut results = sample::open(folder, &ball, fewer(), resuming(&["a", "new"], "2")).unwrap();
    assert!(results.is_finished(0));
    solve(&mut results, &ball, 1, 1);
    results.finish(RunFacts::default()).unwrap();
    assert_eq!(names(folder), ["a/probes.csv", "new/probes.csv", "summary.json"]);
    assert!(!folder.join("old").exists());
}

#[test]
fn the_users_files_are_kept() {
    let (folder, ball) = (tempfile::tempdir().unwrap(), ball(2));
    let folder = folder.path();
    sample::run(folder, &ball, options(), description(&["a", "old", "renamed"], "1"));
    fs::rename(folder.join("renamed"), folder.join("saved")).unwrap();
    fs::create_dir(folder.join("b")).unwrap();
    let own = ["a/plot.png", "b/notes.txt", "old/notes.txt", "report.html"];
    own.iter().for_each(|name| fs::write(folder.join(name), "mine").unwrap());
    sample::run(folder, &ball, Options::default(), description(&["a", "b"], "2"));
    let files = visible_files(folder);
    assert!(own.iter().all(|&name| files[name] == b"mine"));
    assert!(files.contains_key("saved/probes.csv") && !files.contains_key("old/probes.csv"));

    let with_report = Options { report: true, ..options() };
    let refused = sample::open(folder, &ball, with_report, description(&["a"], "3"));
    assert!(refusal(refused).contains("report.html: this is in the way"));
    let refused = sample::open(folder, &ball, options(), description(&["saved"], "3"));
    assert!(refusal(refused).contains("probes.csv: this is in the way"));
    assert!(visible_files(folder) == files);
}

#[test]
fn lookalikes_of_results_are_the_users() {
    let (folder, ball) = (tempfile::tempdir().unwrap(), ball(2));
    let folder = folder.path();
    sample::run(folder, &ball, options(), description(&["a"], "1"));
    fs::rename(folder.join("a"), folder.join("A")).unwrap();
    fs::write(folder.join("report.html"), "<h1>GRAVFEM notes</h1>").unwrap();
    let folds_case = folder.join("a").exists();
    sample::run(folder, &ball, options(), description(&["a"], "2"));
    let files = visible_files(folder);
    assert!(files.contains_key("report.html") && files.contains_key("a/probes.csv"));
    assert!(folds_case || files.contains_key("A/probes.csv"));
}
