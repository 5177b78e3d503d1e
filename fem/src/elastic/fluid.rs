//! The terms of the fluids, which have no displacement: their stratification, and their walls.
//!
//! ```text
//! ∫ ρ′ φ χ  −  ∮ ρ [(m·γ)(m·u)(m·v) + φ (m·v) + χ (m·u)]
//! ```
//!
//! Here ρ′ = dρ/dΦ, and m points out of the solid. A jump of density between two fluids is a sheet
//! of ρ′. Every term is taken from the fluid's cell, whose nodes on a wall carry the solid's u.

use gravfem_mesh::vector::{dot, scale};
use gravfem_mesh::{Part, Point};
use rayon::prelude::*;

use super::PHI;
use super::boundaries::{Boundaries, Side};
use super::gravity::Gravity;
use super::material::{Material, Matter};
use super::slopes::Slopes;
use crate::case::QuantityView;
use crate::error::{Instability, Role, SolveError, SourceFault};
use crate::operator::curved_degree;
use crate::parallel::{LinkError, serial_dot};
use crate::source::Samples;
use crate::space::{Local, Quadrature, Space, overwrite};

/// A fluid is denser above if ∫ ρ′ exceeds this share of its mass over the body's potential.
const OVERTURN: f64 = 1e-5;

/// A quadrature point, with its share of the measure in its coefficients.
#[derive(Default)]
struct Weights {
    position: Point,
    /// ρ′
    stratification: f64,
    /// ρ m
    wall: Point,
    /// What multiplies the square of `wall`·u.
    buoyancy: f64,
}

/// How a patch tells whether the fluid is denser above.
#[derive(Clone, Copy, PartialEq)]
enum Layering {
    /// By itself.
    Smooth,
    /// With the rest of its region, whose density is given cell by cell.
    Stepped,
    /// With the rest of the sheet between two regions, as each side has only its own density.
    Jump,
}

/// A fluid's cell, or one face of it.
pub(super) struct Patch {
    pub fluid: usize,
    corner: Option<usize>,
    is_wall: bool,
    layering: Layering,
    /// Its own region; for a jump, the lower of the two.
    region: usize,
    /// `[node]`: the local index of its first component.
    locals: Vec<usize>,
    points: Vec<Weights>,
}

impl Patch {
    /// In the unit ball.
    pub fn positions(&self) -> impl Iterator<Item = Point> {
        self.points.iter().map(|point| point.position)
    }

    fn stratification(&self) -> f64 {
        self.points.iter().map(|point| point.stratification).sum()
    }
}

pub(super) struct Fluids {
    degree: usize,
    blocks: Vec<Vec<Patch>>,
    /// `[fluid]`: −∫ ρ′, the mass that it takes in for a unit rise of its pressure over its density.
    pub compliances: Vec<f64>,
    pub walls: Vec<Side>,
}

fn rule(space: &Space, degree: usize, corner: Option<usize>) -> &Quadrature {
    let rules = &space.layout.quadratures;
    corner.map_or_else(|| rules.of_degree(degree), |corner| &rules.on_faces(degree + 3)[corner])
}

struct Builder<'a> {
    space: &'a Space,
    matter: Matter<'a>,
    gravity: &'a Gravity,
    slopes: Slopes,
}

impl Builder<'_> {
    fn points(&self, cell: usize, corner: Option<usize>, is_wall: bool) -> Vec<Weights> {
        let (sampler, mut samples) = (self.matter.sampler, Samples::default());
        let quadrature = rule(self.space, curved_degree(self.space), corner);
        let [densities, ..] = self.matter.sample(cell, quadrature, &mut samples);
        let slopes = sampler.density(cell).filter(|_| corner.is_none()).map(|density| {
            self.slopes.of(sampler, (density, Role::Density), (cell, quadrature), &samples.mapped)
        });
        let weigh = |(k, (up, _)): (usize, (Point, _))| {
            let (at, density) = (&samples.mapped[k], densities[k]);
            let along = |slope: Point| dot(slope, up) / dot(up, up).max(f64::MIN_POSITIVE);
            let point = Weights { position: at.position, ..Weights::default() };
            let Some(corner) = corner else {
                let slope = slopes.as_ref().map_or([0.0; 3], |slopes| slopes[k]);
                return Weights { stratification: samples.volumes[k] * along(slope), ..point };
            };
            let wall = scale(at.face_normal(3, corner), -density * quadrature.rule.weights[k]);
            match is_wall {
                true => Weights { wall, buoyancy: -dot(wall, up) / dot(wall, wall), ..point },
                false => Weights { stratification: along(wall), ..point },
            }
        };
        self.gravity.at(cell, quadrature).into_iter().enumerate().map(weigh).collect()
    }

    fn patches(&self, boundaries: &Boundaries, block: usize) -> (Vec<Patch>, Vec<Side>) {
        let (matter, mut patches, mut walls) = (self.matter, Vec::new(), Vec::new());
        for (position, &cell) in self.space.layout.blocks[block].cells.iter().enumerate() {
            let (cell, own) = (cell as usize, matter.region(cell as usize));
            let Part::Fluid(fluid) = matter.part(cell) else { continue };
            let mut add = |corner, is_wall, layering, region| {
                let locals = self.space.locals(block, position).take(self.space.element.width());
                let (fluid, points) = (fluid as usize, self.points(cell, corner, is_wall));
                patches.push(Patch {
                    fluid,
                    corner,
                    is_wall,
                    layering,
                    region,
                    locals: locals.collect(),
                    points,
                });
            };
            // Values that are given cell by cell may jump at any face.
            let is_sampled = matches!(matter.sampler.density(cell), Some(QuantityView::Sampled(_)));
            let within = if is_sampled { Layering::Stepped } else { Layering::Smooth };
            if !matter.sampler.is_uniform(cell) {
                add(None, false, within, own);
            }
            for (corner, other) in
                boundaries.across[cell].map(|k| k as usize).into_iter().enumerate()
            {
                match matter.forcing.parts.get(other) {
                    Some(Part::Solid(_)) => {
                        add(Some(corner), true, within, own);
                        walls.push((cell, corner));
                    }
                    Some(Part::Fluid(_)) if other != own || is_sampled => {
                        let layering = if other == own { within } else { Layering::Jump };
                        add(Some(corner), false, layering, own.min(other));
                    }
                    _ => {}
                }
            }
        }
        (patches, walls)
    }
}

