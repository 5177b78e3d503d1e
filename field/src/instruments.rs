//! What a receiver, a gravimeter, a tiltmeter and a strainmeter read at a station.

use std::array::from_fn;

use gravfem_fem::Frames;
use gravfem_mesh::PointFunction;
use gravfem_mesh::vector::{
    Matrix, Point, add, add_scaled, cross, distance, dot, norm, scale, sub, unit,
};
use gravfem_radial::{Motion, RadialField, State};

use crate::components::Component;
use crate::elements::FieldValue;
use crate::parallel;
use crate::radial::purpose_of;
use crate::sites::Site;
use crate::solution::{CaseField, ElementField};
use crate::stations::Station;
use crate::sums::{Errors, Stop, Sums};

/// In radii: the step of the differences that give a tide's pull.
const STEP: f64 = 1e-3;
/// The radial method is asked for so many stations at once; and so many if its load is a long series.
const BATCHES: [usize; 2] = [256, 16_384];

/// What a displacement is told from.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub enum Origin {
    /// That of the mass of body and load, of the surface's figure, and of the body's own mass.
    #[default]
    Cm,
    Cf,
    Ce,
}

impl Origin {
    /// Where it has gone, from [`Frames::origins`]; or how fast, from their rates.
    pub fn shift(self, origins: Option<[Point; 2]>) -> Option<Point> {
        (self as usize).checked_sub(1).map_or(Some([0.0; 3]), |k| Some(origins?[k]))
    }

    /// If there is a sea: its level and the rate of that, from a place's uplift and geoid, and their rates.
    pub(crate) fn sea_level(
        self,
        frames: &Frames,
        up: Point,
        motions: [[f64; 2]; 2],
    ) -> Option<[f64; 2]> {
        let sea = frames.feedback.sea?;
        let level = |[uplift, geoid]: [f64; 2], shift: f64, origins| {
            geoid + shift - uplift - dot(up, self.shift(origins).unwrap_or_default())
        };
        Some([
            level(motions[0], sea.shift, frames.origins),
            level(motions[1], sea.shift_rate, frames.origin_rates),
        ])
    }
}

/// In SI, and in the order of [`Readout::NAMES`].
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub struct Readout {
    pub values: [f64; 10],
    /// If they were estimated.
    pub errors: Option<[f64; 10]>,
    /// In a history that relaxes, as [`Readout::RATES`].
    pub rates: Option<[f64; 4]>,
    /// With a sea: its rise against the bed since the start, and the rate of that.
    pub sea_level: Option<[f64; 2]>,
}

impl Readout {
    pub const NAMES: [&str; 10] = [
        "up",
        "north",
        "east",
        "gravity",
        "geoid",
        "tilt_north",
        "tilt_east",
        "strain_nn",
        "strain_ee",
        "strain_ne",
    ];
    pub const RATES: [&str; 4] = ["up_rate", "north_rate", "east_rate", "geoid_rate"];

    /// That of the uplift, and that of the geoid.
    pub fn sea_level_error(&self) -> Option<f64> {
        self.sea_level.and(self.errors).map(|own| own[0] + own[4])
    }

    /// Of a wave, from its imaginary and its real part: the amplitudes with their errors, and the lags in degrees.
    pub fn of_wave([im, re]: [&Self; 2]) -> (Self, [f64; 10]) {
        let sizes = |a: [f64; 10], b: [f64; 10]| from_fn(|k| a[k].hypot(b[k]));
        let amplitudes = Self {
            values: sizes(im.values, re.values),
            errors: im.errors.zip(re.errors).map(|(a, b)| sizes(a, b)),
            ..Self::default()
        };
        (amplitudes, from_fn(|k| (0.0 - im.values[k]).atan2(re.values[k]).to_degrees()))
    }
}

/// What the elements leave to the sums, just above each station.
#[derive(Default)]
pub struct Summed {
    /// The field of the load alone, and its errors if they are wanted. It then has its tensor too.
    pub own: Vec<FieldValue>,
    pub errors: Option<Vec<Errors>>,
    /// That of the body at rest, with its tensor.
    pub at_rest: Vec<FieldValue>,
}

