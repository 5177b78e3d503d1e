//! Finds what a formula may hide between the samples of a tile.
//!
//! Each step gets an interval that holds it throughout the tile. Where its own samples fall far short
//! of that, it hides something, and the steps after it carry that on to the result. Judging each step
//! apart finds a faint bump on a steep slope too.

use std::f64::consts::PI;

use gravfem_mesh::vector::sub;
use gravfem_mesh::{Coverage, Point, SamplePattern, Trend};

use super::{Binary, Formula, Step, Unary, Variable};
use crate::interval::Interval;

/// A step is explained if its bounds pass its samples by at most this many times their spread.
const SLACK: f64 = 2.0;
/// Departures from a linear function, over the spread: of a step that has no peak in the tile, and of
/// a surface that is nearly flat there.
const GENTLE: f64 = 0.3;
const FLAT: f64 = 0.05;
/// A peak is narrow if it stands this many standard deviations out.
const NARROW: f64 = 4.0;
/// This share of a coordinate's range is left off each end, so that a jump on a tile's side is outside.
const ROUNDING: f64 = 1e-9;
/// Two surfaces hide the layer between them unless more than one in so many samples are in it.
const THIN_LAYER: usize = 64;
/// A smooth step is as good as a jump if its argument has this range over the tile.
const STEEP: f64 = 20.0;
/// Only so many surfaces are compared.
const MOST_SURFACES: usize = 16;

#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
enum Texture {
    /// Nearly linear.
    Gentle,
    Smooth,
    Gridded,
    Stepped,
}

/// A step's result over the tile.
#[derive(Clone)]
struct Bounded {
    values: Vec<f64>,
    range: Interval,
    texture: Texture,
    hidden: f64,
    /// Those along which it varies, and those along which it hides something.
    axes: [u8; 2],
}

/// Where a comparison turns: the difference of its two sides, at each sample.
struct LevelSet {
    gaps: Vec<f64>,
    /// Whether it is flat, and only its margin meets the tile.
    only_grazes: bool,
}

/// One pass over the steps.
struct Pass<'a> {
    points: &'a [Point],
    pattern: &'a SamplePattern,
    /// A tile that the cut of an angle crosses takes a pass for each side, across which the angle is
    /// carried on. `[sample]`: whether it is on this side.
    is_upper_side: bool,
    is_on_side: Vec<bool>,
    is_cut: bool,
    surfaces: Vec<LevelSet>,
    ignores_grazes: bool,
    /// Whether the edge of a grid may cross the tile.
    has_edge: bool,
    witnesses: Vec<usize>,
}

impl Formula {
    pub(crate) fn coverage(&self, points: &[Point], pattern: &SamplePattern) -> Coverage {
        let on_side = |is_upper_side: bool| {
            let new = |ignores_grazes| Pass::new(points, pattern, is_upper_side, ignores_grazes);
            let mut pass = new(false);
            let found = pass.run(self);
            // One flat surface hides no feature. It is mostly the body's own, or seen beside the tile.
            let is_alone = matches!(&pass.surfaces[..], [only] if only.only_grazes);
            (if found.hidden > 0.0 && is_alone { new(true).run(self) } else { found }, pass.is_cut)
        };
        let (mut whole, is_cut) = on_side(true);
        if is_cut {
            let other = on_side(false).0;
            (whole.hidden, whole.axes) = (whole.hidden.max(other.hidden), whole.axes | other.axes);
            whole.is_sharp |= other.is_sharp;
            whole.witnesses.extend(other.witnesses);
        }
        whole.witnesses.sort_unstable();
        whole.witnesses.dedup();
        whole
    }
}

impl Bounded {
    fn constant(value: f64, count: usize) -> Self {
        let (values, range) = (vec![value; count], Interval::new(value, value));
        Self { values, range, texture: Texture::Gentle, hidden: 0.0, axes: [0; 2] }
    }
}

/// What holds a smooth function throughout the tile.
fn range_of(trend: &Trend) -> Interval {
    let linear: Interval = trend.at_corners().collect();
    linear.widened(trend.margin() - ROUNDING * linear.width())
}

impl<'a> Pass<'a> {
    fn new(
        points: &'a [Point],
        pattern: &'a SamplePattern,
        is_upper_side: bool,
        ignores_grazes: bool,
    ) -> Self {
        let (is_on_side, (surfaces, witnesses, is_cut)) =
            (vec![true; points.len()], Default::default());
        Self {
            points,
            pattern,
            is_upper_side,
            is_on_side,
            is_cut,
            surfaces,
            ignores_grazes,
            has_edge: false,
            witnesses,
        }
    }

