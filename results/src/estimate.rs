//! How far off a case's values are, measured at a sample of the points that people read.

use gravfem_fem::DeformationErrors;
use gravfem_field::{Component, Errors, FieldSize, FieldValue, Heading, Sampler, Site, Survey};
use gravfem_mesh::vector::{Point, norm};
use gravfem_mesh::{Barycentric, Domain};

use crate::inquiry::{Inquiry, Ticket, along_curve};
use crate::places::{Origins, Places, Reading};
use crate::request::CaseInfo;
use crate::run::Run;

/// Points from the surface, and as many from the probes and from the grid; and points in the body.
/// Volumes get the second pair, as each of their points costs far more.
const SAMPLED: [[usize; 2]; 2] = [[500, 300], [150, 100]];

#[derive(Clone, Debug, Default)]
pub struct Estimate {
    /// The worst over the surface, the probes and the grid, in m/s².
    pub gravity: f64,
    /// The least and the greatest size of gravity on the surface.
    pub range: [f64; 2],
    /// About the size of gravity, were no part of the source to cancel another.
    pub pull: f64,
    /// The elements' relative L2 error in the body, against the sums.
    pub of_elements: f64,
    /// `[probe]`, if they were asked for.
    pub of_probes: Vec<Errors>,
}

impl Estimate {
    /// Where nothing but a deformation is estimated.
    pub fn of_response(errors: &DeformationErrors) -> Self {
        Self { gravity: errors.gravity, range: [0.0, errors.greatest_gravity], ..Self::default() }
    }

    /// With the errors of a deformation, of which the sums know nothing.
    pub(crate) fn add_response(&mut self, errors: &DeformationErrors) {
        let own = Errors { potential: errors.potential, gravity: errors.gravity };
        self.gravity += errors.gravity;
        self.range = [0.0, self.range[1].max(errors.greatest_gravity)];
        self.of_probes.iter_mut().for_each(|errors| *errors = *errors + own);
    }
}

/// Of the field of the source itself.
pub struct Checks {
    /// That in the body, then the surface's, then any others.
    read: Vec<Reading>,
    /// Their points, and then the probes that get errors of their own.
    points: Vec<Point>,
    better: Ticket,
    size: FieldSize,
}

impl Checks {
    /// `probes` are those that get errors of their own.
    pub fn begin<'a>(
        run: &Run,
        (case, heading, survey): (&CaseInfo, &Heading, &Survey),
        (read, probes): (impl Iterator<Item = &'a Places>, &[Point]),
        inquiry: &mut Inquiry,
    ) -> Self {
        let [most, inside] = SAMPLED[usize::from(survey.has_volumes)];
        let origins = |by_sums: bool| Origins {
            elements: (!by_sums).then(|| heading.continued(run.domain, Component::Source)),
            by_sums,
        };
        let of_points = origins(heading.by_sums);
        let mut all =
            vec![Reading::begin(run, &in_body(run, case, inside), &origins(false), inquiry)];
        all.extend(
            read.map(|places| Reading::begin(run, &places.sample(run, most), &of_points, inquiry)),
        );
        let points: Vec<Point> =
            all.iter().flat_map(|own| &*own.points).chain(probes).copied().collect();
        let better = inquiry.ask_reference(&points, along_curve(&run.domain.frame, &points));
        Self { read: all, points, better, size: survey.size }
    }

    pub fn samplers(&mut self) -> impl Iterator<Item = &mut dyn Sampler> {
        self.read.iter_mut().filter_map(Reading::sampler)
    }

    /// Given the values at those probes.
    pub fn estimate(self, inquiry: &mut Inquiry, at_probes: &[FieldValue]) -> Estimate {
        let [inside, on_surface] = [0, 1].map(|k| self.read[k].points.len());
        let values: Vec<FieldValue> =
            self.read.into_iter().flat_map(|own| own.values(inquiry)).collect();
        let (sampled, better) = (values.len(), inquiry.take(self.better));
        let pairs = values.iter().chain(at_probes).zip(&better).zip(self.points);
        let errors: Vec<Errors> =
            pairs.map(|((value, better), at)| self.size.errors(at, value, better)).collect();
        let sizes = || values[inside..][..on_surface].iter().map(|value| norm(value.gravity));
        let gap = errors[..inside].iter().fold(0.0, |sum: f64, errors| sum.hypot(errors.potential));
        let size = |all: &[FieldValue]| {
            all[..inside].iter().fold(0.0, |sum: f64, own| sum.hypot(own.potential))
        };
        // Elements that miss a small source altogether are all zero.
        let size = size(&values).max(size(&better));
        let [least, most] = [f64::min, f64::max].map(|pick| sizes().reduce(pick).unwrap_or(0.0));
        // The surface's points may all be far from such a source, and a probe beside it.
        let elsewhere =
            values[inside..].iter().map(|value| norm(value.gravity)).fold(0.0, f64::max);
        Estimate {
            gravity: errors[inside..].iter().map(|errors| errors.gravity).fold(0.0, f64::max),
            range: [least, if elsewhere > 3.0 * most { elsewhere } else { most }],
            pull: self.size.pull,
            of_elements: if size > 0.0 { gap / size / Errors::SAFETY } else { 0.0 },
            of_probes: errors[sampled..].to_vec(),
        }
    }
}

/// Points spread evenly through the volume of the cells with density.
fn in_body(run: &Run, case: &CaseInfo, count: usize) -> Places {
    let Domain { cells, frame, .. } = run.domain;
    let volume = |cell: usize| {
        let is_occupied = case.occupied[cells.regions[cell] as usize];
        if is_occupied { cells.chord_map(cell).determinant().abs() } else { 0.0 }
    };
    let step = (0..cells.count()).map(volume).sum::<f64>() / count as f64;
    let (mut passed, mut points, mut sites, mut mapped) = (0.0, Vec::new(), Vec::new(), Vec::new());
    for cell in 0..cells.count() {
        passed += volume(cell);
        while passed > (sites.len() as f64 + 0.5) * step {
            let at = scattered(cells.dim(), sites.len());
            cells.map(cell, &cells.geometry_basis().tabulate(&[at]), &mut mapped);
            points.push(frame.to_user(mapped[0].position));
            sites.push(Site::Cell(cell as u32, at));
        }
    }
    Places::at_sites(run, points.into(), Some(sites), false)
}

/// The kth of a sequence that fills a simplex evenly: the gaps between sorted irrational turns.
fn scattered(dim: usize, k: usize) -> Barycentric {
    let mut cuts = [2f64, 3.0, 5.0].map(|prime| ((k + 1) as f64 * prime.sqrt()).fract());
    cuts[dim..].fill(1.0);
    cuts.sort_by(f64::total_cmp);
    [cuts[0], cuts[1] - cuts[0], cuts[2] - cuts[1], 1.0 - cuts[2]]
}
