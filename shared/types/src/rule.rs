//! Rules: how one is written, and what it found in a request.

use std::borrow::Cow;

use schemars::{JsonSchema, Schema, SchemaGenerator, json_schema};
use serde::{Deserialize, Serialize};
use serde_with::skip_serializing_none;

use crate::{Id, group::Group, json::Json, named_enum, policy::Layer};

named_enum! {
    /// `deny` beats `ask`, which beats `allow`.
    Ruling { Allow = "allow", Ask = "ask", Deny = "deny" }
}

named_enum! {
    BudgetState { Within = "within", Spent = "spent", NoAmount = "no_amount" }
}

named_enum! {
    /// `unclear` is a value of the wrong type. `untested` means that the request was too large to test in time.
    FieldState { Holds = "holds", Missing = "missing", Unclear = "unclear", Untested = "untested" }
}

named_enum! {
    Stage { Edit = "edit", Claim = "claim" }
}

/// A rule that applied to a request.
#[skip_serializing_none]
#[derive(Debug, Serialize, Deserialize, JsonSchema)]
pub struct Finding {
    pub name: String,
    pub layer: Layer,
    /// Set if it applied after the ask.
    pub stage: Option<Stage>,
    pub then: Ruling,
    /// Not every test holds, and none plainly fails. A `deny` in doubt asks, and an `allow` in doubt allows nothing.
    pub in_doubt: bool,
    pub reason: Option<String>,
    pub approvers: Option<String>,
    pub group_id: Option<Id<Group>>,
    pub quorum: Option<u32>,
    pub budget: Option<BudgetState>,
    /// What set it off. Lists leave these out.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub values: Vec<Seen>,
}

#[derive(Debug, Serialize, Deserialize, JsonSchema)]
pub struct Seen {
    pub field: String,
    pub state: FieldState,
    /// The first 200 characters of a long one. A list or an object is left out.
    #[serde(default, skip_serializing_if = "Option::is_none", with = "serde_with::rust::double_option")]
    #[schemars(with = "serde_json::Value")]
    pub value: Option<Option<Json>>,
}

impl Finding {
    /// What the rule does to the request, as the end of a sentence that starts with its name.
    pub fn effect(&self) -> String {
        let verb = match (self.then, self.in_doubt, self.budget) {
            (_, _, Some(BudgetState::Spent)) => "would go over its budget",
            (_, _, Some(BudgetState::NoAmount)) => "finds no amount for its budget",
            (Ruling::Allow, false, _) => "allows it",
            (Ruling::Allow, true, _) => "may not apply, so it allows nothing",
            (Ruling::Ask, false, _) => "asks",
            (Ruling::Ask, true, _) => "may apply, so it asks",
            (Ruling::Deny, false, _) => "denies it",
            (Ruling::Deny, true, _) => "may deny it, so it asks",
        };
        let stage = self.stage.map(|stage| format!(" at the {stage}")).unwrap_or_default();
        match (self.quorum, &self.approvers) {
            (Some(quorum), Some(group)) => format!("{verb} {quorum} of {group}{stage}"),
            (Some(quorum @ 2..), None) => format!("{verb} {quorum} people{stage}"),
            _ => format!("{verb}{stage}"),
        }
    }
}

impl Seen {
    /// The value as JSON, or why there is none.
    pub fn described(&self) -> String {
        let value = self.value.as_ref().map(|value| value.as_ref().map_or("null", Json::text));
        match (self.state, value) {
            (FieldState::Holds, Some(value)) => value.to_owned(),
            (FieldState::Holds, None) => "passes its test".to_owned(),
            (FieldState::Unclear, Some(value)) => format!("{value}, which its test cannot read"),
            (FieldState::Unclear, None) => "has a shape that its test cannot read".to_owned(),
            (FieldState::Missing, _) => "is missing".to_owned(),
            (FieldState::Untested, _) => "was too large to test in time".to_owned(),
        }
    }
}