    fn run(&mut self, formula: &Formula) -> Coverage {
        let mut stack: Vec<Bounded> = Vec::new();
        for step in formula.steps() {
            let operands = stack.split_off(stack.len().saturating_sub(step.operands()));
            stack.push(if operands.is_empty() {
                self.leaf(step)
            } else {
                self.apply(step, operands)
            });
        }
        let (hidden, axes) = stack.pop().map_or((0.0, 0), |own| (own.hidden, own.axes[1]));
        let is_sharp = self.has_edge || !self.witnesses.is_empty();
        Coverage { hidden, axes, is_sharp, witnesses: std::mem::take(&mut self.witnesses) }
    }

    fn on_side(&self, values: &[f64]) -> Interval {
        values.iter().zip(&self.is_on_side).filter(|own| *own.1).map(|own| *own.0).collect()
    }

    fn leaf(&mut self, step: &Step) -> Bounded {
        if let Step::Number(value) = step {
            return Bounded::constant(*value, self.points.len());
        }
        let mut values = step.values(self.points, &[]);
        let (of_grid, axes) = match step {
            Step::Grid(grid) => {
                let about = self.points.iter().map(|&at| sub(at, grid.placement.centre));
                let variables = [Variable::Radius, Variable::Latitude, Variable::Longitude];
                let spans = self.spans(&about.collect::<Vec<_>>(), variables);
                let (mut range, is_crossed) = grid.range_on_lines(spans.map(|own| own.0));
                if grid.ends_within(spans.map(|own| own.0)) && !range.is_empty() {
                    self.has_edge = true;
                    // What lies beyond it counts as zero, unless a sample has met that.
                    if !values.iter().any(|value| value.is_nan()) {
                        range = range.hull(Interval::new(0.0, 0.0));
                    }
                }
                (range, (0..3).filter(|&k| is_crossed[k]).fold(0, |axes, k| axes | spans[k].1))
            }
            Step::Voxels(grid) => {
                let spans = self.spans(self.points, [Variable::X, Variable::Y, Variable::Z]);
                (grid.range_in(spans.map(|own| own.0)), 7)
            }
            _ => {
                let domain = match step {
                    Step::Variable(Variable::Longitude) => {
                        self.unwrapped(&mut values, Interval::new(-180.0, 180.0))
                    }
                    Step::Variable(Variable::Latitude) => Interval::new(-90.0, 90.0),
                    _ => Interval::ALL,
                };
                return self.smooth(step, values, domain);
            }
        };
        let own = Bounded {
            values,
            range: of_grid,
            texture: Texture::Gridded,
            hidden: 0.0,
            axes: [axes, 0],
        };
        self.judged(own, true)
    }

    /// A coordinate, a 1-D model or a series, which its samples always explain.
    fn smooth(&self, step: &Step, values: Vec<f64>, domain: Interval) -> Bounded {
        let trend = self.pattern.trend(&values);
        let mut range = trend.as_ref().map_or(domain, range_of).meet(domain);
        // What is divided by r is then unbounded at the centre, and not merely vast.
        if *step == Step::Variable(Variable::Radius) && range.low < 1e3 * ROUNDING * range.high {
            range.low = 0.0;
        }
        let (texture, axes) = match &trend {
            Some(trend) if is_gentle(trend, &values) => (Texture::Gentle, trend.axes()),
            _ => (Texture::Smooth, 7),
        };
        Bounded {
            range: range.hull(self.on_side(&values)),
            values,
            texture,
            hidden: 0.0,
            axes: [axes, 0],
        }
    }

    /// The ranges of three coordinates, and the axes that each varies along. That of a longitude may pass 180°.
    fn spans(&self, points: &[Point], variables: [Variable; 3]) -> [(Interval, u8); 3] {
        variables.map(|variable| {
            let mut values = Step::Variable(variable).values(points, &[]);
            if variable == Variable::Longitude {
                values = carried_on(&values, 360.0);
            }
            self.pattern
                .trend(&values)
                .map_or((Interval::EMPTY, 7), |own| (range_of(&own), own.axes()))
        })
    }

    /// Carries an angle on across its cut, if the tile is small beside its period. Gives its range on
    /// this side.
    fn unwrapped(&mut self, values: &mut [f64], domain: Interval) -> Interval {
        let (period, carried) = (domain.width(), carried_on(values, domain.width()));
        let range = self.pattern.trend(&carried).as_ref().map_or(domain, range_of);
        if range.width() > period / 2.0 {
            return domain;
        } else if range.meet(domain) == range {
            return range;
        }
        self.is_cut = true;
        let shift = match (range.low < domain.low, self.is_upper_side) {
            (true, true) => period,
            (false, false) => -period,
            _ => 0.0,
        };
        for ((value, is_on_side), carried) in
            values.iter_mut().zip(&mut self.is_on_side).zip(carried)
        {
            *is_on_side &= (carried + shift - *value).abs() < period / 2.0;
            *value = carried + shift;
        }
        range.shifted(shift).meet(domain)
    }

