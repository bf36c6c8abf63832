//! All that a rule can read of a request.

use approval_types::{
    Time,
    json::{Json, Members, Node, ParseError},
};
use serde::Deserialize;

use crate::text::{kind_key, normal_kind};

/// What the agent states, as `agents.facts_of` writes it.
#[derive(Deserialize)]
pub struct Facts {
    pub gate_kind: Option<String>,
    pub action_target: Option<String>,
    pub requested_permission: Option<String>,
    pub requested_action: String,
    pub inputs: Option<Json>,
    pub context: Option<Json>,
}

pub struct Request {
    /// By the first word of a field's name. `kind_key` is the kind in the form for an `ask` or a `deny`.
    roots: Members,
    pub(crate) at: Time,
}

impl Request {
    /// `agent` is the name of the token, and never the one that the agent gives itself. `at` is the time that a rule's
    /// `time` is held against.
    pub fn new(facts: Facts, agent: Option<&str>, workflow_id: Option<&str>, at: Time) -> Result<Self, ParseError> {
        let kind = facts.gate_kind.as_deref();
        let texts = [
            ("gate_kind", kind.and_then(normal_kind)),
            ("kind_key", kind.and_then(kind_key)),
            ("action_target", facts.action_target),
            ("requested_permission", facts.requested_permission),
            ("requested_action", Some(facts.requested_action)),
            ("workflow_id", workflow_id.map(str::to_owned)),
            ("agent", agent.map(str::to_owned)),
        ];
        let mut roots: Members =
            texts.into_iter().filter_map(|(name, text)| Some((name.to_owned(), Node::String(text?)))).collect();
        for (name, document) in [("inputs", facts.inputs), ("context", facts.context)] {
            roots.insert(name.to_owned(), document.map_or(Ok(Node::Object(Members::new())), |json| json.tree())?);
        }
        Ok(Self { roots, at })
    }

    pub(crate) fn root(&self, name: &str) -> Option<&Node> {
        self.roots.get(name)
    }
}
