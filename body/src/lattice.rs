//! Values on rising axes of height, latitude and longitude, closed over the poles and date line.

use std::sync::Arc;

use gravfem_input::InputError;
use gravfem_mesh::Point;
use gravfem_mesh::vector::{norm, sub};

use crate::codec::{coded_enum, coded_struct};
use crate::geographic::{latitude, longitude};
use crate::limits::require;

#[derive(Clone, Debug)]
pub struct Axis {
    pub name: String,
    pub coordinates: Vec<f64>,
    /// The distance between neighbours in the variable's values.
    pub stride: usize,
}

#[derive(Debug)]
pub struct Variable {
    pub name: String,
    pub unit: Option<String>,
    /// Height in metres, latitude and longitude.
    pub axes: [Axis; 3],
    pub is_from_surface: bool,
    /// Unpacked, with NaN for those that are missing.
    pub values: Vec<f64>,
}

/// A gap of up to this many steps, at a pole or the date line, is bridged.
const BRIDGED_STEPS: f64 = 1.5;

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
    pub fn new(variable: &Variable, notes: &mut Vec<String>) -> Result<Self, InputError> {
        let [levels, rings, meridians] = &variable.axes;
        let (levels, rings) = (rising(levels, true)?, rising(rings, false)?);
        let mut meridians = rising(&unwrapped(meridians), false)?;
        let (west, east) = (meridians[0], meridians[meridians.len() - 1]);
        let (south, north) = (rings[0].0, rings[rings.len() - 1].0);
        if south < -90.001
            || north > 90.001
            || east.0 - west.0 > 360.0 + BRIDGED_STEPS * 2.0 * widest(&meridians)
        {
            let problem = format!(
                "latitudes run from {south} to {north} and longitudes from {} to {}",
                west.0, east.0
            );
            return Err(InputError::new(problem, "give degrees, with latitude from -90 to 90"));
        }
        let is_round = west.0 + 360.0 - east.0 <= BRIDGED_STEPS * widest(&meridians);
        if is_round && east.0 < west.0 + 360.0 {
            meridians.push((west.0 + 360.0, west.1));
        }
        let is_capped = |gap: f64| is_round && gap > 0.0 && gap <= BRIDGED_STEPS * widest(&rings);
        let caps = [is_capped(south + 90.0), is_capped(90.0 - north)];
        if !is_round || (south > -90.0 && !caps[0]) || (north < 90.0 && !caps[1]) {
            notes.push(format!(
                "the grid is regional: latitude {south} to {north}, longitude {} to {}",
                west.0, east.0
            ));
        }
        let missing = variable.values.iter().filter(|value| value.is_nan()).count();
        if missing > 0 {
            notes.push(format!(
                "{missing} of the grid's {} values are missing",
                variable.values.len()
            ));
        }
        let coordinates = |nodes: &[Node]| nodes.iter().map(|node| node.0).collect::<Vec<f64>>();
        let [south_cap, north_cap] =
            [0, 1].map(|end| if caps[end] { vec![[-90.0, 90.0][end]] } else { vec![] });
        let mut lattice = Self {
            heights: coordinates(&levels),
            is_from_surface: variable.is_from_surface,
            latitudes: [south_cap, coordinates(&rings), north_cap].concat(),
            longitudes: coordinates(&meridians),
            values: Vec::new(),
        };
        for level in &levels {
            let ring = |ring: &Node| {
                meridians.iter().map(|m| variable.values[level.1 + ring.1 + m.1]).collect()
            };
            lattice.push_level(rings.iter().map(ring).collect(), caps);
        }
        Ok(lattice)
    }

    /// A pole takes the mean of the ring nearest to it.
    fn push_level(&mut self, rings: Vec<Vec<f64>>, caps: [bool; 2]) {
        let pole = |ring: &[f64], is_capped: bool| {
            let arcs = self.longitudes.windows(2).zip(ring.windows(2));
            let parts = arcs.map(|(lon, value)| (lon[1] - lon[0], value[0].midpoint(value[1])));
            let known = parts.filter(|(_, value)| !value.is_nan());
            let (sum, length) =
                known.fold((0.0, 0.0), |(s, l), (arc, value)| (s + arc * value, l + arc));
            vec![sum / length; if is_capped { ring.len() } else { 0 }]
        };
        let (south, north) = (pole(&rings[0], caps[0]), pole(&rings[rings.len() - 1], caps[1]));
        self.values.extend(south.into_iter().chain(rings.into_iter().flatten()).chain(north));
    }

    /// The radius of each level, rising, in the user's unit.
    pub fn radii(&self, placement: &Placement) -> Vec<f64> {
        let datum = if self.is_from_surface { placement.surface_radius } else { 0.0 };
        self.heights.iter().map(|height| datum + height / placement.metres_per_unit).collect()
    }

    pub fn degree(&self) -> usize {
        let span = self.latitudes[self.latitudes.len() - 1] - self.latitudes[0];
        (180.0 * (self.latitudes.len() - 1) as f64 / span).round() as usize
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

    /// The value, if the place is within the grid. Angles cost more, so they come on demand.
    pub fn at(&self, height: f64, angles: impl Fn() -> [f64; 2], missing: f64) -> Option<f64> {
        let levels = bracket(&self.heights, height)?;
        let [latitude, longitude] = angles();
        let west = self.longitudes[0];
        let rings = bracket(&self.latitudes, latitude)?;
        let meridians = bracket(&self.longitudes, west + (longitude - west).rem_euclid(360.0))?;
        let mut sum = 0.0;
        for (level, a) in levels {
            for (ring, b) in rings {
                let row = (level * self.latitudes.len() + ring) * self.longitudes.len();
                for (meridian, c) in meridians {
                    let (weight, value) = (a * b * c, self.values[row + meridian]);
                    if weight > 0.0 {
                        sum += weight * if value.is_nan() { missing } else { value };
                    }
                }
            }
        }
        Some(sum)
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

/// A coordinate, and its offset into the variable's values.
type Node = (f64, usize);

fn rising(axis: &Axis, may_repeat: bool) -> Result<Vec<Node>, InputError> {
    let mut nodes: Vec<Node> =
        axis.coordinates.iter().zip(0..).map(|(&x, k)| (x, k * axis.stride)).collect();
    if axis.coordinates.first() > axis.coordinates.last() {
        nodes.reverse();
    }
    let rises = |a: &Node, b: &Node| a.0 < b.0 || (may_repeat && a.0 == b.0);
    let is_finite = nodes.iter().all(|node| node.0.is_finite());
    if is_finite
        && nodes.is_sorted_by(rises)
        && nodes.first().map(|n| n.0) < nodes.last().map(|n| n.0)
    {
        return Ok(nodes);
    }
    let problem = format!("the coordinate {} neither rises nor falls throughout", axis.name);
    Err(InputError::new(problem, "sort the grid along it, and give it two values at least"))
}

/// Undoes the step of a full turn in longitudes such as 170, 180, -170.
fn unwrapped(axis: &Axis) -> Axis {
    let mut axis = axis.clone();
    for k in 1..axis.coordinates.len() {
        let step = axis.coordinates[k] - axis.coordinates[k - 1];
        if step.abs() > 180.0 && step.abs() != 360.0 {
            axis.coordinates[k] -= 360.0 * (step / 360.0).round();
        }
    }
    axis
}

fn widest(nodes: &[Node]) -> f64 {
    nodes.windows(2).map(|pair| pair[1].0 - pair[0].0).fold(0.0, f64::max)
}

/// The nodes on either side of `x`, with their weights.
fn bracket(nodes: &[f64], x: f64) -> Option<[(usize, f64); 2]> {
    if !(nodes[0]..=nodes[nodes.len() - 1]).contains(&x) {
        return None;
    }
    let above = nodes.partition_point(|&node| node < x).clamp(1, nodes.len() - 1);
    let share = (x - nodes[above - 1]) / (nodes[above] - nodes[above - 1]).max(f64::MIN_POSITIVE);
    Some([(above - 1, 1.0 - share), (above, share)])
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
    pub(crate) fn at(&self, point: Point) -> f64 {
        let Placement { centre, surface_radius, metres_per_unit } = self.placement;
        let offset = sub(point, centre);
        let datum = if self.lattice.is_from_surface { surface_radius } else { 0.0 };
        let mut height = (norm(offset) - datum) * metres_per_unit;
        if self.gaps == Gaps::HeldThenUndefined {
            height = self.lattice.hold(height);
        }
        let missing = if self.gaps == Gaps::Zero { 0.0 } else { f64::NAN };
        self.lattice
            .at(height, || [latitude(offset), longitude(offset)], missing)
            .unwrap_or(missing)
    }

    pub(crate) fn validate(&self) -> Result<(), InputError> {
        self.lattice.validate()
    }
}

coded_struct!(Lattice { heights, is_from_surface, latitudes, longitudes, values });
coded_struct!(Placement { centre, surface_radius, metres_per_unit });
coded_struct!(PlacedGrid { lattice, placement, gaps });
coded_enum!(Gaps { 0 => Zero, 1 => Undefined, 2 => HeldThenUndefined, });
