//! What a check from outside puts into a workspace, and takes out again: an agent's token and a webhook.
//!
//! Both bear the run's tag, so they are found again even when the answer that named them was lost.

use anyhow::{Context, Result};
use approvals::{
    Id,
    channel::Channel,
    endpoint::{Endpoint, NewEndpoint, Topic},
    resource::Resource,
    token::{AgentToken, NewAgentToken},
    workflow::{Assignment, Workflow},
};
use chrono::{TimeDelta, Utc};
use lf_client::Client;
use reqwest::Method;
use serde_json::{Value, json};

use super::access::PATIENCE;
use crate::finding::Finding;
use crate::{client, session::Workspace};

const WORKFLOW: &str = "lf doctor";
const TOKEN_PREFIX: &str = "lf doctor, run ";
const RECEIVER: &str = "/v1/doctor/webhook?run=";
/// No run lasts so long, so what is older was left by one that was killed.
const ABANDONED_AFTER: TimeDelta = TimeDelta::minutes(10);

pub struct Probe {
    pub workspace: Workspace,
    tag: String,
}

/// A live token or a webhook of some run.
struct Trace {
    tag: String,
    is_abandoned: bool,
    /// What to DELETE.
    path: String,
}

impl Probe {
    pub fn new(workspace: Workspace) -> Self {
        Self { workspace, tag: Id::<Self>::random().short() }
    }

    /// A client with a new token, which asks only under the doctor's own policy.
    pub async fn make_agent(&self) -> Result<(Id<AgentToken>, Client)> {
        let new = NewAgentToken {
            name: format!("{TOKEN_PREFIX}{}", self.tag),
            workflow_assignment_id: Some(self.assignment().await?),
            on_behalf_of: None,
        };
        let made: AgentToken = self.create(&new).await?;
        let token = made.token.context("the server sent no token")?;
        Ok((made.id, client::new(self.workspace.client.url.clone(), Some(token))?.with_patience(PATIENCE)))
    }

    /// Its policy holds the request whatever the workspace allows, and ends it within a minute, decided or not, when
    /// `lf` is killed. A request keeps its workflow and assignment from being deleted, so each run uses the same.
    async fn assignment(&self) -> Result<Id<Assignment>> {
        let policy = json!({"requiresApproval": true, "timeoutMinutes": 1, "validMinutes": 1, "remindMinutes": []});
        let workflow = match self.workspace.all::<Workflow>().await?.into_iter().find(|it| it.title == WORKFLOW) {
            Some(workflow) => workflow.id,
            None => self.create::<Workflow>(&json!({"title": WORKFLOW})).await?.id,
        };
        let is_ours = |it: &Assignment| {
            it.workflow_id == workflow
                && serde_json::from_str::<Value>(it.approval_policy.text()).is_ok_and(|stored| stored == policy)
        };
        if let Some(assignment) = self.workspace.all::<Assignment>().await?.into_iter().find(is_ours) {
            return Ok(assignment.id);
        }
        Ok(self.create::<Assignment>(&json!({"workflow_id": workflow, "approval_policy": policy})).await?.id)
    }

    /// A webhook to the stack itself, which hears the request's first event, whether the policy holds or denies it.
    pub async fn make_endpoint(&self) -> Result<Id<Endpoint>> {
        let url = format!("{}{RECEIVER}{}", self.workspace.client.url, self.tag);
        let events = Some(vec![Topic::Pending, Topic::Rejected]);
        Ok(self.create::<Endpoint>(&NewEndpoint { events, ..NewEndpoint::to(Channel::Webhook, &url) }).await?.id)
    }

    /// Keeps the workspace's other requests from the webhook. An endpoint must name an event, and a disabled one sends
    /// nothing, so it gets the rarest: a tenth reminder.
    pub async fn mute(&self, endpoint: Id<Endpoint>) -> Result<()> {
        let (client, path) = (&self.workspace.client, self.workspace.path(&format!("endpoints/{endpoint}")));
        let change = json!({"events": [Topic::Reminder], "from_reminder": 10});
        client.send::<Endpoint>(client.with_body(Method::PATCH, &path, &change)).await.map(drop)
    }

    pub async fn revoke(&self, token: Id<AgentToken>) -> Result<()> {
        self.delete(&revocation(token)).await
    }

    /// Comes first, since what killed runs left counts towards the limit on endpoints.
    pub async fn remove_abandoned(&self) -> Result<()> {
        self.remove(|trace| trace.is_abandoned).await.map(drop)
    }

    pub async fn clean_up(&self) -> Finding {
        let is_ours = |trace: &Trace| trace.tag == self.tag;
        // The client does not repeat a DELETE that is in doubt. Listing again makes that safe.
        let outcome = match self.remove(is_ours).await {
            Err(_) => self.remove(is_ours).await,
            done => done,
        };
        match outcome {
            Ok(0) => Finding::ok("cleanup", "nothing of the test waits, and no token or webhook of it is left"),
            Ok(others) => Finding::warn(
                "cleanup",
                format!("nothing of this test is left, but tokens and webhooks of other runs are: {others}"),
                "If no other `lf doctor` is running, run it again in ten minutes, and it removes them.",
            ),
            Err(error) => self.left_behind(&approvals::causes(&*error)),
        }
    }

    pub fn left_behind(&self, cause: &str) -> Finding {
        Finding::fail(
            "cleanup",
            format!("the token and the webhook of run {} may be left: {cause}", self.tag),
            "The request times out within a minute. Run `lf doctor URL` in ten minutes, and it removes the rest.",
        )
    }

    /// Returns how many traces it passed over.
    async fn remove(&self, is_chosen: impl Fn(&Trace) -> bool) -> Result<usize> {
        let (chosen, others): (Vec<_>, Vec<_>) = self.traces().await?.into_iter().partition(is_chosen);
        let mut outcome = Ok(());
        for trace in chosen {
            outcome = outcome.and(self.delete(&trace.path).await);
        }
        outcome.map(|()| others.len())
    }

    async fn traces(&self) -> Result<Vec<Trace>> {
        let trace = |tag: &str, created_at: approvals::Time, path| {
            let is_tag = tag.len() == self.tag.len() && tag.bytes().all(|byte| byte.is_ascii_hexdigit());
            is_tag.then(|| Trace { tag: tag.to_owned(), is_abandoned: Utc::now() - created_at > ABANDONED_AFTER, path })
        };
        let tokens = self.workspace.all::<AgentToken>().await?.into_iter().filter(|it| it.revoked_at.is_none());
        let tokens =
            tokens.filter_map(|it| trace(it.name.strip_prefix(TOKEN_PREFIX)?, it.created_at, revocation(it.id)));
        let endpoints = self.workspace.all::<Endpoint>().await?.into_iter().filter_map(|it| {
            trace(it.url.as_ref()?.split_once(RECEIVER)?.1, it.created_at, format!("endpoints/{}", it.id))
        });
        Ok(tokens.chain(endpoints).collect())
    }

    async fn create<R: Resource>(&self, body: &impl serde::Serialize) -> Result<R> {
        self.workspace.client.post(&self.workspace.path(R::PATH), body).await
    }

    async fn delete(&self, path: &str) -> Result<()> {
        let client = &self.workspace.client;
        client.send::<Value>(client.request(Method::DELETE, &self.workspace.path(path))).await.map(drop)
    }
}

/// It also withdraws whatever the token asked for, even by an ask that is still on its way.
fn revocation(token: Id<AgentToken>) -> String {
    format!("agent-tokens/{token}?withdraw=true")
}
