//! Puts a case's sea and its spin on the body, and finds their faults.

use std::collections::hash_map::Entry;
use std::f64::consts::TAU;
use std::sync::{Arc, PoisonError};

use gravfem_body::{Field, Forcing, Ice, Sea, Source, Term};
use gravfem_input::InputError;
use gravfem_mesh::vector::distance;
use gravfem_results::Times;
use gravfem_sea::{Rules, Spin};

use super::checked::Model;
use super::placement;
use super::radial::unloaded_planet;
use super::sea_checks::inspect;
use super::separation::Kind;
use crate::job::{self, Case, GIVE_MODULI, Pattern, Remarks};

/// The secular Love number of the Earth is so many times that of a fluid with its density.
const OF_FLUID: f64 = 1.008;
/// [`Rules::instant`], as a share of the history.
pub(super) const INSTANT: f64 = 2e-9;

#[derive(Default)]
pub(super) struct Coupled {
    pub sea: Option<Arc<Sea>>,
    pub spin: Option<Spin>,
    /// If the body relaxes: the weight of the ice's change; where it is grounded, if it is exact.
    pub terms: Vec<Term>,
    pub remarks: Remarks,
}

impl Coupled {
    /// Those of its terms that are not in the case's course.
    pub fn sampled_terms(&self) -> &[Term] {
        if self.sea.as_ref().is_some_and(|own| own.rules.is_ice_exact) { &[] } else { &self.terms }
    }
}

impl Case<'_> {
    /// Its times, with that of its bed.
    pub(super) fn all_times(&self) -> Option<Times> {
        let mut times = self.times.clone()?;
        times.values.extend(self.sea.as_ref().and_then(|own| own.bed_time));
        times.values.sort_by(f64::total_cmp);
        times.values.dedup();
        Some(times)
    }
}

impl Model {
    pub(super) fn coupled(&self, index: usize) -> Result<Arc<Coupled>, InputError> {
        let (case, kept) = (&self.job.cases[index], || {
            self.elastic.coupled.lock().unwrap_or_else(PoisonError::into_inner)
        });
        if let Entry::Occupied(known) = kept().entry(index) {
            return Ok(known.get().clone());
        }
        let mut own = Coupled::default();
        if case.has_feedback() {
            if !self.job.deforms(case) {
                return Err(case
                    .place
                    .error("a sea or a rotation needs a body that deforms", GIVE_MODULI));
            }
            let body = self.with_creep_of(index, self.source_of(&case.unloaded(0))?);
            let forcing = body.forcing.as_ref().expect("it is forced");
            own.spin = case
                .rotation
                .as_ref()
                .map(|given| self.spin(given, &body, &mut own.remarks))
                .transpose()?;
            if let Some(given) = &case.sea {
                let sea = self.sea((case, given), forcing, &mut own.remarks)?;
                if sea.rules.bed_time.is_some() && self.radial_body(&body).is_err() {
                    return Err(given.place.error(
                        "the first bed is found on the body's radial profile, and it has none",
                        "give the bed at the start, and remove bed_time",
                    ));
                }
                if let Some((ice, times)) =
                    given.ice.as_ref().zip(case.all_times()).filter(|_| self.relaxes(index))
                {
                    let is_exact = sea.rules.is_ice_exact;
                    let kind = if is_exact { Kind::Load } else { Kind::Ice };
                    let weight =
                        |own: Field| if is_exact { sea.grounded(&own) } else { sea.change(&own) };
                    own.terms = self.terms_of((case, &times), ice, (kind, &weight))?;
                }
                own.sea = Some(sea.into());
            }
        }
        Ok(kept().entry(index).or_insert(own.into()).clone())
    }

    /// Gives a source its sea and its spin at one of its times.
    pub(super) fn with_feedback(
        &self,
        (index, time): (usize, f64),
        mut source: Source,
    ) -> Result<Source, InputError> {
        let own = self.coupled(index)?;
        if let Some(forcing) = &mut source.forcing {
            (forcing.sea, forcing.spin, forcing.time) = (own.sea.clone(), own.spin, time);
            if let Some((sea, load)) =
                own.sea.as_ref().zip(forcing.load.as_mut()).filter(|own| own.0.rules.is_ice_exact)
            {
                *load = load.plus(&sea.grounded(&sea.ice_at(time)?));
            }
        }
        Ok(source)
    }

