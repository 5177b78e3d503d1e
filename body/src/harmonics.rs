//! Series of real spherical harmonics, from files as they are published.

mod bshc;
mod icgem;
mod model;
mod monthly;
mod table;
mod terms;
#[cfg(test)]
mod tests;

use std::path::Path;
use std::sync::OnceLock;

use gravfem_input::{Format, InputError, decode_with_note, excerpt, read_as};
use gravfem_mesh::Point;
use gravfem_mesh::vector::{norm, scale, sub};
use gravfem_sphharm::{Basis, Normalization, Tabulated};

use crate::codec::coded_struct;
use crate::limits::require;
use crate::npy::NpyArray;
use crate::units::Measure;
use icgem::IcgemFile;
pub use model::{GravityModel, ModelOptions};
pub use monthly::MonthlyField;
pub(crate) use table::names_terms;
use terms::Term;

/// The convention of a file of coefficients.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct HarmonicOptions {
    pub normalization: Normalization,
    /// Whether the functions carry the factor (-1)^m.
    pub condon_shortley: bool,
    /// Higher degrees are left out.
    pub lmax: Option<usize>,
}

impl Default for HarmonicOptions {
    fn default() -> Self {
        Self { normalization: Normalization::FourPi, condon_shortley: false, lmax: None }
    }
}

/// Above this degree, a table is quicker than the sum.
const SUMMED_DEGREE: usize = 12;

/// A clone starts without it, as its series may then be scaled.
#[derive(Default)]
struct Lookup(OnceLock<Box<Tabulated>>);

impl Clone for Lookup {
    fn clone(&self) -> Self {
        Self::default()
    }
}

impl std::fmt::Debug for Lookup {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.write_str("a table")
    }
}

/// A function of direction.
#[derive(Clone, Debug, Default, rkyv::Archive, rkyv::Serialize, rkyv::Deserialize)]
pub struct HarmonicSeries {
    /// Orthonormal, in the order of [`Basis`].
    pub(crate) coefficients: Vec<f64>,
    #[rkyv(with = rkyv::with::Skip)]
    basis: OnceLock<Basis>,
    #[rkyv(with = rkyv::with::Skip)]
    table: Lookup,
    /// The unit that the heading of the cosine terms states.
    #[rkyv(with = rkyv::with::Skip)]
    pub(crate) unit: Option<String>,
    /// Whether its file's header and its terms are those of a gravity model.
    #[rkyv(with = rkyv::with::Skip)]
    is_gravity: bool,
    /// What the user should know about how the file was read.
    #[rkyv(with = rkyv::with::Skip)]
    pub notes: Vec<String>,
}

impl PartialEq for HarmonicSeries {
    fn eq(&self, other: &Self) -> bool {
        self.coefficients == other.coefficients
    }
}

impl HarmonicSeries {
    pub fn read(path: &Path, options: &HarmonicOptions) -> Result<Self, InputError> {
        let formats = [Format::Icgem, Format::Shadr, Format::Bshc];
        read_as(path, &formats, |bytes| Self::from_bytes(bytes, options))
    }

    /// As [`HarmonicSeries::read`], from the bytes of a file.
    pub fn from_bytes(bytes: Vec<u8>, options: &HarmonicOptions) -> Result<Self, InputError> {
        if Format::of(&bytes) == Some(Format::Bshc) {
            return bshc::read(&bytes, options);
        }
        let (text, note) = decode_with_note(bytes)?;
        let mut series = Self::parse(&text, options)?;
        series.notes.extend(note);
        Ok(series)
    }

    /// As [`HarmonicSeries::read`], from the text of a file.
    pub fn parse(text: &str, options: &HarmonicOptions) -> Result<Self, InputError> {
        // With its keys cut off, such a file is a plain table.
        let has_keys = || text.contains("gfc") || text.contains("GFC");
        if Format::of(text.as_bytes()) == Some(Format::Icgem) && has_keys() {
            let file = IcgemFile::parse(text)?;
            let mut series = file.series(options)?;
            series.notes.extend(file.radius().filter(|&radius| radius != 1.0).map(|radius| {
                format!("its radius of {radius} m neither scales the terms nor is added to them")
            }));
            Ok(series)
        } else {
            table::read(text, options)
        }
    }

