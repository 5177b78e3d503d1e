//! The displacement and the stress of a body under a tide or a load.

use std::array::from_fn;

use gravfem_body::{Forcing, Quantity};
use gravfem_mesh::vector::{Matrix, Point, norm, sub, unit};
use gravfem_mesh::{Barycentric, Cells, Domain, Lagrange};
use rayon::prelude::*;

use crate::ball::{Ball, once};
use crate::channels::Channel;
use crate::elements::{FieldValue, Numbers};
use crate::interfaces::face_tables;
use crate::sites::Site;

/// In radii: what is lost in typing a point on a surface, and about the misfit of a simplified polyhedron.
const ROUNDING: f64 = 1e-6;
const OF_SIMPLIFIED: f64 = 2.5e-3;

/// At a point of a solid, in SI.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub struct Strained {
    pub displacement: Point,
    /// That of the strain, without the stress at rest. Tension is positive.
    pub stress: Matrix,
}

impl Strained {
    pub(crate) const CHANNELS: [Channel; 4] =
        [Channel::Shift(0), Channel::Shift(1), Channel::Shift(2), Channel::Pressure];

    /// From each of [`Strained::CHANNELS`], read as if it were a potential.
    pub fn new([x, y, z, (pressure, _)]: [(f64, Point); 4], [bulk, shear]: [f64; 2]) -> Self {
        let shifts = [x, y, z];
        let slope = |i: usize, j: usize| 0.0 - shifts[i].1[j];
        let swelling = slope(0, 0) + slope(1, 1) + slope(2, 2);
        let is_solved_for = pressure != 0.0 || bulk > Forcing::INCOMPRESSIBLE.sqrt();
        let tension = if is_solved_for { -pressure } else { bulk * swelling };
        let tension = tension - 2.0 / 3.0 * shear * swelling;
        let entry =
            |i: usize, j: usize| shear * (slope(i, j) + slope(j, i)) + if i == j { tension } else { 0.0 };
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
pub(crate) fn moduli(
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
    /// How far the mesh's surfaces are from the true ones, in radii. It uses only what is stored, so
    /// that a stored result finds the same points.
    fn greatest_misfit(&self) -> f64 {
        let Domain { cells, frame, .. } = &*self.domain;
        let Some(layers) = &self.layers else {
            let mut domain = Domain::clone(&self.domain);
            domain.cells.misfits.clear();
            domain.estimate_misfits();
            return domain.cells.greatest_misfit();
        };
        let tables = face_tables(cells, &Lagrange::new(2, usize::from(cells.geometry_order) + 2));
        let of_face = |mapped: &mut Vec<_>, [(cell, corner), (other, _)]: [(u32, usize); 2]| {
            let inner = cells.regions[cell as usize].min(*cells.regions.get(other as usize)?);
            let boundary = layers.boundaries.get(inner as usize)?;
            let Some(surface) = boundary.outline.smooth() else {
                return boundary.simplified.then_some(OF_SIMPLIFIED);
            };
            cells.map(cell as usize, &tables[corner], mapped);
            let arms = mapped.iter().map(|at| sub(frame.to_user(at.position), boundary.centre));
            arms.map(|arm| (norm(arm) - surface.radius(unit(arm))).abs() / frame.radius)
                .reduce(f64::max)
        };
        self.interfaces()
            .into_par_iter()
            .map_init(Vec::new, of_face)
            .flatten()
            .reduce(|| 0.0, f64::max)
    }

    /// Finds points in the user's coordinates, those on a solid's true surface too. Any other is outside.
    pub fn locate_in_solids(&self, forcing: &Forcing, points: &[Point]) -> Vec<Site> {
        let (Domain { cells, frame, .. }, locator) = (&*self.domain, self.locator());
        let margin = ROUNDING + 2.0 * once(&self.misfit, || self.greatest_misfit());
        let is_solid = |cell: u32| forcing.is_solid(cells.regions[cell as usize] as usize);
        let site = |(site, &point): (Site, &Point)| {
            let point = frame.to_ball(point);
            match site {
                Site::Cell(cell, _) if is_solid(cell) => site,
                _ => locator
                    .locate_among(cells, point, margin, is_solid)
                    .map_or(Site::Outside(point), |found| Site::Cell(found.cell, found.at)),
            }
        };
        self.locate_users(points).into_par_iter().zip(points).map(site).collect()
    }

    /// From [`Strained::CHANNELS`] at some sites in solids.
    pub fn strained(
        &self,
        forcing: &Forcing,
        (points, sites): (&[Point], &[Site]),
        shifts: [&[FieldValue]; 4],
    ) -> Vec<Option<Strained>> {
        let at_site = |k: usize| {
            let Site::Cell(cell, at) = sites[k] else { return None };
            let moduli = moduli(&self.domain.cells, forcing, cell as usize, &[points[k]], &[at])[0];
            Some(Strained::new(shifts.map(|all| (all[k].potential, all[k].gravity)), moduli))
        };
        (0..sites.len()).into_par_iter().with_min_len(64).map(at_site).collect()
    }
}
