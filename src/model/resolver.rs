//! Works out the density of each region, for the body and for each case.

use gravfem_body::{DensityGrid, Field, Placement, Quantity};
use gravfem_input::InputError;
use gravfem_mesh::vector::distance;
use gravfem_mesh::{CellField, Mesh, Region};

use super::densities::Densities;
use super::layers::Stack;
use super::regions;
use super::sampled::SampledFiles;
use crate::job::{self, Case, Density, DensityForm, Shape};

/// `[region]`; `None` is empty.
pub type RegionDensities = Vec<Option<Quantity>>;

pub fn is_zero(quantity: &Quantity) -> bool {
    match quantity {
        Quantity::Field(field) => field.constant() == Some(0.0),
        Quantity::Sampled(field) => field.values.iter().all(|&value| value == 0.0),
    }
}

pub struct Resolver<'a> {
    pub densities: &'a Densities<'a>,
    pub regions: &'a [Region],
    pub files: &'a SampledFiles,
    pub mesh: &'a dyn Fn() -> &'a Mesh,
}

impl Resolver<'_> {
    /// What `[body]` says replaces what a model or a layer says; the rest stays.
    pub fn of_body(&self, stack: Option<&Stack>) -> Result<RegionDensities, InputError> {
        let body = &self.densities.job.body;
        let mut own: RegionDensities = vec![None; self.regions.len()];
        for (slot, field) in
            own.iter_mut().zip(stack.iter().flat_map(|stack| stack.model_densities()))
        {
            *slot = field.cloned().map(Quantity::Field);
        }
        let layers = if let Shape::Layers(layers) = &body.shape { &layers[..] } else { &[] };
        for (region, layer) in layers.iter().enumerate() {
            if let Some(density) = &layer.density {
                self.fill(&mut own, density, &[region], &[])?;
            }
        }
        if let Some(given) = &body.density {
            let whole = stack.map(|_| (0..self.regions.len() - 1).collect());
            let replaced = self.spread(given, whole, &own)?;
            own.iter_mut().zip(replaced).for_each(|(slot, new)| *slot = new.or(slot.take()));
        }
        // One value in a case fills what the body fills, so a gap among the layers matters there too.
        let is_needed = self.densities.job.cases.iter().any(|case| case.density.is_none())
            || own.iter().any(Option::is_some);
        if let Some((layer, _)) =
            layers.iter().zip(&own).find(|(_, density)| is_needed && density.is_none())
        {
            return Err(layer.place.error(
                "this layer has no density",
                "add density = ... in kg/m³, or 0 for an empty one",
            ));
        }
        Ok(own.into_iter().map(|density| density.filter(|density| !is_zero(density))).collect())
    }

    /// A case's density replaces the body's whole. One value fills what the body fills; values at
    /// nodes or cells count wherever they are.
    pub fn of_case(
        &self,
        case: &Case,
        own: &RegionDensities,
    ) -> Result<RegionDensities, InputError> {
        let body = &self.densities.job.body;
        let filled: Vec<usize> = (0..own.len()).filter(|&region| own[region].is_some()).collect();
        let Some(given) = &case.density else {
            let cure = format!(
                "give one that is not zero, in kg/m³, like {} under [body]",
                self.example()
            );
            return if filled.is_empty() {
                Err(body.place.error("the body has no density", cure))
            } else {
                Ok(own.clone())
            };
        };
        let built =
            (!matches!(body.shape, Shape::Mesh { .. })).then(|| (0..own.len() - 1).collect());
        let is_sampled =
            given.iter().any(|density| matches!(density.form, DensityForm::Sampled(_)));
        let whole = Some(filled).filter(|filled| !filled.is_empty() && !is_sampled).or(built);
        let densities = self.spread(given, whole, own)?;
        Ok(densities
            .into_iter()
            .map(|density| density.filter(|density| !is_zero(density)))
            .collect())
    }

    fn example(&self) -> String {
        match &regions::labels(self.regions)[..] {
            [first, _, ..] => format!("density = {{ {first:?} = 3300 }}"),
            _ => "density = 3300".into(),
        }
    }

    /// `whole` is the regions that a single value fills, if that is known.
    fn spread(
        &self,
        given: &job::Densities,
        whole: Option<Vec<usize>>,
        before: &RegionDensities,
    ) -> Result<RegionDensities, InputError> {
        let targets: Vec<(Vec<usize>, &Density)> = match given {
            job::Densities::One(density)
                if matches!(density.form, DensityForm::Sampled(_)) || self.regions.len() == 1 =>
            {
                vec![(whole.unwrap_or((0..self.regions.len()).collect()), density)]
            }
            job::Densities::One(density) => {
                let names: Vec<String> = self.regions.iter().map(regions::describe).collect();
                let problem = format!(
                    "one density is given, but the mesh has the regions {}",
                    names.join(", ")
                );
                let cure =
                    format!("say which have density, like {}; the rest is empty", self.example());
                vec![(whole.ok_or_else(|| density.place.error(problem, cure))?, density)]
            }
            job::Densities::ByRegion(entries) => {
                let find = |key, density: &Density| {
                    regions::find(self.regions, key).map_err(|error| density.place.claim(error))
                };
                entries
                    .iter()
                    .map(|(key, density)| Ok((find(key, density)?, density)))
                    .collect::<Result<_, InputError>>()?
            }
        };
        let mut densities: RegionDensities = vec![None; self.regions.len()];
        for (regions, density) in targets {
            self.fill(&mut densities, density, &regions, before)?;
        }
        Ok(densities)
    }

    /// Gives some regions a density, in place of any that they had `before`.
    fn fill(
        &self,
        densities: &mut RegionDensities,
        density: &Density,
        regions: &[usize],
        before: &[Option<Quantity>],
    ) -> Result<(), InputError> {
        let sampled = match &density.form {
            DensityForm::Sampled(values) => {
                self.files.read(values, density.scale, (self.mesh)(), &[1])
            }
            _ => Ok(Vec::new()),
        };
        let outcome = sampled.and_then(|sampled| {
            regions.iter().try_for_each(|&region| {
                let resolved = match sampled.first() {
                    Some(field) => self.within(field, region)?,
                    None => Quantity::Field(
                        self.field(density, before.get(region).and_then(Option::as_ref))?,
                    ),
                };
                regions::assign(&mut densities[region], resolved, &self.regions[region])
            })
        });
        outcome.map_err(|error| density.place.claim(error))
    }

    /// Of a density that is not given at nodes or cells.
    fn field(&self, density: &Density, replaced: Option<&Quantity>) -> Result<Field, InputError> {
        let (all, place) = (self.densities, &density.place);
        let replaced = replaced.and_then(|quantity| {
            if let Quantity::Field(field) = quantity { Some(field) } else { None }
        });
        let base = || {
            let cure = "add base = ... with the density in kg/m³ that it perturbs";
            density
                .base
                .as_ref()
                .or(replaced)
                .ok_or_else(|| place.error("there is no density to perturb here", cure))
        };
        let centre = all.job.body.centre;
        if !matches!(density.form, DensityForm::Formula(_)) {
            self.check_centre()?;
        }
        Ok(match (&density.form, all.grid(density), all.series(density)) {
            (DensityForm::Formula(field), ..) => field.clone(),
            (_, _, Some(series)) if density.relative => {
                series.relative(centre, base()?, density.scale)
            }
            (_, _, Some(series)) => series.absolute(centre, density.scale),
            (DensityForm::Grid { unit, .. }, Some(grid), _) => {
                let cure = "add surface_radius = ..., the radius at which the grid's depth is zero";
                let placement = all.placement(density, all.surface_radius).ok_or_else(|| {
                    place.error("a mesh does not tell where the surface is", cure)
                })?;
                self.check_overlap(grid, &placement)?;
                let mut grid = grid.clone();
                grid.unit = unit.clone().or(grid.unit);
                if density.relative {
                    grid.relative(&placement, base()?, density.scale)?
                } else {
                    grid.absolute(&placement, replaced)?
                }
            }
            _ => unreachable!("every grid and series was read with the job"),
        })
    }

    /// A mesh that does not hold the centre of a grid or a series sees it from one side.
    fn check_centre(&self) -> Result<(), InputError> {
        let body = &self.densities.job.body;
        let is_within = |axis: usize| {
            let sides = || (self.mesh)().nodes.iter().map(|node| node[axis] - body.centre[axis]);
            sides().any(|side| side <= 0.0) && sides().any(|side| side >= 0.0)
        };
        if !matches!(body.shape, Shape::Mesh { .. }) || (0..3).all(is_within) {
            return Ok(());
        }
        Err(InputError::new(
            format!("this density is laid out about {:?}, which is outside the mesh", body.centre),
            "set body.centre to the body's centre",
        ))
    }

    /// A grid that lies outside the body, or below its centre, would change nothing.
    fn check_overlap(&self, grid: &DensityGrid, placement: &Placement) -> Result<(), InputError> {
        let of_mesh = || {
            (self.mesh)()
                .nodes
                .iter()
                .map(|&node| distance(node, placement.centre))
                .fold(0.0, f64::max)
        };
        let (radius, [bottom, top]) =
            (self.densities.surface_radius.unwrap_or_else(of_mesh), grid.radius_range(placement));
        if bottom > -0.05 * radius && bottom < radius && top > 0.005 * radius {
            return Ok(());
        }
        let [bottom, top, radius] = [bottom, top, radius].map(|length| length as f32);
        let problem = format!(
            "the grid spans the radii {bottom} to {top}, which does not fit a body of radius {radius}"
        );
        Err(InputError::new(
            problem,
            "check surface_radius, which is in length_unit, and the grid's depths",
        ))
    }

    /// A region in which a file has only zeros is empty.
    fn within(&self, field: &CellField, region: usize) -> Result<Quantity, InputError> {
        let cells =
            (self.mesh)().cell_regions.iter().enumerate().filter(|cell| *cell.1 as usize == region);
        let mut values = cells.flat_map(|(cell, _)| field.values_of(cell));
        if values.clone().all(|&value| value == 0.0) {
            return Ok(Quantity::Field(Field::Constant(0.0)));
        }
        if values.all(|value| value.is_nan()) {
            return Err(InputError::new(
                format!(
                    "the file has no numbers for the region {}",
                    regions::describe(&self.regions[region])
                ),
                "name the regions that it is for, like density = { body = { file = ... } }",
            ));
        }
        Ok(Quantity::Sampled(field.clone()))
    }
}
