//! The body under a solver's latest tide or load, and the numbers by which the next shares its set-up.

use gravfem_body::{Coded, Field, Source};
use gravfem_fem::{ForcingTerms, Settings};
use gravfem_input::InputError;

use super::checked::Model;
use super::elastic::Unforced;
use super::layers::{SAME_RADIUS, Stack};
use super::memory::{Budget, Holds, Size};
use super::resolver::RegionDensities;
use crate::job::{Case, Densities, Job, Remarks, Scalar, Shape};

const LIST_A_CASE: &str =
    "list a case with a tide or a load in the job, so that its mesh is made for one";

/// The bulk and the shear modulus that a solve brings.
type Given<'a> = [Option<&'a Densities<'a>>; 2];

/// The density and the moduli in their stored form, in which a gap equals itself as NaN would not.
/// `None` stands for the body's own, which need no comparing.
type Key = [Option<Vec<u8>>; 2];

#[derive(Default)]
pub struct Latest {
    own: Option<OwnModuli>,
    body: Option<Body>,
    /// Of the bodies so far. No number is used twice.
    count: u64,
}

/// Those of the job's body, where these regions have density.
struct OwnModuli {
    filled: Vec<bool>,
    moduli: [RegionDensities; 2],
    /// Of a mesh that was not made for them.
    warnings: Vec<String>,
}

struct Body {
    key: Key,
    unforced: Unforced,
    remarks: Remarks,
    /// As in [`ForcingTerms`].
    numbers: [u64; 2],
}

/// One solve, and the settings of a set-up that can take it.
pub struct Posed {
    pub source: Source,
    pub terms: ForcingTerms,
    pub settings: Settings,
    /// The shear moduli as they were given.
    pub(super) shear: RegionDensities,
}

impl Latest {
    pub fn pose(
        &mut self,
        model: &Model,
        case: &Case,
        (density, given): (&Densities, Given),
        remarks: &mut Remarks,
    ) -> Result<Posed, InputError> {
        let resolved = model.resolver().density(Some(density), &model.own_density)?;
        let filled: Vec<bool> = resolved.iter().map(Option::is_some).collect();
        if !filled.contains(&true) {
            let problem = "there is no density to bear a tide or a load";
            return Err(InputError::new(problem, "give one that is not zero, in kg/m³"));
        }
        let moduli = self.moduli(model, given, filled, remarks)?;
        let shear = moduli[1].clone();
        let key = [
            (!density.is_of_body()).then(|| resolved.encode()),
            given.iter().any(Option::is_some).then(|| moduli.encode()),
        ];
        let body = match self.body.take_if(|body| body.key == key) {
            Some(body) => body,
            None => self.next_body(model, key, resolved, moduli)?,
        };
        let body = self.body.insert(body);
        remarks.notes.extend_from_slice(&body.remarks.notes);
        remarks.warnings.extend_from_slice(&body.remarks.warnings);

        let source = model.put_on(case, body.unforced.clone(), remarks)?;
        let further: Vec<&Scalar> = given.into_iter().flatten().flat_map(Densities::iter).collect();
        let terms = model.numbered_terms(case, &source, body.numbers, &further)?;
        let solver = &model.job.solver;
        let order =
            if body.unforced.forcing.is_rigid() { solver.order } else { solver.elastic_order };
        let settings = Settings { order, is_forced: true, ..model.settings.clone() };
        Ok(Posed { source, terms, settings, shear })
    }

    pub(super) fn next_number(&mut self) -> u64 {
        self.count += 1;
        self.count
    }

    /// Empty if the body is rigid.
    fn moduli(
        &mut self,
        model: &Model,
        given: Given,
        filled: Vec<bool>,
        remarks: &mut Remarks,
    ) -> Result<[RegionDensities; 2], InputError> {
        if !model.job.has_moduli() && given.iter().all(Option::is_none) {
            return Ok(Default::default());
        }
        let own = match self.own.take_if(|own| own.filled == filled) {
            Some(own) => own,
            None => OwnModuli {
                warnings: model.check_deformable()?,
                moduli: model.resolver().moduli(&filled)?,
                filled,
            },
        };
        let own = self.own.insert(own);
        remarks.warnings.extend_from_slice(&own.warnings);
        let mut moduli = own.moduli.clone();
        for (modulus, given) in moduli.iter_mut().zip(given) {
            if let Some(given) = given {
                model.resolver().replace_modulus(modulus, given, &own.filled)?;
            }
        }
        Ok(moduli)
    }

