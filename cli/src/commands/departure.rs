//! The warning before a removal or a new role strands a request or ends a token.

use anyhow::{Result, ensure};
use approval_types::{
    departure::{Consequences, Departure},
    text,
};
use lf_client::has_code;

use crate::{input, output::note, session::Workspace};

#[derive(clap::Args)]
pub struct Caution {
    /// Do not ask before this strands a pending request or revokes a token
    #[arg(long)]
    yes: bool,
}

impl Caution {
    pub async fn check(&self, workspace: &Workspace, departure: &Departure) -> Result<()> {
        let consequences: Consequences =
            match workspace.client.post_repeatable(&workspace.path("departures/explain"), departure).await {
                // A server of 0.2.0 has no such route. If it is the member who is missing, the change itself will say
                // so.
                Err(error) if has_code(&error, "not_found") => return Ok(()),
                answer => answer?,
            };
        consequences.stranded.lines().for_each(note);
        if !consequences.revoked_tokens.is_empty() {
            note(text::visible(&format!(
                "This revokes the tokens that they made: {}.",
                consequences.revoked_tokens.join(", ")
            )));
        }
        ensure!(self.yes || consequences.is_empty() || !input::declines("Go on?")?, "nothing was changed");
        Ok(())
    }
}
