//! Dates and times of day, as logs spell them.

use jiff::Timestamp;
use jiff::civil::{Date, date};
use jiff::tz::Offset;

use crate::exact::Exact;

const NANOS: i128 = 1_000_000_000;
pub(crate) const DAY: i128 = 86_400 * NANOS;
/// The place of that order among the readings of a date.
pub(crate) const YEAR_FIRST: usize = 2;

/// A time in nanoseconds.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(crate) enum Moment {
    /// A time of day or a duration.
    Elapsed(i128),
    /// Since 1970. A date such as 01/02/24 has readings with the day, the month and the year first.
    Dated {
        readings: [Option<i128>; 3],
        zoned: bool,
    },
}

pub(crate) fn parse(text: &str) -> Option<Moment> {
    let text = text.trim();
    let whole = |read: fn(&mut Cursor<'_>) -> Option<Moment>| -> Option<Moment> {
        let mut cursor = Cursor(text);
        read(&mut cursor).filter(|_| cursor.0.is_empty())
    };
    whole(dated)
        .or_else(|| whole(stamped))
        .or_else(|| whole(elapsed))
}

/// Seconds since 1970 in ISO 8601.
pub(crate) fn format(seconds: Exact) -> String {
    match seconds
        .scaled_to(-9)
        .and_then(|nanos| Timestamp::from_nanosecond(nanos).ok())
    {
        Some(instant) => Offset::UTC.to_datetime(instant).to_string(),
        None => seconds.to_string(),
    }
}

/// Nanoseconds from 1970 to the start of a day.
pub(crate) fn midnight(year: u32, month: u32, day: u32) -> Option<i128> {
    let day = Date::new(
        year.try_into().ok()?,
        month.try_into().ok()?,
        day.try_into().ok()?,
    )
    .ok()?;
    Some(day.duration_since(date(1970, 1, 1)).as_nanos())
}

/// A way to spell a date and a time as one number.
#[derive(Clone, Copy, PartialEq)]
pub(crate) struct Compact {
    /// The power of ten that takes it to YYYYMMDDhhmmss, and the century if that is left out.
    shift: i32,
    century: i128,
    /// The seconds in its last digit.
    pub(crate) unit: f64,
}

impl Compact {
    /// To the second, the millisecond, the minute and the day, and to the second with a year of two digits.
    pub(crate) const ALL: [Self; 5] = [
        Self::new(0, 0, 1.0),
        Self::new(-3, 0, 1e-3),
        Self::new(2, 0, 60.0),
        Self::new(6, 0, 86_400.0),
        Self::new(0, 20, 1.0),
    ];

    const fn new(shift: i32, century: i128, unit: f64) -> Self {
        Self {
            shift,
            century,
            unit,
        }
    }
}

/// The seconds since 1970 that a number such as 20240131123005.25 spells.
pub(crate) fn compact(number: Exact, form: Compact) -> Option<Exact> {
    let digits = number
        .scaled_to(-9 - form.shift)?
        .checked_add(form.century * 10_i128.pow(21))?;
    let part = |below: u32, size: i128| (digits / NANOS / 10_i128.pow(below) % size) as u32;
    let (hours, minutes, seconds) = (part(4, 100), part(2, 100), part(0, 100));
    if !(1970..2100).contains(&(digits / NANOS / 10_i128.pow(10)))
        || hours > 23
        || minutes > 59
        || seconds > 60
    {
        return None;
    }
    let time = i128::from((hours * 60 + minutes) * 60 + seconds) * NANOS + digits % NANOS;
    Some(Exact::new(
        midnight(part(10, 10_000), part(8, 100), part(6, 100))? + time,
        -9,
    ))
}

/// A year of two digits is from 1969 to 2068, as in POSIX.
fn year((value, digits): (u32, usize)) -> Option<u32> {
    match digits {
        4 => Some(value),
        2 => Some(value + if value < 69 { 2000 } else { 1900 }),
        _ => None,
    }
}

