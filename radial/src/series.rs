//! A tide or a load that is a short harmonic series, and so is taken degree by degree.

use std::f64::consts::{PI, TAU};

use gravfem_mesh::vector::{Matrix, Point, add_scaled, combine, dot, norm, scale, sub, unit};
use gravfem_mesh::{PointFunction, gauss_legendre};
use gravfem_sphharm::{Basis, Parallels, Rings};

use crate::local::Jet;

/// A longer series is taken as any other load is.
pub const LONGEST: usize = 128;
/// What rounding leaves in a term, as a share of the greatest.
const ROUNDING: f64 = 1e-13;
/// How far a function may be from its series, as a share of what deforms the body.
const MISFIT: f64 = 1e-7;

pub struct Series {
    /// Its own, and some of lower degrees.
    bases: Vec<Basis>,
    /// Orthonormal.
    pub terms: Vec<f64>,
    /// Those that it has.
    pub degrees: Vec<usize>,
    /// `[degree that it has]`: about the greatest size of that part.
    pub sizes: Vec<f64>,
    /// `[degree]`: each function that has any, with its term in the solid harmonics' sum, in their gradient, and
    /// in the upper triangle of their Hessian.
    derivatives: Vec<Vec<(usize, [f64; 10])>>,
}

/// Where a body is, in the user's coordinates.
#[derive(Clone, Copy)]
pub struct Sphere {
    pub centre: Point,
    pub radius: f64,
}

impl Sphere {
    /// From a point in its radii.
    pub fn place(&self, at: Point) -> Point {
        add_scaled(self.centre, self.radius, at)
    }

    /// That of a point. The centre lies along z.
    pub fn direction(&self, point: Point) -> Point {
        let arm = scale(sub(point, self.centre), self.radius.recip());
        if norm(arm) > 1e-100 { unit(arm) } else { [0.0, 0.0, 1.0] }
    }
}

/// Unit vectors that are spread evenly, on no lattice.
pub fn spiral(count: usize) -> impl Iterator<Item = Point> {
    (0..count).map(move |k| {
        let (z, (sin, cos)) =
            (1.0 - (2 * k + 1) as f64 / count as f64, (2.399963 * k as f64).sin_cos());
        let ring = (1.0 - z * z).sqrt();
        [ring * cos, ring * sin, z]
    })
}

/// Gauss's circles of latitude, each with `count` samples from `offset` steps east: their transform to a
/// degree, the solid angle of a sample on each, and every sample's direction.
pub fn gauss_grid(
    degree: usize,
    [circles, count]: [usize; 2],
    offset: f64,
) -> (Parallels, Vec<f64>, Vec<Point>) {
    let circles = gauss_legendre(circles);
    let longitudes = Vec::from_iter((0..count).map(|k| TAU * (k as f64 + offset) / count as f64));
    let (latitudes, weights): (Vec<f64>, Vec<f64>) =
        circles.iter().map(|&(z, weight)| (z.asin(), weight * TAU / count as f64)).unzip();
    let turns = Vec::from_iter(longitudes.iter().map(|own| own.sin_cos()));
    let on_circle = |&(z, _): &(f64, f64)| {
        let ring = (1.0 - z * z).sqrt();
        turns.iter().map(move |(sin, cos)| [ring * cos, ring * sin, z])
    };
    let directions = circles.iter().flat_map(on_circle).collect();
    (Parallels::new(degree, &latitudes, &longitudes), weights, directions)
}

/// The terms of a function on the surface, if their solid harmonics give it at each of these radii.
/// Only degrees from `first` on count towards its size.
fn fitted(
    function: &dyn PointFunction,
    sphere: Sphere,
    [first, last]: [usize; 2],
    radii: &[f64],
) -> Option<Vec<f64>> {
    let (basis, around) = (Basis::new(3, last), 2 * last + 1);
    let step = 2.0 * PI / around as f64;
    let longitudes = (0..around).map(|k| (step * (k as f64 + 0.3), step)).collect();
    let sample = |places: &[Point], values: &mut [f64]| {
        function.evaluate(&Vec::from_iter(places.iter().map(|&at| sphere.place(at))), values);
    };
    let mut terms =
        Rings { heights: gauss_legendre(last + 1), longitudes }.analyse(&basis, 1, sample);
    let size = |terms: &[f64]| terms.iter().fold(0.0, |size: f64, &term| size.hypot(term));
    let (noise, own) = (ROUNDING * size(&terms), size(&terms[first * first..]));
    let places = radii.iter().flat_map(|&radius| spiral(200).map(move |at| scale(at, radius)));
    let (places, mut values) = (Vec::from_iter(places), vec![0.0; 200 * radii.len()]);
    sample(&places, &mut values);
    let is_near = |(&at, value): (&Point, f64)| {
        (basis.series(&terms, at) - value).abs() <= MISFIT * own + 10.0 * noise
    };
    places.iter().zip(values).all(is_near).then_some(())?;
    terms[..first * first].fill(0.0);
    terms.iter_mut().filter(|term| term.abs() <= noise).for_each(|term| *term = 0.0);
    Some(terms)
}

