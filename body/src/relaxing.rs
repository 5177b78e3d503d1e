//! What a body that relaxes is made of, and the course of its tide and load through time.

use std::sync::Arc;

use gravfem_input::InputError;
use gravfem_mesh::Timing;

use crate::codec::{coded_enum, coded_struct};
use crate::field::Field;
use crate::limits::require;
use crate::source::Quantity;

/// `[property][region]`: the viscosity in Pa s, the modulus and the viscosity of Kelvin's element, and
/// Andrade's exponent.
pub type Creep = [Vec<Option<Quantity>>; 4];

#[derive(Clone, Debug, PartialEq, rkyv::Archive, rkyv::Serialize, rkyv::Deserialize)]
pub struct Relaxing {
    pub creep: Creep,
    pub course: Arc<Course>,
    /// Which of its times this is.
    pub step: u32,
}

#[derive(Debug, PartialEq, rkyv::Archive, rkyv::Serialize, rkyv::Deserialize)]
pub struct Course {
    /// In seconds: when results are wanted.
    pub times: Vec<f64>,
    pub terms: Vec<Term>,
}

/// The tide and the load are each the sum of their terms.
#[derive(Clone, Debug, PartialEq, rkyv::Archive, rkyv::Serialize, rkyv::Deserialize)]
pub struct Term {
    pub is_tide: bool,
    pub field: Field,
    pub timing: Timing,
    /// The share by which that sum may miss the true one. It is zero unless an expression was sampled.
    pub misfit: f64,
}

impl Course {
    /// In seconds, if it is periodic.
    pub fn period(&self) -> Option<f64> {
        if let Timing::Wave(period, _) = self.terms.first()?.timing { Some(period) } else { None }
    }
}

impl Relaxing {
    pub fn relaxes(&self, region: usize) -> bool {
        self.creep[0][region].is_some() || self.creep[2][region].is_some()
    }

    /// When its history starts, unless it is periodic.
    pub fn start(&self) -> Option<f64> {
        self.course.terms.iter().filter_map(|own| own.timing.start()).reduce(f64::min)
    }

    pub fn time(&self) -> f64 {
        self.course.times[self.step as usize]
    }

    pub(crate) fn validate(&self, regions: usize) -> Result<(), InputError> {
        let Course { times, terms } = &*self.course;
        let is_timed = (self.step as usize) < times.len()
            && times.iter().all(|own| own.is_finite())
            && times.is_sorted();
        require(
            is_timed && terms.iter().all(|own| own.timing.is_sound() && own.misfit >= 0.0),
            "its times are impossible",
        )?;
        let is_paired = |(a, b): (&Option<_>, &Option<_>)| a.is_some() == b.is_some();
        let is_whole = self.creep.iter().all(|own| own.len() == regions)
            && self.creep[1].iter().zip(&self.creep[2]).all(is_paired);
        require(is_whole, "a region lacks a part of its law")?;
        terms.iter().try_for_each(|own| own.field.validate())
    }
}

coded_enum!(Timing { 0 => Polyline(knots), 1 => Wave(period, amplitude), });
coded_struct!(Term { is_tide, field, timing, misfit });
coded_struct!(Course { times, terms });
coded_struct!(Relaxing { creep, course, step });
