//! Takes a body apart. A uniform region is the sheets on its surfaces. Any other takes the first
//! shortcut that suits it, or else is volumes that fill it.

use gravfem_body::{Outline, Quantity};
use gravfem_mesh::vector::{Point, add, dot, scale};
use gravfem_mesh::{Domain, Face};

use super::atlas::{Atlas, Chart, Load, Tile};
use super::charge::{Kind, position, weight};
use super::flat::Flat;
use super::legendre::MOST;
use super::panel::{Panel, PanelRule};
use super::polynomial::CORNERS;
use super::primitive::Primitive;
use super::radial::Shell;
use super::span::WHOLE;
use super::spectral::{self, Hollow, Zone};
use super::surfaces::FaceShapes;
use super::term::Term;
use crate::layers::{Boundary, Layers};
use crate::parallel;
use crate::question::Unresolved;

/// Nodes along each axis of a tile. Many pay for a surface of a high degree.
const SHEET_NODES: usize = 12;
const VOLUME_NODES: usize = 8;
const HIGH_DEGREE: usize = 200;
/// Tiles along the edge of a cube's face. With the second, for a source that may have detail
/// anywhere, samples are about a fortieth of the radius apart.
const TILES: usize = 3;
const SEARCHING_TILES: usize = 6;
/// Keeps the seams between levels off round shares of the radius.
const UNROUND: f64 = 0.9713;
/// A layer is cut at the bends of its source, unless it has more than these.
const MOST_BENDS: usize = 24;

/// Adds those of some regions that it suits, and returns the rest.
type Shortcut = fn(&mut Plan, &Atlas, Vec<usize>) -> Vec<usize>;

/// The cheapest first. The last suits any.
const SHORTCUTS: [Shortcut; 5] = [
    |plan, atlas, regions| plan.unless(atlas, regions, Plan::add_stepwise),
    |plan, atlas, regions| plan.unless(atlas, regions, Plan::add_profile),
    Plan::add_series,
    |plan, atlas, regions| plan.unless(atlas, regions, Plan::add_enclosed),
    |plan, atlas, regions| plan.unless(atlas, regions, Plan::add_volume),
];

#[derive(Default)]
pub struct Plan {
    /// Flat faces and panels of uniform regions.
    pub sheets: Vec<Primitive>,
    pub tiles: Vec<Tile>,
    /// Each with its centre.
    pub shells: Vec<(Point, Shell)>,
    pub zones: Vec<(Point, Zone)>,
    /// Those that are complete. That of the source less its background has an atlas of its own.
    pub terms: Vec<(Box<dyn Term>, Option<Atlas>)>,
    /// Of all but tiles that are yet to be resolved: ∫ |ρ|, and the volume with density.
    pub extent: [f64; 2],
    /// The radius of the smallest part that the source called for.
    pub detail: Option<f64>,
    pub unresolved: Option<Unresolved>,
}

impl Plan {
    pub fn new(atlas: &Atlas) -> Self {
        let mut plan = Self::default();
        if let Some(forcing) = &atlas.source.forcing {
            forcing.load.iter().for_each(|load| plan.add_load(atlas, forcing, load));
            return plan;
        }
        plan.add_uniform(atlas);
        let varying = (0..atlas.source.density.len()).filter(|&region| varies(atlas, region));
        SHORTCUTS.iter().fold(varying.collect(), |left, shortcut| shortcut(&mut plan, atlas, left));
        plan
    }

    fn unless(
        &mut self,
        atlas: &Atlas,
        mut regions: Vec<usize>,
        is_added: fn(&mut Self, &Atlas, usize) -> bool,
    ) -> Vec<usize> {
        regions.retain(|&region| !is_added(self, atlas, region));
        regions
    }

    pub(super) fn add_term(&mut self, term: Option<impl Term + 'static>) {
        self.terms.extend(term.map(|term| (Box::new(term) as _, None)));
    }

    fn add_uniform(&mut self, atlas: &Atlas) {
        if let Some(layers) = &atlas.layers {
            for (region, boundary) in layers.boundaries.iter().enumerate() {
                let jump = jump(uniform(atlas, region), uniform(atlas, boundary.outside));
                self.add_sheet(atlas, layers, region, jump);
            }
            return;
        }
        let inside = |face: Face| uniform(atlas, atlas.cells.cells.regions[face.cell()] as usize);
        let faces = atlas.region_faces().iter();
        let faces = faces.map(|&(face, other)| (face, jump(inside(face), other.and_then(inside))));
        self.add_faces(atlas, &faces.filter(|(_, jump)| jump[0] != 0.0).collect::<Vec<_>>());
    }

