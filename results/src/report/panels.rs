//! One case's part of the page, drawn when the case ends and kept in its record.

use gravfem_field::{FieldValue, Readout, Station, Strained};
use gravfem_mesh::vector::scale;
use gravfem_sea::Feedback;

use super::axis::{Axis, range};
use super::chart::{Chart, LINE_COLOURS};
use super::closeup::Closeup;
use super::maps::SurfaceMaps;
use super::quantity::Character;
use super::section::Section;
use super::text::{LengthUnit, figure};
use super::{deformation, geoid, sea, series};
use crate::coefficients::Stokes;
use crate::grid::Graticule;
use crate::maps::SeaMap;
use crate::observed::Comparison;
use crate::record::Figures;
use crate::request::CaseInfo;
use crate::rotation::Rotation;
use crate::run::Run;
use crate::series::Series;
use crate::surface::Surface;

/// So many cases from the start are drawn, and the last.
const LEADING_CASES: usize = 5;
/// Stands in where no estimate was asked for.
const ASSUMED_ERROR: f64 = 1e-7;

pub fn is_drawn(case: usize, count: usize) -> bool {
    case < LEADING_CASES || case + 1 == count
}

pub struct Panels<'a> {
    pub case: &'a CaseInfo,
    pub figures: &'a Figures,
    pub section: (&'a Section, &'a [FieldValue]),
    pub surface: (&'a Surface, &'a [FieldValue]),
    /// On the surface, if the body deforms.
    pub strained: &'a [Strained],
    /// With the strain in its section.
    pub closeup: Option<(&'a Closeup, &'a [Option<Strained>])>,
    /// With `[time][station]`.
    pub stations: (&'a [Station], Vec<&'a [Readout]>),
    pub rotation: Option<Rotation>,
    pub series: &'a Series,
    pub heat_flux: Option<(&'a Graticule, &'a [f64])>,
    pub sea: Option<(&'a Graticule, &'a SeaMap)>,
    /// `[time]`
    pub feedback: Vec<Feedback>,
}

impl Panels<'_> {
    pub fn draw(&self, run: &Run) -> String {
        let Figures { linearised, estimated_relative_error, ref mass, .. } = *self.figures;
        let relative_error = estimated_relative_error.unwrap_or(ASSUMED_ERROR).max(1e-12);
        // The elements' gravity converges one order more slowly than their potential.
        let gravity_error =
            4.0 * relative_error.powf(run.order() as f64 / (run.order() + 1) as f64);
        let signed = linearised || mass.positive_mass().is_none();
        let in_cells = Character { linearised, signed, relative_error, gravity_error };
        let of_sums =
            self.figures.estimated_relative_gravity_error.unwrap_or(ASSUMED_ERROR).max(1e-12);
        let summed = Character { relative_error: of_sums, gravity_error: of_sums, ..in_cells };
        let character = if run.options.by_sums { summed } else { in_cells };
        let ((section, inside), (surface, on_surface)) = (self.section, self.surface);
        let unit = LengthUnit::for_radius(run.body_radius);
        let stations = self
            .stations
            .0
            .iter()
            .map(|own| scale(own.point, run.domain.frame.metres_per_unit))
            .collect();
        let maps = SurfaceMaps {
            surface,
            centre: run.to_metres(section.centre),
            unit,
            character,
            stations,
        };
        let (mut html, is_round) = match on_surface {
            [] => (String::new(), false),
            _ => maps.figures(
                on_surface,
                self.rotation,
                deformation::quantities(self.strained, &surface.normals, self.figures),
            ),
        };
        let near = self.closeup.map(|(closeup, in_section)| {
            closeup.figures(
                (run, self.figures),
                (surface, &maps.triangles()),
                (self.strained, in_section),
                self.stations.0,
            )
        });
        let times = self.case.times.as_ref();
        let of_stations = run
            .options
            .stations
            .as_ref()
            .map(|list| series::figures(list, times, &self.stations.1));
        let last = times.and_then(|own| Some((figure(*own.values.last()?, 7), own.unit.name)));
        let when = last.map(|(time, unit)| format!("<p class=\"lead wide\">Maps, sections and figures are of the last time, {time} {unit}.</p>\n"));
        let when = self.case.period().map_or(when, |period| {
            let [period, power] = [period, self.figures.heating_w.unwrap_or(0.0)].map(|own| figure(own, 6));
            Some(format!("<p class=\"lead wide\">Over its period of {period} s the mean heating is {power} W. Maps, sections and figures are of t = 0.</p>\n"))
        });
        let frame = [None, Some("of figure"), Some("of the body's own mass")]
            [run.options.origin as usize]
            .filter(|_| self.case.kind.is_forced());
        let frame = frame.map(|own| format!("<p class=\"lead wide\">The stations move against the centre {own}, and the maps against the centre of mass.</p>\n"));
        let curves = self.case.history().map(|own| sea::curves(own, &self.feedback));
        html.insert_str(
            0,
            &String::from_iter(
                [
                    when,
                    frame,
                    self.sea.map(sea::maps),
                    curves,
                    self.heat_flux.map(deformation::heat_flux),
                    near,
                    of_stations,
                ]
                .into_iter()
                .flatten(),
            ),
        );
        let Series { stokes, geoid, comparison, .. } = self.series;
        // About any other centre, the series does not reach down to the surface.
        if let Some(geoid) = geoid.as_ref().filter(|_| is_round && section.centre == [0.0; 3]) {
            html += &geoid::figures(geoid, run.settings.gravitational_constant, character);
        }
        if let Some(comparison) = comparison {
            html += &geoid::residual(comparison, run.settings.gravitational_constant, character);
            html += &correlation(comparison);
        }
        html + &section.figures(run, inside, in_cells)
            + &spectrum(stokes, unit)
            + &deformation::table(self.figures)
    }
}

