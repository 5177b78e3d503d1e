//! `stations.csv` and `history.csv`.

use std::io::{self, Write};

use gravfem_body::{PointList, date_of};
use gravfem_field::Readout;

use super::case::Step;
use super::probes::{end_row, header, push_numbers, push_text};
use super::request::Times;

/// A row for each station, at each time in turn.
pub struct StationTable<'a> {
    pub stations: &'a PointList,
    /// Of a history.
    pub times: Option<&'a [f64]>,
    pub with_errors: bool,
}

impl StationTable<'_> {
    /// `readouts` are `[time][station]`.
    pub fn write(&self, readouts: &[&[Readout]], out: &mut impl Write) -> io::Result<()> {
        let errors =
            Readout::NAMES.iter().filter(|_| self.with_errors).map(|name| format!("{name}_error"));
        let names = self.times.map(|_| "time").into_iter().chain(Readout::NAMES).map(String::from);
        out.write_all(header(self.stations, &Vec::from_iter(names.chain(errors))).as_bytes())?;
        for (step, readouts) in readouts.iter().enumerate() {
            let mut text = String::new();
            for (station, own) in readouts.iter().enumerate() {
                self.stations.cells(station).for_each(|cell| push_text(&mut text, cell));
                push_numbers(&mut text, self.times.map_or(&[], |times| &times[step..=step]));
                push_numbers(&mut text, &own.values);
                own.errors
                    .iter()
                    .filter(|_| self.with_errors)
                    .for_each(|errors| push_numbers(&mut text, errors));
                end_row(&mut text);
            }
            out.write_all(text.as_bytes())?;
        }
        out.flush()
    }
}

pub fn write_history(times: &Times, steps: &[&Step], out: &mut impl Write) -> io::Result<()> {
    let has_load = steps.iter().any(|step| step.figures.load_mass_kg.is_some());
    let names = [("time", true), ("date", times.origin.is_some()), ("load_mass", has_load)];
    let mut text =
        Vec::from_iter(names.iter().filter(|own| own.1).map(|own| own.0)).join(",") + "\n";
    for (&time, step) in times.values.iter().zip(steps) {
        push_numbers(&mut text, &[time]);
        if let Some(origin) = times.origin {
            push_text(&mut text, &date_of(origin + time * times.unit.seconds).unwrap_or_default());
        }
        push_numbers(
            &mut text,
            has_load.then(|| step.figures.load_mass_kg.unwrap_or(0.0)).as_slice(),
        );
        end_row(&mut text);
    }
    out.write_all(text.as_bytes())
}
