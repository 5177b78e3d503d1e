//! The outputs of one case while its cells stream past.

use std::path::{Path, PathBuf};
use std::sync::Arc;

use gravfem_body::Forcing;
use gravfem_fem::{CaseReport, Settings};
use gravfem_field::{
    Component, Extract, Extractor, FieldValue, Multipoles, Piece, Request, Sampler, Samples, Sites,
    Strained, Sums, Survey,
};
use gravfem_mesh::{Lagrange, Point};
use gravfem_sphharm::Basis;

use super::bulk::BulkFiles;
use super::coefficients::{Masses, ScaleMass, Stokes};
use super::error::{Result, ResultsError};
use super::estimate::{Checks, Estimate};
use super::field::FieldFile;
use super::folder::write_file;
use super::grid::LonLatGrid;
use super::inquiry::Inquiry;
use super::mass::MassProperties;
use super::names;
use super::observed::Comparison;
use super::places::{Origins, Places, Reading};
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

/// A piece with more sites than this comes whole, which is less to send, and is sampled here.
const MOST_SITES: usize = 1 << 16;

/// What each output has made ready for all cases. One that is not asked for is `None`.
#[derive(Default)]
pub struct Outputs {
    pub probes: Option<Places>,
    pub grid: Option<LonLatGrid>,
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
    /// That of its coefficients.
    pub degree: usize,
    /// For the store, and for warnings. Nothing here works them out.
    pub sums: Option<Arc<Sums>>,
    /// Needed if [`crate::Recorder::needs_survey`].
    pub survey: Option<Survey>,
}

impl Solved {
    fn forcing(&self) -> Option<&Forcing> {
        self.sums.as_ref()?.source.forcing.as_ref()
    }
}

