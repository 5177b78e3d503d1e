//! The gravity field of one case, however it was come by.

use std::io::Write;
use std::path::Path;
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};

use gravfem_body::{Ellipsoid, PointList, Space};
use gravfem_fem::CaseReport;
use gravfem_field::{CaseField, FieldValue, Sums};
use gravfem_mesh::Domain;
use gravfem_mesh::vector::{Point, norm, scale};
use gravfem_results::{
    CaseInfo, CaseKind, Masses, ProbeTable, Rotation, ScaleMass, Stokes, Stored, parcel,
    rounded_radius,
};
use serde_json::json;

use super::moments::{Coefficients, MassProperties};
use super::results::scratch;
use super::settings::Values;
use crate::error::Error;
use crate::model::{Prepared, foreign_ellipsoid, overspun};

/// The field at one point.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub struct Sample {
    /// φ, in m²/s².
    pub potential: f64,
    /// −∇φ, in m/s².
    pub gravity: [f64; 3],
}

/// The field of one case, on all of space. Points are in the job's unit of length, with z = 0 in
/// 2D, and values are in SI. Clones are cheap, and any number of threads can read one.
#[derive(Clone)]
pub struct Field {
    pub(super) values: CaseField,
    facts: Arc<Facts>,
    /// Whether its source interpolates a program's function.
    has_function: bool,
    cancel: Option<Cancel>,
}

pub(super) type Cancel = Arc<dyn Fn() -> bool + Send + Sync>;

#[allow(clippy::large_enum_variant, reason = "there is one for each field")]
pub(super) enum Facts {
    Known(gravfem_results::MassProperties, Stokes),
    /// Of the case of this name.
    Stored(Arc<Stored>, String),
    /// A time step seldom needs them, so they wait to be asked for.
    Unfinished(Prepared, CaseReport),
}

/// The columns of [`Field::write_probes`] beyond the potential and gravity.
#[derive(Clone, Copy, Debug, Default)]
#[non_exhaustive]
pub struct ProbeColumns {
    /// The gravity-gradient tensor.
    pub gradient: bool,
    /// Gravity's up, north and east components, for points given by longitude and latitude.
    pub local_components: bool,
    /// The estimated errors of the potential and of gravity.
    pub errors: bool,
    /// With a period in seconds: the potential and gravity in the turning frame.
    pub rotation_period: Option<f64>,
    /// With an equatorial and a polar radius in metres, points may be given as lon, lat and height.
    pub ellipsoid: Option<[f64; 2]>,
}

/// The estimated errors at one point.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub struct Errors {
    /// In m²/s².
    pub potential: f64,
    /// The length of the error of gravity, in m/s².
    pub gravity: f64,
}

impl Field {
    pub(super) fn new(values: CaseField, facts: Facts, has_function: bool) -> Self {
        Self { values, facts: facts.into(), has_function, cancel: None }
    }

    /// The same case. Its sums ask this between points, and fail with [`Error::is_cancelled`] once it
    /// says yes.
    #[must_use]
    pub fn cancel_when(&self, is_cancelled: impl Fn() -> bool + Send + Sync + 'static) -> Self {
        Self { cancel: Some(Arc::new(is_cancelled)), ..self.clone() }
    }

    pub(super) fn unless_cancelled<T>(
        &self,
        work: impl FnOnce(&(dyn Fn() -> bool + Sync)) -> T,
    ) -> Result<T, Error> {
        let was_cancelled = AtomicBool::new(false);
        let found = work(&|| {
            let is_cancelled = self.cancel.as_ref().is_some_and(|is_cancelled| is_cancelled());
            is_cancelled.then(|| was_cancelled.store(true, Ordering::Relaxed)).is_some()
        });
        if was_cancelled.into_inner() { Err(Error::cancelled()) } else { Ok(found) }
    }

    /// The same case, with its values from there. A result stored in format 1 has no sums.
    pub fn with_values(&self, values: Values) -> Result<Self, Error> {
        let by_sums = values == Values::Sums;
        if by_sums {
            self.sums()?;
        }
        Ok(Self { values: CaseField { by_sums, ..self.values.clone() }, ..self.clone() })
    }

