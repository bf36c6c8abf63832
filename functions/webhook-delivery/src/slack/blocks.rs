//! Block Kit. Other people's text goes only in `plain_text` and in rich text's `text`, where nothing is a mention.

use std::collections::HashMap;

use approvals::{Id, approval::Approval, endpoint::Endpoint, text};
use serde_json::{Value, json};

use crate::notice::{Awaited, Link, Notice};

// Slack refuses a whole message when one part is over its limit, or all of them together over about 13,000.
const LONGEST_HEADER: usize = 150;
const LONGEST_SECTION: usize = 3000;
const LONGEST_REASON: usize = 2000;
const LONGEST_FACT: usize = 600;
/// Well under the 4,000 at which Slack refuses a message's `text`, since how it counts is only reported.
const LONGEST_FALLBACK: usize = 1500;
/// In characters. A notification shows no more.
const LONGEST_ALERT: usize = 300;
/// Slack is reported to count an emoji as its `:name:`. This is room for the longest name that Unicode gives one.
const ROOM_FOR_EMOJI: usize = 80;

/// What a click is about. It travels in its block's id, which `agents.click_part` reads.
#[derive(Clone, Copy)]
pub struct ClickTarget {
    pub endpoint: Id<Endpoint>,
    pub request: Option<Id<Approval>>,
}

impl ClickTarget {
    fn block_id(self, last: &str) -> String {
        format!("{}:{}:{last}", self.endpoint, self.request.map(|id| id.to_string()).unwrap_or_default())
    }
}

pub struct Button(Value);

impl Button {
    /// `verb` is one that `agents.act_on_click` knows.
    pub fn new(verb: &str, label: &str) -> Self {
        Self(json!({"type": "button", "action_id": verb, "text": plain(label, 75)}))
    }

    pub fn opening(label: &str, url: &str) -> Self {
        Self::new("open", label).with("url", url)
    }

    pub fn with(mut self, key: &str, value: &str) -> Self {
        self.0[key] = value.into();
        self
    }
}

/// `digest` is that of the inputs which the message shows, or empty.
pub fn buttons(target: ClickTarget, digest: &str, buttons: impl IntoIterator<Item = Button>) -> Value {
    let elements = Vec::from_iter(buttons.into_iter().map(|button| button.0));
    json!({"type": "actions", "block_id": target.block_id(digest), "elements": elements})
}

/// A line to type in, where Enter does what `verb` says.
pub fn input(target: ClickTarget, verb: &str, label: &str) -> Value {
    json!({
        "type": "input", "block_id": target.block_id("typed"), "label": plain(label, 75), "dispatch_action": true,
        "optional": true,
        "element": {"type": "plain_text_input", "action_id": verb, "max_length": 3000},
    })
}

/// Its headline, its subject and its facts.
pub fn notice(notice: &Notice) -> Vec<Value> {
    let header = json!({"type": "header", "text": plain(&notice.headline, LONGEST_HEADER)});
    [header, section(&notice.subject)].into_iter().chain(facts(&notice.facts)).collect()
}

fn facts(facts: &[(&str, String)]) -> Option<Value> {
    let field = |(name, value): &(&str, String)| {
        plain(&format!("{name}: {value}"), if *name == "Reason" { LONGEST_REASON } else { LONGEST_FACT })
    };
    (!facts.is_empty()).then(|| json!({"type": "section", "fields": Vec::from_iter(facts.iter().map(field))}))
}

/// A section that Slack shows in full, and never collapses behind "see more".
pub fn section(text: &str) -> Value {
    json!({"type": "section", "text": plain(text, LONGEST_SECTION), "expand": true})
}

/// Keeps every space and line end, which a section may not. Its text is literal, so it is not escaped.
pub fn preformatted(text: &str) -> Value {
    let block = json!({"type": "rich_text_preformatted", "elements": [{"type": "text", "text": text}]});
    json!({"type": "rich_text", "elements": [block]})
}

/// Whether a section shows it whole.
pub fn fits_section(text: &str) -> bool {
    text.chars().map(room).sum::<usize>() < LONGEST_SECTION
}

/// Whether all of these together, as literal text, take no more room than a section has.
pub fn fit_preformatted<'a>(texts: impl IntoIterator<Item = &'a str>) -> bool {
    texts.into_iter().flat_map(str::chars).map(literal_room).sum::<usize>() < LONGEST_SECTION
}

pub fn note(text: &str) -> Value {
    json!({"type": "context", "elements": [plain(text, LONGEST_FACT)]})
}

pub fn link(link: &Link) -> Value {
    markup(format!("<{}|{}>", escape(&link.url, LONGEST_REASON), link.label))
}

/// Mentions the members who have linked their Slack account, and names the others.
pub fn mentions(awaited: &Awaited, user_ids: &HashMap<String, String>) -> Value {
    markup(awaited.described(|handle| user_ids.get(handle).map_or(format!("`{handle}`"), |id| format!("<@{id}>"))))
}

pub fn alert(notice: &Notice) -> String {
    fallback(&format!("{}: {}", notice.headline, notice.subject))
}

/// A message's `text`, which a notification shows and a screen reader reads.
pub fn fallback(words: &str) -> String {
    escape(&text::shorten(words, LONGEST_ALERT), LONGEST_FALLBACK)
}

/// Slack parses this text for mentions and links, so it must never hold other people's words.
fn markup(text: String) -> Value {
    json!({"type": "section", "text": {"type": "mrkdwn", "text": text, "verbatim": true}})
}

fn plain(text: &str, longest: usize) -> Value {
    json!({"type": "plain_text", "text": escape(text, longest), "emoji": false})
}

/// Escapes Slack's three control characters, and cuts between escapes.
fn escape(text: &str, longest: usize) -> String {
    let (mut escaped, mut length) = (String::new(), 0);
    for character in text.chars() {
        length += room(character);
        if length >= longest {
            return escaped + "…";
        }
        match entity(character) {
            Some(entity) => escaped += entity,
            None => escaped.push(character),
        }
    }
    escaped
}

fn entity(character: char) -> Option<&'static str> {
    match character {
        '&' => Some("&amp;"),
        '<' => Some("&lt;"),
        '>' => Some("&gt;"),
        _ => None,
    }
}

fn room(character: char) -> usize {
    if text::is_emoji(character) { ROOM_FOR_EMOJI } else { literal_room(character) }
}

/// Slack does not say what it counts, so this is the strictest count: UTF-16 units, as escaped in JSON.
fn literal_room(character: char) -> usize {
    let in_json = if matches!(character, '"' | '\\' | '\n') { 2 } else { character.len_utf16() };
    entity(character).map_or(in_json, str::len)
}
