//! The whole field of a case, which can be read at any points.

use std::sync::{Arc, OnceLock};

use gravfem_fem::{CellErrors, Deformation, Frames};
use gravfem_loops::prelude::*;
use gravfem_mesh::{Domain, Lagrange, Point};
use gravfem_radial::{RadialField, State};

use crate::ball::Ball;
use crate::caveats::Caveats;
use crate::components::{Component, Continued};
use crate::elements::{Evaluator, FieldValue, Outside, Scratch};
use crate::history::History;
use crate::radial::states_at;
use crate::sites::Site;
use crate::strain::Strained;
use crate::sums::{Errors, Sums};

/// The radial method is asked for so many points at once.
const BATCH: usize = 1024;

/// All of a case but its cells' values.
#[derive(Clone)]
pub struct Heading {
    pub order: u32,
    pub linearised: bool,
    /// Whether the exterior was one whose series is not the field outside the sphere.
    pub truncated: bool,
    /// Whether values come from the sums, or else from the elements.
    pub by_sums: bool,
    pub lmax: u32,
    pub logarithm: f64,
    pub surface: Vec<f64>,
    /// Of a case with a tide or a load.
    pub response: Option<Response>,
}

/// What a body's deformation adds to the field of its load.
#[derive(Clone, Default)]
pub struct Response {
    /// As `surface`. A rigid body has none.
    pub series: Vec<f64>,
    /// The worst, if they were estimated.
    pub errors: Option<Errors>,
    pub love_numbers: Option<[f64; 3]>,
    pub frames: Frames,
    /// Whether the cells' values hold their errors.
    pub has_cell_errors: bool,
    /// Then there are no such values, as the source gives them all again.
    pub is_radial: bool,
    /// Whether they have the further components of a body that has relaxed.
    pub has_crept: bool,
}

impl Heading {
    pub fn deforms(&self) -> bool {
        self.response.as_ref().is_some_and(|response| !response.series.is_empty())
    }

    pub fn is_radial(&self) -> bool {
        self.response.as_ref().is_some_and(|response| response.is_radial)
    }

    /// The values at each node.
    pub fn components(&self) -> usize {
        self.response
            .as_ref()
            .filter(|_| self.deforms())
            .map_or(1, |own| Deformation::components(own.has_crept))
    }

    /// What the elements give of a value. The sums know only the source itself.
    pub fn of_elements(&self, by_sums: bool) -> Option<Component> {
        if by_sums { self.deforms().then_some(Component::Response) } else { Some(Component::Total) }
    }

    pub fn continued(&self, domain: &Domain, component: Component) -> Continued {
        let response = self.response.iter().flat_map(|response| &response.series);
        let both: Vec<f64> = self.surface.iter().chain(response).copied().collect();
        let series = component.of(&both, self.surface.len());
        Continued { component, outside: Outside::new(domain, self.lmax, &series, self.logarithm) }
    }
}

/// `[component][node]` of a cell.
type CellValues = Box<dyn Fn(usize) -> Vec<f64> + Send + Sync>;

pub struct ElementField {
    pub ball: Arc<Ball>,
    pub heading: Heading,
    pub values: CellValues,
    /// Of the whole potential, of the response, and of the source.
    outsides: [OnceLock<Outside>; 3],
    /// Without the gradient tensor, and with it.
    evaluators: [OnceLock<Evaluator>; 2],
}

impl ElementField {
    pub fn new(ball: Arc<Ball>, heading: Heading, values: CellValues) -> Self {
        Self { ball, heading, values, outsides: Default::default(), evaluators: Default::default() }
    }

    /// `values` are `[cell][component][node]`.
    pub fn from_values(ball: Arc<Ball>, heading: Heading, values: Vec<f64>) -> Self {
        let width = values.len() / ball.domain.cells.count();
        Self::new(ball, heading, Box::new(move |cell| values[cell * width..][..width].to_vec()))
    }

    /// Zeros if there are none.
    pub fn cell_errors(&self, cell: u32) -> CellErrors {
        let first = (Deformation::COMPONENTS - 1) * Lagrange::count(3, self.heading.order as usize);
        (self.values)(cell as usize)
            .get(first..)
            .and_then(<[f64]>::first_chunk)
            .copied()
            .unwrap_or_default()
    }

    pub(crate) fn at(
        &self,
        sites: &[Site],
        with_tensor: bool,
        component: Component,
    ) -> Vec<FieldValue> {
        let domain = &*self.ball.domain;
        let evaluator = self.evaluators[usize::from(with_tensor)].get_or_init(|| {
            Evaluator::new(&domain.cells, self.heading.order as usize, with_tensor)
        });
        let value = |(scratch, harmonics): &mut (Scratch, Vec<f64>), site: &Site| match *site {
            Site::Outside(_)
                if ![Component::Total, Component::Response, Component::Source]
                    .contains(&component) =>
            {
                FieldValue::default()
            }
            Site::Outside(point) => {
                let outside = &self.outsides[match component {
                    Component::Response => 1,
                    Component::Source => 2,
                    _ => 0,
                }];
                outside
                    .get_or_init(|| self.heading.continued(domain, component).outside)
                    .at(point, harmonics)
            }
            Site::Cell(cell, at) => {
                let values = (self.values)(cell as usize);
                evaluator
                    .in_cell(
                        (&domain.cells, &domain.frame),
                        cell as usize,
                        &component.of(&values, evaluator.width()),
                        scratch,
                    )
                    .at(at)
            }
        };
        sites.par_iter().with_min_len(64).map_init(Default::default, value).collect()
    }

