//! Radii on a grid of longitude and latitude, interpolated with a continuous slope.

use gravfem_input::InputError;

use super::grid_file::{SAME_ANGLE, Sample};
use crate::codec::coded_struct;
use crate::interval::extremes;

/// Nodes on each side of an interval that its interpolant uses.
const REACH: usize = 3;

#[derive(Clone, Debug)]
pub struct RadiusGrid {
    /// Rising from 0 towards 360, with `REACH` more at each end that wrap round.
    longitudes: Vec<f64>,
    /// Rising, with `REACH` more at each end that carry on over the pole.
    latitudes: Vec<f64>,
    /// `[latitude][longitude]`, with the extra lines.
    radii: Vec<f64>,
}

impl RadiusGrid {
    pub fn new(samples: Vec<Sample>) -> Result<Self, InputError> {
        let (poles, others): (Vec<_>, Vec<_>) =
            samples.into_iter().partition(|s| s.latitude.abs() > 90.0 - SAME_ANGLE);
        let longitudes = lines_of(others.iter().map(|sample| sample.longitude));
        let latitudes = lines_of(others.iter().map(|sample| sample.latitude));
        check_cover(&longitudes, &latitudes)?;
        let rings = arrange(&others, &longitudes, &latitudes)?;
        let at_pole = |sign: f64| {
            let given = poles.iter().filter(|sample| sample.latitude * sign > 0.0);
            given.map(|sample| sample.radius).collect()
        };
        Self::of_rings(&longitudes, latitudes, rings, [-1.0, 1.0].map(at_pole))
    }

    /// From radii by `[latitude][longitude]` on rising lines, and any at the south and north poles.
    pub fn of_rings(
        longitudes: &[f64],
        mut latitudes: Vec<f64>,
        mut rings: Vec<Vec<f64>>,
        poles: [Vec<f64>; 2],
    ) -> Result<Self, InputError> {
        check_cover(longitudes, &latitudes)?;
        // A pole has one radius: the mean of those given, or of those that the meridians lead to.
        let without_poles = Self::extended(longitudes, &latitudes, &rings);
        for (pole, mut radii) in [-90.0, 90.0].into_iter().zip(poles) {
            let [least, most] = extremes(radii.iter().copied());
            if most > 1.01 * least {
                let problem =
                    format!("the rows at latitude {pole} give radii from {least} to {most}");
                return Err(InputError::new(
                    problem,
                    "give a pole one radius, or leave its rows out",
                ));
            }
            if radii.is_empty() {
                radii.extend(longitudes.iter().map(|&lon| without_poles.radius(lon, pole)));
            }
            let at = if pole < 0.0 { 0 } else { rings.len() };
            rings
                .insert(at, vec![radii.iter().sum::<f64>() / radii.len() as f64; longitudes.len()]);
            latitudes.insert(at, pole);
        }
        drop(without_poles);
        Ok(Self::extended(longitudes, &latitudes, &rings))
    }

    fn extended(longitudes: &[f64], latitudes: &[f64], rings: &[Vec<f64>]) -> Self {
        let wrap = |ring: &[f64], shift: f64| -> Vec<f64> {
            let before = ring[ring.len() - REACH..].iter().map(|value| value - shift);
            before
                .chain(ring.iter().copied())
                .chain(ring[..REACH].iter().map(|value| value + shift))
                .collect()
        };
        let mut grid =
            Self { longitudes: wrap(longitudes, 360.0), latitudes: Vec::new(), radii: Vec::new() };
        let off_poles: Vec<usize> =
            (0..rings.len()).filter(|&k| latitudes[k].abs() < 90.0).collect();
        let south = off_poles[..REACH].iter().rev().map(|&k| (k, Some(-180.0)));
        let north = off_poles.iter().rev().take(REACH).map(|&k| (k, Some(180.0)));
        for (k, mirror) in south.chain((0..rings.len()).map(|k| (k, None))).chain(north) {
            let mut ring = wrap(&rings[k], 0.0);
            if mirror.is_some() {
                let opposite =
                    |lon: &f64| Stencil::round(&grid.longitudes, lon + 180.0).apply(|j| ring[j]);
                ring = grid.longitudes.iter().map(opposite).collect();
            }
            grid.latitudes.push(mirror.map_or(latitudes[k], |mirror| mirror - latitudes[k]));
            grid.radii.extend(ring);
        }
        grid
    }

    pub fn radius(&self, longitude: f64, latitude: f64) -> f64 {
        let along = Stencil::round(&self.longitudes, longitude);
        let on_ring = |i: usize| along.apply(|j| self.radii[i * self.longitudes.len() + j]);
        Stencil::new(&self.latitudes, latitude).apply(on_ring)
    }

    /// The directions of its nodes.
    pub fn nodes(&self) -> Vec<[f64; 3]> {
        let turns = |lines: &[f64]| -> Vec<(f64, f64)> {
            lines[REACH..lines.len() - REACH]
                .iter()
                .map(|angle| angle.to_radians().sin_cos())
                .collect()
        };
        let around = turns(&self.longitudes);
        let ring = |(z, across): (f64, f64)| {
            around.iter().map(move |(sin, cos)| [across * cos, across * sin, z])
        };
        turns(&self.latitudes).into_iter().flat_map(ring).collect()
    }

