//! The sums of one case, in the user's coordinates and in SI.

use std::array::from_fn;
use std::sync::{Arc, OnceLock};

use gravfem_body::{Field, Quantity, Source};
use gravfem_fem::{Integrals, Settings};
use gravfem_loops::prelude::*;
use gravfem_mesh::vector::{Point, norm, sub, unit};

use super::group::DIFFERENCE_STEP;
use super::masses::{Masses, Stop};
use super::moments::Multipoles;
use super::precision::Precision;
use super::primitive::Content;
use crate::ball::Ball;
use crate::caveats::{self, Caveats};
use crate::elements::FieldValue;
use crate::inclusions::Inclusion;
use crate::layers::Boundary;
use crate::parallel::once;
use crate::question::{FieldSize, Survey};

/// In radii of the body: about what is lost in typing a point that is on a surface.
const TYPING_ERROR: f64 = 1e-7;

/// Of the potential, and the length of that of gravity.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub struct Errors {
    pub potential: f64,
    pub gravity: f64,
}

impl std::ops::Add for Errors {
    type Output = Self;

    fn add(self, other: Self) -> Self {
        Self { potential: self.potential + other.potential, gravity: self.gravity + other.gravity }
    }
}

impl Errors {
    /// An estimate over the gap to the reference, which has errors of its own.
    pub const SAFETY: f64 = 1.5;
}

/// Sums that are finer, have their samples elsewhere, and put back what a mesh's faces miss.
pub struct Reference(Masses);

/// Under a tide or a load they are of the load alone. Nothing is worked out until it is asked for.
pub struct Sums {
    pub ball: Arc<Ball>,
    pub source: Arc<Source>,
    pub gravitational_constant: f64,
    /// What the job asked for, if anything.
    pub accuracy: Option<f64>,
    /// If the source interpolates a program's function: the same, at a higher order.
    pub finer: Option<Arc<Source>>,
    masses: OnceLock<Masses>,
    at_rest: OnceLock<Masses>,
}

impl Sums {
    pub fn new(
        ball: Arc<Ball>,
        source: Arc<Source>,
        gravitational_constant: f64,
        accuracy: Option<f64>,
    ) -> Self {
        Self {
            ball,
            source,
            gravitational_constant,
            accuracy,
            finer: None,
            masses: OnceLock::new(),
            at_rest: OnceLock::new(),
        }
    }

    fn resolved(&self, source: Arc<Source>, is_reference: bool) -> Masses {
        Masses::new(
            &self.ball,
            source,
            Precision { accuracy: self.accuracy, is_reference, of_geometry: 0.0 },
        )
    }

    fn masses(&self) -> &Masses {
        once(&self.masses, || self.resolved(self.source.clone(), false))
    }

    /// Whether the elements' own integrals are those of the true source: it is a polynomial in
    /// each cell of the mesh that is the body.
    pub fn is_meshed_exactly(&self) -> bool {
        let is_exact =
            |quantity: &Quantity| quantity.field().is_none_or(|field| field.constant().is_some());
        self.ball.true_layers(&self.source).is_none() && self.source.quantities().all(is_exact)
    }

    pub fn at(&self, points: &[Point], with_tensor: bool) -> Vec<FieldValue> {
        self.at_until(points, with_tensor, &|| false)
    }

    /// The values mean nothing if it was stopped.
    pub fn at_until(
        &self,
        points: &[Point],
        with_tensor: bool,
        is_stopped: Stop,
    ) -> Vec<FieldValue> {
        self.values(self.masses(), points, with_tensor, is_stopped)
    }

