//! `gravfem love`.

use std::ffi::OsString;

use clap::Args;
use serde_json::Value;

use super::jobs::JobArgs;
use super::solve::RunArgs;
use super::streams::print;
use crate::Error;

pub const EXAMPLES: &str = "\
Example:
  gravfem love prem.toml --degrees 1-8 > love.csv

The job's own cases and outputs are left out. Loads are in the frame of the centre of mass.";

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

pub fn run(arguments: &LoveArgs, itself: &[OsString]) -> Result<(), Error> {
    let degrees = degrees_in(&arguments.degrees)?;
    let job = || arguments.job.read()?.for_love_numbers(degrees.iter().copied());
    let (results, _) = arguments.run.solve(&arguments.job, job, itself, |run| run)?;
    let summary: Value = results.summary()?.parse().map_err(Error::failure)?;
    let mut table = String::from("degree,h_load,l_load,k_load,h_tide,l_tide,k_tide\n");
    for degree in degrees {
        let cells = |kind: &str| {
            let numbers = &summary["cases"][format!("{kind}-{degree}")]["love_numbers"];
            ["h", "l", "k"]
                .map(|name| {
                    numbers[name].as_f64().map_or(String::new(), |number| format!("{number:.9e}"))
                })
                .join(",")
        };
        table += &format!("{degree},{},{}\n", cells("load"), cells("tide"));
    }
    print(table.as_bytes())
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
