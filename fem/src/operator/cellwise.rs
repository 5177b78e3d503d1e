//! Operators on fields of several components, on some of the cells: gather, differentiate, apply a
//! law at each point, and go back. The batches are those of `kernel`.

// Iterator adaptors with closures may be compiled without the dispatched instruction set.
#![allow(clippy::needless_range_loop)]

use std::marker::PhantomData;
use std::ops::{Add, Mul, Sub};

use bytemuck::{cast_slice, cast_slice_mut};
use gravfem_mesh::Lagrange;
use pulp::{Scalar, Simd, WithSimd};

use super::gradients::Gradients;
use super::kernel::{BatchSize, gather, lanes, mirror, prefetch, scatter};
use super::strips::{Pair, Strips};
use crate::parallel::{Context, Real};
use crate::space::{GROUP, Local, Space};

/// One number for each cell of a vector of cells.
#[derive(Clone, Copy)]
pub(crate) struct Lane<T: Real, S: Simd>(S, T::Vector<S>);

macro_rules! operators {
    ($($name:ident $method:ident $of_real:ident),*) => {$(
        impl<T: Real, S: Simd> $name for Lane<T, S> {
            type Output = Self;

            #[inline(always)]
            fn $method(self, other: Self) -> Self {
                Self(self.0, T::$of_real(self.0, self.1, other.1))
            }
        }
    )*};
}

operators!(Add add sum, Sub sub difference, Mul mul product);

impl<T: Real, S: Simd> Lane<T, S> {
    #[inline(always)]
    pub fn zeroed(self) -> Self {
        Self(self.0, T::splat(self.0, T::default()))
    }

    /// self b + c
    #[inline(always)]
    pub fn mul_add(self, b: Self, c: Self) -> Self {
        Self(self.0, T::fused(self.0, self.1, b.1, c.1))
    }

    #[inline(always)]
    pub fn dot(a: [Self; 3], b: [Self; 3]) -> Self {
        a[2].mul_add(b[2], a[1].mul_add(b[1], a[0] * b[0]))
    }
}

const MOST_COMPONENTS: usize = 4;
const MOST_COEFFICIENTS: usize = 32;
/// The duals come first among a point's coefficients.
pub(crate) const DUALS: usize = 9;

/// A field at a point, by component.
pub(crate) struct Jets<V> {
    pub gradients: [[V; 3]; MOST_COMPONENTS],
    pub values: [V; MOST_COMPONENTS],
    pub pressure: V,
}

impl<V: Copy> Jets<V> {
    #[inline(always)]
    pub fn filled(value: V) -> Self {
        let (gradients, values) = ([[value; 3]; MOST_COMPONENTS], [value; MOST_COMPONENTS]);
        Self { gradients, values, pressure: value }
    }

    fn map<W>(self, change: impl Fn(V) -> W) -> Jets<W> {
        Jets {
            gradients: self.gradients.map(|row| row.map(&change)),
            values: self.values.map(&change),
            pressure: change(self.pressure),
        }
    }
}

impl Jets<f64> {
    /// What a law makes of them at one point.
    pub fn under<L: Law>(self, coefficients: &[f64]) -> Self {
        let lane = |value: f64| Lane::<f64, Scalar>(Scalar::new(), value);
        let own: [_; MOST_COEFFICIENTS] =
            std::array::from_fn(|k| lane(coefficients.get(k).copied().unwrap_or(0.0)));
        let mut jets = self.map(lane);
        L::apply(&own, &mut jets);
        jets.map(|lane| lane.1)
    }
}

/// The physics at a point.
pub(crate) trait Law: Send + Sync {
    const COMPONENTS: usize;
    /// Whether it reads values as well as gradients.
    const HAS_VALUES: bool;
    /// Whether it has the space's last field too, as a pressure; and whether it reads nothing else.
    const HAS_PRESSURE: bool = false;
    const READS_ONLY_PRESSURE: bool = false;
    /// How many numbers it keeps at a point, beside the duals.
    const COEFFICIENTS: usize;

    /// Replaces the field by what multiplies the test function's values and gradients.
    fn apply<T: Real, S: Simd>(coefficients: &[Lane<T, S>], jets: &mut Jets<Lane<T, S>>);
}

