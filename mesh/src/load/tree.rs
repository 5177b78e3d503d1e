//! A load on a sphere, as polynomials on the triangles of an icosahedron and on their quarters in turn.

use std::array::from_fn;
use std::sync::LazyLock;

use gravfem_loops::prelude::*;
use rustc_hash::FxHashMap;

use super::pieces::{Resolving, TERMS, Terms};
use super::{LoadLimits, LoadPiece, LoadRule, LoadTotals, MOST_CUTS, WHOLE, dot, quarters};
use crate::coverage::Coverage;
use crate::function::PointFunction;
use crate::lagrange::Barycentric;
use crate::quadrature::Rule;
use crate::shell::icosahedron;
use crate::vector::{Point, combine, determinant, distance, norm, scale, unit};
use crate::wide::Fused;

/// The most steps of a grid across a first part.
const STEPS: f64 = 4.0;
/// Quarters that depart from their whole by less than this share of it are dropped.
const PLAIN: f64 = 1e-7;
/// Turns the icosahedron, so that no edge of a typed or gridded load runs along one of its own.
const TURN: [Point; 3] = [[0.36, 0.48, -0.8], [-0.8, 0.6, 0.0], [0.48, 0.64, 0.6]];
/// The points of the rule that is exact for the product of two polynomials, and their number in whole vectors.
const POINTS: usize = 25;
const PADDED: usize = 28;

type AtPoints = [f64; PADDED];

/// Their barycentric coordinates, and each polynomial times their weights.
static RULE: LazyLock<([AtPoints; 3], [AtPoints; TERMS])> = LazyLock::new(|| {
    let Rule { points, weights } = Rule::simplex(2, 2 * LoadRule::ORDER);
    let rows = LoadPiece::polynomials_at(&points);
    let weighted = |term: usize| from_fn(|k| rows.get(k).map_or(0.0, |row| row[term] * weights[k]));
    (from_fn(|corner| from_fn(|k| points[k % POINTS][corner])), from_fn(weighted))
});

/// From a unit vector to the point of the surface in that direction, in the user's coordinates.
pub type Placing<'a> = &'a (dyn Fn(Point) -> Point + Sync);

/// Masses are in kg/m² times solid angle.
#[derive(Clone)]
pub struct Tile {
    /// On a flat face of the icosahedron.
    corners: [Point; 3],
    terms: Terms,
    /// A unit vector, and the chord from there to the farthest corner.
    pub middle: Point,
    pub reach: f64,
    /// The greatest mass that any leaf in it leaves in doubt, and the likely error of its own mass.
    pub doubt: f64,
    pub error: f64,
    /// Of the size of the load.
    pub mass: f64,
    /// The root mean square of what its quarters add to it, in kg/m².
    pub detail: f64,
    first_quarter: Option<usize>,
}

pub struct LoadTree {
    /// The roots come last.
    tiles: Vec<Tile>,
    pub totals: LoadTotals,
    /// Whether the load has bounds, by which all its detail was sought.
    pub is_searched: bool,
    /// Of each leaf in doubt: its direction, the error of its mass, and the mass that it may hide.
    pub doubts: Vec<(Point, f64, f64)>,
}

fn chart(corners: &[Point; 3], place: Placing, places: &[Barycentric]) -> (Vec<Point>, Vec<f64>) {
    let volume = determinant(corners).abs();
    let at = |&[a, b, c, _]: &Barycentric| {
        let point = combine(corners, [a, b, c]);
        let inverse = norm(point).recip();
        (place(scale(point, inverse)), volume * inverse.powi(3))
    };
    places.iter().map(at).unzip()
}

impl Tile {
    fn new(corners: [Point; 3], terms: Terms) -> Self {
        let middle = unit(combine(&corners, [1.0; 3]));
        let reach = corners.iter().map(|&own| distance(unit(own), middle)).fold(0.0, f64::max);
        let [doubt, error, mass, detail] = [0.0; 4];
        let mut own =
            Self { corners, terms, middle, reach, doubt, error, mass, detail, first_quarter: None };
        own.mass = 1.3 * reach * reach * own.size();
        own
    }

    /// `hidden` is the mass that it may hide.
    fn of_piece(corners: [Point; 3], piece: &LoadPiece, hidden: f64) -> Self {
        let LoadTotals { doubt, integrals: [_, _, mass, _], .. } = piece.totals;
        let error = LoadPiece::OF_DOUBT * doubt + hidden;
        Self { doubt, error, mass, ..Self::new(corners, piece.terms) }
    }

    fn quarter_corners(&self) -> [[Point; 3]; 4] {
        quarters(&WHOLE).map(|quarter| quarter.map(|place| combine(&self.corners, place)))
    }

    /// The root mean square of its polynomial, in kg/m².
    pub fn size(&self) -> f64 {
        (2.0 * dot(&self.terms, &self.terms)).sqrt()
    }

    pub fn is_empty(&self) -> bool {
        self.mass == 0.0 && self.error == 0.0
    }

    /// Whether it is as small as tiles get.
    pub fn is_least(&self) -> bool {
        self.reach < 0.5f64.powi(MOST_CUTS as i32 - 1)
    }

