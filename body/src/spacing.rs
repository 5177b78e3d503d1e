//! The steps between the lines of a grid, and which of them are gaps where lines are left out.

use std::ops::Range;

/// Coordinates that differ by less than this share of the grid's width are the same.
const SAME_PLACE: f64 = 1e-6;
/// In a table with gaps, centres may be this far from an even spacing, as a share of it.
pub const EVEN: f64 = 1e-2;
/// A gap is over this many usual steps long. An outer step may well be doubled, and needs the second.
const LEAST_GAP: f64 = 1.9;
const LEAST_OUTER_GAP: f64 = 2.5;
/// Steps that differ by less than this share are equal, as coordinates are often rounded.
const SAME_STEP: f64 = 0.05;
/// In a graded grid, no step is over this many times the next.
const STEEPEST_GRADING: f64 = 4.01;
/// A pair of lines this many times closer than the next ones may be meant as a sharp edge.
const SHARP_EDGE: f64 = 30.0;

pub fn distinct(mut all: Vec<f64>) -> Vec<f64> {
    all.sort_by(f64::total_cmp);
    let width = all.last().zip(all.first()).map_or(0.0, |(high, low)| high - low);
    all.dedup_by(|a, b| *a - *b <= SAME_PLACE * width);
    all
}

/// The even spacing that holds them all, if there is one of no absurd length.
pub fn evenly(centres: &[f64]) -> Option<Vec<f64>> {
    let gaps = || centres.windows(2).map(|pair| pair[1] - pair[0]);
    let Some(least) = gaps().reduce(f64::min) else { return Some(centres.to_vec()) };
    let steps: f64 = gaps().map(|gap| (gap / least).round()).sum();
    let step = (centres[centres.len() - 1] - centres[0]) / steps;
    let is_on = |x: &f64| ((x - centres[0]) / step + EVEN).fract() < 2.0 * EVEN;
    (steps < 1e4 && centres.iter().all(is_on))
        .then(|| (0..=steps as u32).map(|k| centres[0] + f64::from(k) * step).collect())
}

pub fn nearest(centres: &[f64], x: f64) -> usize {
    let above = centres.partition_point(|&centre| centre < x).min(centres.len() - 1);
    above - usize::from(above > 0 && x - centres[above - 1] < centres[above] - x)
}

/// Whether some steps are far longer than those on both sides of them, as between two blocks of
/// cells. Cells that widen towards an end, or towards both, have none.
pub fn has_inner_gap(centres: &[f64]) -> bool {
    let steps: Vec<f64> = centres.windows(2).map(|pair| pair[1] - pair[0]).collect();
    Stretch::all(&steps).any(|stretch| stretch.flanks().count() == 2)
}

/// What a step between two nodes is taken for.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum StepKind {
    Usual,
    /// Far longer than others, but of a part of the grid that is coarser.
    Coarse,
    /// With the usual steps before it and after it.
    Gap([f64; 2]),
}

/// `[step]`
pub fn step_kinds(steps: &[f64]) -> Vec<StepKind> {
    let mut kinds = vec![StepKind::Usual; steps.len()];
    for stretch in Stretch::all(steps) {
        let found = stretch.kind();
        for kind in &mut kinds[stretch.range] {
            *kind = match (*kind, found) {
                // Of stretches that hold one another, the outermost has the finest flanks.
                (StepKind::Gap([a, b]), StepKind::Gap([c, d])) => {
                    StepKind::Gap([a.min(c), b.min(d)])
                }
                (gap @ StepKind::Gap(_), _) => gap,
                _ => found,
            };
        }
    }
    kinds
}

fn is_same(a: f64, b: f64) -> bool {
    (a / b - 1.0).abs() < SAME_STEP
}

/// Steps in a row that are all far longer than their flanks: the step before them and the one after.
struct Stretch<'a> {
    steps: &'a [f64],
    range: Range<usize>,
    shortest: f64,
}

impl<'a> Stretch<'a> {
    /// One may hold another.
    fn all(steps: &'a [f64]) -> impl Iterator<Item = Self> {
        let from = move |start: usize| {
            let before = start.checked_sub(1).map_or(0.0, |k| steps[k]);
            (start..steps.len()).scan(f64::MAX, move |shortest, last| {
                *shortest = shortest.min(steps[last]);
                let stretch = Self { steps, range: start..last + 1, shortest: *shortest };
                (*shortest > LEAST_GAP * before).then_some(stretch)
            })
        };
        (0..steps.len()).flat_map(from).filter(|stretch| stretch.stands_out(LEAST_GAP))
    }

    fn flanks(&self) -> impl Iterator<Item = usize> {
        let after = Some(self.range.end).filter(|&k| k < self.steps.len());
        self.range.start.checked_sub(1).into_iter().chain(after)
    }

    fn stands_out(&self, factor: f64) -> bool {
        let longest = self.flanks().map(|k| self.steps[k]).reduce(f64::max);
        longest.is_some_and(|flank| self.shortest > factor * flank)
    }

    fn kind(&self) -> StepKind {
        let flanks: Vec<f64> = self.flanks().map(|k| self.steps[k]).collect();
        let has_usual_flanks = || self.flanks().all(|k| self.is_usual(k));
        let is_gap = match (self.range.len(), &flanks[..]) {
            (1, &[before, after]) => is_same(before, after) || has_usual_flanks(),
            (1, _) => self.stands_out(LEAST_OUTER_GAP) && has_usual_flanks(),
            _ => has_usual_flanks() && !self.is_grid(),
        };
        if is_gap { StepKind::Gap([flanks[0], flanks[flanks.len() - 1]]) } else { StepKind::Coarse }
    }

    /// Whether a flank is the step of a grid: it comes twice in a row, or is the least and comes twice.
    fn is_usual(&self, flank: usize) -> bool {
        let (steps, own) = (self.steps, self.steps[flank]);
        let repeats = |among: &[f64]| among.iter().filter(|&&step| is_same(step, own)).count() > 1;
        let is_least = || steps.iter().all(|&step| step > own || is_same(step, own));
        repeats(&steps[flank.saturating_sub(1)..steps.len().min(flank + 2)])
            || (self.shortest < SHARP_EDGE * own && is_least() && repeats(steps))
    }

    /// Whether its steps are even or graded. One line between two flanks can show neither.
    fn is_grid(&self) -> bool {
        let Range { start, end } = self.range;
        let (own, fewest) = (&self.steps[start..end], self.flanks().count() + 1);
        let is_even = |some: &[f64]| some.iter().all(|&step| is_same(step, some[0]));
        let is_gradual =
            |pair: &[f64]| (pair[0] / pair[1]).max(pair[1] / pair[0]) < STEEPEST_GRADING;
        let flanked = &self.steps[start.saturating_sub(1)..self.steps.len().min(end + 1)];
        own.windows(fewest).any(is_even)
            || (own.len() >= fewest && flanked.windows(2).all(is_gradual))
    }
}
