//! The outputs of one solve: of a case, or of one time of its history.

use std::io::Write;
use std::path::{Path, PathBuf};

use gravfem_fem::{CaseReport, Settings};
use gravfem_field::{
    CaseField, Epoch, Extract, Extractor, Heading, Map, Multipoles, Piece, Readout, Request,
    Strained,
};
use gravfem_mesh::vector::sub;
use gravfem_mesh::{Lagrange, Point};
use gravfem_sphharm::Basis;

use super::bulk::BulkFiles;
use super::coefficients::{Masses, Stokes};
use super::error::{Result, ResultsError};
use super::estimate::Estimate;
use super::field::FieldFile;
use super::folder::write_file;
use super::gathering::Gathering;
use super::inquiry::Inquiry;
use super::maps::SeaMap;
use super::mass::MassProperties;
use super::names;
use super::probes::ProbeTable;
use super::record::{CaseSeconds, Figures, Inventory, Origin, Record};
use super::report::Panels;
use super::request::Times;
use super::resume::fingerprint;
use super::rotation::Rotation;
use super::run::{Run, heading};
use super::series::{Series, is_geoid_free, write_through_time};
use super::solved::{Solved, Step};
use super::stations::{StationTable, write_history};
use super::store::PotentialWriter;
use super::targets::{Outputs, Read, Targets};

/// A piece with more sites than this comes whole, which is less to send, and is sampled here.
const MOST_SITES: usize = 1 << 16;
/// The radial method draws so many cells at once.
const RADIAL_CELLS: usize = 1 << 15;

pub struct OpenCase {
    pub solved: Solved,
    pub inquiry: Inquiry,
    heading: Heading,
    extractor: Extractor,
    /// `None` if no files are written.
    folder: Option<PathBuf>,
    /// `[cell]`
    received: Vec<bool>,
    missing: usize,
    targets: Targets,
    /// The first for the elements, and the second for the radial method.
    gathering: Option<Gathering>,
    read: Read,
    /// Once all has been read.
    last: Option<Step>,
    bulk: BulkFiles,
}

/// What the files and the report take from a case's last time, beyond what was read.
struct Ending<'a> {
    /// `[time]`
    steps: Vec<&'a Step>,
    last: &'a Step,
    moments: &'a Multipoles,
    series: Series,
    rotation: Option<Rotation>,
    /// On the surface, if the body deforms.
    strained: Vec<Strained>,
    /// At the nodes of the maps.
    heat_flux: Option<Vec<f64>>,
}

impl OpenCase {
    pub fn begin(
        run: &Run,
        outputs: &mut Outputs,
        folder: Option<PathBuf>,
        solved: Solved,
    ) -> Result<Self> {
        check_report(run, &solved.report)?;
        let (case, options, sums) = (run.case_of(&solved), &run.options, solved.sums.as_deref());
        let heading = heading(
            &run.settings,
            [case.kind.is_change(), options.by_sums, case.is_radial],
            &solved.report,
        );
        let targets = Targets::new(run, outputs, &solved, folder.is_some())?;
        let (folder, mut inquiry) =
            (folder.filter(|_| targets.has_files), Inquiry::new(solved.survey.as_ref()));
        let gathering = (!case.is_radial)
            .then(|| Gathering::begin(run, (outputs, &targets), (&solved, &heading), &mut inquiry));
        let hidden = solved.survey.as_ref().map_or(0, |survey| survey.hidden_degree);
        if is_geoid_free(run) && !case.kind.deforms() && hidden as usize > solved.degree {
            inquiry.ask_multipoles(hidden);
        }
        let path = |name: &str| folder.as_ref().map(|folder| folder.join(name));
        let store = |(mesh, path): (_, PathBuf)| {
            PotentialWriter::create(&path, mesh, (&heading, &solved.history(case)), sums)
        };
        let store = outputs.mesh.as_ref().zip(path(names::POTENTIAL)).map(store).transpose()?;
        let field = path(names::FIELD)
            .filter(|_| options.field)
            .map(|path| FieldFile::new(path, run.domain, run.order(), case.kind.deforms()));
        Ok(Self {
            received: vec![false; run.domain.cells.count()],
            missing: run.domain.cells.count(),
            inquiry,
            heading,
            extractor: Extractor::new(run.order()),
            targets,
            gathering,
            read: Read::default(),
            last: None,
            bulk: BulkFiles::new(field, store),
            folder,
            solved,
        })
    }

