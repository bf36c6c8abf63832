//! Instants, and which of them a caller may name.

use std::ops::RangeInclusive;

use chrono::{Datelike, Utc};
use serde::{Deserialize, Deserializer, de::Error};

/// An instant. It is written as RFC 3339 in UTC.
pub type Time = chrono::DateTime<Utc>;

/// The years that RFC 3339 and Postgres write alike.
const YEARS: RangeInclusive<i32> = 1..=9999;

/// Reads a caller's time. It is cut to Postgres's microseconds first, since rounding could carry it into the next year.
pub(crate) fn given<'de, D: Deserializer<'de>>(deserializer: D) -> Result<Time, D::Error> {
    within_years(Time::deserialize(deserializer)?)
}

pub(crate) fn optional<'de, D: Deserializer<'de>>(deserializer: D) -> Result<Option<Time>, D::Error> {
    Option::deserialize(deserializer)?.map(within_years).transpose()
}

fn within_years<E: Error>(time: Time) -> Result<Time, E> {
    let time = Time::from_timestamp_micros(time.timestamp_micros()).filter(|time| YEARS.contains(&time.year()));
    time.ok_or_else(|| E::custom("a time must be in the years 1 to 9999, in UTC"))
}
