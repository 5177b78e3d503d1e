//! Works out the law by which each solid relaxes.

use gravfem_body::{Creep, Field, Forcing, Placement, Quantity, extremes};
use gravfem_input::{InputError, listing};
use gravfem_mesh::vector::{Point, add_scaled};

use super::checked::Model;
use super::placement;
use super::resolver::{RegionDensities, Resolver, is_zero};
use super::strained::in_years;
use crate::job::{CREEP, Case, Lid, Remarks, Values, Viscosity};

/// In Pa s and Pa: no solid has less, but logarithms and GPa do.
const LEAST: f64 = 1e4;
/// The most cells of a region at which its values are tried.
const TRIED: usize = 300;
/// A history under this share of the time of relaxation is as good as elastic.
const INSTANTANEOUS: f64 = 1e-4;

impl Resolver<'_> {
    /// From the same places as the moduli. `solids` are the regions that one value is for.
    fn creep(self, solids: &[bool]) -> Result<Creep, InputError> {
        let (body, mut creep) = (&self.job.body, Creep::default());
        for (k, own) in creep.iter_mut().enumerate() {
            own.resize(solids.len(), None);
            for (region, layer) in body.layers().iter().enumerate().filter(|own| solids[own.0]) {
                layer.creep[k]
                    .iter()
                    .try_for_each(|given| self.for_moduli().fill(own, given, &[region], &[]))?;
            }
            body.creep[k].iter().try_for_each(|given| self.replace_modulus(own, given, solids))?;
            let is_infinite = |own: &Quantity| {
                own.field().and_then(Field::constant).is_some_and(|own| own >= Forcing::ELASTIC)
            };
            for (own, &is_solid) in own.iter_mut().zip(solids) {
                own.take_if(|own| !is_solid || (k == 0 && is_infinite(own)));
            }
        }
        Ok(creep)
    }

    /// In a region, about a centre at which the body has this radius.
    pub(super) fn viscosity(
        self,
        given: &Viscosity,
        region: Option<usize>,
        (centre, radius): (Point, Option<f64>),
        replaced: Option<&Field>,
    ) -> Result<Field, InputError> {
        placement::check_centre(self.job)?;
        let unknown = || {
            InputError::new(
                "a mesh does not tell where the surface is",
                "add surface_radius = ..., the radius at which depth is zero",
            )
        };
        let surface = given.surface_radius.or(radius).ok_or_else(unknown);
        let replaced = replaced.cloned().map(Quantity::Field);
        let base = given
            .base
            .as_ref()
            .map(|own| self.field(own, region, replaced.as_ref()))
            .transpose()?;
        let base = base.or(replaced.and_then(|own| own.field().cloned()));
        let of_logarithm = |own: Field| own.times(&Field::Constant(given.scales[0])).power_of_ten();
        // With whether it may have gaps.
        let values = match &given.values {
            None => None,
            Some(Values::Table(table)) => {
                let (surface, layers) =
                    (surface.clone()?, self.geometry.stack.as_ref().map(|stack| &stack.layers));
                let mean = |k: usize| Some(layers?.get(k)?.outline.mean_radius());
                let ends = region
                    .and_then(|k| Some([k.checked_sub(1).map_or(Some(0.0), mean)?, mean(k)?]));
                let found = table.logarithm(ends.unwrap_or([0.0, surface]), centre, surface);
                if let Some(([inner, outer], _)) =
                    ends.zip(found.as_ref().filter(|own| own.1 && base.is_none()))
                {
                    let problem = format!(
                        "the table of viscosity covers only a part of the solid from the depth {} to {}",
                        (surface - outer) as f32,
                        (surface - inner) as f32
                    );
                    return Err(InputError::new(
                        problem,
                        "add rows for the rest, with inf where it is elastic; and check the unit of its lengths",
                    ));
                }
                found.map(|(own, has_gaps)| (of_logarithm(own), has_gaps))
            }
            Some(Values::Grid(grid)) => {
                let placement =
                    Placement { centre, ..placement::of_grid(self.job, surface.clone()?) };
                placement::check_overlap(self.job, radius, grid, &placement)?;
                Some((
                    of_logarithm(grid.as_given(&placement, base.is_some() || given.is_relative)),
                    true,
                ))
            }
            Some(Values::Series(series, is_log10)) => {
                let field = Field::series(std::slice::from_ref(series), centre, 1.0, 1.0);
                Some((if *is_log10 { of_logarithm(field) } else { field }, false))
            }
        };
        let filled = |(own, has_gaps): (Field, bool), other: Option<&Field>| {
            let own = own.times(&Field::Constant(given.scales[1]));
            other.filter(|_| has_gaps).map_or(own.clone(), |other| own.otherwise(other))
        };
        let is_elastic = base
            .as_ref()
            .is_none_or(|own| own.constant().is_some_and(|own| own >= Forcing::ELASTIC));
        let field = match (values, base) {
            (Some(values), base) if !given.is_relative => filled(values, base.as_ref()),
            _ if is_elastic => return Ok(Field::Constant(Forcing::INFINITE)),
            (values, base) => {
                let ratio = values.map(|own| filled(own, Some(&Field::Constant(1.0))));
                [base, ratio]
                    .into_iter()
                    .flatten()
                    .reduce(|a, b| a.times(&b))
                    .expect("there is a base")
            }
        };
        let (thickness, surface) = match &given.lid {
            None => return Ok(field),
            Some(Lid::Formula(thickness)) => (thickness.clone(), surface?),
            Some(Lid::Grid(grid, factor)) => (grid.about(centre).scaled(*factor), surface?),
        };
        let points = Vec::from_iter(super::directions(3).map(|up| add_scaled(centre, surface, up)));
        match thickness.values_at(&points).into_iter().find(|own| !(0.0..surface).contains(own)) {
            Some(own) => Err(InputError::new(
                format!(
                    "the lid is {} thick at a place, in a body of radius {}",
                    own as f32, surface as f32
                ),
                "give its thickness in length_unit, or its file's own unit",
            )),
            None => Ok(field.under_lid(&thickness, centre, surface)),
        }
    }
}

