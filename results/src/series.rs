//! The files that are made from a case's coefficients.

use std::path::Path;

use super::anomaly::Reference;
use super::coefficients::Stokes;
use super::error::Result;
use super::folder::write_file;
use super::grid::Graticule;
use super::names;
use super::observed::Comparison;
use super::request::CaseInfo;
use super::run::Run;

pub struct SeriesFiles<'a> {
    pub stokes: &'a Stokes,
    /// The same, scaled by the planet's mass if there is one.
    pub geoid: Option<&'a Stokes>,
    pub comparison: Option<&'a Comparison>,
}

impl SeriesFiles<'_> {
    pub fn write(&self, folder: &Path, run: &Run, case: &CaseInfo) -> Result<()> {
        let coefficients = |name: &str, stokes: &Stokes| {
            write_file(&folder.join(name), |out| stokes.write_icgem(out, case, &run.settings))
        };
        let map = |name: &str, title: &str, stokes: &Stokes, reference: Reference| {
            let gm = run.settings.gravitational_constant * stokes.mass.kilograms();
            let (title, graticule) = (
                format!("{title} the case {}", case.name),
                Graticule::for_degree(stokes.basis.lmax()),
            );
            write_file(&folder.join(name), |out| {
                reference.dataset(title, stokes, gm, &graticule).write(out)
            })
        };
        coefficients(names::COEFFICIENTS, self.stokes)?;
        if let Some(stokes) = self.geoid.filter(|_| run.options.geoid) {
            let first_degree = if case.linearised || stokes.is_off_centre() { 1 } else { 2 };
            let level = |figure| Reference {
                figure,
                period: run.options.rotation_period,
                is_whole: stokes.is_whole(),
                first_degree,
            };
            let reference = run
                .ellipsoid_in_metres()
                .map_or(Reference::sphere(run.reference_radius, first_degree), level);
            map(names::GEOID, "The geoid of", stokes, reference)?;
        }
        let Some(comparison @ Comparison { residual, lmin, .. }) = self.comparison else {
            return Ok(());
        };
        coefficients(names::RESIDUAL, residual)?;
        map(
            names::RESIDUAL_MAP,
            "The observed field less that of",
            residual,
            Reference::sphere(residual.radius, *lmin),
        )?;
        write_file(&folder.join(names::CORRELATION), |out| comparison.write_degrees(out))
    }
}
