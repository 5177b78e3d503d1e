//! Puts a case's sea and its spin on the body, and finds their faults.

use std::collections::hash_map::Entry;
use std::f64::consts::TAU;
use std::sync::{Arc, PoisonError};

use gravfem_body::{Field, Forcing, Ice, Sea, Source, Term};
use gravfem_input::InputError;
use gravfem_mesh::LoadTree;
use gravfem_mesh::vector::{Point, add_scaled, distance};
use gravfem_radial::{Body, Planet, spiral};
use gravfem_results::Times;
use gravfem_sea::{Rules, Spin};

use super::checked::Model;
use super::placement;
use super::separation::Kind;
use crate::job::{self, Case, GIVE_MODULI, Pattern, Remarks};

/// The secular Love number of the Earth is so many times that of a fluid with its density.
const OF_FLUID: f64 = 1.008;
/// Ice whose change covers less than this solid angle is too narrow for the sea's samples.
const NARROW: f64 = 0.02;
/// It is looked at so many times, with so many tiles each.
const LOOKS: [usize; 2] = [4, 2000];
/// In metres. Thicker ice looks like a load in kg/m².
const THICKEST: f64 = 5e4;
/// [`Rules::instant`], as a share of the history.
const INSTANT: f64 = 2e-9;

#[derive(Default)]
pub(super) struct Coupled {
    pub sea: Option<Arc<Sea>>,
    pub spin: Option<Spin>,
    /// If the body relaxes: the weight of the ice's change, wherever it lies.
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
                    own.terms = self.terms_of(
                        (case, &times),
                        ice,
                        if sea.rules.is_ice_exact { Kind::Load } else { Kind::Ice },
                    )?;
                    own.terms.iter_mut().for_each(|term| term.field = sea.change(&term.field));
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
                *load = load.plus(&sea.on_land(&sea.change(&sea.ice_at(time)?)));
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
        let planet = profile.and_then(|own| Planet::new(&Body { is_loaded: false, ..own }).ok());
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
                    Ice::Epochs(
                        epochs.times.iter().zip(&epochs.patterns).map(epoch).collect::<Result<
                            _,
                            InputError,
                        >>(
                        )?,
                    )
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
            is_ice_exact: false,
            degree: given.degree,
            bed_time: is_later.then_some(bed_time * seconds),
            instant: INSTANT * span.max(start.abs() * seconds).max(seconds),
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
        Ok(sea)
    }
}

/// Refuses a bed or ice that cannot be meant, and tells whether the ice is narrow.
fn inspect(
    (case, given): (&Case, &job::Sea),
    sea: &Sea,
    ((centre, radius), span): ((Point, f64), f64),
    remarks: &mut Remarks,
) -> Result<bool, InputError> {
    let place = |up| add_scaled(centre, radius, up);
    let even = Vec::from_iter(spiral(20_000).map(place));
    let bed = sea.bed.values_at(&even);
    let share = bed.iter().filter(|&&own| own < 0.0).count() as f64 / bed.len() as f64;
    let cure = "give its height above sea level in metres, over the whole body, and negative under the sea";
    if sea.bed.has_regional_grid() || bed.iter().any(|own| !own.is_finite()) {
        return Err(given.bed.place.error("the bed has no value in some places", cure));
    } else if share == 0.0 {
        return Err(given.bed.place.error("the bed is nowhere below the sea", cure));
    }
    remarks.notes.push(format!(
        "the bed of case {:?} is below sea level on {:.0} % of the surface",
        case.name,
        100.0 * share
    ));
    let Some(ice) = &given.ice else { return Ok(false) };
    let (mut integrals, mut volumes) = ([0.0; 4], Vec::new());
    for look in (0..=LOOKS[0]).take(if span > 0.0 { usize::MAX } else { 1 }) {
        let thickness = sea
            .ice_at(sea.start + span * look as f64 / LOOKS[0] as f64)
            .map_err(|error| ice.place.claim(error))?;
        let tree = LoadTree::new(&sea.change(&thickness), (&place, radius), 1e-3, LOOKS[1]);
        let points = Vec::from_iter(tree.tiles().iter().map(|own| place(own.middle)));
        let found = thickness.values_at(&points);
        let [least, most] = [f64::min, f64::max].map(|pick| found.iter().copied().fold(0.0, pick));
        if tree.totals.fault.is_some() {
            return Err(ice.place.error(
                "the ice is not a finite number everywhere",
                "look for a root of a negative number, or a division by zero",
            ));
        } else if given.shores_move && least < -1e-6 * most {
            let problem = format!(
                "the ice is {} m thick in places, and moving shores need its whole thickness",
                least as f32
            );
            return Err(ice
                .place
                .error(problem, "for a change of the ice, set sea.shores to \"fixed\""));
        } else if most > THICKEST {
            remarks.warnings.push(format!("the ice of case {:?} is up to {} m thick; it is a thickness, so it needs no scale for its density", case.name, most as f32));
        }
        integrals =
            if tree.totals.integrals[3] > integrals[3] { tree.totals.integrals } else { integrals };
        volumes.push(thickness.values_at(&even).iter().sum::<f64>());
    }
    if ice.file_epochs().is_some_and(|own| own.could_be_ages)
        && volumes[0] > 0.0
        && volumes[volumes.len() - 1] > 1.5 * volumes[0]
    {
        remarks.warnings.push(format!(
            "the ice of case {:?} grows {:.1} times from its first time to its last; if those are ages, add before_present = true, and if not, false",
            case.name, volumes[volumes.len() - 1] / volumes[0]
        ));
    }
    Ok(integrals[2].powi(2) < NARROW * integrals[3])
}
