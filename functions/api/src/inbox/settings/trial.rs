//! Every change to the policy is tried on past requests first. Only what was tried can be saved.

use approvals::{
    Error, Refusal, Secret,
    approval::{Approval, ApprovalStatus},
    deletion::Losses,
    json::{Json, Members, Node},
    policy::{NewPolicy, Policy},
    rule::Ruling,
    trial::{Case, Draft, Explanation, PolicyReplay, PolicyTest, Replayed},
};
use askama::Template;

use super::{
    condition,
    section::{Done, Reply},
};
use crate::{
    body::{check_storable, check_typed},
    inbox::{
        form::Fields,
        page::render,
        view::{Lines, Shown, Unchanged, When},
        visit::Visit,
    },
    repeats,
};

/// The order in which a policy is easiest to read.
const ORDER: &str = r#"{"$schema": 0, "requiresApproval": 0, "gates": 0, "quorum": 0, "preventSelfApproval": 0,
    "timeoutMinutes": 0, "remindMinutes": 0, "validMinutes": 0, "maxPending": 0, "maxPerMinute": 0,
    "keepInputsDays": 0,
    "rules": [{"name": 0, "if": {"gate_kind": 0, "agent": 0, "action_target": 0}, "then": 0,
    "only": 0, "budget": {"sum": 0, "per": 0, "max": 0}}]}"#;

const CHANGED: &str = "policy_changed";
/// The fields that a trial's form sets itself. It carries all others on as they came.
const CARRIED_ANEW: [&str; 5] = ["form_key", "do", "draft", "draft_limit", "digest"];

/// The workspace's layer, taken apart to be shown or changed.
#[derive(Clone)]
pub struct Terms {
    pub policy: Members,
    pub limit: Option<Json>,
}

impl Terms {
    pub fn of(policy: &Json, limit: Option<Json>) -> Result<Self, Refusal> {
        let tree = policy.tree().map_err(|error| Refusal::invalid(format!("the policy {error}")))?;
        match tree.arranged_like(ORDER.parse().ok().as_ref()) {
            Node::Object(policy) => Ok(Self { policy, limit }),
            _ => Err(Refusal::invalid("the policy must be a JSON object")),
        }
    }

    pub async fn current(visit: &Visit) -> approvals::Result<Self> {
        let Policy { approval_policy, spending_limit_credits, .. } = visit.workspace().policy().await?;
        Ok(Self::of(&approval_policy, spending_limit_credits)?)
    }

    /// What a form carries to show which policy it was drawn from. One that comes back keeps its own, until its
    /// owner has been told of the change.
    pub fn seen(&self, reply: &Reply) -> String {
        reply.form.filled("seen").filter(|_| !is_stale(reply)).unwrap_or_else(|| self.digest())
    }

    fn digest(&self) -> String {
        Secret::from(self.described()).digest()
    }

    /// Refuses a form that was drawn from another policy than this.
    fn check_seen(&self, seen: Option<&str>) -> Result<(), Refusal> {
        let advice = "someone changed the policy meanwhile, so nothing was saved: look again, and try your change anew";
        seen.is_none_or(|seen| seen == self.digest()).then_some(()).ok_or_else(|| Refusal::new(409, CHANGED, advice))
    }

    pub fn rules(&self) -> &[Node] {
        if let Some(Node::Array(rules)) = self.policy.get("rules") { rules } else { &[] }
    }

    pub fn place_of(&self, name: &str) -> Result<usize, Refusal> {
        let place = self.rules().iter().position(|rule| said(rule, "name") == name);
        place.ok_or_else(|| Refusal::new(404, "not_found", "the workspace's policy has no rule of that name"))
    }

    pub fn with_rules(mut self, change: impl FnOnce(&mut Vec<Node>)) -> Self {
        let mut rules = self.rules().to_vec();
        change(&mut rules);
        self.policy.insert("rules".to_owned(), Node::Array(rules));
        self
    }

    pub fn pretty(&self) -> String {
        Node::Object(self.policy.clone()).pretty()
    }

    fn draft(&self) -> Result<Draft, Refusal> {
        Ok(Draft {
            approval_policy: typed_json("the policy", &Node::Object(self.policy.clone()).to_string())?,
            spending_limit_credits: self.limit.clone(),
            workflow_assignment_id: None,
            schedule_id: None,
            new_groups: None,
        })
    }

    fn described(&self) -> String {
        format!("{}\nSpending limit: {}", self.pretty(), self.limit.as_ref().map_or("none", Json::text))
    }
}

