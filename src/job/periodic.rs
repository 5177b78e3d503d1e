//! Tides and loads that repeat: the real part of X exp(iωt).

use std::f64::consts::TAU;

use gravfem_body::{Field, GridOptions, LoadGrid};

use super::description::Units;
use super::entry::{Entry, Read};
use super::epochs::Epochs;
use super::fields::read_registration;
use super::forcing::{Forcing, Pattern};
use super::load::weigh;

/// The tide is of first order in both. An obliquity is in degrees.
const MOST_ECCENTRIC: f64 = 0.1;
const MOST_OBLIQUE: f64 = 10.0;

fn needs_period(entry: &Entry, period: Option<f64>) -> Read<f64> {
    period.ok_or_else(|| {
        entry.error("this is periodic, and the case has no period", "add period = ..., in seconds")
    })
}

/// That on a moon which keeps its x axis to its planet, and is nearest at t = 0. Its orbit then rises through
/// its equator.
pub fn read_orbit(table: &Entry, units: Units, period: Option<f64>) -> Read<Forcing> {
    table.check_keys("orbit")?;
    let period = needs_period(table, period)?;
    let eccentricity = table
        .optional("eccentricity", |own| own.number_in(0.0..=0.5, "a number from 0 to 0.5"))?
        .unwrap_or(0.0);
    let obliquity = table
        .optional("obliquity", |own| own.number_in(-30.0..=30.0, "degrees, from -30 to 30"))?
        .unwrap_or(0.0);
    if eccentricity == 0.0 && obliquity == 0.0 {
        return Err(table.error(
            "this orbit raises no tide that varies",
            "give it an eccentricity or an obliquity",
        ));
    } else if eccentricity > MOST_ECCENTRIC || obliquity.abs() > MOST_OBLIQUE {
        table.files.warn("the tide is of first order in the eccentricity and the obliquity, and at these values its higher terms add much heat".into());
    }
    let size = (TAU / period * units.metres).powi(2);
    let [e, tilt] = [eccentricity, obliquity.to_radians()].map(|own| own * size);
    let parts = [
        format!("{e:e} * (1.5*z^2 - 3*x^2 + 1.5*y^2)"),
        format!("{e:e} * 6*x*y + {tilt:e} * 3*x*z"),
    ];
    let [re, im] = parts.map(|text| {
        Field::formula(&text, 1.0).map(Pattern::Formula).map_err(|error| table.place().claim(error))
    });
    let pattern = Epochs::of_wave(period, [re?, im?], 1.5 * e / 5f64.sqrt(), units.time);
    Ok(Forcing::unscaled(table.place(), pattern))
}

/// A load from the variables of its amplitude and its lag.
pub fn read_wave(table: &Entry, units: Units, period: Option<f64>) -> Read<Forcing> {
    let (file, period) = (table.file("wave_file")?, needs_period(table, period)?);
    let [amplitude, phase] = ["amplitude", "phase"]
        .map(|key| table.required(key, &format!("{key} = \"NAME\", that of its variable"))?.text());
    let options = GridOptions {
        west: table.optional("west", Entry::flag)?,
        registration: read_registration(table)?,
        ..GridOptions::default()
    };
    let parts = LoadGrid::read_wave(&file, [&amplitude?, &phase?], &options)?;
    table.files.note(format!("{}, at t = 0", file.display()), &parts[0].notes);
    let scale = table.optional("scale", Entry::number)?;
    scale
        .map_or_else(|| parts[0].check_unit(), |_| Ok(()))
        .map_err(|error| table.place().claim(error))?;
    weigh(table, &parts.each_ref(), scale.unwrap_or(1.0));
    Ok(Forcing {
        place: table.place(),
        pattern: Epochs::of_wave(period, parts.map(Pattern::Grid), 0.0, units.time),
        scale: scale.unwrap_or(1.0),
    })
}
