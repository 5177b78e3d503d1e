//! One case's sources, resolved to one precision, and their field.

use std::array::from_fn;
use std::sync::{Arc, OnceLock};

use gravfem_body::Source;
use gravfem_mesh::spatial::Cube;
use gravfem_mesh::vector::{Point, add, combine, distance, dot, norm, scale, sub};
use rayon::prelude::*;

use super::atlas::Atlas;
use super::charge::{Jet, Kind, Query};
use super::misfit;
use super::near::Target;
use super::plan::Plan;
use super::precision::Precision;
use super::radial::Radial;
use super::resolve::{greatest_pull, resolve};
use super::spectral::Spectral;
use super::tree::{Element, Remembered, Tree};
use crate::ball::{Ball, once};
use gravfem_mesh::wide::LANES;

/// Inside a displaced body the tensor is a difference of gravity over this share of its radius.
pub const DIFFERENCE_STEP: f64 = 1e-4;
/// A point may lie just where cells meet, or at the centre where all tiles do. What jumps is found
/// this far from it, and the rest is carried back.
const OFF_SEAM: f64 = 1e-8;
const OFF_CENTRE: f64 = 3e-7;
/// No curved face bulges this far from the centre of the frame.
const EMPTY: f64 = 1.1;
/// Misfits need only a digit or two.
const MISFIT_TOLERANCE: f64 = 1e-3;

/// Asked between points, on any thread.
pub type Stop<'a> = &'a (dyn Fn() -> bool + Sync);

/// Elements of one kind.
pub struct Group {
    pub kind: Kind,
    pub elements: Arc<[Element]>,
    tolerance: f64,
}

pub struct Masses {
    pub atlas: Atlas,
    /// One for each centre that has any.
    pub radial: Vec<Radial>,
    pub spectral: Vec<Spectral>,
    pub groups: Vec<Group>,
    /// ∫ |ρ|, or ∫ |ρu|; and the volume with density.
    pub extent: [f64; 2],
    /// The half-width of the smallest tile that had to be halved.
    pub detail: Option<f64>,
    trees: OnceLock<Vec<Tree>>,
}

impl Masses {
    pub fn new(ball: &Ball, source: Arc<Source>, precision: Precision) -> Self {
        let layers = ball.true_layers(&source).cloned();
        let atlas = Atlas {
            dim: ball.domain.cells.dim(),
            frame: ball.frame_around(&source),
            cells: layers
                .as_ref()
                .and_then(|layers| layers.fill.clone())
                .unwrap_or(ball.domain.clone()),
            layers,
            source,
            precision,
            fault: Default::default(),
            tables: Default::default(),
        };
        let Plan { flats, tiles, shells, zones, mut extent } = Plan::new(&atlas);
        let fitted = resolve(&atlas, tiles, extent[0]);
        let pull = greatest_pull(&atlas, &fitted, extent[0]);
        fitted.iter().for_each(|fitted| extent = from_fn(|k| extent[k] + fitted.extent[k]));
        let detail = fitted.iter().filter_map(|fitted| fitted.detail).reduce(f64::min);
        let (mut sheets, mut volumes) = (flats, Vec::new());
        for fitted in
            fitted.into_iter().filter(|own| own.element.strength > 0.0 || !precision.is_of_load)
        {
            if fitted.kind == Kind::Sheet { &mut sheets } else { &mut volumes }
                .push(fitted.element);
        }
        let group = |kind, elements: Vec<Element>, tolerance| Group {
            kind,
            elements: elements.into(),
            tolerance,
        };
        let mut groups = Vec::from(
            [(Kind::Sheet, sheets), (atlas.volume_kind(), volumes)]
                .map(|(kind, elements)| group(kind, elements, precision.of(kind) * pull)),
        );
        if precision.is_reference && atlas.layers.is_none() && !precision.is_of_load {
            let grains = misfit::grains(&atlas);
            let strength = grains.iter().fold(1e-300, |sum, element| sum + element.strength);
            groups.push(group(atlas.volume_kind(), grains, MISFIT_TOLERANCE * strength));
        }
        groups.retain(|group| group.elements.iter().any(|element| element.strength > 0.0));
        let radial = by_centre(shells)
            .map(|(centre, shells)| Radial::new(atlas.dim, centre, &shells))
            .collect();
        let spectral =
            by_centre(zones).map(|(centre, zones)| Spectral::new(centre, zones)).collect();
        Self { atlas, radial, spectral, groups, extent, detail, trees: OnceLock::new() }
    }

    pub fn trees(&self) -> &[Tree] {
        let tree = |group: &Group| {
            let Group { kind, tolerance, .. } = *group;
            let query = Query { dim: self.atlas.dim, kind, with_tensor: false, tolerance };
            Tree::new(&self.atlas, query, group.elements.clone())
        };
        once(&self.trees, || self.groups.iter().map(tree).collect()).as_slice()
    }

    /// ∫ ρ, in 2D.
    pub fn planar_mass(&self) -> f64 {
        self.radial.iter().map(Radial::mass).sum::<f64>()
            + self.trees().iter().map(Tree::mass).sum::<f64>()
    }

    /// Whether it has volumes, whose points cost some ten times those of sheets.
    pub fn has_volumes(&self) -> bool {
        self.groups.iter().any(|group| group.kind != Kind::Sheet)
    }

