//! The outputs of one case while its cells stream past.

use std::fs;
use std::path::{Path, PathBuf};
use std::sync::Arc;

use gravfem_fem::{CaseReport, Settings};
use gravfem_mesh::Lagrange;
use gravfem_sphharm::Basis;

use super::coefficients::{Masses, ScaleMass, Stokes};
use super::error::{Result, ResultsError};
use super::field::FieldCells;
use super::folder::write_file;
use super::grid::LonLatGrid;
use super::mass::MassProperties;
use super::names::{self, CASE_FILES};
use super::probes::ProbeTable;
use super::record::{CaseSeconds, Figures, Inventory, Record};
use super::report::{Panels, Section, is_drawn};
use super::request::CaseInfo;
use super::rotation::Rotation;
use super::run::{Run, heading};
use super::store::{PotentialWriter, StoredMesh};
use super::surface::Surface;
use super::vtk::VtuFile;

use gravfem_field::Piece;
use gravfem_field::{Samples, Sites};

/// What each output has made ready for all cases. One that is not asked for is `None`.
#[derive(Default)]
pub struct Outputs<'a> {
    pub probes: Option<Arc<Sites>>,
    pub grid: Option<LonLatGrid>,
    pub field: Option<FieldCells<'a>>,
    pub mesh: Option<StoredMesh>,
    pub section: Option<Section>,
    /// That of the latest case to need one.
    pub surface: Option<Surface>,
}

pub struct OpenCase {
    pub index: usize,
    /// `None` if no files are written.
    folder: Option<PathBuf>,
    report: CaseReport,
    dofs: u64,
    /// `[cell]`
    received: Vec<bool>,
    probes: Option<Samples>,
    grid: Option<Samples>,
    surface: Option<Samples>,
    section: Option<Samples>,
    field: Option<VtuFile>,
    store: Option<PotentialWriter>,
}

/// What the solver tells of a case before its pieces.
pub struct Solved<'a> {
    pub index: usize,
    pub report: &'a CaseReport,
    pub dofs: u64,
}

impl OpenCase {
    pub fn begin(
        run: &Run,
        outputs: &mut Outputs,
        folder: Option<PathBuf>,
        solved: Solved,
    ) -> Result<Self> {
        let Solved { index, report, dofs } = solved;
        check_report(run, report)?;
        let case = &run.description.cases[index];
        let heading = heading(&run.settings, case.linearised, report);
        let outside = heading.outside(run.domain);
        let sample = |sites: &Arc<Sites>| Samples::begin(sites, &outside);
        let section =
            outputs.section.as_ref().filter(|_| is_drawn(index, run.description.cases.len()));
        let section = section.map(|section| sample(&section.sites));
        let surface = ((run.options.surface && folder.is_some()) || section.is_some()).then(|| {
            outputs.surface.take_if(|surface| !surface.suits(case));
            sample(&outputs.surface.get_or_insert_with(|| Surface::new(run, case)).sites)
        });
        let store = |(mesh, folder): (_, &PathBuf)| {
            PotentialWriter::create(&folder.join(names::POTENTIAL), mesh, &heading)
        };
        let field = |(_, folder): (_, &PathBuf)| VtuFile::new(folder.join(names::FIELD));
        Ok(Self {
            index,
            report: report.clone(),
            dofs,
            received: vec![false; run.domain.cells.count()],
            probes: outputs.probes.as_ref().map(sample),
            grid: outputs.grid.as_ref().map(|grid| sample(&grid.sites)),
            surface,
            section,
            field: outputs.field.as_ref().zip(folder.as_ref()).map(field),
            store: outputs.mesh.as_ref().zip(folder.as_ref()).map(store).transpose()?,
            folder,
        })
    }

    pub fn add(&mut self, run: &Run, outputs: &Outputs, piece: Piece) -> Result<()> {
        let width = Lagrange::count(run.domain.cells.dim(), run.order());
        require(piece.values.len() == piece.cells.len() * width, "a piece has the wrong size")?;
        require(piece.values.iter().all(|value| value.is_finite()), "a potential is not finite")?;
        for &cell in piece.cells {
            require(self.received.get(cell as usize) == Some(&false), "a cell came twice")?;
            self.received[cell as usize] = true;
        }
        for samples in [&mut self.probes, &mut self.grid, &mut self.surface, &mut self.section]
            .into_iter()
            .flatten()
        {
            samples.absorb(run.domain, piece);
        }
        if let Some((cells, file)) = outputs.field.as_ref().zip(self.field.as_mut()) {
            cells.write(file, piece, run.description.cases[self.index].linearised)?;
        }
        if let Some((mesh, file)) = outputs.mesh.as_ref().zip(self.store.as_mut()) {
            file.add(mesh, piece)?;
        }
        Ok(())
    }

