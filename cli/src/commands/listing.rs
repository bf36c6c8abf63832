use anyhow::Result;
use approval_types::{
    Time,
    approval::{Approval, RunStatus},
    listing::{ApprovalQuery, Order, StatusFilter},
};
use clap::Args;
use lf_client::has_code;
use uuid::Uuid;

use crate::{
    client, input,
    session::{Limit, Session},
};

#[derive(Args)]
pub struct List {
    /// pending (the default), approved, not_required, rejected, timed_out, withdrawn or all
    #[arg(long, value_name = "S")]
    status: Option<StatusFilter>,
    /// blocked, queued, running, completed, failed or cancelled; running finds claims that never finished
    #[arg(long, value_name = "S")]
    run_status: Option<RunStatus>,
    /// Only this gate kind
    #[arg(long, alias = "gate")]
    kind: Option<String>,
    /// Only this workflow
    #[arg(long, value_name = "NAME")]
    workflow: Option<String>,
    /// Only this team
    #[arg(long, value_name = "UUID")]
    team: Option<Uuid>,
    /// Only the calls of this session, in any status unless --status is given
    #[arg(long, value_name = "NAME")]
    session: Option<String>,
    /// Only the requests of this agent token
    #[arg(long, value_name = "NAME")]
    agent_token: Option<String>,
    /// Leave out the requests that needed no approval
    #[arg(long)]
    gated: bool,
    /// A time, a date, or an age such as 24h
    #[arg(long, value_name = "TIME", value_parser = input::time)]
    since: Option<Time>,
    /// Only what was asked before this time, date or age
    #[arg(long, value_name = "TIME", value_parser = input::time)]
    until: Option<Time>,
    /// Only what this person decided or voted on, in any status unless --status is given
    #[arg(long, value_name = "HANDLE")]
    by: Option<String>,
    /// Only the requests of the agent whose token has this name, or that calls itself so
    #[arg(long, value_name = "NAME")]
    agent: Option<String>,
    /// Text to find in the action, kind, target or requester
    #[arg(long, value_name = "TEXT")]
    search: Option<String>,
    /// Only what still waits for your own vote
    #[arg(long)]
    awaiting_me: bool,
    /// newest (the default), or deadline for the pending requests that time out first
    #[arg(long)]
    order: Option<Order>,
    /// Put a preview of the inputs in the JSON too, as the table has
    #[arg(long)]
    preview: bool,
    #[command(flatten)]
    limit: Limit,
}

impl List {
    /// Without `--ai-lenser` the list spans all the person's workspaces.
    pub async fn run(self, session: &Session) -> Result<()> {
        let mut query = ApprovalQuery {
            status: self.status,
            run_status: self.run_status,
            gate_kind: self.kind,
            team_id: self.team,
            session: self.session,
            gated: self.gated.then_some(true),
            since: self.since,
            until: self.until,
            by: self.by,
            agent: self.agent,
            q: self.search,
            awaiting_me: self.awaiting_me.then_some(true),
            order: self.order,
            preview: (self.preview || !session.out.json).then_some(true),
            ..ApprovalQuery::default()
        };
        if session.workspace.is_some() || self.workflow.is_some() || self.agent_token.is_some() {
            let workspace = session.workspace().await?;
            query.ai_lenser_id = Some(workspace.here.ai_lenser_id);
            query.workflow_id = workspace.optional_id(self.workflow).await?;
            query.agent_token_id = workspace.optional_id(self.agent_token).await?;
        }
        let client = client::person()?;
        let list = async |query| client.list::<Approval>("/v1/approvals", &query, self.limit.get()).await;
        let page = match list(query.clone()).await {
            // Release 0.1.0 refuses `preview`. If another value was at fault, the second call is refused for it too.
            Err(error) if query.preview.is_some() && has_code(&error, "invalid_value") => {
                list(ApprovalQuery { preview: None, ..query }).await
            }
            page => page,
        };
        session.out.list(&page?)
    }
}
