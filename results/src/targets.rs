//! The points at which the outputs read one case, and what they find there.

use gravfem_field::{
    CaseField, Columns, Errors, FieldValue, Origin, Readout, Station, Strained, Summed,
};
use gravfem_mesh::Point;
use gravfem_radial::Purpose;

use super::error::Result;
use super::estimate::Estimate;
use super::grid::LonLatGrid;
use super::maps::Maps;
use super::places::Places;
use super::report::{Closeup, Section, is_drawn};
use super::run::Run;
use super::solved::Solved;
use super::store::StoredMesh;
use super::surface::Surface;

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

/// Which of those one solve serves, and the points that are its own.
pub struct Targets {
    /// Whether the case's files are written now; and whether its tables of points are, now or later.
    pub has_files: bool,
    has_tables: bool,
    /// Whether its errors are measured.
    pub is_checked: bool,
    pub is_drawn: bool,
    shows_surface: bool,
    pub closeup: Option<Closeup>,
    pub stations: Vec<Station>,
    pub maps: Option<Maps>,
    pub warnings: Vec<String>,
}

#[derive(Default)]
pub struct Read {
    /// At the probes, the grid and the surface.
    pub values: [Option<Vec<FieldValue>>; 3],
    /// Under a tide or a load: at the probes, the surface and the close-up's section.
    pub strains: [Option<Vec<Option<Strained>>>; 3],
    pub section: Option<Vec<FieldValue>>,
    pub estimate: Option<Estimate>,
    pub stations: Vec<Readout>,
    /// For the elements' maps.
    pub at_rest: Vec<FieldValue>,
    pub columns: Option<Columns>,
}

impl Targets {
    /// Makes the surface ready too, if it is needed.
    pub fn new(
        run: &Run,
        outputs: &mut Outputs,
        solved: &Solved,
        has_folder: bool,
    ) -> Result<Self> {
        let (case, options) = (run.case_of(solved), &run.options);
        let is_last = solved.earlier.len() + 1 == case.steps();
        let (has_files, has_tables) = (has_folder && is_last, has_folder || case.times.is_some());
        let is_drawn = has_files
            && outputs.section.is_some()
            && is_drawn(solved.index, run.description.cases.len());
        let shows_surface = has_files && (options.surface || is_drawn);
        let is_checked = (options.estimate && is_last)
            || (options.probe_columns.errors && (is_last || outputs.probes.is_some()));
        let source = solved.sums.as_ref().map(|sums| &*sums.source);
        if shows_surface || (is_checked && !case.is_radial) {
            let layers =
                source.filter(|_| options.by_sums).and_then(|source| run.ball.true_layers(source));
            outputs.surface.take_if(|surface| !surface.suits(case, layers));
            outputs.surface.get_or_insert_with(|| Surface::new(run, case, layers));
        }
        let centre = solved.report.deformation.as_ref().map(|own| own.frames.centre);
        let load = source.and_then(|source| source.forcing.as_ref()?.load.as_ref());
        let closeup = || Closeup::new(run, outputs.surface.as_ref()?, load?, centre?);
        let places = options
            .stations
            .as_ref()
            .and_then(|list| list.lon_lat.as_deref())
            .filter(|_| has_tables);
        let stations = source
            .zip(centre)
            .zip(places)
            .map(|(body, places)| run.ball.stations(body, places, options.ellipsoid));
        let mut warnings = Vec::new();
        Ok(Self {
            closeup: (is_drawn && case.kind.deforms()).then(closeup).flatten(),
            stations: stations.transpose()?.unwrap_or_default(),
            maps: if has_files { Maps::new(run, solved, &mut warnings)? } else { None },
            warnings,
            has_files,
            has_tables,
            is_checked,
            is_drawn,
            shows_surface,
        })
    }

    /// The probes, the grid and the surface, as far as each is read.
    pub fn places<'a>(&self, outputs: &'a Outputs) -> [Option<&'a Places>; 3] {
        [
            outputs.probes.as_ref().filter(|_| self.has_tables),
            outputs.grid.as_ref().map(|grid| &grid.places).filter(|_| self.has_files),
            outputs.surface.as_ref().map(|surface| &surface.places).filter(|_| self.shows_surface),
        ]
    }

    /// By the radial method, which needs no workers. It means nothing if it was stopped.
    pub fn read_radial(
        &self,
        outputs: &Outputs,
        (field, solved): (&CaseField, &Solved),
        origin: Origin,
        is_stopped: &dyn Fn() -> bool,
    ) -> Read {
        let Some(radial) = &field.radial else { return Read::default() };
        let [probes, grid, surface] = self.places(outputs);
        let [probes, grid] = [probes, grid].map(|own| field.states(&own?.points, is_stopped));
        let picture = |points: &[Point], layer: &dyn Fn(Point) -> Option<usize>| {
            radial.at(&Vec::from_iter(points.iter().map(|&at| (at, layer(at)))), Purpose::Picture)
        };
        let solid = |at: Point| radial.planet.solid_near(at, 2e-6);
        // The surface is read just above itself, and each of its points in the solid too.
        let surface = surface.map(|own| {
            let both = own.points.iter().flat_map(|&at| [(at, None), (at, solid(at))]);
            let states = radial.at(&Vec::from_iter(both), Purpose::Map);
            Vec::from_iter(
                states
                    .chunks(2)
                    .map(|both| gravfem_radial::State { motion: both[1].motion, ..both[0] }),
            )
        });
        let cut = self.closeup.as_ref().map(|own| picture(&own.points, &solid));
        let section = outputs
            .section
            .as_ref()
            .filter(|_| self.is_drawn)
            .map(|own| picture(&own.points, &|_| None));
        let worst = solved.report.deformation.as_ref().and_then(|own| own.errors);
        let values =
            |states: &Option<Vec<_>>| Some(states.as_ref()?.iter().map(FieldValue::of).collect());
        Read {
            values: [&probes, &grid, &surface].map(values),
            strains: [&probes, &surface, &cut]
                .map(|states| Some(states.as_ref()?.iter().map(Strained::of).collect())),
            section: values(&section),
            estimate: self.is_checked.then(|| Estimate {
                of_probes: probes.iter().flatten().map(Errors::of).collect(),
                ..worst.as_ref().map(Estimate::of_response).unwrap_or_default()
            }),
            stations: field.readouts(&self.stations, &Summed::default(), origin, is_stopped),
            ..Read::default()
        }
    }
}
