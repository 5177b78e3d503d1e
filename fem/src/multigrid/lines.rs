//! Exact solves along the radial lines of nodes of a shell mesh. Thin layers couple nodes far more
//! strongly along these lines than across them, which point Jacobi cannot smooth.

use gravfem_mesh::NONE;
use rayon::prelude::*;

use crate::operator::Laplace;
use crate::parallel::{Context, LinkError, Real, for_chunks};
use crate::space::Space;

/// Lines are solved several at a time, which hides the latency of the substitution.
const BUNDLE: usize = 8;

/// The L D Lᵀ factors of the banded matrices of some lines, each padded to the longest.
struct Bundle<T> {
    /// `[node][line]`, or `NONE` for padding.
    unknowns: Vec<[u32; BUNDLE]>,
    /// `[node][k][line]`: 1/D for k = 0, else the entry of L that is k nodes back.
    factors: Vec<[T; BUNDLE]>,
}

pub(super) struct Lines<T> {
    /// The order, and one for the diagonal.
    band: usize,
    bundles: Vec<Bundle<T>>,
    /// The nodes of the longest line.
    stride: usize,
    /// `[unknown]`: where a solve leaves its value, or `NONE` if it is on no line.
    places: Vec<u32>,
}

/// For each possible radial edge, and each node: the node `steps` further out in the cell.
fn pairings(space: &Space, steps: u8) -> Vec<Vec<Option<usize>>> {
    let lagrange = &space.element.lagrange;
    let pairing = |edge: usize| {
        let (inner, outer) = (edge / 4, edge % 4);
        let partner = |&(mut index): &[u8; 4]| {
            index[inner] = index[inner].checked_sub(steps).filter(|_| inner < outer)?;
            index[outer] += steps;
            lagrange.position_of(index)
        };
        lagrange.lattice().iter().map(partner).collect()
    };
    (0..16).map(pairing).collect()
}

impl<T: Real> Lines<T> {
    /// Collective. A zero on the diagonal marks a fixed unknown.
    pub fn new(operator: &Laplace<T>, diagonal: &[f64]) -> Result<Self, LinkError> {
        let (space, cells) = (&operator.space, &operator.space.layout.cells);
        let edge_of = |cell: usize| cells.radial_edge(cell).map(|(inner, outer)| 4 * inner + outer);
        let mut bands = vec![diagonal.to_vec()];
        for steps in 1..=space.element.order() {
            bands.push(operator.entries(&pairings(space, steps as u8), edge_of)?);
        }
        // A worker may hold a node of the core's surface without the column above it.
        let in_core = space.mark(|cell, _| edge_of(cell).is_none())?;
        let lines =
            trace_lines(space, edge_of, |unknown| !in_core[unknown] && diagonal[unknown] > 0.0);
        let bundles: Vec<Bundle<T>> =
            lines.par_chunks(BUNDLE).map(|lines| Bundle::new(lines, &bands)).collect();
        let stride = lines.iter().map(Vec::len).max().unwrap_or(1);
        let mut places = vec![NONE; diagonal.len()];
        for (index, bundle) in bundles.iter().enumerate() {
            for (place, &unknown) in (index * stride * BUNDLE..).zip(bundle.unknowns.as_flattened())
            {
                if unknown != NONE {
                    places[unknown as usize] = place as u32;
                }
            }
        }
        Ok(Self { band: bands.len(), bundles, stride, places })
    }

    /// Writes `gain` times the lines' solutions over their entries of `output`.
    pub fn solve(&self, context: &Context, right: &[T], gain: T, output: &mut [T]) {
        let mut solutions = context.buffer::<T>(self.bundles.len() * self.stride * BUNDLE);
        let work = solutions.as_chunks_mut().0.par_chunks_mut(self.stride).zip(&self.bundles);
        work.with_min_len(8).for_each(|(x, bundle)| bundle.solve(self.band, right, x));
        let solutions = &*solutions;
        for_chunks(output, |first, output| {
            for (output, &place) in output.iter_mut().zip(&self.places[first..]) {
                if let Some(&value) = solutions.get(place as usize) {
                    *output = gain * value;
                }
            }
        });
    }
}

