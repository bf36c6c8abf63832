//! What a person is told, in words that Slack and email share.

use approvals::{
    Id, Time,
    approval::{Approval, inbox_path},
    attempt::Leased,
    credential,
    endpoint::Endpoint,
    text, vote,
};
use serde::Deserialize;
use url::Url;

pub const UNREADABLE: &str = "the stored message is unreadable";

/// Each text is one line with nothing hidden in it, but is not yet escaped for any format.
pub struct Notice {
    /// Our own words, with no agent's text.
    pub headline: String,
    /// The action as the agent worded it, or what to do about an endpoint.
    pub subject: String,
    /// Whether a credential in the subject is masked.
    pub is_masked: bool,
    pub facts: Vec<(&'static str, String)>,
    pub link: Option<Link>,
    /// Whom a reminder is for.
    pub awaited: Option<Awaited>,
}

/// A page of the inbox. Opening it decides nothing.
pub struct Link {
    pub label: &'static str,
    pub url: String,
}

#[derive(Deserialize)]
pub struct Awaited {
    /// Which reminder it is, from 1.
    pub reminder: u8,
    #[serde(rename = "awaited")]
    handles: Vec<String>,
    #[serde(rename = "more_awaited")]
    more: u32,
}

impl Awaited {
    /// A sentence in which each handle is written as `name` has it.
    pub fn described(&self, name: impl Fn(&str) -> String) -> String {
        let names = Vec::from_iter(self.handles.iter().map(|handle| name(handle))).join(", ");
        match self.more {
            _ if names.is_empty() => "Everyone who could approve has voted, or has left.".to_owned(),
            0 => format!("Waiting for {names}."),
            more => format!("Waiting for {names} and {more} more."),
        }
    }
}

/// As `agents.notice_body`, `agents.queue_digest_message` and `agents.test_notice_body` write it.
#[derive(Deserialize)]
struct Body {
    event: String,
    workspace: String,
    request: Option<Request>,
    reminder: Option<Awaited>,
    #[serde(rename = "fold")] // the key in stored bodies
    digest: Option<DigestMessage>,
    endpoint_id: Option<Id<Endpoint>>,
}

/// The one message that is sent in place of a flood.
#[derive(Deserialize)]
struct DigestMessage {
    /// How many messages it replaces.
    messages: u32,
    /// How many of their requests were still pending.
    waiting: u32,
    /// How many requests were pending in the whole workspace.
    queue: u64,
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
    /// The member whose deputy decided.
    #[serde(rename = "for")]
    in_place_of: Option<String>,
    reason: Option<String>,
}

impl Notice {
    pub fn of(delivery: &Leased, public_url: Option<&Url>) -> Result<Self, String> {
        let body: Body = serde_json::from_str(&delivery.body).map_err(|_| UNREADABLE)?;
        let queue = page_url(public_url, &inbox_path(&body.workspace));
        if let Some(request) = body.request {
            let notice = Self::about_request(&body.event, &body.workspace, request, queue);
            return Ok(Self { awaited: body.reminder, ..notice });
        } else if let Some(digest) = body.digest {
            return Ok(Self::about_digest(&body.workspace, &digest, queue));
        }
        let plain =
            |headline, subject, facts| Self { headline, subject, is_masked: false, facts, link: None, awaited: None };
        Ok(match (body.event.as_str(), body.endpoint_id, delivery.secrets.first()) {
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

    pub fn awaited_by_handle(&self) -> Option<String> {
        Some(self.awaited.as_ref()?.described(str::to_owned))
    }

    fn about_request(event: &str, workspace: &str, request: Request, queue: Option<String>) -> Self {
        let what = match event {
            "approval_pending" => "Approval needed",
            "approval_reminder" => "Still waiting",
            "approval_granted" if request.given_ahead => "Approved ahead",
            "approval_granted" => "Approved",
            "approval_modified" => "Edited and approved",
            "approval_rejected" => "Rejected",
            "approval_timed_out" => "Timed out",
            _ => "Withdrawn",
        };
        let link = queue.map(|queue| Link { label: "Open the request", url: format!("{queue}/{}", request.id) });
        let waits = matches!(event, "approval_pending" | "approval_reminder");
        let facts = [
            ("Asked by", request.requester),
            ("Why it was gated", Some(request.gate_explanation)),
            ("Expires", waits.then(|| text::moment(request.expires_at))),
            ("By", request.by.map(|by| vote::acting(by, request.in_place_of.as_deref()))),
            ("Reason", request.reason),
            ("To see it, run", link.is_none().then(|| format!("lf approval inspect {}", request.id))),
        ];
        Self {
            headline: format!("{what} in {workspace}"),
            subject: defang(&request.action),
            is_masked: credential::is_in(&request.action),
            facts: facts.into_iter().filter_map(|(name, value)| Some((name, defang(&value?)))).collect(),
            link,
            awaited: None,
        }
    }

    fn about_digest(workspace: &str, digest: &DigestMessage, queue: Option<String>) -> Self {
        let headline = match digest.waiting {
            0 => format!("Other requests were settled in {workspace}"),
            1 => format!("1 other request waits in {workspace}"),
            many => format!("{many} other requests wait in {workspace}"),
        };
        let mut facts = vec![("In the whole queue", digest.queue.to_string())];
        facts.extend(queue.is_none().then(|| ("To see them, run", "lf approval list".to_owned())));
        Self {
            headline,
            subject: format!("This stands for {} messages that came too fast to send one by one.", digest.messages),
            is_masked: false,
            facts,
            link: queue.map(|url| Link { label: "Open the queue", url }),
            awaited: None,
        }
    }
}

pub fn page_url(public_url: Option<&Url>, path: &str) -> Option<String> {
    public_url.map(|url| format!("{}{path}", url.as_str().trim_end_matches('/')))
}

/// Other people's text on one line, with credentials masked, and URLs broken so that no client makes a link of them
/// beside ours.
pub fn defang(text: &str) -> String {
    break_links(&credential::mask(text))
}

pub fn break_links(text: &str) -> String {
    let mut text = text::visible(text).replace("://", "[:]//");
    for (at, _) in text.to_ascii_lowercase().rmatch_indices("www.") {
        text.replace_range(at + 3..at + 4, "[.]");
    }
    text
}
