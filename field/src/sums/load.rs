//! A load: mass that is spread over the body's surface.

use std::array::from_fn;
use std::f64::consts::FRAC_PI_2;

use gravfem_body::{Field, Forcing};
use gravfem_mesh::vector::{Point, distance};
use gravfem_mesh::{Face, PointFunction};

use super::atlas::{Atlas, Chart, Load, Tile};
use super::legendre::{gauss, legendre};
use super::plan::{Plan, straight_face};

const NODES: usize = 8;
/// The width of a first tile, in radii: for a smooth load, and for one that may have detail anywhere,
/// whose samples are then at most 0.7° apart. A grid or a series may call for narrower ones.
const WIDTHS: [f64; 2] = [0.53, 0.066];
const NARROWEST: f64 = 0.0165;
/// The most steps of a grid across a tile, from corner to corner.
const STEPS: f64 = 5.0;
/// Samples along a tile's edge: at least the first, and the second more for each radius of length.
const ON_EDGES: [f64; 2] = [10.0, 700.0];

impl Plan {
    pub(super) fn add_load(&mut self, atlas: &Atlas, forcing: &Forcing) {
        let Some(load) = &forcing.load else { return };
        let smooth =
            |region: usize| atlas.layers.as_ref()?.boundaries.get(region)?.outline.smooth();
        let detail = load.detail();
        let is_coarse = |tile: &Tile| {
            detail.is_some_and(|detail| {
                let [[a, b], [c, d], _] = tile.span;
                let places = [[a.midpoint(b), c.midpoint(d)], [a, c], [a, d], [b, c], [b, d]];
                let points = atlas.points(tile, &places.map(|[a, b]| [a, b, 0.0]));
                detail.is_finer_than(&points, STEPS) && b - a > 1e-9
            })
        };
        let of_series = if load.is_smooth() { load.harmonic_degree() } else { 0 };
        let mut add = |chart: Chart, length: f64, degree: usize| {
            let of_waves = (8.0 / degree.max(of_series) as f64).max(NARROWEST);
            let parts =
                atlas
                    .precision
                    .parts((length / of_waves.min(WIDTHS[usize::from(!load.is_smooth())])).ceil()
                        as usize);
            let part = |k: usize| [k, k + 1].map(|k| k as f64 / parts as f64);
            let span = |k: usize| [part(k % parts), part(k / parts), [0.0, 1.0]];
            let tile = |k| Tile {
                chart,
                load: Load::Surface,
                span: span(k),
                nodes: NODES,
                is_polynomial: false,
            };
            let mut open: Vec<Tile> = (0..parts * parts).rev().map(tile).collect();
            while let Some(tile) = open.pop() {
                if is_coarse(&tile) {
                    open.extend(tile.halves(0).into_iter().flat_map(|half| half.halves(1)));
                } else {
                    self.tiles.push(tile);
                }
            }
        };
        for (outer, boundary) in
            atlas.layers.iter().flat_map(|layers| &layers.boundaries).enumerate()
        {
            if let Some(surface) =
                smooth(outer).filter(|_| forcing.is_surface(outer, Some(boundary.outside)))
            {
                (0..6).for_each(|face| {
                    add(Chart::Star { face, inner: None, outer }, FRAC_PI_2, surface.degree())
                });
            }
        }
        let cells = &atlas.cells.cells;
        let region = |face: Face| cells.regions[face.cell()] as usize;
        for (face, other) in cells.region_faces(&[]) {
            for (own, across) in
                [(face, other)].into_iter().chain(other.map(|other| (other, Some(face))))
            {
                if forcing.is_surface(region(own), across.map(region))
                    && smooth(region(own)).is_none()
                {
                    let [a, b, c] = straight_face(atlas, own).0;
                    let length =
                        distance(a, b).max(distance(b, c)).max(distance(c, a)) / atlas.frame.radius;
                    add(Chart::Cell { cell: own.cell(), face: Some(own.corner()) }, length, 0);
                }
            }
        }
    }
}

impl Atlas {
    fn load(&self) -> Option<&Field> {
        self.source.forcing.as_ref()?.load.as_ref()
    }

    /// At points in the user's coordinates, as the mass on a unit of area of the sums' own frame.
    pub fn loads(&self, points: &[Point]) -> Vec<f64> {
        let mut values = vec![0.0; points.len()];
        self.load().inspect(|load| load.evaluate(points, &mut values));
        values.iter_mut().for_each(|value| *value /= self.frame.radius_in_metres());
        values
    }

    /// How far the load on a tile's edges is from what its nodes foretell, in the mean, at each end
    /// of each axis. A jump that only clips the tile shows there and nowhere else.
    pub fn clipped(&self, tile: &Tile, width: f64) -> [f64; 2] {
        if self.load().is_none_or(Field::is_smooth) {
            return [0.0; 2];
        }
        let (rule, count) = (gauss(NODES), (ON_EDGES[0] + ON_EDGES[1] * width) as usize);
        let inner = (0..NODES * NODES).map(|k| [k / NODES, k % NODES].map(|k| rule.nodes[k]));
        let along = |k: usize| (2 * k + 1) as f64 / count as f64 - 1.0;
        let edges =
            [-1.0, 1.0].into_iter().flat_map(|end| (0..count).map(move |k| [end, along(k)]));
        let local: Vec<[f64; 2]> =
            inner.chain(edges.clone()).chain(edges.map(|[a, b]| [b, a])).collect();
        let place = |at: &[f64; 2]| {
            let [a, b] = from_fn(|k| {
                tile.span[k][0] + (tile.span[k][1] - tile.span[k][0]) * (1.0 + at[k]) / 2.0
            });
            [a, b, 0.0]
        };
        let values = self.loads(&self.points(tile, &local.iter().map(place).collect::<Vec<_>>()));
        let (nodal, on_edges) = values.split_at(NODES * NODES);
        if values.iter().all(|&value| value == values[0]) {
            return [0.0; 2];
        }
        let shapes = |x: f64| -> [f64; NODES] {
            let values = legendre(x)[0];
            from_fn(|node| (0..NODES).map(|k| values[k] * rule.terms[k][node]).sum())
        };
        let lengthwise: Vec<_> = (0..count).map(|k| shapes(along(k))).collect();
        let mut gaps = [0.0; 2];
        for (edge, found) in on_edges.chunks(count).enumerate() {
            let (axis, across) = (edge / 2, shapes([-1.0, 1.0][edge % 2]));
            let at =
                |i: usize, j: usize| nodal[if axis == 0 { i * NODES + j } else { j * NODES + i }];
            let line: [f64; NODES] = from_fn(|j| (0..NODES).map(|i| across[i] * at(i, j)).sum());
            let gap = |(found, shapes): (&f64, &[f64; NODES])| {
                (found - (0..NODES).map(|j| shapes[j] * line[j]).sum::<f64>()).abs()
            };
            gaps[axis] +=
                found.iter().zip(&lengthwise).map(gap).filter(|gap| gap.is_finite()).sum::<f64>()
                    / count as f64;
        }
        gaps
    }
}
