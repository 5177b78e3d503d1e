//! Warnings for a deformation that the theory, or the mesh, serves poorly.

use gravfem_body::Term;
use gravfem_body::TimeUnit;
use gravfem_fem::{CaseReport, Deformation};
use gravfem_input::listing;
use gravfem_results::{Estimate, Figures, MassProperties};

use super::checked::Model;
use super::prepared::Prepared;

/// A relative error above this is worth a warning.
const LARGE: f64 = 0.01;
/// So is a bed that is missed by so many metres.
const OF_BED: f64 = 10.0;
/// The share of degree 0 in a load that is even.
const EVEN: f64 = 1.0 - 1e-9;

impl Model {
    /// Those that a run would give, as far as a solver's report and any survey tell.
    pub fn solver_warnings(
        &self,
        (name, is_history): (&str, bool),
        report: &CaseReport,
        Prepared { survey, radial, .. }: &Prepared,
    ) -> Vec<String> {
        let survey = survey.as_ref();
        let Some(deformation) = &report.deformation else { return Vec::new() };
        let estimate = deformation.errors.zip(survey).map(|(errors, survey)| Estimate {
            gravity: errors.gravity,
            range: [0.0, errors.greatest_gravity],
            pull: survey.size.pull,
            ..Estimate::default()
        });
        let (mass, meshed) = (
            MassProperties::new(&report.integrals, &self.domain.frame),
            deformation.load_masses.map(|[net, _]| net),
        );
        let figures = Figures {
            load_mass_kg: survey.map_or(meshed, |survey| survey.load_mass),
            ..Figures::new([true, radial.is_some()], report, mass, estimate.as_ref())
        };
        let mut warnings = self.accuracy_warnings(name, &figures, estimate.as_ref());
        warnings.extend(self.deformation_warnings((name, is_history), deformation, &figures));
        warnings.extend(survey.iter().flat_map(|survey| self.survey_warnings(name, survey)));
        warnings
    }

