//! The series of a region's source between two spheres that enclose the region.

use std::f64::consts::PI;

use gravfem_mesh::Rule;
use gravfem_mesh::vector::{Point, add_scaled, cross, distance, dot, norm, sub};

use super::atlas::Atlas;
use super::charge::Kind;
use super::legendre::gauss;
use super::polynomial::{CORNERS, nodes};
use super::spectral::{self, Hollow, Spectral};
use super::surfaces::Triangle;
use crate::layers::Boundary;
use crate::parallel;

/// The spheres keep at least this share of the outer one's radius from the region.
const MARGIN: f64 = 1e-3;
/// A source that is this much stronger between the spheres would drown the region's own digits.
const MOST_EXCESS: f64 = 300.0;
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
        let of_cells = strength_in_cells(atlas, region);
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
            (whole < MOST_EXCESS * pull).then_some(Self { particular, strength })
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
    let all = parallel::map(surfaces, of_triangle);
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
    let total = strength_at(atlas, region, &points, &volumes);
    Some(4.0 * PI * total / RAYS as f64 / atlas.frame.radius.powi(3))
}

/// The same over a region's cells.
fn strength_in_cells(atlas: &Atlas, region: usize) -> f64 {
    let (cells, frame) = (&atlas.cells.cells, atlas.cells.frame);
    let rule = Rule::simplex(3, if atlas.polynomial_degree(region).is_some() { 1 } else { 5 });
    let table = cells.geometry_basis().tabulate(&rule.points);
    let stretch = (frame.radius / atlas.frame.radius).powi(3);
    let of_run = |run: &[usize]| -> f64 {
        let (mut points, mut volumes, mut own) = (Vec::new(), Vec::new(), Vec::new());
        for &cell in run {
            cells.place(cell, &table, &mut own);
            points.extend(own.iter().map(|&at| atlas.frame.to_ball(frame.to_user(at))));
            let volume = stretch * cells.chord_map(cell).determinant().abs();
            volumes.extend(rule.weights.iter().map(|weight| weight * volume));
        }
        strength_at(atlas, region, &points, &volumes)
    };
    let own: Vec<usize> =
        (0..cells.count()).filter(|&cell| cells.regions[cell] as usize == region).collect();
    parallel::map(own.chunks(64), of_run).iter().sum()
}

fn strength_at(atlas: &Atlas, region: usize, points: &[Point], volumes: &[f64]) -> f64 {
    let size = |own: Point| if atlas.volume_kind() == Kind::Dipole { norm(own) } else { own[1] };
    atlas
        .carried(region, points)
        .into_iter()
        .zip(volumes)
        .map(|(own, volume)| size(own) * volume)
        .sum()
}
