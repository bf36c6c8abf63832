//! How a rule is written. These types only describe one, for editors, the manual and the OpenAPI document. The crate
//! `approval-policy` checks one.

use std::borrow::Cow;

use schemars::{JsonSchema, Schema, SchemaGenerator, json_schema};
use serde_json::{Value, json};

use crate::rule::Ruling;

#[derive(JsonSchema)]
#[serde(deny_unknown_fields)]
#[schemars(extend("dependentSchemas" = {
    "approvers": {"properties": {"then": {"const": "ask"}}},
    "quorum": {"properties": {"then": {"const": "ask"}}},
    "budget": {"properties": {"then": {"const": "allow"}}},
    "only": {"properties": {"then": {"const": "allow"}}},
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
    /// A note for whoever reads the policy. No agent or approver is shown it.
    #[schemars(length(min = 1, max = 1000))]
    pub description: Option<String>,
    /// With `true`, the rule is judged and recorded, and changes nothing. Analytics shows what it would have done.
    pub observe: Option<bool>,
    /// Only for an `allow`: the keys that the inputs may hold. The rule fails if they hold any other.
    #[schemars(length(max = 100), inner(length(min = 1, max = 500)))]
    pub only: Option<Vec<String>>,
    /// Only for an `ask`: the name of the group whose members must approve. By default any owner or co-owner can.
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
    /// A field, such as `inputs.customer` or `agent`. Each of its values then has a budget of its own. A request that
    /// lacks it waits for a person.
    #[schemars(length(min = 1, max = 200))]
    pub per: Option<String>,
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
             string, number and boolean at any depth below, also inside a string that holds a JSON list or object.",
        );
        json_schema!({
            "description": "Fields and their tests, all of which must hold.",
            "type": "object",
            "minProperties": 1,
            "maxProperties": 16,
            "properties": {
                "gate_kind": field("The kind that the agent states, compared in its stored form. In an `ask` or a \
                    `deny`, `*` is a wildcard. Unlike a gate, a rule does not catch a misspelt kind."),
                "action_target": field("What the agent says that the action touches. Behind `lf mcp`, it is the \
                    server's name."),
                "requested_permission": field("The permission that the agent says it needs."),
                "requested_action": field("The agent's description of the action."),
                "workflow_id": field("The whole id of the request's workflow."),
                "agent": field("The name of the token that asks. An owner chose it, so the agent cannot."),
                "time": described(&generator.subschema_for::<Hours>(), "When the request is judged, by the server's \
                    clock. It takes `days`, `hours` and `zone` in place of tests."),
            },
            "patternProperties": {r"^(inputs|context)(\.(\*\*?|([^.*\\]|\\[.*\[\\])+))+$": path},
            "additionalProperties": false,
        })
    }
}

struct Hours;

