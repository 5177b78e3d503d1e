//! Takes a body apart. A uniform region is the sheets on its surfaces, concentric spheres are
//! closed forms, and any other source is volumes that fill its region.

use gravfem_body::{Outline, Quantity};
use gravfem_mesh::vector::{add, dot, scale};
use gravfem_mesh::{Domain, Face};

use super::atlas::{Atlas, Chart, Load, Tile, WHOLE};
use super::charge::Kind;
use super::flat::Flat;
use super::legendre::MOST;
use super::radial::Shell;
use super::tree::Element;
use crate::ball::Layers;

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

#[derive(Default)]
pub struct Plan {
    pub flats: Vec<Element>,
    pub tiles: Vec<Tile>,
    pub shells: Vec<Shell>,
    /// Of all but the tiles: ∫ |ρ|, and the volume with density.
    pub extent: [f64; 2],
}

impl Plan {
    pub fn new(atlas: &Atlas) -> Self {
        let mut plan = Self::default();
        match &atlas.layers {
            Some(layers) => {
                (0..layers.outlines.len()).for_each(|k| plan.add_layer(atlas, layers, k))
            }
            None => plan.add_mesh(atlas),
        }
        plan
    }

    fn add_mesh(&mut self, atlas: &Atlas) {
        let Domain { cells, frame, .. } = &*atlas.cells;
        let inside = |face: Face| uniform(atlas, cells.regions[face.cell()] as usize);
        for (face, other) in cells.region_faces(&[]) {
            let jump = jump(inside(face), other.and_then(inside));
            let (cell, corner) = (face.cell(), face.corner());
            if jump[0] == 0.0 {
                continue;
            } else if cells.is_curved(cell) {
                let nodes = 2 * usize::from(cells.geometry_order) + 1;
                let chart = Chart::Cell { cell, face: Some(corner) };
                let (load, is_polynomial) = (Load::Jump(jump), nodes <= MOST);
                self.tiles.push(Tile {
                    chart,
                    load,
                    span: WHOLE,
                    nodes: nodes.min(MOST),
                    is_polynomial,
                });
                continue;
            }
            let place =
                |k: usize| cells.vertices[face.vertices(cells)[k.min(atlas.dim - 1)] as usize];
            let [a, b, c] = [0, 1, 2].map(|k| atlas.frame.to_ball(frame.to_user(place(k))));
            let outward = cells.chord_map(cell).face_normal(atlas.dim, corner);
            let is_wound = dot(Flat([a, b, c]).area(atlas.dim), outward) > 0.0;
            self.add_flat(
                atlas,
                Flat(if is_wound { [a, b, c] } else { [b, a, if atlas.dim == 2 { a } else { c }] }),
                jump,
            );
        }
        for region in (0..atlas.source.density.len()).filter(|&region| varies(atlas, region)) {
            self.add_cells(
                atlas,
                region..=region,
                Load::Source { region, sign: 1.0, carried: false },
            );
        }
    }

    fn add_flat(&mut self, atlas: &Atlas, face: Flat, [jump, of_size, of_volume]: [f64; 3]) {
        let cone = dot(face.0[0], face.area(atlas.dim)) / atlas.dim as f64;
        self.extent = [self.extent[0] + of_size * cone, self.extent[1] + of_volume * cone];
        self.flats.push(Element::flat(atlas.dim, face, jump));
    }

