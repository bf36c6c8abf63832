//! A request, its states, and how it reads.

use chrono::{TimeDelta, Utc};
use schemars::JsonSchema;
use serde::{Deserialize, Deserializer, Serialize};
use uuid::Uuid;

use crate::{
    AiLenser, Id, Time, credential,
    json::{Json, Node},
    member::Member,
    named_enum,
    policy::{GateReason, Layer, PolicyVersions},
    rule::{Finding, Ruling},
    standing::StandingApproval,
    step::Step,
    token::AgentToken,
    vote::{Awaited, Principal, Vote, acting},
    workflow::{Assignment, Schedule, Workflow},
};

named_enum! {
    ApprovalStatus {
        Pending = "pending", Approved = "approved", NotRequired = "not_required",
        Rejected = "rejected", TimedOut = "timed_out", Withdrawn = "withdrawn",
    }
}

named_enum! {
    RunStatus {
        Blocked = "blocked", Queued = "queued", Running = "running",
        Completed = "completed", Failed = "failed", Cancelled = "cancelled",
    }
}

named_enum! {
    /// Why a request was withdrawn, where a program must know: its agent gave up on it, its yes lapsed unclaimed, or
    /// its claim found that the policy now wants a person.
    WithdrawalCause { Abandoned = "abandoned", Lapsed = "lapsed", NowGated = "now_gated" }
}

/// An agent that is still waiting shows up more often than this.
const LONGEST_SILENCE: TimeDelta = TimeDelta::seconds(90);

/// A request for approval, and the run that it holds back. Lists leave out `inputs`, `effective_inputs`,
/// `context`, the modifications and the values that rules saw.
#[derive(Debug, Serialize, Deserialize, JsonSchema)]
pub struct Approval {
    pub id: Id<Approval>,
    pub ai_lenser_id: Id<AiLenser>,
    pub ai_lenser_handle: String,
    pub approval_status: ApprovalStatus,
    pub status: RunStatus,
    pub requested_action: String,
    pub gate_kind: Option<String>,
    pub gate_reason: GateReason,
    pub gate_layer: Layer,
    /// `gate_reason` as a sentence.
    pub gate_explanation: String,
    /// The rules that applied, the gravest first, and then those of an edit or the claim.
    #[serde(default)]
    pub rules: Vec<Finding>,
    /// The rules with `observe` that applied to the ask. They changed nothing.
    #[serde(default)]
    pub observed_rules: Vec<Finding>,
    /// What its shell line or query may do, if a rule reads it as one. After an edit they are those of the edit. Lists
    /// leave them out.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub steps: Vec<Step>,
    /// Null for a request that is older than the versions.
    pub policy_versions: Option<PolicyVersions>,
    /// As asked. Never act on these.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub inputs: Option<Json>,
    /// In a list with `preview`: the start of the first few inputs, as they were approved if a person edited them,
    /// after any steps that no rule allows. Credentials are masked. It tells requests apart, and is not enough to
    /// decide on.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub inputs_preview: Option<String>,
    /// Whether it was approved with an edit.
    #[serde(default)]
    pub was_edited: bool,
    /// When one request is read: JSON text with the keys of `inputs` and `context` in the order that the agent wrote.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub field_order: Option<String>,
    /// What may run. Null unless the request is approved or needs no approval, and once it is erased.
    #[serde(default, skip_serializing_if = "Option::is_none", with = "serde_with::rust::double_option")]
    #[schemars(with = "Option<Json>")]
    pub effective_inputs: Option<Option<Json>>,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub context: Option<Json>,
    /// The token that asked. Null for a request that is older than release 0.2.0.
    pub agent_token_id: Option<Id<AgentToken>>,
    /// Two requests are of one session only if they have the same `agent_token_id` too.
    pub session: Option<String>,
    pub requester_agent_id: Option<String>,
    pub requested_permission: Option<String>,
    pub action_target: Option<String>,
    #[serde(default)]
    pub on_behalf_of: Vec<Principal>,
    pub team_id: Option<Uuid>,
    pub workflow_id: Option<Id<Workflow>>,
    pub workflow_title: Option<String>,
    pub workflow_run_id: Option<Uuid>,
    pub workflow_assignment_id: Option<Id<Assignment>>,
    pub schedule_id: Option<Id<Schedule>>,
    pub detached: bool,
    /// Set when the yes was given ahead.
    pub standing_approval_id: Option<Id<StandingApproval>>,
    pub quorum: u32,
    /// Each person's latest yes, where several people or a group must agree.
    pub votes: Vec<Vote>,
    /// How many more people must back the leading inputs. 0 once settled.
    pub votes_needed: u32,
    #[serde(default)]
    pub awaited: Vec<Awaited>,
    /// Whether an owner or a co-owner must still say yes, beside the approvers: at a mandatory gate, or to an edit
    /// that takes it out of their group.
    #[serde(default)]
    pub needs_owner: bool,
    /// Written only by the server: `decision_at`, `decision_by_lenser_id`, `decision_reason`,
    /// `decision_for_lenser_id`, `decision_modifications`, `decision_via`,
    /// `denied_by_rule`, `withdrawal_cause`, `timed_out_at`, `timeout_hours`,
    /// `outcome_unknown` and others.
    pub metadata: Json,
    pub created_at: Time,
    pub expires_at: Time,
    /// When an unclaimed yes lapses, under `validMinutes`, `resume` or a budget.
    pub claim_by: Option<Time>,
    /// When an agent last waited on it or polled it, to within a minute. Null if none has.
    pub last_waited_at: Option<Time>,
    pub started_at: Option<Time>,
    pub completed_at: Option<Time>,
    /// What the action returned, if its agent said. `metadata` has `result_is_cut` if this is only the start. Lists
    /// leave it out.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    #[schemars(schema_with = "crate::json::any")]
    pub result: Option<Json>,
    /// When its text was removed. The action is then `(erased)`, and the inputs are empty.
    pub erased_at: Option<Time>,
}

