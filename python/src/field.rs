//! The field of one case.

use gravfem::{Error, Frame, Readings, Station, StationOptions, Values};
use pyo3::prelude::*;

use crate::arrays::{Numbers, flat, rows};
use crate::call::call;
use crate::raised;

#[pyclass(frozen, module = "gravfem._native")]
pub struct Field(pub gravfem::Field);

/// Values at points, and warnings.
type Reading = PyResult<(Numbers, Vec<String>)>;
type Vector = [f64; 3];
type Mass = (f64, f64, Option<Vector>, Option<[Vector; 3]>, Option<Vector>, Option<[Vector; 3]>);
/// Points, triangles, normals, the potential, gravity, the slope and warnings.
type Surface = (Numbers, Numbers, Numbers, Numbers, Numbers, Option<Numbers>, Vec<String>);

/// Which derivative of the potential is read. The higher ones can jump.
#[derive(Clone, Copy, PartialEq)]
enum Derivative {
    None,
    First,
    Second,
}

impl Field {
    fn with<T: Send + 'static>(
        &self,
        py: Python,
        work: impl FnOnce(gravfem::Field) -> Result<T, Error> + Send + 'static,
    ) -> PyResult<T> {
        let field = self.0.clone();
        call(py, move |caller| work(field.cancel_when(caller.has_left())))
    }

    fn read(
        &self,
        points: &Bound<PyAny>,
        derivative: Derivative,
        values: fn(&gravfem::Field, &[Vector]) -> Result<Numbers, Error>,
    ) -> Reading {
        let coordinates = flat(points)?;
        self.with(points.py(), move |field| {
            let points = rows(&coordinates);
            let warnings = (derivative != Derivative::None)
                .then(|| field.warnings(points, derivative == Derivative::Second));
            Ok((values(&field, points)?, warnings.transpose()?.unwrap_or_default()))
        })
    }
}

#[pymethods]
impl Field {
    fn dimension(&self) -> usize {
        self.0.dimension()
    }

    fn length_unit(&self) -> f64 {
        self.0.length_unit()
    }

    fn to_bytes(&self, py: Python) -> PyResult<Vec<u8>> {
        self.with(py, |field| field.to_bytes())
    }

    fn with_sums(&self, sums: bool) -> PyResult<Self> {
        self.0
            .with_values(if sums { Values::Sums } else { Values::Elements })
            .map(Self)
            .map_err(raised)
    }

    fn potential(&self, points: &Bound<PyAny>) -> Reading {
        self.read(points, Derivative::None, |field, points| Ok(field.potential(points)?.into()))
    }

    fn gravity(&self, points: &Bound<PyAny>) -> Reading {
        self.read(points, Derivative::First, |field, points| Ok(field.gravity(points)?.into()))
    }

    fn gradient(&self, points: &Bound<PyAny>) -> Reading {
        self.read(points, Derivative::Second, |field, points| {
            Ok(field.gradient(points)?.into_flattened().into())
        })
    }

    /// Rows of the potential and gravity.
    fn samples(&self, points: &Bound<PyAny>) -> Reading {
        self.read(points, Derivative::First, |field, points| {
            let samples = field.samples(points)?.into_iter();
            Ok(samples
                .flat_map(|sample| [sample.potential].into_iter().chain(sample.gravity))
                .collect())
        })
    }

    fn errors(&self, points: &Bound<PyAny>) -> Reading {
        self.read(points, Derivative::None, |field, points| {
            Ok(field.errors(points)?.iter().flat_map(|of| [of.potential, of.gravity]).collect())
        })
    }

    /// NaN outside the solids.
    fn displacement(&self, points: &Bound<PyAny>) -> Reading {
        self.read(points, Derivative::None, |field, points| {
            Ok(field
                .displacement(points)?
                .into_iter()
                .flat_map(|own| own.unwrap_or([f64::NAN; 3]))
                .collect())
        })
    }

    fn stress(&self, points: &Bound<PyAny>) -> Reading {
        self.read(points, Derivative::None, |field, points| {
            Ok(field
                .stress(points)?
                .into_iter()
                .flat_map(|own| own.unwrap_or([[f64::NAN; 3]; 3]))
                .flatten()
                .collect())
        })
    }

    fn times(&self) -> Vec<f64> {
        self.0.times().into()
    }

    /// Rows of the readings, and then of their errors if those are asked for.
    fn stations(
        &self,
        places: &Bound<PyAny>,
        frame: usize,
        errors: bool,
        ellipsoid: Option<[f64; 2]>,
    ) -> PyResult<Numbers> {
        let (degrees, mut options) = (flat(places)?, StationOptions::default());
        options.frame = [Frame::Cm, Frame::Cf, Frame::Ce][frame % 3];
        (options.errors, options.ellipsoid) = (errors, ellipsoid);
        let row = |own: Readings| {
            [&own.displacement[..], &[own.gravity, own.geoid], &own.tilt, &own.strain].concat()
        };
        self.with(places.py(), move |field| {
            let stations = field.stations(rows(&degrees), options)?.into_iter();
            let whole = |own: Station| {
                let rates = own.rates.map(|own| [&own.velocity[..], &[own.geoid]].concat());
                [Some(own.values), own.errors]
                    .into_iter()
                    .flatten()
                    .flat_map(row)
                    .chain(rates.unwrap_or_default())
                    .chain(own.sea_level)
                    .chain(own.rates.and_then(|own| own.sea_level))
            };
            Ok(stations.flat_map(whole).collect())
        })
    }

    fn love_numbers(&self) -> Option<Vector> {
        self.0.love_numbers().map(|own| [own.h, own.l, own.k])
    }

    /// Terms as `[degree][order][cosine, sine]`; then the radius, the mass, GM and the centre.
    fn coefficients(&self, py: Python) -> PyResult<(Numbers, f64, f64, f64, Vector)> {
        self.with(py, |field| {
            let found = field.coefficients()?;
            let size = found.lmax + 1;
            let terms =
                (0..size * size).flat_map(|k| found.get(k / size, k % size).unwrap_or_default());
            Ok((terms.collect(), found.radius, found.mass, found.gm, found.centre))
        })
    }

    fn mass_properties(&self, py: Python) -> PyResult<Mass> {
        let of = self.with(py, |field| field.mass_properties())?;
        Ok((
            of.mass,
            of.volume,
            of.centre_of_mass,
            of.inertia_tensor,
            of.principal_moments,
            of.principal_axes,
        ))
    }

    fn surface(&self, py: Python, rotation_period: Option<f64>) -> PyResult<Surface> {
        let of = self.with(py, move |field| field.surface(rotation_period))?;
        let triangles = of.triangles.as_flattened().iter().map(|&index| index as f64).collect();
        let slope = of.slope.map(Numbers::from);
        Ok((
            of.points.into(),
            triangles,
            of.normals.into(),
            of.potential.into(),
            of.gravity.into(),
            slope,
            of.warnings,
        ))
    }
}
