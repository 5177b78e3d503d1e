//! A curved triangle of a surface, and the sheets that it carries.

use std::array::from_fn;
use std::sync::LazyLock;

use gravfem_mesh::Rule;
use gravfem_mesh::vector::{Point, cross, distance, norm, scale};
use gravfem_mesh::wide::{LANES, Lanes};

use super::charge::{Kind, Query};
use super::polynomial::{AREA, CORNERS, MOST_DEGREE, Place, Polynomial, place_of};
use super::strip::{Charging, Strip};

/// The rules that a point may take. Their numbers of points nearly fill whole lanes.
pub const DEGREES: [usize; 7] = [5, 8, 11, 13, 16, 20, 25];

/// A rule's measured error, over the bound that holds for the disc around the triangle.
const OF_BOUND: f64 = 0.1;

/// No rule is taken nearer than where the kernel's terms fall by the exponential of this.
const LEAST_FALL: f64 = 0.3;

/// An edge is not cut in the middle, where the points that people choose would lie on the cut.
const CUT: f64 = 0.4813;

/// `[rule]`: the square of the least distance from the panel's middle at which it serves.
pub type Ranges = [f32; DEGREES.len()];

/// Lists of u, v and the weight, padded to whole lanes with weights of zero.
pub struct PanelRule([Vec<f64>; 3]);

impl PanelRule {
    pub fn new(nodes: impl IntoIterator<Item = (Place, f64)>) -> Self {
        let (u, v, weights) = nodes.into_iter().map(|([u, v], weight)| (u, v, weight)).collect();
        Self::of_lists([u, v, weights])
    }

    pub fn of_lists(mut lists: [Vec<f64>; 3]) -> Self {
        for (k, list) in lists.iter_mut().enumerate() {
            let filler = list.last().filter(|_| k < 2).copied().unwrap_or(0.0);
            list.resize(list.len().next_multiple_of(LANES), filler);
        }
        Self(lists)
    }

    /// Empty lists, with the room that these had.
    pub fn cleared(mut self) -> [Vec<f64>; 3] {
        self.0.iter_mut().for_each(Vec::clear);
        self.0
    }

    #[inline(always)]
    pub fn groups(&self) -> impl ExactSizeIterator<Item = [&Lanes; 3]> {
        let [u, v, weights] = self.0.each_ref().map(|list| list.as_chunks().0);
        u.iter().zip(v).zip(weights).map(|((u, v), weights)| [u, v, weights])
    }

    pub fn of_degree(degree: usize) -> Self {
        let Rule { points, weights } = Rule::simplex(2, degree);
        Self::new(points.into_iter().map(place_of).zip(weights.iter().map(|w| 2.0 * AREA * w)))
    }

    /// One of [`DEGREES`].
    pub fn of_rule(rule: usize) -> &'static Self {
        static ALL: LazyLock<[PanelRule; DEGREES.len()]> =
            LazyLock::new(|| DEGREES.map(PanelRule::of_degree));
        &ALL[rule]
    }
}

/// What a panel carries. N is its normal times the element of area.
#[derive(Clone, Default)]
pub struct Densities {
    /// N is multiplied by this: the jump in a uniform density, or else the sign that turns it outward.
    pub jump: f64,
    /// W and ∇W over 4π, for Green's identity.
    pub particular: Polynomial<4>,
    /// ρu, whose flux through N is a mass; and a mass for each unit of area.
    pub surface: Polynomial<4>,
    /// The least size that it is taken to have. The winding number counts where W is small too.
    pub least_size: f64,
}

#[derive(Clone)]
pub struct Panel {
    pub shape: Polynomial<3>,
    pub tangents: [Polynomial<3>; 2],
    pub densities: Densities,
    /// About the greatest distance of any of its points from its middle.
    pub radius: f64,
    /// `[degree]`: the sizes of the terms of its charges, summed over it.
    pub sizes: [f64; MOST_DEGREE + 3],
    /// `[degree]`: those of its tangents, over its width. The first is 0.
    pub bends: [f64; MOST_DEGREE],
}

impl Panel {
    pub fn new(shape: Polynomial<3>, densities: Densities) -> Self {
        let (middle, [du, dv]) = (shape.term(0, 0), [shape.term(1, 0), shape.term(0, 1)]);
        let reach = CORNERS.map(|corner| distance(shape.at(corner), middle));
        let bulge: f64 = (2..=shape.degree()).map(|k| shape.size(k)).sum();
        let radius = reach.into_iter().fold(0.0, f64::max) + bulge / 2.0;
        let stretch = norm(cross(du, dv));
        let width = (stretch / norm(du).max(norm(dv))).max(f64::MIN_POSITIVE);
        let mut bends = from_fn(|k| (k + 1) as f64 * shape.size(k + 1) / width);
        bends[0] = 0.0;

        let Densities { jump, particular, surface, least_size } = &densities;
        let mut sizes: [f64; MOST_DEGREE + 3] = from_fn(|k| particular.size(k) + surface.size(k));
        sizes[0] = sizes[0].max(*least_size);
        // N is the product of two tangents, which share the bends.
        for _ in 0..2 {
            sizes = from_fn(|k| {
                let bent = (1..shape.degree().min(k + 1)).map(|j| bends[j] * sizes[k - j]);
                sizes[k] + 0.5 * bent.sum::<f64>()
            });
        }
        let sizes = sizes.map(|size| size * jump.abs() * stretch * AREA);
        Self { tangents: shape.derivatives(), shape, densities, radius, sizes, bends }
    }

