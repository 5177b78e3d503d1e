//! A load on the surface, as masses at the nodes of each face that act on smooth functions as it does.

use gravfem_loops::prelude::*;
use gravfem_mesh::vector::scale;
use gravfem_mesh::{Barycentric, LoadLimits, LoadRule, LoadTotals, Point, PointFunction};

use super::bernstein::Bernstein;
use super::boundaries::Side;
use super::gravity::Gravity;
use super::slopes::{face_nodes, fitting_order};
use crate::error::{Role, SolveError};
use crate::parallel::LinkError;
use crate::source::Sampler;
use crate::space::{Quadrature, Space};

/// The most steps of a grid across a first triangle.
const STEPS: f64 = 9.0;
/// The mass that a triangle may leave in doubt, as a share of the whole load.
const DOUBT: f64 = 3e-6;
/// What rounding leaves of the square of a load that a face holds whole.
const ROUNDING: f64 = 1e-11;

pub(super) struct Load {
    /// By the corner opposite the face.
    nodes: Vec<Quadrature>,
    /// By cell.
    faces: Vec<(Side, Face)>,
    /// The share of its mean square that is of degree 0.
    pub uniform_share: f64,
    /// The integrals of σ and |σ|, in kg.
    pub masses: [f64; 2],
    /// In the solver's units: its mass, its first moment, and the mass that its edges leave in doubt.
    pub moments: (f64, Point),
    pub doubt: f64,
}

pub(super) struct Face {
    /// `[node]`
    masses: Vec<f64>,
    /// Of the part of the load that they leave out: the L2 norm of as much as is felt, and about its
    /// greatest size.
    missed: [f64; 2],
}

impl Face {
    /// From the masses at its nodes; the integral of the square of the load times the element of area, and of the
    /// load's square; and its greatest size, and the metres in the solver's unit.
    pub fn new(
        basis: &Bernstein,
        masses: Vec<f64>,
        squares: [f64; 2],
        [greatest, metres]: [f64; 2],
    ) -> Self {
        let share =
            ((1.0 - basis.square(&masses) / squares[0]).max(0.0) - ROUNDING).max(0.0).sqrt();
        // What is left of an edge changes its sign within the face, and mostly cancels. A spike does not.
        let missed = [share * squares[1].sqrt(), greatest].map(|own| share * own / metres);
        Self { masses: masses.iter().map(|mass| mass / metres).collect(), missed }
    }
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
        let geometry = (Bernstein::new(of_geometry), face_nodes(of_geometry));
        Self { sampler, rule, basis: Bernstein::new(order), geometry }
    }

    /// In the solver's units, but for the totals.
    fn weigh(&self, (cell, corner): Side, limits: LoadLimits) -> (Face, LoadTotals) {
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
        // The square is of the load times the element of area, which is what the masses project.
        let (mut moments, mut square) = (vec![0.0; self.basis.count()], 0.0);
        let totals = self.rule.cut(&chart, limits, &mut |part| {
            for (k, (area, &value)) in part.areas.iter().zip(part.values).enumerate() {
                if value != 0.0 {
                    self.basis.add(part.places[k], area * value, &mut moments);
                    square += (area * value).powi(2) / (part.weights.0[k] * part.weights.1);
                }
            }
        });
        totals.fault.inspect(|&point| self.sampler.note_fault(Role::Load, point));
        let (masses, sizes) =
            (self.basis.at_nodes(&moments), [totals.greatest, frame.radius_in_metres()]);
        (Face::new(&self.basis, masses, [square, totals.integrals[3]], sizes), totals)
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
        let order = fitting_order(order);
        let rule = LoadRule::new(load, order, sampler.frame.radius, STEPS);
        let scales = Scales::new(sampler, rule, order);
        let weigh = |side: Side, limits| scales.weigh(side, limits);
        let total = |faces: &[(Face, LoadTotals)]| {
            let sum = |k: usize| faces.iter().map(|face| face.1.integrals[k]).sum();
            sampler.layout.context.team.sum((0..4).map(sum).collect())
        };
        let refine = |faces: &mut [(Face, LoadTotals)], limits: LoadLimits| {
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
        let doubt = DOUBT * sampler.layout.context.team.sum_one(own)?;
        if doubt > 0.0 {
            refine(&mut faces, LoadLimits { doubt, ..searching })?;
        }
        let (totals, radius) = (total(&faces)?, sampler.frame.radius_in_metres());
        let doubts = faces.iter().fold(0.0, |sum, own| sum + (own.1.doubt / radius).powi(2));
        let faces = surface.iter().copied().zip(faces.into_iter().map(|own| own.0)).collect();
        Ok(Self {
            masses: [totals[1], totals[2]].map(|mass| mass * radius * radius),
            uniform_share: totals[1] * totals[1] / (totals[0] * totals[3]).max(f64::MIN_POSITIVE),
            ..Self::of_faces(sampler, order, faces, doubts)?
        })
    }

    /// Collective, but for its `masses`. The faces have the nodes of this order, and `doubts` is the
    /// sum of the squares of this worker's.
    pub fn of_faces(
        sampler: &Sampler,
        order: usize,
        faces: Vec<(Side, Face)>,
        doubts: f64,
    ) -> Result<Self, LinkError> {
        let (nodes, cells) = (face_nodes(order), &sampler.layout.cells);
        let (mut sums, mut places) = ([0.0, 0.0, 0.0, 0.0, doubts], Vec::new());
        for ((cell, corner), face) in &faces {
            cells.place(*cell, nodes[*corner].equispaced(cells.geometry_order), &mut places);
            for (mass, &[x, y, z]) in face.masses.iter().zip(&places) {
                sums.iter_mut().zip([1.0, x, y, z]).for_each(|(sum, own)| *sum += mass * own);
            }
        }
        let sums = sampler.layout.context.team.sum(sums.into())?;
        let (moments, doubt) = ((sums[0], [sums[1], sums[2], sums[3]]), sums[4].sqrt());
        Ok(Self { nodes, faces, moments, doubt, masses: [0.0; 2], uniform_share: 0.0 })
    }

    /// Each face's cell, and what that face misses.
    pub fn missed(&self) -> impl Iterator<Item = (usize, [f64; 2])> {
        self.faces.iter().map(|(side, face)| (side.0, face.missed))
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
        space.assemble(|(), cell, _, nodal| {
            let from = &self.faces[self.faces.partition_point(|(side, _)| side.0 < cell)..];
            for ((_, corner), Face { masses, .. }) in
                from.iter().take_while(|(side, _)| side.0 == cell)
            {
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
