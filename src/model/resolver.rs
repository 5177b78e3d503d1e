//! Works out the source of each case: the density of each region, and any displacement.

use gravfem_body::{Field, Placement, Quantity, Source};
use gravfem_input::{InputError, listing};
use gravfem_mesh::CellField;

use super::geometry::Geometry;
use super::{placement, regions, sampled};
use crate::job::{Case, Densities, Displacement, Form, Job, Sampled, Scalar, Shape};

/// `[region]`; `None` is empty.
pub type RegionDensities = Vec<Option<Quantity>>;

pub fn is_zero(quantity: &Quantity) -> bool {
    match quantity {
        Quantity::Field(field) => field.constant() == Some(0.0),
        Quantity::Sampled(field) => field.values.iter().all(|&value| value == 0.0),
    }
}

/// 1 in the regions that are filled.
pub fn unit_density(filled: &[bool]) -> RegionDensities {
    filled.iter().map(|own| own.then_some(Quantity::Field(Field::Constant(1.0)))).collect()
}

fn without_zeros(densities: RegionDensities) -> RegionDensities {
    densities.into_iter().map(|density| density.filter(|density| !is_zero(density))).collect()
}

fn filled(densities: &RegionDensities) -> Vec<usize> {
    (0..densities.len()).filter(|&region| densities[region].is_some()).collect()
}

#[derive(Clone, Copy)]
pub struct Resolver<'a> {
    pub job: &'a Job,
    pub geometry: &'a Geometry,
    /// At which a program's functions are interpolated.
    pub order: u8,
    /// Whether it is at work on a modulus, which may be infinite.
    pub is_modulus: bool,
}

impl<'a> Resolver<'a> {
    pub fn new(job: &'a Job, geometry: &'a Geometry) -> Self {
        Self { job, geometry, order: geometry.order, is_modulus: false }
    }

    /// No estimate sees what the interpolant of a modulus misses, so that is made far less than
    /// what the elements do.
    pub(super) fn for_moduli(self) -> Self {
        Self { order: self.geometry.order + 2, is_modulus: true, ..self }
    }

    /// What `[body]` says replaces what a model or a layer says; the rest stays.
    pub fn of_body(self) -> Result<RegionDensities, InputError> {
        let body = &self.job.body;
        let mut own: RegionDensities = vec![None; self.geometry.regions().len()];
        for (slot, layer) in own.iter_mut().zip(self.geometry.stack.iter().flat_map(|s| &s.layers))
        {
            *slot = layer.density.clone().map(Quantity::Field);
        }
        for (region, layer) in body.layers().iter().enumerate() {
            if let Some(density) = &layer.density {
                self.fill(&mut own, density, &[region], &[])?;
            }
        }
        if let Some(given) = &body.density {
            let replaced = self.spread(given, None, &own)?;
            own.iter_mut().zip(replaced).for_each(|(slot, new)| *slot = new.or(slot.take()));
        }
        // One value in a case fills what the body fills, so a gap among the layers matters there too.
        let is_needed = self.job.cases.iter().any(|case| case.density.is_none())
            || own.iter().any(Option::is_some);
        let mut layers = body.layers().iter().zip(&own);
        if let Some((layer, _)) = layers.find(|(_, density)| is_needed && density.is_none()) {
            let cure = "add density = ... in kg/m³, or 0 for an empty one";
            return Err(layer.place.error("this layer has no density", cure));
        }
        Ok(without_zeros(own))
    }

