//! Units of time, dates, and the time axes of files. A moment is in seconds since 1970.

use gravfem_input::{InputError, excerpt, number};
use time::{Date, Month};

use crate::labelled::Labelled;

pub const DAY: f64 = 86_400.0;
const YEAR: f64 = 365.25 * DAY;
const JULIAN_DAY_OF_1970: i32 = 2_440_588;
/// Before it, CF's standard calendar is the Julian one.
const FIRST_GREGORIAN_DAY: (i32, u8, u8) = (1582, 10, 15);
/// Each unit's own name comes first. A plural may follow any.
const UNITS: [(&[&str], f64); 9] = [
    (&["s", "sec", "second"], 1.0),
    (&["min", "minute"], 60.0),
    (&["h", "hr", "hour"], 3600.0),
    (&["d", "day"], DAY),
    (&["week"], 7.0 * DAY),
    (&["month"], YEAR / 12.0),
    (&["yr", "year", "a"], YEAR),
    (&["kyr", "ka", "ky", "kyear", "kiloyear"], 1e3 * YEAR),
    (&["Myr", "ma", "my"], 1e6 * YEAR),
];
const OF_TIME: [&str; 9] =
    ["time", "t", "epoch", "date", "age", "day", "month", "year", "valid_time"];
const OF_AGES: [&str; 6] = ["ka", "ma", "bp", "ago", "before", "age"];

#[derive(Clone, Copy, Debug, PartialEq)]
pub struct TimeUnit {
    pub name: &'static str,
    pub seconds: f64,
}

impl Default for TimeUnit {
    fn default() -> Self {
        Self { name: "s", seconds: 1.0 }
    }
}

impl TimeUnit {
    pub fn named(text: &str) -> Option<Self> {
        let word = text.trim();
        let singular = word.strip_suffix('s').filter(|own| own.len() > 1).unwrap_or(word);
        let is_it =
            |own: &&(&[&str], f64)| own.0.iter().any(|name| name.eq_ignore_ascii_case(singular));
        UNITS.iter().find(is_it).map(|&(names, seconds)| Self { name: names[0], seconds })
    }
}

/// The start of a day.
pub(crate) fn moment_of(year: i32, month: u8, day: u8) -> Option<f64> {
    let date = Date::from_calendar_date(year, Month::try_from(month).ok()?, day).ok()?;
    Some(f64::from(date.to_julian_day() - JULIAN_DAY_OF_1970) * DAY)
}

/// As ISO 8601 has it, to the second.
pub fn date_of(moment: f64) -> Option<String> {
    let (days, rest) = (moment.round().div_euclid(DAY), moment.round().rem_euclid(DAY) as u32);
    let date = Date::from_julian_day((days as i32).checked_add(JULIAN_DAY_OF_1970)?).ok()?;
    let (year, month, day) = (date.year(), u8::from(date.month()), date.day());
    Some(format!(
        "{year:04}-{month:02}-{day:02}T{:02}:{:02}:{:02}",
        rest / 3600,
        rest / 60 % 60,
        rest % 60
    ))
}

/// Of a text like `2020-1-1 12:00:00 -06:00`.
fn moment_in(text: &str, is_proleptic: bool) -> Option<f64> {
    let (date, rest) = text.trim().split_once([' ', 't']).unwrap_or((text.trim(), ""));
    let (clock, zone) = rest
        .trim()
        .split_at(rest.trim().find([' ', 'z', '+', '-', 'u']).unwrap_or(rest.trim().len()));
    let seconds = |text: &str| {
        let parts = text.split(':').filter(|own| !own.is_empty()).zip([3600.0, 60.0, 1.0]);
        parts.map(|(own, size)| Some(number(own)? * size)).sum::<Option<f64>>()
    };
    let ahead =
        seconds(zone.trim_matches(|c: char| !c.is_ascii_digit())).filter(|&own| own < DAY)?;
    let mut parts = date.split('-');
    let year: i32 = parts.next()?.parse().ok()?;
    let [month, day] = [(); 2].map(|()| parts.next().map_or(Some(1), |own| own.parse().ok()));
    // The days by which the Julian calendar is behind.
    let century = (year - i32::from(month? < 3)).div_euclid(100);
    let behind = if is_proleptic || (year, month?, day?) >= FIRST_GREGORIAN_DAY {
        0
    } else {
        century - century.div_euclid(4) - 2
    };
    Some(
        moment_of(year, month?, day?)?
            + f64::from(behind) * DAY
            + seconds(clock)?
            + if zone.contains('-') { ahead } else { -ahead },
    )
}

/// Of a number like 20040115.5, as CDO writes a date.
fn moment_of_digits(digits: f64) -> Option<f64> {
    let whole = digits as i32;
    Some(
        moment_of(whole / 10_000, (whole / 100 % 100) as u8, (whole % 100) as u8)?
            + digits.fract() * DAY,
    )
}

/// What an axis of time counts from.
#[derive(Clone, Debug, PartialEq)]
pub enum Since {
    Moment(f64),
    /// Nothing, or a date in a calendar that is not the real one.
    Other(String),
}

/// The epochs of a file, as it states them.
#[derive(Clone, Debug, PartialEq)]
pub struct TimeAxis {
    pub values: Vec<f64>,
    pub unit: Option<TimeUnit>,
    pub since: Since,
    /// Whether its name or its unit speaks of ages.
    pub is_age: bool,
}