/// The parts of an approval's metadata, or of an event's payload, that are shown to people.
#[derive(Default, Deserialize)]
pub struct Facts {
    pub requester_token_name: Option<String>,
    pub agent_token_name: Option<String>,
    pub decision_at: Option<Time>,
    /// None if a rule decided.
    pub decision_by_lenser_id: Option<Id<Member>>,
    pub decision_by_handle: Option<String>,
    /// The member whose deputy decided.
    pub decision_for_handle: Option<String>,
    pub decision_reason: Option<String>,
    pub decision_via: Option<String>,
    pub decision_modifications: Option<Json>,
    pub standing_approval_id: Option<Id<StandingApproval>>,
    /// Under a session's standing approval: whether this is the very call on which that was given.
    #[serde(default)]
    pub is_as_shown: bool,
    pub withdrawn_by_handle: Option<String>,
    pub withdrawal_reason: Option<String>,
    #[serde(default, deserialize_with = "known_cause")]
    pub withdrawal_cause: Option<WithdrawalCause>,
    /// It was open in a backup that has been restored, so what became of it is not known.
    #[serde(default)]
    pub may_have_run: bool,
    /// Whose vote was voided.
    pub handle: Option<String>,
    pub error: Option<String>,
    /// Nobody knows whether the run's action succeeded. `error` says why.
    #[serde(default)]
    pub outcome_unknown: bool,
    #[serde(default)]
    pub result_is_cut: bool,
    /// The owner who marked the run as failed. `error` is then their reason.
    pub failed_by_handle: Option<String>,
    pub denied_by_rule: Option<String>,
    /// Under `policy_gate` with rules: whether the policy also lists the request's kind as a gate.
    pub kind_is_gate: Option<bool>,
    pub tool_description: Option<String>,
    #[serde(default)]
    pub self_described: bool,
    /// Whom a reminder named.
    pub awaited: Option<Vec<String>>,
    pub erased_by_handle: Option<String>,
    /// The age at which the sweep erased it.
    pub keep_inputs_days: Option<u32>,
}

/// A cause that only a later release knows reads as none, so that the other facts are not lost with it.
fn known_cause<'de, D: Deserializer<'de>>(deserializer: D) -> Result<Option<WithdrawalCause>, D::Error> {
    Ok(Option::<String>::deserialize(deserializer)?.and_then(|name| name.parse().ok()))
}

impl Facts {
    pub fn of(json: &Json) -> Self {
        serde_json::from_str(json.text()).unwrap_or_default()
    }

    /// Who decided, and as whose deputy.
    pub fn decider(&self) -> Option<String> {
        Some(acting(self.decision_by_handle.clone()?, self.decision_for_handle.as_deref()))
    }
}

impl Approval {
    pub fn facts(&self) -> Facts {
        Facts::of(&self.metadata)
    }

    pub fn is_pending(&self) -> bool {
        self.approval_status == ApprovalStatus::Pending
    }

    /// Whether a person has said yes to all of this very call, and not only to its kind or to some of its steps.
    pub fn is_approved_as_shown(&self) -> bool {
        self.approval_status == ApprovalStatus::Approved
            && (self.standing_approval_id.is_none() || self.facts().is_as_shown)
    }

    /// Whether a rule rejected it as it was asked. A run that a rule stops at its claim is withdrawn instead.
    pub fn is_denied(&self) -> bool {
        self.approval_status == ApprovalStatus::Rejected && self.facts().denied_by_rule.is_some()
    }

    /// Whether one of its `rules` is known to be the cause that `gate_explanation` gives.
    pub fn is_explained_by_a_rule(&self) -> bool {
        let allows = |rule: &Finding| rule.then == Ruling::Allow && !rule.in_doubt && rule.layer == self.gate_layer;
        match self.gate_reason {
            GateReason::PolicyGate => self.is_denied() || self.facts().kind_is_gate == Some(false),
            GateReason::NotGated => self.rules.iter().any(allows),
            _ => false,
        }
    }

