//! The degrees at which a body is solved, and what a point mass gives to each.
//!
//! A response is smooth in the degree, so past the first few it is interpolated between twelve in each
//! octave of ν = l + ½. A sum over all degrees is then one over these, each with the Legendre
//! polynomials that lean on it. Only such a whole sum means anything: each table is tapered at degrees
//! that are too high to be felt at its distance.

use std::array::from_fn;
use std::f64::consts::PI;
use std::sync::{LazyLock, OnceLock};

use gravfem_mesh::gauss_legendre;
use gravfem_mesh::wide::{LANES, Lanes};

/// The degrees that are taken as they are.
const EXACT: usize = 16;
const NODES: usize = 12;
const OCTAVES: usize = 20;
pub const COUNT: usize = EXACT + OCTAVES * NODES;
pub const HIGHEST: f64 = (EXACT << OCTAVES) as f64;
/// A taper has ended at this times its degree.
pub const TAPER_END: f64 = 5.2;
/// No taper begins below this degree, where a core still makes the response uneven.
pub const LEAST_TAPER: f64 = 64.0;
/// A table is tapered at this over its least angle.
const UNFELT: f64 = 24.0;
/// About this degree, and over some times the second, the sum gives way to an integral of Bessel's functions.
const HANDOVER: [f64; 2] = [700.0, 60.0];
/// Each table spans a halving of sin²(θ/2), but the last, which reaches 0.
pub const TABLES: usize = 51;

/// Chebyshev's points, from −1 to 1.
fn node(k: usize, count: usize) -> f64 {
    -(PI * (k as f64 + 0.5) / count as f64).cos()
}

/// They rise, and need not be whole.
pub static DEGREES: LazyLock<[f64; COUNT]> = LazyLock::new(|| {
    from_fn(|k| match k.checked_sub(EXACT) {
        None => k as f64,
        Some(k) => {
            EXACT as f64 * ((k / NODES) as f64 + (node(k % NODES, NODES) + 1.0) / 2.0).exp2() - 0.5
        }
    })
});

/// Each node, with its weight in the barycentric formula.
static BARYCENTRIC: LazyLock<[(f64, f64); NODES]> = LazyLock::new(|| {
    let sine = |k: usize| (1.0 - node(k, NODES).powi(2)).sqrt();
    from_fn(|k| (node(k, NODES), if k % 2 == 0 { sine(k) } else { -sine(k) }))
});

/// The first of the degrees that a response is interpolated from, and each one's weight.
pub type Weights = (usize, [f64; NODES]);

pub fn weights(nu: f64) -> Weights {
    if nu < EXACT as f64 {
        return (nu as usize, from_fn(|k| f64::from(k == 0)));
    }
    let octave = (nu / EXACT as f64).log2();
    let x = 2.0 * octave.fract() - 1.0;
    let terms = BARYCENTRIC.map(|(node, weight)| weight / (x - node + 1e-100));
    let sum: f64 = terms.iter().sum();
    (EXACT + NODES * octave as usize, terms.map(|term| term / sum))
}

/// From 1 down to 0. It leaves the first seven moments of a kernel as they are.
pub fn taper(nu: f64, degree: f64) -> f64 {
    let x = (nu / degree).powi(2);
    (-x).exp() * (1.0 + x * (1.0 + x / 2.0 * (1.0 + x / 3.0)))
}

/// How many of the degrees reach so far, in whole octaves.
pub fn count_to(nu: f64) -> usize {
    (EXACT + NODES * (nu / EXACT as f64).log2().ceil().max(0.0) as usize).min(COUNT)
}

/// `[degree]`: the sums of Pₗ, of its two derivatives by cos θ, and of −l (l + 1) Pₗ; each as a
/// Chebyshev series in the table's own coordinate.
pub type Table = Vec<[Lanes; 4]>;

/// The table for s = sin²(θ/2), and the coordinate in it, from −1 to 1.
#[inline(always)]
pub fn locate(s: f64) -> (usize, f64) {
    const LEAST: f64 = 1.0 / (1u64 << (TABLES - 1)) as f64;
    const FRACTION: u64 = (1 << 52) - 1;
    if s < LEAST {
        return (TABLES - 1, 2.0 * s / LEAST - 1.0);
    }
    let bits = s.min(1.0 - f64::EPSILON).to_bits();
    (1022 - (bits >> 52) as usize, 2.0 * f64::from_bits(bits & FRACTION | 1f64.to_bits()) - 3.0)
}

