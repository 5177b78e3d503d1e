//! Legendre polynomials on [−1, 1]: the small matrices that act along one axis of a patch.

use std::sync::LazyLock;

use gravfem_mesh::gauss_legendre;

/// The most terms, or points, along an axis.
pub const MOST: usize = 16;

/// `[row][column]`; only its leading block is used.
pub type Small = [[f64; MOST]; MOST];

/// A Gauss rule, with weights that sum to 1.
pub struct Gauss {
    pub nodes: Vec<f64>,
    pub weights: Vec<f64>,
    /// From terms to values at the nodes.
    pub values: Small,
    /// From values at the nodes to terms.
    pub terms: Small,
    /// From values at the nodes to slopes there, for an axis of length 1.
    pub slopes: Small,
}

/// Every polynomial's value and slope at a point.
pub fn legendre(x: f64) -> [[f64; MOST]; 2] {
    let (mut values, mut slopes) = ([0.0; MOST], [0.0; MOST]);
    write_values(x, &mut values);
    slopes[1] = 1.0;
    (2..MOST).for_each(|k| slopes[k] = slopes[k - 2] + (2 * k - 1) as f64 * values[k - 1]);
    [values, slopes]
}

/// The first polynomials' values at a point, as many as there is room for.
#[inline]
pub fn write_values(x: f64, values: &mut [f64]) {
    const RECIPROCALS: [f64; MOST] = {
        let (mut all, mut k) = ([0.0; MOST], 0);
        while k < MOST {
            all[k] = 1.0 / (k + 1) as f64;
            k += 1;
        }
        all
    };
    let (mut before, mut value) = (0.0, 1.0);
    for (slot, share) in values.iter_mut().zip(RECIPROCALS) {
        *slot = value;
        (before, value) = (value, (2.0 - share) * x * value - (1.0 - share) * before);
    }
}

fn small(rows: usize, columns: usize, entry: impl Fn(usize, usize) -> f64) -> Small {
    use std::array::from_fn;
    from_fn(|i| from_fn(|j| if i < rows && j < columns { entry(i, j) } else { 0.0 }))
}

pub fn gauss(count: usize) -> &'static Gauss {
    static RULES: LazyLock<Vec<Gauss>> = LazyLock::new(|| {
        let rule = |count: usize| {
            let (nodes, weights): (Vec<f64>, Vec<f64>) =
                gauss_legendre(count).into_iter().map(|(x, w)| (x, w / 2.0)).unzip();
            let at: Vec<_> = nodes.iter().map(|&x| legendre(x)).collect();
            let terms = small(count, count, |k, i| (2 * k + 1) as f64 * weights[i] * at[i][0][k]);
            let slope =
                |i: usize, j: usize| (0..count).map(|k| 2.0 * at[i][1][k] * terms[k][j]).sum();
            let (values, slopes) =
                (small(count, MOST, |i, k| at[i][0][k]), small(count, count, slope));
            Gauss { nodes, weights, values, terms, slopes }
        };
        (1..=MOST).map(rule).collect()
    });
    &RULES[count - 1]
}

/// From terms to those on the lower half, and on the upper.
pub static HALVES: LazyLock<[Small; 2]> = LazyLock::new(|| {
    let Gauss { nodes, terms, .. } = gauss(MOST);
    [-1.0, 1.0].map(|side| {
        let at: Vec<_> = nodes.iter().map(|x| legendre((x + side) / 2.0)[0]).collect();
        small(MOST, MOST, |k, j| match (k, j) {
            // These two carry the position, which rounding must not move.
            (0, 0) => 1.0,
            (0, 1) => side / 2.0,
            _ if k > j => 0.0,
            _ => (0..MOST).map(|i| terms[k][i] * at[i][j]).sum(),
        })
    })
});

/// From terms to the values at −1 and 1.
pub static ENDS: LazyLock<Small> =
    LazyLock::new(|| small(2, MOST, |end, k| if end == 0 && k % 2 == 1 { -1.0 } else { 1.0 }));
