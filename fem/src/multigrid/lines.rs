//! Exact solves along the radial lines of nodes of a shell mesh. Thin layers couple nodes far more
//! strongly along these lines than across them, which point Jacobi cannot smooth.

use std::array::from_fn;

use gravfem_loops::prelude::*;
use gravfem_mesh::NONE;
use gravfem_mesh::wide::vectorised;

use crate::operator::Banded;
use crate::parallel::{Buffer, Context, LinkError, Real};
use crate::space::{ABSENT, Space};

/// Lines are solved several at a time, which hides the latency of the substitution.
const BUNDLE: usize = 16;

/// The L D Lᵀ factors of the banded matrices of some lines, each padded to the longest.
struct Bundle<T> {
    /// `[node][line]`, or `NONE` for padding.
    unknowns: Vec<[u32; BUNDLE]>,
    /// `[node][k][line]`: 1/D for k = 0, else the entry of L that is k unknowns back.
    factors: Vec<[T; BUNDLE]>,
}

pub(crate) struct Lines<T> {
    /// The unknowns along a cell's radial edge.
    band: usize,
    bundles: Vec<Bundle<T>>,
    /// The unknowns of the longest line.
    stride: usize,
    /// `[unknown]`: where a solve leaves its value, or `NONE` if it is on no line.
    places: Vec<u32>,
}

/// Each partner is `steps` further along the line, which takes in a node's components in turn.
fn pairings(space: &Space, steps: usize) -> Vec<Vec<Option<usize>>> {
    let (lagrange, nodes) = (&space.element.lagrange, space.element.width());
    let pairing = |edge: usize| {
        let (inner, outer) = (edge / 4, edge % 4);
        let partner = |unknown: usize| {
            let (mut index, ahead) = (lagrange.lattice()[unknown % nodes], unknown / nodes + steps);
            let rise = (ahead / space.components) as u8;
            index[inner] = index[inner].checked_sub(rise).filter(|_| inner < outer)?;
            index[outer] += rise;
            Some(ahead % space.components * nodes + lagrange.position_of(index)?)
        };
        (0..space.width()).map(partner).collect()
    };
    (0..16).map(pairing).collect()
}

impl<T: Real> Lines<T> {
    /// Collective. A zero on the diagonal marks a fixed unknown.
    pub fn new(operator: &dyn Banded, diagonal: &[f64]) -> Result<Self, LinkError> {
        let (space, cells) = (operator.space(), &operator.space().layout.cells);
        let edge = |cell| cells.radial_edge(cell).map(|(inner, outer)| (4 * inner + outer) as u8);
        let edges: Vec<Option<u8>> = (0..cells.count()).into_par_iter().map(edge).collect();
        let edge_of = |cell: usize| edges[cell].map(usize::from);
        // A worker may hold a node of the core's surface without the column above it.
        let in_core = space.mark(|cell, _| !cells.is_on_lines(cell))?;
        let band = |steps: usize| match steps {
            0 => Ok(diagonal.to_vec()),
            _ => operator.entries(&pairings(space, steps), &edge_of),
        };
        let reach = space.components * (space.element.order() + 1);
        let (bands, mut lines) = gravfem_loops::join(
            || (0..reach).map(band).collect::<Result<Vec<_>, _>>(),
            || {
                let is_usable = |k: usize| k != ABSENT && !in_core[k] && diagonal[k] > 0.0;
                radial_lines(space, edge_of, is_usable)
            },
        );
        let bands = bands?;
        // Lines of like length need the least padding.
        lines.sort_by_key(Vec::len);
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

    /// The lines' solutions, which [`Lines::pick`] reads.
    pub fn solve<'a>(&self, context: &'a Context, right: &[T]) -> Buffer<'a, T> {
        let mut solutions = context.buffer::<T>(self.bundles.len() * self.stride * BUNDLE);
        let work = solutions.as_chunks_mut().0.par_chunks_mut(self.stride).zip(&self.bundles);
        work.with_min_len(4).for_each(|(x, bundle)| {
            vectorised(
                #[inline(always)]
                |_| bundle.solve(self.band, right, x),
            );
        });
        solutions
    }

    /// Writes the solutions over those values, from the unknown `first` on, that are on a line.
    pub fn pick(&self, solutions: &[T], first: usize, values: &mut [T]) {
        for (value, &place) in values.iter_mut().zip(&self.places[first..]) {
            *value = *solutions.get(place as usize).unwrap_or(value);
        }
    }
}