impl Summed {
    pub fn new(sums: &Sums, stations: &[Station], with_errors: bool, is_stopped: Stop) -> Self {
        let points: Vec<Point> = stations.iter().map(|own| own.above).collect();
        let own = sums.at_until(&points, with_errors, is_stopped);
        let errors = with_errors.then(|| sums.errors_until(&points, &own, is_stopped));
        Self { own, errors, at_rest: sums.at_rest(&points, is_stopped) }
    }
}

/// The ground at a station, and the fields just above it.
struct Ground {
    state: State,
    is_estimated: bool,
    at_rest: FieldValue,
}

/// Some are missing if it was stopped.
fn by_radius(
    radial: &RadialField,
    stations: &[Station],
    is_stopped: &dyn Fn() -> bool,
) -> Vec<Ground> {
    let points = Vec::from_iter(stations.iter().map(|own| own.point));
    let batches = points
        .chunks(BATCHES[usize::from(radial.cut_degree().is_some())])
        .take_while(|_| !is_stopped());
    let states = batches.flat_map(|own| radial.on_surface(own, purpose_of(points.len())));
    let (gravity, metres) = (radial.planet.surface_gravity(), radial.planet.metres);
    let ground = |(state, &Station { axes: [up, ..], .. }): (State, &Station)| {
        let entry = |i: usize, j: usize| {
            gravity / metres * (3.0 * up[i] * up[j] - if i == j { 1.0 } else { 0.0 })
        };
        let at_rest = FieldValue {
            potential: 0.0,
            gravity: scale(up, -gravity),
            gradient: from_fn(|i| from_fn(|j| entry(i, j))),
        };
        Ground { state, is_estimated: true, at_rest }
    };
    states.zip(stations).map(ground).collect()
}

fn by_elements(elements: &ElementField, stations: &[Station], summed: &Summed) -> Vec<Ground> {
    let [inner, outer] = [0, 1].map(|k| Vec::from_iter(stations.iter().map(|own| own.sites[k])));
    let shifts = [0, 1, 2].map(|axis| elements.at(&inner, false, Component::Shift(axis)));
    let (response, heading) = (elements.at(&outer, false, Component::Response), &elements.heading);
    let metres = elements.ball.domain.frame.metres_per_unit;
    let ground = |k: usize| {
        let FieldValue { potential, gravity, .. } = summed.own[k].plus(1.0, &response[k]);
        // The load's field is read a little above it, which blurs its edges.
        let lift = scale(sub(stations[k].above, stations[k].point), metres);
        let potential = potential + dot(summed.own[k].gravity, lift);
        let blur = norm(times(&summed.own[k].gradient, lift));
        let motion = Motion {
            displacement: from_fn(|axis| shifts[axis][k].potential),
            gradient: from_fn(|axis| scale(shifts[axis][k].gravity, -1.0)),
            ..Motion::default()
        };
        let of_cell = |site: Site| {
            if let Site::Cell(cell, _) = site { Some(elements.cell_errors(cell)) } else { None }
        };
        let both = [inner[k], outer[k]].map(|site| of_cell(site).unwrap_or_default());
        let [displacement, gradient, of_potential, of_gravity] =
            from_fn(|j| both[0][j] + both[1][j]);
        let own = summed.errors.as_ref().map(|all| all[k]);
        let Errors { potential: a, gravity: b } = own.unwrap_or_default()
            + Errors { potential: of_potential, gravity: of_gravity + blur };
        let errors = gravfem_radial::Errors {
            potential: a,
            gravity: b,
            displacement,
            gradient,
            stress: 0.0,
        };
        Ground {
            state: State { potential, gravity, motion: Some(motion), errors, ..State::default() },
            is_estimated: own.is_some()
                && (!heading.deforms()
                    || heading.response.as_ref().is_some_and(|own| own.has_cell_errors)),
            at_rest: summed.at_rest[k],
        }
    };
    (0..stations.len()).map(ground).collect()
}

