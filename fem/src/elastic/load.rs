//! A load on the surface, as masses at the nodes of each face that act on smooth functions as it does.

use gravfem_mesh::vector::scale;
use gravfem_mesh::{Barycentric, Lagrange, LoadLimits, LoadRule, LoadTotals, Point, PointFunction};
use rayon::prelude::*;

use super::bernstein::Bernstein;
use super::boundaries::Side;
use super::gravity::Gravity;
use super::slopes::{fitting_order, nodes_of};
use crate::error::{Role, SolveError};
use crate::parallel::LinkError;
use crate::source::Sampler;
use crate::space::{Quadrature, Space};

/// The most steps of a grid across a first triangle.
const STEPS: f64 = 9.0;
/// The mass that a triangle may leave in doubt, as a share of the whole load.
const DOUBT: f64 = 3e-6;

pub(super) struct Load {
    /// By the corner opposite the face.
    nodes: Vec<Quadrature>,
    /// By cell: a face, and the mass at each of its nodes.
    faces: Vec<(Side, Vec<f64>)>,
    /// The share of its mean square that is of degree 0.
    pub uniform_share: f64,
    /// The integrals of σ and |σ|, in kg.
    pub masses: [f64; 2],
}

/// What all faces share.
struct Scales<'a> {
    sampler: &'a Sampler<'a>,
    rule: LoadRule<'a>,
    /// Of the masses, and of the geometry with its nodes on each face.
    basis: Bernstein,
    geometry: (Bernstein, Vec<Quadrature>),
}

impl<'a> Scales<'a> {
    fn new(sampler: &'a Sampler<'a>, rule: LoadRule<'a>, order: usize) -> Self {
        let of_geometry = usize::from(sampler.layout.cells.geometry_order);
        let nodes = Quadrature::on_faces(3, &nodes_of(&Lagrange::new(2, of_geometry)));
        Self {
            sampler,
            rule,
            basis: Bernstein::new(order),
            geometry: (Bernstein::new(of_geometry), nodes),
        }
    }

    /// The mass at each of a face's nodes.
    fn weigh(&self, (cell, corner): Side, limits: LoadLimits) -> (Vec<f64>, LoadTotals) {
        let (Sampler { layout, frame, .. }, mut nodes) = (self.sampler, Vec::new());
        layout.cells.place(
            cell,
            self.geometry.1[corner].equispaced(layout.cells.geometry_order),
            &mut nodes,
        );
        let surface = self.geometry.0.surface(&nodes);
        let chart = |places: &[Barycentric]| {
            places.iter().map(|&at| surface(at)).map(|(at, area)| (frame.to_user(at), area)).unzip()
        };
        let mut moments = vec![0.0; self.basis.count()];
        let totals = self.rule.cut(&chart, limits, &mut |part| {
            for ((&at, area), &value) in part.places.iter().zip(part.areas).zip(part.values) {
                if value != 0.0 {
                    self.basis.add(at, area * value, &mut moments);
                }
            }
        });
        totals.fault.inspect(|&point| self.sampler.note_fault(Role::Load, point));
        (self.basis.at_nodes(&moments), totals)
    }
}

impl Load {
    /// Collective: fails if the load is not finite on the surface.
    pub fn check(
        sampler: &Sampler,
        surface: &[Side],
        load: &dyn PointFunction,
    ) -> Result<(), SolveError> {
        let radius = sampler.frame.radius;
        let scales = Scales::new(sampler, LoadRule::new(load, 0, radius, STEPS).coarse(radius), 1);
        surface.par_iter().for_each(|&side| drop(scales.weigh(side, LoadLimits::NONE)));
        sampler.check()
    }

    /// Collective. It serves elements of this order, and of the next.
    pub fn new(
        sampler: &Sampler,
        surface: &[Side],
        load: &dyn PointFunction,
        order: usize,
    ) -> Result<Self, SolveError> {
        let basis = Lagrange::new(2, fitting_order(order));
        let rule = LoadRule::new(load, basis.order(), sampler.frame.radius, STEPS);
        let scales = Scales::new(sampler, rule, basis.order());
        let weigh = |side: Side, limits| scales.weigh(side, limits);
        let total = |faces: &[(Vec<f64>, LoadTotals)]| {
            let sum = |k: usize| faces.iter().map(|face| face.1.integrals[k]).sum();
            sampler.layout.context.team.sum((0..4).map(sum).collect())
        };
        let refine = |faces: &mut [(Vec<f64>, LoadTotals)], limits: LoadLimits| {
            let open =
                faces.par_iter_mut().zip(surface).filter(|own| limits.are_passed_by(&own.0.1));
            open.for_each(|(face, &side)| *face = weigh(side, limits));
            sampler.check()
        };
        let mut faces: Vec<_> =
            surface.par_iter().map(|&side| weigh(side, LoadLimits::NONE)).collect();
        let greatest = faces.iter().map(|face| face.1.greatest).fold(0.0, f64::max);
        let searching = LoadLimits::searching(sampler.layout.context.team.max(greatest)?);
        refine(&mut faces, searching)?;
        let own = faces.iter().map(|face| face.1.least_mass()).sum();
        let doubt = DOUBT * sampler.layout.context.team.sum(vec![own])?[0];
        if doubt > 0.0 {
            refine(&mut faces, LoadLimits { doubt, ..searching })?;
        }
        let (totals, radius) = (total(&faces)?, sampler.frame.radius_in_metres());
        let in_units =
            |(masses, _): (Vec<f64>, _)| masses.iter().map(|mass| mass / radius).collect();
        Ok(Self {
            nodes: Quadrature::on_faces(3, &nodes_of(&basis)),
            faces: surface.iter().copied().zip(faces.into_iter().map(in_units)).collect(),
            masses: [totals[1], totals[2]].map(|mass| mass * radius * radius),
            uniform_share: totals[1] * totals[1] / (totals[0] * totals[3]).max(f64::MIN_POSITIVE),
        })
    }

    /// Collective: −∫ σ χ, for a scalar space.
    pub fn source(&self, space: &Space) -> Result<Vec<f64>, LinkError> {
        self.against(space, &|_, nodes| vec![[1.0, 0.0, 0.0]; nodes.rule.points.len()])
    }

    /// Collective: −∫ σ v·γ, for the displacement's space.
    pub fn weight(&self, space: &Space, gravity: &Gravity) -> Result<Vec<f64>, LinkError> {
        self.against(space, &|cell, nodes| {
            gravity.at(cell, nodes).into_iter().map(|at| at.0).collect()
        })
    }

    /// `factors` gives what multiplies the first components at a face's nodes.
    fn against(
        &self,
        space: &Space,
        factors: &(dyn Fn(usize, &Quadrature) -> Vec<Point> + Sync),
    ) -> Result<Vec<f64>, LinkError> {
        space.assemble(|(), block, position, nodal| {
            let cell = space.layout.blocks[block].cells[position] as usize;
            let from = &self.faces[self.faces.partition_point(|(side, _)| side.0 < cell)..];
            for ((_, corner), masses) in from.iter().take_while(|(side, _)| side.0 == cell) {
                let shapes = self.nodes[*corner].element(&space.element);
                for (k, (mass, factors)) in
                    masses.iter().zip(factors(cell, &self.nodes[*corner])).enumerate()
                {
                    shapes.add_values(k, &scale(factors, -mass), nodal);
                }
            }
        })
    }
}
