//! The votes on a pending request, by the inputs that they back.

use approvals::{
    approval::Approval,
    json::{Node, escape_hidden},
    vote::Vote,
};

use super::patch::Diff;
use crate::{inbox::visit::Visit, problem::Result, size::Room};

/// One version of the inputs, as asked or edited, with the votes for it.
pub struct Proposal<'a> {
    pub votes: Vec<&'a Vote>,
    /// Their `modifications` as a form carries them, and what those do.
    pub edit: Option<(String, Diff)>,
    pub has_me: bool,
}

pub fn proposals<'a>(visit: &Visit, approval: &'a Approval, inputs: &Node, room: &Room) -> Result<Vec<Proposal<'a>>> {
    let mut proposals: Vec<Proposal> = Vec::new();
    for vote in approval.votes.iter().filter(|_| approval.is_pending()) {
        let has_me = Some(vote.lenser_id) == visit.me.lenser_id;
        if let Some(proposal) =
            proposals.iter_mut().find(|proposal| proposal.votes[0].inputs_digest == vote.inputs_digest)
        {
            proposal.votes.push(vote);
            proposal.has_me |= has_me;
        } else {
            let edit = vote
                .modifications
                .as_ref()
                .map(|edit| Diff::of(inputs, edit, room).map(|diff| (escape_hidden(edit.text()), diff)));
            proposals.push(Proposal { votes: vec![vote], edit: edit.transpose()?, has_me });
        }
    }
    Ok(proposals)
}