    /// The bulk and the shear modulus, from the same three places as the density. A zero stays.
    /// `filled` are the regions that one value is for.
    pub fn moduli(self, filled: &[bool]) -> Result<[RegionDensities; 2], InputError> {
        let (body, regions) = (&self.job.body, self.geometry.regions().len());
        let mut moduli = [vec![None; regions], vec![None; regions]];
        if let (Shape::Model(model), Some(stack)) = (&body.shape, &self.geometry.stack) {
            let (model, mut inner) = (self.job.as_deformed(model), 0.0);
            for (region, layer) in stack.layers.iter().enumerate() {
                let radii = [std::mem::replace(&mut inner, layer.outline.mean_radius()), inner];
                let of_model =
                    |density| model.moduli(density, radii, self.job.units.metres, body.centre);
                let found = layer
                    .density
                    .as_ref()
                    .map(of_model)
                    .transpose()
                    .map_err(|error| body.place.claim(error))?;
                moduli
                    .iter_mut()
                    .zip(found.into_iter().flatten().flatten())
                    .for_each(|(own, field)| own[region] = Some(Quantity::Field(field)));
            }
        }
        for (k, own) in moduli.iter_mut().enumerate() {
            for (region, layer) in body.layers().iter().enumerate() {
                layer.moduli[k]
                    .iter()
                    .try_for_each(|given| self.for_moduli().fill(own, given, &[region], &[]))?;
            }
            body.moduli[k].iter().try_for_each(|given| self.replace_modulus(own, given, filled))?;
        }
        Ok(moduli)
    }

    /// As `[body]` does. The regions that it leaves out keep theirs.
    pub fn replace_modulus(
        self,
        own: &mut RegionDensities,
        given: &Densities,
        filled: &[bool],
    ) -> Result<(), InputError> {
        // A grid of the mantle leaves the core fluid.
        let is_partial =
            given.rest.iter().any(|rest| matches!(rest.form, Form::Grid { .. } | Form::Voxels(_)));
        let is_spared = |k: usize| is_partial && own[k].as_ref().is_some_and(is_zero);
        let whole = (0..own.len()).filter(|&k| filled[k] && !is_spared(k)).collect();
        let replaced = self.for_moduli().spread(given, Some(whole), own)?;
        own.iter_mut().zip(replaced).for_each(|(slot, new)| *slot = new.or(slot.take()));
        Ok(())
    }

    /// `own` is the body's density.
    pub fn of_case(self, case: &Case, own: &RegionDensities) -> Result<Source, InputError> {
        let density = self.density(case.density.as_ref(), own)?;
        self.displaced(density, case.displacement.as_ref())
    }

    /// A case's density replaces the body's whole. One value fills what the body fills; values at
    /// nodes or cells count wherever they are.
    pub fn density(
        self,
        given: Option<&Densities>,
        own: &RegionDensities,
    ) -> Result<RegionDensities, InputError> {
        let filled = filled(own);
        let Some(given) = given else {
            let cure = match regions::labels(self.geometry.regions()).is_empty() {
                true => regions::NONE.into(),
                false => format!(
                    "give one that is not zero, in kg/m³, like {} under [body]",
                    self.example()
                ),
            };
            let error = self.job.body.place.error("the body has no density", cure);
            return if filled.is_empty() { Err(error) } else { Ok(own.clone()) };
        };
        if given.keeps_rest {
            let replaced = self.spread(given, None, own)?.into_iter().zip(own);
            return Ok(without_zeros(replaced.map(|(new, own)| new.or(own.clone())).collect()));
        }
        let has_array = given.iter().filter_map(Scalar::sampled).any(Sampled::is_array);
        let whole = Some(filled).filter(|filled| !filled.is_empty() && !has_array);
        self.spread(given, whole, own).map(without_zeros)
    }

    pub fn displaced(
        self,
        density: RegionDensities,
        given: Option<&Displacement>,
    ) -> Result<Source, InputError> {
        let (dim, regions) = (self.job.body.dim, filled(&density));
        let (place, components) = match given {
            None => return Ok(Source::at_rest(density)),
            Some(Displacement::Components { place, components }) => {
                let component = |scalar: &Scalar| match &scalar.form {
                    Form::Sampled(values) => {
                        Ok(sampled::read(self, values, 1.0, &[1], &regions)?.remove(0))
                    }
                    _ => self.field(scalar, None, None).map(Quantity::Field),
                };
                (place, components.iter().map(component).collect())
            }
            Some(Displacement::Sampled { place, values, scale }) => {
                (place, sampled::read(self, values, *scale, &[dim, 3], &regions))
            }
        };
        let mut components: Vec<Quantity> = components.map_err(|error| place.claim(error))?;
        if components.len() == 3
            && dim == 2
            && is_zero(&components[2])
            && self.job.place.is_in_file()
        {
            components.pop();
        }
        if components.len() != dim {
            let count = components.len();
            let problem =
                format!("the displacement has {count} components, and the body {dim} dimensions");
            return Err(place.error(problem, "give one component for each axis"));
        }
        Ok(Source { density, displacement: Some(components), forcing: None })
    }

