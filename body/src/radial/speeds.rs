//! The wave speeds of a 1-D model, and the moduli that they give.

use gravfem_input::{Column, Header, InputError, Row, excerpt};
use gravfem_mesh::Point;

use super::rows::{Sample, is_jump};
use super::{Cubic, RadialModel};
use crate::field::Field;
use crate::formula::Binary;
use crate::units::Measure;

/// Dziewonski and Anderson 1981, isotropic and at 1 s: the outer radius in km, and the speeds of P
/// and S in km/s by powers of r / 6371 km.
const PREM: [(f64, [[f64; 4]; 2]); 12] = [
    (1221.5, [[11.2622, 0.0, -6.3640, 0.0], [3.6678, 0.0, -4.4475, 0.0]]),
    (3480.0, [[11.0487, -4.0362, 4.8023, -13.5732], [0.0; 4]]),
    (3630.0, [[15.3891, -5.3181, 5.5242, -2.5514], [6.9254, 1.4672, -2.0834, 0.9783]]),
    (5600.0, [[24.9520, -40.4673, 51.4832, -26.6419], [11.1671, -13.7818, 17.4575, -9.2777]]),
    (5701.0, [[29.2766, -23.6027, 5.5242, -2.5514], [22.3459, -17.2473, -2.0834, 0.9783]]),
    (5771.0, [[19.0957, -9.8672, 0.0, 0.0], [9.9839, -4.9324, 0.0, 0.0]]),
    (5971.0, [[39.7027, -32.6166, 0.0, 0.0], [22.3512, -18.5856, 0.0, 0.0]]),
    (6151.0, [[20.3926, -12.2569, 0.0, 0.0], [8.9496, -4.4597, 0.0, 0.0]]),
    (6346.6, [[4.1875, 3.9382, 0.0, 0.0], [2.1519, 2.3481, 0.0, 0.0]]),
    (6356.0, [[6.8, 0.0, 0.0, 0.0], [3.9, 0.0, 0.0, 0.0]]),
    (6368.0, [[5.8, 0.0, 0.0, 0.0], [3.2, 0.0, 0.0, 0.0]]),
    (6371.0, [[1.45, 0.0, 0.0, 0.0], [0.0; 4]]),
];

/// No planet's matter is faster than this in km/s, and none slower in m/s.
const FASTEST_IN_KILOMETRES: f64 = 50.0;
/// No planet's bulk modulus is less than this in Pa, and none more in MPa.
const LEAST_IN_PASCALS: f64 = 1e7;
const BULK: &[&str] = &["k", "ks", "kappa", "κ", "bulk", "bulk_modulus", "bulk modulus"];
const SHEAR: &[&str] =
    &["mu", "μ", "µ", "g", "gs", "shear", "shear_modulus", "shear modulus", "rigidity"];
/// A speed jumps if it changes by this share at one radius.
const JUMP: f64 = 1e-3;
/// Or along a ramp: by the first of these shares, at the second times its size over the planet's radius.
const RAMP: [f64; 2] = [0.01, 10.0];

/// Of P and of S, in m/s. The two have the same pieces.
#[derive(Clone, Debug, PartialEq)]
pub(super) struct Speeds([Vec<Cubic>; 2]);

/// Where a file keeps them.
#[derive(Clone, Copy, Debug, Default)]
pub(super) struct Columns {
    /// Of P and S; or of vertical P and S, and then horizontal P and S, and η.
    pub isotropic: [usize; 2],
    pub transverse: Option<[usize; 3]>,
    /// Metres a second in the units of P and S, if they are stated.
    pub units: [Option<f64>; 2],
    /// Whether the two are the bulk and the shear modulus instead, and their units pascals.
    pub are_moduli: bool,
}