    fn spin(
        &self,
        given: &job::Rotation,
        body: &Source,
        remarks: &mut Remarks,
    ) -> Result<Spin, InputError> {
        let (forcing, frame) = (body.forcing.as_ref().expect("it is forced"), self.domain.frame);
        if distance(self.centre_of(forcing), frame.centre) > 1e-6 * frame.radius {
            return Err(given.place.error(
                "a body that turns must be in the middle of its mesh",
                "set mesh.outer_centre to its centre",
            ));
        }
        let profile = self.radial_body(body).ok();
        let usual = profile.as_ref().map(|own| OF_FLUID * own.fluid_love_number());
        let secular_love_number = given.secular_love_number.or(usual).ok_or_else(|| {
            given.place.error(
                "the body has no radial profile to take a secular Love number from",
                "add secular_love_number = ..., which is 3G(C − A)/(Ω²a⁵)",
            )
        })?;
        if given.secular_love_number.is_none() {
            remarks.notes.push(format!("the secular Love number is {secular_love_number:.5}, {OF_FLUID} times that of the body as a fluid"));
        }
        let planet = profile.and_then(|own| unloaded_planet(own).ok());
        let limit = planet
            .and_then(|own| own.love_numbers_after(&[2], &[f64::INFINITY]).ok()?.0[0][0].tide);
        // That of a test is the limit itself, to the digits that are typed.
        if let Some([.., k]) = limit.filter(|own| secular_love_number < own[2] * (1.0 - 1e-5)) {
            let problem = format!(
                "the secular Love number is below the {k:.6} that the body yields to in the end, so its pole would run away"
            );
            return Err(given.place.error(problem, "raise secular_love_number, or leave it out"));
        }
        let radius = self.volume_radius(&forcing.parts)? * self.job.units.metres;
        Ok(Spin { rate: TAU / given.period, secular_love_number, radius })
    }

    fn sea(
        &self,
        (case, given): (&Case, &job::Sea),
        body: &Forcing,
        remarks: &mut Remarks,
    ) -> Result<Sea, InputError> {
        let (centre, unit, start) = (self.centre_of(body), self.job.units.time, case.first_time());
        let field = |own: &job::Forcing, pattern: &Pattern| match pattern {
            Pattern::Function(function) => {
                let grid = self.gridded_load(&case.name, function, body, &mut Remarks::default());
                Ok(grid.map_err(|error| own.place.claim(error))?.scaled(own.scale))
            }
            pattern => Ok::<_, InputError>(
                job::Forcing { pattern: pattern.clone(), ..own.clone() }.field(centre, None),
            ),
        };
        if given.ice.iter().chain([&given.bed]).any(job::Forcing::is_placed) {
            placement::check_centre(&self.job).map_err(|error| case.claim(error))?;
        }
        let (zero, seconds) = (Field::Constant(0.0), unit.seconds);
        let ice = match given.ice.as_ref().map(|own| (own, &own.pattern)) {
            Some((own, Pattern::Epochs(epochs))) => match &epochs.expression {
                Some(text) => {
                    Ice::Expression(text.clone(), [self.job.units.gravitational_constant, seconds])
                }
                None => {
                    let epoch = |(time, pattern): (&f64, &Pattern)| {
                        Ok((time * seconds, field(own, pattern)?))
                    };
                    let all = epochs.times.iter().zip(&epochs.patterns).map(epoch);
                    Ice::Epochs(all.collect::<Result<_, InputError>>()?)
                }
            },
            steady => Ice::Epochs(vec![(
                start * seconds,
                steady.map_or(Ok(zero.clone()), |(own, pattern)| field(own, pattern))?,
            )]),
        };
        let (times, bed_time) =
            (case.all_times().map_or(vec![0.0], |own| own.values), given.bed_time.unwrap_or(start));
        if bed_time < start || (bed_time > start && case.times.is_none()) {
            let problem = format!(
                "the bed's time, {bed_time} {}, is not in the history, which starts at {start}",
                unit.name
            );
            return Err(given
                .place
                .error(problem, "check bed_time and time_unit, and give the case times"));
        }
        let has_rest = given.ice.as_ref().is_some_and(|own| own.file_epochs().is_some());
        let is_later = given.shores_move && bed_time > start;
        let span = (times[times.len() - 1] - start).max(0.0) * seconds;
        let rules = Rules {
            ice_density: given.ice_density,
            water_density: given.water_density,
            shores_move: given.shores_move,
            degree: given.degree,
            bed_time: is_later.then_some(bed_time * seconds),
            instant: INSTANT * span.max(start.abs() * seconds).max(seconds),
            ..Rules::default()
        };
        let ice_at_rest = match &ice {
            Ice::Epochs(all) if has_rest => all[0].1.clone(),
            _ => zero.clone(),
        };
        let bed = field(&given.bed, &given.bed.pattern)?;
        let mut sea = Sea {
            rules,
            start: start * seconds,
            ice,
            ice_at_rest,
            bed,
            ice_on_bed: zero.clone(),
            level_on_bed: zero,
        };
        match &given.ice_on_bed {
            Some(grid) => sea.ice_on_bed = grid.about(centre),
            None if has_rest => sea.ice_on_bed = sea.ice_at(bed_time * seconds)?,
            None => {}
        }
        if given.ice_on_bed.is_some() && given.shores_move && !has_rest {
            remarks.warnings.push(format!("the bed of case {:?} has lost its ice sheets, and the sea fills their basins; for a change of the ice, set sea.shores to \"fixed\"", case.name));
        }
        let surface = (centre, self.volume_radius(&body.parts)?);
        let is_narrow = inspect((case, given), &sea, (surface, span), remarks)?;
        sea.rules.is_ice_exact = is_narrow || case.times.is_none();
        let is_zero =
            |own: &job::Forcing| matches!(own.pattern, Pattern::Formula(Field::Constant(0.0)));
        sea.rules.is_ice_alone = sea.rules.is_ice_exact && case.load.as_ref().is_none_or(is_zero);
        Ok(sea)
    }
}