pub struct OpenCase {
    pub solved: Solved,
    pub inquiry: Inquiry,
    extractor: Extractor,
    /// `None` if no files are written.
    folder: Option<PathBuf>,
    /// `[cell]`
    received: Vec<bool>,
    missing: usize,
    /// Of the probes, the grid and the surface.
    readings: [Option<Reading>; 3],
    /// Of the probes and the surface, under a tide or a load.
    strains: [Option<Samples<Option<Strained>>>; 2],
    /// The field of the load alone at the probes, if they get errors.
    of_load: Option<Reading>,
    /// The values at each node.
    components: usize,
    checks: Option<Checks>,
    section: Option<Samples>,
    bulk: BulkFiles,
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
        let heading =
            heading(&run.settings, [case.kind.is_change(), options.by_sums], &solved.report);
        let origins = |component: Option<Component>| Origins {
            elements: component.map(|component| heading.continued(run.domain, component)),
            by_sums: options.by_sums,
        };
        let section = outputs
            .section
            .as_ref()
            .filter(|_| is_drawn(solved.index, run.description.cases.len()));
        let section = section.map(|section| {
            Samples::begin(&section.sites, &heading.continued(run.domain, Component::Total), false)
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
            .filter(|_| shows_surface && case.kind.deforms())
            .map(|own| (own.read.clone(), own.inner_sites.clone()));
        let strain = |(points, sites): (Arc<[Point]>, _)| {
            Samples::of_strain(Sites::new(run.domain, sites), points)
        };
        let strains = [of_probes, of_surface].map(|own| own.map(strain));
        let surface = surface.map(|surface| &surface.places);
        let (probes, grid) =
            (outputs.probes.as_ref(), outputs.grid.as_ref().map(|grid| &grid.places));
        let mut inquiry = Inquiry::new(solved.survey.as_ref());
        let with_errors = probes.filter(|_| options.probe_columns.errors);
        let checks = solved.survey.as_ref().filter(|_| is_checked).map(|survey| {
            let read = [surface, probes, grid].into_iter().flatten();
            let own = with_errors.map_or(&[][..], |places| &places.points);
            Checks::begin(run, (case, &heading, survey), (read, own), &mut inquiry)
        });
        let hidden = solved.survey.as_ref().map_or(0, |survey| survey.hidden_degree);
        if is_geoid_free(run) && !case.kind.deforms() && hidden as usize > solved.degree {
            inquiry.ask_multipoles(hidden);
        }
        let mut read = |places: &Places, component| {
            Reading::begin(run, places, &origins(component), &mut inquiry)
        };
        let readings = [probes, grid, surface.filter(|_| shows_surface)].map(|places| {
            folder.as_ref().and(places).map(|own| read(own, heading.of_elements(options.by_sums)))
        });
        // Without a folder the probes are read for their errors alone.
        let of_load = with_errors.filter(|_| case.kind.deforms() || folder.is_none());
        let of_load = of_load.map(|own| read(own, (!options.by_sums).then_some(Component::Source)));
        let path = |name: &str| folder.as_ref().map(|folder| folder.join(name));
        let store =
            |(mesh, path): (_, PathBuf)| PotentialWriter::create(&path, mesh, &heading, sums);
        let store = outputs.mesh.as_ref().zip(path(names::POTENTIAL)).map(store).transpose()?;
        let field = path(names::FIELD)
            .filter(|_| options.field)
            .map(|path| FieldFile::new(path, run.domain, run.order(), case.kind.deforms()));
        Ok(Self {
            received: vec![false; run.domain.cells.count()],
            missing: run.domain.cells.count(),
            readings,
            inquiry,
            extractor: Extractor::new(run.order()),
            strains,
            of_load,
            components: heading.components(),
            checks,
            section,
            bulk: BulkFiles::new(field, store),
            folder,
            solved,
        })
    }

    fn samplers(&mut self) -> Vec<&mut dyn Sampler> {
        let readings = self.readings.iter_mut().chain([&mut self.of_load]).flatten();
        let mut all: Vec<&mut dyn Sampler> = readings.filter_map(Reading::sampler).collect();
        all.extend(self.strains.iter_mut().flatten().map(|own| own as &mut dyn Sampler));
        all.extend(self.section.as_mut().map(|own| own as &mut dyn Sampler));
        all.extend(self.checks.iter_mut().flat_map(Checks::samplers));
        all
    }

    /// In a linearised case gravity jumps between regions, so they share no nodes.
    fn by_region(&self, run: &Run) -> bool {
        run.description.cases[self.solved.index].kind.is_change()
    }

    pub fn request(&mut self, run: &Run, cells: &[u32]) -> Request {
        let samplings = self.samplers().iter().map(|sampler| sampler.sampling(cells)).collect();
        let nodes = self.bulk.field.as_ref().map(|_| self.by_region(run));
        match (Request { values: self.bulk.store.is_some(), nodes, samplings }) {
            request if request.sites() > MOST_SITES => {
                Request { values: true, nodes, samplings: Vec::new() }
            }
            request if request.sites() == 0 => Request { samplings: Vec::new(), ..request },
            request => request,
        }
    }

    /// What the extract lacks is found from its values.
    pub fn add(
        &mut self,
        run: &Run,
        outputs: &Outputs,
        (worker, cells): (u32, &[u32]),
        extract: &Extract,
    ) -> Result<()> {
        let Extract { values, nodes, samples } = extract;
        let width = Lagrange::count(run.domain.cells.dim(), run.order()) * self.components;
        let is_needed = self.bulk.store.is_some() || (self.bulk.field.is_some() && nodes.is_none());
        require(
            values.len() == cells.len() * width || (values.is_empty() && !is_needed),
            "a piece has the wrong size",
        )?;
        require(
            values.iter().fold(true, |all, value| all & value.is_finite()),
            "a potential is not finite",
        )?;
        for &cell in cells {
            require(self.received.get(cell as usize) == Some(&false), "a cell came twice")?;
            self.received[cell as usize] = true;
        }
        let (sums, by_region) = (self.solved.sums.clone(), self.by_region(run));
        let forcing = sums.as_ref().and_then(|sums| sums.source.forcing.as_ref());
        let piece = Piece { mesh: (&run.domain.cells, &run.domain.frame), forcing, cells, values };
        let mut own = Vec::new();
        if samples.is_empty() && !values.is_empty() {
            let samplings: Vec<_> =
                self.samplers().iter().map(|sampler| sampler.sampling(cells)).collect();
            own.extend(samplings.iter().map(|sampling| self.extractor.sample(piece, sampling)));
        }
        for (sampler, numbers) in self.samplers().into_iter().zip(samples.iter().chain(&own)) {
            sampler.absorb(cells, numbers);
        }
        if let Some(file) = &mut self.bulk.field {
            let own = nodes.is_none().then(|| self.extractor.nodes(piece, by_region));
            nodes.iter().chain(&own).try_for_each(|nodes| file.add(worker, cells, nodes))?;
        }
        if let Some((mesh, file)) = outputs.mesh.as_ref().zip(self.bulk.store.as_mut()) {
            file.add(mesh, cells, values)?;
        }
        self.missing -= cells.len();
        if let (0, Some(folder)) = (self.missing, &self.folder) {
            self.bulk.begin_closing(run.ball, folder);
        }
        Ok(())
    }

    fn read(&mut self) -> Result<(Values, Option<Estimate>)> {
        let inquiry = &mut self.inquiry;
        require(inquiry.is_complete(), "some sums never came")?;
        let values =
            std::mem::take(&mut self.readings).map(|reading| Some(reading?.values(inquiry)));
        let is_finite = |value: &FieldValue| {
            value.gravity.iter().chain([&value.potential]).all(|x| x.is_finite())
        };
        require(
            values.iter().flatten().flatten().all(is_finite),
            "a value at a point is not finite",
        )?;
        let of_load = self.of_load.take().map(|reading| reading.values(inquiry));
        let at_probes = of_load.as_deref().or(values[0].as_deref()).unwrap_or_default();
        let mut estimate = self.checks.take().map(|checks| checks.estimate(inquiry, at_probes));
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
        (moments, body_mass): (&Multipoles, Option<f64>),
        judge: Judge,
    ) -> Result<(Record, Stokes)> {
        require(self.missing == 0, "some cells never came")?;
        let (values, estimate) = self.read()?;
        let (case, Solved { report, survey, .. }) =
            (&run.description.cases[self.solved.index], &self.solved);
        let [at_probes, on_surface] = self.strains.each_mut().map(|own| Some(own.take()?.values));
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
        let further = self.inquiry.multipoles.take();
        let geoid = planet.map(|mass| {
            Stokes::new(
                further.as_ref().unwrap_or(moments),
                run.body_radius,
                ScaleMass::Static(mass),
            )
        });
        let cut = geoid.as_ref().filter(|_| is_free).and_then(|geoid| cut_short(geoid, run, case));
        let observed = run.options.observed.as_ref().filter(|_| !case.kind.is_change());
        let comparison = observed.map(|observed| {
            Comparison::new(observed, moments, run.settings.gravitational_constant)
        });
        let write = |folder: &PathBuf| -> Result<()> {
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
            Ok(())
        };
        let figures = Figures::new(case.kind.is_change(), report, mass, estimate.as_ref());
        let figures = Figures {
            load_mass_kg: survey.as_ref().and_then(|survey| survey.load_mass),
            ..figures
        };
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
        let (written, panels) = rayon::join(|| self.folder.iter().try_for_each(write), draw);
        written?;
        let mut record = Record {
            inventory: Inventory { name: case.name.clone(), ..Inventory::default() },
            origin: Origin::default(),
            digests: Default::default(),
            dofs: self.solved.dofs,
            panels: panels.unwrap_or_default(),
            warnings: judge(&figures, estimate.as_ref(), cut),
            figures,
            residual_history: report.residual_history.clone(),

            seconds: Some(CaseSeconds {
                setup: report.setup_seconds,
                solve: report.solve_seconds,
                output: report.output_seconds,
            }),
        };
        record.digests = self.bulk.wait()?;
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
