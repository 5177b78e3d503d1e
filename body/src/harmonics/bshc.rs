//! Curtin University's binary series: the least and the greatest degree, every cosine term, and
//! every sine term, all as little-endian doubles and a degree at a time.

use gravfem_input::InputError;

use super::terms::{self, Term, degree_to_keep};
use super::{HarmonicOptions, HarmonicSeries};

/// Of bytes that start with two degrees.
pub fn read(bytes: &[u8], options: &HarmonicOptions) -> Result<HarmonicSeries, InputError> {
    let number = |k: usize| f64::from_le_bytes(bytes.as_chunks().0[k]);
    let [least, most] = [0, 1].map(|k| number(k) as usize);
    let below = |degree: usize| degree * (degree + 1) / 2;
    let count = below(most + 1) - below(least);
    if bytes.len() != 16 * (1 + count) {
        let problem = format!(
            "the file has {} bytes, but a .bshc series of degrees {least} to {most} has {}",
            bytes.len(),
            16 * (1 + count)
        );
        return Err(InputError::new(problem, "fetch or write it again"));
    }
    let mut terms = Vec::new();
    for degree in least..=degree_to_keep(Some(most), options, &mut Vec::new())? {
        for order in 0..=degree {
            let position = 2 + below(degree) - below(least) + order;
            let values = [position, position + count].map(number);
            if !values.iter().all(|value| value.is_finite()) {
                let error = InputError::new("the term is not finite", "write the file again");
                return Err(error.at(format!("degree {degree}, order {order}")));
            }
            terms.push(Term::pair(0, degree, order, values));
        }
    }
    terms::series(&terms, 1, options, Vec::new())
}
