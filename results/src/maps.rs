//! `maps.nc`: the motion of the ground and of the geoid by longitude and latitude, at each time of a history;
//! or its amplitude and phase, and the heat that comes of it.

use std::io;
use std::path::Path;

use gravfem_body::{DAY, date_of};
use gravfem_field::{CaseField, Columns, Epoch, Map, MapNodes};
use gravfem_mesh::Point;
use gravfem_mesh::vector::distance;
use gravfem_sea::{Column, Height, Sea};

use super::error::Result;
use super::folder::write_file;
use super::frames::{write_frame, write_list};
use super::grid::Graticule;
use super::names;
use super::netcdf::{Dataset, Variable};
use super::request::{GridOptions, MapOptions, Times};
use super::run::Run;
use super::solved::Solved;
use super::targets::Read;

const MEANINGS: [&str; 4] =
    ["upward displacement", "northward displacement", "eastward displacement", "rise of the geoid"];
/// The names, meanings and units of what a sea adds. The last is a rate.
const OF_SEA: [[&str; 3]; 5] = [
    ["sea_level", "rise of the sea against the bed since the start", "m"],
    ["bed", "height of the bed above the sea", "m"],
    ["ice", "thickness of the ice", "m"],
    ["ocean", "1 under water or floating ice, and 0 elsewhere", "1"],
    ["sea_level_rate", "rate of the sea level", "m s-1"],
];

impl MapOptions {
    /// One with the same nodes.
    pub(crate) fn grid(self) -> GridOptions {
        GridOptions { radius: 1.0, spacing: self.spacing.unwrap_or(1.0) }
    }
}

impl Times {
    /// The coordinate of a file's records, as its dimension 2; and its values.
    pub(crate) fn axis(&self) -> (Variable, Vec<f64>) {
        let (units, factor) = match self.origin.and_then(date_of) {
            Some(date) => (format!("days since {date}"), self.unit.seconds / DAY),
            None => (self.unit.name.into(), 1.0),
        };
        let mut attributes =
            vec![("long_name", "time".into()), ("axis", "T".into()), ("units", units)];
        attributes.extend(self.origin.map(|_| ("calendar", "proleptic_gregorian".into())));
        let variable =
            Variable { name: "time".into(), dimensions: &[2], attributes, values: Vec::new() };
        (variable, self.values.iter().map(|own| own * factor).collect())
    }
}

pub struct Maps {
    pub graticule: Graticule,
    pub nodes: MapNodes,
    centre: Point,
}

/// What the report draws of a sea.
pub struct SeaMap {
    pub level: Vec<f64>,
    pub ocean: Vec<f64>,
    pub up_rate: Option<Vec<f64>>,
}

/// Without values, it is one of each time's record.
fn variable(name: &str, meaning: &str, units: &str, values: Vec<f64>) -> Variable {
    let dimensions: &[usize] = if values.is_empty() { &[2, 0, 1] } else { &[0, 1] };
    Variable::new(name, dimensions, [meaning, units], values)
}

fn column(all: &[[f64; 4]], k: usize) -> Vec<f64> {
    all.iter().map(|own| own[k]).collect()
}

impl Maps {
    /// `None` if the case has none. It gets a warning if it was to have them.
    pub fn new(run: &Run, solved: &Solved, warnings: &mut Vec<String>) -> Result<Option<Self>> {
        let (options, forcing) = (run.options.maps, solved.forcing().filter(|own| !own.is_rigid()));
        // The heating by a load takes long to follow along every ray.
        let is_usual = forcing.is_some_and(|own| {
            let is_cheap = own.relaxing.is_some() && !(own.heats() && own.load.is_some());
            (run.options.field && is_cheap)
                || (own.sea.is_some() && (run.options.field || run.options.report))
        });
        let body = forcing.and(solved.sums.as_ref()).zip(solved.report.deformation.as_ref());
        let Some((sums, deformation)) = body.filter(|_| options.is_wanted.unwrap_or(is_usual))
        else {
            return Ok(None);
        };
        let (graticule, centre) =
            (Graticule::new(options.grid().spacing), deformation.frames.centre);
        match MapNodes::new(
            run.ball,
            (&sums.source, centre),
            [&graticule.longitudes, &graticule.latitudes],
            solved.radial.as_deref(),
        ) {
            Ok(nodes) => Ok(Some(Self { graticule, nodes, centre })),
            Err(_) if options.is_wanted.is_none() => {
                let name = &run.case_of(solved).name;
                warnings.push(format!("case {name:?} has no maps, as the body has no surface in some directions from its centre"));
                Ok(None)
            }
            Err(error) => Err(error.with_cure("remove output.maps").into()),
        }
    }

