//! The events after a call has passed the gate: the agent's own prompt, the tool's end, and the end of a turn.

use std::time::Duration;

use anyhow::Result;
use approval_types::{Refusal, approval::RunStatus, claim::Finish};
use lf_client::{Client, Invocation, Patience, not_authorized::NotAuthorized, outcome::unknown};
use tokio::time::timeout;

use crate::{
    answer::Answer,
    ledger::{Entry, Ledger, State},
    payload::{Call, Ending, Payload},
    tools,
};

/// The agent waits for these hooks too, so a gate that is away gets one short try.
const TIME_TO_REPORT: Duration = Duration::from_secs(5);

pub struct After<'a> {
    pub connect: &'a dyn Fn() -> Result<Client>,
    pub ledger: &'a Ledger<'a>,
}

impl After<'_> {
    /// Answers the agent's own prompt if a person has approved this very call. The agent could have written an entry
    /// itself, so the gate has the last word. Guarded by `test_only_a_yes_that_the_gate_confirms_answers_a_prompt`.
    pub async fn permission(&self, payload: &Payload, call: &Call) -> Result<Answer> {
        let is_it = |entry: &Entry| {
            matches!(entry.state, State::Running { is_approved: true, .. }) && entry.has_the_content_of(call)
        };
        let Some(entry) = self.ledger.entries().into_iter().find(is_it) else { return Ok(Answer::Nothing) };
        let run = timeout(TIME_TO_REPORT, (self.connect)()?.approval(entry.request)).await??;
        let approved = run.latest_inputs().map(|input| Call { input: input.clone(), ..call.clone() });
        let holds = run.is_approved_as_shown()
            && run.status == RunStatus::Running
            && run.session.as_ref() == Some(&payload.session)
            && approved.is_some_and(|approved| approved.content() == call.content());
        Ok(if holds { Answer::Permit } else { Answer::Nothing })
    }

    pub async fn report(&self, call: &Call, mut outcome: Finish) -> Result<Answer> {
        let is_it = |entry: &Entry| matches!(entry.state, State::Running { .. }) && entry.is_for(call);
        let taken = self.ledger.entries().into_iter().filter(is_it).find(|entry| self.ledger.remove(entry));
        let Some(mut entry) = taken else { return Ok(Answer::Nothing) };

        // Other tools add to their input as they run, as with the user's answer to a question.
        if call.id.is_some() && tools::is_a_shell(&call.tool) && !entry.has_the_content_of(call) {
            let remark = "it ran with another input than the gate had passed, so another hook may have rewritten it";
            outcome.error = Some(Vec::from_iter([remark].into_iter().chain(outcome.error.as_deref())).join("; "));
        }
        let last = std::mem::replace(&mut entry.state, State::Unreported(outcome));
        self.ledger.put(&entry)?;
        let reported = async { self.settle(&(self.connect)()?, &entry).await }.await;
        match last {
            State::Running { note: Some(note), .. } => Ok(Answer::Tell(note)),
            _ => reported.and(Ok(Answer::Nothing)),
        }
    }

    /// Ends what is still open of these calls, and sends the outcomes that could not be sent before.
    pub async fn close(&self, ending: &Ending) -> Result<Answer> {
        let is_over = |entry: &Entry| match ending {
            _ if matches!(entry.state, State::Unreported(_)) => true,
            Ending::Calls(ids) => entry.call_id.as_ref().is_some_and(|id| ids.contains(id)),
            Ending::Turn(turn) => entry.turn == *turn,
            Ending::Session => true,
        };
        let open = Vec::from_iter(self.ledger.entries().into_iter().filter(is_over));
        if matches!(ending, Ending::Session) {
            self.ledger.prune();
        }
        if !open.is_empty() {
            let client = (self.connect)()?;
            for entry in &open {
                self.settle(&client, entry).await?;
            }
        }
        Ok(Answer::Nothing)
    }

    /// Tells the gate that a call is over. Its entry stays if the gate did not hear, for a later hook to try again.
    /// Guarded by `test_an_outcome_that_the_gate_missed_is_sent_by_a_later_hook`.
    async fn settle(&self, client: &Client, entry: &Entry) -> Result<()> {
        let finish = async |outcome| Invocation::claimed(client, entry.request).finish(outcome, Patience::NONE).await;
        let unheard = unknown("the agent did not say how the tool ended, or whether it ran");
        let tell = async {
            match &entry.state {
                State::Waiting => {
                    let (mut invocation, cause) =
                        (Invocation::unclaimed(client, Some(entry.request)), NotAuthorized::Cancelled.cause());
                    invocation.abandon(&cause, Some(&cause), Patience::NONE).await.map(drop)
                }
                State::Running { .. } => finish(&unheard).await.map(drop),
                State::Unreported(outcome) => finish(outcome).await.map(drop),
            }
        };
        match timeout(TIME_TO_REPORT, tell).await? {
            // A refusal, as for a run that has ended meanwhile, would be the same the next time.
            Err(error) if !error.is::<Refusal>() => return Err(error),
            _ => self.ledger.remove(entry),
        };
        Ok(())
    }
}
