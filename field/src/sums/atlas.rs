//! Maps from a box onto the true surfaces and layers, and the charges that they carry.

use std::array::from_fn;
use std::f64::consts::FRAC_PI_2;
use std::sync::{Arc, Mutex, PoisonError};

use gravfem_body::{Field, Quantity, Source};
use gravfem_mesh::vector::{Point, add_scaled, cross, determinant, dot, scale, sub, unit};
use gravfem_mesh::{
    Barycentric, Coverage, Domain, Face, Frame, Lagrange, Mapped, SamplePattern, Table,
};
use rustc_hash::FxHashMap;

use super::charge::{Charge, Kind, VOLUME, WEIGHT, position};
use super::legendre::gauss;
use super::patch::{Grid, Patch, Taper};
use super::precision::Precision;
use super::span::{Span, WHOLE, samples};
use crate::interfaces::RegionFaces;
use crate::layers::Layers;

#[derive(Clone, Copy)]
pub enum Chart {
    /// The directions through one face of a cube, or in 2D a square. A sheet lies on the outline
    /// `outer`; a volume's last axis runs to it from `inner`, or from the centre.
    Star { face: usize, inner: Option<usize>, outer: usize },
    /// A cell, or its face opposite a corner, as a box whose sides have shrunk.
    Cell { cell: usize, face: Option<usize> },
}

#[derive(Clone, Copy)]
pub enum Load {
    /// Inside less outside: the density, its size, and 1 where there is any.
    Jump([f64; 3]),
    /// The source of a region, times a sign. Where it is `carried` past the region, to be taken
    /// away again, it need not be finite.
    Source { region: usize, sign: f64, carried: bool },
}

/// A part of a chart, and how finely to sample it.
#[derive(Clone, Copy)]
pub struct Tile {
    pub chart: Chart,
    pub load: Load,
    /// Within 0 to 1.
    pub span: Span,
    pub nodes: usize,
    /// Whether its nodes hold it exactly.
    pub is_polynomial: bool,
}

/// A basis's order, the nodes along each axis, and the face if it is one.
type TableKey = (u8, usize, Option<usize>);

pub struct Atlas {
    pub dim: usize,
    /// The sums' own unit ball, which fits the body.
    pub frame: Frame,
    /// `None` if the cells are the body.
    pub layers: Option<Layers>,
    pub cells: Arc<Domain>,
    pub source: Arc<Source>,
    /// If there is one, tiles carry the source less this.
    pub background: Option<Arc<Source>>,
    pub precision: Precision,
    /// The least point at which the source was not finite, in the user's coordinates.
    fault: Mutex<Option<Point>>,
    /// For whole cells, which all have the same.
    tables: Mutex<FxHashMap<TableKey, Arc<Table>>>,
    pub(crate) region_faces: RegionFaces,
}

impl Atlas {
    pub fn new(
        frame: Frame,
        (cells, layers): (Arc<Domain>, Option<Layers>),
        source: Arc<Source>,
        precision: Precision,
    ) -> Self {
        let (dim, (fault, tables, region_faces)) = (cells.cells.dim(), Default::default());
        Self {
            dim,
            frame,
            layers,
            cells,
            source,
            background: None,
            precision,
            fault,
            tables,
            region_faces,
        }
    }

    /// The same body with another source.
    pub fn with_source(&self, source: Arc<Source>) -> Self {
        let body = (self.cells.clone(), self.layers.clone());
        Self {
            region_faces: self.region_faces.clone(),
            ..Self::new(self.frame, body, source, self.precision)
        }
    }

    /// Each face that bounds a region, as the cells on its two sides name it.
    pub fn region_faces(&self) -> &[(Face, Option<Face>)] {
        self.region_faces.of(&self.cells.cells)
    }

    /// The same from one side at a time, with the region on that side and the one across.
    pub fn sides(&self) -> impl Iterator<Item = (Face, usize, Option<usize>)> {
        let region = |face: Face| self.cells.cells.regions[face.cell()] as usize;
        let both = self.region_faces().iter().flat_map(|&(face, other)| {
            [(face, other)].into_iter().chain(other.map(|other| (other, Some(face))))
        });
        both.map(move |(own, across)| (own, region(own), across.map(region)))
    }

    pub fn fault(&self) -> Option<Point> {
        *self.fault.lock().unwrap_or_else(PoisonError::into_inner)
    }

    pub fn volume_kind(&self) -> Kind {
        if self.source.displacement.is_some() { Kind::Dipole } else { Kind::Mass }
    }

    pub fn quantities(&self, region: usize) -> impl Iterator<Item = &Quantity> {
        self.source.density[region].iter().chain(self.source.displacement.iter().flatten())
    }

