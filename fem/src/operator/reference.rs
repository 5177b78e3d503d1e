//! The assembled stiffness matrix: the slow twin that the kernels are compared with.

use std::collections::BTreeMap;
use std::sync::Arc;

use gravfem_mesh::vector::{combine, dot};

use super::laplace::{Laplace, curved_rule};
use super::linear::{Banded, Operator};
use crate::parallel::Real;
use crate::space::{Curving, Nodes, Space, overwrite};
use crate::testing::{instruction_sets, mixed_layout};

fn assemble(space: &Space) -> Vec<BTreeMap<usize, f64>> {
    let (cells, rule) = (&space.layout.cells, curved_rule(space));
    let (geometry, table) =
        (cells.geometry_basis().tabulate(&rule.points), space.element.tabulate(&rule.points));
    let (mut rows, mut mapped) = (vec![BTreeMap::new(); space.length()], Vec::new());
    for cell in 0..cells.count() {
        cells.map(cell, &geometry, &mut mapped);
        let mut local = vec![0.0; table.width * table.width];
        for (point, (at, weight)) in mapped.iter().zip(&rule.weights).enumerate() {
            let (duals, volume) = (at.duals(), weight * at.determinant().abs());
            let slopes: Vec<_> =
                table.gradients_at(point).iter().map(|&slope| combine(&duals, slope)).collect();
            for (row, &test) in local.chunks_mut(table.width).zip(&slopes) {
                row.iter_mut()
                    .zip(&slopes)
                    .for_each(|(entry, &trial)| *entry += volume * dot(test, trial));
            }
        }
        for (row, entries) in space.unknowns_of(cell).zip(local.chunks(table.width)) {
            space
                .unknowns_of(cell)
                .zip(entries)
                .for_each(|(column, entry)| *rows[row].entry(column).or_default() += entry);
        }
    }
    rows
}

fn compare<T: Real>(space: &Arc<Space>, rows: &[BTreeMap<usize, f64>], tolerance: f64) {
    let x: Vec<T> = (0..space.length()).map(|k| T::of(((k * k) as f64).sin())).collect();
    let (laplace, mut product) = (Laplace::<T>::new(space, Curving::GentlyCurved), x.clone());
    laplace.apply(&x, &mut product, &overwrite).unwrap();
    let diagonal = laplace.diagonal().unwrap();
    for (k, row) in rows.iter().enumerate() {
        let exact: f64 = row.iter().map(|(&column, entry)| entry * x[column].widen()).sum();
        assert!(
            (product[k].widen() - exact).abs() < tolerance * row[&k],
            "order {}",
            space.element.order()
        );
        assert!((diagonal[k] / row[&k] - 1.0).abs() < tolerance);
    }
}

#[test]
fn the_kernels_match_the_assembled_matrix_for_every_order_precision_and_width() {
    for (dim, simd) in [2, 3].into_iter().flat_map(|dim| instruction_sets().map(|simd| (dim, simd)))
    {
        let layout = mixed_layout(dim, simd);
        for order in 1..=if dim == 2 { 8 } else { 6 } {
            let nodes = if order % 2 == 0 { Nodes::Lobatto } else { Nodes::Equispaced };
            let space = Arc::new(Space::new(&layout, order, nodes));
            let rows = assemble(&space);
            compare::<f64>(&space, &rows, 1e-11);
            compare::<f32>(&space, &rows, 1e-4);
        }
    }
}
