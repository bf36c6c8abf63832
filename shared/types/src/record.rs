//! A whole request for an export, and the policy under which it was asked.

use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

use crate::{
    Id, Time,
    approval::{Approval, ApprovalStatus, RunStatus},
    csv::{self, CsvRow},
    json::Json,
    named_enum,
    policy::{ApprovalPolicy, GateReason, Layer, PolicyVersion, PolicyVersions},
    rule::Finding,
    token::AgentToken,
    vote::acting,
};

/// A request as an auditor reads it. People are named by their handles.
#[derive(Debug, Serialize, Deserialize, JsonSchema)]
pub struct Record {
    pub id: Id<Approval>,
    pub created_at: Time,
    /// The name of the token that asked.
    pub agent: String,
    pub agent_token_id: Option<Id<AgentToken>>,
    /// The name that the agent gave itself, which nobody has checked.
    pub requester_agent_id: Option<String>,
    pub on_behalf_of: Vec<String>,
    pub session: Option<String>,
    pub workflow_title: Option<String>,
    pub gate_kind: Option<String>,
    pub requested_action: String,
    pub action_target: Option<String>,
    /// As asked. Null once it is erased.
    pub inputs: Option<Json>,
    /// As approved or allowed, with any edit, even if it was then withdrawn. Null if it never could run.
    pub approved_inputs: Option<Json>,
    pub was_edited: bool,
    pub context: Option<Json>,
    pub gate_reason: GateReason,
    pub rules: Vec<Finding>,
    pub policy_versions: Option<PolicyVersions>,
    /// Each person's last word on it, in their order. A vote that was replaced or voided is only in the events.
    pub votes: Vec<RecordedVote>,
    pub approval_status: ApprovalStatus,
    pub status: RunStatus,
    /// What became of it, as a sentence.
    pub outcome: String,
    pub decided_at: Option<Time>,
    pub started_at: Option<Time>,
    pub completed_at: Option<Time>,
    pub error: Option<String>,
    pub outcome_unknown: bool,
    #[schemars(schema_with = "crate::json::any")]
    pub result: Option<Json>,
    pub result_is_cut: bool,
    pub erased_at: Option<Time>,
}

named_enum! {
    /// `approved_ahead` is the yes of whoever gave a standing approval.
    Choice { Approved = "approved", Edited = "edited", ApprovedAhead = "approved_ahead", Rejected = "rejected" }
}

#[derive(Debug, Serialize, Deserialize, JsonSchema)]
pub struct RecordedVote {
    pub handle: String,
    /// The member whose deputy they were.
    pub in_place_of: Option<String>,
    pub choice: Choice,
    pub at: Time,
    pub reason: Option<String>,
}

impl From<Approval> for Record {
    fn from(approval: Approval) -> Self {
        let (facts, outcome, votes) = (approval.facts(), approval.outcome(), votes_on(&approval));
        let unless_erased = |json: Option<Json>| json.filter(|_| approval.erased_at.is_none());
        Self {
            id: approval.id,
            created_at: approval.created_at,
            agent: facts.requester_token_name.unwrap_or_default(),
            agent_token_id: approval.agent_token_id,
            requester_agent_id: approval.requester_agent_id,
            on_behalf_of: approval.on_behalf_of.into_iter().map(|person| person.handle).collect(),
            session: approval.session,
            workflow_title: approval.workflow_title,
            gate_kind: approval.gate_kind,
            requested_action: approval.requested_action,
            action_target: approval.action_target,
            inputs: unless_erased(approval.inputs),
            approved_inputs: approval.effective_inputs.flatten(),
            was_edited: approval.was_edited,
            context: unless_erased(approval.context),
            gate_reason: approval.gate_reason,
            rules: approval.rules,
            policy_versions: approval.policy_versions,
            votes,
            approval_status: approval.approval_status,
            status: approval.status,
            outcome,
            decided_at: facts.decision_at,
            started_at: approval.started_at,
            completed_at: approval.completed_at,
            error: facts.error,
            outcome_unknown: facts.outcome_unknown,
            result: approval.result,
            result_is_cut: facts.result_is_cut,
            erased_at: approval.erased_at,
        }
    }
}

/// A request stores votes only where several people or a group must agree, and never a no. So the decision itself is
/// added, unless it is the last of those votes.
fn votes_on(approval: &Approval) -> Vec<RecordedVote> {
    let yes = |is_edited| if is_edited { Choice::Edited } else { Choice::Approved };
    let mut votes = Vec::from_iter(approval.votes.iter().map(|vote| RecordedVote {
        handle: vote.handle.clone(),
        in_place_of: vote.in_place_of_handle.clone(),
        choice: yes(vote.modifications.is_some()),
        at: vote.voted_at,
        reason: vote.reason.clone(),
    }));
    let facts = approval.facts();
    let (Some(_), Some(handle), Some(at)) = (facts.decision_by_lenser_id, facts.decision_by_handle, facts.decision_at)
    else {
        return votes;
    };
    let choice = match approval.approval_status {
        ApprovalStatus::Rejected => Choice::Rejected,
        _ if approval.standing_approval_id.is_some() => Choice::ApprovedAhead,
        _ if votes.is_empty() => yes(approval.was_edited),
        _ => return votes,
    };
    votes.retain(|vote| vote.handle != handle);
    votes.push(RecordedVote {
        handle,
        in_place_of: facts.decision_for_handle,
        choice,
        at,
        reason: facts.decision_reason,
    });
    votes
}

