//! The mass, inertia and multipole moments of a group of primitives.

use std::array::from_fn;
use std::sync::OnceLock;

use gravfem_mesh::vector::{Point, distance, dot, norm, scale, sub};
use gravfem_mesh::{Rule, gauss_legendre};
use gravfem_sphharm::{Basis, Moments, StarBody};

use super::atlas::{Atlas, Chart, Load};
use super::charge::{Charge, Kind, position, weight};
use super::group::Group;
use super::legendre::MOST;
use super::panel::PanelRule;
use super::patch::Patch;
use super::polynomial::MOST_DEGREE;
use super::primitive::{Content, Primitive};
use super::term::{LowMoments, Origin, add_point_mass};
use crate::parallel;

/// From this degree on, the sheets of a near-spherical surface are summed ring by ring.
const RINGS_FROM: usize = 48;
/// A surface with a kink is sampled as if it had this degree.
const KINKED_DEGREE: usize = 500;
/// The work is cut the same way for any number of threads, so sums keep their order.
const TASKS: usize = 16;

/// S((r/R)ˡ Yₗₘ) in kg, in the order of [`Basis`].
#[derive(Clone)]
pub struct Multipoles {
    pub basis: Basis,
    /// R, in metres.
    pub radius: f64,
    pub values: Vec<f64>,
}

impl Multipoles {
    #[must_use]
    pub fn cut_at(mut self, lmax: usize) -> Self {
        self.basis = Basis::new(self.basis.dim(), lmax.min(self.basis.lmax()));
        self.values.truncate(self.basis.count());
        self
    }

    /// The values for another R.
    pub fn at_radius(&self, radius: f64) -> Vec<f64> {
        let ratio = self.radius / radius;
        let scaled = |(k, value): (usize, &f64)| value * ratio.powi(self.basis.degree_of(k) as i32);
        self.values.iter().enumerate().map(scaled).collect()
    }
}

/// Charges that integrate polynomials about a centre.
struct Quadrature<'a> {
    atlas: &'a Atlas,
    primitives: &'a [Primitive],
    precision: f64,
    centre: Point,
    /// The sources' greatest distance from the centre.
    reach: f64,
    degree: usize,
    /// `[degree]`, for flat faces and for panels.
    rules: Vec<(OnceLock<Rule>, OnceLock<PanelRule>)>,
}

impl<'a> Quadrature<'a> {
    fn new<const C: usize>(
        atlas: &'a Atlas,
        group: &'a Group<C>,
        centre: Point,
        degree: usize,
    ) -> Self {
        let rules = (0..degree + 3 * MOST_DEGREE + 4).map(|_| Default::default()).collect();
        let (primitives, precision) = (&*group.primitives, group.precision.max(1e-13));
        Self { atlas, primitives, precision, centre, reach: norm(centre) + 1.0, degree, rules }
    }

    /// The degree of rule that the harmonics need along a half-width `reach` of a primitive.
    fn needed(&self, primitive: &Primitive, reach: f64) -> usize {
        let tolerance = self.precision;
        let depth = ((distance(primitive.centre, self.centre) + primitive.radius) / self.reach)
            .min(1.0 - 1e-9);
        let degree = (self.degree as f64).min(tolerance.ln() / depth.ln());
        // The terms of (1 + x)^degree, with the gain that the best polynomial has over Taylor's.
        let (step, mut term) = (reach / self.reach / 2.0, 1.0);
        let is_enough = |&exact: &usize| {
            term *= (degree - exact as f64) * step / (exact + 1) as f64;
            term < tolerance
        };
        (0..self.degree).find(is_enough).unwrap_or(self.degree)
    }