/// Some of a block's cells, with their coefficients as the kernel reads them.
pub(crate) struct Batches<T, L> {
    /// With the padding.
    cells: usize,
    /// As in the space's own blocks.
    indices: Vec<[u16; GROUP]>,
    /// `[batch][point][coefficient][lane]`
    coefficients: Vec<T>,
    /// 1 if the coefficients are uniform in each cell.
    points: usize,
    law: PhantomData<L>,
}

impl<T: Real, L: Law> Batches<T, L> {
    const WIDTH: usize = DUALS + L::COEFFICIENTS;

    /// `describe(cell, list)` appends, for each point, the duals and then the law's coefficients.
    pub fn new(
        space: &Space,
        block: usize,
        positions: &[usize],
        points: usize,
        mut describe: impl FnMut(usize, &mut Vec<f64>),
    ) -> Self {
        let batch = space.layout.context.simd.dispatch(BatchSize::<T>(PhantomData));
        let (cells, each) = (positions.len().next_multiple_of(batch), points * Self::WIDTH);
        let pressure = space.fields.last().filter(|_| L::HAS_PRESSURE);
        let pressure = pressure.map_or(0, |field| Lagrange::count(3, field.order));
        let width = L::COMPONENTS * space.element.width() + pressure;
        let mut indices = vec![[0; GROUP]; cells.div_ceil(GROUP) * width];
        let (mut coefficients, mut own) = (vec![T::default(); cells * each], Vec::new());
        for (k, &position) in positions.iter().enumerate() {
            let group = &mut indices[k / GROUP * width..];
            let all = space.locals(block, position);
            let locals =
                all.clone().take(width - pressure).chain(all.skip(space.width() - pressure));
            for (lanes, local) in group.iter_mut().zip(locals) {
                lanes[k % GROUP] = local as u16;
            }
            own.clear();
            describe(space.layout.blocks[block].cells[position] as usize, &mut own);
            let stored = coefficients[k / batch * batch * each + k % batch..].iter_mut();
            stored.step_by(batch).zip(&own).for_each(|(stored, &value)| *stored = T::of(value));
        }
        Self { cells, indices, coefficients, points, law: PhantomData }
    }

    pub fn is_empty(&self) -> bool {
        self.cells == 0
    }

    /// Adds these cells' part of the product with a block's values.
    pub fn contribute(
        &self,
        context: &Context,
        gradients: &Gradients<T>,
        input: &Local<T>,
        sums: &mut Local<T>,
    ) {
        if !self.is_empty() {
            context.simd.dispatch(Product { batches: self, context, gradients, input, sums });
        }
    }
}

struct Product<'a, T, L> {
    batches: &'a Batches<T, L>,
    context: &'a Context,
    gradients: &'a Gradients<T>,
    input: &'a Local<T>,
    sums: &'a mut Local<T>,
}

