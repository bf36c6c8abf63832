//! Reading `Retry-After`: a count of seconds, or a date in any of HTTP's three forms.

use chrono::{NaiveDateTime, Utc};
use http::{HeaderMap, header::RETRY_AFTER};

use crate::Time;

/// At most what Postgres's `integer` holds.
pub fn seconds(headers: &HeaderMap) -> Option<u32> {
    seconds_from(Utc::now(), headers.get(RETRY_AFTER)?.to_str().ok()?.trim())
}

fn seconds_from(now: Time, value: &str) -> Option<u32> {
    let seconds = value.parse::<f64>().ok().filter(|seconds| seconds.is_finite()).or_else(|| {
        let forms = ["%a, %d %b %Y %T GMT", "%A, %d-%b-%y %T GMT", "%a %b %e %T %Y"];
        let date = forms.iter().find_map(|form| NaiveDateTime::parse_from_str(value, form).ok())?;
        Some((date.and_utc() - now).as_seconds_f64())
    })?;
    Some(seconds.ceil().clamp(0.0, i32::MAX.into()) as u32)
}

#[cfg(test)]
mod tests {
    #[test]
    fn it_is_read_in_every_form_and_never_rounded_down() {
        let wait = |value| super::seconds_from("2030-01-01T00:00:00.5Z".parse().unwrap(), value);
        for value in [
            "90",
            "89.1",
            "Tue, 01 Jan 2030 00:01:30 GMT",
            "Tuesday, 01-Jan-30 00:01:30 GMT",
            "Tue Jan  1 00:01:30 2030",
        ] {
            assert_eq!(wait(value), Some(90), "{value}");
        }
        assert_eq!(["-5", "99999999999", "soon", "NaN"].map(wait), [Some(0), Some(i32::MAX as u32), None, None]);
    }
}