    fn values(
        &self,
        masses: &Masses,
        points: &[Point],
        with_tensor: bool,
        is_stopped: Stop,
    ) -> Vec<FieldValue> {
        let (dim, frame, constant) =
            (masses.atlas.dim, masses.atlas.frame, self.gravitational_constant);
        let radius = frame.radius_in_metres();
        // In 2D the logarithm is of the distance in metres.
        let offset = if dim == 2 { 2.0 * masses.planar_mass() * radius.ln() } else { 0.0 };
        let jets = masses.at(
            &points.iter().map(|&at| frame.to_ball(at)).collect::<Vec<_>>(),
            with_tensor,
            is_stopped,
        );
        // Adding zero turns a negative zero into zero.
        let within = |i: usize, value: f64| if i < dim { value + 0.0 } else { 0.0 };
        let value = |jet: super::charge::Jet| FieldValue {
            potential: constant * radius * radius * (offset - jet.value),
            gravity: from_fn(|i| within(i, constant * radius * jet.slope[i])),
            gradient: from_fn(|i| {
                from_fn(|j| {
                    let bend = jet.bend[i][j].midpoint(jet.bend[j][i]);
                    if with_tensor { within(i.max(j), constant * bend) } else { 0.0 }
                })
            }),
        };
        jets.into_par_iter().with_min_len(1024).map(value).collect()
    }

    /// Whether its source fits its body, if they came from elsewhere.
    pub fn is_sound(&self) -> bool {
        let (cells, mut layers) = (&self.ball.domain.cells, self.ball.layers.iter());
        let sources = || [&self.source].into_iter().chain(&self.finer);
        self.gravitational_constant.is_finite()
            && sources().all(|source| source.validate(cells).is_ok())
            && layers
                .all(|own| sources().all(|source| own.boundaries.len() + 1 == source.density.len()))
    }

    fn size(&self) -> FieldSize {
        let (masses, frame) = (self.masses(), self.masses().atlas.frame);
        FieldSize {
            pull: self.gravitational_constant * frame.radius_in_metres() * masses.plan.extent[0],
            centre: frame.centre,
            radius: [frame.radius, frame.radius_in_metres()],
            dim: masses.atlas.dim as u8,
        }
    }

    /// See [`crate::Question::Survey`].
    pub fn survey(&self, degree: Option<u32>, with_integrals: bool) -> Survey {
        let hidden = self.hidden_degree();
        let (centre, load) =
            (self.ball.domain.frame.centre, self.source.forcing.iter().flat_map(|own| &own.load));
        Survey {
            hidden_degree: hidden as u32,
            has_volumes: self.masses().has_volumes(),
            size: self.size(),
            integrals: with_integrals.then(|| self.integrals()),
            load_mass: load.map(|_| self.masses().integrals(centre).mass).next(),
            multipoles: degree.map(|degree| self.multipoles(hidden.max(degree as usize)).into()),
            fault: self.masses().atlas.fault(),
            has_features: self.masses().has_features,
            unresolved: self.masses().plan.unresolved,
            inclusion: Inclusion::find(&self.ball, &self.source),
        }
    }

    pub fn reference(&self) -> Reference {
        Reference(self.resolved(self.finer.as_ref().unwrap_or(&self.source).clone(), true))
    }

    /// The values mean nothing if it was stopped.
    pub fn of_reference(
        &self,
        reference: &Reference,
        points: &[Point],
        is_stopped: Stop,
    ) -> Vec<FieldValue> {
        self.values(&reference.0, points, false, is_stopped)
    }

    /// The errors of values at some points, however they were found: their gaps to the reference. They
    /// mean nothing if it was stopped.
    pub fn errors_until(
        &self,
        points: &[Point],
        values: &[FieldValue],
        is_stopped: Stop,
    ) -> Vec<Errors> {
        let (better, size) =
            (self.of_reference(&self.reference(), points, is_stopped), self.size());
        (0..points.len()).map(|k| size.errors(points[k], &values[k], &better[k])).collect()
    }

    /// Of the undisplaced density, about the outer sphere's centre.
    pub fn integrals(&self) -> Integrals {
        let centre = self.ball.domain.frame.centre;
        if !self.source.is_change() {
            return self.masses().integrals(centre);
        }
        self.undisplaced().integrals(centre)
    }

