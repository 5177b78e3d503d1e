//! The cut of a prism into cells, one for each corner of its base.
//!
//! The cell whose radial edge is over corner k has the corners up to k below, and the corners
//! from k above.

use gravfem_loops::prelude::*;

use super::globe::Rays;
use crate::domain::Validity;
use crate::lagrange::Lagrange;

pub(super) struct Prism {
    /// `[cell][node]`: the base's node on the same ray, and the share of the way up.
    pub nodes: Vec<(usize, f64)>,
    /// `[sample][node of the base]`: how the thickness there adds to the rate at which the cells
    /// rise along their radial edges.
    rises: Vec<f64>,
}

impl Prism {
    /// An evenness with some margin against folding.
    pub const SAFE: f64 = 0.02;

    pub fn new(rays: &Rays) -> Self {
        let basis = Lagrange::new(rays.dim(), rays.basis.order());
        let node = |k: usize, index: &[u8; 4]| {
            let mut below = [0; 4];
            (0..4).for_each(|corner| below[corner - usize::from(corner > k)] += index[corner]);
            let up: u8 = index[k + 1..].iter().sum();
            Some((rays.basis.position_of(below)?, f64::from(up) / basis.order() as f64))
        };
        let cell = |k| basis.lattice().iter().filter_map(move |index| node(k, index));
        let nodes: Vec<_> = (0..rays.dim()).flat_map(cell).collect();
        let (samples, mut rises) = (Validity::samples(&basis), Vec::new());
        for (k, cell) in nodes.chunks(samples.width).enumerate() {
            for gradients in samples.gradients().chunks(samples.width) {
                let mut row = vec![0.0; rays.basis.node_count()];
                for (&(below, up), gradient) in cell.iter().zip(gradients) {
                    row[below] +=
                        up * (gradient[k] - k.checked_sub(1).map_or(0.0, |j| gradient[j]));
                }
                rises.extend(row);
            }
        }
        Self { nodes, rises }
    }

    /// `[face]`: the slowest rise in a shell between these radii, against the fastest. It is 1
    /// for an even thickness, and about 0 where a cell starts to fold.
    pub fn evenness(&self, rays: &Rays, inner: &[f64], outer: &[f64]) -> Vec<f64> {
        let of_face = |face: usize| {
            let gap = |&ray: &u32| outer[ray as usize] - inner[ray as usize];
            let gaps: Vec<f64> = rays.of_face(face).iter().map(gap).collect();
            let rise = |row: &[f64]| row.iter().zip(&gaps).map(|(a, b)| a * b).sum::<f64>();
            let rises = self.rises.chunks(gaps.len()).map(rise).chain(gaps.iter().copied());
            let range = |(least, most): (f64, f64), r: f64| (r.min(least), r.abs().max(most));
            let (least, most) = rises.fold((f64::MAX, f64::MIN_POSITIVE), range);
            least / most
        };
        (0..rays.face_count()).into_par_iter().map(of_face).collect()
    }
}