    pub fn columns(&self, run: &Run) -> Columns {
        let nodes = (&self.nodes.stations[..], self.graticule.longitudes.len());
        Columns::new(run.domain.frame.to_ball(self.centre), nodes, run.order())
    }

    /// Takes what the elements need. Returns any flux of heat at each node, in W/m².
    pub fn complete(&mut self, run: &Run, solved: &Solved, read: &mut Read) -> Option<Vec<f64>> {
        self.nodes.at_rest = std::mem::take(&mut read.at_rest);
        let Some(Columns { sums, .. }) = read.columns.take() else {
            return self.nodes.heat_flux(solved.radial.as_ref()?);
        };
        let (frame, all) = (run.domain.frame, self.nodes.stations.iter().zip(sums));
        let areas =
            all.map(|(own, sum)| (sum, (distance(own.point, self.centre) / frame.radius).powi(2)));
        Some(areas.map(|(sum, area)| sum.max(0.0) * frame.radius_in_metres() / area).collect())
    }

    fn at_step(
        &self,
        run: &Run,
        (solved, last): (&Solved, &Epoch),
        step: usize,
    ) -> io::Result<Map> {
        let history = solved.history(run.case_of(solved)).into();
        let field = CaseField::new(last.elements(run.ball), solved.sums.clone());
        let field = CaseField { radial: solved.radial.clone(), history, ..field };
        let own = field.at_step(step).map_err(|fault| io::Error::other(format!("{fault:?}")))?;
        Ok(own.map(&self.nodes, run.options.origin))
    }

