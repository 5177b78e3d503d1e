//! The terms of the density's jumps and slopes that the solids' kernels leave out:
//!
//! ```text
//! Σ  s φ χ  +  (½ u·a + φ) v·n  +  (½ v·a + χ) u·n
//! ```
//!
//! In a fluid s is ρ′ = dρ/dΦ, and a jump between two fluids is a sheet of it. On a fluid's wall
//! n is ρ times the normal out of the fluid, and a is γ's part along it. Those terms are taken from
//! the fluid's cell, whose nodes on the wall carry the solid's u. On a mixed region's faces n is ρ̄
//! times the normal out of it, and a is γ.

use std::array::from_fn;

use gravfem_loops::prelude::*;
use gravfem_mesh::vector::{add_scaled, dot, scale};
use gravfem_mesh::wide::vectorised;
use gravfem_mesh::{Part, Point};

use super::background::Background;
use super::boundaries::Side;
use super::matter::Matter;
use super::slopes::Slopes;
use super::{COMPONENTS, PHI};
use crate::case::QuantityView;
use crate::error::{Instability, Role, SolveError, SourceFault};
use crate::operator::curved_degree;
use crate::parallel::LinkError;
use crate::source::Samples;
use crate::space::{Local, Quadrature, Space, overwrite};

/// A fluid is denser above if ∫ ρ′ exceeds this share of its mass over the body's potential.
const OVERTURN: f64 = 1e-5;
/// In place of a corner, for a cell's volume.
const VOLUME: usize = 4;

/// u and φ.
type Values = [f64; COMPONENTS];

/// A quadrature point, with its share of the measure in s and n.
#[derive(Default)]
struct Weights {
    position: Point,
    stratification: f64,
    normal: Point,
    /// ½ a
    lift: Point,
}

impl Weights {
    #[inline(always)]
    fn forces(&self, [x, y, z, phi]: Values) -> Values {
        let (flow, head) = (dot(self.normal, [x, y, z]), dot(self.lift, [x, y, z]) + phi);
        let [x, y, z] = add_scaled(scale(self.normal, head), flow, self.lift);
        [x, y, z, self.stratification * phi + flow]
    }
}

#[derive(Clone, Copy, PartialEq)]
enum Kind {
    /// These three differ in how they tell whether a fluid is denser above: by themselves;
    Smooth,
    /// with the rest of their region, whose density is given cell by cell;
    Stepped,
    /// or with the rest of the sheet between two regions, as each side has only its own density.
    Jump,
    Wall,
    Mixed,
}

/// The points of a cell, or of one face of it.
pub(super) struct PointSet {
    pub fluid: Option<usize>,
    /// Opposite the face, or [`VOLUME`].
    corner: usize,
    kind: Kind,
    /// Its own region; for a jump, the lower of the two.
    region: usize,
    /// `[node][component]`
    locals: Vec<[u16; COMPONENTS]>,
    points: Vec<Weights>,
}

impl PointSet {
    /// In the unit ball.
    pub fn positions(&self) -> impl Iterator<Item = Point> {
        self.points.iter().map(|point| point.position)
    }
}

pub(super) struct Buoyancy {
    /// `[corner][point][node of the set]`
    shapes: [Vec<f64>; VOLUME + 1],
    blocks: Vec<Vec<PointSet>>,
    /// `[fluid]`: −∫ ρ′, the mass that it takes in for a unit rise of its pressure over its density.
    pub compliances: Vec<f64>,
    pub walls: Vec<Side>,
}

struct Builder<'a> {
    space: &'a Space,
    matter: Matter<'a>,
    background: &'a Background,
    is_mixed: &'a [bool],
    slopes: Slopes,
    /// `[corner]`
    nodes: [Vec<usize>; VOLUME + 1],
}