/// The lines of usable unknowns, each from the inside out.
fn trace_lines(
    space: &Space,
    edge_of: impl Fn(usize) -> Option<usize>,
    usable: impl Fn(usize) -> bool,
) -> Vec<Vec<u32>> {
    let (mut next, mut is_first) = (vec![NONE; space.length()], vec![true; space.length()]);
    let pairings = pairings(space, 1);
    for (cell, edge) in
        (0..space.layout.cells.count()).filter_map(|cell| Some((cell, edge_of(cell)?)))
    {
        let unknowns: Vec<usize> = space.unknowns_of(cell).collect();
        for (&inner, partner) in unknowns.iter().zip(&pairings[edge]) {
            if let Some(outer) =
                partner.map(|node| unknowns[node]).filter(|&k| usable(inner) && usable(k))
            {
                (next[inner], is_first[outer]) = (outer as u32, false);
            }
        }
    }
    let follow = |first: usize| {
        std::iter::successors(Some(first as u32), |&k| {
            Some(next[k as usize]).filter(|&k| k != NONE)
        })
    };
    // Taking each unknown once ends the walk even if the cells' lines are not consistent.
    let mut is_free = vec![true; space.length()];
    let firsts = (0..next.len()).filter(|&k| is_first[k] && next[k] != NONE);
    firsts
        .map(|first| {
            follow(first).take_while(|&k| std::mem::take(&mut is_free[k as usize])).collect()
        })
        .collect()
}

impl<T: Real> Bundle<T> {
    /// `bands[k][unknown]` joins an unknown to the one k nodes further out.
    fn new(lines: &[Vec<u32>], bands: &[Vec<f64>]) -> Self {
        let (band, length) = (bands.len(), lines.iter().map(Vec::len).max().unwrap_or(0));
        let mut bundle = Self {
            unknowns: vec![[NONE; BUNDLE]; length],
            factors: vec![[T::default(); BUNDLE]; length * band],
        };
        for (lane, line) in lines.iter().enumerate() {
            let mut factors = vec![0.0; line.len() * band];
            for (i, &unknown) in line.iter().enumerate() {
                let reach = i.min(band - 1);
                for k in (0..=reach).rev() {
                    let j = i - k;
                    let term = |m: usize| {
                        factors[i * band + m] * factors[j * band + m - k] / factors[(i - m) * band]
                    };
                    let entry = bands[k][line[j] as usize] - (k + 1..=reach).map(term).sum::<f64>();
                    factors[i * band + k] =
                        if k == 0 { entry.recip() } else { entry * factors[j * band] };
                }
                bundle.unknowns[i][lane] = unknown;
            }
            bundle
                .factors
                .iter_mut()
                .zip(factors)
                .for_each(|(lanes, factor)| lanes[lane] = T::of(factor));
        }
        bundle
    }

    fn solve(&self, band: usize, right: &[T], x: &mut [[T; BUNDLE]]) {
        let less_product = |sum: [T; BUNDLE], factor: &[T; BUNDLE], x: &[T; BUNDLE]| {
            std::array::from_fn(|lane| sum[lane] - factor[lane] * x[lane])
        };
        let length = self.unknowns.len();
        for (i, unknowns) in self.unknowns.iter().enumerate() {
            let own =
                unknowns.map(|unknown| right.get(unknown as usize).copied().unwrap_or_default());
            let earlier = (1..band.min(i + 1)).rev();
            x[i] = earlier
                .fold(own, |sum, k| less_product(sum, &self.factors[i * band + k], &x[i - k]));
        }
        for i in (0..length).rev() {
            let own = std::array::from_fn(|lane| x[i][lane] * self.factors[i * band][lane]);
            let later = (1..band.min(length - i)).rev();
            x[i] = later.fold(own, |sum, k| {
                less_product(sum, &self.factors[(i + k) * band + k], &x[i + k])
            });
        }
    }
}
