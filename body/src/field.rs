//! Scalar functions of position that can travel to a worker.

use std::f64::consts::PI;
use std::sync::Arc;

use gravfem_input::InputError;
use gravfem_mesh::{Coverage, Detail, Point, PointFunction, SamplePattern};
use gravfem_sphharm::Basis;

use crate::codec::coded_enum;
use crate::formula::{self, Binary, Formula, Step};
use crate::harmonics::HarmonicSeries;
use crate::lattice::PlacedGrid;
use crate::limits::require;
use crate::profile::{Cubic, Profile};

/// A regional grid names no higher degree than this. Its finer detail is local.
const MOST_REGIONAL_DEGREE: usize = 360;

/// A function of position, in the user's coordinates and unit of length.
#[derive(Clone, Debug, PartialEq, rkyv::Archive, rkyv::Serialize, rkyv::Deserialize)]
pub enum Field {
    Constant(f64),
    Formula(Formula),
}

impl Field {
    /// The field that an expression in `x y z r lat lon pi G` describes.
    pub fn formula(text: &str, gravitational_constant: f64) -> Result<Self, InputError> {
        Self::formula_at(text, gravitational_constant, None)
    }

    /// The same, in which `t` may stand for a time.
    pub fn formula_at(
        text: &str,
        gravitational_constant: f64,
        time: Option<f64>,
    ) -> Result<Self, InputError> {
        let field = Self::from(formula::parse(text, gravitational_constant, time)?);
        match field.constant() {
            Some(value) if !value.is_finite() => Err(InputError::new(
                format!("the expression is {value} everywhere"),
                "look for a division by zero, or a root or logarithm of a negative number",
            )),
            _ => Ok(field),
        }
    }

    /// `factor` times the sum of each series times a power of the distance from `centre`, which is
    /// measured in `unit`. The first has the power 0.
    pub fn series(all: &[Arc<HarmonicSeries>], centre: Point, unit: f64, factor: f64) -> Self {
        let distance = Self::distance(centre, unit);
        let terms = all.iter().rev().map(|series| Self::of(Step::Series(series.clone(), centre)));
        let sum = terms
            .reduce(|sum, term| sum.with(Binary::Multiply, &distance).with(Binary::Add, &term));
        sum.unwrap_or(Self::Constant(0.0)).with(Binary::Multiply, &Self::Constant(factor))
    }

    /// That of a 1-D model's layer. It is a constant if the pieces are one.
    pub(crate) fn profile(centre: Point, planet_radius: f64, pieces: &[Cubic]) -> Self {
        let uniform = [pieces[0].coefficients[0], 0.0, 0.0, 0.0];
        if pieces.iter().all(|piece| piece.coefficients == uniform) {
            return Self::Constant(uniform[0]);
        }
        Self::of(Step::Profile(Profile { centre, planet_radius, pieces: pieces.into() }))
    }

    pub(crate) fn distance(centre: Point, unit: f64) -> Self {
        let pieces = vec![Cubic { top: f64::MAX, coefficients: [0.0, 1.0, 0.0, 0.0] }];
        Self::of(Step::Profile(Profile { centre, planet_radius: unit, pieces }))
    }

    /// A 4π-normalised harmonic of direction, which for a negative order is the sine term. With a
    /// radius R, it is times (r/R)ˡ.
    pub fn harmonic(
        (degree, order): (u32, i32),
        amplitude: f64,
        centre: Point,
        radius: Option<f64>,
    ) -> Self {
        let mut terms = vec![0.0; (degree as usize + 1).pow(2)];
        terms[Basis::index(degree as usize, order as isize)] = amplitude * (4.0 * PI).sqrt();
        let on_sphere = Self::of_terms(terms, centre);
        let Some(radius) = radius else { return on_sphere };
        let growth =
            Self::distance(centre, radius).with(Binary::Power, &Self::Constant(degree.into()));
        on_sphere.with(Binary::Multiply, &growth)
    }

    /// The value everywhere, if there is just one.
    pub fn constant(&self) -> Option<f64> {
        match self {
            Self::Constant(value) => Some(*value),
            Self::Formula(_) => None,
        }
    }

    /// Writes the value at each point. The caller checks that the values are finite.
    pub fn evaluate(&self, points: &[Point], values: &mut [f64]) {
        match self {
            Self::Constant(value) => values.fill(*value),
            Self::Formula(formula) => formula.evaluate(points, values),
        }
    }

    pub fn values_at(&self, points: &[Point]) -> Vec<f64> {
        let mut values = vec![0.0; points.len()];
        self.evaluate(points, &mut values);
        values
    }

    /// The polynomial degree that quadrature should allow for within a cell: the true degree of a
    /// polynomial, up to 8, 8 for a grid, and 4 for other fields.
    pub fn degree_hint(&self) -> usize {
        match self {
            Self::Constant(_) => 0,
            Self::Formula(formula) => formula.degree_hint(),
        }
    }

    /// Its degree, if it is a polynomial of a low one.
    pub fn polynomial_degree(&self) -> Option<usize> {
        let Self::Formula(formula) = self else { return Some(0) };
        formula.degree().filter(|&degree| degree < formula::MAX_DEGREE)
    }

