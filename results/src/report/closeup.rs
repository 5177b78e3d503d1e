//! The panels of a regional load: maps around it, and a section through it.

use std::sync::Arc;

use gravfem_body::Field;
use gravfem_field::{Station, Strained, local_axes};
use gravfem_mesh::vector::{
    Matrix, Point, add_scaled, cross, distance, dot, norm, scale, sub, unit,
};

use super::axis::Axis;
use super::chart::{Chart, Position};
use super::deformation;
use super::picture::Palette;
use super::projection::{Projection, Triangle, lon_lat};
use super::quantity::Quantity;
use super::text::{LengthUnit, fixed};
use crate::record::Figures;
use crate::run::Run;
use crate::surface::Surface;

/// The load's extent holds this share of its mass. The pictures reach the second times as far, unless
/// that is over the third in radii.
const EXTENT: [f64; 3] = [0.98, 2.5, 0.9];
/// With fewer nodes under the load than this, its maps are said to be rough.
const FEW_NODES: usize = 150;
const MAP_PIXELS: usize = 240;
/// Of the section, which is half as deep as it is wide.
const COLUMNS: usize = 96;

pub struct Closeup {
    /// In the user's coordinates.
    centre: Point,
    lon_lat: [f64; 2],
    /// Up, north and east in the middle.
    axes: Matrix,
    /// From the middle to each side, along the surface.
    reach: f64,
    /// `[row][column]` of the section.
    pub points: Arc<[Point]>,
}

impl Closeup {
    /// `None` unless the surface's nodes show the load to lie in one region.
    pub fn new(run: &Run, surface: &Surface, load: &Field, centre: Point) -> Option<Self> {
        let (width, metres) = (surface.basis.node_count(), run.domain.frame.metres_per_unit);
        let points: Vec<Point> =
            surface.points.iter().map(|&at| scale(at, metres.recip())).collect();
        let mut masses = vec![0.0; points.len()];
        load.evaluate(&points, &mut masses);
        for (masses, nodes) in masses.chunks_mut(width).zip(points.chunks(width)) {
            let area = norm(cross(sub(nodes[1], nodes[0]), sub(nodes[2], nodes[0])));
            masses
                .iter_mut()
                .for_each(|own| *own = if own.is_finite() { own.abs() * area } else { 0.0 });
        }
        let arms = || points.iter().map(|&at| sub(at, centre));
        let up = unit(
            arms()
                .zip(&masses)
                .fold([0.0; 3], |sum, (arm, &mass)| add_scaled(sum, mass, unit(arm))),
        );
        let mut chords: Vec<(f64, f64)> =
            arms().map(|arm| distance(unit(arm), up)).zip(masses.iter().copied()).collect();
        chords.sort_by(|a, b| a.0.total_cmp(&b.0));
        let mut rest = EXTENT[0] * masses.iter().sum::<f64>();
        let is_past = |own: &&(f64, f64)| {
            rest -= own.1;
            rest < 0.0
        };
        let angle = Some(EXTENT[1] * chords.iter().find(is_past)?.0)
            .filter(|angle| (1e-7..EXTENT[2]).contains(angle))?;
        let radius = norm(arms().max_by(|&a, &b| dot(unit(a), up).total_cmp(&dot(unit(b), up)))?);
        let lon_lat = lon_lat(up);
        let (axes, step) = (local_axes(lon_lat), 2.0 * angle / COLUMNS as f64);
        let pixel = |k: usize| {
            let [along, down] = [k % COLUMNS, k / COLUMNS].map(|own| (own as f64 + 0.5) * step);
            let (sin, cos) = (along - angle).sin_cos();
            add_scaled(centre, radius * (1.0 - down), add_scaled(scale(up, cos), sin, axes[2]))
        };
        let points = (0..COLUMNS * COLUMNS / 2).map(pixel).collect();
        Some(Self { centre, lon_lat, axes, reach: angle * radius, points })
    }

    /// `strains` are on the surface, and in the section.
    pub fn figures(
        &self,
        (run, figures): (&Run, &Figures),
        (surface, triangles): (&Surface, &[Triangle]),
        (strained, in_section): (&[Strained], &[Option<Strained>]),
        stations: &[Station],
    ) -> String {
        let (metres, [up, north, east]) = (run.domain.frame.metres_per_unit, self.axes);
        let unit_shown = LengthUnit::for_radius(self.reach * metres);
        let seen = |at: Point| {
            [east, north, up]
                .map(|axis| dot(sub(at, self.centre), axis) * metres / unit_shown.metres)
        };
        let points: Vec<Point> =
            surface.points.iter().map(|&at| seen(scale(at, metres.recip()))).collect();
        let reach = self.reach * metres / unit_shown.metres;
        let facing: Vec<Triangle> =
            triangles.iter().copied().filter(|own| points[own[0]][2] > 0.0).collect();
        let view = Projection::within(&points, &facing, [[-reach, reach]; 2], [MAP_PIXELS; 2]);
        let marks = stations.iter().map(|own| seen(own.point)).filter(|at| at[2] > 0.0);
        let marks: Vec<Position> = marks.map(|[x, y, _]| [x, y]).collect();
        let axis = |name: &str, range| Axis::linear(name, unit_shown.name, range);
        let [lon, lat] = self.lon_lat.map(|own| fixed(own, 2));
        let about = format!("longitude {lon}°, latitude {lat}°");
        let under =
            points.iter().filter(|[x, y, z]| *z > 0.0 && x.hypot(*y) < reach / EXTENT[1]).count();
        let rough = if under < FEW_NODES {
            " The mesh is coarse here, so this picture is rough."
        } else {
            ""
        };
        let mut html = String::new();
        for whole in deformation::displacements(strained, &surface.normals, figures) {
            let quantity = Quantity { values: view.show(&whole.values), ..whole };
            let (x, y) = (axis("east", [-reach, reach]), axis("north", [-reach, reach]));
            let mut chart = Chart::map(x, y, &quantity.scale(), &quantity.values, MAP_PIXELS);
            chart.stations(&marks);
            html += &chart.figure(
                &format!("{} near the load", quantity.title()),
                &format!("About {about}.{rough}"),
            );
        }
        let each = |of: &dyn Fn(&Strained, Point) -> f64| {
            let value = |(own, &at): (&Option<Strained>, &Point)| {
                own.map_or(f64::NAN, |own| of(&own, unit(sub(at, self.centre))))
            };
            in_section.iter().zip(&*self.points).map(value).collect()
        };
        let (stress_unit, pascals) = deformation::stress_unit(in_section.iter().flatten());
        let quantities = [
            (
                Quantity::plain(
                    "upward displacement",
                    "m",
                    each(&|own, up| dot(own.displacement, up)),
                ),
                Palette::Signed,
            ),
            (
                Quantity::plain(
                    "von Mises stress",
                    stress_unit,
                    each(&|own, _| deformation::von_mises(&own.stress) / pascals),
                ),
                Palette::Inferno,
            ),
        ];
        for quantity in quantities.map(|(own, palette)| Quantity { palette, ..own }) {
            let (x, y) =
                (axis("east, along the surface", [-reach, reach]), axis("height", [-reach, 0.0]));
            let chart = Chart::map(x, y, &quantity.scale(), &quantity.values, COLUMNS);
            html += &chart.figure(
                &format!("{} under the load", quantity.title()),
                &format!("Through {about}."),
            );
        }
        html
    }
}
