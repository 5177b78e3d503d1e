//! Chooses the radial method for a body that varies only with radius, and solves its cases by that.

use std::sync::{Arc, PoisonError};
use std::time::Instant;

use gravfem_body::{Course, GravityModel, HarmonicSeries, Source};
use gravfem_fem::{
    CaseReport, Deformation, DeformationErrors, ForcingTerms, Frames, Instability, Integrals,
    Periodic, Role, SourceFault,
};
use gravfem_field::{Sums, Survey, Unresolved, lateral_region, radial_terms};
use gravfem_input::InputError;
use gravfem_mesh::Part;
use gravfem_mesh::vector::add;
use gravfem_node::explain;
use gravfem_radial::{Body, Extremes, Fault, PRECISIONS, Planet, RadialField, is_remote};

use super::checked::Model;
use super::prepared::Prepared;
use super::strained::{in_years, overturning};
use crate::job::{Job, Method, Shape};

/// The degree that the coefficients reach at least: of a series, and of any other load.
const DEGREES: [u32; 2] = [32, 96];
/// Of a Love number, as a share of the greatest.
const LOVE_ERROR: f64 = 2e-7;

/// The planet of the latest body, with its numbers as in [`ForcingTerms`], and its integrals.
pub(super) type Kept = ([u64; 2], Arc<Planet>, Integrals);

impl Job {
    /// What keeps its body from the radial method, as far as the shape tells.
    fn shape_obstacle(&self) -> Option<String> {
        if matches!(self.body.shape, Shape::Mesh(_)) {
            return Some("the body is a mesh".into());
        }
        let is_round = |layer: &&crate::job::Layer| {
            layer.offset == [0.0; 3] && layer.outline.sphere().is_some()
        };
        Some(format!(
            "{} is no sphere about the body's centre",
            self.body.layers().iter().find(|layer| !is_round(layer))?.name
        ))
    }

    pub(super) fn may_be_radial(&self) -> bool {
        self.solver.method != Method::Elements && self.shape_obstacle().is_none()
    }

    /// Whether its method is the radial one, given what stands in the way of that.
    pub(super) fn takes_radial(
        &self,
        obstacle: impl FnOnce() -> Option<String>,
    ) -> Result<bool, InputError> {
        if self.solver.method == Method::Elements {
            return Ok(false);
        }
        match self.shape_obstacle().or_else(obstacle) {
            Some(cause) if self.solver.method == Method::Radial => Err(self.body.place.error(
                format!("the radial method needs a body that varies only with radius, and a plain case, but {cause}"),
                "set solver.method to \"auto\" or \"elements\"",
            )),
            cause => Ok(cause.is_none()),
        }
    }
}

pub(super) fn unloaded_planet(body: Body) -> Result<Planet, Fault> {
    Planet::new(&Body { is_loaded: false, ..body })
}

/// As [`Deformation::unstable_solids`]. The method does not tell one inner solid from another.
pub(super) fn drifting(planet: &Planet, source: &Source) -> Vec<Vec<u32>> {
    let parts = (0..).zip(source.forcing.iter().flat_map(|forcing| &forcing.parts));
    let inner = parts.filter(|(_, part)| matches!(part, Part::Solid(1..))).map(|own| own.0);
    Vec::from_iter(planet.is_adrift.then(|| inner.collect()))
}

impl Model {
    pub(super) fn lateral_obstacle(&self, source: &Source) -> Option<String> {
        match lateral_region(source, self.job.body.centre) {
            Some(region) => {
                Some(format!("{} varies sideways, or has values on the mesh", self.name(region)))
            }
            None => self.radial_body(source).err().map(|_| "the buffer has a density".into()),
        }
    }