    fn example(self) -> String {
        match &regions::labels(self.geometry.regions())[..] {
            [first, _, ..] => format!("density = {{ {first:?} = 3300 }}"),
            _ => "density = 3300".into(),
        }
    }

    /// `whole` is the regions that a single value fills, if not all but a known buffer.
    fn spread(
        self,
        given: &Densities,
        whole: Option<Vec<usize>>,
        before: &RegionDensities,
    ) -> Result<RegionDensities, InputError> {
        let (all, has_buffer) = (self.geometry.regions(), self.job.body.has_buffer());
        let mut densities: RegionDensities = vec![None; all.len()];
        for (key, density) in &given.named {
            let regions = regions::find(all, key).map_err(|error| density.place.claim(error))?;
            if self.geometry.stack.as_ref().is_some_and(|stack| stack.is_renumbered)
                && !regions::labels(all).contains(key)
                && key.parse::<i64>().is_ok()
            {
                return Err(density.place.error(
                    format!("the tag {key} is unclear, as the model is also split where its wave speeds jump"),
                    format!("use a name: {}", listing(&regions::labels(all))),
                ));
            }
            self.fill(&mut densities, density, &regions, before)?;
        }
        let Some(rest) = &given.rest else { return Ok(densities) };
        let is_meant =
            given.fills_mesh || rest.sampled().is_some_and(Sampled::is_array) || all.len() == 1;
        if whole.is_none() && !has_buffer && !is_meant {
            let names: Vec<String> = all.iter().map(gravfem_mesh::Region::describe).collect();
            return Err(rest.place.error(
                format!("one density is given, but the mesh has the regions {}", listing(&names)),
                format!("say which have density, like {}; the rest is empty", self.example()),
            ));
        }
        let mut regions = whole.unwrap_or((0..all.len() - usize::from(has_buffer)).collect());
        regions.retain(|&region| densities[region].is_none());
        self.fill(&mut densities, rest, &regions, before).map(|()| densities)
    }

    /// Gives some regions a density, in place of any that they had `before`.
    pub(super) fn fill(
        self,
        densities: &mut RegionDensities,
        density: &Scalar,
        regions: &[usize],
        before: &[Option<Quantity>],
    ) -> Result<(), InputError> {
        let claim = |error| density.place.claim(error);
        let sampled = match &density.form {
            Form::Sampled(values) => {
                sampled::read(self, values, density.scale, &[1], regions).map_err(claim)?
            }
            _ => Vec::new(),
        };
        let assign = |&region: &usize| {
            let resolved = match sampled.first() {
                Some(Quantity::Sampled(field)) => self.within(field, region)?,
                Some(other) => other.clone(),
                None => Quantity::Field(self.field(
                    density,
                    Some(region),
                    before.get(region).and_then(Option::as_ref),
                )?),
            };
            regions::assign(&mut densities[region], resolved, &self.geometry.regions()[region])
        };
        regions.iter().try_for_each(assign).map_err(claim)
    }

