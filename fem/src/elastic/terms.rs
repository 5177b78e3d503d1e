//! The forces of a tide and a load that are sums of terms, for any weights.

use gravfem_mesh::Point;
use gravfem_mesh::vector::add_scaled;

use super::at_surface::Sizes;
use super::body::ElasticBody;
use super::forced::Forced;
use super::load::Load;
use super::matter::{Matter, Softening};
use super::system::add_multiple;
use super::tide;
use crate::case::RelaxingView;
use crate::error::SolveError;
use crate::poisson::Poisson;

enum Kept {
    /// Its own potential in the mesh and on the outer sphere, and its weight.
    Load([Vec<f64>; 3]),
    /// Its forces, and the accelerations by it, on a body with these moduli.
    Tide(Softening, Vec<f64>, [Point; 2]),
}

#[derive(Default)]
pub(super) struct Terms {
    /// `[term]`: what is known of those that are in use.
    kept: Vec<Option<Kept>>,
    /// The most that each face has missed of any load.
    pub missed: Vec<Sizes>,
}

pub(super) struct Sum {
    pub forces: Vec<f64>,
    /// The load's own potential, in the mesh and on the outer sphere.
    pub own: Vec<f64>,
    pub series: Vec<f64>,
    pub accelerations: [Point; 2],
}

impl Terms {
    /// Forgets those that are over by this time, so that a long history takes no more memory than a short one.
    pub fn forget(&mut self, relaxing: &RelaxingView, time: f64) {
        for (kept, term) in self.kept.iter_mut().zip(&relaxing.terms) {
            kept.take_if(|_| term.timing.is_over(time));
        }
    }

    pub fn missed_alone(&self) -> Self {
        Self { kept: Vec::new(), missed: self.missed.clone() }
    }

    pub fn add_missed(missed: &mut Vec<Sizes>, load: &Load) {
        missed.resize(load.missed().count(), (0, [0.0; 2]));
        for (worst, (cell, own)) in missed.iter_mut().zip(load.missed()) {
            *worst = (cell, if own[0] > worst.1[0] { own } else { worst.1 });
        }
    }

    /// Collective.
    pub fn sum(
        &mut self,
        (case, poisson): (&Forced, &mut Poisson),
        (matter, body): (Matter, &ElasticBody),
        weights: &[f64],
    ) -> Result<Sum, SolveError> {
        let (coupled, background) = (&body.level.coupled, &*body.background);
        let (unknowns, mut pull) =
            (coupled.unknowns(), vec![0.0; coupled.unknowns().space.length()]);
        let (own, series) =
            (vec![0.0; unknowns.potential.places.len()], vec![0.0; (case.lmax + 1).pow(2)]);
        let mut sum = Sum { forces: pull.clone(), own, series, accelerations: [[0.0; 3]; 2] };
        self.kept.resize_with(weights.len(), || None);
        let terms = matter.forcing.relaxing.iter().flat_map(|own| &own.terms);
        for ((kept, term), &share) in
            self.kept.iter_mut().zip(terms).zip(weights).filter(|own| *own.1 != 0.0)
        {
            kept.take_if(
                |own| matches!(own, Kept::Tide(softening, ..) if *softening != matter.softening),
            );
            let kept = match kept {
                Some(known) => known,
                empty if term.is_tide => {
                    let (forces, accelerations) =
                        tide::forces(coupled, (matter, background), term.function)?;
                    empty.insert(Kept::Tide(matter.softening, forces, accelerations))
                }
                empty => {
                    let loading =
                        case.loading(poisson, &background.boundaries, Some(term.function))?;
                    let load = loading.load.as_ref().expect("it was given");
                    let weight = load.weight(&unknowns.displacement.space, &background.gravity)?;
                    Self::add_missed(&mut self.missed, load);
                    empty.insert(Kept::Load([loading.own, loading.series, weight]))
                }
            };
            match kept {
                Kept::Load([own, series, weight]) => {
                    add_multiple(&mut sum.own, share, own);
                    add_multiple(&mut sum.series, share, series);
                    unknowns
                        .displacement
                        .update(weight, &mut sum.forces, |force, own| *force += share * own);
                }
                Kept::Tide(_, forces, accelerations) => {
                    add_multiple(&mut sum.forces, share, forces);
                    sum.accelerations =
                        [0, 1].map(|k| add_scaled(sum.accelerations[k], share, accelerations[k]));
                }
            }
        }
        if matter.forcing.load.is_some() {
            coupled.apply(None, &unknowns.at_rest(&sum.own), &mut pull)?;
            add_multiple(&mut sum.forces, -1.0, &pull);
        }
        Ok(sum)
    }
}