impl Model {
    /// The least and the greatest of some values in a region that are not infinite.
    fn range_in(&self, quantity: &Quantity, region: usize) -> [f64; 2] {
        let cells = &self.domain.cells;
        let own: Vec<usize> =
            (0..cells.count()).filter(|&cell| cells.regions[cell] as usize == region).collect();
        let own = own.iter().step_by(own.len().div_ceil(TRIED).max(1));
        let values: Vec<f64> = match quantity {
            Quantity::Sampled(field) => {
                own.flat_map(|&cell| field.values_of(cell)).copied().collect()
            }
            Quantity::Field(field) => {
                let points: Vec<Point> =
                    own.map(|&cell| self.domain.frame.to_user(self.middle_of(cell))).collect();
                field.values_at(&points)
            }
        };
        extremes(values.into_iter().filter(|&own| own < Forcing::ELASTIC))
    }

    /// In the unit ball. The mean of a curved cell's corners may lie in the layer under it.
    fn middle_of(&self, cell: usize) -> Point {
        let (cells, mut places) = (&self.domain.cells, Vec::new());
        cells.place(cell, &cells.geometry_basis().tabulate(&[[0.25; 4]]), &mut places);
        places[0]
    }

    /// Finds the laws and their faults, if any case has a time or a period. There are none if no solid relaxes.
    pub(super) fn with_creep(mut self) -> Result<Self, InputError> {
        let job = self.job.clone();
        if job.body.given_creep().next().is_none()
            || !job.cases.iter().any(|case| job.deforms(case) && case.times.is_some())
        {
            return Ok(self);
        }
        let mut remarks = std::mem::take(&mut self.remarks);
        let has_history =
            job.cases.iter().flat_map(|case| &case.times).any(|own| own.period.is_none());
        self.elastic.creep = self.creep_of(&self.elastic.moduli[1], has_history, &mut remarks)?;
        let histories =
            job.cases.iter().filter(|own| self.elastic.creep.is_some() && job.deforms(own));
        remarks.warnings.extend(histories.flat_map(|own| self.history_warnings(own)).flatten());
        Ok(Self { remarks, ..self })
    }

