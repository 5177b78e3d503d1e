//! The outputs of one case while its cells stream past.

use std::path::{Path, PathBuf};
use std::sync::Arc;

use gravfem_body::Forcing;
use gravfem_fem::{CaseReport, Settings};
use gravfem_field::{Channel, FieldValue, Multipoles, Piece, Samples, Strained, Sums};
use gravfem_mesh::Lagrange;
use gravfem_sphharm::Basis;

use super::coefficients::{Masses, ScaleMass, Stokes};
use super::error::{Result, ResultsError};
use super::estimate::{Checks, Estimate};
use super::field::FieldCells;
use super::folder::write_file;
use super::grid::LonLatGrid;
use super::mass::MassProperties;
use super::names;
use super::observed::Comparison;
use super::places::{Origins, Places, Reading, StrainReading};
use super::probes::ProbeTable;
use super::record::{CaseSeconds, Figures, Inventory, Origin, Record};
use super::report::{Panels, Section, is_drawn};
use super::request::CaseInfo;
use super::resume::fingerprint;
use super::rotation::Rotation;
use super::run::{Run, heading};
use super::series::{SeriesFiles, cut_short, is_geoid_free};
use super::store::{PotentialWriter, StoredMesh};
use super::surface::Surface;
use super::vtk::VtuFile;

/// What each output has made ready for all cases. One that is not asked for is `None`.
#[derive(Default)]
pub struct Outputs<'a> {
    pub probes: Option<Places>,
    pub grid: Option<LonLatGrid>,
    pub field: Option<FieldCells<'a>>,
    pub mesh: Option<StoredMesh>,
    pub section: Option<Section>,
    /// That of the latest case to need one.
    pub surface: Option<Surface>,
}

/// What is known of a case before its pieces.
pub struct Solved {
    pub index: usize,
    pub report: CaseReport,
    pub dofs: u64,
    pub moments: Multipoles,
    /// Needed for values by sums, and for estimates.
    pub sums: Option<Arc<Sums>>,
}

impl Solved {
    fn forcing(&self) -> Option<&Forcing> {
        self.sums.as_ref()?.source.forcing.as_ref()
    }
}

pub struct OpenCase {
    pub solved: Solved,
    /// `None` if no files are written.
    folder: Option<PathBuf>,
    /// `[cell]`
    received: Vec<bool>,
    /// Of the probes, the grid and the surface.
    readings: [Option<Reading>; 3],
    /// Of the probes and the surface, under a tide or a load.
    strains: [Option<StrainReading>; 2],
    /// The field of the load alone at the probes, if they get errors.
    of_load: Option<Reading>,
    /// The values at each node.
    channels: usize,
    checks: Option<Checks>,
    section: Option<Samples>,
    field: Option<VtuFile>,
    store: Option<PotentialWriter>,
}

/// At the probes, the grid and the surface.
type Values = [Option<Vec<FieldValue>>; 3];

/// Gives a case's warnings: those that its figures call for, and any of its files.
pub type Judge<'a> = &'a mut dyn FnMut(&Figures, Option<&Estimate>, Option<String>) -> Vec<String>;

impl OpenCase {
    pub fn begin(
        run: &Run,
        outputs: &mut Outputs,
        folder: Option<PathBuf>,
        solved: Solved,
    ) -> Result<Self> {
        check_report(run, &solved.report)?;
        let (case, options, sums) =
            (&run.description.cases[solved.index], &run.options, solved.sums.as_deref());
        let heading = heading(&run.settings, [case.linearised, options.by_sums], &solved.report);
        let origins = |channel: Option<Channel>| Origins {
            elements: channel.map(|channel| heading.continued(run.domain, channel)),
            by_sums: options.by_sums,
        };
        let section = outputs
            .section
            .as_ref()
            .filter(|_| is_drawn(solved.index, run.description.cases.len()));
        let section = section.map(|section| {
            Samples::begin(&section.sites, &heading.continued(run.domain, Channel::Whole))
        });
        let shows_surface = options.surface || section.is_some();
        let is_checked = options.estimate || options.probe_columns.errors;
        let surface = ((shows_surface && folder.is_some()) || is_checked).then(|| {
            let layers = sums
                .filter(|_| options.by_sums)
                .and_then(|sums| run.ball.true_layers(&sums.source));
            outputs.surface.take_if(|surface| !surface.suits(case, layers));
            &*outputs.surface.get_or_insert_with(|| Surface::new(run, case, layers))
        });
        let forcing = solved.forcing().filter(|_| folder.is_some());
        let of_probes =
            forcing.zip(outputs.probes.as_ref()).map(|(forcing, Places { points, .. })| {
                (points.clone(), run.ball.locate_in_solids(forcing, points))
            });
        let of_surface = forcing
            .and(surface)
            .filter(|_| shows_surface && case.deforms)
            .map(|own| (own.read.clone(), own.inner_sites.clone()));
        let strains = [of_probes, of_surface].map(|own| {
            own.map(|(points, sites)| StrainReading::begin(run, &heading, points, sites))
        });
        let surface = surface.map(|surface| &surface.places);
        let (probes, grid) =
            (outputs.probes.as_ref(), outputs.grid.as_ref().map(|grid| &grid.places));
        let checks = sums.filter(|_| is_checked).map(|sums| {
            Checks::begin(
                run,
                (case, sums),
                [surface, probes, grid].into_iter().flatten(),
                &heading,
            )
        });
        let of_points = origins(heading.of_elements(options.by_sums));
        let read = |places: Option<&Places>| {
            folder.as_ref().and(places).map(|places| Reading::begin(places, &of_points))
        };
        let of_load = probes.filter(|_| case.deforms && options.probe_columns.errors);
        let of_load = of_load.map(|places| {
            Reading::begin(places, &origins((!options.by_sums).then_some(Channel::Source)))
        });
        let path = |name: &str| folder.as_ref().map(|folder| folder.join(name));
        let store =
            |(mesh, path): (_, PathBuf)| PotentialWriter::create(&path, mesh, &heading, sums);
        Ok(Self {
            received: vec![false; run.domain.cells.count()],
            readings: [probes, grid, surface.filter(|_| shows_surface)].map(read),
            strains,
            of_load,
            channels: heading.channels(),
            checks,
            section,
            field: outputs.field.as_ref().and(path(names::FIELD)).map(VtuFile::new),
            store: outputs.mesh.as_ref().zip(path(names::POTENTIAL)).map(store).transpose()?,
            folder,
            solved,
        })
    }