    /// Visits point masses, with their directions, that act on smooth functions as it does. Index loops
    /// keep the points vectorised.
    #[inline(always)]
    #[allow(clippy::needless_range_loop)]
    pub fn for_masses(&self, fused: Fused, mut visit: impl FnMut(Point, f64)) {
        let ((places, polynomials), volume) = (&*RULE, determinant(&self.corners).abs());
        let (mut masses, mut at, [a, b, c]) = ([0.0; PADDED], [[0.0; PADDED]; 3], self.corners);
        for term in 0..TERMS {
            for k in 0..PADDED {
                masses[k] = fused.of(self.terms[term], polynomials[term][k], masses[k]);
            }
        }
        for k in 0..PADDED {
            let point = combine(&[a, b, c], [places[0][k], places[1][k], places[2][k]]);
            let inverse = norm(point).recip();
            [at[0][k], at[1][k], at[2][k]] = scale(point, inverse);
            masses[k] *= volume * inverse * inverse * inverse;
        }
        for k in 0..POINTS {
            visit([at[0][k], at[1][k], at[2][k]], masses[k]);
        }
    }

    /// Its own polynomial on each quarter.
    pub fn quartered(&self) -> [Self; 4] {
        let corners = self.quarter_corners();
        from_fn(|k| Self {
            error: self.error / 2.0,
            ..Self::new(corners[k], LoadPiece::on_quarter(&self.terms, k))
        })
    }

    /// Its quarters, from new samples of the load.
    pub fn resampled(&self, rule: &LoadRule, place: Placing) -> [Self; 4] {
        self.quarter_corners().map(|corners| {
            let mut tile = Self::new(corners, [0.0; TERMS]);
            let (chart, mut totals) =
                (|at: &[Barycentric]| chart(&corners, place, at), LoadTotals::default());
            rule.add(&chart, (WHOLE, 0), (LoadLimits::NONE, &mut 0), &mut totals, &mut |part| {
                tile = Self::of_piece(corners, &LoadPiece::new(&part), 0.0);
            });
            tile
        })
    }
}

impl LoadTree {
    /// `radius` is about that of the surface. A leaf may leave the share `doubt` of the load's mass in
    /// doubt, as far as so many `further` leaves reach.
    pub fn new(
        load: &dyn PointFunction,
        (place, radius): (Placing, f64),
        doubt: f64,
        further: usize,
    ) -> Self {
        let (poles, faces) = icosahedron();
        let root = |face: &Vec<u32>| from_fn(|k| combine(&TURN, poles[face[k] as usize]));
        let roots: Vec<[Point; 3]> = faces.iter().map(root).collect();
        let charts = |root: usize, places: &[Barycentric]| chart(&roots[root], place, places);
        let rule = LoadRule::new(load, 0, radius, STEPS);
        let (pieces, totals) = LoadPiece::resolved(
            &rule,
            (roots.len(), &charts),
            Resolving { least: 0.0, doubt, further },
        );
        let empty = || Self {
            tiles: Vec::new(),
            totals,
            is_searched: load.is_bounded(),
            doubts: Vec::new(),
        };
        let grow = |(&root, pieces): (&[Point; 3], &Vec<LoadPiece>)| {
            let mut tree = empty();
            let by_path = pieces.iter().map(|piece| (piece.path, piece)).collect();
            (tree.grow(root, 1, &by_path), tree)
        };
        let (mut whole, mut tops) = (empty(), Vec::new());
        for (top, tree) in roots.par_iter().zip(&pieces).map(grow).collect::<Vec<_>>() {
            let first = whole.tiles.len();
            let moved =
                |own: Tile| Tile { first_quarter: own.first_quarter.map(|k| k + first), ..own };
            whole.tiles.extend(tree.tiles.into_iter().map(moved));
            whole.doubts.extend(tree.doubts);
            tops.push(moved(top));
        }
        whole.tiles.extend(tops);
        whole
    }

    /// Keeps all that is within a tile, and returns the tile itself.
    fn grow(
        &mut self,
        corners: [Point; 3],
        path: u64,
        pieces: &FxHashMap<u64, &LoadPiece>,
    ) -> Tile {
        if let Some(piece) = pieces.get(&path) {
            let is_hiding =
                piece.totals.hidden > LoadLimits::searching(self.totals.greatest).hidden;
            let hidden = Coverage::HIDDEN_SHARE * piece.totals.hidden * piece.totals.integrals[0];
            let hidden = if is_hiding { hidden } else { 0.0 };
            let tile = Tile::of_piece(corners, piece, hidden);
            self.doubts.extend((tile.error > 0.0).then_some((
                tile.middle,
                tile.error - hidden,
                hidden,
            )));
            return tile;
        }
        let within = Tile::new(corners, [0.0; TERMS]).quarter_corners();
        let own: [Tile; 4] = from_fn(|k| self.grow(within[k], 4 * path + k as u64, pieces));
        let (terms, detail) = LoadPiece::of_quarters(own.each_ref().map(|tile| &tile.terms));
        let mut whole = Tile {
            doubt: own.iter().map(|tile| tile.doubt).fold(0.0, f64::max),
            error: own.iter().map(|tile| tile.error * tile.error).sum::<f64>().sqrt(),
            mass: own.iter().map(|tile| tile.mass).sum(),
            detail,
            ..Tile::new(corners, terms)
        };
        let is_plain =
            |tile: &Tile| tile.first_quarter.is_none() && tile.error <= PLAIN * tile.mass;
        if detail > PLAIN * whole.size() || !own.iter().all(is_plain) {
            whole.first_quarter = Some(self.tiles.len());
            self.tiles.extend(own);
        }
        whole
    }

    pub fn roots(&self) -> &[Tile] {
        &self.tiles[self.tiles.len() - 20..]
    }

    /// Every tile, of any size.
    pub fn tiles(&self) -> &[Tile] {
        &self.tiles
    }

    /// A leaf has none.
    pub fn quarters(&self, tile: &Tile) -> &[Tile] {
        tile.first_quarter.map_or(&[], |first| &self.tiles[first..first + 4])
    }
}