pub fn table(index: usize) -> &'static Table {
    static ALL: [OnceLock<Table>; TABLES] = [const { OnceLock::new() }; TABLES];
    ALL[index].get_or_init(|| {
        let high = 0.5f64.powi(index as i32);
        let low = if index + 1 == TABLES { 0.0 } else { high / 2.0 };
        let degree = (UNFELT / (2.0 * low.sqrt())).clamp(LEAST_TAPER, 10.0 * HIGHEST);
        let mut table = vec![[[0.0; LANES]; 4]; count_to(TAPER_END * degree)];
        for x in (0..LANES).map(|k| node(k, LANES)) {
            let share = |k: usize| (k as f64 * x.acos()).cos() * if k == 0 { 1.0 } else { 2.0 };
            let shares: Lanes = from_fn(|k| share(k) / LANES as f64);
            let sums = sums(low + (high - low) * (x + 1.0) / 2.0, degree);
            for (series, &sum) in table.as_flattened_mut().iter_mut().zip(sums.as_flattened()) {
                series.iter_mut().zip(shares).for_each(|(term, share)| *term += share * sum);
            }
        }
        table
    })
}

/// Those of a [`Table`] at one angle, with a taper at this degree.
fn sums(s: f64, degree: f64) -> Vec<[f64; 4]> {
    static WHOLE: LazyLock<Vec<(Weights, f64)>> = LazyLock::new(|| {
        let degrees = 0..(HANDOVER[0] + 5.0 * HANDOVER[1]) as usize;
        degrees.map(|l| (weights(l as f64 + 0.5), summed(l as f64 + 0.5))).collect()
    });
    static GAUSS: LazyLock<Vec<(f64, f64)>> = LazyLock::new(|| gauss_legendre(16));
    let (end, mut sums) = ((TAPER_END * degree).min(HIGHEST), vec![[0.0; 4]; COUNT + NODES]);
    let mut add = |nu: f64, (first, weights): Weights, share: f64, [p, slope, bend]: [f64; 3]| {
        let terms =
            [p, slope, bend, (0.25 - nu * nu) * p].map(|own| own * share * taper(nu, degree));
        for (sums, weight) in sums[first..].iter_mut().zip(weights) {
            *sums = from_fn(|k| sums[k] + weight * terms[k]);
        }
    };
    let (x, mut before, mut own) = (1.0 - 2.0 * s, [0.0; 3], [1.0, 0.0, 0.0]);
    for (l, &(weights, share)) in (0..end as usize).map(|l| l as f64).zip(&*WHOLE) {
        add(l + 0.5, weights, share, own);
        let odd = 2.0 * l + 1.0;
        let next = (odd * x * own[0] - l * before[0]) / (l + 1.0);
        (before, own) = (own, [next, before[1] + odd * own[0], before[2] + odd * own[1]]);
    }
    let angle = 2.0 * s.sqrt().asin();
    for low in
        (8..).map(|k| f64::from(k).exp2()).take_while(|&low| low < end && end > HANDOVER[0] / 2.0)
    {
        let parts = (low * angle / 8.0).ceil().max(if low < HANDOVER[0] { 4.0 } else { 1.0 });
        for (part, &(x, weight)) in
            (0..parts as usize).flat_map(|k| GAUSS.iter().map(move |own| (k, own)))
        {
            let nu = low + low / parts * (part as f64 + (x + 1.0) / 2.0);
            // Hilb's formula.
            let terms = [0, 1, 2].map(|m| libm::jn(m, nu * angle) * (nu / angle.sin()).powi(m));
            let share =
                (1.0 - summed(nu)) * weight * low / parts / 2.0 * (angle / angle.sin()).sqrt();
            add(nu, weights(nu), share, terms);
        }
    }
    sums
}

/// The share of a term that is summed, and not integrated.
fn summed(nu: f64) -> f64 {
    libm::erfc((nu - HANDOVER[0]) / HANDOVER[1]) / 2.0
}