    fn apply(&mut self, step: &Step, mut operands: Vec<Bounded>) -> Bounded {
        let count = self.points.len();
        let samples: Vec<&[f64]> = operands.iter().map(|own| &own.values[..]).collect();
        let (mut values, mut unseen) = (step.values(self.points, &samples), 0.0);
        match *step {
            Step::Binary(binary) if binary.is_comparison() => {
                let mut gap = self.apply(&Step::Binary(Binary::Subtract), operands);
                unseen = f64::from(self.add_level_set(&mut gap));
                operands = vec![gap, Bounded::constant(0.0, count)];
            }
            Step::Binary(Binary::Min | Binary::Max) => {
                let mut gap = self.apply(&Step::Binary(Binary::Subtract), operands.clone());
                self.add_level_set(&mut gap);
                let (Interval { low, high }, seen) = (gap.range, self.on_side(&gap.values));
                if low >= 0.0 || high <= 0.0 {
                    let is_second = (low >= 0.0) == (*step == Step::Binary(Binary::Min));
                    return operands.swap_remove(usize::from(is_second));
                } else if !seen.contains(0.0) {
                    unseen = if seen.low > 0.0 { -low } else { high };
                }
            }
            Step::Unary(Unary::Tanh | Unary::Atan | Unary::Exp)
                if operands[0].range.width() > STEEP && operands[0].texture == Texture::Gentle =>
            {
                unseen = f64::from(self.add_level_set(&mut operands[0].clone()));
            }
            Step::Choose if operands[0].range.is_point() => {
                return operands.swap_remove(1 + usize::from(operands[0].range.low == 0.0));
            }
            _ => {}
        }
        let ranges: Vec<Interval> = operands.iter().map(|own| own.range).collect();
        let mut range = Interval::image(step, &ranges);
        let mut texture = operands.iter().map(|own| own.texture).fold(Texture::Gentle, Ord::max);
        let is_plain = texture <= Texture::Smooth && operands.iter().all(|own| own.hidden == 0.0);
        let is_sum = matches!(step, Step::Binary(Binary::Add | Binary::Subtract | Binary::Hypot));
        match step {
            Step::Binary(Binary::Atan2) if is_plain => {
                range = self.unwrapped(&mut values, Interval::new(-PI, PI));
            }
            Step::Binary(Binary::Modulo)
                if is_plain && ranges[1].is_point() && ranges[0].width() < range.width() / 2.0 =>
            {
                range = self.unwrapped(&mut values, range);
            }
            _ if step.jumps() => texture = Texture::Stepped,
            _ => {}
        }
        let trend = (texture <= Texture::Smooth).then(|| self.pattern.trend(&values)).flatten();
        // Intervals forget that operands vary together, and the samples do not.
        let are_linked = ranges.iter().filter(|own| !own.is_point()).count() > 1;
        if let Some(trend) = &trend
            && are_linked
            && is_plain
            && (is_sum || texture == Texture::Gentle)
        {
            range = range.meet(range_of(trend));
        }
        if texture <= Texture::Smooth {
            let is_gentle = trend.as_ref().is_some_and(|trend| is_gentle(trend, &values));
            texture = if is_gentle { Texture::Gentle } else { Texture::Smooth };
        }
        let is_narrow =
            trend.is_some_and(|Trend { residuals: [most, usual], .. }| most > NARROW * usual);
        if texture == Texture::Stepped || (texture == Texture::Smooth && is_narrow) {
            self.add_witnesses(&values);
        }
        let mut axes = [0, 1].map(|k| operands.iter().fold(0, |axes, own| axes | own.axes[k]));
        axes[1] |= if unseen > 0.0 { axes[0] } else { 0 };
        let hidden = self.carried(step, &operands, &values).max(unseen);
        self.judged(Bounded { values, range, texture, hidden, axes }, !is_sum)
    }

    /// Holds a step's bounds against its samples. A sum is not `is_suspect`: it hides only what its
    /// terms do, and its bounds are loose where their jumps cancel.
    fn judged(&self, mut own: Bounded, is_suspect: bool) -> Bounded {
        let (all, on_side) = (own.values.iter().copied().collect(), self.on_side(&own.values));
        let seen: Interval = if own.texture <= Texture::Smooth { all } else { on_side };
        // A pole has wide flanks, which the samples do see.
        let finite = |end: f64, otherwise: f64| if end.is_finite() { end } else { otherwise };
        let Interval { low, high } = own.range;
        own.range = Interval::new(finite(low, seen.low), finite(high, seen.high)).hull(on_side);
        let Interval { low, high } = own.range;
        if own.range.is_point() && !own.values.iter().any(|value| value.is_nan()) {
            return Bounded::constant(low, own.values.len());
        } else if own.range.is_empty() {
            return Bounded { hidden: 0.0, ..own };
        }
        let (beyond, most) = match seen.is_empty() {
            true => (low.abs().max(high.abs()), f64::INFINITY),
            false => ((seen.low - low).max(high - seen.high), own.range.width()),
        };
        let noise = 1e-13 * low.abs().max(high.abs());
        if (is_suspect || seen.is_empty()) && beyond > SLACK * seen.width() + noise {
            own.axes[1] = if own.hidden > 0.0 { own.axes[1] } else { own.axes[0] };
            own.hidden = own.hidden.max(beyond);
        }
        Bounded { hidden: own.hidden.min(most), ..own }
    }

