//! Primitives of one kind, which a tree sums.

use std::array::from_fn;
use std::sync::{Arc, OnceLock};

use gravfem_mesh::vector::{Point, add, combine, distance, dot, scale, sub};

use super::atlas::Atlas;
use super::charge::{Jet, Kind, Query};
use super::moments;
use super::near::Target;
use super::primitive::Primitive;
use super::term::{LowMoments, Origin, Term};
use super::tree::{PLAIN, Tree};
use crate::parallel::once;

/// Inside displaced volumes the tensor is a difference of gravity over this share of the radius.
pub const DIFFERENCE_STEP: f64 = 1e-4;
/// A point may lie just where cells meet, or at the centre where all tiles do. What jumps is found
/// this far from it, and the rest is carried back.
const OFF_SEAM: f64 = 1e-8;
const OFF_CENTRE: f64 = 3e-7;

pub struct Group<const C: usize = PLAIN> {
    pub kind: Kind,
    pub primitives: Arc<[Primitive]>,
    /// What one part may add to the error of ∇U, and that over the size of ∇U.
    tolerance: f64,
    pub precision: f64,
    tree: OnceLock<Tree<C>>,
}

impl<const C: usize> Group<C> {
    /// `pull` is about the greatest size of ∇U. `None` if the primitives have no field.
    pub fn new(kind: Kind, primitives: Vec<Primitive>, precision: f64, pull: f64) -> Option<Self> {
        primitives.iter().any(|primitive| primitive.strength > 0.0).then(|| {
            let (primitives, tolerance) = (primitives.into(), precision * pull);
            Self { kind, primitives, tolerance, precision, tree: OnceLock::new() }
        })
    }

    pub fn tree(&self, atlas: &Atlas) -> &Tree<C> {
        let Self { kind, tolerance, .. } = *self;
        let query = Query { dim: atlas.dim, kind, with_tensor: false, tolerance };
        once(&self.tree, || Tree::new(atlas, query, self.primitives.clone()))
    }

    /// `complete` may add to what the tree finds.
    pub fn add_with(
        &self,
        atlas: &Atlas,
        (points, with_tensor): (&[Point], bool),
        jets: &mut [Jet],
        complete: &dyn Fn(&mut [Target]),
    ) {
        let steps: Vec<Point> = points.iter().map(|&x| self.step(atlas, x, with_tensor)).collect();
        let moved: Vec<Point> = points.iter().zip(&steps).map(|(&x, &step)| add(x, step)).collect();
        let mut targets = self.tree(atlas).at(atlas, &moved, with_tensor);
        complete(&mut targets);
        for ((total, mut target), step) in jets.iter_mut().zip(targets).zip(steps) {
            if with_tensor && target.lacks_tensor {
                target.jet.bend = self.differenced(atlas, target.at);
            }
            let (jet, back) = (target.jet, scale(step, -1.0));
            // Just on a panel the tensor has no value to carry gravity by.
            let change = if target.is_close { [0.0; 3] } else { combine(&jet.bend, back) };
            let (value, slope) = (jet.value + dot(jet.slope, back), add(jet.slope, change));
            total.add(1.0, &Jet { value, slope, ..jet });
        }
    }

    fn step(&self, atlas: &Atlas, point: Point, with_tensor: bool) -> Point {
        if self.kind == Kind::Sheet || !(with_tensor || atlas.source.is_change()) {
            return [0.0; 3];
        }
        let mut boundaries = atlas.layers.iter().flat_map(|layers| &layers.boundaries);
        let at_centre = self.kind != Kind::Green
            && boundaries.any(|own| distance(point, atlas.frame.to_ball(own.centre)) < OFF_CENTRE);
        let length = if at_centre { 3.0 * OFF_CENTRE } else { OFF_SEAM };
        scale([0.5471, 0.3129, if atlas.dim == 3 { 0.7763 } else { 0.0 }], length)
    }

    fn differenced(&self, atlas: &Atlas, at: Point) -> [Point; 3] {
        let beside = |k: usize| {
            let mut moved = at;
            moved[k / 2] += [DIFFERENCE_STEP, -DIFFERENCE_STEP][k % 2];
            moved
        };
        let around: Vec<Point> = (0..2 * atlas.dim).map(beside).collect();
        let targets = self.tree(atlas).at(atlas, &around, false);
        let slope = |k: usize| targets.get(k).map_or([0.0; 3], |target| target.jet.slope);
        from_fn(|k| scale(sub(slope(2 * k), slope(2 * k + 1)), 0.5 / DIFFERENCE_STEP))
    }
}

impl Term for Group {
    fn prepare(&self, atlas: &Atlas) {
        self.tree(atlas);
    }

    fn add_at(&self, atlas: &Atlas, points: &[Point], with_tensor: bool, jets: &mut [Jet]) {
        self.add_with(atlas, (points, with_tensor), jets, &|_| {});
    }

    fn low_moments(&self, atlas: &Atlas, centre: Point) -> LowMoments {
        moments::low_moments(atlas, self, centre)
    }

    fn multipoles(&self, atlas: &Atlas, origin: &Origin) -> Option<Vec<f64>> {
        moments::multipoles(atlas, self, origin)
    }

    fn planar_mass(&self, atlas: &Atlas) -> f64 {
        self.tree(atlas).mass()
    }

    fn primitives(&self) -> &[Primitive] {
        &self.primitives
    }

    fn has_volumes(&self) -> bool {
        matches!(self.kind, Kind::Mass | Kind::Dipole)
    }

    fn touches_flat(&self, atlas: &Atlas, point: Point, margin: f64) -> bool {
        self.tree(atlas).touches_flat(point, margin)
    }
}
