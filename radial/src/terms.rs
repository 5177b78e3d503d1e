//! Arithmetic on the terms of series.

pub fn product(a: &[f64], b: &[f64]) -> f64 {
    a.iter().zip(b).map(|(a, b)| a * b).sum()
}

pub fn size(terms: &[f64]) -> f64 {
    product(terms, terms).sqrt()
}

pub fn add_multiple(sums: &mut [f64], factor: f64, terms: &[f64]) {
    sums.iter_mut().zip(terms).for_each(|(sum, own)| *sum += factor * own);
}

/// Each term of a harmonic series times a function of its degree.
pub fn by_degree(terms: &[f64], factor: impl Fn(usize) -> f64) -> Vec<f64> {
    let of_degree = |l: usize| {
        let factor = factor(l);
        terms[l * l..(l + 1).pow(2)].iter().map(move |own| own * factor)
    };
    (0..terms.len().isqrt()).flat_map(of_degree).collect()
}
