//! The quadrature of a load on a curved triangle.
//!
//! A load may have edges far finer than the triangle. So that is cut into small ones, and any of
//! those is cut again if the load is no polynomial there, or its samples do not explain its bounds.

mod pieces;
mod tree;

pub use pieces::{LoadPiece, Resolving};
pub use tree::{LoadTree, Placing, Tile};

use crate::coverage::{Coverage, SamplePattern};
use crate::function::{Detail, PointFunction};
use crate::lagrange::{Barycentric, Lagrange};
use crate::quadrature::Rule;
use crate::vector::{Point, combine, distance};

/// The longest edge of a first part, in radii: for a load that may have detail anywhere, whose
/// samples are then half a degree apart, and for one that is smooth or bounded.
const FIRST_EDGES: [f64; 2] = [0.05, 0.2];
/// That for a series is this over its degree, down to the second.
const OF_SERIES: [f64; 2] = [2.0, 0.025];
/// A triangle is cut at most so often.
const MOST_CUTS: u32 = 24;
const LEAST_RULE: usize = 12;
/// The cuts that one pass over a triangle may spend on what is hidden.
const MOST_SEARCHES: usize = 1000;

/// Its corners, as weights of a whole triangle's.
pub type Corners = [Point; 3];

/// Gives places of a triangle in the user's coordinates, and its element of area there.
pub type Chart<'a> = &'a dyn Fn(&[Barycentric]) -> (Vec<Point>, Vec<f64>);

pub struct LoadRule<'a> {
    load: &'a dyn PointFunction,
    first_edge: f64,
    /// With the most steps of its grid across a first part.
    detail: Option<(Detail, f64)>,
    /// Points on the edges follow, with no weight. They see what only clips a part.
    rule: Rule,
    /// Polynomials that are orthonormal over all those points.
    plain: Vec<Vec<f64>>,
    /// Of those points, if the load is bounded.
    pattern: Option<SamplePattern>,
}

/// What a part may leave.
#[derive(Clone, Copy)]
pub struct LoadLimits {
    /// The mass that is in doubt.
    pub doubt: f64,
    /// The load that may hide between its samples.
    pub hidden: f64,
}

impl LoadLimits {
    pub const NONE: Self = Self { doubt: f64::INFINITY, hidden: f64::INFINITY };

    /// For a search alone, of a load that may reach this size.
    pub fn searching(greatest: f64) -> Self {
        Self { hidden: Coverage::FAINTEST * greatest, ..Self::NONE }
    }

    pub fn are_passed_by(&self, totals: &LoadTotals) -> bool {
        totals.doubt > self.doubt || totals.hidden > self.hidden
    }
}

/// A part of a triangle, and the rule on it.
pub struct LoadPart<'a> {
    pub corners: Corners,
    /// Whether the load itself called for so small a part.
    pub is_refined: bool,
    /// 1 for the whole triangle, and 4 p + k for quarter k of the part p.
    path: u64,
    totals: LoadTotals,
    /// `[point]`
    pub places: &'a [Barycentric],
    pub areas: &'a [f64],
    pub values: &'a [f64],
    /// The rule's own, which sum to a half; and the share of the triangle that the part is.
    pub weights: (&'a [f64], f64),
}

#[derive(Clone, Copy, Default)]
pub struct LoadTotals {
    /// Of 1, σ, |σ| and σ².
    pub integrals: [f64; 4],
    /// The greatest mass that a part leaves in doubt.
    pub doubt: f64,
    /// The greatest load that a part may hide, and that or any that was seen.
    pub hidden: f64,
    pub greatest: f64,
    pub parts: usize,
    /// Where the load was not finite.
    pub fault: Option<Point>,
}

impl LoadTotals {
    /// ∫ |σ|, or the mass in doubt if only points with no weight have met the load.
    pub fn least_mass(&self) -> f64 {
        self.integrals[2].max(self.doubt)
    }

    #[must_use]
    pub fn with(self, more: &Self) -> Self {
        Self {
            integrals: std::array::from_fn(|k| self.integrals[k] + more.integrals[k]),
            doubt: self.doubt.max(more.doubt),
            hidden: self.hidden.max(more.hidden),
            greatest: self.greatest.max(more.greatest),
            parts: self.parts + more.parts,
            fault: self.fault.or(more.fault),
        }
    }
}

