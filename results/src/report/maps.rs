//! The panels of the body's surface.

use std::f64::consts::TAU;

use gravfem_field::FieldValue;
use gravfem_mesh::vector::{Point, dot, norm, scale, sub};

use super::axis::{Axis, range};
use super::chart::{Chart, LINE_COLOURS};
use super::projection::{
    Projection, Triangle, along_edge, flat_triangles, lon_lat, world_directions,
};
use super::quantity::{Character, Quantity};
use super::section::AXES;
use super::text::{LengthUnit, figure};
use crate::grid::Graticule;
use crate::rotation::Rotation;
use crate::surface::Surface;

pub const WORLD_ROWS: usize = 200;
const VIEW_PIXELS: usize = 480;
/// The least radius of a near-spherical body, as a share of its greatest.
const NEAR_SPHERICAL: f64 = 0.9;

pub struct SurfaceMaps<'a> {
    pub surface: &'a Surface,
    /// In metres.
    pub centre: Point,
    pub unit: LengthUnit,
    pub character: Character,
    /// In metres.
    pub stations: Vec<Point>,
}

impl SurfaceMaps<'_> {
    /// The figures, with any `further` quantities, and whether the body is near-spherical.
    pub fn figures(
        &self,
        values: &[FieldValue],
        rotation: Option<Rotation>,
        further: Vec<Quantity>,
    ) -> (String, bool) {
        let Self { surface, character, .. } = *self;
        let turning = rotation.map(|rotation| surface.with_rotation(values, rotation));
        let values = turning.as_deref().unwrap_or(values);
        let mut note = rotation.map_or(String::new(), |rotation| {
            format!(
                "With the centrifugal term of a period of {} h. ",
                figure(rotation.period / 3600.0, 5)
            )
        });
        if self.centre != [0.0; 3] {
            let size = range(surface.points.iter().map(|&x| norm(sub(x, self.centre))))[1];
            let centre = self.unit.position(&self.centre[..=surface.basis.dim()], size);
            note += &format!("Angles are about {centre}. ");
        }
        if character.linearised {
            note += "Just outside the undisplaced surface. ";
        }
        let mut gravity = match character.signed {
            true => character.inward_gravity(values, &surface.normals),
            false => character.gravity(values),
        };
        let potential = character.potential(values);
        if !potential.is_noise() {
            gravity.noise = 0.0;
        }
        let mut shown: Vec<_> = [potential, gravity].into_iter().chain(further).collect();
        let offsets: Vec<Point> = surface.points.iter().map(|&x| sub(x, self.centre)).collect();
        if surface.basis.dim() == 1 {
            return (shown.iter().map(|q| self.outline(q, &offsets, &note)).collect(), false);
        }
        let triangles = self.triangles();
        let world = Projection::world(&offsets, &triangles, WORLD_ROWS);
        let radii: Vec<f64> = offsets.iter().map(|&x| norm(x) / self.unit.metres).collect();
        let outermost = world.show(&radii);
        let [least, greatest] = range(outermost.iter().copied());
        let is_round = least > NEAR_SPHERICAL * greatest && outermost.iter().all(|r| !r.is_nan());
        let is_star =
            offsets.iter().zip(&surface.normals).all(|(&x, &normal)| dot(x, normal) > 0.0);
        if !is_round && !character.signed {
            shown.push(Quantity::plain("slope", "degrees", surface.slopes(values)));
        }
        if !is_round && !is_star {
            return (self.side_views(&shown, &triangles, &note), false);
        }
        let marks: Vec<_> = self.stations.iter().map(|&at| lon_lat(sub(at, self.centre))).collect();
        let map = |quantity: &Quantity, note: &str| {
            let mut chart = world_chart(quantity, &world.show(&quantity.values));
            chart.stations(&marks);
            chart.figure(
                &format!("{} on the surface", quantity.title()),
                &format!("{note}{}", quantity.remark()),
            )
        };
        let mut figures: String = shown.iter().map(|quantity| map(quantity, &note)).collect();
        if shown.len() % 2 == 1 {
            figures += &map(&Quantity::plain("radius", self.unit.name, radii), "");
        }
        (figures, is_round)
    }

    pub fn triangles(&self) -> Vec<Triangle> {
        let basis = &self.surface.basis;
        let within_face = flat_triangles(basis);
        let firsts = (0..self.surface.points.len()).step_by(basis.node_count());
        firsts.flat_map(|first| within_face.iter().map(move |t| t.map(|k| first + k))).collect()
    }

    /// A body that is not star-shaped has no map, and is shown from its two broadest sides.
    fn side_views(&self, shown: &[Quantity], triangles: &[Triangle], note: &str) -> String {
        let points = &self.surface.points;
        let extent = |axis: usize| range(points.iter().map(|point| point[axis]));
        let depth = |axis: usize| extent(axis)[1] - extent(axis)[0];
        let along = (0..3).rev().min_by(|&a, &b| depth(a).total_cmp(&depth(b))).unwrap_or(2);
        let [across, up] = [[1, 2], [0, 2], [0, 1]][along];
        let handedness = if along == 1 { -1.0 } else { 1.0 };
        // From behind, the horizontal axis runs the other way.
        let views = [1.0, -1.0].map(|side: f64| {
            let seen = |x: &Point| [side * x[across], x[up], side * handedness * x[along]];
            let seen = points.iter().map(|x| scale(seen(x), 1.0 / self.unit.metres));
            (side, Projection::parallel(&seen.collect::<Vec<_>>(), triangles, VIEW_PIXELS))
        });
        let mut figures = String::new();
        for (quantity, (side, (view, window))) in
            shown.iter().flat_map(|quantity| views.iter().map(move |view| (quantity, view)))
        {
            let name = format!("{}{}", if *side < 0.0 { "−" } else { "" }, AXES[across]);
            let x = Axis::linear(&name, self.unit.name, window[0]);
            let y = Axis::linear(AXES[up], self.unit.name, window[1]);
            let from = if side * handedness < 0.0 { '−' } else { '+' };
            let title = format!("{} on the surface, from {from}{}", quantity.title(), AXES[along]);
            let chart =
                Chart::map(x, y, &quantity.scale(), &view.show(&quantity.values), view.columns);
            figures += &chart.figure(&title, note);
        }
        figures
    }

    /// In 2D the surface is a curve.
    fn outline(&self, quantity: &Quantity, offsets: &[Point], note: &str) -> String {
        let width = self.surface.basis.node_count();
        let point = |node: usize| {
            [offsets[node][1].atan2(offsets[node][0]).to_degrees(), quantity.values[node]]
        };
        let mut lines = Vec::new();
        for first in (0..offsets.len()).step_by(width) {
            let edge: Vec<_> = along_edge(width).map(|k| point(first + k)).collect();
            lines.extend(edge.chunk_by(|a, b| (a[0] - b[0]).abs() < 180.0).map(<[_]>::to_vec));
        }
        let mut chart = Chart::plot(Axis::angle("angle from the x axis", 180), quantity.axis());
        chart.curve(&lines, LINE_COLOURS[0], "");
        let title = format!("{} on the surface", quantity.title());
        chart.figure(&title, &format!("{note}{}", quantity.remark()))
    }
}

