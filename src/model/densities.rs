//! Works out the density of each region, for the body and for each case.

use std::path::PathBuf;

use gravfem_body::{DensityGrid, Field, HarmonicOptions, HarmonicSeries, Placement, Quantity};
use gravfem_input::InputError;
use gravfem_mesh::vector::distance;
use gravfem_mesh::{CellField, Mesh, Region};

use super::layers::Stack;
use super::sampled::SampledFiles;
use super::{Remarks, regions};
use crate::job::{self, Case, Density, DensityForm, Job, Shape};

/// `[region]`; `None` is empty.
pub type RegionDensities = Vec<Option<Quantity>>;

/// The grids and series that a job's densities name, each read once.
pub struct Densities<'a> {
    job: &'a Job,
    grids: Vec<((PathBuf, Option<String>), DensityGrid)>,
    series: Vec<((PathBuf, HarmonicOptions), HarmonicSeries)>,
    /// The body's mean radius, unless it comes as a mesh.
    pub surface_radius: Option<f64>,
}

pub fn is_zero(quantity: &Quantity) -> bool {
    match quantity {
        Quantity::Field(field) => field.constant() == Some(0.0),
        Quantity::Sampled(field) => field.values.iter().all(|&value| value == 0.0),
    }
}

fn all_densities(job: &Job) -> impl Iterator<Item = &Density> {
    let layers = if let Shape::Layers(layers) = &job.body.shape { &layers[..] } else { &[] };
    let tables = job.body.density.iter().chain(job.cases.iter().flat_map(|case| &case.density));
    tables.flat_map(job::Densities::iter).chain(layers.iter().flat_map(|layer| &layer.density))
}

impl<'a> Densities<'a> {
    pub fn read(job: &'a Job, remarks: &mut Remarks) -> Result<Self, InputError> {
        let mut all = Self { job, grids: Vec::new(), series: Vec::new(), surface_radius: None };
        for density in all_densities(job) {
            match &density.form {
                DensityForm::Grid { file, variable, .. } if all.grid(density).is_none() => {
                    let grid = DensityGrid::read(file, variable.as_deref())?;
                    remarks.note_file(file, &grid.notes);
                    all.grids.push(((file.clone(), variable.clone()), grid));
                }
                DensityForm::Series { file, options } if all.series(density).is_none() => {
                    let series = HarmonicSeries::read(file, options).map_err(|error| {
                        let cure = format!(
                            "{}; a table of radius or depth against density goes in body.model",
                            error.cure()
                        );
                        error.with_cure(cure)
                    })?;
                    remarks.note_file(file, &series.notes);
                    all.series.push(((file.clone(), *options), series));
                }
                _ => {}
            }
        }
        Ok(all)
    }

    fn grid(&self, density: &Density) -> Option<&DensityGrid> {
        let DensityForm::Grid { file, variable, .. } = &density.form else { return None };
        self.grids
            .iter()
            .find(|(key, _)| (&key.0, &key.1) == (file, variable))
            .map(|entry| &entry.1)
    }

    fn series(&self, density: &Density) -> Option<&HarmonicSeries> {
        let DensityForm::Series { file, options } = &density.form else { return None };
        self.series
            .iter()
            .find(|(key, _)| (&key.0, &key.1) == (file, options))
            .map(|entry| &entry.1)
    }

    /// The harmonic degree of the finest detail in any of them.
    pub fn degree(&self) -> usize {
        let of_grids = self.grids.iter().map(|entry| entry.1.degree());
        of_grids.chain(self.series.iter().map(|entry| entry.1.lmax())).max().unwrap_or(0)
    }

    fn placement(&self, density: &Density, body_radius: Option<f64>) -> Option<Placement> {
        let DensityForm::Grid { surface_radius, .. } = density.form else { return None };
        let (centre, metres_per_unit) = (self.job.body.centre, self.job.units.metres);
        Some(Placement { centre, surface_radius: surface_radius.or(body_radius)?, metres_per_unit })
    }

