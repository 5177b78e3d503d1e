//! The mass between a mesh's curved faces and the surfaces that they stand for.

use std::borrow::Cow;
use std::sync::Arc;

use gravfem_mesh::vector::{distance, norm, scale};
use gravfem_mesh::{Lagrange, Misfit, Point, Table};

use super::atlas::Atlas;
use super::charge::{Charge, position};
use super::primitive::{Content, Primitive};
use crate::parallel;

/// A charge is spread over this share of the distance to the next.
const BLUR: f64 = 0.4;

/// A primitive for each face. Only estimates of the error use them, so one digit is enough.
pub fn charges(atlas: &Atlas) -> Vec<Primitive> {
    let (dim, mut domain) = (atlas.dim, Cow::Borrowed(&*atlas.cells));
    if domain.cells.misfits.is_empty() && !domain.cells.curved_nodes.is_empty() {
        domain.to_mut().estimate_misfits();
    }
    let (cells, rule) = (&domain.cells, domain.cells.misfit_rule());
    let tabulate = |order: usize| -> Vec<Arc<Table>> {
        (0..=dim)
            .map(|corner| Lagrange::new(dim, order).tabulate(&rule.on_face(corner)).into())
            .collect()
    };
    let tables: Vec<_> =
        (0..=Lagrange::MAX_ORDER - 2).map(|_| std::sync::OnceLock::new()).collect();
    let table = |order: u8, corner: usize| {
        tables[usize::from(order)].get_or_init(|| tabulate(order.into()))[corner].clone()
    };
    let stretch = (domain.frame.radius / atlas.frame.radius).powi(dim as i32);
    let primitive = |misfit: &Misfit| {
        let (cell, corner, mut mapped) =
            (misfit.cell as usize, usize::from(misfit.face), Vec::new());
        let region = cells.regions[cell] as usize;
        atlas.source.density[region].as_ref()?;
        cells.map(cell, &table(cells.geometry_order, corner), &mut mapped);
        let points: Vec<Point> =
            mapped.iter().map(|at| domain.frame.to_user(at.position)).collect();
        let weights = atlas.weights((region, cell), &points, &|order| table(order, corner), true);
        let charge = |k: usize| -> Charge {
            let area = rule.weights[k] * norm(mapped[k].face_normal(dim, corner));
            let [a, b, c] = scale(weights[k], stretch * area * f64::from(misfit.offsets[k]));
            let [x, y, z] = atlas.frame.to_ball(points[k]);
            [x, y, z, 0.0, a, b, c, 0.0]
        };
        let charges: Vec<Charge> = (0..points.len()).map(charge).collect();
        let sum = charges.iter().map(position).fold([0.0; 3], gravfem_mesh::vector::add);
        let centre = scale(sum, 1.0 / charges.len() as f64);
        let radius =
            charges.iter().map(|charge| distance(position(charge), centre)).fold(0.0, f64::max);
        let spacing = 1.5 * radius / (charges.len() as f64).powf(1.0 / (dim - 1) as f64);
        let strength = charges.iter().map(|charge| atlas.volume_kind().size(charge)).sum();
        Some(Primitive {
            centre,
            radius,
            strength,
            cost: charges.len(),
            content: Content::Charges(charges, BLUR * spacing),
        })
    };
    parallel::map(&cells.misfits, primitive).into_iter().flatten().collect()
}