    /// When its agent was last heard from, if that waited for a decision and has stopped.
    pub fn unattended_since(&self) -> Option<Time> {
        self.silent_since().filter(|_| self.is_pending())
    }

    /// When its agent was last heard from, if it has gone silent. This holds in any state, though an agent has no
    /// reason to look at a request again once it is settled.
    pub fn silent_since(&self) -> Option<Time> {
        self.last_waited_at.filter(|time| !self.detached && Utc::now() - *time > LONGEST_SILENCE)
    }

    pub fn takes_votes(&self) -> bool {
        self.quorum > 1 || !self.awaited.is_empty() || !self.votes.is_empty()
    }

    /// The same request with every credential in it masked. None if it holds none.
    pub fn masked(&self) -> Result<Option<Self>, Unreadable> {
        let mut tree = Json::of(self).tree().map_err(|_| Unreadable("fields"))?;
        let masked = credential::mask_document(&mut tree).then(|| serde_json::from_str(&tree.to_string()));
        masked.transpose().map_err(|_| Unreadable("fields"))
    }

    /// Its inputs, in the agent's order. If they cannot be read, nothing may offer to approve them.
    pub fn inputs_as_written(&self) -> Result<Node, Unreadable> {
        self.as_written("inputs", self.inputs.as_ref())
    }

    /// Its inputs with the edit that was approved, if it may run. Otherwise they are as they were asked.
    pub fn latest_inputs_as_written(&self) -> Result<Node, Unreadable> {
        self.as_written("inputs", self.latest_inputs())
    }

    pub fn latest_inputs(&self) -> Option<&Json> {
        self.effective_inputs.as_ref().and_then(Option::as_ref).or(self.inputs.as_ref())
    }

    pub fn context_as_written(&self) -> Result<Node, Unreadable> {
        self.as_written("context", self.context.as_ref())
    }

    fn as_written(&self, name: &'static str, stored: Option<&Json>) -> Result<Node, Unreadable> {
        let written = stored.and_then(|json| json.as_written(name, self.field_order.as_deref()).ok());
        written.ok_or(Unreadable(name))
    }

    /// Who asked: the name that an owner gave the token.
    pub fn requester(&self) -> String {
        self.facts().requester_token_name.unwrap_or_default()
    }

    /// The name that the agent gives itself, which nobody has checked, unless it is its token's.
    pub fn alias(&self) -> Option<&str> {
        self.requester_agent_id.as_deref().filter(|alias| *alias != self.requester())
    }

    /// The cursor from which a list, newest first, goes on after this request. `agents.cursor_at` writes the same.
    pub fn cursor(&self) -> String {
        format!("{}_{}", self.created_at.timestamp_micros(), self.id)
    }

    /// What the model says that its call does, which nobody has checked.
    pub fn own_description(&self) -> Option<String> {
        let inputs = self.inputs.as_ref().filter(|_| self.facts().self_described)?.tree().ok()?;
        inputs.get("description")?.as_str().map(str::to_owned)
    }

    /// What became of the request, in a sentence. It holds other people's text.
    pub fn outcome(&self) -> String {
        let facts = self.facts();
        let with = |joint: &str, text: Option<String>| text.map(|text| format!("{joint}{text}")).unwrap_or_default();
        let verb = match self.approval_status {
            ApprovalStatus::Pending => return "Waiting for a decision".to_owned(),
            ApprovalStatus::NotRequired => return "Needed no approval".to_owned(),
            ApprovalStatus::TimedOut => return "Timed out before anyone decided".to_owned(),
            ApprovalStatus::Withdrawn => {
                return format!(
                    "Withdrawn{}{}",
                    with(" by ", facts.withdrawn_by_handle),
                    with(": ", facts.withdrawal_reason)
                );
            }
            ApprovalStatus::Rejected if self.is_denied() => "Denied",
            ApprovalStatus::Rejected => "Rejected",
            ApprovalStatus::Approved if self.standing_approval_id.is_some() => "Approved ahead",
            ApprovalStatus::Approved if self.was_edited || facts.decision_modifications.is_some() => {
                "Edited and approved"
            }
            ApprovalStatus::Approved => "Approved",
        };
        format!("{verb}{}{}", with(" by ", facts.decider()), with(": ", facts.decision_reason))
    }
}

/// A request's inputs or context are missing from the answer, or are not JSON that can be shown.
#[derive(Debug, thiserror::Error)]
#[error("the request's {0} cannot be read")]
pub struct Unreadable(&'static str);

/// The path of a workspace's queue in the inbox. A request's page is this, a slash and its id.
pub fn inbox_path(workspace_handle: &str) -> String {
    format!("/lenser/{workspace_handle}/ag/approvals")
}
