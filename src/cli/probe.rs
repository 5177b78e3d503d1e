//! `gravfem probe`.

use std::path::PathBuf;

use clap::Args;
use gravfem_body::Ellipsoid;

use super::streams::{Stdout, warn};
use crate::{Error, Frame, ProbeColumns, Results, StationOptions, Values};

#[derive(Args)]
pub struct ProbeArgs {
    /// The folder that `solve` wrote
    dir: PathBuf,
    /// Columns x,y,z (x,y in 2D) or lon,lat,radius or lon,lat,height, in the job's unit of length
    #[arg(value_name = "POINTS.csv")]
    points: PathBuf,
    /// Which case, if there are several
    #[arg(long, value_name = "NAME")]
    case: Option<String>,
    /// The points are stations on the surface, with the columns lon,lat; print what stations.csv would hold
    #[arg(long, conflicts_with_all = ["gradient", "local_components", "centrifugal", "values"])]
    stations: bool,
    /// Of their displacements: the centre of mass, of figure, or of the body without its load [default: the job's]
    #[arg(long, value_parser = ["cm", "cf", "ce"], requires = "stations")]
    frame: Option<String>,
    /// Add the gravity-gradient tensor
    #[arg(long)]
    gradient: bool,
    /// Add gravity's up, north and east components, for lon,lat,radius points
    #[arg(long)]
    local_components: bool,
    /// Add the estimated errors of the potential and of gravity
    #[arg(long)]
    errors: bool,
    /// Add the potential and gravity in the frame that turns with the job's rotation_period
    #[arg(long)]
    centrifugal: bool,
    /// For lon,lat,height points: wgs84, grs80, or two radii in metres, as A,B [default: the job's]
    #[arg(long, value_name = "NAME")]
    ellipsoid: Option<String>,
    /// Sums over the true body, or the raw finite elements [default: as the job had it]
    #[arg(long, value_parser = ["sums", "elements"])]
    values: Option<String>,
}

pub fn probe(arguments: &ProbeArgs) -> Result<(), Error> {
    let ProbeArgs {
        ref dir,
        ref points,
        ref case,
        gradient,
        local_components,
        errors,
        ref values,
        ..
    } = *arguments;
    let results = Results::open(dir)?;
    let mut field = results.field(case.as_deref())?;
    if let Some(values) = values {
        field =
            field.with_values(if values == "sums" { Values::Sums } else { Values::Elements })?;
    }
    // Plain points need no summary.
    let summary: serde_json::Value =
        results.summary().ok().and_then(|text| text.parse().ok()).unwrap_or_default();
    let no_period =
        || Error::input("the job had no rotation_period", "solve it again with one under [output]");
    let period =
        arguments.centrifugal.then(|| summary["rotation_period_s"].as_f64().ok_or_else(no_period));
    let ellipsoid = match &arguments.ellipsoid {
        Some(text) => Some(radii_of(text)?),
        None => serde_json::from_value(summary["ellipsoid_m"].clone()).ok(),
    };
    let columns = ProbeColumns {
        gradient,
        local_components,
        errors,
        rotation_period: period.transpose()?,
        ellipsoid,
    };
    let frame = [("cf", Frame::Cf), ("ce", Frame::Ce)]
        .into_iter()
        .find(|own| Some(own.0) == arguments.frame.as_deref().or(summary["frame"].as_str()));
    let options = StationOptions { frame: frame.map_or(Frame::Cm, |own| own.1), errors, ellipsoid };
    let mut warnings = match arguments.stations {
        true => field.write_stations(points, options, Stdout)?,
        false => field.write_probes(points, columns, Stdout)?,
    };
    if !arguments.stations && !matches!(summary["frame"].as_str(), None | Some("cm")) {
        warnings.push("these displacements are in the frame cm, and not the job's".into());
    }
    if case.is_none() && results.cases().len() > 1 {
        warnings.insert(0, "these values are of the case \"static\"; --case picks another".into());
    }
    warn(&warnings);
    Ok(())
}

fn radii_of(text: &str) -> Result<[f64; 2], Error> {
    let given = text
        .split_once(',')
        .and_then(|(a, b)| Some([a.trim().parse().ok()?, b.trim().parse().ok()?]));
    let ellipsoid = given.map_or_else(|| Ellipsoid::named(text, 1.0), Ellipsoid::new)?;
    Ok([ellipsoid.equatorial, ellipsoid.polar])
}
