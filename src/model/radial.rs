//! Hands a body that varies only with radius to the radial method.

use gravfem_body::{Field, Quantity, Source};
use gravfem_fem::{Instability, Role, SourceFault};
use gravfem_input::InputError;
use gravfem_mesh::{Part, PointFunction};
use gravfem_node::explain;
use gravfem_radial::{Body, Fault, Layer, LoveNumbers, Planet};
use rayon::prelude::*;

use super::checked::Model;
use super::memory::Budget;
use super::strained::adrift;
use crate::job::{Job, Method, Remarks, Shape};

/// The mesh only tells the regions apart and finds the faults of their values.
const RESOLUTION: usize = 2;

pub struct Radial {
    planet: Planet,
    model: Model,
    pub remarks: Remarks,
}

/// What keeps a job from the radial method, as far as its shape tells.
fn obstacle(job: &Job) -> Option<String> {
    if matches!(job.body.shape, Shape::Mesh(_)) {
        return Some("the body is a mesh".into());
    } else if job.has_arrays() || job.sampled().next().is_some() {
        return Some("it has values on a mesh".into());
    }
    let is_round =
        |layer: &&crate::job::Layer| layer.offset == [0.0; 3] && layer.outline.sphere().is_some();
    let other = job.body.layers().iter().find(|layer| !is_round(layer))?;
    Some(format!("{} is no sphere about the body's centre", other.name))
}

impl Radial {
    /// `job` has one case, which deforms. `None` if its method is, or has to be, the elements.
    pub fn new(mut job: Job) -> Result<Option<Self>, InputError> {
        let (method, place) = (std::mem::take(&mut job.solver.method), job.body.place.clone());
        let declined = |cause: String| match method {
            Method::Radial => Err(place.error(
                format!("the radial method needs a body that varies only with radius, but {cause}"),
                "set solver.method to \"auto\" or \"elements\"",
            )),
            _ => Ok(None),
        };
        if method == Method::Elements {
            return Ok(None);
        } else if let Some(cause) = obstacle(&job) {
            return declined(cause);
        }
        job.body.meshing = Default::default();
        job.body.meshing.resolution = Some(RESOLUTION);
        (job.solver.order, job.solver.elastic_order, job.solver.lmax) = (4, 4, None);
        let model = Model::new(job.into(), &Budget::MESH_ONLY)?;
        let source = model.source(0)?;
        let body = match model.radial_body(&source) {
            Ok(body) => body,
            Err(region) => return declined(format!("{} varies sideways", model.name(region))),
        };
        model.check_case(&model.inspector(), 0)?;
        let planet = Planet::new(&body).map_err(|fault| model.refusal(fault))?;
        let mut warnings = model.remarks.warnings.clone();
        if planet.is_adrift {
            let parts = source.forcing.iter().flat_map(|forcing| &forcing.parts).enumerate();
            let inner = parts.filter(|(_, part)| matches!(part, Part::Solid(1..)));
            warnings.push(adrift(&inner.map(|(region, _)| model.name(region)).collect::<Vec<_>>()));
        }
        let remarks = Remarks { notes: model.input_notes(), warnings, ..Remarks::default() };
        Ok(Some(Self { planet, model, remarks }))
    }

    pub fn love_numbers(&self, degrees: &[usize]) -> Result<Vec<LoveNumbers>, InputError> {
        let numbers = degrees.par_iter().map(|&degree| self.planet.love_numbers(degree));
        numbers.collect::<Result<_, _>>().map_err(|fault| self.model.refusal(fault))
    }
}

impl Model {
    /// Or else a region that is not radial.
    fn radial_body<'a>(&self, source: &'a Source) -> Result<Body<'a>, usize> {
        let (centre, mut layers) = (self.job.body.centre, Vec::new());
        let [bulk, shear] = &source.forcing.as_ref().ok_or(0usize)?.moduli;
        for (region, layer) in self.geometry.stack.iter().flat_map(|own| &own.layers).enumerate() {
            let mut fields: [Option<&Field>; 3] = [None; 3];
            for (field, all) in fields.iter_mut().zip([&source.density, bulk, shear]) {
                let radial = |own: &'a Quantity| {
                    own.field().filter(|own| own.is_radial(centre)).ok_or(region)
                };
                *field = all[region].as_ref().map(radial).transpose()?;
            }
            layers.push(Layer {
                radius: layer.outline.mean_radius(),
                bends: fields.iter().flatten().flat_map(|own| own.radial_bends(centre)).collect(),
                properties: fields.map(|own| own.map(|own| own as &dyn PointFunction)),
            });
        }
        // Empty layers above the surface are space.
        layers.truncate(
            layers.iter().rposition(|own| own.properties[0].is_some()).map_or(0, |k| k + 1),
        );
        let units = self.job.units;
        Ok(Body {
            centre,
            metres_per_unit: units.metres,
            gravitational_constant: units.gravitational_constant,
            layers,
        })
    }

    fn refusal(&self, fault: Fault) -> InputError {
        let roles = [Role::Density, Role::BulkModulus, Role::ShearModulus];
        self.job.body.place.claim(match fault {
            Fault::Value { property, value, position } => {
                let (role, position) = (roles[property], position.into());
                explain(match value.is_finite() {
                    true => SourceFault::NotPositive { role, value, position },
                    false => SourceFault::NotFinite { role, position },
                })
            }
            Fault::TooRough { layer } => InputError::new(
                format!(
                    "{} has more jumps and bends than the radial method can follow",
                    self.name(layer)
                ),
                "smooth it, or give it as a 1-D model with fewer rows",
            ),
            Fault::Overturn => explain(SourceFault::Unstable(Instability::Overturn)),
            Fault::Collapse => explain(SourceFault::Unstable(Instability::Collapse)),
        })
    }
}
