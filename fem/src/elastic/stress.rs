//! The pressure of the strain in the mixed regions, and the size of the stress.

use std::array::from_fn;

use gravfem_loops::prelude::*;
use gravfem_mesh::vector::{Matrix, dot};
use gravfem_mesh::{Mapped, PointFunction};

use super::background::Background;
use super::discretisation::Discretisation;
use super::gravity::symmetric_gradient;
use super::matter::Matter;
use super::moduli::Moduli;
use super::slopes::cell_nodes;
use super::{COMPONENTS, PHI};
use crate::parallel::{LinkError, serial_dot};
use crate::space::Quadrature;

/// A vector of the block system, with what acts on it as a tide.
#[derive(Clone, Copy)]
pub(super) struct Strained<'a> {
    pub discretisation: &'a Discretisation,
    pub body: (Matter<'a>, &'a Background),
    pub x: &'a [f64],
    /// The load's own potential.
    pub own: &'a [f64],
    pub tide: Option<&'a dyn PointFunction>,
}

impl Strained<'_> {
    /// −κ div u = p − ρ̄ (W + ψ), at a rule's points. Off the mixed regions there are none.
    pub fn pressures(&self, cell: usize, rule: &Quadrature) -> Vec<f64> {
        let ((matter, background), unknowns) = (self.body, &self.discretisation.unknowns);
        let is_mixed = self.discretisation.is_mixed[matter.region(cell)];
        let Some(pressure) = unknowns.pressure.as_ref().filter(|_| is_mixed) else {
            return Vec::new();
        };
        let (cells, shapes) = (&unknowns.space.layout.cells, rule.element(&unknowns.space.element));
        let (mut nodal, mut own, mut places) = (Vec::new(), Vec::new(), Vec::new());
        unknowns.space.read_cell(cell, self.x, &mut nodal);
        unknowns.potential.space.read_cell(cell, self.own, &mut own);
        cells.place(cell, rule.equispaced(cells.geometry_order), &mut places);
        let mut tides = vec![0.0; places.len()];
        if let Some(tide) = self.tide {
            let points: Vec<_> =
                places.iter().map(|&at| matter.sampler.frame.to_user(at)).collect();
            tide.evaluate(&points, &mut tides);
        }
        let (fields, of_pressure) = nodal.split_at(COMPONENTS * shapes.width);
        let trend = &background.mass.trends[matter.region(cell)];
        let at_point = |(k, (up, _))| {
            let value = |nodal: &[f64]| serial_dot(shapes.values_at(k), &nodal[..shapes.width]);
            let of = |c: usize| value(&fields[c * shapes.width..]);
            // The forces saw a finite tide only inside the cells.
            let tide = if tides[k].is_finite() { tides[k] / matter.unit } else { 0.0 };
            let head = dot(from_fn(of), up) + of(PHI) + value(&own) + tide;
            serial_dot(rule.element(&pressure.space.element).values_at(k), of_pressure)
                - trend.at(places[k]) * head
        };
        background.gravity.at(cell, rule).into_iter().enumerate().map(at_point).collect()
    }

    /// Collective: the greatest root of the stress's summed squares, over the cells' corners and the
    /// middles of their edges. Each cell has its mean moduli, unless the square of its shear stress is `known`.
    pub fn greatest_stress(
        &self,
        moduli: &Moduli,
        known: &(dyn Fn(usize) -> Option<f64> + Sync),
    ) -> Result<f64, LinkError> {
        let (space, mass) = (&self.discretisation.unknowns.space, &self.body.1.mass);
        let (cells, rule) = (&space.layout.cells, cell_nodes(2));
        let of_cell = |(mapped, nodal): &mut (Vec<Mapped>, Vec<f64>), cell: usize| {
            let (shapes, [lambda, mu]) = (rule.element(&space.element), moduli.means[cell].lame);
            cells.map(cell, rule.equispaced(cells.geometry_order), mapped);
            space.read_cell(cell, self.x, nodal);
            let u: Vec<[f64; 3]> =
                (0..shapes.width).map(|k| from_fn(|c| nodal[c * shapes.width + k])).collect();
            let (pressures, mut greatest) = (self.pressures(cell, &rule), 0f64);
            shapes.interpolate(&u, u[0], |k, [_, a, b, c]| {
                let strain: Matrix = symmetric_gradient(&mapped[k].duals(), &[a, b, c]);
                let swelling = strain[0][0] + strain[1][1] + strain[2][2];
                let pressure =
                    pressures.get(k).copied().unwrap_or(-(lambda + 2.0 / 3.0 * mu) * swelling);
                let shear = strain.iter().map(|&row| dot(row, row)).sum::<f64>()
                    - swelling * swelling / 3.0;
                greatest = greatest
                    .max(known(cell).unwrap_or(4.0 * mu * mu * shear) + 3.0 * pressure * pressure);
            });
            greatest.sqrt()
        };
        let solids = (0..cells.count()).into_par_iter().filter(|&cell| mass.solid(cell).is_some());
        let own = solids.map_init(Default::default, of_cell).reduce(|| 0.0, f64::max);
        space.layout.context.team.max(own)
    }
}
