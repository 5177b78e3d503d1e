//! One case's sources, resolved to one precision, and their field.

use std::array::from_fn;
use std::sync::Arc;

use gravfem_body::Source;
use gravfem_fem::Integrals;
use gravfem_loops::prelude::*;
use gravfem_mesh::spatial::Cube;
use gravfem_mesh::vector::{Point, norm};
use gravfem_sphharm::{Basis, Moments};

use super::atlas::Atlas;
use super::charge::{Jet, Kind};
use super::group::Group;
use super::moments::Multipoles;
use super::plan::Plan;
use super::precision::Precision;
use super::radial::Radial;
use super::spectral::Spectral;
use super::term::{LowMoments, Origin, Term};
use super::{excess, misfit, surfaces};
use crate::ball::Ball;

/// No curved face bulges this far from the centre of the frame.
const EMPTY: f64 = 1.1;
/// Misfits need only a digit or two.
const MISFIT_PRECISION: f64 = 1e-3;
/// The most points that go through a tree together.
pub const BATCH: usize = 1024;

/// Asked between batches of points, on any thread.
pub type Stop<'a> = &'a (dyn Fn() -> bool + Sync);

pub struct Masses {
    pub atlas: Atlas,
    /// All its parts have become terms. Under a displacement its extent is of |ρu|.
    pub plan: Plan,
    /// Whether local features were summed apart.
    pub has_features: bool,
}

impl Masses {
    pub fn new(ball: &Ball, source: Arc<Source>, precision: Precision) -> Self {
        let layers = ball.true_layers(&source).cloned();
        let cells = layers.as_ref().and_then(|layers| layers.fill.clone());
        let body = (cells.unwrap_or(ball.domain.clone()), layers);
        let mut atlas = Atlas::new(ball.frame_around(&source), body, source, precision);
        if Arc::ptr_eq(&atlas.cells, &ball.domain) {
            atlas.region_faces = ball.region_faces.clone();
        }
        if atlas.layers.is_none() && atlas.dim == 3 {
            atlas.precision.of_geometry = surfaces::error_of_curving(&atlas);
        }
        let mut plan = Plan::new(&atlas);
        let mut whole = None;
        if let Some(background) = excess::background(&atlas, &plan.tiles) {
            let rest = atlas.with_source(background.into());
            whole = Some(std::mem::replace(&mut atlas, rest));
            plan = Plan::new(&atlas);
        }
        let (volumes, pull) = plan.resolve_tiles(&atlas, plan.extent[0]);
        let has_features = whole.is_some();
        whole.into_iter().for_each(|whole| plan.add_excess(whole, &atlas));
        let sheets = std::mem::take(&mut plan.sheets);
        for (centre, shells) in by_centre(std::mem::take(&mut plan.shells)) {
            plan.add_term(Some(Radial::new(atlas.dim, centre, &shells)));
        }
        for (centre, zones) in by_centre(std::mem::take(&mut plan.zones)) {
            plan.add_term(Some(Spectral::new(centre, zones)));
        }
        for (kind, primitives) in [(Kind::Sheet, sheets), (atlas.volume_kind(), volumes)] {
            plan.add_term(<Group>::new(kind, primitives, atlas.precision.of(kind), pull));
        }
        if precision.is_reference && atlas.layers.is_none() && atlas.source.forcing.is_none() {
            let charges = misfit::charges(&atlas);
            let strength = charges.iter().fold(1e-300, |sum, primitive| sum + primitive.strength);
            plan.add_term(<Group>::new(atlas.volume_kind(), charges, MISFIT_PRECISION, strength));
        }
        Self { atlas, plan, has_features }
    }

    /// Each with the atlas that it is summed in.
    pub fn terms(&self) -> impl Iterator<Item = (&dyn Term, &Atlas)> {
        self.plan.terms.iter().map(|(term, own)| (&**term, own.as_ref().unwrap_or(&self.atlas)))
    }

    /// ∫ ρ, in 2D.
    pub fn planar_mass(&self) -> f64 {
        self.terms().map(|(term, atlas)| term.planar_mass(atlas)).sum()
    }

    pub fn has_volumes(&self) -> bool {
        self.terms().any(|(term, _)| term.has_volumes())
    }

