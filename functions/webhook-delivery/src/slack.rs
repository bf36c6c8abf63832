//! A notice for Slack's incoming webhooks. Other people's text goes only in `plain_text`, where nothing is a mention.

use serde_json::{Value, json};

use crate::{notice::Notice, post::Message};

// Slack refuses a whole message when one part is over its limit.
const LONGEST_HEADER: usize = 150;
const LONGEST_SECTION: usize = 3000;
const LONGEST_FIELD: usize = 2000;

pub fn message(notice: &Notice) -> Message {
    let mut blocks = vec![
        json!({"type": "header", "text": plain(&notice.headline, LONGEST_HEADER)}),
        json!({"type": "section", "text": plain(&notice.subject, LONGEST_SECTION)}),
    ];
    let fields: Vec<_> =
        notice.facts.iter().map(|(name, value)| plain(&format!("{name}: {value}"), LONGEST_FIELD)).collect();
    if !fields.is_empty() {
        blocks.push(json!({"type": "section", "fields": fields}));
    }
    if let Some(link) = &notice.link {
        blocks
            .push(json!({"type": "section", "text": {"type": "mrkdwn", "text": format!("<{link}|Open the request>")}}));
    }
    let alert = escape(&format!("{}: {}", notice.headline, notice.subject), 300);
    let body = json!({"text": alert, "mrkdwn": false, "blocks": blocks, "unfurl_links": false, "unfurl_media": false});
    Message { headers: Vec::new(), body: body.to_string() }
}

fn plain(text: &str, longest: usize) -> Value {
    json!({"type": "plain_text", "text": escape(text, longest), "emoji": false})
}

/// Escapes Slack's three control characters, and cuts between escapes. Length is in UTF-16 units, the stricter count.
fn escape(text: &str, longest: usize) -> String {
    let (mut escaped, mut length) = (String::new(), 0);
    for character in text.chars() {
        let piece = match character {
            '&' => "&amp;".to_owned(),
            '<' => "&lt;".to_owned(),
            '>' => "&gt;".to_owned(),
            other => other.to_string(),
        };
        length += piece.encode_utf16().count();
        if length >= longest {
            return escaped + "…";
        }
        escaped += &piece;
    }
    escaped
}
