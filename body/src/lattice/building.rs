//! From a variable on its axes to a lattice that is closed at the poles and the date line.

use gravfem_input::InputError;

use super::Lattice;
use super::axis::{Axis, Node, Registration, Steps, is_off_centre, stepwise, widen};

/// A gap of up to this many steps, at a pole or the date line, is bridged.
const BRIDGED_STEPS: f64 = 1.5;
/// A guess at the registration is told of if it moves this share of the mass.
const NOTABLE: f64 = 0.01;

#[derive(Debug)]
pub struct GridVariable {
    /// Height in metres, latitude and longitude.
    pub axes: [Axis; 3],
    pub is_from_surface: bool,
    /// Unpacked, with NaN for those that are missing.
    pub values: Vec<f64>,
    /// As the job or the file says.
    pub registration: Option<Registration>,
    /// A load is mostly the means of cells, and has none where lines are left out.
    pub is_load: bool,
}

impl GridVariable {
    fn at(&self, nodes: [&Node; 3]) -> f64 {
        let offset: Option<usize> = nodes.iter().map(|node| node.offset).sum();
        let value = offset.map_or(f64::NAN, |offset| self.values[offset]);
        if self.is_load && value.is_nan() { 0.0 } else { value }
    }

    /// Whether the gap to each pole is bridged. A load's is not, against its stated edges.
    fn reaches_poles(&self, rings: &[Node], step: f64) -> [bool; 2] {
        let ends = [rings[0], rings[rings.len() - 1]];
        let gaps = [ends[0].at + 90.0, 90.0 - ends[1].at];
        let is_near = gaps.map(|gap| gap <= BRIDGED_STEPS * step);
        [0, 1].map(|end| {
            let is_covered = match (ends[end].reach, self.registration) {
                (Some(reach), _) => gaps[end] - reach[end].abs() < 0.1 * step,
                (_, Some(Registration::Pixel)) => gaps[end] < 0.9 * step,
                (_, Some(Registration::Gridline)) => is_near[1 - end],
                _ => true,
            };
            gaps[end] > 0.0 && is_near[end] && (is_covered || !self.is_load)
        })
    }

    /// About the integral of its size between some lines.
    fn mass(&self, [levels, rings, meridians]: [&[Node]; 3]) -> f64 {
        let width = |nodes: &[Node], k: usize| {
            nodes[(k + 1).min(nodes.len() - 1)].at - nodes[k.saturating_sub(1)].at
        };
        let mut sum = 0.0;
        for (level, (j, ring)) in
            levels.iter().flat_map(|level| rings.iter().enumerate().map(move |own| (level, own)))
        {
            let terms = meridians
                .iter()
                .enumerate()
                .map(|(k, meridian)| self.at([level, ring, meridian]).abs() * width(meridians, k));
            sum += terms.filter(|term| !term.is_nan()).sum::<f64>()
                * width(rings, j)
                * ring.at.to_radians().cos();
        }
        sum
    }
}

