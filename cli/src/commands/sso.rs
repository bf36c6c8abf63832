//! `lf sso`.

use anyhow::Result;
use approval_types::sso::{Identity, NewSso, Sso};
use reqwest::Method;

use crate::{client, credentials::Credentials, output::fields, session::Session};

#[derive(clap::Subcommand)]
pub enum Command {
    /// Say whether the workspace requires it, and who has linked no account
    Show,
    /// Let people in only through the provider; run `lf login --sso` first
    Require {
        /// How old a sign-on may be; at first 12
        #[arg(long, value_name = "N")]
        hours: Option<i32>,
    },
    /// Let personal tokens in again
    Lift,
    /// Untie your own account at the provider, and end the sign-ons that it gave
    Unlink,
}

impl Command {
    pub async fn run(self, session: &Session) -> Result<()> {
        let new = match self {
            Self::Show => None,
            Self::Require { hours } => Some(NewSso { required: true, session_hours: hours }),
            Self::Lift => Some(NewSso { required: false, session_hours: None }),
            Self::Unlink => {
                let client = client::person()?;
                let identity: Identity = client.send(client.request(Method::DELETE, "/v1/me/identity")).await?;
                client.token().map(Credentials::forget_sso).transpose()?;
                return session.out.line(&identity, &format!("{} no longer signs in as you.", identity.name()));
            }
        };
        let workspace = session.workspace().await?;
        let (client, path) = (&workspace.client, workspace.path("sso"));
        let sso: Sso = match new {
            Some(new) => client.send(client.with_body(Method::PUT, &path, &new)).await?,
            None => client.get(&path, &()).await?,
        };
        let state = sso.session_hours.map_or("optional".to_owned(), |hours| format!("required, every {hours} h"));
        let unlinked = (!sso.unlinked_handles.is_empty()).then(|| ("Not linked", sso.unlinked_handles.join(", ")));
        session.out.either(&sso, || fields([("Single sign-on", state)].into_iter().chain(unlinked)))
    }
}
