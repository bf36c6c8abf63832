use anyhow::Result;
use approvals::{admin::SettingSource, db::Database, role::DatabaseRole};
use clap::{Subcommand, ValueEnum};
use serde_json::json;

use super::{
    audit_key::AuditKey,
    setup::Setup,
    user::{new_password, set_password, url_for},
};
use crate::output::{Output, or_dash};

#[derive(Subcommand)]
pub enum Command {
    /// Migrate, make both users, their secrets and the audit key, and save what `sam deploy` needs in samconfig.toml;
    /// safe to repeat
    Setup(Setup),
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
        /// End their other tokens and sessions, and unlink their single sign-on and Slack
        #[arg(long)]
        revoke_others: bool,
    },
    /// Let personal tokens into a workspace that requires single sign-on, as when its provider is gone
    LiftSso { workspace_handle: String },
    /// Untie a person from their account at the provider, and end the sign-ons that it gave
    UnlinkSso { handle: String },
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
    /// Print the public keys that sign checkpoints, the newest first, or rotate them
    AuditKey(AuditKey),
    /// Make a database that was restored from a backup safe, before any function reaches it; safe to repeat
    ///
    /// What was open in the backup may have run since. So this pauses every workspace, withdraws every request that is
    /// not claimed, and revokes standing approvals, invitations and browser sessions. That cannot be undone, so check
    /// that DATABASE_URL names the restored database.
    AfterRestore,
}

#[derive(Clone, Copy, ValueEnum)]
pub enum Setting {
    /// The global timeout: how long a request may wait if its policy has no `timeoutMinutes`. The default is 24. A
    /// change also applies to requests that are already pending
    TimeoutHours,
    /// The operator's own webhook, which receives `approval_pending` from every workspace. By default there is none
    WebhookUrl,
}

impl Setting {
    /// Its name in `agents.settings`. Postgres's own parameter has `app.` in front.
    pub fn stored_name(self) -> &'static str {
        match self {
            Self::TimeoutHours => "approval_timeout_hours",
            Self::WebhookUrl => "approval_webhook_url",
        }
    }
}

impl Command {
    pub async fn run(self, out: Output) -> Result<()> {
        approvals::logging::warn_on_standard_error();
        // The keys are not in the database, so this one needs none.
        if let Self::AuditKey(audit_key) = self {
            return audit_key.run(out).await;
        }
        let database = Database::from_env(1)?;
        match self {
            Self::AuditKey(_) => Ok(()),
            Self::Setup(setup) => setup.run(out).await,
            Self::CreateWorkspace { handle, owner } => out.object(&database.create_workspace(&handle, &owner).await?),
            Self::CreateToken { handle, revoke_others } => {
                let token = database.create_personal_token(&handle, revoke_others).await?;
                out.line(&json!({"token": token}), token.expose())
            }
            Self::LiftSso { workspace_handle } => {
                let sso = database.lift_sso(&workspace_handle).await?;
                out.line(&sso, &format!("{workspace_handle} takes personal tokens. `lf admin create-token` makes one."))
            }
            Self::UnlinkSso { handle } => {
                let identity = database.unlink_identity(&handle).await?;
                out.line(
                    &identity,
                    &format!(
                        "{} is unlinked. To link again takes a token: `lf admin create-token` makes one.",
                        identity.name()
                    ),
                )
            }
            Self::CreateUser { name, role } => {
                let owner_url = approvals::env::DATABASE_URL.optional(str::parse::<String>)?.unwrap_or_default();
                let password = new_password();
                set_password(&database, &owner_url, &name, role, &password).await?;
                let url = url_for(&owner_url, &name, &password);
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
            Self::AfterRestore => super::restore::run(out).await,
        }
    }
}

async fn set(out: Output, database: &Database, setting: Setting, value: Option<&str>) -> Result<()> {
    let name = setting.stored_name();
    let now = database.set_setting(name, value).await?;
    if now.source == SettingSource::Guc {
        eprintln!("app.{name} is set in Postgres, and wins. End it with ALTER DATABASE ... RESET app.{name}.");
    }
    out.line(&now, &format!("{name} is {}", or_dash(now.value.as_ref())))
}
