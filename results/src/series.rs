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

/// An anomaly has died away if its last degrees hold less than this share of it, or of gravity.
const OF_ANOMALY: f64 = 1e-2;
const OF_GRAVITY: f64 = 1e-7;
/// The same for a deformation, whose last degrees hold the elements' error.
const OF_DEFORMATION: f64 = 1e-3;

/// Unless the job or an observed model sets its degree, `geoid.nc` takes all that the source holds.
pub fn is_geoid_free(run: &Run) -> bool {
    let options = &run.options;
    options.geoid && !options.has_degree && options.observed.is_none()
}

/// A warning, if a geoid's coefficients end too soon to give its anomaly.
pub fn cut_short(stokes: &Stokes, run: &Run, case: &CaseInfo) -> Option<String> {
    let on = run.ellipsoid_in_metres().map_or(run.reference_radius, |figure| figure.equatorial);
    let (lmax, ratio) = (stokes.basis.lmax(), stokes.radius / on);
    let anomaly_from = |first: usize| {
        let power = |l: usize| {
            let terms = stokes.values[l * l..(l + 1).pow(2)].iter().map(|c| c * c);
            ((l - 1) as f64 * ratio.powi(l as i32)).powi(2) * terms.sum::<f64>()
        };
        (first.max(3)..=lmax).map(power).sum::<f64>().sqrt()
    };
    let size = stokes.values.iter().fold(0.0, |most: f64, value| most.max(value.abs()));
    let floor = size * if case.kind.deforms() { OF_DEFORMATION } else { OF_GRAVITY };
    // Degree 2 is left out of the measure, as the flattening would hide all else.
    (anomaly_from(lmax - lmax / 8) > (OF_ANOMALY * anomaly_from(3)).max(floor)).then(|| {
        let cure = match case.kind.deforms() {
            true => "raise mesh.resolution",
            false => "set output.coefficient_degree to the degree that you want",
        };
        format!(
            "the geoid of case {:?} stops at degree {lmax}, where its gravity anomaly has not died away; {cure}",
            case.name
        )
    })
}

pub struct SeriesFiles<'a> {
    pub stokes: &'a Stokes,
    /// The same, scaled by the planet's mass if there is one.
    pub geoid: Option<&'a Stokes>,
    pub geoid_warning: Option<&'a str>,
    pub comparison: Option<&'a Comparison>,
}

impl SeriesFiles<'_> {
    pub fn write(&self, folder: &Path, run: &Run, case: &CaseInfo) -> Result<()> {
        let coefficients = |name: &str, stokes: &Stokes| {
            write_file(&folder.join(name), |out| stokes.write_icgem(out, case, &run.settings))
        };
        let map = |name: &str,
                   title: &str,
                   stokes: &Stokes,
                   reference: Reference,
                   warning: Option<&str>| {
            let gm = run.settings.gravitational_constant * stokes.mass.kilograms();
            let (title, graticule) = (
                format!("{title} the case {}", case.name),
                Graticule::for_degree(stokes.basis.lmax()),
            );
            let mut dataset = reference.dataset(title, stokes, gm, &graticule);
            dataset.attributes.extend(warning.map(|text| ("warning", text.into())));
            write_file(&folder.join(name), |out| dataset.write(out))
        };
        coefficients(names::COEFFICIENTS, self.stokes)?;
        if let Some(stokes) = self.geoid.filter(|_| run.options.geoid) {
            let first_degree = if case.kind.is_change() || stokes.is_off_centre() { 1 } else { 2 };
            let level = |figure| Reference {
                figure,
                period: run.options.rotation_period,
                is_whole: stokes.is_whole(),
                first_degree,
            };
            let reference = run
                .ellipsoid_in_metres()
                .map_or(Reference::sphere(run.reference_radius, first_degree), level);
            map(names::GEOID, "The geoid of", stokes, reference, self.geoid_warning)?;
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
            None,
        )?;
        write_file(&folder.join(names::CORRELATION), |out| comparison.write_degrees(out))
    }
}