    /// Of a case on a body that relaxes.
    fn history_warnings(&self, case: &Case) -> [Option<String>; 2] {
        let Some(times) = case.times.as_ref().filter(|own| own.period.is_none()) else {
            return [None, None];
        };
        let (name, span) = (&case.name, times.values[times.values.len() - 1] - case.first_time());
        let is_in_seconds = span > 0.0 && times.unit.seconds == 1.0 && self.is_physical();
        let quickest = is_in_seconds.then(|| self.quickest_relaxation());
        [
            quickest.filter(|own| span < INSTANTANEOUS * own).map(|own| format!(
                "the history of case {name:?} lasts {span} s, and the body takes about {} to relax, so the result is elastic; times are in seconds unless time_unit is set",
                in_years(own)
            )),
            case.load.as_ref().filter(|own| own.starts_loaded()).map(|_| format!(
                "the first epoch of the load of case {name:?} is put all at once on a body at rest, which then sinks under it; if it had long been there, give the change since that epoch"
            )),
        ]
    }

    /// In seconds: the least viscosity over the greatest shear modulus, in the solid where that is least.
    fn quickest_relaxation(&self) -> f64 {
        let viscosities = self.elastic.creep.iter().flat_map(|own| [&own[0], &own[2]]);
        let of_region = |(region, viscosity): (usize, &Option<Quantity>)| {
            let shear = self.elastic.moduli[1][region].as_ref()?;
            Some(self.range_in(viscosity.as_ref()?, region)[0] / self.range_in(shear, region)[1])
        };
        viscosities
            .flat_map(|own| own.iter().enumerate())
            .filter_map(of_region)
            .fold(f64::NAN, f64::min)
    }

    /// For a body with these shear moduli.
    pub(super) fn creep_of(
        &self,
        shear: &RegionDensities,
        has_history: bool,
        remarks: &mut Remarks,
    ) -> Result<Option<Creep>, InputError> {
        let (job, solids) = (
            &self.job,
            Vec::from_iter(shear.iter().map(|own| own.as_ref().is_some_and(|own| !is_zero(own)))),
        );
        let creep = self.resolver().creep(&solids)?;
        let is_doubted = self.is_in_si()
            && !job
                .body
                .given_creep()
                .any(|own| own.has_unit && own.constant().is_some_and(|own| own < LEAST));
        for (region, k) in (0..solids.len()).flat_map(|region| (0..4).map(move |k| (region, k))) {
            let (place, name) = (job.body.place_of(region), self.name(region));
            let Some(own) = &creep[k][region] else {
                if [1, 2].contains(&k) && creep[3 - k][region].is_some() {
                    return Err(place.error(
                        format!("{name} has a {} and no {}", CREEP[3 - k], CREEP[k]),
                        "give both for Burgers's law, or neither",
                    ));
                }
                continue;
            };
            let [least, most] = self.range_in(own, region);
            let (value, problem, cure) = match k {
                3 if least <= 0.0 || most >= 1.0 => (
                    if most >= 1.0 { most } else { least },
                    "",
                    "give one between 0 and 1, such as 0.3",
                ),
                0..3 if least <= 0.0 => (
                    least,
                    "",
                    "give a positive one. A ratio's logarithm needs log10 = true and relative = true, and a fluid has shear_modulus = 0",
                ),
                1 if is_doubted && least < LEAST => {
                    (least, " Pa, which looks like GPa", "give it in Pa, or with its unit")
                }
                0 | 2 if is_doubted && least < LEAST => (
                    least,
                    " Pa s, which looks like a logarithm or a ratio",
                    "add log10 = true or relative = true beside its file, whatever unit that states; or give it in Pa s, like 1e21",
                ),
                _ => continue,
            };
            return Err(place
                .error(format!("the {} of {name} is {}{problem}", CREEP[k], value as f32), cure));
        }
        let relaxes = |k: usize| creep[0][k].is_some() || creep[2][k].is_some();
        let elastic: Vec<String> =
            (0..solids.len()).filter(|&k| solids[k] && !relaxes(k)).map(|k| self.name(k)).collect();
        if !(0..solids.len()).any(relaxes) {
            remarks.warnings.push("no solid has a finite viscosity, so the body is elastic; a ratio or a lid needs a base, and a table must reach the solids".into());
            return Ok(None);
        }
        remarks.notes.extend((!elastic.is_empty()).then(|| {
            format!("with no viscosity, these solids stay elastic: {}", listing(&elastic))
        }));
        if creep[3].iter().any(Option::is_some) && has_history {
            remarks
                .warnings
                .push("andrade_exponent is for periodic cases, and a history leaves it out".into());
        }
        Ok(Some(creep))
    }
}