    /// Of a scalar that does not belong to the mesh.
    pub(super) fn field(
        self,
        scalar: &Scalar,
        region: Option<usize>,
        replaced: Option<&Quantity>,
    ) -> Result<Field, InputError> {
        let job = self.job;
        // A layer that is moved takes its series and grids along.
        let layers = || self.geometry.stack.iter().flat_map(|stack| &stack.layers);
        let centre =
            region.and_then(|k| layers().nth(k)).map_or(job.body.centre, |layer| layer.centre);
        let about_it = layers().filter(|layer| layer.centre == centre);
        let body_radius = about_it.map(|layer| layer.outline.mean_radius()).reduce(f64::max);
        let replaced = if let Some(Quantity::Field(field)) = replaced { Some(field) } else { None };
        let base = || {
            let cure =
                "add base = ... with what it perturbs: a density in kg/m³, or a modulus in Pa";
            let error = || InputError::new("there is no density or modulus to perturb here", cure);
            scalar.base.as_ref().or(replaced).ok_or_else(error)
        };
        match &scalar.form {
            Form::Formula(Field::Constant(f64::INFINITY)) if self.is_modulus => {
                Ok(Field::Constant(gravfem_body::Forcing::INFINITE))
            }
            Form::Formula(field) => Ok(field.clone()),
            Form::Expression(text) => Field::formula(text, job.units.gravitational_constant),
            Form::Voxels(grid) => {
                // A given mesh is not moved, and nor is a grid in its coordinates.
                let origin = if self.geometry.stack.is_some() { centre } else { [0.0; 3] };
                placement::check_voxels(self.geometry, grid, origin)?;
                if scalar.relative {
                    grid.relative(origin, scalar.scale, base()?)
                } else {
                    grid.absolute(origin, scalar.scale, replaced)
                }
            }
            Form::Series(all, unit) => {
                placement::check_centre(job)?;
                let field = Field::series(all, centre, *unit, scalar.scale);
                Ok(if scalar.relative { base()?.perturbed_by(&field) } else { field })
            }
            Form::Grid { grid, surface_radius } => {
                placement::check_centre(job)?;

                let cure = "add surface_radius = ..., the radius at which the grid's depth is zero";
                let error = || InputError::new("a mesh does not tell where the surface is", cure);
                let surface_radius = surface_radius.or(body_radius).ok_or_else(error)?;
                let placement = Placement { centre, ..placement::of_grid(job, surface_radius) };
                placement::check_overlap(job, body_radius, grid, &placement)?;
                if scalar.relative {
                    // Where it has no part, the base keeps its closed forms and its smaller rules.
                    let [bottom, top] = grid.radius_range(&placement);
                    let sphere = |k: usize| {
                        layers().nth(k).filter(|layer| layer.centre == centre)?.outline.sphere()
                    };
                    let is_missed = region.is_some_and(|k| {
                        sphere(k).is_some_and(|outer| outer <= bottom)
                            || (job.body.is_shells
                                && k.checked_sub(1)
                                    .and_then(sphere)
                                    .is_some_and(|inner| inner >= top))
                    });
                    let perturbed = grid.relative(&placement, base()?, scalar.scale)?;
                    Ok(if is_missed { base()?.clone() } else { perturbed })
                } else {
                    grid.absolute(&placement, replaced)
                }
            }
            Form::Viscosity(given) => {
                self.viscosity(given, region, (centre, body_radius), replaced)
            }
            Form::Sampled(_) => unreachable!("values on the mesh are read by the callers"),
        }
    }

    /// A region that is given only zeros is empty.
    fn within(self, field: &CellField, region: usize) -> Result<Quantity, InputError> {
        let cells = self.geometry.cell_regions().iter().enumerate();
        let cells = cells.filter(|cell| *cell.1 as usize == region);
        let mut values = cells.flat_map(|(cell, _)| field.values_of(cell));
        if values.clone().all(|&value| value == 0.0) {
            return Ok(Quantity::Field(Field::Constant(0.0)));
        }
        if values.all(|value| value.is_nan()) {
            let name = self.geometry.regions()[region].describe();
            return Err(InputError::new(
                format!("there are no numbers for the region {name}"),
                "name the regions that it is for, like density = { body = { file = ... } }",
            ));
        }
        Ok(Quantity::Sampled(field.clone()))
    }
}
