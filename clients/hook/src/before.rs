//! Before a tool: getting its call authorised within the hold.

use std::time::Duration;

use anyhow::Error;
use approval_types::{Refusal, approval::Approval, decision::EditCheck, json::Json};
use lf_client::{
    Client, Patience, describe,
    edit::{changes, edit_note},
    hold::{HeldCall, Hold},
    not_authorized::NotAuthorized,
};
use tokio::time::{Instant, timeout};

use crate::{
    action::Action,
    answer::{Answer, tells_of_an_edit_later, why_not_as_edited},
    folders::Folders,
    ledger::{Entry, Ledger, State},
    payload::{Call, Payload},
};

/// The first whose asks take a session.
const FIRST_SCHEMA_WITH_THE_HOOK: i32 = 22;
/// For closing a call that does not run. The agent is still waiting for the denial.
const TIME_TO_CLOSE: Duration = Duration::from_secs(3);

struct Before<'a> {
    payload: &'a Payload,
    call: &'a Call,
    client: Client,
    held: HeldCall,
    ledger: &'a Ledger<'a>,
    entry: Option<Entry>,
}

pub async fn gate(
    payload: &Payload,
    call: &Call,
    client: &Client,
    ledger: &Ledger<'_>,
    hold: Duration,
    interrupt: impl Future<Output = ()>,
) -> Answer {
    let hold = Hold(Instant::now() + hold);
    let (client, held) = (client.with_patience(Patience::NONE), HeldCall::new(client, hold));
    let mut before = Before { payload, call, client, held, ledger, entry: None };
    let outcome = tokio::select! {
        biased;
        () = interrupt => Err(NotAuthorized::Cancelled),
        outcome = hold.within(before.authorize()) => outcome,
    };
    let why = match outcome {
        Ok(answer) => return answer,
        Err(why) => why,
    };
    // If this fails, a request times out by itself, and the sweep ends a run.
    timeout(TIME_TO_CLOSE, before.held.close(&why, Patience::always(TIME_TO_CLOSE / 2))).await.ok();
    before.entry.iter().for_each(|entry| _ = ledger.remove(entry));
    Answer::Deny(why.words())
}

impl Before<'_> {
    async fn authorize(&mut self) -> Result<Answer, NotAuthorized> {
        let action = self.action(self.call)?;
        let (kind, context) = (action.kind.clone(), Json::of(&action.context));
        let ask = action.into_ask(self.payload.agent, &self.payload.session);
        let mut has_waited = false;
        let (run, mut entry) = loop {
            let request = match self.held.ask(&ask, &|_| ()).await {
                Ok(request) => request,
                Err(error) => {
                    return Err(NotAuthorized::of_an_ask(&error, &self.client, FIRST_SCHEMA_WITH_THE_HOOK).await);
                }
            };
            // Codex kills a hook that it no longer waits for. The hook at the end of its turn then finds this entry,
            // and withdraws the request. Guarded by `test_an_interrupted_agent_withdraws_its_request`.
            let entry = Entry::new(request.id, self.call, self.payload.turn.clone());
            if request.is_pending() {
                self.note(entry.clone())?;
            }
            has_waited |= request.started_at.is_none();
            if let Some(run) = self.held.wait_and_claim(request, &|_| ()).await? {
                break (run, entry);
            }
        };

        // A person or a pause may take minutes, in which a process of the agent could have turned a path into a link.
        if has_waited && Json::of(&self.action(self.call)?.context).text() != context.text() {
            return Err(NotAuthorized::Outdated(
                "a path of the call leads elsewhere than when it was asked".to_owned(),
            ));
        }
        // A yes to one step must not lift the agent's own permissions for the others in a new line.
        // Guarded by `test_a_yes_for_the_session_spares_the_agents_own_prompt_only_for_the_same_call`.
        let is_approved = run.is_approved_as_shown();
        let (answer, note) = match edit_note(&run) {
            Some(note) => {
                let edited = self.check_edit(&run, &kind, &context).await?;
                entry.runs_as(&edited);
                let for_later = tells_of_an_edit_later(self.payload.agent).then(|| note.clone());
                (Answer::Edit { input: edited.input, note }, for_later)
            }
            None if is_approved => (Answer::Approve, None),
            None => (Answer::Pass, None),
        };
        entry.state = State::Running { is_approved, note };
        self.note(entry).and(Ok(answer))
    }

    fn action(&self, call: &Call) -> Result<Action, NotAuthorized> {
        let agent = self.payload.agent;
        let action = Folders::find(agent, call).and_then(|folders| Action::of(agent, call, &folders));
        action.map_err(|error| NotAuthorized::Unfit(describe(&error)))
    }

    /// Gives the edited call, if the agent would run just that and the rules let it. The gate has judged the edit with
    /// the paths of the call as it was asked, so one that leads to other paths is judged again.
    /// Guarded by `test_an_edit_that_leads_to_another_file_is_judged_by_that_file`.
    async fn check_edit(&self, run: &Approval, kind: &str, context: &Json) -> Result<Call, NotAuthorized> {
        let unreadable = || NotAuthorized::GateAway("its answer to the claim is not understood".to_owned());
        let input = run.latest_inputs().ok_or_else(unreadable)?;
        let asked = run.inputs.as_ref().and_then(|inputs| inputs.tree().ok()).ok_or_else(unreadable)?;
        let approved = input.tree().map_err(|_| unreadable())?;
        let unusable =
            |why: &str| NotAuthorized::UnusableEdit { why: why.to_owned(), changes: changes(&asked, &approved) };

        let edited = Call { input: input.clone(), ..self.call.clone() };
        let action = self.action(&edited).map_err(|why| unusable(&why.cause()))?;
        if let Some(why) = why_not_as_edited(self.payload.agent, self.call, &asked, &approved) {
            return Err(unusable(why));
        } else if action.kind != kind {
            return Err(unusable("they make it another kind of call"));
        } else if action.needs_person {
            return Err(unusable("the hook cannot tell what the edited call touches, so no rule can check it"));
        }
        let check = EditCheck { context: Json::of(&action.context) };
        if check.context.text() != context.text() {
            let path = format!("/v1/approvals/{}/check-edit", run.id);
            let refused = |error: Error| match error.downcast_ref::<Refusal>() {
                Some(refusal) if refusal.code == "denied" => unusable(&refusal.detail),
                _ => NotAuthorized::of(&error),
            };
            let client = self.client.with_patience(Patience::always(TIME_TO_CLOSE));
            client.post_repeatable::<Approval>(&path, &check).await.map_err(refused)?;
        }
        Ok(edited)
    }

    /// Puts this entry in the place of the call's last one.
    fn note(&mut self, entry: Entry) -> Result<(), NotAuthorized> {
        self.entry.iter().for_each(|last| _ = self.ledger.remove(last));
        self.ledger.put(self.entry.insert(entry)).map_err(|error| NotAuthorized::GateBlocked(describe(&error)))
    }
}
