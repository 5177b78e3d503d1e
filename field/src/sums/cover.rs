//! The series of a region's source between two spheres that enclose the region.

use std::f64::consts::PI;

use gravfem_mesh::vector::{Point, add_scaled, cross, distance, dot, norm, sub, unit};
use gravfem_mesh::{Barycentric, Rule};
use rayon::prelude::*;

use super::atlas::Atlas;
use super::charge::Kind;
use super::legendre::gauss;
use super::polynomial::{CORNERS, nodes};
use super::spectral::{self, Hollow, Spectral};
use super::surfaces::Triangle;
use crate::layers::Boundary;

/// The spheres keep at least this share of the outer one's radius from the region.
const MARGIN: f64 = 1e-3;
/// A source that is this much stronger between the spheres would drown the region's own digits.
const MOST_EXCESS: f64 = 300.0;
/// The series is held to the source in so many of the cells where that is least smooth.
const SUSPECTS: usize = 200;
/// There it may miss by this many times the precision.
const SLACK: f64 = 30.0;
/// Enough to weigh a layer to a digit or two.
const RAYS: usize = 500;

pub struct Cover {
    pub particular: Spectral,
    /// About ∫ |ρ|, or ∫ |ρu|, over the region.
    pub strength: f64,
}

impl Cover {
    /// `None` if no series holds the source. `other_mass` is ∫ |ρ| over the rest of the body.
    pub fn new(
        atlas: &Atlas,
        region: usize,
        surfaces: &[Triangle],
        other_mass: f64,
    ) -> Option<Self> {
        let (of_cells, suspects) = survey(atlas, region);
        // It sets the tolerances, which the mesh of a smooth body is to have no say in.
        let of_rays = strength_along_rays(atlas, region)
            .filter(|own| (0.25..4.0).contains(&(own / of_cells)));
        let strength = of_rays.unwrap_or(of_cells);
        let own =
            atlas.layers.as_ref().map_or(atlas.frame.centre, |all| all.boundaries[region].centre);
        // An expression's r, and a given mesh's model, are about the origin.
        let has_origin = atlas.polynomial_degree(region).is_none()
            && own != [0.0; 3]
            && norm(atlas.frame.centre) < atlas.frame.radius;
        let pull = other_mass + strength;
        [own].into_iter().chain(has_origin.then_some([0.0; 3])).find_map(|centre| {
            let radii = radii(atlas.frame.to_ball(centre), surfaces);
            let (zones, whole) =
                spectral::fit_cover(atlas, Hollow { region, centre, radii }, pull)?;
            let particular = Spectral::new(atlas.frame.to_ball(centre), zones);
            let allowed = SLACK * pull * atlas.precision.of_values().of(atlas.volume_kind());
            let holds = |points: &Vec<Point>| misfit(atlas, region, &particular, points) <= allowed;
            (whole < MOST_EXCESS * pull && suspects.par_iter().all(holds))
                .then_some(Self { particular, strength })
        })
    }
}

/// Of two spheres about a centre, between which lies all that some surfaces enclose.
fn radii(centre: Point, surfaces: &[Triangle]) -> [f64; 2] {
    let of_triangle = |(shape, sign): &Triangle| {
        let [a, b, c] = CORNERS.map(|corner| sub(shape.at(corner), centre));
        let [ra, rb, rc] = [a, b, c].map(norm);
        let spread = ra * rb * rc + dot(a, b) * rc + dot(b, c) * ra + dot(c, a) * rb;
        let solid_angle = 2.0 * sign * dot(a, cross(b, c)).atan2(spread);
        let distances = nodes(4).0.iter().map(|&place| distance(shape.at(place), centre));
        let (least, most) =
            distances.fold((f64::MAX, 0f64), |(low, high), r| (low.min(r), high.max(r)));
        // Between those nodes it may bulge, or pass nearer.
        let bulge: f64 =
            (2..=shape.degree()).map(|k| shape.size(k) * (k as f64 / 6.0).powi(2)).sum();
        let step = distance(a, b).max(distance(b, c)).max(distance(c, a)) / 4.0;
        [(least * least - step * step).max(0.0).sqrt() - bulge, most + bulge, solid_angle]
    };
    let all: Vec<[f64; 3]> = surfaces.par_iter().map(of_triangle).collect();
    let outer = all.iter().map(|own| own[1]).fold(0.0, f64::max);
    let inner = all.iter().map(|own| own[0]).fold(f64::MAX, f64::min) - MARGIN * outer;
    let holds_centre = all.iter().map(|own| own[2]).sum::<f64>().abs() > 1.0;
    [if holds_centre || inner < 0.1 * outer { 0.0 } else { inner }, (1.0 + MARGIN) * outer]
}

