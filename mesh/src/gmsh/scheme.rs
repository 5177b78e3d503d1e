//! The `$InterpolationScheme` section, which may give element values another meaning.

use super::cursor::{Cursor, Parsed};
use crate::lagrange::Lagrange;

/// A list of rows.
type Rows = Vec<Vec<f64>>;

#[derive(Debug)]
pub(super) struct Scheme {
    pub name: String,
    /// For each topology: the basis functions' coefficients, then the monomials' exponents.
    bases: Vec<(i32, Vec<Rows>)>,
}

impl Scheme {
    pub fn read(cursor: &mut Cursor) -> Parsed<Self> {
        let matrix = |cursor: &mut Cursor| -> Parsed<Rows> {
            let (rows, columns) = (cursor.count("rows")?, cursor.count("columns")?.max(1));
            (0..rows).map(|_| (0..columns).map(|_| cursor.real()).collect()).collect()
        };
        let mut scheme = Self { name: cursor.name(), bases: Vec::new() };
        for _ in 0..cursor.count("topologies")? {
            let (topology, count) = (cursor.int()?, cursor.count("matrices")?);
            scheme
                .bases
                .push((topology, (0..count).map(|_| matrix(cursor)).collect::<Parsed<_>>()?));
        }
        Ok(scheme)
    }

    /// Whether each function is one at its own node and zero at the others.
    pub fn is_nodal(&self, basis: &Lagrange, gmsh_positions: &[usize]) -> bool {
        let topology = if basis.dim() == 2 { 3 } else { 5 };
        let matrices = self.bases.iter().find(|(other, _)| *other == topology);
        let Some([coefficients, exponents, ..]) = matrices.map(|(_, m)| m.as_slice()) else {
            return true;
        };
        basis.nodes().iter().zip(gmsh_positions).all(|(at, &own)| {
            let monomial =
                |row: &Vec<f64>| row.iter().zip(&at[1..]).map(|(&e, x)| x.powf(e)).product();
            let monomials: Vec<f64> = exponents.iter().map(monomial).collect();
            coefficients.iter().enumerate().all(|(function, row)| {
                let value: f64 = row.iter().zip(&monomials).map(|(c, m)| c * m).sum();
                (value - f64::from(function == own)).abs() < 1e-4
            })
        })
    }
}
