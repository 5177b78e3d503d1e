//! A tide or a load through time, and the times at which a case is solved.

use gravfem_body::{Field, GravityModel, Since, TimeUnit, date_of};
use gravfem_input::InputError;
use gravfem_results::Times;

use super::description::Case;
use super::entry::{Entry, Read};
use super::forcing::{Forcing, Pattern};
use super::load::Part;

const MOST_TIMES: usize = 100_000;
/// A time this share of the whole span from an epoch is that epoch.
const ROUNDING: f64 = 1e-9;

/// It is linear between them, and stays as the last has it.
#[derive(Default)]
pub struct Epochs {
    /// They rise, and are in the job's unit.
    pub times: Vec<f64>,
    pub patterns: Vec<Pattern>,
    /// As [`Times::origin`].
    origin: Option<f64>,
    /// Whether a history starts at the first, and not at 0.
    is_of_file: bool,
    /// Whether its times might be ages, for all that the job and the file say.
    pub could_be_ages: bool,
    /// The text of an expression in t.
    pub expression: Option<String>,
    /// Of an orbit's tide: the amplitude of its harmonic of order 0, over the square of the radius.
    pub zonal: f64,
}

/// A periodic case is solved a quarter of a period before t = 0, and then at 0. Those are its imaginary and its
/// real part.
pub fn periodic_times(period: f64, unit: TimeUnit) -> Times {
    Times {
        values: vec![-period / 4.0 / unit.seconds, 0.0],
        unit,
        origin: None,
        period: Some(period),
    }
}

fn numbers(entry: &Entry) -> Read<Vec<f64>> {
    let wanted = format!("a list of 1 to {MOST_TIMES} times, in time_unit");
    let items = entry.list(&wanted)?;
    if items.is_empty() || items.len() > MOST_TIMES {
        return Err(entry.expected(&wanted));
    }
    items.iter().map(Entry::number).collect()
}

pub fn read_times(entry: &Entry) -> Read<Vec<f64>> {
    let times = numbers(entry)?;
    times.windows(2).find(|pair| pair[0] >= pair[1]).map_or(Ok(times.clone()), |pair| {
        Err(entry.error(
            format!("the time {} follows {}", pair[1], pair[0]),
            "list each once, from the earliest; an age is a negative time",
        ))
    })
}

/// Of all the parts in turn, from the origin of the first; and whether any speaks of ages.
fn own_times(
    entry: &Entry,
    parts: &[Part],
    unit: TimeUnit,
) -> Read<(Vec<f64>, Option<Since>, bool)> {
    let (mut times, mut first, mut is_age) = (Vec::new(), None, false);
    for Part { name, axis, .. } in parts {
        let refuse = |problem: &str| {
            entry.error(
                format!("{name} {problem}"),
                "give each one's time beside the files, as epochs = [...]",
            )
        };
        let axis = axis
            .clone()
            .map_err(|error| entry.place().claim(error))?
            .ok_or_else(|| refuse("does not tell its time"))?;
        let offset = match (&*first.get_or_insert(axis.since.clone()), &axis.since) {
            (Since::Moment(first), Since::Moment(own)) => own - first,
            (first, own) if first == own => 0.0,
            _ => return Err(refuse("counts its time from another origin than the first")),
        };
        if axis.unit.is_none() && times.is_empty() {
            entry.files.note(
                name,
                &[format!("its times have no unit, and are taken to be in {}", unit.name)],
            );
        }
        times.extend(
            axis.values
                .iter()
                .map(|own| (own * axis.unit.unwrap_or(unit).seconds + offset) / unit.seconds),
        );
        is_age |= axis.is_age;
    }
    Ok((times, first, is_age))
}

impl Epochs {
    /// An expression in t, which is known at just the times that are wanted.
    pub fn of_formulas(text: &str, times: &[f64], fields: Vec<Field>) -> Self {
        Self {
            times: times.into(),
            patterns: fields.into_iter().map(Pattern::Formula).collect(),
            expression: Some(text.into()),
            ..Self::default()
        }
    }

    /// From the real and the imaginary part of a wave.
    pub(super) fn of_wave(
        period: f64,
        [re, im]: [Pattern; 2],
        zonal: f64,
        unit: TimeUnit,
    ) -> Pattern {
        let times = periodic_times(period, unit).values;
        Pattern::Epochs(Self { times, patterns: vec![im, re], zonal, ..Self::default() }.into())
    }