impl Builder<'_> {
    fn rule(&self, corner: usize) -> &Quadrature {
        let (rules, degree) = (&self.space.layout.quadratures, curved_degree(self.space));
        if corner == VOLUME { rules.of_degree(degree) } else { &rules.on_faces(degree + 3)[corner] }
    }

    fn shapes(&self, corner: usize) -> Vec<f64> {
        let table = self.rule(corner).element(&self.space.element);
        let row = |k: usize| self.nodes[corner].iter().map(move |&node| table.values_at(k)[node]);
        (0..table.points.len()).flat_map(row).collect()
    }

    fn points(&self, cell: usize, corner: usize, kind: Kind) -> Vec<Weights> {
        let (sampler, quadrature, mut samples) =
            (self.matter.sampler, self.rule(corner), Samples::default());
        sampler.place(cell, quadrature, &mut samples);
        let trend = &self.background.mass.trends[self.matter.region(cell)];
        let densities = match kind {
            Kind::Mixed => samples.mapped.iter().map(|at| trend.at(at.position)).collect(),
            _ => self.matter.sample(Role::Density, (cell, quadrature), &mut samples),
        };
        let slopes = sampler.density(cell).filter(|_| corner == VOLUME).map(|density| {
            self.slopes.of(sampler, (density, Role::Density), (cell, quadrature), &samples.mapped)
        });
        let weigh = |(k, (up, _)): (usize, (Point, _))| {
            let at = &samples.mapped[k];
            let along = |slope: Point| dot(slope, up) / dot(up, up).max(f64::MIN_POSITIVE);
            let point = Weights { position: at.position, ..Weights::default() };
            if corner == VOLUME {
                let slope = slopes.as_ref().map_or([0.0; 3], |slopes| slopes[k]);
                return Weights { stratification: samples.volumes[k] * along(slope), ..point };
            }
            let normal =
                scale(at.face_normal(3, corner), densities[k] * quadrature.rule.weights[k]);
            let lift = match kind {
                Kind::Wall => scale(normal, dot(normal, up) / dot(normal, normal)),
                Kind::Mixed => up,
                _ => return Weights { stratification: -along(normal), ..point },
            };
            Weights { normal, lift: scale(lift, 0.5), ..point }
        };
        self.background.gravity.at(cell, quadrature).into_iter().enumerate().map(weigh).collect()
    }

    /// Each set of a cell: its corner, its kind and its region.
    fn kinds(&self, cell: usize) -> Vec<(usize, Kind, usize)> {
        let (matter, own) = (self.matter, self.matter.region(cell));
        let across = self.background.boundaries.across[cell].map(|k| k as usize).into_iter();
        if self.is_mixed[own] {
            let faces = across.enumerate().filter(|&(_, other)| other != own);
            return faces.map(|(corner, _)| (corner, Kind::Mixed, own)).collect();
        } else if !matches!(matter.part(cell), Part::Fluid(_)) {
            return Vec::new();
        }
        // Values that are given cell by cell may jump at any face.
        let is_sampled = matches!(matter.sampler.density(cell), Some(QuantityView::Sampled(_)));
        let within = if is_sampled { Kind::Stepped } else { Kind::Smooth };
        let of_face = |(corner, other): (usize, usize)| match matter.forcing.parts.get(other)? {
            Part::Solid(_) => Some((corner, Kind::Wall, own)),
            Part::Fluid(_) if other != own => Some((corner, Kind::Jump, own.min(other))),
            Part::Fluid(_) if is_sampled => Some((corner, within, own)),
            _ => None,
        };
        let volume = (!matter.sampler.is_uniform(cell)).then_some((VOLUME, within, own));
        volume.into_iter().chain(across.enumerate().filter_map(of_face)).collect()
    }

    fn sets(&self, block: usize) -> (Vec<PointSet>, Vec<Side>) {
        let (mut sets, mut walls, width) = (Vec::new(), Vec::new(), self.space.element.width());
        for (position, &cell) in self.space.layout.blocks[block].cells.iter().enumerate() {
            let cell = cell as usize;
            for (corner, kind, region) in self.kinds(cell) {
                let all: Vec<usize> = self.space.locals(block, position).collect();
                let of_node = |node: &usize| from_fn(|c| all[c * width + node] as u16);
                let fluid = match self.matter.part(cell) {
                    Part::Fluid(fluid) => Some(fluid as usize),
                    _ => None,
                };
                let locals = self.nodes[corner].iter().map(of_node).collect();
                let points = self.points(cell, corner, kind);
                sets.push(PointSet { fluid, corner, kind, region, locals, points });
                walls.extend((kind == Kind::Wall).then_some((cell, corner)));
            }
        }
        (sets, walls)
    }
}

