//! Quadrature with positive weights on segments, triangles and tetrahedra.

use crate::lagrange::Barycentric;

/// Barycentric coordinates, point after point, and weights that sum to 1.
type Published = (&'static [f64], &'static [f64]);

/// For triangles and for tetrahedra, by degree from 1.
static XIAO_GIMBUTAS: [&[Published]; 2] = include!(concat!(env!("OUT_DIR"), "/xiao_gimbutas.rs"));

/// The weights sum to the reference cell's measure: 1, 1/2 or 1/6.
#[derive(Clone, Debug)]
pub struct Rule {
    pub points: Vec<Barycentric>,
    pub weights: Vec<f64>,
}

impl Rule {
    /// A rule that is exact for polynomials up to `degree`.
    pub fn simplex(dim: usize, degree: usize) -> Self {
        Self::xiao_gimbutas(dim, degree.max(1)).unwrap_or_else(|| Self::collapsed(dim, degree))
    }

    fn xiao_gimbutas(dim: usize, degree: usize) -> Option<Self> {
        let (points, weights) = XIAO_GIMBUTAS.get(dim.checked_sub(2)?)?.get(degree - 1)?;
        let measure = if dim == 2 { 1.0 / 2.0 } else { 1.0 / 6.0 };
        let pad = |point: &[f64]| std::array::from_fn(|k| point.get(k).copied().unwrap_or(0.0));
        Some(Self {
            points: points.chunks(dim + 1).map(pad).collect(),
            weights: weights.iter().map(|weight| weight * measure).collect(),
        })
    }

    /// A product of Gauss rules, each a cone over the rule of one dimension less.
    fn collapsed(dim: usize, degree: usize) -> Self {
        let mut rule = Self { points: vec![[1.0, 0.0, 0.0, 0.0]], weights: vec![1.0] };
        for apex in 1..=dim {
            let mut cone = Self { points: Vec::new(), weights: Vec::new() };
            for (node, weight) in gauss_legendre((degree + apex).div_ceil(2)) {
                let height = (1.0 + node) / 2.0;
                for (base, base_weight) in rule.points.iter().zip(&rule.weights) {
                    let mut point = base.map(|share| share * (1.0 - height));
                    point[apex] = height;
                    cone.points.push(point);
                    let section = (1.0 - height).powi(apex as i32 - 1);
                    cone.weights.push(base_weight * weight / 2.0 * section);
                }
            }
            rule = cone;
        }
        rule
    }

    /// This rule's points, laid on the face opposite `corner` of a cell of one dimension more.
    pub fn on_face(&self, corner: usize) -> Vec<Barycentric> {
        let lift = |point: &Barycentric| {
            let mut lifted = *point;
            lifted[corner..].rotate_right(1);
            lifted
        };
        self.points.iter().map(lift).collect()
    }
}

/// The Legendre polynomials of this degree and of the one before.
fn legendre_pair(degree: usize, x: f64) -> (f64, f64) {
    (0..degree).map(|k| k as f64).fold((1.0, 0.0), |(value, before), k| {
        (((2.0 * k + 1.0) * x * value - k * before) / (k + 1.0), value)
    })
}

/// The `order + 1` Gauss–Lobatto points of [0, 1].
pub fn lobatto_points(order: usize) -> Vec<f64> {
    let n = order as f64;
    let point = |k: usize| {
        let mut x = -(std::f64::consts::PI * k as f64 / n).cos();
        for _ in 0..12 {
            let (value, before) = legendre_pair(order, x);
            x -= (x * value - before) / ((n + 1.0) * value);
        }
        (1.0 + x) / 2.0
    };
    if order == 0 { vec![0.5] } else { (0..=order).map(point).collect() }
}

/// The nodes, ascending, and weights of the Gauss–Legendre rule of any size on [−1, 1].
pub fn gauss_legendre(count: usize) -> Vec<(f64, f64)> {
    let n = count as f64;
    let legendre = |x: f64| {
        let (value, before) = legendre_pair(count, x);
        (value, n * (x * value - before) / (x * x - 1.0))
    };
    let root = |k: usize| {
        let mut x = -(std::f64::consts::PI * (k as f64 + 0.75) / (n + 0.5)).cos();
        for _ in 0..6 {
            let (value, slope) = legendre(x);
            x -= value / slope;
        }
        (x, 2.0 / ((1.0 - x * x) * legendre(x).1.powi(2)))
    };
    (0..count).map(root).collect()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn integrates_monomials_exactly_with_positive_weights() {
        let factorial = |n: usize| (1..=n).map(|k| k as f64).product::<f64>();
        for dim in 1..=3 {
            for degree in 0..=34 {
                let rule = Rule::simplex(dim, degree);
                assert!(rule.weights.iter().all(|&weight| weight > 0.0));
                for a in 0..=degree {
                    let b = degree - a;
                    let monomial = |p: &Barycentric| p[0].powi(a as i32) * p[dim].powi(b as i32);
                    let sum: f64 =
                        rule.points.iter().zip(&rule.weights).map(|(p, w)| w * monomial(p)).sum();
                    let exact = factorial(a) * factorial(b) / factorial(degree + dim);
                    assert!((sum / exact - 1.0).abs() < 1e-11, "{dim}D, degree {degree}, {a}");
                }
            }
        }
    }
}
