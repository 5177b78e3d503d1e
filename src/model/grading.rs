//! Where a built mesh is to be finer: at the detail of the loads and the moduli, and most near stations.

use gravfem_body::{Field, Quantity, Source, Surface, direction};
use gravfem_field::Epoch;
use gravfem_input::InputError;
use gravfem_loops::prelude::*;
use gravfem_mesh::vector::{Point, add, add_scaled, distance, sub, unit};
use gravfem_mesh::{Grading, LoadTree, Part, Tile, Zone};
use gravfem_radial::Planet;

use super::checked::Model;
use super::radial::unloaded_planet;
use super::weak_zones::weak_zones;
use crate::job::{Job, Pattern};

/// The share of the greatest displacement that the cells may miss: anywhere, near a station, and in
/// the radial method's pictures.
const TOLERANCES: [f64; 3] = [0.02, 3e-4, 0.05];
/// Where the splits do not reach for all, a need near a station counts so many times more.
const OF_STATIONS: f64 = 4.0;
/// A tile is near a station within so many times its reach.
const NEAR: f64 = 1.5;
/// Cells of order 4 are at most so many times the reach of a tile whose detail they must hold.
const OF_REACH: f64 = 1.5;
/// The share by which a modulus may stray from a polynomial in a cell.
const OF_MODULUS: f64 = 0.05;
/// The shares of a layer's thickness at which its material is looked at.
const LEVELS: [f64; 2] = [0.5, 0.95];
/// In Pa: a viscosity of this times the length of a history is too great to matter, in any rock.
const STIFFEST: f64 = 1e12;
/// The most edges that are split, for the elements and for pictures. The least needed zones go first.
const MOST_SPLITS: [usize; 2] = [700, 300];
/// The elements get so many more for each station, up to the second number of stations.
const FOR_STATIONS: [usize; 2] = [30, 30];
/// A history that relaxes through more times than this gets fewer in proportion, down to the pictures'.
const SHORT: usize = 10;
/// So many loads are looked at, spread evenly through the cases and their times.
const MOST_LOADS: usize = 16;
/// Enough to see where the detail is: the share of the mass that a tile may leave in doubt, and the same
/// where elements are read at stations; and the most further tiles.
const DOUBTS: [f64; 2] = [5e-6, 2e-7];
const FURTHER_TILES: usize = 8000;
/// Refining where the error is pays while that is less than this share of the surface.
const MOST_AREA: f64 = 0.3;

/// A zone, and how many times its tolerance would be missed without it.
type Need = (f64, Zone);

/// A layer's surface, and the way from its own centre to that of the shells.
type Wall<'a> = (Point, &'a Surface);

/// From the centre of the shells. The innermost layer has `None` under it.
fn wall_radius(walls: &[Wall], layer: Option<usize>, up: Point) -> f64 {
    layer.map_or(0.0, |k| walls[k].1.radius_from(walls[k].0, up))
}

impl Job {
    /// Whether its mesh is left to follow its loads.
    pub(super) fn may_be_graded(&self) -> bool {
        let meshing = &self.body.meshing;
        let is_free = meshing.resolution.is_none()
            && meshing.refine.is_empty()
            && !self.is_open
            && !self.has_arrays();
        is_free && self.body.is_shells && self.elastic_degree > Some(0)
    }
}

/// The displacement under a load of 1 kg/m², as a function of the degree, in any unit.
struct Compliance(Vec<f64>);

impl Compliance {
    /// From degree 2, by doublings. With no planet, it is a half-space's.
    fn new(planet: Option<Planet>) -> Self {
        let of = |planet: &Planet| {
            (1..17).map(|k| Some(planet.love_numbers(1 << k).ok()?.load[0].abs())).collect()
        };
        Self(planet.as_ref().and_then(of).unwrap_or(vec![1.0]))
    }

    fn at(&self, degree: f64) -> f64 {
        self.0[(degree.log2().round() as usize).clamp(1, self.0.len()) - 1] / degree.max(2.0)
    }
}

fn tree(
    field: &Field,
    centre: Point,
    radius: &(dyn Fn(Point) -> f64 + Sync),
    mean: f64,
    doubt: f64,
) -> LoadTree {
    LoadTree::new(field, (&|up| add_scaled(centre, radius(up), up), mean), doubt, FURTHER_TILES)
}

