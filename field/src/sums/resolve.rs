//! Halves tiles until their patches hold the true surface and source, or the samples run out.

use std::sync::Arc;

use gravfem_mesh::vector::dot;
use rayon::prelude::*;

use super::atlas::{Atlas, Load, Tile};
use super::charge::{Kind, VOLUME, WEIGHT, position, weight};
use super::element::{Content, Element};

/// Patches are kept up to this many samples, of 64 bytes each.
const KEPT_SAMPLES: usize = 9_000_000;
/// Each round halves the tiles whose errors are within this factor of the worst.
const ROUND: f64 = 20.0;
/// The last terms of a series are this much larger than the error that it leaves in gravity.
const LAST_TERMS: f64 = 100.0;
/// A volume's shape is held this much more closely, as its derivatives feel a crack at a seam.
const SEAMS: f64 = 100.0;
/// A compact source pulls harder beside it than its total tells, but its far field counts too.
const MOST_CONCENTRATION: f64 = 30.0;
/// No axis is halved below this share of its chart.
const SHORTEST: f64 = 1e-6;

/// A tile that has been sampled.
pub struct Fitted {
    pub element: Element,
    pub kind: Kind,
    /// ∫ |ρ| and the volume, as far as they are of this tile.
    pub extent: [f64; 2],
    /// Its least reach along the surface, if it had to be halved.
    pub detail: Option<f64>,
    tile: Tile,
    /// In ∇U, from what its series leaves out along the worst axis.
    error: f64,
    axis: usize,
}

fn samples(atlas: &Atlas, tile: &Tile) -> usize {
    tile.nodes.pow(atlas.axes(tile) as u32)
}

impl Fitted {
    fn new(atlas: &Atlas, tile: Tile, keep: bool) -> Self {
        let (patch, kind) = (atlas.patch(&tile), atlas.kind(&tile));
        let reaches = || (0..patch.axes).map(|axis| patch.reach(axis));
        let measure = reaches().map(|reach| 2.0 * reach).product::<f64>().max(f64::MIN_POSITIVE);
        let error = |axis: usize| {
            let last = |sizes: &[f64]| sizes[tile.nodes - 1] + 0.3 * sizes[tile.nodes - 2];
            // An error of density pulls in proportion to the length over which it keeps its sign.
            let wave = 4.0 * patch.reach(axis) / tile.nodes as f64;
            let lever = if kind == Kind::Dipole { 1.0 } else { reaches().fold(wave, f64::min) };
            let moved = if kind == Kind::Sheet { 1.0 } else { SEAMS }
                * patch.strength()
                * last(&patch.wiggles[axis])
                / wave.max(f64::MIN_POSITIVE);
            let is_open = !tile.is_polynomial && tile.span[axis][1] - tile.span[axis][0] > SHORTEST;
            f64::from(is_open) * (last(&patch.weights[axis]) + moved) / measure * lever / LAST_TERMS
        };
        let axis = (0..patch.axes).max_by(|&a, &b| error(a).total_cmp(&error(b))).unwrap_or(0);
        let extent = match tile.load {
            Load::Jump([jump, of_size, of_volume]) => {
                let charges = patch.charges(patch.shape());
                let cones: f64 =
                    charges.iter().map(|charge| dot(position(charge), weight(charge))).sum();
                [of_size, of_volume].map(|factor| factor * cones / jump / atlas.dim as f64)
            }
            Load::Source { .. } if kind == Kind::Dipole => {
                [patch.strength(), patch.total()[VOLUME]]
            }
            Load::Source { .. } => {
                let total = patch.total();
                [total[WEIGHT + 1], total[VOLUME]]
            }
        };
        let (error, detail) = (error(axis), reaches().take(atlas.dim - 1).reduce(f64::min));
        let element = Element {
            centre: patch.centre(),
            radius: patch.radius(),
            strength: patch.strength(),
            cost: samples(atlas, &tile),
            content: Content::Tile(tile.into(), keep.then(|| Arc::new(patch))),
        };
        Self { element, kind, extent, detail, tile, error, axis }
    }
}

/// About the greatest size of ∇U, which errors are judged against. `other_mass` is ∫ |ρ| over the
/// rest of the body.
pub fn greatest_pull(atlas: &Atlas, all: &[Fitted], other_mass: f64) -> f64 {
    let whole = (other_mass + all.iter().map(|fitted| fitted.extent[0]).sum::<f64>()).max(1e-300);
    let beside = |Fitted { element, kind, .. }: &Fitted| {
        let power = atlas.dim as i32 - 2 + kind.derivatives();
        if *kind == Kind::Sheet { 0.0 } else { element.strength / element.radius.powi(power) }
    };
    all.iter().map(beside).fold(whole, f64::max).min(MOST_CONCENTRATION * whole)
}

pub fn resolve(atlas: &Atlas, tiles: Vec<Tile>, other_mass: f64) -> Vec<Fitted> {
    let first: usize = tiles.iter().map(|tile| samples(atlas, tile)).sum();
    let keep = first <= KEPT_SAMPLES;
    let fit = |tile| Fitted { detail: None, ..Fitted::new(atlas, tile, keep) };
    let mut all: Vec<Fitted> = tiles.into_par_iter().map(fit).collect();
    let scale = greatest_pull(atlas, &all, other_mass);
    let excess = |fitted: &Fitted| fitted.error / (scale * atlas.precision.of(fitted.kind));
    let mut left = atlas.precision.further_samples();
    loop {
        let limit = (all.iter().map(excess).fold(0.0, f64::max) / ROUND).max(1.0);
        let mut chosen: Vec<usize> = (0..all.len()).filter(|&k| excess(&all[k]) > limit).collect();
        chosen.sort_by(|&a, &b| excess(&all[b]).total_cmp(&excess(&all[a])));
        chosen.retain(|&k| left.checked_sub(all[k].element.cost).map(|rest| left = rest).is_some());
        if chosen.is_empty() {
            return all;
        }
        let halve = |&k: &usize| {
            let Fitted { tile, axis, .. } = all[k];
            tile.halves(axis).map(|half| Fitted::new(atlas, half, keep))
        };
        let halves: Vec<[Fitted; 2]> = chosen.par_iter().map(halve).collect();
        for (k, [first, second]) in chosen.into_iter().zip(halves) {
            all[k] = first;
            all.push(second);
        }
    }
}
