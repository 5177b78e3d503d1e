//! From the block system's vector to the fields in SI that travel, and back.

use gravfem_loops::prelude::*;
use gravfem_mesh::Lagrange;

use super::background::Background;
use super::discretisation::Discretisation;
use super::matter::Matter;
use super::slopes::cell_nodes;
use super::stress::Strained;
use crate::case::CellErrors;
use crate::parallel::{LinkError, serial_dot};
use crate::potential::{Deformed, Potential};

pub(super) struct Components<'a> {
    pub discretisation: &'a Discretisation,
    pub body: (Matter<'a>, &'a Background),
    /// The load's own potential.
    pub own: &'a [f64],
}

impl Components<'_> {
    /// `[cell][equispaced node]`
    fn pressures(&self, x: &[f64]) -> Vec<Vec<f64>> {
        let (&Self { discretisation, body, own }, space) =
            (self, &self.discretisation.unknowns.space);
        let strained = Strained { discretisation, body, x, own, tide: body.0.tide };
        let nodes = cell_nodes(space.element.order());
        (0..space.layout.cells.count())
            .into_par_iter()
            .map(|k| strained.pressures(k, &nodes))
            .collect()
    }

    /// The whole change of the potential, and the response.
    pub fn potentials(&self, x: &[f64]) -> [Vec<f64>; 2] {
        let (unit, mut response) = (self.body.0.unit, self.discretisation.unknowns.potential.of(x));
        response.iter_mut().for_each(|phi| *phi *= unit);
        [response.iter().zip(self.own).map(|(phi, own)| phi + unit * own).collect(), response]
    }

    /// `[axis][the potential's unknown]`
    pub fn displacement(&self, x: &[f64]) -> [Vec<f64>; 3] {
        let (metres, unknowns) =
            (self.body.0.sampler.frame.radius_in_metres(), &self.discretisation.unknowns);
        [0, 1, 2].map(|axis| {
            let (mut values, places) = (vec![0.0; self.own.len()], &unknowns.displacement.places);
            for (&node, places) in unknowns.solid_nodes.iter().zip(places.chunks(3)) {
                values[node as usize] = metres * x[places[axis] as usize];
            }
            values
        })
    }

    pub fn fields(&self, x: &[f64], errors: Vec<CellErrors>) -> Potential {
        let (unit, unknowns) = (self.body.0.unit, &self.discretisation.unknowns);
        let ([values, response], displacement) = (self.potentials(x), self.displacement(x));
        let mut pressure = self.pressures(x);
        pressure.iter_mut().flatten().for_each(|value| *value *= unit);
        let deformed = Some(Deformed { response, displacement, pressure, errors, crept: None });
        Potential { space: unknowns.potential.space.clone(), values, deformed }
    }

    /// Collective: the inverse of [`Components::fields`].
    pub fn unknowns_of(&self, guess: &Deformed) -> Result<Vec<f64>, LinkError> {
        let (matter, unknowns) = (self.body.0, &self.discretisation.unknowns);
        let (unit, metres) = (matter.unit, matter.sampler.frame.radius_in_metres());
        let mut x = unknowns.at_rest(&Vec::from_iter(guess.response.iter().map(|phi| phi / unit)));
        let of_node =
            |&node: &u32| guess.displacement.each_ref().map(|u| u[node as usize] / metres);
        let shifts: Vec<f64> = unknowns.solid_nodes.iter().flat_map(of_node).collect();
        unknowns.displacement.write(&shifts, &mut x);
        if let Some(block) = &unknowns.pressure {
            let (lifts, order) = (self.pressures(&x), unknowns.space.element.order());
            let table = Lagrange::new(3, order).tabulate(&block.space.element.nodes);
            let pressure = block.space.averaged(|cell, nodal| {
                let given = guess.pressure[cell].iter().chain(std::iter::repeat(&0.0));
                let own: Vec<f64> =
                    given.zip(&lifts[cell]).map(|(s, lift)| s / unit - lift).collect();
                (0..)
                    .zip(nodal)
                    .for_each(|(k, value)| *value = serial_dot(table.values_at(k), &own));
            })?;
            block.write(&pressure, &mut x);
        }
        unknowns.space.halo.spread(&mut x).map(|()| x)
    }
}