/// The start of a day, under each order that it may be written in.
fn day(cursor: &mut Cursor<'_>) -> Option<[Option<i128>; 3]> {
    cursor.skip_weekday();
    if let Some(month) = cursor.month_name() {
        cursor.one_of(&[". ", " ", "-", "/"])?;
        let (day, _) = cursor.integer()?;
        cursor.one_of(&[", ", " ", "-", "/"])?;
        return Some([midnight(year(cursor.integer()?)?, month, day); 3]);
    }
    let first = cursor.integer()?;
    if let (all, 8) = first {
        return Some([midnight(all / 10_000, all / 100 % 100, all % 100); 3]);
    }
    let separator = cursor.one_of(&["-", "/", ".", " ", ""])?;
    let named_month = cursor.month_name();
    let second = named_month.or_else(|| Some(cursor.integer().filter(|_| separator != " ")?.0))?;
    cursor.one_of(&[separator])?;
    let third = cursor.integer()?;
    let day_first = year(third).and_then(|year| midnight(year, second, first.0));
    let month_first = year(third).and_then(|year| midnight(year, first.0, second));
    let year_first = year(first).and_then(|year| midnight(year, second, third.0));
    Some(match (first.1, third.1) {
        (4, 1..=2) => [year_first; 3],
        (2, 2) if named_month.is_some() => [day_first, day_first, year_first],
        (1..=2, 2 | 4) if named_month.is_some() || separator == "." => [day_first; 3],
        (1..=2, 4) => [day_first, month_first, None],
        (1..=2, 2) => [day_first, month_first, year_first],
        _ => return None,
    })
}

fn dated(cursor: &mut Cursor<'_>) -> Option<Moment> {
    let days = day(cursor).filter(|days| days.iter().any(Option::is_some))?;
    let (mut time, mut zoned) = (0, false);
    if cursor
        .one_of(&["T", ", ", " @ ", " at ", " ", "_", ":", "-"])
        .is_some()
    {
        cursor.skip_spaces();
        time = compact_clock(cursor)
            .or_else(|| clock(cursor, false))
            .filter(|&time| time <= DAY + NANOS)?;
        cursor.skip_spaces();
        if !cursor.0.is_empty() {
            (time, zoned) = (time - offset(cursor)?, true);
        }
    }
    Some(Moment::Dated {
        readings: days.map(|day| day.map(|midnight| midnight + time)),
        zoned,
    })
}

/// `Wed Jan 31 12:30:05 2024`, as C's `ctime` and the `date` command write it.
fn stamped(cursor: &mut Cursor<'_>) -> Option<Moment> {
    cursor.skip_weekday();
    let month = cursor.month_name()?;
    cursor.skip_spaces();
    let (day, _) = cursor.integer()?;
    cursor.skip_spaces();
    let time = clock(cursor, false).filter(|&time| time <= DAY + NANOS)?;
    let zoned = cursor.one_of(&["UTC ", "GMT "]).is_some();
    let time = midnight(year(cursor.integer()?)?, month, day)? + time;
    Some(Moment::Dated {
        readings: [Some(time); 3],
        zoned,
    })
}

/// `123005.25` or `1230`. The cursor moves only if it is there.
fn compact_clock(cursor: &mut Cursor<'_>) -> Option<i128> {
    let mut ahead = Cursor(cursor.0);
    let all = match ahead.integer()? {
        (all, 6) => all,
        (all, 4) => all * 100,
        _ => return None,
    };
    let fraction = ahead
        .one_of(&[".", ","])
        .map_or(Some(0), |_| ahead.nanoseconds())?;
    let (hours, minutes, seconds) = (all / 10_000, all / 100 % 100, all % 100);
    (minutes < 60 && seconds <= 60).then(|| {
        *cursor = ahead;
        i128::from((hours * 60 + minutes) * 60 + seconds) * NANOS + fraction
    })
}

/// `12:30:05.25`, `30:05.25`, or pandas' `0 days 12:30:05.25`.
fn elapsed(cursor: &mut Cursor<'_>) -> Option<Moment> {
    let mut ahead = Cursor(cursor.0);
    let mut days = 0;
    if let (Some((count, _)), Some(_)) = (ahead.integer(), ahead.one_of(&[" days ", " day "])) {
        (days, *cursor) = (i128::from(count), ahead);
    }
    Some(Moment::Elapsed(days * DAY + clock(cursor, true)?))
}