    /// In a linearised case gravity jumps between regions, so they share no nodes.
    fn by_region(&self) -> bool {
        self.heading.linearised
    }

    /// That of the origin of the tables' displacements, in metres.
    fn shift(&self, run: &Run) -> Point {
        self.heading
            .response
            .as_ref()
            .and_then(|own| run.options.origin.shift(own.frames.origins))
            .unwrap_or_default()
    }

    pub fn request(&mut self, cells: &[u32]) -> Request {
        let samplings = self.gathering.as_mut().map(|own| own.samplings(cells)).unwrap_or_default();
        let nodes = self.bulk.field.as_ref().map(|_| self.by_region());
        match (Request { values: self.needs_values(cells), nodes, samplings }) {
            request if request.sites() > MOST_SITES => {
                Request { values: true, nodes, samplings: Vec::new() }
            }
            request if request.sites() == 0 => Request { samplings: Vec::new(), ..request },
            request => request,
        }
    }

    fn needs_values(&self, cells: &[u32]) -> bool {
        self.bulk.store.is_some()
            || self.gathering.as_ref().is_some_and(|own| own.needs_values(cells))
    }

    /// What the extract lacks is found from its values.
    pub fn add(
        &mut self,
        run: &Run,
        outputs: &Outputs,
        (worker, cells): (u32, &[u32]),
        extract: &Extract,
    ) -> Result<()> {
        let Extract { values, nodes, .. } = extract;
        let width =
            Lagrange::count(run.domain.cells.dim(), run.order()) * self.heading.components();
        let is_needed = self.needs_values(cells) || (self.bulk.field.is_some() && nodes.is_none());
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
        let (forcing, by_region) = (self.solved.forcing(), self.by_region());
        let piece = Piece { mesh: (&run.domain.cells, &run.domain.frame), forcing, cells, values };
        self.gathering.iter_mut().for_each(|own| own.add(&self.extractor, piece, extract));
        if let Some(file) = &mut self.bulk.field {
            let own = nodes.is_none().then(|| self.extractor.nodes(piece, by_region));
            nodes.iter().chain(&own).try_for_each(|nodes| file.add(worker, cells, nodes))?;
        }
        if let Some((mesh, file)) = outputs.mesh.as_ref().zip(self.bulk.store.as_mut()) {
            file.add(mesh, cells, values)?;
        }
        self.count(run, cells.len());
        Ok(())
    }

    fn count(&mut self, run: &Run, cells: usize) {
        self.missing -= cells;
        if let (0, Some(folder)) = (self.missing, &self.folder) {
            self.bulk.begin_closing(run.ball, folder);
        }
    }

    /// In place of the pieces and the answers. The solve must not end if this was stopped.
    pub fn evaluate(
        &mut self,
        run: &Run,
        outputs: &Outputs,
        is_stopped: &dyn Fn() -> bool,
    ) -> Result<()> {
        let Some((sums, radial)) = self.solved.sums.clone().zip(self.solved.radial.clone()) else {
            return Ok(());
        };
        if let Some(file) = &mut self.bulk.field {
            for cells in
                run.domain.cells.along_curve().chunks(RADIAL_CELLS).take_while(|_| !is_stopped())
            {
                file.add(0, cells, &run.ball.radial_nodes(&radial, run.order(), cells))?;
            }
        }
        if !is_stopped() {
            self.count(run, self.missing);
            let field = CaseField::of_radial(self.heading.clone(), sums, radial);
            self.read = self.targets.read_radial(
                outputs,
                (&field, &self.solved),
                run.options.origin,
                is_stopped,
            );
        }
        Ok(())
    }

