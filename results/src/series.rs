//! A case's coefficients, and the files that are made from them.

use std::path::Path;

use gravfem_field::Multipoles;
use gravfem_sphharm::Basis;

use super::anomaly::Reference;
use super::coefficients::{Masses, ScaleMass, Stokes};
use super::error::Result;
use super::folder::write_file;
use super::grid::Graticule;
use super::names;
use super::netcdf::{Dataset, Variable};
use super::observed::Comparison;
use super::request::{CaseInfo, Times};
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
fn cut_short(stokes: &Stokes, run: &Run, case: &CaseInfo) -> Option<String> {
    let on = run.ellipsoid_in_metres().map_or(run.reference_radius, |figure| figure.equatorial);
    let (lmax, ratio) = (stokes.basis.lmax(), stokes.radius / on);
    let anomaly_from = |first: usize| {
        let power = |l: usize| {
            let terms = stokes.values[l * l..(l + 1).pow(2)].iter().map(|c| c * c);
            ((l - 1) as f64 * ratio.powi(l as i32)).powi(2) * terms.sum::<f64>()
        };
        (first.max(3)..=lmax).map(power).sum::<f64>().sqrt()
    };
    let floor = stokes.greatest() * if case.kind.deforms() { OF_DEFORMATION } else { OF_GRAVITY };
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

pub struct Series {
    /// As in the coefficient file.
    pub stokes: Stokes,
    /// At the body's greatest radius and scaled by the planet's mass, if there is one.
    pub geoid: Option<Stokes>,
    pub geoid_warning: Option<String>,
    pub comparison: Option<Comparison>,
}

impl Series {
    /// The geoid takes any `further` moments, which reach a higher degree.
    pub fn new(
        run: &Run,
        case: &CaseInfo,
        masses: &Masses,
        moments: &Multipoles,
        further: Option<&Multipoles>,
    ) -> Self {
        let stokes = Stokes::new(moments, run.reference_radius, ScaleMass::choose(case, masses));
        let geoid = masses.of_planet(case).map(|mass| {
            Stokes::new(further.unwrap_or(moments), run.body_radius, ScaleMass::Static(mass))
        });
        let free_geoid = geoid.as_ref().filter(|_| is_geoid_free(run));
        let geoid_warning = free_geoid.and_then(|geoid| cut_short(geoid, run, case));
        let observed = run.options.observed.as_ref().filter(|_| !case.kind.is_change());
        let comparison = observed.map(|observed| {
            Comparison::new(observed, moments, run.settings.gravitational_constant)
        });
        Self { stokes, geoid, geoid_warning, comparison }
    }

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
            let mut dataset =
                reference.dataset((title, name == names::RESIDUAL_MAP), stokes, gm, &graticule);
            dataset.attributes.extend(warning.map(|text| ("warning", text.into())));
            write_file(&folder.join(name), |out| dataset.write(out))
        };
        coefficients(names::COEFFICIENTS, &self.stokes)?;
        if let Some(stokes) = self.geoid.as_ref().filter(|_| run.options.geoid) {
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
            map(names::GEOID, "The geoid of", stokes, reference, self.geoid_warning.as_deref())?;
        }
        let Some(comparison @ Comparison { residual, lmin, .. }) = &self.comparison else {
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

/// `coefficients.nc`: those of each time, and any rates. Past a time's own degree they are NaN.
pub fn write_through_time(
    folder: &Path,
    run: &Run,
    (case, times): (&CaseInfo, &Times),
    [all, rates]: [&[Stokes]; 2],
) -> Result<()> {
    let (count, (axis, values)) =
        (all.iter().map(|own| own.basis.lmax() + 1).fold(1, usize::max), times.axis());
    let (Stokes { radius, mass, .. }, whole) =
        (&all[all.len() - 1], || Vec::from_iter((0..count).map(|k| k as f64)));
    let gm = run.settings.gravitational_constant * mass.kilograms();
    let of_terms = |name: &str, meaning: &str, units: &str| {
        Variable::new(name, &[2, 0, 1], [meaning, units], Vec::new())
    };
    let mut variables = vec![
        Variable::new("degree", &[0], ["degree", "1"], whole()),
        Variable::new("order", &[1], ["order", "1"], whole()),
        Variable::new("radius", &[], ["reference radius", "m"], vec![*radius]),
        Variable::new("gm", &[], [&format!("G times {}", mass.meaning()), "m3 s-2"], vec![gm]),
        axis,
        of_terms("c", "coefficient of the cosine term", "1"),
        of_terms("s", "coefficient of the sine term", "1"),
    ];
    if rates.len() == all.len() {
        variables.push(of_terms("c_rate", "rate of the cosine term", "s-1"));
        variables.push(of_terms("s_rate", "rate of the sine term", "s-1"));
    }
    let dataset = Dataset::new(
        format!("The change of the Stokes coefficients in the case {}", case.name),
        "4 pi-normalised, without the Condon-Shortley phase. A year is 365.25 days.".into(),
        vec![("degree", count), ("order", count), ("time", 0)],
        variables,
    );
    write_file(&folder.join(names::COEFFICIENT_SERIES), |out| {
        dataset.write_before(all.len(), out)?;
        values.into_iter().enumerate().try_for_each(|(step, time)| {
            let term = |own: &Stokes, k: usize| {
                let (is_sine, l, m) = (k >= count * count, k / count % count, k % count);
                if m > l || (is_sine && m == 0) {
                    return 0.0;
                }
                let order = if is_sine { -(m as isize) } else { m as isize };
                *own.values.get(Basis::index(l, order)).unwrap_or(&f64::NAN)
            };
            let both = [all, rates].into_iter().filter(|own| own.len() == all.len());
            Dataset::write_record(
                time,
                both.flat_map(|own| (0..2 * count * count).map(|k| term(&own[step], k))),
                out,
            )
        })
    })
}