/// A tide's value at a point, and minus its gradient in SI. `step` is in the user's unit, of so many metres.
fn pull(tide: &dyn PointFunction, point: Point, [step, metres]: [f64; 2]) -> (f64, Point) {
    let (mut points, mut values) = ([point; 13], [0.0; 13]);
    for (k, own) in points[..12].iter_mut().enumerate() {
        own[k / 4] += step * [-2.0, -1.0, 1.0, 2.0][k % 4];
    }
    tide.evaluate(&points, &mut values);
    let slope = |own: &[f64]| (own[3] - own[0] + 8.0 * (own[1] - own[2])) / (12.0 * step * metres);
    (values[12], from_fn(|axis| slope(&values[4 * axis..])))
}

/// The same as it is felt on the body, which falls and turns with it.
fn felt_tide(tide: &dyn PointFunction, frames: &Frames, point: Point, metres: f64) -> (f64, Point) {
    let (centre, arm) = (frames.centre_of_mass, scale(sub(point, frames.centre_of_mass), metres));
    let [there, here] =
        [centre, point].map(|at| pull(tide, at, [STEP * distance(point, centre), metres]));
    let [fall, turn] = frames.accelerations.unwrap_or([there.1, [0.0; 3]]);
    (here.0 - there.0 + dot(fall, arm), sub(here.1, add(fall, cross(turn, arm))))
}

fn times(matrix: &Matrix, vector: Point) -> Point {
    matrix.map(|row| dot(row, vector))
}

impl Ground {
    /// With the tide's potential and pull, and the shift of the origin.
    fn readout(&self, axes: &Matrix, (tide, pull): (f64, Point), shift: Point) -> Readout {
        let (State { errors, .. }, rest) = (self.state, &self.at_rest);
        let Motion { displacement, gradient, .. } = self.state.motion.unwrap_or_default();
        // The instruments are levelled, and move with the ground.
        let (gravity, plumb) = (norm(rest.gravity), unit(scale(rest.gravity, -1.0)));
        let north = unit(add_scaled(axes[1], -dot(axes[1], plumb), plumb));
        let (east, felt) = (
            cross(north, plumb),
            add(add(self.state.gravity, pull), times(&rest.gradient, displacement)),
        );
        let [up, northward, eastward] = times(axes, sub(displacement, shift));
        let [tilt_north, tilt_east] =
            [north, east].map(|way| dot(plumb, times(&gradient, way)) - dot(felt, way) / gravity);
        let strain =
            |a: Point, b: Point| dot(a, times(&gradient, b)).midpoint(dot(b, times(&gradient, a)));
        let geoid = -(self.state.potential + tide) / gravity;
        let [nn, ee, ne] = [strain(north, north), strain(east, east), strain(north, east)];
        let of_gravity = errors.gravity + norm(times(&rest.gradient, plumb)) * errors.displacement;
        let (moved, strained, tilted) =
            (errors.displacement, errors.gradient, errors.gradient + of_gravity / gravity);
        Readout {
            values: [
                up,
                northward,
                eastward,
                -dot(felt, plumb),
                geoid,
                tilt_north,
                tilt_east,
                nn,
                ee,
                ne,
            ]
            .map(|own| own + 0.0),
            errors: self.is_estimated.then_some([
                moved,
                moved,
                moved,
                of_gravity,
                errors.potential / gravity,
                tilted,
                tilted,
                strained,
                strained,
                strained,
            ]),
            ..Readout::default()
        }
    }
}

impl CaseField {
    /// Of a case with a tide or a load.
    pub fn frames(&self) -> Option<Frames> {
        Some(self.elements.heading.response.as_ref()?.frames)
    }