    /// The degree of a region's source in a straight cell, if it is a polynomial.
    pub fn polynomial_degree(&self, region: usize) -> Option<usize> {
        let degree = |quantity: &Quantity| match quantity {
            Quantity::Field(field) => field.polynomial_degree(),
            Quantity::Sampled(field) => Some(field.order.into()),
        };
        let density = self.source.density[region].as_ref().map_or(Some(0), degree)?;
        let mut shifts = self.source.displacement.iter().flatten();
        shifts.try_fold(density, |most, shift| Some(most.max(density + degree(shift)?)))
    }

    pub fn kind(&self, tile: &Tile) -> Kind {
        if matches!(tile.load, Load::Jump(_)) { Kind::Sheet } else { self.volume_kind() }
    }

    pub fn axes(&self, tile: &Tile) -> usize {
        self.dim - usize::from(!matches!(tile.load, Load::Source { .. }))
    }

    /// The relative size of the terms that its patch keeps.
    pub fn precision(&self, tile: &Tile) -> f64 {
        // The sheets of a thin layer all but cancel.
        let margin = if self.kind(tile) == Kind::Sheet { 0.03 } else { 1.0 };
        (margin * self.precision.of(self.kind(tile))).max(3e-14)
    }

    /// In the user's coordinates, as are those of [`Atlas::point`].
    pub fn middle(&self, tile: &Tile) -> Point {
        self.point(tile, tile.span.map(|[low, high]| low.midpoint(high)))
    }

    pub fn point(&self, tile: &Tile, mut place: Point) -> Point {
        place[self.axes(tile)..].fill(0.0);
        // The tables of whole tiles are kept for their samples.
        self.place(&Tile { span: [[0.0; 2]; 3], ..*tile }, &[place]).0[0]
    }

    /// What the weights of a unit of volume may hide between a tile's samples.
    pub fn coverage(&self, tile: &Tile) -> Coverage {
        let Load::Source { region, .. } = tile.load else { return Coverage::default() };
        if !self.quantities(region).filter_map(Quantity::field).any(may_hide) {
            return Coverage::default();
        }
        let places = samples(tile.span, self.axes(tile), tile.nodes).1;
        let span = from_fn(|axis| if axis < self.dim { tile.span[axis] } else { [0.0; 2] });
        let (pattern, cell) = match tile.chart {
            Chart::Star { .. } => (SamplePattern::of_box(&places, span), None),
            Chart::Cell { cell, .. } => {
                let straight = |&place: &Point| from_fn(|k| collapsed(place)[k + 1]);
                let corners = SamplePattern::corners_of(span).each_ref().map(straight);
                (
                    SamplePattern::new(&places.iter().map(straight).collect::<Vec<_>>(), &corners),
                    Some(cell),
                )
            }
        };
        let points = self.place(tile, &places).0;
        let of_quantity = |quantity: &Quantity| {
            let field = quantity.field().filter(|field| may_hide(field));
            field.map(|field| field.coverage(&points, &pattern)).unwrap_or_default()
        };
        let all: Vec<Coverage> = self.quantities(region).map(of_quantity).collect();
        let size = |quantity: &Quantity| {
            let mut values = vec![0.0; points.len()];
            match quantity {
                Quantity::Field(field) => field.evaluate(&points, &mut values),
                Quantity::Sampled(field) => values = field.values_of(cell.unwrap_or(0)).into(),
            }
            values.iter().fold(0.0, |most, value| value.abs().max(most))
        };
        let mut hidden = all.iter().map(|own| own.hidden).fold(0.0, f64::max);
        if hidden > 0.0 && self.source.displacement.is_some() {
            let sizes: Vec<f64> = self.quantities(region).map(size).collect();
            let of_shift =
                |k: usize| all[0].hidden * (sizes[k] + all[k].hidden) + sizes[0] * all[k].hidden;
            hidden = (1..all.len()).map(of_shift).fold(0.0, f64::max) / self.frame.radius;
        }
        let axes = if cell.is_some() { 7 } else { all.iter().fold(0, |axes, own| axes | own.axes) };
        Coverage {
            hidden,
            axes,
            is_sharp: all.iter().any(|own| own.is_sharp),
            witnesses: Vec::new(),
        }
    }