    /// Once all has come.
    pub fn figures(&mut self, run: &Run) -> Result<(Figures, Option<Estimate>)> {
        let step = self.step(run)?;
        let Step { figures, estimate, .. } = self.last.insert(step);
        Ok((figures.clone(), estimate.clone()))
    }

    /// Likewise. A time that is not the last keeps its rows of the tables for that.
    pub fn step(&mut self, run: &Run) -> Result<Step> {
        if let Some(known) = self.last.take() {
            return Ok(known);
        }
        require(self.missing == 0, "some cells never came")?;
        let (case, Solved { report, survey, earlier, .. }) =
            (run.case_of(&self.solved), &self.solved);
        let (shift, rows) =
            (self.shift(run), self.gathering.as_mut().and_then(|own| own.rows.take()));
        let forcing = self.solved.forcing().map(|own| [own.tide.clone(), own.load.clone()]);
        let epoch = Epoch {
            forcing: forcing.unwrap_or_default(),
            heading: self.heading.clone(),
            rows: rows.unwrap_or_default().into(),
        };
        if let Some(gathering) = self.gathering.take() {
            self.read =
                gathering.read((run, &self.targets), (&self.solved, &epoch), &mut self.inquiry)?;
        }
        for own in self.read.strains[0].iter_mut().flatten().flatten() {
            own.displacement = sub(own.displacement, shift);
        }
        let mass = MassProperties::new(&report.integrals, &run.domain.frame);
        let periodic = report.deformation.as_ref().and_then(|own| own.periodic.as_ref());
        let of_region = |k: usize| {
            Some((
                run.domain.regions[k].describe(),
                periodic?.heating.get(k).copied().unwrap_or(0.0),
            ))
        };
        let figures = Figures {
            // The sums know nothing of a sea that the elements have found.
            load_mass_kg: match report
                .deformation
                .as_ref()
                .filter(|own| own.frames.feedback.sea.is_some())
            {
                Some(own) => own.load_masses.map(|[net, _]| net),
                None => survey.as_ref().and_then(|survey| survey.load_mass),
            },
            heating_by_region_w: (0..case.occupied.len())
                .filter(|&k| case.occupied[k])
                .map(of_region)
                .collect(),
            ..Figures::new(
                [case.kind.is_change(), case.is_radial],
                report,
                mass,
                self.read.estimate.as_ref(),
            )
        };
        let mut probes = Vec::new();
        if earlier.len() + 1 < case.steps() {
            self.write_probes(run, None, &mut probes).expect("writing to memory cannot fail");
        }
        Ok(Step {
            epoch,
            figures,
            estimate: self.read.estimate.clone(),
            probes,
            stations: std::mem::take(&mut self.read.stations),
            moments: [None, self.solved.rates.clone()],
            size: 0.0,
            warnings: Vec::new(),
        })
    }

    /// The rows of this time. Those of the first have the header.
    fn write_probes(
        &self,
        run: &Run,
        rotation: Option<Rotation>,
        out: &mut dyn Write,
    ) -> std::io::Result<()> {
        let Some((points, values)) = run.options.probes.as_ref().zip(self.read.values[0].as_ref())
        else {
            return Ok(());
        };
        let (columns, step) = (run.options.probe_columns, self.solved.earlier.len());
        let table = ProbeTable {
            points,
            columns,
            errors: self.read.estimate.as_ref().map_or(&[], |estimate| &estimate.of_probes),
            rotation: rotation
                .filter(|_| columns.centrifugal)
                .map(|own| (own, run.domain.frame.metres_per_unit)),
            strained: self.read.strains[0].as_deref(),
            time: run.case_of(&self.solved).times.as_ref().map(|times| times.values[step]),
        };
        if step == 0 { table.write(values, out) } else { table.write_rows(values, out) }
    }

