//! Hands a body that varies only with radius to the radial method, and reads what that gives.

use std::sync::Arc;

use gravfem_body::{Course, Field, Quantity, Source};
use gravfem_mesh::PointFunction;
use gravfem_mesh::vector::{Point, scale};
use gravfem_radial::{
    Body, Fault, Layer, PROPERTIES, Place, Planet, Purpose, RadialField, Relaxation, Shape, State,
    Term,
};

use crate::ball::Ball;
use crate::elements::FieldValue;
use crate::nodes::{NodeBasis, Nodes};
use crate::strain::{Strained, symmetric};
use crate::sums::{Errors, Sums};

/// In radii of the body: what is lost in typing a point on a surface.
const ROUNDING: f64 = 1e-6;
/// Past so many points, they are as a map's, and the load is not sampled anew near each.
const MOST_READ: usize = 20_000;

impl Ball {
    /// The body as it is along x from its centre, in layers of their mean radii. `None` if it has no
    /// such layers, or has values on the mesh.
    pub fn radial_body<'a>(
        &self,
        source: &'a Source,
        gravitational_constant: f64,
    ) -> Option<Body<'a>> {
        let (boundaries, forcing) = (&self.layers.as_ref()?.boundaries, source.forcing.as_ref()?);
        // Empty layers above the surface are space.
        let count = source.density.iter().rposition(Option::is_some)? + 1;
        let (centre, mut layers) = (boundaries.get(count - 1)?.centre, Vec::<Layer>::new());
        for (region, boundary) in boundaries[..count].iter().enumerate() {
            let (radius, mut fields) =
                (boundary.outline.mean_radius(), [None::<&Field>; PROPERTIES]);
            for (field, all) in fields
                .iter_mut()
                .zip([&source.density].into_iter().chain(&forcing.moduli).chain(forcing.creep()))
            {
                *field = all[region].as_ref().map_or(Some(None), |own| own.field().map(Some))?;
            }
            layers.last().is_none_or(|below| below.radius < radius).then_some(())?;
            layers.push(Layer {
                radius,
                bends: fields.iter().flatten().flat_map(|own| own.radial_bends(centre)).collect(),
                properties: fields.map(|own| own.map(|own| own as &dyn PointFunction)),
            });
        }
        let metres_per_unit = self.domain.frame.metres_per_unit;
        let is_solid = layers.last()?.properties[..3].iter().all(Option::is_some);
        is_solid.then_some(Body {
            centre,
            metres_per_unit,
            gravitational_constant,
            is_loaded: true,
            layers,
        })
    }

    /// The picture of a radial case on some cells, each of whose nodes has its exact value.
    pub fn radial_nodes(&self, radial: &RadialField, order: usize, cells: &[u32]) -> Nodes {
        let (mut nodes, places) =
            NodeBasis::new(&self.domain.cells, order).bare(&self.domain, cells);
        let states = radial.at(&places, Purpose::Picture);
        nodes.heating =
            radial.heater(Purpose::Picture).map(|own| own(&places, &states)).unwrap_or_default();
        for (state, (point, _)) in states.into_iter().zip(places) {
            let Strained { displacement, stress } = Strained::of(&state).unwrap_or_default();
            nodes.points.push(scale(point, self.domain.frame.metres_per_unit));
            nodes.potential.push(state.potential);
            nodes.gravity.push(state.gravity);
            nodes.displacement.push(displacement);
            nodes.stress.push(symmetric(stress));
        }
        nodes
    }
}

/// The first region of a source that varies sideways about a centre.
pub fn lateral_region(source: &Source, centre: Point) -> Option<usize> {
    let is_lateral = |own: &Quantity| !own.field().is_some_and(|own| own.is_radial(centre));
    let moduli = source.forcing.iter().flat_map(|own| own.moduli.iter().chain(own.creep()));
    let first = |all: &Vec<Option<Quantity>>| {
        all.iter().position(|own| own.as_ref().is_some_and(is_lateral))
    };
    moduli.chain([&source.density]).filter_map(first).min()
}