impl Fluids {
    /// Collective.
    pub fn new(
        space: &Space,
        matter: Matter,
        (material, boundaries): (&Material, &Boundaries),
        gravity: &Gravity,
    ) -> Result<Self, SolveError> {
        let builder =
            Builder { space, matter, gravity, slopes: Slopes::new(space.element.order()) };
        let blocks = (0..space.blocks.len()).into_par_iter().with_max_len(1);
        let (blocks, walls): (Vec<Vec<Patch>>, Vec<_>) =
            blocks.map(|block| builder.patches(boundaries, block)).unzip();
        matter.sampler.check()?;
        let (count, parts) = (material.fluids.len(), matter.forcing.parts);
        let mut sums = vec![0.0; count + 2 * parts.len()];
        for patch in blocks.iter().flatten() {
            let (rise, is_smooth) = (patch.stratification(), patch.layering == Layering::Smooth);
            sums[patch.fluid] -= rise;
            let is_jump = usize::from(patch.layering == Layering::Jump);
            sums[count + is_jump * parts.len() + patch.region] +=
                if is_smooth { rise.max(0.0) } else { rise };
        }
        let mut compliances = space.layout.context.team.sum(sums)?;
        let depth = material.whole.mass / material.whole.radius() / (4.0 * std::f64::consts::PI);
        for (rise, part) in compliances.split_off(count).into_iter().zip(parts.iter().cycle()) {
            if matches!(*part, Part::Fluid(k) if rise * depth > OVERTURN * material.fluids[k as usize].mass)
            {
                return Err(SourceFault::Unstable(Instability::Overturn).into());
            }
        }
        Ok(Self { degree: curved_degree(space), blocks, compliances, walls: walls.concat() })
    }

    /// Adds a patch's terms, given φ and u at each point.
    fn add(
        &self,
        space: &Space,
        patch: &Patch,
        field: impl Fn(usize, &[f64]) -> (f64, Point),
        sums: &mut Local<f64>,
    ) {
        let table = rule(space, self.degree, patch.corner).element(&space.element);
        let first = if patch.is_wall { 0 } else { PHI };
        let mut nodal = vec![0.0; (PHI + 1 - first) * table.width];
        for (k, point) in patch.points.iter().enumerate() {
            let (phi, u) = field(k, table.values_at(k));
            let flow = dot(point.wall, u);
            let [x, y, z] = scale(point.wall, point.buoyancy * flow - phi);
            let forces = [x, y, z, point.stratification * phi - flow];
            table.add_values(k, &forces[first..], &mut nodal);
        }
        for (component, values) in (first..).zip(nodal.chunks(table.width)) {
            patch
                .locals
                .iter()
                .zip(values)
                .for_each(|(local, value)| sums[local + component] += value);
        }
    }

    /// Adds one block's part of the product with its values.
    pub fn contribute(
        &self,
        space: &Space,
        block: usize,
        input: &Local<f64>,
        sums: &mut Local<f64>,
    ) {
        let mut nodal: [Vec<f64>; 4] = Default::default();
        for patch in &self.blocks[block] {
            for (component, values) in nodal.iter_mut().enumerate() {
                values.clear();
                if patch.is_wall || component == PHI {
                    values.extend(patch.locals.iter().map(|local| input[local + component]));
                }
            }
            let field = |_, shapes: &[f64]| {
                let value = |k: usize| serial_dot(&shapes[..nodal[k].len()], &nodal[k]);
                (value(PHI), [0, 1, 2].map(value))
            };
            self.add(space, patch, field, sums);
        }
    }

    /// Collective: the product with a potential that is given at each patch's points; and for each
    /// fluid, ∫ ρ′ times that potential.
    pub fn product_with(
        &self,
        space: &Space,
        potential: &(dyn Fn(&Patch) -> Vec<f64> + Sync),
    ) -> Result<(Vec<f64>, Vec<f64>), LinkError> {
        let of_block = |patches: &Vec<Patch>| patches.iter().map(potential).collect::<Vec<_>>();
        let values: Vec<_> = self.blocks.par_iter().map(of_block).collect();
        let contribute = |block: usize, sums: &mut Local<f64>| {
            for (patch, values) in self.blocks[block].iter().zip(&values[block]) {
                self.add(space, patch, |k, _| (values[k], [0.0; 3]), sums);
            }
        };
        let (mut product, mut totals) =
            (vec![0.0; space.length()], vec![0.0; self.compliances.len()]);
        space.sweep(&mut product, &contribute, &overwrite)?;
        for (patch, values) in self.blocks.iter().flatten().zip(values.iter().flatten()) {
            let terms =
                patch.points.iter().zip(values).map(|(at, value)| at.stratification * value);
            totals[patch.fluid] += terms.sum::<f64>();
        }
        Ok((product, space.layout.context.team.sum(totals)?))
    }
}
