//! A body's `mass` or `gm`, which stands in for the size of its densities.

use gravfem_body::Field;

use super::description::{Body, Densities, Form, Place, Scalar, Shape, Units};
use super::entry::{Entry, Read};

/// In kg.
pub fn read_mass(table: &Entry, dim: usize, units: Units) -> Read<Option<(f64, Place)>> {
    if table.get("mass").is_none() && table.get("gm").is_none() {
        return Ok(None);
    } else if dim == 2 {
        table.forbid(&["gm"], "in 2D, where mass is given in kg for each metre of length")?;
    }
    let (key, entry) = table.one_of(&["mass", "gm"])?;
    let per_kilogram = if key == "gm" { units.gravitational_constant } else { 1.0 };
    Ok(Some((entry.positive()? / per_kilogram, entry.place())))
}

/// A body of one region and of known mass needs no density but one to scale.
pub fn give_unit_density(body: &mut Body) {
    let Some((_, place)) = body.mass.clone() else { return };
    let unit = Scalar { place, ..Form::Formula(Field::Constant(1.0)).into() };
    let needs_base = body.density.iter().flat_map(Densities::iter).all(|density| density.relative);
    match &mut body.shape {
        Shape::Layers(layers) if layers.len() == 1 && needs_base => {
            layers[0].density.get_or_insert(unit);
        }
        Shape::Mesh(mesh) if mesh.cells.regions.len() == 1 + usize::from(mesh.domain.is_some()) => {
            body.density.get_or_insert(Densities { rest: Some(unit), ..Densities::default() });
        }
        _ => {}
    }
}