pub fn is_stale(reply: &Reply) -> bool {
    reply.refusal.as_ref().is_some_and(|refusal| refusal.code == CHANGED)
}

/// A key's value as a form's field holds it.
pub fn said(object: &Node, key: &str) -> String {
    match object.get(key) {
        Some(Node::String(text)) => text.clone(),
        other => other.map(Node::to_string).unwrap_or_default(),
    }
}

/// JSON that was typed, once it has passed what the API's routes check of a body.
pub fn typed_json(name: &str, typed: &str) -> Result<Json, Refusal> {
    check_typed([typed]).map_err(|_| Refusal::too_large(format!("{name} is over the limit of 256 KiB")))?;
    let json = typed.parse().map_err(|error| Refusal::invalid(format!("{name} is not valid JSON: {error}")))?;
    check_storable(name, &json).map_err(|problem| problem.0)?;
    repeats::check_policy(&json)?;
    Ok(json)
}

#[derive(Template)]
#[template(path = "settings/trial.html")]
struct TrialPage<'a> {
    visit: &'a Visit,
    reply: Reply,
    /// The form that made the draft, for the way back.
    form: &'a Fields,
    draft: Draft,
    /// Of the policy from which the draft was made.
    digest: String,
    difference: Lines,
    loopholes: Vec<String>,
    replayed: Replayed,
    losses: Losses,
    /// What would become of the request from which the rule was started.
    example: Option<Explanation>,
}

/// Shows what `change` would do.
pub async fn show(
    visit: &Visit,
    form: &Fields,
    change: impl FnOnce(Terms) -> Result<Terms, Refusal>,
) -> approvals::Result<Done> {
    let (workspace, old) = (visit.workspace(), Terms::current(visit).await?);
    old.check_seen(form.get("seen"))?;
    let new = change(old.clone())?;
    let (draft, baseline) = (new.draft()?, old.draft()?);
    let old_policy = baseline.approval_policy.clone();
    let new = Terms::of(&draft.approval_policy, new.limit)?;
    let replay = PolicyReplay { draft: draft.clone(), baseline: Some(baseline), since: None, cursor: None };
    let replayed = workspace.replay_policy(&replay).await?;
    let losses = workspace.losses(&old_policy, &draft.approval_policy).await?;

    let mut example = None;
    if let Some(id) = form.optional("from")? {
        let approval = visit.caller.approval(id).await?;
        let cases = vec![Case::like(&approval, approval.latest_inputs().cloned())];
        let mut results = workspace.test_policy(&PolicyTest { draft: draft.clone(), cases }).await?.items;
        example = results.pop().and_then(|result| result.explanation);
    }
    let loopholes = if form.has("then", Ruling::Allow) {
        condition::loopholes(&condition::of_form(form), form.filled("only").is_some())
    } else {
        Vec::new()
    };
    let difference = Lines::between(&old.described(), &new.described(), Unchanged::LeftOut);
    let page = TrialPage {
        visit,
        reply: Reply::default(),
        form,
        draft,
        digest: old.digest(),
        loopholes,
        difference,
        replayed,
        losses,
        example,
    };
    render(&page).map(Done::Shown).map_err(|problem| Error::Refused(problem.0))
}

/// Saves the draft that a trial's page carries.
pub async fn save(visit: &Visit, form: &Fields) -> approvals::Result<Done> {
    let limit = form.filled("draft_limit").map(|limit| typed_json("the spending limit", &limit)).transpose()?;
    let new =
        NewPolicy { approval_policy: typed_json("the policy", form.typed("draft"))?, spending_limit_credits: limit };
    let stored = visit.workspace().policy().await?;
    Terms::of(&stored.approval_policy, stored.spending_limit_credits.clone())?
        .check_seen(Some(form.typed("digest")))?;
    visit.workspace().replace_policy(&stored, &new).await?;
    let from = form.optional::<approvals::Id<Approval>>("from")?;
    Ok(from.map_or(Done::saved("policy"), |id| Done::Saved(format!("approvals/{id}"))))
}

fn outcome(ruling: &Ruling, clicks: &u32) -> String {
    match (ruling, clicks) {
        (Ruling::Allow, _) => "passes".to_owned(),
        (Ruling::Deny, _) => "denied".to_owned(),
        (Ruling::Ask, 2..) => format!("asks {clicks}"),
        (Ruling::Ask, _) => "asks".to_owned(),
    }
}
