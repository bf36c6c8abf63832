//! What a person is told, in words that Slack and email share.

use approvals::{
    Id, Time,
    approval::{Approval, inbox_path},
    attempt::Leased,
    endpoint::Endpoint,
    text,
};
use serde::Deserialize;
use url::Url;

/// Each text is one line with nothing hidden in it, but is not yet escaped for any format.
pub struct Notice {
    /// Our own words, with no agent's text.
    pub headline: String,
    /// The action as the agent worded it, or what to do about an endpoint.
    pub subject: String,
    pub facts: Vec<(&'static str, String)>,
    /// The request's page. Opening it decides nothing.
    pub link: Option<String>,
}

/// As `agents.notice_body` and `agents.send_test` write it.
#[derive(Deserialize)]
struct Body {
    workspace: String,
    request: Option<Request>,
    endpoint_id: Option<Id<Endpoint>>,
}

#[derive(Deserialize)]
struct Request {
    id: Id<Approval>,
    requester: Option<String>,
    action: String,
    gate_explanation: String,
    expires_at: Time,
    given_ahead: bool,
    by: Option<String>,
    reason: Option<String>,
}

impl Notice {
    pub fn of(delivery: &Leased, public_url: Option<&Url>) -> Result<Self, String> {
        let body: Body = serde_json::from_str(&delivery.body).map_err(|_| "the stored message is unreadable")?;
        if let Some(request) = body.request {
            return Ok(Self::about_request(&delivery.event, &body.workspace, request, public_url));
        }
        let plain = |headline, subject, facts| Self { headline, subject, facts, link: None };
        Ok(match (delivery.event.as_str(), body.endpoint_id, delivery.secrets.first()) {
            ("email_confirmation", Some(id), Some(code)) => plain(
                format!("Confirm this address for {}", body.workspace),
                "An owner wants approval requests sent here. If you do not, ignore this mail.".to_owned(),
                vec![
                    ("Code", code.expose().to_owned()),
                    ("Within 24 hours, an owner runs", format!("lf endpoint confirm {id} {}", code.expose())),
                ],
            ),
            _ => plain(
                format!("A test from {}", body.workspace),
                "Approval requests will arrive here.".to_owned(),
                vec![],
            ),
        })
    }

    fn about_request(event: &str, workspace: &str, request: Request, public_url: Option<&Url>) -> Self {
        let what = match event {
            "approval_pending" => "Approval needed",
            "approval_granted" if request.given_ahead => "Approved ahead",
            "approval_granted" => "Approved",
            "approval_modified" => "Edited and approved",
            "approval_rejected" => "Rejected",
            "approval_timed_out" => "Timed out",
            _ => "Withdrawn",
        };
        let link = public_url
            .map(|url| format!("{}{}/{}", url.as_str().trim_end_matches('/'), inbox_path(workspace), request.id));
        let facts = [
            ("Asked by", request.requester),
            ("Why it was gated", Some(request.gate_explanation)),
            ("Expires", (event == "approval_pending").then(|| text::moment(request.expires_at))),
            ("By", request.by),
            ("Reason", request.reason),
            ("To see it, run", link.is_none().then(|| format!("lf approval inspect {}", request.id))),
        ];
        Self {
            headline: format!("{what} in {workspace}"),
            subject: inert(&request.action),
            facts: facts.into_iter().filter_map(|(name, value)| Some((name, inert(&value?)))).collect(),
            link,
        }
    }
}

/// Other people's text on one line, with URLs broken so that no client makes a link of them beside ours.
fn inert(text: &str) -> String {
    text::visible(text).replace("://", "[:]//").replace("www.", "www[.]")
}
