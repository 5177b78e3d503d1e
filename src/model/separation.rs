//! Writes an expression in t as a sum of a few of its own fields, each with a weight that is linear in pieces.
//!
//! It is sampled at times that are halved until it is linear between them. Gram and Schmidt's method, with
//! pivots, then picks the times whose fields span the rest.

use gravfem_body::Field;
use gravfem_input::InputError;
use gravfem_loops::prelude::*;
use gravfem_mesh::LoadTree;
use gravfem_mesh::vector::{Point, add_scaled};

use super::spectrum::Spectrum;

/// As shares of its greatest size: what a line between two times may miss, and what the span of the fields may.
const TOLERANCES: [f64; 2] = [5e-5, 1e-6];
const OF_ICE: [f64; 2] = [2e-4, 2e-4];
const FIRST_PIECES: usize = 128;
const MOST_TIMES: usize = 1500;
const MOST_FIELDS: usize = 48;
/// A piece shorter than this share of the history is a jump.
const SHORTEST: f64 = 1e-9;
/// A bent piece is cut once more where a rate is taken, at this share of its length.
const FOR_RATES: f64 = 1.0 / 16.0;
/// The detail of a load is sought at so many times, with so many tiles each.
const LOOKS: [usize; 2] = [5, 1000];

#[derive(Clone, Copy, PartialEq)]
pub enum Kind {
    Tide,
    Load,
    /// Its terms serve only to choose the steps and the mesh, so they need only give its [`Spectrum`].
    Ice,
}

type At<'a> = &'a (dyn Fn(f64) -> Result<Field, InputError> + Sync);

/// A field, with its times and weights.
type Part = (Field, Vec<[f64; 2]>);

#[derive(Clone)]
struct Sample {
    time: f64,
    /// When its values were taken, which at a jump is just beside that.
    taken: f64,
    /// `[point]`, each times its weight.
    values: Vec<f64>,
    /// How far the line from the sample before is off, once that is known.
    miss: Option<f64>,
}

fn size(values: impl IntoIterator<Item = f64>) -> f64 {
    values.into_iter().map(f64::abs).sum()
}

/// Points of a sphere with their weights: spread evenly, and wherever a load has detail at some times.
fn points(
    at: At,
    [start, end]: [f64; 2],
    (centre, radius): (Point, f64),
    kind: Kind,
) -> Result<(Vec<Point>, Vec<f64>), InputError> {
    let place = |up| add_scaled(centre, radius, up);
    let mut all: Vec<(Point, f64)> = super::directions(3).map(|up| (place(up), 0.02)).collect();
    for k in (1..=LOOKS[0]).filter(|_| kind == Kind::Load) {
        let tree = LoadTree::new(
            &at(start + (end - start) * k as f64 / LOOKS[0] as f64)?,
            (&place, radius),
            1e-5,
            LOOKS[1],
        );
        let leaves =
            tree.tiles().iter().filter(|tile| tree.quarters(tile).is_empty() && !tile.is_empty());
        // A narrow load moves the ground by more than its mass tells.
        all.extend(
            leaves.take(4 * LOOKS[1]).map(|tile| (place(tile.middle), tile.reach.powf(1.5))),
        );
    }
    Ok(all.into_iter().unzip())
}

/// The numbers that the text holds. A pulse that is too short for the first pieces lies at or between some.
fn numbers_in(text: &str) -> impl Iterator<Item = f64> {
    let words = text.split(|c: char| !c.is_ascii_alphanumeric() && c != '.');
    words.flat_map(str::parse::<f64>).flat_map(|own| [own, -own])
}

/// Its samples, and the share by which lines between them may be off.
fn sampled(
    sample: &(dyn Fn(f64) -> Result<Sample, InputError> + Sync),
    (named, tolerance): (Vec<f64>, f64),
    [start, end]: [f64; 2],
) -> Result<(Vec<Sample>, f64), InputError> {
    let shortest = SHORTEST * (end - start);
    // Even ones could all fall on the crests of a wave.
    let uneven = |k: usize| k as f64 + 0.6 * ((0.618_034 * (k * k) as f64).fract() - 0.5);
    let even = (1..FIRST_PIECES).map(|k| start + (end - start) * uneven(k) / FIRST_PIECES as f64);
    let apart = even.filter(|time| {
        named.iter().all(|own| (own - time).abs() > 0.1 * (end - start) / FIRST_PIECES as f64)
    });
    let mut times: Vec<f64> = named.iter().copied().chain(apart).collect();
    times.sort_by(f64::total_cmp);
    times.dedup();
    let mut all: Vec<Sample> =
        times.par_iter().map(|&time| sample(time)).collect::<Result<_, InputError>>()?;
    let (most, mut misfit) = (all.len() + MOST_TIMES, 0f64);
    loop {
        let open: Vec<usize> = (1..all.len()).filter(|&k| all[k].miss.is_none()).collect();
        let middles = open
            .par_iter()
            .map(|&k| sample(all[k - 1].time.midpoint(all[k].time)))
            .collect::<Result<Vec<_>, _>>()?;
        let peak = all
            .iter()
            .chain(&middles)
            .map(|own| size(own.values.iter().copied()))
            .fold(f64::MIN_POSITIVE, f64::max);
        let (has_room, mut added) = (all.len() + open.len() <= most, Vec::new());
        for (&k, middle) in open.iter().zip(middles) {
            let ends = all[k - 1].values.iter().zip(&all[k].values);
            let miss =
                size(ends.zip(&middle.values).map(|((a, b), own)| own - (a + b) / 2.0)) / peak;
            if miss > tolerance && all[k].time - all[k - 1].time <= shortest {
                // The value before it holds up to its end.
                let Sample { time, .. } = all[k];
                all[k].miss = Some(0.0);
                added.push((k, Sample { time, miss: Some(0.0), ..all[k - 1].clone() }));
            } else if miss > tolerance && has_room {
                added.push((k, middle));
            } else {
                (all[k].miss, misfit) = (Some(miss), misfit.max(miss));
            }
        }
        if added.is_empty() {
            return Ok((all, misfit));
        }
        added.into_iter().rev().for_each(|(k, own)| all.insert(k, own));
    }
}