    pub fn add(&mut self, run: &Run, outputs: &Outputs, piece: Piece) -> Result<()> {
        let width = Lagrange::count(run.domain.cells.dim(), run.order()) * self.channels;
        require(piece.values.len() == piece.cells.len() * width, "a piece has the wrong size")?;
        require(piece.values.iter().all(|value| value.is_finite()), "a potential is not finite")?;
        for &cell in piece.cells {
            require(self.received.get(cell as usize) == Some(&false), "a cell came twice")?;
            self.received[cell as usize] = true;
        }
        let readings = self.readings.iter_mut().chain([&mut self.of_load]).flatten();
        readings.for_each(|reading| reading.absorb(run.domain, piece));
        self.strains.iter_mut().flatten().for_each(|reading| reading.absorb(run.domain, piece));
        self.checks.iter_mut().for_each(|checks| checks.absorb(run.domain, piece));
        self.section.iter_mut().for_each(|samples| samples.absorb(run.domain, piece));
        if let Some((cells, file)) = outputs.field.as_ref().zip(self.field.as_mut()) {
            cells.write(
                file,
                piece,
                (run.description.cases[self.solved.index].linearised, self.solved.forcing()),
            )?;
        }
        if let Some((mesh, file)) = outputs.mesh.as_ref().zip(self.store.as_mut()) {
            file.add(mesh, piece)?;
        }
        Ok(())
    }

    fn read(&mut self, run: &Run, outputs: &Outputs) -> Result<(Values, Option<Estimate>)> {
        let sums = self.solved.sums.as_deref();
        let values = std::mem::take(&mut self.readings).map(|reading| Some(reading?.values(sums)));
        let is_finite = |value: &FieldValue| {
            value.gravity.iter().chain([&value.potential]).all(|x| x.is_finite())
        };
        require(
            values.iter().flatten().flatten().all(is_finite),
            "a value at a point is not finite",
        )?;
        let of_load = self.of_load.take().map(|reading| reading.values(sums));
        let mut estimate = self.checks.take().zip(sums).map(|(checks, sums)| {
            let probes = outputs
                .probes
                .as_ref()
                .zip(of_load.as_ref().or(values[0].as_ref()))
                .filter(|_| run.options.probe_columns.errors);
            checks.estimate(
                sums,
                probes.map(|(places, values)| (&*places.points, &values[..])).unwrap_or_default(),
            )
        });
        let of_response =
            self.solved.report.deformation.as_ref().and_then(|own| own.errors.as_ref());
        estimate
            .iter_mut()
            .zip(of_response)
            .for_each(|(estimate, errors)| estimate.add_response(errors));
        Ok((values, estimate))
    }

