//! A load of any size, as each of the [`bands`] has it in one direction.
//!
//! Tiles that are far for their size act as point masses. The rest are cut, and the degrees end where
//! nothing near has any detail.

use gravfem_mesh::vector::{Matrix, distance, dot, sub};
use gravfem_mesh::wide::{Fused, LANES, Lanes, vectorised};
use gravfem_mesh::{LoadRule, LoadTree, Placing, Tile};

use crate::bands::{self, DEGREES, HIGHEST, LEAST_TAPER, TABLES, TAPER_END};

/// No tile counts as farther than this, as the largest are too curved for their polynomials.
const FARTHEST: f64 = 1.2;
/// The taper's degree, times the distance of the nearest detail.
const UNFELT: f64 = 16.0;
/// A tile whose reach times that degree is below this needs no cutting.
const SMOOTH: f64 = 1.5;

/// A function on the unit sphere, and its derivatives along two axes: Y, Y₁, Y₂, Y₁₁, Y₁₂ and Y₂₂.
pub type Jet = Lanes;

/// How closely a load is followed.
#[derive(Clone, Copy)]
pub struct Care<'a> {
    /// A tile is far at so many times its reach.
    pub separation: f64,
    /// A degree of a series is left out if it has faded to this share on its way from the surface.
    pub faintest: f64,
    /// For near tiles to be sampled anew, until each leaves no more mass in doubt than this load times
    /// its distance squared.
    pub resampling: Option<(&'a LoadRule<'a>, Placing<'a>, f64)>,
}

/// Sums over the tiles of something over their distance, and over its square.
pub type Felt = [f64; 2];

pub struct Local {
    /// `[degree]`, for a potential of 1 over the distance from a unit of mass.
    pub jets: Vec<Jet>,
    /// Of the sizes of their masses, and of the errors of those.
    pub masses: Felt,
    pub errors: Felt,
}

struct Walk<'a> {
    tree: &'a LoadTree,
    care: Care<'a>,
    /// Up, and the two axes.
    axes: &'a Matrix,
    /// The least distance from the surface at which the result is wanted.
    gap: f64,
    /// `[table]`: against Chebyshev's polynomials, the masses times 1, t₁, t₂, t₁² − t₂² and 2 t₁ t₂,
    /// where t is their direction along the axes.
    moments: [[Lanes; 5]; TABLES],
    near: Vec<Tile>,
    taper: f64,
    masses: Felt,
    squared_errors: Felt,
}

