//! The two append-only records: what happened to each request, and what owners changed.

use std::collections::BTreeMap;

use schemars::JsonSchema;
use serde::{Deserialize, Serialize};
use serde_with::skip_serializing_none;

use crate::{
    AiLenser, Id, Time,
    approval::{Approval, Facts},
    csv::{self, CsvRow},
    json::{Json, Node, ParseError},
    member::{Member, show_real_role},
    resource::resource,
    token::SettingsToken,
};

#[derive(Debug, Serialize, Deserialize, JsonSchema)]
pub struct Event {
    pub team_run_id: Id<Approval>,
    pub event_type: String,
    pub payload: Json,
    pub occurred_at: Time,
}

impl Event {
    /// Who did it and what they said, as far as the event tells.
    pub fn actor_and_remark(&self) -> (Option<String>, Option<String>) {
        let facts = Facts::of(&self.payload);
        let place = if facts.decision_via.as_deref() == Some("slack") { " (in Slack)" } else { "" };
        let decider = facts.decider().map(|decider| decider + place);
        let ahead = facts.standing_approval_id.map(|id| format!("given ahead, by standing approval {}", id.short()));
        let awaited = facts.awaited.filter(|all| !all.is_empty()).map(|all| format!("waits for {}", all.join(", ")));
        let aged = facts.keep_inputs_days.map(|days| format!("the policy's keepInputsDays was {days}"));
        (
            decider
                .or(facts.withdrawn_by_handle)
                .or(facts.agent_token_name)
                .or(facts.handle)
                .or(facts.failed_by_handle)
                .or(facts.erased_by_handle),
            facts.decision_reason.or(facts.withdrawal_reason).or(facts.error).or(ahead).or(awaited).or(aged),
        )
    }
}

/// An event, with what its request was about.
#[derive(Debug, Serialize, Deserialize, JsonSchema)]
pub struct WorkspaceEvent {
    pub occurred_at: Time,
    pub team_run_id: Id<Approval>,
    pub event_type: String,
    pub gate_kind: Option<String>,
    pub requested_action: String,
    pub payload: Json,
}

impl CsvRow for WorkspaceEvent {
    const COLUMNS: &[&str] = &["occurred_at", "team_run_id", "event_type", "gate_kind", "requested_action", "payload"];

    fn cells(&self) -> Vec<String> {
        vec![
            csv::time(self.occurred_at),
            self.team_run_id.to_string(),
            self.event_type.clone(),
            self.gate_kind.clone().unwrap_or_default(),
            self.requested_action.clone(),
            csv::json(&self.payload),
        ]
    }
}

/// Part of a workspace's audit trail.
#[derive(Debug, Serialize, Deserialize, JsonSchema)]
pub struct WorkspaceEventPage(pub ResumablePage<WorkspaceEvent>);

/// Part of a workspace's action log.
#[derive(Debug, Serialize, Deserialize, JsonSchema)]
pub struct ActionPage(pub ResumablePage<ActionLog>);

#[derive(Debug, Serialize, Deserialize, JsonSchema)]
#[schemars(inline)]
pub struct ResumablePage<T> {
    pub items: Vec<T>,
    /// Pass it as `cursor` for the next page. Null on the last one.
    pub next_cursor: Option<String>,
    /// Pass it as `cursor` at any later time for what follows this page, also after the last one.
    pub resume_cursor: Option<String>,
}

#[skip_serializing_none]
#[derive(Debug, Default, Serialize, Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
pub struct EventQuery {
    #[serde(default, deserialize_with = "crate::time::optional")]
    pub since: Option<Time>,
    /// Only the events before this time.
    #[serde(default, deserialize_with = "crate::time::optional")]
    pub until: Option<Time>,
    /// Only the events of requests that the person with this handle decided, voted on, or approved ahead.
    pub by: Option<String>,
    /// Only the events of requests by the agent whose token has this name, or that calls itself so.
    pub agent: Option<String>,
    #[schemars(range(min = 1, max = 200))]
    pub limit: Option<i32>,
    pub cursor: Option<String>,
}

#[skip_serializing_none]
#[derive(Debug, Default, Serialize, Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
pub struct ActionQuery {
    #[serde(default, deserialize_with = "crate::time::optional")]
    pub since: Option<Time>,
    /// Only the changes before this time.
    #[serde(default, deserialize_with = "crate::time::optional")]
    pub until: Option<Time>,
    /// Only the changes of the person with this handle.
    pub by: Option<String>,
    #[schemars(range(min = 1, max = 200))]
    pub limit: Option<i32>,
    pub cursor: Option<String>,
}

#[derive(Debug, Serialize, Deserialize, JsonSchema)]
pub struct ActionLog {
    pub id: Id<ActionLog>,
    pub ai_lenser_id: Id<AiLenser>,
    pub action_type: String,
    /// Null for the operator, the system and a settings token.
    pub actor_lenser_id: Option<Id<Member>>,
    pub actor_handle: Option<String>,
    /// The settings token that made the change.
    pub actor_token_id: Option<Id<SettingsToken>>,
    pub actor_token_name: Option<String>,
    pub metadata: Json,
    /// The handle of each person whom `metadata` names by id.
    #[serde(default)]
    pub handles: BTreeMap<String, String>,
    pub created_at: Time,
}
resource!(ActionLog, "action log", "action-logs");

impl ActionLog {
    /// Who made the change. None for the operator and the system. A server of 0.2.0 sends only a person's id.
    pub fn actor(&self) -> Option<String> {
        let token = self.actor_token_name.as_ref().map(|name| format!("the settings token \"{name}\""));
        self.actor_handle.clone().or(token).or(self.actor_lenser_id.map(Id::short))
    }

    /// What the thing that was changed is called.
    pub fn subject(&self) -> Option<String> {
        let details = self.details().ok()?;
        let names = ["asks_as", "name", "handle", "title", "url", "address", "channel", "reason"];
        names.iter().find_map(|key| details.get(key)?.as_str()).map(str::to_owned)
    }

    /// The metadata for people: with handles in place of people's ids, and a member's role as it really is.
    pub fn details(&self) -> Result<Node, ParseError> {
        let mut details = self.metadata.tree()?;
        if let Node::Object(fields) = &mut details {
            show_real_role(fields);
            fields
                .retain(|name, value| name != "id" || !value.as_str().is_some_and(|id| self.handles.contains_key(id)));
            fields.values_mut().for_each(|value| self.put_handles(value));
        }
        Ok(details)
    }

    fn put_handles(&self, value: &mut Node) {
        match value {
            Node::Array(items) => items.iter_mut().for_each(|item| self.put_handles(item)),
            Node::String(text) => self.handles.get(text).into_iter().for_each(|handle| text.clone_from(handle)),
            _ => {}
        }
    }
}

impl CsvRow for ActionLog {
    const COLUMNS: &[&str] = &["created_at", "id", "action_type", "by", "subject", "details"];

    fn cells(&self) -> Vec<String> {
        vec![
            csv::time(self.created_at),
            self.id.to_string(),
            self.action_type.clone(),
            self.actor().unwrap_or_default(),
            self.subject().unwrap_or_default(),
            self.details().map_or_else(|_| csv::json(&self.metadata), |details| details.to_string()),
        ]
    }
}
