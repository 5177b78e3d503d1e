//! The motion of the ground and of the geoid at the nodes of a map.

use std::f64::consts::TAU;
use std::sync::OnceLock;

use gravfem_body::Source;
use gravfem_fem::Frames;
use gravfem_input::InputError;
use gravfem_mesh::gauss_legendre;
use gravfem_mesh::vector::{Point, add_scaled, dot};
use gravfem_radial::RadialField;
use gravfem_sphharm::{Basis, Rings, SurfaceTransform};

use crate::ball::Ball;
use crate::components::Component;
use crate::elements::FieldValue;
use crate::instruments::{Origin, Readout, Summed};
use crate::sites::Site;
use crate::solution::CaseField;
use crate::stations::{Station, local_axes};

/// The radial method sums a short series to the first degree. It sums any other load to the second, unless the
/// last octave then holds more than this share of the peak.
const DEGREES: [usize; 2] = [128, 180];
const LEFT_OUT: f64 = 5e-3;

pub struct MapNodes {
    pub stations: Vec<Station>,
    /// The elements need it, just above each.
    pub at_rest: Vec<FieldValue>,
    /// Up to the first of [`DEGREES`], and the second.
    transforms: [OnceLock<SurfaceTransform>; 2],
}

/// `[node]`, as [`Map::NAMES`], in SI.
pub struct Map {
    pub values: Vec<[f64; 4]>,
    pub rates: Option<Vec<[f64; 4]>>,
}

impl Map {
    pub const NAMES: [&str; 4] = ["up", "north", "east", "geoid"];
}

impl MapNodes {
    /// By longitude and latitude about a centre. The radial method needs no cells.
    pub fn new(
        ball: &Ball,
        (source, centre): (&Source, Point),
        places: &[[f64; 2]],
        radial: Option<&RadialField>,
    ) -> Result<Self, InputError> {
        let on_sphere = |radius: f64, axes: [Point; 3]| {
            let point = add_scaled(centre, radius, axes[0]);
            Station { point, above: point, axes, sites: [Site::Outside(axes[0]); 2] }
        };
        let stations = match radial.map(|own| own.planet.metres / ball.domain.frame.metres_per_unit)
        {
            Some(radius) => places.iter().map(|&own| on_sphere(radius, local_axes(own))).collect(),
            None => ball.stations((source, centre), places, None)?,
        };
        Ok(Self { stations, at_rest: Vec::new(), transforms: Default::default() })
    }

    fn directions(&self) -> Vec<Point> {
        self.stations.iter().map(|own| own.axes[0]).collect()
    }

    fn synthesised(&self, mut terms: Vec<f64>) -> Vec<f64> {
        let k = usize::from(terms.len() > (DEGREES[0] + 1).pow(2));
        let new = || SurfaceTransform::new(Basis::new(3, DEGREES[k]), self.directions());
        // No thread waits for another's, as that one may be waiting for it.
        if self.transforms[k].get().is_none() {
            drop(self.transforms[k].set(new()));
        }
        let mut values = vec![0.0; self.stations.len()];
        terms.resize((DEGREES[k] + 1).pow(2), 0.0);
        self.transforms[k].get_or_init(new).synthesise(&terms, &mut values);
        values
    }

    /// `None` if a series would leave out more than this share.
    fn of_series(&self, radial: &RadialField, origin: Origin, share: f64) -> Option<Vec<[f64; 4]>> {
        let degree = radial.last_degree().unwrap_or(DEGREES[1]).max(1);
        let ([up, sideways, geoid], basis) = (radial.surface_series(degree), Basis::new(3, degree));
        let peak = |values: &[f64]| values.iter().fold(0.0, |most, own| own.abs().max(most));
        let whole = |terms: Vec<f64>| {
            let (values, mut tail) = (self.synthesised(terms.clone()), terms);
            tail[..basis.count_to(degree / 2)].fill(0.0);
            (radial.last_degree().is_some()
                || peak(&self.synthesised(tail)) <= share * peak(&values))
            .then_some(values)
        };
        let (up, geoid) = (whole(up)?, whole(geoid)?);
        let slopes = [0, 1, 2].map(|axis| self.synthesised(basis.differentiate(&sideways, axis)));
        let shift =
            origin.shift(&Frames { origins: Some(radial.origins()), ..Frames::default() })?;
        let at_node = |(k, Station { axes, .. }): (usize, &Station)| {
            let [north, east] =
                [1, 2].map(|j| dot(axes[j], [0, 1, 2].map(|axis| slopes[axis][k] - shift[axis])));
            [up[k] - dot(axes[0], shift), north, east, geoid[k]]
        };
        Some(self.stations.iter().enumerate().map(at_node).collect())
    }

    /// `None` unless the body relaxes under a periodic forcing. The heating by a series is one of twice its degree.
    pub fn heat_flux(&self, radial: &RadialField) -> Option<Vec<f64>> {
        let Some(last) = radial.last_degree().map(|own| 2 * own).filter(|&own| own <= DEGREES[1])
        else {
            return radial.heat_flux(&self.directions());
        };
        let step = TAU / (2 * last + 1) as f64;
        let longitudes = (0..=2 * last).map(|k| (step * k as f64, step)).collect();
        let (directions, weights): (Vec<Point>, Vec<f64>) =
            Rings { heights: gauss_legendre(last + 1), longitudes }.nodes().unzip();
        let parts = Vec::from_iter(
            radial.heat_flux(&directions)?.iter().zip(weights).map(|(own, weight)| own * weight),
        );
        Some(self.synthesised(
            SurfaceTransform::occasional(Basis::new(3, last), directions).analyse(&parts),
        ))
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
            let (values, rate) = (
                nodes.of_series(radial, origin, share)?,
                radial.moment.as_ref().and_then(|own| own.rate()),
            );
            let rates =
                rate.map_or(Some(None), |own| nodes.of_series(&own, origin, share).map(Some))?;
            Some(Map { values, rates })
        };
        self.radial.as_deref().and_then(by_series).unwrap_or_else(|| {
            let above =
                nodes.stations.iter().filter(|_| self.radial.is_none()).map(|own| own.sites[1]);
            let own = self.elements.at(&Vec::from_iter(above), false, Component::Source);
            let summed = Summed { own, errors: None, at_rest: nodes.at_rest.clone() };
            let readouts = self.readouts(&nodes.stations, &summed, origin, &|| false);
            let values =
                |&Readout { values: [up, north, east, _, geoid, ..], .. }| [up, north, east, geoid];
            Map {
                values: readouts.iter().map(values).collect(),
                rates: readouts.iter().map(|own| own.rates).collect(),
            }
        })
    }
}
