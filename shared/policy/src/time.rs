//! `time`: the days and the hours at which a rule applies.

use approval_types::{Time, json::Node};
use jiff::{
    Timestamp,
    tz::{TimeZone, TimeZoneDatabase},
};

use crate::operand;

const DAYS: [&str; 7] = ["mon", "tue", "wed", "thu", "fri", "sat", "sun"];
const MINUTES_A_DAY: u16 = 24 * 60;

pub struct Hours {
    days: Vec<&'static str>,
    /// Minutes since midnight. The end is not included, and lies before the start if the span crosses midnight.
    span: (u16, u16),
    zone: TimeZone,
}

impl Hours {
    pub fn read(tests: &Node) -> Result<Self, String> {
        let Node::Object(tests) = tests else { return Err(" must be an object with days, hours or both".to_owned()) };
        let mut hours = Self { days: DAYS.into(), span: (0, MINUTES_A_DAY), zone: TimeZone::UTC };
        for (key, operand) in tests {
            let text = operand::text(operand, 100).ok();
            match key.as_str() {
                "days" => hours.days = days(operand).ok_or_else(|| format!(".days takes {}", DAYS.join(", ")))?,
                "hours" => {
                    hours.span =
                        text.and_then(span).ok_or(".hours must be two different times, such as 09:00-17:00")?;
                }
                "zone" => {
                    let zone = text.and_then(|name| TimeZoneDatabase::bundled().get(name).ok());
                    hours.zone = zone
                        .filter(|zone| !zone.is_unknown())
                        .ok_or(".zone must be the name of a time zone, such as Europe/Berlin")?;
                }
                _ => return Err(format!(".{key:.100} is not a key of time; the keys are days, hours and zone")),
            }
        }
        let has_a_test = tests.contains_key("days") || tests.contains_key("hours");
        has_a_test.then_some(hours).ok_or_else(|| " needs days, hours or both".to_owned())
    }

    /// The local day and time, such as `sat 14:03`, if they are among these.
    pub fn covering(&self, at: Time) -> Option<String> {
        let local = self.zone.to_datetime(Timestamp::from_second(at.timestamp()).ok()?);
        let day = DAYS[local.weekday().to_monday_zero_offset() as usize];
        let (minute, (start, end)) = (local.hour() as u16 * 60 + local.minute() as u16, self.span);
        let is_in_span = if start < end { (start..end).contains(&minute) } else { !(end..start).contains(&minute) };
        (is_in_span && self.days.contains(&day)).then(|| format!("{day} {:02}:{:02}", local.hour(), local.minute()))
    }
}

fn days(operand: &Node) -> Option<Vec<&'static str>> {
    let day = |name: &str| DAYS.into_iter().find(|day| *day == name);
    operand::texts(operand).ok()?.into_iter().map(day).collect()
}

fn span(text: &str) -> Option<(u16, u16)> {
    let two_digits = |text: &str| text.parse::<u16>().ok().filter(|_| text.len() == 2 && !text.starts_with('+'));
    let minutes = |time: &str| {
        let (hour, minute) = time.split_once(':')?;
        Some(two_digits(hour)? * 60 + two_digits(minute).filter(|minute| *minute < 60)?)
    };
    let (start, end) = text.split_once('-')?;
    let (start, end) = (minutes(start)?, minutes(end)?);
    (start != end && start < MINUTES_A_DAY && end <= MINUTES_A_DAY).then_some((start, end))
}