    /// Those of the body do not name the case, so that each is told once. A load that comes and goes may be zero.
    pub fn deformation_warnings(
        &self,
        (name, may_be_zero): (&str, bool),
        deformation: &Deformation,
        figures: &Figures,
    ) -> Vec<String> {
        let Deformation {
            prestress_error,
            wall_tilt,
            compressibility_misfit,
            uniform_share,
            resolved_degree,
            ..
        } = *deformation;
        let strain = deformation.greatest_displacement / self.domain.frame.radius_in_metres();
        let error = figures.relative_displacement_error().unwrap_or(0.0);
        let asked = self.job.output.coefficient_degree.filter(|_| !deformation.response.is_empty());
        let percent = |share: f64| format!("{:.0} %", 100.0 * share);
        let sea = deformation.frames.feedback.sea;
        let masses =
            deformation.load_masses.zip(figures.load_mass_kg).filter(|([_, gross], summed)| {
                sea.is_none() && !(may_be_zero && gross + summed.abs() == 0.0)
            });
        let is_missed =
            |&([net, gross], summed): &([f64; 2], f64)| (net - summed).abs() >= 2.0 * LARGE * gross;
        let warnings = [
            masses.filter(is_missed).map(|([net, gross], summed)| match gross + summed.abs() {
                0.0 => format!("the load of case {name:?} is zero wherever it was sampled"),
                _ => format!(
                    "the load of case {name:?} weighs {summed:.3e} kg in the sums and {net:.3e} kg on the mesh; {}", self.finer_cells(figures)
                ),
            }),
            (prestress_error > LARGE).then(|| format!(
                "the body is soft and far from hydrostatic; the shear stress that holds up its shape is left out, which may put its deformation off by about {}; if only its mesh is off the level, raise mesh.resolution",
                percent(prestress_error)
            )),
            (wall_tilt > LARGE).then(|| format!(
                "the walls of a fluid are about {:.1}° off the level, and the theory takes them for level; that may put the result off by some {}, which the estimates leave out and no mesh mends",
                wall_tilt.to_degrees(),
                percent(wall_tilt)
            )),
            (compressibility_misfit * uniform_share.sqrt() > 5.0 * LARGE).then(|| format!(
                "the load of case {name:?} has a part of degree 0, which compresses a fluid as its density's rise with depth implies; that is {} off its bulk modulus, which is not used",
                percent(compressibility_misfit)
            )),
            (strain > LARGE && self.is_physical()).then(|| format!(
                "case {name:?} moves the body by {} of its radius, and the theory is of first order; a tide is in m²/s² and a load in kg/m²",
                percent(strain)
            )),
            // An even load needs no fine cells, and does not move an incompressible body at all.
            (error > LARGE && uniform_share < EVEN).then(|| format!(
                "the displacement of case {name:?} may be {} of its greatest off in places; {}",
                percent(error),
                match (&*figures.method, sea) {
                    ("radial", Some(_)) => "raise sea.degree",
                    ("radial", None) if figures.load_mass_kg.is_none() => "smooth the tide's course in time, or set solver.accuracy",
                    ("radial", None) => "smooth the load's finest detail, or set solver.accuracy",
                    _ => self.finer_cells(figures),
                }
            )),
            sea.filter(|own| own.bed_error > OF_BED).map(|own| format!(
                "at its bed's time, the ground of case {name:?} misses that bed by {:.0} m rms, as the first bed is found on the body's radial profile; its shores are off by as much",
                own.bed_error
            )),
            asked.filter(|&degree| degree > resolved_degree as usize).map(|degree| format!(
                "the coefficients of a deformation end at degree {resolved_degree}, and not {degree}, as the mesh resolves no more; raise mesh.resolution"
            )),
        ];
        let of_cores = deformation.unstable_solids.iter().map(|own| self.adrift(own));
        let of_heating = deformation.periodic.as_ref().map(|own| own.error).filter(|&own| own > LARGE).map(|error| {
            format!("the heating of case {name:?} may be {} off, as its finest detail is not resolved", percent(error))
        });
        of_cores
            .chain(deformation.growth.and_then(overturning))
            .chain(of_heating)
            .chain(warnings.into_iter().flatten())
            .collect()
    }

    /// Of an inner solid whose shift is unstable.
    pub(super) fn adrift(&self, regions: &[u32]) -> String {
        format!(
            "the inner solid, {}, is too light for the fluid around it, and would drift off its place; the result is the equilibrium in that place, so check the densities of both",
            listing(&Vec::from_iter(regions.iter().map(|&k| self.name(k as usize))))
        )
    }
}

pub(super) fn in_years(seconds: f64) -> String {
    format!("{:.1e} years", seconds / TimeUnit::named("yr").map_or(1.0, |own| own.seconds))
}

/// A warning, if the terms of a history are far from what they stand for. With `is_settled`, the last are
/// those of the sea and the pole.
pub fn hurried(name: &str, terms: &[Term], is_settled: bool) -> Option<String> {
    let misfit = terms.iter().map(|own| own.misfit).fold(0.0, f64::max);
    let share = 100.0 * misfit;
    (misfit > LARGE).then(|| match is_settled && terms[terms.len() - 1].misfit == misfit {
        true => format!(
            "the sea or the pole of case {name:?} changes too fast for its steps, and within one is followed only to {share:.0} %; give a shorter history, or check the viscosity"
        ),
        false => format!(
            "the expression of case {name:?} changes too often in time, or too much in shape, and is followed only to {share:.0} %; give a shorter history, a period, or a file with epochs"
        ),
    })
}

/// From the time in which a mode grows by e, and the length of a history, in seconds; if that matters.
pub fn overturning([time, length]: [f64; 2]) -> Option<String> {
    (length > 0.3 * time).then(|| {
        format!(
            "the body overturns as it relaxes, by a factor of e in about {}, so its later results are those of an unstable model; a compressible layer must be denser with depth, by at least as much as its weight compresses it, or have bulk_modulus = inf",
            in_years(time)
        )
    })
}
