use approvals::{
    Refusal,
    limits::LARGEST_BODY,
    slack::{Click, SlackLink},
};
use axum::{
    Json,
    extract::{FromRequest, Request, State},
    response::{IntoResponse, Response},
};
use serde::Deserialize;
use serde_json::json;

use super::resource::{list, read};
use crate::{
    App, body,
    extract::{In, Named},
    operation::{Described, Operation},
    problem::{Problem, Result},
    route::{Route, Who, ok, route},
};

const TIMESTAMP: &str = "X-Slack-Request-Timestamp";
const SIGNATURE: &str = "X-Slack-Signature";

pub fn routes() -> Vec<Route> {
    vec![
        route("POST /v1/slack/interactions", Who::Anyone, "Take a click that Slack has signed", take_click),
        route("DELETE ~/slack-links/{id}", Who::OWNER, "End a Slack link; any member may end their own", unlink),
        list::<SlackLink>(),
        read::<SlackLink>(),
    ]
}

async fn take_click(State(app): State<App>, FromSlack(click): FromSlack) -> Result<Taken> {
    if let Some(click) = click {
        app.backend.take_slack_click(&click).await?;
    }
    Ok(Taken)
}

async fn unlink(In(workspace): In, Named(id): Named<SlackLink>) -> Result<Json<SlackLink>> {
    ok(workspace.delete_slack_link(id).await)
}

/// A click is read here only as far as the endpoint that it names. SQL checks it, and reads it for itself.
/// None when Slack only checks our certificate.
struct FromSlack(Option<Click>);

#[derive(Deserialize)]
struct Payload {
    actions: (Action,),
}

#[derive(Deserialize)]
struct Action {
    block_id: String,
}

impl FromRequest<App> for FromSlack {
    type Rejection = Problem;

    async fn from_request(request: Request, _: &App) -> Result<Self> {
        let [timestamp, signature] =
            [TIMESTAMP, SIGNATURE].map(|name| Some(request.headers().get(name)?.to_str().ok()?.to_owned()));
        let bytes = body::read(request, LARGEST_BODY).await?;
        if form_urlencoded::parse(&bytes).any(|(name, _)| name == "ssl_check") {
            return Ok(Self(None));
        }
        let click = timestamp.zip(signature).and_then(|(timestamp, signature)| {
            let (_, payload) = form_urlencoded::parse(&bytes).find(|(name, _)| name == "payload")?;
            let Payload { actions: (action,) } = serde_json::from_str(&payload).ok()?;
            let endpoint_id = action.block_id.split(':').next()?.parse().ok()?;
            let body = String::from_utf8(bytes.to_vec()).ok().filter(|body| !body.contains('\0'))?;
            Some(Click { endpoint_id, timestamp, signature, body })
        });
        let unsigned = || Refusal::new(401, "unauthorized", "this is no signed click on a message of ours");
        Ok(Self(Some(click.ok_or_else(unsigned)?)))
    }
}

impl Described for FromSlack {
    fn describe(operation: &mut Operation) {
        for name in [TIMESTAMP, SIGNATURE] {
            operation.parameter("header", name, true, json!({"type": "string"}));
        }
        let form = json!({"type": "object", "properties": {"payload": {"type": "string"}}, "required": ["payload"]});
        operation.json["requestBody"] =
            json!({"required": true, "content": {"application/x-www-form-urlencoded": {"schema": form}}});
        operation.refusal(413, &["too_large"]);
    }
}

struct Taken;

impl IntoResponse for Taken {
    fn into_response(self) -> Response {
        ().into_response()
    }
}

impl Described for Taken {
    fn describe(operation: &mut Operation) {
        operation.empty_answer(200, "Taken. A repeat does nothing, and the person is answered in Slack.");
    }
}