impl Buoyancy {
    /// Collective.
    pub fn new(
        space: &Space,
        (matter, background): (Matter, &Background),
        is_mixed: &[bool],
    ) -> Result<Self, SolveError> {
        let (element, mass) = (&space.element, &background.mass);
        let nodes = from_fn(|corner| match corner {
            VOLUME => (0..element.width()).collect(),
            _ => element.face_nodes(corner),
        });
        let slopes = Slopes::new(element.order());
        let builder = Builder { space, matter, background, is_mixed, slopes, nodes };
        let blocks = (0..space.blocks.len()).into_par_iter().with_max_len(1);
        let (blocks, walls): (Vec<Vec<PointSet>>, Vec<_>) =
            blocks.map(|block| builder.sets(block)).unzip();
        matter.sampler.check()?;
        let (count, parts) = (mass.fluids.len(), matter.forcing.parts);
        let mut sums = vec![0.0; count + 2 * parts.len()];
        for (set, fluid) in blocks.iter().flatten().filter_map(|set| Some((set, set.fluid?))) {
            let rise: f64 = set.points.iter().map(|point| point.stratification).sum();
            sums[fluid] -= rise;
            let first = count + if set.kind == Kind::Jump { parts.len() } else { 0 };
            sums[first + set.region] += if set.kind == Kind::Smooth { rise.max(0.0) } else { rise };
        }
        let mut compliances = space.layout.context.team.sum(sums)?;
        for (rise, part) in compliances.split_off(count).into_iter().zip(parts.iter().cycle()) {
            if matches!(*part, Part::Fluid(k) if rise * mass.depth() > OVERTURN * mass.fluids[k as usize].mass)
            {
                return Err(SourceFault::Unstable(Instability::Overturn).into());
            }
        }
        let shapes = from_fn(|corner| builder.shapes(corner));
        Ok(Self { shapes, blocks, compliances, walls: walls.concat() })
    }

    /// Adds a set's terms, given u and φ at each point from its number and its shapes.
    #[inline(always)]
    fn add(
        &self,
        set: &PointSet,
        field: impl Fn(usize, &[f64]) -> Values,
        (nodal, sums): (&mut Vec<Values>, &mut Local<f64>),
    ) {
        nodal.clear();
        nodal.resize(set.locals.len(), [0.0; COMPONENTS]);
        for (k, shapes) in self.shapes[set.corner].chunks_exact(nodal.len()).enumerate() {
            let forces = set.points[k].forces(field(k, shapes));
            for (sum, shape) in nodal.iter_mut().zip(shapes) {
                *sum = added(*sum, *shape, forces);
            }
        }
        for (&local, value) in set.locals.as_flattened().iter().zip(nodal.as_flattened()) {
            sums[usize::from(local)] += value;
        }
    }

    /// Adds one block's part of the product with its values.
    pub fn contribute(&self, block: usize, input: &Local<f64>, sums: &mut Local<f64>) {
        let (mut given, mut nodal) = (Vec::<Values>::new(), Vec::new());
        vectorised(
            #[inline(always)]
            |_| {
                for set in &self.blocks[block] {
                    given.clear();
                    given.extend(set.locals.iter().map(|node| node.map(|k| input[usize::from(k)])));
                    self.add(
                        set,
                        #[inline(always)]
                        |_, shapes| interpolate(shapes, &given),
                        (&mut nodal, sums),
                    );
                }
            },
        );
    }

    /// Collective: the product with a potential that is given at each set's points; and for each
    /// fluid, ∫ ρ′ times that potential.
    pub fn product_with(
        &self,
        space: &Space,
        potential: &(dyn Fn(&PointSet) -> Vec<f64> + Sync),
    ) -> Result<(Vec<f64>, Vec<f64>), LinkError> {
        let of_block = |sets: &Vec<PointSet>| sets.iter().map(potential).collect::<Vec<_>>();
        let values: Vec<_> = self.blocks.par_iter().map(of_block).collect();
        let contribute = |block: usize, sums: &mut Local<f64>| {
            let mut nodal = Vec::new();
            for (set, values) in self.blocks[block].iter().zip(&values[block]) {
                let field =
                    |k: usize, _: &[f64]| from_fn(|c| if c == PHI { values[k] } else { 0.0 });
                self.add(set, field, (&mut nodal, sums));
            }
        };
        let (mut product, mut totals) =
            (vec![0.0; space.length()], vec![0.0; self.compliances.len()]);
        space.sweep(&mut product, &contribute, &overwrite)?;
        for (set, values) in self.blocks.iter().flatten().zip(values.iter().flatten()) {
            let terms = set.points.iter().zip(values).map(|(at, value)| at.stratification * value);
            set.fluid.into_iter().for_each(|fluid| totals[fluid] += terms.clone().sum::<f64>());
        }
        Ok((product, space.layout.context.team.sum(totals)?))
    }
}

#[inline(always)]
fn added(sum: Values, factor: f64, [a, b, c, d]: Values) -> Values {
    [sum[0] + factor * a, sum[1] + factor * b, sum[2] + factor * c, sum[3] + factor * d]
}

/// Two running sums hide the latency of each.
#[inline(always)]
fn interpolate(shapes: &[f64], nodal: &[Values]) -> Values {
    let (mut sum, mut other) = ([0.0; COMPONENTS], [0.0; COMPONENTS]);
    for (shape, values) in shapes.iter().zip(nodal) {
        (sum, other) = (other, added(sum, *shape, *values));
    }
    added(sum, 1.0, other)
}
