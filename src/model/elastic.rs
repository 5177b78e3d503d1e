//! Puts a case's tide or load on the body: which regions are solid, and what they are made of.

use std::collections::HashMap;
use std::f64::consts::PI;
use std::sync::{Arc, Mutex, PoisonError};

use gravfem_body::{Course, Creep, Field, Forcing, Quantity, Source};
use gravfem_fem::{ForcingTerms, Harmonic, Schedule};
use gravfem_field::Layers;
use gravfem_input::{InputError, listing};
use gravfem_mesh::vector::add;
use gravfem_mesh::{Part, Parts, Phase};
use gravfem_node::explain;
use gravfem_radial::Relaxation;

use super::checked::Model;
use super::load_surface::MeshedSurface;
use super::resolver::{RegionDensities, is_zero, unit_density};
use super::sea::Coupled;
use super::settled::Solution;
use super::{placement, radial};
use crate::job::{Case, Contact, GIVE_MODULI, MODULI, Pattern, Remarks, Scalar};

/// In Pa. No planet's solid is softer, and none has so many GPa.
const LEAST_MODULUS: f64 = 1e4;
/// An ocean with more than this share of the body's volume is a poor match for crust.
const DEEP_OCEAN: f64 = 0.01;

/// What the cases with a tide or a load share.
#[derive(Default)]
pub struct Elastic {
    /// The bulk and the shear modulus by region; empty if the body is rigid.
    pub moduli: [RegionDensities; 2],
    /// The regions within the surface in the latest case to ask, and the radius of a sphere of their volume.
    radius: Mutex<Option<(Vec<bool>, f64)>>,
    /// The meshed surface of the latest body that needed it for a load.
    pub(super) surface: Mutex<Option<Arc<MeshedSurface>>>,
    /// If any solid relaxes, in a case with times or a period.
    pub(super) creep: Option<Creep>,
    /// That of the latest such case, with its index; and the radial method's view of it.
    pub(super) course: Mutex<Option<(usize, Arc<Course>)>>,
    pub(super) relaxation: Mutex<Option<(Arc<Course>, Arc<Relaxation>)>>,
    /// The elements' steps through it.
    pub(super) schedule: Mutex<Option<(Arc<Course>, Schedule)>>,
    /// By case; and the radial method's solution for the latest.
    pub(super) coupled: Mutex<HashMap<usize, Arc<Coupled>>>,
    pub(super) settled: Mutex<Option<(usize, Solution)>>,
    pub(super) planet: Mutex<Option<radial::Kept>>,
}

/// A body with its parts and moduli, and no tide or load yet.
#[derive(Clone)]
pub(super) struct Unforced {
    pub density: RegionDensities,
    pub forcing: Forcing,
}

impl Model {
    /// Finds the moduli, and the faults and remarks of every case that needs them.
    pub(super) fn with_elasticity(mut self) -> Result<Self, InputError> {
        if self.job.cases.iter().any(|case| self.job.deforms(case)) {
            let filled = gravfem_results::CaseInfo::body_regions(&self.cases);
            self.elastic.moduli = self.resolver().moduli(&filled)?;
            self.check_elastic_order()?;
        }
        let (mut remarks, mut has_own) = (Remarks::default(), false);
        for case in self.job.cases.iter().filter(|case| case.is_forced()) {
            let has_own_faults = case.density.is_some()
                || case.forcings().any(|forcing| forcing.is_approximated())
                || (case.tide.is_some() && self.is_rigid());
            if has_own_faults || !std::mem::replace(&mut has_own, true) {
                let source = self.resolver().of_case(case, &self.own_density)?;
                self.forced(&case.at_step(usize::MAX), source, &mut remarks)?;
            }
        }
        self.remarks.add(&remarks);
        self.with_creep()
    }

    pub(super) fn check_elastic_order(&self) -> Result<(), InputError> {
        let [order, of_geometry] =
            [self.job.solver.elastic_order, self.domain.cells.geometry_order];
        if order >= of_geometry.max(2) {
            return Ok(());
        }
        Err(self.job.place.in_job(InputError::new(
            format!("a displacement of order {order} cannot follow cells of order {of_geometry}"),
            format!("set solver.order to {} or more", of_geometry.max(2)),
        )))
    }

    /// Whether the mesh can carry each harmonic that deforms the body.
    pub(super) fn check_degrees(&self) -> Result<(), InputError> {
        if self.is_rigid() {
            return Ok(());
        }
        let face_size = self.census().outer_face_size;
        self.job.cases.iter().zip(&self.cases).filter(|own| !own.1.is_radial).try_for_each(
            |(case, _)| {
                let degree = lone_harmonic(case).map_or(0, |(degree, ..)| degree);
                self.settings
                    .forced_lmax(face_size, degree)
                    .map(drop)
                    .map_err(|fault| case.claim(explain(fault)))
            },
        )
    }

