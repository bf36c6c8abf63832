//! A person's edit of a call: the arguments that the server gets, and what the model is told.

use std::collections::HashMap;

use approval_types::approval::Approval;
use lf_client::edit::edit_note;

use crate::wire::raw::{self, Members};

/// Both sides are as the gate stores them, so what is equal in value is equal in text.
pub struct Edit<'a> {
    asked: &'a str,
    approved: &'a str,
    /// For the model.
    pub note: String,
}

impl<'a> Edit<'a> {
    pub fn new(run: &Approval, asked: &'a str, approved: &'a str) -> Option<Self> {
        (asked != approved).then(|| Self { asked, approved, note: edit_note(run).unwrap_or_default() })
    }

    /// The call with the approved arguments. Those that were left alone keep their text and their order.
    pub fn apply(&self, call: &str) -> Option<String> {
        let params = Members::of(call)?.get("params")?;
        let written = Members::of(params)?.given("arguments");
        Some(raw::set(call, params, "arguments", &graft(written, Some(self.asked), self.approved)))
    }
}

fn graft(written: Option<&str>, asked: Option<&str>, approved: &str) -> String {
    if let Some(written) = written.filter(|_| asked == Some(approved)) {
        return written.to_owned();
    }
    let [Some(written), Some(asked), Some(mut approved)] =
        [written, asked, Some(approved)].map(|json| Members::of(json?))
    else {
        return approved.to_owned();
    };
    let places: HashMap<_, _> =
        written.0.iter().enumerate().map(|(place, (key, value))| (key, (place, *value))).collect();
    let asked: HashMap<_, _> = asked.0.into_iter().collect();
    approved.0.sort_by_key(|(key, _)| places.get(key).map_or(usize::MAX, |(place, _)| *place));
    let members = approved.0.iter().map(|(key, value)| {
        let value = graft(places.get(key).map(|(_, value)| *value), asked.get(key).copied(), value);
        format!("{}:{value}", raw::quote(key))
    });
    format!("{{{}}}", Vec::from_iter(members).join(","))
}

#[cfg(test)]
mod tests {
    use super::*;

    fn edit<'a>(asked: &'a str, approved: &'a str) -> Edit<'a> {
        Edit { asked, approved, note: String::new() }
    }

    #[test]
    fn what_an_edit_leaves_alone_keeps_its_text_and_its_order() {
        let edit = edit(
            r#"{"a": {"x": 100, "y": 1}, "m": "é", "z": [1.50], "old": 1}"#,
            r#"{"a": {"x": 100, "y": 2}, "b": true, "m": "é", "z": [1.50]}"#,
        );
        let call =
            r#"{"params": {"arguments": {"z": [ 1.50 ], "old": 1, "m": "\u00e9", "a": {"y": 1, "x": 1e2}}, "k": 1}}"#;
        let sent = r#"{"params": {"arguments": {"z":[ 1.50 ],"m":"\u00e9","a":{"y":2,"x":1e2},"b":true}, "k": 1}}"#;
        assert_eq!(edit.apply(call).unwrap(), sent);
    }

    #[test]
    fn an_edit_can_give_arguments_to_a_call_that_had_none() {
        for params in [r#"{"name":"t"}"#, r#"{"name":"t","arguments":null}"#] {
            let sent = edit("{}", r#"{"a": 1}"#).apply(&format!(r#"{{"params":{params}}}"#)).unwrap();
            assert_eq!(sent, r#"{"params":{"name":"t","arguments":{"a": 1}}}"#);
        }
    }
}
