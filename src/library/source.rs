use gravfem_input::InputError;
use gravfem_mesh::Point;

use super::mesh::Mesh;
use super::solution::Solution;
use crate::error::Error;
use crate::model::regions;

pub(super) enum Form<'a> {
    Constant(f64),
    Expression(String),
    Function(Box<dyn Fn(Point) -> f64 + Send + Sync + 'a>),
    PerCell(&'a [f64]),
    PerNode(&'a [f64]),
    Samples(&'a [f64]),
}

/// A number at each point of the mesh. An `f64` converts to a constant one.
pub struct Scalar<'a>(pub(super) Form<'a>);

impl From<f64> for Scalar<'_> {
    fn from(value: f64) -> Self {
        Self(Form::Constant(value))
    }
}

impl<'a> Scalar<'a> {
    /// An expression in `x y z r lat lon pi G`, as in a job file.
    pub fn expression(text: &str) -> Self {
        Self(Form::Expression(text.into()))
    }

    /// A function of position, which is interpolated in each cell at the solver's order.
    pub fn function(function: impl Fn([f64; 3]) -> f64 + Send + Sync + 'a) -> Self {
        Self(Form::Function(Box::new(function)))
    }

    /// One value for each cell of the mesh.
    pub fn per_cell(values: &'a [f64]) -> Self {
        Self(Form::PerCell(values))
    }

    /// One value for each of [`Mesh::nodes`](crate::Mesh::nodes).
    pub fn per_node(values: &'a [f64]) -> Self {
        Self(Form::PerNode(values))
    }

    /// One value for each of [`Solver::sample_points`](crate::Solver::sample_points).
    pub fn samples(values: &'a [f64]) -> Self {
        Self(Form::Samples(values))
    }
}

/// In kg/m³. It may be negative, for an anomaly. A region that is not given one is empty.
#[derive(Default)]
#[must_use]
pub struct Density<'a> {
    everywhere: Option<Scalar<'a>>,
    fills_buffer: bool,
    regions: Vec<(String, Scalar<'a>)>,
}

impl<'a> Density<'a> {
    /// Empty space.
    pub fn new() -> Self {
        Self::default()
    }

    /// The density of every region that [`Density::region`] does not name. The buffer of
    /// [`Mesh::shells`](crate::Mesh::shells) stays empty; that of any other mesh is filled too.
    pub fn everywhere(density: impl Into<Scalar<'a>>) -> Self {
        Self { everywhere: Some(density.into()), ..Self::default() }
    }

    pub(super) fn of_every_cell(density: Scalar<'a>) -> Self {
        Self { fills_buffer: true, ..Self::everywhere(density) }
    }

    /// The density of a region, by its name or its tag written out.
    pub fn region(mut self, name: &str, density: impl Into<Scalar<'a>>) -> Self {
        self.regions.push((name.into(), density.into()));
        self
    }

    pub(super) fn by_region(&self, mesh: &Mesh) -> Result<Vec<Option<&Scalar<'a>>>, Error> {
        let all = &mesh.cells.regions;
        let mut chosen = vec![None; all.len()];
        for (entry, (name, _)) in self.regions.iter().enumerate() {
            let assign = |region: usize| -> Result<(), InputError> {
                regions::assign(&mut chosen[region], entry, &all[region])
            };
            regions::find(all, name)?.into_iter().try_for_each(assign)?;
        }
        let filled = all.len() - usize::from(mesh.domain.is_some() && !self.fills_buffer);
        let scalar = |(region, entry): (usize, Option<usize>)| {
            let rest = self.everywhere.as_ref().filter(|_| region < filled);
            let scalar = entry.map(|entry| &self.regions[entry].1).or(rest);
            scalar.filter(|scalar| !matches!(scalar.0, Form::Constant(0.0)))
        };
        Ok(chosen.into_iter().enumerate().map(scalar).collect())
    }
}

pub(super) enum VectorForm<'a> {
    Components(Vec<Scalar<'a>>),
    Function(Box<dyn Fn(Point) -> Point + Send + Sync + 'a>),
    Samples(&'a [f64]),
}

/// How far each point of the body has moved, in the mesh's unit of length.
pub struct Displacement<'a>(pub(super) VectorForm<'a>);

impl<'a> Displacement<'a> {
    /// One component for each dimension.
    pub fn components(components: impl IntoIterator<Item = impl Into<Scalar<'a>>>) -> Self {
        Self(VectorForm::Components(components.into_iter().map(Into::into).collect()))
    }

    /// A function of position, which is interpolated in each cell at the solver's order. In 2D its
    /// third component is ignored.
    pub fn function(function: impl Fn([f64; 3]) -> [f64; 3] + Send + Sync + 'a) -> Self {
        Self(VectorForm::Function(Box::new(function)))
    }

    /// The components at each of [`Solver::sample_points`](crate::Solver::sample_points) in turn.
    pub fn samples(values: &'a [f64]) -> Self {
        Self(VectorForm::Samples(values))
    }
}

/// One solve.
#[must_use]
pub struct Problem<'a> {
    pub(super) density: &'a Density<'a>,
    pub(super) displacement: Option<&'a Displacement<'a>>,
    pub(super) guess: Option<&'a Solution>,
    pub(super) estimate: bool,
}

impl<'a> Problem<'a> {
    /// The potential of a density.
    pub fn new(density: &'a Density<'a>) -> Self {
        Self { density, displacement: None, guess: None, estimate: false }
    }

    /// Asks instead for the first-order change of the potential, at fixed points, under this
    /// displacement. The mass sheets on density jumps are included.
    pub fn displacement(self, displacement: &'a Displacement<'a>) -> Self {
        Self { displacement: Some(displacement), ..self }
    }

    /// Starts from an earlier solution of the same solver. The tolerance means the same as without.
    pub fn guess(self, guess: impl Into<Option<&'a Solution>>) -> Self {
        Self { guess: guess.into(), ..self }
    }

    /// Also finds [`Solution::estimated_relative_error`], which can double the time.
    pub fn estimate_error(self, estimate: bool) -> Self {
        Self { estimate, ..self }
    }
}