impl JsonSchema for Hours {
    fn schema_name() -> Cow<'static, str> {
        "Hours".into()
    }

    fn json_schema(_: &mut SchemaGenerator) -> Schema {
        let day = json_schema!({"type": "string", "enum": ["mon", "tue", "wed", "thu", "fri", "sat", "sun"]});
        json_schema!({
            "type": "object",
            "anyOf": [{"required": ["days"]}, {"required": ["hours"]}],
            "properties": {
                "days": described(&one_or_several(&day), "The days on which it holds, from `mon` to `sun`. The \
                    default is every day."),
                "hours": {
                    "type": "string",
                    "pattern": "^[0-2][0-9]:[0-5][0-9]-[0-2][0-9]:[0-5][0-9]$",
                    "description": "A span such as `09:00-17:00`, which includes its start and not its end. It may \
                        cross midnight, as `22:00-06:00` does. The default is the whole day.",
                },
                "zone": {
                    "type": "string",
                    "description": "The time zone of the days and hours, such as `Europe/Berlin`. The default is UTC.",
                },
            },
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
        let pattern = json_schema!({"type": "string", "minLength": 1, "maxLength": 2000});
        let texts = one_or_several(&text);
        let number = generator.subschema_for::<Number>();
        let for_text = json!({
            "eq": text, "ne": text, "in": {"type": "array", "minItems": 1, "maxItems": 1000, "items": text},
            "not_in": {"type": "array", "minItems": 1, "maxItems": 1000, "items": text},
            "starts_with": text, "ends_with": text, "contains": text, "matches": pattern,
        });
        let mut for_paths = for_text.clone();
        (for_paths["within"], for_paths["named"]) = (json!(texts), json!(texts));
        let [tables, paths] = [for_text, for_paths].map(|properties| {
            json_schema!({
                "type": "object", "minProperties": 1, "properties": properties, "additionalProperties": false,
            })
        });
        let effect = json_schema!({"type": "string", "enum": ["read", "write", "schema", "other"]});
        let for_steps = json!({
            "runs": described(&texts, "A step of the shell line starts one of these programs, each with its verbs, as \
                in `git push`. A `*` stands for any text within a word."),
            "with": described(&texts, "That step has one of these options or operands, such as `--force` or `-f`. \
                `$NAME` stands for an argument that holds that variable."),
            "without": described(&texts, "That step has none of these options or operands."),
            "paths": described(&paths, "That step's paths pass these tests: `within`, `named` or those for text. In an \
                `allow` all of them must, and in an `ask` or a `deny` one is enough."),
            "writes": described(&paths, "A step is a redirection into a file that passes these tests, which are as for \
                `paths`."),
            "sql": described(&one_or_several(&effect), "A statement of the query is a `read`, a `write`, a change of \
                the `schema`, or something `other`."),
            "tables": described(&json_schema!({"oneOf": [text, tables]}), "That statement's tables pass these tests \
                for text. In an `allow` all of them must, and in an `ask` or a `deny` one is enough."),
            "dialect": {
                "type": "string",
                "enum": ["postgres", "mysql", "sqlite", "sqlserver"],
                "description": "The database that will run the query: `postgres`, `mysql`, `sqlite` or `sqlserver`. \
                    Without it, a text that they read differently is in doubt.",
            },
        });
        let mut schema = json_schema!({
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
                    "matches": described(&pattern, "The field's whole text matches this regular expression."),
                    "within": described(&texts, "The field is a path in this folder, or is the folder itself. The \
                        folder starts with `/`, `~` or `$project`."),
                    "named": described(&texts, "The field is a path whose last name is this, such as `.env` or \
                        `*.pem`. A `*` stands for any text."),
                    "host": described(&texts, "The field is a URL with this host. `*.example.org` stands for every \
                        subdomain, but not for `example.org` itself."),
                    "mail_domain": described(&texts, "The field holds email addresses in this domain, which is \
                        written as for `host`."),
                    "empty": {
                        "type": "boolean",
                        "description": "With `true` the field is missing, `null`, `\"\"`, `[]` or `{}`. With `false` \
                            it is anything else.",
                    },
                    "exists": {
                        "type": "boolean",
                        "description": "With `true` the field is present, and with `false` it is absent. A missing \
                            field leaves this test in no doubt, but a `null` does. `false` cannot be combined with \
                            another test.",
                    },
                },
                "additionalProperties": false,
            }],
        });
        if let Some(Value::Object(tests)) = schema.ensure_object()["anyOf"][1].get_mut("properties") {
            tests.extend(for_steps.as_object().cloned().unwrap_or_default());
        }
        schema
    }
}

fn described(schema: &Schema, description: &str) -> Schema {
    let mut schema = schema.clone();
    schema.insert("description".to_owned(), description.into());
    schema
}

fn one_or_several(one: &Schema) -> Schema {
    json_schema!({"oneOf": [one, {"type": "array", "minItems": 1, "maxItems": 100, "items": one}]})
}
