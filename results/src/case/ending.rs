//! Ends a case: its files, its part of the report, and its record.

use std::io::Write;
use std::path::Path;

use gravfem_field::{Map, Multipoles, Readout, Strained};

use super::OpenCase;
use crate::coefficients::{Masses, Stokes};
use crate::error::Result;
use crate::folder::write_file;
use crate::maps::SeaMap;
use crate::names;
use crate::record::{CaseSeconds, Figures, Inventory, Origin, Record};
use crate::report::Panels;
use crate::request::Times;
use crate::resume::fingerprint;
use crate::rotation::Rotation;
use crate::run::Run;
use crate::series::{Series, write_through_time};
use crate::solved::Step;
use crate::stations::{StationTable, write_history};
use crate::targets::{Outputs, Read};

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