impl Model {
    /// Each layer's surface, about the centre of the shells; and the outermost that is solid.
    fn shells(&self, source: &Source) -> Option<(Point, Vec<Wall<'_>>, usize)> {
        let layers = &self.geometry.stack.as_ref()?.layers;
        let surfaces = layers
            .iter()
            .map(|own| Some((sub(layers[0].centre, own.centre), own.outline.smooth()?)));
        let top = source.forcing.as_ref()?.parts[..layers.len()]
            .iter()
            .rposition(|&part| part == Part::Solid(0))?;
        Some((layers[0].centre, surfaces.collect::<Option<_>>()?, top))
    }

    fn zone(&self, tile: &Tile, depth: f64) -> Zone {
        let size = OF_REACH * tile.reach * f64::from(self.settings.order) / 4.0;
        Zone { direction: tile.middle, radius: 0.3 * tile.reach, size, depth }
    }

    /// What this mesh lacks for the job's cases.
    pub(super) fn grading(&self) -> Result<Grading, InputError> {
        let (job, options) = (&*self.job, &self.job.output.options);
        let is_drawn = options.field || options.surface || options.report;
        let deforming = || {
            self.cases
                .iter()
                .enumerate()
                .filter(|own| own.1.kind.deforms() && (!own.1.is_radial || is_drawn))
        };
        let is_plain = |case: usize| {
            job.cases[case]
                .load
                .as_ref()
                .is_none_or(|own| matches!(own.pattern, Pattern::Harmonic(..)))
        };
        let loaded: Vec<usize> =
            deforming().map(|own| own.0).filter(|&case| !is_plain(case)).collect();
        let of_elements = deforming().map(|own| own.0).find(|&case| !self.cases[case].is_radial);
        let Some(first) = of_elements.or(loaded.first().copied()) else {
            return Ok(Grading::default());
        };
        let body = self.source_of(&job.cases[first].unloaded(usize::MAX))?;
        let Some((centre, surfaces, surface)) = self.shells(&body) else {
            return Ok(Grading::default());
        };
        let mut needs = if of_elements.is_some() {
            self.needs_of_moduli(&body, (centre, &surfaces), surface)
        } else {
            Vec::new()
        };
        let planet = || unloaded_planet(self.radial_body(&body).ok()?).ok();
        let (compliance, (offset, top)) =
            (Compliance::new(loaded.first().and_then(|_| planet())), surfaces[surface]);
        for &case in loaded.iter().step_by(loaded.len().div_ceil(MOST_LOADS).max(1)) {
            let is_radial = self.cases[case].is_radial;
            let doubt = DOUBTS[usize::from(options.stations.is_some() && !is_radial)];
            let of_load = |own: &Field| {
                tree(own, centre, &|up| top.radius_from(offset, up), top.mean_radius(), doubt)
            };
            let trees: Vec<LoadTree> = self
                .loads_of(case, (MOST_LOADS / loaded.len()).max(1))?
                .iter()
                .map(of_load)
                .collect();
            needs.extend(self.needs_of_loads(&trees, &compliance, is_radial));
        }
        if let Some((case, _)) = deforming().find(|own| !own.1.is_radial && self.relaxes(own.0)) {
            needs.extend(self.needs_of_viscosity(
                &self.source_at(case, usize::MAX)?,
                (centre, &surfaces),
                surface,
            ));
        }
        needs.sort_by(|a, b| b.0.total_cmp(&a.0));
        let stations = options.stations.as_ref().map_or(0, |own| own.positions.len());
        let most = of_elements.map_or(MOST_SPLITS[1], |case| {
            let times =
                if self.relaxes(case) { self.cases[case].steps().max(SHORT) } else { SHORT };
            ((MOST_SPLITS[0] + FOR_STATIONS[0] * stations.min(FOR_STATIONS[1])) * SHORT / times)
                .max(MOST_SPLITS[1])
        });
        let resolution = self.geometry.resolution.unwrap_or(1);
        let mut grading =
            Grading { zones: needs.into_iter().map(|own| own.1).take(8 * most).collect(), surface };
        while grading.splits(resolution, most).is_none() {
            grading.zones.truncate(grading.zones.len() * 4 / 5);
        }
        if grading.splits(resolution, 0).is_some() {
            grading.zones.clear();
        }
        Ok(grading)
    }

