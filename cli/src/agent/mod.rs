//! The commands that an agent runs: ask, wait, claim, finish.

mod ask;
mod gate;
mod stop;
mod waiting;

use anyhow::{Context, Result};
use approval_types::{
    Id,
    approval::Approval,
    ask::Ask,
    claim::{Finish, FinishStatus},
    json::Json,
};
pub use ask::Question;
pub use gate::GateCommand;
use lf_client::{Invocation, Patience, describe, outcome};
use stop::Stop;
use waiting::{Agent, Waiting};

use crate::{client, input, output::note, session::Session};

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
    /// Wait until a request is settled, and exit with 120, 121 or 124 as `lf gate` does unless it is a yes
    Wait { id: String },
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
        /// What went wrong; its middle is cut past 4,000 characters
        #[arg(long, value_name = "TEXT", allow_hyphen_values = true, value_parser = input::remark())]
        error: Option<String>,
        /// Record that it is not known whether the action succeeded
        #[arg(long)]
        outcome_unknown: bool,
        /// What the action returned, to be kept with the request; past 16 KiB only its start is
        #[arg(long, value_name = "JSON", allow_hyphen_values = true, value_parser = input::json)]
        result: Option<Json>,
    },
}

impl Command {
    pub async fn run(self, session: &Session) -> Result<()> {
        let out = session.out;
        match self {
            Self::Request { question, inputs, detached, wait, waiting } => {
                let ask = Ask { inputs, detached, ..question.into_ask(session).await? };
                let mut agent = Agent::asking(waiting)?;
                let approval = agent.ask(&ask, false).await?;
                let approval = if wait { agent.wait(approval).await? } else { approval };
                out.line(&approval, &format!("{}  {}", approval.id, approval.approval_status))?;
                if wait { waiting::require_yes(&approval) } else { Ok(()) }
            }
            Self::Wait { id } => {
                let (id, client) = (whole_id(&id).await?, client::agent().or_else(|_| client::anyone())?);
                let mut invocation = Invocation::unclaimed(&client, Some(id));
                let settled = async {
                    waiting::until_settled(&mut invocation, client.approval(id).await?, Patience::PERSON).await
                };
                let approval = settled.await.map_err(Stop::unless_refused)?;
                out.line(&approval, &format!("{}  {}", approval.id, approval.approval_status))?;
                waiting::require_yes(&approval)
            }
            Self::Claim { id } => {
                let id = if let Some(id) = id { Some(whole_id(&id).await?) } else { None };
                let mut agent = Agent::taking_over(|client| Invocation::unclaimed(client, id))?;
                let run = agent.claim().await?.context("no detached run is waiting")?;
                let inputs = run.effective_inputs.clone().flatten().context("the server sent no inputs")?.tree()?;
                note(format_args!("Claimed {}.", run.id));
                let printed = out.either(&run, || inputs.pretty());
                if let Err(cause) = &printed {
                    note(agent.abandon(&describe(cause), None).await);
                }
                printed
            }
            Self::Finish { id, status, error, outcome_unknown, result } => {
                let id = whole_id(&id).await?;
                let mut agent = Agent::taking_over(|client| Invocation::claimed(client, id))?;
                let outcome = Finish { status, error, outcome_unknown, ..outcome::completed() };
                let run = agent.finish(&result.iter().fold(outcome, outcome::with_result)).await?;
                if result.is_some() && run.result.is_none() {
                    note("The result was not kept: the server refused it, or the run had ended already.");
                }
                out.line(&run, &format!("{}  {}", run.id.short(), run.status))
            }
        }
    }
}

/// An agent's token reads by whole id only, so a prefix takes a person's.
async fn whole_id(given: &str) -> Result<Id<Approval>> {
    match given.parse() {
        Ok(id) => Ok(id),
        Err(_) => client::approval_id(&client::person().context("give the whole id")?, given).await,
    }
}