    fn steps(&self) -> &[Step] {
        if let Self::Formula(formula) = self { formula.steps() } else { &[] }
    }

    /// The degree of the finest detail in any series or grid that it holds.
    pub fn harmonic_degree(&self) -> usize {
        let regional = self.grids().map(|grid| grid.lattice.degree().min(MOST_REGIONAL_DEGREE));
        regional.fold(self.global_degree(), usize::max)
    }

    /// The same, of those that cover the sphere.
    pub fn global_degree(&self) -> usize {
        let degree = |step: &Step| match step {
            Step::Series(series, _) => series.lmax(),
            Step::Grid(grid) if grid.lattice.global_lines().is_some() => grid.lattice.degree(),
            _ => 0,
        };
        self.steps().iter().map(degree).max().unwrap_or(0)
    }

    fn grids(&self) -> impl Iterator<Item = &PlacedGrid> {
        self.steps()
            .iter()
            .filter_map(|step| if let Step::Grid(grid) = step { Some(grid) } else { None })
    }

    /// Whether it holds cells in x, y and z, or a grid that leaves some of the sphere out.
    pub fn has_regional_grid(&self) -> bool {
        self.grids().any(|grid| grid.lattice.global_lines().is_none())
            || self.steps().iter().any(|step| matches!(step, Step::Voxels(_)))
    }

    /// Whether it was typed and is no polynomial, so that it may have detail of any size anywhere.
    pub fn is_expression(&self) -> bool {
        self.steps().iter().any(|step| matches!(step, Step::Variable(_)))
            && self.polynomial_degree().is_none()
    }

    /// What it may hide between the samples of a tile.
    pub fn coverage(&self, points: &[Point], pattern: &SamplePattern) -> Coverage {
        let Self::Formula(formula) = self else { return Coverage::default() };
        formula.coverage(points, pattern)
    }

    /// The field without the features that few of these points meet, if it has any.
    pub fn background(&self, points: &[Point]) -> Option<Self> {
        let Self::Formula(formula) = self else { return None };
        (self.is_expression() || self.has_regional_grid()).then_some(())?;
        let simpler = Self::from(formula.background(points));
        let values = simpler.values_at(points);
        let is_sound = !points.is_empty() && values.iter().all(|value| value.is_finite());
        (is_sound && simpler.steps().len() < self.steps().len()).then_some(simpler)
    }

    /// Whether it is a polynomial or made of series, and so has no finer detail than it tells of.
    pub fn is_smooth(&self) -> bool {
        let is_plain = |step: &Step| {
            matches!(step, Step::Series(..) | Step::Number(_) | Step::Binary(Binary::Multiply))
        };
        self.polynomial_degree().is_some() || self.steps().iter().all(is_plain)
    }

    /// Whether it holds a grid of any kind, and so has kinks or steps throughout.
    pub fn has_grid(&self) -> bool {
        self.steps().iter().any(|step| matches!(step, Step::Grid(_) | Step::Voxels(_)))
    }

    /// Whether it is written in the distance from this centre alone.
    pub fn is_radial(&self, centre: Point) -> bool {
        self.steps().iter().filter(|step| step.operands() == 0).all(|step| match step {
            Step::Number(_) => true,
            Step::Variable(variable) => {
                *variable == formula::Variable::Radius && centre == [0.0; 3]
            }
            Step::Profile(profile) => profile.centre == centre,
            _ => false,
        })
    }

    /// The distances from a centre at which a 1-D model or a grid in it bends.
    pub fn radial_bends(&self, centre: Point) -> Vec<f64> {
        let bends = |step: &Step| match step {
            Step::Profile(profile) if profile.centre == centre => {
                profile.pieces.iter().map(|piece| piece.top * profile.planet_radius).collect()
            }
            Step::Grid(grid) if grid.placement.centre == centre => {
                grid.lattice.radii(&grid.placement)
            }
            _ => Vec::new(),
        };
        self.steps().iter().flat_map(bends).collect()
    }

    /// The planes across x, y and z between which it is uniform, if it varies by one such grid alone.
    pub fn uniform_between(&self) -> Option<[Vec<f64>; 3]> {
        let mut planes = None;
        for step in self.steps().iter().filter(|step| step.operands() == 0) {
            match step {
                Step::Number(_) => {}
                Step::Voxels(grid) if planes.is_none() => planes = Some(grid.planes()),
                _ => return None,
            }
        }
        planes
    }

    /// The latitudes and longitudes at which its grids bend. `None` if one has edges, or is about
    /// another centre.
    pub fn angular_bends(&self, centre: Point) -> Option<[Vec<f64>; 2]> {
        let mut bends: [Vec<f64>; 2] = Default::default();
        for step in self.steps() {
            if let Step::Grid(grid) = step {
                let lines =
                    grid.lattice.global_lines().filter(|_| grid.placement.centre == centre)?;
                bends.iter_mut().zip(lines).for_each(|(bends, lines)| bends.extend(lines));
            }
        }
        Some(bends)
    }

