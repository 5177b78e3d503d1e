//! Places the core of straight cells inside the first surface.

use gravfem_loops::prelude::*;

use super::globe::{Globe, Rays, level};
use super::prism::Prism;
use crate::box_tree::{Bounds, BoxTree};
use crate::vector::{Point, determinant, dot, norm, scale, sub, weighted_sum};

/// The least volume of a cell, against its volume in a ball of the same local size.
const LEAST_SHARE: f64 = 0.15;

pub(super) struct Core {
    /// `[vertex of the globe]`
    pub vertices: Vec<Point>,
    /// `[ray]`: the nodes of the core's flat outer faces.
    pub skin: Vec<Point>,
    /// The logarithm of the most by which it had to shrink away from the surface.
    pub retreat: f64,
}

impl Core {
    /// The core lies one cell's width inside the surface, or deeper if that is very rough.
    pub fn new(globe: &Globe, rays: &Rays, prism: &Prism, surface: &[f64]) -> Self {
        let mut widths = 1.0;
        loop {
            let core = Self::at_depth(globe, rays, surface, widths);
            let evenness = prism.evenness(rays, &core.radii(), surface);
            if widths > 8.0 || evenness.iter().all(|&evenness| evenness > 5.0 * Prism::SAFE) {
                return core;
            }
            widths *= 1.4;
        }
    }

    /// `[ray]`
    pub fn radii(&self) -> Vec<f64> {
        self.skin.iter().map(|&node| norm(node)).collect()
    }

    /// The core follows the surface, or grows rounder until no cell is squashed.
    fn at_depth(globe: &Globe, rays: &Rays, surface: &[f64], widths: f64) -> Self {
        let inside = globe.resolution as f64 / (globe.resolution as f64 + widths);
        let heights: Vec<f64> =
            clearance(rays, surface).iter().map(|r| (inside * r).ln()).collect();
        let lowest = heights.iter().copied().fold(f64::MAX, f64::min);
        let highest = heights.iter().copied().fold(f64::MIN, f64::max);
        let above = heights_above(globe, &heights, lowest);
        let mean = heights.iter().map(|height| height - lowest).sum::<f64>() / heights.len() as f64;
        let ball = place(globe, |_, _| 0.0);
        let mut relief = 1.0;
        loop {
            // The relief fades towards the centre, where few cells span all directions.
            let height =
                |v: usize, depth: f64| lowest + relief * (mean + depth * (above[v] - mean));
            let vertices = place(globe, height);
            let core = Self { skin: skin(globe, rays, &vertices), vertices, retreat: 0.0 };
            let clear = core.skin.iter().zip(surface).all(|(&node, &radius)| norm(node) < radius);
            if relief == 0.0 || (clear && core.is_sound(globe, &ball)) {
                return Self { retreat: (1.0 - relief) * (highest - lowest), ..core };
            }
            relief -= 0.125;
        }
    }

    fn is_sound(&self, globe: &Globe, ball: &[Point]) -> bool {
        let relative_volume = |points: &[Point], cell: &[u32; 4]| {
            let corner = |k: usize| points.get(cell[k] as usize).copied();
            let first = points[cell[0] as usize];
            let edges = [1, 2, 3].map(|k| corner(k).map_or([0.0, 0.0, 1.0], |c| sub(c, first)));
            determinant(&edges) / norm(points[cell[globe.dim] as usize]).powi(globe.dim as i32)
        };
        let share = |cell| relative_volume(&self.vertices, cell) / relative_volume(ball, cell);
        globe.cells.par_iter().all(|cell| share(cell) > LEAST_SHARE)
    }
}

/// The vertices, given the logarithm of the core's radius for each and its level's share of it.
fn place(globe: &Globe, height: impl Fn(usize, f64) -> f64 + Sync) -> Vec<Point> {
    let vertex = |v: usize| {
        let share = level(&globe.blends[v]) as f64 / globe.resolution as f64;
        scale(globe.directions[v], share * height(v, share).exp())
    };
    (0..globe.blends.len()).into_par_iter().map(vertex).collect()
}

/// Carries the heights of the surface's vertices inward: each vertex takes a mean of those near
/// its direction, over the width of its own cells.
fn heights_above(globe: &Globe, heights: &[f64], lowest: f64) -> Vec<f64> {
    let surface = globe.surface_directions();
    let boxes: Vec<Bounds> =
        surface.iter().map(|&direction| Bounds::around(&[direction])).collect();
    let tree = BoxTree::new(&boxes);
    let height = |v: usize| {
        if let Some(on_surface) = v.checked_sub(globe.first_on_surface) {
            return heights[on_surface] - lowest;
        }
        let (own, reach) = (globe.directions[v], 1.1 / level(&globe.blends[v]).max(1) as f64);
        let (mut sum, mut total) = (0.0, 0.0);
        tree.find(own, reach, |other| {
            let offset = sub(surface[other as usize], own);
            let weight = (reach * reach - dot(offset, offset)).max(0.0);
            (sum, total) = (sum + weight * (heights[other as usize] - lowest), total + weight);
            None::<()>
        });
        sum / total
    };
    (0..globe.blends.len()).into_par_iter().map(height).collect()
}

/// For each vertex, a radius at which the flat faces around it stay inside the surface.
fn clearance(rays: &Rays, surface: &[f64]) -> Vec<f64> {
    let touching = &surface[..rays.vertex_count];
    let (flat, mut radii) = (flat_faces(rays, &rays.points(touching)), touching.to_vec());
    for nodes in (0..rays.face_count()).map(|face| rays.of_face(face)) {
        let room = nodes.iter().map(|&node| surface[node as usize] / norm(flat[node as usize]));
        let room = room.fold(1.0, f64::min);
        for vertex in nodes[..rays.dim()].iter().map(|&vertex| vertex as usize) {
            radii[vertex] = radii[vertex].min(room * touching[vertex]);
        }
    }
    radii
}

fn skin(globe: &Globe, rays: &Rays, vertices: &[Point]) -> Vec<Point> {
    flat_faces(rays, &vertices[globe.first_on_surface..])
}

/// `[ray]`: the nodes of flat faces between the vertices.
fn flat_faces(rays: &Rays, vertices: &[Point]) -> Vec<Point> {
    let (weights, mut points) = (rays.basis.nodes(), vec![[0.0; 3]; rays.directions.len()]);
    for nodes in (0..rays.face_count()).map(|face| rays.of_face(face)) {
        let corners = [0, 1, 2].map(|k| vertices[nodes[k.min(rays.dim() - 1)] as usize]);
        for (&node, at) in nodes.iter().zip(&weights) {
            points[node as usize] = weighted_sum(&corners, at);
        }
    }
    points
}
