//! What rules found in a request.

use schemars::JsonSchema;
use serde::{Deserialize, Serialize};
use serde_with::skip_serializing_none;

use crate::{Id, Time, group::Group, json::Json, named_enum, policy::Layer};

named_enum! {
    /// `deny` beats `ask`, which beats `allow`.
    Ruling { Allow = "allow", Ask = "ask", Deny = "deny" }
}

named_enum! {
    /// `no_amount` means that the request lacks the amount of the budget's `sum`, or the value of its `per`.
    BudgetState { Within = "within", Spent = "spent", NoAmount = "no_amount" }
}

named_enum! {
    /// `unclear` is a value that leaves its test in doubt, such as one of the wrong type. `untested` means that the
    /// request had reached the limit on the work of judging it.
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
    /// It is an `allow` for some steps of a line or a query, and another step has none. It is then in doubt too.
    #[serde(default, skip_serializing_if = "std::ops::Not::not")]
    pub is_partial: bool,
    pub reason: Option<String>,
    pub approvers: Option<String>,
    pub group_id: Option<Id<Group>>,
    pub quorum: Option<u32>,
    pub budget: Option<BudgetState>,
    /// How the budget stood just before this request.
    pub usage: Option<Usage>,
    /// Only for a rule with `observe`: what the policy would have made of the request, had this rule been enforced.
    pub would: Option<Ruling>,
    /// What set it off. Lists leave these out.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub values: Vec<Seen>,
}

#[derive(Debug, Serialize, Deserialize, JsonSchema)]
pub struct Usage {
    /// What has been charged within the window.
    #[schemars(with = "f64")]
    pub used: Json,
    #[schemars(with = "f64")]
    pub left: Json,
    /// When the oldest of those charges leaves the window. Null when nothing is used.
    pub frees_at: Option<Time>,
}

/// Something in a valid rule that its author is unlikely to have meant.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize, JsonSchema)]
pub struct Warning {
    /// The rule's name.
    pub rule: String,
    pub detail: String,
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
        if let Some(would) = self.would {
            let outcome = match would {
                Ruling::Allow => "pass",
                Ruling::Ask => "wait for a person",
                Ruling::Deny => "be denied",
            };
            return format!("is only observed; with it, this would {outcome}");
        }
        let verb = match (self.then, self.in_doubt, self.budget) {
            (_, _, Some(BudgetState::Spent)) => "would go over its budget",
            (_, _, Some(BudgetState::NoAmount)) => "lacks a value that its budget needs",
            (Ruling::Allow, _, _) if self.is_partial => "allows only some of its steps",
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
            (FieldState::Unclear, Some(value)) => format!("{value}, which leaves its test in doubt"),
            (FieldState::Unclear, None) => "has a shape that its test cannot read".to_owned(),
            (FieldState::Missing, _) => "is missing".to_owned(),
            (FieldState::Untested, _) => "was too large to test".to_owned(),
        }
    }
}

impl Usage {
    /// As a sentence without its period.
    pub fn described(&self) -> String {
        let frees = self.frees_at.map(|time| format!(", and more frees up at {}", crate::text::moment(time)));
        format!(
            "{} used and {} left before this request{}",
            self.used.text(),
            self.left.text(),
            frees.unwrap_or_default()
        )
    }
}
