//! Halves tiles until their patches hold the true surface and source, or the samples run out.

use std::sync::Arc;

use gravfem_body::{Field, Quantity};
use gravfem_mesh::vector::{Point, distance, dot};
use gravfem_mesh::{Coverage, Detail, PointFunction};

use super::atlas::{Atlas, Chart, Load, Tile};
use super::charge::{Kind, VOLUME, WEIGHT, position, weight};
use super::plan::Plan;
use super::primitive::{Content, Primitive};
use super::search::longest;
use super::span::halves;
use crate::parallel;
use crate::question::Unresolved;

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
/// A jump along the sides of tiles gives them all one error, which counts this much more.
const COHERENCE: f64 = 10.0;
/// No axis is halved below this share of its chart.
const SHORTEST: f64 = 1e-6;
/// The most steps of a regional grid across a first tile's diagonal.
const GRID_STEPS: f64 = 10.0;
/// The last terms of a tile that a jump crosses are this much larger than the error of its mass, if
/// the jump is slanted and if it is not.
const OF_JUMPS: [f64; 2] = [100.0, 8.0];

/// A tile that has been sampled.
struct Fitted {
    primitive: Primitive,
    kind: Kind,
    /// ∫ |ρ| and the volume, as far as they are of this tile.
    extent: [f64; 2],
    /// Its share of what errors are judged against.
    mass: f64,
    volume: f64,
    /// Its least reach along the surface, if it had to be halved.
    detail: Option<f64>,
    tile: Tile,
    /// In ∇U, from what its series leaves out along the worst axis.
    error: f64,
    axis: usize,
    /// About the error of its mass, if it has a jump or a narrow peak: that which its neighbours' cancel,
    /// and that which they share, as the jump runs along their sides.
    doubts: [f64; 2],
    /// The weight of a unit of volume that may lie between its samples, and the axis to seek it along.
    hidden: f64,
    search_axis: Option<usize>,
}

fn samples(atlas: &Atlas, tile: &Tile) -> usize {
    tile.nodes.pow(atlas.axes(tile) as u32)
}