    /// The most that a step changes at any sample, were its operands off by what they hide.
    fn carried(&self, step: &Step, operands: &[Bounded], values: &[f64]) -> f64 {
        let hiding: usize =
            operands.iter().enumerate().map(|(k, own)| usize::from(own.hidden > 0.0) << k).sum();
        let change = |raised: usize| {
            let moved = |(k, own): (usize, &Bounded)| -> Vec<f64> {
                let Interval { low, high } = own.range;
                let shift = |&value: &f64| match (own.hidden > 0.0, raised >> k & 1 == 1) {
                    (false, _) => value,
                    (true, true) => (value + own.hidden).min(high),
                    (true, false) => (value - own.hidden).max(low),
                };
                own.values.iter().map(shift).collect()
            };
            let moved: Vec<Vec<f64>> = operands.iter().enumerate().map(moved).collect();
            let changed =
                step.values(self.points, &Vec::from_iter(moved.iter().map(Vec::as_slice)));
            let gap = |(a, b): (&f64, &f64)| match a.is_nan() && !b.is_nan() {
                true => f64::INFINITY,
                false => (a - b).abs(),
            };
            changed.iter().zip(values).map(gap).fold(0.0, f64::max)
        };
        (0..=hiding)
            .filter(|raised| hiding > 0 && raised & !hiding == 0)
            .map(change)
            .fold(0.0, f64::max)
    }

    /// Notes where a difference passes zero, if it may. Tells whether that surface runs so near an
    /// earlier one that the samples miss what lies between them.
    fn add_level_set(&mut self, gap: &mut Bounded) -> bool {
        if !(gap.range.low < 0.0 && gap.range.high > 0.0) {
            return false;
        }
        let (gaps, seen) = (&gap.values, gap.values.iter().copied().collect::<Interval>());
        let grazes = |trend: Trend| {
            let is_across =
                |corner: f64| corner * gaps[0].signum() < -trend.margin() - ROUNDING * seen.width();
            trend.residuals[0] < FLAT * seen.width() && !trend.at_corners().any(is_across)
        };
        let only_grazes = gap.texture == Texture::Gentle
            && gap.hidden == 0.0
            && !seen.contains(0.0)
            && self.pattern.trend(gaps).is_some_and(grazes);
        if only_grazes && self.ignores_grazes {
            gap.range = seen;
            return false;
        }
        let (count, last) = (gaps.len(), gaps.len() - 1);
        let is_same = |other: &LevelSet| {
            let [a, b] = [gaps[0] * other.gaps[last], gaps[last] * other.gaps[0]];
            (a - b).abs() < ROUNDING * a.abs()
        };
        if self.surfaces.len() == MOST_SURFACES || self.surfaces.iter().any(is_same) {
            return false;
        }
        let fewer = |some: usize| some.min(count - some);
        let outside = fewer(gaps.iter().filter(|&&gap| gap > 0.0).count());
        let is_beside = |other: &LevelSet| {
            let between =
                fewer(gaps.iter().zip(&other.gaps).filter(|(a, b)| *a * *b > 0.0).count());
            between <= count / THIN_LAYER && 2 * between < outside
        };
        let is_thin = self.surfaces.iter().any(is_beside);
        self.surfaces.push(LevelSet { gaps: gaps.clone(), only_grazes });
        is_thin
    }

    fn add_witnesses(&mut self, values: &[f64]) {
        let seen = self.on_side(values);
        let place = |end: f64| (0..values.len()).find(|&k| self.is_on_side[k] && values[k] == end);
        let found = [seen.low, seen.high].map(place);
        self.witnesses.extend(found.into_iter().flatten().filter(|_| !seen.is_point()));
    }
}

fn is_gentle(trend: &Trend, values: &[f64]) -> bool {
    let spread = values.iter().copied().collect::<Interval>().width();
    trend.residuals[0] <= GENTLE * spread + 1e-13 * values[0].abs()
}

/// Each within half a period of the first.
fn carried_on(values: &[f64], period: f64) -> Vec<f64> {
    values.iter().map(|value| value - period * ((value - values[0]) / period).round()).collect()
}