impl Lattice {
    /// Also gives the harmonic degree of its nodes' spacing.
    pub fn new(
        variable: &GridVariable,
        notes: &mut Vec<String>,
    ) -> Result<(Self, usize), InputError> {
        let [heights, latitudes, longitudes] = &variable.axes;
        let (mut levels, mut rings) = (heights.rising(true)?, latitudes.rising(false)?);
        let mut meridians = longitudes.eastward()?;
        let [[south, north], [west, east]] =
            [&rings, &meridians].map(|all| [all[0].at, all[all.len() - 1].at]);
        let [of_rings, of_meridians] = [&rings, &meridians].map(|nodes| Steps::of(nodes));
        let bridged = BRIDGED_STEPS * of_meridians.widest();
        if south < -90.001 || north > 90.001 || east - west > 360.0 + 2.0 * bridged {
            let problem = format!(
                "latitudes run from {south} to {north} and longitudes from {west} to {east}"
            );
            return Err(InputError::new(problem, "give degrees, with latitude from -90 to 90"));
        }
        let is_round = west + 360.0 - east <= bridged;
        let caps =
            variable.reaches_poles(&rings, of_rings.widest()).map(|reaches| is_round && reaches);
        if variable.is_load {
            notes.extend(of_rings.notes("latitude", &rings));
            notes.extend(of_meridians.notes("longitude", &meridians));
            (rings, meridians) = (of_rings.open_gaps(&rings), of_meridians.open_gaps(&meridians));
        }
        let span = if caps[1] { 90.0 } else { north } - if caps[0] { -90.0 } else { south };
        let steps = rings.len() - 1 + caps.iter().filter(|&&cap| cap).count();
        let degree = (180.0 * steps as f64 / span).round() as usize;

        if !heights.bounds.is_empty() {
            levels = stepwise(&levels);
        }
        if variable.registration != Some(Registration::Gridline) {
            for nodes in [&mut rings, &mut meridians].into_iter().filter(|own| is_off_centre(own)) {
                *nodes = stepwise(nodes);
            }
        }
        let open = [[south > -90.0 && !caps[0], north < 90.0 && !caps[1]], [!is_round; 2]];
        if open != [[false; 2]; 2] {
            [rings, meridians] = regional(variable, &levels, [rings, meridians], open, notes);
        }
        if is_round && meridians[meridians.len() - 1].at < meridians[0].at + 360.0 {
            meridians.push(meridians[0].moved(360.0));
        }
        let missing = variable.values.iter().filter(|value| value.is_nan()).count();
        if missing > 0 {
            notes.push(format!(
                "{missing} of the grid's {} values are missing",
                variable.values.len()
            ));
        }
        let caps = [caps[0] && rings[0].at > -90.0, caps[1] && rings[rings.len() - 1].at < 90.0];
        let coordinates = |nodes: &[Node]| nodes.iter().map(|node| node.at).collect::<Vec<f64>>();
        let [south_cap, north_cap] =
            [0, 1].map(|end| Vec::from_iter(caps[end].then_some([-90.0, 90.0][end])));
        let mut lattice = Self {
            heights: coordinates(&levels),
            is_from_surface: variable.is_from_surface,
            latitudes: [south_cap, coordinates(&rings), north_cap].concat(),
            longitudes: coordinates(&meridians),
            values: Vec::new(),
        };
        for level in &levels {
            let ring =
                |ring: &Node| meridians.iter().map(|own| variable.at([level, ring, own])).collect();
            lattice.push_level(rings.iter().map(ring).collect(), caps);
        }
        Ok((lattice, degree))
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
}

/// The latitudes and longitudes out to the grid's edges, at those of their ends that are `open`.
fn regional(
    variable: &GridVariable,
    levels: &[Node],
    nodes: [Vec<Node>; 2],
    open: [[bool; 2]; 2],
    notes: &mut Vec<String>,
) -> [Vec<Node>; 2] {
    let mut cells = nodes.clone();
    for (axis, end) in
        [(0, 0), (0, 1), (1, 0), (1, 1)].into_iter().filter(|&(axis, end)| open[axis][end])
    {
        widen(&mut cells[axis], end, [90.0, f64::MAX][axis]);
    }
    let sideways = &variable.axes[1..];
    let has_bounds = sideways.iter().any(|axis| !axis.bounds.is_empty());
    let stated = variable.registration.or(has_bounds.then_some(Registration::Pixel));
    let are_cells = stated.map_or_else(
        || variable.is_load || sideways.iter().all(Axis::is_half_a_step_off),
        |stated| stated == Registration::Pixel,
    );
    let mass = |[rings, meridians]: &[Vec<Node>; 2]| variable.mass([levels, rings, meridians]);
    let gain = if stated.is_none() { mass(&cells) / mass(&nodes) - 1.0 } else { 0.0 };
    let chosen = if are_cells { cells } else { nodes };
    let [[south, north], [west, east]] =
        chosen.each_ref().map(|all| [all[0].at, all[all.len() - 1].at].map(|end| end as f32));
    notes.push(format!(
        "the grid is regional: latitude {south} to {north}, longitude {west} to {east}"
    ));
    notes.extend((gain > NOTABLE).then(|| match are_cells {
        true => format!(
            "its values were taken for the middles of cells, and the outer half cells add {:.1} % to its mass; if it ends at its outer nodes, set registration = \"gridline\", and if not, \"pixel\"",
            100.0 * gain
        ),
        false => format!(
            "it was taken to end at its outer nodes; if they are the middles of cells, set registration = \"pixel\", which adds {:.1} % to its mass, and if not, \"gridline\"",
            100.0 * gain
        ),
    }));
    chosen
}
