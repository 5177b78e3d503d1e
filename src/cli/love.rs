//! `gravfem love`.

use std::ffi::OsString;

use clap::Args;
use serde_json::Value;

use super::display::Display;
use super::jobs::JobArgs;
use super::solve::RunArgs;
use super::streams::print;
use crate::model::Radial;
use crate::{Error, Job, Progress};

pub const EXAMPLES: &str = "\
Example:
  gravfem love prem.toml --degrees 1-8 > love.csv

The job's own cases and outputs are left out. Loads are in the frame of the centre of mass.
A body that varies only with radius takes the radial method, which reaches degree 65535.";

#[derive(Args)]
pub struct LoveArgs {
    #[command(flatten)]
    job: JobArgs,
    /// Degrees and ranges of them, like 1-8 or 0,2,10-12
    #[arg(long, value_name = "LIST", default_value = "1-4")]
    degrees: String,
    #[command(flatten)]
    run: RunArgs,
}

/// h, l and k of a load and of a tide.
type Row = [Option<[f64; 3]>; 2];

pub fn run(arguments: &LoveArgs, itself: &[OsString]) -> Result<(), Error> {
    let (degrees, job) = (degrees_in(&arguments.degrees)?, arguments.job.read()?);
    let rows = match job.radial()? {
        Some(radial) => by_radius(arguments, &radial, &degrees)?,
        None => by_elements(arguments, &job, &degrees, itself)?,
    };
    let mut table = String::from("degree,h_load,l_load,k_load,h_tide,l_tide,k_tide\n");
    for (degree, row) in degrees.into_iter().zip(rows) {
        let cells = |[h, l, k]: [f64; 3]| format!("{h:.9e},{l:.9e},{k:.9e}");
        let [load, tide] = row.map(|numbers| numbers.map_or(",,".into(), cells));
        table += &format!("{degree},{load},{tide}\n");
    }
    print(table.as_bytes())
}

fn by_radius(arguments: &LoveArgs, radial: &Radial, degrees: &[usize]) -> Result<Vec<Row>, Error> {
    let (mut display, remarks) = (Display::new(arguments.run.quiet), radial.remarks.clone());
    let notes = remarks
        .notes
        .into_iter()
        .chain(["the body is radial, so each degree is solved alone".into()]);
    let steps =
        notes.map(Progress::Note).chain(remarks.warnings.into_iter().map(Progress::Warning));
    steps.for_each(|step| display.show(&step));
    Ok(radial.love_numbers(degrees)?.into_iter().map(|own| [Some(own.load), own.tide]).collect())
}

fn by_elements(
    arguments: &LoveArgs,
    job: &Job,
    degrees: &[usize],
    itself: &[OsString],
) -> Result<Vec<Row>, Error> {
    let job = || job.for_love_numbers(degrees.iter().copied());
    let (results, _) = arguments.run.solve(&arguments.job, job, itself, |run| run)?;
    let summary: Value = results.summary()?.parse().map_err(Error::failure)?;
    let numbers = |kind: &str, degree: &usize| {
        let own = &summary["cases"][format!("{kind}-{degree}")]["love_numbers"];
        Some([own["h"].as_f64()?, own["l"].as_f64()?, own["k"].as_f64()?])
    };
    Ok(degrees.iter().map(|degree| ["load", "tide"].map(|kind| numbers(kind, degree))).collect())
}

/// Rising, and each once.
fn degrees_in(list: &str) -> Result<Vec<usize>, Error> {
    let range = |item: &str| {
        let (first, last) = item.split_once('-').unwrap_or((item, item));
        let [first, last] = [first, last].map(|end| end.trim().parse::<u16>().ok());
        Some(usize::from(first?)..=usize::from(last?)).filter(|range| !range.is_empty())
    };
    let unclear = || {
        Error::input(
            format!("--degrees {list} is no list of degrees"),
            "write it like 1-8 or 0,2,10-12",
        )
    };
    let ranges: Vec<_> = list.split(',').map(range).collect::<Option<_>>().ok_or_else(unclear)?;
    let mut degrees: Vec<usize> = ranges.into_iter().flatten().collect();
    degrees.sort_unstable();
    degrees.dedup();
    Ok(degrees)
}