    fn write_tables(&self, run: &Run, folder: &Path, ending: &Ending) -> Result<()> {
        let Ending { ref steps, rotation, .. } = *ending;
        let case = run.case_of(&self.solved);
        let times = case.times.as_ref();
        if run.options.probes.is_some() {
            write_file(&folder.join(names::PROBES), |out| {
                steps.iter().try_for_each(|step| out.write_all(&step.probes))?;
                self.write_probes(run, rotation, out)
            })?;
        }
        if let Some(stations) =
            run.options.stations.as_ref().filter(|_| !self.targets.stations.is_empty())
        {
            let table = StationTable {
                stations,
                times: times.map(|own| &own.values[..]),
                is_periodic: times.is_some_and(|own| own.period.is_some()),
                with_errors: run.options.probe_columns.errors,
            };
            let readouts: Vec<&[Readout]> = steps.iter().map(|step| &step.stations[..]).collect();
            write_file(&folder.join(names::STATIONS), |out| table.write(&readouts, out))?;
        }
        let at_once = (steps[0].feedback() != Default::default())
            .then(|| Times { values: vec![0.0], ..Times::default() });
        case.history().or(at_once.as_ref()).map_or(Ok(()), |times| {
            write_file(&folder.join(names::HISTORY), |out| write_history(times, steps, out))
        })
    }

    fn write_grid_and_surface(
        &self,
        run: &Run,
        outputs: &Outputs,
        folder: &Path,
        ending: &Ending,
    ) -> Result<()> {
        let (case, [_, on_grid, on_surface]) = (run.case_of(&self.solved), &self.read.values);
        let Ending { ref strained, rotation, .. } = *ending;
        if let Some((grid, values)) = outputs.grid.as_ref().zip(on_grid.as_ref()) {
            write_file(&folder.join(names::GRID), |out| {
                grid.dataset(case, values, rotation).write(out)
            })?;
        }
        let surface = outputs.surface.as_ref().filter(|_| run.options.surface);
        surface.zip(on_surface.as_ref()).map_or(Ok(()), |(surface, values)| {
            surface.write(folder.join(names::SURFACE), run, case, (values, strained), rotation)
        })
    }

    fn write_coefficients(&self, run: &Run, folder: &Path, ending: &Ending) -> Result<()> {
        let (case, Ending { steps, moments, series, .. }) = (run.case_of(&self.solved), ending);
        if let Some(times) = case.history() {
            let of_time = |own| Stokes::new(own, series.stokes.radius, series.stokes.mass);
            let earlier = self.solved.earlier.iter().flat_map(|own| &own.moments[0]);
            let all = Vec::from_iter(earlier.chain([*moments]).map(of_time));
            let rates = Vec::from_iter(steps.iter().flat_map(|own| &own.moments[1]).map(of_time));
            write_through_time(folder, run, (case, times), [&all, &rates])?;
        }
        if run.domain.cells.dim() == 3 { series.write(folder, run, case) } else { Ok(()) }
    }

    /// All but the bulk files and the record.
    fn write_files(
        &self,
        run: &Run,
        outputs: &Outputs,
        ending: &Ending,
        last_map: Option<Map>,
    ) -> Result<()> {
        let Some(folder) = &self.folder else { return Ok(()) };
        self.write_tables(run, folder, ending)?;
        self.write_grid_and_surface(run, outputs, folder, ending)?;
        if let Some(maps) = &self.targets.maps {
            let case = (&self.solved, &ending.last.epoch);
            maps.write(folder, run, case, last_map, ending.heat_flux.as_deref())?;
        }
        self.write_coefficients(run, folder, ending)
    }