    pub(super) fn sums(&self) -> Result<&Sums, Error> {
        let problem =
            "this result was stored without its body, so it has no sums and no estimates at points";
        self.values.sums.as_deref().ok_or_else(|| Error::input(problem, "solve the job again"))
    }

    /// 2 or 3.
    pub fn dimension(&self) -> usize {
        self.values.elements.ball.domain.cells.dim()
    }

    /// Metres in the unit of its points.
    pub fn length_unit(&self) -> f64 {
        self.values.elements.ball.domain.frame.metres_per_unit
    }

    /// The potential and gravity at one point.
    pub fn at(&self, point: [f64; 3]) -> Result<Sample, Error> {
        Ok(self.samples(&[point])?[0])
    }

    /// The potential and gravity at many points, on the threads of the current rayon pool.
    pub fn samples(&self, points: &[[f64; 3]]) -> Result<Vec<Sample>, Error> {
        self.each(points, false, |value| Sample {
            potential: value.potential,
            gravity: value.gravity,
        })
    }

    /// φ, in m²/s². It is negative near mass.
    pub fn potential(&self, points: &[[f64; 3]]) -> Result<Vec<f64>, Error> {
        self.each(points, false, |value| value.potential)
    }

    /// g = −∇φ, in m/s².
    pub fn gravity(&self, points: &[[f64; 3]]) -> Result<Vec<[f64; 3]>, Error> {
        self.each(points, false, |value| value.gravity)
    }

    /// The tensor ∂gᵢ/∂xⱼ, in 1/s².
    pub fn gradient(&self, points: &[[f64; 3]]) -> Result<Vec<[[f64; 3]; 3]>, Error> {
        self.each(points, true, |value| value.gradient)
    }

    /// How far off the potential and gravity at these points are likely to be. Each call sums over
    /// the body afresh and more finely, so ask for many points at once.
    pub fn errors(&self, points: &[[f64; 3]]) -> Result<Vec<Errors>, Error> {
        let found = self.errors_of(points, (&self.each(points, false, |value| value)?, false))?;
        Ok(found
            .iter()
            .map(|found| Errors { potential: found.potential, gravity: found.gravity })
            .collect())
    }

    fn errors_of(
        &self,
        points: &[Point],
        values: (&[FieldValue], bool),
    ) -> Result<Vec<gravfem_field::Errors>, Error> {
        let sums = self.sums()?;
        if self.has_function && sums.finer.is_none() {
            return Err(Error::input(
                "the source is a function, and what its samples miss was not measured",
                "solve it with the estimate on",
            ));
        }
        let unknown = || {
            Error::input(
                "the error of this deformation was not estimated",
                "solve it with the estimate on",
            )
        };
        self.unless_cancelled(|is_cancelled| self.values.errors(points, values, is_cancelled))?
            .ok_or_else(unknown)
    }

    /// What to know about the values at these points, such as that some lie where they jump.
    pub fn warnings(&self, points: &[[f64; 3]], with_gradient: bool) -> Result<Vec<String>, Error> {
        Ok(self.values.warnings("points", self.checked(points)?, with_gradient))
    }

