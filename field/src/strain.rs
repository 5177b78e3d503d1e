//! The displacement and the stress of a body under a tide or a load.

use std::array::from_fn;

use gravfem_body::{Forcing, Quantity};
use gravfem_loops::prelude::*;
use gravfem_mesh::vector::{Matrix, Point};
use gravfem_mesh::{Barycentric, Cells, Lagrange};

use crate::ball::Ball;
use crate::components::Component;
use crate::elements::{FieldValue, Numbers};
use crate::sites::Site;

/// At a point of a solid, in SI.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub struct Strained {
    pub displacement: Point,
    /// That of the strain, without the stress at rest. Tension is positive.
    pub stress: Matrix,
}

impl Strained {
    /// Those that give it in a region. Only one that relaxes has its stress among them.
    pub(crate) fn components(
        forcing: &Forcing,
        region: Option<usize>,
    ) -> impl Iterator<Item = Component> {
        let relaxes = forcing
            .relaxing
            .as_ref()
            .is_some_and(|own| region.is_none_or(|region| own.relaxes(region)));
        (0..3)
            .map(Component::Shift)
            .chain([Component::Pressure])
            .chain((0..6).map(Component::Stress).filter(move |_| relaxes))
    }

    /// At points of a cell, given in both ways. `read` gives a component's value and minus its gradient at each.
    pub(crate) fn in_cell(
        (cells, cell): (&Cells, usize),
        forcing: &Forcing,
        (points, places): (&[Point], &[Barycentric]),
        read: &mut dyn FnMut(Component) -> Vec<(f64, Point)>,
    ) -> Vec<Self> {
        let region = cells.regions[cell] as usize;
        let all = Vec::from_iter(Self::components(forcing, Some(region)).map(read));
        let at_point =
            |(k, moduli): (usize, [f64; 2])| Self::new(all.iter().map(|own| own[k]), moduli);
        moduli(cells, forcing, cell, points, places).into_iter().enumerate().map(at_point).collect()
    }

    /// From each of [`Strained::components`], read as if it were a potential.
    fn new(mut read: impl Iterator<Item = (f64, Point)>, [bulk, shear]: [f64; 2]) -> Self {
        let [x, y, z, (pressure, _)] = from_fn(|_| read.next().unwrap_or_default());
        if let Some((xx, _)) = read.next() {
            let [yy, zz, xy, yz, xz] = from_fn(|_| read.next().unwrap_or_default().0);
            let stress =
                [[xx - pressure, xy, xz], [xy, yy - pressure, yz], [xz, yz, zz - pressure]];
            return Self { displacement: [x.0, y.0, z.0], stress };
        }
        let shifts = [x, y, z];
        let slope = |i: usize, j: usize| 0.0 - shifts[i].1[j];
        let swelling = slope(0, 0) + slope(1, 1) + slope(2, 2);
        let is_solved_for = pressure != 0.0 || bulk > Forcing::INFINITE.sqrt();
        let tension = if is_solved_for { -pressure } else { bulk * swelling };
        let tension = tension - 2.0 / 3.0 * shear * swelling;
        let entry = |i: usize, j: usize| {
            shear * (slope(i, j) + slope(j, i)) + if i == j { tension } else { 0.0 }
        };
        Self {
            displacement: shifts.map(|shift| shift.0),
            stress: from_fn(|i| from_fn(|j| entry(i, j))),
        }
    }
}

/// A symmetric tensor, in VTK's order.
pub fn symmetric([[xx, xy, xz], [_, yy, yz], [.., zz]]: Matrix) -> [f64; 6] {
    [xx, yy, zz, xy, yz, xz]
}

/// One that has come from a solid.
impl Numbers for Option<Strained> {
    fn width(_: bool) -> usize {
        12
    }

    fn put(&self, _: bool, numbers: &mut Vec<f64>) {
        let Strained { displacement, stress } = self.unwrap_or_default();
        numbers.extend(displacement.iter().chain(stress.as_flattened()));
    }

    fn get(numbers: &[f64]) -> Self {
        let row = |k: usize| from_fn(|j| numbers[3 * k + j]);
        Some(Strained { displacement: row(0), stress: [1, 2, 3].map(row) })
    }
}

/// The bulk and the shear modulus at points of a cell, given in both ways.
fn moduli(
    cells: &Cells,
    forcing: &Forcing,
    cell: usize,
    points: &[Point],
    places: &[Barycentric],
) -> Vec<[f64; 2]> {
    let [bulk, shear] = forcing.moduli.each_ref().map(|regions| {
        let mut values = vec![0.0; points.len()];
        match &regions[cells.regions[cell] as usize] {
            Some(Quantity::Field(field)) => field.evaluate(points, &mut values),
            Some(Quantity::Sampled(field)) => {
                Lagrange::new(3, field.order.into())
                    .tabulate(places)
                    .write_values(field.values_of(cell), &mut values);
            }
            None => {}
        }
        values
    });
    bulk.into_iter().zip(shear).map(Into::into).collect()
}

impl Ball {
    /// From [`Strained::components`] of any region, at some sites in solids.
    pub(crate) fn strained(
        &self,
        forcing: &Forcing,
        (points, sites): (&[Point], &[Site]),
        read: &[Vec<FieldValue>],
    ) -> Vec<Option<Strained>> {
        let at_site = |k: usize| {
            let Site::Cell(cell, at) = sites[k] else { return None };
            let moduli = moduli(&self.domain.cells, forcing, cell as usize, &[points[k]], &[at])[0];
            let own = read.iter().zip(Strained::components(
                forcing,
                Some(self.domain.cells.regions[cell as usize] as usize),
            ));
            Some(Strained::new(own.map(|(all, _)| (all[k].potential, all[k].gravity)), moduli))
        };
        (0..sites.len()).into_par_iter().with_min_len(64).map(at_site).collect()
    }
}