impl Sums {
    /// The response of a planet to its source's tide and load. `known` is from another time of its history.
    pub fn on_planet(
        &self,
        planet: Arc<Planet>,
        known: Option<Arc<Relaxation>>,
    ) -> Result<RadialField, Fault> {
        let Some(forcing) = &self.source.forcing else {
            return RadialField::new(planet, Vec::new(), self.accuracy);
        };
        let cut = forcing
            .load
            .as_ref()
            .filter(|_| forcing.is_settled)
            .and_then(|own| Some(own.less_terms()?.1.len()));
        let shapes = |is_wanted: &dyn Fn(bool) -> bool| {
            let both = [(true, &forcing.tide), (false, &forcing.load)]
                .into_iter()
                .filter(|own| is_wanted(own.0));
            both.flat_map(|(is_tide, own)| {
                own.iter().flat_map(move |own| radial_shapes(is_tide, own, cut))
            })
            .collect()
        };
        let Some(relaxing) = &forcing.relaxing else {
            return RadialField::new(planet, shapes(&|_| true), self.accuracy);
        };
        let Course { times, terms } = &*relaxing.course;
        let new = || {
            Relaxation::new(
                planet,
                radial_terms(&relaxing.course, cut),
                times[times.len() - 1],
                self.accuracy,
            )
            .map(Arc::new)
        };
        // Terms that were not sampled add up to the forcing exactly.
        let is_sampled = |is_tide: bool| {
            cut.is_none() && terms.iter().all(|own| own.is_tide != is_tide || own.misfit > 0.0)
        };
        known.map_or_else(new, Ok)?.at(relaxing.time(), shapes(&is_sampled))
    }
}

pub(crate) fn purpose_of(count: usize) -> Purpose {
    if count <= MOST_READ { Purpose::Reading } else { Purpose::Map }
}

/// The parts of a tide or a load. A series with `cut` terms at its end is the sea's.
pub fn radial_shapes(is_tide: bool, field: &Field, cut: Option<usize>) -> Vec<Shape> {
    match field.less_terms().filter(|own| Some(own.1.len()) == cut) {
        _ if is_tide => vec![Shape::Tide(Arc::new(field.clone()))],
        Some((Field::Constant(0.0), terms)) => vec![Shape::Cut(terms.into())],
        Some((rest, terms)) => vec![Shape::Load(Arc::new(rest)), Shape::Cut(terms.into())],
        None => vec![Shape::Load(Arc::new(field.clone()))],
    }
}

pub fn radial_terms(course: &Course, cut: Option<usize>) -> Vec<Term> {
    let terms = |own: &gravfem_body::Term| {
        let term = |shape| Term { shape, timing: own.timing.clone(), misfit: own.misfit };
        Vec::from_iter(radial_shapes(own.is_tide, &own.field, cut).into_iter().map(term))
    };
    course.terms.iter().flat_map(terms).collect()
}

/// At a user's points: the field where each is, and the motion of any solid that it is in or on. They are
/// some of so many in all.
pub fn states_at(radial: &RadialField, points: &[Point], count: usize) -> Vec<State> {
    let both = |&point: &Point| -> [Place; 2] {
        [(point, None), (point, radial.planet.solid_near(point, ROUNDING))]
    };
    let states = radial.at(&Vec::from_iter(points.iter().flat_map(both)), purpose_of(count));
    states.chunks(2).map(|both| State { motion: both[1].motion, ..both[0] }).collect()
}

impl FieldValue {
    pub fn of(&State { potential, gravity, tensor, .. }: &State) -> Self {
        Self { potential, gravity, gradient: tensor }
    }
}

impl Strained {
    pub fn of(state: &State) -> Option<Self> {
        state.motion.map(|own| Self { displacement: own.displacement, stress: own.stress })
    }
}

impl Errors {
    pub fn of(state: &State) -> Self {
        Self { potential: state.errors.potential, gravity: state.errors.gravity }
    }
}
