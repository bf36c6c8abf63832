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
    /// The name under which people and the audit trail see the rule. It must be unique in its layer.
    #[schemars(length(min = 1, max = 100))]
    pub name: String,
    /// The fields to test, each with its tests. The rule matches when all of the tests hold.
    pub r#if: Conditions,
    /// What happens to a request that matches: `allow`, `ask` or `deny`. When several rules match, `deny` beats `ask`,
    /// which beats `allow`.
    pub then: Ruling,
    /// An explanation that the approver sees. For a `deny`, it is the reason that the agent is given.
    #[schemars(length(min = 1, max = 1000))]
    pub reason: Option<String>,
    /// Only for an `ask`: the name of the group whose members must approve. By default any member can.
    pub approvers: Option<String>,
    /// Only for an `ask`: how many people must approve, from the group `approvers` if the rule names one. The default
    /// is 1.
    #[schemars(range(min = 1))]
    pub quorum: Option<u32>,
    /// Only for an `allow`: how much the rule may let through in a sliding window. A request that would exceed it waits
    /// for a person.
    pub budget: Option<Budget>,
}

/// For an `allow`: how much it lets through in a sliding window. Past that, a request asks.
#[derive(JsonSchema)]
#[serde(deny_unknown_fields)]
pub struct Budget {
    /// The field of `inputs` or `context` that holds the amount, such as `inputs.cents`. If its path has `*`, the items
    /// are added up. Without `sum`, the budget counts requests.
    #[schemars(pattern(r"^(inputs|context)\."))]
    pub sum: Option<String>,
    /// The largest total that may pass within the window. It must be a whole number if the budget counts requests.
    pub max: Number,
    /// The length of the window, which may be a fraction of an hour.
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
        let field = |description| described(&tests, description);
        let path = field(
            "A value in the request's `inputs` or `context`. The path is keys joined by dots, in which `*` stands for \
             the items of a list and `0` for its first item. In an `ask` or a `deny`, a final `**` stands for every \
             string at any depth below.",
        );
        json_schema!({
            "description": "Fields and their tests, all of which must hold.",
            "type": "object",
            "minProperties": 1,
            "maxProperties": 16,
            "properties": {
                "gate_kind": field("The kind that the agent states, compared in its stored form. Unlike a gate, a \
                    rule does not catch a misspelt kind."),
                "action_target": field("What the agent says that the action touches. Behind `lf mcp`, it is the \
                    server's name."),
                "requested_permission": field("The permission that the agent says it needs."),
                "requested_action": field("The agent's description of the action."),
                "workflow_id": field("The whole id of the request's workflow."),
                "agent": field("The name of the token that asks. An owner chose it, so the agent cannot."),
            },
            "patternProperties": {r"^(inputs|context)(\.(\*\*?|([^.*\\]|\\[.*\[\\])+))+$": path},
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
                    "eq": described(&value, "The field equals this value. A bare value is short for this test."),
                    "ne": described(&value, "The field does not equal this value."),
                    "in": described(&values, "The field equals one of these values."),
                    "not_in": described(&values, "The field equals none of these values."),
                    "lt": described(&number, "The field is less than this number."),
                    "le": described(&number, "The field is less than or equal to this number."),
                    "gt": described(&number, "The field is greater than this number."),
                    "ge": described(&number, "The field is greater than or equal to this number."),
                    "starts_with": described(&text, "The field's text starts with this string."),
                    "ends_with": described(&text, "The field's text ends with this string."),
                    "contains": described(&text, "The field's text contains this string."),
                    "matches": described(&text, "The field's whole text matches this regular expression."),
                    "exists": {
                        "type": "boolean",
                        "description": "With `true` the field is present, and with `false` it is absent. A missing \
                            field leaves this test in no doubt, but a `null` does. `false` cannot be combined with \
                            another test.",
                    },
                },
                "additionalProperties": false,
            }],
        })
    }
}

fn described(schema: &Schema, description: &str) -> Schema {
    let mut schema = schema.clone();
    schema.insert("description".to_owned(), description.into());
    schema
}
