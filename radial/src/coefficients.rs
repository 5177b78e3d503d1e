//! The harmonic series of a response, and the mass of its load.

use std::f64::consts::PI;

use gravfem_mesh::wide::vectorised;
use gravfem_mesh::{LoadTree, Point, Tile};
use gravfem_sphharm::{Basis, SurfaceTransform};

use crate::planet::Cause;
use crate::response::{Part, Pattern, RadialField};

/// A tile's masses stand for it while its reach times the degree is below these: if it has quarters,
/// and if its polynomial is all there is.
const PHASES: [f64; 2] = [1.0, 2.5];
const MASSES_AT_ONCE: usize = 1 << 22;

/// The integrals of a load times each function over the unit sphere.
fn analysed(tree: &LoadTree, basis: &Basis) -> Vec<f64> {
    let (mut open, mut sums): (Vec<Tile>, _) = (tree.roots().into(), vec![0.0; basis.count()]);
    // The largest tiles are too curved for their polynomials, at any degree.
    let degree = basis.lmax().max(12) as f64;
    while !open.is_empty() {
        let (mut directions, mut masses): (Vec<Point>, Vec<f64>) = Default::default();
        while let Some(tile) = open.pop_if(|_| masses.len() < MASSES_AT_ONCE) {
            match tree.quarters(&tile) {
                _ if tile.is_empty() => {}
                quarters @ [_, ..] if tile.reach * degree > PHASES[0] => {
                    open.extend_from_slice(quarters)
                }
                [] if tile.reach * degree > PHASES[1] => open.extend(tile.quartered()),
                _ => vectorised(|fused| {
                    tile.for_masses(fused, |direction, mass| {
                        directions.push(direction);
                        masses.push(mass);
                    })
                }),
            }
        }
        let more = SurfaceTransform::occasional(basis.clone(), directions).analyse(&masses);
        sums.iter_mut().zip(more).for_each(|(sum, more)| *sum += more);
    }
    sums
}

impl RadialField {
    /// Of a forcing's own potential on the surface.
    pub(crate) fn terms(&self, part: &Part, lmax: usize) -> Vec<f64> {
        let mut terms = match &part.pattern {
            Pattern::Series(series) => series.terms.clone(),
            Pattern::Tiles(.., Some(terms)) => terms.clone(),
            Pattern::Tiles(_, tree, None) => {
                let own = |(k, term): (usize, f64)| term * self.planet.own_potential(k.isqrt());
                analysed(tree, &Basis::new(3, lmax)).into_iter().enumerate().map(own).collect()
            }
        };
        terms.resize((lmax + 1).pow(2), 0.0);
        terms
    }

    /// The orthonormal terms of the potential on the surface: its change, with a load's own.
    pub fn series(&self, lmax: usize) -> Vec<f64> {
        let mut whole = vec![0.0; (lmax + 1).pow(2)];
        for part in &self.parts {
            let terms = self.terms(part, lmax);
            for range in (0..=lmax).map(|l| l * l..(l + 1) * (l + 1)) {
                if terms[range.clone()].iter().any(|&term| term != 0.0) {
                    let surface = self.planet.surface(range.start.isqrt(), part.cause)[2];
                    range.for_each(|k| whole[k] += (surface - part.cause.outside()) * terms[k]);
                }
            }
        }
        whole
    }

    /// The integrals of the load and of its size, in kg. The second is rough for a series.
    pub fn load_masses(&self) -> Option<[f64; 2]> {
        let (part, planet) =
            (self.parts.iter().find(|part| part.cause == Cause::Load)?, &self.planet);
        let per_steradian = match &part.pattern {
            Pattern::Tiles(_, tree, _) => [tree.totals.integrals[1], tree.totals.integrals[2]],
            Pattern::Series(series) => {
                let sizes = series.sizes().zip(&series.degrees);
                let size = sizes
                    .fold(0.0, |sum: f64, (size, &l)| sum.hypot(size / planet.own_potential(l)));
                [series.terms[0] / planet.own_potential(0) + 0.0, size]
                    .map(|own| own * (4.0 * PI).sqrt())
            }
        };
        Some(per_steradian.map(|own| own * planet.metres * planet.metres))
    }
}