    /// Each with its [`jump`].
    pub(super) fn add_faces(&mut self, atlas: &Atlas, faces: &[(Face, [f64; 3])]) {
        let (cells, mut curved) = (&atlas.cells.cells, Vec::new());
        for &(face, jump) in faces {
            if !cells.is_curved(face.cell()) {
                let corners = straight_face(atlas, face).0;
                self.add_flat(atlas, Flat(corners.map(|corner| atlas.frame.to_ball(corner))), jump);
            } else if atlas.dim == 3 {
                curved.push((face, jump));
            } else {
                let nodes = 2 * usize::from(cells.geometry_order) + 1;
                let chart = Chart::Cell { cell: face.cell(), face: Some(face.corner()) };
                let (load, is_polynomial) = (Load::Jump(jump), nodes <= MOST);
                self.tiles.push(Tile {
                    chart,
                    load,
                    span: WHOLE,
                    nodes: nodes.min(MOST),
                    is_polynomial,
                });
            }
        }
        if !curved.is_empty() {
            self.add_panels(atlas, &curved);
        }
    }

    fn add_panels(&mut self, atlas: &Atlas, faces: &[(Face, [f64; 3])]) {
        let shapes = FaceShapes::new(atlas);
        let rule = PanelRule::of_degree(3 * usize::from(atlas.cells.cells.geometry_order) - 2);
        let of_face = |&(face, [jump, ..]): &(Face, [f64; 3])| {
            let (shape, sign) = shapes.of(face);
            let panel = Panel::uniform(shape, sign * jump);
            let strips = panel.strips(Kind::Sheet, &rule);
            let charges = strips.iter().flat_map(|strip| strip.charges(Kind::Sheet));
            let cone =
                charges.map(|own| dot(position(&own), weight(&own))).sum::<f64>() / jump / 3.0;
            match panel.shape.degree() {
                1 => (
                    Primitive::flat(3, Flat(CORNERS.map(|at| panel.shape.at(at))), sign * jump),
                    cone,
                ),
                _ => (panel.into(), cone),
            }
        };
        let found = parallel::map(faces, of_face);
        for ((primitive, cone), (_, [_, of_size, of_volume])) in found.into_iter().zip(faces) {
            self.extent = [self.extent[0] + of_size * cone, self.extent[1] + of_volume * cone];
            self.sheets.push(primitive);
        }
    }

    pub(super) fn add_flat(
        &mut self,
        atlas: &Atlas,
        face: Flat,
        [jump, of_size, of_volume]: [f64; 3],
    ) {
        let cone = dot(face.0[0], face.area(atlas.dim)) / atlas.dim as f64;
        self.extent = [self.extent[0] + of_size * cone, self.extent[1] + of_volume * cone];
        self.sheets.extend((jump != 0.0).then(|| Primitive::flat(atlas.dim, face, jump)));
    }

    fn add_cells(&mut self, atlas: &Atlas, is_chosen: impl Fn(usize) -> bool, load: Load) {
        let (cells, Load::Source { region, .. }) = (&atlas.cells.cells, load) else { return };
        let degree = atlas.polynomial_degree(region);
        let is_empty = |cell: usize| matches!(&atlas.source.density[region], Some(Quantity::Sampled(field)) if field.values_of(cell).iter().all(|&v| v == 0.0));
        for cell in
            (0..cells.count()).filter(|&c| is_chosen(cells.regions[c] as usize) && !is_empty(c))
        {
            let is_curved = cells.is_curved(cell);
            let is_polynomial = degree.is_some() && !is_curved;
            let of_map = if is_curved { usize::from(cells.geometry_order) + 1 } else { 1 };
            let nodes = match degree {
                Some(degree) if is_polynomial => degree.max(1) + 1,
                _ => {
                    (degree.unwrap_or(4) + of_map).min(VOLUME_NODES).max(of_map + 1)
                        + usize::from(atlas.precision.is_reference)
                }
            };
            let nodes = nodes.min(MOST);
            self.tiles.push(Tile {
                chart: Chart::Cell { cell, face: None },
                load,
                span: WHOLE,
                nodes,
                is_polynomial,
            });
        }
    }

    /// Of the regions between concentric spheres, those that harmonics hold.
    fn add_series(&mut self, atlas: &Atlas, mut regions: Vec<usize>) -> Vec<usize> {
        let suited = regions.iter().filter(|_| atlas.dim == 3);
        let hollows: Vec<Hollow> = suited.filter_map(|&region| hollow(atlas, region)).collect();
        for (hollow, fit) in hollows.iter().zip(spectral::fit(atlas, &hollows, self.extent[0])) {
            regions.retain(|&region| region != hollow.region);
            // No wider series would do better.
            let Some((zones, strength)) = fit else {
                self.add_volume(atlas, hollow.region);
                continue;
            };
            self.extent = [self.extent[0] + strength, self.extent[1] + volume(3, hollow.radii)];
            self.zones
                .extend(zones.into_iter().map(|zone| (atlas.frame.to_ball(hollow.centre), zone)));
        }
        regions
    }