/// The lines of usable unknowns, each from the inside out. `edge_of` gives a cell's radial edge, as
/// four times its inner corner plus its outer one.
pub(crate) fn radial_lines(
    space: &Space,
    edge_of: impl Fn(usize) -> Option<usize>,
    usable: impl Fn(usize) -> bool,
) -> Vec<Vec<u32>> {
    let (mut next, mut is_first) = (vec![NONE; space.length()], vec![true; space.length()]);
    let (pairings, mut unknowns) = (pairings(space, 1), Vec::new());
    for (cell, edge) in
        (0..space.layout.cells.count()).filter_map(|cell| Some((cell, edge_of(cell)?)))
    {
        unknowns.clear();
        unknowns.extend(space.unknowns_of(cell));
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
    /// `bands[k][unknown]` joins an unknown to the one k further along.
    fn new(lines: &[Vec<u32>], bands: &[Vec<f64>]) -> Self {
        let (band, length) = (bands.len(), lines.iter().map(Vec::len).max().unwrap_or(0));
        let (mut unknowns, mut factors) =
            (vec![[NONE; BUNDLE]; length], vec![[0.0; BUNDLE]; length * band]);
        for (lane, line) in lines.iter().enumerate() {
            for (i, &unknown) in line.iter().enumerate() {
                unknowns[i][lane] = unknown;
                (0..band.min(i + 1))
                    .for_each(|k| factors[i * band + k][lane] = bands[k][line[i - k] as usize]);
            }
        }
        // The row's entries of L D.
        let mut scaled = vec![[0.0; BUNDLE]; band];
        for i in 0..length {
            let reach = i.min(band - 1);
            for k in (0..=reach).rev() {
                let (j, mut entry) = (i - k, factors[i * band + k]);
                for m in k + 1..=reach {
                    let (own, other) = (scaled[m], factors[j * band + m - k]);
                    entry = from_fn(|lane| entry[lane] - own[lane] * other[lane]);
                }
                let pivot = factors[j * band];
                scaled[k] = entry;
                factors[i * band + k] = match k {
                    0 => from_fn(
                        |lane| if unknowns[i][lane] == NONE { 0.0 } else { entry[lane].recip() },
                    ),
                    _ => from_fn(|lane| entry[lane] * pivot[lane]),
                };
            }
        }
        Self { unknowns, factors: factors.into_iter().map(|lanes| lanes.map(T::of)).collect() }
    }

    /// Index loops keep the lanes vectorised.
    #[inline(always)]
    #[allow(clippy::needless_range_loop)]
    fn solve(&self, band: usize, right: &[T], x: &mut [[T; BUNDLE]]) {
        let length = self.unknowns.len();
        // Padding reads any value, since its factors are zero.
        for (x, unknowns) in x.as_flattened_mut().iter_mut().zip(self.unknowns.as_flattened()) {
            *x = right[(*unknowns as usize).min(right.len() - 1)];
        }
        for i in 0..length {
            let mut sum = x[i];
            for k in (1..band.min(i + 1)).rev() {
                let (factor, earlier) = (self.factors[i * band + k], x[i - k]);
                sum = from_fn(|lane| sum[lane] - factor[lane] * earlier[lane]);
            }
            x[i] = sum;
        }
        for i in (0..length).rev() {
            let (own, pivot) = (x[i], self.factors[i * band]);
            let mut sum = from_fn(|lane| own[lane] * pivot[lane]);
            for k in (1..band.min(length - i)).rev() {
                let (factor, later) = (self.factors[(i + k) * band + k], x[i + k]);
                sum = from_fn(|lane| sum[lane] - factor[lane] * later[lane]);
            }
            x[i] = sum;
        }
    }
}
