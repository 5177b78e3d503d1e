//! What a run asks of a case's sums, in a form that can travel to a worker and back.

use std::sync::Arc;

use gravfem_fem::Integrals;
use gravfem_mesh::Point;
use gravfem_mesh::vector::{distance, norm, sub};
use gravfem_sphharm::Basis;
use rkyv::{Archive, Deserialize, Serialize};

use crate::elements::{FieldValue, Numbers};
use crate::inclusions::Inclusion;
use crate::sums::{Errors, Multipoles, Reference, Stop, Sums};

/// What rounding leaves, relative to the body's own pull.
const ROUNDING: f64 = 1e-15;

/// Points are in the user's coordinates.
#[derive(Clone, Debug, PartialEq, Archive, Serialize, Deserialize)]
pub enum Question {
    /// With the multipoles to at least this degree, and to any that the source may hide.
    Survey {
        degree: Option<u32>,
        with_integrals: bool,
    },
    Multipoles(u32),
    Values {
        points: Vec<Point>,
        with_tensor: bool,
    },
    /// The values of the finer sums that errors are measured against.
    Reference(Vec<Point>),
    /// Those of the undisplaced density, with the tensor.
    AtRest(Vec<Point>),
}

#[derive(Clone, Debug, PartialEq, Archive, Serialize, Deserialize)]
pub enum Answer {
    Survey(Box<Survey>),
    Multipoles(Series),
    /// `[point]`, each as [`Numbers`] has it.
    Values(Vec<f64>),
}

/// [`Multipoles`], as they travel.
#[derive(Clone, Debug, Default, PartialEq, Archive, Serialize, Deserialize)]
pub struct Series {
    lmax: u32,
    radius: f64,
    values: Vec<f64>,
}

/// What is known of a source once it has been taken apart.
#[derive(Clone, Debug, Default, PartialEq, Archive, Serialize, Deserialize)]
pub struct Survey {
    /// See [`Sums::hidden_degree`].
    pub hidden_degree: u32,
    /// Whether a point costs some ten times the usual.
    pub has_volumes: bool,
    pub size: FieldSize,
    /// A point of the true body at which the source is not finite, and so was taken for zero.
    pub fault: Option<Point>,
    /// Whether a density or a displacement has local features that no series holds.
    pub has_features: bool,
    pub unresolved: Option<Unresolved>,
    pub inclusion: Option<Inclusion>,
    /// Of the undisplaced density, and of any load in kg.
    pub integrals: Option<Integrals>,
    pub load_mass: Option<f64>,
    pub multipoles: Option<Series>,
}

/// Detail of a source that was still in doubt when the samples ran out.
#[derive(Clone, Copy, Debug, PartialEq, Archive, Serialize, Deserialize)]
pub struct Unresolved {
    /// Where most of it is, in the user's coordinates.
    pub point: Point,
    /// Of the mass of the features, as far as they were found. It is at most 1.
    pub share: f64,
}

impl Unresolved {
    /// Less is not told.
    const LEAST_SHARE: f64 = 1e-3;

    /// From each part's place, and two errors of its mass: one that has either sign and adds as
    /// squares, and one that adds as it is, such as what the part may hide.
    pub fn of_parts(parts: impl Iterator<Item = (Point, f64, f64)>, mass: f64) -> Option<Self> {
        let (mut worst, mut squares, mut hidden) = (([0.0; 3], 0.0), 0.0, 0.0);
        for (point, error, unseen) in parts {
            (squares, hidden) = (squares + error * error, hidden + unseen);
            worst = if error + unseen > worst.1 { (point, error + unseen) } else { worst };
        }
        let share = (f64::sqrt(squares) + hidden) / mass;
        (share > Self::LEAST_SHARE).then_some(Self { point: worst.0, share: share.min(1.0) })
    }
}

/// About how large a case's field is, were no part of its source to cancel another.
#[derive(Clone, Copy, Debug, Default, PartialEq, Archive, Serialize, Deserialize)]
pub struct FieldSize {
    /// Gravity on a ball that fits the body.
    pub pull: f64,
    pub(crate) centre: Point,
    /// In the user's unit, and in metres.
    pub(crate) radius: [f64; 2],
    pub(crate) dim: u8,
}

