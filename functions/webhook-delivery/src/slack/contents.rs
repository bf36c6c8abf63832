//! What would run, as lines of `field: value`.
//!
//! Each text is quoted and has its line ends named, so none can pass for another field, however Slack lays lines out.

use approvals::{
    credential,
    json::{Json, Node},
    step::Step,
};
use serde::Deserialize;
use serde_json::Value;

use super::blocks;
use crate::notice::{break_links, defang};

const MOST_LINES: usize = 40;
const MOST_STEPS: usize = 12;
const LONGEST_STEP: usize = 120;

#[derive(Deserialize)]
pub struct Contents {
    pub digest: String,
    inputs: Json,
    /// None if it is too large.
    context: Option<Json>,
    field_order: Option<String>,
    steps: Option<Vec<Step>>,
    target: Option<String>,
    permission: Option<String>,
}

impl Contents {
    pub fn has_credential(&self) -> bool {
        let in_document = |json: &Json| json.tree().is_ok_and(|mut tree| credential::mask_document(&mut tree));
        let steps = self.steps.iter().flatten().map(|step| &step.text);
        in_document(&self.inputs)
            || self.context.as_ref().is_some_and(in_document)
            || self.target.iter().chain(&self.permission).chain(steps).any(|text| credential::is_in(text))
    }

    /// None unless the target, the permission and the inputs fit whole. The steps and then the context come
    /// along if there is room.
    pub fn blocks(&self) -> Option<Vec<Value>> {
        let named = [("Target", &self.target), ("Permission", &self.permission)].into_iter();
        let mut texts = Vec::from_iter(named.filter_map(|(name, it)| Some(format!("{name}: {}", quote(it.as_ref()?)))));
        let inputs = self.lines("inputs", &self.inputs)?;
        texts.push(if inputs.is_empty() { "It has no inputs.".to_owned() } else { format!("Inputs:\n{inputs}") });
        let fit_with = |more: &str| blocks::fit_preformatted(texts.iter().map(String::as_str).chain([more]));
        if !fit_with("") {
            return None;
        }

        let (steps, room_taken) = match self.steps() {
            Some(lines) if fit_with(&lines) => (Some(blocks::preformatted(&lines)), lines),
            Some(_) => (Some(blocks::note("Its steps are too long to show here.")), String::new()),
            None => (None, String::new()),
        };
        let context = self.context.as_ref().and_then(|context| self.lines("context", context));
        let context = match context.as_deref() {
            Some("") => None,
            Some(lines) if fit_with(&format!("{room_taken}Context:\n{lines}")) => {
                Some(blocks::preformatted(&format!("Context:\n{lines}")))
            }
            _ => Some(blocks::note("Its context is too long to show here.")),
        };
        Some(steps.into_iter().chain([blocks::preformatted(&texts.join("\n"))]).chain(context).collect())
    }

    /// Those that no rule allows come first, each with a mark.
    fn steps(&self) -> Option<String> {
        let mut steps = Vec::from_iter(self.steps.as_ref()?);
        steps.sort_by_key(|step| step.is_allowed());
        let line = |step: &&Step| {
            let mark = if step.is_allowed() { ' ' } else { '!' };
            format!(
                "{mark} {}: {}",
                quote(&credential::mask_and_shorten(&step.text, LONGEST_STEP)),
                defang(&step.outcome())
            )
        };
        let more =
            steps.len().checked_sub(MOST_STEPS).filter(|more| *more > 0).map(|more| format!("  and {more} more"));
        Some(format!("Steps:\n{}", Vec::from_iter(steps.iter().take(MOST_STEPS).map(line).chain(more)).join("\n")))
    }

    /// In the agent's order. None if there are too many.
    fn lines(&self, name: &str, document: &Json) -> Option<String> {
        let mut document = document.as_written(name, self.field_order.as_deref()).ok()?;
        credential::mask_document(&mut document);
        let mut lines = Vec::new();
        flatten("", &document, &mut lines);
        (lines.len() <= MOST_LINES).then(|| lines.join("\n"))
    }
}

fn flatten(path: &str, node: &Node, lines: &mut Vec<String>) {
    match node {
        Node::Object(members) if !members.is_empty() || path.is_empty() => {
            for (key, member) in members {
                let is_word = !key.is_empty() && key.chars().all(|it| it.is_ascii_alphanumeric() || "_-".contains(it));
                let key = if is_word { key.clone() } else { quote(key) };
                // Not a dot, which would make `docs.rs` a link.
                flatten(&if path.is_empty() { key } else { format!("{path} › {key}") }, member, lines);
            }
        }
        Node::Array(items) if !items.is_empty() => {
            items.iter().enumerate().for_each(|(place, item)| flatten(&format!("{path}[{place}]"), item, lines));
        }
        Node::String(text) => lines.push(format!("{path}: {}", quote(text))),
        other => lines.push(format!("{path}: {other}")),
    }
}

/// What would pass for a name or a break of ours gets a backslash, so that two texts never read the same.
fn quote(text: &str) -> String {
    let marks = ["\\", "\"", "<U+", "[:]", "[.]"];
    let escape = |text: String, mark: &&str| text.replace(mark, &format!("\\{mark}"));
    format!("\"{}\"", break_links(&marks.iter().fold(credential::mask(text).into_owned(), escape)))
}

#[cfg(test)]
mod tests {
    use super::*;

    fn lines(json: &str) -> Vec<String> {
        let mut lines = Vec::new();
        flatten("", &json.parse().unwrap(), &mut lines);
        lines
    }

    #[test]
    fn every_value_has_a_line_with_its_exact_digits() {
        assert_eq!(
            lines(r#"{"a": {"b": [1.10, null, {}], "c": []}, "d": "1", "e": 12345678901234567890123}"#),
            ["a › b[0]: 1.10", "a › b[1]: null", "a › b[2]: {}", "a › c: []", "d: \"1\"", "e: 12345678901234567890123"]
        );
    }

    #[test]
    fn no_text_and_no_key_can_pass_for_another_field() {
        assert_eq!(lines(r#"{"a": "x\"\nb: \"y"}"#), [r#"a: "x\"\nb: \"y""#]);
        assert_eq!(lines(r#"{"a": "\\n", "a › b": 1, "": 2}"#), [r#"a: "\\n""#, r#""a › b": 1"#, r#""": 2"#]);
        assert_eq!(lines(r#"{"to": "WwW.x https://y\u202e"}"#), [r#"to: "WwW[.]x https[:]//y<U+202E>""#]);
        assert_eq!(lines(r#"{"to": "www[.]x [:]// <U+202E>"}"#), [r#"to: "www\[.]x \[:]// \<U+202E>""#]);
    }
}
