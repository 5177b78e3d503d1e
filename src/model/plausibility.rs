//! Warnings for inputs that are valid, but more likely a slip than meant.

use gravfem_body::{DENSEST_IN_GRAMS, Quantity};
use gravfem_fem::{CaseReport, Integrals};
use gravfem_mesh::vector::norm;

use super::checked::Model;
use super::regions;

/// Between these, a density reads as g/cm³.
const GRAMS: std::ops::Range<f64> = 0.3..DENSEST_IN_GRAMS;
/// Half of the step from metres to kilometres, as a ratio.
const UNIT_SLIP: f64 = 30.0;

/// An estimated error above this is worth a warning.
const LARGE_ERROR: f64 = 1e-2;

/// Of a solved case.
pub fn accuracy_warning(name: &str, report: &CaseReport) -> Option<String> {
    if let Some(advised) = report.advised_lmax {
        return Some(format!(
            "lmax {} is too low for case {name:?}; set solver.lmax to {advised} or \"auto\"",
            report.lmax
        ));
    }
    let error = report.estimated_relative_error.filter(|&error| error > LARGE_ERROR)?;
    Some(format!(
        "case {name:?} has an estimated error of {:.0} %; unless its true field is zero, use a \
         finer mesh, a higher order, or the dtn or multipole exterior",
        100.0 * error
    ))
}

impl Model {
    /// A small body, or another G, is a test in units of its own.
    fn is_physical(&self) -> bool {
        self.domain.frame.radius_in_metres() > 100.0 && self.settings.gravitational_constant < 1e-9
    }

    /// Of the body's own density, given its integrals.
    pub fn density_warnings(&self, own: &Integrals) -> Vec<String> {
        let (radius, mean) = (self.domain.frame.radius_in_metres(), own.absolute_mass / own.volume);
        // A density of both signs is an anomaly, and may be small.
        if !self.is_physical() || own.mass < 0.999 * own.absolute_mass {
            return Vec::new();
        }
        let in_grams = |what: String, density: f64| {
            format!("{what} is {density:.3} kg/m³; if it was given in g/cm³, multiply it by 1000")
        };
        let of_region = |(density, region): (&Option<Quantity>, _)| {
            let Some(Quantity::Field(field)) = density else { return None };
            let density = field.constant().filter(|density| GRAMS.contains(density))?;
            Some(in_grams(format!("the density of {}", regions::describe(region)), density))
        };
        let mut warnings: Vec<String> = if mean < GRAMS.end {
            vec![in_grams("the mean density".into(), mean)]
        } else {
            self.own_density.iter().zip(&self.domain.regions).filter_map(of_region).collect()
        };
        if mean > 1e5 {
            warnings.push(format!(
                "the mean density is {mean:.3e} kg/m³, far above any planet's; check its unit"
            ));
        }
        if radius > 1e9 && mean > GRAMS.end {
            warnings.push(format!("the mesh has a radius of {radius:.3e} m, more than the Sun's; check length_unit and the files' units"));
        }
        warnings
    }

    /// Of the lengths under `[output]`, and of a degree that will take long.
    pub fn setting_warnings(&self) -> Vec<String> {
        let (options, frame) = (&self.job.output.options, self.domain.frame);
        let probes = options.probes.as_ref();
        let farthest = probes
            .map(|points| points.positions.iter().map(|&point| norm(point)).fold(0.0, f64::max));
        // Points may be far away on purpose, and a reference radius may not.
        let lengths = [
            ("output.reference_radius is", options.reference_radius, UNIT_SLIP),
            ("output.grid has the radius", options.grid.map(|grid| grid.radius), f64::INFINITY),
            (
                "no probe is farther from the origin than",
                farthest.filter(|&far| far > 0.0),
                f64::INFINITY,
            ),
        ];
        let doubt = |(what, length, most): (&str, Option<f64>, f64)| {
            let length =
                length.filter(|length| !(0.005..most).contains(&(length / frame.radius)))?;
            let [length, radius] =
                [length, frame.radius].map(|length| (length * frame.metres_per_unit) as f32);
            Some(format!(
                "{what} {length} m, and the mesh has a radius of {radius} m; check length_unit"
            ))
        };
        let columns = options.probe_columns;
        let unused = (probes.is_none() && (columns.gradient || columns.local)).then(|| {
            "output.gradient and local_components add columns to the probes, and there are none; \
             set output.probes, or use the flags of `gravfem probe`"
                .into()
        });
        lengths.into_iter().filter_map(doubt).chain(self.slow_degree()).chain(unused).collect()
    }

    /// The rule for a varying source's moments grows as the cube of the degree.
    fn slow_degree(&self) -> Option<String> {
        let cells = &self.domain.cells;
        let is_varied = |quantity: &Quantity| !matches!(quantity, Quantity::Field(field) if field.constant().is_some());
        let cases_vary =
            self.job.cases.iter().any(|case| case.density.is_some() || case.displacement.is_some());
        let varies = cases_vary || self.own_density.iter().flatten().any(is_varied);
        let lmax = self.settings.lmax.filter(|&lmax| varies && cells.dim == 3 && lmax > 64)?;
        (f64::from(lmax) > 3.0 * (cells.count() as f64).cbrt()).then(|| {
            format!("lmax {lmax} is far above what this mesh resolves; the moments of a source that varies may take many minutes")
        })
    }
}