    /// Completes the case's folder. `body_mass` is the static mass, if that is known.
    pub fn end(
        mut self,
        run: &Run,
        outputs: &Outputs,
        body_mass: Option<f64>,
        warnings: &[String],
    ) -> Result<(Record, Stokes)> {
        require(self.received.iter().all(|&received| received), "some cells never came")?;
        self.field.take().map_or(Ok(()), VtuFile::close)?;
        self.store.take().map_or(Ok(()), PotentialWriter::close)?;
        let (case, report) = (&run.description.cases[self.index], &self.report);
        let mass = MassProperties::new(&report.integrals, &run.domain.frame);
        let masses = Masses {
            own: mass.positive_mass(),
            body: body_mass,
            reference: run.options.reference_mass,
            absolute: report.integrals.absolute_mass,
        };
        let stokes =
            Stokes::new(run.domain, report, run.reference_radius, ScaleMass::choose(case, &masses));
        let planet = masses.of_planet(case);
        let rotation = Rotation::of_case(run.options.rotation_period, case, &mass, planet);
        if let Some(folder) = &self.folder {
            self.write_samples(folder, run, outputs, rotation)?;
            if run.domain.cells.dim() == 3 {
                write_file(&folder.join(names::COEFFICIENTS), |out| {
                    stokes.write_icgem(out, case, &run.settings)
                })?;
            }
        }
        let figures = Figures::new(case.linearised, report, mass);
        let draw = || {
            let panels = Panels {
                figures: &figures,
                section: (outputs.section.as_ref()?, &self.section.as_ref()?.values),
                surface: (outputs.surface.as_ref()?, &self.surface.as_ref()?.values),
                rotation,
                stokes: &stokes,
                geoid: planet.map(|mass| {
                    Stokes::new(run.domain, report, run.body_radius, ScaleMass::Static(mass))
                }),
            };
            Some(panels.draw(run))
        };
        let record = Record {
            inventory: self.inventory(run, case),
            dofs: self.dofs,
            panels: draw().unwrap_or_default(),
            figures,
            residual_history: report.residual_history.clone(),
            warnings: warnings.to_vec(),
            seconds: Some(CaseSeconds {
                setup: report.setup_seconds,
                solve: report.solve_seconds,
                output: report.output_seconds,
            }),
        };
        if let Some(folder) = &self.folder {
            write_file(&folder.join(names::RECORD), |out| {
                Ok(serde_json::to_writer(out, &record)?)
            })?;
        }
        Ok((record, stokes))
    }

    fn write_samples(
        &self,
        folder: &Path,
        run: &Run,
        outputs: &Outputs,
        rotation: Option<Rotation>,
    ) -> Result<()> {
        let (case, path) = (&run.description.cases[self.index], |name: &str| folder.join(name));
        if let Some((points, samples)) = run.options.probes.as_ref().zip(self.probes.as_ref()) {
            let table = ProbeTable { points, columns: run.options.probe_columns };
            write_file(&path(names::PROBES), |out| table.write(&samples.values, out))?;
        }
        if let Some((grid, samples)) = outputs.grid.as_ref().zip(self.grid.as_ref()) {
            let dataset = grid.dataset(case, &samples.values, rotation);
            write_file(&path(names::GRID), |out| dataset.write(out))?;
        }
        let surface = outputs.surface.as_ref().zip(self.surface.as_ref());
        if let Some((surface, samples)) = surface.filter(|_| run.options.surface) {
            surface.write(path(names::SURFACE), run, case, &samples.values, rotation)?;
        }
        Ok(())
    }

    fn inventory(&self, run: &Run, case: &CaseInfo) -> Inventory {
        let size = |name: &str| {
            Some((name.into(), fs::metadata(self.folder.as_ref()?.join(name)).ok()?.len()))
        };
        Inventory {
            name: case.name.clone(),
            fingerprint: run.description.fingerprint.clone(),
            files: CASE_FILES.into_iter().filter_map(size).collect(),
        }
    }
}

fn check_report(run: &Run, report: &CaseReport) -> Result<()> {
    require(report.lmax <= Settings::MAX_LMAX, "its degree is too high")?;
    let count = Basis::new(run.domain.cells.dim(), report.lmax as usize).count();
    let sized = report.surface.len() == count && report.moments.len() >= count;
    require(sized, "its series has the wrong size")?;
    let scalars = [report.logarithm, report.integrals.absolute_mass, report.relative_residual];
    let mut numbers = report.surface.iter().chain(&report.moments).chain(&scalars);
    require(numbers.all(|number| number.is_finite()), "its mass or its series is not finite")
}

pub fn require(holds: bool, otherwise: &str) -> Result<()> {
    if holds { Ok(()) } else { Err(ResultsError::Solution(otherwise.into())) }
}
