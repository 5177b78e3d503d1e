//! Tides and loads, and what they do to a body.

use std::ops::RangeInclusive;

use gravfem_body::NpyArray;
use gravfem_body::TimeUnit;
use gravfem_fem::Settings;
use gravfem_field::Strained;
use gravfem_results::{Options, Times};

use super::body::Series;
use super::field::Field;
use super::input::Input;
use super::job::Job;
use super::source::pointwise;
use crate::error::{Error, require};
use crate::job::{self, Data, GIVE_MODULI, Node, Pattern};
use crate::model::Radial;

/// A tide in m²/s², or a load in kg/m². A [`Series`] converts to a load, and an [`Input`] is read
/// as a case's `tide` or `load`.
#[derive(Clone)]
pub struct Forcing(pub(super) Node);

impl Forcing {
    /// One real, 4π-normalised harmonic; a negative order is the sine term. A tide is also times
    /// (r/R)ˡ, where R is the radius of the sphere of the body's volume.
    pub fn harmonic(degree: usize, order: isize, amplitude: f64) -> Self {
        Self(
            Node::default()
                .with("degree", degree)
                .with("order", order as f64)
                .with("amplitude", amplitude),
        )
    }

    /// An expression in `x y z r lat lon pi G`, as in a job file.
    pub fn expression(text: &str) -> Self {
        Self(text.into())
    }

    /// A load, from rows of east longitude, latitude and value that fill a grid. It is linear
    /// between them, and zero beyond.
    pub fn grid(rows: &[[f64; 3]]) -> Self {
        Self(Data::Grid(rows.into()).into())
    }

    /// A function of position. A tide is sampled in the body and fitted by a polynomial. A load is
    /// sampled on the surface, every half degree and more closely at its edges, and becomes a grid
    /// with its mass.
    pub fn function(function: impl Fn([f64; 3]) -> f64 + Send + Sync + 'static) -> Self {
        Self(Data::Function(pointwise(move |point| [function(point), 0.0, 0.0])).into())
    }

    /// The tide on a synchronous moon, in a case with its [period](crate::Case::period). The obliquity is in degrees.
    pub fn orbit(eccentricity: f64, obliquity: f64) -> Self {
        Self(Node::default().with("eccentricity", eccentricity).with("obliquity", obliquity))
    }

    /// A load at each of [`Solver::load_points`](crate::Solver::load_points), or a tide at each of
    /// [`Solver::sample_points`](crate::Solver::sample_points) or of the mesh's nodes.
    pub fn samples(values: Vec<f64>) -> Self {
        Self(Data::Array(NpyArray { shape: vec![values.len()], values }.into()).into())
    }
}

impl From<Input> for Forcing {
    fn from(input: Input) -> Self {
        Self(input.0)
    }
}

impl From<Series> for Forcing {
    fn from(series: Series) -> Self {
        Self(Data::Series(series.0).into())
    }
}

/// The response at the surface, over a forcing of one harmonic. Those of a load are h′, l′ and k′,
/// in the frame of the centre of mass of body and load.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub struct LoveNumbers {
    /// Of the upward displacement.
    pub h: f64,
    /// Of the sideways displacement.
    pub l: f64,
    /// Of the potential.
    pub k: f64,
}

impl Field {
    /// If the case has a tide or a load of one harmonic, and not both.
    pub fn love_numbers(&self) -> Option<LoveNumbers> {
        let [h, l, k] = self.values.elements.heading.response.as_ref()?.love_numbers?;
        Some(LoveNumbers { h, l, k })
    }

    /// h, l and k at each time of its history.
    pub(crate) fn love_history(&self) -> Vec<Option<[f64; 3]>> {
        let headings = self
            .values
            .history
            .earlier
            .iter()
            .map(|own| &own.heading)
            .chain([&self.values.elements.heading]);
        headings.map(|own| own.response.as_ref()?.love_numbers).collect()
    }

    /// Under a tide or a load, in metres. It is `None` outside the solids.
    pub fn displacement(&self, points: &[[f64; 3]]) -> Result<Vec<Option<[f64; 3]>>, Error> {
        self.strained(points, |own| own.displacement)
    }

    /// What that displacement adds to the stress, in Pa, with tension positive.
    pub fn stress(&self, points: &[[f64; 3]]) -> Result<Vec<Option<[[f64; 3]; 3]>>, Error> {
        self.strained(points, |own| own.stress)
    }