    pub(super) fn add_sheet(&mut self, atlas: &Atlas, layers: &Layers, k: usize, jump: [f64; 3]) {
        let boundary @ Boundary { outline, centre, .. } = &layers.boundaries[k];
        match (outline, outline.sphere()) {
            _ if jump[0] == 0.0 => {}
            (_, Some(radius)) => {
                let outer = radius / atlas.frame.radius;
                let volume = volume(atlas.dim, [0.0, outer]);
                self.extent =
                    [self.extent[0] + jump[1] * volume, self.extent[1] + jump[2] * volume];
                let shell = Shell { inner: 0.0, outer, density: [jump[0], 0.0, 0.0, 0.0] };
                self.shells.push((atlas.frame.to_ball(*centre), shell));
            }
            (Outline::Smooth(_), _) => self.add_star(atlas, layers, None, k, Load::Jump(jump)),
            (Outline::Faceted(polyhedron), _) => {
                for facet in boundary.facets(polyhedron) {
                    self.add_flat(atlas, Flat(facet.map(|at| atlas.frame.to_ball(at))), jump);
                }
            }
        }
    }

    pub(super) fn add_volume(&mut self, atlas: &Atlas, region: usize) -> bool {
        let load = Load::Source { region, sign: 1.0, carried: false };
        let is_smooth = |layers: &&Layers| {
            layers
                .holes(region)
                .chain([region])
                .any(|k| layers.boundaries[k].outline.smooth().is_some())
        };
        match atlas.layers.as_ref().filter(is_smooth).map(|own| (own, concentric(own, region))) {
            None => self.add_cells(atlas, |other| other == region, load),
            Some((layers, Some(inner))) => self.add_star(atlas, layers, inner, region, load),
            Some((layers, None)) => self.add_less_holes(atlas, layers, region),
        }
        true
    }

    fn add_less_holes(&mut self, atlas: &Atlas, layers: &Layers, region: usize) {
        let is_smooth = |k: usize| layers.boundaries[k].outline.smooth().is_some();
        let load = |sign, carried| Load::Source { region, sign, carried };
        // No one chart runs between such surfaces: all within the outer, less what is within its holes.
        for (k, sign) in layers.holes(region).map(|hole| (hole, -1.0)).chain([(region, 1.0)]) {
            if is_smooth(k) {
                self.add_star(atlas, layers, None, k, load(sign, true));
            } else {
                self.add_cells(
                    atlas,
                    |other| layers.outward(other).any(|j| j == k),
                    load(sign, true),
                );
            }
        }
    }

    /// Whether the region lies between two spheres with a density of cubics in the radius, and so is added.
    fn add_profile(&mut self, atlas: &Atlas, region: usize) -> bool {
        let Some(Hollow { centre, radii: [mut inner, top], .. }) = hollow(atlas, region) else {
            return false;
        };
        let (Some(Quantity::Field(field)), Kind::Mass) =
            (&atlas.source.density[region], atlas.volume_kind())
        else {
            return false;
        };
        let Some(pieces) = field.radial_cubics(centre, atlas.frame.radius) else {
            return false;
        };
        for (k, &(outer, density)) in pieces.iter().enumerate() {
            let shell = Shell {
                inner,
                outer: if k + 1 == pieces.len() { top } else { outer.min(top) },
                density,
            };
            if shell.outer > inner {
                self.extent[0] += shell.moment(atlas.dim, 0).abs();
                self.extent[1] += volume(atlas.dim, [inner, shell.outer]);
                self.shells.push((atlas.frame.to_ball(centre), shell));
                inner = shell.outer;
            }
        }
        true
    }

