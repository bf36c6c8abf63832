use anyhow::{Context, Result};
use approval_types::{Id, ask::Ask, json::Json, resource::Resource};
use uuid::Uuid;

use crate::{input, session::Session};

/// What is asked, apart from the inputs.
#[derive(clap::Args)]
pub struct Question {
    /// What is to be done, in words for the person who decides
    #[arg(long, value_name = "TEXT")]
    action: String,
    /// The kind of action, such as publish_output or delete_data
    #[arg(long)]
    kind: Option<String>,
    /// Facts for the gates, such as {"projected_cost_credits": 40}
    #[arg(long, value_name = "JSON", value_parser = input::json)]
    context: Option<Json>,
    /// What the action touches
    #[arg(long, value_name = "TEXT")]
    target: Option<String>,
    /// The agent's name; that of its token by default
    #[arg(long, value_name = "NAME")]
    requester: Option<String>,
    /// A member for whom the agent acts, beside the one that its token names
    #[arg(long, value_name = "MEMBER")]
    on_behalf_of: Option<String>,
    /// The permission that it needs
    #[arg(long, value_name = "TEXT")]
    permission: Option<String>,
    /// The workflow that it belongs to
    #[arg(long, value_name = "NAME")]
    workflow: Option<String>,
    /// The assignment whose policy applies
    #[arg(long, value_name = "NAME")]
    assignment: Option<String>,
    /// The schedule that fired it
    #[arg(long, value_name = "NAME")]
    schedule: Option<String>,
    /// Groups requests: a no to one ends the others
    #[arg(long, value_name = "UUID")]
    workflow_run: Option<Uuid>,
    /// The conversation or job that it belongs to, by a name of your choice
    #[arg(long, value_name = "NAME")]
    session: Option<String>,
}

impl Question {
    pub async fn into_ask(self, session: &Session) -> Result<Ask> {
        Ok(Ask {
            requested_action: self.action,
            gate_kind: self.kind,
            context: self.context,
            action_target: self.target,
            requester_agent_id: self.requester,
            requested_permission: self.permission,
            on_behalf_of: whole_id(session, self.on_behalf_of).await?,
            workflow_id: whole_id(session, self.workflow).await?,
            workflow_assignment_id: whole_id(session, self.assignment).await?,
            schedule_id: whole_id(session, self.schedule).await?,
            workflow_run_id: self.workflow_run,
            session: self.session,
            ..Ask::default()
        })
    }
}

/// An agent's token cannot list anything, so a name or a prefix takes a person's.
async fn whole_id<R: Resource>(session: &Session, given: Option<String>) -> Result<Option<Id<R>>> {
    match given.as_deref().map(str::parse).transpose() {
        Ok(id) => Ok(id),
        Err(_) => {
            session
                .workspace()
                .await
                .with_context(|| format!("give the {}'s whole id", R::NAME))?
                .optional_id(given)
                .await
        }
    }
}
