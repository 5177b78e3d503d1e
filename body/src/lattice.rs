//! Values on rising axes of height, latitude and longitude, closed over the poles and date line.

mod axis;
mod building;

use std::sync::Arc;

use gravfem_input::InputError;
use gravfem_mesh::vector::{add, distance, norm, sub, unit};
use gravfem_mesh::wide::{LANES, angles, vectorised};
use gravfem_mesh::{Detail, Point};

use crate::codec::{coded_enum, coded_struct};
use crate::interval::Interval;
use crate::limits::require;
pub use axis::{Axis, Registration};
pub use building::GridVariable;

#[derive(Clone, Debug, PartialEq, rkyv::Archive, rkyv::Serialize, rkyv::Deserialize)]
pub struct Lattice {
    /// In metres. A level may be given twice, for a jump.
    pub heights: Vec<f64>,
    /// Whether heights start at the surface, or else at the centre.
    pub is_from_surface: bool,
    latitudes: Vec<f64>,
    longitudes: Vec<f64>,
    /// `[height][latitude][longitude]`; NaN where missing.
    values: Vec<f64>,
}

impl Lattice {
    /// The radius of each level, rising, in the user's unit.
    pub fn radii(&self, placement: &Placement) -> Vec<f64> {
        let datum = if self.is_from_surface { placement.surface_radius } else { 0.0 };
        self.heights.iter().map(|height| datum + height / placement.metres_per_unit).collect()
    }

    pub fn degree(&self) -> usize {
        let span = self.latitudes[self.latitudes.len() - 1] - self.latitudes[0];
        let steps = self.latitudes.windows(2).filter(|pair| pair[0] < pair[1]).count();
        (180.0 * steps as f64 / span).round() as usize
    }

    /// Of the nodes that have such a value at any level, if any do.
    fn detail(&self, centre: Point, counts: fn(f64) -> bool) -> Option<Detail> {
        let lines = [&self.latitudes, &self.longitudes];
        let [rings, meridians] = lines.map(|angles| {
            angles.iter().map(|angle| angle.to_radians().sin_cos()).collect::<Vec<_>>()
        });
        let nodes = rings.iter().flat_map(|&(z, ring)| {
            meridians.iter().map(move |&(sin, cos)| [ring * cos, ring * sin, z])
        });
        let level = self.latitudes.len() * self.longitudes.len();
        let is_filled = |k: usize| self.values[k..].iter().step_by(level).any(|&own| counts(own));
        let filled = nodes.zip(0..).filter(|own| is_filled(own.1)).map(|own| own.0);
        let sum = filled.clone().reduce(add)?;
        let axis = if norm(sum) > 1e-6 { unit(sum) } else { [0.0, 0.0, 1.0] };
        let steps = |angles: &[f64]| {
            let steps = angles.windows(2).map(|pair| (pair[1] - pair[0]).to_radians());
            [steps.clone().sum::<f64>() / steps.len() as f64, steps.fold(0.0, f64::max)]
        };
        let [[north, tallest], [east, widest]] = lines.map(|angles| steps(angles));
        let reach = filled.map(|node| distance(node, axis)).fold(0.0, f64::max);
        Some(Detail {
            centre,
            axis,
            reach: (reach + tallest.hypot(widest)).min(2.0),
            step: north.min(east),
        })
    }

    /// Its latitudes and longitudes, if they cover the sphere.
    pub fn global_lines(&self) -> Option<[&[f64]; 2]> {
        let span = |lines: &[f64]| lines[lines.len() - 1] - lines[0];
        (span(&self.latitudes) >= 180.0 && span(&self.longitudes) >= 360.0)
            .then_some([&self.latitudes, &self.longitudes])
    }

    /// Moves a height that is within half a step of the top or the bottom onto it.
    pub fn hold(&self, height: f64) -> f64 {
        let (h, last) = (&self.heights, self.heights.len() - 1);
        let is_near =
            (1.5 * h[0] - 0.5 * h[1]..=1.5 * h[last] - 0.5 * h[last - 1]).contains(&height);
        if is_near { height.max(h[0]).min(h[last]) } else { height }
    }

