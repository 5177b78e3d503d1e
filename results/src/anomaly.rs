//! Geoid height and gravity anomaly from Stokes coefficients, by longitude and latitude.
//!
//! With T the disturbing potential and γ normal gravity, N = T/γ (Bruns), the disturbance is
//! −∂T/∂r, and the anomaly is that less 2T/r.

use std::f64::consts::{PI, TAU};

use gravfem_body::Ellipsoid;
use gravfem_loops::prelude::*;
use gravfem_mesh::vector::{norm, scale};
use gravfem_sphharm::Basis;

use super::coefficients::Stokes;
use super::grid::Graticule;
use super::netcdf::{Dataset, Variable};

pub const MILLIGAL: f64 = 1e-5;
/// A level ellipsoid's zonal terms past this degree are below rounding, unless it is very flat.
const NORMAL_DEGREE: usize = 60;

/// What the anomalies are taken on, and against.
#[derive(Clone, Copy)]
pub struct Reference {
    /// In metres. Equal radii make a sphere.
    pub figure: Ellipsoid,
    /// In seconds.
    pub period: Option<f64>,
    /// Whether the coefficients hold the normal field, and are no mere change of it.
    pub is_whole: bool,
    /// Lower degrees are left out.
    pub first_degree: usize,
}

impl Reference {
    pub fn sphere(radius: f64, first_degree: usize) -> Self {
        Self {
            figure: Ellipsoid { equatorial: radius, polar: radius },
            period: None,
            is_whole: false,
            first_degree,
        }
    }

    fn rate_squared(&self) -> f64 {
        self.period.map_or(0.0, |period| (TAU / period).powi(2))
    }

    /// `[degree]`: C̄ₗ₀ at the equatorial radius, of the body that has this figure as a level surface
    /// (Heiskanen and Moritz 1967, section 2-9).
    fn normal_terms(&self, gm: f64) -> Vec<f64> {
        let Ellipsoid { equatorial: a, polar: b } = self.figure;
        let (e2, second) = (1.0 - (b / a).powi(2), ((a / b).powi(2) - 1.0).sqrt());
        // 15 q₀ / (2 e′³), which tends to 1. Its closed form cancels near a sphere.
        let term = |k: i32| {
            30.0 * f64::from(k) * (-second * second).powi(k - 1)
                / f64::from(2 * (2 * k + 1) * (2 * k + 3))
        };
        let shape = match second < 0.5 {
            true => (1..30).map(term).sum(),
            false => {
                3.75 * ((1.0 + 3.0 / second.powi(2)) * second.atan() - 3.0 / second)
                    / second.powi(3)
            }
        };
        let j2 = (e2 - self.rate_squared() * b.powi(3) / gm / shape) / 3.0;
        let zonal = |l: i32| {
            if l % 2 == 1 {
                return 0.0;
            }
            let (n, k) = (l / 2, f64::from(l / 2));
            let size = 3.0 * e2.powi(n - 1) * ((1.0 - k) * e2 + 5.0 * k * j2)
                / ((2.0 * k + 1.0) * (2.0 * k + 3.0));
            (-1f64).powi(n) * size / f64::from(2 * l + 1).sqrt()
        };
        [1.0, 0.0].into_iter().chain((2..=NORMAL_DEGREE as i32).map(zonal)).collect()
    }

