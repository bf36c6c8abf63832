//! A workspace's settings as one file, and the plan that makes a workspace match it.

use schemars::JsonSchema;
use serde::{Deserialize, Serialize};
use serde_with::skip_serializing_none;

use crate::{Secret, channel::Channel, departure::Stranded, endpoint::Topic, json::Json, named_enum};

/// Everything is known by its name, so the same settings fit several workspaces. A field that an entry leaves out has
/// its default. Each `policy` is as `/policy.schema.json` describes it.
#[skip_serializing_none]
#[derive(Debug, Default, Serialize, Deserialize, JsonSchema)]
#[serde(deny_unknown_fields, default)]
pub struct Settings {
    /// Left out, it stays as it is, unless the rest is pruned.
    pub policy: Option<Json>,
    /// Left out, it stays as it is, unless the rest is pruned.
    #[schemars(with = "Option<f64>")]
    pub spending_limit_credits: Option<Json>,
    pub groups: Vec<GroupEntry>,
    pub workflows: Vec<WorkflowEntry>,
    pub assignments: Vec<AssignmentEntry>,
    pub schedules: Vec<ScheduleEntry>,
    pub endpoints: Vec<EndpointEntry>,
    /// Those that approvers made for themselves are no settings.
    pub agent_tokens: Vec<AgentTokenEntry>,
}

impl Settings {
    /// Each policy in it, after the words with which a refusal says where that stands.
    pub fn policies(&self) -> impl Iterator<Item = (String, &Json)> {
        let assignments = self.assignments.iter().enumerate();
        let assignments = assignments.map(|(at, it)| (Section::Assignments.place(at, &it.name), &it.policy));
        let schedules = self.schedules.iter().enumerate();
        let schedules = schedules.map(|(at, it)| (Section::Schedules.place(at, &it.name), &it.policy));
        let all = [(Section::Policy.to_string(), &self.policy)].into_iter().chain(assignments).chain(schedules);
        all.filter_map(|(place, policy)| Some((place, policy.as_ref()?)))
    }
}

#[derive(Debug, Serialize, Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
pub struct GroupEntry {
    pub name: String,
    /// Handles. The group expects whoever has not joined the workspace yet.
    #[serde(default)]
    pub members: Vec<String>,
}

#[skip_serializing_none]
#[derive(Debug, Serialize, Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
pub struct WorkflowEntry {
    pub name: String,
    /// Its name by default.
    pub title: Option<String>,
}

#[skip_serializing_none]
#[derive(Debug, Serialize, Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
pub struct AssignmentEntry {
    pub name: String,
    pub workflow: String,
    pub assignee_kind: Option<String>,
    pub policy: Option<Json>,
}

#[skip_serializing_none]
#[derive(Debug, Serialize, Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
pub struct ScheduleEntry {
    pub name: String,
    pub assignment: String,
    /// True by default.
    pub is_active: Option<bool>,
    pub policy: Option<Json>,
    pub inputs_template: Option<Json>,
}

/// An export leaves out its secrets. An entry may leave them out too, if the endpoint exists and keeps its destination.
#[skip_serializing_none]
#[derive(Debug, Serialize, Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
pub struct EndpointEntry {
    pub name: String,
    pub kind: Channel,
    /// For a webhook, or Slack's incoming webhook. An export leaves out one that may hold a secret.
    pub url: Option<Secret>,
    /// For email.
    pub address: Option<String>,
    /// For a Slack app: the id of the channel.
    #[serde(rename = "channel")]
    pub slack_channel_id: Option<String>,
    pub bot_token: Option<Secret>,
    pub signing_secret: Option<Secret>,
    pub shows_inputs: Option<bool>,
    pub header_name: Option<String>,
    pub header_value: Option<Secret>,
    pub events: Option<Vec<Topic>>,
    pub group: Option<String>,
    pub from_reminder: Option<u8>,
    /// True by default. One that the worker has switched off stays off.
    pub enabled: Option<bool>,
}

#[skip_serializing_none]
#[derive(Debug, Serialize, Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
pub struct AgentTokenEntry {
    pub name: String,
    pub assignment: Option<String>,
    /// A handle. The token is not made until that person has joined.
    pub on_behalf_of: Option<String>,
}

#[derive(Debug, Serialize, Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
#[schemars(example = serde_json::json!({
    "settings": {"workflows": [{"name": "Weekly newsletter"}]}, "version": "5b0c6f0e8f5d4d0b"
}))]
pub struct NewSettings {
    pub settings: Settings,
    /// Also delete what the settings do not list.
    #[serde(default)]
    pub prune: bool,
    /// To apply them: the `version` of their plan. Planning ignores it.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub version: Option<String>,
}

named_enum! {
    Section {
        Policy = "policy", Groups = "groups", Workflows = "workflows", Assignments = "assignments",
        Schedules = "schedules", Endpoints = "endpoints", AgentTokens = "agent_tokens",
    }
}

impl Section {
    /// One of its things, in a sentence.
    pub fn noun(self) -> String {
        self.as_str().trim_end_matches('s').replace('_', " ")
    }

    /// How a refusal names an entry. `agents.apply_entries` writes the same.
    pub fn place(self, at: usize, name: &str) -> String {
        format!("{self}[{at}] \"{}\"", crate::text::shorten(name, 100))
    }
}

/// What applying settings would do, or has done.
#[derive(Debug, Serialize, Deserialize, JsonSchema)]
pub struct Plan {
    /// Stands for the workspace's settings and members as they were before.
    pub version: String,
    pub changes: Vec<SettingsChange>,
    /// What the workspace has and the settings do not list. It stays, since it is not pruned.
    pub unlisted: Vec<Unlisted>,
    pub warnings: Vec<String>,
    pub stranded: Stranded,
}

/// An endpoint that is replaced has two: the old one goes, and a new one comes.
#[derive(Debug, Serialize, Deserialize, JsonSchema)]
pub struct SettingsChange {
    pub section: Section,
    /// Empty for the policy.
    pub name: String,
    /// Its entry, without secrets, and with `host` in place of a URL. Null for something new.
    pub before: Option<Json>,
    /// Null for something that is deleted. It is the same as `before` if only a secret changes.
    pub after: Option<Json>,
    /// A new token, or a new webhook's signing secret. It is shown once, in the answer that applies the settings.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub secret: Option<Secret>,
}

#[derive(Debug, Serialize, Deserialize, JsonSchema)]
pub struct Unlisted {
    pub section: Section,
    pub name: String,
}