const WHOLE: Corners = [[1.0, 0.0, 0.0], [0.0, 1.0, 0.0], [0.0, 0.0, 1.0]];

/// Those at each corner, and the middle one.
fn quarters(corners: &Corners) -> [Corners; 4] {
    let [a, b, c] = *corners;
    let [d, e, f] =
        [[0.0, 0.5, 0.5], [0.5, 0.0, 0.5], [0.5, 0.5, 0.0]].map(|at| combine(corners, at));
    [[a, f, e], [f, b, d], [e, d, c], [d, e, f]]
}

fn within(corners: &Corners, places: &[Barycentric]) -> Vec<Barycentric> {
    let place = |&[a, b, c, _]: &Barycentric| {
        let [a, b, c] = combine(corners, [a, b, c]);
        [a, b, c, 0.0]
    };
    places.iter().map(place).collect()
}

fn dot(a: &[f64], b: &[f64]) -> f64 {
    a.iter().zip(b).map(|(a, b)| a * b).sum()
}

/// Of the polynomials of [`LoadRule::ORDER`]. Points past the last weight do not count.
fn orthonormal(points: &[Barycentric], weights: &[f64]) -> Vec<Vec<f64>> {
    let table = Lagrange::new(2, LoadRule::ORDER).tabulate(points);
    let inner = |a: &[f64], b: &[f64]| -> f64 {
        (0..weights.len()).map(|k| weights[k] * a[k] * b[k]).sum()
    };
    let mut all: Vec<Vec<f64>> = Vec::new();
    for function in 0..table.width {
        let mut own: Vec<f64> = (0..points.len()).map(|k| table.values_at(k)[function]).collect();
        for other in &all {
            let share = inner(&own, other);
            own.iter_mut().zip(other).for_each(|(own, other)| *own -= share * other);
        }
        let size = inner(&own, &own).sqrt();
        all.push(own.into_iter().map(|value| value / size).collect());
    }
    all
}

impl<'a> LoadRule<'a> {
    /// A load is smooth in a part as far as it fits a polynomial of this order.
    pub const ORDER: usize = 5;

    /// For the load times polynomials of `order`, on a body of this radius. A first part spans at most
    /// so many `steps` of a grid.
    pub fn new(load: &'a dyn PointFunction, order: usize, radius: f64, steps: f64) -> Self {
        let mut rule = Rule::simplex(2, (2 * order).max(LEAST_RULE));
        let on_edges = Lagrange::new(2, 4).nodes().into_iter().filter(|at| at[..3].contains(&0.0));
        rule.points.extend(on_edges);
        let plain = orthonormal(&rule.points, &vec![1.0; rule.points.len()]);
        let places: Vec<Point> = rule.points.iter().map(|&[_, b, c, _]| [b, c, 0.0]).collect();
        let corners = [[0.0; 3], [1.0, 0.0, 0.0], [0.0, 1.0, 0.0]];
        let pattern = load.is_bounded().then(|| SamplePattern::new(&places, &corners));
        let usual = FIRST_EDGES[usize::from(load.is_bounded())];
        let edge = load.smooth_degree().map_or(usual, |degree| {
            (OF_SERIES[0] / degree as f64).clamp(OF_SERIES[1], FIRST_EDGES[1])
        });
        let detail = load.detail().map(|detail| (detail, steps));
        Self { load, first_edge: edge * radius, detail, rule, plain, pattern }
    }

    /// With first parts as large as a smooth load's, for a quick look.
    #[must_use]
    pub fn coarse(self, radius: f64) -> Self {
        Self { first_edge: FIRST_EDGES[1] * radius, ..self }
    }

    /// Without the search for what is hidden, where that has been done.
    #[must_use]
    pub fn searched(self) -> Self {
        Self { pattern: None, ..self }
    }

    /// Visits parts that keep to the limits, as far as the search for what is hidden lasts.
    pub fn cut(
        &self,
        chart: Chart,
        limits: LoadLimits,
        visit: &mut dyn FnMut(LoadPart),
    ) -> LoadTotals {
        let ends = chart(&Lagrange::new(2, 1).nodes()).0;
        let edge = (0..3).map(|k| distance(ends[k], ends[(k + 1) % 3])).fold(0.0, f64::max);
        let first_cuts = (edge / self.first_edge).log2().ceil().max(0.0) as u32;
        self.cut_parts(
            chart,
            (vec![(WHOLE, 1)], first_cuts),
            (limits, &mut { MOST_SEARCHES }),
            visit,
        )
    }