    fn of_shells(&self, x: Point) -> Jet {
        let mut jet = Jet::default();
        self.radial.iter().for_each(|radial| jet.add(1.0, &radial.at(x)));
        jet
    }

    /// At points of its own frame. Those that are left once it `is_stopped` get zeros.
    pub fn at(&self, points: &[Point], with_tensor: bool, is_stopped: Stop) -> Vec<Jet> {
        let trees = self.trees();
        if trees.is_empty() && self.spectral.is_empty() {
            return points
                .par_iter()
                .with_min_len(1024)
                .map(|&point| self.of_shells(point))
                .collect();
        }
        let order = morton_order(points);
        // Equal points are done once.
        let runs: Vec<_> = order.chunk_by(|a, b| a.1 == b.1).collect();
        let batch = |remembered: &mut Vec<Remembered>, runs: &[&[(u32, [u64; 3], usize)]]| {
            if is_stopped() {
                return Default::default();
            }
            let at: Vec<Point> = runs.iter().map(|run| points[run[0].2]).collect();
            let mut jets: [Jet; LANES] =
                from_fn(|lane| at.get(lane).map(|&x| self.of_shells(x)).unwrap_or_default());
            self.spectral.iter().for_each(|spectral| spectral.add_at(&at, with_tensor, &mut jets));
            for (tree, remembered) in trees.iter().zip(remembered) {
                for (jet, own) in
                    jets.iter_mut().zip(self.of_tree(tree, &at, with_tensor, remembered))
                {
                    jet.add(1.0, &own);
                }
            }
            jets
        };
        let found: Vec<[Jet; LANES]> = runs
            .par_chunks(LANES)
            .map_init(|| vec![Remembered::default(); trees.len()], batch)
            .collect();
        let mut jets = vec![Jet::default(); points.len()];
        for (run, jet) in runs.iter().zip(found.as_flattened()) {
            let mut jet = *jet;
            if norm(points[run[0].2]) > EMPTY {
                // Laplace's equation holds, though the errors of the parts need not obey it.
                let excess = (0..3).map(|k| jet.bend[k][k]).sum::<f64>() / self.atlas.dim as f64;
                (0..self.atlas.dim).for_each(|k| jet.bend[k][k] -= excess);
            }
            run.iter().for_each(|point| jets[point.2] = jet);
        }
        jets
    }

    fn of_tree(
        &self,
        tree: &Tree,
        points: &[Point],
        with_tensor: bool,
        remembered: &mut Remembered,
    ) -> Vec<Jet> {
        let (dim, query) = (self.atlas.dim, Query { with_tensor, ..tree.query });
        let step = |&point: &Point| {
            let mut boundaries = self.atlas.layers.iter().flat_map(|layers| &layers.boundaries);
            let at_centre = boundaries
                .any(|own| distance(point, self.atlas.frame.to_ball(own.centre)) < OFF_CENTRE);
            let length = if at_centre { 3.0 * OFF_CENTRE } else { OFF_SEAM };
            let length = f64::from(query.jumps() && query.kind != Kind::Sheet) * length;
            scale([0.5471, 0.3129, f64::from(dim == 3) * 0.7763], length)
        };
        let moved: Vec<Point> = points.iter().map(|point| add(*point, step(point))).collect();
        let targets = tree.at(&self.atlas, &moved, with_tensor, remembered);
        let jet = |(Target { at, mut jet, lacks_tensor }, point): (Target, &Point)| {
            if with_tensor && lacks_tensor {
                let beside = |k: usize| {
                    from_fn(|axis| {
                        at[axis]
                            + f64::from(axis == k / 2) * [DIFFERENCE_STEP, -DIFFERENCE_STEP][k % 2]
                    })
                };
                let around: Vec<Point> = (0..2 * dim).map(beside).collect();
                let slopes =
                    tree.at(&self.atlas, &around, false, remembered).map(|target| target.jet.slope);
                jet.bend = from_fn(|k| {
                    scale(sub(slopes[2 * k], slopes[2 * k + 1]), 0.5 / DIFFERENCE_STEP)
                });
            }
            let back = scale(step(point), -1.0);
            Jet {
                value: jet.value + dot(jet.slope, back),
                slope: add(jet.slope, combine(&jet.bend, back)),
                ..jet
            }
        };
        targets.into_iter().zip(points).map(jet).collect()
    }
}

/// Each point's code, bits and index. Points near each other open the same parts of a tree.
pub fn morton_order(points: &[Point]) -> Vec<(u32, [u64; 3], usize)> {
    let key = |k: usize| {
        let squeezed = points[k].map(|x| x / (1.0 + x.abs()));
        (Cube::AROUND_UNIT_BALL.morton_code(squeezed), points[k].map(f64::to_bits), k)
    };
    let mut order: Vec<_> = (0..points.len()).into_par_iter().with_min_len(1024).map(key).collect();
    order.par_sort_unstable();
    order
}

fn by_centre<T>(parts: Vec<(Point, T)>) -> impl Iterator<Item = (Point, Vec<T>)> {
    let mut groups: Vec<(Point, Vec<T>)> = Vec::new();
    for (centre, part) in parts {
        match groups.iter_mut().find(|group| group.0 == centre) {
            Some(group) => group.1.push(part),
            None => groups.push((centre, vec![part])),
        }
    }
    groups.into_iter()
}
