use anyhow::Result;
use approvals::{admin::SettingSource, db::Database, role::DatabaseRole};
use clap::{Subcommand, ValueEnum};
use serde_json::json;
use uuid::Uuid;

use crate::output::{Output, or_dash};

#[derive(Subcommand)]
pub enum Command {
    /// Make a workspace with its first owner and agent token; both tokens are shown once
    CreateWorkspace {
        /// Its name in links
        #[arg(long, value_name = "H")]
        handle: String,
        /// The owner's handle; if that person exists, it is the same person
        #[arg(long, value_name = "NAME")]
        owner: String,
    },
    /// Make a new token for a person who lost theirs
    CreateToken {
        handle: String,
        /// End their other tokens and sessions
        #[arg(long)]
        revoke_others: bool,
    },
    /// Make a database user that can do only one job, or give it a new password
    CreateUser {
        name: String,
        /// api, worker or reader
        #[arg(long)]
        role: DatabaseRole,
    },
    /// Give a role to a database user that you made yourself
    Grant {
        name: String,
        /// api, worker or reader
        #[arg(long)]
        role: DatabaseRole,
    },
    /// Set the global timeout, or the URL that hears of every pending request
    Set { setting: Setting, value: String },
    /// Go back to a setting's default
    Unset { setting: Setting },
    /// Show the secret that signs what is sent to the webhook URL
    WebhookSecret {
        /// Make a new one; the old one signs beside it for 24 hours
        #[arg(long)]
        rotate: bool,
    },
}

#[derive(Clone, Copy, ValueEnum)]
pub enum Setting {
    TimeoutHours,
    WebhookUrl,
}

impl Command {
    pub async fn run(self, out: Output) -> Result<()> {
        approvals::logging::warn_on_standard_error();
        let database = Database::from_env(1)?;
        match self {
            Self::CreateWorkspace { handle, owner } => out.object(&database.create_workspace(&handle, &owner).await?),
            Self::CreateToken { handle, revoke_others } => {
                let token = database.create_personal_token(&handle, revoke_others).await?;
                out.line(&json!({"token": token}), token.expose())
            }
            Self::CreateUser { name, role } => {
                let password = Uuid::new_v4().simple().to_string();
                // Postgres gets only the verifier, so that its log cannot hold the password.
                let verifier = postgres_protocol::password::scram_sha_256(password.as_bytes());
                database.add_database_user(&name, role, Some(verifier)).await?;
                let url =
                    approvals::env::optional("DATABASE_URL", |url| Ok::<_, &str>(url_for(url, &name, &password)))?
                        .flatten();
                out.object(&json!({"name": name, "role": role, "password": password, "database_url": url}))
            }
            Self::Grant { name, role } => {
                database.add_database_user(&name, role, None).await?;
                out.line(&json!({"name": name, "role": role}), &format!("{name} now has the role {role}."))
            }
            Self::Set { setting, value } => set(out, &database, setting, Some(&value)).await,
            Self::Unset { setting } => set(out, &database, setting, None).await,
            Self::WebhookSecret { rotate } => {
                let secret = database.signing_secret(rotate).await?;
                out.line(&json!({"secret": secret}), secret.expose())
            }
        }
    }
}

async fn set(out: Output, database: &Database, setting: Setting, value: Option<&str>) -> Result<()> {
    let name = match setting {
        Setting::TimeoutHours => "approval_timeout_hours",
        Setting::WebhookUrl => "approval_webhook_url",
    };
    let now = database.set_setting(name, value).await?;
    if now.source == SettingSource::Guc {
        eprintln!("app.{name} is set in Postgres, and wins. End it with ALTER DATABASE ... RESET app.{name}.");
    }
    out.line(&now, &format!("{name} is {}", or_dash(now.value.as_ref())))
}

/// The owner's URL with another user in it. Supabase's pooler finds the project in the user's name, after a dot.
/// A CA file's path is left out, since it means nothing inside a function.
fn url_for(owner_url: &str, name: &str, password: &str) -> Option<String> {
    let mut url = url::Url::parse(owner_url).ok()?;
    let is_supabase = url.host_str()?.ends_with(".pooler.supabase.com");
    let project = url.username().split_once('.').filter(|_| is_supabase).map(|(_, project)| format!(".{project}"));
    url.set_username(&format!("{name}{}", project.unwrap_or_default())).ok()?;
    url.set_password(Some(password)).ok()?;
    let is_portable = |pair: &&str| !["sslrootcert=", "user=", "password="].iter().any(|name| pair.starts_with(name));
    let query = url.query().unwrap_or_default().split('&').filter(is_portable).collect::<Vec<_>>().join("&");
    url.set_query(Some(query.as_str()).filter(|query| !query.is_empty()));
    Some(url.into())
}

#[cfg(test)]
mod tests {
    #[test]
    fn a_new_users_url_keeps_the_supabase_project_and_drops_a_local_path() {
        let owner =
            "postgresql://postgres.abc:secret@eu.pooler.supabase.com:6543/postgres?sslrootcert=ca.pem&pgbouncer=true";
        let expected = "postgresql://lf_api.abc:pw@eu.pooler.supabase.com:6543/postgres?pgbouncer=true";
        assert_eq!(super::url_for(owner, "lf_api", "pw").unwrap(), expected);
    }
}