    pub fn patch(&self, tile: &Tile) -> Patch {
        let axes = self.axes(tile);
        let (shape, places) = samples(tile.span, axes, tile.nodes);
        let ((points, mapped), tapers) = (self.place(tile, &places), self.tapers(tile));
        let charge = |&point: &Point| -> Charge {
            let [x, y, z] = self.frame.to_ball(point);
            [x, y, z, 0.0, 0.0, 0.0, 0.0, 0.0]
        };
        let mut grid = Grid { shape, entries: points.iter().map(charge).collect() };
        let slopes: Vec<Grid> = (0..axes)
            .map(|axis| grid.along(axis, &gauss(tile.nodes).slopes[..tile.nodes]))
            .collect();
        let tangent = |k: usize, axis: usize| {
            slopes.get(axis).map_or([0.0, 0.0, 1.0], |slope| position(&slope.entries[k]))
        };
        match tile.load {
            Load::Jump([jump, ..]) => {
                let normal = |k: usize| cross(tangent(k, 0), tangent(k, 1));
                let jump = match tile.chart {
                    Chart::Cell { face: Some(corner), .. } => {
                        jump * dot(mapped[0].face_normal(self.dim, corner), normal(0)).signum()
                    }
                    _ => jump,
                };
                for (k, charge) in grid.entries.iter_mut().enumerate() {
                    charge[WEIGHT..VOLUME].copy_from_slice(&scale(normal(k), jump));
                }
            }
            Load::Source { region, sign, carried } => {
                let table = |order| self.table(order, tile, &places);
                let cell = if let Chart::Cell { cell, .. } = tile.chart { cell } else { 0 };
                let weights = self.weights((region, cell), &points, &table, carried);
                let stretch = self.cells.frame.radius / self.frame.radius;
                let share: f64 =
                    tile.span[..axes].iter().map(|[low, high]| stretch * (high - low)).product();
                let jacobian = |k: usize| match mapped.get(k) {
                    Some(at) => share * at.determinant(),
                    None => {
                        determinant(&from_fn(|axis| tangent(k, axis)))
                            / places[k][axes - 1].powi(tapers[axes - 1].power)
                    }
                };
                for (k, (charge, weight)) in grid.entries.iter_mut().zip(weights).enumerate() {
                    charge[VOLUME] = sign * jacobian(k).abs();
                    let weight = scale(weight, charge[VOLUME]);
                    charge[WEIGHT..VOLUME].copy_from_slice(&weight);
                }
            }
        }
        Patch::fit(self.kind(tile), axes, &grid, tapers, self.precision(tile))
    }

    /// A volume's Jacobian vanishes at a star's centre, and where a box is shrunk to a simplex.
    fn tapers(&self, tile: &Tile) -> [Taper; 3] {
        from_fn(|axis| {
            let ([low, high], power) = (tile.span[axis], axis as i32);
            let (middle, half) = (low.midpoint(high), (high - low) / 2.0);
            match (tile.chart, tile.load) {
                (Chart::Star { inner: None, .. }, Load::Source { .. }) if axis + 1 == self.dim => {
                    Taper { power, middle, half }
                }
                (Chart::Cell { .. }, Load::Source { .. }) if axis < self.dim => {
                    Taper { power, middle: 1.0 - middle, half: -half }
                }
                _ => Taper::default(),
            }
        })
    }

    /// The points of a chart, in the user's coordinates; and for a cell, its map there.
    fn place(&self, tile: &Tile, places: &[Point]) -> (Vec<Point>, Vec<Mapped>) {
        match (tile.chart, &self.layers) {
            (Chart::Star { face, inner, outer }, Some(layers)) => {
                // The last axis runs fastest, so a ray's points follow one another.
                let is_sheet = self.axes(tile) < self.dim;
                let rays = places.chunks(if is_sheet { 1 } else { tile.nodes }).flat_map(|ray| {
                    let direction = direction(self.dim, face, ray[0]);
                    let radius = |outline: usize| {
                        layers.boundaries[outline]
                            .outline
                            .smooth()
                            .map_or(0.0, |s| s.radius(direction))
                    };
                    let (low, high) = (inner.map_or(0.0, radius), radius(outer));
                    let share = move |at: &Point| if is_sheet { 1.0 } else { at[self.dim - 1] };
                    ray.iter().map(move |at| {
                        add_scaled(
                            layers.boundaries[outer].centre,
                            low + (high - low) * share(at),
                            direction,
                        )
                    })
                });
                (rays.collect(), Vec::new())
            }
            (Chart::Cell { cell, .. }, _) => {
                let (Domain { cells, frame, .. }, mut mapped) = (&*self.cells, Vec::new());
                let order = if cells.is_curved(cell) { cells.geometry_order } else { 1 };
                cells.map(cell, &self.table(order, tile, places), &mut mapped);

                (mapped.iter().map(|at| frame.to_user(at.position)).collect(), mapped)
            }
            (Chart::Star { .. }, None) => unreachable!("only layers have such charts"),
        }
    }

