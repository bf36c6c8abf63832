//! A request, and what an agent does with one: ask, read, claim, finish, withdraw.

use schemars::JsonSchema;
use serde::{Deserialize, Serialize};
use serde_with::skip_serializing_none;
use uuid::Uuid;

use crate::{
    Caller, Id, Result, Time, Workspace,
    db::Call,
    decision::Vote,
    json::Json,
    named_enum,
    page::Page,
    policy::{GateReason, Layer},
    standing::StandingApproval,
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
    /// An `approval_status`, or all of them.
    StatusFilter {
        Pending = "pending", Approved = "approved", NotRequired = "not_required",
        Rejected = "rejected", TimedOut = "timed_out", Withdrawn = "withdrawn", All = "all",
    }
}

named_enum! {
    FinishStatus { Completed = "completed", Failed = "failed" }
}

/// A request for approval, and the run that it holds back. Lists leave out `inputs`, `effective_inputs`,
/// `context` and the modifications.
#[derive(Debug, Serialize, Deserialize, JsonSchema)]
pub struct Approval {
    pub id: Id<Approval>,
    pub ai_lenser_id: Id<Workspace>,
    pub ai_lenser_handle: String,
    pub approval_status: ApprovalStatus,
    pub status: RunStatus,
    pub requested_action: String,
    pub gate_kind: Option<String>,
    pub gate_reason: GateReason,
    pub gate_layer: Layer,
    /// `gate_reason` as a sentence.
    pub gate_explanation: String,
    /// As asked. Never act on these.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub inputs: Option<Json>,
    /// What may run. Null unless the request is approved or needs no approval.
    #[serde(default, skip_serializing_if = "Option::is_none", with = "serde_with::rust::double_option")]
    #[schemars(with = "Option<Json>")]
    pub effective_inputs: Option<Option<Json>>,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub context: Option<Json>,
    pub requester_agent_id: Option<String>,
    pub requested_permission: Option<String>,
    pub action_target: Option<String>,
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
    /// Each person's latest yes, under a quorum above 1.
    pub votes: Vec<Vote>,
    /// How many more people must back the leading inputs. 0 once settled.
    pub votes_needed: u32,
    /// Written only by the server: `decision_at`, `decision_by_lenser_id`, `decision_reason`,
    /// `decision_modifications`, `timed_out_at`, `timeout_hours` and others.
    pub metadata: Json,
    pub created_at: Time,
    pub expires_at: Time,
    pub started_at: Option<Time>,
    pub completed_at: Option<Time>,
}

/// The parts of an approval's metadata, or of an event's payload, that are shown to people.
#[derive(Default, Deserialize)]
pub struct Facts {
    pub requester_token_name: Option<String>,
    pub agent_token_name: Option<String>,
    pub decision_by_handle: Option<String>,
    pub decision_reason: Option<String>,
    pub decision_modifications: Option<Json>,
    pub standing_approval_id: Option<Id<StandingApproval>>,
    pub withdrawn_by_handle: Option<String>,
    pub withdrawal_reason: Option<String>,
    /// Whose vote was voided.
    pub handle: Option<String>,
    pub error: Option<String>,
}

impl Facts {
    pub fn of(json: &Json) -> Self {
        serde_json::from_str(json.text()).unwrap_or_default()
    }
}

impl Approval {
    pub fn facts(&self) -> Facts {
        Facts::of(&self.metadata)
    }

    pub fn is_pending(&self) -> bool {
        self.approval_status == ApprovalStatus::Pending
    }

    /// The name that the agent gave, or else that of its token.
    pub fn requester(&self) -> String {
        self.requester_agent_id.clone().or_else(|| self.facts().requester_token_name).unwrap_or_default()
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
            ApprovalStatus::Rejected => "Rejected",
            ApprovalStatus::Approved if self.standing_approval_id.is_some() => "Approved ahead",
            ApprovalStatus::Approved if facts.decision_modifications.is_some() => "Edited and approved",
            ApprovalStatus::Approved => "Approved",
        };
        format!("{verb}{}{}", with(" by ", facts.decision_by_handle), with(": ", facts.decision_reason))
    }

    pub(crate) fn logged(self, what: &str) -> Self {
        tracing::info!(approval_id = %self.id, approval_status = %self.approval_status, status = %self.status, "{what}");
        self
    }
}

/// The path of a workspace's queue in the inbox. A request's page is this, a slash and its id.
pub fn inbox_path(workspace_handle: &str) -> String {
    format!("/lenser/{workspace_handle}/ag/approvals")
}