    /// The surface of a uniform region.
    pub fn uniform(shape: Polynomial<3>, jump: f64) -> Self {
        Self::new(shape, Densities { jump, least_size: 1.0, ..Densities::default() })
    }

    pub fn middle(&self) -> Point {
        self.shape.term(0, 0)
    }

    /// About ∫ |weight|.
    pub fn strength(&self) -> f64 {
        self.sizes.iter().sum()
    }

    /// The highest degree whose terms are above this share of it.
    pub fn degree(&self, share: f64) -> usize {
        self.sizes.iter().rposition(|&size| size > share * self.sizes[0]).unwrap_or(0)
    }

    /// As seen from a point, which becomes the origin. Its parts then keep their digits, however
    /// small they get.
    #[must_use]
    pub fn about(&self, point: Point) -> Self {
        let mut moved = self.clone();
        moved.shape.add(&Polynomial::constant(scale(point, -1.0)));
        moved
    }

    /// With its polynomials about a place, near which they then keep their digits. It serves only
    /// for charges, at nodes that are measured from there.
    #[must_use]
    pub fn around(&self, place: Place) -> Self {
        let mut moved = self.clone();
        let Self { shape, tangents: [du, dv], densities, .. } = &mut moved;
        [shape, du, dv].into_iter().for_each(|own| own.move_origin(place));
        densities.particular.move_origin(place);
        densities.surface.move_origin(place);
        moved
    }

    pub fn halves(&self) -> [Self; 2] {
        halves(&self.shape).map(|part| {
            let Densities { particular, surface, .. } = &self.densities;
            let (particular, surface) = (particular.within(part), surface.within(part));
            Self::new(self.shape.within(part), Densities { particular, surface, ..self.densities })
        })
    }

    /// A rule misses the kernel's terms past its degree, less that of the panel's own. They fall by
    /// the size of the ellipse that reaches the point.
    pub fn ranges(&self, query: &Query) -> Ranges {
        let least = query.least_weight(self.radius) / OF_BOUND;
        // Each derivative also multiplies a term by its degree.
        let least = least / if query.with_tensor { 8.0 } else { 1.0 };
        let digits = self.sizes.map(|size| if size > least { (size / least).ln() } else { 0.0 });
        let bends = self.bends.map(|bend| if bend > 1e-3 { bend.ln() } else { f64::MIN });
        DEGREES.map(|degree| {
            let of_term = |(k, &digits): (usize, &f64)| match (degree + 1).saturating_sub(k) {
                _ if digits == 0.0 => 0.0,
                left => digits / left as f64,
            };
            let fall = digits.iter().enumerate().map(of_term).fold(LEAST_FALL, f64::max);
            // Powers of a bend fall more slowly than those of the tangents may.
            let of_bend = |k: usize| (k + 1) as f64 * fall + bends[k] - 1.0;
            let size = (1..self.shape.degree()).map(of_bend).fold(fall, f64::max).exp();
            (self.radius * (size + size.recip()) / 2.0).powi(2) as f32
        })
    }

    /// The charges of a rule.
    pub fn strips(&self, kind: Kind, nodes: &PanelRule) -> Vec<Strip> {
        let mut strips = vec![Strip::default(); nodes.groups().len()];
        self.charge(kind, nodes, &mut strips);
        strips
    }

    /// The same, in strips that are zero or that it charged before.
    pub fn charge(&self, kind: Kind, nodes: &PanelRule, strips: &mut [Strip]) {
        pulp::Arch::new().dispatch(Charging { panel: self, kind, nodes, strips });
    }
}

/// The parts on each side of a cut from the longest edge to the corner opposite it.
pub fn halves(shape: &Polynomial<3>) -> [[Place; 3]; 2] {
    let points = CORNERS.map(|corner| shape.at(corner));
    let length = |k: &usize| distance(points[(k + 1) % 3], points[(k + 2) % 3]);
    let apex = (0..3).max_by(|a, b| length(a).total_cmp(&length(b))).unwrap_or(0);
    let [a, b, c] = [0, 1, 2].map(|k| CORNERS[(apex + k) % 3]);
    let cut = from_fn(|k| b[k] + CUT * (c[k] - b[k]));
    [[a, b, cut], [a, cut, c]]
}

/// The cheapest rule that serves at the square of a distance.
#[inline]
pub fn rule_at(ranges: &Ranges, square: f64) -> Option<usize> {
    ranges.iter().position(|&range| square > f64::from(range))
}
