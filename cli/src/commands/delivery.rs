use anyhow::Result;
use approval_types::{
    Time,
    attempt::Attempt,
    delivery::{Delivery, DeliveryQuery, DeliveryStatus, Replay, Replayed},
    text,
};

use crate::{
    client, input,
    output::{Row, fields, or_dash, table},
    session::{Limit, Workspace},
};

#[derive(clap::Subcommand)]
pub enum Command {
    /// List deliveries, newest first
    List {
        /// pending, delivered or failed
        #[arg(long, value_name = "S")]
        status: Option<DeliveryStatus>,
        /// Only to this endpoint
        #[arg(long, value_name = "ID")]
        endpoint: Option<String>,
        /// Only about this request
        #[arg(long, value_name = "ID")]
        approval: Option<String>,
        #[command(flatten)]
        limit: Limit,
    },
    /// Show one, with each attempt
    Inspect { id: String },
    /// Send one again, or all that failed since a time
    Replay {
        #[arg(required_unless_present = "since")]
        id: Option<String>,
        /// A time, a date, or an age such as 24h
        #[arg(long, value_name = "TIME", value_parser = input::time, conflicts_with = "id")]
        since: Option<Time>,
        /// Only to this endpoint
        #[arg(long, value_name = "ID", conflicts_with = "id")]
        endpoint: Option<String>,
    },
}

impl Command {
    pub async fn run(self, workspace: &Workspace) -> Result<()> {
        match self {
            Self::List { status, endpoint, approval, limit } => {
                let endpoint_id = workspace.optional_id(endpoint).await?;
                let mut query = DeliveryQuery { status, endpoint_id, ..DeliveryQuery::default() };
                if let Some(approval) = approval {
                    query.team_run_id = Some(client::approval_id(&workspace.client, &approval).await?);
                }
                workspace.list::<Delivery>(&query, &limit).await
            }
            Self::Inspect { id } => {
                let delivery: Delivery = workspace.get(&id).await?;
                workspace.out.either(&delivery, || with_attempts(&delivery))
            }
            Self::Replay { since: Some(since), endpoint, .. } => {
                let replay = Replay { since, endpoint_id: workspace.optional_id(endpoint).await? };
                let done: Replayed = workspace.client.post(&workspace.path("deliveries/replay"), &replay).await?;
                let rest = match done.more {
                    true => "There are more: run this again.",
                    false => "Any of a disabled endpoint are left until `lf endpoint enable`.",
                };
                workspace.out.line(&done, &format!("Replayed {}. {rest}", done.replayed))
            }
            Self::Replay { id, .. } => {
                workspace.act::<Delivery>(&id.unwrap_or_default(), "replay", &serde_json::json!({})).await
            }
        }
    }
}

fn with_attempts(delivery: &Delivery) -> String {
    let facts = Delivery::HEADER.iter().copied().zip(delivery.cells());
    let next = delivery.next_attempt_at.map(|time| ("NEXT ATTEMPT", text::moment(time)));
    let replacement = delivery.folded_into.map(|id| ("FOLDED INTO", id.short()));
    let facts = fields(facts.chain(next).chain(replacement));
    if delivery.attempts.is_empty() {
        return facts;
    }
    format!("{facts}\n\n{}", table(Attempt::HEADER, delivery.attempts.iter().map(Row::cells)))
}

impl Row for Delivery {
    const HEADER: &[&str] = &["ID", "AGE", "EVENT", "REQUEST", "ENDPOINT", "STATUS", "ATTEMPTS"];

    fn cells(&self) -> Vec<String> {
        vec![
            self.id.short(),
            text::since(self.created_at),
            self.event.clone(),
            or_dash(self.team_run_id.map(|id| id.short())),
            format!("{} {}", self.endpoint_kind, self.endpoint_id.short()),
            self.failure_reason.as_ref().map_or(self.state().to_owned(), |reason| format!("failed ({reason})")),
            self.attempts.len().to_string(),
        ]
    }
}

impl Row for Attempt {
    const HEADER: &[&str] = &["TIME", "OUTCOME", "HTTP", "TOOK", "DETAIL"];

    fn cells(&self) -> Vec<String> {
        let took = format!("{} ms", self.duration_ms);
        vec![
            text::moment(self.attempted_at),
            self.outcome.to_string(),
            or_dash(self.status_code),
            took,
            or_dash(self.detail.as_ref()),
        ]
    }
}