impl Columns {
    pub fn of(header: &Header) -> Result<Option<Self>, InputError> {
        let find = |names: &[&str]| {
            Ok::<_, InputError>(header.find(&names[..1])?.or(header.find(&names[1..])?))
        };
        let (Some(p), Some(s)) = (find(&["vp", "v_p", "vpv"])?, find(&["vs", "v_s", "vsv"])?)
        else {
            return Self::of_moduli(header);
        };
        let unit = |column: usize| {
            let Some(unit) = &header.columns[column].unit else { return Ok(None) };
            match unit.replace(|c: char| !c.is_alphabetic(), "").as_str() {
                "kms" | "kmsec" => Ok(Some(1e3)),
                "ms" | "msec" => Ok(Some(1.0)),
                _ => Err(InputError::new(
                    format!("{} is no unit of speed", excerpt(unit)),
                    "use km/s or m/s",
                )
                .at_line(header.line)),
            }
        };
        let transverse =
            match [header.find(&["vph"])?, header.find(&["vsh"])?, header.find(&["eta"])?] {
                _ if !header.columns[p].is(&["vpv"]) => None,
                [None, None, _] => None,
                [Some(p), Some(s), Some(eta)] => Some([p, s, eta]),
                _ => {
                    return Err(InputError::new(
                        "the anisotropy lacks a column",
                        "give vph, vsh and eta, or none of them",
                    )
                    .at_line(header.line));
                }
            };
        Ok(Some(Self {
            isotropic: [p, s],
            transverse,
            units: [unit(p)?, unit(s)?],
            are_moduli: false,
        }))
    }

    fn of_moduli(header: &Header) -> Result<Option<Self>, InputError> {
        // By its unit, a K may be a conductivity and a G gravity.
        let find = |names: &[&str]| {
            let is_it = |column: &Column| match &column.unit {
                Some(unit) => column.is(names) && Measure::Modulus.factor(unit).is_ok(),
                None => column.is(names) && column.heading != "g",
            };
            header.columns.iter().position(is_it)
        };
        let (Some(bulk), Some(shear)) = (find(BULK), find(SHEAR)) else { return Ok(None) };
        let unit = |k: usize| {
            header.columns[k].unit.as_deref().map(|own| Measure::Modulus.factor(own)).transpose()
        };
        let units = [unit(bulk)?, unit(shear)?];
        Ok(Some(Self { isotropic: [bulk, shear], transverse: None, units, are_moduli: true }))
    }

    /// Turns what was read into speeds in m/s, once the densities are in SI.
    pub fn convert(&self, samples: &mut [Sample]) -> Result<(), InputError> {
        let greatest = samples.iter().map(|sample| sample.speeds[0]).fold(0.0, f64::max);
        if self.are_moduli && self.units.contains(&None) && greatest < LEAST_IN_PASCALS {
            let problem = "the moduli state no unit, and are too small to be in Pa";
            return Err(InputError::new(problem, "state it in the header, as in \"K (GPa)\""));
        }
        let is_in_kilometres = !self.are_moduli && greatest < FASTEST_IN_KILOMETRES;
        let units = self.units.map(|unit| unit.unwrap_or(if is_in_kilometres { 1e3 } else { 1.0 }));
        for Sample { line, density, speeds, .. } in samples {
            *speeds = [0, 1].map(|k| speeds[k] * units[k]);
            if self.are_moduli {
                *speeds = [speeds[0] + 4.0 / 3.0 * speeds[1], speeds[1]]
                    .map(|own| (own / *density).sqrt());
            }
            let [p, s] = *speeds;
            if !((1.0..1e6).contains(&p) && s >= 0.0 && 3.0 * p * p > 4.0 * s * s) {
                let cure = "give P a speed of more than 1.155 times that of S, and check the columns and their units";
                let problem =
                    format!("no matter has the wave speeds {} and {} m/s", p as f32, s as f32);
                return Err(InputError::new(problem, cure).at_line(*line));
            }
        }
        Ok(())
    }

    /// In the file's units. An anisotropic solid gets Voigt's average.
    pub fn read(&self, row: &Row) -> Result<[f64; 2], InputError> {
        let number = |column: usize| match row.cells.len() > column {
            true => row.number(column),
            false => {
                Err(row.error("the row lacks a wave speed", "give every row the same columns"))
            }
        };
        let [p, s] = [number(self.isotropic[0])?, number(self.isotropic[1])?];
        let Some([across_p, across_s, eta]) = self.transverse.filter(|_| s > 0.0 && p > 0.0) else {
            return Ok([p, s]);
        };
        let [a, c, l, n] = [number(across_p)?, p, s, number(across_s)?].map(|speed| speed * speed);
        let f = number(eta)? * (a - 2.0 * l);
        let (bulk, shear) =
            ((4.0 * (a + f - n) + c) / 9.0, (a + c - 2.0 * f + 5.0 * n + 6.0 * l) / 15.0);
        Ok([(bulk + 4.0 / 3.0 * shear).sqrt(), shear.sqrt()])
    }
}

