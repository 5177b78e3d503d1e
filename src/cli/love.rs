//! `gravfem love`.

use std::ffi::OsString;

use clap::Args;
use gravfem_results::Times;
use serde_json::Value;

use super::display::Display;
use super::jobs::JobArgs;
use super::solve::RunArgs;
use super::streams::print;
use crate::error::require;
use crate::job::periodic_times;
use crate::model::Radial;
use crate::{Error, Job, Progress};

pub const EXAMPLES: &str = "\
Example:
  gravfem love prem.toml --degrees 1-8 > love.csv
  gravfem love rebound.toml --degrees 2-64 --times 0,1,10,inf

The job's own cases and outputs are left out. Loads are in the frame of the centre of mass.
A body that varies only with radius takes the radial method, which reaches degree 65535.";

#[derive(Args)]
pub struct LoveArgs {
    #[command(flatten)]
    job: JobArgs,
    /// Degrees and ranges of them, like 1-8 or 0,2,10-12
    #[arg(long, value_name = "LIST", default_value = "1-4")]
    degrees: String,
    /// Times after a step, in the job's time_unit, like 0,1,inf; inf is the fluid limit
    #[arg(long, value_name = "LIST")]
    times: Option<String>,
    /// Gives the complex numbers for this period, with time as exp(iωt)
    #[arg(long, value_name = "SECONDS", conflicts_with = "times")]
    period: Option<f64>,
    #[command(flatten)]
    run: RunArgs,
}

/// h, l and k of a load and of a tide.
type Row = [Option<[f64; 3]>; 2];

const COLUMNS: [&str; 6] = ["h_load", "l_load", "k_load", "h_tide", "l_tide", "k_tide"];

pub fn run(arguments: &LoveArgs, itself: &[OsString]) -> Result<(), Error> {
    let (degrees, job) = (degrees_in(&arguments.degrees)?, arguments.job.read()?);
    let steps = arguments.times.as_deref().map(times_in).transpose()?;
    require(
        arguments.period.is_none_or(|own| own > 0.0 && own.is_finite()),
        "--period",
        "a positive number of seconds",
    )?;
    let unit = job.time_unit();
    let times = arguments
        .period
        .map(|own| periodic_times(own, unit))
        .or(steps.clone().map(|values| Times { values, unit, ..Times::default() }));
    // Only the body's laws are taken from that job, and its times must be finite.
    let at_once = times
        .clone()
        .map(|own| if own.period.is_some() { own } else { Times { values: vec![0.0], ..own } });
    let rows = match job.radial(at_once.as_ref())? {
        Some(radial) => by_radius(arguments, &radial, &degrees, times.as_ref())?,
        None => by_elements(arguments, &job, (&degrees, times.as_ref()), itself)?,
    };
    let imaginary = COLUMNS
        .iter()
        .filter(|_| arguments.period.is_some())
        .map(|name| format!(",{name}_imaginary"));
    let time = if steps.is_some() { "time," } else { "" };
    let mut table = format!("degree,{time}{}{}\n", COLUMNS.join(","), String::from_iter(imaginary));
    let cells = |row: &Row| {
        row.map(|own| own.map_or(",,".into(), |[h, l, k]| format!("{h:.9e},{l:.9e},{k:.9e}")))
            .join(",")
    };
    for (degree, rows) in degrees.into_iter().zip(rows) {
        match &steps {
            Some(steps) => table.extend(
                steps
                    .iter()
                    .zip(&rows)
                    .map(|(time, row)| format!("{degree},{time},{}\n", cells(row))),
            ),
            None => {
                table += &format!("{degree},{}\n", Vec::from_iter(rows.iter().map(cells)).join(","))
            }
        }
    }
    print(table.as_bytes())
}

/// `[degree]`: a row for each time, or the real and the imaginary one, or else just one.
fn by_radius(
    arguments: &LoveArgs,
    radial: &Radial,
    degrees: &[usize],
    times: Option<&Times>,
) -> Result<Vec<Vec<Row>>, Error> {
    let (mut display, remarks) = (Display::new(arguments.run.quiet), radial.remarks.clone());
    let notes = remarks
        .notes
        .into_iter()
        .chain(["the body is radial, so each degree is solved alone".into()]);
    let steps =
        notes.map(Progress::Note).chain(remarks.warnings.into_iter().map(Progress::Warning));
    steps.for_each(|step| display.show(&step));
    let (numbers, warning) = match times {
        Some(&Times { period: Some(period), .. }) => {
            (radial.love_numbers_at_period(degrees, period)?, None)
        }
        Some(own) => radial.love_numbers_after(
            degrees,
            &Vec::from_iter(own.values.iter().map(|time| time * own.unit.seconds)),
        )?,
        None => (radial.love_numbers(degrees)?.into_iter().map(|own| vec![own]).collect(), None),
    };
    warning.into_iter().for_each(|own| display.show(&Progress::Warning(own)));
    Ok(numbers
        .into_iter()
        .map(|all| all.into_iter().map(|own| [Some(own.load), own.tide]).collect())
        .collect())
}

/// Likewise.
fn by_elements(
    arguments: &LoveArgs,
    job: &Job,
    (degrees, times): (&[usize], Option<&Times>),
    itself: &[OsString],
) -> Result<Vec<Vec<Row>>, Error> {
    if times.is_some_and(|own| own.values.contains(&f64::INFINITY)) {
        return Err(Error::input(
            "only the radial method has the fluid limit",
            "give a long time in place of inf",
        ));
    }
    let note = "the body is not radial, so these are the numbers of order 0; a case's own harmonic gives any other";
    Display::new(arguments.run.quiet).show(&Progress::Note(note.into()));
    let job = || job.love_numbers_at(degrees.iter().copied(), times);
    // The summary has only the last time.
    let is_history = times.is_some_and(|own| own.period.is_none());
    let (results, _) =
        arguments.run.solve(&arguments.job, job, itself, |run| run.keep_in_memory(is_history))?;
    let summary: Value = results.summary()?.parse().map_err(Error::failure)?;
    let of_case = |name: String| match times {
        Some(Times { period: None, values, .. }) => {
            results.field(Some(&*name)).map_or(vec![None; values.len()], |own| own.love_history())
        }
        _ => {
            let own = &summary["cases"][name]["love_numbers"];
            let part = |suffix: &str| {
                Some([
                    own[format!("h{suffix}")].as_f64()?,
                    own[format!("l{suffix}")].as_f64()?,
                    own[format!("k{suffix}")].as_f64()?,
                ])
            };
            ["", "_imaginary"]
                .into_iter()
                .take(if times.is_some() { 2 } else { 1 })
                .map(part)
                .collect()
        }
    };
    let rows = |degree: &usize| {
        of_case(format!("load-{degree}"))
            .into_iter()
            .zip(of_case(format!("tide-{degree}")))
            .map(Row::from)
            .collect()
    };
    Ok(degrees.iter().map(rows).collect())
}

/// Rising, and each once.
fn times_in(list: &str) -> Result<Vec<f64>, Error> {
    let times = list.split(',').map(|own| own.trim().parse().ok().filter(|&own: &f64| own >= 0.0));
    let unclear = || {
        Error::input(
            format!("--times {list} is no list of times after a step"),
            "write it like 0,0.5,10,inf",
        )
    };
    let mut times: Vec<f64> = times.collect::<Option<_>>().ok_or_else(unclear)?;
    times.sort_by(f64::total_cmp);
    times.dedup();
    Ok(times)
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
