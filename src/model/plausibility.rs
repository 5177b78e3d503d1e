//! Warnings for inputs that are valid, but more likely a slip than meant.

use std::f64::consts::PI;

use gravfem_body::Quantity;
use gravfem_fem::Integrals;
use gravfem_field::{Inclusion, Origin, Survey, Unresolved};
use gravfem_mesh::vector::norm;
use gravfem_results::{Estimate, Figures};

use super::checked::Model;
use crate::job::{Forcing, Form, Scalar};

/// Between these, a density reads as g/cm³: from a comet's to that of the densest metals.
const GRAMS: std::ops::Range<f64> = 0.3..23.0;
/// Parts of the names of regions that are truly that light in kg/m³.
const GASES: [&str; 5] = ["air", "atmos", "gas", "tropos", "stratos"];
/// Half of the step from metres to kilometres, as a ratio.
const UNIT_SLIP: f64 = 30.0;

/// An estimated error above this is worth a warning.
const LARGE_ERROR: f64 = 1e-2;
/// Gravity that varies by less than this share of the body's pull is taken to be uniform or zero.
const LEAST_SIGNAL: f64 = 2e-4;
/// The same for a test in units of its own: mostly a coarse ball, whose gravity varies by error alone.
const LEAST_SIGNAL_OF_A_TEST: f64 = 0.1;
const MILLIGAL: f64 = 1e-5;

/// To six decimals, and to four digits at least.
fn love_number(value: f64) -> String {
    if value.abs() >= 1e-3 || value == 0.0 { format!("{value:.6}") } else { format!("{value:.4e}") }
}

/// A warning, if a ball of this density could not hold on to its equator.
pub fn overspun(period: f64, gravitational_constant: f64, density: f64) -> Option<String> {
    let shortest = (3.0 * PI / (gravitational_constant * density)).sqrt();
    (period < shortest).then(|| format!(
        "with a period of {period} s the spin outweighs gravity at the equator, as with any under about {shortest:.0} s; rotation_period is in seconds"
    ))
}

impl Model {
    /// A small body, or another G, is a test in units of its own.
    pub(super) fn is_physical(&self) -> bool {
        self.domain.frame.radius_in_metres() > 100.0 && self.is_in_si()
    }

    /// Another G is a test in units of its own.
    pub(super) fn is_in_si(&self) -> bool {
        self.settings.gravitational_constant < 1e-9
    }

    /// An acceleration as its users speak of it.
    fn acceleration(&self, size: f64) -> String {
        if self.is_physical() {
            format!("{:.1e} mGal", size / MILLIGAL)
        } else {
            format!("{size:.1e} m/s²")
        }
    }

    /// A solved case's figures, in one line.
    pub fn announcement(&self, index: usize, case: &Figures) -> String {
        let (name, given) = (&self.cases[index].name, &self.job.cases[index]);
        let gravity = case.estimated_gravity_error.zip(case.estimated_relative_gravity_error);
        let is_radial = case.method == "radial";
        let parts = [
            Some(match is_radial {
                true => format!("{name}: by the radial method"),
                false => format!("{name}: {} iterations, lmax {}", case.iterations, case.lmax),
            }),
            gravity.map(|(size, share)| {
                format!(
                    "estimated error of gravity {} ({share:.0e} of it)",
                    self.acceleration(size)
                )
            }),
            case.estimated_displacement_error_m
                .zip(case.greatest_displacement_m)
                .filter(|own| own.1 > 0.0)
                .map(|(error, size)| {
                    let when = case.heating_w.map_or("", |_| " at t = 0");
                    let is_own_frame = self.job.output.options.origin == Origin::Cm;
                    let frame = if is_own_frame { "" } else { " about the centre of mass" };
                    format!("displacement{when}{frame} up to {size:.3e} m, within {error:.1e} m")
                }),
            case.estimated_relative_error
                .filter(|_| !is_radial)
                .map(|error| format!("estimated error of the elements {error:.2e}")),
            case.love_numbers.map(|own| {
                let [h, l, k] = [own.h, own.l, own.k].map(love_number);
                // An orbit raises several orders, which differ unless the body is radial.
                let is_one_of_several = !is_radial && given.forcings().any(Forcing::is_orbit);
                let order = if is_one_of_several { " of order 0" } else { "" };
                format!("Love numbers{order} h {h}, l {l}, k {k}")
            }),
            case.heating_w.filter(|&own| own > 0.0).map(|power| format!("heating {power:.4e} W")),
            case.relative_l2_error.map(|error| format!("their error {error:.2e}")),
        ];
        parts.into_iter().flatten().collect::<Vec<_>>().join(", ")
    }