impl<T: Real, L: Law> WithSimd for Product<'_, T, L> {
    type Output = ();

    #[inline(always)]
    fn with_simd<S: Simd>(self, simd: S) {
        let (Gradients { mirrors, forward, back, .. }, batches) = (self.gradients, self.batches);
        let (batch, width, nodes, rows) =
            (2 * lanes::<T, S>(), Batches::<T, L>::WIDTH, back.rows, forward.rows);
        let pressure = self.gradients.pressure.as_ref().filter(|_| L::HAS_PRESSURE);
        let (last_node, last_row) = (L::COMPONENTS * nodes, L::COMPONENTS * rows);
        let (all_nodes, all_rows) = pressure
            .map_or((last_node, last_row), |[to, _]| (last_node + to.columns, last_row + to.rows));
        let mut buffer = self.context.buffer::<T>((all_nodes + all_rows) * batch);
        let vectors: &mut [T::Vector<S>] = cast_slice_mut(&mut buffer);
        let (nodal, at_points) = vectors.as_chunks_mut::<2>().0.split_at_mut(all_nodes);
        let (at_points, pressures) = at_points.split_at_mut(last_row);
        let all = cast_slice::<T, T::Vector<S>>(&batches.coefficients).as_chunks::<2>().0;
        let parts = 3 + usize::from(L::HAS_VALUES);
        for first in (0..batches.cells).step_by(batch) {
            let own = &all[first / batch * batches.points * width..][..batches.points * width];
            gather::<T, S>(simd, self.input, &batches.indices, first, nodal);
            for c in 0..if L::READS_ONLY_PRESSURE { 0 } else { L::COMPONENTS } {
                // The coefficients arrive from memory while the tables are multiplied.
                let share = own.len().div_ceil(L::COMPONENTS);
                own[c * share..].iter().take(share).for_each(prefetch);
                for &pair in mirrors {
                    mirror::<T, S>(simd, pair, &mut nodal[c * nodes..]);
                }
                multiply(simd, forward, &nodal[c * nodes..], &mut at_points[c * rows..]);
            }
            if let Some([to_points, _]) = pressure {
                multiply(simd, to_points, &nodal[last_node..], pressures);
            }
            for point in 0..rows / parts {
                let own = &own[if batches.points == 1 { 0 } else { point * width }..][..width];
                for half in 0..2 {
                    let at_point = (&mut at_points[point * parts..], rows);
                    apply_law::<T, S, L>(simd, own, half, at_point, pressures.get_mut(point));
                }
            }
            for c in 0..L::COMPONENTS {
                multiply(simd, back, &at_points[c * rows..], &mut nodal[c * nodes..]);
                for &pair in mirrors.iter().rev() {
                    mirror::<T, S>(simd, pair, &mut nodal[c * nodes..]);
                }
            }
            if let Some([_, to_nodes]) = pressure {
                multiply(simd, to_nodes, pressures, &mut nodal[last_node..]);
            }
            scatter::<T, S>(nodal, &batches.indices, first, self.sums);
        }
    }
}

/// Every law shares one copy of this long code, which saves much time in compiling.
#[inline(never)]
fn multiply<T: Real, S: Simd>(
    simd: S,
    table: &Strips<T>,
    from: &[[T::Vector<S>; 2]],
    to: &mut [[T::Vector<S>; 2]],
) {
    simd.vectorize(
        #[inline(always)]
        || table.multiply(simd, from, to),
    );
}

/// Each component's derivatives and value begin `stride` after the last one's.
#[inline(always)]
fn apply_law<T: Real, S: Simd, L: Law>(
    simd: S,
    stored: &[[T::Vector<S>; 2]],
    half: usize,
    (at_point, stride): (&mut [Pair<T, S>], usize),
    pressure: Option<&mut Pair<T, S>>,
) {
    let zero = Lane::<T, S>(simd, T::splat(simd, T::default()));
    let mut own = [zero; MOST_COEFFICIENTS];
    for k in 0..DUALS + L::COEFFICIENTS {
        own[k].1 = stored[k][half];
    }
    let (mut jets, pressure) = (Jets::filled(zero), pressure.filter(|_| L::HAS_PRESSURE));
    if let Some(pressure) = &pressure {
        jets.pressure.1 = pressure[half];
    }
    for c in 0..if L::READS_ONLY_PRESSURE { 0 } else { L::COMPONENTS } {
        let parts = &at_point[c * stride..][..3 + usize::from(L::HAS_VALUES)];
        let mut slopes = [zero; 3];
        for k in 0..3 {
            slopes[k].1 = parts[k][half];
        }
        for i in 0..3 {
            jets.gradients[c][i] = Lane::dot(slopes, [own[i], own[3 + i], own[6 + i]]);
        }
        if L::HAS_VALUES {
            jets.values[c].1 = parts[3][half];
        }
    }
    L::apply(&own[DUALS..], &mut jets);
    if let Some(pressure) = pressure {
        pressure[half] = jets.pressure.1;
    }
    for c in 0..L::COMPONENTS {
        let parts = &mut at_point[c * stride..][..3 + usize::from(L::HAS_VALUES)];
        for k in 0..3 {
            let dual = [own[3 * k], own[3 * k + 1], own[3 * k + 2]];
            parts[k][half] = Lane::dot(jets.gradients[c], dual).1;
        }
        if L::HAS_VALUES {
            parts[3][half] = jets.values[c].1;
        }
    }
}
