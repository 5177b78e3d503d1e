//! The finished times of a history that is not, for a run that resumes it. No other release reads them.

use std::fs;
use std::path::{Path, PathBuf};
use std::sync::Arc;

use gravfem_field::{Heading, Multipoles, Readout};
use gravfem_sphharm::Basis;

use super::binary::{Reader, Signature, Writer};
use super::potential::{epoch_of, stored_epoch};
use crate::error::{AtPath, Result};
use crate::folder::{remove_tree, write_file};
use crate::solved::Step;

const SIGNATURE: Signature = *b"GRAVFEMJ";
/// What the history is made from.
const ORIGIN: &str = "origin";

/// A station's values, errors, rates and sea level.
type StoredReadout = (([f64; 10], Option<[f64; 10]>), (Option<[f64; 4]>, Option<[f64; 2]>));
/// The figures and the probes as text, and the size; the stations, and the moments and their rates, each with its radius.
type StoredRest = (([Vec<u8>; 2], f64), (Vec<StoredReadout>, [Option<(f64, Vec<f64>)>; 2]));

pub struct Journal {
    folder: PathBuf,
    /// Those that an earlier run left.
    pub steps: Vec<Arc<Step>>,
}

impl Journal {
    /// It is begun anew unless it has this origin. It takes up at most so many times, and none past a damaged one.
    pub fn open(folder: PathBuf, origin: &str, most: usize) -> Result<Self> {
        if !fs::read(folder.join(ORIGIN)).is_ok_and(|own| own == origin.as_bytes()) {
            remove_tree(&folder)?;
            fs::create_dir_all(&folder).at_path(&folder)?;
            write_file(&folder.join(ORIGIN), |out| {
                std::io::Write::write_all(out, origin.as_bytes())
            })?;
        }
        let steps = (0..most)
            .map_while(|step| read(&folder.join(step.to_string())).ok())
            .map(Arc::new)
            .collect();
        Ok(Self { folder, steps })
    }

    /// For the workers' checkpoint.
    pub fn memory(&self) -> PathBuf {
        self.folder.join("memory")
    }

    pub fn add(&self, number: usize, step: &Step) -> Result<()> {
        let (path, Step { epoch, figures, probes, stations, moments, size, warnings, .. }) =
            (self.folder.join(number.to_string()), step);
        let Heading { order, truncated, by_sums, lmax, ref surface, .. } = epoch.heading;
        drop(fs::remove_file(&path));
        let mut writer = Writer::create(&path, SIGNATURE, true)?;
        writer.write_coded(&(([order, lmax], [truncated, by_sums]), surface.clone()))?;
        writer.write_coded(&stored_epoch(epoch))?;
        let texts =
            [serde_json::json!([figures, warnings]).to_string().into_bytes(), probes.clone()];
        let stations: Vec<StoredReadout> = stations
            .iter()
            .map(|own| ((own.values, own.errors), (own.rates, own.sea_level)))
            .collect();
        let moments =
            moments.each_ref().map(|own| own.as_ref().map(|own| (own.radius, own.values.clone())));
        writer.write_coded(&((texts, *size), (stations, moments)))?;
        writer.seal().map(drop)
    }
}

fn read(path: &Path) -> Result<Step> {
    let mut file = Reader::open(path, SIGNATURE)?;
    let (([order, lmax], [truncated, by_sums]), surface) = file.coded()?;
    let heading = Heading {
        order,
        linearised: true,
        truncated,
        by_sums,
        lmax,
        logarithm: 0.0,
        surface,
        response: None,
    };
    let epoch = epoch_of(file.coded()?, &heading);
    let (([text, probes], size), (stations, moments)): StoredRest = file.coded()?;
    let (figures, warnings) =
        serde_json::from_slice(&text).map_err(|_| file.damaged("its figures are lost"))?;
    let stations = stations
        .into_iter()
        .map(|((values, errors), (rates, sea_level))| Readout { values, errors, rates, sea_level })
        .collect();
    let series = |(radius, values): (f64, Vec<f64>)| Multipoles {
        basis: Basis::new(3, values.len().isqrt().max(1) - 1),
        radius,
        values,
    };
    Ok(Step {
        epoch,
        figures,
        estimate: None,
        probes,
        stations,
        moments: moments.map(|own| own.map(series)),
        size,
        warnings,
    })
}
