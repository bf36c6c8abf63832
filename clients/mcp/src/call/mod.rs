//! A tool call, from its arrival to its answer: the gate authorises it, it runs once, and its outcome is reported.

mod authorization;
mod edit;
mod gate_client;
mod not_run;
mod open_call;
mod run;

use std::rc::Rc;

use approval_types::{
    json::{Json, Node},
    limits::LARGEST_BODY,
};
use authorization::Authorization;
pub use gate_client::GateClient;
use lf_client::not_authorized::NotAuthorized;
pub use open_call::{Calls, OpenCall};

use super::{
    server::Server,
    wire::{
        message::{Form, RequestId, VERSION_KEY},
        raw::{self, Members},
    },
};

/// A `tools/call` in which every parser finds the same tool and the same arguments.
pub struct ToolCall {
    pub id: RequestId,
    /// The whole message, as it came.
    pub text: String,
    pub key: Rc<CallKey>,
    pub arguments: Json,
    /// Which of the arguments' keys differ only in case. No rule may let such a call pass.
    pub ambiguous_keys: Option<String>,
    form: Form,
    progress_token: Option<String>,
    /// In the newer generation, the part of `_meta` that every request must carry.
    meta: Option<String>,
    /// These two answer a server that asked for more input.
    request_state: Option<String>,
    input_responses: Option<Json>,
}

/// What makes two calls the same.
#[derive(PartialEq)]
pub struct CallKey {
    pub tool: String,
    pub arguments: Node,
}

impl ToolCall {
    /// Fails with the answer to a call that the gate could not take.
    pub fn read(id: RequestId, text: &str, tool: String, params: &Members) -> Result<Self, String> {
        let meta = params.inside("_meta");
        let is_stateless = meta.get(VERSION_KEY).is_some();
        let form = match params.given("task") {
            _ if is_stateless => Form::Newer,
            Some(_) => Form::Task,
            None => Form::Older,
        };
        let refuse = |why: String| form.failure(&id, &NotAuthorized::Unfit(why).words());

        let arguments = params.given("arguments").unwrap_or("{}");
        if arguments.len() > LARGEST_BODY {
            return Err(refuse(format!("the arguments are over the limit of {} KiB", LARGEST_BODY / 1024)));
        }
        let unreadable = |error: &dyn std::fmt::Display| refuse(format!("params.arguments {error}"));
        let arguments: Json = arguments.parse().map_err(|error| unreadable(&error))?;
        let key = CallKey { tool, arguments: arguments.tree().map_err(|error| unreadable(&error))? };

        let carried = meta.0.iter().filter(|(key, _)| key.starts_with("io.modelcontextprotocol/"));
        let carried: Vec<_> = carried.map(|(key, value)| format!("{}:{value}", raw::quote(key))).collect();
        Ok(Self {
            id,
            text: text.to_owned(),
            key: key.into(),
            arguments,
            ambiguous_keys: None,
            form,
            progress_token: meta.given("progressToken").map(str::to_owned),
            meta: is_stateless.then(|| format!("{{{}}}", carried.join(","))),
            request_state: params.given("requestState").map(state_in),
            input_responses: params.given("inputResponses").and_then(|json| json.parse().ok()),
        })
    }
}

fn state_in(json: &str) -> String {
    raw::string(json).unwrap_or_else(|| json.to_owned())
}

/// The client gets its answer before the gate gets its report.
pub async fn handle(open: OpenCall, gate: &GateClient, server: &Server) {
    let mut authorization = Authorization::new(gate, &open);
    match authorization.obtain(&open, server).await {
        Ok(run) => authorization.finish(run.id, &run::carry_out(open, &run, gate, server).await).await,
        Err(why) => {
            authorization.release_unless_final(&why);
            open.refuse(&why).await;
            authorization.close(&why).await;
        }
    }
}
