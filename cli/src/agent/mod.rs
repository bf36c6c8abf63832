//! The commands that an agent runs: ask, wait, claim, finish.

mod ask;
mod gate;
mod stop;
mod waiting;

use anyhow::{Context, Result};
use approvals::{
    Id,
    approval::Approval,
    ask::Ask,
    claim::{Finish, FinishStatus},
    json::Json,
};
pub use ask::Question;
pub use gate::Gate;
use waiting::{Agent, Waiting};

use crate::{client::Client, input, session::Session};

#[derive(clap::Subcommand)]
pub enum Command {
    /// As an agent: ask for approval
    Request {
        #[command(flatten)]
        question: Box<Question>,
        /// The arguments of the action, which a person may edit
        #[arg(long, value_name = "JSON", value_parser = input::json)]
        inputs: Option<Json>,
        /// Let any engine take the run with `lf approval claim`, without its id
        #[arg(long)]
        detached: Option<bool>,
        /// Wait for the decision, and exit as `lf gate` does unless it is a yes
        #[arg(long)]
        wait: bool,
        #[command(flatten)]
        waiting: Waiting,
    },
    /// As an agent: take an approved run, once, and print the inputs that may run
    Claim {
        /// The oldest detached run by default
        id: Option<String>,
    },
    /// As an agent: report how a claimed run ended
    Finish {
        id: String,
        /// completed or failed
        #[arg(
            long,
            value_name = "S",
            default_value = "completed",
            default_value_if("error", clap::builder::ArgPredicate::IsPresent, "failed")
        )]
        status: FinishStatus,
        /// What went wrong
        #[arg(long, value_name = "TEXT")]
        error: Option<String>,
    },
}

impl Command {
    pub async fn run(self, session: &Session) -> Result<()> {
        let out = session.out;
        match self {
            Self::Request { question, inputs, detached, wait, waiting } => {
                let ask = Ask { inputs, detached, ..question.into_ask(session).await? };
                let agent = Agent::new(waiting)?;
                let approval = if wait { agent.ask_and_wait(&ask).await? } else { agent.ask(&ask).await? };
                out.line(&approval, &format!("{}  {}", approval.id, approval.approval_status))?;
                if wait { waiting::require_yes(&approval) } else { Ok(()) }
            }
            Self::Claim { id } => {
                let agent = Agent::new(Waiting::default())?;
                let run = match id {
                    Some(id) => agent.claim(&format!("/v1/approvals/{}/claim", whole_id(&id).await?)).await?,
                    None => {
                        agent.claim::<Option<Approval>>("/v1/claims").await?.context("no detached run is waiting")?
                    }
                };
                let inputs = run.effective_inputs.clone().flatten().context("the server sent no inputs")?.tree()?;
                eprintln!("Claimed {}.", run.id);
                out.either(&run, || inputs.pretty())
            }
            Self::Finish { id, status, error } => {
                let run =
                    Agent::new(Waiting::default())?.finish(whole_id(&id).await?, &Finish { status, error }).await?;
                out.line(&run, &format!("{}  {}", run.id.short(), run.status))
            }
        }
    }
}

/// An agent's token reads by whole id only, so a prefix takes a person's.
async fn whole_id(given: &str) -> Result<Id<Approval>> {
    match given.parse() {
        Ok(id) => Ok(id),
        Err(_) => Client::person().context("give the whole id")?.approval_id(given).await,
    }
}