// The types from here on only describe a rule, for editors and the OpenAPI document. `agents.store_rule` checks one.

#[derive(JsonSchema)]
#[serde(deny_unknown_fields)]
#[schemars(extend("dependentSchemas" = {
    "approvers": {"properties": {"then": {"const": "ask"}}},
    "quorum": {"properties": {"then": {"const": "ask"}}},
    "budget": {"properties": {"then": {"const": "allow"}}},
}))]
pub struct Rule {
    /// Unique in its layer.
    #[schemars(length(min = 1, max = 100))]
    pub name: String,
    pub r#if: Conditions,
    pub then: Ruling,
    /// Shown to the approver. For a `deny`, it is what the agent hears.
    #[schemars(length(min = 1, max = 1000))]
    pub reason: Option<String>,
    /// For an `ask`: the name of the group that must agree.
    pub approvers: Option<String>,
    /// For an `ask`: how many must agree, within `approvers` if there are any.
    #[schemars(range(min = 1))]
    pub quorum: Option<u32>,
    pub budget: Option<Budget>,
}

/// For an `allow`: how much it lets through in a sliding window. Past that, a request asks.
#[derive(JsonSchema)]
#[serde(deny_unknown_fields)]
pub struct Budget {
    /// The field that holds the amount, such as `inputs.cents`. Without it, requests are counted.
    #[schemars(pattern(r"^(inputs|context)\."))]
    pub sum: Option<String>,
    pub max: Number,
    #[schemars(extend("exclusiveMinimum" = 0, "maximum" = 8784))]
    pub hours: f64,
}

pub struct Number;

impl JsonSchema for Number {
    fn schema_name() -> Cow<'static, str> {
        "Number".into()
    }

    fn json_schema(_: &mut SchemaGenerator) -> Schema {
        json_schema!({"type": ["number", "string"], "pattern": r"^-?[0-9]+(\.[0-9]+)?$"})
    }
}

pub struct Conditions;

impl JsonSchema for Conditions {
    fn schema_name() -> Cow<'static, str> {
        "Conditions".into()
    }

    fn json_schema(generator: &mut SchemaGenerator) -> Schema {
        let tests = generator.subschema_for::<Tests>();
        json_schema!({
            "description": "Fields and their tests, all of which must hold. `agent` is the name of the token that \
                asks. In inputs.PATH and context.PATH, `*` is a list's items, and `**` every string below.",
            "type": "object",
            "minProperties": 1,
            "maxProperties": 16,
            "properties": {
                "gate_kind": tests, "action_target": tests, "requested_permission": tests,
                "requested_action": tests, "workflow_id": tests, "agent": tests,
            },
            "patternProperties": {r"^(inputs|context)(\.(\*\*?|([^.*\\]|\\[.*\[\\])+))+$": tests},
            "additionalProperties": false,
        })
    }
}

struct Tests;

impl JsonSchema for Tests {
    fn schema_name() -> Cow<'static, str> {
        "Tests".into()
    }

    fn json_schema(generator: &mut SchemaGenerator) -> Schema {
        let value = json_schema!({"type": ["string", "number", "boolean", "null"], "maxLength": 500});
        let values = json_schema!({"type": "array", "minItems": 1, "maxItems": 1000, "items": value});
        let text = json_schema!({"type": "string", "minLength": 1, "maxLength": 500});
        let number = generator.subschema_for::<Number>();
        json_schema!({
            "description": "A value that the field must equal, or tests. `matches` is over the whole text.",
            "anyOf": [value, {
                "type": "object",
                "minProperties": 1,
                "properties": {
                    "eq": value, "ne": value, "in": values, "not_in": values,
                    "lt": number, "le": number, "gt": number, "ge": number,
                    "starts_with": text, "ends_with": text, "contains": text, "matches": text,
                    "exists": {"type": "boolean"},
                },
                "additionalProperties": false,
            }],
        })
    }
}
