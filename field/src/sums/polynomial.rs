//! Polynomials on a triangle, as monomials about its middle.

use std::array::from_fn;
use std::sync::OnceLock;

use gravfem_mesh::wide::Wide;
use gravfem_mesh::{Barycentric, Lagrange};
use pulp::Simd;

/// That of a Gmsh element.
pub const MOST_DEGREE: usize = 10;

/// The coordinates u and v.
pub type Place = [f64; 2];

const HEIGHT: f64 = 0.866_025_403_784_438_6;

/// The triangle is equilateral and touches the unit circle, so no monomial exceeds 1 on it.
pub const CORNERS: [Place; 3] = [[1.0, 0.0], [-0.5, HEIGHT], [-0.5, -HEIGHT]];
pub const AREA: f64 = 1.5 * HEIGHT;

/// From the weights of the corners.
pub fn place_of([a, b, c, _]: Barycentric) -> Place {
    [a - 0.5 * (b + c), HEIGHT * (b - c)]
}

/// The inverse of [`place_of`].
pub fn weights_of([u, v]: Place) -> [f64; 3] {
    CORNERS.map(|[x, y]| (1.0 + 2.0 * (x * u + y * v)) / 3.0)
}

/// Of the term uⁱ vʲ.
#[inline(always)]
fn index(i: usize, j: usize) -> usize {
    (i + j) * (i + j + 1) / 2 + j
}

/// The places at which [`Polynomial::through`] takes values, which are those of [`Lagrange`], and
/// the polynomial that is 1 at each alone.
pub fn nodes(degree: usize) -> &'static (Vec<Place>, Vec<Polynomial<1>>) {
    static ALL: [OnceLock<(Vec<Place>, Vec<Polynomial<1>>)>; MOST_DEGREE + 1] =
        [const { OnceLock::new() }; MOST_DEGREE + 1];
    ALL[degree].get_or_init(|| {
        let (basis, order) = (Lagrange::new(2, degree), degree as f64);
        let cardinal = |lattice: &[u8; 4]| {
            let mut product = Polynomial::constant([1.0]);
            for ([x, y], &steps) in CORNERS.into_iter().zip(lattice) {
                for step in (0..steps).map(f64::from) {
                    let line = [order / 3.0 - step, 2.0 * order * x / 3.0, 2.0 * order * y / 3.0];
                    product.multiply(line.map(|term| term / (step + 1.0)));
                }
            }
            product
        };
        let places = basis.nodes().into_iter().map(place_of).collect();
        (places, basis.lattice().iter().map(cardinal).collect())
    })
}

/// It has `C` components. One with no terms is zero.
#[derive(Clone, Default)]
pub struct Polynomial<const C: usize> {
    /// One more than its degree.
    rows: usize,
    terms: Vec<[f64; C]>,
}

/// Index loops keep the components and the lanes vectorised.
#[allow(clippy::needless_range_loop)]
impl<const C: usize> Polynomial<C> {
    pub fn constant(value: [f64; C]) -> Self {
        Self { rows: 1, terms: vec![value] }
    }

    /// With these values at the [`nodes`] of a degree.
    pub fn through(degree: usize, values: &[[f64; C]]) -> Self {
        let mut terms = vec![[0.0; C]; values.len()];
        for (cardinal, value) in nodes(degree).1.iter().zip(values).skip(1) {
            let change: [f64; C] = from_fn(|c| value[c] - values[0][c]);
            for (term, [share]) in terms.iter_mut().zip(&cardinal.terms) {
                *term = from_fn(|c| term[c] + share * change[c]);
            }
        }
        terms[0] = from_fn(|c| terms[0][c] + values[0][c]);
        Self { rows: degree + 1, terms }
    }

    /// The same, with what rounding loses at a high degree put back.
    pub fn exactly_through(degree: usize, values: &[[f64; C]]) -> Self {
        let mut first = Self::through(degree, values);
        if degree > 2 {
            let miss = |(&place, value): (&Place, &[f64; C])| {
                let found = first.at(place);
                from_fn(|c| value[c] - found[c])
            };
            let misses: Vec<_> = nodes(degree).0.iter().zip(values).map(miss).collect();
            first.add(&Self::through(degree, &misses));
        }
        first
    }