    /// Some of those that a case's results feel. The radial method draws only the last time.
    fn loads_of(&self, case: usize, most: usize) -> Result<Vec<Field>, InputError> {
        let (steps, is_radial) = (self.cases[case].steps(), self.cases[case].is_radial);
        let most = if is_radial { most.min(if self.relaxes(case) { 3 } else { 1 }) } else { most };
        let picked = |count: usize| (0..count).rev().step_by(count.div_ceil(most).max(1));
        let coupled = self.coupled(case)?;
        if let Some(sea) = coupled.sea.as_ref().filter(|own| !is_radial && !own.rules.is_ice_exact)
        {
            let times = self.job.cases[case]
                .times
                .iter()
                .flat_map(|own| own.values.iter().map(|time| time * own.unit.seconds));
            let mut all: Vec<Field> = coupled.terms.iter().map(|own| own.field.clone()).collect();
            for time in times.filter(|_| coupled.terms.is_empty()) {
                all.push(sea.change(&sea.ice_at(time)?));
            }
            return Ok(picked(all.len()).map(|k| all[k].clone()).collect());
        }
        let forcing = |step: usize| Ok(self.source_at(case, step)?.forcing.unwrap_or_default());
        if let Some(relaxing) =
            self.relaxes(case).then(|| forcing(0)).transpose()?.and_then(|own| own.relaxing)
        {
            let loads: Vec<&Field> = relaxing
                .course
                .terms
                .iter()
                .filter(|own| !own.is_tide)
                .map(|own| &own.field)
                .collect();
            return Ok(picked(loads.len()).map(|k| loads[k].clone()).collect());
        }
        let mut loads: Vec<Field> = picked(steps)
            .flat_map(|step| forcing(step).map(|own| own.load).transpose())
            .collect::<Result<_, InputError>>()?;
        loads.dedup();
        Ok(loads)
    }

    /// Of each solid's viscosity, at the same levels as its modulus.
    fn needs_of_viscosity(
        &self,
        body: &Source,
        (centre, surfaces): (Point, &[Wall]),
        top: usize,
    ) -> Vec<Need> {
        let Some(relaxing) = body.forcing.as_ref().and_then(|own| own.relaxing.as_ref()) else {
            return Vec::new();
        };
        let span = relaxing
            .course
            .period()
            .or(relaxing.start().map(|start| relaxing.time() - start))
            .unwrap_or(0.0);
        let radius = |k: Option<usize>, up: Point| wall_radius(surfaces, k, up);
        let fields = relaxing.creep[0][..=top]
            .iter()
            .enumerate()
            .filter_map(|(k, own)| Some((k, own.as_ref()?.field()?)));
        let mut needs = Vec::new();
        for ((layer, viscosity), share) in fields
            .filter(|own| !own.1.is_radial(centre))
            .flat_map(|own| LEVELS.map(|share| (own, share)))
        {
            let level = |up: Point| {
                (1.0 - share) * radius(layer.checked_sub(1), up) + share * radius(Some(layer), up)
            };
            let depth = 1.0 - level([1.0, 0.0, 0.0]) / radius(Some(top), [1.0, 0.0, 0.0]);
            needs.extend(weak_zones(
                (viscosity, STIFFEST * span),
                &|up| add_scaled(centre, level(up), up),
                depth,
                self.settings.order,
            ));
        }
        needs
    }

    /// Of the loads of one case.
    fn needs_of_loads(
        &self,
        trees: &[LoadTree],
        compliance: &Compliance,
        is_radial: bool,
    ) -> Vec<Need> {
        let tiles: Vec<&Tile> = trees.iter().flat_map(LoadTree::tiles).collect();
        let greatest =
            tiles.iter().map(|own| own.size() * compliance.at(1.5 / own.reach)).fold(0.0, f64::max);
        let options = &self.job.output.options;
        let places = options.stations.iter().flat_map(|own| own.lon_lat.iter().flatten());
        let ray = |&[lon, lat]: &[f64; 2]| {
            options.ellipsoid.map_or(direction(lon, lat), |own| unit(own.place(lon, lat, 0.0)))
        };
        let stations: Vec<Point> = places.map(ray).collect();
        let need = |tile: &&Tile| {
            let missed = 2.0 * tile.detail * compliance.at(4.0 / tile.reach) / greatest;
            let is_near =
                || stations.iter().any(|&own| distance(own, tile.middle) < NEAR * tile.reach);
            let kind = if is_radial { 2 } else { usize::from(missed > TOLERANCES[1] && is_near()) };
            let (excess, weight) = (missed / TOLERANCES[kind], [1.0, OF_STATIONS, 1.0][kind]);
            (excess > 1.0).then(|| (weight * excess, self.zone(tile, 0.0)))
        };
        tiles.par_iter().filter_map(need).collect()
    }

