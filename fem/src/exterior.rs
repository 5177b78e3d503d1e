//! The mathematics of each exterior. Sections are those of Yu, Myhill and Al-Attar, *Efficient
//! parallel finite-element methods for planetary gravitation* (arXiv:2602.12075).
//!
//! In the unit ball B, and with φ over 4πG b², the weak form of §2.1.3 is
//!
//! ```text
//! ∫_B ∇ψ·∇φ − ∫_∂B ψ ∂φ/∂n = −S(ψ)
//! ```
//!
//! and an exterior says what ∂φ/∂n is. Below, `[f]_lm` = ∫_∂B f Y_lm, and the moments are
//! q_lm = S(r^l Y_lm). S is ∫ ρ f, or for the linearised problem of §2.5, ∫ ρ u·∇f.

/// How the mesh is closed at the outer sphere.
#[derive(Clone, Copy, Debug, PartialEq, Eq, rkyv::Archive, rkyv::Serialize, rkyv::Deserialize)]
pub enum Exterior {
    /// §2.3: adds Σ (l + 1) `[ψ]_lm [φ]_lm` to the left.
    Dtn,
    /// §2.4: adds Σ (l + 1)/(2l + 1) `[ψ]_lm` q_lm to the right.
    Multipole,
    /// §2.2: φ = ψ = 0 on the sphere.
    Dirichlet,
    /// §2.2: no flux crosses the sphere, which needs S(1) = 0. The mean of φ there is zero.
    Neumann,
}

/// §2.3.1, and A.1 in 2D: outside, degree l falls as r^−(l + 1), or as r^−l. So −∂φ/∂n is this
/// times φ.
pub(crate) fn dtn_weight(dim: usize, degree: usize) -> f64 {
    let l = degree as f64;
    if dim == 3 { l + 1.0 } else { l }
}

/// The same with 1 for degree 0, in 2D too. That makes the matrix definite, and spreads the flux
/// that the mass demands evenly over the sphere.
pub(crate) fn definite_dtn_weight(dim: usize, degree: usize) -> f64 {
    if degree == 0 { 1.0 } else { dtn_weight(dim, degree) }
}

/// §2.4.1, and A.2 in 2D: the true `[φ]_lm` is −q_lm times this. In 2D degree 0 has no such
/// relation, and gets 1.
pub(crate) fn response(dim: usize, degree: usize) -> f64 {
    let l = degree as f64;
    match (dim, degree) {
        (3, _) => 1.0 / (2.0 * l + 1.0),
        (_, 0) => 1.0,
        _ => 1.0 / (2.0 * l),
    }
}

/// §2.4.1, and A.2 in 2D: the true `[∂φ/∂n]_lm` is q_lm times this.
pub(crate) fn multipole_weight(dim: usize, degree: usize) -> f64 {
    let l = degree as f64;
    match (dim, degree) {
        (3, _) => (l + 1.0) / (2.0 * l + 1.0),
        (_, 0) => 1.0,
        _ => 1.0 / 2.0,
    }
}

impl Exterior {
    /// Whether the unknowns on the sphere are held at zero.
    pub(crate) fn fixes_sphere(self) -> bool {
        self == Self::Dirichlet
    }

    pub(crate) fn allows_mass(self) -> bool {
        self != Self::Neumann
    }

    /// Whether the right-hand side has the multipole term.
    pub(crate) fn needs_moments(self) -> bool {
        self == Self::Multipole
    }

    /// The degree of the matrix's DtN term. The multipole and Neumann systems would be singular
    /// without that of degree 0, which takes the place of the multipole term of degree 0.
    pub(crate) fn matrix_degree(self, lmax: usize) -> Option<usize> {
        match self {
            Self::Dtn => Some(lmax),
            Self::Multipole | Self::Neumann => Some(0),
            Self::Dirichlet => None,
        }
    }

    /// What to add to a solution that has this mean on the sphere.
    pub(crate) fn constant(self, mean: f64) -> f64 {
        if self == Self::Neumann { -mean } else { 0.0 }
    }

    /// In 2D the term of degree 0 gives the rim the mean −2GM, where 2GM ln b is wanted. This is
    /// the difference, over 2GM.
    pub(crate) fn rim_offset(self, radius_in_metres: f64) -> f64 {
        match self {
            Self::Dtn | Self::Multipole => 1.0 + radius_in_metres.ln(),
            Self::Dirichlet | Self::Neumann => 0.0,
        }
    }

    /// The error that this exterior sends back into the ball, in a coefficient on the sphere that
    /// came out as `found`. The true one is known up to `lmax`.
    pub(crate) fn reflection(
        self,
        dim: usize,
        degree: usize,
        found: f64,
        exact: Option<f64>,
    ) -> f64 {
        match (self, exact) {
            // With no flux allowed for it, a degree rises by (2l + 1)/l.
            (_, None) => found * multipole_weight(dim, degree),
            (Self::Dtn | Self::Multipole, _) => 0.0,
            (Self::Neumann, Some(exact)) if degree == 0 => -exact,
            (Self::Dirichlet | Self::Neumann, Some(exact)) => found - exact,
        }
    }
}