    pub(super) fn radial_body<'a>(&self, source: &'a Source) -> Result<Body<'a>, InputError> {
        let cure = "give the body as layers or a 1-D model, with its moduli and with no arrays";
        let other = || {
            self.job.body.place.error("the body has no radial profile of density and moduli", cure)
        };
        self.ball.radial_body(source, self.job.units.gravitational_constant).ok_or_else(other)
    }

    /// Whether the radial method is to solve a source.
    pub fn is_radial(&self, source: &Source) -> Result<bool, InputError> {
        let Some(forcing) = source.forcing.as_ref().filter(|own| !own.is_rigid()) else {
            return Ok(false);
        };
        let (job, centre) = (&*self.job, self.job.body.centre);
        let radius = || {
            self.radial_body(source).map_or(0.0, |body| body.layers[body.layers.len() - 1].radius)
        };
        job.takes_radial(|| {
            let causes = [
                (!job.output.options.by_sums, "output.values asks for the elements"),
                (job.solver.accuracy.is_some_and(|own| own < PRECISIONS[1]), "solver.accuracy is below 1e-6"),
                (self.domain.frame.centre != centre, "the coefficients are not about the body's centre, which mesh.outer_centre can mend"),
            ];
            let near = || forcing.tide.as_ref().is_some_and(|tide| !is_remote(tide, centre, radius()));
            let cause = self.lateral_obstacle(source).or_else(|| Some(causes.iter().find(|own| own.0)?.1.into()));
            cause.or_else(|| near().then(|| "the tide does not satisfy Laplace's equation in the body".into()))
        })
    }

    /// Finds the method of each case that deforms.
    pub(super) fn with_methods(mut self) -> Result<Self, InputError> {
        let (job, mut of_loads) = (self.job.clone(), None);
        for (index, case) in job.cases.iter().enumerate().filter(|own| job.deforms(own.1)) {
            let at = |step: usize| {
                self.is_radial(&self.with_creep_of(index, self.source_of(&case.unloaded(step))?))
            };
            let is_plain = case.tide.is_none() && case.density.is_none() && !self.relaxes(index);
            let steps = if case.tide.is_some() { 0..self.cases[index].steps() } else { 0..1 };
            let is_radial = match of_loads.filter(|_| is_plain) {
                _ if !job.may_be_radial() => job.takes_radial(|| None)?,
                Some(known) => known,
                None => steps.map(at).try_fold(true, |all, own| own.map(|own| all && own))?,
            };
            if self.relaxes(index) && !is_radial {
                let blurred =
                    self.geometry.stack.iter().flat_map(|own| own.blurred_viscosities(&job));
                let blurred: Vec<String> = blurred
                    .chain(self.overturn_of(index)?)
                    .filter(|own| !self.remarks.warnings.contains(own))
                    .collect();
                self.remarks.warnings.extend(blurred);
            }
            (self.cases[index].is_radial, of_loads) =
                (is_radial, is_plain.then_some(is_radial).or(of_loads));
        }
        Ok(self)
    }

    /// A warning if a history by elements overturns, as far as its profile along x tells.
    fn overturn_of(&self, index: usize) -> Result<Option<String>, InputError> {
        let case = &self.job.cases[index];
        let Some(times) = self.cases[index].history() else {
            return Ok(None);
        };
        let span = (times.values[times.values.len() - 1] - case.first_time()).max(0.0)
            * times.unit.seconds;
        let source = self.with_creep_of(index, self.source_of(&case.unloaded(0))?);
        let Ok(body) = self.radial_body(&source) else { return Ok(None) };
        match unloaded_planet(body).and_then(|own| own.love_numbers_after(&[], &[span])) {
            Ok((_, growth)) if growth > 0.0 => Ok(overturning([growth.recip(), span])),
            Err(fault @ Fault::Runaway { .. }) => Err(case.claim(self.cause_of(fault))),
            _ => Ok(None),
        }
    }

    /// The load that changes the field so. A body that varies sideways counts as its profile along x.
    pub(super) fn load_of(
        &self,
        change: &GravityModel,
        source: &Source,
    ) -> Result<HarmonicSeries, InputError> {
        let planet =
            unloaded_planet(self.radial_body(source)?).map_err(|fault| self.cause_of(fault))?;
        if (change.radius / planet.metres - 1.0).abs() > 0.02 {
            let problem = format!(
                "the gravity fields have a radius of {} m, and the body one of {} m",
                change.radius as f32, planet.metres as f32
            );
            return Err(InputError::new(
                problem,
                "give the fields of this body, and check length_unit",
            ));
        }
        let numbers = (0..=change.lmax()).map(|degree| Ok(planet.love_numbers(degree)?.load[2]));
        let numbers: Vec<f64> =
            numbers.collect::<Result<_, _>>().map_err(|fault| self.cause_of(fault))?;
        Ok(change.as_load(planet.metres, self.job.units.gravitational_constant, &numbers))
    }

    fn planet(&self, prepared: &Prepared, terms: &ForcingTerms) -> Result<Kept, InputError> {
        let (mut kept, numbers) = (
            self.elastic.planet.lock().unwrap_or_else(PoisonError::into_inner),
            [terms.body, terms.moduli],
        );
        if let Some(known) = kept.as_ref().filter(|own| own.0 == numbers) {
            return Ok(known.clone());
        }
        let body = self.radial_body(&prepared.sums.source)?;
        let planet = Planet::new(&body);
        let inner = [0.0].into_iter().chain(body.layers.iter().map(|own| own.radius));
        for (layer, inner) in body.layers.iter().zip(inner) {
            let points = [0.01, 0.5, 0.99]
                .map(|share| add(body.centre, [inner + share * (layer.radius - inner), 0.0, 0.0]));
            for (modulus, role) in
                layer.properties[1..].iter().zip([Role::BulkModulus, Role::ShearModulus])
            {
                let mut values = [0.0; 3];
                modulus.inspect(|own| own.evaluate(&points, &mut values));
                let value = values.into_iter().fold(0.0, f64::max);
                if value > 0.0 && value < terms.least_modulus {
                    return Err(explain(SourceFault::Gigapascals { role, value }));
                }
            }
        }
        let planet = planet.map_err(|fault| self.cause_of(fault))?;
        Ok(kept.insert((numbers, planet.into(), prepared.sums.integrals())).clone())
    }

    /// The times of one history share its terms.
    fn on_planet(&self, sums: &Sums, planet: Arc<Planet>) -> Result<RadialField, Fault> {
        let course =
            sums.source.forcing.as_ref().and_then(|own| Some(&own.relaxing.as_ref()?.course));
        let kept = || self.elastic.relaxation.lock().unwrap_or_else(PoisonError::into_inner);
        let Some(course) = course else { return sums.on_planet(planet, None) };
        let known = kept().take().filter(|own| Arc::ptr_eq(course, &own.0));
        let field = sums.on_planet(planet, known.map(|own| own.1))?;
        *kept() = field.moment.as_ref().map(|own| (course.clone(), own.relaxation.clone()));
        Ok(field)
    }

    /// So that a course which goes on from an earlier one shares its work.
    pub(super) fn extend_relaxation(
        &self,
        earlier: &Arc<Course>,
        course: &Arc<Course>,
    ) -> Result<(), InputError> {
        let mut kept = self.elastic.relaxation.lock().unwrap_or_else(PoisonError::into_inner);
        if let Some((_, known)) = kept.as_ref().filter(|own| Arc::ptr_eq(&own.0, earlier)) {
            let extended =
                known.extended(radial_terms(course, None), course.times[course.times.len() - 1]);
            *kept = Some((course.clone(), extended.map_err(|fault| self.cause_of(fault))?.into()));
        }
        Ok(())
    }

    /// Adds the heating of a periodic case, and its Love numbers if it is of one degree.
    pub fn add_periodic(
        &self,
        prepared: &Prepared,
        period: f64,
        report: &mut CaseReport,
    ) -> Result<(), InputError> {
        let Some((radial, deformation)) = prepared.radial.as_ref().zip(report.deformation.as_mut())
        else {
            return Ok(());
        };
        let heating =
            radial.moment.as_ref().map(|own| own.relaxation.heating(period)).unwrap_or_default();
        let mut periodic = Periodic {
            heating: heating.layers,
            error: heating.tail + LOVE_ERROR,
            ..Periodic::default()
        };
        if let Some((degree, is_tide)) = radial.sole_degree() {
            let parts = radial
                .planet
                .love_numbers_at_period(&[degree], period)
                .map_err(|fault| self.cause_of(fault))?;
            let [real, imaginary] =
                [0, 1].map(|k| parts[0][k].tide.filter(|_| is_tide).unwrap_or(parts[0][k].load));
            (deformation.love_numbers, periodic.love_numbers) = (Some(real), imaginary);
        }
        deformation.periodic = Some(periodic);
        Ok(())
    }

    /// Solves a case, and gives the report that the workers would have. Its greatest values are found only
    /// if it `is_measured`.
    pub fn solve_radially(
        &self,
        prepared: &mut Prepared,
        terms: &ForcingTerms,
        [is_measured, is_estimated]: [bool; 2],
    ) -> Result<CaseReport, InputError> {
        let (started, (_, planet, integrals)) = (Instant::now(), self.planet(prepared, terms)?);
        let setup_seconds = started.elapsed().as_secs_f64();
        let radial =
            self.on_planet(&prepared.sums, planet.clone()).map_err(|fault| self.cause_of(fault))?;
        let extremes = if is_measured { radial.extremes() } else { Extremes::default() };
        let (source, centre) = (&prepared.sums.source, self.job.body.centre);
        let is_tide = source.forcing.as_ref().is_some_and(|own| own.tide.is_some());
        let love_numbers = terms.harmonic.map(|own| {
            let own_potential = if is_tide {
                own.amplitude
            } else {
                planet.own_potential(own.degree as usize) * own.amplitude
            };
            radial.love_numbers([own.degree as i32, own.order], own_potential, is_tide)
        });
        let relaxing = source.forcing.as_ref().and_then(|own| own.relaxing.as_ref());
        let growth = radial
            .moment
            .as_ref()
            .map(|own| own.relaxation.growth())
            .filter(|&own| own > 0.0)
            .zip(relaxing)
            .map(|(rate, own)| [rate.recip(), own.start().map_or(0.0, |start| own.time() - start)]);
        let load_masses =
            source.forcing.as_ref().and_then(|own| own.load.as_ref()).map(|_| radial.load_masses());
        let of_mesh =
            self.settings.forced_lmax(self.census().outer_face_size, 0).unwrap_or(0) as u32;
        let least = DEGREES[usize::from(radial.tree().is_some() || radial.cut_degree().is_some())]
            .max(terms.harmonic.map_or(0, |own| own.degree));
        let lmax = self.settings.lmax.map_or(least.max(of_mesh), |own| own.max(least));
        let (Extremes { errors, .. }, series) = (extremes, vec![0.0; (lmax as usize + 1).pow(2)]);
        let errors = DeformationErrors {
            displacement: errors.displacement,
            stress: errors.stress,
            greatest_stress: extremes.stress,
            potential: errors.potential,
            gravity: errors.gravity,
            greatest_gravity: extremes.gravity,
            love_numbers: love_numbers
                .map(|own| LOVE_ERROR * own.into_iter().map(f64::abs).fold(0.0, f64::max)),
        };
        let deformation = Deformation {
            response: series.clone(),
            resolved_degree: u32::MAX,
            love_numbers,
            greatest_displacement: extremes.displacement,
            errors: (is_measured && is_estimated).then_some(errors),
            unstable_solids: drifting(&planet, source),
            uniform_share: f64::from(
                terms.harmonic.is_some_and(|own| own.degree == 0) || is_even(source),
            ),
            load_masses,
            growth,
            frames: Frames {
                centre,
                centre_of_mass: centre,
                origins: Some(radial.origins()),
                origin_rates: radial.rate().map(RadialField::origins),
                ..Frames::default()
            },
            ..Deformation::default()
        };
        let relative =
            errors.potential / extremes.potential.max(errors.potential).max(f64::MIN_POSITIVE);
        prepared.survey =
            Some(Survey { load_mass: load_masses.map(|own| own[0]), ..self.survey_of(&radial) });
        prepared.radial = Some(radial.into());
        Ok(CaseReport {
            estimated_relative_error: deformation.errors.map(|_| relative.max(f64::EPSILON)),
            deformation: Some(deformation),
            moments: series.clone(),
            surface: series,
            integrals,
            lmax,
            setup_seconds,
            solve_seconds: started.elapsed().as_secs_f64() - setup_seconds,
            ..CaseReport::default()
        })
    }

    fn survey_of(&self, radial: &RadialField) -> Survey {
        let radius = radial.planet.metres / self.job.units.metres;
        let unresolved = radial.tree().filter(|tree| tree.is_searched).and_then(|tree| {
            let place = |&(up, error, hidden): &([f64; 3], f64, f64)| {
                (add(self.job.body.centre, up.map(|x| x * radius)), error, hidden)
            };
            Unresolved::of_parts(tree.doubts.iter().map(place), tree.totals.least_mass())
        });
        Survey { unresolved, ..Survey::default() }
    }

    pub(super) fn cause_of(&self, fault: Fault) -> InputError {
        let roles = [
            Role::Density,
            Role::BulkModulus,
            Role::ShearModulus,
            Role::Viscosity,
            Role::KelvinModulus,
            Role::KelvinViscosity,
            Role::AndradeExponent,
        ];
        explain(match fault {
            Fault::Value { property, value, position } if value.is_finite() => {
                SourceFault::NotPositive { role: roles[property], value, position: position.into() }
            }
            Fault::Value { property, position, .. } => {
                SourceFault::NotFinite { role: roles[property], position: position.into() }
            }
            Fault::Load(position) => {
                SourceFault::NotFinite { role: Role::Load, position: position.into() }
            }
            Fault::DrySea => SourceFault::DrySea,
            Fault::RestlessSea => SourceFault::RestlessSea,
            Fault::LoosePole => SourceFault::LoosePole,
            Fault::Stopped => return InputError::new("the solve was stopped", "run it again"),
            Fault::Overturn => SourceFault::Unstable(Instability::Overturn),
            Fault::Collapse => SourceFault::Unstable(Instability::Collapse),
            Fault::Runaway { seconds } => {
                let problem = format!(
                    "the body overturns as it relaxes, by a factor of e in about {}, and the history is many times as long",
                    in_years(seconds)
                );
                return InputError::new(
                    problem,
                    "make each layer that relaxes denser with depth, by at least as much as its weight compresses it; or give it bulk_modulus = inf",
                );
            }
            Fault::NearTide => {
                return InputError::new(
                    "the tide has sources in the body",
                    "set solver.method to \"elements\"",
                );
            }
            Fault::TooRough { layer } => {
                let problem = format!(
                    "{} has more jumps and bends than the radial method can follow",
                    self.name(layer)
                );
                return InputError::new(
                    problem,
                    "smooth it, give it as a 1-D model with fewer rows, or set solver.method to \"elements\"",
                );
            }
        })
    }
}

fn is_even(source: &Source) -> bool {
    source.forcing.as_ref().is_some_and(|own| {
        own.tide.is_none() && own.load.as_ref().is_some_and(|load| load.constant().is_some())
    })
}
