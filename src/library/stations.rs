//! What instruments on the surface read under a tide or a load.

use std::io::Write;
use std::path::Path;

use gravfem_body::{Ellipsoid, PointList};
use gravfem_field::{Origin, Readout, Summed};
use gravfem_results::StationTable;

use super::field::Field;
use crate::error::{Error, require};

/// What the displacements at stations and probes are told from.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum Frame {
    /// The centre of mass of body and load.
    #[default]
    Cm,
    /// The centre of figure: the mean of the surface.
    Cf,
    /// The centre of mass of the body without its load.
    Ce,
}

/// The settings of [`Field::stations`].
#[derive(Clone, Copy, Debug, Default)]
#[non_exhaustive]
pub struct StationOptions {
    /// Of the displacements.
    pub frame: Frame,
    /// Whether their errors are estimated.
    pub errors: bool,
    /// With an equatorial and a polar radius in metres, latitudes are geodetic.
    pub ellipsoid: Option<[f64; 2]>,
}

/// The columns of `stations.csv`, in SI.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub struct Readings {
    /// The displacement up, north and east.
    pub displacement: [f64; 3],
    /// What a gravimeter on the moving ground, and above any load, feels. It is positive when that grows.
    pub gravity: f64,
    /// The rise of the level surface.
    pub geoid: f64,
    /// The ground's slope against the level, rising to the north and to the east, in radians.
    pub tilt: [f64; 2],
    /// North–north, east–east and north–east, with stretching positive.
    pub strain: [f64; 3],
}

/// One station at one time.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub struct Station {
    /// In the job's `time_unit`, in a history.
    pub time: Option<f64>,
    /// What its instruments read.
    pub values: Readings,
    /// The estimated size of each one's error, if that was asked for.
    pub errors: Option<Readings>,
    /// In a history that relaxes.
    pub rates: Option<Rates>,
    /// In a case with a sea: its rise against the bed since the start, in metres.
    pub sea_level: Option<f64>,
}

/// In m/s. They are those just before a time, but just after the start of a history.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub struct Rates {
    /// Up, north and east.
    pub velocity: [f64; 3],
    /// Of the level surface.
    pub geoid: f64,
    /// In a case with a sea.
    pub sea_level: Option<f64>,
}

fn readings(
    [up, north, east, gravity, geoid, tilt_north, tilt_east, strain @ ..]: [f64; 10],
) -> Readings {
    Readings {
        displacement: [up, north, east],
        gravity,
        geoid,
        tilt: [tilt_north, tilt_east],
        strain,
    }
}

impl Field {
    /// Those of a history, in the job's `time_unit`; and otherwise none. Stations have them all, and every
    /// other value is that of the last.
    pub fn times(&self) -> &[f64] {
        &self.values.history.times
    }

    /// On the surface, by east longitude and latitude in degrees. A history gives all at each time in turn.
    pub fn stations(
        &self,
        places: &[[f64; 2]],
        options: StationOptions,
    ) -> Result<Vec<Station>, Error> {
        let mut all = Vec::new();
        for (step, readouts) in self.readouts(places, options)?.into_iter().enumerate() {
            let time = self.times().get(step).copied();
            let errors = |own: &Readout| own.errors.filter(|_| options.errors).map(readings);
            all.extend(readouts.iter().map(|own| Station {
                time,
                values: readings(own.values),
                errors: errors(own),
                rates: own.rates.map(|[velocity @ .., geoid]| Rates {
                    velocity,
                    geoid,
                    sea_level: own.sea_level.map(|own| own[1]),
                }),
                sea_level: own.sea_level.map(|own| own[0]),
            }));
        }
        Ok(all)
    }

    /// Writes the table that `stations.csv` would have held for a file of stations. Returns warnings.
    pub fn write_stations(
        &self,
        stations: impl AsRef<Path>,
        options: StationOptions,
        mut out: impl Write,
    ) -> Result<Vec<String>, Error> {
        let (path, times) = (stations.as_ref(), Some(self.times()).filter(|own| !own.is_empty()));
        let stations = &PointList::read_stations(path)?;
        let readouts = self.readouts(stations.lon_lat.as_deref().unwrap_or_default(), options)?;
        let table = StationTable {
            stations,
            times,
            is_periodic: self.values.history.is_periodic,
            with_errors: options.errors,
        };
        let written = table.write(&Vec::from_iter(readouts.iter().map(Vec::as_slice)), &mut out);
        written.map_err(|cause| Error::failure(format!("the output: {cause}")))?;
        Ok(stations.notes.iter().map(|note| format!("{}: {note}", path.display())).collect())
    }

    /// `[time][station]`
    fn readouts(
        &self,
        places: &[[f64; 2]],
        options: StationOptions,
    ) -> Result<Vec<Vec<Readout>>, Error> {
        let is_placed = |[lon, lat]: &[f64; 2]| lon.abs() <= 720.0 && lat.abs() <= 90.0;
        require(
            places.iter().all(is_placed),
            "a station",
            "a longitude and then a latitude, in degrees",
        )?;
        let absent = || Error::input("this case has no tide or load", "pick one that has");
        let (centre, sums) = (self.values.frames().ok_or_else(absent)?.centre, self.sums()?);
        let ellipsoid = options.ellipsoid.map(Ellipsoid::new).transpose()?;
        let stations = sums.ball.stations((&sums.source, centre), places, ellipsoid)?;
        let origin = [Origin::Cm, Origin::Cf, Origin::Ce][options.frame as usize];
        let lacks = |what: &str, cure: &str| {
            Error::input(format!("this result was stored without {what}"), cure)
        };
        let at_step = |step: usize| {
            let field = self
                .values
                .at_step(step)
                .map_err(|_| lacks("a sound history", "solve the job again"))?;
            field
                .frames()
                .and_then(|own| origin.shift(own.origins))
                .ok_or_else(|| lacks("other frames than cm", "solve the job again"))?;
            let readouts = self.unless_cancelled(|is_cancelled| {
                let by_sums = field.sums.as_deref().filter(|_| field.radial.is_none());
                let summed =
                    by_sums.map(|sums| Summed::new(sums, &stations, options.errors, is_cancelled));
                field.readouts(&stations, &summed.unwrap_or_default(), origin, is_cancelled)
            })?;
            if options.errors && readouts.iter().any(|own| own.errors.is_none()) {
                return Err(lacks(
                    "the errors at its surface",
                    "solve it again, with the estimate on",
                ));
            }
            Ok(readouts)
        };
        (0..self.times().len().max(1)).map(at_step).collect()
    }
}