    fn strained<T>(
        &self,
        points: &[[f64; 3]],
        part: fn(Strained) -> T,
    ) -> Result<Vec<Option<T>>, Error> {
        let absent = || Error::input("this case has no tide or load", "pick one that has");
        let found = self.values.strained(self.checked(points)?).ok_or_else(absent)?;
        Ok(found.into_iter().map(|own| own.map(part)).collect())
    }
}

impl Job {
    /// The radial method's view of its body, if that method is to be taken, in a case with these times.
    pub(crate) fn radial(&self, times: Option<&Times>) -> Result<Option<Radial>, Error> {
        Ok(Radial::new(job::Job::clone(&self.love_numbers_at([0], times)?.0))?)
    }

    pub(crate) fn time_unit(&self) -> TimeUnit {
        self.0.units.time
    }

    /// The same body under a load and a tide of each degree, at order 0, in place of its own cases.
    /// They are named like `load-2` and `tide-2`; tides begin at degree 2. It writes only summaries
    /// and coefficients.
    pub fn for_love_numbers(
        &self,
        degrees: impl IntoIterator<Item = usize>,
    ) -> Result<Self, Error> {
        self.love_numbers_at(degrees, None)
    }

    /// The same as steps, or as waves.
    pub(crate) fn love_numbers_at(
        &self,
        degrees: impl IntoIterator<Item = usize>,
        times: Option<&Times>,
    ) -> Result<Self, Error> {
        const DEGREES: RangeInclusive<usize> = 0..=Settings::MAX_LMAX as usize;
        let (mut job, mut seen) = (job::Job::clone(&self.0), Vec::new());
        job.cases.clear();
        for degree in degrees {
            require(
                DEGREES.contains(&degree) && !seen.contains(&degree),
                "a degree",
                &format!("each once, from 0 to {}", DEGREES.end()),
            )?;
            seen.push(degree);
            let place = job.body.place.clone();
            let forcing =
                Some(job::Forcing::unscaled(place.clone(), Pattern::Harmonic(degree as u32, 0)));
            let case = |kind: &str| job::Case {
                name: format!("{kind}-{degree}"),
                place: place.clone(),
                times: times.cloned(),
                ..job::Case::default()
            };
            job.cases.push(job::Case { load: forcing.clone(), ..case("load") });
            job.cases.extend((degree >= 2).then(|| job::Case { tide: forcing, ..case("tide") }));
        }
        require(!seen.is_empty(), "the list of degrees", "at least one")?;
        job.check_forcing(&job.cases)?;
        let Some(degree) = job.forcing_degree() else {
            return Err(job
                .body
                .place
                .error("a body with no moduli has no Love numbers", GIVE_MODULI)
                .into());
        };
        job.elastic_degree = Some(degree);
        // Arrays, which now take in the moduli's, keep the mesh that they were made for.
        if job.has_arrays() {
            job.elastic_degree = self.0.elastic_degree.or(Some(0));
        }
        job.solver.order = job.solver.elastic_order;
        let Options { estimate, by_sums, reference_radius, .. } = job.output.options;
        job.output.options = Options { estimate, by_sums, reference_radius, ..Options::default() };
        job.output.coefficient_degree = None;
        Ok(Self(job.into()))
    }
}

/// A job file's `[case.sea]`.
#[derive(Clone)]
#[must_use]
pub struct Sea(pub(super) Node);

impl Sea {
    /// On a bed, which is its height above sea level in metres, in any form that a load has.
    pub fn new(bed: impl Into<Forcing>) -> Self {
        Self(Node::default().with("bed", bed.into().0))
    }

    /// When the bed is as given; by default the start.
    pub fn bed_time(self, time: f64) -> Self {
        Self(self.0.with("bed_time", time))
    }

    /// Ice then counts on land alone, and may be a change of either sign.
    pub fn fixed_shores(self) -> Self {
        Self(self.0.with("shores", "fixed"))
    }

    /// In kg/m³; 917 and 1000 by default.
    pub fn densities(self, ice: f64, water: f64) -> Self {
        Self(self.0.with("ice_density", ice).with("water_density", water))
    }

    /// The harmonic degree to which the ice and the sea are resolved; 256 by default.
    pub fn degree(self, degree: usize) -> Self {
        Self(self.0.with("degree", degree))
    }
}
