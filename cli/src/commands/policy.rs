use anyhow::{Result, ensure};
use approval_types::{
    json::{Json, Node},
    policy::{NewPolicy, Policy},
};
use reqwest::Method;

use super::trial::{Explain, Test, losses};
use crate::{
    input,
    output::{note, say},
    session::Session,
    yaml::Document,
};

#[derive(clap::Subcommand)]
pub enum Command {
    /// Show the workspace's policy and spending limit
    Show {
        /// Print the policy alone, as JSON to edit and give to `set`
        #[arg(long)]
        bare: bool,
    },
    /// Change the policy, the spending limit, or both
    #[command(arg_required_else_help = true)]
    Set {
        /// Replaces the policy, such as {"requiresApproval": false}, @policy.json or @policy.yaml; `lf policy schema`
        /// has its keys
        #[arg(value_name = "JSON", value_parser = Document::from_argument)]
        policy: Option<Document>,
        /// Gate any request that projects a higher cost
        #[arg(long, value_name = "CREDITS")]
        spending_limit: Option<Json>,
        /// Remove the spending limit
        #[arg(long, conflicts_with = "spending_limit")]
        no_spending_limit: bool,
        /// Do not ask before a shorter age erases or deletes requests
        #[arg(long)]
        yes: bool,
    },
    /// Say whether a request would be gated, and why; it writes nothing
    #[command(mut_arg("action", |action| action.required(false).default_value("(a dry run)")))]
    Explain(Box<Explain>),
    /// Try a draft on past requests, or on your own examples; it writes nothing
    Test(Test),
    /// Print the JSON Schema of a policy, for your editor
    Schema,
    /// Print a policy to start from; it changes nothing until you give it to `set`
    Preset {
        /// Whom the policy is for
        name: Preset,
    },
}

#[derive(Clone, Copy, clap::ValueEnum)]
pub enum Preset {
    /// Coding agents: their shell, files and fetches
    Coding,
    /// Agents that analyse a database
    Sql,
}

impl Preset {
    fn policy(self) -> &'static str {
        match self {
            Self::Coding => include_str!("../../presets/coding.json"),
            Self::Sql => include_str!("../../presets/sql.json"),
        }
    }
}

/// A policy with a count in place of a list of rules that would fill the screen.
fn with_rules_counted(mut policy: Node) -> Result<Json> {
    const MOST_RULES_SHOWN: usize = 10;
    if let Node::Object(members) = &mut policy
        && let Some(Node::Array(rules)) = members.get("rules")
        && rules.len() > MOST_RULES_SHOWN
    {
        members["rules"] = Node::String(format!("{} rules, which `lf policy show` prints", rules.len()));
    }
    Ok(policy.to_string().parse()?)
}

impl Command {
    pub async fn run(self, session: &Session) -> Result<()> {
        // It needs no server, so it works before anyone has signed in.
        if let Self::Preset { name } = self {
            return say(name.policy().trim_end());
        }
        let workspace = session.workspace().await?;
        let (client, path) = (&workspace.client, workspace.path("policy"));
        match self {
            Self::Show { bare } => {
                let policy: Policy = client.get(&path, &()).await?;
                if bare { say(policy.approval_policy.tree()?.pretty()) } else { session.out.object(&policy) }
            }
            Self::Set { policy, spending_limit, no_spending_limit, yes } => {
                // The route replaces both, and a limit must not vanish because only the policy was given.
                let old: Policy = client.get(&path, &()).await?;
                if let Some(policy) = &policy {
                    let losses = losses(&workspace, &old.approval_policy, &policy.json).await?;
                    losses.warnings().for_each(note);
                    ensure!(yes || !losses.are_any() || !input::declines("Go on?")?, "nothing was changed");
                }
                let new = NewPolicy {
                    approval_policy: policy.as_ref().map_or(old.approval_policy, |policy| policy.json.clone()),
                    spending_limit_credits: spending_limit
                        .or(old.spending_limit_credits)
                        .filter(|_| !no_spending_limit),
                };
                let set = client.send::<Policy>(client.with_body(Method::PUT, &path, &new)).await;
                let mut set = set.map_err(|error| Document::locate_in(policy.as_ref(), error))?;
                if !session.out.json {
                    set.approval_policy = with_rules_counted(set.approval_policy.tree()?)?;
                }
                session.out.object(&set)
            }
            Self::Explain(explain) => explain.run(session, &workspace).await,
            Self::Test(test) => test.run(&workspace).await,
            Self::Schema => say(client.get::<Json>("/policy.schema.json", &()).await?.tree()?.pretty()),
            Self::Preset { .. } => Ok(()),
        }
    }
}