    pub fn is_zero(&self) -> bool {
        self.terms.is_empty()
    }

    pub fn degree(&self) -> usize {
        self.rows.saturating_sub(1)
    }

    /// The factor of uⁱ vʲ.
    pub fn term(&self, i: usize, j: usize) -> [f64; C] {
        self.terms.get(index(i, j)).copied().unwrap_or([0.0; C])
    }

    /// About the greatest size of its terms of one degree together.
    pub fn size(&self, degree: usize) -> f64 {
        let own = self.terms.get(index(degree, 0)..=index(0, degree)).unwrap_or_default();
        own.as_flattened().iter().map(|term| term * term).sum::<f64>().sqrt()
    }

    /// Without the last degrees that are smaller than this.
    #[must_use]
    pub fn trimmed(mut self, least: f64) -> Self {
        while self.rows > 2 && self.size(self.rows - 1) < least {
            self.rows -= 1;
        }
        self.terms.truncate(index(self.rows, 0));
        self.terms.shrink_to_fit();
        self
    }

    /// It must have at least the other's degree.
    pub fn add(&mut self, other: &Self) {
        for (term, more) in self.terms.iter_mut().zip(&other.terms) {
            *term = from_fn(|c| term[c] + more[c]);
        }
    }

    /// By a + b u + c v.
    fn multiply(&mut self, [a, b, c]: [f64; 3]) {
        if self.is_zero() {
            return;
        }
        self.rows += 1;
        self.terms.resize(index(self.rows, 0), [0.0; C]);
        for k in (0..self.rows).rev() {
            for j in 0..=k {
                let (own, i) = (self.terms[index(k - j, j)], k - j);
                let left = if i > 0 { self.terms[index(i - 1, j)] } else { [0.0; C] };
                let right = if j > 0 { self.terms[index(i, j - 1)] } else { [0.0; C] };
                self.terms[index(i, j)] = from_fn(|n| a * own[n] + b * left[n] + c * right[n]);
            }
        }
    }

    /// On the triangle with these corners.
    #[must_use]
    pub fn within(&self, [a, b, c]: [Place; 3]) -> Self {
        let [u, v] = [0, 1].map(|k| {
            let middle = (a[k] + b[k] + c[k]) / 3.0;
            [middle, a[k] - middle, (b[k] - c[k]) / (2.0 * HEIGHT)]
        });
        let mut moved = self.clone();
        moved.move_origin([u[0], v[0]]);
        // Each degree's terms now stay among themselves. Horner's rule in u finds them.
        let mut powers = [0.0; MOST_DEGREE + 1];
        for degree in 1..self.rows {
            let own = &mut moved.terms[index(degree, 0)..=index(0, degree)];
            let mut sum = [[0.0; C]; MOST_DEGREE + 1];
            (sum[0], powers[0]) = (own[0], 1.0);
            for j in 1..=degree {
                powers[j] = 0.0;
                for k in (0..=j).rev() {
                    let (lower, power) =
                        if k > 0 { (sum[k - 1], powers[k - 1]) } else { ([0.0; C], 0.0) };
                    powers[k] = v[1] * powers[k] + v[2] * power;
                    sum[k] =
                        from_fn(|c| u[1] * sum[k][c] + u[2] * lower[c] + powers[k] * own[j][c]);
                }
            }
            own.copy_from_slice(&sum[..=degree]);
        }
        moved
    }

    /// Makes a place the origin of u and v, by synthetic division along each.
    pub fn move_origin(&mut self, [u, v]: Place) {
        for (step, is_along_u) in [(u, true), (v, false)] {
            for other in 0..self.degree() {
                let at = |k: usize| if is_along_u { index(k, other) } else { index(other, k) };
                let top = self.degree() - other;
                for first in 0..top {
                    for k in (first..top).rev() {
                        let (own, next) = (self.terms[at(k)], self.terms[at(k + 1)]);
                        self.terms[at(k)] = from_fn(|c| own[c] + step * next[c]);
                    }
                }
            }
        }
    }