impl Walk<'_> {
    fn distance(&self, tile: &Tile) -> f64 {
        (distance(tile.middle, self.axes[0]).powi(2) + self.gap * self.gap).sqrt()
    }

    fn is_far(&self, tile: &Tile) -> bool {
        self.distance(tile).min(FARTHEST) >= self.care.separation * tile.reach
    }

    fn visit(&mut self, tile: &Tile) {
        if tile.is_empty() {
            return;
        }
        let (tree, clearance) =
            (self.tree, (self.distance(tile) - tile.reach).max(2.0 * tile.reach));
        let is_doubted =
            |own: &(_, _, f64)| tile.doubt > own.2 * clearance * clearance && !tile.is_least();
        let (resampling, is_far) = (self.care.resampling.filter(is_doubted), self.is_far(tile));
        match (tree.quarters(tile), resampling) {
            (quarters @ [_, ..], _) if !is_far || resampling.is_some() => {
                quarters.iter().for_each(|own| self.visit(own));
            }
            (_, Some((rule, place, _))) => {
                tile.resampled(rule, place).iter().for_each(|own| self.visit(own))
            }
            _ => {
                self.taper = self.taper.max(UNFELT / clearance);
                if is_far { self.add(tile) } else { self.near.push(tile.clone()) }
            }
        }
    }

    fn add(&mut self, tile: &Tile) {
        let nearness = self.distance(tile).max(tile.reach).recip();
        for (k, felt) in [nearness, nearness * nearness].into_iter().enumerate() {
            self.masses[k] += tile.mass * felt;
            self.squared_errors[k] += (tile.error * felt).powi(2);
        }
        let (axes, moments) = (self.axes, &mut self.moments);
        vectorised(
            #[inline(always)]
            |fused| {
                tile.for_masses(
                    fused,
                    #[inline(always)]
                    |direction, mass| {
                        let chord = sub(direction, axes[0]);
                        let (table, x) = bands::locate(dot(chord, chord) / 4.0);
                        let (a, b, polynomials) =
                            (dot(chord, axes[1]), dot(chord, axes[2]), chebyshev(x));
                        let factors = [1.0, a, b, a * a - b * b, 2.0 * a * b];
                        for (sums, factor) in moments[table].iter_mut().zip(&factors) {
                            add_times(fused, sums, mass * factor, &polynomials);
                        }
                    },
                );
            },
        );
    }

    fn jets(&self) -> Vec<Jet> {
        let used = (0..TABLES).filter(|&k| self.moments[k] != [[0.0; LANES]; 5]);
        let used: Vec<_> = used.map(|k| (bands::table(k), &self.moments[k])).collect();
        let jet = |k: usize| {
            let mut sums = [[0.0; LANES]; 6];
            vectorised(
                #[inline(always)]
                |fused| {
                    for (table, moments) in &used {
                        let Some(row) = table.get(k) else { continue };
                        let pairs = [(0, 0), (1, 1), (1, 2), (2, 3), (2, 4), (3, 0)];
                        for (sums, (family, moment)) in sums.iter_mut().zip(pairs) {
                            for j in 0..LANES {
                                sums[j] = fused.of(row[family][j], moments[moment][j], sums[j]);
                            }
                        }
                    }
                },
            );
            let taper = bands::taper(DEGREES[k] + 0.5, self.taper);
            let [value, a, b, gap, twist, trace] = sums.map(|own| taper * own.iter().sum::<f64>());
            [value, a, b, (trace + gap) / 2.0, twist / 2.0, (trace - gap) / 2.0, 0.0, 0.0]
        };
        (0..bands::count_to(TAPER_END * self.taper)).map(jet).collect()
    }
}

#[inline(always)]
fn chebyshev(x: f64) -> Lanes {
    let second = 2.0 * x * x - 1.0;
    let (third, fourth) = (2.0 * x * second - x, 2.0 * second * second - 1.0);
    let last = [2.0 * second * third - x, 2.0 * third * third - 1.0, 2.0 * third * fourth - x];
    [1.0, x, second, third, fourth, last[0], last[1], last[2]]
}

#[inline(always)]
pub fn add_times(fused: Fused, sums: &mut Lanes, factor: f64, terms: &Lanes) {
    for k in 0..LANES {
        sums[k] = fused.of(factor, terms[k], sums[k]);
    }
}

impl Local {
    /// In the direction of the first axis, and no nearer to the surface than `gap`.
    pub fn new(tree: &LoadTree, care: Care, axes: &Matrix, gap: f64) -> Self {
        let (moments, near) = ([[[0.0; LANES]; 5]; TABLES], Vec::new());
        let (masses, squared_errors) = Default::default();
        let mut walk = Walk {
            tree,
            care,
            axes,
            gap,
            moments,
            near,
            taper: LEAST_TAPER,
            masses,
            squared_errors,
        };
        tree.roots().iter().for_each(|root| walk.visit(root));
        walk.taper = walk.taper.min(HIGHEST / TAPER_END);
        while let Some(tile) = walk.near.pop() {
            if walk.is_far(&tile) || tile.reach * walk.taper < SMOOTH {
                walk.add(&tile);
            } else {
                walk.near.extend(tile.quartered());
            }
        }
        Self { jets: walk.jets(), masses: walk.masses, errors: walk.squared_errors.map(f64::sqrt) }
    }
}
