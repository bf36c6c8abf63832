//! A request's message in the Slack app. It offers Approve only if it shows all that would run.

use approvals::vote::Awaited;
use serde::Deserialize;
use serde_json::Value;

use super::{
    blocks::{self, Button, ClickTarget},
    contents::Contents,
};
use crate::notice::{Notice, defang};

/// As `agents.slack_card` writes it.
#[derive(Deserialize)]
pub struct Card {
    is_pending: bool,
    takes_votes: bool,
    /// Who has said yes to the inputs as they were asked.
    backers: Vec<String>,
    /// Who has said yes to an edit.
    editors: Vec<String>,
    /// Who made up the quorum, once it is approved.
    approvers: Vec<String>,
    votes_needed: u32,
    awaited: Vec<Awaited>,
    needs_owner: bool,
    shows_inputs: bool,
    contents: Option<Contents>,
}

impl Card {
    pub fn blocks(&self, notice: &Notice, target: ClickTarget, mentions: Option<Value>) -> Vec<Value> {
        let mut blocks = blocks::notice(notice);
        if !self.is_pending {
            let approvers = defang(&format!("Approved by {}.", self.approvers.join(", ")));
            blocks.extend((self.approvers.len() > 1).then(|| blocks::note(&approvers)));
            blocks.extend(notice.link.as_ref().map(blocks::link));
            return blocks;
        }

        let contents = self.contents.as_ref().filter(|_| blocks::fits_section(&notice.subject));
        let shown = contents.and_then(|contents| Some((contents.blocks()?, contents.digest.as_str())));
        let is_masked = shown.is_some() && (notice.is_masked || contents.is_some_and(Contents::has_credential));
        let digest = shown.as_ref().map(|(_, digest)| *digest).filter(|_| !is_masked);
        blocks.extend(shown.map(|(sections, _)| sections).unwrap_or_else(|| {
            let why = if self.shows_inputs { "It is too long to show whole" } else { "Its inputs are not shown here" };
            vec![blocks::note(&format!("{why}, so open it to approve."))]
        }));
        blocks.extend(is_masked.then(|| blocks::note("A credential in it is masked here, so open it to approve.")));
        blocks.extend(self.takes_votes.then(|| blocks::note(&self.votes())));
        blocks.extend(mentions);

        let approve = digest.map(|_| Button::new("approve", "Approve").with("style", "primary"));
        let reject = Button::new("ask_reason", "Reject").with("style", "danger");
        let open = notice.link.as_ref().map(|link| Button::opening("Open", &link.url));
        blocks.push(blocks::buttons(
            target,
            digest.unwrap_or_default(),
            approve.into_iter().chain([reject]).chain(open),
        ));
        blocks
    }

    fn votes(&self) -> String {
        let groups = Vec::from_iter(self.awaited.iter().map(Awaited::described)).join("; ");
        let sentences = [
            (!self.editors.is_empty())
                .then(|| format!("Yes to an edit, which is not shown here: {}.", self.editors.join(", "))),
            (!self.backers.is_empty()).then(|| format!("Yes as asked: {}.", self.backers.join(", "))),
            Some(format!("Approvals still needed: {}.", self.votes_needed)),
            (!groups.is_empty()).then(|| format!("Awaits {groups}.")),
            self.needs_owner.then(|| "One of them must be an owner's or a co-owner's.".to_owned()),
        ];
        defang(&Vec::from_iter(sentences.into_iter().flatten()).join(" "))
    }
}
