//! The approval gate, as one proxy uses it: how a call is put to it, and what all calls share.

use std::{
    cell::{Cell, RefCell},
    rc::{Rc, Weak},
    sync::Arc,
    time::Duration,
};

use anyhow::{Result, bail, ensure};
use approval_types::{
    Id,
    approval::{Approval, RunStatus},
    ask::{Ask, Resume},
    claim::Finish,
    json::Json,
    limits, text,
    token::{CallerKind, Me},
};
use serde::Serialize;
use serde_with::skip_serializing_none;
use tokio::{
    sync::Mutex,
    time::{Instant, timeout},
};

use super::{
    Gist, Live, ToolCall,
    words::{NO_ANSWER, NotRun},
};
use crate::{
    client::{Client, Patience, Unreachable, has_code},
    exit::describe,
    mcp::{server::catalog::Catalog, wire::spelling::bare},
    output::note,
};

/// A client gives its server only so long to start.
const CHECK_PATIENCE: Duration = Duration::from_secs(3);
/// For what is reported after the client has its answer.
const REPORT_PATIENCE: Patience = Patience::always(Duration::from_secs(60));

pub struct Gate {
    pub(super) client: Client,
    pub(super) hold: Duration,
    /// A tool, and the kind that it is put under.
    kinds: Vec<(String, String)>,
    has_checked_kinds: Cell<bool>,
    resume_key: String,
    twins: RefCell<Vec<Weak<Twins>>>,
}

/// The identical calls that are under way. Each asks in turn, and passes over what the others have reserved.
pub(super) struct Twins {
    gist: Rc<Gist>,
    pub turn: Arc<Mutex<()>>,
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

impl Gate {
    /// Fails on a wrong token or URL. A gate that is only away may be back by the first call.
    pub async fn open(hold: Duration, kinds: Vec<(String, String)>, resume_key: String) -> Result<Self> {
        let client = Client::agent()?.with_patience(Patience::always(Duration::ZERO));
        let until_then = "No tool call will run until it answers.";
        match timeout(CHECK_PATIENCE, client.get::<Me>("/v1/me", &())).await {
            Ok(Ok(me)) => {
                ensure!(
                    me.kind == CallerKind::Agent,
                    "LF_AGENT_TOKEN is a person's token: make one for the agent with `lf agent-token create NAME`"
                );
                note(format_args!("lf: tool calls go through {} as {}", client.url, text::visible(&me.name)));
            }
            Ok(Err(error)) if error.downcast_ref().is_some_and(Unreachable::may_pass) => {
                note(format_args!("lf: {}. {until_then}", text::visible(&describe(&error))));
            }
            Ok(Err(error)) if has_code(&error, "unauthorized") => {
                bail!("{} does not know LF_AGENT_TOKEN: make a token with `lf agent-token create NAME`", client.url)
            }
            Ok(Err(error)) => bail!("the gate at {} cannot be used: {}", client.url, describe(&error)),
            Err(_) => note(format_args!("lf: {} is silent. Check LF_URL. {until_then}", client.url)),
        }
        Ok(Self { client, hold, kinds, has_checked_kinds: Cell::new(false), resume_key, twins: RefCell::default() })
    }

    pub(super) fn ask_for(&self, call: &ToolCall, target: &str, catalog: &Catalog, twins: &Twins) -> Ask {
        self.check_kinds(catalog);
        let tool = &call.gist.tool;
        // A server may take another spelling for the same tool.
        let listed = self.kinds.iter().find(|(own, _)| own == tool);
        let kind = listed.or_else(|| self.kinds.iter().find(|(own, _)| bare(own) == bare(tool))).map(|(_, kind)| kind);
        let (request_state, input_responses) = (call.request_state.as_deref(), call.input_responses.as_ref());
        let miscased_key = || catalog.tool(tool)?.miscased_key(&call.gist.arguments);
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
            resume: Some(Resume { key: self.resume_key.clone(), except: twins.reserved.borrow().clone() }),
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
            note(format_args!("lf: --kind names {tool}, but the server has listed no such tool"));
        }
    }

    pub(super) fn twins_of(&self, gist: &Rc<Gist>) -> Rc<Twins> {
        let mut all = self.twins.borrow_mut();
        all.retain(|twins| twins.strong_count() > 0);
        all.iter().filter_map(Weak::upgrade).find(|twins| twins.gist == *gist).unwrap_or_else(|| {
            let twins = Rc::new(Twins { gist: gist.clone(), turn: Arc::default(), reserved: RefCell::default() });
            all.push(Rc::downgrade(&twins));
            twins
        })
    }

    pub(super) fn hold_end(&self, live: &Live) -> Instant {
        live.arrived_at + self.hold
    }

    /// Whether a run that was claimed a while ago, and has not started, may start now. Meanwhile a person may have
    /// paused the workspace, revoked the token or ended the run.
    pub(super) async fn check_brakes(&self, run: &Approval) -> Result<(), NotRun> {
        let client = self.client.with_patience(Patience::always(CHECK_PATIENCE / 2));
        let look = async { anyhow::Ok((client.get::<Me>("/v1/me", &()).await?, client.approval(run.id).await?)) };
        let look = timeout(CHECK_PATIENCE, look).await.map_err(|_| NotRun::GateAway(NO_ANSWER.to_owned()))?;
        let (me, run) = look.map_err(|error| NotRun::of(&error))?;
        if run.status != RunStatus::Running {
            Err(NotRun::RunEnded)
        } else if me.workspaces.iter().any(|workspace| workspace.paused) {
            Err(NotRun::Paused { link: client.page_of(&run) })
        } else {
            Ok(())
        }
    }

    pub(super) fn patient(&self) -> Client {
        self.client.with_patience(REPORT_PATIENCE)
    }

    pub(super) async fn finish(&self, id: Id<Approval>, outcome: &Finish) {
        if let Err(error) = self.patient().finish(id, outcome).await {
            note(format_args!("lf: the outcome of {id} was not recorded: {}", text::visible(&describe(&error))));
        }
    }
}
