//! Carrying out a claimed call. It is sent again only after a refusal which proves that the tool never started.

use std::time::Duration;

use approval_types::{
    approval::{Approval, ApprovalStatus},
    claim::Finish,
};
use chrono::Utc;
use lf_client::{
    hold::telling_progress,
    not_authorized::NotAuthorized,
    outcome::{completed, failed, never_started, unknown, with_result},
};
use tokio::time::{Instant, sleep, timeout, timeout_at};

use super::{
    GateClient, OpenCall, ToolCall,
    edit::Edit,
    not_run::{NotRun, outcome_unknown},
    open_call::FollowUp,
    state_in,
};
use crate::{
    server::{Answer, Failure, Retry, Server, WAIT_AFTER_CANCELLING, pause_after_throttle},
    wire::{
        annotation::Annotation,
        message::{self, HEADER_MISMATCH, UNSUPPORTED_VERSION, URL_ELICITATION_REQUIRED},
        raw::{self, Members},
    },
};

const WAIT_FOR_MORE_INPUT: Duration = Duration::from_secs(3600);
/// Time for a person to sign in somewhere, and short enough that the yes is still about the present.
const WAIT_FOR_RETRY: Duration = Duration::from_secs(600);
/// A tool that asks for a retry only after its work would do that work again each time.
/// Guarded by `test_an_error_that_prescribes_a_retry_keeps_the_yes_only_three_times`.
const MOST_DEMANDED_RETRIES: u32 = 3;

enum Obstacle {
    /// The tool did not start, and the same call may come again under this run.
    NotYet(NotRun),
    NotSent(NotRun),
    Lost(String),
}

struct Run<'a> {
    approval: &'a Approval,
    gate: &'a GateClient,
    server: &'a Server,
    edit: Option<Edit<'a>>,
    /// Whether the server has taken the call, and asked for more input.
    has_started: bool,
    /// Set once the client has been told to retry.
    kept_until: Option<Instant>,
    /// How often the server has asked for a retry.
    demands: u32,
}

pub async fn carry_out(mut open: OpenCall, approval: &Approval, gate: &GateClient, server: &Server) -> Finish {
    let (Some(asked), Some(Some(approved))) = (&approval.inputs, &approval.effective_inputs) else {
        open.refuse(&NotAuthorized::GateAway("its answer to the claim is not understood".to_owned()).into()).await;
        return never_started("the answer to the claim had no inputs");
    };
    let edit = Edit::new(approval, asked.text(), approved.text());
    let mut run = Run { approval, gate, server, edit, has_started: false, kept_until: None, demands: 0 };
    loop {
        let next = match run.send_within_hold(&open).await {
            Ok(answer) => run.pass_on(open, answer).await,
            Err(Obstacle::NotYet(why)) => run.await_retry(open, why).await,
            Err(Obstacle::NotSent(why)) => Err(run.give_up(open, &why).await),
            Err(Obstacle::Lost(cause)) => Err(run.lose(open, &cause).await),
        };
        open = match next {
            Ok(open) => open,
            Err(finish) => return finish,
        };
    }
}