    fn is_rigid(&self) -> bool {
        self.elastic.moduli[1].is_empty()
    }

    /// A case's source with its tide or load, if it has any.
    pub(super) fn forced(
        &self,
        case: &Case,
        source: Source,
        remarks: &mut Remarks,
    ) -> Result<Source, InputError> {
        if !case.is_forced() {
            return Ok(source);
        }
        let body = self.unforced(source.density, self.elastic.moduli.clone(), remarks)?;
        self.put_on(case, body, remarks)
    }

    /// A body that is ready for any tide or load. `moduli` are empty if it is rigid.
    pub(super) fn unforced(
        &self,
        mut density: RegionDensities,
        mut moduli: [RegionDensities; 2],
        remarks: &mut Remarks,
    ) -> Result<Unforced, InputError> {
        let (count, is_rigid) = (density.len(), moduli[1].is_empty());
        for own in &mut moduli {
            own.resize(count, None);
            own.iter_mut()
                .zip(&density)
                .for_each(|(own, density)| *own = own.take().filter(|_| density.is_some()));
        }
        let phase = |region: usize| self.phase(region, &density, &moduli, is_rigid);
        let mut phases = (0..count).map(phase).collect::<Result<Vec<_>, _>>()?;
        let mut parts = self.parts(&phases)?;
        if is_rigid {
            remarks.warnings.push("the body has no moduli, so the load sits on a rigid body that stays in place; give it shear_modulus and bulk_modulus to let it deform".into());
        } else if self.replace_ocean(&parts, &mut phases, (&mut density, &mut moduli), remarks)? {
            parts = self.parts(&phases)?;
        }
        self.check_contacts(&phases)?;
        let is_loose =
            |(part, &is_exposed): (&Part, &bool)| is_exposed && matches!(part, Part::Solid(1..));
        let is_wet = |region: usize| {
            parts.neighbours[region].iter().any(|&other| phases[other] == Phase::Fluid)
        };
        let is_hollow = |region: usize| phases[region] == Phase::Empty && is_wet(region);
        let is_afloat = |part: Part| {
            (0..count).any(|region| parts.of_regions[region] == part && is_wet(region))
        };
        let is_adrift = |&part: &Part| matches!(part, Part::Solid(1..)) && !is_afloat(part);
        if !is_rigid
            && (parts.of_regions.iter().zip(&parts.is_exposed).any(is_loose)
                || parts.of_regions.iter().any(is_adrift))
        {
            return Err(self.job.body.place.error(
                "the body has solids that are apart, and nothing holds them so",
                "join them, or give each a job of its own",
            ));
        } else if (0..count).any(is_hollow) {
            return Err(self.job.body.place.error(
                "a fluid touches a cavity, where it has no wall",
                "fill the cavity, or put a solid around it",
            ));
        }
        for (shear, _) in
            moduli[1].iter_mut().zip(&phases).filter(|(_, phase)| **phase == Phase::Fluid)
        {
            *shear = None;
        }
        let forcing = Forcing { parts: parts.of_regions, moduli, ..Forcing::default() };
        Ok(Unforced { density, forcing })
    }

    pub(super) fn put_on(
        &self,
        case: &Case,
        Unforced { density, mut forcing }: Unforced,
        remarks: &mut Remarks,
    ) -> Result<Source, InputError> {
        if case.forcings().any(|forcing| forcing.is_placed()) {
            placement::check_centre(&self.job).map_err(|error| case.claim(error))?;
        }
        let centre = self.centre_of(&forcing);
        if let Some(tide) = &case.tide {
            if forcing.is_rigid() {
                let problem = "a tide does nothing to a body with no moduli";
                return Err(tide.place.error(problem, GIVE_MODULI));
            }
            forcing.tide = Some(match tide.sampled() {
                Some(values) => self
                    .fitted_tide(&case.name, values, &density, remarks)
                    .map_err(|error| tide.place.claim(error))?,
                None => tide.field(centre, Some(self.volume_radius(&forcing.parts)?)),
            });
        }
        let mut source = Source { density, displacement: None, forcing: Some(forcing.clone()) };
        if let Some(load) = &case.load {
            forcing.load = Some(match &load.pattern {
                Pattern::Stokes(change) => {
                    let series =
                        self.load_of(change, &source).map_err(|error| load.place.claim(error))?;
                    Field::series(&[series.into()], centre, 1.0, load.scale)
                }
                Pattern::Function(function) => self
                    .gridded_load(&case.name, function, &forcing, remarks)
                    .map_err(|error| load.place.claim(error))?
                    .scaled(load.scale),
                _ => load.field(centre, None),
            });
        }
        source.forcing = Some(forcing);
        Ok(source)
    }