    /// As [`OF_SEA`], at each time in turn. It gives nothing without a sea.
    fn seas<'a>(
        &'a self,
        run: &'a Run,
        solved: &'a Solved,
    ) -> impl Fn(usize, &Map) -> Vec<Vec<f64>> + 'a {
        let points = Vec::from_iter(self.nodes.stations.iter().map(|own| own.point));
        let sea = solved
            .forcing()
            .and_then(|own| own.sea.as_deref())
            .map(|own| (own, Column::at(own, &points)));
        move |step, map| {
            let Some(((sea, columns), levels)) = sea.as_ref().zip(map.sea_level.as_ref()) else {
                return Vec::new();
            };
            let (times, mut ice) = (run.case_of(solved).history(), vec![0.0; points.len()]);
            sea.sample(
                Height::Ice(times.map_or(0.0, |own| own.values[step] * own.unit.seconds)),
                &points,
                &mut ice,
            );
            let node = |k: usize| {
                let (column, [level, rate]) = (&columns[k], levels[k]);
                [
                    level,
                    column.bed - level,
                    ice[k],
                    f64::from(column.is_sea(&sea.rules, ice[k], level)),
                    rate,
                ]
            };
            let count = OF_SEA.len() - usize::from(map.rates.is_none());
            (0..count).map(|j| (0..points.len()).map(|k| node(k)[j]).collect()).collect()
        }
    }

    /// With the map that it comes from, which [`Maps::write`] then need not make again.
    pub fn last_sea(
        &self,
        run: &Run,
        case @ (solved, _): (&Solved, &Epoch),
    ) -> Option<(SeaMap, Map)> {
        solved.forcing()?.sea.as_ref()?;
        let map = self.at_step(run, case, solved.earlier.len()).ok()?;
        let [level, _, _, ocean] =
            self.seas(run, solved)(solved.earlier.len(), &map).first_chunk()?.clone();
        let up_rate = map.rates.as_ref().map(|all| column(all, 0));
        Some((SeaMap { level, ocean, up_rate }, map))
    }

    pub fn write(
        &self,
        folder: &Path,
        run: &Run,
        (solved, last): (&Solved, &Epoch),
        mut last_map: Option<Map>,
        heat_flux: Option<&[f64]>,
    ) -> Result<()> {
        let (case, seas) = (run.case_of(solved), self.seas(run, solved));
        let mut at_step = |step: usize| match last_map.take_if(|_| step == solved.earlier.len()) {
            Some(known) => Ok(known),
            None => self.at_step(run, (solved, last), step),
        };
        let of_sea = |([name, meaning, units], values): ([&str; 3], Vec<f64>)| {
            variable(name, meaning, units, values)
        };
        let origin =
            ["mass of body and load", "figure", "the body's own mass"][run.options.origin as usize];
        let comment = format!(
            "Displacements are against the centre of {origin}. Latitude is spherical, and a year is 365.25 days."
        );
        let dataset = |fields| {
            self.graticule.dataset(
                format!("The surface in the case {}", case.name),
                comment.clone(),
                fields,
            )
        };
        let path = folder.join(names::MAPS);
        let plain = |k: usize, values| variable(Map::NAMES[k], MEANINGS[k], "m", values);
        let Some(times) = case.history() else {
            return write_file(&path, |out| {
                let map = at_step(case.steps() - 1)?;
                let (sea, real) = (seas(0, &map), map.values);
                let mut fields = match case.period() {
                    Some(_) => of_wave([&at_step(0)?.values, &real]),
                    None => (0..4).map(|k| plain(k, column(&real, k))).collect(),
                };
                fields.extend(OF_SEA.into_iter().zip(sea).map(of_sea));
                let meaning = "mean heating beneath a unit area of the surface";
                fields.extend(
                    heat_flux.map(|own| variable("heat_flux", meaning, "W m-2", own.into())),
                );
                dataset(fields).write(out)
            });
        };
        let ((axis, values), has_frames) = (times.axis(), run.options.surface);
        let rate = |k: usize| {
            let meaning = format!("rate of the {}", MEANINGS[k]);
            variable(&format!("{}_rate", Map::NAMES[k]), &meaning, "m s-1", Vec::new())
        };
        let has_rates = solved.forcing().is_some_and(|own| own.relaxing.is_some());
        let fields =
            (0..4).map(|k| plain(k, Vec::new())).chain((0..4).map(rate).filter(|_| has_rates));
        let count = solved
            .forcing()
            .and_then(|own| own.sea.as_ref())
            .map_or(0, |_| OF_SEA.len() - usize::from(!has_rates));
        let fields =
            fields.chain(OF_SEA.into_iter().take(count).map(|own| of_sea((own, Vec::new()))));
        let mut dataset = dataset([axis].into_iter().chain(fields).collect());
        dataset.dimensions.push(("time", 0));
        write_file(&path, |out| {
            dataset.write_before(values.len(), out)?;
            values.iter().enumerate().try_for_each(|(step, &time)| {
                let mut map = at_step(step)?;
                map.rates =
                    has_rates.then(|| map.rates.take().unwrap_or(vec![[0.0; 4]; map.values.len()]));
                let both = [&map.values].into_iter().chain(&map.rates);
                Dataset::write_record(
                    time,
                    both.flat_map(|all| (0..4).flat_map(|k| column(all, k)))
                        .chain(seas(step, &map).into_iter().flatten()),
                    out,
                )?;
                if has_frames {
                    write_frame(&folder.join(names::frame(step)), run, self, &map)
                } else {
                    Ok(())
                }
            })
        })?;
        if has_frames {
            write_file(&folder.join(names::FRAMES), |out| write_list(&times.values, out))
        } else {
            Ok(())
        }
    }
}

/// The amplitudes and the lags, from the imaginary and the real part.
fn of_wave([im, re]: [&[[f64; 4]]; 2]) -> Vec<Variable> {
    let of_column = |k: usize| {
        let each =
            |of: fn(f64, f64) -> f64| im.iter().zip(re).map(|(im, re)| of(im[k], re[k])).collect();
        let (name, meaning) = (Map::NAMES[k], MEANINGS[k]);
        let (sizes, lags) = (each(f64::hypot), each(|im, re| (0.0 - im).atan2(re).to_degrees()));
        [
            variable(
                &format!("{name}_amplitude"),
                &format!("amplitude of the {meaning}"),
                "m",
                sizes,
            ),
            variable(&format!("{name}_phase"), &format!("lag of the {meaning}"), "degree", lags),
        ]
    };
    (0..4).flat_map(of_column).collect()
}