    fn undisplaced(&self) -> Masses {
        self.resolved(Source::at_rest(self.source.density.clone()).into(), false)
    }

    /// The field of that density, with its tensor. The values mean nothing if it was stopped.
    pub fn at_rest(&self, points: &[Point], is_stopped: Stop) -> Vec<FieldValue> {
        self.values(once(&self.at_rest, || self.undisplaced()), points, true, is_stopped)
    }

    /// About the outer sphere's centre.
    pub fn multipoles(&self, lmax: usize) -> Multipoles {
        self.masses().multipoles(self.ball.domain.frame.centre, lmax)
    }

    /// The highest degree that the source may hold though no input names it. A first tiling that
    /// needs no halving leaves room for no more than 32; facets can have a symmetry of any order.
    pub fn hidden_degree(&self) -> usize {
        let masses = self.masses();
        let primitives = || masses.terms().flat_map(|(term, _)| term.primitives());
        let has_facets =
            primitives().any(|primitive| matches!(primitive.content, Content::Flat(..)));
        let of_detail = masses.plan.detail.map_or(0, |reach| (4.0 / reach) as usize);
        // The cost grows as the square of the degree, and is held to a second or two.
        let affordable =
            (5e9 / primitives().fold(1, |sum, primitive| sum + primitive.cost) as f64).sqrt();
        let of_zones = masses.terms().map(|(term, _)| term.degree()).max().unwrap_or(0);
        of_detail
            .min(affordable as usize)
            .max(of_zones)
            .clamp(if has_facets { 64 } else { 32 }, Settings::MAX_LMAX as usize)
    }

    /// For points that lie where their values jump. `what` names them.
    pub fn warning(&self, what: &str, points: &[Point], with_tensor: bool) -> Option<String> {
        let linearised = self.source.is_change();
        let jumping = caveats::jumping(linearised, with_tensor)?;
        let Some(layers) = self.ball.true_layers(&self.source) else {
            let domain = &self.ball.domain;
            let caveats =
                Caveats { domain, order: usize::MAX, truncated: false, linearised, with_tensor };
            return caveats.warnings(what, &self.ball.locate_users(points)).pop();
        };
        let frame = self.ball.frame_around(&self.source);
        let margin = if linearised && with_tensor { DIFFERENCE_STEP } else { TYPING_ERROR };
        let margin = if linearised { margin.max(layers.blur()) } else { margin };
        // Every other layer is filled, so that each facet is a sheet.
        let stripe = |k: usize| {
            layers
                .outward(k)
                .count()
                .is_multiple_of(2)
                .then_some(Quantity::Field(Field::Constant(1.0)))
        };
        let striped = || Source::at_rest((0..=layers.boundaries.len()).map(stripe).collect());
        let has_facets = layers.outlines().any(|outline| outline.smooth().is_none());
        let facets = has_facets.then(|| self.resolved(striped().into(), false));
        let terms = || facets.iter().flat_map(Masses::terms);
        terms().for_each(|(term, atlas)| term.prepare(atlas));
        let is_on_jump = |point: &&Point| {
            let is_on = |Boundary { outline, centre, .. }: &Boundary| {
                let offset = sub(**point, *centre);
                let is_near = |radius: f64| (radius - norm(offset)).abs() < margin * frame.radius;
                offset != [0.0; 3]
                    && outline.smooth().is_some_and(|surface| is_near(surface.radius(unit(offset))))
            };
            layers.boundaries.iter().any(is_on)
                || terms()
                    .any(|(term, atlas)| term.touches_flat(atlas, frame.to_ball(**point), margin))
        };
        let count = points.par_iter().filter(is_on_jump).count();
        (count > 0)
            .then(|| caveats::on_jumps(count, what, jumping, margin * frame.radius_in_metres()))
    }
}