#[skip_serializing_none]
#[derive(Debug, Default, Serialize, Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
#[schemars(example = serde_json::json!({
    "requested_action": "Publish the weekly post", "gate_kind": "publish_output",
    "inputs": {"topic": "launch"}, "context": {"visibility": "public"}
}))]
pub struct Ask {
    /// What the agent wants to do, in words for the person who decides.
    #[schemars(length(min = 1, max = 4000))]
    pub requested_action: String,
    pub gate_kind: Option<String>,
    /// The arguments of the action. A person may edit them.
    pub inputs: Option<Json>,
    /// Facts for the gates: `visibility`, `projected_cost_credits`, `has_provider_key`, `support_level`.
    pub context: Option<Json>,
    pub requester_agent_id: Option<String>,
    pub requested_permission: Option<String>,
    pub action_target: Option<String>,
    pub team_id: Option<Uuid>,
    pub workflow_id: Option<Id<Workflow>>,
    /// Chosen by the engine. A no to one request of a workflow run ends the others.
    pub workflow_run_id: Option<Uuid>,
    pub workflow_assignment_id: Option<Id<Assignment>>,
    pub schedule_id: Option<Id<Schedule>>,
    /// Whether any engine may take the run from `/v1/claims`. By default only scheduled runs are.
    pub detached: Option<bool>,
}

#[derive(Deserialize)]
pub struct Asked {
    /// False when the idempotency key found an earlier request.
    pub created: bool,
    pub approval: Approval,
}

#[skip_serializing_none]
#[derive(Clone, Debug, Default, Serialize, Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
pub struct ApprovalQuery {
    /// `pending` by default, or `all` when `run_status` is given.
    pub status: Option<StatusFilter>,
    /// `running` finds the claims that never finished.
    pub run_status: Option<RunStatus>,
    pub ai_lenser_id: Option<Id<Workspace>>,
    pub gate_kind: Option<String>,
    pub team_id: Option<Uuid>,
    pub workflow_id: Option<Id<Workflow>>,
    pub since: Option<Time>,
    /// Text to find in the action, kind, target or requester.
    pub q: Option<String>,
    /// Only what still waits for the caller's own vote.
    pub awaiting_me: Option<bool>,
    #[schemars(range(min = 1, max = 200))]
    pub limit: Option<i32>,
    pub cursor: Option<String>,
}

#[derive(Debug, Serialize, Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
#[schemars(example = serde_json::json!({"status": "completed"}))]
pub struct Finish {
    pub status: FinishStatus,
    pub error: Option<String>,
}

#[derive(Debug, Default, Serialize, Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
#[schemars(example = serde_json::json!({"reason": "No longer needed"}))]
pub struct Withdrawal {
    pub reason: Option<String>,
}

impl Caller {
    /// The id is chosen here, which is what makes the call safe to repeat without a key.
    pub async fn ask(&self, ask: &Ask, key: Option<String>) -> Result<Asked> {
        let call = Call::repeatable("agents_api.create_approval", &[&Id::<Approval>::random(), &key, &Json::of(ask)]);
        let Asked { created, approval } = self.run(call).await?;
        Ok(Asked { created, approval: approval.logged("asked") })
    }

    pub async fn approval(&self, id: Id<Approval>) -> Result<Approval> {
        self.run(Call::repeatable("agents_api.get_approval", &[&id])).await
    }

    pub async fn approvals(&self, query: &ApprovalQuery) -> Result<Page<Approval>> {
        // A search may have to read a workspace's whole history.
        let call = if query.q.is_some() { Call::once } else { Call::repeatable };
        self.run(call("agents_api.list_approvals", &[&Json::of(query)])).await
    }

    /// The latest requests before this one with the same action and inputs.
    pub async fn repeats(&self, id: Id<Approval>) -> Result<Page<Approval>> {
        self.run(Call::repeatable("agents_api.list_repeats", &[&id])).await
    }

    /// Up to two ids that start with `prefix`.
    pub async fn approval_ids(&self, prefix: &str) -> Result<Page<Id<Approval>>> {
        self.run(Call::repeatable("agents_api.match_approval_id", &[&prefix])).await
    }

    pub async fn claim(&self, id: Id<Approval>, key: Option<String>) -> Result<Approval> {
        let approval: Approval =
            self.run(Call::repeatable("agents_api.claim_approval", &[&id, &claim_key(key)])).await?;
        Ok(approval.logged("claimed"))
    }

    pub async fn claim_next(&self, key: Option<String>) -> Result<Option<Approval>> {
        let next: Option<Approval> = self.run(Call::repeatable("agents_api.claim_next", &[&claim_key(key)])).await?;
        Ok(next.map(|approval| approval.logged("claimed")))
    }

    pub async fn finish(&self, id: Id<Approval>, finish: &Finish) -> Result<Approval> {
        let call = Call::repeatable("agents_api.finish_approval", &[&id, &finish.status, &finish.error]);
        Ok(self.run::<Approval>(call).await?.logged("finished"))
    }

    pub async fn withdraw(&self, id: Id<Approval>, withdrawal: &Withdrawal) -> Result<Approval> {
        let call = Call::repeatable("agents_api.withdraw_approval", &[&id, &withdrawal.reason]);
        Ok(self.run::<Approval>(call).await?.logged("withdrawn"))
    }
}

/// A claim without a key gets one that nobody else knows, so that our own retry is not taken for a second claimer.
fn claim_key(given: Option<String>) -> String {
    given.unwrap_or_else(|| Uuid::new_v4().to_string())
}