impl Fitted {
    fn new(atlas: &Atlas, tile: Tile, keep: bool) -> Self {
        let (patch, kind) = (atlas.patch(&tile), atlas.kind(&tile));
        let reaches = || (0..patch.axes).map(|axis| patch.reach(axis));
        let measure = reaches().map(|reach| 2.0 * reach).product::<f64>().max(f64::MIN_POSITIVE);
        let coverage = atlas.coverage(&tile);
        let is_sharp = coverage.is_sharp;
        // The errors of a jump are of mass, however thin the tile. Those of a cube are judged as usual.
        let least_lever = if is_sharp { measure.powf(1.0 / patch.axes as f64) / 4.0 } else { 0.0 };
        let last = |sizes: &[f64]| sizes[tile.nodes - 1] + 0.3 * sizes[tile.nodes - 2];
        let is_open =
            |axis: usize| !tile.is_polynomial && tile.span[axis][1] - tile.span[axis][0] > SHORTEST;
        let error = |axis: usize| {
            if !is_open(axis) {
                return 0.0;
            }
            // An error of density pulls in proportion to the length over which it keeps its sign.
            let wave = 4.0 * patch.reach(axis) / tile.nodes as f64;
            let lever = if kind == Kind::Dipole {
                1.0
            } else {
                reaches().fold(wave, f64::min).max(least_lever)
            };
            let moved = if kind == Kind::Sheet { 1.0 } else { SEAMS }
                * patch.strength()
                * last(&patch.offsets[axis])
                / wave.max(f64::MIN_POSITIVE);
            let shared = if is_sharp { COHERENCE * patch.mean_tails[axis] } else { 0.0 };
            (last(&patch.weights[axis]) + moved + shared) / measure * lever / LAST_TERMS
        };
        // A slanted jump never lowers the terms across it, and would leave needles.
        let need = |axis: &usize| error(*axis) * if is_sharp { patch.reach(*axis) } else { 1.0 };
        let axis = (0..patch.axes).max_by(|a, b| need(a).total_cmp(&need(b))).unwrap_or(0);
        let error = (0..patch.axes).map(error).fold(0.0, f64::max);
        let mut extent = match tile.load {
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
        let (mut mass, volume) = (extent[0], extent[1].abs());
        if let (Load::Source { region, .. }, Some(background)) = (tile.load, &atlas.background) {
            // The background has counted the volume, unless it is empty.
            let usual = background.density[region].as_ref().and_then(Quantity::field);
            mass = patch.strength();
            if usual.and_then(Field::constant) != Some(0.0) {
                extent[1] = 0.0;
            }
        }
        let lengths: Point =
            std::array::from_fn(|k| if k < patch.axes { patch.reach(k) } else { 0.0 });
        let search_axis = Some(longest(coverage.axes, lengths)).filter(|&axis| is_open(axis));
        let tail = |axis: usize| if is_sharp { last(&patch.weights[axis]) } else { 0.0 };
        let tails = || (0..patch.axes).map(tail);
        let worst = tails().fold(0.0, f64::max);
        let is_aligned = tails().sum::<f64>() < 1.1 * worst;
        let doubts =
            if is_aligned { [0.0, worst / OF_JUMPS[1]] } else { [worst / OF_JUMPS[0], 0.0] };
        let detail = reaches().take(atlas.dim - 1).reduce(f64::min);
        let primitive = Primitive {
            centre: patch.centre(),
            radius: patch.radius(),
            strength: patch.strength(),
            cost: samples(atlas, &tile),
            content: Content::Tile(tile.into(), keep.then(|| Arc::new(patch))),
        };
        let hidden = coverage.hidden;
        Self {
            primitive,
            kind,
            extent,
            mass,
            volume,
            detail,
            tile,
            error,
            axis,
            doubts,
            hidden,
            search_axis,
        }
    }

    fn is_sharp(&self) -> bool {
        self.doubts != [0.0; 2]
    }

    fn hidden_mass(&self) -> f64 {
        Coverage::HIDDEN_SHARE * self.hidden * self.volume
    }

    /// That mass, spread over the tile.
    fn hidden_primitive(&self, atlas: &Atlas) -> Primitive {
        let (&Primitive { centre, radius, .. }, mass) = (&self.primitive, self.hidden_mass());
        let mut charges =
            atlas.patch(&self.tile).charges([0, 1, 2].map(|k| if k < atlas.dim { 2 } else { 1 }));
        let share = mass / charges.len() as f64;
        let further = if self.kind == Kind::Dipole { share } else { 0.0 };
        charges
            .iter_mut()
            .for_each(|own| own[WEIGHT..VOLUME].copy_from_slice(&[share, further, further]));
        let (cost, content) = (charges.len(), Content::Charges(charges, 0.2 * radius));
        Primitive { content, centre, radius, strength: mass, cost }
    }
}

/// About the greatest size of ∇U, which errors are judged against. `other_mass` is ∫ |ρ| over the
/// rest of the body.
fn greatest_pull(atlas: &Atlas, all: &[Fitted], other_mass: f64) -> f64 {
    let whole = (other_mass + all.iter().map(|fitted| fitted.mass).sum::<f64>()).max(1e-300);
    let beside = |Fitted { primitive, kind, .. }: &Fitted| {
        let power = atlas.dim as i32 - 2 + kind.derivatives();
        if *kind == Kind::Sheet { 0.0 } else { primitive.strength / primitive.radius.powi(power) }
    };
    all.iter().map(beside).fold(whole, f64::max).min(MOST_CONCENTRATION * whole)
}

/// The median among the tiles with a jump or a narrow peak.
fn usual_sharp_volume(all: &[Fitted]) -> f64 {
    let mut volumes: Vec<f64> =
        all.iter().filter(|own| own.is_sharp()).map(|own| own.volume).collect();
    volumes.sort_unstable_by(f64::total_cmp);
    volumes.get(volumes.len() / 2).copied().unwrap_or(1.0)
}

/// The least weight that is sought between the samples.
fn faintest(all: &[Fitted], other_mass: f64) -> f64 {
    let size =
        |own: &Fitted| if own.volume > 0.0 { own.hidden.max(own.mass / own.volume) } else { 0.0 };
    let of_volumes = all.iter().filter(|own| own.kind != Kind::Sheet).map(size);
    Coverage::FAINTEST * of_volumes.fold(other_mass, f64::max)
}

/// Halves the tiles that a regional grid meets, until none of its nodes can hide between their samples.
fn down_to_grids(atlas: &Atlas, mut open: Vec<Tile>) -> Vec<Tile> {
    let of_region = |region: usize| {
        let fields = atlas.quantities(region).filter_map(Quantity::field);
        fields.filter(|field| field.has_regional_grid()).find_map(PointFunction::detail)
    };
    let details: Vec<Option<Detail>> = (0..atlas.source.density.len()).map(of_region).collect();
    let coarse_axis = |tile: &Tile| {
        let (Chart::Star { .. }, Load::Source { region, .. }) = (tile.chart, tile.load) else {
            return None;
        };
        let (detail, [across, along, [_, top]]) =
            (details[region].filter(|_| atlas.dim == 3)?, tile.span);
        let places = [[0.5, 0.5], [0.0, 0.0], [1.0, 0.0], [0.0, 1.0], [1.0, 1.0]];
        let within = |[low, high]: [f64; 2], share: f64| low + share * (high - low);
        let points =
            places.map(|[a, b]| atlas.point(tile, [within(across, a), within(along, b), top]));
        let axis = usize::from(distance(points[1], points[3]) > distance(points[1], points[2]));
        detail
            .is_finer_than(&points, GRID_STEPS)
            .then_some(axis)
            .filter(|&k| tile.span[k][1] - tile.span[k][0] > SHORTEST)
    };
    let mut next = 0;
    while let Some(&tile) = open.get(next) {
        match coarse_axis(&tile).map(|axis| halves(tile.span, axis)) {
            Some([first, second]) => {
                open[next].span = first;
                open.push(Tile { span: second, ..tile });
            }
            None => next += 1,
        }
    }
    open
}

/// What may hide comes first, and has samples of its own to spend.
fn resolve(atlas: &Atlas, tiles: Vec<Tile>, other_mass: f64) -> Vec<Fitted> {
    let tiles = down_to_grids(atlas, tiles);
    let first: usize = tiles.iter().map(|tile| samples(atlas, tile)).sum();
    let keep = first <= KEPT_SAMPLES;
    let fit = |tile| Fitted { detail: None, ..Fitted::new(atlas, tile, keep) };
    let mut all = parallel::map(tiles, fit);
    // A feature has all its samples to itself, and gains little by the last half of very many.
    let share = 1 + usize::from(atlas.background.is_some() && atlas.precision.accuracy.is_some());
    let mut left = [atlas.precision.further_samples() / share; 2];
    loop {
        // Each tile that has an urgency, with the axis to halve it along, as far as the samples last.
        let choose = |left: &mut usize, urgency: &dyn Fn(&Fitted) -> Option<(f64, usize)>| {
            let mut chosen: Vec<_> =
                (0..all.len()).filter_map(|k| Some((k, urgency(&all[k])?))).collect();
            chosen.sort_by(|a, b| b.1.0.total_cmp(&a.1.0));
            chosen.retain(|own| {
                left.checked_sub(all[own.0].primitive.cost).map(|rest| *left = rest).is_some()
            });
            chosen
        };
        let faintest = faintest(&all, other_mass);
        let mut chosen = choose(&mut left[0], &|own| {
            (own.hidden > faintest).then_some((own.hidden_mass(), own.search_axis?))
        });
        if chosen.is_empty() {
            let scale = greatest_pull(atlas, &all, other_mass);
            let usual = usual_sharp_volume(&all);
            let excess = |own: &Fitted| {
                // A large tile that a jump barely enters has small terms, and yet much mass in doubt.
                let size = if own.is_sharp() { (own.volume / usual).max(1.0) } else { 1.0 };
                own.error * size.powf(1.0 - 1.0 / atlas.dim as f64)
                    / (scale * atlas.precision.of(own.kind))
            };
            let limit = (all.iter().map(excess).fold(0.0, f64::max) / ROUND).max(1.0);
            chosen =
                choose(&mut left[1], &|own| (excess(own) > limit).then(|| (excess(own), own.axis)));
        }
        if chosen.is_empty() {
            return all;
        }
        let halve = |&(k, (_, axis)): &(usize, (f64, usize))| {
            let tile = all[k].tile;
            halves(tile.span, axis).map(|span| Fitted::new(atlas, Tile { span, ..tile }, keep))
        };
        let halved = parallel::map(&chosen, halve);
        for ((k, _), [first, second]) in chosen.into_iter().zip(halved) {
            all[k] = first;
            all.push(second);
        }
    }
}

impl Plan {
    /// Adds the sheets among its tiles to its own. Gives the volumes, and about the greatest size of ∇U.
    /// `other_mass` is ∫ |ρ| over the rest of the body.
    pub(super) fn resolve_tiles(
        &mut self,
        atlas: &Atlas,
        other_mass: f64,
    ) -> (Vec<Primitive>, f64) {
        let all = resolve(atlas, std::mem::take(&mut self.tiles), other_mass);
        let (pull, faintest) = (greatest_pull(atlas, &all, other_mass), faintest(&all, other_mass));
        let hiding = || all.iter().filter(|own| own.hidden > faintest);
        let doubts = all.iter().map(|own| {
            (
                atlas.frame.to_user(own.primitive.centre),
                own.doubts[0],
                own.doubts[1] + if own.hidden > faintest { own.hidden_mass() } else { 0.0 },
            )
        });
        let mass = all.iter().filter(|own| own.kind != Kind::Sheet).map(|own| own.mass).sum();
        self.unresolved = self.unresolved.or(Unresolved::of_parts(doubts, mass));
        // The reference takes what may hide to be there, so that the estimates carry it.
        let mut volumes: Vec<Primitive> = match atlas.precision.is_reference {
            true => hiding().map(|own| own.hidden_primitive(atlas)).collect(),
            false => Vec::new(),
        };
        for own in all {
            self.extent = [0, 1].map(|k| self.extent[k] + own.extent[k]);
            self.detail = self.detail.into_iter().chain(own.detail).reduce(f64::min);
            match own.kind {
                Kind::Sheet => self.sheets.push(own.primitive),
                _ => volumes.extend((own.primitive.strength > 0.0).then_some(own.primitive)),
            }
        }
        (volumes, pull)
    }
}