    /// Their times are those of the key `epochs`, or their own, or else the case's if there are as many.
    pub(super) fn of_parts(
        (entry, name): (&Entry, &str),
        parts: Vec<Part>,
        unit: TimeUnit,
        of_case: Option<&[f64]>,
    ) -> Read<Self> {
        let count = parts.iter().map(|part| part.patterns.len()).sum::<usize>();
        let is_bare = parts.iter().all(|part| part.axis == Ok(None));
        let stated = entry
            .optional("epochs", numbers)?
            .or(of_case.filter(|own| is_bare && own.len() == count).map(Vec::from));
        let (times, since, is_age) = stated
            .map_or_else(|| own_times(entry, &parts, unit), |times| Ok((times, None, false)))?;
        if times.len() != count {
            return Err(entry.error(
                format!("there are {} epochs for {count} grids or series", times.len()),
                "give one for each, in their order",
            ));
        }
        let before_present = entry.optional("before_present", Entry::flag)?;
        let is_dated = matches!(since, Some(Since::Moment(_)));
        if before_present.is_none()
            && !is_dated
            && (is_age || (count > 1 && times.is_sorted_by(|a, b| a > b)))
        {
            let problem = if is_age {
                format!("{name}'s times are named as ages")
            } else {
                format!("{name}'s times fall, as ages would")
            };
            return Err(entry.error(
                problem,
                "add before_present = true if they count back from today, or false if they do not",
            ));
        }
        let could_be_ages =
            before_present.is_none() && !is_dated && times.iter().all(|&own| own >= 0.0);
        let (is_past, is_future) =
            (times.iter().all(|&own| own <= 0.0), times.iter().all(|&own| own >= 0.0));
        if count > 1 && before_present == Some(true) && is_past {
            return Err(entry.error("the times are negative already, so as ages they would run backwards, in the future", "remove before_present"));
        } else if count > 1 && before_present == Some(false) && is_age && is_future {
            entry.files.warn(format!("the times of {name} are named as ages, and with before_present = false its history runs from the youngest to the oldest"));
        }
        let sign = if before_present == Some(true) { -1.0 } else { 1.0 };
        if let (true, [first, second, ..]) = (since.is_none(), &parts[..]) {
            entry.files.note(
                name,
                &[format!(
                    "the epochs go with its files in turn: {}, {} and so on",
                    first.name, second.name
                )],
            );
        }
        let patterns = parts.into_iter().flat_map(|part| part.patterns);
        let mut all: Vec<(f64, Pattern)> =
            times.iter().map(|time| sign * time + 0.0).zip(patterns).collect();
        all.sort_by(|a, b| a.0.total_cmp(&b.0));
        if let Some(pair) = all.windows(2).find(|pair| pair[0].0 == pair[1].0) {
            return Err(entry.error(
                format!("two epochs have the time {} {}", pair[0].0, unit.name),
                "give each time once",
            ));
        }
        let origin = if let Some(Since::Moment(moment)) = since.filter(|_| sign > 0.0) {
            Some(moment)
        } else {
            None
        };
        let from = origin
            .and_then(date_of)
            .map(|date| format!(", counted from {date}"))
            .unwrap_or_default();
        entry.files.note(
            name,
            &[format!(
                "{count} epochs from {} to {} {}{from}",
                all[0].0,
                all[count - 1].0,
                unit.name
            )],
        );
        let (times, patterns) = all.into_iter().unzip();
        Ok(Self { times, patterns, origin, is_of_file: true, could_be_ages, ..Self::default() })
    }

    fn slack(&self) -> f64 {
        ROUNDING * (self.times[self.times.len() - 1] - self.times[0])
    }

    fn at(&self, time: f64) -> Pattern {
        let next =
            self.times.partition_point(|&own| own < time - self.slack()).min(self.times.len() - 1);
        if next == 0 || self.times[next] <= time + self.slack() {
            return self.patterns[next].clone();
        }
        let share = (time - self.times[next - 1]) / (self.times[next] - self.times[next - 1]);
        match [&self.patterns[next - 1], &self.patterns[next]] {
            [Pattern::Series(a), Pattern::Series(b)] => Pattern::Series(a.blended(b, share).into()),
            [Pattern::Stokes(a), Pattern::Stokes(b)] => {
                Pattern::Stokes(GravityModel::combined(&[(1.0 - share, a), (share, b)]).into())
            }
            both => Pattern::Blend(both.map(Pattern::clone).into(), share),
        }
    }
}

