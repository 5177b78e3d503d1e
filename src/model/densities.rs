//! The grids and series that a job's densities name.

use std::path::PathBuf;

use gravfem_body::{DensityGrid, HarmonicOptions, HarmonicSeries, Placement};
use gravfem_input::InputError;

use super::Remarks;
use crate::job::{self, Density, DensityForm, Job, Shape};

/// Each file is read once.
pub struct Densities<'a> {
    pub job: &'a Job,
    grids: Vec<((PathBuf, Option<String>), DensityGrid)>,
    series: Vec<((PathBuf, HarmonicOptions), HarmonicSeries)>,
    /// The body's mean radius, unless it comes as a mesh.
    pub surface_radius: Option<f64>,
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
                DensityForm::Grid { file, variable, unit, .. } if all.grid(density).is_none() => {
                    let grid = DensityGrid::read(file, variable.as_deref())?;
                    remarks.note_file(file, &grid.notes);
                    if !density.relative && grid.looks_like_grams(unit.as_deref()) {
                        remarks.warnings.push(format!("{}: the densities look like g/cm³, but are labelled kg/m³; if so, add unit = \"g/cm3\"", file.display()));
                    }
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
                    series
                        .check_density_unit(density.relative)
                        .map_err(|error| error.in_file(file))?;
                    remarks.note_file(file, &series.notes);
                    all.series.push(((file.clone(), *options), series));
                }
                _ => {}
            }
        }
        let has_files = !all.grids.is_empty() || !all.series.is_empty();
        if matches!(job.body.shape, Shape::Mesh { .. }) && job.body.centre != [0.0; 3] && !has_files
        {
            return Err(job.body.place.error(
                "centre does not move a mesh; it only places density grids and series, and there are none",
                "remove it",
            ));
        }
        Ok(all)
    }

    pub fn grid(&self, density: &Density) -> Option<&DensityGrid> {
        let DensityForm::Grid { file, variable, .. } = &density.form else { return None };
        self.grids
            .iter()
            .find(|(key, _)| (&key.0, &key.1) == (file, variable))
            .map(|entry| &entry.1)
    }

    pub fn series(&self, density: &Density) -> Option<&HarmonicSeries> {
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

    pub fn placement(&self, density: &Density, body_radius: Option<f64>) -> Option<Placement> {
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
}