    /// Of a solved case.
    pub fn accuracy_warnings(
        &self,
        name: &str,
        case: &Figures,
        estimate: Option<&Estimate>,
    ) -> Vec<String> {
        // Its pictures are rough beside an edge of a load, where each point that is read is not.
        if case.method == "radial" {
            return Vec::new();
        }
        let deforms = case.greatest_displacement_m.is_some_and(|size| size > 0.0);
        let of_degree = case.advised_lmax.map(|advised| {
            format!(
                "lmax {} is too low for case {name:?}; set solver.lmax to {advised} or \"auto\"",
                case.lmax
            )
        });
        let of_elements = case.estimated_relative_error.filter(|&error| error > LARGE_ERROR).map(|error| {
            let is_forced = case.greatest_displacement_m.is_some();
            let reach = if self.job.output.options.by_sums && !deforms { ", which shows in field.vtu but not at points" } else { "" };
            let cure = if is_forced { "finer mesh or a higher order" } else { "finer mesh, a higher order, or the dtn or multipole exterior" };
            format!(
                "the elements of case {name:?} have an estimated error of {:.0} %{reach}; unless its true field is zero, use a {cure}",
                100.0 * error
            )
        });
        let of_gravity = estimate.and_then(|&Estimate { gravity, range: [least, most], pull, .. }| {
            let signal = if case.linearised { most } else { most - least };
            let cure = match (self.job.output.options.by_sums, self.job.sampled().next().is_none() && self.ball.layers.is_some()) {
                (true, _) if case.load_mass_kg.is_some() && !deforms => "smooth the load's edges, or set solver.accuracy",
                _ if deforms => self.finer_cells(case),
                (false, _) => "set output.values = \"sums\", or solver.accuracy",
                (true, true) => "put the surface of a layer at any jump in the density, or set solver.accuracy",
                (true, false) => "use a finer mesh, or one of a higher order",
            };
            let least_signal = if self.is_physical() { LEAST_SIGNAL } else { LEAST_SIGNAL_OF_A_TEST };
            (gravity > LARGE_ERROR * signal.max(least_signal * pull)).then(|| {
                let [gravity, signal] = [gravity, signal].map(|size| self.acceleration(size));
                format!("gravity in case {name:?} may be {gravity} off, and varies by {signal} over the surface; {cure}")
            })
        });
        of_degree.or(of_elements).into_iter().chain(of_gravity).collect()
    }

    /// Of what the sums met as they took a case's source apart.
    pub fn survey_warnings(&self, name: &str, survey: &Survey) -> Vec<String> {
        let place = |point: [f64; 3]| format!("{:?}", point.map(|x| x as f32));
        let warnings = [
            survey.fault.map(|point| format!(
                "the source of case {name:?} is not finite at {}, which is in the body though not in its mesh, and was taken for zero there; give it a value throughout",
                place(point)
            )),
            survey.unresolved.map(|Unresolved { point, share }| format!(
                "the source of case {name:?} has detail near {} that is too fine to resolve, and {:.1} % of it is in doubt, which the estimates carry; widen it, give it a layer of its own, or set solver.accuracy",
                place(point),
                100.0 * share
            )),
            survey.inclusion.map(|Inclusion { quantity, point, size, .. }| format!(
                "the {} has a feature near {}, about {:.1e} m across, that is too small for the cells; the deformation of case {name:?} leaves it out and the estimates carry that, so give it a layer of its own or a mesh that is finer there",
                ["density", "bulk modulus", "shear modulus"][usize::from(quantity).min(2)],
                place(point),
                size * self.job.units.metres
            )),
        ];
        warnings.into_iter().flatten().collect()
    }

    /// Of the body's own density, given its integrals.
    pub fn density_warnings(&self, own: &Integrals) -> Vec<String> {
        let (radius, mean) = (self.domain.frame.radius_in_metres(), own.absolute_mass / own.volume);
        // A density of both signs is an anomaly, and may be small.
        if !self.is_physical() || own.mass < 0.999 * own.absolute_mass {
            return Vec::new();
        }
        let mut warnings = match self.job.body.mass {
            Some(_) => Vec::from_iter((mean < GRAMS.end).then(|| {
                format!("the mean density comes to {mean:.3e} kg/m³; mass is in kg and gm in m³/s², whatever length_unit is")
            })),
            None => self.gram_warnings(mean),
        };
        if mean > 1e5 && mean.is_finite() {
            warnings.push(format!(
                "the mean density is {mean:.3e} kg/m³, far above any planet's; check its unit"
            ));
        }
        if radius > 1e9 && mean > GRAMS.end {
            warnings.push(format!("the mesh has a radius of {radius:.3e} m, more than the Sun's; check length_unit and the files' units"));
        }
        let period = self.job.output.options.rotation_period;
        warnings.extend(
            period.and_then(|own| overspun(own, self.settings.gravitational_constant, mean)),
        );
        warnings
    }

