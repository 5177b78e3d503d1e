//! The harmonic series of a response, and the mass of its load.

use std::f64::consts::PI;
use std::sync::PoisonError;

use gravfem_mesh::vector::add_scaled;
use gravfem_mesh::wide::vectorised;
use gravfem_mesh::{LoadTree, Point, Tile};
use gravfem_sphharm::{Basis, SurfaceTransform};

use crate::bands;
use crate::part::{Part, Pattern, Terms};
use crate::planet::{Cause, Planet};
use crate::response::RadialField;
use crate::terms::{add_multiple, by_degree, size};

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
        add_multiple(&mut sums, 1.0, &more);
    }
    sums
}

impl Part {
    /// Of the forcing's own potential on the surface.
    pub fn terms(&self, planet: &Planet, lmax: usize) -> Vec<f64> {
        let mut terms = match &self.pattern.0 {
            Pattern::Series(series) => series.terms.clone(),
            Pattern::Tiles(.., Terms::Known(terms)) | Pattern::Cut(terms) => terms.clone(),
            Pattern::Tiles(_, tree, Terms::Found(found)) => {
                let kept = || found.lock().unwrap_or_else(PoisonError::into_inner);
                // Each degree has an analysis of its own, so that no result depends on what was asked before.
                let known = kept().iter().find(|own| own.len() == (lmax + 1).pow(2)).cloned();
                known.unwrap_or_else(|| {
                    let own = |(k, term): (usize, f64)| term * planet.own_potential(k.isqrt());
                    let terms = Vec::from_iter(
                        analysed(tree, &Basis::new(3, lmax)).into_iter().enumerate().map(own),
                    );
                    kept().push(terms.clone());
                    terms
                })
            }
        };
        terms.resize((lmax + 1).pow(2), 0.0);
        terms
    }

    /// As [`Part::surface`], for any degree.
    fn surface_at(&self, degree: usize) -> [f64; 3] {
        if let Pattern::Series(series) = &self.pattern.0 {
            return series.degrees.binary_search(&degree).map_or([0.0; 3], |k| self.surface(k));
        } else if self.cut().is_some() {
            return if degree < self.elastic.degrees.len() {
                self.surface(degree)
            } else {
                [0.0; 3]
            };
        }
        let (first, weights) = bands::weights(degree as f64 + 0.5);
        (first..)
            .zip(weights)
            .fold([0.0; 3], |sum, (k, weight)| add_scaled(sum, weight, self.surface(k)))
    }

    /// The integrals of a load and of its size, over the unit sphere. The second is rough for a series.
    fn masses(&self, planet: &Planet) -> [f64; 2] {
        match &self.pattern.0 {
            Pattern::Tiles(_, tree, _) => [tree.totals.integrals[1], tree.totals.integrals[2]],
            Pattern::Cut(terms) => {
                let load = by_degree(terms, |l| planet.own_potential(l).recip());
                [load[0], size(&load)].map(|own| own * (4.0 * PI).sqrt())
            }
            Pattern::Series(series) => {
                let sizes = series.sizes.iter().zip(&series.degrees);
                let size = sizes
                    .fold(0.0, |sum: f64, (size, &l)| sum.hypot(size / planet.own_potential(l)));
                [series.terms[0] / planet.own_potential(0), size].map(|own| own * (4.0 * PI).sqrt())
            }
        }
    }
}

impl RadialField {
    /// The orthonormal terms of the potential on the surface: its change, with a load's own.
    pub fn series(&self, lmax: usize) -> Vec<f64> {
        let [terms] = self.weighted(lmax, |_, [.., potential]| [potential]);
        terms
    }

    /// The same in metres: of the uplift, of what the sideways displacement is the gradient of on the unit
    /// sphere, and of the geoid.
    pub fn surface_series(&self, lmax: usize) -> [Vec<f64>; 3] {
        let (length, gravity) =
            (self.planet.metres / self.planet.unit, self.planet.surface_gravity());
        self.weighted(lmax, |part, [u, v, potential]| {
            [u * length, v * length, -(potential + part.direct * part.cause.outside()) / gravity]
        })
    }

    /// The forcing's terms, each times what comes of its degree's response.
    fn weighted<const N: usize>(
        &self,
        lmax: usize,
        of: impl Fn(&Part, [f64; 3]) -> [f64; N],
    ) -> [Vec<f64>; N] {
        let mut whole = [(); N].map(|()| vec![0.0; (lmax + 1).pow(2)]);
        for part in &self.parts {
            let own = part.cut().is_none().then(|| part.terms(&self.planet, lmax));
            let terms = part.cut().or(own.as_deref()).unwrap_or_default();
            for l in 0..terms.len().isqrt().min(lmax + 1) {
                for (sums, factor) in whole.iter_mut().zip(of(part, part.surface_at(l))) {
                    add_multiple(&mut sums[l * l..], factor, &terms[l * l..(l + 1).pow(2)]);
                }
            }
        }
        whole
    }

    /// The highest of its forcing, if that is a short series.
    pub fn last_degree(&self) -> Option<usize> {
        let of_part = |part: &Part| {
            part.tiles().is_none().then(|| part.elastic.degrees.last().map_or(0, |&l| l as usize))
        };
        self.parts.iter().map(of_part).try_fold(0, |most, own| Some(own?.max(most)))
    }

    /// The integrals of the load and of its size, in kg.
    pub fn load_masses(&self) -> [f64; 2] {
        let (mut sums, area) = ([0.0; 2], self.planet.metres.powi(2));
        for part in self.parts.iter().filter(|part| part.cause == Cause::Load && part.direct != 0.0)
        {
            let [net, gross] = part.masses(&self.planet);
            sums = [sums[0] + part.direct * net * area, sums[1] + part.direct.abs() * gross * area];
        }
        sums
    }

    /// h, l and k, against a potential of this size times the 4π-normalised harmonic of a degree and order.
    pub fn love_numbers(&self, [degree, order]: [i32; 2], size: f64, is_tide: bool) -> [f64; 3] {
        let (l, mut sums) = (degree as usize, [0.0; 3]);
        for part in &self.parts {
            let share = part.terms(&self.planet, l)[Basis::index(l, order as isize)]
                / (size * (4.0 * PI).sqrt());
            sums = add_scaled(sums, share, part.surface_at(l));
        }
        self.planet.numbers(l, [sums; 2], if is_tide { 0.0 } else { 1.0 }).load
    }

    /// If all its forcing is of one degree and one kind: that degree, and whether it is a tide.
    pub fn sole_degree(&self) -> Option<(usize, bool)> {
        let mut all = self.parts.iter().flat_map(|part| {
            part.elastic.degrees.iter().map(|&l| (l as usize, part.cause == Cause::Tide))
        });
        all.next().filter(|first| all.all(|own| own == *first))
    }
}
