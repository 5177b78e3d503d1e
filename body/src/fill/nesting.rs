//! Finds which layer holds which, and parts those that touch.

use gravfem_input::InputError;
use gravfem_mesh::vector::add_scaled;

use super::{FillOptions, Model, Nested, Piece};
use crate::polyhedron::{Facet, Polyhedron, encloses, first_crossing};

/// Lengths in radii of the outer sphere. Polyhedra only touch if moving one this far in parts them:
/// about what is lost in writing a coordinate.
const LEAST_GAP: f64 = 1e-8;
const OF_FACETS: f64 = 1e-6;
/// The caller has made sure that nothing cuts a smooth surface, so only its stand-in is in the way.
const OF_STAND_IN: f64 = 5e-2;
/// The gap that the elements get, over the layer's mean radius. A thinner one slows the solver.
const MESHED_GAP: f64 = 2e-3;

const ORDER: &str = "list each layer before any that holds it, and check their units";
const CUT: &str = "check their centres and units; a layer may lie in another or beside it, and `fills` joins \
    only radii, series and grids about one centre";

/// Two regions, the earlier first, and a facet where they meet.
type Crossing = ([usize; 2], [f64; 3]);

fn join(surfaces: &[Polyhedron]) -> Model {
    let mut model = Model::default();
    for (region, surface) in surfaces.iter().enumerate() {
        let first = model.vertices.len() as u32;
        model.vertices.extend(surface.vertices());
        model.volumes.push(surface.volume());
        for mut facets in surface.pieces() {
            facets.as_flattened_mut().iter_mut().for_each(|vertex| *vertex += first);
            model.pieces.push(Piece { region, facets, holes: Vec::new() });
        }
    }
    model
}

fn crossing(model: &Model) -> Option<Crossing> {
    let all = model.pieces.iter().flat_map(|piece| piece.facets.iter().map(|&f| (f, piece.region)));
    let (facets, regions): (Vec<Facet>, Vec<usize>) = all.unzip();
    let (a, b) = first_crossing(&model.vertices, &facets)?;
    let middle = facets[a]
        .iter()
        .fold([0.0; 3], |sum, &v| add_scaled(sum, 1.0 / 3.0, model.vertices[v as usize]));
    Some(([regions[a], regions[b]], middle))
}

/// Shrinks the earlier of any two surfaces that meet, from these gaps on, while `widen` gives a next one.
fn part(
    surfaces: &[Polyhedron],
    gaps: &mut [f64],
    widen: impl Fn([usize; 2], f64) -> Option<f64>,
) -> Result<Model, Crossing> {
    loop {
        let shrunk = surfaces.iter().zip(&*gaps).map(|(surface, &gap)| surface.clone().shrunk(gap));
        let model = join(&shrunk.collect::<Vec<_>>());
        // A lone layer was checked when it was read.
        let Some(found @ ([a, b], _)) = (surfaces.len() > 2).then(|| crossing(&model)).flatten()
        else {
            return Ok(model);
        };
        gaps[a] = widen([a, b], gaps[a]).filter(|_| a != b).ok_or(found)?;
    }
}

impl FillOptions {
    /// `surfaces` are the layers' and then the sphere, in the unit ball.
    pub(super) fn nest(&self, surfaces: &[Polyhedron]) -> Result<Model, InputError> {
        let place = |point| format!("on a facet near {:?}", self.to_user(point).map(|x| x as f32));
        let mut gaps = vec![0.0; surfaces.len()];
        let touching = |pair: [usize; 2], gap: f64| {
            let is_smooth =
                pair.iter().any(|&k| self.layers.get(k).is_some_and(|layer| layer.is_stand_in));
            Some((3.0 * gap).max(LEAST_GAP))
                .filter(|&gap| gap < if is_smooth { OF_STAND_IN } else { OF_FACETS })
        };
        let mut model = part(surfaces, &mut gaps, touching).map_err(|([a, b], point)| {
            InputError::new(format!("{} cuts {}", self.name(a), self.name(b)), CUT).at(place(point))
        })?;
        if !self.keeps_contacts && gaps.iter().any(|&gap| gap > 0.0) {
            let meshed = |k: usize| MESHED_GAP * surfaces[k].mean_radius();
            let mut wider: Vec<f64> = (0..gaps.len())
                .map(|k| if gaps[k] > 0.0 { gaps[k].max(meshed(k)) } else { 0.0 })
                .collect();
            let widen = |[k, _]: [usize; 2], gap: f64| {
                Some(gap + meshed(k)).filter(|_| gap < 10.0 * meshed(k))
            };
            if let Ok(roomier) = part(surfaces, &mut wider, widen) {
                (model, gaps) = (roomier, wider);
            }
        }
        let mut outsides = vec![None; self.layers.len()];
        let own_volumes = model.volumes.clone();
        for inner in 0..model.pieces.len() - 1 {
            let region = model.pieces[inner].region;
            let point = model.vertices[model.pieces[inner].facets[0][0] as usize];
            let holds = |piece: &Piece| {
                piece.region != region && encloses(&model.vertices, &piece.facets, point)
            };
            let holder = model.pieces.iter().position(holds).unwrap_or(model.pieces.len() - 1);
            let outside = model.pieces[holder].region;
            if outside < region {
                let problem = format!(
                    "{} is not inside {}, but around it",
                    self.name(outside),
                    self.name(region)
                );
                return Err(InputError::new(problem, ORDER).at(place(point)));
            } else if outsides[region].replace(outside).is_some_and(|other| other != outside) {
                let problem =
                    format!("the pieces of {} lie in different layers", self.name(region));
                return Err(
                    InputError::new(problem, "give each piece a layer of its own").at(place(point))
                );
            }
            model.pieces[holder].holes.push(inner);
        }
        for (region, outside) in outsides.into_iter().flatten().enumerate() {
            model.volumes[outside] -= own_volumes[region];
            model.layers.push(Nested { outside, gap: gaps[region] * self.outer_radius });
        }
        Ok(model)
    }
}
