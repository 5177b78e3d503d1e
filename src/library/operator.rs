use gravfem_body::{Quantity, Source};
use gravfem_fem::{Settings, SourceMap};
use gravfem_mesh::{CellField, Lagrange};
use gravfem_node::source_view;

use super::solver::Solver;
use super::source::{Density, Displacement};
use crate::error::{Error, check_length, require};

fn check_degree(lmax: usize) -> Result<usize, Error> {
    let allowed = format!("0 to {}", Settings::MAX_LMAX);
    require(lmax <= Settings::MAX_LMAX as usize, "lmax", &allowed).map(|()| lmax)
}

/// A matrix of the weak form, in SI, with a row for the basis function ψ of each unknown.
///
/// With K the Laplacian, the static problem is (K + DtN) φ = −4πG Load ρ, or
/// K φ = (Multipole − 4πG Load) ρ. The linearised one has Coupling u in the place of Load ρ.
///
/// A potential has a value for each unknown. A density has one for each of
/// [`Solver::sample_points`], and a displacement its components at each of them in turn, in the
/// mesh's unit of length.
#[derive(Clone, Copy)]
pub struct Operator<'a>(Kind<'a>);

#[derive(Clone, Copy)]
enum Kind<'a> {
    Laplacian,
    Dtn(usize),
    /// Of a displacement of this density, or else of a density.
    Source(SourceMap, Option<&'a Density<'a>>),
}

impl<'a> Operator<'a> {
    /// ∫ ∇ψ·∇φ, of a potential.
    pub fn laplacian() -> Self {
        Self(Kind::Laplacian)
    }

    /// Σ (l + 1) b ψₗₘ φₗₘ over the outer sphere's harmonics, of a potential. In 2D the factor is n.
    pub fn dtn(lmax: usize) -> Self {
        Self(Kind::Dtn(lmax))
    }

    /// ∫ ρ ψ, of a density.
    pub fn load() -> Self {
        Self(Kind::Source(SourceMap::Load, None))
    }

    /// 4πG Σ (l + 1)/(2l + 1) ψₗₘ qₗₘ, of a density with the moments q.
    pub fn multipole(lmax: usize) -> Self {
        Self(Kind::Source(SourceMap::Multipole { lmax }, None))
    }

    /// ∫ ρ u·∇ψ, of a displacement. Its transpose on a potential is minus the gravitational force
    /// that does work on each sample of u.
    pub fn coupling(density: &'a Density<'a>) -> Self {
        Self(Kind::Source(SourceMap::Load, Some(density)))
    }

    /// As [`Operator::multipole`], of a displacement of this density.
    pub fn linearised_multipole(density: &'a Density<'a>, lmax: usize) -> Self {
        Self(Kind::Source(SourceMap::Multipole { lmax }, Some(density)))
    }
}

impl Solver {
    /// The operator times a potential, a density or a displacement.
    pub fn apply(&mut self, operator: Operator, input: &[f64]) -> Result<Vec<f64>, Error> {
        let Kind::Source(map, density) = operator.0 else {
            return self.apply_transposed(operator, input);
        };
        let source = self.sampled_source(map, density, input)?;
        Ok(self.inner.apply_source(map, &source_view(&source))?)
    }

    /// The operator's transpose times a vector with a value for each unknown.
    pub fn apply_transposed(
        &mut self,
        operator: Operator,
        input: &[f64],
    ) -> Result<Vec<f64>, Error> {
        check_length("values for the unknowns", input.len(), self.unknowns())?;
        require(input.iter().all(|value| value.is_finite()), "a value", "finite numbers")?;
        Ok(match operator.0 {
            Kind::Laplacian => self.inner.apply_laplacian(input),
            Kind::Dtn(lmax) => self.inner.apply_dtn(check_degree(lmax)?, input),
            Kind::Source(map, density) => {
                let components = if density.is_some() { self.model.geometry.dim() } else { 1 };
                let pattern = self.sampled_source(
                    map,
                    density,
                    &vec![1.0; components * self.sample_points().len()],
                )?;
                self.inner.apply_source_transposed(map, &source_view(&pattern), input)
            }
        }?)
    }

    fn sampled_source(
        &self,
        map: SourceMap,
        density: Option<&Density>,
        samples: &[f64],
    ) -> Result<Source, Error> {
        if let SourceMap::Multipole { lmax } = map {
            check_degree(lmax)?;
        }
        if let Some(density) = density {
            return self.source(density, Some(&Displacement::samples(samples)));
        }
        // The buffer has samples too.
        check_length("samples", samples.len(), self.sample_points().len())?;
        let geometry = &self.model.geometry;
        let width = Lagrange::count(geometry.dim(), geometry.order.into()) as u32;
        let field = CellField { order: geometry.order, width, values: samples.to_vec().into() };
        let density = vec![Some(Quantity::Sampled(field)); geometry.regions().len()];
        Ok(Source::at_rest(density))
    }
}