fn spectrum(stokes: &Stokes, unit: LengthUnit) -> String {
    let basis = &stokes.basis;
    let of_degree = |l: usize| {
        let first = l.checked_sub(1).map_or(0, |below| basis.count_to(below));
        let values = &stokes.values[first..basis.count_to(l)];
        (values.iter().map(|value| value * value).sum::<f64>() / values.len() as f64).sqrt()
    };
    let mut points: Vec<_> = (0..=basis.lmax()).map(|l| [l as f64, of_degree(l)]).collect();
    let greatest = range(points.iter().map(|point| point[1]))[1];
    points.retain(|point| point[1] > 1e-18 * greatest);
    let y = Axis::logarithmic("RMS coefficient (dimensionless)", points.iter().map(|p| p[1]));
    let mut chart = Chart::plot(Axis::counting("degree", basis.lmax()), y);
    chart.lines(&[points.clone()], r#"class="faint""#);
    chart.dots(&points, LINE_COLOURS[0]);
    let note = format!(
        "{} at the radius {}, scaled by {} ({} kg{}).",
        if basis.dim() == 3 { "Stokes coefficients" } else { "Multipole moments" },
        unit.length(stokes.radius),
        stokes.mass.meaning(),
        figure(stokes.mass.kilograms(), 5),
        if basis.dim() == 3 { "" } else { "/m" },
    );
    chart.figure("Degree spectrum", &note)
}

fn correlation(comparison: &Comparison) -> String {
    let degrees = (0..).zip(&comparison.degrees).skip(comparison.lmin);
    let points: Vec<_> =
        degrees.filter_map(|(l, degree)| Some([f64::from(l), degree.correlation?])).collect();
    let x = Axis::counting("degree", comparison.residual.basis.lmax());
    let mut chart = Chart::plot(x, Axis::linear("correlation", "dimensionless", [-1.0, 1.0]));
    chart.dots(&points, LINE_COLOURS[0]);
    chart.figure(
        "Correlation with the observed field",
        "Degrees at which either field has nothing are left out.",
    )
}