    fn add_cells(&mut self, atlas: &Atlas, regions: std::ops::RangeInclusive<usize>, load: Load) {
        let (cells, Load::Source { region, .. }) = (&atlas.cells.cells, load) else { return };
        let degree = polynomial_degree(atlas, region);
        let is_empty = |cell: usize| matches!(&atlas.source.density[region], Some(Quantity::Sampled(field)) if field.values_of(cell).iter().all(|&v| v == 0.0));
        for cell in (0..cells.count())
            .filter(|&c| regions.contains(&(cells.regions[c] as usize)) && !is_empty(c))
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

    fn add_layer(&mut self, atlas: &Atlas, layers: &Layers, k: usize) {
        let sphere =
            |k: usize| layers.outlines[k].sphere().map(|radius| radius / atlas.frame.radius);
        let jump = jump(uniform(atlas, k), uniform(atlas, k + 1));
        match (&layers.outlines[k], sphere(k)) {
            _ if jump[0] == 0.0 => {}
            (_, Some(outer)) => {
                let volume =
                    Shell { inner: 0.0, outer, density: [1.0, 0.0, 0.0, 0.0] }.moment(atlas.dim, 0);
                self.extent =
                    [self.extent[0] + jump[1] * volume, self.extent[1] + jump[2] * volume];
                self.shells.push(Shell { inner: 0.0, outer, density: [jump[0], 0.0, 0.0, 0.0] });
            }
            (Outline::Smooth(_), _) => self.add_star(atlas, layers, None, k, Load::Jump(jump)),
            (Outline::Faceted(polyhedron), _) => {
                let place = |vertex: u32| {
                    atlas.frame.to_ball(add(layers.centre, polyhedron.vertices()[vertex as usize]))
                };
                polyhedron
                    .facets()
                    .iter()
                    .for_each(|facet| self.add_flat(atlas, Flat(facet.map(place)), jump));
            }
        }
        let inner = k.checked_sub(1);
        let radii = inner.map_or(Some(0.0), sphere).zip(sphere(k));
        if !varies(atlas, k) || radii.is_some_and(|radii| self.add_profile(atlas, layers, k, radii))
        {
            return;
        }
        let is_smooth = |k: usize| layers.outlines[k].smooth().is_some();
        let load = |sign, carried| Load::Source { region: k, sign, carried };
        match inner.filter(|&inner| is_smooth(inner) != is_smooth(k)) {
            None if is_smooth(k) => self.add_star(atlas, layers, inner, k, load(1.0, false)),
            None => self.add_cells(atlas, k..=k, load(1.0, false)),
            // No one chart runs between facets and a smooth surface: all within one, less the other.
            Some(inner) => {
                for (outline, load) in [(k, load(1.0, true)), (inner, load(-1.0, true))] {
                    if is_smooth(outline) {
                        self.add_star(atlas, layers, None, outline, load);
                    } else {
                        self.add_cells(atlas, 0..=outline, load);
                    }
                }
            }
        }
    }

    /// Whether the layer between two spheres has a density of cubics in the radius, and so is added.
    fn add_profile(
        &mut self,
        atlas: &Atlas,
        layers: &Layers,
        region: usize,
        (mut inner, top): (f64, f64),
    ) -> bool {
        let (Some(Quantity::Field(field)), Kind::Mass) =
            (&atlas.source.density[region], atlas.volume_kind())
        else {
            return false;
        };
        let Some(pieces) = field.radial_cubics(layers.centre, atlas.frame.radius) else {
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
                self.extent[1] +=
                    Shell { density: [1.0, 0.0, 0.0, 0.0], ..shell }.moment(atlas.dim, 0);
                self.shells.push(shell);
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
        let surfaces =
            || inner.into_iter().chain([outer]).filter_map(|k| layers.outlines[k].smooth());
        let mut degree = surfaces().map(|surface| surface.degree()).max().unwrap_or(0);
        let (mut least, mut nodes, mut levels) = (TILES, SHEET_NODES, vec![0.0, 1.0]);
        if let Load::Source { region, .. } = load {
            let fields = || quantities(atlas, region).filter_map(Quantity::field);
            degree = fields().map(|field| field.harmonic_degree()).fold(degree, usize::max);
            least =
                if polynomial_degree(atlas, region).is_some() { TILES } else { SEARCHING_TILES };
            nodes = VOLUME_NODES;
            let [bottom, top] =
                [inner, Some(outer)].map(|k| k.map_or(0.0, |k| layers.outlines[k].mean_radius()));
            let steps = atlas
                .precision
                .parts((0.7 * least as f64 * (top - bottom) / atlas.frame.radius) as usize + 1);
            let steps = if top - bottom < 0.05 * atlas.frame.radius { 1 } else { steps };
            levels = (0..=steps).map(|k| (k as f64 / steps as f64).powf(UNROUND)).collect();
            let mut bends: Vec<f64> =
                fields().flat_map(|field| field.radial_bends(layers.centre)).collect();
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

fn quantities(atlas: &Atlas, region: usize) -> impl Iterator<Item = &Quantity> {
    atlas.source.density[region].iter().chain(atlas.source.displacement.iter().flatten())
}

/// The degree of a region's source in a straight cell, if it is a polynomial.
fn polynomial_degree(atlas: &Atlas, region: usize) -> Option<usize> {
    let degree = |quantity: &Quantity| match quantity {
        Quantity::Field(field) => field.polynomial_degree(),
        Quantity::Sampled(field) => Some(field.order.into()),
    };
    let density = atlas.source.density[region].as_ref().map_or(Some(0), degree)?;
    let mut shifts = atlas.source.displacement.iter().flatten();
    shifts.try_fold(density, |most, shift| Some(most.max(density + degree(shift)?)))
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

fn jump(inside: Option<f64>, outside: Option<f64>) -> [f64; 3] {
    let sizes =
        |density: Option<f64>| density.map_or([0.0; 3], |density| [density, density.abs(), 1.0]);
    add(sizes(inside), scale(sizes(outside), -1.0))
}