    /// The rest of what the solver needs of such a case.
    pub fn terms(&self, index: usize, source: &Source) -> Result<ForcingTerms, InputError> {
        let case = &self.job.cases[index];
        let body = if case.density.is_some() { index as u64 + 1 } else { 0 };
        let moduli = if self.relaxes(index) { index as u64 + 1 } else { 0 };
        let terms = self.numbered_terms(case, source, [body, moduli], &[])?;
        Ok(if self.cases[index].is_radial {
            terms
        } else {
            self.with_schedule(terms, source, self.coupled(index)?.sampled_terms())
        })
    }

    /// `further` are the moduli that were given beyond the body's.
    pub(super) fn numbered_terms(
        &self,
        case: &Case,
        source: &Source,
        [body, moduli]: [u64; 2],
        further: &[&Scalar],
    ) -> Result<ForcingTerms, InputError> {
        let Some(forcing) = &source.forcing else { return Ok(ForcingTerms::default()) };
        let centre = self.centre_of(forcing);
        let harmonic = match (lone_harmonic(case), &case.forcings().collect::<Vec<_>>()[..]) {
            (Some((degree, order, amplitude)), _) => {
                let radius = self.volume_radius(&forcing.parts)?;
                Some(Harmonic { degree, order, amplitude, centre, radius })
            }
            (None, [crate::job::Forcing { pattern: Pattern::Epochs(orbit), .. }])
                if orbit.zonal != 0.0 =>
            {
                let radius = self.volume_radius(&forcing.parts)?;
                let amplitude = orbit.zonal * radius * radius;
                Some(Harmonic { degree: 2, order: 0, amplitude, centre, radius })
            }
            _ => None,
        };
        let is_slight = |value: f64| value > 0.0 && value < LEAST_MODULUS;
        let mut given: Vec<&Scalar> = further.into();
        self.job.body.given_moduli().for_each(|own| given.push(own));
        let is_meant = given.iter().any(|own| own.has_unit && own.constant().is_none_or(is_slight))
            && given.iter().all(|own| own.has_unit || !own.constant().is_some_and(is_slight));
        let is_doubted = self.is_in_si() && !is_meant;
        Ok(ForcingTerms {
            body,
            moduli,
            tolerance: self.job.solver.forced_tolerance,
            least_modulus: if is_doubted { LEAST_MODULUS } else { 0.0 },
            centre,
            harmonic,
            ..ForcingTerms::default()
        })
    }

    /// That of the outermost solid.
    pub(super) fn centre_of(&self, forcing: &Forcing) -> [f64; 3] {
        let layers = self.geometry.stack.iter().flat_map(|stack| &stack.layers).zip(&forcing.parts);
        let is_alone = !forcing.is_rigid() || !forcing.parts.contains(&Part::Solid(1));
        let outermost = layers.filter(|(_, part)| **part == Part::Solid(0) && is_alone).last();
        outermost
            .map_or(self.job.body.centre, |(layer, _)| add(layer.centre, layer.outline.middle()))
    }

    /// Of all that the surface encloses, cavities too.
    pub(super) fn volume_radius(&self, parts: &[Part]) -> Result<f64, InputError> {
        let filled: Vec<bool> = parts.iter().map(|&part| part != Part::Space).collect();
        let mut latest = self.elastic.radius.lock().unwrap_or_else(PoisonError::into_inner);
        if let Some((_, radius)) = latest.as_ref().filter(|(known, _)| *known == filled) {
            return Ok(*radius);
        }
        let volume = self.integrals(&unit_density(&filled))?.volume;
        let radius = (0.75 * volume / PI).cbrt() / self.job.units.metres;
        Ok(latest.insert((filled, radius)).1)
    }

    pub(super) fn name(&self, region: usize) -> String {
        self.domain.regions[region].describe()
    }

    fn phase(
        &self,
        region: usize,
        density: &RegionDensities,
        [bulk, shear]: &[RegionDensities; 2],
        is_rigid: bool,
    ) -> Result<Phase, InputError> {
        let lacks = |modulus: usize, cure: &str| {
            let place = self.job.body.place_of(region);
            Err(place.error(format!("{} has no {}", self.name(region), MODULI[modulus]), cure))
        };
        match (&density[region], &bulk[region], &shear[region]) {
            (None, ..) => Ok(Phase::Empty),
            _ if is_rigid => Ok(Phase::Solid),
            (.., None) => lacks(1, "give it one in Pa, or 0 for a fluid"),
            (.., Some(Quantity::Field(Field::Constant(Forcing::INFINITE)))) => Err(self.job.body.place.error(
                format!("{} has an infinite shear modulus", self.name(region)),
                "only bulk_modulus may be; for a rigid layer, give a million times the shear modulus of the rest",
            )),
            (.., Some(shear)) if is_zero(shear) => Ok(Phase::Fluid),
            (_, None, _) => lacks(0, "give it one in Pa, or inf if it is incompressible"),
            _ => Ok(Phase::Solid),
        }
    }