    fn visit(&self, kind: Kind, primitive: &Primitive, take: &mut impl FnMut(&Charge)) {
        let atlas = self.atlas;
        match &primitive.content {
            Content::Flat(face, jump) => {
                let degree = self.needed(primitive, primitive.radius).max(2);
                let rule =
                    self.rules[degree].0.get_or_init(|| Rule::simplex(atlas.dim - 1, degree));
                face.charges(atlas.dim, *jump, rule).for_each(|charge| take(&charge));
            }
            Content::Tile(tile, kept) => {
                let patch = kept.clone().unwrap_or_else(|| atlas.patch(tile).into());
                self.visit_patch(primitive, (&patch, atlas.precision(tile)), take);
            }
            Content::Panel(panel) => {
                let own = panel.degree(1e-3 * self.precision);
                let harmonic = self.needed(primitive, primitive.radius) + 1;
                // A curved panel makes a polynomial of a higher degree of a harmonic.
                let bent = harmonic * panel.shape.degree() + own;
                let bend: f64 = panel.bends.iter().sum();
                let more =
                    (self.precision.ln() / (bend / 4.0).clamp(1e-9, 0.5).ln() / 2.0) as usize;
                let degree = bent.min(own.max(harmonic) + own.min(harmonic) / 2 + more);
                let degree = degree.min(self.rules.len() - 1);
                let nodes = self.rules[degree].1.get_or_init(|| PanelRule::of_degree(degree));
                let strips =
                    panel.strips(if kind == Kind::Sheet { kind } else { Kind::Green }, nodes);
                strips
                    .iter()
                    .flat_map(|strip| strip.charges(kind))
                    .for_each(|charge| take(&charge));
            }
            Content::Charges(charges, _) => charges.iter().for_each(take),
        }
    }

    fn visit_patch(
        &self,
        primitive: &Primitive,
        (patch, precision): (&Patch, f64),
        take: &mut impl FnMut(&Charge),
    ) {
        let counts: [usize; 3] = from_fn(|axis| {
            let (own, harmonic) = (patch.shape()[axis], self.needed(primitive, patch.reach(axis)));
            // Terms that both fall quickly have a product far shorter than their two lengths.
            if axis < patch.axes { (own.max(harmonic) + own.min(harmonic) / 2) / 2 + 2 } else { 1 }
        });
        match (0..patch.axes).find(|&axis| counts[axis] > MOST) {
            None => patch.charges(counts).iter().for_each(take),
            Some(axis) => {
                for half in patch.halves(axis, precision) {
                    self.visit_patch(primitive, (&half, precision), take);
                }
            }
        }
    }

    /// Each task's sums over its share of the chosen primitives.
    fn fold<T: Send>(
        &self,
        kind: Kind,
        chosen: &dyn Fn(&Primitive) -> bool,
        start: impl Fn() -> T + Sync,
        add: impl Fn(&mut T, Point, &Charge) + Sync,
        end: impl Fn(T) -> Vec<f64> + Sync,
    ) -> Vec<f64> {
        let primitives: Vec<&Primitive> =
            self.primitives.iter().filter(|primitive| chosen(primitive)).collect();
        let task = |first: usize| {
            let mut sums = start();
            for primitive in primitives.chunks(8).skip(first).step_by(TASKS).flatten() {
                self.visit(kind, primitive, &mut |charge| {
                    add(&mut sums, sub(position(charge), self.centre), charge)
                });
            }
            end(sums)
        };
        let parts = parallel::map(0..TASKS.min(primitives.len().div_ceil(8)), task);
        (0..parts.first().map_or(0, Vec::len))
            .map(|k| parts.iter().map(|part| part[k]).sum())
            .collect()
    }
}

/// For a homogeneous polynomial f of degree n, ∫ ρ f dV = ∮ [ρ] f y·n dS / (n + dim). This is a
/// sheet's weight but for that divisor, or a volume's own.
fn mass(kind: Kind, offset: Point, charge: &Charge) -> f64 {
    if kind == Kind::Sheet { dot(offset, weight(charge)) } else { weight(charge)[0] }
}

/// Of a density, or of a load.
pub fn low_moments(atlas: &Atlas, group: &Group, centre: Point) -> LowMoments {
    let kind = if group.kind == Kind::Green { Kind::Mass } else { group.kind };
    let add = |sums: &mut _, offset, charge: &Charge| {
        add_point_mass(sums, offset, mass(kind, offset, charge))
    };
    let end = |sums: LowMoments| sums.concat();
    let sums =
        Quadrature::new(atlas, group, centre, 2).fold(kind, &|_| true, Default::default, add, end);
    from_fn(|i| {
        from_fn(|j| {
            let degree = usize::from(i > 0) + usize::from(j > 0);
            sums[4 * i + j] / if kind == Kind::Sheet { (degree + atlas.dim) as f64 } else { 1.0 }
        })
    })
}

