//! `stations.csv` and `history.csv`.

use std::io::{self, Write};

use gravfem_body::{PointList, date_of};
use gravfem_field::Readout;
use gravfem_sea::Feedback;

use super::probes::{end_row, header, push_numbers, push_text};
use super::request::Times;
use super::solved::Step;

/// A row for each station, at each time in turn.
pub struct StationTable<'a> {
    pub stations: &'a PointList,
    /// Of a history.
    pub times: Option<&'a [f64]>,
    /// Whether those are the imaginary and the real part of a wave.
    pub is_periodic: bool,
    pub with_errors: bool,
}

impl StationTable<'_> {
    /// `readouts` are `[time][station]`.
    pub fn write(&self, readouts: &[&[Readout]], out: &mut dyn Write) -> io::Result<()> {
        let has_rates = readouts.iter().any(|all| all.iter().any(|own| own.rates.is_some()));
        let suffixed = |suffixes: &'static [&str]| {
            Readout::NAMES
                .iter()
                .flat_map(move |name| suffixes.iter().map(move |own| format!("{name}{own}")))
        };
        let times = self.times.filter(|_| !self.is_periodic);
        let values = suffixed(if self.is_periodic { &["_amplitude", "_phase"] } else { &[""] });
        let rates = Readout::RATES.into_iter().filter(|_| has_rates).map(String::from);
        let names = times
            .map(|_| "time".into())
            .into_iter()
            .chain(values)
            .chain(suffixed(if self.with_errors { &["_error"] } else { &[] }));
        let has_sea = readouts.iter().any(|all| all.iter().any(|own| own.sea_level.is_some()));
        let of_sea = [
            ("sea_level", true),
            ("sea_level_error", self.with_errors),
            ("sea_level_rate", has_rates),
        ];
        let of_sea = of_sea.into_iter().filter(|own| has_sea && own.1).map(|own| own.0.into());
        out.write_all(
            header(self.stations, &Vec::from_iter(names.chain(rates).chain(of_sea))).as_bytes(),
        )?;
        for (step, all) in readouts.iter().enumerate().skip(usize::from(self.is_periodic)) {
            let mut text = String::new();
            for (station, mut own) in all.iter().copied().enumerate() {
                self.stations.cells(station).for_each(|cell| push_text(&mut text, cell));
                push_numbers(&mut text, times.map_or(&[], |times| &times[step..=step]));
                if self.is_periodic {
                    let lags;
                    (own, lags) = Readout::of_wave([&readouts[0][station], &own]);
                    own.values
                        .into_iter()
                        .zip(lags)
                        .for_each(|pair| push_numbers(&mut text, &<[f64; 2]>::from(pair)));
                } else {
                    push_numbers(&mut text, &own.values);
                }
                own.errors
                    .iter()
                    .filter(|_| self.with_errors)
                    .for_each(|errors| push_numbers(&mut text, errors));
                own.rates.iter().for_each(|rates| push_numbers(&mut text, rates));
                if let Some([level, rate]) = own.sea_level {
                    let all = [
                        Some(level),
                        own.sea_level_error().filter(|_| self.with_errors),
                        own.rates.map(|_| rate),
                    ];
                    push_numbers(&mut text, &Vec::from_iter(all.into_iter().flatten()));
                }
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
    let Feedback { sea, pole } = steps[0].feedback();
    let found = [
        ("shift,ocean_fraction,grounded_mass,floating_mass", sea.is_some()),
        ("pole_x,pole_y", pole.is_some()),
    ];
    let mut text = Vec::from_iter(names.iter().chain(&found).filter(|own| own.1).map(|own| own.0))
        .join(",")
        + "\n";
    for (&time, step) in times.values.iter().zip(steps) {
        push_numbers(&mut text, &[time]);
        if let Some(origin) = times.origin {
            push_text(&mut text, &date_of(origin + time * times.unit.seconds).unwrap_or_default());
        }
        push_numbers(
            &mut text,
            has_load.then(|| step.figures.load_mass_kg.unwrap_or(0.0)).as_slice(),
        );
        let Feedback { sea, pole } = step.feedback();
        sea.iter().for_each(|own| {
            push_numbers(
                &mut text,
                &[own.shift, own.ocean_fraction, own.grounded_mass, own.floating_mass],
            )
        });
        pole.iter().for_each(|own| push_numbers(&mut text, &own.offset));
        end_row(&mut text);
    }
    out.write_all(text.as_bytes())
}