impl Forcing {
    pub fn is_orbit(&self) -> bool {
        matches!(&self.pattern, Pattern::Epochs(own) if own.zonal != 0.0)
    }

    /// Whether a file's first epoch has a good part of its greatest load.
    pub fn starts_loaded(&self) -> bool {
        let size = |pattern: &Pattern| match pattern {
            Pattern::Grid(grid) => grid.range[1].max(-grid.range[0]),
            Pattern::Series(series) => series.norm(),
            _ => 0.0,
        };
        self.file_epochs().is_some_and(|Epochs { patterns, .. }| {
            patterns.len() > 1
                && size(&patterns[0]) > 0.1 * patterns.iter().map(size).fold(0.0, f64::max)
        })
    }

    pub fn file_epochs(&self) -> Option<&Epochs> {
        match &self.pattern {
            Pattern::Epochs(epochs) if epochs.is_of_file => Some(epochs),
            _ => None,
        }
    }
}

impl Case<'_> {
    /// Those of the files of its ice and its load.
    fn all_epochs(&self) -> impl Iterator<Item = &Epochs> {
        self.sea.iter().flat_map(|own| &own.ice).chain(&self.load).filter_map(Forcing::file_epochs)
    }

    fn epochs(&self) -> Option<&Epochs> {
        self.all_epochs().next()
    }

    /// That at which its history starts.
    pub fn first_time(&self) -> f64 {
        self.epochs().map_or(0.0, |own| own.times[0])
    }

    /// Before it, the body is at rest.
    fn start(&self) -> f64 {
        self.epochs().map_or(0.0, |own| own.times[0] - own.slack())
    }

    /// Takes the times that are given, or else the epochs of its file.
    pub(super) fn with_times(
        mut self,
        table: &Entry,
        (given, period): (Option<Vec<f64>>, Option<f64>),
        unit: TimeUnit,
    ) -> Read<Self> {
        if let Some(period) = period {
            if self.epochs().is_some() {
                return Err(table.error(
                    "a load with epochs has no period",
                    "remove period, or take one epoch with step",
                ));
            }
            return Ok(Self { times: Some(periodic_times(period, unit)), ..self });
        }
        if self.all_epochs().any(|own| (own.times[0] - self.first_time()).abs() > own.slack()) {
            return Err(table.error(
                "the ice and the load start at different times",
                "give both the same first epoch",
            ));
        }
        let Some(values) = given.or_else(|| Some(self.epochs()?.times.clone())) else {
            return Ok(self);
        };
        let (first, last, name) = (values[0], values[values.len() - 1], &self.name);
        let start = self.first_time();
        if last < self.start() {
            let problem =
                format!("every time is before the history starts, at {start} {}", unit.name);
            return Err(table.place().claim(InputError::new(problem, "check times and time_unit")));
        } else if first < self.start() {
            table.files.warn(format!(
                "case {name:?} starts at {start} {}, and is at rest at the times before that",
                unit.name
            ));
        }
        let end = self.epochs().map(|own| (own.times[own.times.len() - 1], own.slack()));
        if let Some((end, _)) = end.filter(|(end, slack)| last > end + slack) {
            table.files.warn(format!("the {} of case {name:?} ends at {end} {}, and is held as it is then at the later times", if self.sea.is_some() { "ice or load" } else { "load" }, unit.name));
        }
        self.times = Some(Times {
            values,
            unit,
            origin: self.epochs().and_then(|own| own.origin),
            period: None,
        });
        Ok(self)
    }

    /// As it is at one of its times, or at the last.
    pub fn at_step(&self, step: usize) -> Self {
        let Some(Times { values, period, .. }) = &self.times else { return self.clone() };
        let time = values[step.min(values.len() - 1)];
        let at = |own: &Forcing| {
            let pattern = match &own.pattern {
                Pattern::Epochs(parts) if period.is_some() => parts.at(time),
                _ if time < self.start() => Pattern::Formula(Field::Constant(0.0)),
                Pattern::Epochs(epochs) => epochs.at(time),
                steady => steady.clone(),
            };
            Forcing { pattern, ..own.clone() }
        };
        Self {
            tide: self.tide.as_ref().map(at),
            load: self.load.as_ref().map(at),
            times: None,
            ..self.clone()
        }
    }

    /// The same with a load of zero, for what needs only its body and its tide.
    pub fn unloaded(&self, step: usize) -> Self {
        Self { load: Some(Forcing::zero(self.place.clone())), ..self.at_step(step) }
    }
}