    /// The radial method needs nothing `summed`. Some are missing if it was stopped.
    pub fn readouts(
        &self,
        stations: &[Station],
        summed: &Summed,
        origin: Origin,
        is_stopped: &dyn Fn() -> bool,
    ) -> Vec<Readout> {
        let grounds = match &self.radial {
            Some(radial) => by_radius(radial, stations, is_stopped),
            None => by_elements(&self.elements, stations, summed),
        };
        let (frames, metres) =
            (self.frames().unwrap_or_default(), self.elements.ball.domain.frame.metres_per_unit);
        let of_pole =
            frames.feedback.pole.map(|own| own.spin.tide(own.offset, frames.centre, metres));
        let tide = self.sums.as_ref().and_then(|sums| sums.source.forcing.as_ref()?.tide.as_ref());
        let tide =
            of_pole.as_ref().map(|own| own as &dyn PointFunction).or(tide.map(|own| own as _));
        let shift = origin.shift(frames.origins).unwrap_or_default();
        let readout = |(ground, station): (&Ground, &Station)| {
            let felt = tide.map(|tide| felt_tide(tide, &frames, station.point, metres));
            ground.readout(&station.axes, felt.unwrap_or_default(), shift)
        };
        let mut readouts = parallel::map(grounds.iter().zip(stations), readout);
        if let Some(rate) =
            self.radial.as_deref().filter(|_| !stations.is_empty()).and_then(RadialField::rate)
        {
            let shift = origin.shift(Some(rate.origins())).unwrap_or_default();
            let grounds = by_radius(rate, stations, is_stopped);
            for ((readout, ground), station) in readouts.iter_mut().zip(grounds).zip(stations) {
                let [up, north, east, _, geoid, ..] = ground
                    .readout(&station.axes, (rate.tide_above(station.point), [0.0; 3]), shift)
                    .values;
                readout.rates = Some([up, north, east, geoid]);
            }
        } else if let Some(rates) = self.rates_by_elements(stations, summed, origin) {
            readouts.iter_mut().zip(rates).for_each(|(readout, rates)| readout.rates = Some(rates));
        }
        for (own, station) in readouts.iter_mut().zip(stations) {
            let motions = [
                [own.values[0], own.values[4]],
                own.rates.map_or([0.0; 2], |own| [own[0], own[3]]),
            ];
            own.sea_level = origin.sea_level(&frames, station.axes[0], motions);
        }
        readouts
    }

    fn rates_by_elements(
        &self,
        stations: &[Station],
        summed: &Summed,
        origin: Origin,
    ) -> Option<Vec<[f64; 4]>> {
        let (frames, relaxing) =
            (self.frames()?, self.sums.as_ref()?.source.forcing.as_ref()?.relaxing.as_ref()?);
        let shift = origin.shift(Some(frames.origin_rates?))?;
        let sites = Vec::from_iter(stations.iter().map(|own| own.sites[0]));
        let [x, y, z, potential] =
            [0, 1, 2, 3].map(|k| self.elements.at(&sites, false, Component::Rate(k)));
        let (time, metres) = (relaxing.time(), self.elements.ball.domain.frame.metres_per_unit);
        let of_pole =
            frames.feedback.pole.map(|own| own.spin.tide(own.rate, frames.centre, metres));
        let tides = relaxing.course.terms.iter().filter(|own| own.is_tide);
        let tides = tides.map(|own| {
            (
                &own.field as &dyn PointFunction,
                own.timing.slope(time, relaxing.start() == Some(time)),
            )
        });
        let tides = tides.chain(of_pole.iter().map(|own| (own as _, 1.0)));
        let (tides, falling) = (
            Vec::from_iter(tides.filter(|own| own.1 != 0.0)),
            Frames { accelerations: None, ..frames },
        );
        let rates = |(k, station): (usize, &Station)| {
            let tide: f64 = tides
                .iter()
                .map(|(own, slope)| slope * felt_tide(*own, &falling, station.point, metres).0)
                .sum();
            let [up, north, east] =
                times(&station.axes, sub([&x, &y, &z].map(|own| own[k].potential), shift));
            [up, north, east, -(potential[k].potential + tide) / norm(summed.at_rest[k].gravity)]
                .map(|own| own + 0.0)
        };
        Some(stations.iter().enumerate().map(rates).collect())
    }
}