/// About ∫ |ρ|, or ∫ |ρu|, over a layer between smooth surfaces with one centre.
fn strength_along_rays(atlas: &Atlas, region: usize) -> Option<f64> {
    let layers = atlas.layers.as_ref()?;
    let Boundary { outline, centre, .. } = &layers.boundaries[region];
    let (outer, rule) = (outline.smooth()?, gauss(8));
    let holes = layers.holes(region).map(|k| &layers.boundaries[k]);
    let inner = holes.filter(|hole| hole.centre == *centre).find_map(|hole| hole.outline.smooth());
    let (mut points, mut volumes) = (Vec::new(), Vec::new());
    for k in 0..RAYS {
        // The golden angle spreads them evenly.
        let (z, (sin, cos)) =
            ((2 * k + 1) as f64 / RAYS as f64 - 1.0, (2.399_963 * k as f64).sin_cos());
        let ray = [(1.0 - z * z).sqrt() * cos, (1.0 - z * z).sqrt() * sin, z];
        let [low, high] = [inner, Some(outer)].map(|own| own.map_or(0.0, |own| own.radius(ray)));
        for (x, share) in rule.nodes.iter().zip(&rule.weights) {
            let r = low + (high - low) * (1.0 + x) / 2.0;
            points.push(atlas.frame.to_ball(add_scaled(*centre, r, ray)));
            volumes.push(share * (high - low).max(0.0) * r * r);
        }
    }
    let size = |own: Point| if atlas.volume_kind() == Kind::Dipole { norm(own) } else { own[1] };
    let parts = atlas.carried(region, &points).into_iter().zip(volumes);
    let total: f64 = parts.map(|(weights, volume)| size(weights) * volume).sum();
    Some(4.0 * PI * total / RAYS as f64 / atlas.frame.radius.powi(3))
}

/// The same over a region's cells; and the samples of those in which two rules differ most, which
/// may hold what is too small for the series to meet.
fn survey(atlas: &Atlas, region: usize) -> (f64, Vec<Vec<Point>>) {
    let (cells, is_polynomial) = (&atlas.cells.cells, atlas.polynomial_degree(region).is_some());
    let rules = if is_polynomial { [1, 1] } else { [5, 7] }.map(|degree| Rule::simplex(3, degree));
    let places: Vec<Barycentric> = rules.iter().flat_map(|rule| rule.points.clone()).collect();
    let (table, frame) = (cells.geometry_basis().tabulate(&places), atlas.cells.frame);
    let points_of = |listed: &[usize]| {
        let (mut all, mut own) = (Vec::new(), Vec::new());
        for &cell in listed {
            cells.place(cell, &table, &mut own);
            all.extend(own.iter().map(|&at| atlas.frame.to_ball(frame.to_user(at))));
        }
        all
    };
    let stretch = (frame.radius / atlas.frame.radius).powi(3);
    let of_run = |run: &[usize]| {
        let weights = atlas.carried(region, &points_of(run));
        let of_cell = |(&cell, weights): (&usize, &[Point])| {
            let (first, second) = weights.split_at(rules[0].weights.len());
            let sum = |rule: &Rule, values: &[Point], part: &dyn Fn(Point) -> f64| -> f64 {
                rule.weights.iter().zip(values).map(|(share, &value)| share * part(value)).sum()
            };
            let gap =
                |c: usize| sum(&rules[0], first, &|w| w[c]) - sum(&rules[1], second, &|w| w[c]);
            let (size, gap) = match atlas.volume_kind() {
                Kind::Dipole => (sum(&rules[1], second, &norm), norm([0, 1, 2].map(gap))),
                _ => (sum(&rules[1], second, &|w| w[1]), gap(0).abs()),
            };
            (size * stretch * cells.chord_map(cell).determinant().abs(), gap, cell)
        };
        run.iter().zip(weights.chunks(places.len())).map(of_cell).collect::<Vec<_>>()
    };
    let own: Vec<usize> =
        (0..cells.count()).filter(|&cell| cells.regions[cell] as usize == region).collect();
    let mut found: Vec<(f64, f64, usize)> = own.par_chunks(64).flat_map_iter(of_run).collect();
    let strength = found.iter().map(|cell| cell.0).sum();
    found.retain(|cell| cell.1 > 0.0);
    found.par_sort_unstable_by(|a, b| b.1.total_cmp(&a.1).then(a.2.cmp(&b.2)));
    (strength, found.iter().take(SUSPECTS).map(|cell| points_of(&[cell.2])).collect())
}

/// About what a series misses of ∇U, by its departure from the source at the samples of one cell.
fn misfit(atlas: &Atlas, region: usize, series: &Spectral, points: &[Point]) -> f64 {
    let is_displaced = atlas.volume_kind() == Kind::Dipole;
    let gap = |(&point, weights): (&Point, Point)| {
        let value =
            if is_displaced { dot(weights, unit(sub(point, series.centre))) } else { weights[0] };
        series.source_at(point).map_or(0.0, |found| (found - value).abs())
    };
    let worst = points.iter().zip(atlas.carried(region, points)).map(gap).fold(0.0, f64::max);
    let size = points.iter().map(|&point| distance(point, points[0])).fold(0.0, f64::max);
    worst * if is_displaced { 1.0 } else { size }
}