    /// The value between the nodes on either side along each axis.
    #[inline]
    fn between(&self, [level, ring, meridian]: [Bracket; 3], missing: f64) -> f64 {
        let (along, across) = (self.longitudes.len(), self.latitudes.len());
        let first = (level.0 * across + ring.0) * along + meridian.0;
        let blend = |share: f64, low: f64, high: f64| (1.0 - share) * low + share * high;
        let on_ring = |k: usize| blend(meridian.1, self.values[k], self.values[k + 1]);
        let on_level = |k: usize| blend(ring.1, on_ring(k), on_ring(k + along));
        let value = blend(level.1, on_level(first), on_level(first + across * along));
        if !value.is_nan() {
            return value;
        }
        // A gap counts only where it has any weight.
        let term = |corner: usize| {
            let sides = [(level.1, across * along), (ring.1, along), (meridian.1, 1)].into_iter();
            let (weight, k) =
                sides.zip([4, 2, 1]).fold((1.0, first), |(weight, k), ((share, stride), bit)| {
                    if corner & bit == 0 {
                        (weight * (1.0 - share), k)
                    } else {
                        (weight * share, k + stride)
                    }
                });
            let value = if self.values[k].is_nan() { missing } else { self.values[k] };
            if weight > 0.0 { weight * value } else { 0.0 }
        };
        (0..8).map(term).sum()
    }

    pub fn validate(&self) -> Result<(), InputError> {
        let sizes = [&self.heights, &self.latitudes, &self.longitudes].map(Vec::len);
        let count = sizes.iter().try_fold(1_usize, |count, &size| count.checked_mul(size));
        require(
            sizes.iter().all(|&size| size >= 2) && count == Some(self.values.len()),
            "a grid has the wrong size",
        )
    }
}

/// The node below a coordinate, and the share of the way to the next.
type Bracket = (usize, f64);

/// Finds coordinates on an axis. It is quick if that is even, or each is near the last.
struct Finder<'a> {
    nodes: &'a [f64],
    steps_per_unit: f64,
    is_even: bool,
    below: usize,
}

impl<'a> Finder<'a> {
    fn new(nodes: &'a [f64]) -> Self {
        // The ends may be caps, with steps of their own.
        let (middle, last) = (nodes.len() / 2, nodes.len() - 1);
        let steps_per_unit = 1.0 / (nodes[middle] - nodes[middle - 1]);
        let is_even = last > 2
            && steps_per_unit.is_finite()
            && ((nodes[last - 1] - nodes[1]) * steps_per_unit - (last - 2) as f64).abs() < 0.01;
        Self { nodes, steps_per_unit, is_even, below: 0 }
    }

    #[inline(always)]
    fn find(&mut self, x: f64) -> Option<Bracket> {
        let (nodes, last) = (self.nodes, self.nodes.len() - 1);
        if self.is_even {
            self.below =
                (((x - nodes[1]) * self.steps_per_unit + 1.0) as u32 as usize).min(last - 1);
        }
        if !(nodes[self.below] < x && x <= nodes[self.below + 1]) {
            (nodes[0]..=nodes[last]).contains(&x).then_some(())?;
            self.below = nodes.partition_point(|&node| node < x).clamp(1, last) - 1;
        }
        let (low, high) = (nodes[self.below], nodes[self.below + 1]);
        Some((self.below, (x - low) / (high - low + f64::MIN_POSITIVE)))
    }
}

/// Where a grid stands in the user's coordinates.
#[derive(Clone, Copy, Debug, PartialEq, rkyv::Archive, rkyv::Serialize, rkyv::Deserialize)]
pub struct Placement {
    pub centre: Point,
    /// The radius of zero depth, in the user's unit of length.
    pub surface_radius: f64,
    pub metres_per_unit: f64,
}

/// What a grid gives where it has no value.
#[derive(Clone, Copy, Debug, PartialEq, rkyv::Archive, rkyv::Serialize, rkyv::Deserialize)]
pub enum Gaps {
    Zero,
    Undefined,
    HeldThenUndefined,
}

/// A grid as a step of a formula. Layers share the lattice, in memory and on the wire.
#[derive(Clone, Debug, PartialEq, rkyv::Archive, rkyv::Serialize, rkyv::Deserialize)]
pub struct PlacedGrid {
    pub lattice: Arc<Lattice>,
    pub placement: Placement,
    pub gaps: Gaps,
}

