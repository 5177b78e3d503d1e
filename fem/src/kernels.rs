//! The hot loops one at a time, for benchmarks.

use std::hint::black_box;
use std::sync::Arc;

use gravfem_mesh::Cells;
use pulp::{Simd, WithSimd};

use crate::operator::{Laplace, Operator};
use crate::parallel::{InstructionSet, Real};
use crate::space::{Curving, Layout, Nodes, Space, overwrite};

/// Some work, and the useful arithmetic and the least memory traffic that it takes.
pub struct Kernel {
    pub run: Box<dyn FnMut()>,
    pub unknowns: usize,
    pub flops: f64,
    pub bytes: f64,
}

/// One product with the stiffness matrix.
pub fn laplacian(cells: &Cells, order: usize, single: bool) -> Kernel {
    let space =
        Arc::new(Space::new(&Arc::new(Layout::alone(cells, order + 1)), order, Nodes::Lobatto));
    if single { product::<f32>(&space) } else { product::<f64>(&space) }
}

fn product<T: Real>(space: &Arc<Space>) -> Kernel {
    let (laplace, unknowns) = (Laplace::<T>::new(space, Curving::GentlyCurved), space.length());
    let x: Vec<T> = (0..unknowns).map(|k| T::of((k as f64).sin())).collect();
    let ((flops, bytes), mut y) = (laplace.cost(), x.clone());
    let run = Box::new(move || drop(black_box(laplace.apply(&x, &mut y, &overwrite))));
    Kernel { run, unknowns, flops, bytes }
}

const ROUNDS: usize = 1 << 22;
/// Enough independent sums to fill the pipelines.
const CHAINS: usize = 12;

struct Chains<T>(T);

impl<T: Real> WithSimd for Chains<T> {
    /// The flops.
    type Output = usize;

    #[inline(always)]
    fn with_simd<S: Simd>(self, simd: S) -> usize {
        let factor = T::splat(simd, black_box(self.0));
        let mut sums = black_box([factor; CHAINS]);
        for _ in 0..ROUNDS {
            for sum in &mut sums {
                *sum = T::fused(simd, factor, factor, *sum);
            }
        }
        2 * ROUNDS * size_of_val(&black_box(sums)) / size_of::<T>()
    }
}

/// Multiply-adds in registers: the peak of arithmetic.
pub fn arithmetic(single: bool) -> Kernel {
    let simd = InstructionSet::detect();
    let run =
        move || if single { simd.dispatch(Chains(0.5f32)) } else { simd.dispatch(Chains(0.5f64)) };
    Kernel {
        unknowns: 1,
        flops: run() as f64,
        bytes: 0.0,
        run: Box::new(move || _ = black_box(run())),
    }
}

/// Adds one long vector to another: the peak of bandwidth.
pub fn streaming() -> Kernel {
    const LENGTH: usize = 1 << 25;
    let (x, mut y) = (vec![1.0f64; LENGTH], vec![2.0; LENGTH]);
    let run = Box::new(move || black_box(&mut y).iter_mut().zip(&x).for_each(|(y, x)| *y += x));
    Kernel { run, unknowns: LENGTH, flops: 0.0, bytes: 24.0 * LENGTH as f64 }
}
