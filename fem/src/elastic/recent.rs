//! A guess for a solve, from the solutions before it.

use std::collections::VecDeque;

use super::system::add_multiple;
use crate::krylov::Matrix;
use crate::parallel::{LinkError, local_dot};

const MOST: usize = 8;
/// A solution that adds less than this share of its energy to the newer ones is left out.
const DEPENDENT: f64 = 1e-8;

/// The newest first, each with its product by the matrix, once that is known.
#[derive(Default)]
pub(super) struct Recent(VecDeque<(Vec<f64>, Option<Vec<f64>>)>);

impl Recent {
    pub fn push(&mut self, x: Vec<f64>) {
        self.0.truncate(MOST - 1);
        self.0.push_front((x, None));
    }

    pub fn forget_matrix(&mut self) {
        self.0.iter_mut().for_each(|own| own.1 = None);
    }

    /// Collective: their combination of least energy under these forces.
    pub fn guess(
        &mut self,
        matrix: &dyn Matrix,
        forces: &[f64],
    ) -> Result<Option<Vec<f64>>, LinkError> {
        for (x, product) in self.0.iter_mut().filter(|own| own.1.is_none()) {
            matrix.apply(x, product.insert(vec![0.0; x.len()]))?;
        }
        let (halo, count) = (matrix.halo(), self.0.len());
        let columns = || self.0.iter().flat_map(|own| own.1.as_deref()).chain([forces]);
        let dots = self.0.iter().flat_map(|(x, _)| {
            columns().map(|own| local_dot(&x[..halo.owned], &own[..halo.owned]))
        });
        let mut rows: Vec<Vec<f64>> =
            halo.context.team.sum(dots.collect())?.chunks(count + 1).map(Vec::from).collect();
        let (energies, mut used) = (Vec::from_iter((0..count).map(|k| rows[k][k])), Vec::new());
        for k in 0..count {
            let own = rows[k].clone();
            if own[k] > DEPENDENT * energies[k].abs() {
                for (_, row) in rows.iter_mut().enumerate().filter(|row| row.0 != k) {
                    let share = row[k] / own[k];
                    row.iter_mut().zip(&own).for_each(|(entry, own)| *entry -= share * own);
                }
                used.push(k);
            }
        }
        let mut guess = vec![0.0; forces.len()];
        used.iter()
            .for_each(|&k| add_multiple(&mut guess, rows[k][count] / rows[k][k], &self.0[k].0));
        Ok((!used.is_empty()).then_some(guess))
    }
}
