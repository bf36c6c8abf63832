use anyhow::Result;
use approvals::{
    ask::Explanation,
    json::Json,
    policy::{NewPolicy, Policy},
    text,
};
use reqwest::Method;

use crate::{agent::Question, input, output::fields, session::Session};

#[derive(clap::Subcommand)]
pub enum Command {
    /// Show the workspace's policy and spending limit
    Show,
    /// Change the policy, the spending limit, or both
    #[command(arg_required_else_help = true)]
    Set {
        /// Replaces the policy: {"requiresApproval", "gates", "timeoutMinutes", "quorum"}, each optional
        #[arg(value_name = "JSON", value_parser = input::json)]
        policy: Option<Json>,
        /// Gate any request that projects a higher cost
        #[arg(long, value_name = "CREDITS")]
        spending_limit: Option<Json>,
        /// Remove the spending limit
        #[arg(long, conflicts_with = "spending_limit")]
        no_spending_limit: bool,
    },
    /// Say whether a request would be gated, and why; it writes nothing
    #[command(mut_arg("action", |action| action.required(false).default_value("(a dry run)")))]
    Explain(Box<Question>),
}

impl Command {
    pub async fn run(self, session: &Session) -> Result<()> {
        let workspace = session.workspace().await?;
        let (client, path) = (&workspace.client, workspace.path("policy"));
        match self {
            Self::Show => session.out.object(&client.get::<Policy>(&path, &()).await?),
            Self::Set { policy, spending_limit, no_spending_limit } => {
                // The route replaces both, and a limit must not vanish because only the policy was given.
                let old: Policy = client.get(&path, &()).await?;
                let new = NewPolicy {
                    approval_policy: policy.unwrap_or(old.approval_policy),
                    spending_limit_credits: spending_limit
                        .or(old.spending_limit_credits)
                        .filter(|_| !no_spending_limit),
                };
                session.out.object(&client.send::<Policy>(client.with_body(Method::PUT, &path, &new)).await?)
            }
            Self::Explain(question) => {
                let answer: Explanation =
                    client.post_repeatable(&format!("{path}/explain"), &question.into_ask(session).await?).await?;
                session.out.either(&answer, || explained(&answer))
            }
        }
    }
}

fn explained(answer: &Explanation) -> String {
    let facts = [
        ("Gated", Some(if answer.gated { "yes" } else { "no" }.to_owned())),
        ("Why", Some(answer.gate_explanation.clone())),
        ("Layer", Some(answer.gate_layer.to_string())),
        ("Would be", Some(answer.approval_status.to_string())),
        ("Standing approval", answer.standing_approval_id.map(|id| id.short())),
        ("Quorum", answer.gated.then(|| answer.quorum.to_string())),
        ("Deadline", answer.expires_at.map(text::moment)),
    ];
    fields(facts.into_iter().filter_map(|(name, value)| Some((name, value?))))
}