impl TimeAxis {
    /// `None` if nothing says that this coordinate is of time.
    pub(crate) fn of(axis: &Labelled) -> Result<Option<Self>, InputError> {
        let lowered = |key: &str| axis.text(key).unwrap_or_default().to_lowercase();
        let (units, name) = (lowered("units"), axis.name.to_lowercase());
        let words = || units.split([' ', '_', '(', ')', '.']).filter(|own| !own.is_empty());
        let unit = words().next().and_then(TimeUnit::named);
        if unit.is_none()
            && !OF_TIME.contains(&&*name)
            && lowered("axis") != "t"
            && lowered("standard_name") != "time"
        {
            return Ok(None);
        }
        let refuse = |problem: String, cure: &str| Err(InputError::new(problem, cure));
        if unit.is_none() && words().next().is_some() {
            let problem = format!(
                "the axis {} has the unit {}, which is none of time",
                excerpt(&axis.name),
                excerpt(&units)
            );
            return refuse(problem, "give the times beside the file's name, as epochs = [...]");
        } else if axis.values.iter().any(|value| !value.is_finite()) {
            return refuse(
                format!("the axis {} has a gap", excerpt(&axis.name)),
                "give every epoch its time",
            );
        }
        if units.contains('%') {
            let moments = axis
                .values
                .iter()
                .map(|&own| moment_of_digits(own).filter(|_| units.ends_with("%y%m%d.%f")));
            let Some(moments) = moments.collect::<Option<Vec<_>>>() else {
                let problem =
                    format!("the axis {} has dates as {}", excerpt(&axis.name), excerpt(&units));
                return refuse(
                    problem,
                    "write it again with `cdo -r copy`, or give the times as epochs = [...]",
                );
            };
            let first = moments.iter().copied().fold(f64::MAX, f64::min);
            return Ok(Some(Self {
                values: moments.iter().map(|own| own - first).collect(),
                ..Self::at(first)
            }));
        }
        let (origin, calendar) =
            (units.split_once("since").map_or("", |own| own.1), lowered("calendar"));
        let is_real = ["", "standard", "gregorian", "proleptic_gregorian"].contains(&&*calendar);
        let moment = moment_in(origin, calendar.starts_with("proleptic")).filter(|_| is_real);
        let long_name = lowered("long_name");
        let is_age = words()
            .chain([&*name])
            .chain(long_name.split([' ', '(', ')']))
            .any(|own| OF_AGES.contains(&own));
        let since = moment.map_or_else(
            || Since::Other(format!("{} {calendar}", origin.trim()).trim().into()),
            Since::Moment,
        );
        Ok(Some(Self { values: axis.values.clone(), unit, since, is_age }))
    }

    /// One moment.
    pub(crate) fn at(moment: f64) -> Self {
        Self {
            values: vec![0.0],
            unit: Some(TimeUnit::default()),
            since: Since::Moment(moment),
            is_age: false,
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn axis(name: &str, attributes: &[(&str, &str)]) -> Result<Option<TimeAxis>, InputError> {
        let attributes = attributes.iter().map(|&(key, text)| (key.into(), text.into())).collect();
        TimeAxis::of(&Labelled {
            name: name.into(),
            attributes,
            values: vec![1.0],
            ..Labelled::default()
        })
    }

    #[test]
    fn an_axis_tells_its_unit_its_origin_and_its_direction() {
        let date = |units: &str, calendar: &str| match axis(
            "x",
            &[("units", units), ("calendar", calendar)],
        )
        .unwrap()
        .unwrap()
        {
            TimeAxis { since: Since::Moment(moment), unit, .. } => date_of(moment + unit?.seconds),
            _ => None,
        };
        assert_eq!(date("days since 2020-02-28", "").unwrap(), "2020-02-29T00:00:00");
        assert_eq!(
            date("Hours since 1900-1-1 23:30:00.0 UTC", "gregorian").unwrap(),
            "1900-01-02T00:30:00"
        );
        assert_eq!(date("seconds since 1969-12-31T23:59:59Z", "").unwrap(), "1970-01-01T00:00:00");
        assert_eq!(date("days since 2020-01-01", "noleap"), None);
        assert_eq!(date("days since 2020-01-01 00:00 -06:00", "").unwrap(), "2020-01-02T06:00:00");
        assert_eq!(date("days since 1582-10-04", "standard").unwrap(), "1582-10-15T00:00:00");
        assert_eq!(
            moment_in("1-1-1 00:00:0.0", false).unwrap() + 730_121.0 * DAY,
            moment_of(2000, 1, 1).unwrap()
        );
        let attributes = vec![("units".into(), "day as %Y%m%d.%f".into())];
        let of_cdo = Labelled {
            attributes,
            values: vec![20_040_215.0, 20_040_315.5],
            ..Labelled::default()
        };
        assert_eq!(TimeAxis::of(&of_cdo).unwrap().unwrap().values, [0.0, 29.5 * DAY]);
        let is_age = |units| axis("time", &[("units", units)]).unwrap().unwrap().is_age;
        assert_eq!(
            ["ka", "years BP", "kyr before present", "kyr"].map(is_age),
            [true, true, true, false]
        );
        assert_eq!(axis("depth", &[("units", "m")]), Ok(None));
        assert!(axis("time", &[("units", "ms")]).is_err());
    }
}
