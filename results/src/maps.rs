//! `maps.nc`: the motion of the ground and of the geoid by longitude and latitude, at each time of a history;
//! or its amplitude and phase, and the heat that comes of it.

use std::io;
use std::path::Path;

use gravfem_body::date_of;
use gravfem_field::{CaseField, Columns, Epoch, Map, MapNodes};
use gravfem_mesh::Point;
use gravfem_mesh::vector::distance;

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
const DAY: f64 = 86_400.0;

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

fn variable(name: String, meaning: String, units: &str, values: Vec<f64>) -> Variable {
    let dimensions: &[usize] = if values.is_empty() { &[2, 0, 1] } else { &[0, 1] };
    Variable {
        name,
        dimensions,
        attributes: vec![("long_name", meaning), ("units", units.into())],
        values,
    }
}

impl Maps {
    /// `None` if the case has none.
    pub fn new(run: &Run, solved: &Solved) -> Result<Option<Self>> {
        let (options, forcing) = (run.options.maps, solved.forcing().filter(|own| !own.is_rigid()));
        // The heating by a load takes long to follow along every ray.
        let is_usual = run.options.field
            && forcing
                .is_some_and(|own| own.relaxing.is_some() && !(own.heats() && own.load.is_some()));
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
            &graticule.places(),
            solved.radial.as_deref(),
        ) {
            Ok(nodes) => Ok(Some(Self { graticule, nodes, centre })),
            Err(_) if options.is_wanted.is_none() => Ok(None),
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

    pub fn write(
        &self,
        folder: &Path,
        run: &Run,
        (solved, last): (&Solved, &Epoch),
        heat_flux: Option<&[f64]>,
    ) -> Result<()> {
        let (case, sums) = (&run.description.cases[solved.index], solved.sums.clone());
        let field = CaseField::new(last.elements(run.ball), sums);
        let field = CaseField {
            radial: solved.radial.clone(),
            history: solved.history(case).into(),
            ..field
        };
        let at_step = |step: usize| {
            let own =
                field.at_step(step).map_err(|fault| io::Error::other(format!("{fault:?}")))?;
            io::Result::Ok(own.map(&self.nodes, run.options.origin))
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
        let (path, column) = (folder.join(names::MAPS), |all: &[[f64; 4]], k: usize| {
            Vec::from_iter(all.iter().map(|own| own[k]))
        });
        let plain =
            |k: usize, values| variable(Map::NAMES[k].into(), MEANINGS[k].into(), "m", values);
        let Some(times) = case.times.as_ref().filter(|own| own.period.is_none()) else {
            return write_file(&path, |out| {
                let real = at_step(case.steps() - 1)?.values;
                let mut fields = match case.period() {
                    Some(_) => of_wave([&at_step(0)?.values, &real]),
                    None => (0..4).map(|k| plain(k, column(&real, k))).collect(),
                };
                let meaning = "mean heating beneath a unit area of the surface";
                fields.extend(
                    heat_flux.map(|own| {
                        variable("heat_flux".into(), meaning.into(), "W m-2", own.into())
                    }),
                );
                dataset(fields).write(out)
            });
        };
        let ((axis, values), has_frames) = (times.axis(), run.options.surface);
        let rate = |k: usize| {
            variable(
                format!("{}_rate", Map::NAMES[k]),
                format!("rate of the {}", MEANINGS[k]),
                "m s-1",
                Vec::new(),
            )
        };
        let has_rates = solved.forcing().is_some_and(|own| own.relaxing.is_some());
        let fields =
            (0..4).map(|k| plain(k, Vec::new())).chain((0..4).map(rate).filter(|_| has_rates));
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
                    both.flat_map(|all| (0..4).flat_map(|k| column(all, k))),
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
        [
            variable(
                format!("{name}_amplitude"),
                format!("amplitude of the {meaning}"),
                "m",
                each(f64::hypot),
            ),
            variable(
                format!("{name}_phase"),
                format!("lag of the {meaning}"),
                "degree",
                each(|im, re| (0.0 - im).atan2(re).to_degrees()),
            ),
        ]
    };
    (0..4).flat_map(of_column).collect()
}