    fn add_star(
        &mut self,
        atlas: &Atlas,
        layers: &Layers,
        inner: Option<usize>,
        outer: usize,
        load: Load,
    ) {
        let surfaces = || {
            inner.into_iter().chain([outer]).filter_map(|k| layers.boundaries[k].outline.smooth())
        };
        let mut degree = surfaces().map(|surface| surface.degree()).max().unwrap_or(0);
        let (mut least, mut nodes, mut levels) = (TILES, SHEET_NODES, vec![0.0, 1.0]);
        if let Load::Source { region, .. } = load {
            let fields = || atlas.quantities(region).filter_map(Quantity::field);
            degree = fields().map(|field| field.global_degree()).fold(degree, usize::max);
            least = if atlas.polynomial_degree(region).is_some() { TILES } else { SEARCHING_TILES };
            nodes = VOLUME_NODES;
            let [bottom, top] = [inner, Some(outer)]
                .map(|k| k.map_or(0.0, |k| layers.boundaries[k].outline.mean_radius()));
            let steps = atlas
                .precision
                .parts((0.7 * least as f64 * (top - bottom) / atlas.frame.radius) as usize + 1);
            let steps = if top - bottom < 0.05 * atlas.frame.radius { 1 } else { steps };
            levels = (0..=steps).map(|k| (k as f64 / steps as f64).powf(UNROUND)).collect();
            let mut bends: Vec<f64> = fields()
                .flat_map(|field| field.radial_bends(layers.boundaries[outer].centre))
                .collect();
            bends.retain(|radius| (bottom * (1.0 + 1e-9)..top * (1.0 - 1e-9)).contains(radius));
            if !bends.is_empty()
                && bends.len() <= MOST_BENDS
                && surfaces().all(|surface| surface.degree() == 0)
            {
                levels = bends
                    .iter()
                    .map(|radius| (radius - bottom) / (top - bottom))
                    .chain([0.0, 1.0])
                    .collect();
                levels.sort_by(f64::total_cmp);
                levels.dedup();
            }
        } else if degree > HIGH_DEGREE {
            nodes = MOST;
        }
        // Its shortest wave gets six nodes or more.
        let parts = atlas.precision.parts(least.max(3 * degree / (2 * nodes)));
        let part = |k: usize| [k, k + 1].map(|k| k as f64 / parts as f64);
        let across = parts.pow(atlas.dim as u32 - 1);
        for (face, k) in (0..2 * atlas.dim).flat_map(|face| (0..across).map(move |k| (face, k))) {
            for pair in levels.windows(2) {
                let mut span = [part(k % parts), part(k / parts), [0.0, 1.0]];
                span[atlas.dim - 1] = [pair[0], pair[1]];
                self.tiles.push(Tile {
                    chart: Chart::Star { face, inner, outer },
                    load,
                    span,
                    nodes,
                    is_polynomial: false,
                });
            }
        }
    }
}

/// In the user's coordinates, wound outward from its cell.
pub fn straight_face(atlas: &Atlas, face: Face) -> Flat {
    let Domain { cells, frame, .. } = &*atlas.cells;
    let [a, b, c] = [0, 1, 2].map(|k| {
        frame.to_user(cells.vertices[face.vertices(cells)[k.min(atlas.dim - 1)] as usize])
    });
    let outward = cells.chord_map(face.cell()).face_normal(atlas.dim, face.corner());
    let is_wound = dot(Flat([a, b, c]).area(atlas.dim), outward) > 0.0;
    Flat(if is_wound { [a, b, c] } else { [b, a, if atlas.dim == 2 { a } else { c }] })
}

/// If a region lies between smooth surfaces about one centre: the inner one, if it has one.
fn concentric(layers: &Layers, region: usize) -> Option<Option<usize>> {
    let (own, mut holes) = (&layers.boundaries[region], layers.holes(region));
    let is_like = |other: &Boundary| other.outline.smooth().is_some() && other.centre == own.centre;
    let inner = holes.next();
    (is_like(own) && inner.is_none_or(|k| is_like(&layers.boundaries[k])) && holes.next().is_none())
        .then_some(inner)
}

/// A region, if it lies between concentric spheres.
fn hollow(atlas: &Atlas, region: usize) -> Option<Hollow> {
    let layers = atlas.layers.as_ref()?;
    let radius = |k: usize| Some(layers.boundaries[k].outline.sphere()? / atlas.frame.radius);
    let radii = [concentric(layers, region)?.map_or(Some(0.0), radius)?, radius(region)?];
    (radii[0] < radii[1]).then_some(Hollow {
        region,
        centre: layers.boundaries[region].centre,
        radii,
    })
}

fn volume(dim: usize, [inner, outer]: [f64; 2]) -> f64 {
    Shell { inner, outer, density: [1.0, 0.0, 0.0, 0.0] }.moment(dim, 0)
}

/// A region's density, if its sheets are all that it needs.
fn uniform(atlas: &Atlas, region: usize) -> Option<f64> {
    let density = atlas.source.density.get(region)?.as_ref()?.field()?.constant();
    density.filter(|&density| density != 0.0 && atlas.volume_kind() == Kind::Mass)
}

fn varies(atlas: &Atlas, region: usize) -> bool {
    let density = atlas.source.density[region].as_ref();
    let is_zero =
        |density: &Quantity| density.field().and_then(|field| field.constant()) == Some(0.0);
    density.is_some_and(|density| !is_zero(density)) && uniform(atlas, region).is_none()
}

pub fn jump(inside: Option<f64>, outside: Option<f64>) -> [f64; 3] {
    let sizes =
        |density: Option<f64>| density.map_or([0.0; 3], |density| [density, density.abs(), 1.0]);
    add(sizes(inside), scale(sizes(outside), -1.0))
}