    /// Completes the case's folder. `body_mass` is the static mass, if that is known.
    pub fn end(
        mut self,
        run: &Run,
        outputs: &Outputs,
        body_mass: Option<f64>,
        judge: Judge,
    ) -> Result<(Record, Stokes)> {
        require(self.received.iter().all(|&received| received), "some cells never came")?;
        let (field, store) = (self.field.take(), self.store.take());
        // Closing a file keeps only one core busy.
        let close = || {
            field.map_or(Ok(()), VtuFile::close)?;
            store.map_or(Ok(()), PotentialWriter::close)
        };
        let (closed, read) = rayon::join(close, || self.read(run, outputs));
        let (values, estimate) = closed.and(read)?;
        let (case, Solved { report, moments, sums, .. }) =
            (&run.description.cases[self.solved.index], &self.solved);
        let [at_probes, on_surface] = self
            .strains
            .each_ref()
            .map(|own| Some(own.as_ref()?.values(run, self.solved.forcing()?)));
        let on_surface: Vec<Strained> =
            on_surface.into_iter().flatten().map(Option::unwrap_or_default).collect();
        let mass = MassProperties::new(&report.integrals, &run.domain.frame);
        let masses = Masses {
            own: mass.positive_mass(),
            body: body_mass,
            reference: run.options.reference_mass,
            absolute: report.integrals.absolute_mass,
        };
        let stokes = Stokes::new(moments, run.reference_radius, ScaleMass::choose(case, &masses));
        let planet = masses.of_planet(case);
        let rotation = Rotation::of_case(run.options.rotation_period, case, &mass, planet);
        let is_free = is_geoid_free(run);
        let further = sums.as_ref().filter(|_| is_free && !case.deforms).and_then(|sums| {
            let degree = sums.hidden_degree();
            (degree > moments.basis.lmax()).then(|| sums.multipoles(degree))
        });
        let geoid = planet.map(|mass| {
            Stokes::new(
                further.as_ref().unwrap_or(moments),
                run.body_radius,
                ScaleMass::Static(mass),
            )
        });
        let cut = geoid.as_ref().filter(|_| is_free).and_then(|geoid| cut_short(geoid, run, case));
        let observed = run.options.observed.as_ref().filter(|_| !case.linearised);
        let comparison = observed.map(|observed| {
            Comparison::new(observed, moments, run.settings.gravitational_constant)
        });
        if let Some(folder) = &self.folder {
            if let Some((points, values)) = run.options.probes.as_ref().zip(values[0].as_ref()) {
                let errors = estimate.as_ref().map_or(&[][..], |estimate| &estimate.of_probes);
                let (columns, metres) =
                    (run.options.probe_columns, run.domain.frame.metres_per_unit);
                let rotation =
                    rotation.filter(|_| columns.centrifugal).map(|rotation| (rotation, metres));
                let table = ProbeTable {
                    points,
                    columns,
                    errors,
                    rotation,
                    strained: at_probes.as_deref(),
                };
                write_file(&folder.join(names::PROBES), |out| table.write(values, out))?;
            }
            write_maps(folder, run, outputs, case, (&values, &on_surface), rotation)?;
            if run.domain.cells.dim() == 3 {
                SeriesFiles {
                    stokes: &stokes,
                    geoid: geoid.as_ref(),
                    geoid_warning: cut.as_deref(),
                    comparison: comparison.as_ref(),
                }
                .write(folder, run, case)?;
            }
        }
        let figures = Figures::new(case.linearised, report, mass, estimate.as_ref());
        let figures =
            Figures { load_mass_kg: sums.as_ref().and_then(|sums| sums.load_mass()), ..figures };
        let draw = || {
            let panels = Panels {
                figures: &figures,
                section: (outputs.section.as_ref()?, &self.section.as_ref()?.values),
                surface: (outputs.surface.as_ref()?, values[2].as_ref()?),
                strained: &on_surface,
                rotation,
                stokes: &stokes,
                geoid: geoid.as_ref(),
                comparison: comparison.as_ref(),
            };
            Some(panels.draw(run))
        };
        let mut record = Record {
            inventory: Inventory { name: case.name.clone(), ..Inventory::default() },
            origin: Origin::default(),
            digests: Default::default(),
            dofs: self.solved.dofs,
            panels: draw().unwrap_or_default(),
            warnings: judge(&figures, estimate.as_ref(), cut),
            figures,
            residual_history: report.residual_history.clone(),

            seconds: Some(CaseSeconds {
                setup: report.setup_seconds,
                solve: report.solve_seconds,
                output: report.output_seconds,
            }),
        };
        if let Some(folder) = &self.folder {
            record.origin = run.origin(self.solved.index);
            record.write(folder, fingerprint(run.description.shared_inputs))?;
        }
        Ok((record, stokes))
    }
}

fn write_maps(
    folder: &Path,
    run: &Run,
    outputs: &Outputs,
    case: &CaseInfo,
    (values, strained): (&Values, &[Strained]),
    rotation: Option<Rotation>,
) -> Result<()> {
    if let Some((grid, values)) = outputs.grid.as_ref().zip(values[1].as_ref()) {
        write_file(&folder.join(names::GRID), |out| {
            grid.dataset(case, values, rotation).write(out)
        })?;
    }
    let surface = outputs.surface.as_ref().zip(values[2].as_ref()).filter(|_| run.options.surface);
    surface.map_or(Ok(()), |(surface, values)| {
        surface.write(folder.join(names::SURFACE), run, case, (values, strained), rotation)
    })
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
