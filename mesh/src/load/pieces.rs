//! A load on a triangle as polynomials, on as few parts as hold it.
//!
//! Its first parts are small only so that no detail is missed. Where they show none they are joined.

use std::array::from_fn;
use std::sync::LazyLock;

use gravfem_loops::prelude::*;

use super::{
    Chart, Corners, LEAST_RULE, LoadLimits, LoadPart, LoadRule, LoadTotals, MOST_CUTS,
    MOST_SEARCHES, WHOLE, dot, orthonormal, quarters, within,
};
use crate::lagrange::{Barycentric, Lagrange};
use crate::quadrature::Rule;
use crate::vector::Point;

/// The share of a load's mass that a part may leave in doubt falls from this, by steps of the second.
const DOUBTS: [f64; 2] = [1e-5, 4.0];

pub(super) const TERMS: usize = (LoadRule::ORDER + 1) * (LoadRule::ORDER + 2) / 2;

/// Of the orthonormal polynomials.
pub(super) type Terms = [f64; TERMS];

struct Tables {
    /// `[term][point]`: each polynomial times the rule's weights; and `[node][term]`.
    weighted: Vec<Vec<f64>>,
    at_nodes: Vec<Terms>,
    /// `[quarter][term]`: what each of a whole's terms gives to a quarter's.
    of_quarters: [[Terms; TERMS]; 4],
}

static TABLES: LazyLock<Tables> = LazyLock::new(|| {
    let Rule { points, weights } = Rule::simplex(2, LEAST_RULE);
    let of_quarters = quarters(&WHOLE).map(|quarter| within(&quarter, &points)).concat();
    let all = [points, of_quarters, Lagrange::new(2, LoadRule::ORDER).nodes()].concat();
    let (basis, count) = (orthonormal(&all, &weights), weights.len());
    let weigh = |own: &Vec<f64>| own.iter().zip(&weights).map(|(value, w)| value * w).collect();
    let weighted: Vec<Vec<f64>> = basis.iter().map(weigh).collect();
    let entry = |k: usize, i: usize, j: usize| dot(&weighted[i], &basis[j][(k + 1) * count..]);
    Tables {
        at_nodes: (5 * count..all.len()).map(|node| from_fn(|j| basis[j][node])).collect(),
        of_quarters: from_fn(|k| from_fn(|i| from_fn(|j| entry(k, i, j)))),
        weighted,
    }
});

pub struct LoadPiece {
    pub corners: Corners,
    /// As in [`LoadPart`].
    pub is_refined: bool,
    pub totals: LoadTotals,
    pub(super) path: u64,
    pub(super) terms: Terms,
}

/// How far a load is resolved.
#[derive(Clone, Copy)]
pub struct Resolving {
    /// It counts as weighing this or more.
    pub least: f64,
    /// The share of that which a piece may leave in doubt, as far as so many further pieces reach.
    pub doubt: f64,
    pub further: usize,
}

/// The number of some triangles, and the [`Chart`] of each.
type Charts<'a> = (usize, &'a (dyn Fn(usize, &[Barycentric]) -> (Vec<Point>, Vec<f64>) + Sync));

impl LoadPiece {
    /// The error of a piece's mass, over the mass that it leaves in doubt.
    pub const OF_DOUBT: f64 = 0.3;

    /// Each triangle's pieces, and the totals of all.
    pub fn resolved(
        rule: &LoadRule,
        (count, charts): Charts,
        Resolving { least, doubt: goal, further }: Resolving,
    ) -> (Vec<Vec<Self>>, LoadTotals) {
        let first_cut = |triangle: usize| {
            let mut pieces = Vec::new();
            let mut take = |part: LoadPart| pieces.push(Self::new(&part));
            rule.cut(&|places| charts(triangle, places), LoadLimits::NONE, &mut take);
            pieces
        };
        let sum = |faces: &[Vec<Self>]| {
            faces.iter().flatten().fold(LoadTotals::default(), |sum, own| sum.with(&own.totals))
        };
        let refine = |faces: &mut Vec<Vec<Self>>, totals: &mut LoadTotals, limits: LoadLimits| {
            if limits.are_passed_by(totals) && limits.doubt > 0.0 {
                faces.par_iter_mut().enumerate().for_each(|(triangle, pieces)| {
                    let chart = |places: &[Barycentric]| charts(triangle, places);
                    *pieces = Self::refined(std::mem::take(pieces), rule, &chart, limits);
                });
                *totals = sum(faces);
            }
        };
        let mut faces: Vec<_> = (0..count).into_par_iter().map(first_cut).collect();
        let (mut totals, mut doubt) = (sum(&faces), DOUBTS[0]);
        let searching = LoadLimits::searching(totals.greatest.max(least));
        refine(&mut faces, &mut totals, searching);
        let most = totals.parts + further;
        while doubt > goal && totals.parts < most {
            let limits = LoadLimits { doubt: doubt * totals.least_mass().max(least), ..searching };
            refine(&mut faces, &mut totals, limits);
            doubt /= DOUBTS[1];
        }
        (faces, totals)
    }

