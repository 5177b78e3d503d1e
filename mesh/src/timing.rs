//! How a part of a tide or a load varies in time.

use std::f64::consts::TAU;

/// Times are in seconds.
#[derive(Clone, Debug, PartialEq, rkyv::Archive, rkyv::Serialize, rkyv::Deserialize)]
pub enum Timing {
    /// Times, each with its weight. That is zero before the first, linear between them, and held after the
    /// last. A time that stands twice is a jump.
    Polyline(Vec<[f64; 2]>),
    /// A period T, and the two parts of a: the weight is the real part of a exp(2πi t/T).
    Wave(f64, [f64; 2]),
}

impl Timing {
    /// Where a polyline changes: from when to when, and by how much.
    pub fn changes(&self) -> impl Iterator<Item = ([f64; 2], f64)> {
        let knots = if let Self::Polyline(knots) = self { &knots[..] } else { &[] };
        let first = knots.first().map(|&[time, weight]| ([time; 2], weight));
        let rest = knots.windows(2).map(|own| ([own[0][0], own[1][0]], own[1][1] - own[0][1]));
        first.into_iter().chain(rest).filter(|own| own.1 != 0.0)
    }

    /// After any jump at that time.
    pub fn at(&self, time: f64) -> f64 {
        self.weight(time, true)
    }

    /// Before it.
    pub fn before(&self, time: f64) -> f64 {
        self.weight(time, false)
    }

    fn weight(&self, time: f64, is_after: bool) -> f64 {
        match self {
            Self::Polyline(knots) => match knots
                .partition_point(|knot| knot[0] < time || (is_after && knot[0] == time))
            {
                0 => 0.0,
                next if next == knots.len() => knots[next - 1][1],
                next => {
                    let [[from, low], [to, high]] = [knots[next - 1], knots[next]];
                    low + (high - low) * (time - from) / (to - from)
                }
            },
            // Exact at the quarters of a period, where a part is absent.
            &Self::Wave(period, [re, im]) => {
                let (sin, cos) = (TAU * time / period).sin_cos();
                let [sin, cos] = [sin, cos].map(|own| if own.abs() < 1e-15 { 0.0 } else { own });
                re * cos - im * sin
            }
        }
    }

    /// Of a polyline, just before a time or just after it.
    pub fn slope(&self, time: f64, is_after: bool) -> f64 {
        let holds = |&([from, to], _): &([f64; 2], f64)| match is_after {
            true => from <= time && time < to,
            false => from < time && time <= to,
        };
        self.changes().find(holds).map_or(0.0, |([from, to], rise)| rise / (to - from))
    }

    /// Whether a polyline's weight has come back to zero for good, before a time.
    pub fn is_over(&self, time: f64) -> bool {
        self.at(time) == 0.0 && self.changes().all(|own| own.0[1] < time)
    }

    /// When a polyline begins.
    pub fn start(&self) -> Option<f64> {
        if let Self::Polyline(knots) = self { Some(knots.first()?[0]) } else { None }
    }

    pub fn is_sound(&self) -> bool {
        match self {
            Self::Polyline(knots) => {
                knots.as_flattened().iter().all(|own| own.is_finite())
                    && knots.is_sorted_by_key(|knot| knot[0])
            }
            Self::Wave(period, parts) => {
                *period > 0.0 && parts.iter().chain([period]).all(|own| own.is_finite())
            }
        }
    }
}