/// The terms of a load, if it is a series.
pub fn of_load(load: &dyn PointFunction, sphere: Sphere) -> Option<Vec<f64>> {
    // A polynomial names no degree.
    fitted(load, sphere, [0, load.smooth_degree()?.clamp(8, Basis::MAX_DEGREE)], &[1.0])
}

/// Those of a tide from degree 2 on, unless it has sources within the body or too near it.
pub fn of_tide(tide: &dyn PointFunction, sphere: Sphere) -> Option<Vec<f64>> {
    let fit = |last| fitted(tide, sphere, [2, last], &[0.3, 0.6, 0.85, 1.0]);
    [16, 48, LONGEST].into_iter().find_map(fit)
}

/// A series of solid harmonics; then those of its gradient, and for order 2 of the upper triangle of its Hessian.
pub fn derivatives(basis: &Basis, terms: &[f64], order: usize) -> Vec<Vec<f64>> {
    let slopes = [0, 1, 2].map(|axis| basis.differentiate(terms, axis));
    let pairs = [(0, 0), (0, 1), (0, 2), (1, 1), (1, 2), (2, 2)].into_iter().filter(|_| order > 1);
    let bends = Vec::from_iter(pairs.map(|(i, j)| basis.differentiate(&slopes[i], j)));
    [terms.into()].into_iter().chain(slopes).chain(bends).collect()
}

/// From the values of those on the unit sphere, and the derivative by the radius.
pub fn jet_of(
    &[_, a, b]: &Matrix,
    [value, x, y, z, xx, xy, xz, yy, yz, zz]: [f64; 10],
    radial: f64,
) -> Jet {
    let bend = |i: Point, j: Point| dot(i, combine(&[[xx, xy, xz], [xy, yy, yz], [xz, yz, zz]], j));
    let [of_a, of_b] = [a, b].map(|axis| bend(axis, axis) - radial);
    [value, dot(a, [x, y, z]), dot(b, [x, y, z]), of_a, bend(a, b), of_b, 0.0, 0.0]
}

impl Series {
    pub fn new(terms: Vec<f64>) -> Self {
        let present = terms.iter().enumerate().filter(|own| *own.1 != 0.0);
        let mut degrees: Vec<usize> = present.map(|own| own.0.isqrt()).collect();
        degrees.dedup();
        Self::of_degrees(terms, degrees)
    }

    /// It has every degree, even one that is zero.
    pub fn dense(terms: Vec<f64>) -> Self {
        let degrees = (0..terms.len().isqrt()).collect();
        Self::of_degrees(terms, degrees)
    }

    fn of_degrees(mut terms: Vec<f64>, degrees: Vec<usize>) -> Self {
        let basis = Basis::new(3, degrees.last().copied().unwrap_or(0));
        terms.truncate(basis.count());
        let all = derivatives(&basis, &terms, 2);
        let of_degree = |l: usize| {
            let listed = (l * l..(l + 1).pow(2)).map(|k| (k, std::array::from_fn(|j| all[j][k])));
            listed.filter(|own| own.1 != [0.0; 10]).collect()
        };
        let derivatives = (0..=basis.lmax()).map(of_degree).collect();
        let size =
            |&l: &usize| terms[l * l..(l + 1).pow(2)].iter().fold(0.0, |a: f64, &b| a.hypot(b));
        let sizes = degrees.iter().map(size).collect();
        let lower = |own: &Basis| (own.lmax() >= 24).then(|| Basis::new(3, own.lmax() * 2 / 3));
        Self {
            bases: std::iter::successors(Some(basis), lower).collect(),
            terms,
            degrees,
            sizes,
            derivatives,
        }
    }

    /// `[degree that it has]`, in the direction of the first axis. Some past the degree `last` may be left out.
    pub fn jets(&self, axes: &Matrix, last: f64) -> Vec<Jet> {
        let basis =
            self.bases.iter().rfind(|own| own.lmax() as f64 >= last).unwrap_or(&self.bases[0]);
        let mut values = vec![0.0; basis.count()];
        basis.evaluate(axes[0], &mut values);
        let of_degree = |l: usize| {
            let mut sums = [0.0; 10];
            for (k, terms) in &self.derivatives[l] {
                sums.iter_mut().zip(terms).for_each(|(sum, term)| *sum += term * values[*k]);
            }
            sums
        };
        let all: Vec<[f64; 10]> = (0..=basis.lmax()).map(of_degree).collect();
        let sums = |l: Option<usize>| l.map_or([0.0; 10], |l| all[l]);
        let jet = |&l: &usize| {
            let parts = [all[l], sums(l.checked_sub(1)), sums(l.checked_sub(2))];
            let of = |k: usize| {
                parts[match k {
                    0 => 0,
                    1..4 => 1,
                    _ => 2,
                }][k]
            };
            jet_of(axes, std::array::from_fn(of), l as f64 * all[l][0])
        };
        self.degrees.iter().take_while(|&&l| l < all.len()).map(jet).collect()
    }
}
