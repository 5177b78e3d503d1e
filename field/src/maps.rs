//! The motion of the ground and of the geoid at the nodes of a map.

use gravfem_body::Source;
use gravfem_input::InputError;
use gravfem_mesh::vector::{Point, add_scaled, dot};
use gravfem_radial::{RadialField, gauss_grid};
use gravfem_sphharm::Parallels;

use crate::ball::Ball;
use crate::components::Component;
use crate::elements::FieldValue;
use crate::instruments::{Origin, Readout, Summed};
use crate::sites::Site;
use crate::solution::CaseField;
use crate::stations::{Station, local_axes};

/// The radial method sums a load that is no series to this degree, unless the last octave then holds more than
/// this share of the peak.
const DEGREE: usize = 180;
const LEFT_OUT: f64 = 5e-3;

pub struct MapNodes {
    pub stations: Vec<Station>,
    /// The elements need it, just above each.
    pub at_rest: Vec<FieldValue>,
    /// The longitudes and the latitudes, in radians.
    lines: [Vec<f64>; 2],
}

/// `[node]`, as [`Map::NAMES`], in SI.
pub struct Map {
    pub values: Vec<[f64; 4]>,
    pub rates: Option<Vec<[f64; 4]>>,
    /// As [`Readout::sea_level`].
    pub sea_level: Option<Vec<[f64; 2]>>,
}

impl Map {
    pub const NAMES: [&str; 4] = ["up", "north", "east", "geoid"];
}

impl MapNodes {
    /// By longitude and latitude about a centre. The radial method needs no cells.
    pub fn new(
        ball: &Ball,
        (source, centre): (&Source, Point),
        lines @ [longitudes, latitudes]: [&[f64]; 2],
        radial: Option<&RadialField>,
    ) -> Result<Self, InputError> {
        let places = &Vec::from_iter(
            latitudes.iter().flat_map(|&lat| longitudes.iter().map(move |&lon| [lon, lat])),
        );
        let on_sphere = |radius: f64, axes: [Point; 3]| {
            let point = add_scaled(centre, radius, axes[0]);
            Station { point, above: point, axes, sites: [Site::Outside(axes[0]); 2] }
        };
        let stations = match radial.map(|own| own.planet.metres / ball.domain.frame.metres_per_unit)
        {
            Some(radius) => places.iter().map(|&own| on_sphere(radius, local_axes(own))).collect(),
            None => ball.stations((source, centre), places, None)?,
        };
        Ok(Self {
            stations,
            at_rest: Vec::new(),
            lines: lines.map(|own| own.iter().map(|own| own.to_radians()).collect()),
        })
    }

    fn directions(&self) -> Vec<Point> {
        self.stations.iter().map(|own| own.axes[0]).collect()
    }

    fn parallels(&self, degree: usize) -> Parallels {
        Parallels::new(degree, &self.lines[1], &self.lines[0])
    }

    /// `None` if a series would leave out more than this share.
    fn of_series(&self, radial: &RadialField, origin: Origin, share: f64) -> Option<Vec<[f64; 4]>> {
        let degree =
            radial.last_degree().unwrap_or(radial.cut_degree().unwrap_or(0).max(DEGREE)).max(1);
        let ([up, sideways, geoid], grid) = (radial.surface_series(degree), self.parallels(degree));
        let peak = |values: &[f64]| values.iter().fold(0.0, |most, own| own.abs().max(most));
        let whole = |terms: Vec<f64>| {
            let (values, mut tail) = (grid.synthesise(&terms), terms);
            tail[..grid.basis.count_to(degree / 2)].fill(0.0);
            (radial.last_degree().is_some()
                || peak(&grid.synthesise(&tail)) <= share * peak(&values))
            .then_some(values)
        };
        let (up, geoid) = (whole(up)?, whole(geoid)?);
        let slopes =
            [0, 1, 2].map(|axis| grid.synthesise(&grid.basis.differentiate(&sideways, axis)));
        let shift = origin.shift(Some(radial.origins()))?;
        let at_node = |(k, Station { axes, .. }): (usize, &Station)| {
            let [north, east] =
                [1, 2].map(|j| dot(axes[j], [0, 1, 2].map(|axis| slopes[axis][k] - shift[axis])));
            [up[k] - dot(axes[0], shift), north, east, geoid[k]]
        };
        Some(self.stations.iter().enumerate().map(at_node).collect())
    }

    /// `None` unless the body relaxes under a periodic forcing. The heating by a series is one of twice its degree.
    pub fn heat_flux(&self, radial: &RadialField) -> Option<Vec<f64>> {
        let Some(last) = radial.last_degree().map(|own| 2 * own).filter(|&own| own <= DEGREE)
        else {
            return radial.heat_flux(&self.directions());
        };
        let (grid, weights, directions) = gauss_grid(last, [last + 1, 2 * last + 1], 0.0);
        let terms = grid.analyse(&radial.heat_flux(&directions)?, &weights);
        Some(self.parallels(last).synthesise(&terms))
    }
}

impl CaseField {
    /// The elements give the load's own field too.
    pub fn map(&self, nodes: &MapNodes, origin: Origin) -> Map {
        let share = self
            .sums
            .as_ref()
            .and_then(|own| own.accuracy)
            .map_or(LEFT_OUT, |own| own.min(LEFT_OUT));
        let by_series = |radial: &RadialField| {
            let (values, rate) = (nodes.of_series(radial, origin, share)?, radial.rate());
            let rates =
                rate.map_or(Some(None), |own| nodes.of_series(own, origin, share).map(Some))?;
            Some((values, rates))
        };
        let (values, rates) = self.radial.as_deref().and_then(by_series).unwrap_or_else(|| {
            let above =
                nodes.stations.iter().filter(|_| self.radial.is_none()).map(|own| own.sites[1]);
            let own = self.elements.at(&Vec::from_iter(above), false, Component::Source);
            let summed = Summed { own, errors: None, at_rest: nodes.at_rest.clone() };
            let readouts = self.readouts(&nodes.stations, &summed, origin, &|| false);
            let values =
                |&Readout { values: [up, north, east, _, geoid, ..], .. }| [up, north, east, geoid];
            (readouts.iter().map(values).collect(), readouts.iter().map(|own| own.rates).collect())
        });
        let (frames, motion) =
            (self.frames().unwrap_or_default(), |[up, .., geoid]: [f64; 4]| [up, geoid]);
        let level = |(k, own): (usize, &Station)| {
            let motions = [values[k], rates.as_ref().map_or([0.0; 4], |all| all[k])].map(motion);
            origin.sea_level(&frames, own.axes[0], motions)
        };
        Map { sea_level: nodes.stations.iter().enumerate().map(level).collect(), values, rates }
    }
}