/// On its own, `12:30` may be hours or minutes, so it then needs a fraction, which makes it minutes.
fn clock(cursor: &mut Cursor<'_>, alone: bool) -> Option<i128> {
    let (first, _) = cursor.integer()?;
    cursor.one_of(&[":"])?;
    let (second, _) = cursor.integer().filter(|&(value, _)| value < 60)?;
    let third = match cursor.one_of(&[":"]) {
        Some(_) => Some(cursor.integer().filter(|&(value, _)| value <= 60)?.0),
        None => None,
    };
    let fraction = match cursor.one_of(&[".", ","]) {
        Some(_) => Some(cursor.nanoseconds()?),
        None => None,
    };
    let (mut hours, minutes, seconds) = match (third, fraction, alone) {
        (Some(third), _, _) => (first, second, third),
        (None, Some(_), true) => (0, first, second),
        (None, None, false) => (first, second, 0),
        _ => return None,
    };
    cursor.skip_spaces();
    if let Some(half) = cursor.one_of(&["AM", "PM"]) {
        hours = (1..=12)
            .contains(&hours)
            .then_some(hours % 12 + if half == "PM" { 12 } else { 0 })?;
    }
    let seconds = (i128::from(hours) * 60 + i128::from(minutes)) * 60 + i128::from(seconds);
    Some(seconds * NANOS + fraction.unwrap_or(0))
}

fn offset(cursor: &mut Cursor<'_>) -> Option<i128> {
    if cursor.one_of(&["Z", "UTC", "GMT"]).is_some() && cursor.0.is_empty() {
        return Some(0);
    }
    let sign = if cursor.one_of(&["+", "-"])? == "-" {
        -1
    } else {
        1
    };
    let (hours, minutes) = match cursor.integer()? {
        (both, 4) => (both / 100, both % 100),
        (hours, 1..=2) if cursor.one_of(&[":"]).is_some() => (hours, cursor.integer()?.0),
        (hours, 1..=2) => (hours, 0),
        _ => return None,
    };
    (hours < 24 && minutes < 60).then(|| sign * i128::from(hours * 60 + minutes) * 60 * NANOS)
}

/// The text that is still to be read.
struct Cursor<'a>(&'a str);

impl<'a> Cursor<'a> {
    fn take_while(&mut self, wanted: fn(&u8) -> bool) -> &'a str {
        let (taken, rest) = self.0.split_at(self.0.bytes().take_while(wanted).count());
        self.0 = rest;
        taken
    }

    fn skip_spaces(&mut self) {
        self.0 = self.0.trim_start();
    }

    /// A value and its number of digits.
    fn integer(&mut self) -> Option<(u32, usize)> {
        let digits = self.take_while(u8::is_ascii_digit);
        Some((digits.parse().ok()?, digits.len()))
    }

    fn nanoseconds(&mut self) -> Option<i128> {
        let digits = self.take_while(u8::is_ascii_digit);
        let kept = &digits[..digits.len().min(9)];
        Some(i128::from(
            kept.parse::<u32>().ok()? * 10_u32.pow(9 - kept.len() as u32),
        ))
    }

    fn one_of(&mut self, words: &[&'static str]) -> Option<&'static str> {
        let starts = |word: &&str| {
            self.0
                .get(..word.len())
                .is_some_and(|s| s.eq_ignore_ascii_case(word))
        };
        let word = words.iter().copied().find(starts)?;
        self.0 = &self.0[word.len()..];
        Some(word)
    }

    fn skip_weekday(&mut self) {
        if self
            .one_of(&["mon", "tue", "wed", "thu", "fri", "sat", "sun"])
            .is_some()
        {
            self.take_while(u8::is_ascii_alphabetic);
            self.one_of(&[", ", " "]);
        }
    }

    fn month_name(&mut self) -> Option<u32> {
        const MONTHS: [&str; 12] = [
            "jan", "feb", "mar", "apr", "may", "jun", "jul", "aug", "sep", "oct", "nov", "dec",
        ];
        let name = self.one_of(&MONTHS)?;
        self.take_while(u8::is_ascii_alphabetic);
        (1..)
            .zip(MONTHS)
            .find(|&(_, month)| month == name)
            .map(|(number, _)| number)
    }
}
