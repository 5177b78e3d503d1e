//! The outputs of one solve: of a case, or of one time of its history.

mod ending;

use std::io::Write;
use std::path::PathBuf;

use gravfem_fem::{CaseReport, Settings};
use gravfem_field::{CaseField, Epoch, Extract, Extractor, Heading, Piece, Request};
use gravfem_mesh::vector::sub;
use gravfem_mesh::{Lagrange, Point};
use gravfem_sphharm::Basis;

use super::bulk::BulkFiles;
use super::error::{Result, ResultsError};
use super::estimate::Estimate;
use super::field::FieldFile;
use super::gathering::Gathering;
use super::inquiry::Inquiry;
use super::mass::MassProperties;
use super::names;
use super::probes::ProbeTable;
use super::record::Figures;
use super::rotation::Rotation;
use super::run::{Run, heading};
use super::series::is_geoid_free;
use super::solved::{Solved, Step};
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