    /// By u, and by v.
    pub fn derivatives(&self) -> [Self; 2] {
        let powers = || (0..self.degree()).flat_map(|k| (0..=k).map(move |j| (k - j, j)));
        [(1, 0), (0, 1)].map(|(du, dv)| {
            let term = |(i, j): (usize, usize)| {
                let factor = (du * i + dv * j + 1) as f64;
                self.term(i + du, j + dv).map(|term| factor * term)
            };
            Self { rows: self.degree(), terms: powers().map(term).collect() }
        })
    }

    pub fn at(&self, [u, v]: Place) -> [f64; C] {
        (0..self.rows).rev().fold([0.0; C], |whole, i| {
            let terms = (0..self.rows - i).rev().map(|j| self.terms[index(i, j)]);
            let row = terms.fold([0.0; C], |row, term| from_fn(|c| row[c] * v + term[c]));
            from_fn(|c| whole[c] * u + row[c])
        })
    }

    /// At several places, from their [`Monomials`] to at least its degree.
    #[inline(always)]
    pub fn at_wide<S: Simd>(&self, simd: S, Monomials(powers): &Monomials<S>) -> [Wide<S>; C] {
        let mut sums = [Wide::all(simd, 0.0); C];
        // The small terms come first, which loses least to rounding.
        for (term, &power) in self.terms.iter().zip(&powers[..self.terms.len()]).rev() {
            for c in 0..C {
                sums[c] = Wide::all(simd, term[c]).mul_add(power, sums[c]);
            }
        }
        sums
    }
}

/// At a vector of places, in the order of a polynomial's terms.
pub struct Monomials<S: Simd>([Wide<S>; (MOST_DEGREE + 1) * (MOST_DEGREE + 2) / 2]);

impl<S: Simd> Monomials<S> {
    #[inline(always)]
    pub fn new(simd: S) -> Self {
        Self([Wide::all(simd, 1.0); _])
    }

    #[inline(always)]
    pub fn move_to(&mut self, [u, v]: [Wide<S>; 2], degree: usize) {
        for k in 1..=degree {
            let (lower, own) = self.0[index(k - 1, 0)..=index(0, k)].split_at_mut(k);
            own[k] = lower[k - 1] * v;
            for (own, &lower) in own.iter_mut().zip(&*lower) {
                *own = lower * u;
            }
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_fit_keeps_a_polynomial_its_derivatives_and_its_parts() {
        let line = |[u, v]: Place| 0.4 + 0.3 * u - 0.5 * v;
        let (part, at) = ([[0.2, 0.1], [-0.3, 0.4], [-0.1, -0.6]], [0.2, 0.3, 0.5, 0.0]);
        let inside: Place = from_fn(|k| (0..3).map(|corner| at[corner] * part[corner][k]).sum());
        for degree in 1..=MOST_DEGREE {
            let power = |place| [line(place).powi(degree as i32)];
            let values: Vec<_> = nodes(degree).0.iter().copied().map(power).collect();
            let fit = Polynomial::exactly_through(degree, &values);
            let slope = -0.5 * degree as f64 * line(inside).powi(degree as i32 - 1);
            let mut moved = fit.clone();
            moved.move_origin(part[1]);
            let misses = [
                moved.at(from_fn(|k| inside[k] - part[1][k]))[0] - power(inside)[0],
                fit.at(inside)[0] - power(inside)[0],
                fit.within(part).at(place_of(at))[0] - power(inside)[0],
                fit.derivatives()[1].at(inside)[0] - slope,
                weights_of(place_of(at))[2] - at[2],
            ];
            assert!(misses.iter().all(|miss| miss.abs() < 1e-13), "{degree}: {misses:?}");
        }
    }
}