    /// The radii at which grids begin and end, where the density jumps.
    pub fn jumps(&self, body_radius: f64) -> Vec<f64> {
        let range = |density| {
            Some(self.grid(density)?.radius_range(&self.placement(density, Some(body_radius))?))
        };
        all_densities(self.job).filter_map(range).flatten().collect()
    }

    pub fn resolver<'r>(
        &'r self,
        regions: &'r [Region],
        files: &'r SampledFiles,
        mesh: &'r dyn Fn() -> &'r Mesh,
    ) -> Resolver<'r> {
        Resolver { densities: self, regions, files, mesh }
    }
}

pub struct Resolver<'a> {
    densities: &'a Densities<'a>,
    regions: &'a [Region],
    files: &'a SampledFiles,
    mesh: &'a dyn Fn() -> &'a Mesh,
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
            own[region] = layer
                .density
                .as_ref()
                .map(|density| self.resolve(density, region, None))
                .transpose()?;
        }
        if let Some(given) = &body.density {
            let whole = stack.map(|_| (0..self.regions.len() - 1).collect());
            let replaced = self.spread(given, whole, &own)?;
            own.iter_mut().zip(replaced).for_each(|(slot, new)| *slot = new.or(slot.take()));
        }
        let is_needed = self.densities.job.cases.iter().any(|case| case.density.is_none());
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
            for region in regions {
                let resolved = self.resolve(density, region, before[region].as_ref())?;
                regions::assign(&mut densities[region], resolved, &self.regions[region])
                    .map_err(|error| density.place.claim(error))?;
            }
        }
        Ok(densities)
    }

    fn resolve(
        &self,
        density: &Density,
        region: usize,
        replaced: Option<&Quantity>,
    ) -> Result<Quantity, InputError> {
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
        let field = match (&density.form, all.grid(density), all.series(density)) {
            (DensityForm::Formula(field), ..) => field.clone(),
            (DensityForm::Sampled(values), ..) => {
                let fields = self
                    .files
                    .read(values, density.scale, (self.mesh)(), &[1])
                    .map_err(|error| place.claim(error))?;
                return Ok(fields
                    .into_iter()
                    .next()
                    .map_or(Quantity::Field(Field::Constant(0.0)), |field| {
                        self.within(field, region)
                    }));
            }
            (_, _, Some(series)) if density.relative => {
                series.relative(centre, base()?, density.scale)
            }
            (_, _, Some(series)) => series.absolute(centre, density.scale),
            (DensityForm::Grid { unit, .. }, Some(grid), _) => {
                let cure = "add surface_radius = ..., the radius at which the grid's depth is zero";
                let placement = all.placement(density, all.surface_radius).ok_or_else(|| {
                    place.error("a mesh does not tell where the surface is", cure)
                })?;
                self.check_overlap(grid, &placement).map_err(|error| place.claim(error))?;
                let mut grid = grid.clone();
                grid.unit = unit.clone().or(grid.unit);
                let field = if density.relative {
                    grid.relative(&placement, base()?, density.scale)
                } else {
                    grid.absolute(&placement, replaced)
                };
                field.map_err(|error| place.claim(error))?
            }
            _ => unreachable!("every grid and series was read with the job"),
        };
        Ok(Quantity::Field(field))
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

    /// A region in which a file has only zeros, or no values at all, is empty.
    fn within(&self, field: CellField, region: usize) -> Quantity {
        let cells =
            (self.mesh)().cell_regions.iter().enumerate().filter(|cell| *cell.1 as usize == region);
        let values = cells.flat_map(|(cell, _)| field.values_of(cell));
        let is_empty =
            values.clone().all(|&value| value == 0.0) || values.clone().all(|value| value.is_nan());
        if is_empty { Quantity::Field(Field::Constant(0.0)) } else { Quantity::Sampled(field) }
    }
}