    /// `[place][term]`
    pub(super) fn polynomials_at(places: &[Barycentric]) -> Vec<Terms> {
        let table = Lagrange::new(2, LoadRule::ORDER).tabulate(places);
        let rows = |k: usize| table.values_at(k).iter().zip(&TABLES.at_nodes);
        (0..places.len())
            .map(|k| from_fn(|j| rows(k).map(|(shape, row)| shape * row[j]).sum()))
            .collect()
    }

    pub(super) fn on_quarter(terms: &Terms, quarter: usize) -> Terms {
        TABLES.of_quarters[quarter].each_ref().map(|row| dot(row, terms))
    }

    /// The best polynomial on a whole, and the root mean square of what it leaves of its quarters'.
    pub(super) fn of_quarters(quarters: [&Terms; 4]) -> (Terms, f64) {
        let rows = || {
            quarters.iter().zip(&TABLES.of_quarters).flat_map(|(own, rows)| own.iter().zip(rows))
        };
        let terms =
            rows().fold([0.0; TERMS], |sum, (term, row)| from_fn(|j| sum[j] + term * row[j] / 4.0));
        // The triangle's area is a half.
        let square = rows().map(|(term, row)| (term - dot(row, &terms)).powi(2)).sum::<f64>() / 2.0;
        (terms, square.sqrt())
    }

    /// The polynomial with the same integrals as a part of a rule for the order 0.
    pub fn new(&LoadPart { corners, is_refined, path, totals, values, .. }: &LoadPart) -> Self {
        let terms = from_fn(|k| dot(&TABLES.weighted[k], values));
        Self { corners, is_refined, totals, path, terms }
    }

    /// Cuts those of a triangle's pieces that pass the limits.
    fn refined(pieces: Vec<Self>, rule: &LoadRule, chart: Chart, limits: LoadLimits) -> Vec<Self> {
        let (mut finer, mut searches) = (Vec::with_capacity(pieces.len()), MOST_SEARCHES);
        for piece in pieces {
            let limits =
                if searches > 0 { limits } else { LoadLimits { hidden: f64::INFINITY, ..limits } };
            if !limits.are_passed_by(&piece.totals) || piece.path.ilog2() / 2 == MOST_CUTS {
                finer.push(piece);
                continue;
            }
            let open = quarters(&piece.corners).into_iter().zip(4 * piece.path..).collect();
            searches = searches.saturating_sub(usize::from(piece.totals.doubt <= limits.doubt));
            rule.cut_parts(chart, (open, 0), (limits, &mut searches), &mut |part| {
                finer.push(Self::new(&part))
            });
        }
        finer
    }

    /// Adds a uniform load.
    pub fn raise(&mut self, load: f64) {
        let terms = self.terms.iter_mut().zip(&TABLES.weighted);
        terms.for_each(|(term, weighted)| *term += load * weighted.iter().sum::<f64>());
    }

    /// At the nodes of [`LoadRule::ORDER`].
    pub fn values(&self) -> impl Iterator<Item = f64> {
        TABLES.at_nodes.iter().map(|row| dot(row, &self.terms))
    }

    /// Of one triangle's pieces in the order of their parts. Four become one wherever that changes the
    /// load by less than `tolerance`, as a root mean square; and those with no load are left out.
    pub fn joined(pieces: Vec<Self>, tolerance: f64) -> Vec<Self> {
        let mut kept: Vec<Self> = Vec::new();
        for piece in pieces {
            kept.push(piece);
            while let Some(whole) = kept.last_chunk().and_then(|own| Self::whole(own, tolerance)) {
                kept.truncate(kept.len() - 4);
                kept.push(whole);
            }
        }
        kept.retain(|piece| piece.terms != [0.0; TERMS]);
        kept
    }

    /// The quarters come last first.
    fn whole([d, c, b, a]: &[Self; 4], tolerance: f64) -> Option<Self> {
        let (quarters, path) = ([a, b, c, d], a.path / 4);
        quarters.iter().all(|own| own.path / 4 == path && !own.is_refined).then_some(())?;
        let (terms, detail) = Self::of_quarters(quarters.map(|own| &own.terms));
        let corners = [a.corners[0], b.corners[1], c.corners[2]];
        let totals = a.totals.with(&b.totals).with(&c.totals).with(&d.totals);
        (detail <= tolerance).then_some(Self { corners, is_refined: false, totals, path, terms })
    }
}
