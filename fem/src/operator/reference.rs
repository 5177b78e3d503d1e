//! The assembled stiffness matrix: the slow twin that the kernels are compared with.

use std::collections::BTreeMap;
use std::sync::Arc;

use gravfem_mesh::vector::{combine, dot};
use gravfem_mesh::{ShellLayer, ShellMesher};
use pulp::Arch;

use super::laplace::curved_rule;
use super::{Laplace, Operator};
use crate::multigrid::OrderTransfer;
use crate::parallel::{Context, InstructionSet, Team, local_cluster};
use crate::real::Real;
use crate::space::{Layout, Nodes, Shape, Space, overwrite};
use gravfem_mesh::Subdomain;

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

/// An offset ball or disc, with straight cells in its core and curved ones around them.
fn layout(dim: usize, simd: InstructionSet) -> Arc<Layout> {
    let mesher = ShellMesher {
        dim,
        order: 3,
        resolution: if dim == 2 { 7 } else { 2 },
        centre: [0.1, -0.15, 0.0],
        outer_centre: [0.0; 3],
        outer_radius: 1.0,
        layers: vec![ShellLayer { name: "body".into(), radius: &|_| 0.7 }],
        metres_per_unit: 1.0,
    };
    let mut cells = mesher.domain().unwrap().cells;
    // The operator does not need curved neighbours to fit, and a long run of each kind is wanted.
    cells.curved_slots.iter_mut().step_by(2).for_each(|slot| *slot = gravfem_mesh::NONE);
    let mut context = Context::new(Team::everyone(local_cluster(1).remove(0)));
    context.simd = simd;
    Arc::new(Layout::new(Subdomain::whole(cells), 6, Arc::new(context)).unwrap())
}

fn instruction_sets() -> [InstructionSet; 3] {
    [InstructionSet::detect(), InstructionSet::Native(Arch::Scalar), InstructionSet::Widest]
}

fn compare<T: Real>(space: &Arc<Space>, rows: &[BTreeMap<usize, f64>], tolerance: f64) {
    let x: Vec<T> = (0..space.length()).map(|k| T::of(((k * k) as f64).sin())).collect();
    let (laplace, mut product) = (Laplace::<T>::new(space, Shape::GentlyCurved), x.clone());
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
        let layout = layout(dim, simd);
        for order in 1..=6 {
            let nodes = if order % 2 == 0 { Nodes::Lobatto } else { Nodes::Equispaced };
            let space = Arc::new(Space::new(&layout, order, nodes));
            let rows = assemble(&space);
            compare::<f64>(&space, &rows, 1e-11);
            compare::<f32>(&space, &rows, 1e-4);
        }
    }
}

#[test]
fn raising_the_order_keeps_the_function_in_every_cell() {
    for simd in instruction_sets() {
        let layout = layout(3, simd);
        let [coarse, fine] =
            [3, 5].map(|order| Arc::new(Space::new(&layout, order, Nodes::Lobatto)));
        let (x, mut raised): (Vec<f64>, _) =
            ((0..coarse.length()).map(|k| (k as f64).sin()).collect(), vec![0.0; fine.length()]);
        let transfer = OrderTransfer::new(&fine, &coarse, &vec![false; fine.length()]).unwrap();
        transfer.add_interpolant(&x, &mut raised).unwrap();
        let shapes =
            [&coarse, &fine].map(|space| space.element.tabulate(&[[0.1, 0.2, 0.3, 0.4]]).values);
        let value = |space: &Space, values: &[f64], shapes: &[f64], cell: usize| -> f64 {
            space
                .unknowns_of(cell)
                .zip(shapes)
                .map(|(unknown, shape)| values[unknown] * shape)
                .sum()
        };
        for cell in 0..layout.cells.count() {
            assert!(
                (value(&coarse, &x, &shapes[0], cell) - value(&fine, &raised, &shapes[1], cell))
                    .abs()
                    < 1e-12
            );
        }
    }
}