impl PlacedGrid {
    pub(crate) fn evaluate(&self, points: &[Point], values: &mut [f64]) {
        const BATCH: usize = 16 * LANES;
        let (Placement { centre, surface_radius, metres_per_unit }, lattice) =
            (self.placement, &*self.lattice);
        let datum = if lattice.is_from_surface { surface_radius } else { 0.0 };
        let (missing, west) =
            (if self.gaps == Gaps::Zero { 0.0 } else { f64::NAN }, lattice.longitudes[0]);
        let [mut levels, mut rings, mut meridians] =
            [&lattice.heights, &lattice.latitudes, &lattice.longitudes]
                .map(|nodes| Finder::new(nodes));
        let [mut xs, mut ys, mut zs, mut arms] = [[0.0; BATCH]; 4];
        for (points, values) in points.chunks(BATCH).zip(values.chunks_mut(BATCH)) {
            let count = points.len().min(values.len()).min(BATCH);
            vectorised(
                #[inline(always)]
                |_| {
                    for k in 0..count {
                        let [x, y, z] = sub(points[k], centre);
                        (xs[k], ys[k], zs[k], arms[k]) = (x, y, z, (x * x + y * y).sqrt());
                        values[k] = (norm([x, y, z]) - datum) * metres_per_unit;
                    }
                },
            );
            let whole = count.next_multiple_of(LANES);
            angles(&mut zs[..whole], &arms[..whole]);
            angles(&mut ys[..whole], &xs[..whole]);
            vectorised(
                #[inline(always)]
                |_| {
                    for (north, east) in zs[..whole].iter_mut().zip(&mut ys) {
                        let turned = east.to_degrees() - west;
                        *east = west + (turned - 360.0 * (turned / 360.0).floor()).max(0.0);
                        *north = north.to_degrees();
                    }
                },
            );
            if self.gaps == Gaps::HeldThenUndefined {
                values.iter_mut().for_each(|height| *height = lattice.hold(*height));
            }
            for ((value, &north), &east) in values.iter_mut().zip(&zs).zip(&ys) {
                let mut place =
                    || Some([levels.find(*value)?, rings.find(north)?, meridians.find(east)?]);
                *value = place().map_or(missing, |place| lattice.between(place, missing));
            }
        }
    }

    pub(crate) fn detail(&self) -> Option<Detail> {
        let counts = match self.gaps {
            Gaps::Zero => |value: f64| value.abs() > 0.0,
            _ => |value: f64| !value.is_nan(),
        };
        self.lattice.detail(self.placement.centre, counts)
    }

    /// Whether ranges of radius, latitude and longitude reach past a regional grid's sides.
    pub(crate) fn ends_within(&self, [_, rings, meridians]: [Interval; 3]) -> bool {
        let [[south, north], [west, east]] = [&self.lattice.latitudes, &self.lattice.longitudes]
            .map(|all| [all[0], all[all.len() - 1]]);
        let turned = meridians.shifted(-360.0 * ((meridians.low - west) / 360.0).floor());
        rings.low.max(-90.0) < south
            || rings.high.min(90.0) > north
            || (east < west + 360.0 && turned.high > east)
    }

    /// Its values where its lines cross within ranges of radius, latitude and longitude. Along an
    /// axis that has none there, the middle of the range serves. Also tells which axes have any.
    pub(crate) fn range_on_lines(
        &self,
        [radii, rings, meridians]: [Interval; 3],
    ) -> (Interval, [bool; 3]) {
        let (Placement { surface_radius, metres_per_unit, .. }, lattice) =
            (self.placement, &*self.lattice);
        let datum = if lattice.is_from_surface { surface_radius } else { 0.0 };
        let heights = [radii.low, radii.high].map(|radius| (radius - datum) * metres_per_unit);
        let brackets = |nodes: &[f64], range: Interval| -> Vec<Bracket> {
            let ends = [range.low, range.high].map(|end| nodes.partition_point(|&node| node < end));
            let on_line = |k: usize| if k == 0 { (0, 0.0) } else { (k - 1, 1.0) };
            match ends {
                [first, last] if first < last => (first..last).map(on_line).collect(),
                _ => Vec::from_iter(Finder::new(nodes).find(range.low.midpoint(range.high))),
            }
        };
        let turns = ((meridians.low - lattice.longitudes[0]) / 360.0).floor();
        let meridians = [turns, turns + 1.0]
            .map(|turns| brackets(&lattice.longitudes, meridians.shifted(-360.0 * turns)))
            .concat();
        let (levels, rings) = (
            brackets(&lattice.heights, heights.into_iter().collect()),
            brackets(&lattice.latitudes, rings),
        );
        let missing = if self.gaps == Gaps::Zero { 0.0 } else { f64::NAN };
        let lines = levels.iter().flat_map(|&level| rings.iter().map(move |&ring| (level, ring)));
        let on_line = |(level, ring)| {
            meridians.iter().map(move |&meridian| lattice.between([level, ring, meridian], missing))
        };
        let is_crossed = |all: &Vec<Bracket>| all.iter().any(|own| own.1.fract() == 0.0);
        (lines.flat_map(on_line).collect(), [&levels, &rings, &meridians].map(is_crossed))
    }

    pub(crate) fn validate(&self) -> Result<(), InputError> {
        self.lattice.validate()
    }
}

coded_struct!(Lattice { heights, is_from_surface, latitudes, longitudes, values });
coded_struct!(Placement { centre, surface_radius, metres_per_unit });
coded_struct!(PlacedGrid { lattice, placement, gaps });
coded_enum!(Gaps { 0 => Zero, 1 => Undefined, 2 => HeldThenUndefined, });