    /// Writes the table that `probes.csv` would have held for a file of points. Returns warnings.
    pub fn write_probes(
        &self,
        points: impl AsRef<Path>,
        columns: ProbeColumns,
        mut out: impl Write,
    ) -> Result<Vec<String>, Error> {
        let (path, frame) = (points.as_ref(), self.values.elements.ball.domain.frame);
        let metres_per_unit = frame.metres_per_unit;
        let ellipsoid = columns
            .ellipsoid
            .map(|radii| Ellipsoid::new(radii.map(|metres| metres / metres_per_unit)));
        let space =
            Space { dim: self.dimension(), metres_per_unit, ellipsoid: ellipsoid.transpose()? };
        let points = &PointList::read(path, space)?;
        let rotation = columns.rotation_period.map(|period| self.rotation(period)).transpose()?;
        let spin = self.spin_warning(columns.rotation_period)?;
        let columns = gravfem_results::ProbeColumns {
            gradient: columns.gradient,
            local: columns.local_components,
            errors: columns.errors,
            centrifugal: rotation.is_some(),
        };
        columns.check(points).map_err(|error| error.in_file(path))?;
        let values = self.each(&points.positions, columns.gradient, |value| value)?;
        let errors = if columns.errors {
            self.errors_of(&points.positions, (&values, columns.gradient))?
        } else {
            Vec::new()
        };
        let rotation = rotation.map(|rotation| (rotation, metres_per_unit));
        let strained = self.values.strained(&points.positions);
        let written = ProbeTable {
            points,
            columns,
            errors: &errors,
            rotation,
            strained: strained.as_deref(),
            time: self.times().last().copied(),
        }
        .write(&values, &mut out);
        written.map_err(|cause| Error::failure(format!("the output: {cause}")))?;
        let notes = points.notes.iter().map(|note| format!("{}: {note}", path.display()));
        let foreign = self.values.sums.as_ref().and_then(|sums| {
            let occupied = sums.source.occupied();
            foreign_ellipsoid(points, &sums.ball, &occupied)
        });
        let body = self
            .values
            .sums
            .as_ref()
            .zip(self.values.frames())
            .filter(|_| self.values.elements.heading.deforms());
        let off = body.and_then(|(sums, own)| {
            sums.ball.off_surface((&sums.source, own.centre), "points", &points.positions)
        });
        Ok(notes
            .chain(off)
            .chain(foreign)
            .chain(spin)
            .chain(self.warnings(&points.positions, columns.gradient)?)
            .collect())
    }

    /// What `coefficients.gfc` holds. A 2D field has none.
    pub fn coefficients(&self) -> Result<Coefficients, Error> {
        if self.dimension() != 3 {
            return Err(Error::input(
                "a 2D field has no Stokes coefficients",
                "use its values at points",
            ));
        }
        let stokes = self.stokes()?;
        let frame = self.values.elements.ball.domain.frame;
        Ok(Coefficients {
            lmax: stokes.basis.lmax(),
            radius: stokes.radius,
            mass: stokes.mass.kilograms(),
            gm: stokes.mass.kilograms() * self.gravitational_constant()?,
            centre: scale(frame.centre, frame.metres_per_unit),
            values: stokes.values,
        })
    }

    /// Of the case's undisplaced density.
    pub fn mass_properties(&self) -> Result<MassProperties, Error> {
        let found = self.mass()?;
        Ok(MassProperties {
            mass: found.mass_kg,
            volume: found.volume_m3,
            centre_of_mass: found.centre_of_mass_m,
            inertia_tensor: found.inertia_tensor_kg_m2,
            principal_moments: found.principal_moments_kg_m2,
            principal_axes: found.principal_axes,
        })
    }

    /// For another process, where [`Results::from_bytes`](crate::Results::from_bytes) opens it as a run of one case.
    pub fn to_bytes(&self) -> Result<Vec<u8>, Error> {
        let (folder, stokes) =
            (scratch()?, (self.dimension() == 3).then(|| self.stokes()).transpose()?);
        let facts = json!({ "gravitational_constant": self.gravitational_constant()?, "mass_kg": self.planet_mass()? });
        let mass = serde_json::to_value(self.mass()?).map_err(Error::failure)?;
        let cases =
            parcel::write_lone(folder.path(), &self.values, (facts, mass), stokes.as_ref())?;
        Ok(parcel::pack(folder.path(), &cases)?)
    }

    fn stokes(&self) -> Result<Stokes, Error> {
        Ok(match &*self.facts {
            Facts::Known(_, stokes) => stokes.clone(),
            Facts::Stored(stored, case) => stored.stokes(case)?,
            Facts::Unfinished(prepared, report) => lone_stokes(prepared, report),
        })
    }