    pub fn degree(&self) -> usize {
        (self.latitudes.len() - 2 * REACH - 1).max(self.longitudes.len() / 2 - REACH)
    }
}

/// The linear blend of the two quartics that fit an interval, which is smooth at its ends.
struct Stencil {
    first: usize,
    weights: [f64; 2 * REACH],
}

impl Stencil {
    fn new(nodes: &[f64], x: f64) -> Self {
        let first =
            nodes.partition_point(|&node| node <= x).clamp(REACH, nodes.len() - REACH) - REACH;
        let nodes = &nodes[first..first + 2 * REACH];
        let share = (x - nodes[REACH - 1]) / (nodes[REACH] - nodes[REACH - 1]);
        let mut weights = [0.0; 2 * REACH];
        for (span, blend) in [(0..2 * REACH - 1, 1.0 - share), (1..2 * REACH, share)] {
            for k in span.clone() {
                let others = span.clone().filter(|&j| j != k);
                let (above, below) = others.fold((blend, 1.0), |(a, b), j| {
                    (a * (x - nodes[j]), b * (nodes[k] - nodes[j]))
                });
                weights[k] += above / below;
            }
        }
        Self { first, weights }
    }

    fn round(longitudes: &[f64], longitude: f64) -> Self {
        let start = longitudes[REACH];
        Self::new(longitudes, start + (longitude - start).rem_euclid(360.0))
    }

    fn apply(&self, value: impl Fn(usize) -> f64) -> f64 {
        self.weights.iter().enumerate().map(|(k, weight)| weight * value(self.first + k)).sum()
    }
}

fn lines_of(angles: impl Iterator<Item = f64>) -> Vec<f64> {
    let mut lines: Vec<f64> = angles.collect();
    lines.sort_unstable_by(f64::total_cmp);
    lines.dedup_by(|later, earlier| *later - *earlier <= SAME_ANGLE);
    lines
}

/// Refuses a grid with a gap, at the poles and the date line too, of over three mean steps.
fn check_cover(longitudes: &[f64], latitudes: &[f64]) -> Result<(), InputError> {
    let cure = "give a grid over the whole body, with at least 4 longitudes and 3 latitudes between the poles";
    if longitudes.len() <= REACH || latitudes.len() < REACH {
        return Err(InputError::new("the grid has too few lines", cure));
    }
    let round = [longitudes, &[longitudes[0] + 360.0]].concat();
    let pole_to_pole = [&[-90.0], latitudes, &[90.0]].concat();
    for (name, lines, own) in
        [("longitude", round, longitudes), ("latitude", pole_to_pole, latitudes)]
    {
        let step = (own[own.len() - 1] - own[0]) / (own.len() - 1) as f64;
        if let Some(gap) = lines.windows(2).find(|pair| pair[1] - pair[0] > 3.0 * step) {
            return Err(InputError::new(
                format!("the grid has no radii from {name} {:.3} to {:.3}", gap[0], gap[1]),
                cure,
            ));
        }
    }
    Ok(())
}

/// The radii by `[latitude][longitude]`. A node may be given twice, as at 0 and 360 degrees.
fn arrange(
    samples: &[Sample],
    longitudes: &[f64],
    latitudes: &[f64],
) -> Result<Vec<Vec<f64>>, InputError> {
    let cure = "give a radius for every pair of the grid's longitudes and latitudes";
    if longitudes.len().saturating_mul(latitudes.len()) > 2 * samples.len() {
        return Err(InputError::new(
            "the points do not form a grid of longitude and latitude",
            cure,
        ));
    }
    let mut rings = vec![vec![f64::NAN; longitudes.len()]; latitudes.len()];
    let line_at =
        |lines: &[f64], angle: f64| lines.partition_point(|&line| line <= angle).saturating_sub(1);
    for sample in samples {
        let slot =
            &mut rings[line_at(latitudes, sample.latitude)][line_at(longitudes, sample.longitude)];
        if (*slot - sample.radius).abs() > 1e-3 * sample.radius {
            let problem = format!(
                "an earlier row gives another radius at longitude {:.3}, latitude {}",
                sample.longitude, sample.latitude
            );
            return Err(InputError::new(problem, "give each place once").at_line(sample.line));
        }
        *slot = if slot.is_nan() { sample.radius } else { slot.midpoint(sample.radius) };
    }
    for (ring, latitude) in rings.iter().zip(latitudes) {
        if let Some(k) = ring.iter().position(|radius| radius.is_nan()) {
            let problem = format!(
                "there is no radius at longitude {:.3}, latitude {latitude}",
                longitudes[k]
            );
            return Err(InputError::new(problem, cure));
        }
    }
    Ok(rings)
}

coded_struct!(RadiusGrid { longitudes, latitudes, radii, } if |grid: &Self| {
    let [columns, rows] = [grid.longitudes.len(), grid.latitudes.len()];
    columns.min(rows) > 2 * REACH && grid.radii.len() == columns * rows
});