    /// At points of its own frame. Those that are left once it `is_stopped` get zeros.
    pub fn at(&self, points: &[Point], with_tensor: bool, is_stopped: Stop) -> Vec<Jet> {
        let dim = self.atlas.dim;
        self.terms().for_each(|(term, atlas)| term.prepare(atlas));
        let add = |(jets, points): (&mut [Jet], &[Point])| {
            if !is_stopped() {
                self.terms()
                    .for_each(|(term, atlas)| term.add_at(atlas, points, with_tensor, jets));
            }
            // Laplace's equation holds outside, though the errors of the parts need not obey it.
            for (jet, _) in
                jets.iter_mut().zip(points).filter(|(_, at)| with_tensor && norm(**at) > EMPTY)
            {
                let excess = (0..3).map(|k| jet.bend[k][k]).sum::<f64>() / dim as f64;
                (0..dim).for_each(|k| jet.bend[k][k] -= excess);
            }
        };
        let most = if self.has_volumes() { BATCH / 8 } else { BATCH };
        let in_batches = |points: &[Point]| {
            let batch = points.len().div_ceil(4 * rayon::current_num_threads()).clamp(8, most);
            let mut jets = vec![Jet::default(); points.len()];
            jets.par_chunks_mut(batch).zip(points.par_chunks(batch)).with_max_len(1).for_each(add);
            jets
        };
        if self.terms().all(|(term, _)| term.primitives().is_empty() && term.degree() == 0) {
            return in_batches(points);
        }
        let order = morton_order(points);
        // Equal points are done once.
        let runs: Vec<_> = order.chunk_by(|a, b| a.1 == b.1).collect();
        let found = in_batches(&runs.iter().map(|run| points[run[0].2]).collect::<Vec<_>>());
        let mut jets = vec![Jet::default(); points.len()];
        for (run, jet) in runs.iter().zip(found) {
            run.iter().for_each(|point| jets[point.2] = jet);
        }
        jets
    }

    /// Of a static source, about a point in the user's coordinates.
    pub fn integrals(&self, centre: Point) -> Integrals {
        let (dim, frame) = (self.atlas.dim, self.atlas.frame);
        let parts =
            self.terms().map(|(term, atlas)| term.low_moments(atlas, frame.to_ball(centre)));
        let total = parts.fold(LowMoments::default(), |sum, own| {
            from_fn(|i| from_fn(|j| sum[i][j] + own[i][j]))
        });
        let radius = frame.radius_in_metres();
        let measure = radius.powi(dim as i32);
        let row = |k: usize, factor: f64| [1, 2, 3].map(|axis| total[k][axis] * factor * measure);
        Integrals {
            volume: self.plan.extent[1] * measure,
            mass: total[0][0] * measure,
            absolute_mass: self.plan.extent[0] * measure,
            first_moment: row(0, radius),
            second_moment: [1, 2, 3].map(|k| row(k, radius * radius)),
        }
    }

    /// About a point in the user's coordinates. They stop short of a degree that some term cannot reach.
    pub fn multipoles(&self, centre: Point, lmax: usize) -> Multipoles {
        let (dim, frame) = (self.atlas.dim, self.atlas.frame);
        let (basis, in_ball) = (Basis::new(dim, lmax), frame.to_ball(centre));
        let origin = Origin { basis: &basis, centre: in_ball, reach: norm(in_ball) + 1.0 };
        let (radius, mut values) = (frame.radius_in_metres(), vec![0.0; basis.count()]);
        for (term, atlas) in self.terms() {
            let Some(own) = term.multipoles(atlas, &origin) else {
                return self.multipoles(centre, Moments::<1>::MAX_DEGREE);
            };
            values.iter_mut().zip(own).for_each(|(value, own)| *value += own);
        }
        values.iter_mut().for_each(|value| *value *= radius.powi(dim as i32));
        Multipoles { radius: origin.reach * radius, basis, values }
    }
}

/// Each point's code, bits and index. Points near each other open the same parts of a tree.
pub fn morton_order(points: &[Point]) -> Vec<(u32, [u64; 3], usize)> {
    let key = |k: usize| (Cube::of_space(points[k]), points[k].map(f64::to_bits), k);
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