    /// If it is a 1-D model's, or a cubic, in the distance from this centre: each piece's outer radius, and its coefficients
    /// by powers of the radius, both in this unit of length.
    pub fn radial_cubics(&self, centre: Point, unit: f64) -> Option<Vec<(f64, [f64; 4])>> {
        let [Step::Profile(profile)] = self.steps() else {
            let Self::Formula(formula) = self else { return None };
            return formula
                .cubic_in_radius(unit)
                .filter(|_| centre == [0.0; 3])
                .map(|cubic| vec![(f64::INFINITY, cubic)]);
        };
        let ratio = unit / profile.planet_radius;
        let rescaled = profile.pieces.iter().map(|piece| {
            (
                piece.top / ratio,
                std::array::from_fn(|k| piece.coefficients[k] * ratio.powi(k as i32)),
            )
        });
        (profile.centre == centre).then(|| rescaled.collect())
    }

    /// Checks a field that came from elsewhere. After that, none of its methods can panic.
    pub fn validate(&self) -> Result<(), InputError> {
        match self {
            Self::Constant(value) => require(value.is_finite(), "a constant is not finite"),
            Self::Formula(formula) => formula.validate(),
        }
    }

    /// The field of one step that takes no operands.
    pub(crate) fn of(step: Step) -> Self {
        Formula::from_iter([step]).into()
    }

    pub(crate) fn with(&self, operator: Binary, right: &Self) -> Self {
        Self::applied(&[self, right], Step::Binary(operator))
    }

    /// The field of a step on its operands.
    pub(crate) fn applied(operands: &[&Self], step: Step) -> Self {
        let steps = operands.iter().flat_map(|field| match field {
            Self::Constant(value) => vec![Step::Number(*value)],
            Self::Formula(formula) => formula.steps().to_vec(),
        });
        steps.chain([step]).collect::<Formula>().into()
    }

    /// This field times a number. A 1-D model's stays one, since the sums have a closed form for it.
    #[must_use]
    pub fn scaled(&self, factor: f64) -> Self {
        let [Step::Profile(profile)] = self.steps() else {
            return self.with(Binary::Multiply, &Self::Constant(factor));
        };
        let mut profile = profile.clone();
        let terms = profile.pieces.iter_mut().flat_map(|piece| &mut piece.coefficients);
        terms.for_each(|term| *term *= factor);
        Self::of(Step::Profile(profile))
    }

    #[must_use]
    pub fn plus(&self, other: &Self) -> Self {
        match [self, other] {
            [Self::Constant(0.0), own] | [own, Self::Constant(0.0)] => own.clone(),
            _ => self.with(Binary::Add, other),
        }
    }

    /// From orthonormal terms, in the direction from a centre.
    pub fn of_terms(terms: Vec<f64>, centre: Point) -> Self {
        let mut series = HarmonicSeries::default();
        series.coefficients = terms;
        Self::of(Step::Series(series.into(), centre))
    }

    /// If it was made by those two: the field that such terms were added to, and the terms.
    pub fn less_terms(&self) -> Option<(Self, &[f64])> {
        match self.steps() {
            [Step::Series(own, _)] => Some((Self::Constant(0.0), &own.coefficients)),
            [rest @ .., Step::Series(own, _), Step::Binary(Binary::Add)] => {
                Some((Formula::from_iter(rest.to_vec()).into(), &own.coefficients))
            }
            _ => None,
        }
    }

    /// So far on the way to another.
    #[must_use]
    pub fn blended(&self, other: &Self, share: f64) -> Self {
        self.scaled(1.0 - share).with(Binary::Add, &other.scaled(share))
    }

    /// This field times (1 + `fraction`).
    #[must_use]
    pub fn perturbed_by(&self, fraction: &Self) -> Self {
        // A fluid stays one.
        if self.constant() == Some(0.0) {
            return self.clone();
        }
        self.with(Binary::Multiply, &fraction.with(Binary::Add, &Self::Constant(1.0)))
    }
}

impl PointFunction for Field {
    fn evaluate(&self, points: &[Point], values: &mut [f64]) {
        Field::evaluate(self, points, values);
    }

    fn constant(&self) -> Option<f64> {
        Field::constant(self)
    }

    fn smooth_degree(&self) -> Option<usize> {
        self.is_smooth().then(|| self.harmonic_degree())
    }

    fn is_bounded(&self) -> bool {
        self.is_expression()
    }

    fn coverage(&self, points: &[Point], pattern: &SamplePattern) -> Coverage {
        Field::coverage(self, points, pattern)
    }

    fn detail(&self) -> Option<Detail> {
        self.grids().find_map(PlacedGrid::detail)
    }

    fn degree_hint(&self) -> usize {
        Field::degree_hint(self)
    }
}

impl From<Formula> for Field {
    fn from(formula: Formula) -> Self {
        formula.constant().map_or(Self::Formula(formula), Self::Constant)
    }
}

coded_enum!(Field { 0 => Constant(value), 1 => Formula(formula), });
