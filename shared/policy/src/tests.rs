//! What needs no database: the clock, and the limit on work. The rest is in `tests/it/rule`.

use approval_types::{json::Json, rule::FieldState};
use serde_json::{Value, json};

use crate::{Match, Request, Rules};

fn judge(layers: &[&Rules], request: &Request) -> Vec<Match> {
    crate::judge(layers, request).matches
}

fn rules(rules: impl IntoIterator<Item = Value>) -> Rules {
    let named = |(place, mut rule): (usize, Value)| {
        rule["name"] = place.to_string().into();
        rule
    };
    let policy = json!({"rules": Vec::from_iter(rules.into_iter().enumerate().map(named))});
    Rules::check(&policy.to_string().parse().unwrap()).unwrap()
}

fn deny(conditions: Value) -> Value {
    json!({"if": conditions, "then": "deny"})
}

fn request(inputs: Value, at: &str) -> Request {
    let facts = json!({"requested_action": "Do it", "gate_kind": "note", "inputs": inputs});
    Request::new(serde_json::from_str(&facts.to_string()).unwrap(), None, None, at.parse().unwrap()).unwrap()
}

fn with_text(text: String) -> Request {
    request(json!({"text": text}), "2027-01-01T00:00:00Z")
}

/// Letters in an order that never repeats, so that a DFA keeps meeting new states.
fn noise(length: usize) -> String {
    let mut rng = fastrand::Rng::with_seed(1);
    (0..length).map(|_| if rng.bool() { 'a' } else { 'b' }).collect()
}

fn is_untested(found: &Match) -> bool {
    found.values.iter().any(|seen| seen.state == FieldState::Untested)
}

#[test]
fn time_goes_by_the_days_and_hours_of_its_zone() {
    let weekend = json!({"days": ["sat", "sun"], "zone": "Europe/Berlin"});
    let office = json!({"hours": "09:00-17:00", "zone": "America/New_York"});
    let night = json!({"days": "fri", "hours": "22:00-06:00"});
    for (time, at, holds) in [
        (&weekend, "2027-01-01T22:59:59Z", false),
        (&weekend, "2027-01-01T23:00:00Z", true),
        (&weekend, "2027-07-04T21:59:59Z", true),
        (&weekend, "2027-07-04T22:00:00Z", false),
        (&office, "2027-01-04T13:59:59Z", false),
        (&office, "2027-01-04T14:00:00Z", true),
        (&office, "2027-01-04T22:00:00Z", false),
        (&office, "2027-07-05T13:00:00Z", true),
        (&night, "2027-01-01T05:59:00Z", true),
        (&night, "2027-01-01T06:00:00Z", false),
        (&night, "2027-01-01T22:00:00Z", true),
        (&night, "2027-01-02T01:00:00Z", false),
    ] {
        let matches = judge(&[&rules([deny(json!({"time": time}))])], &request(json!({}), at));
        assert_eq!(!matches.is_empty(), holds, "{time} at {at}");
    }
}

#[test]
fn the_time_does_not_bring_in_a_rule_of_which_the_request_has_no_field() {
    let rules = rules([deny(json!({"time": {"hours": "00:00-24:00"}, "inputs.cents": {"gt": 100}}))]);
    assert!(judge(&[&rules], &with_text("Hello".into())).is_empty());
}

#[test]
fn two_hundred_ordinary_rules_are_all_tested_on_the_largest_text_in_any_script() {
    let tests = |place| match place % 7 {
        4 => json!({"host": format!("h{place}.test")}),
        5 => json!({"mail_domain": format!("h{place}.test")}),
        6 => json!({"within": format!("/srv/{place}")}),
        0 => json!({"contains": format!("пароль {place}")}),
        1 => json!({"matches": format!(r".*\b(drop|truncate) table t{place}\b.*")}),
        2 => json!({"matches": format!(".*(секрет|ключ).{{0,20}}{place}.*")}),
        _ => json!({"ends_with": format!("é{place}")}),
    };
    let rules = rules((0..200).map(|place| deny(json!({"inputs.**": tests(place)}))));
    for text in ["The parcel came late. ".repeat(11_000) + "É", "Посылка пришла поздно. ".repeat(5_800)]
    {
        assert!(judge(&[&rules], &with_text(text)).is_empty());
    }
}

#[test]
fn the_limit_on_work_falls_in_the_same_place_every_time_and_spares_what_it_can() {
    let slow = |place| deny(json!({"inputs.text": {"matches": format!(".*a.{{{}}}[^ab]", 900 + place)}}));
    let mut observed = slow(0);
    observed["observe"] = true.into();
    let other_kind = deny(json!({"gate_kind": "refund", "inputs.text": {"contains": "x"}}));
    let (first, last) =
        (deny(json!({"inputs.text": {"contains": "x"}})), deny(json!({"inputs.text": {"contains": "y"}})));
    let (rules, request) = (rules([observed, first, slow(1), other_kind, last]), with_text(noise(250_000)));

    let matches = judge(&[&rules], &request);
    assert_eq!(Vec::from_iter(matches.iter().filter(|found| is_untested(found)).map(|found| found.place)), [2, 4, 0]);
    assert_eq!(Json::of(&judge(&[&rules], &request)).text(), Json::of(&matches).text());
}

#[test]
fn a_pattern_at_the_limits_is_tested() {
    let words = Vec::from_iter((0..300).map(|place| format!("word{place:02}"))).join("|");
    let nested = "(b|a".repeat(250) + &")+".repeat(250);
    for (pattern, text) in
        [(".{3000}".to_owned(), "я".repeat(3000)), (words[..1999].to_owned(), "word77".into()), (nested, "aab".into())]
    {
        let matches = judge(&[&rules([deny(json!({"inputs.text": {"matches": pattern}}))])], &with_text(text));
        assert_eq!(matches[0].values[0].state, FieldState::Holds);
    }
}
