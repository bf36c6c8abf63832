//! The proxy's client of the approval gate: how a tool call becomes an ask, and what all calls share.

use std::{
    cell::{Cell, RefCell},
    rc::{Rc, Weak},
    sync::Arc,
    time::Duration,
};

use anyhow::{Error, Result, bail, ensure};
use approval_types::{
    Id,
    approval::{Approval, RunStatus},
    ask::{Ask, Resume},
    json::Json,
    limits, text,
    token::{CallerKind, Me},
};
use lf_client::{
    Client, Patience, Unreachable, describe, has_code,
    not_authorized::{NO_ANSWER, NotAuthorized},
};
use serde::Serialize;
use serde_with::skip_serializing_none;
use tokio::{
    sync::Mutex,
    time::{Instant, timeout},
};
use uuid::Uuid;

use super::{CallKey, OpenCall, ToolCall, not_run::NotRun};
use crate::{server::catalog::Catalog, wire::spelling::bare};

/// A client gives its server only so long to start.
const CHECK_PATIENCE: Duration = Duration::from_secs(3);
/// That of release 0.2.0.
const FIRST_SCHEMA_WITH_THE_PROXY: i32 = 13;

pub struct GateClient {
    pub(super) client: Client,
    pub(super) hold: Duration,
    pub(super) records_results: bool,
    /// A tool, and the kind that it is put under.
    kinds: Vec<(String, String)>,
    has_checked_kinds: Cell<bool>,
    resume_key: String,
    /// New at each start. None once the gate has shown that it knows no sessions.
    session: Cell<Option<Uuid>>,
    identical: RefCell<Vec<Weak<IdenticalCalls>>>,
}

/// The identical calls that are under way. An ask resumes an earlier request for the same call, so two of them could
/// end up waiting for one yes. Instead they ask one at a time, and each passes over the requests that the others have
/// reserved. Guarded by `test_two_identical_calls_need_two_yeses`.
pub(super) struct IdenticalCalls {
    key: Rc<CallKey>,
    pub ask_lock: Arc<Mutex<()>>,
    pub reserved: RefCell<Vec<Id<Approval>>>,
}

/// What a call holds that the kind and the inputs do not show.
#[skip_serializing_none]
#[derive(Serialize)]
struct Context<'a> {
    tool: Option<&'a str>,
    request_state: Option<&'a str>,
    input_responses: Option<&'a Json>,
    ambiguous_keys: Option<String>,
}

impl GateClient {
    /// Fails on a wrong token or URL. A gate that is only away may be back by the first call.
    pub async fn open(
        client: &Client,
        hold: Duration,
        records_results: bool,
        kinds: Vec<(String, String)>,
        resume_key: String,
    ) -> Result<Self> {
        let client = client.with_patience(Patience::NONE);
        let until_then = "No tool call will run until it answers.";
        match timeout(CHECK_PATIENCE, client.get::<Me>("/v1/me", &())).await {
            Ok(Ok(me)) => {
                ensure!(
                    me.kind == CallerKind::Agent,
                    "LF_AGENT_TOKEN is a person's token: make one for the agent with `lf agent-token create NAME`"
                );
                log::info!("lf: tool calls go through {} as {}", client.url, text::visible(&me.name));
            }
            Ok(Err(error)) if error.downcast_ref().is_some_and(Unreachable::may_pass) => {
                log::info!("lf: {}. {until_then}", text::visible(&describe(&error)));
            }
            Ok(Err(error)) if has_code(&error, "unauthorized") => {
                bail!("{} does not know LF_AGENT_TOKEN: make a token with `lf agent-token create NAME`", client.url)
            }
            Ok(Err(error)) => bail!("the gate at {} cannot be used: {}", client.url, describe(&error)),
            Err(_) => log::info!("lf: {} is silent. Check LF_URL. {until_then}", client.url),
        }
        let (has_checked_kinds, session) = (Cell::new(false), Cell::new(Some(Uuid::new_v4())));
        Ok(Self {
            client,
            hold,
            records_results,
            kinds,
            has_checked_kinds,
            resume_key,
            session,
            identical: RefCell::default(),
        })
    }