    /// The same from some parts, which are cut until they have been cut `first_cuts` times.
    fn cut_parts(
        &self,
        chart: Chart,
        (mut open, first_cuts): (Vec<(Corners, u64)>, u32),
        (limits, searches): (LoadLimits, &mut usize),
        visit: &mut dyn FnMut(LoadPart),
    ) -> LoadTotals {
        let mut totals = LoadTotals::default();
        while let Some((corners, path)) = open.pop() {
            let cuts = path.ilog2() / 2;
            let limits = if cuts == MOST_CUTS { LoadLimits::NONE } else { limits };
            let is_coarse =
                cuts < first_cuts || (cuts < MOST_CUTS && self.hides_grid(chart, &corners));
            let mut take =
                |part: LoadPart| visit(LoadPart { is_refined: cuts > first_cuts, path, ..part });
            if is_coarse
                || !self.add(chart, (corners, cuts), (limits, searches), &mut totals, &mut take)
            {
                open.extend(quarters(&corners).into_iter().zip(4 * path..));
            }
        }
        totals
    }

    /// Whether a grid's nodes could hide between a part's samples.
    fn hides_grid(&self, chart: Chart, corners: &Corners) -> bool {
        self.detail.is_some_and(|(detail, steps)| {
            let mut places = Lagrange::new(2, 1).nodes();
            places.insert(0, [1.0 / 3.0, 1.0 / 3.0, 1.0 / 3.0, 0.0]);
            detail.is_finer_than(&chart(&within(corners, &places)).0, steps)
        })
    }

    /// Takes a part, unless it passes the limits.
    fn add(
        &self,
        chart: Chart,
        (corners, cuts): (Corners, u32),
        (limits, searches): (LoadLimits, &mut usize),
        totals: &mut LoadTotals,
        take: &mut dyn FnMut(LoadPart),
    ) -> bool {
        let (places, count) = (within(&corners, &self.rule.points), self.rule.weights.len());
        let (points, mut areas) = chart(&places);
        let mut values = vec![0.0; points.len()];
        self.load.evaluate(&points, &mut values);
        let mut fault = None;
        for (k, &point) in points.iter().enumerate() {
            // An expression may fail just at a pole or on a meridian, where no weight lies.
            if !values[k].is_finite() {
                values[k] = if k < count { 0.0 } else { values[0] };
                fault = fault.or((k < count).then_some(point));
            }
        }
        let share = 0.25f64.powi(cuts as i32);
        let doubt = self.misfit(&values) * share * areas[0] / 2.0;
        totals.fault = totals.fault.or(fault);
        if doubt > limits.doubt {
            return false;
        }
        let hidden =
            self.pattern.as_ref().map_or(0.0, |own| self.load.coverage(&points, own).hidden);
        if hidden > limits.hidden && *searches > 0 {
            *searches -= 1;
            return false;
        }
        let greatest = values.iter().fold(hidden, |most, value| value.abs().max(most));
        let mut own =
            LoadTotals { doubt, hidden, greatest, parts: 1, fault, ..LoadTotals::default() };
        for ((area, weight), &value) in areas.iter_mut().zip(&self.rule.weights).zip(&values) {
            *area *= share * weight;
            let terms = [1.0, value, value.abs(), value * value];
            own.integrals.iter_mut().zip(terms).for_each(|(total, term)| *total += *area * term);
        }
        let (places, areas, values) = (&places[..count], &areas[..count], &values[..count]);
        *totals = totals.with(&own);
        let weights = (&self.rule.weights[..], share);
        take(LoadPart {
            corners,
            is_refined: false,
            path: 1,
            totals: own,
            places,
            areas,
            values,
            weights,
        });
        true
    }

    /// The root mean square of what the best polynomial leaves.
    fn misfit(&self, values: &[f64]) -> f64 {
        if values.iter().all(|&value| value == values[0]) {
            return 0.0;
        }
        let mut rest = values.to_vec();
        for polynomial in &self.plain {
            let share = dot(polynomial, values);
            rest.iter_mut().zip(polynomial).for_each(|(rest, value)| *rest -= share * value);
        }
        (dot(&rest, &rest) / rest.len() as f64).sqrt()
    }
}
