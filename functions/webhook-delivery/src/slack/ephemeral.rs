//! The ephemeral message that answers a click. Only the person who clicked sees it.
//!
//! It asks for a code or a reason with a field in the message, and not with a dialog. A dialog must open within three
//! seconds of the click, which the outbox cannot promise.

use approvals::Secret;
use serde::Deserialize;
use serde_json::{Value, json};
use url::Url;

use super::blocks::{self, Button, ClickTarget};
use crate::notice::{defang, page_url};

/// As `agents.queue_ephemeral_message` writes it.
#[derive(Deserialize)]
pub struct Ephemeral {
    pub response_url: Secret,
    replaces: bool,
    workspace: String,
    say: String,
    ask: Option<Question>,
    action: Option<String>,
}

#[derive(Deserialize)]
#[serde(rename_all = "snake_case")]
enum Question {
    Code,
    Reason,
}

impl Ephemeral {
    pub fn message(&self, target: ClickTarget, public_url: Option<&Url>) -> Value {
        let say = defang(&self.say);
        let mut blocks = vec![blocks::section(&say)];
        blocks.extend(self.action.as_ref().map(|action| blocks::note(&defang(action))));
        match self.ask {
            Some(Question::Reason) => blocks.extend([
                blocks::input(target, "reject", "Reason"),
                blocks::buttons(target, "", [Button::new("reject", "Reject it").with("style", "danger")]),
            ]),
            Some(Question::Code) => {
                let account = page_url(public_url, &format!("/lenser/{}/ag/settings/account#slack", self.workspace));
                let open = account.map(|url| Button::opening("Get a code", &url));
                let link = Button::new("link", "Link").with("style", "primary");
                blocks.extend([
                    blocks::section(&format!(
                        "If you are a member of {}, get a code in its inbox, under Settings › Your account. \
                         Type it below and press Link. Use only a code that you got there yourself.",
                        self.workspace
                    )),
                    blocks::input(target, "link", "Code"),
                    blocks::buttons(target, "", open.into_iter().chain([link])),
                ]);
            }
            None => {}
        }
        // Without `replace_original`, Slack would put this in place of the channel's message, for all to see.
        json!({
            "response_type": "ephemeral", "replace_original": self.replaces,
            "text": blocks::fallback(&say), "blocks": blocks,
        })
    }
}