    fn table(&self, order: u8, tile: &Tile, places: &[Point]) -> Arc<Table> {
        let face = if let Chart::Cell { face, .. } = tile.chart { face } else { None };
        let tabulate = || {
            let at = |&place: &Point| {
                let mut at = collapsed(place);
                face.into_iter().for_each(|corner| at[corner..].rotate_right(1));
                at
            };
            Arc::new(
                Lagrange::new(self.dim, order.into())
                    .tabulate(&places.iter().map(at).collect::<Vec<_>>()),
            )
        };
        if tile.span != WHOLE {
            return tabulate();
        }
        let mut tables = self.tables.lock().unwrap_or_else(PoisonError::into_inner);
        tables.entry((order, tile.nodes, face)).or_insert_with(tabulate).clone()
    }

    pub fn note_fault(&self, point: Point) {
        let mut fault = self.fault.lock().unwrap_or_else(PoisonError::into_inner);
        *fault = Some(fault.filter(|&earlier| earlier < point).unwrap_or(point));
    }

    /// The weights of a region's source at points of this frame, which may lie beyond the region.
    pub fn carried(&self, region: usize, points: &[Point]) -> Vec<Point> {
        let points: Vec<Point> = points.iter().map(|&at| self.frame.to_user(at)).collect();
        self.weights((region, 0), &points, &|_| unreachable!("it has no values at nodes"), true)
    }

    /// The weights of a unit of volume at some points of a region, and perhaps of a cell.
    pub fn weights(
        &self,
        (region, cell): (usize, usize),
        points: &[Point],
        table: &dyn Fn(u8) -> Arc<Table>,
        carried: bool,
    ) -> Vec<Point> {
        let of = |source, carried| self.weights_of(source, (region, cell), points, table, carried);
        let mut weights = of(&self.source, carried);
        if let Some(background) = &self.background {
            weights
                .iter_mut()
                .zip(of(background, true))
                .for_each(|(own, usual)| *own = sub(*own, usual));
        }
        weights
    }

    fn weights_of(
        &self,
        source: &Source,
        (region, cell): (usize, usize),
        points: &[Point],
        table: &dyn Fn(u8) -> Arc<Table>,
        carried: bool,
    ) -> Vec<Point> {
        let evaluate = |quantity: &Quantity| {
            let mut values = vec![0.0; points.len()];
            match quantity {
                Quantity::Field(field) => field.evaluate(points, &mut values),
                Quantity::Sampled(field) => {
                    table(field.order).write_values(field.values_of(cell), &mut values);
                }
            }
            if values.iter().fold(true, |all, value| all & value.is_finite()) {
                return values;
            }
            for (value, &point) in
                values.iter_mut().zip(points).filter(|(value, _)| !value.is_finite())
            {
                *value = 0.0;
                if !carried {
                    self.note_fault(point);
                }
            }
            values
        };
        let densities = source.density[region].as_ref().map_or(vec![0.0; points.len()], evaluate);
        let Some(displacement) = &source.displacement else {
            return densities.into_iter().map(|density| [density, density.abs(), 0.0]).collect();
        };
        let shifts: Vec<Vec<f64>> = displacement.iter().map(evaluate).collect();
        let (mut weights, in_radii) = (vec![[0.0; 3]; points.len()], self.frame.radius.recip());
        for (axis, shifts) in shifts.iter().enumerate() {
            let moved =
                densities.iter().zip(shifts).map(|(density, shift)| density * shift * in_radii);
            weights.iter_mut().zip(moved).for_each(|(weight, moved)| weight[axis] = moved);
        }
        weights
    }
}

fn may_hide(field: &Field) -> bool {
    field.is_expression() || field.has_grid()
}

/// The place in a simplex that one in a box is shrunk to.
fn collapsed([a, b, c]: Point) -> Barycentric {
    [(1.0 - a) * (1.0 - b) * (1.0 - c), a * (1.0 - b) * (1.0 - c), b * (1.0 - c), c]
}

/// The cube is turned, so that no seam between tiles runs through the points that people choose.
const TURNS: [f64; 3] = [0.2371, 0.4113, 0.1597];

/// Equal steps are equal angles, and the axes are right-handed about the direction.
pub fn direction(dim: usize, face: usize, [u, v, _]: Point) -> Point {
    if dim == 2 {
        let (sin, cos) = (FRAC_PI_2 * (face as f64 + u) + TURNS[0]).sin_cos();
        return [cos, sin, 0.0];
    }
    let sign = if face < 3 { 1.0 } else { -1.0 };
    let [u, v] = [u, v].map(|t| (FRAC_PI_2 * (t - 0.5)).tan());
    let mut direction = [sign, u, sign * v];
    direction.rotate_right(face % 3);
    let turn = |[x, y, z]: Point, slope: f64| {
        [y + slope * x, z * (1.0 + slope * slope).sqrt(), x - slope * y]
    };
    unit(TURNS.into_iter().fold(direction, turn))
}