impl Speeds {
    pub fn prem() -> Self {
        let piece = |radius: f64, terms: [f64; 4]| Cubic {
            top: radius / 6371.0,
            coefficients: terms.map(|term| 1e3 * term),
        };
        Self(
            [0, 1].map(|wave| {
                PREM.iter().map(|(radius, terms)| piece(*radius, terms[wave])).collect()
            }),
        )
    }

    /// Linear between rows, which run outward.
    pub fn of_rows(samples: &[Sample]) -> Result<Self, InputError> {
        let (radius, mut pieces) = (samples[samples.len() - 1].length, [Vec::new(), Vec::new()]);
        for pair in samples.windows(2).filter(|pair| !is_jump(pair, radius, samples.len())) {
            let ([bottom, top], [inner, outer]) =
                ([0, 1].map(|k| pair[k].length / radius), [0, 1].map(|k| pair[k].speeds));
            if (inner[1] == 0.0) != (outer[1] == 0.0) {
                let cure = "give the radius of that wall twice, with a row for each side";
                return Err(InputError::new("a fluid turns into a solid between two rows", cure)
                    .at_line(pair[0].line.max(pair[1].line)));
            }
            for (wave, pieces) in pieces.iter_mut().enumerate() {
                pieces.push(Cubic::linear([bottom, top], [inner[wave], outer[wave]]));
            }
        }
        Ok(Self(pieces))
    }

    /// Where either jumps, or a steep ramp begins or ends, in the planet's radii.
    fn jumps(&self) -> impl Iterator<Item = f64> {
        let is_ramp = |pieces: &[Cubic], k: usize| {
            let (bottom, piece) = (k.checked_sub(1).map_or(0.0, |k| pieces[k].top), pieces[k]);
            let change = (piece.at(piece.top) / piece.at(bottom)).ln().abs();
            change > RAMP[0] && change > RAMP[1] * (piece.top - bottom)
        };
        let jumps = move |pieces: &[Cubic], k: usize| {
            let [below, above] = [k - 1, k].map(|side| pieces[side].at(pieces[k - 1].top));
            (below - above).abs() > JUMP * below.max(above)
                || is_ramp(pieces, k - 1) != is_ramp(pieces, k)
        };
        let chosen =
            (1..self.0[0].len()).filter(move |&k| self.0.iter().any(|pieces| jumps(pieces, k)));
        chosen.map(|k| self.0[0][k - 1].top)
    }
}

impl RadialModel {
    /// The model under a tide or a load: with a wall wherever it turns fluid between two rows.
    pub fn deformable(&self) -> &Self {
        self.walled.as_deref().unwrap_or(self)
    }

    /// Whether it gives any, even faulty ones.
    pub fn has_speeds(&self) -> bool {
        !matches!(self.speeds, Ok(None))
    }

    /// The radii in metres at which the moduli jump.
    pub fn elastic_jumps(&self) -> Vec<f64> {
        self.speeds
            .iter()
            .flatten()
            .flat_map(Speeds::jumps)
            .map(|share| share * self.radius())
            .collect()
    }

    /// The bulk and the shear modulus between two radii in the user's unit, given the density there.
    /// `None` if the model has no wave speeds.
    pub fn moduli(
        &self,
        density: &Field,
        radii: [f64; 2],
        metres_per_unit: f64,
        centre: Point,
    ) -> Result<Option<[Field; 2]>, InputError> {
        let Some(speeds) = self.speeds.as_ref().map_err(Clone::clone)? else { return Ok(None) };
        let planet_radius = self.radius() / metres_per_unit;
        let [p, s] = speeds.0.each_ref().map(|pieces| {
            let holder =
                |x: f64| pieces.partition_point(|piece| piece.top < x).min(pieces.len() - 1);
            let [inner, outer] = radii.map(|radius| radius / planet_radius);
            let slack = (outer - inner).min(8e-6) / 4.0;
            let speed = Field::profile(
                centre,
                planet_radius,
                &pieces[holder(inner + slack)..=holder(outer - slack)],
            );
            speed.with(Binary::Power, &Field::Constant(2.0))
        });
        let times_density = |square: &Field| match square.constant() {
            Some(0.0) => Field::Constant(0.0),
            _ => square.with(Binary::Multiply, density),
        };
        Ok(Some([p.with(Binary::Subtract, &s.scaled(4.0 / 3.0)), s].each_ref().map(times_density)))
    }
}