/// The samples whose values span all; each sample's weights for those; and the share that they miss.
fn spanned(all: &[Sample], tolerance: f64) -> (Vec<usize>, Vec<Vec<f64>>, f64) {
    let dot = |a: &[f64], b: &[f64]| a.iter().zip(b).map(|(a, b)| a * b).sum::<f64>();
    // What is left of each, and the weights of what has been taken from it.
    let mut rests: Vec<(Vec<f64>, Vec<f64>)> =
        all.iter().map(|own| (own.values.clone(), Vec::new())).collect();
    let (mut chosen, mut peak) = (Vec::new(), None);
    loop {
        let sizes = rests.iter().map(|own| size(own.0.iter().copied())).zip(0..);
        let (greatest, k) = sizes.max_by(|a, b| a.0.total_cmp(&b.0)).expect("there are samples");
        let left = greatest / *peak.get_or_insert(greatest.max(f64::MIN_POSITIVE));
        if left <= tolerance || chosen.len() == MOST_FIELDS {
            return (chosen, rests.into_iter().map(|own| own.1).collect(), left);
        }
        let (pivot, of_pivot) = rests[k].clone();
        let square = dot(&pivot, &pivot);
        rests.par_iter_mut().for_each(|(rest, weights)| {
            let share = dot(rest, &pivot) / square;
            rest.iter_mut().zip(&pivot).for_each(|(rest, own)| *rest -= share * own);
            weights.iter_mut().zip(&of_pivot).for_each(|(weight, own)| *weight -= share * own);
            weights.push(share);
        });
        chosen.push(k);
    }
}

/// Without the knots that lie on the line through their neighbours.
fn pruned(knots: Vec<[f64; 2]>) -> Vec<[f64; 2]> {
    let (greatest, mut kept) =
        (knots.iter().map(|own| own[1].abs()).fold(0.0, f64::max), Vec::<[f64; 2]>::new());
    for next in knots {
        if let [.., first, own] = kept[..]
            && first[0] < next[0]
        {
            let share = (own[0] - first[0]) / (next[0] - first[0]);
            kept.pop_if(|_| {
                (own[1] - first[1] - share * (next[1] - first[1])).abs() <= 1e-13 * greatest
            });
        }
        kept.push(next);
    }
    kept
}

/// From its text and its field at any time; the history's start and the times that are wanted; and the centre
/// and radius of the surface. It gives the share by which the sum may be off too, which is never zero.
pub fn separated(
    (text, at): (&str, At),
    (start, times): (f64, &[f64]),
    surface: (Point, f64),
    kind: Kind,
) -> Result<(Vec<Part>, f64), InputError> {
    let last = times[times.len() - 1];
    // The rate at the start is that just after it.
    let end = if last > start { last } else { start + 1e-6 };
    let (points, weights) = points(at, [start, end], surface, kind)?;
    let spectrum = (kind == Kind::Ice).then(|| Spectrum::new(surface));
    let tolerances = if kind == Kind::Ice { OF_ICE } else { TOLERANCES };
    let sample = |time: f64| {
        let field = at(time).map_err(|error| error.at(format!("at t = {}", time as f32)))?;
        let mut values =
            spectrum.as_ref().map_or_else(|| field.values_at(&points), |own| own.of(&field));
        if !values.iter().all(|own| own.is_finite()) {
            let problem =
                format!("the expression is not a finite number everywhere at t = {}", time as f32);
            return Err(InputError::new(
                problem,
                "a body that relaxes feels every time from the start on, so give it a value at each",
            ));
        }
        // A tide's mean deforms nothing.
        let mean =
            if kind == Kind::Tide { values.iter().sum::<f64>() / values.len() as f64 } else { 0.0 };
        values
            .iter_mut()
            .zip(weights.iter().filter(|_| spectrum.is_none()))
            .for_each(|(own, weight)| *own = (*own - mean) * weight);
        Ok(Sample { time, taken: time, values, miss: None })
    };
    let named =
        times.iter().copied().chain(numbers_in(text)).filter(|&own| own > start && own < end);
    let (mut all, of_lines) =
        sampled(&sample, (named.chain([start, end]).collect(), tolerances[0]), [start, end])?;
    for k in (1..all.len()).rev() {
        let [from, to] = [all[k - 1].time, all[k].time];
        let cuts = [(times.contains(&to), 1.0 - FOR_RATES), (k == 1, FOR_RATES)];
        for (_, share) in
            cuts.into_iter().filter(|own| own.0 && all[k].miss > Some(1e-12)).collect::<Vec<_>>()
        {
            all.insert(k, sample(from + share * (to - from))?);
        }
    }
    let (chosen, weights, of_span) = spanned(&all, tolerances[1]);
    let part = |(k, &own): (usize, &usize)| {
        let knots = all.iter().zip(&weights).map(|(sample, weights)| [sample.time, weights[k]]);
        Ok((at(all[own].taken)?, pruned(knots.collect())))
    };
    let parts = chosen.iter().enumerate().map(part).collect::<Result<_, InputError>>()?;
    Ok((parts, (of_lines + of_span).max(f64::EPSILON)))
}