    /// The height in metres, and the anomaly and the disturbance in mGal, as `[latitude][longitude]`.
    pub fn anomalies(&self, stokes: &Stokes, gm: f64, graticule: &Graticule) -> Vec<[f64; 3]> {
        let (lmax, normal) = (stokes.basis.lmax(), self.normal_terms(gm));
        let basis = Basis::new(3, lmax.max(NORMAL_DEGREE));
        let ring = |&latitude: &f64| {
            let point = self.figure.place(0.0, latitude, 0.0);
            let (r, mut legendre) = (norm(point), vec![0.0; basis.count()]);
            basis.evaluate(scale(point, 1.0 / r), &mut legendre);
            let size =
                |radius: f64, l: usize| gm / r * (radius / r).powi(l as i32) * (4.0 * PI).sqrt();
            // `[order]`: the cosine and the sine terms of T, and of −r ∂T/∂r.
            let mut waves = vec![[[0.0; 2]; 2]; lmax + 1];
            let mut add = |l: usize, m: isize, term: f64| {
                let wave = &mut waves[m.unsigned_abs()][usize::from(m < 0)];
                *wave = [wave[0] + term, wave[1] + (l + 1) as f64 * term];
            };
            let mut gravity = -self.rate_squared() * point[0] * point[0] / r;
            for (l, term) in normal.iter().enumerate() {
                let term = term * size(self.figure.equatorial, l) * legendre[Basis::index(l, 0)];
                gravity += (l + 1) as f64 * term / r;
                if self.is_whole && (self.first_degree..=lmax).contains(&l) {
                    add(l, 0, -term);
                }
            }
            for l in self.first_degree..=lmax {
                let size = size(stokes.radius, l);
                for m in -(l as isize)..=l as isize {
                    add(
                        l,
                        m,
                        size * stokes.values[Basis::index(l, m)]
                            * legendre[Basis::index(l, m.abs())],
                    );
                }
            }
            let at = move |longitude: &f64| {
                let (turn, mut wave, mut sums) =
                    (longitude.to_radians().sin_cos(), (0.0, 1.0), [0.0; 2]);
                for [cosine, sine] in &waves {
                    sums = [0, 1].map(|k| sums[k] + cosine[k] * wave.1 + sine[k] * wave.0);
                    wave = (wave.0 * turn.1 + wave.1 * turn.0, wave.1 * turn.1 - wave.0 * turn.0);
                }
                let [potential, slope] = sums;
                [
                    potential / gravity,
                    (slope - 2.0 * potential) / r / MILLIGAL,
                    slope / r / MILLIGAL,
                ]
            };
            graticule.longitudes.iter().map(at)
        };
        graticule.latitudes.par_iter().flat_map_iter(ring).collect()
    }

    pub fn dataset(
        &self,
        (title, of_residual): (String, bool),
        stokes: &Stokes,
        gm: f64,
        graticule: &Graticule,
    ) -> Dataset {
        let (values, Ellipsoid { equatorial, polar }) =
            (self.anomalies(stokes, gm, graticule), self.figure);
        let anomaly = if of_residual {
            "gravity anomaly, observed less computed"
        } else {
            "free-air gravity anomaly"
        };
        let named = [
            ("geoid_height", "geoid height", "m"),
            ("gravity_anomaly", anomaly, "mGal"),
            ("gravity_disturbance", "gravity disturbance, positive down", "mGal"),
        ];
        let variable = |(k, (name, meaning, units)): (usize, _)| {
            let column = values.iter().map(|value| value[k]).collect();
            Variable::new(name, &[0, 1], [meaning, units], column)
        };
        let place = match (equatorial == polar, self.period) {
            (true, None) => format!("sphere of radius {equatorial} m, without rotation"),
            (_, None) => format!(
                "level ellipsoid of radii {equatorial} and {polar} m, without rotation. Latitude is geodetic"
            ),
            (_, Some(period)) => format!(
                "level ellipsoid of radii {equatorial} and {polar} m that turns in {period} s. Latitude is geodetic"
            ),
        };
        let comment =
            format!("Degrees {} to {}, on the {place}.", self.first_degree, stokes.basis.lmax());
        graticule.dataset(title, comment, named.into_iter().enumerate().map(variable).collect())
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn wgs84_has_its_published_zonal_terms() {
        let figure = Ellipsoid::named("wgs84", 1.0).unwrap();
        let reference =
            Reference { figure, period: Some(TAU / 7.292_115e-5), is_whole: true, first_degree: 2 };
        let terms = reference.normal_terms(3.986_004_418e14);
        for (l, published) in
            [(2, -0.484_166_774_985e-3), (4, 0.790_303_733_511e-6), (6, -0.168_724_961_151e-8)]
        {
            assert!((terms[l] / published - 1.0).abs() < 1e-11, "{terms:?}");
        }
    }
}