impl Run<'_> {
    async fn send_within_hold(&self, open: &OpenCall) -> Result<Answer, Obstacle> {
        let (mut resends, mut may_list, tool) = (0, self.server.is_remote, &open.call.key.tool);
        loop {
            if resends > 0 || self.kept_until.is_some() {
                self.gate.check_brakes(self.approval).await.map_err(|why| match why {
                    NotRun::Gate(
                        NotAuthorized::Paused { .. } | NotAuthorized::GateAway(_) | NotAuthorized::RateLimited { .. },
                    ) => Obstacle::NotYet(why),
                    _ => Obstacle::NotSent(why),
                })?;
            }
            let schema = || self.server.catalog.tool(tool);
            let sent_under = schema();
            let failure = match self.send(open).await? {
                Ok(answer) => {
                    let Some((code, error)) = demand_to_retry(&answer) else { return Ok(answer) };
                    drop(answer);
                    open.come_back();
                    // The proxy makes the headers, from the tool's schema, so a client's retry alone would not help.
                    if code == HEADER_MISMATCH && std::mem::take(&mut may_list) {
                        self.server.list_tools_briefly(open.call.meta.as_deref()).await;
                        if schema().as_ref().map(|it| it.input_schema())
                            != sent_under.as_ref().map(|it| it.input_schema())
                        {
                            continue;
                        }
                    }
                    return Err(Obstacle::NotYet(NotRun::ServerRefuses(error)));
                }
                Err(failure) => failure,
            };
            open.come_back();
            let Retry::Throttled(wait) = failure.retry else {
                return Err(Obstacle::NotSent(NotRun::ServerAway(failure)));
            };
            let pause =
                pause_after_throttle(wait, resends).filter(|pause| Instant::now() + *pause < self.gate.hold_end(open));
            let Some(pause) = pause else { return Err(Obstacle::NotYet(NotRun::ServerAway(failure))) };
            let progress = |words: &str| open.tell_progress(words);
            tokio::select! {
                why = open.unwanted() => return Err(Obstacle::NotSent(why)),
                () = telling_progress(&progress, "Waiting for the server's rate limit", sleep(pause)) => resends += 1,
            }
        }
    }

    /// The inner error is only for a failure which proves that the server did not act. Any other is `Obstacle::Lost`.
    async fn send(&self, open: &OpenCall) -> Result<Result<Answer, Failure>, Obstacle> {
        let text = self.edit.as_ref().map_or_else(|| Some(open.call.text.clone()), |edit| edit.apply(&open.call.text));
        let unfit = || NotAuthorized::Unfit("the edit does not fit the call".to_owned());
        let text = text.ok_or_else(|| Obstacle::NotSent(unfit().into()))?;
        let ToolCall { id, progress_token, .. } = &open.call;
        let given_up = async {
            let why = open.unwanted().await;
            if !open.is_at_the_server() {
                return Obstacle::NotSent(why);
            }
            open.cancelled().await;
            sleep(WAIT_AFTER_CANCELLING).await;
            Obstacle::Lost("the client cancelled it while it ran".to_owned())
        };
        tokio::select! {
            biased;
            answer = self.server.exchange(id, progress_token.as_deref(), open.for_the_server(text)) => match answer {
                Err(failure) if failure.may_have_run && open.is_at_the_server() => Err(Obstacle::Lost(failure.to_string())),
                answer => Ok(answer),
            },
            trouble = given_up => Err(trouble),
        }
    }

    /// Gives the call's next round, or how the run has ended.
    async fn pass_on(&mut self, open: OpenCall, answer: Answer) -> Result<OpenCall, Finish> {
        let readable = raw::finite(&answer.text);
        let message = Members::of(&readable).unwrap_or_default();
        let result = message.inside("result");
        let Some(finish) = outcome(&message, &result) else {
            let failure =
                Failure::unknown("the server's answer cannot be read as a result or an error").quoting(&answer.text);
            return Err(self.lose(open, &failure.to_string()).await);
        };
        if result.string("resultType").is_none_or(|kind| kind != "input_required") {
            self.server.tasks.forget_if_reused(&readable);
            let annotated = self.edit.as_ref().and_then(|edit| {
                let is_schema_open =
                    self.server.catalog.tool(&open.call.key.tool).is_some_and(|it| it.may_return_any_key());
                self.server.tasks.annotate_answer(&readable, Annotation { words: edit.note.clone(), is_schema_open })
            });
            let kept = message.get("result").filter(|_| self.gate.records_results).and_then(|json| json.parse().ok());
            open.answer(annotated.unwrap_or(answer.text)).await;
            return Err(kept.iter().fold(finish, with_result));
        } else if open.is_cancelled() {
            return Err(unknown("the server asked for more input, and the client had cancelled"));
        }

        let next_round = open.follow_up(FollowUp::Input { request_state: result.given("requestState").map(state_in) });
        open.answer(answer.text.clone()).await;
        drop(answer);
        self.has_started = true;
        let next_round = timeout(WAIT_FOR_MORE_INPUT, next_round).await.ok().and_then(Result::ok);
        next_round.ok_or_else(|| unknown("the server asked for more input, and the client gave none"))
    }

    /// Tells the client to retry, and keeps the claimed run until the same call comes again, so that a person need not
    /// approve it twice. A run that a rule allowed is not kept, since to ask again costs nobody anything.
    /// Guarded by `test_a_throttle_that_outlasts_the_hold_keeps_the_yes_for_that_call_alone`.
    async fn await_retry(&mut self, open: OpenCall, why: NotRun) -> Result<OpenCall, Finish> {
        let until_lapse = self.approval.claim_by.map(|lapse| (lapse - Utc::now()).to_std().unwrap_or_default());
        let span = until_lapse.filter(|_| !self.has_started).map_or(WAIT_FOR_RETRY, |left| left.min(WAIT_FOR_RETRY));
        let until = *self.kept_until.get_or_insert(Instant::now() + span);
        let left = until.saturating_duration_since(Instant::now());
        // After an earlier round, the proxy must not say that the call did not run. A server's error says no such
        // thing.
        let is_kept = match self.has_started {
            true => matches!(why, NotRun::ServerRefuses(_)),
            false => self.approval.approval_status == ApprovalStatus::Approved,
        };
        self.demands += u32::from(matches!(why, NotRun::ServerRefuses(_)));
        if !is_kept || self.demands > MOST_DEMANDED_RETRIES || open.is_cancelled() || left <= why.wait() {
            return Err(self.give_up(open, &why).await);
        }
        let retry = open.follow_up(FollowUp::retry_of(&open.call));
        open.refuse_for_now(&why, left).await;
        timeout_at(until, retry).await.ok().and_then(Result::ok).ok_or_else(|| {
            let cause = format!("the client did not repeat the call after {}", why.cause());
            if self.has_started { unknown(&cause) } else { never_started(&cause) }
        })
    }

    async fn give_up(&self, open: OpenCall, why: &NotRun) -> Finish {
        if self.has_started {
            return self.lose(open, &why.cause()).await;
        }
        open.refuse(why).await;
        never_started(&why.cause())
    }

    async fn lose(&self, open: OpenCall, cause: &str) -> Finish {
        let note = self.edit.as_ref().map(|edit| format!("\n{}", edit.note)).unwrap_or_default();
        open.fail(&(outcome_unknown(cause) + &note)).await;
        unknown(cause)
    }
}

/// The code and the text of an error that, by the protocol, comes before the request is processed and asks for a retry.
/// An SDK lets a tool raise one at any time, so it does not count once the tool has reported progress.
/// Guarded by `test_an_error_that_prescribes_a_retry_proves_nothing_after_progress`.
fn demand_to_retry(answer: &Answer) -> Option<(i32, String)> {
    let message =
        Members::of(&answer.text).filter(|message| message.given("result").is_none() && !answer.follows_progress)?;
    let code = message::error_code(&message)?;
    let error = message.get("error")?.to_owned();
    [URL_ELICITATION_REQUIRED, HEADER_MISMATCH, UNSUPPORTED_VERSION].contains(&code).then_some((code, error))
}

/// `None` for an answer that no client could take.
fn outcome(message: &Members, result: &Members) -> Option<Finish> {
    if message.given("error").is_some() {
        return message.inside("error").string("message").map(|error| failed(&error));
    } else if result.get("isError") != Some("true") {
        return message.get("result").filter(|result| result.starts_with('{')).map(|_| completed());
    }
    let blocks = result.get("content").and_then(raw::items).unwrap_or_default();
    Some(failed(&blocks.into_iter().find_map(|block| Members::of(block)?.string("text")).unwrap_or_default()))
}
