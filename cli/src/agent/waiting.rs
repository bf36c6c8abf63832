//! An agent's calls, each made safe to retry by a key, and the wait for a person.

use std::time::{Duration, Instant};

use anyhow::Result;
use approvals::{
    Id,
    approval::{Approval, ApprovalStatus, inbox_path},
    ask::{Ask, Withdrawal},
    claim::Finish,
    text,
};
use indicatif::ProgressBar;
use reqwest::{Method, RequestBuilder};
use serde::de::DeserializeOwned;
use tokio::signal::unix::{SignalKind, signal};
use uuid::Uuid;

use super::stop::Stop;
use crate::{
    client::{Client, Unreachable},
    exit::{Exit, describe},
};

const FIRST_PAUSE: Duration = Duration::from_millis(200);
const LONGEST_PAUSE: Duration = Duration::from_secs(3);
/// A server that is away at the start is more likely misnamed than restarting.
const FIRST_PATIENCE: Duration = Duration::from_secs(2);

#[derive(clap::Args)]
pub struct Waiting {
    /// Asking again with the same key resumes the same request
    #[arg(long)]
    key: Option<String>,
    /// How long the server may be away, once it has the request
    #[arg(long, value_name = "SECONDS", default_value_t = Waiting::default().patience)]
    patience: u32,
}

impl Default for Waiting {
    fn default() -> Self {
        Self { key: None, patience: 60 }
    }
}

pub struct Agent {
    client: Client,
    key: Option<String>,
    patience: Duration,
}

impl Agent {
    pub fn new(waiting: Waiting) -> Result<Self> {
        Ok(Self { client: Client::agent()?, key: waiting.key, patience: Duration::from_secs(waiting.patience.into()) })
    }

    pub async fn ask(&self, ask: &Ask) -> Result<Approval> {
        let key = self.key.clone().unwrap_or_else(|| Uuid::new_v4().to_string());
        let request = || self.client.with_body(Method::POST, "/v1/approvals", ask).header("idempotency-key", &key);
        let approval: Approval = self.retry(FIRST_PATIENCE, request).await?;
        if approval.is_pending() {
            let page = text::visible(&inbox_path(&approval.ai_lenser_handle));
            eprintln!("Decide at {}{page}/{}", self.client.url, approval.id);
        }
        Ok(approval)
    }

    /// Returns the request once it is settled. A signal withdraws it, unless a restart could resume it by its key.
    pub async fn ask_and_wait(&self, ask: &Ask) -> Result<Approval> {
        // Listening starts first, so that a signal during the call cannot leave a request behind.
        let (mut interrupt, mut terminate) = (signal(SignalKind::interrupt())?, signal(SignalKind::terminate())?);
        let approval = self.ask(ask).await?;
        let id = approval.id;
        let status = tokio::select! {
            biased;
            _ = interrupt.recv() => 130,
            _ = terminate.recv() => 143,
            settled = self.wait(approval) => return settled,
        };
        if status == 143 && self.key.is_some() {
            return Err(Exit::with(status, "stopped; the same --key resumes the request"));
        }
        Err(Exit::with(status, format!("interrupted; {}", self.withdraw(id, "the agent was interrupted").await)))
    }

    async fn wait(&self, mut approval: Approval) -> Result<Approval> {
        let spinner = ProgressBar::new_spinner().with_finish(indicatif::ProgressFinish::AndClear);
        let (path, mut pause) = (format!("/v1/approvals/{}", approval.id), FIRST_PAUSE);
        spinner.enable_steady_tick(Duration::from_millis(120));
        while approval.is_pending() {
            spinner.set_message(format!("Waiting for a decision, {} left", text::until(approval.expires_at)));
            rest(&mut pause).await;
            approval = self.retry(self.patience, || self.client.request(Method::GET, &path)).await?;
        }
        Ok(approval)
    }

    /// The key is this call's own and never `--key`: a restarted job must not be handed the run a second time.
    pub async fn claim<T: DeserializeOwned>(&self, path: &str) -> Result<T> {
        let key = Uuid::new_v4().to_string();
        self.retry(self.patience, || self.client.request(Method::POST, path).header("idempotency-key", &key)).await
    }

    pub async fn finish(&self, id: Id<Approval>, finish: &Finish) -> Result<Approval> {
        let path = format!("/v1/approvals/{id}/finish");
        self.retry(self.patience, || self.client.with_body(Method::POST, &path, finish)).await
    }

    /// Returns what to tell the user.
    pub async fn withdraw(&self, id: Id<Approval>, reason: &str) -> String {
        let (path, why) = (format!("/v1/approvals/{id}/withdraw"), Withdrawal { reason: Some(reason.to_owned()) });
        match self.retry::<Approval>(FIRST_PATIENCE, || self.client.with_body(Method::POST, &path, &why)).await {
            Ok(_) => "the request is withdrawn".to_owned(),
            Err(error) => format!("the request {id} could not be withdrawn: {}", describe(&error)),
        }
    }

    async fn retry<T: DeserializeOwned>(&self, patience: Duration, request: impl Fn() -> RequestBuilder) -> Result<T> {
        let (started, mut pause) = (Instant::now(), FIRST_PAUSE);
        loop {
            match self.client.send(request()).await {
                Err(error) if error.is::<Unreachable>() && started.elapsed() < patience => rest(&mut pause).await,
                Err(error) if error.is::<Unreachable>() => return Err(Stop::Unreachable.because(error.to_string())),
                answer => return answer,
            }
        }
    }
}

/// Sleeps a little longer each time, with jitter so that agents which started together drift apart.
async fn rest(pause: &mut Duration) {
    tokio::time::sleep(pause.mul_f64(0.75 + fastrand::f64() / 2.0)).await;
    *pause = pause.mul_f64(1.3).min(LONGEST_PAUSE);
}

pub fn require_yes(approval: &Approval) -> Result<()> {
    let stop = match approval.approval_status {
        ApprovalStatus::Approved | ApprovalStatus::NotRequired => return Ok(()),
        ApprovalStatus::Rejected => Stop::Rejected,
        ApprovalStatus::Withdrawn => Stop::Withdrawn,
        ApprovalStatus::TimedOut | ApprovalStatus::Pending => Stop::TimedOut,
    };
    Err(stop.because(approval.outcome()))
}