impl FieldSize {
    /// Of a value at a point, given the reference's there.
    pub fn errors(&self, point: Point, value: &FieldValue, better: &FieldValue) -> Errors {
        let away = (norm(sub(point, self.centre)) / self.radius[0]).max(1.0);
        let pull = self.pull / away.powi(i32::from(self.dim) - 1);
        let depth = better.potential.abs().max(pull * away * self.radius[1]);
        Errors {
            potential: Errors::SAFETY * (value.potential - better.potential).abs()
                + ROUNDING * depth,
            gravity: Errors::SAFETY * distance(value.gravity, better.gravity) + ROUNDING * pull,
        }
    }
}

impl From<Multipoles> for Series {
    fn from(Multipoles { basis, radius, values }: Multipoles) -> Self {
        Self { lmax: basis.lmax() as u32, radius, values }
    }
}

impl Series {
    pub fn into_multipoles(self, dim: usize) -> Multipoles {
        Multipoles {
            basis: Basis::new(dim, self.lmax as usize),
            radius: self.radius,
            values: self.values,
        }
    }

    fn is_whole(&self, dim: usize) -> bool {
        let lmax = self.lmax as usize;
        lmax <= Basis::MAX_DEGREE && self.values.len() == Basis::new(dim, 0).count_to(lmax)
    }
}

impl Question {
    /// Whether answering it can do no harm, wherever it came from.
    pub fn is_sound(&self) -> bool {
        match self {
            Self::Survey { degree, .. } => {
                degree.is_none_or(|degree| degree as usize <= Basis::MAX_DEGREE)
            }
            Self::Multipoles(degree) => *degree as usize <= Basis::MAX_DEGREE,
            Self::Values { points, .. } | Self::Reference(points) | Self::AtRest(points) => {
                points.as_flattened().iter().all(|x| x.is_finite())
            }
        }
    }

    /// Whether an answer is of its kind and size.
    pub fn fits(&self, answer: &Answer, dim: usize) -> bool {
        match (self, answer) {
            (Self::Survey { degree, with_integrals }, Answer::Survey(survey)) => {
                survey.integrals.is_some() == *with_integrals
                    && survey.hidden_degree as usize <= Basis::MAX_DEGREE
                    && survey.multipoles.as_ref().map_or(degree.is_none(), |own| own.is_whole(dim))
            }
            (Self::Multipoles(_), Answer::Multipoles(series)) => series.is_whole(dim),
            (Self::Values { points, with_tensor }, Answer::Values(values)) => {
                values.len() == points.len() * FieldValue::width(*with_tensor)
            }
            (Self::Reference(points), Answer::Values(values)) => {
                values.len() == points.len() * FieldValue::width(false)
            }
            (Self::AtRest(points), Answer::Values(values)) => {
                values.len() == points.len() * FieldValue::width(true)
            }
            _ => false,
        }
    }
}

/// Answers the questions of one case, and keeps what they share.
pub struct Answerer {
    sums: Arc<Sums>,
    reference: Option<Reference>,
}

impl Answerer {
    pub fn new(sums: Arc<Sums>) -> Self {
        Self { sums, reference: None }
    }

    /// The answer means nothing if it was stopped.
    pub fn answer(&mut self, question: &Question, is_stopped: Stop) -> Answer {
        let sums = &*self.sums;
        let flat = |values: Vec<FieldValue>, with_tensor: bool| {
            let mut numbers = Vec::with_capacity(values.len() * FieldValue::width(with_tensor));
            values.iter().for_each(|value| value.put(with_tensor, &mut numbers));
            Answer::Values(numbers)
        };
        match *question {
            Question::Survey { degree, with_integrals } => {
                Answer::Survey(sums.survey(degree, with_integrals).into())
            }
            Question::Multipoles(degree) => {
                Answer::Multipoles(sums.multipoles(degree as usize).into())
            }
            Question::Values { ref points, with_tensor } => {
                flat(sums.at_until(points, with_tensor, is_stopped), with_tensor)
            }
            Question::AtRest(ref points) => flat(sums.at_rest(points, is_stopped), true),
            Question::Reference(ref points) => {
                let reference = self.reference.get_or_insert_with(|| sums.reference());
                flat(sums.of_reference(reference, points, is_stopped), false)
            }
        }
    }
}
