//! One tool, as its server has declared it.

use std::cell::OnceCell;

use approval_types::json::Node;
use serde_json::Value;

use crate::wire::{
    raw::Members,
    spelling::{caseless, could_be_read_as},
};

/// It is read only when it is called, so a long list passes quickly.
pub struct Tool {
    text: String,
    input_schema: OnceCell<Value>,
}

impl Tool {
    pub fn new(text: &str) -> Self {
        Self { text: text.to_owned(), input_schema: OnceCell::new() }
    }

    fn members(&self) -> Members<'_> {
        Members::of(&self.text).unwrap_or_default()
    }

    pub fn description(&self) -> Option<String> {
        self.members().string("description").filter(|words| !words.trim().is_empty())
    }

    pub fn says_it_only_reads(&self) -> bool {
        self.members().inside("annotations").get("readOnlyHint") == Some("true")
    }

    pub fn input_schema(&self) -> &Value {
        let read = || self.members().get("inputSchema").and_then(|json| json.parse().ok()).unwrap_or_default();
        self.input_schema.get_or_init(read)
    }

    /// Whether a structured result with one more key would surely still pass a client's check.
    pub fn may_return_any_key(&self) -> bool {
        let harmless = ["$defs", "$schema", "description", "properties", "required", "title", "type"];
        self.members().inside("outputSchema").0.iter().all(|(key, value)| {
            harmless.contains(&key.as_str())
                || key.starts_with("x-")
                || (key == "additionalProperties" && *value == "true")
        })
    }

    /// A server that ignores case would take `Query` for its `query`, where a rule on `inputs.query` finds nothing.
    pub fn miscased_key(&self, arguments: &Node) -> Option<String> {
        self.miscased_under(&self.unfold([self.input_schema()]), arguments)
    }

    fn miscased_under<'a>(&'a self, schemas: &[&'a Value], value: &Node) -> Option<String> {
        match value {
            _ if schemas.is_empty() => None,
            Node::Array(items) => items.iter().enumerate().find_map(|(place, item)| {
                let own =
                    |schema: &&'a Value| [&schema["prefixItems"][place], &schema["items"][place], &schema["items"]];
                self.miscased_under(&self.unfold(schemas.iter().flat_map(own)), item)
            }),
            Node::Object(members) => members.iter().find_map(|(key, value)| {
                let declared = schemas.iter().filter_map(|schema| schema["properties"].as_object());
                let own = self.unfold(declared.clone().filter_map(|declared| declared.get(key)));
                if !own.is_empty() {
                    return self.miscased_under(&own, value);
                }
                let wanted = caseless(key);
                if let Some((alike, _)) = declared.flatten().find(|(own, _)| caseless(own) == wanted) {
                    return Some(could_be_read_as(key, alike));
                }
                let by_pattern = schemas.iter().filter_map(|schema| schema["patternProperties"].as_object());
                let others = schemas.iter().map(|schema| &schema["additionalProperties"]);
                self.miscased_under(&self.unfold(others.chain(by_pattern.flat_map(|it| it.values()))), value)
            }),
            _ => None,
        }
    }

    /// These schemas, with all that they refer to or are made of.
    fn unfold<'a>(&'a self, schemas: impl IntoIterator<Item = &'a Value>) -> Vec<&'a Value> {
        let (mut unread, mut all) = (Vec::from_iter(schemas), Vec::<&Value>::new());
        while let Some(schema) = unread.pop() {
            if !schema.is_null() && !all.iter().any(|known| std::ptr::eq(*known, schema)) {
                all.push(schema);
                unread
                    .extend(schema["$ref"].as_str().and_then(|it| self.input_schema().pointer(it.strip_prefix('#')?)));
                unread.extend(["allOf", "anyOf", "oneOf"].iter().filter_map(|key| schema[key].as_array()).flatten());
            }
        }
        all
    }
}

#[cfg(test)]
mod tests {
    use approval_types::json::Json;

    use super::*;

    #[test]
    fn a_miscased_key_is_found_behind_references_and_choices() {
        let tool = Tool::new(
            r##"{"inputSchema": {
                "properties": {"steps": {"items": {"anyOf": [{"type": "null"}, {"$ref": "#/$defs/Step"}]}}},
                "$defs": {"Step": {
                    "allOf": [{"$ref": "#/$defs/Step"}], "properties": {"force": {}, "then": {"$ref": "#"}}}}
            }}"##,
        );
        let objection = |json: &str| tool.miscased_key(&json.parse::<Json>().unwrap().tree().unwrap());
        assert_eq!(objection(r#"{"steps": [null, {"force": 1, "other": {"Force": 1}}]}"#), None);
        assert!(objection(r#"{"steps": [{"then": {"steps": [{"Force": 1}]}}]}"#).unwrap().contains("Force"));
    }

    #[test]
    fn a_miscased_key_is_found_in_maps_and_tuples() {
        for (schema, value) in [
            (r#"{"additionalProperties": STEP}"#, r#"{"first": {"Force": 1}}"#),
            (r#"{"patternProperties": {"^f": STEP}}"#, r#"{"first": {"Force": 1}}"#),
            (r#"{"prefixItems": [{}, STEP]}"#, r#"[1, {"Force": 1}]"#),
            (r#"{"items": [{}, STEP]}"#, r#"[1, {"Force": 1}]"#),
        ] {
            let schema = schema.replace("STEP", r#"{"properties": {"force": {}}}"#);
            let tool = Tool::new(&format!(r#"{{"inputSchema": {schema}}}"#));
            let objects = |json: &str| tool.miscased_key(&json.parse::<Json>().unwrap().tree().unwrap()).is_some();
            assert!(objects(value) && !objects(&value.to_lowercase()), "{schema}");
        }
    }

    #[test]
    fn only_an_open_output_schema_takes_another_key() {
        let is_open = |schema: &str| Tool::new(&format!(r#"{{"outputSchema": {schema}}}"#)).may_return_any_key();
        assert!(["null", r#"{"type": "object", "additionalProperties": true, "x-a": 1}"#].into_iter().all(is_open));
        assert!(![r#"{"additionalProperties": false}"#, r##"{"$ref": "#/$defs/a"}"##].into_iter().any(is_open));
    }
}