/// The pixels of a world map, from the values at the nodes of a grid.
pub fn gridded(graticule: &Graticule, values: &[f64]) -> Vec<f64> {
    let width = graticule.longitudes.len();
    let pixel = |[x, y, z]: Point| {
        let [column, row] = [y.atan2(x) + TAU, (-z).acos()].map(|own| own / TAU * width as f64);
        let shares =
            |own: f64| [(own as usize, 1.0 - own.fract()), (own as usize + 1, own.fract())];
        let of_row = |row: usize| {
            shares(column)
                .iter()
                .map(|own| own.1 * values[row * width + own.0 % width])
                .sum::<f64>()
        };
        shares(row).iter().map(|own| own.1 * of_row(own.0)).sum()
    };
    world_directions(WORLD_ROWS).into_iter().map(pixel).collect()
}

pub fn world_chart(quantity: &Quantity, pixels: &[f64]) -> Chart {
    let (x, y) = (Axis::angle("longitude", 180), Axis::angle("latitude", 90));
    Chart::map(x, y, &quantity.scale(), pixels, 2 * WORLD_ROWS)
}

pub fn world_map(quantity: &Quantity, pixels: &[f64], title: &str, note: &str) -> String {
    world_chart(quantity, pixels).figure(title, &format!("{note}{}", quantity.remark()))
}