    /// Its part of the report, if it has one.
    fn draw(
        &self,
        run: &Run,
        outputs: &Outputs,
        ending: &Ending,
        sea: Option<&SeaMap>,
    ) -> Option<String> {
        let Read { values: [.., on_surface], strains: [.., in_section], section, .. } = &self.read;
        let (steps, graticule) =
            (&ending.steps, self.targets.maps.as_ref().map(|own| &own.graticule));
        let panels = Panels {
            case: run.case_of(&self.solved),
            figures: &ending.last.figures,
            section: (outputs.section.as_ref()?, section.as_ref()?),
            surface: (outputs.surface.as_ref()?, on_surface.as_ref()?),
            strained: &ending.strained,
            closeup: self.targets.closeup.as_ref().zip(in_section.as_deref()),
            stations: (&self.targets.stations, steps.iter().map(|own| &own.stations[..]).collect()),
            rotation: ending.rotation,
            series: &ending.series,
            heat_flux: graticule.zip(ending.heat_flux.as_deref()),
            sea: graticule.zip(sea),
            feedback: steps.iter().map(|own| own.feedback()).collect(),
        };
        Some(panels.draw(run))
    }

    /// It is written last, once the bulk files are closed.
    fn record(
        &mut self,
        run: &Run,
        figures: Figures,
        panels: String,
        warnings: Vec<String>,
    ) -> Result<Record> {
        let (name, report) = (run.case_of(&self.solved).name.clone(), &self.solved.report);
        let mut record = Record {
            inventory: Inventory { name, ..Inventory::default() },
            origin: Origin::default(),
            digests: self.bulk.wait()?,
            dofs: self.solved.dofs,
            panels,
            warnings,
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
        Ok(record)
    }

    /// `body_mass` is the static mass, if that is known.
    fn ending<'a>(
        &'a self,
        run: &Run,
        last: &'a Step,
        (moments, body_mass): (&'a Multipoles, Option<f64>),
        heat_flux: Option<Vec<f64>>,
    ) -> Ending<'a> {
        let (case, mass) = (run.case_of(&self.solved), &last.figures.mass);
        let masses = Masses {
            own: mass.positive_mass(),
            body: body_mass,
            reference: run.options.reference_mass,
            absolute: self.solved.report.integrals.absolute_mass,
        };
        let (period, [_, on_surface, _]) = (run.options.rotation_period, &self.read.strains);
        Ending {
            steps: self.solved.earlier.iter().map(|own| &**own).chain([last]).collect(),
            last,
            moments,
            series: Series::new(run, case, &masses, moments, self.inquiry.multipoles.as_ref()),
            rotation: Rotation::of_case(period, case, mass, masses.of_planet(case)),
            strained: on_surface.iter().flatten().map(|own| own.unwrap_or_default()).collect(),
            heat_flux,
        }
    }

    /// Completes the case's folder.
    pub fn end(
        mut self,
        run: &Run,
        outputs: &Outputs,
        moments_and_body_mass: (&Multipoles, Option<f64>),
        mut warnings: Vec<String>,
    ) -> Result<(Record, Step, Stokes)> {
        let last = self.step(run)?;
        let maps = self.targets.maps.as_mut();
        let heat_flux = maps.and_then(|own| own.complete(run, &self.solved, &mut self.read));
        let ending = self.ending(run, &last, moments_and_body_mass, heat_flux);
        let drawn_maps = self.targets.maps.as_ref().filter(|_| self.targets.is_drawn);
        let (sea, last_map) =
            drawn_maps.and_then(|own| own.last_sea(run, (&self.solved, &last.epoch))).unzip();
        let (written, panels) = gravfem_loops::join(
            || self.write_files(run, outputs, &ending, last_map),
            || self.draw(run, outputs, &ending, sea.as_ref()),
        );
        written?;
        let Series { stokes, geoid_warning, .. } = ending.series;
        warnings.extend(geoid_warning.filter(|own| !warnings.contains(own)));
        warnings.append(&mut self.targets.warnings);
        let record =
            self.record(run, last.figures.clone(), panels.unwrap_or_default(), warnings)?;
        Ok((record, last, stokes))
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