    /// Of each solid's shear modulus, in the middle of its layer and near the top. What is far narrower than
    /// it is deep would take a column of cells, and is left to the warning of small features.
    fn needs_of_moduli(
        &self,
        body: &Source,
        (centre, surfaces): (Point, &[Wall]),
        top: usize,
    ) -> Vec<Need> {
        let (mut needs, mean) =
            (Vec::new(), |k: Option<usize>| k.map_or(0.0, |k| surfaces[k].1.mean_radius()));
        let radius = |k: Option<usize>, up: Point| wall_radius(surfaces, k, up);
        let moduli = body.forcing.iter().flat_map(|own| own.moduli[1][..=top].iter().enumerate());
        for (layer, modulus) in
            moduli.filter_map(|(k, own)| Some((k, own.as_ref().and_then(Quantity::field)?)))
        {
            for share in LEVELS.into_iter().filter(|_| !modulus.is_radial(centre)) {
                let between = |low: f64, high: f64| low + share * (high - low);
                let level =
                    |up: Point| between(radius(layer.checked_sub(1), up), radius(Some(layer), up));
                let own = between(mean(layer.checked_sub(1)), mean(Some(layer)));
                if !(modulus.is_expression() || modulus.has_regional_grid())
                    && is_mild(modulus, &|up| add_scaled(centre, level(up), up))
                {
                    continue;
                }
                let (depth, tree) =
                    (1.0 - own / mean(Some(top)), tree(modulus, centre, &level, own, DOUBTS[0]));
                let need =
                    |tile: &Tile| (tile.detail / tile.size() / OF_MODULUS, self.zone(tile, depth));
                let is_wide =
                    |tile: &&Tile| tile.reach > depth.max(mean(Some(layer)) / own - 1.0) / 2.0;
                needs.extend(
                    tree.tiles().iter().filter(is_wide).map(need).filter(|own| own.0 > 1.0),
                );
            }
        }
        needs
    }

    /// Zones for the faces of the surface whose displacement is further off than `goal`. There are none if
    /// those are much of it.
    pub fn zones_of_error(&self, source: &Source, epoch: &Epoch, goal: f64) -> Vec<Zone> {
        let Some(((centre, ..), forcing)) = self.shells(source).zip(source.forcing.as_ref()) else {
            return Vec::new();
        };
        let (elements, cells, centre) =
            (epoch.elements(&self.ball), &self.domain.cells, self.domain.frame.to_ball(centre));
        let (mut zones, mut area) = (Vec::new(), 0.0);
        for [(cell, corner), _] in self.ball.surface_faces(forcing) {
            let [a, b, c] = [1, 2, 3].map(|k| {
                unit(sub(
                    cells.vertices[cells.corners[cell as usize][(corner + k) % 4] as usize],
                    centre,
                ))
            });
            let (edge, excess) = (
                distance(a, b).max(distance(b, c)).max(distance(a, c)),
                elements.cell_errors(cell)[0] / goal,
            );
            if excess > 1.0 {
                // At an edge of a load the error falls only as the cells do.
                let (middle, size) = (unit(add(a, add(b, c))), edge / excess.clamp(1.6, 3.0));
                zones.push(Zone { direction: middle, radius: 0.3 * edge, size, depth: 0.0 });
                area += 0.03 * edge * edge;
            }
        }
        zones.retain(|_| area < MOST_AREA);
        zones
    }
}

/// Whether a modulus is within four times the tolerance of its mean, in some directions.
fn is_mild(modulus: &Field, place: &dyn Fn(Point) -> Point) -> bool {
    let points: Vec<Point> = super::directions(3).map(place).collect();
    let values = modulus.values_at(&points);
    let mean = values.iter().sum::<f64>() / values.len() as f64;
    values.iter().all(|own| (own - mean).abs() <= 4.0 * OF_MODULUS * mean)
}