    /// That of the whole body, if a summary tells it.
    fn planet_mass(&self) -> Result<Option<f64>, Error> {
        let Facts::Stored(stored, _) = &*self.facts else { return Ok(None) };
        Ok(stored.summary()?["mass_kg"].as_f64())
    }

    fn gravitational_constant(&self) -> Result<f64, Error> {
        if let (None, Facts::Stored(stored, _)) = (&self.values.sums, &*self.facts)
            && let Some(constant) = stored.summary()?["gravitational_constant"].as_f64()
        {
            return Ok(constant);
        }
        Ok(self.sums()?.gravitational_constant)
    }

    fn mass(&self) -> Result<gravfem_results::MassProperties, Error> {
        Ok(match &*self.facts {
            Facts::Known(mass, _) => mass.clone(),
            Facts::Stored(stored, case) => stored.mass(case)?,
            Facts::Unfinished(prepared, report) => gravfem_results::MassProperties::new(
                &prepared.integrals(report),
                &prepared.sums.ball.domain.frame,
            ),
        })
    }

    pub(super) fn rotation(&self, period: f64) -> Result<Rotation, Error> {
        if !(period > 0.0 && period.is_normal()) {
            return Err(Error::input(
                format!("the period is {period}"),
                "give a positive one, in seconds",
            ));
        }
        let case = CaseInfo {
            kind: CaseKind::of_change(self.values.elements.heading.linearised),
            ..CaseInfo::default()
        };
        Rotation::of_case(Some(period), &case, &self.mass()?, self.planet_mass()?).ok_or_else(
            || {
                Error::input(
                    "this case is a change or an anomaly, and no body that turns",
                    "leave the centrifugal term out",
                )
            },
        )
    }

    pub(super) fn spin_warning(&self, period: Option<f64>) -> Result<Option<String>, Error> {
        let Some(period) = period else { return Ok(None) };
        let mass = self.mass()?;
        Ok(overspun(period, self.gravitational_constant()?, mass.mass_kg / mass.volume_m3))
    }

    pub(super) fn checked<'a>(&self, points: &'a [Point]) -> Result<&'a [Point], Error> {
        check_points(&self.values.elements.ball.domain, points)
    }

    fn each<T>(
        &self,
        points: &[Point],
        with_tensor: bool,
        part: fn(FieldValue) -> T,
    ) -> Result<Vec<T>, Error> {
        let points = self.checked(points)?;
        let values = self.unless_cancelled(|is_cancelled| {
            self.values.at_until(points, with_tensor, is_cancelled)
        })?;
        Ok(values.into_iter().map(part).collect())
    }
}

pub(super) fn check_points<'a>(domain: &Domain, points: &'a [Point]) -> Result<&'a [Point], Error> {
    let is_off = |point: &&Point| {
        let in_ball = domain.frame.to_ball(**point);
        !norm(in_ball).is_finite() || (domain.cells.dim() == 2 && in_ball[2] != 0.0)
    };
    points.iter().find(is_off).map_or(Ok(points), |point| {
        let cure = "give finite coordinates, with z = 0 in 2D";
        Err(Error::input(format!("{point:?} is no point of this space"), cure))
    })
}

/// Of a case that belongs to no job, and so is scaled by its own mass.
fn lone_stokes(prepared: &Prepared, report: &CaseReport) -> Stokes {
    let (Sums { ball, source, .. }, integrals) = (&*prepared.sums, prepared.integrals(report));
    let occupied = source.occupied();
    let own = gravfem_results::MassProperties::new(&integrals, &ball.domain.frame).positive_mass();
    let masses = Masses { own, body: None, reference: None, absolute: integrals.absolute_mass };
    let case = CaseInfo {
        kind: CaseKind::of_change(source.is_change()),
        own_density: true,
        ..CaseInfo::default()
    };
    let radius = rounded_radius(ball.reach(&occupied));
    Stokes::new(
        &prepared.moments(prepared.degree(report), report),
        radius,
        ScaleMass::choose(&case, &masses),
    )
}