    /// Of densities that may have been typed in g/cm³.
    fn gram_warnings(&self, mean: f64) -> Vec<String> {
        let body = &self.job.body;
        let given: Vec<&Scalar> = body.densities().collect();
        let in_grams = |what: String, density: f64| {
            let density = density as f32;
            format!(
                "{what} is {density} kg/m³; if it was given in g/cm³, multiply it by 1000, and if it is right, write it with its unit, like \"{density} kg/m3\""
            )
        };
        if mean < GRAMS.end {
            // Empty cells lower the mean of a grid in x, y and z, so it is judged by its greatest value.
            let is_settled =
                |density: &&Scalar| density.has_unit || matches!(density.form, Form::Voxels(_));
            let is_doubtful = GRAMS.contains(&mean) && !given.iter().any(is_settled);
            return Vec::from_iter(is_doubtful.then(|| in_grams("the mean density".into(), mean)));
        }
        // A file has one unit throughout, so only a number in the job can be the odd one out.
        let is_typed = |density: &f64| {
            given.iter().any(|given| !given.has_unit && given.constant() == Some(*density))
        };
        let of_region = |(density, region): (&Option<Quantity>, _)| {
            let density = density.as_ref()?.field()?.constant().filter(is_typed)?;
            let name = gravfem_mesh::Region::describe(region);
            let is_gas = GASES.iter().any(|gas| name.to_lowercase().contains(gas));
            (GRAMS.contains(&density) && !is_gas)
                .then(|| in_grams(format!("the density of {name}"), density))
        };
        self.own_density.iter().zip(&self.domain.regions).filter_map(of_region).collect()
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
        let has_errors = columns.errors && options.stations.is_none();
        let unused = (probes.is_none() && (columns.gradient || columns.local || has_errors)).then(|| {
            "output.gradient, local_components and errors add columns to the probes, and there are none; \
             set output.probes, or use the flags of `gravfem probe`"
                .into()
        });
        let of_lengths = lengths.into_iter().filter_map(doubt).chain(self.ellipsoid_warnings());
        of_lengths.chain(self.slow_degree()).chain(unused).chain(self.station_warnings()).collect()
    }

    /// Of stations that nothing moves, and of probes that were probably meant as stations.
    fn station_warnings(&self) -> Option<String> {
        let options = &self.job.output.options;
        let Some(forced) = self.cases.iter().position(|case| case.kind.is_forced()) else {
            let is_unused =
                !self.job.is_open && (options.stations.is_some() || options.origin != Origin::Cm);
            return is_unused.then(|| {
                "output.stations and frame are for a tide or a load, and no case has one".into()
            });
        };
        let (probes, case) =
            (options.probes.as_ref()?, self.job.cases[forced].unloaded(usize::MAX));
        let source = self.source_of(&case).ok().filter(|_| self.cases[forced].kind.deforms())?;
        self.ball.off_surface(
            (&source, self.centre_of(source.forcing.as_ref()?)),
            "probes",
            &probes.positions,
        )
    }

    /// The cure for a deformation on too coarse a mesh.
    pub(super) fn finer_cells(&self, case: &Figures) -> &'static str {
        match self.job.body.is_shells {
            // A tide or a harmonic is nowhere narrow.
            true if case.load_mass_kg.is_none() || case.love_numbers.is_some() => {
                "raise mesh.resolution or solver.order"
            }
            true if self.job.is_open || self.job.has_arrays() => {
                "give mesh.refine for where the load is, or raise mesh.resolution or solver.order"
            }
            true if self.job.body.meshing.grading.is_none() => {
                "leave mesh.resolution and mesh.refine out for a graded mesh, or set solver.accuracy"
            }
            true => "set solver.accuracy, or raise mesh.resolution with mesh.refine",
            false => "use a finer mesh, or raise solver.order",
        }
    }

    /// The rule for the moments of values on the mesh grows as the cube of the degree.
    fn slow_degree(&self) -> Option<String> {
        let (cells, varies) = (&self.domain.cells, self.job.sampled().next().is_some());
        let lmax = self.settings.lmax.filter(|&lmax| varies && cells.dim == 3 && lmax > 64)?;
        (f64::from(lmax) > 3.0 * (cells.count() as f64).cbrt()).then(|| {
            format!("lmax {lmax} is far above what this mesh resolves; the moments of a source that varies may take many minutes")
        })
    }
}