    /// It keeps the number of the one before only if no more than the moduli have changed.
    fn next_body(
        &mut self,
        model: &Model,
        key: Key,
        density: RegionDensities,
        moduli: [RegionDensities; 2],
    ) -> Result<Body, InputError> {
        let mut remarks = Remarks::default();
        let unforced = model.unforced(density, moduli, &mut remarks)?;
        // An ocean takes the crust's density, so the key alone does not tell.
        let is_alike = |before: &&Body| {
            before.unforced.forcing.parts == unforced.forcing.parts
                && before.unforced.density.encode() == unforced.density.encode()
        };
        let (known, next) =
            (self.body.as_ref().filter(is_alike).map(|own| own.numbers[0]), self.next_number());
        Ok(Body { key, unforced, remarks, numbers: [known.unwrap_or(next), next] })
    }
}

impl Model {
    /// Whether the body can deform on a mesh that may have been made for gravity alone, and warnings.
    fn check_deformable(&self) -> Result<Vec<String>, InputError> {
        self.check_elastic_order()?;
        if self.job.elastic_degree > Some(0) {
            return Ok(Vec::new());
        }
        let mut job = Job { elastic_degree: Some(1), ..Job::clone(&self.job) };
        job.solver.order = job.solver.elastic_order;
        let budget =
            Budget { workers: 1, local: true, holds: Holds::Mesh, enforced: self.job.is_open };
        budget.check(&job, Size::of(&self.domain.cells))?;
        let mut warnings = self.remarks.if_deformed.clone();
        warnings.extend(self.unmeshed_moduli(&job)?);
        Ok(warnings)
    }

    /// A warning for each surface of a 1-D model that only the mesh of the `deformed` job would have.
    fn unmeshed_moduli(&self, deformed: &Job) -> Result<Vec<String>, InputError> {
        let Shape::Model(model) = &deformed.body.shape else { return Ok(Vec::new()) };
        let radii = |stack: Option<&Stack>| -> Vec<f64> {
            let layers = stack.into_iter().flat_map(|stack| &stack.layers);
            [0.0].into_iter().chain(layers.map(|layer| layer.outline.mean_radius())).collect()
        };
        let meshed = radii(self.geometry.stack.as_ref());
        let wanted = radii(Stack::of(deformed, &mut Remarks::default())?.as_ref());
        let (metres, gap) = (deformed.units.metres, SAME_RADIUS * meshed[meshed.len() - 1]);
        let is_fluid = |radii: [f64; 2]| {
            let moduli = model.deformable().moduli(&Field::Constant(1.0), radii, metres, [0.0; 3]);
            matches!(moduli, Ok(Some([_, Field::Constant(0.0)])))
        };
        let judge = |radii: &[f64]| {
            let place = format!("at the radius {}, where the mesh has no surface", radii[1] as f32);
            if is_fluid([radii[0], radii[1]]) == is_fluid([radii[1], radii[2]]) {
                return Ok(format!("the moduli jump {place}; {LIST_A_CASE}"));
            }
            Err(deformed.body.place.error(format!("a fluid meets a solid {place}"), LIST_A_CASE))
        };
        let is_missed = |radii: &&[f64]| meshed.iter().all(|own| (own - radii[1]).abs() > gap);
        wanted.windows(3).filter(is_missed).map(judge).collect()
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::job::{Form, Node, read_case, read_tree};

    #[test]
    fn only_what_has_changed_gets_a_new_number() {
        let text = "mesh.resolution = 1\nbody.layers = [
            { name = 'core', radius = 1e6, density = 8000, bulk_modulus = 1e12, shear_modulus = 1e11 },
            { radius = 2e6, density = 4000, bulk_modulus = 1e12, shear_modulus = 1e11 }]";
        let job = read_tree(Node::parse(text).unwrap()).unwrap();
        let case = read_case(&Node::parse("tide.degree = 2").unwrap(), job.units).unwrap().0;
        let model = Model::new(job.into(), &Budget::UNLIMITED).unwrap();
        let in_core = |value: Option<f64>| Densities {
            named: Vec::from_iter(
                value.map(|own| ("core".into(), Form::Formula(Field::Constant(own)).into())),
            ),
            keeps_rest: true,
            ..Densities::default()
        };
        let mut latest = Latest::default();
        for (density, shear, numbers) in [
            (None, None, [1, 1]),
            (None, None, [1, 1]),
            (None, Some(5e10), [1, 2]),
            (None, Some(5e10), [1, 2]),
            (None, Some(0.0), [3, 3]),
            (Some(9000.0), Some(0.0), [4, 4]),
            (Some(9000.0), Some(0.0), [4, 4]),
            (None, None, [5, 5]),
        ] {
            let (density, shear) = (in_core(density), shear.map(|own| in_core(Some(own))));
            let given = (&density, [None, shear.as_ref()]);
            let terms = latest.pose(&model, &case, given, &mut Remarks::default()).unwrap().terms;
            assert_eq!([terms.body, terms.moduli], numbers);
        }
    }
}
