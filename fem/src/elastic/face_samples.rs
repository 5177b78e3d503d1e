//! Samples of the surface that are far closer than its nodes, for a load that follows a solution.

use std::collections::BTreeMap;
use std::ops::Range;

use gravfem_loops::prelude::*;
use gravfem_mesh::vector::combine;
use gravfem_mesh::{Barycentric, Lagrange, Point, Rule};

use super::bernstein::Bernstein;
use super::boundaries::Side;
use super::load::{Face, Load};
use super::slopes::{face_nodes, fitting_order};
use crate::parallel::{LinkError, serial_dot};
use crate::source::Sampler;
use crate::space::Quadrature;

/// A face is cut at least so often along each edge.
const LEAST_CUTS: usize = 2;

/// A rule that is exact for the nodes' polynomials on each of so many triangles squared.
struct Pattern {
    places: Vec<Barycentric>,
    weights: Vec<f64>,
    /// `[sample][node]`
    shapes: Vec<Vec<f64>>,
}

impl Pattern {
    fn new(basis: &Lagrange, cuts: usize) -> Self {
        let (rule, mut places) = (Rule::simplex(2, 2 * basis.order()), Vec::new());
        let corner = |b: usize, c: usize| [cuts - b - c, b, c].map(|own| own as f64 / cuts as f64);
        for (b, c) in (0..cuts).flat_map(|c| (0..cuts - c).map(move |b| (b, c))) {
            let firsts = [Some(corner(b, c)), (b + c + 1 < cuts).then(|| corner(b + 1, c + 1))];
            for corners in
                firsts.into_iter().flatten().map(|own| [own, corner(b + 1, c), corner(b, c + 1)])
            {
                let within = rule.points.iter().map(|&[a, b, c, _]| combine(&corners, [a, b, c]));
                places.extend(within.map(|[a, b, c]| [a, b, c, 0.0]));
            }
        }
        let (table, share) = (basis.tabulate(&places), (cuts as f64).powi(-2));
        let shapes =
            (0..places.len()).map(|k| table.values_at(k)[..basis.node_count()].into()).collect();
        let weights =
            rule.weights.iter().cycle().take(places.len()).map(|own| own * share).collect();
        Self { places, weights, shapes }
    }
}

pub(super) struct FaceSamples {
    basis: Lagrange,
    bernstein: Bernstein,
    /// Those of a load, by the corner opposite the face.
    pub nodes: Vec<Quadrature>,
    /// By the number of cuts.
    patterns: BTreeMap<usize, Pattern>,
    faces: Vec<(Side, usize, Range<usize>)>,
    /// `[sample]`, in the solver's units.
    pub areas: Vec<f64>,
}

impl FaceSamples {
    /// For elements of this order, about so far apart in the solver's units; and their places in the user's.
    pub fn new(
        sampler: &Sampler,
        surface: &[Side],
        order: usize,
        spacing: f64,
    ) -> (Self, Vec<Point>) {
        let (cells, basis) = (&sampler.layout.cells, Lagrange::new(2, fitting_order(order)));
        let of_geometry = usize::from(cells.geometry_order);
        let (geometry, its_nodes) = (Bernstein::new(of_geometry), face_nodes(of_geometry));
        let of_triangle =
            Rule::simplex(2, 2 * basis.order()).weights.len() as f64 * spacing * spacing;
        let (mut patterns, mut faces, mut nodes) = (BTreeMap::new(), Vec::new(), Vec::new());
        let (mut points, mut areas) = (Vec::new(), Vec::new());
        for &(cell, corner) in surface {
            cells.place(cell, its_nodes[corner].equispaced(cells.geometry_order), &mut nodes);
            let chart = geometry.surface(&nodes);
            let area = chart([1.0 / 3.0, 1.0 / 3.0, 1.0 / 3.0, 0.0]).1 / 2.0;
            let cuts = ((area / of_triangle).sqrt().round() as usize).max(LEAST_CUTS);
            let pattern = patterns.entry(cuts).or_insert_with(|| Pattern::new(&basis, cuts));
            faces.push(((cell, corner), cuts, points.len()..points.len() + pattern.places.len()));
            for ((point, area), weight) in
                pattern.places.iter().map(|&at| chart(at)).zip(&pattern.weights)
            {
                points.push(sampler.frame.to_user(point));
                areas.push(area * weight);
            }
        }
        let (bernstein, nodes) = (Bernstein::new(basis.order()), face_nodes(basis.order()));
        (Self { basis, bernstein, nodes, patterns, faces, areas }, points)
    }

    /// `[sample]`, from the values at each face's nodes.
    pub fn interpolated(&self, at_nodes: &(dyn Fn(Side) -> Vec<f64> + Sync)) -> Vec<f64> {
        let of_face = |(side, cuts, _): &(Side, usize, _)| {
            let nodal = at_nodes(*side);
            self.patterns[cuts].shapes.iter().map(move |own| serial_dot(own, &nodal))
        };
        self.faces.par_iter().flat_map_iter(of_face).collect()
    }

    /// Collective, from kg/m² at each sample.
    pub fn load(&self, sampler: &Sampler, values: &[f64]) -> Result<Load, LinkError> {
        let metres = sampler.frame.radius_in_metres();
        let of_face = |(side, cuts, samples): &(Side, usize, Range<usize>)| {
            let Pattern { weights, shapes, .. } = &self.patterns[cuts];
            let (mut masses, mut squares, mut greatest) =
                (vec![0.0; self.basis.node_count()], [0.0; 2], 0f64);
            let mut gross = 0.0;
            for ((k, weight), shapes) in samples.clone().zip(weights).zip(shapes) {
                let mass = self.areas[k] * values[k];
                masses.iter_mut().zip(shapes).for_each(|(sum, own)| *sum += mass * own);
                squares = [squares[0] + mass * mass / weight, squares[1] + mass * values[k]];
                (gross, greatest) = (gross + mass.abs(), greatest.max(values[k].abs()));
            }
            ((*side, Face::new(&self.bernstein, masses, squares, [greatest, metres])), gross)
        };
        let (faces, gross): (Vec<_>, Vec<f64>) = self.faces.par_iter().map(of_face).unzip();
        let gross = sampler.layout.context.team.sum_one(gross.iter().sum())?;
        let mut load = Load::of_faces(sampler, self.basis.order(), faces, 0.0)?;
        load.masses = [load.moments.0 * metres, gross].map(|own| own * metres * metres);
        Ok(load)
    }
}