impl CsvRow for Record {
    const COLUMNS: &[&str] = &[
        "id",
        "created_at",
        "agent",
        "requester_agent_id",
        "on_behalf_of",
        "session",
        "workflow_title",
        "gate_kind",
        "requested_action",
        "action_target",
        "inputs",
        "approved_inputs",
        "was_edited",
        "context",
        "gate_reason",
        "rules",
        "policy_version",
        "approved_by",
        "rejected_by",
        "votes",
        "approval_status",
        "status",
        "outcome",
        "decided_at",
        "started_at",
        "completed_at",
        "error",
        "outcome_unknown",
        "result",
        "result_is_cut",
        "erased_at",
    ];

    fn cells(&self) -> Vec<String> {
        let text = |text: &Option<String>| text.clone().unwrap_or_default();
        let json = |json: &Option<Json>| json.as_ref().map(csv::json).unwrap_or_default();
        let time = |time: Option<Time>| time.map(csv::time).unwrap_or_default();
        let voters = |rejects: bool| {
            listed(self.votes.iter().filter(|vote| (vote.choice == Choice::Rejected) == rejects).map(|it| &it.handle))
        };
        let versions = self.policy_versions.iter().flat_map(|it| [Some(it.workspace), it.assignment, it.schedule]);
        vec![
            self.id.to_string(),
            csv::time(self.created_at),
            self.agent.clone(),
            text(&self.requester_agent_id),
            listed(&self.on_behalf_of),
            text(&self.session),
            text(&self.workflow_title),
            text(&self.gate_kind),
            self.requested_action.clone(),
            text(&self.action_target),
            json(&self.inputs),
            json(&self.approved_inputs),
            self.was_edited.to_string(),
            json(&self.context),
            self.gate_reason.to_string(),
            listed(self.rules.iter().map(|rule| match rule.stage {
                Some(stage) => format!("{} ({}, at the {stage})", rule.name, rule.then),
                None => format!("{} ({})", rule.name, rule.then),
            })),
            listed(versions.flatten()),
            voters(false),
            voters(true),
            listed(self.votes.iter().map(RecordedVote::in_words)),
            self.approval_status.to_string(),
            self.status.to_string(),
            self.outcome.clone(),
            time(self.decided_at),
            time(self.started_at),
            time(self.completed_at),
            text(&self.error),
            self.outcome_unknown.to_string(),
            json(&self.result),
            self.result_is_cut.to_string(),
            time(self.erased_at),
        ]
    }
}

impl RecordedVote {
    /// The reason is quoted as JSON, so that it cannot pass for another person's vote.
    fn in_words(&self) -> String {
        let reason = self.reason.as_deref().map(|reason| format!(" {}", crate::json::quote(reason)));
        let voter = acting(self.handle.clone(), self.in_place_of.as_deref());
        format!("{voter}: {} at {}{}", self.choice, csv::time(self.at), reason.unwrap_or_default())
    }
}

fn listed(items: impl IntoIterator<Item = impl ToString>) -> String {
    Vec::from_iter(items.into_iter().map(|item| item.to_string())).join("; ")
}

/// The policy as it stood when a request was made.
#[derive(Debug, Serialize, Deserialize, JsonSchema)]
pub struct PastPolicy {
    pub team_run_id: Id<Approval>,
    /// The workspace's, and then those of the request's assignment and schedule.
    pub layers: Vec<PastLayer>,
}

#[derive(Debug, Serialize, Deserialize, JsonSchema)]
pub struct PastLayer {
    pub layer: Layer,
    /// Null for a request that is older than the versions.
    pub policy_version: Option<Id<PolicyVersion>>,
    /// Null if the action log does not hold that version, because someone set it in SQL.
    #[schemars(with = "Option<ApprovalPolicy>")]
    pub approval_policy: Option<Json>,
    #[schemars(with = "Option<f64>")]
    pub spending_limit_credits: Option<Json>,
    /// Null for the empty policy with which a workspace starts.
    pub set_at: Option<Time>,
    /// A person's handle, or words that name a settings token.
    pub set_by: Option<String>,
}

impl PastLayer {
    /// What to say in place of a policy that is null.
    pub const UNKNOWN: &str = "This version is not in the action log, so someone set it directly in the database.";

    pub fn setter(&self) -> &str {
        self.set_by.as_deref().unwrap_or("the operator")
    }
}
