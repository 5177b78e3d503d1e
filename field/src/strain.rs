//! The displacement and the stress of a body under a tide or a load.

use std::array::from_fn;
use std::borrow::Cow;

use gravfem_body::{Forcing, Quantity};
use gravfem_mesh::vector::{Matrix, Point};
use gravfem_mesh::{Barycentric, Lagrange};
use rayon::prelude::*;

use crate::ball::Ball;
use crate::elements::FieldValue;
use crate::sites::Site;

/// How far a point of a true surface may be from the mesh's, in radii: beyond twice the misfit that
/// is known, and where flat facets stand in for other surfaces.
const MARGINS: [f64; 2] = [1e-6, 5e-3];

/// At a point of a solid, in SI.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub struct Strained {
    pub displacement: Point,
    /// That of the strain, without the stress at rest. Tension is positive.
    pub stress: Matrix,
}

impl Strained {
    /// From each component of the displacement, read as if it were a potential.
    pub fn new(shifts: [(f64, Point); 3], [bulk, shear]: [f64; 2]) -> Self {
        let slope = |i: usize, j: usize| 0.0 - shifts[i].1[j];
        let pressure = (bulk - 2.0 / 3.0 * shear) * (slope(0, 0) + slope(1, 1) + slope(2, 2));
        let entry =
            |i: usize, j: usize| shear * (slope(i, j) + slope(j, i)) + f64::from(i == j) * pressure;
        Self {
            displacement: shifts.map(|shift| shift.0),
            stress: from_fn(|i| from_fn(|j| entry(i, j))),
        }
    }
}

impl Ball {
    /// Finds points in the user's coordinates, those on a solid's true surface too. Any other is outside.
    pub fn locate_in_solids(&self, forcing: &Forcing, points: &[Point]) -> Vec<Site> {
        let mut domain = Cow::Borrowed(&*self.domain);
        if domain.cells.misfits.is_empty() && !domain.cells.curved_nodes.is_empty() {
            domain.to_mut().estimate_misfits();
        }
        let (cells, locator) = (&domain.cells, self.locator());
        let offsets = cells.misfits.iter().flat_map(|misfit| &misfit.offsets);
        let misfit = offsets.fold(0.0, |most, &offset| f64::from(offset).abs().max(most));
        let mut boundaries = self.layers.iter().flat_map(|layers| &layers.boundaries);
        let has_stand_in = cells.radial_lines.is_empty()
            && boundaries.any(|own| own.simplified || own.outline.smooth().is_some());
        let margin = 2.0 * misfit + MARGINS[usize::from(has_stand_in)];
        let is_solid = |cell: u32| forcing.is_solid(cells.regions[cell as usize] as usize);
        let site = |(site, &point): (Site, &Point)| {
            let point = domain.frame.to_ball(point);
            match site {
                Site::Cell(cell, _) if is_solid(cell) => site,
                _ => locator
                    .locate_among(cells, point, margin, is_solid)
                    .map_or(Site::Outside(point), |found| Site::Cell(found.cell, found.at)),
            }
        };
        self.locate_users(points).into_par_iter().zip(points).map(site).collect()
    }

    /// The bulk and the shear modulus at points of a cell, given in both ways.
    pub fn moduli(
        &self,
        forcing: &Forcing,
        cell: usize,
        points: &[Point],
        places: &[Barycentric],
    ) -> Vec<[f64; 2]> {
        let [bulk, shear] = forcing.moduli.each_ref().map(|regions| {
            let mut values = vec![0.0; points.len()];
            match &regions[self.domain.cells.regions[cell] as usize] {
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

    /// From the three components at some sites in solids.
    pub fn strained(
        &self,
        forcing: &Forcing,
        (points, sites): (&[Point], &[Site]),
        shifts: [&[FieldValue]; 3],
    ) -> Vec<Option<Strained>> {
        let at_site = |k: usize| {
            let Site::Cell(cell, at) = sites[k] else { return None };
            let moduli = self.moduli(forcing, cell as usize, &[points[k]], &[at])[0];
            Some(Strained::new(shifts.map(|all| (all[k].potential, all[k].gravity)), moduli))
        };
        (0..sites.len()).into_par_iter().with_min_len(64).map(at_site).collect()
    }
}
