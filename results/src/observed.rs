//! A published gravity model, less a case's own field.

use std::io::{self, Write};
use std::sync::Arc;

use gravfem_body::GravityModel;
use gravfem_field::Multipoles;
use gravfem_sphharm::Basis;

use super::coefficients::{ScaleMass, Stokes};

/// A case's degree that is below this share of its largest holds only the error of the sums.
const NOISE: f64 = 1e-11;

#[derive(Clone, Debug)]
pub struct Observed {
    pub model: Arc<GravityModel>,
    /// Maps leave out the degrees below this.
    pub lmin: usize,
}

/// One degree of both fields. Sizes are root mean squares of the coefficients.
pub struct Degree {
    /// `None` where either has nothing.
    pub correlation: Option<f64>,
    pub sizes: [f64; 3],
}

/// With the model's GM and radius, to the degree that both fields reach.
pub struct Comparison {
    pub residual: Stokes,
    pub degrees: Vec<Degree>,
    pub lmin: usize,
}

impl Comparison {
    pub fn new(
        Observed { model, lmin }: &Observed,
        moments: &Multipoles,
        gravitational_constant: f64,
    ) -> Self {
        let mass = ScaleMass::Observed(model.gm / gravitational_constant);
        let computed = Stokes::new(&moments.clone().cut_at(model.lmax()), model.radius, mass);
        let values: Vec<f64> =
            model.coefficients.iter().zip(&computed.values).map(|(seen, own)| seen - own).collect();
        let least = NOISE * computed.greatest();
        let degree = |l: usize| {
            let own = Basis::index(l, -(l as isize))..=Basis::index(l, l as isize);
            let mean = |a: &[f64], b: &[f64]| {
                own.clone().map(|k| a[k] * b[k]).sum::<f64>() / (2 * l + 1) as f64
            };
            let sizes = [&model.coefficients, &computed.values, &values]
                .map(|terms| mean(terms, terms).sqrt());
            let correlation = mean(&model.coefficients, &computed.values) / sizes[0] / sizes[1];
            Degree {
                correlation: (sizes[0] > 0.0 && sizes[1] > least).then_some(correlation),
                sizes,
            }
        };
        let degrees = (0..=computed.basis.lmax()).map(degree).collect();
        Self { residual: Stokes { values, ..computed }, degrees, lmin: *lmin }
    }

    pub fn write_degrees(&self, out: &mut impl Write) -> io::Result<()> {
        writeln!(out, "degree,correlation,rms_observed,rms_computed,rms_residual")?;
        for (l, Degree { correlation, sizes: [observed, computed, residual] }) in
            self.degrees.iter().enumerate()
        {
            let correlation = correlation.map(|value| value.to_string()).unwrap_or_default();
            writeln!(out, "{l},{correlation},{observed:e},{computed:e},{residual:e}")?;
        }
        Ok(())
    }
}