    /// From rows of degree, order, cosine term and sine term. Errors count them as lines.
    pub fn from_terms(
        rows: &[(usize, usize, f64, f64)],
        options: &HarmonicOptions,
    ) -> Result<Self, InputError> {
        let term = |(line, &(degree, order, cosine, sine)): (usize, &(usize, usize, f64, f64))| {
            if order > degree || !(cosine.is_finite() && sine.is_finite()) {
                let cure = "give finite terms, with the order at most the degree";
                return Err(InputError::new("this is no term of a series", cure).at_line(line));
            }
            Ok(Term::pair(line, degree, order, [cosine, sine]))
        };
        let terms = (1..).zip(rows).map(term).collect::<Result<Vec<_>, _>>()?;
        terms::series(&terms, 1, options, Vec::new())
    }

    /// From cosine and sine terms as `[2][degree][order]`, which is pyshtools' layout.
    pub fn from_array(array: &NpyArray, options: &HarmonicOptions) -> Result<Self, InputError> {
        let cure = "give an array of shape (2, lmax + 1, lmax + 1): cosine and sine terms, by degree and order";
        let size = match array.shape[..] {
            [2, degrees, orders] if degrees == orders => degrees,
            ref shape => {
                return Err(InputError::new(
                    format!("an array of shape {shape:?} is no series"),
                    cure,
                ));
            }
        };
        let mut terms = Vec::new();
        for (degree, order) in (0..size * size).map(|k| (k / size, k % size)) {
            let pair = [0, size].map(|first| array.values[(first + degree) * size + order]);
            if !pair.iter().all(|term| term.is_finite() && (order <= degree || *term == 0.0)) {
                return Err(InputError::new(
                    format!("there can be no term {pair:?} of degree {degree} and order {order}"),
                    cure,
                ));
            }
            terms.extend((order <= degree).then(|| Term::pair(0, degree, order, pair)));
        }
        terms::series(&terms, 1, options, Vec::new())
    }

    /// Refuses Stokes coefficients, which would pass for a body of radius 1 or of density 1.
    pub fn refuse_gravity_model(&self) -> Result<(), InputError> {
        if !self.is_gravity {
            return Ok(());
        }
        Err(InputError::new(
            "this is a gravity model, which tells neither the shape nor the density of a body",
            "give the body's shape model, the GM as body.gm, and this file as output.observed. As a load, give a list of such files, or a reference to take from it. If these are terms of a shape or a density after all, give their scale",
        ))
    }

    /// Refuses a heading whose unit such a measure, or a share of one, would leave unused.
    pub fn check_unit(&self, measure: Measure, relative: bool) -> Result<(), InputError> {
        match &self.unit {
            Some(unit) if relative || measure.factor(unit) != Ok(1.0) => Err(InputError::new(
                format!(
                    "the terms are headed {}, but are read as {}, or as fractions if relative",
                    excerpt(unit),
                    measure.unit()
                ),
                "remove the unit from the heading, and convert the terms with scale = ...",
            )),
            _ => Ok(()),
        }
    }

    /// So far on the way to another.
    #[must_use]
    pub fn blended(&self, other: &Self, share: f64) -> Self {
        let term = |own: &Self, k: usize| own.coefficients.get(k).copied().unwrap_or(0.0);
        let terms = 0..self.coefficients.len().max(other.coefficients.len());
        Self {
            coefficients: terms
                .map(|k| (1.0 - share) * term(self, k) + share * term(other, k))
                .collect(),
            ..Self::default()
        }
    }

    /// The root of its integrated square.
    pub fn norm(&self) -> f64 {
        self.coefficients.iter().map(|own| own * own).sum::<f64>().sqrt()
    }

    pub fn lmax(&self) -> usize {
        self.coefficients.len().isqrt().saturating_sub(1)
    }

    fn basis(&self) -> &Basis {
        self.basis.get_or_init(|| Basis::new(3, self.lmax()))
    }

    pub(crate) fn at(&self, direction: Point) -> f64 {
        if self.lmax() <= SUMMED_DEGREE || norm(direction) < 0.5 {
            return self.basis().series(&self.coefficients, direction);
        }
        self.table
            .0
            .get_or_init(|| Tabulated::new(self.basis().clone(), &self.coefficients).into())
            .at(direction)
    }

    /// The value in the direction of a point. At the centre itself it is the mean.
    pub(crate) fn towards(&self, point: Point, centre: Point) -> f64 {
        let offset = sub(point, centre);
        self.at(scale(offset, 1.0 / norm(offset).max(f64::MIN_POSITIVE)))
    }

    pub(crate) fn validate(&self) -> Result<(), InputError> {
        let is_whole = self.coefficients.len() == (self.lmax() + 1).pow(2);
        require(is_whole && self.lmax() <= Basis::MAX_DEGREE, "a series has the wrong length")
    }
}

coded_struct!(HarmonicSeries { coefficients, .. Self::default() } if |series: &Self| series.validate().is_ok());
