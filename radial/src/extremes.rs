//! The greatest displacement, stress and gravity of a response, and its worst errors.

use gravfem_mesh::vector::{Point, add_scaled, cross, norm, scale, unit};
use gravfem_mesh::{LoadTree, Tile};

use crate::response::{Purpose, RadialField};
use crate::series::spiral;
use crate::state::{Errors, State};

/// The first look is in so many directions spread evenly, and at so many of the heaviest tiles. What a cut
/// load leaves out is looked for in the third number.
const LOOKS: [usize; 3] = [150, 12, 10_000];
/// It has at most so many of the solids' walls.
const MOST_RADII: usize = 24;
/// A climb ends once its step has been halved so often, or after the second number of steps.
const CLIMB: [usize; 2] = [7, 30];

#[derive(Clone, Copy, Debug, Default)]
pub struct Extremes {
    pub displacement: f64,
    /// As the root of its summed squares.
    pub stress: f64,
    /// Just outside the surface.
    pub potential: f64,
    pub gravity: f64,
    pub errors: Errors,
}

/// A direction, a radius in a layer, and the distance over which the state may change there.
#[derive(Clone, Copy)]
struct Spot {
    up: Point,
    radius: f64,
    layer: usize,
    step: f64,
}

fn heaviest(tree: &LoadTree, weight: fn(&Tile) -> f64) -> impl Iterator<Item = (Point, f64)> {
    let mut tiles: Vec<&Tile> = tree.tiles().iter().collect();
    tiles.select_nth_unstable_by(LOOKS[1], |a, b| weight(b).total_cmp(&weight(a)));
    tiles.into_iter().take(LOOKS[1]).map(|tile| (tile.middle, tile.reach))
}

fn displacement(state: &State) -> f64 {
    state.motion.map_or(0.0, |own| norm(own.displacement))
}

fn stress(state: &State) -> f64 {
    state.motion.map_or(0.0, |own| norm(own.stress.map(norm)))
}

impl RadialField {
    fn at_spots(&self, spots: &[Spot]) -> Vec<State> {
        let place =
            |own: &Spot| (self.planet.sphere.place(scale(own.up, own.radius)), Some(own.layer));
        self.at(&Vec::from_iter(spots.iter().map(place)), Purpose::Map)
    }

    pub fn extremes(&self) -> Extremes {
        let elements = &self.planet.elements;
        let solids = elements.chunk_by(|a, b| a.layer == b.layer).filter(|own| own[0].is_solid);
        let walls = solids
            .flat_map(|own| [own[0].bottom, own[own.len() - 1].top].map(|r| (r, own[0].layer)));
        let walls: Vec<(f64, usize)> = walls.collect();
        let mut radii: Vec<_> =
            walls.iter().rev().step_by(walls.len().div_ceil(MOST_RADII)).copied().collect();
        radii.push((1.0, usize::MAX));
        let mut looks: Vec<(Point, f64)> = spiral(LOOKS[0]).map(|up| (up, 0.15)).collect();
        if let Some(tree) = self.tree() {
            looks.extend(heaviest(tree, |own| own.mass / own.reach));
            looks.extend(heaviest(tree, |own| own.mass / own.reach.powf(1.8)));
        }
        let column = |&(up, step): &(Point, f64)| {
            radii.iter().map(move |&(radius, layer)| Spot { up, radius, layer, step })
        };
        let spots: Vec<Spot> = looks.iter().flat_map(column).collect();
        let states = self.at_spots(&spots);
        let of_cut = self
            .cut_degree()
            .map(|_| self.only(true).errors_of_cut(&Vec::from_iter(spiral(LOOKS[2])), None));
        let outside = || states.iter().filter(|state| state.motion.is_none());
        let [displacement, stress] =
            [displacement, stress].map(|measure| self.climb((&spots, &states), measure));
        Extremes {
            displacement,
            stress,
            potential: outside().map(|state| state.potential.abs()).fold(0.0, f64::max),
            gravity: outside().map(|state| norm(state.gravity)).fold(0.0, f64::max),
            errors: states
                .iter()
                .map(|own| own.errors)
                .chain(of_cut.into_iter().flatten())
                .fold(Errors::default(), |worst, own| worst.with(own, f64::max)),
        }
    }

    /// From the best of some spots to the top of its hill.
    fn climb(&self, first: (&[Spot], &[State]), measure: fn(&State) -> f64) -> f64 {
        let best = |(spots, states): (&[Spot], &[State])| {
            let all = states.iter().map(measure).zip(spots.iter().copied());
            all.max_by(|a, b| a.0.total_cmp(&b.0)).expect("there are spots")
        };
        let ((mut most, mut spot), mut halvings) = (best(first), 0);
        for _ in 0..CLIMB[1] {
            let (Spot { up, step, .. }, radius) =
                (spot, self.planet.find(spot.radius, Some(spot.layer)).1);
            let a = unit(cross(up, [0.48, 0.6, 0.64]));
            let ways =
                [([0.0; 3], 0.0), (a, 1.0), (a, -1.0), (cross(up, a), 1.0), (cross(up, a), -1.0)];
            let column = |(axis, sign): (Point, f64)| {
                let up = unit(add_scaled(up, sign * step, axis));
                [-step, 0.0, step].map(|rise| Spot {
                    up,
                    radius: (radius + rise).max(1e-9),
                    ..spot
                })
            };
            let spots = ways.map(column).concat();
            match best((&spots, &self.at_spots(&spots))) {
                (found, better) if found > most * (1.0 + 1e-6) => (most, spot) = (found, better),
                _ if halvings == CLIMB[0] => break,
                _ => (spot.step, halvings) = (step / 2.0, halvings + 1),
            }
        }
        most
    }
}