/// `None` if their degree is too high for any but rings.
pub fn multipoles<const C: usize>(
    atlas: &Atlas,
    group: &Group<C>,
    origin: &Origin,
) -> Option<Vec<f64>> {
    multipoles_by(
        &Quadrature::new(atlas, group, origin.centre, origin.basis.lmax()),
        group.kind,
        origin,
    )
}

fn multipoles_by(quadrature: &Quadrature, of_group: Kind, origin: &Origin) -> Option<Vec<f64>> {
    let (&Quadrature { atlas, primitives, .. }, &Origin { basis, reach, .. }) =
        (quadrature, origin);
    let mut values = vec![0.0; basis.count()];
    let mut add = |moments: Vec<f64>, factor: &dyn Fn(usize) -> f64| {
        (0..).zip(moments).for_each(|(k, moment)| values[k] += factor(k) * moment);
    };
    let mut stars: Vec<_> = primitives.iter().filter_map(star_sheet).collect();
    stars.sort_by_key(|star| star.0);
    stars.dedup();
    stars.retain(|&(outline, jump)| {
        ring_moments(atlas, outline, origin).map(|own| add(own, &|_| jump)).is_some()
    });
    let is_left =
        |primitive: &Primitive| star_sheet(primitive).is_none_or(|star| !stars.contains(&star));
    if !primitives.iter().any(is_left) {
        return Some(values);
    }
    (basis.lmax() <= Moments::<1>::MAX_DEGREE).then_some(())?;
    let has_layers =
        |own: &Primitive| own.panel().is_some_and(|own| !own.densities.particular.is_zero());
    if of_group != Kind::Dipole {
        let kind = if of_group == Kind::Green { Kind::Mass } else { of_group };
        let take = |sums: &mut Moments<1>, offset, charge: &Charge| {
            sums.add(scale(offset, 1.0 / reach), [mass(kind, offset, charge)])
        };
        let sums = quadrature.fold(kind, &is_left, || Moments::new(basis), take, Moments::finish);
        add(sums, &|k| {
            if kind == Kind::Sheet { 1.0 / (basis.degree_of(k) + atlas.dim) as f64 } else { 1.0 }
        });
    }
    let has_dipoles = |primitive: &Primitive| of_group == Kind::Dipole || has_layers(primitive);
    let take = |sums: &mut Moments<3>, offset, charge: &Charge| {
        sums.add(scale(offset, 1.0 / reach), scale(weight(charge), 1.0 / reach))
    };
    add(
        quadrature.fold(Kind::Dipole, &has_dipoles, || Moments::new(basis), take, Moments::finish),
        &|_| 1.0,
    );
    Some(values)
}

/// Of the volume within an outline, if that is quicker than its tiles.
fn ring_moments(
    atlas: &Atlas,
    outline: usize,
    &Origin { basis, centre, reach }: &Origin,
) -> Option<Vec<f64>> {
    let boundary = &atlas.layers.as_ref()?.boundaries[outline];
    let surface = boundary.outline.smooth()?;
    (basis.lmax() >= RINGS_FROM
        && basis.dim() == 3
        && atlas.frame.to_ball(boundary.centre) == centre)
        .then_some(())?;
    let unit = reach * atlas.frame.radius;
    let radius = |direction| surface.radius(direction) / unit;
    let body = StarBody {
        radius: &radius,
        range: surface.radius_range().map(|r| r / unit),
        degree: surface.degree().max(if surface.is_resting() { KINKED_DEGREE } else { 0 }),
    };
    let moments = body.moments(basis, gauss_legendre)?;
    Some(moments.into_iter().map(|moment| moment * reach.powi(3)).collect())
}

fn star_sheet(primitive: &Primitive) -> Option<(usize, f64)> {
    let Content::Tile(tile, _) = &primitive.content else { return None };
    match (tile.chart, tile.load) {
        (Chart::Star { outer, .. }, Load::Jump([jump, ..])) => Some((outer, jump)),
        _ => None,
    }
}