    pub(super) async fn why_not_asked(&self, error: &Error) -> NotAuthorized {
        NotAuthorized::of_an_ask(error, &self.client, FIRST_SCHEMA_WITH_THE_PROXY).await
    }

    pub(super) fn session(&self) -> Option<String> {
        self.session.get().map(|id| id.to_string())
    }

    pub(super) fn stop_naming_the_session(&self) {
        self.session.set(None);
    }

    pub(super) fn ask_for(&self, call: &ToolCall, target: &str, catalog: &Catalog, identical: &IdenticalCalls) -> Ask {
        self.check_kinds(catalog);
        let tool = &call.key.tool;
        // A server may take another spelling for the same tool.
        let listed = self.kinds.iter().find(|(own, _)| own == tool);
        let kind = listed.or_else(|| self.kinds.iter().find(|(own, _)| bare(own) == bare(tool))).map(|(_, kind)| kind);
        let (request_state, input_responses) = (call.request_state.as_deref(), call.input_responses.as_ref());
        let miscased_key = || catalog.tool(tool)?.miscased_key(&call.key.arguments);
        let ambiguous_keys = call.ambiguous_keys.clone().or_else(miscased_key);
        let context = Context { tool: kind.map(|_| tool.as_str()), request_state, input_responses, ambiguous_keys };
        Ask {
            requested_action: format!("Call {tool} on {target}"),
            gate_kind: Some(kind.unwrap_or(tool).clone()),
            inputs: Some(call.arguments.clone()),
            context: Some(Json::of(&context)),
            needs_person: context.ambiguous_keys.is_some().then_some(true),
            action_target: Some(target.to_owned()),
            tool_description: catalog.tool(tool).and_then(|tool| tool.description().as_deref().map(limits::fit)),
            detached: Some(false),
            resume: Some(Resume { key: self.resume_key.clone(), except: identical.reserved.borrow().clone() }),
            ..Ask::default()
        }
    }

    /// A slip in a tool's name would leave that tool outside its gate.
    fn check_kinds(&self, catalog: &Catalog) {
        if self.kinds.is_empty() || self.has_checked_kinds.get() {
            return;
        }
        let tools = catalog.tools();
        self.has_checked_kinds.set(!tools.is_empty());
        for (tool, _) in self.kinds.iter().filter(|(tool, _)| !tools.is_empty() && !tools.contains_key(tool)) {
            log::info!("lf: --kind names {tool}, but the server has listed no such tool");
        }
    }

    pub(super) fn identical_to(&self, key: &Rc<CallKey>) -> Rc<IdenticalCalls> {
        let mut all = self.identical.borrow_mut();
        all.retain(|identical| identical.strong_count() > 0);
        all.iter().filter_map(Weak::upgrade).find(|identical| identical.key == *key).unwrap_or_else(|| {
            let identical =
                Rc::new(IdenticalCalls { key: key.clone(), ask_lock: Arc::default(), reserved: RefCell::default() });
            all.push(Rc::downgrade(&identical));
            identical
        })
    }

    pub(super) fn hold_end(&self, open: &OpenCall) -> Instant {
        open.arrived_at + self.hold
    }

    /// Whether a run that was claimed a while ago, and has not started, may start now. Meanwhile a person may have
    /// paused the workspace, revoked the token or ended the run.
    /// Guarded by `test_a_kept_yes_obeys_a_pause_and_a_revocation`.
    pub(super) async fn check_brakes(&self, run: &Approval) -> Result<(), NotRun> {
        let client = self.client.with_patience(Patience::always(CHECK_PATIENCE / 2));
        let look = async { anyhow::Ok((client.get::<Me>("/v1/me", &()).await?, client.approval(run.id).await?)) };
        let look = timeout(CHECK_PATIENCE, look).await.map_err(|_| NotAuthorized::GateAway(NO_ANSWER.to_owned()))?;
        let (me, run) = look.map_err(|error| NotAuthorized::of(&error))?;
        if run.status != RunStatus::Running {
            Err(NotRun::RunEnded)
        } else if me.workspaces.iter().any(|workspace| workspace.paused) {
            Err(NotAuthorized::Paused { link: client.page_of(&run) }.into())
        } else {
            Ok(())
        }
    }
}