    /// The mesh has a film wherever surfaces touch. Of another phase, it would free what is grounded,
    /// or hold what is free.
    fn check_contacts(&self, phases: &[Phase]) -> Result<(), InputError> {
        let Some(Layers { boundaries, .. }) = &self.geometry.layers else { return Ok(()) };
        for (k, (layer, boundary)) in self.job.body.layers().iter().zip(boundaries).enumerate() {
            let is_apart = phases[k] != phases[boundary.outside];
            let (problem, cure) = if self.geometry.drawn_in.contains(&k) && is_apart {
                (
                    "touches another",
                    "leave room between them, or join them into one layer or one Gmsh mesh",
                )
            } else if layer.contact == Contact::Filling && is_apart && phases[k] != phases[k - 1] {
                (
                    "thins out to nothing",
                    "give it some thickness everywhere, or give the body as a Gmsh mesh",
                )
            } else {
                continue;
            };
            let problem = format!(
                "{} {problem}, and under a tide or a load the mesh cannot follow that contact",
                self.name(k)
            );
            return Err(layer.place.error(problem, cure));
        }
        Ok(())
    }

    fn parts(&self, phases: &[Phase]) -> Result<Parts, InputError> {
        self.domain.cells.parts(phases).map_err(|region| {
            let problem =
                format!("the region {} lies in several bodies that are apart", self.name(region));
            self.job.body.place.error(problem, "give each a physical group of its own")
        })
    }

    /// Gives a fluid at the surface the material of the solid under it. Tells whether there was one.
    fn replace_ocean(
        &self,
        parts: &Parts,
        phases: &mut [Phase],
        (density, [bulk, shear]): (&mut RegionDensities, &mut [RegionDensities; 2]),
        remarks: &mut Remarks,
    ) -> Result<bool, InputError> {
        let all = || 0..parts.of_regions.len();
        let is_open =
            |part: Part| all().any(|k| parts.of_regions[k] == part && parts.is_exposed[k]);
        let ocean: Vec<usize> =
            all().filter(|&k| phases[k] == Phase::Fluid && is_open(parts.of_regions[k])).collect();
        if ocean.is_empty() {
            return Ok(false);
        }
        let names = listing(&ocean.iter().map(|&region| self.name(region)).collect::<Vec<_>>());
        let floors = ocean.iter().flat_map(|&region| &parts.neighbours[region]);
        let is_everywhere = |k: usize| {
            [&*density, bulk, shear]
                .iter()
                .all(|own| own[k].as_ref().and_then(Quantity::field).is_some())
        };
        let Some(&floor) =
            floors.filter(|&&k| phases[k] == Phase::Solid).max().filter(|&&k| is_everywhere(k))
        else {
            let problem = format!(
                "the surface is fluid, in {names}, and no solid under it can take its place"
            );
            return Err(self
                .job
                .body
                .place
                .error(problem, "give the outermost layer the moduli of a solid"));
        };
        let cells = &self.domain.cells;
        let volume = |is_chosen: &dyn Fn(usize) -> bool| {
            let chosen = (0..cells.count()).filter(|&cell| is_chosen(cells.regions[cell] as usize));
            chosen.map(|cell| cells.chord_map(cell).determinant().abs()).sum::<f64>()
        };
        let share = volume(&|k| ocean.contains(&k)) / volume(&|k| phases[k] != Phase::Empty);
        let remark = format!(
            "under a tide or a load the fluid at the surface, {names}, is replaced by the crust under it, {}",
            self.name(floor)
        );
        match share > DEEP_OCEAN {
            true => remarks.warnings.push(format!(
                "{remark}; it is {:.0} % of the body, so this is another body than the one given",
                100.0 * share
            )),
            false => remarks.notes.push(remark),
        }
        for region in ocean {
            phases[region] = Phase::Solid;
            [&mut *density, bulk, shear]
                .into_iter()
                .for_each(|own| own[region] = own[floor].clone());
        }
        Ok(true)
    }
}

/// The degree, order and amplitude of a case that one harmonic forces.
fn lone_harmonic(case: &Case) -> Option<(u32, i32, f64)> {
    match case.forcings().collect::<Vec<_>>()[..] {
        [&crate::job::Forcing { pattern: Pattern::Harmonic(degree, order), scale, .. }]
            if !case.has_feedback() =>
        {
            Some((degree, order, scale))
        }
        _ => None,
    }
}