    pub fn caveats(&self, with_tensor: bool) -> Caveats<'_> {
        let Heading { order, truncated, linearised, .. } = self.heading;
        Caveats {
            domain: &self.ball.domain,
            order: order as usize,
            truncated,
            linearised,
            with_tensor,
        }
    }
}

/// Both answers to a case. Points are in the user's coordinates.
#[derive(Clone)]
pub struct CaseField {
    pub elements: Arc<ElementField>,
    /// A result of the first stored format has none.
    pub sums: Option<Arc<Sums>>,
    pub by_sums: bool,
    /// If the radial method solved it. That then gives every value.
    pub radial: Option<Arc<RadialField>>,
    /// Empty unless the case has times.
    pub history: Arc<History>,
}

impl CaseField {
    pub fn new(elements: ElementField, sums: Option<Arc<Sums>>) -> Self {
        let (radial, history) = Default::default();
        Self { by_sums: elements.heading.by_sums, elements: elements.into(), sums, radial, history }
    }

    pub fn of_radial(heading: Heading, sums: Arc<Sums>, radial: Arc<RadialField>) -> Self {
        let elements = ElementField::new(sums.ball.clone(), heading, Box::new(|_| Vec::new()));
        Self { radial: Some(radial), ..Self::new(elements, Some(sums)) }
    }

    /// `None` unless the radial method solved it. They mean nothing if it was stopped.
    pub fn states(&self, points: &[Point], is_stopped: &dyn Fn() -> bool) -> Option<Vec<State>> {
        let radial = self.radial.as_ref()?;
        let batches = points.chunks(BATCH).take_while(|_| !is_stopped());
        let mut states: Vec<State> =
            batches.flat_map(|own| states_at(radial, own, points.len())).collect();
        states.resize(points.len(), State::default());
        Some(states)
    }

    fn chosen_sums(&self) -> Option<&Sums> {
        self.sums.as_deref().filter(|_| self.by_sums)
    }

    pub fn at(&self, points: &[Point], with_tensor: bool) -> Vec<FieldValue> {
        self.at_until(points, with_tensor, &|| false)
    }

    /// The values mean nothing if it was stopped.
    pub fn at_until(
        &self,
        points: &[Point],
        with_tensor: bool,
        is_stopped: &(dyn Fn() -> bool + Sync),
    ) -> Vec<FieldValue> {
        self.at_sites(points, || self.elements.ball.locate_users(points), with_tensor, is_stopped)
    }

    /// As [`CaseField::at_until`], where the caller knows which cells are meant.
    pub fn at_sites(
        &self,
        points: &[Point],
        sites: impl FnOnce() -> Vec<Site>,
        with_tensor: bool,
        is_stopped: &(dyn Fn() -> bool + Sync),
    ) -> Vec<FieldValue> {
        if let Some(states) = self.states(points, is_stopped) {
            return states.iter().map(FieldValue::of).collect();
        }
        let component = self.elements.heading.of_elements(self.chosen_sums().is_some());
        FieldValue::added(
            component.map(|component| self.elements.at(&sites(), with_tensor, component)),
            self.chosen_sums().map(|sums| sums.at_until(points, with_tensor, is_stopped)),
        )
    }

    /// Of values at these points. `None` if there are no sums, or the response has no estimate.
    pub fn errors(
        &self,
        points: &[Point],
        (values, with_tensor): (&[FieldValue], bool),
        is_stopped: &(dyn Fn() -> bool + Sync),
    ) -> Option<Vec<Errors>> {
        let (sums, ElementField { ball, heading, .. }) = (self.sums.as_ref()?, &*self.elements);
        if let Some(states) = self.states(points, is_stopped) {
            return Some(states.iter().map(Errors::of).collect());
        } else if !heading.deforms() {
            return Some(sums.errors_until(points, values, is_stopped));
        }
        let of_response = heading.response.as_ref()?.errors?;
        // As a run finds it. Taking the response from the whole would round differently.
        let of_load = match self.by_sums {
            true => sums.at_until(points, with_tensor, is_stopped),
            false => self.elements.at(&ball.locate_users(points), with_tensor, Component::Source),
        };
        Some(
            sums.errors_until(points, &of_load, is_stopped)
                .into_iter()
                .map(|own| own + of_response)
                .collect(),
        )
    }

    /// `None` for a case with no tide or load, and at each point outside the solids.
    pub fn strained(&self, points: &[Point]) -> Option<Vec<Option<Strained>>> {
        if let Some(states) = self.states(points, &|| false) {
            return Some(states.iter().map(Strained::of).collect());
        }
        let (forcing, ball) = (self.sums.as_ref()?.source.forcing.as_ref()?, &self.elements.ball);
        let sites = ball.locate_in_solids(forcing, points);
        let read = Strained::components(forcing, None)
            .map(|component| self.elements.at(&sites, false, component));
        Some(ball.strained(forcing, (points, &sites), &Vec::from_iter(read)))
    }

    /// `what` names the points.
    pub fn warnings(&self, what: &str, points: &[Point], with_tensor: bool) -> Vec<String> {
        match self
            .chosen_sums()
            .filter(|_| !self.elements.heading.deforms() || self.radial.is_some())
        {
            Some(sums) => Vec::from_iter(sums.warning(what, points, with_tensor)),
            None => self
                .elements
                .caveats(with_tensor)
                .warnings(what, &self.elements.ball.locate_users(points)),
        }
    }
}
